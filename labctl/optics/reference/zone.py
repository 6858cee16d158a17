"""The zone: the one period of a grid of spins' far field that lies around their carrier."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from labctl.arrays import Array, Floats, Shape
from labctl.bench import BenchSpec
from labctl.devices import CameraSettings, Window
from labctl.errors import CalibrationError
from labctl.optics.grid import macropixel_grid
from labctl.optics.mapping import CameraMap
from labctl.optics.photometer import OFF_SENSOR, Photometer
from labctl.plots import Plot

SPIN_SIZES = (1, 2, 3, 4)
"""The sides, in macropixels, that a spin is given unless the user says otherwise."""

# Whole cycles per macropixel keep the carrier's ghosts out of the zone, and diagonals keep it off
# the zero order's streaks. Three cycles are far from both, and still efficient.
_ORDERS = np.multiply.outer([3, 2, 1], [(1, 1), (-1, 1), (1, -1), (-1, -1)]).reshape(-1, 2)
_STEEPEST_CARRIER = 0.25
_EDGE_MARGIN_PX = 8
_ALIGNMENT_SLACK = 0.03
"""Of the sensor's size: how far the zone may be from where the bench file puts it."""
_RESOLVED = 0.9
"""Two lags that differ by the zone's width in pixels look the same to the camera."""


def room(spec: BenchSpec, spin_size: int = 1) -> Shape:
    """The most rows and columns of spins that the panel can show and the camera can resolve."""
    grid, nominal = macropixel_grid(spec), CameraMap.nominal(spec)
    slack_px = _ALIGNMENT_SLACK * min(spec.settings("camera", CameraSettings).area.shape)
    if choose_carrier(spec, nominal, spin_size, slack_px) is None:
        return 0, 0
    resolved = resolved_cells(nominal, grid.size * spin_size)
    return min(grid.rows // spin_size, resolved), min(grid.cols // spin_size, resolved)


def resolved_cells(mapping: CameraMap, cell_px: int) -> int:
    """The most cells in a line whose fringes the camera can tell apart."""
    return int(_RESOLVED * mapping.scale / cell_px + 1) // 2


def choose_carrier(
    spec: BenchSpec, mapping: CameraMap, spin_size: int, slack_px: float = 0.0
) -> Floats | None:
    """The best grating, in cycles per pixel, whose whole zone falls on the sensor."""
    size, area = macropixel_grid(spec).size, spec.settings("camera", CameraSettings).area
    margin_px = 2 * math.ceil(slack_px + _EDGE_MARGIN_PX)
    rows, cols = extent_px(mapping, size * spin_size)
    for carrier in _ORDERS / size:
        row, col = mapping.pixels(carrier)
        window = Window.around(row, col, rows + margin_px, cols + margin_px)
        if abs(carrier[0]) <= _STEEPEST_CARRIER and mapping.shows(window, area):
            return np.asarray(carrier)
    return None


@dataclass(frozen=True)
class Zone:
    """The part of the camera that holds one period of the far field of a grid of spins.

    For amplitudes a_j at places d_j, a pixel reads
    `response` * |sum_j a_j exp(-2 pi i frequency . d_j)|^2, times a gain.
    """

    window: Window
    """The pixels that it takes on the sensor."""
    centre_px: Floats
    """Where the carrier's spot is."""
    cycles_per_px: Floats
    """(2, 2): takes an offset on the camera to a frequency, in cycles per spin."""
    frequencies: Floats
    """(2, rows, columns): each pixel's frequency, in cycles per spin."""
    response: Floats
    """About 1 at the centre, and 0 at pixels that are hot or beyond the zone."""

    @classmethod
    def around(
        cls,
        centre_px: Floats,
        mapping: CameraMap,
        photometer: Photometer,
        cell_px: int,
        flatness: "Flatness | None",
    ) -> "Zone":
        """The zone of cells of `cell_px`, whose carrier's spot is at `centre_px`."""
        window = Window.around(centre_px[0], centre_px[1], *extent_px(mapping, cell_px))
        if not photometer.camera.area.contains(window):
            raise CalibrationError(OFF_SENSOR)
        refined = None if flatness is None else flatness.px_per_cycle
        cycles_per_px = cell_px * np.linalg.inv(
            mapping.px_per_cycle if refined is None else refined
        )
        offsets = np.indices(window.shape, float) + (window[:2] - centre_px)[:, None, None]
        frequencies = np.tensordot(cycles_per_px, offsets, 1)
        # The paper takes the envelope, a spin's own far field, as flat. It falls to 0.16.
        response = np.sinc(frequencies).prod(axis=0) ** 2 * (abs(frequencies) <= 0.5).all(axis=0)
        if flatness is not None:
            response *= flatness.at(frequencies / cell_px) * flatness.of_pixels(window)
        response[tuple(photometer.hot_in(window).T)] = 0
        return cls(window, centre_px, cycles_per_px, frequencies, response)

    @property
    def usable(self) -> Array:
        """A mask of the pixels that are neither hot nor beyond the zone."""
        return self.response > 0

    def flattened(self, image: Floats) -> Floats:
        """The image with the response divided out."""
        return np.divide(image, self.response, out=np.zeros(image.shape), where=self.usable)

    def plot(self, title: str, image: Floats, label: str) -> Plot:
        """A picture of `image`, which has a value for each pixel; `label` names those values."""
        window, axes = self.window, ("Camera column (px)", "Camera row (px)")
        extent = window.left - 0.5, window.right - 0.5, window.bottom - 0.5, window.top - 0.5
        return Plot(title, *axes, [], image.astype(np.float32), label, extent, equal_axes=True)


@dataclass(frozen=True)
class Flatness:
    """The part of a zone's response that theory leaves out: efficiency, vignetting, fringes."""

    reach: float
    """How far from the carrier it was measured, in cycles per pixel."""
    coefficients: Floats
    """Of a Legendre series."""
    corner: tuple[int, int] = (0, 0)
    gains: Floats | None = None
    """What the series leaves to single pixels, from `corner` on: the fringes of a cover glass."""
    px_per_cycle: Floats | None = None
    """The camera's map, refined from speckle: distant spins need it finer than spots give it."""

    def of_pixels(self, window: Window) -> Floats:
        """The gains within a window of the sensor; 1 where none was measured."""
        gains = np.ones(window.shape)
        if self.gains is not None:
            known = Window(*self.corner, *self.gains.shape)
            both = known.overlap(window)
            gains[both.relative_to(window).slices] = self.gains[both.relative_to(known).slices]
        return gains

    def at(self, frequencies: Floats) -> Floats:
        """The series at (2, ...) frequencies from the carrier, in cycles per pixel."""
        down, across = np.clip(frequencies / self.reach, -1, 1)
        return np.asarray(legendre.legval2d(down, across, self.coefficients))


def extent_px(mapping: CameraMap, cell_px: int) -> Shape:
    """The rows and columns of the sensor that a zone takes."""
    rows, cols = np.ceil(abs(mapping.px_per_cycle).sum(axis=1) / cell_px) + 1
    return int(rows), int(cols)
