"""A QUMO made ready for the kernels, and the replicas that move under it."""

from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from labctl.arrays import Floats
from labctl.problems.mixed import Qumo
from labctl.problems.mixed.qumo import projected
from labctl_experiments.digital.aim.kernels import (
    WHISPER,
    Gains,
    Variables,
    iterate_once,
    iterate_sparse,
)
from labctl_experiments.digital.aim.models import row_norms
from labctl_experiments.digital.lanes import LANES, aligned
from labctl_experiments.digital.paired_rows import PairedRows

_MOST_DAMPING = 3.0
_SETTLING_ALPHA = 0.3
_SETTLING_GAMMA = 0.3
_LANCZOS_STEPS = 20
_DENSE_FROM = 40_000
"""From this many entries on, a well-filled matrix is multiplied faster by BLAS."""


class Replicas(NamedTuple):
    """LANES states as (variables, LANES), in the order that their `Dynamics` keeps."""

    x: Floats
    previous: Floats

    @classmethod
    def at_rest(cls, size: int, rng: np.random.Generator) -> Self:
        """Replicas of `size` variables, started at small random values."""
        x = aligned((2 * rng.random((size, LANES), np.float32) - 1) / np.float32(np.sqrt(size)))
        return cls(x, aligned(x))


class Dynamics:
    """Eq. 19 with gains for each row, so that strong and weak variables freeze together.

    A row's alpha falls as its norm, and its beta rises with it; with equal norms this is the
    paper's alpha = alpha_0 / lambda. Slack has neither mass nor beta: it is always at its best.
    """

    def __init__(self, qumo: Qumo) -> None:
        self.qumo = qumo
        moving, weights = qumo.size - qumo.slacks, qumo.weights
        among = weights[:moving, :moving] if qumo.slacks else weights
        # Slack cancels most of the bias that penalties bring.
        norms = np.hypot(row_norms(among), 0.0 if qumo.slacks else qumo.bias)
        typical = np.sqrt(np.mean(norms**2)) or 1.0
        norms = np.where(norms > 0, norms, typical)
        damping = np.minimum(norms / typical, _MOST_DAMPING)
        scales = 1 / (norms * max(largest_eigenvalue(among, 1 / np.sqrt(norms * damping)), 1.0))

        order, drag = np.arange(qumo.size), np.zeros(moving)
        self._rows: PairedRows | None = None
        if _suits_the_sparse_kernel(qumo):
            weights = sparse.csr_array(weights)
            stiffness = -weights.diagonal()[moving:]
            drag = (
                scales * qumo.binary[:moving] * (weights[:moving, moving:] ** 2 @ (1 / stiffness))
            )
            scales = np.concatenate([scales, 1 / stiffness])
            weights = weights + sparse.diags_array(np.concatenate([np.zeros(moving), stiffness]))
            # Rows of one length in a run let the processor foresee where each row ends.
            order = np.lexsort((np.diff(weights.indptr), order >= moving))
            self._rows = PairedRows.of((sparse.diags_array(scales) @ weights)[order][:, order])
        elif isinstance(weights, np.ndarray):
            self._weights = (weights / typical).astype(np.float32)
            self._scales = (scales * typical).astype(np.float32)
        else:
            self._weights, self._scales = weights, scales.astype(np.float32)
        self._binary, self.places = qumo.binary[order], np.argsort(order)
        self._variables = Variables(
            (scales * qumo.bias + WHISPER)[order].astype(np.float32),
            damping[order[:moving]].astype(np.float32),
            drag[order[:moving]].astype(np.float32),
            self._binary[:moving],
        )

    def advance(self, replicas: Replicas, gains: Gains, ramp: Floats) -> None:
        """Iterate in place, once for each value of beta(t) / beta_0 in `ramp`."""
        x, previous = replicas
        ahead = (x + gains.foresight * (x - previous)).clip(-1, 1)
        y = aligned(np.where(self._binary[:, None], np.copysign(1, ahead), ahead))
        if self._rows is not None:
            iterate_sparse(self._rows, self._variables, gains, ramp, x, previous, y, aligned(y))
            return
        for level in ramp:
            products = np.ascontiguousarray(self._weights @ y, np.float32)
            iterate_once(products, self._scales, self._variables, gains, level, x, previous, y)

    def settle(self, replicas: Replicas, gains: Gains, iterations: int) -> None:
        """End an anneal in small, damped steps. Large ones keep some pairs flipping for ever."""
        gentle = gains._replace(
            alpha=np.minimum(gains.alpha, _SETTLING_ALPHA),
            gamma=np.minimum(gains.gamma, _SETTLING_GAMMA),
            foresight=np.minimum(gains.foresight, _SETTLING_GAMMA),
        )
        self.advance(replicas, gentle, np.zeros(iterations, np.float32))

    def states(self, replicas: Replicas) -> Floats:
        """f(x), as (LANES, variables) in the QUMO's order."""
        return projected(replicas.x[self.places].T, self.qumo.binary)


def _suits_the_sparse_kernel(qumo: Qumo) -> bool:
    if isinstance(qumo.weights, np.ndarray):
        return qumo.slacks > 0 or qumo.weights.size < _DENSE_FROM
    return bool(sparse.issparse(qumo.weights))


def largest_eigenvalue(weights: Any, scales: Floats) -> float:
    """Of diag(scales) weights diag(scales), roughly: a fixed number of Lanczos steps."""
    vector = np.random.default_rng(0).standard_normal(len(scales))
    vector, last = vector / np.linalg.norm(vector), np.zeros(len(scales))
    diagonal, beside = [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, len(scales))):
        image = scales * (weights @ (scales * vector)) - beside[-1] * last
        diagonal.append(image @ vector)
        image -= diagonal[-1] * vector
        beside.append(float(np.linalg.norm(image)))
        if beside[-1] < 1e-9:
            break
        last, vector = vector, image / beside[-1]
    return float(eigvalsh_tridiagonal(diagonal, beside[1:-1])[-1])
