"""Linear constraints, and the checking of bounds."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.problems.matrices import Matrix, checked


@dataclass(frozen=True, eq=False)
class Constraints:
    """The linear constraints lower <= matrix x <= upper. Build them with `of`.

    An equality has both sides equal, and a free side is infinite.
    """

    matrix: Matrix
    """A sparse (constraints, variables) matrix."""
    lower: Floats
    """The least value of each row."""
    upper: Floats
    """The greatest value of each row."""

    @classmethod
    def of(cls, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Self:
        """Make constraints from a dense or sparse (constraints, variables) matrix.

        `lower` and `upper` are each one number, or one for each row.
        """
        rows = sparse.csr_array(checked(matrix, "constraints", (None, None)), copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return cls(rows, *checked_bounds(lower, upper, rows.shape[0], "constraint"))

    @classmethod
    def one_hot_rows(cls, rows: int, columns: int, least: int, most: int) -> Self:
        """A grid of bits with one 1 in each row, and `least` to `most` in each column."""
        by_row = sparse.kron(sparse.eye_array(rows), np.ones((1, columns)))
        by_column = sparse.kron(np.ones((1, rows)), sparse.eye_array(columns))
        lower, upper = ([1] * rows + [count] * columns for count in (least, most))
        return cls.of(sparse.vstack([by_row, by_column]), lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def equalities(self) -> Array:
        """Which rows are equalities."""
        return np.asarray(self.lower == self.upper)


def one_each(values: ArrayLike, count: int, what: str) -> Floats:
    """Spread one number over `count` places, or check that there are `count` numbers."""
    try:
        return np.broadcast_to(np.asarray(values, dtype=float), count).copy()
    except (TypeError, ValueError):
        raise InputError(f"Give one number, or one for each {what} ({count}).") from None


def checked_bounds(
    lower: ArrayLike, upper: ArrayLike, count: int, what: str
) -> tuple[Floats, Floats]:
    """Return `count` lower and upper bounds. Raises InputError if a pair admits no value."""
    low, high = one_each(lower, count, what), one_each(upper, count, what)
    for index in np.flatnonzero(~(low <= high) | (low == np.inf) | (high == -np.inf)):
        raise InputError(
            f"No value of {what} {index + 1} lies between {low[index]:g} and {high[index]:g}. "
            "Check its bounds."
        )
    return low, high
