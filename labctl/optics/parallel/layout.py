"""Placing the units on the panel."""

import math
from dataclasses import dataclass

import numpy as np

from labctl.arrays import Ints, Shape
from labctl.bench import BenchSpec
from labctl.errors import InputError
from labctl.optics.grid import macropixel_grid
from labctl.optics.mapping import CameraMap
from labctl.optics.parallel.orders import usable_orders

MAX_FRAMES = 64
"""The most frames among which one step's units may be shared out."""
_ALIGNMENT_SLACK = 0.04
"""Of the sensor's size: how far a spot may be from where the bench file puts it."""
_LEAST_ORDER_SPACING_PX = 12


@dataclass(frozen=True)
class Layout:
    """The units of a parallel SPIM, arranged for an evenly lit panel. `lay_out` makes one.

    A unit is a block of cells, one for each spin, whose light goes to a spot of its own.
    """

    spin_size: int
    """The side of one spin's cell, in macropixels."""
    shape: Shape
    """The (rows, columns) of cells that all the units take together."""
    unit_shape: Shape
    """The (rows, columns) of cells in one unit."""
    cells: Ints
    """(units, spins): each spin's cell. Units nearest the beam's centre come first."""


def capacity(spec: BenchSpec, spins: int, spin_size: int = 1) -> int:
    """How many units of `spins` spins fit in one frame, each spin `spin_size` macropixels wide."""
    grid, nominal = macropixel_grid(spec), CameraMap.nominal(spec)
    if (spacing_px := nominal.scale / grid.size) < _LEAST_ORDER_SPACING_PX:
        raise InputError(
            f"{spec.name}: spots would be {spacing_px:.1f} camera pixels apart, and overlap. "
            "Use a smaller optics.macropixel or a longer lens."
        )
    rows, cols = grid.rows // spin_size, grid.cols // spin_size
    on_panel = max(((rows // r) * (cols // c) for r, c in _unit_shapes(spins, rows)), default=0)
    margin_px = _ALIGNMENT_SLACK * 2 * nominal.origin_px.min() + 4
    return min(on_panel, len(usable_orders(spec, nominal, margin_px)))


def lay_out(spec: BenchSpec, units: int, spins: int, spin_size: int = 1) -> Layout:
    """Arrange `units` units of `spins` spins, each spin `spin_size` macropixels wide.

    The most compact arrangement is chosen: its spots are widest, and its light is most even.

    Raises:
        InputError: They do not fit. `capacity` says how many do.
    """
    grid = macropixel_grid(spec)
    rows, cols = grid.rows // spin_size, grid.cols // spin_size
    if units > (room := capacity(spec, spins, spin_size)):
        raise InputError(_no_room(spec.name, units, spins, room, (rows, cols)))
    _, unit_shape, (down, across) = min(
        (math.hypot(r * down, c * across) + 2 * math.hypot(r, c), (r, c), (down, across))
        for r, c in _unit_shapes(spins, rows)
        for down in range(1, rows // r + 1)
        if (across := math.ceil(units / down)) * c <= cols
    )
    shape = down * unit_shape[0], across * unit_shape[1]
    numbers = np.arange(shape[0] * shape[1]).reshape(down, unit_shape[0], across, unit_shape[1])
    blocks = numbers.swapaxes(1, 2).reshape(down * across, -1)
    offsets = np.indices((down, across)).reshape(2, -1).T - ((down - 1) / 2, (across - 1) / 2)
    nearest = np.argsort(np.linalg.norm(offsets * unit_shape, axis=1), kind="stable")
    return Layout(spin_size, shape, unit_shape, blocks[nearest[:units], :spins])


def _unit_shapes(spins: int, most_rows: int) -> list[Shape]:
    return [(rows, math.ceil(spins / rows)) for rows in range(1, min(spins, most_rows) + 1)]


def _no_room(bench: str, units: int, spins: int, room: int, shape: Shape) -> str:
    if room:
        return f"{bench} has room for {room} units of {spins} spins, not {units}. Use fewer units."
    if spins <= math.prod(shape):
        return (
            f"{bench}: no grating's spot would fall on the sensor. "
            "Use a larger optics.macropixel or a shorter lens."
        )
    return (
        f"The problem is too large for the panel: it needs {spins:,} spins, and {bench} has "
        f"{shape[0]} x {shape[1]} = {math.prod(shape):,} macropixels. Use a smaller "
        "optics.macropixel, or a digital machine such as `--machine sa`."
    )
