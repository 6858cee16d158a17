"""Which pictures there are, and what draws each."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PIL.Image import Image

from docs.pictures import calibration, far_field, light_path, live_page, papers
from labctl import plugins
from labctl.runs.studies.protocol import installed_protocols

IMAGES = Path(__file__).parents[1] / "images"


def painters(runs: Path) -> dict[str, Callable[[], Image]]:
    """Each picture's path in IMAGES, without .png, and its function. `runs` holds the papers'."""
    routines, protocols = plugins.names("routine"), installed_protocols()
    return {
        "light-path": light_path.paint,
        "far-field": far_field.paint,
        "live-page": live_page.paint,
        **{f"calibration/{name}": partial(calibration.paint, name) for name in routines},
        **{f"papers/{name}": partial(papers.paint, name, runs / name) for name in protocols},
    }
