"""A rectangle of pixels."""

from collections.abc import Iterable
from typing import NamedTuple


class Window(NamedTuple):
    """A rectangle of pixels: its first row and column, counted from 0, and its size."""

    top: int
    left: int
    rows: int
    cols: int

    @classmethod
    def around(cls, row: float, col: float, rows: int, cols: int | None = None) -> "Window":
        """The window whose centre is nearest to (row, col). Without `cols`, it is a square."""
        cols = rows if cols is None else cols
        return cls(round(row - (rows - 1) / 2), round(col - (cols - 1) / 2), rows, cols)

    @classmethod
    def enclosing(cls, windows: Iterable["Window"]) -> "Window":
        """The smallest window that contains all of `windows`."""
        tops, lefts, bottoms, rights = zip(
            *((w.top, w.left, w.bottom, w.right) for w in windows), strict=True
        )
        return cls(min(tops), min(lefts), max(bottoms) - min(tops), max(rights) - min(lefts))

    @property
    def bottom(self) -> int:
        """The first row below the window."""
        return self.top + self.rows

    @property
    def right(self) -> int:
        """The first column to the right of the window."""
        return self.left + self.cols

    @property
    def shape(self) -> tuple[int, int]:
        """Its size, as (rows, columns)."""
        return self.rows, self.cols

    @property
    def centre(self) -> tuple[float, float]:
        """The (row, column) of the middle, which may lie between pixels."""
        return self.top + (self.rows - 1) / 2, self.left + (self.cols - 1) / 2

    @property
    def slices(self) -> tuple[slice, slice]:
        """For indexing: `image[window.slices]`."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def relative_to(self, outer: "Window") -> "Window":
        """The same pixels, counted from the corner of `outer`."""
        return Window(self.top - outer.top, self.left - outer.left, self.rows, self.cols)

    def grown(self, margin: int) -> "Window":
        """The window with `margin` more pixels on every side."""
        return Window(
            self.top - margin, self.left - margin, self.rows + 2 * margin, self.cols + 2 * margin
        )

    def overlap(self, other: "Window") -> "Window":
        """The pixels in both windows; its size is zero if there are none."""
        top, left = max(self.top, other.top), max(self.left, other.left)
        bottom, right = min(self.bottom, other.bottom), min(self.right, other.right)
        return Window(top, left, max(bottom - top, 0), max(right - left, 0))

    def contains(self, inner: "Window") -> bool:
        """Whether `inner` has pixels, and all of them lie in this window."""
        return inner.rows > 0 and inner.cols > 0 and self.overlap(inner) == inner
