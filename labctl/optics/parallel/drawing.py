"""From a set of amplitudes to the value that each cell shows for either spin."""

from typing import NamedTuple

import numpy as np

from labctl.arrays import Complexes, Floats, Ints
from labctl.optics.canvas import Canvas
from labctl.optics.parallel.placement import Placement
from labctl.optics.parallel.trim import Trim

_REMEMBERED = 128
_SMALL_AMPLITUDE = 0.03


class Drawing(NamedTuple):
    """One set of amplitudes on the panels. Arrays are (units, spins), or (units,)."""

    cells: Ints
    envelope: Floats
    up: Complexes
    """What each cell is set to for a spin of +1; `down` is for -1."""
    down: Complexes
    gain: Floats
    """Relative to that of amplitudes of 1, which are levelled to the unit's dimmest cell."""
    floor: Floats
    """The light that does not interfere with the spins', to be taken off each reading."""


class Drawings:
    """Works out how to draw each set of amplitudes, and remembers the latest."""

    def __init__(self, canvas: Canvas, placement: Placement) -> None:
        self._canvas, self._placement = canvas, placement
        self._made: dict[bytes, Drawing] = {}
        self._trims: dict[bytes, Trim] = {}

    def trim_of(self, amplitudes: Floats) -> Trim:
        """The trim that is in force for these amplitudes."""
        return self._trims.get(amplitudes.tobytes()) or Trim.none(*amplitudes.shape)

    def set_trim(self, amplitudes: Floats, trim: Trim) -> None:
        """Draw these amplitudes with `trim` from now on."""
        self._trims[amplitudes.tobytes()] = trim
        self._made.pop(amplitudes.tobytes(), None)

    def state(self) -> list[list[Floats]]:
        """Each trimmed set of amplitudes, followed by the parts of its trim."""
        return [[np.frombuffer(key).reshape(t.shifts.shape), *t] for key, t in self._trims.items()]

    def restore(self, state: list[list[Floats]]) -> None:
        """Go on from what `state` returned."""
        for amplitudes, *parts in state:
            self.set_trim(amplitudes, Trim(*parts))

    def illuminate(self, amplitudes: Floats, trimmed: bool = True) -> Drawing:
        """Show the amplitudes' envelope, and return what the cells are then to be set to.

        Two corrections go into that: the measured `Trim`, unless `trimmed` is false, and then
        always `Canvas.trimmed`, which is computed from the calibration.
        """
        key = amplitudes.tobytes() + (b"" if trimmed else b"untrimmed")
        drawing = self._made.pop(key, None)
        is_new = drawing is None
        if drawing is None:
            trim = self.trim_of(amplitudes) if trimmed else Trim.none(*amplitudes.shape)
            drawing = self._levelled(amplitudes, trim)
        self.light(drawing)
        if is_new:
            up, down = (
                self._canvas.trimmed(drawing.cells.ravel(), values.ravel()).reshape(values.shape)
                for values in (drawing.up, drawing.down)
            )
            drawing = drawing._replace(up=up, down=down)
        self._made[key] = drawing
        if len(self._made) > _REMEMBERED:
            del self._made[next(iter(self._made))]
        return drawing

    def light(self, drawing: Drawing, scale: Floats | float = 1.0) -> None:
        """Show a drawing's envelope, each cell's scaled by up to 1."""
        envelope = np.zeros(len(self._canvas.illumination))
        envelope[drawing.cells] = drawing.envelope * scale
        self._canvas.illuminate(envelope)

    def _levelled(self, amplitudes: Floats, trim: Trim) -> Drawing:
        cells = self._placement.cells
        if self._placement.follows_light:
            ranks = np.argsort(np.argsort(-np.abs(amplitudes), kind="stable"))
            cells = np.take_along_axis(cells, ranks, axis=1)
        light = self._canvas.illumination[cells]
        levelling = light.min(axis=1, keepdims=True) / light
        values = (amplitudes - trim.shifts) * levelling
        # The bias goes to the cells that have most room for it.
        room = 1.05 * np.abs(values).max(axis=1, keepdims=True) - np.abs(values) + 1e-12
        if self._canvas.has_amplitude_panel:
            # There it makes a cell throw light away, and least so where the amplitude is small.
            room = 1 / (np.abs(values) + _SMALL_AMPLITUDE) ** 2
        bias = trim.bias[:, None] * room / np.sum(room / levelling, axis=1, keepdims=True)
        envelope = np.abs(values) + np.abs(bias)
        largest = envelope.max(axis=1, keepdims=True)
        if not self._placement.follows_light:
            largest = np.maximum(largest, 1)
        largest[largest == 0] = 1
        up, down = (values - bias) / largest, (-values - bias) / largest
        gain = trim.gain / largest[:, 0] ** 2
        return Drawing(cells, envelope / largest, up, down, gain, trim.floor)
