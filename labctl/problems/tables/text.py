"""Splitting text into rows of cells, whatever its delimiter."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from labctl.problems.tables.cells import THOUSANDS, Row, fault, is_number
from labctl.problems.tables.headings import is_common_heading

SAMPLED_ROWS = 200
"""How many rows are looked at to tell how a file is laid out."""

_COMMENT_MARKS = ("#", "%", "!", "//")
_MOST_LINES_IN_A_CELL = 50
_CELL_ERROR = r"#[A-Z/0]+[!?A]"  # a spreadsheet's #N/A or #DIV/0!
_REMARK = re.compile(rf"(?<=\d)[ \t]+(?!{_CELL_ERROR})#(?!\d).*")


def lines_of(text: str) -> Iterator[str]:
    """One at a time, so that a header can be refused before the rest is split."""
    return (match[1] for match in re.finditer(r"(.*)\n?", text) if match[0])


def is_comment(line: str) -> bool:
    """Whether a line starts as a comment does."""
    start = line.lstrip()
    return start.startswith(_COMMENT_MARKS) and not re.match(_CELL_ERROR, start)


def split_rows(text: str, path: Path, delimiter: str | None = None) -> Iterator[Row]:
    """Yield the cells of each line that is not blank. Comments are marked as such."""
    delimiter = delimiter or _delimiter(list(islice(_contents(text), SAMPLED_ROWS)))
    for number, line, commented in _records(text, path, delimiter):
        if delimiter == " " and "#" in line and '"' not in line and not commented:
            line = _REMARK.sub("", line)
        try:
            cells = _split(line, delimiter)
        except csv.Error as error:
            if not commented:
                raise fault(path, number, f"{error}. Check its quotation marks.") from None
            cells = [line]
        if delimiter == "," and '"' in line and not commented:
            for cell in filter(THOUSANDS.fullmatch, cells):
                raise fault(path, number, f"{cell} is ambiguous. Leave thousands separators out.")
        yield Row(number, cells, commented)


def _contents(text: str) -> Iterator[str]:
    return (line for line in lines_of(text) if not _is_blank(line) and not is_comment(line))


def _is_blank(line: str) -> bool:
    start = line.lstrip()
    return not start or start.startswith("sep=")


def _records(text: str, path: Path, delimiter: str) -> Iterator[tuple[int, str, bool]]:
    """Each line's number, text, and whether it is a comment. A quoted cell may span lines."""
    lines = enumerate(lines_of(text), start=1)
    above, at_top = "", True
    for number, line in lines:
        if _is_blank(line) or is_comment(line):
            above = line
            if not _is_blank(line):
                yield number, line, True
            continue
        if at_top and (header := _commented_header(above, line, delimiter)):
            yield number - 1, header, False
        at_top = False
        if line.count('"') % 2 and _opens_a_quotation(line, delimiter):
            for _, more in islice(lines, _MOST_LINES_IN_A_CELL):
                line += " " + more
                if line.count('"') % 2 == 0:
                    break
            else:
                raise fault(path, number, "a quotation starts here and never ends. Close it.")
        yield number, line, False


def _opens_a_quotation(line: str, delimiter: str) -> bool:
    """Whether the last lone quotation mark starts a cell, as that of 3" nail does not."""
    before = line[: line.replace('""', "__").rfind('"')]
    return not before.strip() or before.rstrip("" if delimiter == " " else " ").endswith(delimiter)


def _commented_header(comment: str, below: str, delimiter: str) -> str | None:
    """`#,x,y`, or NumPy's `# x,y`. Between spaces, only common names differ from a sentence."""
    names = re.sub("^# *(?=\\w)", "", comment)
    above, cells = (_split(text.replace('"', ""), delimiter) for text in (names, below))
    fits = comment.startswith("#") and len(above) == len(cells) > 1
    heads = all(above) and not any(map(is_number, above)) and any(map(is_number, cells))
    is_sentence = delimiter == " " and not all(map(is_common_heading, above))
    return names if fits and heads and not is_sentence else None


def _split(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return line.split() if delimiter == " " else [c.strip() for c in line.split(delimiter)]
    line = line.replace("\t", " ").strip() if delimiter == " " else line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the most lines in numbers. A comma may be a decimal mark."""
    splits = {delimiter: _sample(lines, delimiter) for delimiter in (";", "\t", ",", " ")}

    def score(delimiter: str) -> tuple[int, int]:
        rows = [cells for cells in splits[delimiter] if len(cells) > 1]
        numeric = [[is_number(cell) for cell in cells if cell] for cells in rows]
        return sum(map(all, numeric)), sum(map(any, numeric))

    scores = {delimiter: score(delimiter) for delimiter in splits}
    best = max(scores, key=lambda delimiter: sum(scores[delimiter]))
    if scores[";"][1] >= scores[best][1] > 0:
        return ";"
    if best == "\t" and scores[" "] > scores["\t"]:
        return " "
    if any(scores[best]) and (best != " " or scores[best][0]):
        return best
    # Names alone, such as `Bank 1,Bank 2`. A title may lack the delimiter if it has no number.
    for delimiter in (";", "\t", ","):
        unsplit = [cells[0] for cells in splits[delimiter] if len(cells) == 1]
        most = 2 * len(unsplit) < len(splits[delimiter])
        if most and (not unsplit or 2 * scores[" "][1] < len(lines)):
            return delimiter
    return " "


def _sample(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [_split(line[:2000], delimiter) for line in lines]
    except csv.Error:
        return []
