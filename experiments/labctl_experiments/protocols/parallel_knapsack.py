"""Figure 3 of the parallel-SPIM paper: a knapsack on pairs of units, and by time multiplexing."""

import numpy as np

from labctl.plots import Plot, Series
from labctl.problems import load_problem
from labctl.runs import Campaign, Protocol, Run, Study, replay_blind
from labctl.stored import Tree
from labctl_experiments.protocols.published import apparatus, paper_cells

ITEMS, STEPS = 13, 200
TIMED_TRIALS = 2
"""Time multiplexing searches as one pair does, so it is run only for its time."""
PAPER = {
    "two pairs": "optimal over twice as often as one pair; 240 ms",
    "time multiplexing": "1,300 ms",
}
_DIFFERS = f"an easier instance, with {STEPS} steps for 2,000"
ARRANGEMENTS = {
    "one pair": {"units": 1},
    "two pairs": {"units": 2},
    "time multiplexing": {"units": 1, "components_per_frame": 1},
}


def _study(campaign: Campaign) -> Study:
    trials = campaign.trials or 50
    problem = load_problem({"generator": "knapsack", "items": ITEMS}, "parallel-knapsack")
    rows, values, chances = [], [], []
    for name, layout in ARRANGEMENTS.items():
        settings = {**layout, "schedule": "constant"}
        runs = [
            campaign.run(problem, "pspim", settings, trial=trial, steps=STEPS)
            for trial in range(min(trials, TIMED_TRIALS) if name == "time multiplexing" else trials)
        ]
        hits = [hit for run in runs if (hit := run.reached(problem.best_known or 0))]
        rows.append({"arrangement": name, **_figures(runs, len(hits))})
        if name in PAPER:
            rows[-1] |= paper_cells({"paper": PAPER[name]}, apparatus(runs[0]), _DIFFERS)
        if len(runs) < trials:
            continue
        best = [run.objective or 0 for run in runs if run.feasible]
        values.append(Series(name, *np.unique(best, return_counts=True), "bars"))
        times = [0.0, *sorted(time_s for _, time_s in hits)]
        chances.append(Series(name, times, np.arange(len(times)) / trials))
    _, two, serial = rows
    speed_up = serial["bench time a step (ms)"] / two["bench time a step (ms)"]
    return Study(
        f"Parallel SPIM: a knapsack of {ITEMS} items, {trials} trials",
        rows,
        [
            "Blind is the same search with every frame dark, so by chance and exact scoring alone.",
            f"A step by time multiplexing took {speed_up:.1f} times as long as one on two pairs. "
            "That depends on how fast the panels settle, which a twin only assumes.",
            'We take the paper\'s "time per annealing" to be that of a step.',
            "The paper does not print its instance. Ours has values and weights from 1 to 30.",
        ],
        [
            Plot("Best feasible value of each trial", "Value", "Trials", values),
            Plot(
                "Chance of having found the optimum", "Bench time (s)", "Share of trials", chances
            ),
        ],
    )


def _figures(runs: list[Run], optimal: int) -> Tree:
    feasible = [run.objective or 0 for run in runs if run.feasible]
    step_s = sum(run.bench_s for run in runs) / sum(run.steps for run in runs)
    return {
        "trials": len(runs),
        "optimal": optimal,
        "optimal, blind": sum(replay_blind(r.path).objective == r.best_known for r in runs),
        "mean value": float(np.mean(feasible)) if feasible else None,
        "optimum": runs[0].best_known,
        "bench time a step (ms)": 1e3 * step_s,
    }


PROTOCOL = Protocol(
    "A knapsack on one pair of units, on two, and multiplexed in time", study=_study
)
