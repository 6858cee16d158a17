"""Tuning the temperatures of parallel tempering from what the chains report."""

import numpy as np
from scipy.special import erfinv

from labctl.arrays import Floats

HOTTEST_FLIPS = 0.3
"""The top rung is as cool as it can be while this share of the spins flips in a sweep."""
_TRUST = 0.5
"""The share of the way that a rung moves to where one round of readings would put it."""


def respaced(temperatures: Floats, rejections: Floats) -> Floats:
    """Move the inner rungs towards equal chances of a trade, which makes round trips quickest.

    For Gaussian energies a trade is refused with the chance erf(d), where d adds up along the
    ladder.
    """
    distances = erfinv(rejections.clip(0.01, 0.999))
    places, logs = np.concatenate([[0], np.cumsum(distances)]), np.log(temperatures)
    even = np.interp(np.linspace(0, places[-1], len(logs)), places, logs)
    return np.asarray(np.exp(logs + _TRUST * (even - logs)))


def with_top_moved(temperatures: Floats, hottest_flips: float, ceiling: float) -> Floats:
    """Stretch the ladder from its foot, towards a top at which HOTTEST_FLIPS of the spins flip."""
    factor = np.clip((HOTTEST_FLIPS / max(hottest_flips, 1e-9)) ** 0.25, 0.8, 1.25)
    foot, top = temperatures[0], temperatures[-1]
    wanted = np.clip(top * factor, 2 * foot, max(ceiling, 2 * foot))
    return np.asarray(foot * (temperatures / foot) ** (np.log(wanted / foot) / np.log(top / foot)))
