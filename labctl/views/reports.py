"""Reports as one HTML file, as a folder of figures, and in a notebook."""

import base64
import re
from functools import cache
from pathlib import Path

import jinja2

import labctl
from labctl._writing import write_whole
from labctl.calibrations import Calibration, read_calibration
from labctl.errors import InputError, as_typed
from labctl.plots import Plot
from labctl.runs.record.result import Run, open_run
from labctl.runs.record.study import FILE_NAME as STUDY_FILE
from labctl.runs.record.study import Study, is_study, open_study
from labctl.views.calibration_report import calibration_report
from labctl.views.document import Report
from labctl.views.figures import render, save_figure
from labctl.views.run_report import run_report
from labctl.views.study_report import study_report

Source = str | Path | Run | Study | Calibration

_SCREEN_DPI = 150
_WHAT_IT_TAKES = "Give the folder of a run, a sweep or a protocol, or a calibration's .npz file."


def write_report(source: Source, out: str | Path | None = None) -> Path:
    """Write one self-contained HTML file, and return its path.

    `source` is a run, a study or a calibration, or the path of one. By default the file is
    report.html in a run's or study's folder, and lies beside a calibration's file.

    Example:
        >>> import labctl
        >>> result = labctl.run({"problem": {"generator": "maxcut"}}, machine="sa", steps=50)
        >>> write_report(result).name
        'report.html'
    """
    report, usual_path = _opened(source)
    path = Path(out).expanduser() if out else usual_path
    if path.is_dir():
        path /= usual_path.name
    elif path.suffix.lower() not in (".html", ".htm"):  # so that a slip cannot replace a record
        raise InputError(f"A report's name must end in .html, and {path} does not.")
    write_whole(path, _html("report.html", report).encode(errors="replace"))
    return path


def save_figures(source: Source, folder: str | Path, file_format: str = "png") -> list[Path]:
    """Save every figure of a report into `folder`, and return the files.

    `source` is as for `write_report`, and `file_format` is "png" or "svg".
    """
    paths = []
    for count, plot in enumerate(_opened(source)[0].plots, 1):
        paths.append(Path(folder).expanduser() / f"{count:02}-{_file_stem(plot)}.{file_format}")
        save_figure(plot, paths[-1])
    return paths


def notebook_html(result: Run | Study | Calibration) -> str:
    """The main parts of a report, as a fragment that leaves the page around it alone."""
    return _html("notebook.html", _opened(result)[0])


def _opened(source: Source) -> tuple[Report, Path]:
    """The report, and where it goes by default."""
    if isinstance(source, Run):
        return run_report(source), source.path / "report.html"
    if isinstance(source, Study):
        return study_report(source), source.path / "report.html"
    if isinstance(source, Calibration):
        return calibration_report(source), Path("calibration.html")
    path = Path(source).expanduser()
    if not path.exists():
        raise InputError(f"There is no {path}. {_WHAT_IT_TAKES}")
    if path.name == STUDY_FILE or path.suffix == ".sqlite":
        path = path.parent
    if path.is_dir():
        return _opened(_in_folder(path))
    if path.suffix.lower() != ".npz":
        raise InputError(f"{path} is not a result. {_WHAT_IT_TAKES}")
    return calibration_report(read_calibration(path), path.name), path.with_suffix(".html")


def _in_folder(folder: Path) -> Run | Study:
    if is_study(folder):
        return open_study(folder)
    if not any(folder.glob("*.sqlite")) and (inner := sorted(folder.glob("*/*.sqlite"))):
        raise InputError(
            f"{folder} holds runs, but is not a finished sweep or protocol. "
            f"If it was cut short, `labctl resume {as_typed(folder)}` finishes it. "
            f"Or give one run, as in `labctl report {as_typed(inner[-1].parent)}`."
        )
    return open_run(folder)


def _html(template: str, report: Report) -> str:
    return _templates().get_template(template).render(report=report, version=labctl.__version__)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("labctl.views"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(encoded=_encoded, file_stem=_file_stem)
    return environment


def _encoded(plot: Plot, *formats: str) -> list[str]:
    return [base64.b64encode(file).decode() for file in render(plot, formats, _SCREEN_DPI)]


def _file_stem(plot: Plot) -> str:
    return "-".join(re.findall(r"[a-z0-9]+", plot.title.lower()))[:50].rstrip("-") or "figure"
