"""The power in one spot as a grey level is swept, and the phase that it implies."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal
from scipy.interpolate import PchipInterpolator, make_smoothing_spline

from labctl.arrays import Floats, Ints
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics.photometer import Photometer

NOT_MODULATING = (
    "The image does not change with the pattern, so the panel does not modulate. Check that it is "
    "powered and is the monitor being driven, the polarisation of the light, and its look-up table."
)
SHORT_STROKE = (
    "The panel's stroke is at most {:.2f} pi, and gratings need about 1.5 pi. Check that the panel "
    "and its look-up table are meant for this wavelength."
)

_POINTS = 65
_LEAST_TURN = 0.12
"""Of the power's range: a smaller dip is noise, and no turning point."""
_LARGEST_JUMP_RAD = 0.25 * np.pi
_LEAST_DEPTH = 0.5


def sweep_levels(max_level: int) -> Ints:
    """Evenly spaced grey levels, from 0 to the highest."""
    return np.unique(np.round(np.linspace(0, max_level, _POINTS)).astype(int))


def sweep(
    photometer: Photometer, window: Window, show: Callable[[int], None], levels: Ints
) -> Floats:
    """Counts per second in the window at each level, at one exposure if none clips."""
    exposures_s = []
    for level in levels[:: max(len(levels) // 8, 1)]:
        show(int(level))
        photometer.look(window, may_be_dark=True)
        exposures_s.append(photometer.camera.exposure_s)
    photometer.expose(0.7 * min(exposures_s))
    totals = []
    for level in levels:
        show(int(level))
        counts, clipped = photometer.counts(window)
        # The brightest level may lie between those that were tried.
        rates = photometer.look(window) if clipped else counts / photometer.camera.exposure_s
        totals.append(float(rates.sum()))
    return np.array(totals)


def phase_from_sweep(levels: Floats, power: Floats, source: str) -> Floats:
    """The phase at each level, from the power sin^2(phase / 2) of a grating against level 0.

    Real sweeps have a raised floor and peaks of unequal height, so each branch between two turning
    points is scaled by its own ends.

    Raises:
        CalibrationError: The power hardly changes, never turns, or implies a jump of phase.
    """
    require_modulation(power, source)
    smooth = _without_noise(power)
    least = _LEAST_TURN * np.ptp(smooth)
    turns = sorted(
        k for sign in (1, -1) for k in signal.find_peaks(sign * smooth, prominence=least)[0]
    )
    if not turns:
        raise CalibrationError(SHORT_STROKE.format(1 + 2 * np.arcsin(np.sqrt(_LEAST_TURN)) / np.pi))
    # Level 0 is a minimum, being the reference. The last branch heads for the extreme before last.
    places, ends = [0.0], [float(smooth[: turns[0]].min())]
    for k in turns:
        place, value = _extreme(levels[k - 1 : k + 2], smooth[k - 1 : k + 2])
        places.append(place)
        ends.append(value)
    last = smooth[turns[-1] :]
    ends.append(min(ends[-2], last.min()) if len(turns) % 2 else max(ends[-2], last.max()))
    phase = np.zeros(len(levels))
    for branch, (start, end) in enumerate(pairwise(ends)):
        own = levels >= places[branch]
        share = np.clip((smooth[own] - start) / (end - start), 0, 1)
        phase[own] = branch * np.pi + np.arccos(1 - 2 * share)
    require_no_jump(levels, phase, source)
    return np.asarray(np.maximum.accumulate(phase) - phase[0])


def _without_noise(values: Floats) -> Floats:
    """A cubic spline, as smooth as cross-validation finds the values to be."""
    steps = np.arange(len(values), dtype=float)
    return np.asarray(make_smoothing_spline(steps, values)(steps))


def _extreme(levels: Floats, values: Floats) -> tuple[float, float]:
    """The vertex of the parabola through three points."""
    parabola = np.polynomial.Polynomial.fit(levels, values, 2)
    place = (
        float(np.clip(parabola.deriv().roots()[0], levels[0], levels[-1]))
        if parabola.coef[2]
        else float(levels[1])
    )
    return place, float(parabola(place))


def smoothed_phase(phase_rad: Floats) -> Floats:
    """Measured phases, without their noise, rising from 0."""
    smooth = np.maximum.accumulate(_without_noise(phase_rad))
    return np.asarray(smooth - smooth[0])


def require_no_jump(levels: Floats, phase_rad: Floats, source: str) -> None:
    """Raise CalibrationError if one step is far out of line with its neighbours."""
    stride = max(len(levels) // (_POINTS - 1), 1)  # in a fine sweep, smoothing spreads a jump
    for first in range(stride):
        at, steps = levels[first::stride], np.diff(phase_rad[first::stride])
        usual = ndimage.median_filter(steps / np.diff(at), 5, mode="nearest") * np.diff(at)
        jumps = np.abs(steps - usual) - np.abs(usual)
        if jumps[k := int(jumps.argmax())] > _LARGEST_JUMP_RAD:
            raise CalibrationError(
                f"{source}: the phase would jump by {steps[k] / np.pi:.2f} pi between levels "
                f"{at[k]:.0f} and {at[k + 1]:.0f}, which no liquid crystal does. Check that the "
                "light was steady, the detector did not saturate, and the panel's own look-up "
                "table does not wrap."
            )


def require_modulation(power: Floats, source: str) -> None:
    """Raise CalibrationError unless the power falls by half somewhere in the sweep."""
    if power.max() <= 0 or (depth := 1 - power.min() / power.max()) < _LEAST_DEPTH:
        change = f"by only {depth:.0%}" if power.max() > 0 else "not at all"
        raise CalibrationError(
            f"{source}: over all grey levels the power changes {change}, so the panel does not "
            "modulate. Check the polarisation, that the panel is powered and is the monitor being "
            "driven, and that the detector sees the first order."
        )


def at_every_level(levels: Ints, values: Floats, max_level: int) -> Floats:
    """Interpolate a sweep, without overshooting it."""
    return np.asarray(PchipInterpolator(levels, values)(np.arange(max_level + 1)))
