"""Clustering: the least sum of distances between points of the same cluster."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat
from scipy import sparse
from scipy.spatial.distance import cdist

from labctl.arrays import Array, Floats, Ints
from labctl.errors import InputError
from labctl.plots import Plot, Series
from labctl.problems.constraints import Constraints
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import checked
from labctl.problems.plugin import Generator, SeededOptions
from labctl.problems.problem import QuadraticProgram
from labctl.problems.solutions import as_indices, choices_of, named_groups
from labctl.problems.spatial.model import (
    MAX_WRITTEN_COUPLINGS,
    SpatialProblem,
    SpatialQubo,
    check_grid_size,
)
from labctl.settings import Settings
from labctl.stored import Tree

MAX_POINTS = 20_000
_DEFAULT_CELLS = 51**2
_PAPER_CENTRES = np.array([(1, 1), (1, 9), (9, 1), (9, 9), (3, 5), (6, 3), (6, 7)]) / 10


class Clustering(SpatialProblem):
    """Minimise the sum of the distances within clusters, each pair of points counted once.

    The objective uses the points as given. The spQUBO puts them on a grid, and those that share a
    grid point become one variable for each cluster, whose coefficient is their number. A solution
    gives each point's cluster, or -1 for none.

    Args:
        points: The coordinates, as (points, axes).
        clusters: How many clusters to find.
        grid: The grid points along the longest axis; by default, about 2,600 cells in all.
        penalty: The cost of a point in no single cluster; by default, just enough to prevent it.
    """

    kind = "clustering"

    def __init__(
        self,
        points: ArrayLike,
        clusters: int,
        *,
        grid: int | None = None,
        penalty: float | None = None,
    ) -> None:
        self.points: Floats = checked(points, "points", (None, None))
        if not 2 <= clusters <= self.size:
            raise InputError(
                f"{self.size} points cannot form {clusters} clusters. "
                "Ask for 2 or more, and no more than there are points."
            )
        if self.size > MAX_POINTS:
            raise InputError(
                f"There are {self.size:,} points; the limit is {MAX_POINTS:,}. Use a sample."
            )
        if grid is not None and grid < 2:
            raise InputError(f"The grid needs 2 or more points along an axis, not {grid}.")
        self.clusters, self.grid, self.penalty = clusters, grid, penalty
        self.choices = clusters if clusters > 2 else 1

    @property
    def size(self) -> int:
        """The number of points."""
        return len(self.points)

    @property
    def grid_in_use(self) -> int:
        """The grid points along the longest axis, whether given or by default."""
        return self.grid or min(max(round(_DEFAULT_CELLS ** (1 / self.points.shape[1])), 2), 256)

    def on_grid_of(self, grid: int) -> "Clustering":
        """The same problem with `grid` points along the longest axis."""
        return Clustering(self.points, self.clusters, grid=grid, penalty=self.penalty)

    @cached_property
    def unpenalised(self) -> SpatialQubo:
        """The spQUBO of the distances alone."""
        distances, counts = self._distances, self._distances.coefficients
        if self.clusters == 2:  # Eq. 46: a bit is the cluster's index
            sums = distances.product(np.ones(distances.size))
            return SpatialQubo(
                -2 * distances.coupling,
                distances.shape,
                positions=distances.positions,
                coefficients=counts,
                biases=sums,
                offset=-sums.sum() / 2,
            )
        return self._by_cluster(-distances.coupling[..., None], np.zeros_like(counts), False)

    @cached_property
    def spatial_qubo(self) -> SpatialQubo:
        """The spQUBO of Eq. 53, whose axis of clusters is periodic and so needs no padding."""
        if self.clusters == 2:
            return self.unpenalised
        distances, counts = self._distances, self._distances.coefficients
        # Some cluster always costs a point less than this, so no local optimum leaves one out.
        enough = (distances.product(np.ones(distances.size)) / counts).max() / self.clusters
        penalty = self.penalty or float(enough) or 1.0
        check_grid_size(math.prod(distances.padded_shape) * self.clusters)
        coupling = np.zeros((*distances.coupling.shape, self.clusters))
        coupling[distances.origin] = -2 * penalty
        coupling[..., 0] = -distances.coupling
        return self._by_cluster(coupling, penalty * counts, True)

    @property
    def notes(self) -> list[str]:
        """A warning, if the grid merges most of the points."""
        cells, distinct = len(self._cells[0]), len(np.unique(self.points, axis=0))
        if cells >= max(distinct / 2, min(distinct, self.clusters)):
            return []
        return [
            f"On a grid of {self.grid_in_use}, the {self.size:,} points fall into {cells:,} cells, "
            "and no cluster can split a cell. If that is too coarse, raise the option `grid`, or "
            "leave outliers out."
        ]

    def decode(self, bits: Array) -> Array:
        """Each point's cluster, from the bits of its grid cell."""
        chosen = bits if self.clusters == 2 else self.solution_of(bits)
        return chosen.astype(np.int64)[self._cells[1]]

    def program(self) -> QuadraticProgram:
        """The exact distances written out, with a bit for each point and cluster."""
        if self.size**2 * self.clusters > MAX_WRITTEN_COUPLINGS:
            raise InputError(
                f"{self.size:,} points in {self.clusters} clusters have too many couplings to "
                "write out. Use the machine momentum, which needs no matrix."
            )
        within = sparse.kron(cdist(self.points, self.points) / 2, sparse.eye_array(self.clusters))
        one_each = sparse.kron(sparse.eye_array(self.size), np.ones((1, self.clusters)))
        return QuadraticProgram(QuadraticForm.of(within), Constraints.of(one_each, 1, 1))

    def solution_of(self, variables: Array) -> Array:
        """The cluster that each row of bits stands for, or -1 if it is not one-hot."""
        return choices_of(np.greater(variables, 0.5), self.clusters)

    def objective(self, solution: ArrayLike) -> float:
        """The sum of the distances within clusters, in the units of the points."""
        labels, total = self._cluster_of(solution), 0.0
        for cluster in range(self.clusters):
            members = self.points[labels == cluster]
            for start in range(0, len(members), 256):
                total += cdist(members[start : start + 256], members).sum() / 2
        return float(total)

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether every point is in a cluster."""
        return bool((self._cluster_of(solution) >= 0).all())

    def describe(self, solution: ArrayLike) -> str:
        """Give the sizes of the clusters."""
        left_out, *sizes = np.bincount(self._cluster_of(solution) + 1, minlength=self.clusters + 1)
        axes = self.points.shape[1]
        text = f"The clusters hold {', '.join(map(str, sizes))} points, of {axes} coordinates each."
        titles = {cluster: f"Cluster {cluster}" for cluster in range(min(self.clusters, 10))}
        text += named_groups(self.labels, self._cluster_of(solution), titles)
        return f"{text} {left_out} are in no single cluster." if left_out else text

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Plot the first two coordinates, by cluster."""
        labels, flat = self._cluster_of(solution), self.points.shape[1] == 1
        x, y = self.points[:, 0], labels if flat else self.points[:, 1]
        series = [
            Series(f"cluster {k}", x[labels == k], y[labels == k], "points")
            for k in np.unique(labels[labels >= 0])
        ]
        if (labels < 0).any():
            series.append(Series("no single cluster", x[labels < 0], y[labels < 0], "crosses"))
        y_label = "cluster" if flat else "second coordinate"
        return [Plot("Clusters", "first coordinate", y_label, series, equal_axes=not flat)]

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {key: getattr(self, key) for key in ("points", "clusters", "grid", "penalty")}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)

    def _cluster_of(self, solution: ArrayLike) -> Ints:
        return as_indices(solution, self.size, self.clusters)

    @cached_property
    def _pitch(self) -> float:
        """Whole numbers that fit the grid stay as they are, and so lose nothing."""
        span = float(np.ptp(self.points, axis=0).max())
        whole = (self.points == np.round(self.points)).all() and span < self.grid_in_use
        return 1.0 if whole or not span else span / (self.grid_in_use - 1)

    @cached_property
    def _cells(self) -> tuple[Ints, Ints, Ints]:
        """The occupied grid points, which of them each point is at, and how many each holds."""
        nearest = np.round((self.points - self.points.min(axis=0)) / self._pitch).astype(np.int64)
        cells, cell_of, counts = np.unique(nearest, axis=0, return_inverse=True, return_counts=True)
        return cells, cell_of.ravel(), counts

    @cached_property
    def _distances(self) -> SpatialQubo:
        """The model with W_ij = r_ij, for every pair of points at two grid points."""
        cells, _, counts = self._cells
        shape = (cells.max(axis=0) + 1).tolist()
        check_grid_size(math.prod(2 * length - 1 for length in shape))
        offsets = np.ix_(*(np.arange(1 - length, length) for length in shape))
        distance = self._pitch * np.sqrt(sum(offset**2 for offset in offsets))
        return SpatialQubo(distance, shape, positions=cells, coefficients=counts)

    def _by_cluster(self, coupling: Floats, rewards: Floats, periodic: bool) -> SpatialQubo:
        cells, _, counts = self._cells
        clusters = np.tile(np.arange(self.clusters), len(cells))
        return SpatialQubo(
            coupling,
            (*self._distances.shape, self.clusters),
            positions=np.column_stack([cells.repeat(self.clusters, axis=0), clusters]),
            biases=rewards.repeat(self.clusters),
            coefficients=counts.repeat(self.clusters),
            offset=-rewards.sum(),
            periodic=[False] * cells.shape[1] + [periodic],
        )


class GridOptions(Settings):
    """The options that the format and the generator share."""

    grid: int | None = Field(None, ge=2)
    penalty: PositiveFloat | None = None
    """On a point that is in no single cluster; by default, just enough to rule that out."""


class GeneratedClusteringOptions(SeededOptions, GridOptions):
    """Options of the generator `clustering`."""

    clusters: int = Field(7, ge=2, le=len(_PAPER_CENTRES))
    points: int = Field(100, ge=1, le=150)
    """In each cluster."""


def generate_clustering(options: GeneratedClusteringOptions) -> Clustering:
    """The paper's blobs on 51 x 51 points of the unit square (Eqs. S59 to S63), blob by blob."""
    rng = options.rng()
    sites = np.indices((51, 51)).reshape(2, -1).T / 50
    density = np.exp(-cdist(_PAPER_CENTRES[: options.clusters], sites, "sqeuclidean") / 0.02)
    own = density * (density.argmax(axis=0) == np.arange(options.clusters)[:, None])
    blobs = [rng.choice(sites, options.points, replace=False, p=odds / odds.sum()) for odds in own]
    points = np.concatenate(blobs)
    return Clustering(points, options.clusters, grid=options.grid, penalty=options.penalty)


GENERATED_CLUSTERING = Generator(generate_clustering, GeneratedClusteringOptions)
