"""No run ends "finished" on wrong or missing light."""

import numpy as np
import pytest

import labctl
from benchmarks.light import MACHINES, PARTITION, lose_each_reading_in_turn
from labctl import DeviceError, LabctlError
from labctl.bench import plan_bench
from labctl.calibrations.checkup import check_up
from labctl.devices import Camera, Laser
from labctl.optics import Readout, lay_out
from labctl.runs import replay, resume
from support.fourier import calibrated
from support.runs import assert_same_run
from support.watchers import At

RUNS = {**MACHINES, "partition": PARTITION}


class Spoil(At):
    """From a step on, passes the camera's frames through `change`. No device knows of it."""

    def __init__(self, step, change, readings=np.inf):
        super().__init__(step, self._begin)
        self._change, self._most, self._rng = change, readings, np.random.default_rng(0)
        self.struck = 0

    def _begin(self, scene):
        camera = scene.bench["camera"]
        grab = camera.grab_many

        def spoilt(windows):
            counts = grab(windows)
            if self.struck >= self._most:
                return counts
            self.struck += 1
            return np.rint(self._change(counts, self._rng)).clip(0, 4095).astype(counts.dtype)

        camera.grab_many = spoilt


def dark(counts, rng):
    return rng.normal(20, 1, counts.shape)


def scaled(step, factor):
    def change(scene):
        twin = scene.bench.twins["fourier"]
        power_w = twin.beam_power_w
        twin.beam_power_w = lambda: factor * power_w()

    return At(step, change)


def test_a_frame_lost_in_a_drift_check_leaves_the_problem_on_the_panel():
    lost_in_checks = []

    def count_losses(scene):
        check, injected = scene.machine.check_drift, scene.bench.twins["faults"].injected

        def counted():
            before = injected["lost"]
            try:
                return check()
            finally:
                lost_in_checks.append(injected["lost"] - before)

        scene.machine.check_drift = counted

    keys = {"steps": 900, "drift_interval": "5 s", "twin": {"faults": {"lost": 0.04}}}
    run = labctl.run("demo", watcher=At(1, count_losses), **keys)
    assert any(lost_in_checks)
    assert run.objective == 10_000


@pytest.mark.parametrize("name", MACHINES)
def test_a_reading_lost_at_any_point_of_a_short_run_spoils_nothing(name):
    assert lose_each_reading_in_turn(name, routines=False, stride=7) > 2


@pytest.mark.parametrize("name", RUNS)
def test_a_blocked_beam_stops_the_run_which_resumes_as_if_it_never_had(name):
    whole = labctl.run(RUNS[name], watcher=(clock := At()))
    history = whole.history()
    middle = len(history["step"]) // 2
    at_s = clock.scene.bench.clock.now() - whole.bench_s + history["time_s"][middle]
    with pytest.raises(DeviceError, match="No light"):
        labctl.run(RUNS[name], out="run", twin={"faults": {"blocked": f"{at_s} s"}}, watcher=clock)
    run = labctl.open_run("run")
    kept = list(run.readings())
    assert (run.status, clock.count <= middle + 20) == ("failed", True)
    assert middle - 20 < len(kept) <= middle + 1
    assert all(map(np.array_equal, kept, whole.readings()))
    assert_same_run(resume("run"), whole)
    assert replay("run").difference is None


@pytest.mark.parametrize("name", ["pspim", "spim", "partition"])
@pytest.mark.parametrize("step", [1, 31, 60])
def test_no_dark_step_is_kept_even_at_the_very_end(name, step):
    with pytest.raises(DeviceError, match="No light"):
        labctl.run(RUNS[name], out="run", watcher=(spoil := Spoil(step, dark)))
    assert labctl.open_run("run").steps < step
    assert spoil.count < step + 20  # it stopped within so many measurements


@pytest.mark.parametrize("name", ["pspim", "spim"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda: scaled(5, 0.5), r"fallen to (4\d|5\d)%"),
        (lambda: scaled(5, 2), r"leapt to (19\d|20\d)%"),
        (lambda: Spoil(5, lambda counts, rng: counts + 1500.0), "room's light"),
    ],
    ids=["halved", "doubled", "room"],
)
def test_light_that_leaps_stops_the_run_with_the_cause(name, change, cause):
    with pytest.raises(DeviceError, match=cause):
        labctl.run(RUNS[name], out="run", watcher=(spoil := change()))
    assert labctl.open_run("run").steps < spoil.step
    assert spoil.count < spoil.step + 20


def test_a_panel_that_sticks_stops_the_run():
    def freeze(scene):
        scene.bench["slm"]._show_patches = lambda patches: None

    with pytest.raises(DeviceError, match=r"panels still show|No light"):
        labctl.run(MACHINES["pspim"], watcher=At(5, freeze))


def test_one_dark_frame_is_read_again():
    run = labctl.run(MACHINES["pspim"], watcher=(spoil := Spoil(40, dark, readings=1)))
    assert spoil.struck == 1
    assert np.nanmin(np.max(list(run.readings())[30:], axis=(1, 2))) > 100
    assert run.status == "finished"


@pytest.mark.parametrize("part", ["multiply", "sample"])
@pytest.mark.parametrize("fault", ["silent", "stuck", "coin flips"])
def test_a_board_that_fails_quietly_stops_the_run(part, fault):
    def spoil(scene):
        board, rng = scene.bench["board"], np.random.default_rng(0)
        read = getattr(board, part)
        rails = rng.choice([-1.0, 1.0], board.channels)

        def spoilt(*arguments):
            shape = read(*arguments).shape
            flips = rng.choice([-1.0, 1.0], shape)
            return {"silent": 0 * flips, "stuck": 0 * flips + rails, "coin flips": flips}[fault]

        setattr(board, part, spoilt)

    with pytest.raises(DeviceError, match=r"silent|stuck|leapt"):
        labctl.run(MACHINES["aim"], out="run", watcher=At(3, spoil))
    assert len(labctl.open_run("run").history()["step"]) < 3


def test_a_reading_that_is_rightly_zero_is_confirmed_and_raises_nothing():
    with calibrated("fourier-one-panel") as (bench, found):
        bench["laser"].power_w /= 20  # so that what the optics leaves of a zero is lost in noise
        readout = Readout(bench, found, lay_out(bench.spec, 1, 36))
        readout.find_spots()
        readout.load(np.ones((1, 36)))
        balanced = np.resize(np.int8([1, -1, -1, 1]), (1, 36))
        assert max(abs(readout.read(balanced)[0]) for _ in range(40)) < 0.5
        assert readout.in_doubt
        readout.confirm_light()
        assert readout.read(abs(balanced)) == pytest.approx(36**2, rel=0.03)
        bench.light_off()
        with pytest.raises(DeviceError, match="No light"):
            [readout.read(balanced) for _ in range(16)]


@pytest.mark.parametrize("name", RUNS)
def test_a_healthy_run_pays_under_two_per_cent_for_the_watch(name, monkeypatch):
    watched = labctl.run(RUNS[name], steps=300)
    monkeypatch.setattr("labctl.optics.LightWatch._watched", lambda self, measure: measure()[0])
    monkeypatch.setattr("labctl_experiments.optical.aim.watch._TIME_SHARE", 0)
    assert watched.bench_s < 1.02 * labctl.run(RUNS[name], steps=300).bench_s


@pytest.mark.parametrize(("fault", "cause"), [("interlock", "interlock"), ("blocked", "No light")])
def test_a_check_names_the_cause_within_seconds(fault, cause, monkeypatch):
    times_s, grab = [], Camera.grab_many

    def noting(camera, windows):
        times_s.append(camera.clock.now())
        return grab(camera, windows)

    plan = plan_bench("fourier-one-panel", twin={"faults": {fault: "15 s"}})
    monkeypatch.setattr(Camera, "grab_many", noting)
    checkup = check_up(plan, lambda *_: None, None, calibrated=True)
    assert [cause in text for text in checkup.faults] == [True]
    assert 14.5 < times_s[-1] < 20


def test_a_long_routine_hears_of_an_interlock_within_seconds(monkeypatch):
    clocks, status = set(), Laser.status
    monkeypatch.setattr(Laser, "status", lambda laser: clocks.add(laser.clock) or status(laser))
    twin = {"faults": {"interlock": "20 s"}}
    stages = [{"do": "calibrate", "routines": ["settling"]}, {"do": "anneal"}]
    with pytest.raises(LabctlError, match="interlock"):
        labctl.run(MACHINES["pspim"], twin=twin, stages=stages)
    assert 20 < min(clock.now() for clock in clocks) < 25
