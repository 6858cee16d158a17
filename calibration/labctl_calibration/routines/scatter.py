"""First light: whether the panel modulates and the camera tells the truth, from speckle alone.

Speckle covers the sensor wherever the camera stands, and whatever the panel's response.
"""

from itertools import pairwise

import numpy as np
from scipy import ndimage
from typing_extensions import override

from labctl.arrays import Floats, Ints
from labctl.calibrations import Finding
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics.photometer import NO_LIGHT, OFF_SENSOR, TOO_BRIGHT
from labctl.plots import Plot, Series
from labctl.stored import Tree
from labctl_calibration.routines.probe import GRAIN_PX, ProbeRoutine
from labctl_calibration.routines.sweep import (
    NOT_MODULATING,
    at_every_level,
    phase_from_sweep,
    sweep_levels,
)

_STALE = (
    "The camera returns stale frames: the first one after a change still shows the previous "
    "pattern. Switch its buffering off, or use a driver that triggers each exposure."
)

_WINDOW_PX = 48
_DIRECTIONS = np.array([(0.6, 1), (1, -0.6), (-0.6, -1), (-1, 0.6)])  # off the axes and diagonals
_FARTHEST_FREQUENCY = 0.13
_FILLS = 0.03, 0.06, 0.1  # of the speckle's mean; its peaks are ten times that
_FRAMES = 5
_STRIPS = 8
_SWEPT_PX = 256
_LINEARITY_STEP = 4
_MAX_NONLINEARITY = 0.05


class Scatter(ProbeRoutine):
    """Random grains scatter sin^2(phase / 2) of their light into four windows off the axis.

    That gives a rough phase response, good enough for the gratings that find the camera, and the
    middle of the beam. It also gives away stale frames and a camera that is not linear.
    """

    after = ("dark",)

    @override
    def measure(self) -> Tree:
        self.clear()
        sensor = self.photometer.camera.area
        reach_px = np.minimum(0.3 * np.array(sensor.shape), _FARTHEST_FREQUENCY * self.map.scale)
        side = min(_WINDOW_PX, min(sensor.shape) // 3)
        places = sensor.centre + _DIRECTIONS * reach_px
        self._windows = tuple(Window.around(row, col, side) for row, col in places)
        self._expose_for_speckle()
        data: Tree = {"exposure_s": self.photometer.camera.exposure_s, "changes": self._changes()}
        data["linearity"] = self._linearity()
        self.show_speckle(self.area, 0)
        flat = self._rate()
        data["profiles"] = np.array([self._profile(axis) for axis in (0, 1)]) - flat
        self.centre = _centroid(self.area, data["profiles"])
        square, levels = self.square(_SWEPT_PX), sweep_levels(self.phase.slm.settings.max_level)
        power = []
        for level in levels.tolist():
            self.show_speckle(square, level)
            power.append(self._rate())
        return {**data, "levels": levels, "power": np.array(power) - flat, "side_px": square.rows}

    def _frames(self, count: int) -> Floats:
        """(count, windows, rows, columns) of counts above dark."""
        return np.array([self.photometer.counts_in(self._windows)[0] for _ in range(count)])

    def _rate(self) -> float:
        return float(self._frames(1).mean()) / self.photometer.camera.exposure_s

    def _expose_for_speckle(self) -> None:
        """Choose the exposure, and keep the windows that see speckle and little else."""
        photometer, (low, best, high) = self.photometer, _FILLS
        self.show_speckle(self.area)
        photometer.expose(photometer.shortest_s)
        for _ in range(12):
            # The last of several frames, and a median, since one window may hold the zero order.
            fill = float(np.median(self._frames(3)[-1].mean(axis=(1, 2)))) / photometer.span
            before_s = photometer.camera.exposure_s
            if not low < fill < high:
                photometer.expose(before_s * np.clip(best / max(fill, 1e-9), 0.1, 30))
            if abs(photometer.camera.exposure_s / before_s - 1) < 0.2:
                break
        if fill > 5 * high:
            raise CalibrationError(TOO_BRIGHT)
        speckle = self._frames(_FRAMES)[2:].mean(axis=(2, 3))
        self.show_speckle(self.area, 0)
        flat = self._frames(_FRAMES)[-1].mean(axis=(1, 2))
        rise = speckle.mean(axis=0) - flat
        good = (rise > np.maximum(5 * speckle.std(axis=0), 0.3)) & (rise > flat / 2)
        if not good.any():
            raise CalibrationError(self._why_no_speckle())
        self._windows = tuple(w for w, keep in zip(self._windows, good, strict=True) if keep)
        brightest = speckle.mean(axis=0)[good].max() / photometer.span
        photometer.expose(photometer.camera.exposure_s * min(high / brightest, 1))

    def _why_no_speckle(self) -> str:
        """Judge by the shortest exposure at which any part of the sensor sees light."""
        photometer, area = self.photometer, self.photometer.camera.area
        for exposure_s in np.geomspace(photometer.shortest_s, photometer.longest_s, 6):
            photometer.expose(exposure_s)
            image = ndimage.uniform_filter(photometer.counts(area)[0], 3)
            if image.max() > 0.03 * photometer.span + photometer.dark_level / 2:
                place = np.argwhere(image >= 0.9 * image.max()).mean(axis=0) / image.shape
                return OFF_SENSOR if np.abs(place - 0.5).max() > 0.45 else NOT_MODULATING
        return NO_LIGHT

    def _changes(self) -> Floats:
        """Frames in a row, long after each of two changes. No panel is as slow as that wait."""
        means = []
        for level in (None, 0):
            self.show_speckle(self.area, level)
            self.bench.clock.sleep(max(1.0, 2 * self.phase.slm.settings.settle_s))
            means.append(self._frames(_FRAMES).mean(axis=(1, 2, 3)))
        (*speckles, speckle), (*flats, flat) = means
        if (speckles[0] - flat < (speckle - flat) / 4) and (flats[0] - flat > (speckle - flat) / 2):
            raise CalibrationError(_STALE)
        return np.array(means)

    def _linearity(self) -> Floats:
        """The speckle's spread per second, at two exposures. Offsets do not enter it."""
        photometer, exposure_s = self.photometer, self.photometer.camera.exposure_s
        self.show_speckle(self.area)
        spreads = []
        for factor in (1 / _LINEARITY_STEP, 1):
            photometer.expose(factor * exposure_s)
            frames = self._frames(2 * _FRAMES)
            spread = np.sqrt(
                np.maximum(frames.var(axis=(2, 3)).mean(axis=1) - self._noise(frames), 0)
            )
            spreads.append(spread / photometer.camera.exposure_s)
        return np.array(spreads)

    def _noise(self, frames: Floats) -> float:
        """The variance that noise adds. It matters only in dim light, where jitter adds none."""
        is_dim = frames.mean() < _FILLS[0] * self.photometer.span / _LINEARITY_STEP**2
        return float(np.var(np.diff(frames, axis=0))) / 2 if is_dim else 0.0

    def _profile(self, axis: int) -> list[float]:
        rates, edges = [], _strip_edges(self.area, axis).tolist()
        for first, last in pairwise(edges):
            sides = list(self.area)
            sides[axis], sides[axis + 2] = first, last - first
            self.show_speckle(Window(*sides))
            rates.append(self._rate())
            self.show_speckle(Window(*sides), 0)
        return rates

    @override
    def fit(self, data: Tree) -> Finding:
        levels, top = data["levels"], self.phase.slm.settings.max_level
        phase_rad = at_every_level(levels, phase_from_sweep(levels, data["power"], "slm"), top)
        short, long = data["linearity"]
        centre_px = _centroid(self.area, data["profiles"])
        profiles = [
            Series(name, (edges[1:] + edges[:-1]) / 2, profile)
            for axis, (name, profile) in enumerate(
                zip(("Down", "Across"), data["profiles"], strict=True)
            )
            for edges in [_strip_edges(self.area, axis)]
        ]
        swept = [Series("", levels, data["power"], "points")]
        return Finding(
            f"half a turn at about level {np.searchsorted(phase_rad, np.pi)}; the light is "
            f"centred near row {centre_px[0]}, column {centre_px[1]}",
            {
                "exposure_s": data["exposure_s"],
                "phase_rad": phase_rad,
                "centre_px": centre_px,
                # What the peak of one pixel's own spot would be.
                "counts_per_s_per_px": data["power"].max() / (GRAIN_PX * data["side_px"]) ** 2,
                "nonlinearity": float(short.mean() / long.mean() - 1),
                "nonlinearity_error": float(np.hypot(short.std(), long.std()) / long.mean() / 3),
            },
            [
                Plot("Speckle of two levels", "Grey level", "Counts per second", swept),
                Plot(
                    "Speckle of strips", "Panel row or column (px)", "Counts per second", profiles
                ),
            ],
        )

    @override
    def judge(self, finding: Finding) -> None:
        error = finding.values["nonlinearity"]
        if abs(error) > _MAX_NONLINEARITY + 2 * finding.values["nonlinearity_error"]:
            raise CalibrationError(
                f"The camera is not linear: at a quarter of the exposure it reads {error:+.0%} "
                "off. Switch its gamma and automatic gain off."
            )


def _strip_edges(area: Window, axis: int) -> Ints:
    return np.linspace(area[axis], area[axis] + area.shape[axis], _STRIPS + 1).astype(int)


def _centroid(area: Window, profiles: Floats) -> tuple[int, int]:
    row, col = (
        round(np.average((edges[1:] + edges[:-1]) / 2, weights=np.maximum(profile, 1e-9)))
        for axis, profile in enumerate(profiles)
        for edges in [_strip_edges(area, axis)]
    )
    return row, col
