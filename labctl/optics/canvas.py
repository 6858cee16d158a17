"""Complex amplitudes, cell by cell, each on a carrier grating."""

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Array, Complexes, Floats, Ints
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.compiled import kernel
from labctl.optics.amplitude_panel import AmplitudePanel
from labctl.optics.beam import cell_light, wavefront_turns
from labctl.optics.grid import Grid
from labctl.optics.phase_panel import PhasePanel

DUMP = (0.5, 0.0)
"""The frequency, from a cell's carrier, at which the phase panel throws light away."""

_HEADROOM = 0.96
"""Leaves the amplitude panel room to make up for what a cell loses at its edges."""
_WORTH_ONE_PATCH = 0.4
_TRIMMING_PASSES = 5
_EFFICIENCY = 0.99
_GOLDEN_RATIO = 0.618034


class Canvas:
    """Draws a complex amplitude in each cell of a grid on the phase panel.

    Each cell shows a blazed grating, its carrier. Set to the value v, it sends the field
    v * `illumination` into that grating's spot. The wavefront and the panel's response are
    corrected, as far as they have been calibrated.

    The amplitude panel, if there is one, gives each cell an envelope. The rest of |v| is made by
    double-phase encoding: alternate rows lead and lag by arccos(|v| / envelope). Making a canvas
    blanks the panels. Cells start blank, sending their light to the zero order.

    Args:
        bench: An open Fourier bench.
        calibration: Its calibration.
        grid: The cells, which the methods name by their numbers, row by row.
        carriers: In cycles per pixel, one (down, across) pair, or one for each cell.
        paired: Whether rows lead, lag, lag and lead. That keeps a cell's light centred on it,
            which matters across a zone, but throws the rest away at twice as many places.
    """

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        grid: Grid,
        carriers: ArrayLike,
        paired: bool = False,
    ) -> None:
        self.grid = grid
        self._corners = grid.corners
        self._phase = PhasePanel(bench, calibration)
        self._leads, self._wraps = _row_patterns(grid, paired, not self._phase.wraps_cleanly)
        self._amplitude = AmplitudePanel(bench, calibration) if "amplitude_slm" in bench else None
        self.has_amplitude_panel = self._amplitude is not None
        self._envelope = np.ones(len(self._corners))
        self.illumination: Floats = cell_light(calibration, grid).ravel()
        """Each cell's share of the beam, as an amplitude that is about 1 at the centre."""
        self._transfer = calibration["response"]["transfer"] if "response" in calibration else None
        self._wavefront_turns = wavefront_turns(calibration, grid)
        self._carrier_turns = np.zeros_like(self._phase.turns)
        self.carry(carriers)
        self._phase.draw()
        if self._amplitude:
            self._amplitude.fill(0)

    def carry(self, carriers: ArrayLike) -> None:
        """Change the cells' carriers. Each cell shows its new one when it is next `set`."""
        turns = _gratings(self.grid, carriers, *self.grid.pixels) - self._wavefront_turns
        self._carrier_turns[self.grid.window.slices] = turns % 1

    def illuminate(self, envelope: ArrayLike) -> None:
        """Show `envelope` on the amplitude panel, if there is one.

        It is the largest magnitude, up to 1, that `set` will ask of each cell, or of all.
        """
        if self._amplitude:
            wanted = np.broadcast_to(np.ravel(envelope), self._envelope.shape) * _HEADROOM
            shown = self._amplitude.draw(self.grid.window, wanted.reshape(self.grid.shape))
            self._envelope = np.maximum(shown.ravel() / _HEADROOM, 1e-9)

    def set(self, cells: Ints, values: Array) -> None:
        """Show a real or complex value in each of `cells`. Only the phase panel changes."""
        if len(cells):
            self._encode(self._phase.turns, cells, values)
            self._draw(cells)

    def linearised(self, cells: Ints, values: Floats) -> Floats:
        """The values to `set` so that `cells` send these real `values`. Nothing is shown.

        It inverts the transfer curve that the routine `response` measures on a `paired` canvas.
        """
        if self._transfer is None:
            return values
        (asked, given), envelope = self._transfer, self._envelope[cells]
        sizes = np.interp(np.abs(values) / envelope, given, asked) * envelope
        return np.asarray(np.copysign(sizes, values))

    def trimmed(self, cells: Ints, values: Array) -> Complexes:
        """The values to `set` so that `cells` send `values`, up to a common factor.

        Double-phase encoding makes steep steps of phase, whose crosstalk the stroke is too short
        to undo, so a cell sends a little more or less than it was set to. This predicts that from
        the calibrated panel, and takes no frame. `Readout.trim` measures what is then left.
        """
        asked = best = np.array(values, np.complex128)
        if self._amplitude:
            return best  # next to nothing is thrown away
        least_miss = np.full(len(cells), np.inf)
        for _ in range(_TRIMMING_PASSES):
            miss = values - self._expected(cells, asked) / _EFFICIENCY
            # Grey levels and wraps come in steps, so the last pass need not be the best.
            best = np.where(np.abs(miss) < least_miss, asked, best)
            asked, least_miss = asked + 0.8 * miss, np.minimum(least_miss, np.abs(miss))
        return best

    def _expected(self, cells: Ints, values: Complexes) -> Complexes:
        """The field that each of `cells` would send, by the calibrated model of the panel."""
        grid, turns = self.grid, np.zeros_like(self._phase.turns)
        self._encode(turns, cells, values)
        slip = (
            self._phase.expected_turns(turns, grid.window) - self._carrier_turns[grid.window.slices]
        )
        by_cell = np.float32(2 * np.pi) * slip.reshape(grid.rows, grid.size, grid.cols, grid.size)
        field = np.cos(by_cell).mean(axis=(1, 3)) + 1j * np.sin(by_cell).mean(axis=(1, 3))
        return np.asarray(field.ravel()[cells])

    def _encode(self, turns: Floats, cells: Ints, values: Array) -> None:
        values, size = np.asarray(values, np.complex128), self.grid.size
        _double_phase(
            turns,
            self._carrier_turns,
            self._corners,
            size,
            self._envelope,
            self._leads,
            self._wraps,
            cells,
            values,
        )

    def blank(self, cells: Ints) -> None:
        """Send the light of `cells` to the zero order."""
        for top, left in self._corners[cells]:
            self._phase.turns[top : top + self.grid.size, left : left + self.grid.size] = 0
        self._draw(cells)

    def _draw(self, cells: Ints) -> None:
        corners, size = self._corners[cells], self.grid.size
        if len(cells) > 16:
            first = corners.min(axis=0)
            rows, cols = (corners.max(axis=0) + size - first).tolist()
            if len(cells) * size**2 > _WORTH_ONE_PATCH * rows * cols:
                return self._phase.draw_squares(first[None], rows, cols)
        return self._phase.draw_squares(corners, size, size)


def _row_patterns(grid: Grid, paired: bool, dithered: bool) -> tuple[Floats, Floats]:
    """For each row of the panel, whether it leads (1) or lags (-1), and where its phase wraps.

    A grating has only `grid.size` phases. Were all rows to wrap alike, what a panel gets wrong at
    a wrap would make a cell's light a sawtooth of its value. Spreading the wraps smooths that out.
    """
    rows = np.arange(grid.window.bottom)
    within, pairs = (rows - grid.top) % grid.size, grid.size // 2
    leads = (within + 1) // 2 % 2 if paired else rows % 2
    scattered = np.argsort(np.argsort(np.arange(pairs) * _GOLDEN_RATIO % 1))
    wraps = ((scattered[within // 2] + 0.5) / pairs - 0.5) / grid.size * dithered
    return 2.0 * leads - 1, wraps.astype(np.float32)


def _gratings(grid: Grid, carriers: ArrayLike, rows: Floats, cols: Floats) -> Floats:
    by_cell = np.broadcast_to(carriers, (grid.rows * grid.cols, 2)).reshape(grid.rows, 1, -1, 1, 2)
    down = by_cell[..., 0] * rows.reshape(grid.rows, grid.size, 1, 1)
    across = by_cell[..., 1] * cols.reshape(grid.cols, grid.size)
    return np.asarray((down + across).reshape(len(rows), len(cols)))


@kernel
def _double_phase(
    turns: Floats,
    carrier_turns: Floats,
    corners: Ints,
    size: int,
    envelope: Floats,
    leads: Floats,
    wraps: Floats,
    cells: Ints,
    values: Array,
) -> None:
    for k in range(len(cells)):
        top, left, value = corners[cells[k], 0], corners[cells[k], 1], values[k]
        angle = np.arctan2(value.imag, value.real)
        swing = np.arccos(min(abs(value) / envelope[cells[k]], 1.0))
        for row in range(top, top + size):
            offset = np.float32((angle + swing * leads[row]) / (2 * np.pi))
            line, carrier = turns[row, left:], carrier_turns[row, left:]
            for col in range(size):
                total = carrier[col] + offset
                line[col] = total - np.floor(total - wraps[row])
