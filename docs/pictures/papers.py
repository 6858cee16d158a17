"""A protocol's result, as the plots of its report."""

from pathlib import Path

from PIL.Image import Image

from docs.pictures.sheets import INK, plotted, sheet, words
from labctl.runs import Run, Study, open_run, resume, run
from labctl.views.run_report import run_report

_COLUMNS = 2


def paint(protocol: str, folder: Path) -> Image:
    """Draw the result in `folder`, having first made or finished its runs if need be."""
    result = resume(folder) if folder.exists() else run(protocol, out=folder)
    if isinstance(result, Study):
        title, plots = result.title, result.plots
        runs = [open_run(record.parent) for record in folder.glob("*/*.sqlite")]
    else:
        title, runs = f"{result.machine}: {result.problem.name}", [result]
        plots = [plot for part in run_report(result).sections if part.brief for plot in part.plots]
    columns, images = (
        min(len(plots), _COLUMNS),
        [image for plot in plots for image in plotted(plot)],
    )
    return sheet(
        [
            [words(title, INK, heading=True, columns=columns)],
            [words(f"labctl run {protocol}, on {_places(runs)}", columns=columns)],
            *(images[first : first + columns] for first in range(0, len(images), columns)),
        ]
    )


def _places(runs: list[Run]) -> str:
    """So that nobody takes a twin's result for hardware's."""
    benches = [run.facts["bench"] for run in runs]
    places = {bench["description"] for bench in benches if bench}
    return " and ".join(sorted(places) + ["the computer"] * (not places or None in benches))
