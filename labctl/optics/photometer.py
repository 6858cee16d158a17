"""Reading the camera in counts per second, with the dark level off and the exposure chosen."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labctl.arrays import Floats, Ints
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.devices import Camera, CameraSettings, Window
from labctl.errors import CalibrationError, SaturationError
from labctl.settings import with_unit

LONGEST_EXPOSURE_S = 2.0
NO_LIGHT = (
    "No light reaches the camera. Check that the laser is on, the shutter and lens cap are open, "
    "and the beam is not blocked."
)
TOO_BRIGHT = (
    "The camera is saturated even at its shortest exposure. Lower the laser's `power` in the "
    "bench file, or add a neutral-density filter."
)
OFF_SENSOR = (
    "A spot is off the sensor. Centre the camera on the zero order, and check the focal length and "
    "pitches in the bench file."
)

_BEST_FILL, _GOOD_FILL, _LEAST_FILL = 0.7, 0.35, 0.004
_CLIPPED_FILL = 0.99  # some cameras clip a little below their nominal full scale


class Spot(NamedTuple):
    """A spot of light on the camera."""

    position_px: Floats
    """The (row, column) of its peak, to a fraction of a pixel."""
    peak: float
    """Counts per second at that peak."""


class Photometer:
    """Reads the bench's camera with the dark level subtracted and hot pixels patched over.

    Args:
        bench: An open bench with a camera.
        calibration: It must have the routine `dark`.
        longest_s: The longest exposure to use.
    """

    def __init__(
        self, bench: Bench, calibration: Calibration, longest_s: float = LONGEST_EXPOSURE_S
    ) -> None:
        self.camera: Camera[CameraSettings] = bench["camera"]
        dark = calibration["dark"]
        self._black, self._stray_per_s = dark["black_level"], dark["stray_counts_per_s"]
        self._hot_pixels: Ints = dark["hot_pixels"]
        self.shortest_s = self.camera.settings.min_exposure_s
        self.longest_s = max(min(longest_s, self.camera.settings.max_exposure_s), self.shortest_s)
        self.clipped_level = _CLIPPED_FILL * self.camera.full_scale
        self.span = self.camera.full_scale - self._black
        """The counts between dark and full scale."""

    @property
    def dark_level(self) -> float:
        """What an unlit pixel reads at the present exposure."""
        return float(self._black + self._stray_per_s * self.camera.exposure_s)

    def expose(self, exposure_s: float) -> None:
        """Set the exposure, held between `shortest_s` and `longest_s`."""
        self.camera.exposure_s = min(max(exposure_s, self.shortest_s), self.longest_s)

    def hot_in(self, window: Window) -> Ints:
        """(count, 2): the hot pixels within a window, counted from its corner."""
        places = self._hot_pixels - window[:2]
        return np.asarray(places[np.all((places >= 0) & (places < window.shape), axis=1)])

    def counts(self, window: Window) -> tuple[Floats, bool]:
        """Take a frame. Return the window's counts above dark, and whether any is clipped."""
        counts, clipped = self.counts_in((window,))
        return counts[0], clipped

    def counts_in(self, windows: tuple[Window, ...]) -> tuple[Floats, bool]:
        """As `counts`, for windows of one size in one frame."""
        images = self.camera.grab_many(windows).astype(np.float32)
        for image, window in zip(images, windows, strict=True):
            for row, col in self.hot_in(window):
                around = image[max(row - 1, 0) : row + 2, max(col - 1, 0) : col + 2]
                image[row, col] = np.median(around)
        return images - np.float32(self.dark_level), bool(images.max() >= self.clipped_level)

    def read(self, window: Window) -> Floats:
        """Take a frame at the present exposure, in counts per second, or raise SaturationError."""
        counts, clipped = self.counts(window)
        if clipped:
            exposure = with_unit(self.camera.exposure_s, "s")
            raise SaturationError(f"The camera saturated at an exposure of {exposure}.")
        return counts / np.float32(self.camera.exposure_s)

    def look(self, window: Window, *, may_be_dark: bool = False) -> Floats:
        """Adjust the exposure to the brightest pixel, and return the window in counts per second.

        Raises:
            CalibrationError: It is too bright at any exposure, or dark without `may_be_dark`.
        """
        image: Floats = self.look_at_many((window,), may_be_dark=may_be_dark)[0]
        return image

    def look_at_many(self, windows: tuple[Window, ...], *, may_be_dark: bool = False) -> Floats:
        """As `look`, for windows of one size in one frame."""
        for _ in range(24):
            exposure_s = self.camera.exposure_s
            counts, clipped = self.counts_in(windows)
            light = float(counts.max()) / self.span
            fill = light + self._stray_per_s * exposure_s / self.span
            if clipped and exposure_s <= 1.1 * self.shortest_s:
                raise CalibrationError(TOO_BRIGHT)
            if not clipped and (fill >= _GOOD_FILL or exposure_s >= 0.9 * self.longest_s):
                if light < _LEAST_FILL and not may_be_dark:
                    raise CalibrationError(NO_LIGHT)
                return counts / np.float32(exposure_s)
            self.expose(exposure_s * (1 / 8 if clipped else _BEST_FILL / max(fill, 0.01)))
        raise CalibrationError(
            "The counts do not follow the exposure. Switch the camera's automatic features off, "
            "and check that the laser is steady."
        )

    def window_at(self, position_px: Sequence[float] | Floats, side: int) -> Window:
        """A square around a place, cut to the sensor. Raises CalibrationError if little is left."""
        window = Window.around(position_px[0], position_px[1], side).overlap(self.camera.area)
        if min(window.shape) < 0.6 * side:
            raise CalibrationError(OFF_SENSOR)
        return window

    def locate(self, window: Window) -> Spot:
        """Find the brightest spot, following it if it lies near the window's edge."""
        for _ in range(4):
            image = self.look(window)
            brightest = np.array(np.unravel_index(image.argmax(), image.shape))
            if np.all(np.abs(brightest + window[:2] - window.centre) < 0.3 * np.array(image.shape)):
                position, peak = _summit(image, brightest)
                return Spot(position + window[:2], peak)
            window = self.window_at(brightest + window[:2], max(window.shape))
        raise CalibrationError(OFF_SENSOR)


def _summit(image: Floats, brightest: Ints) -> tuple[Floats, float]:
    """The top of a paraboloid through the logarithm of the spot's upper half."""
    top = float(image.max())
    row, col = np.indices(image.shape) - brightest[:, None, None]
    weights = np.maximum(image / top - 0.5, 0)
    weights[(np.abs(row) <= 1) & (np.abs(col) <= 1)] += 1e-3  # enough points for a narrow spot
    row, col, values, weights = (part[weights > 0] for part in (row, col, image, weights))
    terms = np.column_stack([np.ones_like(row), row, col, row * row / 2, row * col, col * col / 2])
    logs = np.log(np.maximum(values / top, 1e-3))
    paraboloid = np.linalg.lstsq(terms * weights[:, None], logs * weights)[0]
    height, *slope, down, mixed, across = paraboloid
    if down >= 0 or down * across <= mixed**2:
        raise CalibrationError(
            "A spot has no single peak. Check the camera's focus, and that spots do not overlap."
        )
    offset = -np.linalg.solve([[down, mixed], [mixed, across]], slope)
    return offset + brightest, top * float(np.exp(height + offset @ slope / 2))
