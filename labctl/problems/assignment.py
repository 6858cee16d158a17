"""The quadratic assignment problem."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Array
from labctl.plots import Plot, Series
from labctl.problems.constraints import Constraints
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import check_coupling_count, checked, checked_square, dense
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.solutions import as_indices, choices_of, listed
from labctl.stored import Tree


class Assignment(Problem):
    """Give each facility i its own location p[i], to minimise sum flows[i,j] distances[p[i],p[j]].

    `flows` and `distances` are square matrices of one size. A solution is p, from 0. A facility
    with no single location has -1, and adds no cost.
    """

    kind = "assignment"

    def __init__(self, flows: ArrayLike, distances: ArrayLike) -> None:
        self.flows = dense(checked_square(flows, "flows"))
        self.distances = dense(checked(distances, "distances", self.flows.shape))

    @property
    def size(self) -> int:
        """The number of facilities, which is that of locations."""
        return len(self.flows)

    def objective(self, solution: ArrayLike) -> float:
        """The sum of flow times distance over all ordered pairs of facilities."""
        locations = as_indices(solution, self.size, self.size)
        placed = locations >= 0
        costs = self.flows * self.distances[locations][:, locations]
        return float(placed @ costs @ placed)

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether each location has exactly one facility."""
        locations = as_indices(solution, self.size, self.size)
        return bool((np.sort(locations) == np.arange(self.size)).all())

    def describe(self, solution: ArrayLike) -> str:
        """List each facility's location."""
        locations = as_indices(solution, self.size, self.size)
        if self.feasible(locations):
            return f"The facilities go to locations {listed(locations)}, counting from 0."
        filled = len(set(locations.tolist()) - {-1})
        return f"This is no assignment: only {filled} of {self.size} locations are filled."

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Plot location against facility."""
        locations = as_indices(solution, self.size, self.size)
        placed = np.flatnonzero(locations >= 0)
        points = Series("assigned", placed, locations[placed], "points")
        return [Plot("Assignment", "Facility", "Location", [points], equal_axes=True)]

    def program(self) -> QuadraticProgram:
        """Eqs. 39 and 40 of Shirai and Togawa: bit (i, s) puts facility i at location s."""
        check_coupling_count(self.size**4)
        cost = QuadraticForm.of(np.kron(self.flows, self.distances)).on_bits()
        return QuadraticProgram(cost, Constraints.one_hot_rows(self.size, self.size, 1, 1))

    def solution_of(self, variables: Array) -> Array:
        """Each facility's location, from a row of bits for each facility."""
        return choices_of(variables, self.size)

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"flows": self.flows, "distances": self.distances}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)
