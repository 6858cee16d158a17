"""Choosing the coefficients of the constraint terms by short digital trial runs.

The work is counted, not timed, so a seed gives one answer. Only coefficients come out of the
trials: no state that they find is passed on to a machine.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from labctl.arrays import Array
from labctl.problems.annealer import Annealer
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import count_entries
from labctl.problems.models import Ising

FEASIBLE_SHARE = 0.8
_MARGIN = 1.1  # runs that are longer than the trials find deeper infeasible states
_MAX_STEPS_OF_FOUR = 12
_LARGE = 2_000_000
"""A model with more couplings than this gets fewer and shorter trials."""


class PenaltyTrials:
    """Finds penalty coefficients by short digital anneals.

    `cost` and `violation` are forms of spins. `score` gives a state's objective, to be minimised,
    or infinity if the state is infeasible.
    """

    def __init__(
        self,
        cost: QuadraticForm,
        violation: QuadraticForm,
        score: Callable[[Array], float],
        seed: int,
    ) -> None:
        self._cost, self._violation = cost.expanded(), violation.expanded()
        self._score = score
        self._seed = seed
        couplings = max(count_entries(self._cost.matrix), count_entries(self._violation.matrix))
        work = couplings + 200 * cost.size
        self._large = work > _LARGE
        self._runs = 5 if self._large else 10 if work > 50_000 else 20
        self._sweeps = int(np.clip(2e8 / work, 100, 1000))

    def least_coefficient(self) -> tuple[float, float]:
        """Section V-B of Shirai and Togawa: the least at which 80 % of runs end feasible.

        Short runs can stick in infeasible states at any coefficient. So one also passes if it
        leaves the constraints hardly more broken than runs that ignore the cost do.
        Return the coefficient and its share of feasible runs.
        """
        floor = self._violation(self._anneal(self._violation, self._sweeps)[-1]).mean()

        @cache
        def outcome(coefficient: float) -> tuple[float, float]:
            ends = self._anneal(self._cost + self._violation * coefficient, self._sweeps)[-1]
            share = np.isfinite([self._score(end) for end in ends]).mean()
            return float(share), float(self._violation(ends).mean())

        def passes(coefficient: float) -> bool:
            share, broken = outcome(coefficient)
            return share >= FEASIBLE_SHARE or bool(broken <= 1.5 * floor)

        guess = 4 * _flip_size(self._cost) / _flip_size(self._violation)
        ladder = [guess * 4.0**step for step in range(_MAX_STEPS_OF_FOUR)]
        if not any(map(passes, ladder)):
            floor = float(np.median([outcome(coefficient)[1] for coefficient in ladder]))
        high = next(filter(passes, ladder), guess)
        while high > guess / 64 and passes(high / 4):  # a constraint that never binds always passes
            high /= 4
        low = high / 4
        while high / low > (2.0 if self._large else 1.2):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if passes(middle) else (middle, high)
        return float(f"{high * _MARGIN:.3g}"), outcome(high)[0]

    def softened(
        self, firm: QuadraticForm, loose: QuadraticForm, coefficient: float
    ) -> tuple[QuadraticForm, float]:
        """Weaken the terms with slack, `loose`, for as long as runs then see better solutions.

        A coefficient that holds a sum to its last digit freezes every variable in it before the
        cost matters. A weak one lets the cost push the sum past its limit, so the method of
        multipliers moves the square's centre back by as much. Return the terms and their weight.
        """
        rest = self._cost + firm * coefficient
        terms, offsets = loose * coefficient, np.zeros(len(loose.weights))
        stages = self._anneal(rest + terms, self._sweeps // 5, 10)
        best = self._mean_best(stages), terms, coefficient
        for _ in range(0 if self._large else _MAX_STEPS_OF_FOUR):
            coefficient /= 4
            for _ in range(3):
                terms = replace(loose, shifts=loose.shifts + offsets) * coefficient
                stages = self._anneal(rest + terms, self._sweeps // 5, 10)
                offsets = terms.factors @ stages[-1].mean(axis=0) + terms.shifts
            if (mean_best := self._mean_best(stages)) <= best[0]:
                best = mean_best, terms, coefficient
            elif coefficient < best[2] / 100:
                break
        return best[1:]

    def _mean_best(self, stages: list[Array]) -> tuple[float, float]:
        """First whether enough runs saw a feasible state, and then how good their best were."""
        bests = np.min([[self._score(spins) for spins in stage] for stage in stages], axis=0)
        found = bests[np.isfinite(bests)]
        shortfall = max(FEASIBLE_SHARE - len(found) / len(bests), 0.0)
        return shortfall, float(found.mean()) if len(found) else math.inf

    def _anneal(self, energy: QuadraticForm, sweeps: int, stages: int = 1) -> list[Array]:
        rng = np.random.default_rng([self._seed, *b"trials"])
        annealer = Annealer(Ising.from_form(energy))
        states = [annealer.random_states(self._runs, rng)]
        for part in np.array_split(np.geomspace(*annealer.temperatures, sweeps), stages):
            states.append(annealer.sweep(states[-1], part, int(rng.integers(2**31))))
        return states[1:]


def _flip_size(form: QuadraticForm) -> float:
    """The rms field on a spin in a random state."""
    squares = 4 * (form.matrix**2).sum() + form.linear @ form.linear
    return math.sqrt(squares / form.size) or 1.0
