"""Figure 4 of the spatial-QUBO paper: 700 points in 7 clusters, and 30 points by optics."""

import numpy as np
from scipy.special import comb

from labctl.arrays import Ints
from labctl.plots import Plot
from labctl.problems.spatial import Clustering, reduce_to_plane
from labctl.runs import Campaign, Protocol, Run, Study, replay_blind
from labctl.stored import Tree
from labctl_experiments.protocols.published import paper_cells
from labctl_experiments.protocols.spatial_plots import answer_plot, coupling_plots

PAPER_STEPS = 1000
PAPER_PENALTY = 25.0
"""The paper's C = 50, for an objective that counts each pair once."""


def adjusted_rand_index(first: Ints, second: Ints) -> float:
    """Hubert and Arabie (1985): 1 for the same partition, and about 0 for unrelated ones."""
    both, one, other = (
        comb(np.unique(labels, axis=0, return_counts=True)[1], 2).sum()
        for labels in (np.column_stack([first, second]), first, second)
    )
    by_chance = one * other / comb(len(first), 2)
    return float((both - by_chance) / ((one + other) / 2 - by_chance))


def _row(runs: list[Run], penalty: str, blind: bool = False) -> Tree:
    problem = runs[0].problem
    assert isinstance(problem, Clustering)
    blobs = np.arange(problem.clusters).repeat(problem.size // problem.clusters)
    answers = [np.asarray((replay_blind(run.path) if blind else run).solution) for run in runs]
    return {
        "points": problem.size,
        "machine": runs[0].machine + ", blind" * blind,
        "penalty": penalty,
        "runs": len(runs),
        "least validly assigned (%)": min(100 * float(np.mean(x >= 0)) for x in answers),
        "least adjusted Rand index": min(adjusted_rand_index(blobs, x) for x in answers),
        "mean objective": float(np.mean([problem.objective(x) for x in answers])),
        "paper": "not run",
    }


def _study(campaign: Campaign) -> Study:
    def annealed(table: Tree, trials: int) -> list[Run]:
        return [campaign.run(table, "momentum", trial=k, steps=PAPER_STEPS) for k in range(trials)]

    paper, trials = {"generator": "clustering"}, campaign.trials or 5
    small = {**paper, "clusters": 3, "points": 10}
    ours, theirs = annealed(paper, trials), annealed({**paper, "penalty": PAPER_PENALTY}, trials)
    digital, optical = annealed(small, 1), campaign.run(small, "spim")
    assert isinstance(optical.problem, Clustering)
    plane = reduce_to_plane(optical.problem.on_grid_of(11).spatial_qubo, ([0], [1, 2]))
    spins = plane.on_grid(np.ones(plane.size))
    published = paper_cells(
        {"paper": "nearly ideal; some points invalid"}, "other random points", "another schedule"
    )
    return Study(
        "Spatial QUBO: clustering",
        [
            _row(ours, "automatic"),
            _row(theirs, "the paper's") | published,
            _row(digital, "automatic"),
            _row([optical], "none needed"),
            _row([optical], "none needed", blind=True),
        ],
        [
            "The paper shows its answer as a picture and gives no score. The points follow its "
            "recipe with other random numbers, and the index compares with the blobs they came "
            "from. The objective leaves out points that are not validly assigned.",
            "The schedule is labctl's, in which the reward for joining a cluster grows over the "
            "run. The axis of clusters is periodic, and so needs none of the paper's padding.",
            "The paper ran on a computer only. Blind is the same search without the camera.",
        ],
        [
            answer_plot(ours[0], "700 points by momentum annealing"),
            answer_plot(theirs[0], "The same with the paper's penalty"),
            answer_plot(optical, "30 points on the SPIM"),
            Plot("30 points in 3 clusters, reduced to a plane", "Column", "Row", [], spins, "Spin"),
            *coupling_plots(plane),
        ],
    )


PROTOCOL = Protocol("700 points in 7 clusters by FFT, and 30 points by optics", study=_study)
