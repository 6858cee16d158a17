"""The camera's origin, scale, rotation and mirroring, from the spots of known gratings."""

from contextlib import suppress

import numpy as np
from scipy import ndimage
from typing_extensions import override

from labctl.arrays import Floats
from labctl.bench import BenchSpec
from labctl.calibrations import Finding
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics import CameraMap, Spot
from labctl.plots import Plot, Series
from labctl.stored import Tree
from labctl_calibration.routines.probe import ProbeRoutine
from labctl_calibration.routines.search import affine_map, find_camera

_HIGHEST_FREQUENCY = 0.3
_MAX_SCALE_ERROR = 0.25
_MAX_RESIDUAL_PX = 2.0
_DIMMEST_SPOT = 0.15  # of the first; anything dimmer is in a shadow, or is a ghost
_SHADOW = 0.2
_SHADOW_MARGIN_PX = 9


class Geometry(ProbeRoutine):
    """An affine fit to the spots of gratings across the sensor, and a look for a beam stop."""

    after = ("dark", "scatter", "exposure")

    @override
    def measure(self) -> Tree:
        self.clear()
        square = self.small_square()
        self.photometer.expose(self.calibration["exposure"]["exposure_s"] / 2)
        near, self.map = find_camera(self, square)
        gratings: list[Floats] = []
        spots: list[Spot] = []
        for grating in (*near, *self._across_sensor(self.photometer.camera.area, square)):
            self.show_grating(square, grating)
            with suppress(CalibrationError):  # the next spots will do
                spot = self.photometer.locate(self.window_for(grating, square, 1.5))
                if not spots or spot.peak > _DIMMEST_SPOT * spots[0].peak:
                    gratings.append(grating)
                    spots.append(spot)
            places = np.array([spot.position_px for spot in spots])
            if len(spots) >= len(near):
                self.map = affine_map(np.array(gratings), places)
        if len(spots) < len(near):
            raise CalibrationError("The spots come and go. Check that nothing moves in the beam.")
        from_origin_px = np.linalg.norm(places - self.map.origin_px, axis=1)
        blocked_px = self._shadow_px(1.3 * from_origin_px[: len(near)].min())
        # A spot that the stop has clipped seems to lie further out than it does.
        whole = from_origin_px > blocked_px + self.map.scale / square.rows * bool(blocked_px)
        whole |= whole.sum() < len(near)
        return {
            "gratings": np.array(gratings)[whole],
            "spots_px": places[whole],
            "blocked_px": blocked_px,
        }

    def _shadow_px(self, reach_px: float) -> float:
        """How far from the zero order a beam stop leaves speckle in the dark."""
        area = self.photometer.camera.area
        window = self.map.window((0, 0), int(2 * reach_px)).overlap(area)
        origin = self.map.window((0, 0), 1)
        if "scatter" not in self.calibration or not window.contains(origin):
            return 0.0
        self.show_speckle(self.area)
        self.photometer.expose(self.calibration["scatter"]["exposure_s"])
        image = ndimage.uniform_filter(self.photometer.counts(window)[0], 2 * _SHADOW_MARGIN_PX)
        self.clear()
        shadows = ndimage.label(image < _SHADOW * np.quantile(image, 0.9))[0]
        if not (own := shadows[origin.relative_to(window)[:2]]):
            return 0.0
        offsets = np.argwhere(shadows == own) + window[:2] - self.map.origin_px
        return float(np.linalg.norm(offsets, axis=1).max()) + _SHADOW_MARGIN_PX

    def _across_sensor(self, area: Window, square: Window) -> Floats:
        places = np.array([(-7, -6), (-6, 7), (7, 6), (6, -7), (-3, 4), (4, 3), (3, -4)]) / 18
        gratings = self.map.frequencies(area.centre + places * area.shape)
        gratings *= min(1, _HIGHEST_FREQUENCY / np.abs(gratings).max())
        off_the_axes = np.abs(gratings).min(axis=1) > 3 / square.rows
        return gratings.compress(off_the_axes, axis=0)

    @override
    def fit(self, data: Tree) -> Finding:
        spots, found = data["spots_px"], affine_map(data["gratings"], data["spots_px"])
        fitted = found.pixels(data["gratings"])
        pose = camera_pose(self.bench.spec, found.px_per_cycle)
        scale, rotation_deg, mirrored = (pose[k] for k in ("scale", "rotation_deg", "mirrored"))
        offset_px = found.origin_px - np.array(self.photometer.camera.shape) // 2
        residual_px = float(np.sqrt(np.mean((spots - fitted) ** 2)))
        blocked_px = data["blocked_px"]
        stop_px = max(blocked_px - _SHADOW_MARGIN_PX, 0)
        series = [
            Series("Measured", spots[:, 1], spots[:, 0], "points"),
            Series("Fitted", fitted[:, 1], fitted[:, 0], "crosses"),
            Series("Zero order", found.origin_px[1:], found.origin_px[:1], "crosses"),
        ]
        return Finding(
            f"zero order at row {found.origin_px[0]:.1f}, column {found.origin_px[1]:.1f}; "
            f"turned {rotation_deg:+.2f} deg{', mirrored' if mirrored else ''}; "
            f"scale {np.mean(scale) - 1:+.2%}"
            + (f"; a beam stop hides {blocked_px:.0f} pixels around it" if blocked_px else ""),
            {**vars(found), **pose, "residual_px": residual_px, "blocked_px": blocked_px},
            [Plot("Test spots", "Camera column (px)", "Camera row (px)", series, equal_axes=True)],
            twin={"pose": {**pose, "offset_px": offset_px.tolist(), "stop_px": stop_px}},
        )

    @override
    def judge(self, finding: Finding) -> None:
        scale = np.array(finding.values["scale"])
        if np.abs(scale - 1).max() > _MAX_SCALE_ERROR:
            raise CalibrationError(
                f"The spots are {scale.mean():.2f} times as far apart as the bench file implies. "
                "Check its focal length, wavelength and pitches, and any magnification after the "
                "lens."
            )
        if finding.values["residual_px"] > _MAX_RESIDUAL_PX:
            raise CalibrationError(
                f"The spots lie {finding.values['residual_px']:.1f} pixels from a regular grid. "
                "Check that the camera is square to the beam, and that the pointing does not "
                "jitter."
            )


def camera_pose(spec: BenchSpec, px_per_cycle: Floats) -> Tree:
    """The scale, rotation, shear and mirroring that a map has, against the bench file's."""
    relative = px_per_cycle / CameraMap.nominal(spec).scale
    mirrored = bool(np.linalg.det(relative) < 0)
    down, across = (relative * (1, -1 if mirrored else 1)).T
    along = down / np.linalg.norm(down)
    width = float(along[0] * across[1] - along[1] * across[0])
    return {
        "scale": [float(np.linalg.norm(down)), width],
        "rotation_deg": float(np.degrees(np.arctan2(along[1], along[0]))),
        "shear": float(along @ across) / width,
        "mirrored": mirrored,
    }
