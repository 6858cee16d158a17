"""Turning constraints on bits into a change of variables and a sum of squares."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from labctl._arrays import Array, Floats
from labctl.errors import InputError
from labctl.problems.equations import Expression, as_matrix, whole_rows
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import Matrix, compact
from labctl.problems.program import QuadraticProgram
from labctl.problems.reduction import eliminate

Method = Literal["svr", "penalty", "domain-wall"]

MAX_SLACK_BITS = 20
"""Finer bits are left out: they stand for less than a millionth of the slack's range."""


@dataclass(frozen=True, eq=False)
class Unconstrained:
    """The program's variables as x = transform y + origin. Slack bits come last in y."""

    transform: Matrix
    origin: Floats
    violation: QuadraticForm
    """Of y. Zero if the constraints hold and the slack is right, and positive otherwise."""
    independent: Array
    """For each y that is not slack, the variable whose place it takes."""
    eliminated: int
    slack: int

    def variables(self, bits: Array) -> Floats:
        """A dependent spin that left {0, 1} is clipped, which leaves its constraint broken."""
        return np.asarray((self.transform @ bits + self.origin).clip(0, 1))


def remove_constraints(
    program: QuadraticProgram, method: Method, rows: Array | None = None
) -> Unconstrained:
    """Eq. 15 for "svr", and Eq. 3 for "penalty". The given rows, or all, must hold only bits."""
    chosen = np.arange(len(program.constraints)) if rows is None else rows
    bounded = whole_rows(program.constraints, chosen)
    equations = [expression for expression, span in bounded if span == 0]
    replaced, remaining = eliminate(equations)  # which also finds contradictions
    kept = [i for i in range(program.size) if method != "svr" or i not in replaced]
    if method == "penalty":
        replaced, remaining = {}, equations
    elif method == "domain-wall":
        replaced, remaining, ends = _domain_walls(equations)
        kept = [i for i in kept if i not in ends]

    # Each term is an expression, the top of its allowed values (0 or 1), and its scale.
    terms = [(each, 0, each.typical_coefficient()) for each in remaining]
    size = program.size
    for expression, span in bounded:
        if span:
            with_slack, top, bits = _with_slack(expression, span, size, method == "svr")
            terms.append((with_slack, top, expression.typical_coefficient()))
            size += bits

    columns = [*kept, *range(program.size, size)]
    if not columns:
        columns, size = [size], size + 1  # every bit is fixed, but a machine needs a spin
    in_terms_of_y = [replaced.get(i) or Expression({i: 1}, 0) for i in range(size)]
    transform, origin = as_matrix(in_terms_of_y, size)
    transform = transform[:, columns]
    # Domain walls reuse the numbers of the bits they replace, so their terms are in y already.
    in_y = [(each, 1, 1.0) for each in replaced.values() if not _always_a_bit(each)]
    in_x = _squares(terms, size).substituted(transform, origin) if terms else None
    violation = _squares(in_y, size, columns)
    return Unconstrained(
        compact(transform[: program.size]),
        origin[: program.size],
        violation if in_x is None else violation + in_x,
        np.array(kept, dtype=np.int64),
        program.size - len(kept),
        len(columns) - len(kept),
    )


def _always_a_bit(expression: Expression) -> bool:
    least, greatest = expression.extremes()
    return least >= 0 and greatest <= 1


def _squares(
    terms: list[tuple[Expression, int, float]], size: int, columns: list[int] | None = None
) -> QuadraticForm:
    """The sum of R (R - top) / scale^2, as (R - top / 2)^2 - top / 4: each term has rank one."""
    matrix, constants = as_matrix([term[0] for term in terms], size)
    tops, scales = np.array([term[1:] for term in terms]).reshape(-1, 2).T
    if columns is not None:
        matrix = matrix[:, columns]
    if len(terms) and scales.max() > 1e40:
        raise InputError("The coefficients of a constraint span too many orders of magnitude.")
    form = QuadraticForm.of_squares(matrix, constants - tops / 2, scales**-2)
    return replace(form, constant=-float(tops @ scales**-2) / 4)


def _with_slack(
    expression: Expression, span: int, first: int, reduce: bool
) -> tuple[Expression, int, int]:
    """Subtract slack bits that reach from 0 to `span`. Return that, its top, and their number.

    The bit worth 1 meets the SVR condition, so it can be left out by allowing 0 or 1. A span of
    1, as in x + y <= 1, then needs no slack at all, and so is always written that way.
    """
    powers = [2**bit for bit in range(span.bit_length() - 1)]
    steps = sorted([*powers, span - sum(powers)])
    top = int(reduce or span == 1)
    steps = steps[top:][-MAX_SLACK_BITS:]
    slack = {first + bit: -step for bit, step in enumerate(steps)}
    return replace(expression, terms=expression.terms | slack), top, len(steps)


def _domain_walls(
    equations: list[Expression],
) -> tuple[dict[int, Expression], list[Expression], set[int]]:
    """Write each one-hot group of k bits as the place of a wall in a chain of k - 1.

    With d_1 = 1 and d_(k+1) = 0, x_j = d_j - d_(j+1). Wall bit d_j takes the number of x_j.
    Return each x, the other equations, and the numbers that fall out of use.
    """
    replaced: dict[int, Expression] = {}
    remaining, unused = [], set()
    for equation in equations:
        group = sorted(equation.terms)
        one_hot = all(value == -equation.constant for value in equation.terms.values())
        if not one_hot or len(group) < 2 or not replaced.keys().isdisjoint(group):
            remaining.append(equation)
            continue
        replaced[group[0]] = Expression({group[1]: -1}, 1)
        replaced |= {i: Expression({i: 1, j: -1}, 0) for i, j in pairwise(group[1:])}
        replaced[group[-1]] = Expression({group[-1]: 1}, 0)
        unused.add(group[0])
    return replaced, remaining, unused
