"""Table VIII of the reduction paper: assignments by reduction, penalty and domain wall."""

import numpy as np

from labctl.plots import Plot, Series
from labctl.runs import Campaign, Protocol, Study
from labctl.stored import Tree
from labctl_experiments.protocols.published import paper_cells, paper_series

SWEEPS = 2000
METHODS = ("penalty", "svr", "domain-wall")
# The mean cost over that of the penalty method, on the paper's nug instance of each size.
PAPER_RATIOS = {
    12: {"penalty": 1.0, "svr": 1.0, "domain-wall": 1.0},
    15: {"penalty": 1.0, "svr": 1.0, "domain-wall": 1.0},
    20: {"penalty": 1.0, "svr": 0.9987, "domain-wall": 1.0145},
    25: {"penalty": 1.0, "svr": 0.9917, "domain-wall": 1.0229},
}
_DIFFERS = "a seeded instance, not QAPLIB's", "short anneals, not a commercial annealer"


def _study(campaign: Campaign) -> Study:
    reads = campaign.trials or 20
    rows: list[Tree] = []
    for facilities, paper in PAPER_RATIOS.items():
        problem = {"generator": "assignment", "facilities": facilities}
        ends = {
            method: campaign.run(
                problem, "sa", {"constraints": method, "reads": reads}, steps=SWEEPS
            ).summary
            for method in METHODS
        }
        for method, end in ends.items():
            cost, baseline = end["mean_objective"], ends["penalty"]["mean_objective"]
            rows.append(
                {
                    "facilities": facilities,
                    "method": method,
                    "spins": end["spins"],
                    "coefficient": end["penalty"],
                    "feasible share": end["feasible_share"],
                    "mean cost": cost,
                    "over penalty": cost / baseline if cost and baseline else None,
                    **paper_cells({"paper": paper[method]}, *_DIFFERS),
                }
            )
    return Study(
        f"Quadratic assignment: {reads} anneals of {campaign.runs[0].steps} sweeps for each method",
        rows,
        [
            "The paper uses QAPLIB's nug instances. These are seeded ones of the same sizes and "
            "kind, with random flows and distances on a grid.",
            "The paper's annealer is a commercial machine that reaches the optimum of the smaller "
            "instances by any method. Ours is short simulated annealing, so the gaps are wider.",
        ],
        [Plot("Mean cost of the feasible anneals", "Facilities", "Over penalty", _series(rows))],
    )


def _series(rows: list[Tree]) -> list[Series]:
    sizes, series = list(PAPER_RATIOS), []
    for method in METHODS[1:]:
        ours = np.array([row["over penalty"] for row in rows if row["method"] == method], float)
        published = [paper[method] for paper in PAPER_RATIOS.values()]
        series += [
            Series(method, sizes, ours),
            paper_series(method, "other instances and annealer", sizes, published),
        ]
    return series


PROTOCOL = Protocol("Spin-variable reduction against penalties and domain walls", study=_study)
