"""The 0-1 knapsack problem."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from labctl.errors import InputError
from labctl.plots import Plot, Series
from labctl.problems.constraints import Constraints
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import checked
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.solutions import as_bits, listed
from labctl.stored import Tree

_ROUNDING = 1e-12


class Knapsack(Problem):
    """Choose the items of greatest total value whose weights stay within the capacity.

    `values`, `weights` and any `labels` have an entry for each item. A solution has 1 for each
    item that is taken.

    Example:
        >>> Knapsack(values=[6, 10], weights=[2, 4], capacity=5).feasible([1, 1])
        False
    """

    kind = "knapsack"
    sense = "max"

    def __init__(
        self, values: ArrayLike, weights: ArrayLike, capacity: float, labels: Sequence[str] = ()
    ) -> None:
        self.values = np.array(checked(values, "values", (None,)))
        self.weights = np.array(checked(weights, "weights", self.values.shape))
        self.capacity = float(checked(capacity, "capacity", ()))
        self.labels = list(labels)
        if not self.size or len(self.labels) not in (0, self.size):
            raise InputError("A knapsack needs at least one item, and a label for all or for none.")
        if min(self.values.min(), self.weights.min(), self.capacity) < 0:
            raise InputError("A knapsack's values, weights and capacity cannot be negative.")

    @property
    def size(self) -> int:
        """The number of items."""
        return len(self.values)

    def objective(self, solution: ArrayLike) -> float:
        """The total value of the items taken."""
        return float(self.values @ as_bits(solution, self.size))

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether the items taken weigh no more than the capacity."""
        return bool(self.weights @ as_bits(solution, self.size) <= self.capacity * (1 + _ROUNDING))

    def describe(self, solution: ArrayLike) -> str:
        """Name the items taken, and give their weight."""
        taken = np.flatnonzero(as_bits(solution, self.size))
        names = listed(self.labels[i] if self.labels else i for i in taken.tolist()) or "none"
        counting = "" if self.labels else ", counting from 0"
        load = f"{self.weights[taken].sum():.10g} of the {self.capacity:.10g} allowed"
        return f"Items taken{counting}: {names}. They weigh {load}."

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Plot value against weight, for the items taken and those left."""
        taken = as_bits(solution, self.size) == 1
        series = [
            Series("taken", self.weights[taken], self.values[taken], "points"),
            Series("left", self.weights[~taken], self.values[~taken], "crosses"),
        ]
        return [Plot("Items", "Weight", "Value", series)]

    def program(self) -> QuadraticProgram:
        """A linear objective with one inequality."""
        limit = Constraints.of(self.weights[None], upper=self.capacity)
        return QuadraticProgram(QuadraticForm.of(linear=self.values), limit, sense="max")

    def spin_program(self) -> QuadraticProgram:
        """The two components of Shimomura et al.: H_A from the limit, and H_B = B (v . x)^2.

        Squaring keeps the order of the values, and B makes the slope about 1 at the optimum.
        Some optimum has no room for another item, so the slack need not reach the largest weight.
        """
        fitting = self.weights[self.weights <= self.capacity]
        least = min(self.capacity - fitting.max(initial=0) * (1 - 1e-9), fitting.sum())
        limit = Constraints.of(self.weights[None], least, self.capacity)
        slope = 1 / (2 * self._relaxed_optimum() or 1.0)
        value = QuadraticForm.of_squares(self.values[None], weights=slope)
        return QuadraticProgram(value, limit, sense="max")

    def _relaxed_optimum(self) -> float:
        """The best value if items could be divided."""
        order = np.argsort(-self.values / np.maximum(self.weights, 1e-200))
        loads, values = np.cumsum(self.weights[order]), np.cumsum(self.values[order])
        return float(np.interp(self.capacity, [0, *loads], [0, *values]))

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {key: getattr(self, key) for key in ("values", "weights", "capacity", "labels")}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)
