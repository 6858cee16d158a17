"""From any spatial QUBO to a two-dimensional periodic one (Theorems 1 and 2), and onto a panel."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from labctl.arrays import Floats, Ints, Shape
from labctl.errors import InputError
from labctl.problems.spatial.convolution import autocorrelation, offsets_of
from labctl.problems.spatial.model import SpatialQubo, check_grid_size

Groups = tuple[Sequence[int], Sequence[int]]
"""The axes, counted from 0, that become the rows, and those that become the columns."""


def reduce_to_plane(qubo: SpatialQubo, groups: Groups) -> SpatialQubo:
    """The equivalent two-dimensional periodic spQUBO, with its variables in the same order.

    `groups` lists the axes of `qubo` that become the rows, and those that become the columns, as in
    ([0, 2], [1]). Each group becomes one axis as digits become a number, with the first fastest.
    """
    if len(groups) != 2 or sorted([*groups[0], *groups[1]]) != list(range(len(qubo.shape))):
        raise InputError(
            f"Give two groups that share out the axes 0 to {len(qubo.shape) - 1}, not {groups}."
        )
    radices = _radices(qubo, groups)
    period = tuple(math.prod(radices[axis] for axis in group) for group in groups)
    check_grid_size(math.prod(period))
    g = _strides(radices, groups)
    values, offsets = _unrolled(qubo, keep=[group[-1] for group in groups if group])
    coupling = np.zeros(period)
    places = np.stack(np.meshgrid(*offsets, indexing="ij"), axis=-1) @ g % period
    coupling[places[..., 0], places[..., 1]] = values
    return _moved(qubo, coupling, period, qubo.positions @ g, periodic=True)


def footprint(qubo: SpatialQubo, groups: Groups) -> Shape:
    """The rows and columns that hold variables after the reduction; the rest is padding."""
    rows, cols = (np.array(qubo.shape) - 1) @ _strides(_radices(qubo, groups), groups) + 1
    return int(rows), int(cols)


def best_groups(qubo: SpatialQubo, room: Shape) -> Groups:
    """The grouping whose footprint needs the smallest fraction of `room`, both ways."""

    def crowding(groups: Groups) -> list[float]:
        return sorted(np.divide(footprint(qubo, groups), room), reverse=True)

    return min(_groupings(qubo), key=crowding)


def on_panel(qubo: SpatialQubo, groups: Groups) -> SpatialQubo:
    """The reduced problem without its padding, which a panel need not show.

    f is 0 at every offset that no two variables have: there it could only add noise.
    """
    plane, shape = reduce_to_plane(qubo, groups), footprint(qubo, groups)
    occupied = np.zeros(shape)
    occupied[tuple(plane.positions.T)] = 1.0
    occurs = autocorrelation(occupied) > 0.5
    spans = [np.arange(1 - n, n) % period for n, period in zip(shape, plane.shape, strict=True)]
    coupling = plane.coupling[np.ix_(*spans)] * occurs
    return _moved(qubo, coupling, shape, plane.positions, periodic=False)


def at_every_lag(qubo: SpatialQubo) -> Floats:
    """The f of an open model, filled out with zeros to every offset that its grid has."""
    spans = zip(qubo.shape, qubo.origin, strict=True)
    return np.pad(qubo.coupling, [(length - 1 - reach,) * 2 for length, reach in spans])


def _groupings(qubo: SpatialQubo) -> Iterator[Groups]:
    # The padding of a group's last axis is not shown, so the most padded axis goes there.
    radices = _radices(qubo, ((), ()))
    axes = sorted(range(len(radices)), key=lambda axis: radices[axis] / qubo.shape[axis])
    axes, flat = [a for a in axes if qubo.shape[a] > 1], [a for a in axes if qubo.shape[a] == 1]
    for sides in product((0, 1), repeat=len(axes)):
        rows = [axis for axis, side in zip(axes, sides, strict=True) if side == 0]
        yield flat + rows, [axis for axis in axes if axis not in rows]


def _radices(qubo: SpatialQubo, groups: Groups) -> list[int]:
    """L' = L + R (Eq. S3). A periodic axis stays so only at the end of its group."""
    last = [group[-1] for group in groups if group]
    return [
        2 * length - 1 if wraps and axis not in last else length
        for axis, (length, wraps) in enumerate(zip(qubo.padded_shape, qubo.periodic, strict=True))
    ]


def _strides(radices: Sequence[int], groups: Groups) -> Ints:
    """The map g of Eq. S6, as a matrix from points to (row, column)."""
    g = np.zeros((len(radices), 2), np.int64)
    for side, group in enumerate(groups):
        for rank, axis in enumerate(group):
            g[axis, side] = math.prod(radices[earlier] for earlier in group[:rank])
    return g


def _unrolled(qubo: SpatialQubo, keep: Sequence[int]) -> tuple[Floats, list[Ints]]:
    """The values of f and their offsets, with periodic axes written out but for those kept."""
    values, offsets = qubo.coupling, offsets_of(qubo.coupling, qubo.periodic)
    for axis, length in enumerate(qubo.shape):
        if qubo.periodic[axis] and axis not in keep:
            offsets[axis] = np.arange(1 - length, length)
            values = values.take(offsets[axis], axis, mode="wrap")
    return values, offsets


def _moved(
    qubo: SpatialQubo, coupling: Floats, shape: Sequence[int], positions: Ints, *, periodic: bool
) -> SpatialQubo:
    return SpatialQubo(
        coupling,
        shape,
        positions=positions,
        biases=qubo.biases,
        coefficients=qubo.coefficients,
        offset=qubo.offset,
        periodic=periodic,
    )
