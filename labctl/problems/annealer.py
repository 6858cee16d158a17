"""The simulated annealing of dwave-samplers, on an Ising model."""

from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy import sparse

from labctl._arrays import Array, Floats
from labctl.problems.models import Ising


class Annealer:
    def __init__(self, ising: Ising) -> None:
        self._form = ising.form.expanded().on_spins()
        pairs = _upper_triangle(self._form.matrix)
        self.couplings = len(pairs[0])
        self._model = dimod.BinaryQuadraticModel.from_numpy_vectors(
            self._form.linear, (pairs[0], pairs[1], 2 * pairs[2]), 0.0, dimod.SPIN
        )

    def random_states(self, count: int, rng: np.random.Generator) -> Array:
        return rng.choice(np.array([-1, 1], dtype=np.int8), (count, self._form.size))

    def sweep(self, states: Array, temperatures: Floats, seed: int) -> Array:
        """Return each row of `states` after one sweep at each temperature. Threads may share it."""
        samples = SimulatedAnnealingSampler().sample(
            self._model,
            initial_states=(states.copy(), range(self._form.size)),
            beta_schedule_type="custom",
            beta_schedule=1 / temperatures,
            seed=seed,
        )
        return np.asarray(samples.record.sample[:, np.argsort(samples.variables)], dtype=np.int8)

    def temperatures(self, rng: np.random.Generator) -> tuple[float, float]:
        """A temperature at which a local minimum melts, and one at which it stays frozen.

        The library's own range starts from the largest field that any state could give. With
        penalties, that spends most sweeps far above melting.
        """
        costs = np.concatenate([self._flip_costs_in_a_minimum(rng) for _ in range(3)])
        costs = costs[costs > 1e-9 * costs.max()]
        if not len(costs):
            return 1.0, 1.0
        low, high = np.quantile(costs, [0.02, 0.9])
        frozen = low / np.log(100 * self._form.size)  # a sweep then flips a spin once in 100
        return float(high / 4), float(max(frozen, high / 1e6))

    def _flip_costs_in_a_minimum(self, rng: np.random.Generator) -> Floats:
        matrix, linear = self._form.matrix, self._form.linear
        spins = self.random_states(1, rng)[0].astype(float)
        fields = 2 * (matrix @ spins) + linear
        rounding = 1e-12 * np.abs(fields).max()
        for _ in range(100):
            unstable = np.flatnonzero(spins * fields > rounding)
            if not len(unstable):
                break
            for i in rng.permutation(unstable):
                if spins[i] * fields[i] > rounding:
                    spins[i] *= -1
                    neighbours, couplings = _row(matrix, i)
                    fields[neighbours] += 4 * spins[i] * couplings
        return np.asarray(2 * np.abs(fields))


def _row(matrix: Any, i: int) -> tuple[Any, Floats]:
    if not sparse.issparse(matrix):
        return slice(None), matrix[i]
    entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
    return matrix.indices[entries], matrix.data[entries]


def _upper_triangle(matrix: Any) -> tuple[Array, Array, Floats]:
    if sparse.issparse(matrix):
        upper = sparse.triu(matrix, 1, format="csr").tocoo()
        return upper.row, upper.col, upper.data
    present = np.triu(matrix != 0, 1)
    rows, columns = (index.astype(np.int32) for index in np.nonzero(present))
    return rows, columns, matrix[present]
