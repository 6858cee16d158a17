"""What many runs come to: a table, notes and plots, in a versioned file."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl import plugins
from labctl._text import MEGABYTE, read_bytes
from labctl._writing import write_whole
from labctl.errors import InputError
from labctl.plots import Plot
from labctl.runs.record.result import Run, open_run
from labctl.runs.record.spreadsheet import csv_bytes
from labctl.stored import Tree, pack, require_readable, unpack

FILE_NAME = "study.npz"
FORMAT = "labctl study"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Study:
    """The result of a sweep or of a protocol."""

    title: str
    """What the report is headed with."""
    rows: list[Tree]
    """The table. A key heads its column and names its unit; a value is a number, text or None."""
    notes: list[str] = field(default_factory=list)
    """Sentences to show below the table."""
    plots: list[Plot] = field(default_factory=list)
    """The figures of the report."""
    best: str | None = None
    """The folder, within the study's, of the run with the best answer, if the runs compare."""
    path: Path = Path()
    """The study's folder, once it is saved."""

    @property
    def columns(self) -> list[str]:
        """The keys of all rows, in the order of their first use."""
        return list(dict.fromkeys(key for row in self.rows for key in row))

    def best_run(self) -> Run | None:
        """Open the run with the best answer; None if the runs do not compare."""
        return open_run(self.path / self.best) if self.best else None

    def lines(self) -> list[list[Any]]:
        """The header, and then each row's values."""
        columns = self.columns
        return [columns, *([row.get(key) for key in columns] for row in self.rows)]

    def as_json(self) -> Tree:
        """As `--json` prints it: the best run's result, if there is one, and the table."""
        best = self.best_run()
        return {
            **({**best.as_json(), "best_run": str(best.path)} if best else {}),
            "title": self.title,
            "table": self.rows,
            "notes": self.notes,
            "run": str(self.path),
        }

    def saved(self, folder: Path) -> "Study":
        """Write the study and its table.csv into `folder`, and return it with that path."""
        tree = {
            "format": FORMAT,
            "version": FORMAT_VERSION,
            "title": self.title,
            "rows": self.rows,
            "notes": self.notes,
            "plots": [plot.stored() for plot in self.plots],
            "best": self.best,
        }
        write_whole(folder / "table.csv", csv_bytes(self.lines()))
        write_whole(folder / FILE_NAME, pack(tree))
        return replace(self, path=folder)

    def _repr_html_(self) -> str:
        return str(plugins.load("hook", "notebook-html")(self))


def is_study(folder: Path) -> bool:
    """Whether the folder holds a finished sweep or protocol."""
    return (folder / FILE_NAME).is_file()


def open_study(path: str | Path) -> Study:
    """Open the folder of a finished sweep or protocol.

    Raises:
        InputError: The folder holds no study, or a damaged one, or one from a later labctl.
    """
    file = Path(path).expanduser() / FILE_NAME
    tree = unpack(read_bytes(file, 512 * MEGABYTE), file)
    if tree.get("format") != FORMAT:
        raise InputError(f"{file} is not the result of a sweep or a protocol.")
    require_readable(tree.get("version"), FORMAT_VERSION, file)
    plots = [Plot.from_stored(plot) for plot in tree["plots"]]
    return Study(tree["title"], tree["rows"], tree["notes"], plots, tree["best"], file.parent)
