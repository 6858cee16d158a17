"""Figure 2 of the parallel-SPIM paper: more units reach the ground state in fewer steps.

The paper calls its 100 spins a Max-Cut with J in {-1, 0}, and does not publish them. It measures a
candidate with one unit, so its J has rank one. Two problems stand in for it here: a Mattis model,
which has rank one but no frustration, and a true Max-Cut, which needs five units for a candidate.
"""

from typing import NamedTuple

import numpy as np

from labctl.arrays import Ints
from labctl.plots import Plot, Series
from labctl.problems import MaxCut, Problem, load_problem
from labctl.runs import Campaign, Protocol, Run, Study, replay_blind
from labctl.runs.studies.statistics import steps_to_half
from labctl.stored import Tree
from labctl_experiments.protocols.published import apparatus, paper_cells, paper_series

SPINS, STEPS, GROUPS = 100, 600, 5
PAPER_STEPS = {1: 445, 2: 245, 3: 210, 4: 164}
_NEAR = 0.99
_BLIND_TRIALS = 10


class Case(NamedTuple):
    """One of the two problems, and how it differs from the paper's."""

    name: str
    problem: Problem
    trials: int
    differs: str


def ring_of_groups(groups: Ints) -> MaxCut:
    """Join every node to all those of the two groups beside its own, in a ring of five.

    The adjacency matrix has rank five. An odd ring is frustrated: the best cut leaves the edges
    between two neighbouring groups uncut, and chooses the pair that has fewest.
    """
    problem = MaxCut(np.isin((groups[:, None] - groups) % GROUPS, (1, GROUPS - 1)))
    sizes = np.bincount(groups, minlength=GROUPS)
    edges = sizes * np.roll(sizes, 1)
    problem.name, problem.best_known = "ring of groups", float(edges.sum() - edges.min())
    return problem


def _cases() -> list[Case]:
    mattis = load_problem({"generator": "rank-one", "spins": SPINS}, "parallel-maxcut")
    graph = ring_of_groups(np.random.default_rng(0).integers(GROUPS, size=SPINS))
    return [
        Case("Mattis model", mattis, 50, "J = +-1 with no frustration, so no Max-Cut"),
        # Each trial costs the twin several times as much.
        Case("Max-Cut", graph, 8, "another graph, of rank 5 where the paper's has rank 1"),
    ]


def _study(campaign: Campaign) -> Study:
    rows, plots = [], []
    for case in _cases():
        runs = {units: _trials(campaign, case, units) for units in PAPER_STEPS}
        rows += [_row(case, units, trials) for units, trials in runs.items()]
        plots += _plots(case, runs)
    return Study(
        f"Parallel SPIM: a Mattis model and a Max-Cut, each of {SPINS} spins",
        rows,
        [
            "The paper does not publish its instance. It calls it a Max-Cut with J in {-1, 0}, and "
            "measures each candidate with one unit, which holds only a J of rank one.",
            "The Mattis model maximises (xi . sigma)^2 with random xi = +-1, on one unit for each "
            f"candidate. The Max-Cut has {GROUPS} random groups of nodes in a ring, each node "
            f"joined to all of the two groups beside its own, on {GROUPS} units a candidate.",
            "An empty count of steps means that fewer than half of the trials got there.",
            f"Blind is the same search with every frame dark, in up to {_BLIND_TRIALS} trials.",
        ],
        plots,
    )


def _trials(campaign: Campaign, case: Case, units: int) -> list[Run]:
    settings = {"units": units, "schedule": "constant", "order": "random"}
    return [
        campaign.run(case.problem, "pspim", settings, trial=trial, steps=STEPS)
        for trial in range(campaign.trials or case.trials)
    ]


def _row(case: Case, units: int, runs: list[Run]) -> Tree:
    optimum = case.problem.best_known or 0.0
    optimal, near = (
        [hit[0] for run in runs if (hit := run.reached(share * optimum))] for share in (1, _NEAR)
    )
    return {
        "problem": case.name,
        "units": units,
        "trials": len(runs),
        "optimal": len(optimal),
        "steps to 50 % success": steps_to_half(optimal, len(runs)),
        "steps to 50 % within 1 %": steps_to_half(near, len(runs)),
        "optimum": optimum,
        "best": max(run.objective or 0 for run in runs),
        "best, blind": max(replay_blind(run.path).objective or 0 for run in runs[:_BLIND_TRIALS]),
        **paper_cells({"paper": PAPER_STEPS[units]}, apparatus(runs[0]), case.differs),
    }


def _plots(case: Case, runs: dict[int, list[Run]]) -> list[Plot]:
    successes, objectives = [], []
    for units, trials in runs.items():
        histories = [run.history() for run in trials]
        steps = min((history["step"] for history in histories), key=len)  # older runs were longer
        best = np.array([history["best"][: len(steps)] for history in histories])
        successes.append(Series(f"K = {units}", steps, (best >= case.problem.best_known).mean(0)))
        objectives.append(Series(f"K = {units}", steps, best.mean(axis=0)))
    halfway = list(PAPER_STEPS.values()), [0.5] * len(PAPER_STEPS)
    successes.append(
        paper_series("K = 4 to 1", "its hardware, another instance", *halfway, "crosses")
    )
    return [
        Plot(f"{case.name}: chance of having found the optimum", "Step", "Share", successes),
        Plot(f"{case.name}: best so far, mean of all trials", "Step", "Objective", objectives),
    ]


PROTOCOL = Protocol("Steps to the optimum with 1 to 4 parallel units", study=_study)
