"""The phase panel's phase at each grey level, and the crosstalk between its pixels.

Chequers of two levels send sin^2(difference / 2) of their light into the first order. Coarse ones
give the response; fine ones fall short of it by as much as crosstalk blurs them.
"""

from contextlib import suppress

import numpy as np
from scipy import ndimage, optimize
from typing_extensions import override

from labctl.arrays import Floats, Ints
from labctl.calibrations import Finding
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics.phase_panel import crosstalk_taps
from labctl.plots import Plot, Series
from labctl.settings import FilePath, Settings
from labctl.stored import Tree
from labctl_calibration.routines.probe import ProbeRoutine, chequers
from labctl_calibration.routines.sweep import (
    SHORT_STROKE,
    at_every_level,
    phase_from_sweep,
    require_modulation,
    require_no_jump,
    smoothed_phase,
    sweep,
    sweep_levels,
)
from labctl_calibration.routines.sweep_file import read_sweep

_PROBE_PX = 128  # small enough for exposures that average over flicker
_COARSE_PX, _FINE_PX = (16, 8, 4), (4, 2, 8)
_NULLS = 0.6  # wider windows would catch the tails of the square's own zero order
_LEAST_STROKE_PI = 1.4


class PhaseOptions(Settings):
    """What `labctl calibrate phase --set` takes."""

    table: FilePath | None = None
    """Another tool's sweep, to use instead of measuring: grey level, then power or phase."""


class PhaseResponse(ProbeRoutine):
    """Sweeps of chequers against two reference levels, and of finer ones."""

    after = ("dark", "geometry", "settling")
    options_type = PhaseOptions
    options: PhaseOptions

    @override
    def measure(self) -> Tree:
        top = self.phase.slm.settings.max_level
        if self.options.table:
            return {**read_sweep(self.options.table, top), "source": self.options.table.name}
        self.clear()
        square, levels = self.square(_PROBE_PX), sweep_levels(top)
        coarse_px = self.chequer_cell_px(square, _COARSE_PX, _NULLS)
        against_zero = self._sweep(square, coarse_px, 0, levels)
        require_modulation(against_zero, "slm")
        # A second reference, a quarter of a turn on, tells rising from falling at every level.
        quarter = int(levels[np.argmax(against_zero > against_zero.max() / 2)])
        data = {
            "source": "slm",
            "levels": levels,
            "coarse_px": coarse_px,
            "against_zero": against_zero,
            "against_quarter": self._sweep(square, coarse_px, quarter, levels),
        }
        with suppress(CalibrationError):  # the sensor is too small to catch finer chequers
            fine_px = self.chequer_cell_px(square, [c for c in _FINE_PX if c < coarse_px], _NULLS)
            data |= {"fine_px": fine_px, "fine": self._sweep(square, fine_px, 0, levels)}
        return data

    def _sweep(self, square: Window, cell_px: int, reference: int, levels: Ints) -> Floats:
        window = self.window_for(self.diagonal(0.5 / cell_px, square, _NULLS), square, _NULLS)
        return sweep(
            self.photometer,
            window,
            lambda level: self.show_chequers(square, cell_px, (reference, level)),
            levels,
        )

    @override
    def fit(self, data: Tree) -> Finding:
        levels, crosstalk_px = data["levels"], 0.0
        if "power" in data:
            measured = phase_from_sweep(levels, data["power"], data["source"])
        elif "phase_rad" in data:
            measured = data["phase_rad"]
        else:
            measured = _phase_from_quadrature(data["against_zero"], data["against_quarter"])
            if "fine" in data:
                crosstalk_px = _crosstalk_px(smoothed_phase(measured), data)
            measured = measured / _contrast(crosstalk_px, data["coarse_px"])
        require_no_jump(levels, measured, data["source"])
        top = self.phase.slm.settings.max_level
        phase_rad = at_every_level(levels, smoothed_phase(measured), top)
        series = [
            Series("Measured", data["levels"], measured / np.pi, "points"),
            Series("Used", np.arange(top + 1), phase_rad / np.pi),
        ]
        return Finding(
            f"stroke {phase_rad[-1] / np.pi:.2f} pi, crosstalk {crosstalk_px:.2f} pixel",
            {"phase_rad": phase_rad, "crosstalk_px": crosstalk_px},
            [Plot("Phase response", "Grey level", "Phase (π rad)", series)],
            twin={
                "phase": {"phase_rad": phase_rad.tolist()},
                "crosstalk": {"sigma_px": crosstalk_px, "fringing_px": 0},
            },
        )

    @override
    def judge(self, finding: Finding) -> None:
        if (stroke_pi := finding.values["phase_rad"][-1] / np.pi) < _LEAST_STROKE_PI:
            raise CalibrationError(SHORT_STROKE.format(stroke_pi))


def _phase_from_quadrature(against_zero: Floats, against_quarter: Floats) -> Floats:
    def cos_sin(guess: Floats) -> tuple[Floats, Floats]:
        peak, quarter_rad = guess
        cos = 1 - 2 * against_zero / (peak * against_zero.max())
        shifted = 1 - 2 * against_quarter / (peak * against_zero.max())
        return cos, (shifted - cos * np.cos(quarter_rad)) / np.sin(quarter_rad)

    on_a_circle = optimize.least_squares(
        lambda guess: np.hypot(*cos_sin(guess)) - 1, [1, np.pi / 2], bounds=([0.7, 0.3], [1.2, 2.8])
    )
    cos, sin = cos_sin(on_a_circle.x)
    phase = np.unwrap(np.arctan2(sin, cos))
    return np.asarray(phase - phase[0])


def _contrast(sigma_px: float, cell_px: int) -> float:
    """How much of their phase difference chequers keep in their first order, when blurred."""
    taps = crosstalk_taps(sigma_px)
    return float(taps @ np.cos(np.pi * (np.arange(len(taps)) - len(taps) // 2) / cell_px)) ** 2


def _crosstalk_px(apparent_rad: Floats, data: Tree) -> float:
    power, cell_px = data["fine"], data["fine_px"]
    pattern = chequers(2 * cell_px, cell_px).astype(float)

    def misfit(sigma_px: float) -> float:
        blurred, taps = pattern, crosstalk_taps(sigma_px)
        for axis in (0, 1):
            blurred = ndimage.correlate1d(blurred, taps, axis, mode="wrap")
        phases = np.multiply.outer(apparent_rad / _contrast(sigma_px, data["coarse_px"]), blurred)
        model = np.abs(np.fft.fft2(np.exp(1j * phases))[:, 1, 1]) ** 2
        return float(np.sum((power - model * (model @ power) / (model @ model)) ** 2))

    return float(min(np.append(0, np.arange(0.25, 1.5, 0.005)), key=misfit))
