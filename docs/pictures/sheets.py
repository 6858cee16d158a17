"""Laying plots and words out on a white sheet, and saving it in few bytes."""

import io
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from matplotlib import font_manager, style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image, ImageDraw, ImageFont

from labctl.plots import Plot
from labctl.views.figures import draw

INK, GREY, GREEN, RED = "#1a1a1a", "#555555", "#00704f", "#b23c00"

_REPORT_STYLE = files("labctl.views") / "templates" / "figures.mplstyle"
_DPI = 100
_COLUMN_PX = 640  # the width of a plot
_MARGIN_PX = 12
_LINE_HEIGHT = 1.4


def plotted(*plots: Plot) -> list[Image.Image]:
    """Plots as a report shows them, but all on one scale, so that they can be compared."""
    with style.context(["default", str(_REPORT_STYLE)]):
        figures = list(map(draw, plots))
        if len(figures) > 1:
            _share_scales([figure.axes[0] for figure in figures])
        return list(map(drawn, figures))


def _share_scales(group: Sequence[Axes]) -> None:
    if images := [image for axes in group for image in axes.images]:
        lows, highs = zip(*(image.get_clim() for image in images), strict=True)
        for image in images:
            image.set(cmap=images[-1].cmap, norm=images[-1].norm)
        images[-1].set_clim(min(lows), max(highs))
    else:
        corners = [corner for axes in group for corner in axes.dataLim.get_points().tolist()]
        for axes in group:
            axes.update_datalim(corners)
            axes.autoscale_view()


def drawn(figure: Figure) -> Image.Image:
    """A figure as an image."""
    figure.savefig(file := io.BytesIO(), format="png", dpi=_DPI)
    return Image.open(file)


def words(text: str, colour: str = GREY, *, heading: bool = False, columns: int = 1) -> Image.Image:
    """A paragraph that is as wide as so many plots."""
    face = font_manager.FontProperties("DejaVu Sans", weight="bold" if heading else "normal")
    font = ImageFont.truetype(font_manager.findfont(face), 19 if heading else 16)
    width, lines = columns * _COLUMN_PX, list[str]()
    for word in text.split():
        if lines and font.getlength(f"{lines[-1]} {word}") <= width - 2 * _MARGIN_PX:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    step = round(_LINE_HEIGHT * font.size)
    image = Image.new("RGB", (width, step * len(lines) + _MARGIN_PX // 2), "white")
    for row, line in enumerate(lines):
        ImageDraw.Draw(image).text((_MARGIN_PX, row * step), line, colour, font)
    return image


def sheet(rows: Sequence[Sequence[Image.Image]]) -> Image.Image:
    """The rows one below another, each from left to right."""
    width = max(sum(part.width for part in row) for row in rows)
    heights = [max(part.height for part in row) for row in rows]
    whole = Image.new("RGB", (width + 2 * _MARGIN_PX, sum(heights) + 2 * _MARGIN_PX), "white")
    top = _MARGIN_PX
    for row, height in zip(rows, heights, strict=True):
        left = _MARGIN_PX
        for part in row:
            whole.paste(part, (left, top))
            left += part.width
        top += height
    return whole


def save_small(image: Image.Image, path: Path) -> None:
    """Write a PNG with a palette, which is a third of the size."""
    path.parent.mkdir(parents=True, exist_ok=True)
    method, dither = Image.Quantize.MAXCOVERAGE, Image.Dither.NONE
    image.convert("RGB").quantize(256, method, dither=dither).save(path, optimize=True)
