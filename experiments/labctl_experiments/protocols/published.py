"""Setting a paper's figure beside ours: always with what differs, in the same row or legend."""

from typing import Literal

from numpy.typing import ArrayLike

from labctl.plots import Series
from labctl.runs import Run
from labctl.stored import Tree


def paper_cells(figures: Tree, difference: str, *more: str) -> Tree:
    """The end of a table's row: the paper's figures by column, and how ours was made otherwise."""
    return {**figures, "what differs": "; ".join([difference, *more])}


def paper_series(
    name: str,
    difference: str,
    x: ArrayLike,
    y: ArrayLike,
    style: Literal["dashed", "crosses"] = "dashed",
) -> Series:
    """The paper's figures in a plot. A legend shows 60 characters, so keep both texts short."""
    return Series(f"Paper: {name} ({difference})", x, y, style)


def apparatus(run: Run) -> str:
    """How the bench that made `run` differs from a paper's hardware."""
    return "a twin, not hardware" if run.simulated else "other hardware"
