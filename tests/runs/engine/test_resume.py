import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import labctl
from labctl import CalibrationError, InputError
from labctl.bench import plan_bench
from labctl.calibrations.opening import open_calibrated
from labctl.calibrations.procedure import calibrate
from labctl.runs import replay, resume
from support.benches import eventually, pretend_hardware
from support.machines import SMALL_BENCH, Focus, focus_run
from support.requirements import ROOT
from support.runs import assert_same_run
from support.watchers import At

FAULTY = {"faults": {"stale": 0.1, "lost": 0.05, "saturated": 0.05}}
STAGES = [
    {"do": "anneal", "steps": 30},
    {"do": "calibrate", "routines": ["dark"]},
    {"do": "anneal"},
]


@pytest.mark.parametrize(
    "choices",
    [
        {"drift_interval": "1 s", "frames_every": 7},
        {"steps": None, "seconds": 7},
        {"twin": FAULTY},
        {"stages": STAGES},
    ],
)
def test_a_twin_run_stopped_again_and_again_ends_as_an_unbroken_one(choices):
    assert focus_run("run", watcher=At(17), **choices).status == "interrupted"
    shutil.move("run", "moved")
    Path("small.toml").unlink()
    for steps in (1, 12, 9):
        assert resume("moved", machine=Focus, watcher=At(steps)).status == "interrupted"
    resumed, whole = resume("moved", machine=Focus), focus_run("whole", **choices)
    assert_same_run(resumed, whole)
    assert [event for event in resumed.events() if event.kind in ("fault", "drift")] == [
        event for event in whole.events() if event.kind in ("fault", "drift")
    ]
    assert [frame.step for frame in resumed.frames()] == [frame.step for frame in whole.frames()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("machine", "problem", "steps"),
    [
        ("pspim", {"generator": "rank-one"}, 300),
        ("spim", {"generator": "placement", "grid": 11}, 60),
        ("aim", {"generator": "rank-one", "spins": 8}, None),
        ("aim-digital", {"generator": "rank-one", "spins": 30}, None),
        ("momentum", {"generator": "placement", "grid": 21}, None),
        ("sa", {"generator": "rank-one", "spins": 30}, None),
    ],
)
def test_every_machine_resumes_and_replays_exactly(machine, problem, steps):
    table = {"problem": problem, "machine": {"name": machine}, "steps": steps}
    whole = labctl.run(table)
    halfway = At(len(whole.history()["step"]) // 2)
    assert labctl.run(table, out="run", watcher=halfway).status == "interrupted"
    assert_same_run(resume("run"), whole)
    assert replay("run") == (whole.steps, None)


_CHILD = f"""
import time
import labctl.runs.engine.loop as loop
from support.watchers import At
from support.machines import focus_run
loop._SHOW_EVERY_S = loop._SAVE_EVERY_S = 0.002  # so that kills often land within a commit
never_finish = At(600, lambda scene: time.sleep(900))
focus_run("run", steps=600, twin={FAULTY}, watcher=never_finish)
"""


@pytest.mark.parametrize(
    "seed", [0, 1, *(pytest.param(k, marks=pytest.mark.slow) for k in range(2, 12))]
)
def test_a_killed_run_opens_and_resumes_to_the_same_end(seed):
    step = random.Random(seed).randrange(1, 300)
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "tests")}

    def has_saved_that_step():
        assert child.poll() is None
        return Path("run").exists() and labctl.open_run("run").steps >= step

    with subprocess.Popen([sys.executable, "-c", _CHILD], env=environment) as child:
        try:
            assert eventually(has_saved_that_step, 300)
        finally:
            child.kill()
    # On Windows that kills a launcher, and Python itself a moment later.
    assert eventually(lambda: labctl.open_run("run").status == "crashed")
    run = labctl.open_run("run")
    assert step <= run.steps == len(run.history()["step"])
    assert_same_run(resume("run", machine=Focus), focus_run("whole", steps=600, twin=FAULTY))


def test_a_run_that_is_going_cannot_be_resumed_as_well():
    def try_to_resume(scene):
        with pytest.raises(InputError, match="still running"):
            resume("run", machine=Focus)

    assert focus_run("run", watcher=At(3, try_to_resume)).steps == 60


def test_resuming_a_finished_run_changes_nothing():
    focus_run("run")
    before = Path("run/run.sqlite").read_bytes()
    assert resume("run").status == "finished"
    assert Path("run/run.sqlite").read_bytes() == before


def test_a_failed_attempt_to_resume_loses_nothing():
    class Broken(Focus):
        def restore(self, state):
            raise KeyError("bits")

    focus_run("run", watcher=At(17))
    with pytest.raises(KeyError):
        resume("run", machine=Broken)
    assert len(labctl.open_run("run").history()["step"]) == 17
    assert_same_run(resume("run", machine=Focus), focus_run("whole"))


class Calibrated(Focus):
    routines = ("dark",)


@pytest.fixture
def opened(monkeypatch):
    """The benches opened since a run on hardware was stopped."""
    opened = pretend_hardware(monkeypatch)
    focus_run("run", machine=Calibrated, twin=None, watcher=At(17))
    opened.clear()
    return opened


def test_hardware_resumes_with_todays_bench_file_and_a_check_of_drift(opened):
    Path("small.toml").write_text(SMALL_BENCH.replace('"5 mW"', '"2 mW"'))
    run = resume("run", machine=Calibrated)
    assert (run.steps, run.simulated, opened[0]["laser"].max_power_w) == (60, False, 2e-3)
    assert [event.kind for event in run.events()] == ["interrupted", "resume", "drift"]
    assert replay("run", machine=Calibrated) == (60, None)


def test_hardware_that_has_changed_is_refused_before_it_is_opened(opened):
    Path("small.toml").write_text(SMALL_BENCH.replace("50 mm", "60 mm"))
    with pytest.raises(CalibrationError, match="focal_length"):
        resume("run", machine=Calibrated)
    assert not opened
    assert labctl.open_run("run").status == "interrupted"


def test_hardware_takes_up_a_newer_calibration(opened):
    plan = plan_bench("small.toml")
    with open_calibrated(plan, ["dark"]) as (bench, calibration):
        newer = calibrate(bench, calibration, ["dark"], plan.calibration_path)
    run = resume("run", machine=Calibrated)
    assert run.calibration.entries["dark"].serial == newer.entries["dark"].serial > 1


def test_a_moved_bench_file_must_be_named_and_cannot_be_a_twin(opened):
    Path("small.toml").rename("moved.toml")
    with pytest.raises(InputError, match="--bench"):
        resume("run", machine=Calibrated)
    with pytest.raises(InputError, match="cannot go on with a twin"):
        resume("run", machine=Calibrated, bench="fourier")
    assert resume("run", machine=Calibrated, bench="moved.toml").steps == 60
