"""The AIM update, compiled for sixteen replicas at a time."""

from typing import Any, NamedTuple, Self

import numpy as np
from numba.extending import register_jitable

from labctl.arrays import Array, Floats, Ints
from labctl.compiled import kernel
from labctl.devices.aim_board import TIME_STEP
from labctl_experiments.digital.lanes import Lanes, least, load, most, signed, spread, store

WHISPER = 1e-15
"""A bias that keeps idle variables from decaying into denormal numbers, which are slow."""


class Gains(NamedTuple):
    """A float32 for each replica."""

    alpha: Floats
    beta: Floats
    gamma: Floats
    foresight: Floats
    """Where the gradient is taken: 0 for the heavy ball, and gamma for Nesterov's (Eq. 28)."""
    relief: Floats
    """The share of `Variables.drag` that is taken off."""


class Variables(NamedTuple):
    """A value for each variable. Only `bias` has entries for slack variables, which come last."""

    bias: Floats
    damping: Floats
    """Its share of beta."""
    drag: Floats
    """The field with which slack, having followed a binary variable, holds it where it is."""
    binary: Array


class PairedRows(NamedTuple):
    """A sparse matrix with its entries in twos, for two sums that do not wait for each other."""

    starts: Ints
    columns: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """From a matrix in CSR form. A row of odd length gains a zero."""
        lengths = np.diff(matrix.indptr)
        odd_ends = matrix.indptr[1:][lengths % 2 == 1]
        return cls(
            np.concatenate([[0], np.cumsum((lengths + 1) // 2)]).astype(np.uint32),
            np.insert(matrix.indices, odd_ends, 0).astype(np.uint32).reshape(-1, 2),
            np.insert(matrix.data, odd_ends, 0).astype(np.float32).reshape(-1, 2),
        )


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def aim_update(
    x: Lanes, previous: Lanes, field: Lanes, alpha: Lanes, beta: Lanes, gamma: Lanes
) -> Lanes:
    """Eq. 19, with the momentum outside the time step, as in the authors' own solver."""
    return _clipped(x + TIME_STEP * (alpha * field - beta * x) + gamma * (x - previous))


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def _clipped(x: Lanes) -> Lanes:
    return least(most(x, -1.0), 1.0)


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def nonlinearity(x: Lanes, binary: bool) -> Lanes:
    """The paper's f(x): the sign for a binary variable, and x clipped for a continuous one."""
    return signed(1.0, x) if binary else _clipped(x)


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def row_sum(starts: Ints, columns: Ints, weights: Floats, bias: float, y: Floats, i: int) -> Lanes:
    """`bias` plus row `i` of `PairedRows` times `y`."""
    even, odd = spread(bias), spread(0.0)
    for pair in range(starts[i], starts[i + 1]):
        even = even + weights[pair, 0] * load(y, columns[pair, 0])
        odd = odd + weights[pair, 1] * load(y, columns[pair, 1])
    return even + odd


@kernel
def iterate_sparse(
    rows: PairedRows,
    variables: Variables,
    gains: Gains,
    ramp: Floats,
    x: Floats,
    previous: Floats,
    y: Floats,
    next_y: Floats,
) -> None:
    """An iteration for each value of beta(t) / beta_0 in `ramp`. `y` and `next_y` take turns."""
    starts, columns, weights = rows
    bias, damping, drag, binary = variables
    alpha, gamma, foresight = load(gains.alpha, 0), load(gains.gamma, 0), load(gains.foresight, 0)
    relief = load(gains.relief, 0)
    for level in ramp:
        for i in range(len(binary), len(bias)):
            slack = _clipped(row_sum(starts, columns, weights, bias[i], y, i))
            store(x, i, slack)
            store(y, i, slack)
        beta = level * load(gains.beta, 0)
        for i in range(len(binary)):
            field = row_sum(starts, columns, weights, bias[i], y, i) - drag[i] * relief * load(y, i)
            now = load(x, i)
            new = aim_update(now, load(previous, i), field, alpha, damping[i] * beta, gamma)
            store(previous, i, now)
            store(x, i, new)
            store(next_y, i, nonlinearity(new + foresight * (new - now), binary[i]))
        y, next_y = next_y, y


@kernel
def iterate_once(
    products: Floats,
    scales: Floats,
    variables: Variables,
    gains: Gains,
    level: float,
    x: Floats,
    previous: Floats,
    y: Floats,
) -> None:
    """One iteration, for weights whose product with `y` is best left to a library."""
    bias, damping, _, binary = variables
    alpha, gamma, foresight = load(gains.alpha, 0), load(gains.gamma, 0), load(gains.foresight, 0)
    beta = level * load(gains.beta, 0)
    for i in range(len(bias)):
        now, field = load(x, i), scales[i] * load(products, i) + bias[i]
        new = aim_update(now, load(previous, i), field, alpha, damping[i] * beta, gamma)
        store(previous, i, now)
        store(x, i, new)
        store(y, i, nonlinearity(new + foresight * (new - now), binary[i]))
