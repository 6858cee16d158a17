"""One experiment file, on a twin and through real drivers whose light is that twin's."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl.bench import plan_bench
from labctl.calibrations import read_calibration
from labctl.runs import replay_blind
from labctl_drivers.basler import BaslerCamera
from support.benches import write_bench
from support.desktop import virtual_desktop
from support.instruments import Obis
from support.ports import Terminal
from support.pylon import EmulatedScene

PANEL, SENSOR, STEPS = (256, 320), (512, 640), 150
EXPERIMENT = f"""
seed = 3
steps = {STEPS}
[problem]
file = "graph.txt"
format = "maxcut"
[machine]
name = "pspim"
units = 2
"""


class Optics:
    """At each trigger, turns what the devices are really doing into the emulator's next image."""

    def __init__(self, twin, desktop, obis, scene):
        self.twin, self.desktop, self.obis, self.scene = twin, desktop, obis, scene

    def expose(self, camera):
        twin = self.twin
        twin["slm"].show(self.desktop.screenshot()[:, : PANEL[1], 0])
        twin["laser"].power_w = self.obis.power_w
        (twin["laser"].enable if self.obis.on else twin["laser"].disable)()
        twin["camera"].exposure_s = camera.ExposureTime.Value / 1e6
        top, left = camera.OffsetY.Value, camera.OffsetX.Value
        region = labctl.Window(top, left, camera.Height.Value, camera.Width.Value)
        counts = np.zeros(SENSOR, np.uint16)
        counts[region.slices] = twin["camera"].grab(region)
        self.scene.present(counts)


@pytest.fixture
def table(tmp_path, monkeypatch):
    with ExitStack() as stack:
        scene = EmulatedScene(tmp_path / "scene", SENSOR)
        desktop = stack.enter_context(virtual_desktop(PANEL[0], PANEL[1] + 8))
        terminal = stack.enter_context(Terminal(Obis()))
        path = write_bench(
            focal_length="75 mm",
            laser={"driver": "obis", "port": terminal.port, "max_power": "0.1 mW"},
            slm={"driver": "screen", "model": "hamamatsu-x15213", "two_pi_level": 256}
            | {"rows": PANEL[0], "cols": PANEL[1], "settle": "1 ms"}
            | {"display": desktop.display, "monitor": [0, 0]},
            camera=scene.camera_keys | {"min_exposure": "1 us"},
        )
        twin = stack.enter_context(labctl.open_bench(path, twin="ideal"))
        optics = Optics(twin, desktop, terminal.instrument, scene)
        trigger = BaslerCamera._next_image

        def light_then_trigger(driver, limit_s):
            optics.expose(driver._camera)
            return trigger(driver, limit_s)

        monkeypatch.setattr(BaslerCamera, "_next_image", light_then_trigger)
        yield optics


def write_experiment():
    """Weights that are not whole numbers, so that no two flips tie."""
    rng = np.random.default_rng(0)
    edges = [f"{i} {j} {rng.uniform(0.2, 1):.4f}" for i in range(1, 9) for j in range(1, i)]
    Path("graph.txt").write_text("\n".join([f"8 {len(edges)}", *edges]))
    Path("experiment.toml").write_text(EXPERIMENT)


def adopt_the_twins_calibration():
    with labctl.open_bench("bench.toml") as bench:
        calibration = read_calibration(
            plan_bench("bench.toml", twin={"preset": "ideal"}).calibration_path
        )
        identities = calibration.empty(bench).identities
        replace(calibration, identities=identities).save(bench.spec.calibration_path)


def test_real_drivers_make_the_same_decisions_as_the_twin(table):
    write_experiment()
    in_process = labctl.run("experiment.toml", bench="bench.toml", twin="ideal", out="twin")
    assert not table.obis.log
    adopt_the_twins_calibration()
    driven = labctl.run("experiment.toml", bench="bench.toml", out="drivers")

    decisions = in_process.history()["decision"]
    assert len(decisions) == STEPS
    assert min(np.sum(decisions == outcome) for outcome in (-1, 0, 1)) >= 5
    np.testing.assert_array_equal(driven.history()["decision"], decisions)
    np.testing.assert_allclose(list(driven.readings()), list(in_process.readings()), atol=0.05)
    assert (table.obis.peak_w, table.obis.on) == (1e-4, False)


@pytest.mark.slow
def test_a_bench_calibrates_itself_and_solves_a_problem_through_real_drivers(table):
    """A random state of this magnet has a mean objective of 36, and its best has 36**2."""
    magnet = {"problem": {"generator": "rank-one", "spins": 36}}
    driven = labctl.run(magnet, machine="pspim", bench="bench.toml", steps=STEPS, out="drivers")
    assert driven.objective == 36**2
    assert replay_blind("drivers").objective < 36**2 / 2
    assert "phase" in read_calibration("bench.calibration.npz")
