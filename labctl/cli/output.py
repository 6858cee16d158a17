"""Writing to the terminal. Results go to standard output, and all else to standard error.

Text is never read as markup or as escape codes, since much of it comes from users' files.
"""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: object) -> str:
    return _CONTROL_CHARACTERS.sub("?", str(text))


def say(text: str = "") -> None:
    """Print part of the result."""
    print(printable(text))


def tell(text: str) -> None:
    """Print a note, progress or an error."""
    print(printable(text), file=sys.stderr, flush=True)


def print_json(tree: Mapping[str, Any]) -> None:
    from labctl._json import to_json

    print(to_json(dict(tree)))


def say_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print labels and their values in two columns."""
    pairs = list(facts)
    width = max(len(label) for label, _ in pairs) + 2
    for label, value in pairs:
        say(label.ljust(width) + value.replace("\n", "\n" + " " * width))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table that is never cut to the terminal's width. Numbers stand to the right."""
    body = list(rows)
    numeric = [not any(isinstance(row[k], str) for row in body) for k in range(len(header))]
    lines = [list(header), *([number(value) for value in row] for row in body)]
    widths = [max(len(line[k]) for line in lines) for k in range(len(header))]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        say("  ".join(c.rjust(w) if right else c.ljust(w) for c, w, right in cells).rstrip())


def number(value: object, digits: int = 6) -> str:
    """Whole numbers in full, others to `digits` figures, and a dash for what is unknown."""
    if value is None or value != value:
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e15 else f"{value:.{digits}g}"
    return str(value)


def duration(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"
    if round(seconds) < 3600:
        return "{} min {} s".format(*divmod(round(seconds), 60))
    return "{} h {} min".format(*divmod(round(seconds / 60), 60))
