"""A matrix times a vector, by light: each unit shows one row times the vector, and a reference.

With m the row's sum and R the reference's, a unit reads (m + R)^2. That gives m wherever the sign
of m + R is beyond doubt. Elsewhere a second frame shows the vector negated, and the difference is
4 m R.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from typing_extensions import override

from labctl.arrays import Floats
from labctl.bench import Bench, BenchSpec
from labctl.calibrations import Calibration
from labctl.devices.retries import persistently
from labctl.errors import InputError
from labctl.optics.grid import macropixel_grid
from labctl.optics.meter import Meter
from labctl.optics.parallel.layout import MAX_FRAMES, capacity, lay_out
from labctl.optics.parallel.readout import LONGEST_EXPOSURE_S, Readout
from labctl.optics.parallel.trim import TRIM_FRAMES
from labctl.stored import Tree

_LEAST_REFERENCE, _BEST_REFERENCE = 1.0, 4.0  # in spreads of a random vector's sum
_TRIAL_VECTORS = 6
_SLACK = 0.15  # of that spread: how wrong the last product may have been
_NEXT_TO_NOTHING = 1e-9  # the readout takes 0 for a cell that is not shown


class _Last(NamedTuple):
    """What one set of rows last showed, which may be a vector's negative, and its sums."""

    vector: Floats
    sums: Floats


def require_room(spec: BenchSpec, rows: int, cols: int) -> None:
    """Refuse, before any work is done on it, a full-rank matrix that cannot fit."""
    _plan(spec, rows, cols, 1.0)


def _plan(spec: BenchSpec, rows: int, cols: int, spread: float) -> tuple[int, int, int]:
    """The fewest frames, their units, and the most reference cells that those leave room for."""
    least, best = (max(math.ceil(size * spread), 2) for size in (_LEAST_REFERENCE, _BEST_REFERENCE))
    room = capacity(spec, cols + least)
    if rows > MAX_FRAMES * room:
        down, across = macropixel_grid(spec).shape
        raise InputError(
            f"The problem is too large for the panel: {spec.name} has {down} x {across} "
            f"macropixels, and a product of {rows:,} x {cols:,} must fit in {MAX_FRAMES} frames. "
            "Use a digital machine such as `--machine aim-digital`."
        )
    frames = math.ceil(rows / room)
    units = math.ceil(rows / frames)
    fitting = (
        count for count in range(best, least - 1, -1) if capacity(spec, cols + count) >= units
    )
    return frames, units, next(fitting)


class ProductMeter(Meter):
    """Measures `matrix @ x`, for x within [-1, 1].

    Making one plans the layout, touches no device, and raises InputError if the matrix does not
    fit. A matrix of low rank is split as U @ V: light gives V @ x, and the host applies U.

    Args:
        spec: The bench file.
        matrix: Real, and of either sign.
        tolerance: If trial products err by more than this share of their spread, `attach` spends
            more frames on `Readout.trim`.
        longest_exposure_s: The longest exposure that a frame may take.
    """

    def __init__(
        self,
        spec: BenchSpec,
        matrix: Floats,
        tolerance: float,
        longest_exposure_s: float = LONGEST_EXPOSURE_S,
    ) -> None:
        self.shape, self._longest_s = matrix.shape, longest_exposure_s
        self._tolerance = tolerance
        self._mixing, rows = _factors(matrix)
        self._spread = float(np.linalg.norm(rows, axis=1).max())
        self.frames, units, references = _plan(spec, len(rows), rows.shape[1], self._spread)
        """How many sets of rows a product takes. Each takes one frame, or two."""
        self._layout = lay_out(spec, units, rows.shape[1] + references)
        self._rows = np.zeros((self.frames, units, rows.shape[1]))
        self._rows.reshape(-1, rows.shape[1])[: len(rows)] = rows
        self._loads = np.concatenate([self._rows, np.ones((self.frames, units, references))], 2)
        self._references = np.full((self.frames, units), float(references))
        """What the reference really adds to each sum."""
        self._last: list[_Last | None] = [None] * self.frames

    @override
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        self._readout = readout = Readout(bench, calibration, self._layout, self._longest_s)
        if saved:
            readout.restore(saved["readout"])
            self._references = saved["references"].copy()
            self._last = [last and _Last(*last) for last in saved["last"]]
            return
        readout.find_spots()
        self._last = [None] * self.frames
        for frame, amplitudes in enumerate(self._loads):
            readout.load(amplitudes)
            if self._measure_references(frame) > self._tolerance:
                readout.trim(len(amplitudes), TRIM_FRAMES // self.frames)
                self._measure_references(frame)

    def _measure_references(self, frame: int) -> float:
        """Find the references from known vectors, and return the product's relative error.

        This takes in all light that does not follow the vector, other units' leakage included.
        """
        rows, rng = self._rows[frame], np.random.default_rng(frame)
        vectors = rng.choice([-1.0, 1.0], (_TRIAL_VECTORS, rows.shape[1]))
        vectors = np.concatenate([vectors, -vectors])
        readings = [persistently(partial(self._read, x)) for x in vectors]
        exact = vectors @ rows.T
        expected = exact + self._loads.shape[2] - rows.shape[1]
        found = np.copysign(np.sqrt(np.maximum(readings, 0)), expected) - exact
        trust = np.minimum(expected**2 / 4, 1) + 1e-3  # a reading near 0 says little of its sign
        self._references[frame] = np.average(found, axis=0, weights=trust)
        misses = (found - self._references[frame]) * trust
        return float(np.sqrt(np.mean(misses**2)) / (exact.std() or 1.0))

    def _read(self, vector: Floats) -> Floats:
        values = np.ones(self._loads.shape[1:])
        values[:, : len(vector)] = np.where(vector == 0, _NEXT_TO_NOTHING, vector)
        return self.instrument.read(values)

    def product(self, vector: Floats) -> Floats:
        """Measure `matrix @ vector`. After a TransientError, call again."""
        sums = []
        for frame, amplitudes in enumerate(self._loads):
            if self.frames > 1:
                self.instrument.load(amplitudes)
            last = self._last[frame]
            # Of the vector and its negative, start with the nearer to what is on show.
            sign = -1 if last and last.vector @ vector < 0 else 1
            sums.append(sign * self._sums(frame, sign * vector))
        return np.asarray(self._mixing @ np.concatenate(sums)[: self._mixing.shape[1]])

    def _sums(self, frame: int, vector: Floats) -> Floats:
        reference, sizes = self._references[frame], np.abs(self._rows[frame])
        # No sum can exceed its terms, or have moved by more than they have changed.
        slack, reach = _SLACK * self._spread, sizes @ np.abs(vector)
        low, high = -reach - slack, reach + slack
        if last := self._last[frame]:
            moved = sizes @ np.abs(vector - last.vector) + slack
            low, high = np.maximum(low, last.sums - moved), np.minimum(high, last.sums + moved)
        plus = self._read(vector)
        size = np.sqrt(np.maximum(plus, 0))
        above, below = size - reference, -size - reference
        may_be_above, may_be_below = ((low <= sums) & (sums <= high) for sums in (above, below))
        # Stray light changes with the magnitudes shown, and only a second frame takes that out.
        if np.all(may_be_above != may_be_below) and np.all(np.abs(vector) == 1):
            sums = np.where(may_be_above, above, below)
            self._last[frame] = _Last(vector, sums)
        else:
            sums = (plus - self._read(-vector)) / (4 * reference)
            self._last[frame] = _Last(-vector, -sums)
        return np.asarray(sums)

    @property
    @override
    def instrument(self) -> Readout:
        return self._readout

    @override
    def correct_drift(self) -> Tree:
        return self.instrument.correct_drift()

    @override
    def state(self) -> Tree:
        return {
            "readout": self.instrument.state(),
            "references": self._references.copy(),
            "last": list(self._last),
        }


def _factors(matrix: Floats) -> tuple[Floats, Floats]:
    """U and V with U @ V = matrix, where the largest entry of each row of V is 1."""
    left, strengths, right = np.linalg.svd(matrix, full_matrices=False)
    rank = max(int(np.sum(strengths > 1e-10 * strengths[0])), 1)
    # A row's own entries are the more even, so a rank that saves little is not used.
    if 2 * rank <= len(matrix):
        mixing, rows = (left * strengths)[:, :rank], right[:rank]
    else:
        mixing, rows = np.eye(len(matrix)), matrix
    largest = np.abs(rows).max(axis=1)
    return mixing * largest, rows / np.where(largest > 0, largest, 1)[:, None]
