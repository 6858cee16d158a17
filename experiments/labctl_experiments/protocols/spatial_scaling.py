"""Figure 5 of the spatial-QUBO paper: the time of a step, by FFT and with the matrix."""

import numpy as np

from labctl.arrays import Floats
from labctl.plots import Plot, Series
from labctl.problems import Problem, load_problem
from labctl.runs import Campaign, Protocol, Study
from labctl_experiments.protocols.published import paper_series

GRIDS = (21, 41, 61, 81, 121, 201, 401, 701, 1001)
LARGEST_MATRIX_GRID = 121
STEPS = 200


def _step_ms(campaign: Campaign, problem: Problem) -> float:
    """The least leaves out compiling, and whatever else the computer was doing."""
    history = campaign.run(problem, "momentum", {"replicas": 1}, steps=STEPS).history()
    seconds, steps = (np.diff(history[key], prepend=0) for key in ("time_s", "step"))
    return 1e3 * float(np.min(seconds / steps))


def _through_last(times: list[float], growth: Floats) -> Floats:
    return times[-1] * growth / float(growth[-1])


def _study(campaign: Campaign) -> Study:
    by_fft, by_matrix = [], []
    for grid in GRIDS:
        problem = load_problem({"generator": "placement", "grid": grid}, "spatial-scaling")
        by_fft.append(_step_ms(campaign, problem))
        if grid <= LARGEST_MATRIX_GRID:
            by_matrix.append(_step_ms(campaign, problem.program()))
    spins = np.array(GRIDS, float) ** 2
    few = spins[: len(by_matrix)]
    rows = [
        {
            "spins": int(count),
            "FFT (ms a step)": by_fft[k],
            "matrix (ms a step)": by_matrix[k] if k < len(by_matrix) else None,
            "FFT / N log2 N (ns)": 1e6 * by_fft[k] / float(count * np.log2(count)),
        }
        for k, count in enumerate(spins)
    ]
    law = "its law, scaled to our times"
    series = [
        Series("FFT", spins, by_fft, "points"),
        Series("Matrix", few, by_matrix, "crosses"),
        paper_series("N log N", law, spins, _through_last(by_fft, spins * np.log(spins))),
        paper_series("N^2", law, few, _through_last(by_matrix, few**2)),
    ]
    return Study(
        "Spatial QUBO: the time of a momentum-annealing step",
        rows,
        [
            "The dashed lines are the paper's laws (Eqs. 19 and 20), drawn through our largest "
            "sizes. Its own times, from another computer, are given only as a picture.",
            "The paper stops at 40,401 spins. Our matrix is sparse, and holds only the couplings "
            "that are not 0.",
            "Times are on the wall clock, and include scoring and recording every tenth step.",
        ],
        [Plot("Time of a step", "Spins", "Time (ms)", series, log="xy")],
    )


PROTOCOL = Protocol("Time of a step up to a million spins, by FFT and by matrix", study=_study)
