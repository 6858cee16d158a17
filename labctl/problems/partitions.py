"""Splitting numbers into two equal sums, and graphs into equal parts."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labctl.arrays import Array
from labctl.errors import InputError
from labctl.problems.constraints import Constraints
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import (
    check_coupling_count,
    checked,
    count_entries,
    restore_matrix,
    store_matrix,
)
from labctl.problems.models import adjacency
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.solutions import as_bits, as_indices, choices_of, listed, named_groups
from labctl.stored import Tree


class NumberPartition(Problem):
    """Split `numbers` into two sets, to minimise the difference between their sums.

    A solution gives each number's set, as 0 or 1.
    """

    kind = "number-partition"

    def __init__(self, numbers: ArrayLike) -> None:
        self.numbers = np.array(checked(numbers, "numbers", (None,)))
        if not len(self.numbers):
            raise InputError("There are no numbers to partition.")

    @property
    def size(self) -> int:
        """How many numbers there are."""
        return len(self.numbers)

    def objective(self, solution: ArrayLike) -> float:
        """The absolute difference between the two sums."""
        return float(abs(self.numbers @ (2 * as_bits(solution, self.size) - 1)))

    def describe(self, solution: ArrayLike) -> str:
        """Give the two sums."""
        chosen = as_bits(solution, self.size) == 1
        return (
            f"{chosen.sum()} numbers add up to {self.numbers[chosen].sum():.12g}, "
            f"and the other {(~chosen).sum()} to {self.numbers[~chosen].sum():.12g}."
        )

    def program(self) -> QuadraticProgram:
        """The square of the difference, which has rank one."""
        difference = 2 * self.numbers[None], -self.numbers.sum()
        return QuadraticProgram(QuadraticForm.of_squares(*difference))

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"numbers": self.numbers}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)


class GraphPartition(Problem):
    """Split a graph's nodes into equal parts, to minimise the weight of the edges between parts.

    `weights` is the adjacency matrix, as for `MaxCut`. Sizes differ by one if `parts` does not
    divide the nodes. A solution gives each node's part, from 0. A node in no single part has -1,
    and all its edges count as cut.
    """

    kind = "graph-partition"

    def __init__(self, weights: Any, parts: int = 2) -> None:
        self.weights = adjacency(weights)
        if not 2 <= parts <= self.size:
            raise InputError(f"A graph of {self.size} nodes cannot be split into {parts} parts.")
        self.parts = parts
        self._edges = sparse.triu(self.weights, format="coo")
        self._least, self._most = self.size // parts, -(-self.size // parts)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return int(self.weights.shape[0])

    def objective(self, solution: ArrayLike) -> float:
        """The total weight of the edges between parts."""
        part = as_indices(solution, self.size, self.parts)
        first, second = part[self._edges.row], part[self._edges.col]
        return float(self._edges.data @ ((first != second) | (first < 0)))

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether every node is in a part, and the parts' sizes differ by at most one."""
        strays, *sizes = self._sizes(solution)
        return not strays and self._least <= min(sizes) and max(sizes) <= self._most

    def describe(self, solution: ArrayLike) -> str:
        """Say how the nodes are divided."""
        strays, *sizes = self._sizes(solution)
        rest = f"; {strays} are in no single part" if strays else ""
        titles = {part: f"Part {part}" for part in range(min(self.parts, 10))}
        names = named_groups(self.labels, np.asarray(solution), titles)
        return f"The parts have {listed(sizes)} nodes{rest}.{names}"

    def _sizes(self, solution: ArrayLike) -> list[int]:
        part = as_indices(solution, self.size, self.parts)
        return list(np.bincount(part + 1, minlength=self.parts + 1).tolist())

    def program(self) -> QuadraticProgram:
        """Eqs. 30 and 31 of Shirai and Togawa for two parts, and Eqs. 36 and 37 for more."""
        if self.parts == 2:
            cut = QuadraticForm.of(-self.weights, self.weights.sum(axis=1))
            balance = Constraints.of(np.ones((1, self.size)), self._least, self._most)
            return QuadraticProgram(cut, balance)
        check_coupling_count((count_entries(self.weights) + self.size * self.parts) * self.parts)
        together = sparse.kron(self._edges, sparse.eye_array(self.parts))
        cut = QuadraticForm.of(-together, constant=self._edges.sum())
        balance = Constraints.one_hot_rows(self.size, self.parts, self._least, self._most)
        return QuadraticProgram(cut, balance)

    def solution_of(self, variables: Array) -> Array:
        """Each node's part: its bit for two parts, and from a row of bits for more."""
        return variables if self.parts == 2 else choices_of(variables, self.parts)

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"weights": store_matrix(self.weights), "parts": self.parts}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(restore_matrix(tree["weights"]), tree["parts"])
