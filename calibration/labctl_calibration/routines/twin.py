"""How far the fitted twin can be trusted, and what it must add to be as poor as the table."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.bench import Bench, BenchPlan
from labctl.bench.twin import TwinChoice
from labctl.calibrations import Calibration, Finding, Routine
from labctl.calibrations.procedure import apply
from labctl.devices.retries import persistently
from labctl.errors import CalibrationError, LightError
from labctl.optics import Correlator, Readout
from labctl.plots import Plot, Series
from labctl.settings import merged
from labctl.stored import Tree
from labctl_calibration.checks import trial

_STATES = 64
_FRAMES_KEPT = 4
_LEAST_CORRELATION = 0.9
_WORST_RATIO, _NEGLIGIBLE_ERROR = 1.5, 0.01
_NAMES = {"spot": "parallel SPIM", "image": "reference image"}


class TwinTrial(Routine):
    """The table and its twin read the same fresh patterns, each twice.

    What the twin lacks of the table's error is added to it, static and fluctuating apart.
    """

    roles = ("slm", "camera")
    needs = ("geometry", "phase", "amplitude", "shift", "wavefront", "response", "leakage")
    after = ("dark", "settling", "noise", "unmodulated", "pace", "gratings", "reference")
    essential = False

    @override
    def measure(self) -> Tree:
        return _trials(self.bench, self.calibration)

    @override
    def fit(self, data: Tree) -> Finding:
        predicted = self._on_the_twin()
        unexplained: Tree = {}
        errors, doubts, series = {}, [], []
        for kind, found in data.items():
            real, own = _variances(found), _variances(predicted[kind])
            lacking = np.maximum(real - own, 0)
            lacking *= max(real.sum() - own.sum(), 0) / (lacking.sum() or 1)
            static, fluctuating = np.minimum(np.sqrt(lacking) / found["sensitivity"], 1).tolist()
            unexplained |= {f"{kind}_static": static, f"{kind}_fluctuating": fluctuating}
            errors[_NAMES[kind]] = np.sqrt(real)
            doubts += _doubts(_NAMES[kind], math.sqrt(real.sum()), math.sqrt(own.sum()))
            series += [
                _scatter(f"{_NAMES[kind]}, table", found),
                _scatter(f"{_NAMES[kind]}, twin", predicted[kind]),
            ]
        kind, key = ("image", "frames") if "image" in data else ("spot", "measured")
        correlation = np.corrcoef(data[kind][key].ravel(), predicted[kind][key].ravel())[0, 1]
        if not correlation >= _LEAST_CORRELATION:
            doubts.append("Its images differ from the table's.")
        stated = " and ".join(
            f"{math.hypot(*parts):.1%} ({name})" for name, parts in errors.items()
        )
        axes = "Exact energy / its spread", "Error (% of the spread)"
        return Finding(
            f"the twin predicted fresh frames with a correlation of {correlation:.3f}, and carries "
            f"the table's energy error of {stated}",
            {"correlation": float(correlation), "static_and_fluctuating": errors, "doubts": doubts},
            [Plot("Errors on fresh states, before the twin's are raised", *axes, series)],
            twin={"unexplained": unexplained},
        )

    def _on_the_twin(self) -> Tree:
        spec = self.bench.spec
        table = merged(merged(TwinChoice().as_table(), spec.twin), self.calibration.twin_effects())
        table = {key: value for key, value in table.items() if key not in ("faults", "unexplained")}
        try:
            with BenchPlan(spec, table | {"real_time": False}, Path(), fitted=True).open(0) as twin:
                apply(twin, self.calibration)
                twin.light_on()
                return _trials(twin, self.calibration)
        except (CalibrationError, LightError) as error:
            raise CalibrationError(f"The twin fails where the table does not: {error}") from error

    @override
    def judge(self, finding: Finding) -> None:
        """A twin that is in doubt is still of use, so its doubts go to each dry run instead."""


def _trials(bench: Bench, calibration: Calibration) -> Tree:
    """Each machine's readings, with the energy error that a unit error of gain would cause."""
    trials = {"spot": _parallel(bench, calibration)}
    if "reference" in calibration:
        trials["image"] = _reference(bench, calibration)
    return trials


def _parallel(bench: Bench, calibration: Calibration) -> Tree:
    rng, layout = np.random.default_rng(3), trial.standard_layout(bench.spec)
    readout = Readout(bench, calibration, layout)
    readout.find_spots()
    readout.load(amplitudes := rng.uniform(-1, 1, layout.cells.shape))
    readout.trim()
    states = rng.choice(np.array([-1, 1], np.int8), (_STATES, *amplitudes.shape))
    exact = np.vecdot(amplitudes, states) ** 2
    return {
        "measured": _twice(readout.read, states),
        "exact": exact,
        "sensitivity": float(np.sqrt(np.mean(exact**2)) / exact.std()),
    }


def _reference(bench: Bench, calibration: Calibration) -> Tree:
    rng, (shape, spin_size) = np.random.default_rng(4), trial.standard_grid(bench.spec, calibration)
    correlator = Correlator(bench, calibration, np.ones(shape), spin_size)
    correlator.find_zone()
    coupling, states = trial.random_coupling(shape, rng), trial.random_spins(_STATES, shape, rng)
    correlator.couple(coupling)
    measured = _twice(correlator.read, states)
    zone, exact = correlator.zone, trial.exact_energies(coupling, states)
    images = np.array([correlator.image(spins) for spins in states[:_FRAMES_KEPT]])
    counts_per_cell = (
        images[:, zone.usable].sum(axis=1).mean() / zone.response.sum() / states[0].size
    )
    terms = correlator.weights * images / counts_per_cell / 2
    # The two zones may start a pixel apart, so they are compared on a grid of their own.
    places = zone.centre_px[:, None, None] - np.array(zone.window[:2])[:, None, None]
    offsets = np.indices((side := min(zone.window.shape) // 2, side)) - side // 2
    return {
        "measured": measured,
        "exact": exact,
        "sensitivity": float(np.sqrt(np.sum(terms**2) / len(images)) / exact.std()),
        "frames": np.array([ndimage.map_coordinates(image, places + offsets) for image in images]),
    }


def _twice(read: Callable[[Any], Any], states: Array) -> Floats:
    return np.array([[persistently(partial(read, spins)) for _ in range(2)] for spins in states])


def _variances(readings: Tree) -> Floats:
    """The static and the fluctuating part of the squared energy error."""
    (first, second), exact = np.moveaxis(readings["measured"], 1, 0), readings["exact"]
    total = np.mean((first - exact) ** 2 + (second - exact) ** 2) / 2
    fluctuating = min(np.mean((first - second) ** 2) / 2, total)
    return np.asarray(np.array([total - fluctuating, fluctuating]) / exact.var())


def _doubts(name: str, on_table: float, on_twin: float) -> list[str]:
    if on_twin > max(_WORST_RATIO * on_table, on_table + _NEGLIGIBLE_ERROR):
        return [f"Its {name} errs by {on_twin:.1%}, and the table's by only {on_table:.1%}."]
    if on_table > max(2 * _WORST_RATIO * on_twin, on_twin + 3 * _NEGLIGIBLE_ERROR):
        return [
            f"Most of the {name}'s error, {on_table:.1%}, has no known cause: the twin has its "
            "size, but not its form."
        ]
    return []


def _scatter(label: str, readings: Tree) -> Series:
    exact, spread = readings["exact"], readings["exact"].std()
    errors = readings["measured"][:, 0] - exact
    return Series(label, exact.ravel() / spread, 100 * errors.ravel() / spread, "points")
