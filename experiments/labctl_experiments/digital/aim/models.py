"""What the digital machine needs of a problem, whether or not its weights can be written out."""

from typing import Any, Protocol

import numpy as np
from scipy.sparse.linalg import LinearOperator

from labctl.arrays import Array, Floats
from labctl.problems import Problem
from labctl.problems.mixed import Lowering, Qumo
from labctl.problems.penalties import Method
from labctl_experiments.digital.workload import product_cost_s


class Model(Protocol):
    """A problem as the digital AIM sees it. `labctl.problems.mixed.Lowering` is one."""

    penalised: bool
    """Whether the QUMO depends on the penalty."""
    holds_continuous: bool
    """Whether its constraints hold continuous variables."""

    def qumo(self, penalty: float) -> Qumo:
        """The unconstrained form, with this coefficient on the constraint terms."""

    def balanced_penalty(self) -> float:
        """A first guess at the coefficient of the constraint terms."""

    def assess(self, y: Array) -> tuple[Floats, Array]:
        """The cost of each row of variables, and whether it is feasible."""

    def solution(self, y: Array) -> Array:
        """The solution that one row of variables stands for."""

    def describe(self) -> str:
        """A note for the user on how the problem was transformed, or nothing."""


def model_of(problem: Problem, method: Method) -> Model:
    """Return the problem's model; a spatial problem's multiplies by FFT."""
    # Asking by attribute spares other problems the import of the spatial package.
    is_spatial = hasattr(type(problem), "spatial_qubo")
    return _Spatial(problem) if is_spatial else Lowering(problem, method)


def row_norms(weights: Any) -> Floats:
    """The Euclidean norm of each row of a matrix or of a convolution."""
    if isinstance(weights, _Convolution):
        return weights.row_norms
    return np.asarray(np.sqrt((weights**2).sum(axis=1)))


def iteration_cost_s(weights: Any) -> float:
    """Roughly how long an iteration takes, by which pieces are sized."""
    if isinstance(weights, _Convolution):
        return float(1e-4 + 5e-7 * weights.shape[0])
    return product_cost_s(weights)


class _Convolution(LinearOperator):  # type: ignore[misc]
    def __init__(self, ising: Any) -> None:
        super().__init__(np.float32, (len(ising.fields),) * 2)
        self._product = ising.product
        self.row_norms: Floats = np.sqrt(np.maximum(ising.absolute_sums(power=2), 0))

    def _matmat(self, columns: Floats) -> Floats:
        return np.asarray(self._product(np.ascontiguousarray(columns.T)).T)


class _Spatial:
    """Its product is a convolution, and any penalties are part of its coupling already."""

    penalised = holds_continuous = False

    def __init__(self, problem: Any) -> None:
        self._problem = problem
        ising = problem.spatial_qubo.ising_form()
        binary = np.ones(len(ising.fields), bool)
        self._qumo = Qumo(_Convolution(ising), ising.fields, ising.offset, binary)

    def qumo(self, penalty: float) -> Qumo:
        return self._qumo

    def balanced_penalty(self) -> float:
        return 1.0

    def assess(self, y: Array) -> tuple[Floats, Array]:
        feasible = [self._problem.feasible(self.solution(state)) for state in y]
        return self._qumo.energy(y), np.array(feasible)

    def solution(self, y: Array) -> Array:
        return np.asarray(self._problem.decode((y > 0).astype(np.int8)))

    def describe(self) -> str:
        text = f"The QUMO has {self._qumo.size} binary variables, coupled by a convolution."
        return " ".join([text, *self._problem.notes])
