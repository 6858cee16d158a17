"""Spin-variable reduction: T. Shirai and N. Togawa, IEEE Trans. Comput. (2023).

doi:10.1109/TC.2023.3239539
"""

import heapq
from collections import defaultdict
from dataclasses import replace

from labctl.problems.equations import Expression, contradiction


def eliminate(equations: list[Expression]) -> tuple[dict[int, Expression], list[Expression]]:
    """Algorithm 1. Return R_i for each dependent spin i, and the equations C'_k that remain.

    The shortest equation goes first, which keeps the others short. For an assignment that makes
    the first row and column dependent, as in the paper.
    """
    expressions = [replace(each, terms=dict(each.terms)) for each in equations]
    users: defaultdict[int, set[int]] = defaultdict(set)
    for index, each in enumerate(expressions):
        for variable in each.terms:
            users[variable].add(index)
    solved_for: dict[int, int] = {}
    queue = sorted((len(each.terms), index) for index, each in enumerate(expressions))
    while queue:
        length, index = heapq.heappop(queue)
        if index in solved_for or length != len(expressions[index].terms):
            continue
        if (spin := _solve_in_place(expressions[index])) is None:
            continue
        solved_for[index] = spin
        for other in users.pop(spin) - {index}:
            expressions[other].substitute(spin, expressions[index])
            for variable in expressions[index].terms:
                users[variable].add(other)
            heapq.heappush(queue, (len(expressions[other].terms), other))

    dependent = {spin: expressions[index] for index, spin in solved_for.items()}
    for each in dependent.values():
        least, greatest = each.extremes()
        if greatest < 0 or least > 1:
            raise contradiction(each.source)
    remaining = [each for i, each in enumerate(expressions) if i not in solved_for and each.terms]
    return dict(sorted(dependent.items())), remaining


def _solve_in_place(equation: Expression) -> int | None:
    """Turn `equation` into R_i and return i, if some spin meets the SVR condition (Eq. 17).

    Once the coefficients are coprime, R_i has whole coefficients exactly if x_i's is +-1.
    """
    equation.simplify_equation()
    spin = min((i for i, value in equation.terms.items() if abs(value) == 1), default=None)
    if spin is not None:
        sign = -equation.terms.pop(spin)
        equation.terms = {i: sign * value for i, value in equation.terms.items()}
        equation.constant *= sign
    return spin
