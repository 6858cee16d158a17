"""Figure 3b and Extended Data Figures 1 and 2 of the AIM paper: time traces of QUMO instances."""

from dataclasses import replace

import numpy as np

from labctl.plots import Plot, Series
from labctl.problems import load_problem
from labctl.problems.mixed import exact_optimum
from labctl.runs import Campaign, Protocol, Study, replay_blind
from labctl_experiments.protocols.published import apparatus, paper_cells, paper_series

VARIABLES, RAMP = 7, 100
PAPER_GAP = 0.29
"""In per cent, with three continuous variables. For one and two, the paper says "near 0 %"."""


def _study(campaign: Campaign) -> Study:
    rows, plots = [], []
    for continuous in (3, 2, 1):
        table = {"generator": "planted-qumo", "variables": VARIABLES, "continuous": continuous}
        problem = load_problem(table, "aim-traces")
        run = campaign.run(problem, "aim", {"ramp": RAMP})
        gap = run.summary.get("optimality_gap")
        blind_gap = replay_blind(run.path).summary.get("optimality_gap")
        rows.append(
            {
                "continuous variables": continuous,
                "steady from iteration": run.summary.get("steady_from_iteration"),
                "success (%)": round(100 * (run.summary["success_rate"] or 0), 1),
                "mean gap (%)": None if gap is None else round(100 * gap, 3),
                "mean gap, blind (%)": None if blind_gap is None else round(100 * blind_gap, 1),
                **paper_cells(
                    {"paper's gap (%)": PAPER_GAP if continuous == 3 else "near 0"},
                    apparatus(run),
                    "another instance",
                    "a mean of all samples, not one anneal",
                ),
            }
        )
        if gap is not None:
            variables, gaps, _ = run.plots()
            end = np.max(variables.series[0].x)
            wanted = 2 * exact_optimum(problem).solution - 1
            marks = Series("exact optimum", np.full(VARIABLES, 1.02 * end), wanted, "crosses")
            paper = paper_series(
                "final gap", "its hardware, another instance", [0, end], [PAPER_GAP] * 2
            )
            name = f"{VARIABLES - continuous} binary, {continuous} continuous"
            plots.append(_with(variables, name, [marks]))
            plots.append(_with(gaps, name, [paper] if continuous == 3 else []))
    return Study(
        "AIM: time traces of QUMO instances with planted continuous values",
        rows,
        [
            f"Beta falls to zero over {RAMP} iterations, about as in the paper.",
            "Blind is the same search with random samples in place of the board's.",
            "The paper's instances are not published. Ours are the first that the generator gives, "
            "and the one with a single continuous variable is hard: most anneals end in a local "
            "minimum, whatever the gains.",
            "Each sample is an average over the steady state.",
        ],
        plots,
    )


def _with(plot: Plot, name: str, more: list[Series]) -> Plot:
    return replace(plot, title=f"{plot.title}: {name}", series=[*plot.series, *more])


PROTOCOL = Protocol("An AIM board's variables as they settle, and the gap", study=_study)
