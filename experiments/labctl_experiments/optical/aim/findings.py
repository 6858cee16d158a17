"""What a run on the board came to: the paper's figures of merit, and its plots."""

from collections import Counter
from functools import cached_property

import numpy as np

from labctl.arrays import Array, Floats
from labctl.plots import Plot, Series
from labctl.problems.mixed import Lowering
from labctl.problems.mixed.exact import MAX_CANDIDATES, count_candidates, exact_optimum
from labctl.problems.mixed.qumo import projected
from labctl.problems.problem import cost_sign
from labctl.stored import Tree

TOLERANCE = 0.005
"""The paper's, both absolute and relative, for continuous variables. Binary ones get none."""
_ROUNDING = 1e-9
_MOST_CHANNELS_DRAWN = 12
_MOST_STATES_COUNTED = 1000


class Findings:
    """Counts the samples drawn after the gains were chosen. No decision rests on it."""

    def __init__(self, lowering: Lowering) -> None:
        self._lowering = lowering
        self._sign = cost_sign(lowering.problem.sense)
        self._explored = np.zeros((0, 3))
        self._costs: Counter[float] = Counter()
        """How many feasible samples had each cost."""
        self._samples = 0
        self._states: dict[bytes, Floats] = {}
        """For each state of the binary channels: how many samples had it, and then their sum."""
        self._steady: list[int | None] = []
        self._trace: Floats = np.zeros((0, lowering.size))

    def add_round(self, points: Floats) -> None:
        """Note the (points, 3) gains and penalties that one round explored."""
        self._explored = np.vstack([self._explored, points])

    def add_samples(
        self, samples: Floats, costs: Floats, feasible: Array, trace: Floats, steady: int | None
    ) -> None:
        """Count (samples, variables) of the deep search, and keep their trace."""
        self._count(np.column_stack([np.ones(len(samples)), samples]))
        self._costs.update(costs[feasible].tolist())
        self._samples += len(costs)
        self._steady.append(steady)
        self._trace = trace

    def _count(self, rows: Floats) -> None:
        for row, signs in zip(rows, rows[:, 1:][:, self._lowering.binary] > 0, strict=True):
            self._states[signs.tobytes()] = self._states.get(signs.tobytes(), 0) + row
        if len(self._states) > _MOST_STATES_COUNTED:
            ranked = sorted(self._states.items(), key=lambda item: -item[1][0])
            self._states = dict(ranked[: _MOST_STATES_COUNTED // 2])

    def commonest(self) -> Array | None:
        """The board's own answer: its commonest binary state, with the mean continuous values."""
        if not self._states:
            return None
        row = max(self._states.values(), key=lambda row: row[0])
        return self._lowering.solution(row[1:] / row[0])

    @cached_property
    def _target(self) -> tuple[float, str]:
        """The cost that counts as a success, and where it comes from."""
        problem = self._lowering.problem
        if count_candidates(self._lowering.program) <= MAX_CANDIDATES:
            return self._sign * exact_optimum(problem).objective, "the exact optimum"
        if problem.best_known is not None:
            return self._sign * problem.best_known, "the best known"
        return min(self._costs), "the best sample"

    def _gaps(self, costs: Floats) -> Floats:
        """The shortfall as a share of the target; or as it is, if the target is zero."""
        target, _ = self._target
        return np.asarray(np.maximum(costs - target, 0.0) / (abs(target) or 1.0))

    def summary(self) -> Tree:
        """The success rate, optimality gap and steadiness of the samples counted."""
        if not self._costs:
            none = 0.0 if self._samples else None
            return {"samples": self._samples, "success_rate": none, "feasible_share": none}
        costs, counts = np.array(list(self._costs.items())).T
        target, source = self._target
        exact = self._lowering.program.binary.all()
        margin = _ROUNDING * np.abs(costs).max() if exact else TOLERANCE * (1 + abs(target))
        steady = [start for start in self._steady if start is not None]
        return {
            "samples": self._samples,
            "success_rate": float(counts[costs <= target + margin].sum() / self._samples),
            "optimality_gap": float(np.average(self._gaps(costs), weights=counts)),
            "measured_against": source,
            "feasible_share": float(counts.sum() / self._samples),
            "steady_share": len(steady) / len(self._steady),
            "steady_from_iteration": int(np.median(steady)) if steady else None,
        }

    def plots(self, chosen: Floats) -> list[Plot]:
        """The last trace, and the gains explored beside those `chosen`."""
        gains = [
            Series("explored", self._explored[:, 0], self._explored[:, 1], "crosses"),
            Series("chosen", chosen[:1], chosen[1:2], "points"),
        ]
        plots = self._trace_plots() if self._costs else []
        if len(self._explored):
            plots.append(Plot("Gains", "alpha_0", "beta_0", gains, log="xy" if chosen[1] else "x"))
        return plots

    def _trace_plots(self) -> list[Plot]:
        """Fig. 3b, for the last anneal that was traced."""
        trace, binary, steady = self._trace, self._lowering.binary, self._steady[-1]
        iterations = np.arange(1, len(trace) + 1)
        channels = [
            Series(f"{i + 1}, {'binary' if binary[i] else 'continuous'}", iterations, trace[:, i])
            for i in range(min(len(binary), _MOST_CHANNELS_DRAWN))
        ]
        costs, _ = self._lowering.assess(projected(trace, binary))
        gaps = [Series("gap", iterations, np.maximum(100 * self._gaps(costs), 0.01))]
        if steady is not None:
            channels.append(Series("steady from here", [steady, steady], [-1, 1], "dashed"))
        return [
            Plot("Variables in one anneal", "Iteration", "f(x) (full scale)", channels),
            Plot("Optimality gap in one anneal", "Iteration", "Gap (%, from 0.01)", gaps, log="y"),
        ]

    def state(self) -> Tree:
        """Everything counted so far, for a checkpoint."""
        return {
            "explored": self._explored,
            "costs": np.array(list(self._costs.items())).reshape(-1, 2),
            "samples": self._samples,
            "states": np.array(list(self._states.values())),
            "steady": self._steady,
            "trace": self._trace,
        }

    def restore(self, state: Tree) -> None:
        """Undo `state`."""
        self._explored, self._trace = state["explored"], state["trace"]
        self._costs = Counter({cost: int(count) for cost, count in state["costs"].tolist()})
        self._samples, self._steady = state["samples"], state["steady"]
        if len(states := state.get("states", ())):
            self._count(states)
