"""Sizing the compiled machines' work. Nothing is timed, so a seed gives one run."""

import math
from typing import Any

import numpy as np
from scipy import sparse

_BATCH_S = 0.08
_DEFAULT_RUN_S = 3.0


def product_cost_s(matrix: Any) -> float:
    """Roughly how long a pass over all rows takes."""
    size = matrix.shape[0]
    products = 0.8 * matrix.nnz if sparse.issparse(matrix) else 0.5 * size**2
    return float(1e-9 * (products + 4 * size + 20))


def longest_batch(step_s: float) -> int:
    """The most steps to take between two chances to score, save or stop the run."""
    return math.ceil(_BATCH_S / step_s)


def steps_by_default(step_s: float) -> int:
    """The length of a run that is given no limit: a few seconds."""
    return int(np.clip(round(_DEFAULT_RUN_S / step_s, -3), 1000, 100_000))
