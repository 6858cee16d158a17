"""The light that the phase panel reflects unchanged. Only the fitted twin needs it."""

import numpy as np
from typing_extensions import override

from labctl.calibrations import Finding
from labctl.errors import CalibrationError
from labctl.plots import Plot, Series
from labctl.stored import Tree
from labctl_calibration.routines.probe import ProbeRoutine

_LEVELS = 10
_WINDOW_PX = 32
_OFFSETS_PX = 0, 32, 64, 128, 256
_MAX_POWER = 0.3


class Unmodulated(ProbeRoutine):
    """A flat panel's zero order beats with the grey level, since both kinds of light interfere."""

    needs = ("phase",)
    after = ("dark", "geometry", "settling")
    essential = False

    @override
    def measure(self) -> Tree:
        self.clear()
        slm, photometer = self.phase.slm, self.photometer
        photometer.expose(photometer.shortest_s)
        # Out along the streak, until it is past any beam stop and dim enough.
        for offset_px in np.outer(_OFFSETS_PX, (1, -1)).ravel():
            window = self.map.window((0, offset_px / self.map.scale), _WINDOW_PX)
            seen = self.map.shows(window, photometer.camera.area)
            if seen and photometer.counts(window)[0].max() < 0.2 * photometer.span:
                break
        else:
            raise CalibrationError("The zero order and its streaks are hidden, or too bright.")
        levels = np.linspace(0, slm.settings.max_level, _LEVELS).astype(int)
        totals = []
        for level in levels:
            slm.show(np.full(slm.shape, level, slm.settings.dtype))
            totals.append(photometer.look(window, may_be_dark=True).sum())
        if min(totals) <= 0:
            raise CalibrationError("The zero order and its streaks are hidden.")
        return {"levels": levels, "totals": np.array(totals, float)}

    @override
    def fit(self, data: Tree) -> Finding:
        phase = self.calibration["phase"]["phase_rad"][data["levels"]]
        terms = np.column_stack([np.ones_like(phase), np.cos(phase), np.sin(phase)])
        mean, cos, sin = np.linalg.lstsq(terms, data["totals"])[0]
        visibility = min(np.hypot(cos, sin) / mean, 1.0)  # = 2 sqrt(power (1 - power))
        values = {
            "power": float(1 - np.sqrt(1 - visibility**2)) / 2,
            "phase_rad": float(np.arctan2(sin, cos)),
        }
        smooth = np.linspace(0, phase[-1], 100)
        series = [
            Series("Measured", phase / np.pi, data["totals"] / mean, "points"),
            Series("Fit", smooth / np.pi, 1 + visibility * np.cos(smooth - values["phase_rad"])),
        ]
        return Finding(
            f"{values['power']:.1%} of the power is not modulated",
            values,
            [Plot("Zero order of a flat panel", "Phase (π rad)", "Power / mean", series)],
            twin={"unmodulated": values},
        )

    @override
    def judge(self, finding: Finding) -> None:
        if finding.values["power"] > _MAX_POWER:
            raise CalibrationError(f"{finding.summary}. Check the polarisation at the phase panel.")
