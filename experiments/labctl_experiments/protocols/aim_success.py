"""Figure 3c of the AIM paper: success rates on 7-bit QUBO and QUMO instances."""

from typing import NamedTuple

import numpy as np

from labctl.arrays import Floats
from labctl.plots import Plot, Series
from labctl.problems import Problem, load_problem
from labctl.runs import Campaign, Protocol, Study, replay_blind
from labctl.stored import Tree
from labctl_experiments.protocols.published import apparatus, paper_cells, paper_series

PAPER_MEAN, PAPER_MEDIAN = 87.6, 100.0
PAPER_WORST = {"dense": 1.7, "three-regular": 21.4, "planted-qumo": 62.0}
_QUBO_DIFFERS = "other instances, chosen by our reading of 1-bit noise"
_QUMO_DIFFERS = "easier QUMO instances, not perturbed to hide the answer"


class Family(NamedTuple):
    """A generator's first few instances."""

    generator: str
    instances: int
    sensitive: bool = False

    def instance(self, seed: int) -> Problem:
        """QUMO instances have one, two and three continuous variables in turn."""
        options: Tree = {"sensitive": self.sensitive}
        if self.generator == "planted-qumo":
            options = {"continuous": 1 + seed % 3}
        return load_problem({"generator": self.generator, "seed": seed, **options}, "aim-success")


UNSELECTED = Family("dense", 20), Family("three-regular", 20)
SENSITIVE = Family("dense", 20, sensitive=True), Family("three-regular", 20, sensitive=True)
MIXED = Family("planted-qumo", 10)


def _study(campaign: Campaign) -> Study:
    # In this order, a folder that labctl 0.1 began resumes with the runs that it holds.
    rates = {family: _rates(campaign, family) for family in (*UNSELECTED, MIXED, *SENSITIVE)}
    bench, as_in_paper = apparatus(campaign.runs[0]), (*SENSITIVE, MIXED)
    rows = []
    for family in as_in_paper:
        paper: Tree = {"paper's worst (%)": PAPER_WORST[family.generator]}
        paper |= dict.fromkeys(["paper's mean (%)", "paper's median (%)"])
        differs = _QUBO_DIFFERS if family.sensitive else _QUMO_DIFFERS
        rows.append(_row(family.generator, rates[family]) | paper_cells(paper, bench, differs))
    overall = {
        "paper's worst (%)": min(PAPER_WORST.values()),
        "paper's mean (%)": PAPER_MEAN,
        "paper's median (%)": PAPER_MEDIAN,
    }
    rows.append(
        _row("all", np.vstack([rates[family] for family in as_in_paper]))
        | paper_cells(overall, bench, "other QUBO instances", "easier QUMO ones")
    )
    rows += [_row(f"{family.generator}, not selected", rates[family]) for family in UNSELECTED]
    return Study(
        "AIM: success rates on 8-spin QUBO and 7-variable QUMO instances",
        rows,
        [
            "Only samples drawn after the gains were chosen count. A QUBO sample must be the exact "
            "optimum, and a QUMO sample within 0.5 % of it, as in the paper. Blind is the same "
            "search with random samples in place of the board's.",
            "The paper's instances are not published. As there, the top eigenvector solves none of "
            "our QUBO instances, and 1-bit noise changes the optimum of each 50 to 70 % of the "
            "time. We take that noise to be Gaussian, with an rms of one step on every weight.",
            'The rows "not selected" leave out the test of noise, and are no part of "all".',
        ],
        [_plot(family.generator, rates[family]) for family in as_in_paper],
    )


def _rates(campaign: Campaign, family: Family) -> Floats:
    """A row for each instance, of its success in per cent: calibrated, uncalibrated and blind."""
    problems = [family.instance(seed) for seed in range(campaign.trials or family.instances)]
    calibrated, uncalibrated = (
        [campaign.run(problem, "aim", {"calibrated": known}) for problem in problems]
        for known in (True, False)
    )
    blind = [replay_blind(run.path) for run in calibrated]
    columns = calibrated, uncalibrated, blind
    return np.array([[100 * (r.summary["success_rate"] or 0) for r in runs] for runs in columns]).T


def _row(name: str, rates: Floats) -> Tree:
    calibrated, uncalibrated, blind = rates.T
    figures = {
        "mean (%)": calibrated.mean(),
        "median (%)": np.median(calibrated),
        "worst (%)": calibrated.min(),
        "mean, uncalibrated (%)": uncalibrated.mean(),
        "mean, blind (%)": blind.mean(),
    }
    rounded = {key: round(float(value), 1) for key, value in figures.items()}
    return {"family": name, "instances": len(rates), **rounded}


def _plot(generator: str, rates: Floats) -> Plot:
    numbers, ends = np.arange(1, len(rates) + 1), [0.5, len(rates) + 0.5]
    differs = "its hardware and instances"
    series = [
        Series("Calibrated", numbers, rates[:, 0], "points"),
        Series("Uncalibrated", numbers, rates[:, 1], "crosses"),
        paper_series("mean of all families", differs, ends, [PAPER_MEAN] * 2),
        paper_series("worst of this family", differs, ends, [PAPER_WORST[generator]] * 2),
    ]
    return Plot(f"Success on {generator} instances", "Instance", "Success (%)", series)


PROTOCOL = Protocol("Success rates of an AIM board on small 7-bit instances", study=_study)
