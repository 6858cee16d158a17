"""Small machines, and a small bench, for testing the runner."""

import math
from pathlib import Path

import numpy as np

import labctl
from labctl import Window
from labctl.errors import SaturationError
from labctl.problems import Qubo
from labctl.runs import Machine, Step
from labctl.settings import Settings

SMALL_BENCH = """
[optics]
wavelength = "532 nm"
focal_length = "50 mm"

[devices.laser]
driver = "obis"
port = "COM4"
max_power = "5 mW"
power = "1 mW"

[devices.slm]
driver = "screen"
rows = 64
cols = 64
pitch = "12.5 um"
bits = 8
two_pi_level = 256
settle = "100 ms"

[devices.camera]
driver = "genicam"
rows = 128
cols = 128
pitch = "10 um"
bits = 12
min_exposure = "1 ns"
max_exposure = "10 s"
"""


def small_bench_file():
    path = Path("small.toml")
    path.write_text(SMALL_BENCH)
    return path


def random_qubo(size=16, seed=0):
    return Qubo(np.random.default_rng(seed).integers(-9, 10, (size, size)))


class WalkSettings(Settings):
    temperature: float = 10.0
    noise: float = 0.0


class Walk(Machine[WalkSettings]):
    """Single flips and Metropolis, with no devices. It 'measures' the objective."""

    settings_type = WalkSettings
    default_steps = 200

    def __init__(self, task, settings):
        super().__init__(task, settings)
        self.bits = self.rng.integers(0, 2, task.problem.size)
        self.energy = math.inf

    def propose(self, progress):
        bits = self.bits.copy()
        bits[self.rng.integers(len(bits))] ^= 1
        return bits, self.settings.temperature * (1 - progress), self.rng.normal()

    def measure(self, proposal):
        problem = self.task.problem
        energy = problem.objective(proposal[0]) * (1 if problem.sense == "min" else -1)
        return np.array([energy + self.settings.noise * proposal[2]])

    def decide(self, proposal, readings):
        bits, temperature, _ = proposal
        if readings[0] - self.energy > temperature * self.rng.exponential():
            return Step(0, self.energy)
        self.bits, self.energy = bits, float(readings[0])
        return Step(1, self.energy, bits)

    def state(self):
        return {**super().state(), "bits": self.bits, "energy": self.energy}

    def restore(self, state):
        super().restore(state)
        self.bits, self.energy = state["bits"], state["energy"]


class Focus(Walk):
    """Shows 16 bits as blocks of phase 0 or pi, and seeks the brightest spot."""

    default_bench = "fourier-one-panel"
    reading_unit = "counts"

    def attach(self, bench, calibration, saved=None):
        self.slm, self.camera = bench["slm"], bench["camera"]
        if saved:
            self.camera.exposure_s, self.window = saved["exposure_s"], Window(*saved["window"])
            return
        self.slm.show(np.zeros(self.slm.shape, np.uint8))
        self.camera.exposure_s = self.camera.settings.min_exposure_s
        while (image := self.camera.grab()).max() < self.camera.full_scale / 4:
            self.camera.exposure_s *= 2
        row, col = np.unravel_index(image.argmax(), image.shape)
        self.window = Window.around(int(row), int(col), 3)

    def measure(self, proposal):
        self.slm.show(np.kron(proposal[0].reshape(4, 4), np.full((16, 16), 128)))
        counts = self.camera.grab(self.window)
        if counts.max() >= self.camera.full_scale:
            raise SaturationError("camera sent a saturated frame.")
        return np.array([-counts.mean()])

    def check_drift(self):
        return {"brightest": int(self.camera.grab(self.window).max())}

    def bench_state(self):
        return {"exposure_s": self.camera.exposure_s, "window": self.window}


def focus_run(out, bench="small.toml", **arguments):
    """A run of `Focus` on the small bench's twin."""
    small_bench_file()
    arguments = {"machine": Focus, "steps": 60, "twin": "typical", **arguments}
    return labctl.run(random_qubo(), bench=bench, out=out, **arguments)


def walk(out=None, **arguments):
    return labctl.run(random_qubo(), machine=Walk, out=out, **arguments)
