"""Seeing a bench and its results: reports, figures and the live page."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labctl.views.figures import save_figure
    from labctl.views.live.running import live_page
    from labctl.views.reports import notebook_html, save_figures, write_report

__all__ = ["live_page", "notebook_html", "save_figure", "save_figures", "write_report"]

# Loaded on first use, so that the live page does not wait for matplotlib.
_HOMES = {
    "live_page": "live.running",
    "notebook_html": "reports",
    "save_figure": "figures",
    "save_figures": "reports",
    "write_report": "reports",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
