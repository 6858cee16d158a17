"""What a set of amplitudes really adds to the spots, fitted to frames of known states.

A unit reads (a . spins + b)^2 + c. Its a differs from what was asked by a curve over the drawn
values, since fringing fields bend it, and by a little from cell to cell. b is light that does
not flip with the spins, and c is light that does not interfere with them.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from labctl.arrays import Floats, Ints

TRIM_FRAMES = 900
"""The most frames that trimming spends on one problem."""
_PLAINLY_GOOD, _GOOD = 0.012, 0.015
_AS_GOOD_AS_NOISE = 1.25
_TRIAL_READINGS, _LEAST_TRIAL_FRAMES = 32, 8
_CURVE_FRAMES, _FRAMES_PER_SPIN, _MOST_FRAMES_IN_A_FIT = 48, 3, 400
_KNOTS = np.linspace(0, 1, 5)
_LOOSE = 0.1  # the prior's width for the curve, b and c, relative to their typical sizes
_SPREADS: tuple[float, ...] = 0.003, 0.012, 0.03, 0.08
_PASSES = 2


class Trim(NamedTuple):
    """How to draw one set of amplitudes, and to read it. All are in the amplitudes' own unit."""

    shifts: Floats
    """(units, spins): taken off each amplitude."""
    bias: Floats
    """(units,): taken off each sum, in light, by spreading it over the unit's cells."""
    gain: Floats
    """(units,): readings are divided by this..."""
    floor: Floats
    """(units,): ...and then have this taken off."""

    @classmethod
    def none(cls, units: int, spins: int) -> "Trim":
        """The trim that changes nothing."""
        return cls(np.zeros((units, spins)), np.zeros(units), np.ones(units), np.zeros(units))


def trim_in_rounds(
    amplitudes: Floats,
    read: Callable[[Ints], Floats],
    correct: Callable[[Ints, Floats], None],
    together: int,
    most_frames: int,
) -> float:
    """Read random states and `correct` by them, for as long as that pays.

    The first round has frames enough for the curve, and later ones for every cell. Returns the
    energy error that the last round began with.
    """
    units, spins = amplitudes.shape
    rng, trial = np.random.default_rng(units * spins), _TRIAL_READINGS // units
    trial = max(trial, _LEAST_TRIAL_FRAMES)
    by_cell = max(_FRAMES_PER_SPIN * spins, _CURVE_FRAMES)
    rounds = [_CURVE_FRAMES] + [by_cell, by_cell] * (by_cell <= _MOST_FRAMES_IN_A_FIT)
    error, enough = math.inf, _GOOD
    for done, frames in enumerate(rounds):
        if done and sum(rounds[: done + 1]) > most_frames:
            break
        shape = frames, math.ceil(units / together), spins
        states = rng.choice(np.array([-1, 1], np.int8), shape).repeat(together, axis=1)[:, :units]
        exact = np.vecdot(amplitudes, states) ** 2
        readings = [read(state) for state in states[:trial]]
        if (first := _relative(amplitudes, readings - exact[:trial])) <= _PLAINLY_GOOD:
            return first
        if not done:
            again = np.array([read(state) for state in states[:trial]])
            noise = _relative(amplitudes, again - readings) / math.sqrt(2)
            enough = max(_GOOD, _AS_GOOD_AS_NOISE * noise)
        readings += [read(state) for state in states[trial:_CURVE_FRAMES]]
        before, error = error, _relative(amplitudes, readings - exact[:_CURVE_FRAMES])
        # Fitting the cells a second time pays only if the first time did.
        if error <= enough or (done > 1 and error > 0.75 * before):
            break
        readings += [read(state) for state in states[_CURVE_FRAMES:]]
        correct(states, np.array(readings))
    return error


def _relative(amplitudes: Floats, errors: Floats) -> float:
    """The rms of (frames, units) errors, over the spread that random states give each unit."""
    power = np.vecdot(amplitudes, amplitudes)
    shares = errors[:, power > 0] / power[power > 0]
    return float(np.sqrt(np.mean(shares**2) / 2)) if shares.size else 0.0


def improved(trim: Trim, amplitudes: Floats, drawn: Floats, states: Ints, readings: Floats) -> Trim:
    """Correct `trim` by what was read with it in force.

    `drawn` is each cell's magnitude, from 0 to 1. `states` is (frames, units, spins).
    """
    shifts, bias, gain, floor = (part.copy() for part in trim)
    for unit, wanted in enumerate(amplitudes):
        if not (size := np.linalg.norm(wanted)):
            continue
        got, b, c = _fit(wanted / size, drawn[unit], states[:, unit], readings[:, unit] / size**2)
        scale = got @ wanted / size
        shifts[unit] += got * size / scale - wanted
        bias[unit] += b * size / scale
        gain[unit] *= scale**2
        floor[unit] = (floor[unit] + c * size**2) / scale**2
    return Trim(shifts, bias, gain, floor)


def _fit(
    wanted: Floats, drawn: Floats, states: Ints, readings: Floats
) -> tuple[Floats, float, float]:
    """a, b and c of one unit, whose `wanted` amplitudes have a norm of 1.

    Gaussian priors keep the fit from learning noise: the spread from cell to cell is the one for
    which the readings are likeliest, and with few frames or much noise that is next to none.
    """
    # What a cell would add at its full value.
    reach = np.abs(wanted).sum() / drawn.sum()
    hats = np.maximum(1 - np.abs(drawn[:, None] - _KNOTS) * (len(_KNOTS) - 1), 0)
    curves = _LOOSE * np.column_stack([3 * wanted, reach * np.sign(wanted)[:, None] * hats])
    weights = 1 / np.sqrt((states @ wanted) ** 2 + 0.3)  # brighter readings are noisier
    got, b, c, spreads = wanted, 0.0, 0.0, _SPREADS
    for _ in range(_PASSES):
        sums = states @ got + b
        slopes = 2 * sums * weights
        departure = (readings - sums**2) * weights + slopes * (sums - states @ wanted)
        by_cell = slopes[:, None] * states
        shared = np.column_stack([by_cell @ curves, 3 * _LOOSE * slopes, 3 * _LOOSE * weights])
        covariances = shared @ shared.T, by_cell @ by_cell.T / len(wanted)
        spread, pull = _most_likely(*covariances, departure, spreads)
        spreads = (spread,)
        *along_curves, b, c = shared.T @ pull
        got = wanted + curves @ along_curves + spread**2 / len(wanted) * by_cell.T @ pull
        b, c = 3 * _LOOSE * b, 3 * _LOOSE * c
    return got, b, c


def _most_likely(
    shared: Floats, by_cell: Floats, departure: Floats, spreads: tuple[float, ...]
) -> tuple[float, Floats]:
    """The spread that best explains `departure`, and covariance^-1 @ departure under it."""
    noises = np.geomspace(1e-3, 0.5, 24)[:, None] ** 2
    tried = []
    for spread in spreads:
        variances, axes = np.linalg.eigh(shared + spread**2 * by_cell)
        along, totals = axes.T @ departure, np.maximum(variances, 0) + noises
        surprise = np.sum(along**2 / totals + np.log(totals), axis=1)
        tried.append((surprise.min(), spread, axes @ (along / totals[surprise.argmin()])))
    _, spread, pull = min(tried, key=lambda attempt: attempt[0])
    return spread, pull
