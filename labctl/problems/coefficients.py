"""Choosing the coefficient of the constraint terms, as in Section V-B of the reduction paper."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from labctl._arrays import Array
from labctl.errors import InputError
from labctl.problems.annealer import Annealer
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import count_entries
from labctl.problems.models import Ising
from labctl.problems.program import QuadraticProgram

FEASIBLE_SHARE = 0.8
_MARGIN = 1.1
"""Longer runs than the trials find deeper infeasible states."""
_MAX_WIDENINGS = 10
_INFEASIBLE = 2  # a status of `milp`


class _Effort(NamedTuple):
    runs: int
    sweeps: int
    precision: float

    @classmethod
    def for_model(cls, spins: int, couplings: int) -> "_Effort":
        if couplings > 2_000_000:
            return cls(runs=5, sweeps=30, precision=2.0)
        sweeps = int(np.clip(1e8 / (couplings + 100 * spins), 50, 1000))
        return cls(runs=10 if couplings > 20_000 else 20, sweeps=sweeps, precision=1.2)


def search_coefficient(
    cost: QuadraticForm, violation: QuadraticForm, feasible: Callable[[Array], bool], seed: int
) -> tuple[float, float]:
    """Return the least coefficient at which 80 % of trial runs end feasible, and their share.

    Both forms are of spins. The work is counted, not timed, so a seed gives one answer.
    """
    cost, violation = cost.expanded(), violation.expanded()
    couplings = max(count_entries(cost.matrix), count_entries(violation.matrix))
    effort = _Effort.for_model(cost.size, couplings)
    shares: dict[float, float] = {}

    def passes(coefficient: float) -> bool:
        rng = np.random.default_rng([seed, *b"coefficient"])
        annealer = Annealer(Ising.from_form(cost + violation * coefficient))
        schedule = np.geomspace(*annealer.temperatures(rng), effort.sweeps)
        starts = annealer.random_states(effort.runs, rng)
        ends = annealer.sweep(starts, schedule, int(rng.integers(2**31)))
        shares[coefficient] = float(np.mean([feasible(spins) for spins in ends]))
        return shares[coefficient] >= FEASIBLE_SHARE

    low = high = _first_guess(cost, violation)
    if passes(high):
        # Constraints that never bind pass at any coefficient, so the descent is short.
        for _ in range(3):
            if not passes(low := high / 4):
                break
            high = low
    else:
        for _ in range(_MAX_WIDENINGS):
            low, high = high, high * 4
            if passes(high):
                break
        else:
            best = max(shares, key=lambda coefficient: (shares[coefficient], -coefficient))
            return best, shares[best]
    while high / low > effort.precision:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    return float(f"{high * _MARGIN:.3g}"), shares[high]


def _first_guess(cost: QuadraticForm, violation: QuadraticForm) -> float:
    """What one flip changes the cost by, over what it changes the violation by, at random."""

    def flip_size(form: QuadraticForm) -> float:
        squares = 4 * (form.matrix**2).sum() + form.linear @ form.linear
        return math.sqrt(squares / form.size) or 1.0

    return 4 * flip_size(cost) / flip_size(violation)


def refuse_if_infeasible(program: QuadraticProgram) -> None:
    """Look briefly for a proof that the constraints cannot all hold."""
    rows = program.constraints
    result = milp(
        np.zeros(program.size),
        constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper),
        integrality=program.binary,
        bounds=Bounds(program.lower, program.upper),
        options={"time_limit": 2.0},
    )
    if result.status == _INFEASIBLE:
        raise InputError(
            "The constraints contradict each other: no choice of 0 and 1 satisfies them all. "
            "Correct or remove one."
        )
