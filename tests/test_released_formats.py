"""What each release stored still opens. Add a zip for a new version; never remake an old one."""

import zipfile
from pathlib import Path

import pytest

import labctl
from labctl import InputError
from labctl.bench import plan_bench
from labctl.calibrations import read_calibration
from labctl.calibrations.checkup import check_up
from labctl.runs import export, open_study, replay, resume
from labctl.views import write_report

# Every kind of problem and every machine: the kind, the steps taken and the objective.
RECORDS = {
    "finished": ("knapsack", 150, 23),
    "protocol/run-00001": ("assignment", 50, 1364),
    "stopped-aim": ("quadratic-program", 32, -114.127053),
    "stopped-aim-digital": ("settlement", 200, 4),
    "stopped-mixed": ("quadratic-program", 520, 1.533380),
    "stopped-momentum": ("clustering", 30, 1.481489),
    "stopped-pspim": ("ising", 20, 256),
    "stopped-sa": ("assignment", 100, 72),
    "stopped-spim": ("placement", 20, 0.201730),
    "sweep/point-001-trial-001": ("maxcut", 100, 7),
    "sweep/point-002-trial-001": ("graph-partition", 100, 4),
    "sweep/point-003-trial-001": ("number-partition", 100, 0),
    "sweep/point-004-trial-001": ("restoration", 100, 21),
    "sweep/point-005-trial-001": ("qubo", 100, 0),
    "sweep/point-006-trial-001": ("quadratic-program", 100, 2),
    "sweep/point-007-trial-001": ("spatial-qubo", 100, 6),
    "target": ("target-image", 5, 0.544088),
}


@pytest.fixture(autouse=True)
def version_1(scratch_folder):
    for file in Path(__file__).with_name("fixtures").glob("version-1*.zip"):
        with zipfile.ZipFile(file) as archive:
            archive.extractall()


@pytest.mark.parametrize("folder", RECORDS)
def test_a_record_opens_with_its_problem_and_its_steps(folder):
    run, (kind, steps, objective) = labctl.open_run(folder), RECORDS[folder]
    assert (run.problem.kind, run.steps, run.history()["step"][-1]) == (kind, steps, steps)
    assert run.objective == pytest.approx(objective, abs=1e-6)
    assert run.problem.objective(run.solution) == pytest.approx(objective, abs=1e-6)
    assert len(list(run.readings())) == len(run.history()["step"])


@pytest.mark.parametrize("folder", [name for name in RECORDS if name.startswith("stopped")])
def test_a_stopped_run_resumes(folder):
    run = resume(folder)
    assert (run.status, run.steps) == ("finished", run.facts["experiment"]["steps"])


def test_a_mixed_run_from_before_the_multipliers_replays_and_ends_with_them():
    assert replay("stopped-mixed") == (520, None)
    assert resume("stopped-mixed").objective == pytest.approx(4 / 3 + 0.2)
    assert replay("stopped-mixed") == (10_000, None)


def test_a_record_replays_exports_and_reports():
    run = labctl.open_run("finished")
    assert replay("finished") == (150, None)
    assert [frame.step for frame in run.frames()] == [50, 100, 150]
    assert {event.kind for event in run.events()} == {"drift", "fault"}
    assert run.calibration["dark"]["black_level"] == pytest.approx(20, abs=0.1)
    export("finished", "steps.csv")
    assert len(Path("steps.csv").read_text("utf-8").splitlines()) == 151
    report = write_report(run, "report.html").read_text("utf-8")
    assert "Items taken: stove, camera" in report
    assert "power change -0.0081; moved px 0.027, -0.012" in report


@pytest.mark.parametrize(("name", "routines"), [("bench", 12), ("board", 1)])
def test_a_calibration_still_fits_its_bench_file(name, routines):
    calibration = read_calibration(f"{name}.calibration.npz")
    assert len(calibration.entries) == routines
    assert all(entry.data and entry.finding.plots for entry in calibration.entries.values())
    assert plan_bench(f"{name}.toml", simulate=True).fitted


def test_a_calibration_does_without_the_routines_that_came_after_it():
    before = Path("bench.calibration.npz").read_bytes()
    assert set(read_calibration("bench.calibration.npz").skipped) == {
        "scatter",
        "response",
        "leakage",
        "pace",
        "twin",
    }
    assert not read_calibration("board.calibration.npz").skipped
    checkup = check_up(plan_bench("bench.toml", simulate=True), pytest.fail, 0, calibrated=True)
    assert (checkup.ok, checkup.fit) == (True, ["pspim"])  # as released, the reference errs by 16 %
    assert Path("bench.calibration.npz").read_bytes() == before


def test_an_experiment_runs_on_its_bench_and_calibration():
    run = labctl.run("experiment.toml", simulate=True)
    assert (run.status, run.steps, run.feasible) == ("finished", 150, True)


def test_studies_open_and_a_sweep_is_tabulated_again():
    assert len(open_study("protocol").rows) == 12
    stored = open_study("sweep").rows
    Path("sweep/study.npz").unlink()
    assert [row["best"] for row in resume("sweep").rows] == [row["best"] for row in stored]


@pytest.mark.slow
def test_a_protocol_resumes_with_the_choices_that_it_began_with():
    Path("protocol/study.npz").unlink()
    assert {row["coefficient"] for row in resume("protocol").rows} == {500}


def test_a_record_says_that_it_holds_no_states_and_keeps_them_once_resumed():
    with pytest.raises(InputError, match=r"holds no states: labctl 0\.1\.0 kept none"):
        labctl.open_run("stopped-sa").states()
    run = resume("stopped-sa")
    assert [step for step, _ in run.visits()] == [s for s in run.history()["step"] if s > 100] != []
