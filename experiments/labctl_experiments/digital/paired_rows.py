"""A sparse matrix as the compiled machines multiply by it, for all lanes at once."""

from typing import Any, NamedTuple, Self

import numpy as np
from numba.extending import register_jitable

from labctl.arrays import Floats, Ints
from labctl_experiments.digital.lanes import Lanes, load, spread


class PairedRows(NamedTuple):
    """A sparse matrix with its entries in twos, for two sums that do not wait for each other."""

    starts: Ints
    columns: Ints
    weights: Floats

    @classmethod
    def of(cls, matrix: Any) -> Self:
        """From a matrix in CSR form. A row of odd length gains a zero."""
        lengths = np.diff(matrix.indptr)
        odd_ends = matrix.indptr[1:][lengths % 2 == 1]
        return cls(
            np.concatenate([[0], np.cumsum((lengths + 1) // 2)]).astype(np.uint32),
            np.insert(matrix.indices, odd_ends, 0).astype(np.uint32).reshape(-1, 2),
            np.insert(matrix.data, odd_ends, 0).astype(np.float32).reshape(-1, 2),
        )


@register_jitable(forceinline=True)  # type: ignore[untyped-decorator]
def row_sum(starts: Ints, columns: Ints, weights: Floats, bias: float, y: Floats, i: int) -> Lanes:
    """`bias` plus row `i` of `PairedRows` times `y`."""
    even, odd = spread(bias), spread(0.0)
    for pair in range(starts[i], starts[i + 1]):
        even = even + weights[pair, 0] * load(y, columns[pair, 0])
        odd = odd + weights[pair, 1] * load(y, columns[pair, 1])
    return even + odd
