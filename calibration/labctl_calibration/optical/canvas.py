"""Complex amplitudes, cell by cell, each on a carrier grating."""

import numpy as np
from numpy.typing import ArrayLike

from labctl._arrays import Array, Floats, Ints
from labctl._compiled import kernel
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl_calibration.optical.amplitude_panel import AmplitudePanel
from labctl_calibration.optical.grid import Grid
from labctl_calibration.optical.phase_panel import PhasePanel
from labctl_calibration.optical.surface import Surface

DUMP = (0.5, 0.0)
"""The frequency, from a cell's carrier, at which the phase panel throws light away."""

_WORTH_ONE_PATCH = 0.4


class Canvas:
    """A cell set to the value v sends the field v * `illumination` into its carrier's spot.

    The amplitude panel, if there is one, gives each cell an envelope. What the envelope leaves to
    be taken off is done in phase: alternate rows lead and lag by arccos(|v| / envelope).
    Making a canvas blanks the panels. Cells start blank, sending their light to the zero order.
    """

    def __init__(
        self, bench: Bench, calibration: Calibration, grid: Grid, carriers: ArrayLike
    ) -> None:
        """`carriers`, in cycles per pixel, is one (down, across) pair or one for each cell."""
        self.grid = grid
        self._corners = grid.corners
        self._phase = PhasePanel(bench, calibration)
        self._amplitude = AmplitudePanel(bench, calibration) if "amplitude_slm" in bench else None
        self._envelope = np.ones(len(self._corners))
        self.illumination: Floats = np.ones(len(self._corners))
        """Each cell's share of the beam, as an amplitude that is about 1 at the centre."""
        rows, cols = (np.arange(part.start, part.stop, dtype=float) for part in grid.window.slices)
        turns = _gratings(grid, carriers, rows, cols)
        if "wavefront" in calibration:
            turns -= Surface.of(calibration["wavefront"], "waves").on(rows, cols)
            middles = (pixels.reshape(-1, grid.size).mean(axis=1) for pixels in (rows, cols))
            beam = Surface.of(calibration["wavefront"], "log_amplitude").on(*middles)
            self.illumination = np.exp(beam).ravel()
        self._carrier_turns = np.zeros_like(self._phase.turns)
        self._carrier_turns[grid.window.slices] = turns % 1
        self._phase.draw()
        if self._amplitude:
            self._amplitude.fill(0)

    def illuminate(self, envelope: ArrayLike) -> None:
        """Give each cell the largest magnitude, up to 1, that `set` will ask of it. Then `set` it."""
        if self._amplitude:
            wanted = np.broadcast_to(np.ravel(envelope), self._envelope.shape)
            self._envelope = np.clip(wanted, max(self._amplitude.floor, 1e-9), 1)
            self._amplitude.draw(self.grid.window, self._envelope.reshape(self.grid.shape))

    def set(self, cells: Ints, values: Array) -> None:
        """Show a real or complex value in each of `cells`. Only the phase panel changes."""
        if len(cells):
            values = np.asarray(values, np.complex128)
            _encode(
                self._phase.turns,
                self._carrier_turns,
                self._corners,
                self.grid.size,
                self._envelope,
                cells,
                values,
            )
            self._draw(cells)

    def blank(self, cells: Ints) -> None:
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


def _gratings(grid: Grid, carriers: ArrayLike, rows: Floats, cols: Floats) -> Floats:
    by_cell = np.broadcast_to(carriers, (grid.rows * grid.cols, 2)).reshape(grid.rows, 1, -1, 1, 2)
    down = by_cell[..., 0] * rows.reshape(grid.rows, grid.size, 1, 1)
    across = by_cell[..., 1] * cols.reshape(grid.cols, grid.size)
    return np.asarray((down + across).reshape(len(rows), len(cols)))


@kernel
def _encode(
    turns: Floats,
    carrier_turns: Floats,
    corners: Ints,
    size: int,
    envelope: Floats,
    cells: Ints,
    values: Array,
) -> None:
    for k in range(len(cells)):
        top, left, value = corners[cells[k], 0], corners[cells[k], 1], values[k]
        angle = np.arctan2(value.imag, value.real)
        swing = np.arccos(min(abs(value) / envelope[cells[k]], 1.0))
        for row in range(top, top + size):
            offset = np.float32((angle + (swing if row % 2 else -swing)) / (2 * np.pi))
            line, carrier = turns[row, left:], carrier_turns[row, left:]
            for col in range(size):
                total = carrier[col] + offset
                line[col] = total - np.floor(total)
