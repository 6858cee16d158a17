"""The spatial QUBO of Yamashita and Suzuki (2025), in bits and in spins, and its base class."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labctl.arrays import Array, Floats, Ints
from labctl.errors import InputError
from labctl.plots import Plot
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import MAX_VARIABLES, checked
from labctl.problems.problem import Problem, QuadraticProgram, cost_sign
from labctl.problems.solutions import as_bits
from labctl.problems.spatial.convolution import Convolution, offsets_of
from labctl.stored import Tree

MAX_VOLUME = 20_000_000
"""The most grid points, padding included."""
MAX_WRITTEN_COUPLINGS = 30_000_000


class SpatialProblem(Problem):
    """A problem whose couplings depend only on where its variables lie, one from another."""

    choices: int = 1
    """Above 1, the bits come in consecutive groups of this many, and one of each must be set."""

    @property
    @abstractmethod
    def spatial_qubo(self) -> "SpatialQubo":
        """The problem as an spQUBO, whose value is the objective, or its negative if minimised."""

    @property
    def unpenalised(self) -> "SpatialQubo":
        """The same without the penalty on `choices`, for machines whose moves respect them."""
        return self.spatial_qubo

    @property
    def notes(self) -> list[str]:
        """What the user should know of how `spatial_qubo` departs from the problem."""
        return []

    def decode(self, bits: Array) -> Array:
        """The solution that the variables of `spatial_qubo` stand for."""
        return bits

    def program(self) -> QuadraticProgram:
        """The spQUBO with its matrix written out. Raises InputError if that is too large."""
        form = self.spatial_qubo.quadratic_form()
        return QuadraticProgram(form * -cost_sign(self.sense), sense=self.sense)


class SpatialQubo(SpatialProblem):
    """Maximise F = 1/2 sum_ij c_i c_j f(d_i - d_j) x_i x_j + sum_i b_i x_i + offset (Eq. 7).

    The x_i are bits, at points d_i of a grid.

    Args:
        coupling: The function f. Along an open axis it has odd length, for the offsets -R to R,
            and f is 0 beyond. Along a periodic axis it has the grid's length L, for the offsets 0
            to L - 1. Only its symmetric part counts, and f(0) acts as a bias.
        shape: The grid's length along each axis.
        positions: The distinct points d_i, as (variables, axes); by default all, row by row.
        biases: The b_i, as one number or one for each variable.
        coefficients: The c_i, likewise.
        offset: A constant that is added to F.
        periodic: Whether the grid wraps round, as one bool or one for each axis.
    """

    kind = "spatial-qubo"
    sense = "max"

    def __init__(
        self,
        coupling: ArrayLike,
        shape: Sequence[int],
        *,
        positions: ArrayLike | None = None,
        biases: ArrayLike = 0.0,
        coefficients: ArrayLike = 1.0,
        offset: float = 0.0,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        self.shape = _checked_shape(shape)
        self.periodic = _one_for_each_axis(periodic, len(self.shape))
        self.coupling = _symmetric(
            _within_reach(coupling, self.shape, self.periodic), self.periodic
        )
        check_grid_size(math.prod(self.padded_shape))
        self._sites = None if positions is None else _sites(positions, self.shape)
        if self.size > MAX_VARIABLES:
            raise InputError(f"This has {self.size:,} variables; the limit is {MAX_VARIABLES:,}.")
        self.biases = self._one_each(biases, "biases")
        self.coefficients = self._one_each(coefficients, "coefficients")
        self.offset = float(checked(offset, "offset", ()))
        self._weighted = bool((self.coefficients != 1).any())

    @property
    def size(self) -> int:
        """The number of variables."""
        return math.prod(self.shape) if self._sites is None else len(self._sites)

    @property
    def spatial_qubo(self) -> Self:
        """This problem itself."""
        return self

    @property
    def positions(self) -> Ints:
        """Each variable's grid point, as (variables, axes)."""
        sites = np.arange(self.size) if self._sites is None else self._sites
        return np.stack(np.unravel_index(sites, self.shape), axis=1)

    @property
    def padded_shape(self) -> tuple[int, ...]:
        """The grid with its padding, which is L + R along open axes and L along periodic ones."""
        spans = zip(self.shape, self.coupling.shape, self.periodic, strict=True)
        return tuple(length + (0 if wraps else span // 2) for length, span, wraps in spans)

    @property
    def origin(self) -> tuple[int, ...]:
        """The index of f(0) in `coupling`."""
        return tuple(-int(offsets[0]) for offsets in offsets_of(self.coupling, self.periodic))

    @property
    def diagonal(self) -> Floats:
        """Each variable's coupling to itself, W_ii = c_i^2 f(0)."""
        return float(self.coupling[self.origin]) * self.coefficients**2

    def product(self, values: Floats) -> Floats:
        """W v by FFT (Theorem 4), where W_ij = c_i c_j f(d_i - d_j).

        `values` is one vector v, or one in each row. Single precision stays so.
        """
        if self._weighted:
            coefficients = self.coefficients.astype(values.dtype, copy=False)
            values = values * coefficients
        result = self._convolution(self.on_grid(values)).reshape(*values.shape[:-1], -1)
        if self._sites is not None:
            result = result.take(self._sites, axis=-1)
        return result * coefficients if self._weighted else result

    def objective(self, solution: ArrayLike) -> float:
        """F, computed by FFT."""
        x = as_bits(solution, self.size)
        quadratic = self._convolution.energy(self.on_grid(self.coefficients * x))
        return quadratic + float(self.biases @ x) + self.offset

    def on_grid(self, values: Array) -> Array:
        """Eq. 17: each value at its variable's grid point, and 0 elsewhere."""
        grid = values
        if self._sites is not None:
            grid = np.zeros((*values.shape[:-1], math.prod(self.shape)), values.dtype)
            grid[..., self._sites] = values
        return grid.reshape(*values.shape[:-1], *self.shape)

    def ising_form(self) -> "IsingForm":
        """The same problem in spins of +-1, to be minimised."""
        return IsingForm(self)

    def with_coupling(self, coupling: Floats, coefficients: ArrayLike = 1.0) -> "SpatialQubo":
        """Another coupling function between the same variables, with no biases."""
        positions = None if self._sites is None else self.positions
        return SpatialQubo(
            coupling,
            self.shape,
            positions=positions,
            coefficients=coefficients,
            periodic=self.periodic,
        )

    def quadratic_form(self) -> QuadraticForm:
        """F with its matrix written out, for the machines that need one."""
        linear = self.biases + self.diagonal / 2
        halved = (self._matrix() - sparse.diags_array(self.diagonal)) / 2
        return QuadraticForm.of(halved, linear, self.offset)

    def describe(self, solution: ArrayLike) -> str:
        """Say how many variables are 1."""
        return f"{int(as_bits(solution, self.size).sum())} of {self.size} variables are 1."

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """An image of the solution, in one or two dimensions."""
        if len(self.shape) > 2:
            return []
        image = np.atleast_2d(self.on_grid(as_bits(solution, self.size)))
        return [Plot("Solution", "column", "row", image=image, image_label="x", equal_axes=True)]

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {
            "coupling": self.coupling,
            "shape": self.shape,
            "positions": None if self._sites is None else self.positions,
            "biases": self.biases,
            "coefficients": self.coefficients,
            "offset": self.offset,
            "periodic": self.periodic,
        }

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)

    @cached_property
    def _convolution(self) -> Convolution:
        return Convolution(self.coupling, self.shape, self.periodic)

    def _one_each(self, values: ArrayLike, what: str) -> Floats:
        if np.ndim(values) == 0:
            return np.broadcast_to(checked(values, what, ()), self.size)
        whole_grid = self._sites is None and np.shape(values) == self.shape
        return np.array(checked(np.ravel(values) if whole_grid else values, what, (self.size,)))

    def _matrix(self) -> sparse.csr_array:
        reach = np.argwhere(self.coupling)
        if (entries := self.size * min(self.size, len(reach))) > MAX_WRITTEN_COUPLINGS:
            raise InputError(
                f"This problem has up to {entries:,} couplings, too many to write out (the limit "
                f"is {MAX_WRITTEN_COUPLINGS:,}). Use the machine momentum, which needs no matrix."
            )
        positions, shape = self.positions, np.array(self.shape)
        variable_at = self.on_grid(np.arange(1, self.size + 1)) - 1
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for index in reach:
            points = positions + index - self.origin
            points = np.where(self.periodic, points % shape, points)
            own = np.flatnonzero(((points >= 0) & (points < shape)).all(axis=1))
            other = variable_at[tuple(points[own].T)]
            own, other = own[other >= 0], other[other >= 0]
            rows.append(own)
            columns.append(other)
            weights = self.coefficients[own] * self.coefficients[other]
            values.append(self.coupling[tuple(index)] * weights)
        places = np.concatenate(rows), np.concatenate(columns)
        return sparse.csr_array((np.concatenate(values), places), shape=(self.size, self.size))


class IsingForm:
    """H = -s.J.s / 2 - h.s + offset (Eq. 1), which is -F at s = 2x - 1. J has no diagonal."""

    def __init__(self, qubo: SpatialQubo) -> None:
        coupling = qubo.coupling / 4
        coupling[qubo.origin] = 0.0
        self._pairs = qubo.with_coupling(coupling, qubo.coefficients)
        sums, linear = self.product(np.ones(qubo.size)), qubo.biases + qubo.diagonal / 2
        self.fields: Floats = sums + linear / 2
        self.offset = -float(sums.sum() + linear.sum()) / 2 - qubo.offset

    def product(self, spins: Floats) -> Floats:
        """J s, for one state or for each row."""
        return self._pairs.product(spins)

    def absolute_sums(self, power: int = 1) -> Floats:
        """sum_j |J_ij|^power."""
        pairs = self._pairs
        sizes = pairs.with_coupling(abs(pairs.coupling) ** power, abs(pairs.coefficients) ** power)
        return np.maximum(sizes.product(np.ones(pairs.size)), 0.0)


def check_grid_size(volume: int) -> None:
    """Raise InputError if a grid has more points than `MAX_VOLUME`."""
    if volume > MAX_VOLUME:
        raise InputError(
            f"This problem's grid has {volume:,} points with its padding; the limit is "
            f"{MAX_VOLUME:,}. Use a coarser grid, or fewer dimensions."
        )


def _checked_shape(shape: Sequence[int]) -> tuple[int, ...]:
    lengths = np.asarray(shape)
    if lengths.ndim != 1 or lengths.dtype.kind not in "iu" or lengths.min(initial=1) < 1:
        raise InputError(f"The shape is a list of whole numbers from 1, not {shape!r:.60}.")
    return tuple(lengths.tolist())


def _one_for_each_axis(periodic: bool | Sequence[bool], axes: int) -> tuple[bool, ...]:
    if np.shape(periodic) not in ((), (axes,)):
        raise InputError(f"Give periodic as true or false, once or for each of the {axes} axes.")
    return tuple(map(bool, np.broadcast_to(periodic, axes)))


def _within_reach(coupling: ArrayLike, shape: Sequence[int], periodic: Sequence[bool]) -> Floats:
    """The coupling without the offsets that are too long to occur."""
    array: Floats = checked(coupling, "coupling function", (None,) * len(shape))
    kept = []
    for axis, (span, length, wraps) in enumerate(zip(array.shape, shape, periodic, strict=True)):
        if span != length if wraps else span % 2 == 0:
            wanted = f"the grid's {length}" if wraps else "an odd number, with f(0) in the middle"
            raise InputError(
                f"The coupling function has {span} values along axis {axis}; it needs {wanted}."
            )
        excess = 0 if wraps else max(span // 2 - (length - 1), 0)
        kept.append(slice(excess, span - excess))
    return array[tuple(kept)]


def _symmetric(coupling: Floats, periodic: Sequence[bool]) -> Floats:
    mirrored = np.roll(np.flip(coupling), np.array(periodic, int), range(coupling.ndim))
    return (coupling + mirrored) / 2


def _sites(positions: ArrayLike, shape: tuple[int, ...]) -> Ints:
    points = checked(positions, "positions", (None, len(shape)))
    if not len(points) or (points != np.round(points)).any() or not (points >= 0).all():
        raise InputError("The positions must be one or more points of whole numbers from 0.")
    if not (points < shape).all():
        raise InputError(f"The positions must lie within the shape {shape}.")
    sites: Ints = np.ravel_multi_index(tuple(points.astype(np.int64).T), shape)
    if len(np.unique(sites)) < len(sites):
        raise InputError("Two variables share a position. Give each its own grid point.")
    return sites
