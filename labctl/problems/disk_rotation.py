"""Turning uneven disks on a common axle so that their stack is level.

This is our reading of the rotationally constrained discrepancy problem (RCDP), from its description
in Kalinin et al. (2023). That gives neither a formula nor instances.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.plots import Plot, Series
from labctl.problems.constraints import Constraints
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import checked, dense
from labctl.problems.plugin import Generator, SeededOptions
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.solutions import as_indices, choices_of, listed
from labctl.stored import Tree


class DiskRotation(Problem):
    """Minimise the sum over sectors of the squared difference of a stack's height from its mean.

    `heights` is (disks, sectors). A solution gives the sectors by which each disk is turned, from
    0. A disk with no single rotation has -1, and counts as flat.

    Example:
        >>> DiskRotation([[2, 0], [2, 0]]).objective([0, 1])
        0.0
    """

    kind = "rcdp"

    def __init__(self, heights: ArrayLike) -> None:
        self.heights = dense(checked(heights, "heights", (None, None)))
        self._sectors = sectors = self.heights.shape[1]
        unevenness = self.heights - self.heights.mean(axis=1, keepdims=True)
        self._turned = np.stack([np.roll(unevenness, by, axis=1) for by in range(sectors)], axis=1)
        """(disks, rotations, sectors)."""

    @property
    def size(self) -> int:
        """The number of disks."""
        return len(self.heights)

    def profile(self, solution: ArrayLike) -> Floats:
        """The stack's height in each sector, less its mean."""
        rotations = as_indices(solution, self.size, self._sectors)
        return np.asarray((rotations >= 0) @ self._turned[np.arange(self.size), rotations])

    def objective(self, solution: ArrayLike) -> float:
        """The sum of the squares of the `profile`."""
        return float((self.profile(solution) ** 2).sum())

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether each disk has one rotation."""
        return bool((as_indices(solution, self.size, self._sectors) >= 0).all())

    def describe(self, solution: ArrayLike) -> str:
        """List each disk's rotation, and say how level the stack is."""
        rotations = as_indices(solution, self.size, self._sectors)
        if not self.feasible(rotations):
            return f"This is no stack: {(rotations < 0).sum()} disks have no single rotation."
        span = np.ptp(self.profile(rotations))
        return f"Turn the disks by {listed(rotations)} sectors. The heights then span {span:.3g}."

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Plot the stack's profile, with the disks turned and as they came."""
        sectors, unturned = np.arange(self._sectors), np.zeros(self.size)
        series = [
            Series("turned", sectors, self.profile(solution)),
            Series("as they came", sectors, self.profile(unturned), "dashed"),
        ]
        return [Plot("The stack", "Sector", "Height less the mean", series)]

    def program(self) -> QuadraticProgram:
        """Bit (d, r) turns disk d by r sectors, and each disk has one such bit set."""
        cost = QuadraticForm.of_squares(self._turned.reshape(-1, self._sectors).T)
        one_each = sparse.kron(sparse.eye_array(self.size), np.ones((1, self._sectors)))
        return QuadraticProgram(cost, Constraints.of(one_each, 1, 1))

    def solution_of(self, variables: Array) -> Array:
        """Each disk's rotation, from a row of bits for each disk."""
        return choices_of(variables, self._sectors)

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"heights": self.heights}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)


class _Options(SeededOptions):
    disks: int = Field(30, ge=2, le=100)
    sectors: int = Field(12, ge=2, le=50)
    correlation: float = Field(0.0, ge=0, lt=1)
    """Heights k sectors apart, the shorter way round, are correlated by this to the power k."""


def _generated(options: _Options) -> DiskRotation:
    """Gaussian heights of variance 1."""
    sectors = np.arange(options.sectors)
    covariance = options.correlation ** np.minimum(sectors, options.sectors - sectors)
    colour = np.sqrt(np.fft.rfft(covariance).real.clip(0))
    white = options.rng().standard_normal((options.disks, options.sectors))
    return DiskRotation(np.fft.irfft(colour * np.fft.rfft(white), options.sectors))


RCDP = Generator(_generated, _Options)
