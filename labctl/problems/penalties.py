"""Turning constraints on bits into a change of variables and a sum of squares."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.problems.equations import Expression, as_matrix, whole_rows
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import Matrix, compact
from labctl.problems.problem import QuadraticProgram
from labctl.problems.reduction import eliminate

Method = Literal["svr", "penalty", "domain-wall"]

MAX_SLACK_BITS = 20
"""Finer bits are left out: they stand for less than a millionth of the slack's range."""


class _Term(NamedTuple):
    expression: Expression
    top: int
    """0 if the expression must be 0, and 1 if it may be 0 or 1."""
    scale: float
    """Divides it, so that one coefficient suits constraints in any units."""


@dataclass(frozen=True, eq=False)
class Unconstrained:
    """The program's variables as x = transform y + origin. Slack bits come last in y."""

    transform: Matrix
    origin: Floats
    firm: QuadraticForm
    """The constraint terms that have no slack, as a function of y."""
    loose: QuadraticForm
    """The constraint terms that have slack."""
    independent: Array
    """For each y that is not slack, the variable whose place it takes."""
    eliminated: int
    slack: int

    @property
    def violation(self) -> QuadraticForm:
        """Zero if the constraints hold and the slack is right, and positive otherwise."""
        return self.firm + self.loose

    def variables(self, bits: Array) -> Floats:
        """x for the bits y. One that falls outside 0 to 1 is clipped, and breaks a constraint."""
        return np.asarray((self.transform @ bits + self.origin).clip(0, 1))


def remove_constraints(
    program: QuadraticProgram, method: Method, rows: Array | None = None
) -> Unconstrained:
    """Replace constraints by squares: Shirai and Togawa's Eq. 15 for "svr", Eq. 3 for "penalty".

    `rows` says which constraints, and is by default all. They must hold only binary variables.
    """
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

    firm = [_Term(each, 0, each.typical_coefficient()) for each in remaining]
    loose: list[_Term] = []
    size = program.size
    for expression, span in bounded:
        if span:
            term, bits = _with_slack(expression, span, size, method == "svr")
            (loose if bits else firm).append(term)
            size += bits

    columns = [*kept, *range(program.size, size)]
    if not columns:
        columns, size = [size], size + 1  # every bit is fixed, but a machine needs a spin
    in_terms_of_y = [replaced.get(i) or Expression({i: 1}, 0) for i in range(size)]
    transform, origin = as_matrix(in_terms_of_y, size)
    transform = transform[:, columns]
    # Domain walls reuse the numbers of the bits they replace, so their terms are in y already.
    in_y = [_Term(each, 1, 1.0) for each in replaced.values() if not _always_a_bit(each)]
    selection = sparse.eye_array(size, format="csr")[:, columns]
    return Unconstrained(
        compact(transform[: program.size]),
        origin[: program.size],
        _squares(in_y, selection, np.zeros(size)) + _squares(firm, transform, origin),
        _squares(loose, transform, origin),
        np.array(kept, dtype=np.int64),
        program.size - len(kept),
        len(columns) - len(kept),
    )


def _always_a_bit(expression: Expression) -> bool:
    least, greatest = expression.extremes()
    return least >= 0 and greatest <= 1


def _squares(terms: list[_Term], transform: Matrix, origin: Floats) -> QuadraticForm:
    """The sum of R (R - top) / scale^2, as (R - top / 2)^2 - top / 4: each term has rank one."""
    matrix, constants = as_matrix([term.expression for term in terms], len(origin))
    tops, scales = np.reshape([(term.top, term.scale) for term in terms], (-1, 2)).T
    shifts = matrix @ origin + constants - tops / 2
    form = QuadraticForm.of_squares(matrix @ transform, shifts, scales**-2)
    return replace(form, constant=-float(tops @ scales**-2) / 4)


def _with_slack(expression: Expression, span: int, first: int, reduce: bool) -> tuple[_Term, int]:
    """Subtract slack bits that reach from 0 to `span`. Return the term and their number.

    The bit worth 1 meets the SVR condition, so it can be left out by allowing 0 or 1. A span of
    1, as in x + y <= 1, then needs no slack at all, and so is always written that way.
    """
    powers = [2**bit for bit in range(span.bit_length() - 1)]
    steps = sorted([*powers, span - sum(powers)])
    top = int(reduce or span == 1)
    steps = steps[top:][-MAX_SLACK_BITS:]
    slack = {first + bit: -step for bit, step in enumerate(steps)}
    with_slack = replace(expression, terms=expression.terms | slack)
    return _Term(with_slack, top, expression.typical_coefficient()), len(steps)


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
