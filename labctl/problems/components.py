"""Writing an Ising energy as a weighted sum of squares, each of which one SPIM unit measures."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import count_entries, dense
from labctl.problems.models import Ising
from labctl.problems.spectrum import fewest_eigenpairs, nearest_eigenpairs

MAX_SPINS = 5000
"""The most spins whose coupling matrix is diagonalised. Low-rank forms may have more."""


@dataclass(frozen=True, eq=False)
class Components:
    """An Ising energy as a sum of squares, each of which a SPIM measures as one intensity.

    energy = sum_k weights[k] (amplitudes[k] . spins)^2 + offset. `decompose` makes one.
    """

    amplitudes: Floats
    """(components, spins). The largest magnitude in each row is 1."""
    weights: Floats
    """The factor of each square, which may be negative."""
    offset: float
    """The constant part of the energy."""
    pinned: bool
    """Whether the last column belongs to one more spin, held at +1, which carries the fields."""
    error: float
    """rms(this energy - the true one) / std(the true one), over all states."""

    def energy(self, spins: Array) -> Any:
        """The energy of a state, or of each row of states. Leave the pinned spin out."""
        free = self.amplitudes.shape[1] - self.pinned
        sums = spins @ self.amplitudes[:, :free].T + self.amplitudes[:, free:].sum(axis=1)
        return sums**2 @ self.weights + self.offset


def decompose(ising: Ising, rank: int | None = None) -> Components:
    """Write an Ising model as `Components`: as few as give its energy, or the best `rank`.

    Squares that the model already holds, such as penalties, stay as they are: each is dark in
    the states that matter, whereas eigenvectors would give large readings that cancel.

    Example:
        >>> decompose(Ising.low_rank([[1, -1, 1]])).amplitudes.tolist()
        [[1.0, -1.0, 1.0]]
    """
    if rank is not None and rank < 1:
        raise InputError(f"The rank must be at least 1, not {rank}.")
    form = ising.form.on_spins()
    rows, weights = _squares(form)
    offset, error = form.constant, 0.0
    more_rows, more_weights, exact = _unsquared_part(form)
    rows, weights = np.vstack([rows, more_rows]), np.concatenate([weights, more_weights])
    offset -= more_weights @ (more_rows**2).sum(axis=1)
    if len(weights) > (2 * form.size + 2 if rank is None else rank):
        whole = form.expanded().on_spins()
        couplings = _with_pinned_spin(whole)
        rows, weights = fewest_eigenpairs(couplings)
        if rank is not None and len(weights) > rank:
            rows, weights = nearest_eigenpairs(couplings, rank)
        offset, exact = whole.constant - weights.sum(), False
    if not exact:
        error = _error(form, rows, weights)
    return _normalised(rows, weights, offset, error)


def _squares(form: QuadraticForm) -> tuple[Floats, Floats]:
    rows = np.column_stack([dense(form.factors), form.shifts])
    present = rows.any(axis=1) & (form.weights != 0)
    return rows[present], form.weights[present]


def _unsquared_part(form: QuadraticForm) -> tuple[Floats, Floats, bool]:
    """Rows and weights for the matrix and the fields, and whether they are exact by design."""
    if count_entries(form.matrix):
        return *fewest_eigenpairs(_with_pinned_spin(form)), False
    if not form.linear.any():
        return np.zeros((0, form.size + 1)), np.zeros(0), True
    # h . s = ((h . s + c)^2 - (h . s - c)^2) / 4c; c = |h| keeps both squares small.
    pin = float(np.linalg.norm(form.linear))
    rows = np.array([[*form.linear, pin], [*form.linear, -pin]])
    return rows, np.array([1.0, -1.0]) / (4 * pin), True


def _with_pinned_spin(form: QuadraticForm) -> Floats:
    if form.size > MAX_SPINS:
        raise InputError(
            f"This problem has {form.size:,} spins; at most {MAX_SPINS:,} can be split into "
            "components. Use --machine sa or --machine aim-digital."
        )
    half = form.linear[None] / 2
    return np.block([[dense(form.matrix), half.T], [half, np.zeros((1, 1))]])


def _error(form: QuadraticForm, rows: Floats, weights: Floats) -> float:
    """Products of distinct spins are orthonormal, so a mean over states is a sum over couplings."""
    couplings = _with_pinned_spin(form.expanded().on_spins())
    missed = couplings - (rows.T * weights) @ rows
    np.fill_diagonal(missed, 0.0)
    error = float(np.linalg.norm(missed) / (np.linalg.norm(couplings) or 1.0))
    return error if error > 1e-9 else 0.0


def _normalised(rows: Floats, weights: Floats, offset: float, error: float) -> Components:
    if not len(rows):  # a constant energy still needs something to show
        rows, weights = np.eye(1, rows.shape[1]), np.zeros(1)
    peaks = rows[np.arange(len(rows)), np.abs(rows).argmax(axis=1)]
    amplitudes = rows / peaks[:, None]
    amplitudes[np.abs(amplitudes) < 1e-12] = 0.0
    pinned = bool(amplitudes[:, -1].any())
    shown = np.ascontiguousarray(amplitudes if pinned else amplitudes[:, :-1])
    return Components(shown, weights * peaks**2, float(offset), pinned, error)
