"""Making a run's decisions again from its recorded readings, with no bench."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from labctl.arrays import Array
from labctl.errors import InputError
from labctl.runs.engine.contribution import scored
from labctl.runs.engine.recorded import recorded_job, recorded_plan
from labctl.runs.engine.tally import Tally
from labctl.runs.own_code import OwnCode, OwnMachine, OwnSettings, functions_in
from labctl.runs.record.result import open_run
from labctl.stored import Tree

_ROUNDING = 1e-9  # another computer may add the same numbers in another order


class Difference(NamedTuple):
    """The first value in which a replay departs from the record."""

    step: int
    column: str
    recorded: float | None
    replayed: float | None


class Replay(NamedTuple):
    """The outcome of `replay`."""

    steps: int
    """How many came out as recorded."""
    difference: Difference | None
    """The first that did not."""


def replay(path: str | Path, *, machine: OwnMachine = None, settings: OwnSettings = None) -> Replay:
    """Give a fresh machine the run's readings, and compare what it decides with the record.

    `path` is the run's folder, and no bench is opened. `machine` and `settings` supply your own
    code again, as for `resume`. The result has the number of `steps` that came out as recorded,
    and the first `difference`, which is None if there is none.

    Example:
        >>> from labctl.runs import replay, run
        >>> result = run({"problem": {"generator": "maxcut"}}, machine="sa", steps=50)
        >>> replay(result.path)
        Replay(steps=50, difference=None)
    """
    run = open_run(path)
    own = OwnCode(machine, functions_in(settings))
    fresh, tally = recorded_job(run, recorded_plan(run), own).machine, Tally()
    for row, readings in run.measurements():
        agreed = tally.step
        step = fresh.decide(fresh.propose(row["progress"]), readings)
        tally.add(step, run.problem)
        replayed = {
            "decision": int(step.decision),
            "step": tally.step,
            "energy": tally.energy,
            "objective": tally.objective,
        }
        for column, value in replayed.items():
            if not _same(row[column], value):
                return Replay(agreed, Difference(row["step"], column, row[column], value))
    return Replay(tally.step, None)


class BlindReplay(NamedTuple):
    """The outcome of `replay_blind`: what chance and exact scoring achieve alone."""

    objective: float | None
    """The best feasible one among the states that it visited; None if none was feasible."""
    solution: Array | None
    """The state that has that objective."""
    own_objective: float | None
    """Of the state that it took for its best, as in `Run.contribution`; None if infeasible."""
    summary: Tree
    """The machine's further figures, as in `Run.summary`."""


def replay_blind(
    path: str | Path, *, machine: OwnMachine = None, settings: OwnSettings = None
) -> BlindReplay:
    """Repeat a run with readings that say nothing, as a control. No bench is opened.

    Whatever this achieves too is no credit to the optics. The arguments are those of `replay`.
    Compare the result's `objective` with the run's, and its `own_objective` with that of
    `Run.contribution`.
    """
    run = open_run(path)
    own = OwnCode(machine, functions_in(settings))
    fresh, tally = recorded_job(run, recorded_plan(run), own).machine, Tally()
    if fresh.default_bench is None:
        raise InputError(f"{run.path} used no bench, so it has no readings to do without.")
    rng = np.random.default_rng([run.seed, *b"blind"])
    for row, readings in run.measurements():
        proposal = fresh.propose(row["progress"])
        tally.add(fresh.decide(proposal, fresh.blind_readings(readings.shape, rng)), run.problem)
    answer = scored((fresh.own_answer() or tally.lowest).solution, run.problem, tally)
    return BlindReplay(
        None if math.isnan(tally.best) else tally.best,
        tally.answer,
        answer["objective"] if answer["feasible"] else None,
        fresh.summary(),
    )


def _same(recorded: float | None, replayed: float) -> bool:
    if recorded is None:
        return math.isnan(replayed)
    if isinstance(replayed, int):
        return recorded == replayed
    return math.isclose(recorded, replayed, rel_tol=_ROUNDING, abs_tol=_ROUNDING)
