"""The parallel SPIM's light level and energy error."""

from functools import partial

import numpy as np
from typing_extensions import override

from labctl.arrays import Floats
from labctl.calibrations import Check, Figure
from labctl.devices.retries import persistently
from labctl.optics import CORRECTIONS, Readout
from labctl_calibration.checks.trial import (
    MAX_ENERGY_ERROR,
    STANDARD_SPINS,
    STATES,
    relative_error,
    standard_layout,
)


class ParallelCheck(Check):
    """Four units of 100 spins with random amplitudes, trimmed as a run would trim them."""

    machines = ("pspim",)
    keys = ("energy_error",)
    roles = ("slm", "camera")
    needs = CORRECTIONS
    bare_needs = ("geometry",)

    @override
    def measure(self) -> list[Figure]:
        layout = standard_layout(self.bench.spec)
        readout = Readout(self.bench, self.calibration, layout)
        readout.find_spots()
        rng = np.random.default_rng(0)
        readout.load(amplitudes := rng.uniform(-1, 1, layout.cells.shape))
        if "wavefront" in self.calibration:
            readout.trim()
        error = energy_error(readout, amplitudes, rng)
        filling_s = self.bench["camera"].full_scale / (readout.gains.max() * STANDARD_SPINS**2)
        return [
            Figure(
                "full_scale_exposure_s", "Exposure that a unit's spot fills", filling_s, unit="s"
            ),
            Figure("energy_error", "Energy error, parallel SPIM", error, MAX_ENERGY_ERROR),
        ]


def energy_error(readout: Readout, amplitudes: Floats, rng: np.random.Generator) -> float:
    """The `relative_error` of the units' squared sums, over fresh random states."""
    readout.load(amplitudes)
    states = rng.choice(np.array([-1, 1], np.int8), (STATES, *amplitudes.shape))
    measured = np.array([persistently(partial(readout.read, spins)) for spins in states])
    return relative_error(measured, np.vecdot(amplitudes, states) ** 2)
