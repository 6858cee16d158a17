"""Seeing a bench and its results: reports, figures and the live page."""

from labctl.views.figures import save_figure
from labctl.views.reports import notebook_html, save_figures, write_report

__all__ = ["notebook_html", "save_figure", "save_figures", "write_report"]
