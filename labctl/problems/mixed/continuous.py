"""Solving for a program's continuous variables, once the binary ones are chosen."""

import numpy as np
from scipy import sparse
from scipy.linalg import orth

from labctl.arrays import Array, Floats
from labctl.problems.matrices import Matrix, dense
from labctl.problems.mixed.bounds import tightened
from labctl.problems.problem import QuadraticProgram

MAX_QUADRATIC = 1000
"""The most free variables of a quadratic cost: its curvature is found from a dense matrix."""
_MOST_DESCENTS = 30
_ROUNDING = 1e-9


def best_continuous(program: QuadraticProgram, x: Floats) -> Floats:
    """Keep the binary variables of a feasible `x`, and give the others their best values.

    That is the exact optimum where the cost is convex in them. Otherwise it is a descent towards
    the nearest local one. Past MAX_QUADRATIC free variables, `x` is returned as it is.
    """
    fixed = (np.where(program.binary, x, side) for side in (program.lower, program.upper))
    lower, upper = tightened(program, *fixed)
    free = upper - lower > _ROUNDING
    cost, rows = program.cost.expanded(), program.constraints
    hessian = 2 * sparse.csr_array(cost.matrix)[free][:, free]
    if not free.any() or (hessian.nnz and free.sum() > MAX_QUADRATIC):
        return x
    columns = sparse.csr_array(rows.matrix)[:, free]
    touched = np.diff(columns.indptr) > 0
    bowl, exact = _convex_bound(hessian, columns[touched & rows.equalities])
    for _ in range(1 if exact else _MOST_DESCENTS):
        slope, sums = (2 * (cost.matrix @ x) + cost.linear)[free], rows.matrix @ x
        room = (rows.lower - sums)[touched], (rows.upper - sums)[touched]
        reach = (lower - x)[free], (upper - x)[free]
        moved = x.copy()
        moved[free] += _convex_minimum(bowl, slope, columns[touched], room, reach)
        moved = moved.clip(program.lower, program.upper)
        if not program.feasible(moved) or cost(moved) >= cost(x) - _ROUNDING * abs(cost(x)):
            break
        x = moved
    return x


def _convex_bound(hessian: Matrix, equalities: Matrix) -> tuple[Matrix, bool]:
    """A convex Hessian, nowhere below this one along the equalities, and whether it is equal."""
    diagonal = hessian.diagonal()
    if (2 * diagonal >= abs(hessian).sum(axis=1)).all():
        return hessian, True
    across = orth(dense(equalities).T) if equalities.shape[0] else np.zeros((len(diagonal), 0))
    along = np.eye(len(diagonal)) - across @ across.T
    bowl = along @ dense(hessian) @ along
    lowest = min(np.linalg.eigvalsh(bowl)[0], 0.0)
    exact = lowest > -_ROUNDING * abs(hessian).max()
    return sparse.csr_array(bowl - lowest * np.eye(len(diagonal))), bool(exact)


def _convex_minimum(
    hessian: Matrix,
    slope: Floats,
    rows: Matrix,
    room: tuple[Floats, Floats],
    reach: tuple[Floats, Floats],
) -> Array:
    """The step d that minimises slope . d + d' hessian d / 2; zero if HiGHS finds none."""
    import highspy

    size, scale = len(slope), max(abs(slope).max(), abs(hessian).max()) or 1.0
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("qp_iteration_limit", 20 * (size + rows.shape[0]))
    highs.addVars(size, *reach)
    highs.changeColsCost(size, np.arange(size), slope / scale)
    highs.addRows(rows.shape[0], *room, rows.nnz, rows.indptr, rows.indices, rows.data)
    if (half := sparse.tril(hessian / scale, format="csc")).nnz:
        triangular = highspy.HessianFormat.kTriangular
        highs.passHessian(size, half.nnz, triangular, half.indptr, half.indices, half.data)
    highs.run()
    found = highs.getSolution()
    return np.array(found.col_value) if found.value_valid else np.zeros(size)
