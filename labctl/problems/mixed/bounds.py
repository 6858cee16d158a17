"""Keeping continuous variables within their bounds and constraints."""

import numpy as np
from scipy import sparse

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.problems.matrices import Matrix
from labctl.problems.problem import QuadraticProgram

_PASSES = 5


def activity(matrix: Matrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each row, for variables within finite bounds."""
    middle, reach = matrix @ ((lower + upper) / 2), abs(matrix) @ ((upper - lower) / 2)
    return middle - reach, middle + reach


def tightened(program: QuadraticProgram, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """These bounds, with those of continuous variables tightened by what the constraints imply."""
    if not program.binary.all():
        rows = program.constraints
        one_sided = sparse.vstack([rows.matrix, -rows.matrix]).tocoo()
        limits = np.concatenate([rows.upper, -rows.lower])
        for _ in range(_PASSES):
            low, high = _implied(one_sided, limits, lower, upper)
            lower = np.where(program.binary, lower, np.clip(low, lower, upper))
            upper = np.where(program.binary, upper, np.clip(high, lower, upper))
    return lower, upper


def finite_bounds(program: QuadraticProgram) -> tuple[Floats, Floats]:
    """The variables' `tightened` bounds. Raises InputError if one is still infinite."""
    lower, upper = tightened(program, program.lower, program.upper)
    for index in np.flatnonzero(~np.isfinite(upper - lower)).tolist():
        name = repr(program.labels[index]) if program.labels else index + 1
        raise InputError(
            f"The continuous variable {name} has no finite range, and a channel has. "
            "Give it a lower and an upper bound."
        )
    return lower, upper


def _implied(rows: Matrix, limits: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Bound each variable of `rows` x <= `limits` by the least that its row's others can add."""
    least = rows.data * np.where(rows.data > 0, lower[rows.col], upper[rows.col])
    endless = np.isinf(least)
    least[endless] = 0.0
    others = np.bincount(rows.row, least, len(limits))[rows.row] - least
    others[np.bincount(rows.row, endless, len(limits))[rows.row] > endless] = -np.inf
    bound = (limits[rows.row] - others) / rows.data
    low, high = np.full(len(lower), -np.inf), np.full(len(lower), np.inf)
    np.maximum.at(low, rows.col[rows.data < 0], bound[rows.data < 0])
    np.minimum.at(high, rows.col[rows.data > 0], bound[rows.data > 0])
    return low, high


def nearest_feasible(program: QuadraticProgram, x: Floats) -> Floats:
    """Keep the binary variables and move the others least, by their sum; `x` if none will do."""
    from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

    free, rows = np.flatnonzero(~program.binary), program.constraints
    columns, sums = rows.matrix[:, free], rows.matrix @ x
    room = np.concatenate([(program.upper - x)[free], (x - program.lower)[free]])
    moves = milp(
        np.ones(len(room)),
        constraints=LinearConstraint(
            sparse.hstack([columns, -columns]), rows.lower - sums, rows.upper - sums
        ),
        bounds=Bounds(0.0, room),
    ).x
    if moves is None:
        return x
    moved = x.copy()
    moved[free] += moves[: len(free)] - moves[len(free) :]
    return moved.clip(program.lower, program.upper)
