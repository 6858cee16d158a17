"""The light path of a bench, labelled with the values in its file. It is not to scale."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle
from PIL.Image import Image

from docs.pictures.sheets import GREY, INK, drawn
from labctl.bench import BenchSpec, read_bench
from labctl.devices import CameraSettings, LaserSettings, SlmSettings
from labctl.optics import macropixel_grid
from labctl.settings import with_unit

# Places along the axis, and heights above it, in the drawing's own units.
_LASER, _EXPANDER, _AMPLITUDE, _RELAY, _PHASE, _LENS, _CAMERA = 8, 17, 31, 50, 69, 92, 115
_BEAM, _PART, _SPOT = 4.0, 6.5, 4.0
_LIGHT, _GLASS, _DEVICE = "#009e73", "#cfe6f5", "#1b3a57"


def paint() -> Image:
    """Draw the bundled bench with two panels, unfolded as if they let the light through."""
    spec = read_bench("fourier")
    figure = Figure((13, 3.9))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-4, 128), ylim=(-22, 17))
    axes.axis("off")
    _draw_light(axes)
    _draw_parts(axes)
    _label_optics(axes, spec)
    places = {"laser": _LASER - 3, "amplitude_slm": _AMPLITUDE, "slm": _PHASE, "camera": _CAMERA}
    for role, x in places.items():
        axes.text(x, -9, f"[devices.{role}]", ha="center", va="top", weight="bold", size=11)
        axes.text(x, -11.7, _facts(spec, role), ha="center", va="top", size=11, linespacing=1.4)
    note = f"{spec.path.name}, unfolded and not to scale"
    axes.text(-3, 16, note, va="top", color=GREY, size=10)
    return drawn(figure)


def _draw_light(axes: Axes) -> None:
    """The relay crosses the beam over; past the phase panel, two units go their own ways."""
    x = _LASER, _EXPANDER - 5, _EXPANDER + 2, _RELAY - 9, _RELAY, _RELAY + 9, _PHASE
    edge = 0.4, 0.4, _BEAM, _BEAM, 0, _BEAM, _BEAM
    axes.fill_between(x, edge, [-y for y in edge], color=_LIGHT, alpha=0.35, lw=0)
    axes.plot((_PHASE, _CAMERA), (0, 0), color=GREY, ls=":", lw=1)
    for side in (1, -1):
        inner, outer = side * np.array([(0, _SPOT, _SPOT), (_BEAM, _BEAM + _SPOT, _SPOT)])
        axes.fill_between((_PHASE, _LENS, _CAMERA), inner, outer, color=_LIGHT, alpha=0.35, lw=0)
    for y, name in ((_SPOT, "a unit's spot"), (0, "zero order"), (-_SPOT, "another's")):
        axes.text(_CAMERA + 2, y, name, va="center", color=GREY, size=10)


def _draw_parts(axes: Axes) -> None:
    axes.add_patch(Rectangle((_LASER - 7, -2), 7, 4, color=_DEVICE))
    for x, width in ((_AMPLITUDE, 1.2), (_PHASE, 1.2), (_CAMERA + 0.6, 1.2)):
        axes.add_patch(Rectangle((x - width / 2, -_PART), width, 2 * _PART, color=_DEVICE))
    lenses = {_EXPANDER - 5: 2, _EXPANDER + 2: 5.5, _RELAY - 9: 5.5, _RELAY + 9: 5.5, _LENS: 9}
    for x, radius in lenses.items():
        axes.add_patch(Ellipse((x, 0), 1.5, 2 * radius, facecolor=_GLASS, edgecolor=_DEVICE))
    axes.vlines((_AMPLITUDE - 3, _AMPLITUDE + 3), -5.5, 5.5, color=INK, lw=2, ls=(0, (1, 0.6)))


def _label_optics(axes: Axes, spec: BenchSpec) -> None:
    names = {
        _EXPANDER - 1.5: "Expander",
        _AMPLITUDE: "Amplitudes,\nbetween polarisers",
        _RELAY: "1:1 relay",
        _PHASE: "Spins,\nas phase",
        _CAMERA: "Far\nfield",
    }
    for x, name in names.items():
        axes.text(x, 7.3, name, ha="center", va="bottom", size=11)
    axes.text(_LENS, -10, "Fourier lens", ha="center", va="top", size=11)
    focal_length = f"f = {with_unit(spec.optics.focal_length_m or 0, 'm')}"
    for start, end in ((_PHASE, _LENS), (_LENS, _CAMERA)):
        arrow = {"arrowstyle": "<->", "color": GREY}
        axes.annotate("", (start, 12.8), (end, 12.8), arrowprops=arrow)
        axes.text((start + end) / 2, 13.3, focal_length, ha="center", va="bottom", size=11)


def _facts(spec: BenchSpec, role: str) -> str:
    device, optics = spec.devices[role].settings, spec.optics
    if isinstance(device, LaserSettings):
        wavelength = with_unit(optics.wavelength_m or 0, "m")
        return f"{wavelength}\nat most {with_unit(device.max_power_w, 'W')}"
    assert isinstance(device, SlmSettings | CameraSettings)
    pitch = with_unit(device.pitch_m, "m")
    lines = [device.model, f"{device.cols} x {device.rows} pixels", f"{pitch}, {device.bits} bits"]
    if role == "slm":
        grid = macropixel_grid(spec)
        side = with_unit(grid.size * device.pitch_m, "m")
        lines.append(f"{grid.cols} x {grid.rows} macropixels of {side}")
    return "\n".join(lines)
