"""Formats and generators as entry points."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from labctl import InputError, plugins, read_problem
from labctl.problems import Format, Generator, restore_problem
from support.requirements import ROOT

OWN_KIND = """
class Coins(NumberPartition):
    kind = "my-lab-coins"

NumberPartition = Coins
"""


def python(code):
    """A new interpreter has the current folder on its path, and nothing imported."""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def install_the_manuals_plug_in():
    section = (ROOT / "docs/formats.md").read_text("utf-8").partition("## Adding a format")[2]
    code, table = re.findall(r"(?s)```\w+\n(.*?)```", section)
    Path("my_lab.py").write_text(code + OWN_KIND)
    (metadata := Path("my_lab-1.0.dist-info")).mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: my-lab\nVersion: 1.0\n")
    entries = table.replace("project.entry-points.", "").replace('"', "")
    (metadata / "entry_points.txt").write_text(entries)


def test_a_plug_in_reads_generates_and_has_its_records_restored():
    install_the_manuals_plug_in()
    Path("coins.txt").write_text("5&2&3")
    assert python(
        "import labctl\n"
        "from labctl.problems import load_problem\n"
        "problem = labctl.read_problem('coins.txt', 'coins', separator='&')\n"
        "print(labctl.run(problem, machine='sa', steps=50, out='run').objective)\n"
        "print(load_problem({'generator': 'purse', 'seed': 3}, 'test').size)"
    )[-2:] == ["0.0", "6"]
    restored = "import labctl; p = labctl.open_run('run').problem; print(p.kind, *p.numbers)"
    assert python(restored) == ["my-lab-coins", "5.0", "2.0", "3.0"]


def test_reading_a_graph_imports_no_other_family_plug_in_or_large_library():
    install_the_manuals_plug_in()
    Path("ring.txt").write_text("3 3\n1 2 1\n2 3 1\n3 1 1\n")
    loaded = python("import labctl, sys; labctl.read_problem('ring.txt'); print(*sys.modules)")
    unwanted = {"my_lab", "labctl.problems.spatial", "labctl.problems.mixed", "PIL", "dimod"}
    assert not {*unwanted, "highspy", "openpyxl", "scipy.io"} & set(loaded)


@pytest.mark.parametrize(("kind", "expected"), [("format", Format), ("generator", Generator)])
def test_every_entry_point_is_of_its_kind(kind, expected):
    assert {type(entry) for entry in plugins.load_all(kind).values()} == {expected}


def test_unknown_names_are_refused():
    with pytest.raises(InputError, match=r"no format called 'maxcat'. Did you mean 'maxcut'"):
        read_problem("ring.txt", "maxcat")
    with pytest.raises(InputError, match=r"is a 'lost'. Import the package"):
        restore_problem({"version": 1, "kind": "lost"})
