"""What the devices contributed to a result, as against the computer's exact scoring."""

from typing import Any

import numpy as np

from labctl.arrays import Array
from labctl.problems import Problem
from labctl.runs.engine.no_problem import NoProblem
from labctl.runs.engine.tally import Tally
from labctl.runs.machine import Machine, OwnAnswer
from labctl.runs.record.recorder import Recorder
from labctl.stored import Tree

_FEWEST_STATES = 3


def record_contribution(recorder: Recorder, machine: Machine[Any], tally: Tally) -> None:
    """Add to a finished run's record the machine's own answer, and how true its energies were."""
    own = machine.own_answer() or OwnAnswer(tally.lowest.solution, *recorder.energies())
    recorder.store("own answer", {"solution": own.solution})
    scores = scored(own.solution, machine.task.problem, tally)
    recorder.set_facts(contribution={**scores, **agreement(own.measured, own.exact)})


def scored(solution: Array | None, problem: Problem, tally: Tally) -> Tree:
    """The exact objective of the machine's own answer, and whether that is feasible."""
    if solution is None:
        return {"objective": None, "feasible": False}
    objective = tally.lowest.energy if type(problem) is NoProblem else problem.objective(solution)
    return {"objective": float(objective), "feasible": bool(problem.feasible(solution))}


def agreement(measured: Array, exact: Array) -> Tree:
    """Pearson's correlation, and std(measured - exact) / std(exact): an offset sways no decision.

    Both are None if there are too few states, or they all have the same energy.
    """
    if len(exact) < _FEWEST_STATES or np.ptp(exact) <= 1e-9 * np.abs(exact).max():
        return {"energy_correlation": None, "energy_error": None}
    correlation = float(np.corrcoef(measured, exact)[0, 1]) if np.ptp(measured) else 0.0
    error = float(np.std(measured - exact) / np.std(exact))
    return {"energy_correlation": correlation, "energy_error": error}
