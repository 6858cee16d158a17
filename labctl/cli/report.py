"""`labctl report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from labctl.cli import options
from labctl.cli.output import print_json, say
from labctl.errors import InputError


def report(
    source: Annotated[
        Path,
        Argument(
            metavar="RUN", help="The folder of a run, sweep or protocol, or a calibration's file."
        ),
    ],
    out: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Where to write; by default, with the result."),
    ] = None,
    figures: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also save each figure as a file.")
    ] = None,
    file_format: Annotated[
        str | None, Option("--format", metavar="png|svg", help="Of the figures; png by default.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Write a result as one self-contained HTML file."""
    from labctl.views import save_figures, write_report

    if file_format and not figures:
        raise InputError("--format is for the files of --figures. Add --figures FOLDER.")
    files = save_figures(source, figures, (file_format or "png").lower()) if figures else []
    path = write_report(source, out)
    if as_json:
        print_json({"report": path, "figures": files})
        return
    say(f"Wrote {path}")
    if figures:
        say(f"Saved {len(files)} {'figure' if len(files) == 1 else 'figures'} in {figures}")
