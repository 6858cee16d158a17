"""The AIM update, compiled for sixteen replicas at a time."""

from typing import NamedTuple

from numba.extending import register_jitable

from labctl.arrays import Array, Floats
from labctl.compiled import kernel
from labctl.devices.aim_board import TIME_STEP
from labctl_experiments.digital.lanes import Lanes, least, load, most, signed, store
from labctl_experiments.digital.paired_rows import PairedRows, row_sum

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
