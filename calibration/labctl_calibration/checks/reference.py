"""The energy error of a reference image."""

import numpy as np
from typing_extensions import override

from labctl.calibrations import Check, Figure
from labctl.optics import CORRECTIONS, Correlator
from labctl_calibration.checks import trial
from labctl_calibration.checks.trial import MAX_ENERGY_ERROR, STATES


class ReferenceCheck(Check):
    """A grid of spins with a random coupling function."""

    machines = ("spim",)
    keys = ("reference_energy_error",)
    roles = ("slm", "camera")
    needs = (*CORRECTIONS, "reference")
    bare_needs = ("geometry",)

    @override
    def measure(self) -> list[Figure]:
        shape, spin_size = trial.standard_grid(self.bench.spec, self.calibration)
        correlator = Correlator(self.bench, self.calibration, np.ones(shape), spin_size)
        correlator.find_zone()
        rng = np.random.default_rng(0)
        coupling, states = trial.random_coupling(shape, rng), trial.random_spins(STATES, shape, rng)
        error = trial.energy_error(correlator, coupling, states)
        label = "Energy error, reference image"
        return [Figure("reference_energy_error", label, error, MAX_ENERGY_ERROR)]
