"""Where a run stands, and the best that it has seen."""

import math
from dataclasses import asdict, dataclass
from typing import NamedTuple, Self

import numpy as np

from labctl.arrays import Array
from labctl.problems import Problem
from labctl.runs.engine.no_problem import NoProblem
from labctl.runs.machine import Step
from labctl.stored import Tree


class Lowest(NamedTuple):
    """The state with the lowest measured energy so far."""

    energy: float
    step: int
    solution: Array | None


@dataclass(slots=True)
class Tally:
    """A run's latest and best figures, scored exactly. Unknown values are NaN.

    The machine never sees any of this, so it cannot steer by it.
    """

    measurements: int = 0
    step: int = 0
    time_s: float = 0.0
    energy: float = math.nan
    exact_energy: float = math.nan
    objective: float = math.nan
    feasible: int = 0
    best: float = math.nan
    best_step: int = 0
    answer: Array | None = None
    """The best feasible solution; until there is one, the latest."""
    lowest: Lowest = Lowest(math.inf, 0, None)  # noqa: RUF009

    def stored(self) -> Tree:
        """Its part of a checkpoint."""
        fields = asdict(self)
        return {"lowest": fields.pop("lowest"), "tally": fields}

    @classmethod
    def restored(cls, checkpoint: Tree) -> Self:
        """Undo `stored`. A checkpoint of labctl 0.1 has no lowest state."""
        tally = cls(**checkpoint["tally"])
        tally.lowest = Lowest(*checkpoint.get("lowest", tally.lowest))
        return tally

    def add(self, step: Step, problem: Problem) -> None:
        """Count a step, and score its solution exactly."""
        _, energy, solution, exact_energy, work = step
        self.measurements += 1
        self.step += int(work)
        self.energy = float(energy)
        if solution is not None:
            self.exact_energy = math.nan
            self._score(solution, problem)
            if self.energy < self.lowest.energy:
                self.lowest = Lowest(self.energy, self.step, np.array(solution))
        if exact_energy is not None:
            self.exact_energy = float(exact_energy)

    def _score(self, solution: Array, problem: Problem) -> None:
        measured = type(problem) is NoProblem
        self.objective = objective = self.energy if measured else float(problem.objective(solution))
        self.feasible = int(problem.feasible(solution))
        better = objective < self.best if problem.sense == "min" else objective > self.best
        if math.isnan(self.best) or (self.feasible and better):
            self.answer, self.best_step = np.array(solution), self.step
            self.best = objective if self.feasible else math.nan

    def outcome(self) -> Tree:
        """The part of a result that changes as the run goes."""
        feasible = not math.isnan(self.best)
        return {
            "objective": self.best if feasible else self.objective,
            "feasible": feasible,
            "steps": self.step,
            "best_step": self.best_step,
            "bench_s": self.time_s,
        }
