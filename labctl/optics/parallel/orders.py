"""Choosing each unit's grating.

A grating of a whole number of cycles per macropixel, an order, puts its spot on a null of every
other unit and of the zero order. But any error of phase throws ghosts at its multiples, modulo the
macropixel's pixels. Even multiples do not flip with the spin, so they add up over the whole unit.
Those rules put the orders in a first ranking; the leakage that calibration measured then decides.
"""

import math

import numpy as np

from labctl.arrays import Floats, Ints
from labctl.bench import BenchSpec
from labctl.calibrations import Calibration
from labctl.devices import CameraSettings
from labctl.errors import CalibrationError
from labctl.optics.canvas import DUMP
from labctl.optics.grid import macropixel_grid
from labctl.optics.mapping import CameraMap
from labctl.optics.photometer import OFF_SENSOR

_HIGHEST_FREQUENCY = 0.33
_EVEN_GHOST_COST = 8.0
_IN_LINE_COST = 0.02
_LEAK_PER_COST = 2e-5  # makes the rules count where leakage is too faint to measure
_UNTRIMMED = 0.1  # of the light at a spot that does not flip; trimming takes out the rest
_LEAK_PER_STEEPNESS = 2e-6  # steep gratings are dimmer, and less linear
_MOST_LEAKAGE = 0.01
"""The mean share of a unit's light that may come from others. It costs its root in energy."""
_MOST_FROM_ONE = 0.04
_STARTS = 8

EDGE_MARGIN_PX = 16


def choose_orders(spec: BenchSpec, calibration: Calibration, brightness: Floats) -> Ints:
    """(count, 2): the cleanest orders for the units, or fewer if they must take turns.

    `brightness` is each unit's relative power. A dim unit suffers more from a bright one's ghost.

    Raises:
        CalibrationError: No grating's spot falls on the sensor.
    """
    units = len(brightness)
    if "leakage" in calibration:
        orders = calibration["leakage"]["orders"]
    else:
        orders = usable_orders(spec, CameraMap.of(spec, calibration), EDGE_MARGIN_PX)
    if not len(orders):
        raise CalibrationError(OFF_SENSOR)
    fewest_frames = math.ceil(units / len(orders))
    if "leakage" not in calibration:
        return np.asarray(orders[: math.ceil(units / fewest_frames)])
    found = calibration["leakage"]
    leaks = found["leaks"]
    own, clashes = _rules(spec, orders)
    own = _UNTRIMMED * found["background"] + _LEAK_PER_COST * own
    own += _LEAK_PER_STEEPNESS * (orders**2).sum(axis=1)
    pairs = leaks + _LEAK_PER_COST * clashes
    for frames in range(fewest_frames, units + 1):
        count = math.ceil(units / frames)
        tries = [_cheapest(own, pairs, first, count) for first in np.argsort(own)[:_STARTS]]
        chosen = min(tries, key=lambda k: own[k].sum() + pairs[np.ix_(k, k)].sum())
        among = leaks[np.ix_(chosen, chosen)]
        worst = max(
            np.max(among[: len(turn), : len(turn)] * turn[:, None] / turn)
            for turn in np.split(brightness, range(len(chosen), units, len(chosen)))
        )
        if among.sum() <= _MOST_LEAKAGE * count and worst <= _MOST_FROM_ONE:
            break  # at the latest with one order, which leaks into no other
    return np.asarray(orders[chosen])


def usable_orders(spec: BenchSpec, mapping: CameraMap, margin_px: float) -> Ints:
    """(count, 2): the orders whose spots lie this far inside the sensor, cleanest first."""
    size = macropixel_grid(spec).size
    highest = min(int(_HIGHEST_FREQUENCY * size), 12)
    orders = np.indices((2 * highest + 1,) * 2).reshape(2, -1).T - highest
    orders = orders[orders.all(axis=1)]  # the panel's edges throw streaks along the axes
    area = spec.settings("camera", CameraSettings).area
    room_px = np.array(area.shape) / 2 - np.abs(mapping.pixels(orders / size) - area.centre)
    clear_px = np.linalg.norm(mapping.pixels(orders / size) - mapping.origin_px, axis=1)
    is_clear = clear_px >= (mapping.blocked_px and mapping.blocked_px + margin_px)
    orders = orders[(room_px.min(axis=1) >= margin_px) & is_clear]
    if not len(orders):
        return np.asarray(orders)
    own, clashes = _rules(spec, orders)
    return np.asarray(orders[_cheapest(own, clashes, int(own.argmin()), len(orders))])


def _rules(spec: BenchSpec, orders: Ints) -> tuple[Floats, Floats]:
    """What theory holds against each order, and against each pair."""
    # Even components invite even ghosts later on, and steep gratings are less efficient.
    own = _EVEN_GHOST_COST * (orders % 2 == 0).sum(axis=1) + 1e-3 * (orders**2).sum(axis=1)
    size = macropixel_grid(spec).size
    clashes = _clashes(orders, size, dump_matters="amplitude_slm" not in spec.devices)
    np.fill_diagonal(clashes, 0)
    return own, clashes


def _cheapest(own: Floats, pairs: Floats, first: int, count: int) -> list[int]:
    """Add to `first`, one at a time, the order that costs least beside those already taken."""
    costs, chosen = own.copy(), [first]
    while len(chosen) < count:
        costs += pairs[chosen[-1]] + pairs[:, chosen[-1]]
        costs[chosen[-1]] = np.inf
        if not np.isfinite(costs.min()):
            break
        chosen.append(int(costs.argmin()))
    return chosen


def _clashes(orders: Ints, size: int, dump_matters: bool) -> Floats:
    """[i, j]: how much harm a unit with order i does to the spot of order j."""

    def lands(ghosts: Ints) -> Ints:
        return np.asarray((ghosts[:, None] - orders) % size == 0)

    dump = np.round(np.array(DUMP) * size).astype(int)
    costs = np.where(lands(orders).any(axis=2), _IN_LINE_COST, 0.0)
    for multiple in range(2, size):
        strength = 1 / min(multiple - 1, size + 1 - multiple)
        weight = 1.0 if multiple % 2 else _EVEN_GHOST_COST
        costs += weight * strength * lands(multiple * orders).all(axis=2)
        if dump_matters:
            costs += weight * strength * lands(multiple * orders + dump).all(axis=2)
    costs[lands(orders + dump).all(axis=2)] += np.inf if dump_matters else _EVEN_GHOST_COST
    return np.asarray(costs)
