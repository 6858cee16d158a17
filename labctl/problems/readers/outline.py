"""The shape of a file of numbers, from which its layout and its format are told."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

from labctl.problems.readers.lines import is_title, without_gaps
from labctl.problems.tables import Source
from labctl.problems.tables.cells import Row, is_number, whole_number
from labctl.problems.tables.text import SAMPLED_ROWS


class Tally(NamedTuple):
    """Counts over all the rows of numbers after the first."""

    rows: int
    cells: int
    has_diagonal: bool
    """Whether some row starts with the same cell twice."""


class Outline:
    """The titles, the first row of numbers, and a sample of the rest, without empty cells."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.head = list(islice(source.rows(), SAMPLED_ROWS))
        """The first rows, as they are."""
        filled = list(map(without_gaps, self.head))
        self._start = next((i for i, row in enumerate(filled) if not is_title(row)), len(filled))
        self.titles = self.head[: self._start]
        self.first = filled[self._start].cells if filled[self._start :] else []
        self.line = filled[self._start].line if self.first else 1
        """The line number of the first row of numbers."""
        self.body = list(_of_numbers(iter(filled[self._start + 1 :])))
        widths = Counter(map(len, self.body))
        self.width = max(widths, key=lambda width: widths[width], default=0)
        """The commonest number of cells in a row of the body."""

    @cached_property
    def tally(self) -> Tally:
        """The counts of the whole file, which is read to its end for them."""
        rows = cells = 0
        has_diagonal = False
        for row in self.rest():
            rows, cells = rows + 1, cells + len(row)
            has_diagonal = has_diagonal or (len(row) > 1 and row[0] == row[1])
        return Tally(rows, cells, has_diagonal)

    def rest(self) -> Iterator[list[str]]:
        """Every row of numbers after the first."""
        return _of_numbers(map(without_gaps, islice(self.source.rows(), self._start + 1, None)))

    @property
    def counts(self) -> tuple[int, int] | None:
        """The first row's first two cells, if they are whole numbers."""
        numbers = [n for cell in self.first[:2] if (n := whole_number(cell)) is not None]
        return (numbers[0], numbers[1]) if len(numbers) == 2 else None

    @property
    def share_of_nodes_counted(self) -> float:
        """How many of the sample's nodes are within the first row's first number."""
        nodes = [whole_number(cell) for cells in self.body for cell in cells[:2]]
        most = self.counts[0] if self.counts else 0
        within = sum(node is not None and node <= most for node in nodes)
        return (within / len(nodes) if nodes else 1.0) if most else 0.0

    @property
    def starts_with_counts(self) -> bool:
        """Whether the first row is `nodes edges`. One slip is left for the reader to name."""
        if not self.counts or len(self.first) > 3 or self.width > 3:
            return False
        nodes, edges = self.counts
        share = self.share_of_nodes_counted
        if len(self.first) == 3 and is_number(self.first[2]):
            return share == 1 and edges == self.tally.rows > 0
        if share == 1:
            return bool(self.body) or len(self.first) == 3 or nodes > 1 or not edges
        return share > (0.5 if self.width == 3 else 0.75) and edges == self.tally.rows

    @property
    def has_empty_corner(self) -> bool:
        """Whether the first row of numbers starts further in than the next, as labels do."""
        rows = self.head[self._start : self._start + 2]
        return len(rows) == 2 and not rows[0].cells[0] and bool(rows[1].cells[0])

    @property
    def is_like_a_graph(self) -> bool:
        """Whether rows of two numbers, the first included, meet in nodes as edges do."""
        pairs = [[whole_number(cell) for cell in cells] for cells in [self.first, *self.body]]
        nodes = Counter(node for node in chain(*pairs) if node is not None)
        if nodes.total() != 2 * len(pairs) or any(len({*pair}) != 2 for pair in pairs):
            return False
        others = {node for node in chain(*pairs[1:]) if node is not None}
        is_capacity = (pairs[0][1] or 0) > max(others, default=0) + 1
        has_few_gaps = len(nodes) > 0.75 * (max(nodes) - min(nodes) + 1)
        return not is_capacity and (has_few_gaps or len(nodes) <= len(pairs) + 1)


def _of_numbers(rows: Iterator[Row]) -> Iterator[list[str]]:
    return (row.cells for row in rows if any(map(is_number, row.cells)))
