"""The test patterns of the calibration routines: one lit square at a time."""

import math
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Floats, Ints
from labctl.bench import Bench
from labctl.calibrations import Calibration, Routine
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics.amplitude_panel import AmplitudePanel
from labctl.optics.grid import macropixel_grid
from labctl.optics.mapping import CameraMap
from labctl.optics.phase_panel import PhasePanel
from labctl.optics.photometer import OFF_SENSOR, Photometer

GRAIN_PX = 2
"""The side of a grain of `show_speckle`."""
_DIAGONALS = np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)])
_CARRIERS = np.array([12, 6, 20, 28, 3]) / 128
_LEAST_PROBE_PX = 48
_SPOTS_ACROSS_SENSOR = 14


class ProbeRoutine(Routine):
    """A routine that looks at the first order of a grating in a square of the phase panel.

    The zero order is never needed, since at working power it saturates the camera. Gratings run
    diagonally, clear of the streaks that the panel's edges throw along the axes.
    """

    roles: ClassVar[tuple[str, ...]] = ("slm", "camera")

    def __init__(self, bench: Bench, calibration: Calibration) -> None:
        super().__init__(bench, calibration)
        self.area = macropixel_grid(bench.spec, calibration).window
        self.map = CameraMap.of(bench.spec, calibration)
        self.photometer = Photometer(bench, calibration)
        self.centre, rough_rad = self.area.centre, None
        """The middle of the light, on the panel."""
        if "scatter" in calibration:
            self.centre, rough_rad = (calibration["scatter"][k] for k in ("centre_px", "phase_rad"))
        self.phase = PhasePanel(bench, calibration, rough_rad)
        self.amplitude = AmplitudePanel(bench, calibration) if "amplitude_slm" in bench else None
        self._lit: Window | None = None

    def clear(self) -> None:
        """Show a flat phase under full light."""
        self.phase.turns[:], self._lit = 0, None
        self.phase.draw()
        if self.amplitude:
            self.amplitude.fill(1)

    def square(self, side: int) -> Window:
        """A square at the centre of the light; smaller than `side` on a small panel."""
        side = min(side, max(min(self.area.shape) // 32, 1) * 32)
        corner = Window.around(*self.centre, side)[:2]
        last = self.area.bottom - side, self.area.right - side
        top, left = np.clip(corner, self.area[:2], np.maximum(last, self.area[:2])).tolist()
        return Window(top, left, side, side)

    def small_square(self) -> Window:
        """A square over which even a warped wavefront is flat, and whose spot suits the sensor."""
        nominal, sensor = CameraMap.nominal(self.bench.spec), self.photometer.camera.area
        sharp_enough = _SPOTS_ACROSS_SENSOR * nominal.scale / min(sensor.shape)
        side = max(min(self.area.shape) / 8, sharp_enough, _LEAST_PROBE_PX)
        return self.square(2 * math.ceil(min(side, min(self.area.shape) / 3) / 2))

    def show_grating(self, square: Window, frequency: ArrayLike) -> None:
        """Move the one blazed grating on the panel."""
        if self._lit and self._lit != square:
            self.phase.turns[self._lit.slices] = 0
            self.phase.draw(self._lit)
        down, across = np.asarray(frequency)
        ramps = np.add.outer(down * np.arange(square.rows), across * np.arange(square.cols))
        self.phase.turns[square.slices], self._lit = ramps % 1, square
        self.phase.draw(square)

    def show_chequers(self, square: Window, cell_px: int, levels: tuple[int, int]) -> None:
        """Show two raw grey levels. The first orders lie on the diagonals, at 1 / (2 cell_px)."""
        pattern = np.array(levels, self.phase.slm.settings.dtype)[chequers(square.rows, cell_px)]
        self.phase.slm.show_patches([square[:2]], pattern[None])

    def show_speckle(self, window: Window, level: int | None = None) -> None:
        """Show grains at random: at level 0 and `level`, or by default at every level."""
        slm, rng = self.phase.slm, np.random.default_rng(0)
        shape = [math.ceil(length / GRAIN_PX) for length in window.shape]
        if level is None:
            grains = rng.integers(0, slm.settings.max_level + 1, shape, slm.settings.dtype)
        else:
            grains = rng.integers(0, 2, shape, slm.settings.dtype) * slm.settings.dtype(level)
        levels = grains.repeat(GRAIN_PX, axis=0).repeat(GRAIN_PX, axis=1)
        slm.show_patches([window[:2]], levels[None, : window.rows, : window.cols])

    def window_for(self, frequency: ArrayLike, square: Window, nulls: float = 1.0) -> Window:
        """The camera window that reaches `nulls` times as far as the spot's first null."""
        return self.photometer.window_at(self.map.pixels(frequency), self._side(square, nulls))

    def diagonal(self, magnitudes: ArrayLike, square: Window, nulls: float = 1.0) -> Floats:
        """The first of these diagonal frequencies whose window the camera sees whole."""
        for frequency in np.multiply.outer(magnitudes, _DIAGONALS).reshape(-1, 2):
            window = self.map.window(frequency, self._side(square, nulls))
            if self.map.shows(window, self.photometer.camera.area):
                return np.asarray(frequency)
        raise CalibrationError(OFF_SENSOR)

    def carrier(self, square: Window, nulls: float = 1.0) -> Floats:
        """A grating well clear of the zero order, with many phases to a period."""
        return self.diagonal(_CARRIERS, square, nulls)

    def chequer_cell_px(self, square: Window, choices: ArrayLike, nulls: float = 1.0) -> int:
        """The first of these cells whose chequers have a first order that the camera sees."""
        return round(0.5 / abs(float(self.diagonal(0.5 / np.asarray(choices), square, nulls)[0])))

    def _side(self, square: Window, nulls: float) -> int:
        return max(2 * math.ceil(nulls * self.map.scale / square.rows), 12)


def chequers(side: int, cell_px: int) -> Ints:
    """A square of cells that are 0 and 1 by turns."""
    stripes = (np.arange(side) // cell_px % 2).astype(np.uint8)
    return stripes[:, None] ^ stripes
