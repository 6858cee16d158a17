"""Facility placement: utility that diminishes as facilities crowd, less the cost of each site."""

import math
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.plots import Plot, Series
from labctl.problems.matrices import checked
from labctl.problems.plugin import Format, Generator, SeededOptions, noted
from labctl.problems.solutions import as_bits
from labctl.problems.spatial.model import SpatialProblem, SpatialQubo
from labctl.problems.spatial.pictures import MAX_GRID, read_picture
from labctl.settings import Settings
from labctl.stored import Tree

# The paper's example. Its demand is that of the authors' code, which takes the area S at twice
# the radius; with the printed nu = S K no site would be worth its cost.
_DEMAND = math.pi / 2
_HIGHEST_COST = 1.5
_SIDE_IN_RADII = 20


def overlap(distance: Floats, radius: float) -> Floats:
    """g(r) / S (Eq. 38): the fraction of a facility's disc that another's covers."""
    cosine = np.minimum(distance / (2 * radius), 1.0)
    fraction: Floats = 2 / np.pi * (np.arccos(cosine) - cosine * np.sqrt(1 - cosine**2))
    return fraction


class Placement(SpatialProblem):
    """Choose sites for facilities on a grid, where neighbours take from each other's utility.

    Maximise sum_i (utility - cost_i) x_i - utility / (2 demand) sum_ij overlap_ij x_i x_j, which
    is Eq. 42. A solution lists the sites row by row, with 1 for a facility.

    Args:
        costs: The cost of each site, as (rows, columns).
        radius: A facility serves the disc of this many cells around it.
        demand: A point gains most when this many facilities serve it.
        utility: That of one facility, in the units of the costs.
    """

    kind = "placement"
    sense = "max"

    def __init__(
        self, costs: ArrayLike, radius: float, *, demand: float = _DEMAND, utility: float = 1.0
    ) -> None:
        self.costs: Floats = checked(costs, "costs", (None, None))
        if not all(0 < value < math.inf for value in (radius, demand, utility)):
            raise InputError("The radius, the demand and the utility must all be above 0.")
        self.radius, self.demand, self.utility = radius, demand, utility

    @property
    def size(self) -> int:
        """The number of sites."""
        return self.costs.size

    @cached_property
    def spatial_qubo(self) -> SpatialQubo:
        """The overlap of two discs as the coupling, and utility less cost as the biases."""
        reaches = [min(math.ceil(2 * self.radius) - 1, n - 1) for n in self.costs.shape]
        rows, cols = (np.arange(-reach, reach + 1) for reach in reaches)
        shared = overlap(np.hypot(rows[:, None], cols), self.radius)
        coupling = -self.utility / self.demand * shared
        return SpatialQubo(coupling, self.costs.shape, biases=self.utility - self.costs)

    def objective(self, solution: ArrayLike) -> float:
        """The utility of the facilities less their cost."""
        return self.spatial_qubo.objective(solution)

    def describe(self, solution: ArrayLike) -> str:
        """Give the number of facilities, their utility and their cost."""
        placed = as_bits(solution, self.size)
        cost = float(self.costs.ravel() @ placed)
        rows, cols = self.costs.shape
        return (
            f"{int(placed.sum())} facilities on {rows} x {cols} sites, each serving a radius of "
            f"{self.radius:g} cells, give a utility of {self.objective(placed) + cost:.6g} "
            f"and cost {cost:.6g}."
        )

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Draw the facilities on the map of costs."""
        rows, cols = np.nonzero(as_bits(solution, self.size).reshape(self.costs.shape))
        sites = Series("facility", cols, rows, "points")
        picture = Plot(
            "Placement", "column", "row", [sites], self.costs, "cost of a site", equal_axes=True
        )
        return [picture]

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {key: getattr(self, key) for key in ("costs", "radius", "demand", "utility")}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)


class PlacementOptions(Settings):
    """Options of the format `placement`."""

    radius: PositiveFloat | None = None
    """In cells; a twentieth of the longer side, and at least 1, unless given."""
    demand: PositiveFloat = _DEMAND
    utility: PositiveFloat | None = None
    """Of one facility, in the costs' units; two thirds of the highest cost unless given."""
    grid: int | None = Field(None, ge=1, le=MAX_GRID)

    def placement(self, costs: Floats, highest_cost: float) -> Placement:
        """The problem for a map of `costs`, with defaults for the options not given."""
        radius = self.radius or max((max(costs.shape) - 1) / _SIDE_IN_RADII, 1.0)
        utility = self.utility or (highest_cost / _HIGHEST_COST if highest_cost > 0 else 1.0)
        return Placement(costs, radius, demand=self.demand, utility=utility)


def read_placement(path: Path, options: PlacementOptions) -> Placement:
    """A table gives costs as they are. In an image, black costs nothing and white 1.5."""
    costs, is_grey, notes = read_picture(path, options.grid)
    if is_grey:
        return options.placement(costs * _HIGHEST_COST, _HIGHEST_COST)
    return noted(options.placement(costs, float(costs.max())), notes)


class GeneratedPlacementOptions(SeededOptions, PlacementOptions):
    """Options of the generator `placement`."""

    grid: int = Field(201, ge=2, le=MAX_GRID)


def generate_placement(options: GeneratedPlacementOptions) -> Placement:
    """The paper's example, on a map of random blobs."""
    costs = lines_and_blobs(options.grid, options.rng())
    return options.placement(costs, _HIGHEST_COST)


def lines_and_blobs(grid: int, rng: np.random.Generator) -> Floats:
    """The paper's cost map on a square of side 5 (Eqs. S50 to S55): four roads and 1000 blobs.

    As in the authors' code and figure, the roads are cheap, and a logistic function bounds the
    cost in place of the printed exponential.
    """
    side, axis = 5.0, np.linspace(0.0, 5.0, grid)

    def bells(centres: Floats, width: float) -> Floats:
        return np.exp(-0.5 * ((axis - centres[:, None]) / width) ** 2)

    roads = bells(np.array([0.25, 0.75]) * side, 0.05).sum(axis=0)
    down, across = (bells(centres, 0.3) for centres in rng.uniform(0, side, (2, 1000)))
    blobs = (down.T * rng.choice([-1.0, 1.0], 1000)) @ across
    appeal = 10 * np.maximum.outer(roads, roads) + blobs
    costs: Floats = _HIGHEST_COST / (1 + np.exp(1.5 * (appeal - appeal.mean()) / appeal.std()))
    return costs


PLACEMENT = Format(read_placement, PlacementOptions)
GENERATED_PLACEMENT = Generator(generate_placement, GeneratedPlacementOptions)
