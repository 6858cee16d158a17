"""The AIM on an augmented Lagrangian, for constraints that hold continuous variables.

A penalty alone meets such a constraint only as it grows without bound, and then hides the
objective. Here each constraint has a multiplier that integrates its violation, so a small penalty
is enough. This is not in the paper.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.compiled import kernel
from labctl.problems.mixed import Lowering
from labctl.problems.mixed.qumo import projected
from labctl.stored import Tree
from labctl_experiments.digital.aim.dynamics import Replicas
from labctl_experiments.digital.aim.kernels import (
    WHISPER,
    aim_update,
    nonlinearity,
)
from labctl_experiments.digital.aim.pacing import Piece
from labctl_experiments.digital.aim.schemes import Range, paper_gains
from labctl_experiments.digital.lanes import LANES, aligned, least, load, most, store
from labctl_experiments.digital.paired_rows import PairedRows, row_sum

_HELD_SHARE = 0.25
"""For this last share of an anneal, the binary variables stay and the others converge."""
_CONVERGING = (2.0, 0.0, 0.15, 0.05, 0.0, 1.0)
"""The point that every replica takes meanwhile, so that their energies compare."""


class _Gains(NamedTuple):
    """A float32 for each replica."""

    alpha: Floats
    beta: Floats
    gamma: Floats
    foresight: Floats
    rate: Floats
    """The share of the way that a multiplier moves to its next estimate."""
    hysteresis: Floats
    """What holds a binary variable where it is, by the end of the ramp."""
    stiffness: Floats
    """Twice the penalty."""
    compliance: Floats
    """Its inverse."""


class _System(NamedTuple):
    """Minus the Lagrangian's gradient is pull (y, forces) + bias; low <= rows y <= high."""

    pull: PairedRows
    bias: Floats
    rows: PairedRows
    low: Floats
    high: Floats
    binary: Array


class MultiplierScheme:
    """Anneals with a multiplier for each constraint and replica, and no slack."""

    def __init__(self, model: Lowering, given_penalty: float | None, nesterov: bool) -> None:
        penalty = model.balanced_penalty()
        given = given_penalty and Range(*[given_penalty / penalty] * 3)
        self._cost, self._rows = model.constrained()
        size, self._slacks, self._nesterov = self._cost.size, model.slacks, nesterov
        self._penalty, self._binary = penalty, model.binary[:size]
        self.ranges: tuple[Range, ...] = (
            Range(0.1, 1.0, 3.0),  # alpha_0
            Range(0.003, 0.05, 1.0),  # beta_0 / alpha_0
            Range(0.01, 0.1, 0.5),  # 1 - gamma
            Range(0.001, 0.02, 0.2),  # the multipliers' rate
            Range(0.002, 0.03, 0.5),  # hysteresis / alpha_0
            given or Range(0.001, 0.1, 1.0),  # a factor on the balanced penalty
        )
        matrix, low, high = self._rows
        hessian = 2 * sparse.csr_array(self._cost.matrix)
        # Gershgorin's bounds on each variable's curvature keep every step stable at any penalty.
        self._curvature = abs(hessian).sum(axis=1) + abs(self._cost.linear)
        self._curvature_per_stiffness = abs(matrix).T @ abs(matrix).sum(axis=1)
        # The kernel is in single precision, so its unit of energy is the balanced penalty.
        self._system = _System(
            PairedRows.of(-sparse.hstack([hessian / penalty, matrix.T], format="csr")),
            (WHISPER - self._cost.linear / penalty).astype(np.float32),
            PairedRows.of(matrix),
            low.astype(np.float32),
            high.astype(np.float32),
            self._binary,
        )

    def at_rest(self, rng: np.random.Generator) -> tuple[Floats, ...]:
        """The variables, their previous values, and the multipliers."""
        multipliers = aligned(np.zeros((len(self._rows.low), LANES)))
        return *Replicas.at_rest(self._cost.size, rng), multipliers

    def run(
        self, replicas: tuple[Floats, ...], points: Floats, piece: Piece
    ) -> tuple[Floats, Floats]:
        """Choose the binary variables down most of the ramp, and then converge in the others."""
        ramp = (piece.ramp() - _HELD_SHARE) / np.float32(1 - _HELD_SHARE)
        choosing = ramp[ramp > 0]
        self._advance(replicas, points, choosing, held=False)
        if converging := piece.ramping + piece.settling - len(choosing):
            points = np.tile(_CONVERGING, (LANES, 1))
            self._advance(replicas, points, np.zeros(converging, np.float32), held=True)
        x, _, multipliers = replicas
        y = projected(x.T, self._binary)
        return np.pad(y, ((0, 0), (0, self._slacks))), self._merit(y, multipliers.T)

    def figures(self, point: Floats) -> Tree:
        """The paper's three gains, and the penalty under which binary variables are chosen."""
        return paper_gains(point) | {"penalty": float(point[-1]) * self._penalty}

    def _advance(
        self, replicas: tuple[Floats, ...], points: Floats, ramp: Floats, held: bool
    ) -> None:
        alpha, ratio, friction, rate, hysteresis, factor = points.T
        gamma, stiffness = (1 - friction).clip(0, 1), 2 * factor
        values = alpha, alpha * ratio, gamma, gamma * self._nesterov, rate.clip(0, 1), hysteresis
        gains = _Gains(*np.array([*values, stiffness, 1 / stiffness], np.float32))
        bounds = np.outer(self._curvature_per_stiffness, stiffness)
        bounds += self._curvature[:, None] / self._penalty
        scales = aligned(1 / np.where(bounds > 0, bounds, 1.0))
        inputs = aligned(np.zeros((self._cost.size + len(self._rows.low), LANES)))
        x, previous, multipliers = replicas
        _iterate(self._system, scales, gains, ramp, held, x, previous, multipliers, inputs)

    def _merit(self, y: Floats, multipliers: Floats) -> Floats:
        """Each replica's cost, plus what it would pay at its own prices to meet its constraints.

        The Lagrangian would not do: wrong multipliers lower it, and the search would favour them.
        """
        matrix, low, high = self._rows
        sums = (matrix @ y.T).T
        missed = np.abs(sums - sums.clip(low, high))
        prices = self._penalty * (np.abs(multipliers) + missed)
        return np.asarray(self._cost(y) + (prices * missed).sum(axis=1))


@kernel
def _iterate(
    system: _System,
    scales: Floats,
    gains: _Gains,
    ramp: Floats,
    held: bool,
    x: Floats,
    previous: Floats,
    multipliers: Floats,
    inputs: Floats,
) -> None:
    """An iteration for each level of `ramp`. `inputs` holds f(x), and then each row's force."""
    pull, bias, rows, low, high, binary = system
    alpha, gamma, foresight = load(gains.alpha, 0), load(gains.gamma, 0), load(gains.foresight, 0)
    rate, stiffness = load(gains.rate, 0), load(gains.stiffness, 0)
    compliance, size = load(gains.compliance, 0), len(binary)
    for level in ramp:
        for i in range(size):
            now = load(x, i)
            ahead = now if held else now + foresight * (now - load(previous, i))
            store(inputs, i, nonlinearity(ahead, binary[i]))
        for row in range(len(low)):
            multiplier = load(multipliers, row)
            shifted = row_sum(rows.starts, rows.columns, rows.weights, 0.0, inputs, row)
            shifted = shifted + compliance * multiplier
            force = stiffness * (shifted - least(most(shifted, low[row]), high[row]))
            store(inputs, size + row, force)
            store(multipliers, row, multiplier + rate * (force - multiplier) + WHISPER)
        beta, hysteresis = level * load(gains.beta, 0), (1 - level) * load(gains.hysteresis, 0)
        for i in range(size):
            if held and binary[i]:
                continue
            field = row_sum(pull.starts, pull.columns, pull.weights, bias[i], inputs, i)
            now, field = load(x, i), load(scales, i) * field
            if binary[i]:
                field = field + hysteresis * load(inputs, i)
            store(x, i, aim_update(now, load(previous, i), field, alpha, beta, gamma))
            store(previous, i, now)
