"""The camera's side of the parallel SPIM: a small window on each unit's spot."""

import math

import numpy as np

from labctl.arrays import Array, Floats
from labctl.devices import Window
from labctl.optics.parallel.weights import centre_weights
from labctl.optics.photometer import Photometer

WINDOW_PX = 5
_HIGHEST_FILL = 0.85


class SpotReader:
    """Reads the intensity at the centre of every unit's spot in one frame. Call `aim` first.

    Args:
        photometer: The camera.
        outlines: For each unit, which cells of the rectangle around it are its own.
        cycles_per_px: (2, 2): takes an offset on the camera to a frequency, in cycles per cell.
        longest_s: The longest exposure that `expose_for` chooses.
    """

    def __init__(
        self, photometer: Photometer, outlines: list[Array], cycles_per_px: Floats, longest_s: float
    ) -> None:
        self._photometer, self._outlines, self._cycles_per_px = photometer, outlines, cycles_per_px
        self._longest_s = min(longest_s, photometer.camera.settings.max_exposure_s)

    def aim(self, positions_px: Floats) -> None:
        """Put the windows on spots at these (units, 2) places of the sensor."""
        self._windows = tuple(Window.around(row, col, WINDOW_PX) for row, col in positions_px)
        weights = []
        for place, window, outline in zip(positions_px, self._windows, self._outlines, strict=True):
            centre_px, hot = place - window[:2], self._photometer.hot_in(window)
            weights.append(centre_weights(WINDOW_PX, centre_px, outline, self._cycles_per_px, hot))
        self._weights = np.array(weights)
        self._sound_pixels = self._weights != 0

    def grab(self) -> tuple[Floats, Array]:
        """Take one frame. Return the raw counts at each spot's centre, and its brightest pixel."""
        counts = self._photometer.camera.grab_many(self._windows).reshape(len(self._windows), -1)
        return np.vecdot(self._weights, counts), (counts * self._sound_pixels).max(axis=1)

    def look(self) -> Floats:
        """Counts per second at each spot's centre, at an exposure found to suit the brightest."""
        images = self._photometer.look_at_many(self._windows)
        return np.asarray(np.vecdot(self._weights, images.reshape(len(images), -1)))

    def expose_for(self, counts_per_s: float) -> bool:
        """Suit the exposure to a spot this bright, and return whether it had to change.

        It keeps to powers of two and changes seldom, since on a real camera each change takes time.
        """
        photometer = self._photometer
        best_s = min(_HIGHEST_FILL * photometer.span / (counts_per_s + 1e-30), self._longest_s)
        present_s = photometer.camera.exposure_s
        if present_s <= 1.02 * best_s and best_s < 2.5 * present_s and best_s != self._longest_s:
            return False
        wanted_s = self._longest_s / 2 ** math.ceil(math.log2(self._longest_s / best_s))
        wanted_s = max(wanted_s, photometer.shortest_s)
        if math.isclose(wanted_s, present_s, rel_tol=0.1):
            return False
        photometer.camera.exposure_s = wanted_s
        return True
