import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import labctl
from labctl.calibrations import Calibration, Finding
from labctl.calibrations.calibration import Entry
from labctl.plots import Plot, Series
from labctl.runs import Step, Study
from labctl.runs.arguments import experiment_from
from labctl.runs.studies.grid import plan_sweep
from labctl.views import write_report
from labctl.views.run_report import run_report
from support.machines import Focus, Walk, random_qubo, small_bench_file

NAME = '</title><script>alert("&")</script> {{ 7 * 7 }} $\\x$ µ'
PLOT = Plot(NAME, NAME, NAME, [Series(NAME, [1, 2], [3, 4])])


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(html.read_text("utf-8") if isinstance(html, Path) else html)
        assert "script" not in self.tags
        assert all(address.startswith("data:image/") for address in self.addresses)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


class Miscalibrated(Focus):
    """Believes every energy to be 3 higher than it is."""

    def decide(self, proposal, readings):
        exact = self.task.problem.objective(proposal[0])
        return Step(1, exact + 3, proposal[0], exact)


def digital_run(**keys):
    return labctl.run(random_qubo(), machine=Walk, out="run", **keys)


def sections(run):
    return {section.title: section for section in run_report(run).sections if section}


def test_a_run_s_report_has_its_answer_curves_and_settings(command):
    run = digital_run(title=NAME, settings={"temperature": 12.5})
    command("report", "run")
    document = Document(Path("run/report.html"))
    for expected in (NAME, run.problem.describe(run.solution), "machine.temperature12.5"):
        assert expected in document.text
    assert document.tags.count("img") == len(run_report(run).plots) >= 2
    best = sections(run)["Progress"].plots[0].series[1]
    assert (best.x[-1], best.y[-1]) == (run.steps, run.objective)
    assert "Measured against exact energy" not in sections(run)


def test_a_bench_s_report_has_its_error_images_and_faults():
    twin = {"preset": "ideal", "faults": {"lost": 0.2}}
    run = labctl.run(
        random_qubo(), machine=Miscalibrated, bench=small_bench_file(), twin=twin, steps=30,
        frames_every=10, retries=50,
    )  # fmt: skip
    parts = sections(run)
    assert "rms difference is 3," in parts["Measured against exact energy"].text[0]
    np.testing.assert_array_equal(parts["Camera"].plots[-1].image, list(run.frames())[-1].counts[0])
    assert sum(row[2] == "fault" for row in parts["Faults and events"].table.rows) == run.faults > 0
    assert "twin" in run_report(run).subtitle


@pytest.mark.parametrize("steps", [0, 5])
def test_a_failed_run_says_so_first(steps):
    class Failing(Walk):
        left = steps

        def measure(self, proposal):
            if not self.left:
                raise RuntimeError(NAME)
            self.left -= 1
            return super().measure(proposal)

    with pytest.raises(RuntimeError):
        labctl.run(random_qubo(), machine=Failing, out="run")
    assert f"The run failed at step {steps}. {NAME}" in Document(write_report("run")).text


def test_a_run_that_a_sweep_never_began_says_so():
    sweep = plan_sweep(experiment_from(random_qubo(), Walk))
    record = sweep.record(sweep.runs()[0], Path("sweep"))
    assert "The run has not started." in Document(write_report(record)).text


def test_a_calibration_s_report_lies_beside_it_and_names_what_is_out_of_date(command):
    def entry(serial, needs):
        return Entry(Finding(NAME, {}, [PLOT]), {}, serial, needs, "2025-03-04T05:06:07+00:00", 90)

    entries = {"dark": entry(3, []), "phase": entry(2, ["dark"])}
    made_with = {"optics.wavelength": "5.32e-07 m", "optics.focal_length": "0.30012 m"}
    Calibration(made_with, {}, entries).save(Path("table.calibration.npz"))
    command("report", "table.calibration.npz")
    document = Document(Path("table.calibration.html"))
    for expected in (NAME, "Out of date: phase.", "2025-03-04 05:06 UTC", "532 nm", "0.30012 m"):
        assert expected in document.text
    assert document.tags.count("img") == 2


def test_a_sweep_s_report_has_its_table_even_without_its_runs():
    grid = {"machine.temperature": [0.25, 7.75]}
    experiment = {"problem": {"generator": "rank-one", "spins": 8}}
    study = labctl.run(experiment, machine=Walk, grid=grid, trials=2, workers=1, steps=20)
    assert "Best answer" in Document(write_report(study.path)).text
    shutil.rmtree(study.path / study.best)
    text = Document(write_report(study.path / "study.npz")).text
    assert all(expected in text for expected in ("0.25", "7.75", *study.columns))


def test_a_long_table_says_what_it_leaves_out():
    study = Study(NAME, [{NAME: NAME, "n": k, "ok": True} for k in range(1003)], [NAME], [PLOT])
    document = Document(write_report(study.saved(Path("study"))))
    assert document.tags.count("tr") == 1001
    assert "3 more rows" in document.text


def test_figures_are_saved_under_safe_names(command):
    Study("", [], plots=[PLOT, Plot("../光", "", "")]).saved(Path("study"))
    flags = "--figures", "figures", "--json", "--out", "talk/sweep.html"
    result = json.loads(command("report", "study", *flags).out)
    assert Path(result["report"]) == Path("talk/sweep.html")
    assert [Image.open(name).format for name in result["figures"]] == ["PNG", "PNG"]
    command("report", "study", "--figures", "figures", "--format", "svg")
    assert sorted(path.name for path in Path("figures").glob("*.svg")) == [
        "01-title-script-alert-script-7-7-x.svg",
        "02-figure.svg",
    ]


def test_a_notebook_gets_a_fragment_with_the_answer():
    run = digital_run(title=NAME)
    document = Document(run._repr_html_())
    assert run.problem.describe(run.solution) in document.text
    assert "img" in document.tags
    assert "body" not in document.tags
    assert NAME in Document(Study("", [{"name": NAME}])._repr_html_()).text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent"], "There is no absent"),
        (["notes.txt"], "is not a result"),
        (["cut.npz"], "is damaged"),
        (["empty"], "is not a run"),
        (["."], "labctl report run"),
        (["run", "--out", "run/run.sqlite"], "must end in .html"),
        (["run", "--out", "notes.txt/report.html"], "Cannot write"),
        (["run", "--figures", "figures", "--format", "gif"], "png or svg"),
        (["run", "--format", "svg"], "Add --figures"),
    ],
)
def test_bad_input_is_explained_and_harms_nothing(words, message, command):
    steps = digital_run().steps
    Path("empty").mkdir()
    for name in ("notes.txt", "cut.npz"):
        Path(name).write_text("PK")
    assert message in command("report", *words, status=2).err
    assert labctl.open_run("run").steps == steps
