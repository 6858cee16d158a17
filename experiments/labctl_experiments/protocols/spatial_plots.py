"""The pictures that the spatial protocols share."""

from dataclasses import replace

import numpy as np

from labctl.plots import Plot
from labctl.problems.spatial import SpatialQubo
from labctl.runs import Run


def answer_plot(run: Run, title: str) -> Plot:
    """The picture of a run's answer, under another title."""
    assert run.solution is not None
    return replace(run.problem.plots(run.solution)[0], title=title)


def coupling_plots(plane: SpatialQubo) -> list[Plot]:
    """A periodic model's f and its transform, which is the paper's reference image."""
    rows, cols = plane.shape
    extent = -(cols // 2) - 0.5, (cols - 1) // 2 + 0.5, (rows - 1) // 2 + 0.5, -(rows // 2) - 0.5
    coupling, transform = np.fft.fftshift(
        [plane.coupling, np.fft.fft2(plane.coupling).real], (1, 2)
    )
    return [
        Plot("Coupling function", "Offset (columns)", "Offset (rows)", [], coupling, "f", extent),
        Plot("Its Fourier transform", "Index across", "Index down", [], transform, "F[f]", extent),
    ]
