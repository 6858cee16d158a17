"""Darkness that a person has asked for holds until a person asks for light."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import labctl
from labctl import DeviceError, InputError
from labctl.bench import plan_bench
from labctl.calibrations import Calibration
from labctl.calibrations.procedure import calibrate
from labctl.calibrations.supervision import supervised
from labctl.devices import Camera
from labctl.runs import Watcher, resume
from labctl.runs.engine.watch import Watchers
from labctl.views.live.running import RunPage
from labctl_simulators.fourier.devices import TwinLaser
from support.benches import pretend_hardware
from support.machines import Focus, focus_run, small_bench_file
from support.watchers import At

STAGES = [{"do": "anneal", "steps": 5}, {"do": "calibrate", "routines": ["dark"]}, {"do": "anneal"}]


def elsewhere(action, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(action, *arguments).result()


@pytest.fixture
def commands(monkeypatch):
    """What every twin's laser is told: True for on. A test adds "asked" as it asks for darkness."""
    told, switch = [], TwinLaser._set_emission
    monkeypatch.setattr(TwinLaser, "_set_emission", lambda s, on: told.append(on) or switch(s, on))
    return told


REQUESTS = {
    "page": lambda page, scene: elsewhere(page.command, "light-off", None),
    "thread": lambda page, scene: elsewhere(scene.bench.light_off),
    "laser": lambda page, scene: elsewhere(scene.bench["laser"].disable),
    "ctrl-c": lambda page, scene: signal.raise_signal(signal.SIGINT),
}


@pytest.mark.parametrize("way", REQUESTS)
@pytest.mark.parametrize("moment", ["last step", "dark frame"])
def test_a_calibrate_stage_never_undoes_a_request_for_darkness(commands, monkeypatch, way, moment):
    page, grab = RunPage(), Camera._call

    def ask():
        if "asked" not in commands:
            commands.append("asked")
            REQUESTS[way](page, page._scene)

    class AfterTheLastStep(Watcher):
        def progress(self, progress):
            if progress.step == 5 and moment == "last step":
                ask()

    def in_the_dark(camera, *arguments, **keys):
        if True in commands and not commands[-1]:
            ask()
        return grab(camera, *arguments, **keys)

    with monkeypatch.context() as patch, suppress(DeviceError, KeyboardInterrupt):
        patch.setattr(Camera, "_call", in_the_dark)
        focus_run("run", stages=STAGES, watcher=Watchers(page, AfterTheLastStep()))
    assert True not in commands[commands.index("asked") :]
    run = labctl.open_run("run")
    assert (run.steps, run.status) == (5, "failed" if way in ("thread", "laser") else "interrupted")
    assert resume("run", machine=Focus).steps == 60


def test_a_machine_with_no_watch_of_its_own_keeps_no_step_after_light_off():
    with pytest.raises(DeviceError, match="switched off on request"):
        focus_run("run", watcher=At(50, lambda scene: elsewhere(scene.bench.light_off)))
    assert 0 < labctl.open_run("run").steps < 50


def test_a_machine_may_take_dark_frames_but_not_undo_a_persons_darkness(commands):
    class Chopped(Focus):
        def attach(self, bench, calibration, saved=None):
            super().attach(bench, calibration, saved)
            self.bench = bench

        def measure(self, proposal):
            self.bench.light_off()
            self.bench.light_on()
            return super().measure(proposal)

    assert focus_run("whole", machine=Chopped).status == "finished"
    ask = At(9, lambda scene: (commands.append("asked"), elsewhere(scene.bench.light_off)))
    with pytest.raises(DeviceError, match="switched off on request"):
        focus_run("run", machine=Chopped, watcher=ask)
    assert True not in commands[commands.index("asked") :]


def test_laser_off_reaches_the_first_calibration_of_a_run_on_any_thread(commands, monkeypatch):
    class Calibrated(Focus):
        routines = ("dark",)

    class Presses(Watcher):
        def calibrating(self, routine, entry):
            elsewhere(page.command, "light-off", None)
            commands.append("asked")

    pretend_hardware(monkeypatch)
    keys = {"machine": Calibrated, "twin": None, "watcher": Watchers(page := RunPage(), Presses())}
    assert elsewhere(lambda: focus_run("run", **keys)).status == "interrupted"
    assert commands[commands.index("asked") - 1] is False
    assert True not in commands[commands.index("asked") :]


def test_a_routines_own_darkness_ends_on_real_drivers_and_a_persons_does_not(table):
    with labctl.open_bench(table.path) as bench:
        supervised(bench, lambda: (bench.light_off(), bench.light_on()))
        assert table.is_lit
        bench.light_off()
        with pytest.raises(DeviceError, match="switched off on request"):
            calibrate(bench, Calibration(), [])
        assert table.is_dark
        bench.light_on()
        calibrate(bench, Calibration(), [])
        assert table.is_lit
        assert table.obis.log.count("SOUR:AM:STAT ON") == 2  # none to a laser that is lit


@pytest.mark.parametrize(
    ("powers_w", "message"), [({"lazer": 1e-4}, "Did you mean 'laser'"), (0, "by role")]
)
def test_a_slip_in_the_powers_gives_no_light(powers_w, message):
    with plan_bench(small_bench_file(), simulate=True).open() as bench:
        with pytest.raises(InputError, match=message):
            bench.light_on(powers_w)
        assert not bench["laser"].enabled
