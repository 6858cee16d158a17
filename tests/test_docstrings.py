"""Every example in a docstring works, from an empty folder."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import labctl
from support.surface import PACKAGES


def modules_with_examples():
    for package in PACKAGES:
        folder = Path(import_module(package).__file__).parent
        for path in sorted(folder.rglob("*.py")):
            if ">>>" in path.read_text("utf-8"):
                parts = path.relative_to(folder.parent).with_suffix("").parts
                yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("function", [labctl.run, labctl.open_run, labctl.open_bench])
def test_the_main_functions_have_examples(function):
    assert ">>>" in function.__doc__
    assert function.__module__ in modules_with_examples()


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_the_examples_work(module, tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(verbose=False)
    for number, docstring in enumerate(doctest.DocTestFinder().find(import_module(module))):
        (folder := tmp_path / str(number)).mkdir()
        monkeypatch.chdir(folder)
        runner.run(docstring)
    assert runner.tries > 0
    assert runner.failures == 0
