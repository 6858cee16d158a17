"""Figure 4c of the AIM paper: `aim-digital` against annealing and parallel tempering."""

import math
from typing import NamedTuple

import numpy as np

from labctl.cores import count_cores
from labctl.plots import Plot, Series
from labctl.problems import Problem, load_problem
from labctl.problems.problem import cost_sign
from labctl.runs import Campaign, Protocol, Study
from labctl.stored import Tree
from labctl_experiments.protocols.published import paper_cells

SECONDS = 1.0
RIVALS = ("sa", "parallel-tempering")
_ROUNDING = 1e-9


class _Benchmark(NamedTuple):
    table: Tree
    paper: str
    """What the paper says of the AIM on it."""
    difference: str


BENCHMARKS = {
    "Wishart": _Benchmark(
        {"generator": "wishart", "spins": 64, "alpha": 0.25}, "ahead", "our size"
    ),
    "Tile3D": _Benchmark({"generator": "tile3d", "side": 8}, "ahead", "our mix of tiles"),
    "RCDP": _Benchmark({"generator": "rcdp"}, "ahead", "our reading of the problem"),
    "Max-Cut": _Benchmark(
        {"generator": "maxcut", "nodes": 2000, "density": 0.01},
        "competitive",
        "graphs like G22, for the G-Set",
    ),
    "Assignment": _Benchmark(
        {"generator": "assignment", "facilities": 15}, "behind", "for QPLIB's equality class"
    ),
}


def improvement(aim: float, rival: float, best_known: float) -> float:
    """Eq. 3, in percent, for costs: the share of the worse one's gap that the better one closes.

    It is positive if `aim` is the better. An infeasible answer has an infinite cost.
    """
    if math.isclose(aim, rival, rel_tol=_ROUNDING, abs_tol=_ROUNDING):
        return 0.0
    better, worse = sorted((aim, rival))
    closed = 1.0 if math.isinf(worse) else (worse - better) / (worse - min(best_known, better))
    return math.copysign(100 * closed, rival - aim)


def _costs(campaign: Campaign, problem: Problem, trial: int) -> dict[str, float]:
    """What each machine reaches, and the best that is known after that."""
    sign, costs = cost_sign(problem.sense), {}
    for machine in ("aim-digital", *RIVALS):
        # Polishing is no part of the paper's method, and the rivals have none.
        settings = {"polish": False} if machine == "aim-digital" else {}
        run = campaign.run(problem, machine, settings, trial=trial, seconds=SECONDS)
        costs[machine] = (
            sign * run.objective if run.feasible and run.objective is not None else math.inf
        )
    planted = math.inf if problem.best_known is None else sign * problem.best_known
    return costs | {"best": min(planted, *costs.values())}


def _study(campaign: Campaign) -> Study:
    count = campaign.trials or 8
    rows: list[Tree] = []
    points: list[Series] = []
    for place, (name, benchmark) in enumerate(BENCHMARKS.items(), 1):
        tables = ({**benchmark.table, "seed": campaign.seed + trial} for trial in range(count))
        costs = [_costs(campaign, load_problem(t, name), trial) for trial, t in enumerate(tables)]
        gains = np.array(
            [improvement(c["aim-digital"], min(c[r] for r in RIVALS), c["best"]) for c in costs]
        )
        reached = {
            f"best by {machine}": sum(
                not improvement(c[machine], c["best"], c["best"]) for c in costs
            )
            for machine in ("aim-digital", *RIVALS)
        }
        rows.append(
            {
                "benchmark": name,
                "wins": int((gains > 0).sum()),
                "ties": int((gains == 0).sum()),
                "losses": int((gains < 0).sum()),
                "mean improvement (%)": round(float(gains.mean()), 1),
                **reached,
                **paper_cells(
                    {"paper": benchmark.paper}, benchmark.difference, "no GPU, no Gurobi, less time"
                ),
            }
        )
        points.append(Series(name, place + np.linspace(-0.25, 0.25, count), gains, "points"))
    seconds = campaign.runs[0].facts["experiment"]["seconds"]
    return Study(
        f"AIM against its rivals: {count} instances of each kind, {seconds:g} s on "
        f"{count_cores()} cores for each machine",
        rows,
        [
            "A win or a loss is against the better of sa and parallel-tempering. The improvement "
            "is the paper's Eq. 3, and aim-digital runs without its polish.",
            "The best is the planted optimum of Wishart and Tile3D. For the others it is the best "
            "of these runs, so that their improvements can only be 100, 0 or -100 %.",
            "The paper gives a GPU up to 300 s, against 400 s of a cloud service's annealers and "
            "1,000 s of Gurobi, on 100 instances of each kind.",
        ],
        [Plot("Each instance, as in Figure 4c", "Benchmark", "Improvement (%)", points)],
    )


PROTOCOL = Protocol("The digital AIM against annealing and parallel tempering", study=_study)
