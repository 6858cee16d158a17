"""Quadratic functions. Every conversion between models is a substitution in one of these."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.problems.matrices import (
    Matrix,
    check_coupling_count,
    checked,
    checked_square,
    compact,
    count_entries,
    dense,
    restore_matrix,
    store_matrix,
    without_diagonal,
)
from labctl.stored import Tree


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """x' matrix x + linear . x + constant + sum_k weights[k] (factors[k] . x + shifts[k])^2.

    The squares are the low-rank part. They stay apart until `expanded` is called, because each
    costs a row of memory in place of a matrix, and is one component on a parallel SPIM.
    Build one with `of` or `of_squares`; combine them with + and *.
    """

    matrix: Matrix
    """Symmetric, (variables, variables), and dense or sparse."""
    linear: Floats
    constant: float
    factors: Matrix
    """A (squares, variables) matrix, with a row for each of `shifts` and `weights`."""
    shifts: Floats
    weights: Floats

    @classmethod
    def of(cls, matrix: Any = None, linear: ArrayLike | None = None, constant: float = 0.0) -> Self:
        """x' matrix x + linear . x + constant. The matrix need not be symmetric."""
        if matrix is None:
            if linear is None or not (size := len(checked(linear, "linear terms", (None,)))):
                raise InputError("A problem needs at least one variable.")
            matrix = sparse.csr_array((size, size))
        matrix = checked_square(matrix, "couplings")
        size = matrix.shape[0]
        linear = np.zeros(size) if linear is None else checked(linear, "linear terms", (size,))
        symmetric = matrix + matrix.T
        symmetric /= 2
        constant = float(checked(constant, "constant", ()))
        none = np.zeros(0)
        return cls(compact(symmetric), np.array(linear), constant, np.zeros((0, size)), none, none)

    @classmethod
    def of_squares(cls, factors: Any, shifts: ArrayLike = 0.0, weights: ArrayLike = 1.0) -> Self:
        """sum_k weights[k] (factors[k] . x + shifts[k])^2.

        `factors` is (squares, variables). `shifts` and `weights` are one number, or one for each
        square.
        """
        factors = checked(factors, "amplitudes", (None, None))
        count, size = factors.shape

        def one_each(values: ArrayLike, what: str) -> Floats:
            spread = np.full(count, values) if np.ndim(values) == 0 else values
            return np.array(checked(spread, what, (count,)))

        empty = compact(sparse.csr_array((size, size)))
        shifts, weights = one_each(shifts, "shifts"), one_each(weights, "weights")
        return cls(empty, np.zeros(size), 0.0, compact(factors), shifts, weights)

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.linear)

    def __call__(self, x: Array) -> Any:
        """The value at `x`, or at each row of `x`."""
        x = np.asarray(x, dtype=float)
        value = (((self.matrix @ x.T).T + self.linear) * x).sum(axis=-1) + self.constant
        if len(self.weights):
            value += ((self.factors @ x.T).T + self.shifts) ** 2 @ self.weights
        return value

    def __add__(self, other: "QuadraticForm") -> "QuadraticForm":
        return QuadraticForm(
            _sum(self.matrix, other.matrix),
            self.linear + other.linear,
            self.constant + other.constant,
            compact(sparse.vstack([sparse.csr_array(form.factors) for form in (self, other)])),
            np.concatenate([self.shifts, other.shifts]),
            np.concatenate([self.weights, other.weights]),
        )

    def __mul__(self, scale: float) -> "QuadraticForm":
        if scale == 1:
            return self
        return replace(
            self,
            matrix=self.matrix * scale,
            linear=self.linear * scale,
            constant=self.constant * scale,
            weights=self.weights * scale,
        )

    def substituted(self, transform: Matrix, origin: Floats) -> "QuadraticForm":
        """The same function of y, where x = transform y + origin."""
        pull = self.matrix @ origin
        return QuadraticForm(
            compact(transform.T @ (transform.T @ self.matrix).T),
            transform.T @ (self.linear + 2 * pull),
            float(self.constant + origin @ (self.linear + pull)),
            compact(self.factors @ transform),
            self.shifts + self.factors @ origin,
            self.weights,
        )

    def rescaled(self, scale: float, origin: float) -> "QuadraticForm":
        """The same function of y, where every x = scale y + origin."""
        pull = origin * self.matrix.sum(axis=1)
        return QuadraticForm(
            self.matrix * scale**2,
            scale * (self.linear + 2 * pull),
            float(self.constant + origin * (self.linear + pull).sum()),
            self.factors * scale,
            self.shifts + origin * self.factors.sum(axis=1),
            self.weights,
        )

    def expanded(self) -> "QuadraticForm":
        """The same function with its squares multiplied out."""
        if not len(self.weights):
            return self
        factors = sparse.csr_array(self.factors)
        products = float((np.diff(factors.indptr).astype(float) ** 2).sum())
        check_coupling_count(min(products, self.size**2))
        if products > self.size**2:
            factors = dense(factors)
        none = np.zeros(0)
        return QuadraticForm(
            _sum(self.matrix, factors.T @ (sparse.diags_array(self.weights) @ factors)),
            self.linear + 2 * (factors.T @ (self.weights * self.shifts)),
            float(self.constant + self.weights @ self.shifts**2),
            np.zeros((0, self.size)),
            none,
            none,
        )

    def on_spins(self) -> "QuadraticForm":
        """Equal for variables of +-1, with the diagonal of `matrix` moved into the constant."""
        constant = float(self.constant + self.matrix.diagonal().sum())
        return replace(self, matrix=without_diagonal(self.matrix), constant=constant)

    def on_bits(self) -> "QuadraticForm":
        """Equal for variables of 0 or 1, with the diagonal of `matrix` moved into `linear`."""
        linear = self.linear + self.matrix.diagonal()
        return replace(self, matrix=without_diagonal(self.matrix), linear=linear)

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        matrices = {"matrix": store_matrix(self.matrix), "factors": store_matrix(self.factors)}
        return {**vars(self), **matrices}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        matrices = {key: restore_matrix(tree[key]) for key in ("matrix", "factors")}
        return cls(**{**tree, **matrices})


def _sum(first: Matrix, second: Matrix) -> Matrix:
    if not count_entries(second):
        return first
    return compact(first + second)
