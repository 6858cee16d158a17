from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import CalibrationError
from labctl.problems import Ising
from labctl.runs import forecast
from labctl.runs.outputs.forecasting import energy_noise
from support.benches import pretend_hardware
from support.machines import SMALL_BENCH, Focus, Walk, focus_run, random_qubo, small_bench_file
from support.watchers import At


def test_a_dry_run_opens_no_device_and_reports_what_the_twin_met(monkeypatch):
    opened = pretend_hardware(monkeypatch)
    run = focus_run("run", simulate=True, twin={"faults": {"saturated": "4 s"}})
    ahead = forecast(run)
    assert not opened
    assert ahead.lasers == {"laser": {"peak_power_w": 1e-3, "max_power_w": 5e-3}}
    assert (ahead.frames, ahead.saturated_frames) == (61, 1)
    assert ahead.bench_s == pytest.approx(61 * (0.1 + 1 / 75), rel=1e-3)  # settling and frames
    assert ahead.disk_bytes == Path("run/run.sqlite").stat().st_size
    assert forecast(focus_run("not-dry")) is None


def test_starved_frames_are_counted_and_warned_of():
    def dim(scene):
        scene.bench["laser"].power_w = 1e-6

    ahead = forecast(focus_run("run", simulate=True, watcher=At(1, dim)))
    assert ahead.starved_frames == ahead.frames == 60
    assert any("starved" in warning for warning in ahead.warnings())


def test_energy_noise_is_that_of_the_readings_whatever_their_offset():
    class Offset(Walk):
        def decide(self, proposal, readings):
            step = super().decide(proposal, readings + 1000)
            return step._replace(exact_energy=self.task.problem.objective(self.bits))

    settings = {"noise": 3.0, "temperature": 1e6}
    run = labctl.run(random_qubo(), machine=Offset, settings=settings, steps=2000)
    assert energy_noise(run) == pytest.approx(3.0, rel=0.06)
    assert energy_noise(labctl.run(random_qubo(), machine=Walk)) is None


@pytest.mark.parametrize(("share", "warns"), [(0.02, False), (2.0, True)])
def test_noise_is_judged_against_the_flips_of_the_states_that_the_run_meets(share, warns):
    class Magnet(Focus):
        """Noise that is a share of the energy, as a laser's is."""

        flip_energy = 4 * 100**0.5  # of -(sum of 100 spins)^2, at a random state

        def measure(self, proposal):
            exact = self.task.problem.objective(proposal[0])
            return np.array([exact * (1 + share * proposal[2])])

        def decide(self, proposal, readings):
            step = super().decide(proposal, readings)
            return step._replace(exact_energy=self.task.problem.objective(self.bits))

    problem = Ising.low_rank(np.ones((1, 100)), -1)
    keys = {"bench": small_bench_file(), "settings": {"temperature": 40}, "steps": 400}
    ahead = forecast(labctl.run(problem, machine=Magnet, simulate=True, **keys))
    assert ahead.energy_noise > ahead.flip_energy
    assert any("larger than a flip" in warning for warning in ahead.warnings()) is warns


@pytest.mark.parametrize("twin", [None, "ideal"])
def test_a_dry_run_needs_no_calibration_but_refuses_an_unfit_one(monkeypatch, twin):
    pretend_hardware(monkeypatch)
    machine = type("Calibrated", (Focus,), {"routines": ("dark",)})
    choices = {"machine": machine, "bench": small_bench_file(), "steps": 2}
    labctl.run(random_qubo(), simulate=True, twin=twin, **choices)
    assert not Path("small.calibration.npz").exists()
    labctl.run(random_qubo(), **choices)
    Path("small.toml").write_text(SMALL_BENCH.replace("50 mm", "60 mm"))
    with pytest.raises(CalibrationError, match="focal_length"):
        labctl.run(random_qubo(), simulate=True, twin=twin, **choices)


@pytest.mark.parametrize("keys", [{}, {"twin": "ideal"}, {"trials": 2}])
def test_a_dry_run_leaves_a_named_calibration_for_the_table_to_make(keys):
    machine = type("Calibrated", (Focus,), {"routines": ("dark",)})
    choices = {
        "machine": machine,
        "bench": small_bench_file(),
        "calibration": "new.npz",
        "steps": 2,
    }
    labctl.run(random_qubo(), simulate=True, out="dry", **choices, **keys)
    assert {labctl.open_run(file.parent).steps for file in Path("dry").rglob("*.sqlite")} == {2}
    assert not Path("new.npz").exists()


def test_a_twin_adds_nothing_to_the_calibration_of_hardware(monkeypatch):
    pretend_hardware(monkeypatch)
    choices = {"bench": small_bench_file(), "calibration": "table.npz", "steps": 2}
    labctl.run(random_qubo(), machine=type("Dark", (Focus,), {"routines": ("dark",)}), **choices)
    before = Path("table.npz").read_bytes()
    machine = type("Exposed", (Focus,), {"routines": ("exposure",)})
    with pytest.raises(CalibrationError, match="identity was"):
        labctl.run(random_qubo(), machine=machine, twin="ideal", twin_seed=2, **choices)
    assert Path("table.npz").read_bytes() == before


def test_a_twin_that_really_waits_takes_no_less_than_the_forecast():
    ahead = forecast(focus_run("dry", simulate=True, steps=3))
    waited = focus_run("real", twin={"real_time": True}, steps=3)
    assert np.all(np.diff(waited.history()["time_s"]) >= 0.99 * ahead.bench_s / 3)
