"""Drawing plots with matplotlib. No window opens, and pyplot's state is never touched."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib import colormaps, colors, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from labctl._writing import write_whole
from labctl.arrays import Array
from labctl.errors import InputError
from labctl.plots import Plot, Series

FORMATS = ("png", "svg")

_STYLE = Path(__file__).with_name("templates") / "figures.mplstyle"
# Okabe and Ito's colours, which people with any common colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
_COLOURS_OVER_IMAGE = ("#ff3b30", "#ffffff", "#ff9ff3")
_MARKERS = "os^Dv"
_MAX_LEGEND_ENTRIES = 16
_MAX_VECTOR_POINTS = 1500
_FEW, _CROWD = 12, 200
_LOG_DECADES = 6
_NOT_IN_XML = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def save_figure(plot: Plot, path: str | Path) -> None:
    """Draw a `Plot` into a file. The ending of `path`, .png or .svg, chooses the format."""
    path = Path(path).expanduser()
    write_whole(path, render(plot, [path.suffix.lower().removeprefix(".")])[0])


def render(plot: Plot, formats: Sequence[str], dpi: int = 200) -> list[bytes]:
    """The contents of a file in each of `formats`."""
    for name in formats:
        if name not in FORMATS:
            raise InputError(f"Figures are saved as {' or '.join(FORMATS)}, not as {name!r}.")
    files = []
    with _own_style():
        figure = draw(plot)
        for name in formats:
            buffer = io.BytesIO()
            # Without a date, the same plot gives the same file.
            figure.savefig(buffer, format=name, dpi=dpi, metadata={"Date": None})
            figure.set_layout_engine("none")
            files.append(buffer.getvalue())
    return files


@contextmanager
def _own_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # it is drawn as a box
        warnings.filterwarnings("ignore", "Data has no positive values")
        yield


def draw(plot: Plot) -> Figure:
    """Make a matplotlib figure of a plot, without pyplot."""
    figure = Figure(layout="compressed" if plot.equal_axes else "constrained")
    axes = figure.add_subplot()
    axes.set_title(_fitted(plot.title, 50), parse_math=False)
    axes.set_xlabel(_fitted(plot.x_label, 56), parse_math=False)
    axes.set_ylabel(_fitted(plot.y_label, 40), parse_math=False)
    if plot.image is not None:
        _draw_image(figure, axes, plot)
    handles = _draw_series(axes, plot)
    if "x" in plot.log:
        axes.set_xscale("log", nonpositive="mask")
    if "y" in plot.log:
        axes.set_yscale("log", nonpositive="mask")
    if plot.image is None:
        _choose_ticks(axes.xaxis, [np.asarray(series.x) for series in plot.series])
        _choose_ticks(axes.yaxis, [np.asarray(series.y) for series in plot.series])
        if plot.extent is not None:
            axes.set(xlim=plot.extent[:2], ylim=plot.extent[2:])
        if plot.equal_axes:
            axes.set_box_aspect(1 if plot.extent is None else None)
            axes.set_aspect("equal", adjustable="datalim" if plot.extent is None else "box")
    if len(plot.series) != 1 or plot.series[0].label.lower() not in plot.y_label.lower():
        _add_legend(figure, plot.series, handles)
    return figure


def _fitted(text: str, width: int, lines: int = 2) -> str:
    return textwrap.fill(_NOT_IN_XML.sub(" ", text), width, max_lines=lines, placeholder="…")


def _draw_image(figure: Figure, axes: Axes, plot: Plot) -> None:
    image = np.ma.masked_invalid(np.asarray(plot.image, float))
    scale, ticks = _colour_scale(image.compressed(), "z" in plot.log)
    aspect: Any = "equal" if plot.equal_axes else "auto"
    shown = axes.imshow(image, extent=plot.extent, aspect=aspect, **scale)
    bar = figure.colorbar(shown, ax=axes, ticks=ticks)
    bar.set_label(_fitted(plot.image_label, 40), parse_math=False)
    axes.grid(False)
    left, right, bottom, top = shown.get_extent()
    for axis, span in ((axes.xaxis, right - left), (axes.yaxis, top - bottom)):
        if abs(span) >= 2:
            axis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _colour_scale(values: Array, log: bool) -> tuple[dict[str, Any], Array | None]:
    """Logarithmic, two-valued, signed about zero, or plain; and the colour bar's ticks."""
    low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
    if log and high > 0:
        floor = max(values[values > 0].min(), high / 10**_LOG_DECADES)
        return {"norm": colors.LogNorm(min(floor, high / 10), high, clip=True)}, None
    if low < high and ((values == low) | (values == high)).all():
        margin = (high - low) / 2
        two = colors.ListedColormap(["#e8edf2", "#1b3a57"])
        return {"cmap": two, "vmin": low - margin, "vmax": high + margin}, np.array([low, high])
    if low < 0 < high and min(-low, high) > 0.1 * max(-low, high):
        return {"cmap": colormaps["RdBu_r"], "norm": colors.CenteredNorm()}, None
    return {}, None


def _draw_series(axes: Axes, plot: Plot) -> list[Any]:
    palette = _COLOURS if plot.image is None else _COLOURS_OVER_IMAGE
    bars = [series for series in plot.series if series.style == "bars"]
    handles: list[Any] = []
    bars_drawn, most = 0, max((np.size(series.x) for series in plot.series), default=0)
    for index, series in enumerate(plot.series):
        round_, place = divmod(index, len(palette))
        if series.style == "bars":
            handles.append(_draw_bars(axes, series, bars_drawn, bars, palette[place]))
            bars_drawn += 1
        else:
            handles.append(_draw_line(axes, series, palette[place], round_, most > _CROWD))
    return handles


def _draw_line(axes: Axes, series: Series, colour: str, round_: int, crowded: bool) -> Artist:
    """`round_` counts how often the colours have been used up; it changes the marker."""
    x, y = np.asarray(series.x), np.asarray(series.y, float)
    crowded = crowded and x.size > _FEW  # a few points among many are there to be noticed
    sparse = x.size <= _FEW and x.size != 2  # two points make a guide, not data
    marker = _MARKERS[round_ % len(_MARKERS)]
    looks: dict[str, dict[str, Any]] = {
        "line": {"lw": 1.1 if crowded else 1.8, "marker": marker if sparse else "", "ms": 5},
        "dashed": {"lw": 1.4, "ls": "--", "marker": "_" if x.size == 1 else ""},
        "points": {"ls": "", "marker": marker, "ms": 3 if crowded else 6, "mew": 0, "alpha": 0.85},
        "crosses": {"ls": "", "marker": "x", "ms": 4 if crowded else 7, "mew": 1.2},
    }
    dense = x.size > _MAX_VECTOR_POINTS and series.style in ("points", "crosses")
    _draw_errors(axes, _plain(x), series, colour)
    return axes.plot(_plain(x), y, color=colour, rasterized=dense, **looks[series.style])[0]


def _draw_bars(axes: Axes, series: Series, place: int, group: list[Series], colour: str) -> Any:
    """Bars of several series stand side by side."""
    x = _plain(np.asarray(series.x))
    axis: Any = axes.xaxis
    axis.update_units(x)
    centres: Array = np.asarray(axis.convert_units(x), np.float64)
    spacing = np.diff(np.unique(centres))
    width = 0.8 * (spacing.min() if spacing.size else 1.0) / len(group)
    axes.grid(False, axis="x")
    shift = (place - (len(group) - 1) / 2) * width
    _draw_errors(axes, centres + shift, series, "black")
    return axes.bar(centres + shift, np.asarray(series.y, float), width, color=colour)


def _draw_errors(axes: Axes, x: Any, series: Series, colour: str) -> None:
    if series.error is not None:
        y, error = np.asarray(series.y, float), np.asarray(series.error, float)
        axes.errorbar(x, y, error, fmt="none", ecolor=colour, elinewidth=1.2, capsize=3)


def _plain(x: Array) -> Any:
    """Numbers as floats. Names become ticks, in which a dollar sign would start a formula."""
    if x.dtype.kind == "U":
        return [_NOT_IN_XML.sub(" ", name).replace("$", r"\$") for name in x.tolist()]
    return x.astype(float)


def _choose_ticks(axis: Axis, columns: list[Array]) -> None:
    if any(column.dtype.kind == "U" for column in columns):
        names = axis.get_ticklabels()
        if len(names) * max(len(name.get_text()) for name in names) > 56:
            axis.set_tick_params(labelrotation=90 if len(names) > 6 else 20, labelsize="small")
        return
    values = np.concatenate([np.empty(0), *(column.astype(float).ravel() for column in columns)])
    values = values[np.isfinite(values)]
    if axis.get_scale() == "linear" and values.size and (values == values.round()).all():
        steps = [1, 2, 5, 10]
        axis.set_major_locator(ticker.MaxNLocator(7, integer=True, steps=steps, min_n_ticks=1))


def _add_legend(figure: Figure, series: list[Series], handles: list[Any]) -> None:
    """Below the axes, where it can hide no data."""
    named = [(_fitted(s.label, 60, 1), h) for s, h in zip(series, handles, strict=True) if s.label]
    if not 0 < len(named) <= _MAX_LEGEND_ENTRIES:
        return
    labels, handles = [label for label, _ in named], [handle for _, handle in named]
    fit_in_one_row = sum(len(label) + 7 for label in labels) <= 78
    columns = len(labels) if fit_in_one_row else max(78 // (max(map(len, labels)) + 7), 1)
    width, height = figure.get_size_inches()
    figure.set_size_inches(width, height + 0.22 * ((len(labels) - 1) // columns))
    # The labels go in afterwards, since matplotlib drops any that starts with an underscore.
    legend = figure.legend(handles, ["-"] * len(named), loc="outside lower center", ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)
