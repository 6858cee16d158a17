"""The standard trials of both SPIMs: their sizes, and random problems for them."""

from functools import partial

import numpy as np

from labctl.arrays import Floats, Shape
from labctl.bench import BenchSpec
from labctl.calibrations import Calibration
from labctl.devices.retries import persistently
from labctl.errors import CalibrationError
from labctl.optics import Layout, capacity, lay_out, macropixel_grid
from labctl.optics.beam import best_lit, cell_light
from labctl.optics.reference.correlator import Correlator
from labctl.optics.reference.zone import SPIN_SIZES, room
from labctl.problems.spatial.convolution import autocorrelation

STATES = 200
"""How many random states a check reads."""
MAX_ENERGY_ERROR = 0.05
STANDARD_UNITS, STANDARD_SPINS = 4, 100
_STANDARD_SIDE, _LEAST_SIDE = 24, 4
_WELL_LIT = 0.3  # the dimmest cell's amplitude, over the brightest's


def standard_layout(
    spec: BenchSpec, units: int | None = None, spins: int = STANDARD_SPINS
) -> Layout:
    """Four units by default, or as many as fit."""
    return lay_out(spec, units or max(min(STANDARD_UNITS, capacity(spec, spins)), 1), spins)


def standard_grid(spec: BenchSpec, calibration: Calibration | None = None) -> tuple[Shape, int]:
    """24 x 24 spins, or as many as are well lit, and the least spin size that the sensor allows."""
    calibration = calibration or Calibration()
    whole = macropixel_grid(spec, calibration)
    for spin_size in SPIN_SIZES:
        rows, cols = room(spec, spin_size)
        for side in range(_STANDARD_SIDE, _LEAST_SIDE - 1, -1) if rows * cols > 1 else ():
            shape = min(rows, side), min(cols, side)
            light = cell_light(
                calibration, best_lit(calibration, whole, *shape, whole.size * spin_size)
            )
            if light.min() >= _WELL_LIT * light.max() or side == _LEAST_SIDE:
                return shape, spin_size
    raise CalibrationError(
        f"{spec.name}: the camera cannot both hold and resolve the far field of a grid of spins. "
        "Change optics.macropixel or the lens."
    )


def random_coupling(shape: Shape, rng: np.random.Generator) -> Floats:
    """Of both signs and at every lag, so that no distance is spared."""
    coupling = rng.normal(size=2 * np.array(shape) - 1)
    coupling[shape[0] - 1, shape[1] - 1] = 0
    return np.asarray(coupling + np.flip(coupling))


def random_spins(count: int, shape: Shape, rng: np.random.Generator) -> Floats:
    """(count, rows, columns) of +-1."""
    return rng.choice([-1.0, 1.0], (count, *shape))


def exact_energies(coupling: Floats, states: Floats) -> Floats:
    """What `Correlator.read` should give for each state."""
    return np.array([np.vdot(coupling, autocorrelation(spins)) / 2 for spins in states])


def energy_error(correlator: Correlator, coupling: Floats, states: Floats) -> float:
    """The `relative_error` of the states' energies, through the coupling's reference image."""
    correlator.couple(coupling)
    measured = np.array([persistently(partial(correlator.read, spins)) for spins in states])
    return relative_error(measured, exact_energies(coupling, states))


def relative_error(measured: Floats, exact: Floats) -> float:
    """rms(measured - exact) / std(exact), with no gain or offset fitted."""
    return float(np.sqrt(np.mean((measured - exact) ** 2)) / exact.std())
