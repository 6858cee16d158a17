"""Where a grating's spot falls on the camera."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Floats
from labctl.bench import BenchSpec
from labctl.calibrations import Calibration
from labctl.devices import CameraSettings, SlmSettings, Window


@dataclass(frozen=True)
class CameraMap:
    """Where on the camera a grating's first order falls.

    The place is `origin_px + px_per_cycle @ frequency`, as (row, column). Frequencies are
    (down, across), in cycles per pixel of the phase panel.
    """

    origin_px: Floats
    """Where the zero order falls."""
    px_per_cycle: Floats
    """(2, 2): the camera's scale, rotation, shear and mirroring."""
    blocked_px: float = 0.0
    """How far from the zero order a beam stop's shadow reaches."""

    @classmethod
    def nominal(cls, spec: BenchSpec) -> "CameraMap":
        """The map that the bench file implies, for an upright camera centred on the zero order."""
        panel, camera = spec.settings("slm", SlmSettings), spec.settings("camera", CameraSettings)
        scale = spec.wavelength_times_focal_length() / (camera.pitch_m * panel.pitch_m)
        return cls(np.array(camera.area.centre), scale * np.eye(2))

    @classmethod
    def of(cls, spec: BenchSpec, calibration: Calibration) -> "CameraMap":
        """The map that the routine `geometry` measured, or without it the `nominal` one."""
        if "geometry" not in calibration:
            return cls.nominal(spec)
        found = calibration["geometry"]
        return cls(found["origin_px"], found["px_per_cycle"], found.get("blocked_px", 0.0))

    @property
    def scale(self) -> float:
        """Camera pixels per unit of frequency.

        The spot of an aperture n panel pixels wide has its first null `scale / n` pixels away.
        """
        return float(np.sqrt(abs(np.linalg.det(self.px_per_cycle))))

    def pixels(self, frequencies: ArrayLike) -> Floats:
        """The (..., 2) places on the sensor where gratings of these frequencies put their spots."""
        return np.asarray(self.origin_px + np.asarray(frequencies) @ self.px_per_cycle.T)

    def frequencies(self, pixels: ArrayLike) -> Floats:
        """The (..., 2) frequencies of the gratings whose spots fall on these places."""
        return np.asarray(
            (np.asarray(pixels) - self.origin_px) @ np.linalg.inv(self.px_per_cycle).T
        )

    def window(self, frequency: ArrayLike, rows: int, cols: int | None = None) -> Window:
        """The window of this size around a grating's spot."""
        row, col = self.pixels(frequency)
        return Window.around(row, col, rows, cols)

    def shows(self, window: Window, area: Window) -> bool:
        """Whether a window lies within the sensor's `area`, and clear of any beam stop."""
        nearest = np.clip(self.origin_px, window[:2], (window.bottom - 1, window.right - 1))
        return area.contains(window) and math.dist(nearest, self.origin_px) >= self.blocked_px
