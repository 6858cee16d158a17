import io
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from labctl import InputError
from labctl.plots import Plot, Series
from labctl.views import save_figure
from labctl.views.figures import _own_style, draw, render

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = "_$\\frac{$ --> <b> & \x1b 光"
X = np.arange(1, 6)


def with_series(*series, **keys):
    return Plot("Title", "x (s)", "y (V)", list(series), **keys)


PLOTS = {
    "empty": with_series(),
    "no points": with_series(Series("a", [], [], "points"), Series("b", [], [], "bars")),
    "unknown values": with_series(Series("a", [1, 2, 3], [None, np.nan, np.inf])),
    "zeros on a log scale": with_series(Series("a", X, 0 * X), log="xy"),
    "many long labels": with_series(*(Series(f"{k} " + "label " * 5, X, k * X) for k in range(14))),
    "long words": Plot("word " * 60, "x" * 300, "y " * 200, [Series("z" * 300, X, X)]),
    "named bars": with_series(*(Series(n, ["one", "two"], [1, 2], "bars") for n in "ab")),
    "dark image": with_series(image=np.zeros((3, 4)), log="z", equal_axes=True),
    "unknown image": with_series(image=np.full((3, 4), np.nan)),
    "points on an image": with_series(
        Series("a", [1], [1], "crosses"), image=np.eye(4), image_label="x", equal_axes=True
    ),
    "awkward names": Plot(
        *[AWKWARD] * 3, [Series(AWKWARD + "!", [AWKWARD, "$x^$"], [1, 2], "bars")]
    ),
}


@pytest.mark.parametrize("name", PLOTS)
def test_everything_fits_and_the_legend_hides_nothing(name):
    with _own_style():
        figure = draw(PLOTS[name])
        FigureCanvasAgg(figure).draw()
        boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
    for index, box in enumerate(boxes):
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.corners())
        assert not any(box.overlaps(other) for other in boxes[:index])


def test_names_are_drawn_as_they_are_written():
    plot = PLOTS["awkward names"]
    assert draw(plot).legends[0].get_texts()[0].get_text().startswith("_$\\frac{$")
    with matplotlib.rc_context({"text.usetex": True}):
        png, svg = render(plot, ["png", "svg"])
        assert matplotlib.rcParams["text.usetex"]
    assert Image.open(io.BytesIO(png)).width == 1280
    assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_bars_stand_side_by_side():
    bars = draw(PLOTS["named bars"]).axes[0].patches
    edges = sorted((bar.get_x(), bar.get_x() + bar.get_width()) for bar in bars)
    assert np.ravel(edges) == pytest.approx([-0.4, 0, 0, 0.4, 0.6, 1, 1, 1.4])


@pytest.mark.parametrize("style", ["line", "points", "bars"])
def test_every_style_draws_its_error_bars(style):
    axes = draw(with_series(Series("a", [1, 2], [5, 7], style, error=[1, 2]))).axes[0]
    (bars,) = axes.collections
    assert np.array(bars.get_segments()).tolist() == [[[1, 4], [1, 6]], [[2, 5], [2, 9]]]


def test_a_signed_image_has_zero_in_the_middle_of_its_colours():
    shown = draw(with_series(image=np.array([[-1.0, 0.0, 3.0]]))).axes[0].images[0]
    assert shown.norm(0.0) == 0.5


def test_extent_sets_the_limits_of_a_plot_with_no_image():
    axes = draw(with_series(Series("", X, X), extent=(0, 9, 7, 0))).axes[0]
    assert (axes.get_xlim(), axes.get_ylim()) == ((0, 9), (7, 0))


def test_the_suffix_chooses_the_format_and_a_plot_always_gives_the_same_file():
    plot = with_series(Series("a", X, X))
    for name in ("a.SVG", "b.svg"):
        save_figure(plot, name)
    assert Path("a.SVG").read_bytes() == Path("b.svg").read_bytes()
    with pytest.raises(InputError, match="png or svg"):
        save_figure(plot, "run.sqlite")
