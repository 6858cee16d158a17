"""Figure 3 of the spatial-QUBO paper: facilities on 201 x 201 sites, and 21 x 21 by optics."""

import numpy as np

from labctl.problems.spatial import SpatialProblem, reduce_to_plane
from labctl.runs import Campaign, Protocol, Study, replay_blind
from labctl_experiments.protocols.published import paper_cells
from labctl_experiments.protocols.spatial_plots import answer_plot, coupling_plots

PAPER_GRID, PAPER_STEPS, OPTICAL_GRID = 201, 10_000, 21


def _study(campaign: Campaign) -> Study:
    def table(grid: int) -> dict[str, object]:
        return {"generator": "placement", "grid": grid}

    large = campaign.run(table(PAPER_GRID), "momentum", steps=PAPER_STEPS)
    digital = campaign.run(table(OPTICAL_GRID), "momentum", steps=PAPER_STEPS)
    optical = campaign.run(table(OPTICAL_GRID), "spim")
    rows = [
        {
            "sites": run.problem.size,
            "machine": run.machine,
            "steps": run.steps,
            "objective": run.objective,
            "facilities": int(np.asarray(run.solution).sum()),
            "objective, blind": replay_blind(run.path).objective if run is optical else None,
            "paper": "not run",
        }
        for run in (large, digital, optical)
    ]
    rows[0] |= paper_cells({"paper": "a picture only"}, "another cost map", "another schedule")
    assert isinstance(large.problem, SpatialProblem)
    return Study(
        "Spatial QUBO: facility placement",
        rows,
        [
            "The paper shows its answer as a picture and gives no objective: facilities lie where "
            "the cost is low, spaced apart.",
            "The cost map follows the paper's recipe with other random blobs. Where the authors' "
            "code and the printed equations differ, this follows the code: the roads are cheap, a "
            "logistic function bounds the cost, and the demand is pi/2 and not pi/8.",
            "The annealing schedule is labctl's default, not the one that the paper tuned.",
            "The paper ran on a computer only. The spim row is on a grid that fits the panel, and "
            "blind is the same search with nothing from the camera.",
        ],
        [
            answer_plot(large, f"{PAPER_GRID} x {PAPER_GRID} sites by momentum annealing"),
            answer_plot(optical, f"{OPTICAL_GRID} x {OPTICAL_GRID} sites on the SPIM"),
            *coupling_plots(reduce_to_plane(large.problem.spatial_qubo, ([0], [1]))),
        ],
    )


PROTOCOL = Protocol(
    "Facility placement on 201 x 201 sites by FFT, and 21 x 21 by optics", study=_study
)
