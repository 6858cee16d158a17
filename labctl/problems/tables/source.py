"""A file that is being read, with an account of what is used and what is left out."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator

from labctl._text import MEGABYTE, binary_kind, read_text
from labctl.errors import InputError, suggestion
from labctl.problems.solutions import listed
from labctl.problems.tables.cells import Row, is_number
from labctl.problems.tables.text import split_rows
from labctl.problems.tables.workbook import read_sheets
from labctl.settings import Settings

MAX_FILE_BYTES = 256 * MEGABYTE
COMMENT = "a comment"

Column = Annotated[str, BeforeValidator(lambda x: str(x) if type(x) is int else x)]
"""A column's heading, or its number from 1; "none" says that the table has no such column."""


class TableOptions(Settings):
    """Options of every format that may come as a table."""

    sheet: Column | None = None
    """The sheet to read from a workbook that has several."""
    header: bool | None = None
    """Whether the table's first row names its columns, where that cannot be told."""
    totals: Literal["keep", "drop"] | None = None
    """Whether rows that look like totals are data, where that cannot be told."""


class Source:
    """A text file or a workbook that is being read, with an account of what is left out of it.

    Give `options` if the format takes them. Otherwise no error message suggests one.
    """

    def __init__(self, path: Path, options: TableOptions | None = None) -> None:
        self.path = path
        self.options = options or TableOptions()
        self.has_options = options is not None
        self.sheet = self.options.sheet
        self.left_out: dict[int, str] = {}
        """Why each line that is not data was left out."""
        self.remarks: list[str] = []
        """Whatever else the user should know of how the file was understood."""

    @cached_property
    def kind(self) -> str | None:
        """What the file is by its first bytes, as `binary_kind` gives it; None for text."""
        return binary_kind(self.path)

    @cached_property
    def text(self) -> str:
        """The whole file; empty for a workbook."""
        return "" if self.kind == "xlsx" else read_text(self.path, MAX_FILE_BYTES)

    @cached_property
    def sheets(self) -> dict[str, list[Row]]:
        """The rows of each sheet; none unless this is a workbook."""
        return read_sheets(self.path) if self.kind == "xlsx" else {}

    def rows(self, delimiter: str | None = None, comments: bool = False) -> Iterator[Row]:
        """Yield the rows that are not blank, and the comments too if they are asked for."""
        is_workbook = self.kind == "xlsx"
        headings = 0
        for row in self._sheet() if is_workbook else split_rows(self.text, self.path, delimiter):
            cells = row.cells
            # Spreadsheets pad rows with empty cells. Only those under a heading are the table's.
            while len(cells) > headings and not cells[-1]:
                cells.pop()
            if row.is_comment:
                self.left_out[row.line] = COMMENT
            elif self.left_out:
                self.left_out.pop(row.line, None)  # a header that began as a comment does
            if len(cells) > headings and not row.is_comment and not any(map(is_number, cells)):
                headings = len(cells)
            if any(cells) and (comments or not row.is_comment):
                yield row

    def notes(self, used: str, columns_left_out: Sequence[str] = ()) -> list[str]:
        """Sentences that say what was `used`, what was left out, and the remarks."""
        lines: dict[str, list[int]] = {}
        for line, reason in sorted(self.left_out.items()):
            lines.setdefault(reason, []).append(line)
        parts = [several("column", columns_left_out)] if columns_left_out else []
        parts += [f"{several('line', numbers)} ({reason})" for reason, numbers in lines.items()]
        name = f"{self.path.name}, sheet {self.sheet!r}" if self.sheets else self.path.name
        left_out = f" Left out {'; '.join(parts)}." if parts else ""
        return [f"{name}: used {used}.{left_out}", *self.remarks]

    def _sheet(self) -> Iterator[Row]:
        names = list(self.sheets)
        if self.sheet is not None:
            names = [name for name in names if name.casefold() == self.sheet.casefold()]
            if not names:
                advice = suggestion(self.sheet, self.sheets)
                raise InputError(f"{self.path} has no sheet called {self.sheet!r}. {advice}")
        if len(names) > 1:  # a cover sheet has only lines of text
            names = [name for name in names if _has_a_table(self.sheets[name])] or names
        if len(names) > 1:
            advice = "Name one with --option sheet=NAME" if self.has_options else "Save one alone"
            raise InputError(f"{self.path} has the sheets {listed(map(repr, names))}. {advice}.")
        for self.sheet in names:
            yield from (row._replace(cells=list(row.cells)) for row in self.sheets[self.sheet])


def _has_a_table(rows: list[Row]) -> bool:
    return any(any(row.cells[1:]) or is_number(row.cells[0]) for row in rows)


def several(noun: str, items: Sequence[object]) -> str:
    """Such as "line 4" or "lines 4, 9"."""
    return f"{noun}{'s' * (len(items) > 1)} {listed(items, most=12)}"
