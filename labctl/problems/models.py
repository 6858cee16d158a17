"""Ising, QUBO and Max-Cut: three ways to write the same unconstrained problem."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labctl.arrays import Array
from labctl.errors import InputError
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import (
    Matrix,
    checked_square,
    compact,
    restore_matrix,
    store_matrix,
    without_diagonal,
)
from labctl.problems.problem import Problem, QuadraticProgram, Sense
from labctl.problems.solutions import as_bits, named_groups
from labctl.stored import Tree


class _FormProblem(Problem):
    """A problem that is one `QuadraticForm`, with no constraints."""

    either_sense = True
    form: QuadraticForm
    """The objective, as a function of spins for an Ising model and of bits for a QUBO."""

    @classmethod
    def from_form(cls, form: QuadraticForm, sense: Sense = "min") -> Self:
        """Make the problem whose objective is `form`."""
        problem = cls.__new__(cls)
        problem.form, problem.sense = form, sense
        return problem

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.form.size

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return self.form.stored()

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls.from_form(QuadraticForm.from_stored(tree))


class Ising(_FormProblem):
    """Minimise the energy s' couplings s + fields . s + offset of spins s = +-1.

    There is no minus sign, so a ferromagnet has negative couplings. In a solution, 1 is a spin of
    +1 and 0 a spin of -1.

    Args:
        couplings: A dense or sparse (spins, spins) matrix. Every entry counts once, so give a
            pair either in one triangle or halved in both.
        fields: One number for each spin; none by default.
        offset: A constant that is added to the energy.

    Example:
        >>> Ising([[0, 2], [0, 0]], fields=[1, 0]).objective([0, 1])
        -3.0
    """

    kind = "ising"

    def __init__(
        self, couplings: Any = None, fields: ArrayLike | None = None, offset: float = 0.0
    ) -> None:
        self.form = QuadraticForm.of(couplings, fields, offset).on_spins()

    @classmethod
    def low_rank(cls, amplitudes: Any, weights: ArrayLike = 1.0) -> Self:
        """The energy sum_k weights[k] (amplitudes[k] . s)^2, with no n x n matrix.

        `amplitudes` is (components, spins). One component of weight -1 is a Mattis model.
        """
        return cls.from_form(QuadraticForm.of_squares(amplitudes, weights=weights))

    def energy(self, spins: Array) -> Any:
        """The energy of a state of +-1, or of each row of states."""
        return self.form(spins)

    def objective(self, solution: ArrayLike) -> float:
        """The energy, where 1 stands for a spin of +1 and 0 for -1."""
        return float(self.form(2 * as_bits(solution, self.size) - 1))

    def describe(self, solution: ArrayLike) -> str:
        """Say how many spins are up and down, and name those that are up."""
        bits = as_bits(solution, self.size)
        names = named_groups(self.labels, bits, {1: "Up"})
        return f"The spins are {bits.sum():.0f} up and {self.size - bits.sum():.0f} down.{names}"

    def to_qubo(self) -> "Qubo":
        """The QUBO with the same values, by s = 2 x - 1."""
        return Qubo.from_form(self.form.rescaled(2.0, -1.0).on_bits(), self.sense)

    def to_maxcut(self) -> tuple["MaxCut", float]:
        """Return a graph and the number E0 for which the energy is E0 - cut.

        Fields become edges to one more node, whose side is that of a spin of +1.
        """
        form = self.form.expanded().on_spins()
        weights = 4 * sparse.csr_array(form.matrix)
        if form.linear.any():
            edges = sparse.csr_array(2 * form.linear[None])
            weights = sparse.block_array([[weights, edges.T], [edges, None]])
        graph = MaxCut(weights)
        graph.sense = "max" if self.sense == "min" else "min"
        return graph, float(form(np.ones(self.size)))

    def program(self) -> QuadraticProgram:
        """The same energy as a function of bits, with no constraints."""
        return self.to_qubo().program()


class Qubo(_FormProblem):
    """Minimise or maximise x' matrix x + offset, over bits x of 0 or 1.

    Args:
        matrix: Square, and dense or sparse. Every entry counts once, and the diagonal holds the
            linear terms.
        offset: A constant that is added to the value.
        sense: "min" or "max".

    Example:
        >>> Qubo([[-1, 3], [0, -1]]).objective([1, 1])
        1.0
    """

    kind = "qubo"

    def __init__(self, matrix: Any, offset: float = 0.0, *, sense: Sense = "min") -> None:
        self.form = QuadraticForm.of(matrix, constant=offset).on_bits()
        self.sense = sense

    def objective(self, solution: ArrayLike) -> float:
        """The value x' matrix x + offset."""
        return float(self.form(as_bits(solution, self.size)))

    def describe(self, solution: ArrayLike) -> str:
        """Say how many variables are 1, and name them."""
        bits = as_bits(solution, self.size)
        names = named_groups(self.labels, bits, {1: "At 1"})
        return f"{bits.sum():.0f} of {self.size} variables are 1.{names}"

    def to_ising(self) -> Ising:
        """The Ising model with the same values, by x = (s + 1) / 2."""
        return Ising.from_form(self.form.rescaled(0.5, 0.5).on_spins(), self.sense)

    def program(self) -> QuadraticProgram:
        """The same function, with no constraints."""
        return QuadraticProgram(self.form, sense=self.sense)


class MaxCut(Problem):
    """Split a graph's nodes in two so that the edges between the sides weigh the most.

    `weights` is the adjacency matrix: symmetric, or one triangle of it. A solution gives each
    node's side, as 0 or 1.

    Example:
        >>> MaxCut([[0, 1, 2], [0, 0, 4], [0, 0, 0]]).objective([0, 0, 1])
        6.0
    """

    kind = "maxcut"
    either_sense = True
    sense: Sense = "max"

    def __init__(self, weights: Any) -> None:
        self.weights = adjacency(weights)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.weights.shape[0])

    def objective(self, solution: ArrayLike) -> float:
        """The total weight of the edges between the two sides."""
        side = as_bits(solution, self.size)
        return float(side @ (self.weights @ (1 - side)))

    def describe(self, solution: ArrayLike) -> str:
        """Say how the nodes are divided."""
        side = as_bits(solution, self.size)
        ones = int(side.sum())
        names = named_groups(self.labels, side, {1: "One side", 0: "The other"})
        return f"The cut parts the nodes into {ones} and {self.size - ones}.{names}"

    def to_ising(self) -> Ising:
        """The Ising model whose energy is minus the cut."""
        ising = Ising(self.weights / 4, offset=-self.weights.sum() / 4)
        ising.sense = "min" if self.sense == "max" else "max"
        return ising

    def program(self) -> QuadraticProgram:
        """The cut as a function of bits, with no constraints."""
        cut = QuadraticForm.of(-self.weights, self.weights.sum(axis=1))
        return QuadraticProgram(cut, sense=self.sense)

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"weights": store_matrix(self.weights)}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(restore_matrix(tree["weights"]))


def adjacency(weights: Any) -> Matrix:
    """The symmetric matrix of a graph given whole or as one triangle. Loops are never cut."""
    matrix = without_diagonal(sparse.csr_array(checked_square(weights, "edge weights")))
    matrix = sparse.csr_array(matrix)
    if not sparse.tril(matrix).count_nonzero() or not sparse.triu(matrix).count_nonzero():
        return compact(matrix + matrix.T)
    if abs(matrix - matrix.T).max() > 1e-9 * abs(matrix).max():
        raise InputError("The edge weights must be symmetric, or fill one triangle of the matrix.")
    return compact((matrix + matrix.T) / 2)
