"""Calibrating and solving through both bridges, on optics that slmsuite simulates."""

import json
from pathlib import Path

import numpy as np
import pytest

from labctl.bench import hardware
from labctl.devices import VirtualClock
from labctl.runs import replay_blind
from support.requirements import need_installed

need_installed("slmsuite")
pytestmark = pytest.mark.slow

PANEL, SENSOR, SPINS = 120, 320, 36
# slmsuite takes each camera pixel from the nearest cell of an FFT, so this lens makes them equal.
FFT_CELLS = 512
FOCAL_LENGTH_PX = FFT_CELLS * 16  # a panel pixel is 16 wavelengths wide
BENCH = f"""
[optics]
wavelength = "500 nm"
focal_length = "{FOCAL_LENGTH_PX * 4} um"
macropixel = "48 um"

[devices.slm]
driver = "slmsuite-slm"
class = "simulated.SimulatedSLM"
rows = {PANEL}
cols = {PANEL}
pitch = "8 um"
bits = 8
two_pi_level = 256
arguments.source = {{ phase_sim = "aberration.npy", amplitude_sim = "beam.npy" }}

[devices.camera]
driver = "slmsuite-camera"
class = "simulated.SimulatedCamera"
rows = {SENSOR}
cols = {SENSOR}
pitch = "4 um"
bits = 12

[devices.camera.arguments]
bitdepth = 12
gain = 1e8
M = [[{FOCAL_LENGTH_PX}, 0], [0, {FOCAL_LENGTH_PX}]]
b = [{SENSOR / 2}, {SENSOR / 2}]
"""


def write_table():
    """A Gaussian beam, with astigmatism, defocus and coma of 0.3 wave rms in all."""
    y, x = np.mgrid[-1 : 1 : PANEL * 1j, -1 : 1 : PANEL * 1j]
    squared = x**2 + y**2
    np.save("aberration.npy", 2 * np.pi * (0.5 * (x**2 - y**2) + (0.3 + 0.25 * x) * squared))
    np.save("beam.npy", (beam := np.exp(-squared / 3)) / np.linalg.norm(beam))
    Path("bench.toml").write_text(BENCH)


def write_problem():
    """A Mattis spin glass, which needs one frame a step. Returns its least energy."""
    weights = np.random.default_rng(0).choice([-4, -3, -2, 2, 3, 4], SPINS)
    couplings = np.diag(weights**2) - np.outer(weights, weights)
    np.savetxt("problem.txt", couplings, "%d")
    return -np.abs(couplings).sum()  # every bond can be satisfied at once


def test_an_aberrated_bench_is_calibrated_and_solves_a_problem(command, monkeypatch):
    def labctl(words):
        result = json.loads(command(*words.split(), "--bench", "bench.toml", "--json").out)
        assert "error" not in result, result
        return result

    monkeypatch.setattr(hardware, "RealClock", VirtualClock)  # nothing in slmsuite's optics lags
    write_table()
    optimum = write_problem()
    labctl("calibrate")
    check = labctl("check")
    assert check["energy_error"] <= 0.05
    assert check["reference_energy_error"] <= 0.05
    solve = "solve problem.txt --format ising --machine pspim --units 1 --steps 400 --seed 1"
    assert labctl(f"{solve} --out run")["objective"] == pytest.approx(optimum)
    assert replay_blind("run").objective > optimum / 2
