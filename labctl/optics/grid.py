"""Square cells of the phase panel, one for each spin."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import Floats, Ints, Shape
from labctl.bench import BenchSpec
from labctl.calibrations import Calibration
from labctl.devices import SlmSettings, Window
from labctl.errors import InputError
from labctl.settings import with_unit

_DEFAULT_MACROPIXEL_PX = 16


@dataclass(frozen=True)
class Grid:
    """A rectangle of square cells on the phase panel, numbered row by row.

    Attributes:
        top: The first cell's first row of pixels.
        left: Its first column of pixels.
        size: The side of a cell, in pixels.
        rows: How many cells there are down.
        cols: How many there are across.
    """

    top: int
    left: int
    size: int
    rows: int
    cols: int

    @property
    def shape(self) -> Shape:
        """Its (rows, columns) of cells."""
        return self.rows, self.cols

    @property
    def window(self) -> Window:
        """The pixels that the cells cover."""
        return Window(self.top, self.left, self.rows * self.size, self.cols * self.size)

    @property
    def pixels(self) -> tuple[Floats, Floats]:
        """The numbers of its rows of pixels, and of its columns."""
        rows, cols = (np.arange(part.start, part.stop, dtype=float) for part in self.window.slices)
        return rows, cols

    @property
    def corners(self) -> Ints:
        """(cells, 2): the row and column of each cell's first pixel."""
        places = np.indices(self.shape).reshape(2, -1).T
        return np.ascontiguousarray(places * self.size + (self.top, self.left))

    def middle(self, rows: int, cols: int, size: int | None = None) -> "Grid":
        """A grid of `rows` x `cols` cells with the same centre, and by default the same `size`."""
        size = size or self.size
        window = Window.around(*self.window.centre, rows * size, cols * size)
        return replace(self, top=window.top, left=window.left, size=size, rows=rows, cols=cols)


def amplitude_shift_m(calibration: Calibration) -> Floats:
    """Where the amplitude panel's centre falls, from the phase panel's: (down, across)."""
    return calibration["shift"]["shift_m"] if "shift" in calibration else np.zeros(2)


def macropixel_grid(spec: BenchSpec, calibration: Calibration | None = None) -> Grid:
    """The grid of all the macropixels that light can reach through the bench's panels.

    A calibration moves it by the shift between the panels, but never changes its shape.
    """
    panel = spec.settings("slm", SlmSettings)
    size, extent_px = _macropixel_px(spec, panel), np.array(panel.shape, float)
    if "amplitude_slm" in spec.devices:
        other = spec.settings("amplitude_slm", SlmSettings)
        extent_px = np.minimum(extent_px, np.array(other.shape) * other.pitch_m / panel.pitch_m)
    counts = (extent_px / size + 1e-9).astype(int)
    if not counts.all():
        raise InputError(f"{spec.name}: optics.macropixel is larger than the panel. Lower it.")
    spare_px = panel.shape - counts * size
    shift_px = amplitude_shift_m(calibration or Calibration()) / panel.pitch_m
    top, left = np.clip(np.round(spare_px / 2 + shift_px), 0, spare_px).astype(int).tolist()
    return Grid(top, left, size, *counts.tolist())


def _macropixel_px(spec: BenchSpec, panel: SlmSettings) -> int:
    if spec.optics.macropixel_m is None:
        return _DEFAULT_MACROPIXEL_PX
    pixels = spec.optics.macropixel_m / panel.pitch_m
    if abs(pixels - 2 * round(pixels / 2)) > 0.01 or pixels < 3:
        nearest = with_unit(max(2 * round(pixels / 2), 4) * panel.pitch_m, "m")
        raise InputError(
            f"{spec.name}: optics.macropixel is {pixels:.2f} pixels of slm, and must be an even "
            f'number of them, 4 or more. The nearest is "{nearest}".'
        )
    return round(pixels)
