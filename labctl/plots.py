"""Plots as data. Routines, problems and protocols say what to show; `labctl.views` draws it."""

from dataclasses import asdict, dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

from labctl.arrays import Array
from labctl.stored import Tree

__all__ = ["Plot", "Series"]


@dataclass(frozen=True)
class Series:
    """One curve or set of points. `x` and `y` have the same length; NaN leaves a gap."""

    label: str
    """Its name in the legend; empty for none."""
    x: ArrayLike
    """Numbers, or names for categories."""
    y: ArrayLike
    """Numbers."""
    style: Literal["line", "dashed", "points", "crosses", "bars"] = "line"
    """How it is drawn. Several series of bars stand side by side."""
    error: ArrayLike | None = None
    """Half the length of each point's error bar."""


@dataclass(frozen=True)
class Plot:
    """One pair of axes: series, an image, or series over an image. Labels include the unit."""

    title: str
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    image: Array | None = None
    """Values as (rows, columns), drawn in colour."""
    image_label: str = ""
    """The label of the image's colour bar."""
    extent: tuple[float, float, float, float] | None = None
    """The left, right, bottom and top of the image, or of the axes if there is none.

    By default an image is in pixels, with row 0 on top.
    """
    log: str = ""
    """The scales that are logarithmic, as any of "x", "y" and, for the image, "z"."""
    equal_axes: bool = False
    """Whether a unit is as long across as it is up."""

    def stored(self) -> Tree:
        """The plot as plain values and arrays."""
        return asdict(self)

    @classmethod
    def from_stored(cls, tree: Tree) -> "Plot":
        """Undo `stored`."""
        return cls(**{**tree, "series": [Series(**series) for series in tree["series"]]})
