"""Making one answer of the replicas' states. The paper takes the best; the host can do better."""

import math
from typing import Any

import numpy as np
from scipy import sparse
from typing_extensions import override

from labctl.arrays import Floats, Ints
from labctl.compiled import kernel
from labctl.problems.mixed import Lowering, Qumo
from labctl.problems.mixed.continuous import best_continuous
from labctl.stored import Tree
from labctl_experiments.digital.aim.models import Model

_PROMISING, _RECENT = 3, 12
"""A state is promising if it is among the best 3 beside the last 12."""


class BestReplica:
    """No polish: the answer is the best state, and a feasible one if there is any."""

    def __init__(self, model: Model) -> None:
        self._model = model

    def answer(self, states: Floats, energies: Floats) -> tuple[Floats, float]:
        """The QUMO's variables, and the share of `states` that are feasible."""
        costs, feasible = self._model.assess(states)
        # A state that only nearly meets its constraints has too low a cost.
        trusted = feasible & (not self._model.holds_continuous)
        best = np.lexsort((np.where(trusted, costs, energies), ~feasible))[0]
        return states[best], float(feasible.mean())

    def cost_before(self, lowest_energy: float) -> float | None:
        """The best cost without polish, given the run's lowest energy; None if there is none."""
        return None

    def state(self) -> Tree:
        """What it remembers, for a checkpoint."""
        return {}

    def restore(self, state: Tree) -> None:
        """Undo `state`."""


class ClusterMerge(BestReplica):
    """For a sparse, unconstrained, binary problem: the best parts of all answers so far."""

    def __init__(self, model: Model, qumo: Qumo) -> None:
        super().__init__(model)
        self._qumo = qumo
        self._incumbent: Floats | None = None

    @override
    def answer(self, states: Floats, energies: Floats) -> tuple[Floats, float]:
        states = states[np.argsort(energies, kind="stable")]
        others = states if self._incumbent is None else np.vstack([self._incumbent, states])
        self._incumbent = merged(states[0], others, self._qumo.weights, self._qumo.bias)
        return self._incumbent, 1.0

    @override
    def cost_before(self, lowest_energy: float) -> float:
        return lowest_energy

    @override
    def state(self) -> Tree:
        return {"incumbent": self._incumbent}

    @override
    def restore(self, state: Tree) -> None:
        self._incumbent = state["incumbent"]


class ContinuousSolve(BestReplica):
    """For a mixed problem: the best state's binary variables, and the best continuous ones.

    A solve can take as long as an anneal. So once there is a feasible answer, it is spent only on
    states that rank among the best of late, and the others give no answer.
    """

    def __init__(self, model: Lowering) -> None:
        super().__init__(model)
        self._lowering = model
        self._unpolished = math.inf
        self._recent: list[float] = []

    @override
    def answer(self, states: Floats, energies: Floats) -> tuple[Floats, float]:
        (y, share), lowest = super().answer(states, energies), float(energies.min())
        rank = sum(earlier <= lowest for earlier in self._recent)
        self._recent = [*self._recent[1 - _RECENT :], lowest]
        if rank >= _PROMISING and self._unpolished < math.inf:
            return np.zeros(0), share
        program, x = self._lowering.program, self._lowering.repaired(y)
        if not program.feasible(x):
            return y, share
        self._unpolished = min(self._unpolished, float(program.cost(x)))
        return self._lowering.moved_to(y, best_continuous(program, x)), share

    @override
    def cost_before(self, lowest_energy: float) -> float | None:
        return self._unpolished if self._unpolished < math.inf else None

    @override
    def state(self) -> Tree:
        return {"unpolished": self._unpolished, "recent": self._recent}

    @override
    def restore(self, state: Tree) -> None:
        if "recent" in state:  # older runs had no such polish
            self._unpolished, self._recent = state["unpolished"], list(state["recent"])


def polish_for(model: Model, qumo: Qumo) -> BestReplica:
    """The polish that suits the problem, or none."""
    if isinstance(model, Lowering) and not model.program.binary.all():
        return ContinuousSolve(model)
    if sparse.issparse(qumo.weights) and not model.penalised:
        return ClusterMerge(model, qumo)
    return BestReplica(model)


def merged(best: Floats, others: Floats, weights: Any, bias: Floats) -> Floats:
    """Return `best` with every cluster flipped that one of `others` shows to cost no more.

    On a large sparse graph, each replica gets different regions right. A cluster is a connected
    set of spins on which another answer agrees with `best` throughout, or disagrees throughout.
    """
    spins = best.astype(np.int8)
    for other in others.astype(np.int8, order="C"):
        _flip_clusters(spins, spins * other, weights.indptr, weights.indices, weights.data, bias)
    return spins.astype(float)


@kernel
def _flip_clusters(
    spins: Ints, agreement: Ints, starts: Ints, columns: Ints, weights: Floats, bias: Floats
) -> None:
    seen, cluster = np.zeros(len(spins), np.bool_), np.empty(len(spins), np.int64)
    for seed in range(len(spins)):
        if seen[seed]:
            continue
        seen[seed], cluster[0] = True, seed
        size, visited, cost = 1, 0, 0.0
        while visited < size:
            i = cluster[visited]
            visited += 1
            cost += spins[i] * bias[i]
            for entry in range(starts[i], starts[i + 1]):
                j = columns[entry]
                if agreement[j] != agreement[i]:
                    cost += spins[i] * weights[entry] * spins[j]
                elif not seen[j]:
                    seen[j], cluster[size] = True, j
                    size += 1
        if cost <= 0:
            for member in range(size):
                spins[cluster[member]] *= -1
