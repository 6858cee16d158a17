"""Test patterns for aligning a phase panel."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labctl.arrays import Array, Floats, Ints
from labctl.calibrations import Calibration
from labctl.devices import SlmSettings


class Pattern(NamedTuple):
    """A test pattern that the alignment page offers."""

    label: str
    use: str
    turns: Callable[[Floats, Floats, float], Array]
    """The phase at rows y and columns x from the panel's centre, for a frequency f."""
    orders: tuple[tuple[int, int], ...] = ((1, 1),)
    """Its spots' frequencies, down and across, in units of f."""


_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))

PATTERNS = {
    "grating": Pattern(
        "Grating",
        "One spot, clear of the zero order. Focus until it is sharpest.",
        lambda y, x, f: f * (y + x),
    ),
    "flat": Pattern(
        "Flat",
        "All light goes to the zero order. Bring it to the middle of the sensor.",
        lambda y, x, f: 0 * (y + x),
        orders=(),
    ),
    "quadrants": Pattern(
        "Four spots",
        "A spot from each quadrant. They are equally bright when the beam is centred.",
        lambda y, x, f: f * (abs(y) + abs(x)),
        _CORNERS,
    ),
    "vortex": Pattern(
        "Vortex",
        "A ring. It is lopsided if the beam is off centre, and oval with astigmatism.",
        lambda y, x, f: f * (y + x) + np.arctan2(y, x) / (2 * np.pi),
    ),
    "checkers": Pattern(
        "Checkers",
        "Squares of 0 and π. The zero order is darkest with the right polarisation and 2π level.",
        lambda y, x, f: (np.floor(2 * f * y) + np.floor(2 * f * x)) / 2,
        _CORNERS,
    ),
}


def grey_levels(pattern: Pattern, period_px: int, panel: SlmSettings) -> Ints:
    """By the maker's 2 pi level alone, since alignment comes before calibration."""
    y, x = (np.arange(size) - (size - 1) / 2 for size in panel.shape)
    turns = pattern.turns(y[:, None], x[None, :], 1 / period_px) % 1
    levels = np.round(turns * panel.two_pi_level) % np.ceil(panel.two_pi_level)
    return np.asarray(np.minimum(levels, panel.max_level), panel.dtype)


def brightest_level(panel: SlmSettings, calibration: Calibration) -> int:
    """Of an amplitude panel: between crossed polarisers, a retardance of pi."""
    if "amplitude" in calibration:
        return int(calibration["amplitude"]["dark_to_bright"][-1])
    return min(round(panel.two_pi_level / 2), panel.max_level)
