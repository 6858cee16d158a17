"""The pattern that a parallel SPIM sends to its phase panel, and the frame that comes back."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from PIL.Image import Image

from docs.pictures.sheets import drawn
from labctl.arrays import Array, Floats
from labctl.bench import plan_bench
from labctl.calibrations.opening import open_calibrated
from labctl.devices import Window
from labctl.optics import CORRECTIONS, Readout, lay_out

_SPINS = 100
_FLIPPED = 0, 10, 25, 50  # in each unit
_BIN_PX = 6
_CLOSE_UP_PX = 160


def paint() -> Image:
    """Show four units with more and more of their spins flipped, and read the whole sensor."""
    rng = np.random.default_rng(0)
    spins = np.array([rng.permutation(np.where(np.arange(_SPINS) < n, -1, 1)) for n in _FLIPPED])
    with open_calibrated(plan_bench("fourier"), CORRECTIONS, noise_seed=0) as (bench, calibration):
        readout = Readout(bench, calibration, lay_out(bench.spec, *spins.shape))
        readout.find_spots()
        readout.load(np.ones(spins.shape))
        sums = readout.read(spins)
        levels = bench["slm"].levels.copy()
        counts = bench["camera"].grab() - calibration["dark"]["black_level"]

    figure = Figure((13, 8.4), layout="constrained")
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=(5, 3))[:, 0]
    panel, sensor = above.subplots(1, 2, width_ratios=(1, 1.15))
    _draw_pattern(panel, levels, readout)
    scale = LogNorm(3, counts.max(), clip=True)
    _draw_sensor(sensor, counts, scale, readout.positions_px, calibration["geometry"]["origin_px"])
    for unit, axes in enumerate(below.subplots(1, len(spins))):
        row, col = readout.positions_px[unit]
        window = Window.around(row, col, _CLOSE_UP_PX)
        axes.imshow(counts[window.slices], "inferno", scale, extent=_extent(window))
        axes.set_title(
            f"Spot {unit + 1}: {_FLIPPED[unit]} spins flipped\n"
            f"(Σs)² is {spins[unit].sum() ** 2:,}, and reads {round(sums[unit]):,}"
        )
    return drawn(figure)


def _draw_pattern(axes: Axes, levels: Array, readout: Readout) -> None:
    grid = readout.placement.grid
    shown = axes.imshow(levels[grid.window.slices], "gray", extent=_extent(grid.window))
    axes.figure.colorbar(shown, label="Grey level")
    for unit, cells in enumerate(readout.placement.cells, 1):
        row, col = grid.corners[cells].mean(axis=0) + grid.size / 2
        label = {"facecolor": "#e69f00", "linewidth": 0}
        axes.text(col, row, f"Unit {unit}", ha="center", va="center", bbox=label)
    axes.set(xlabel="Panel column (px)", ylabel="Panel row (px)")
    axes.set_title("Sent to the panel: a grating for each unit", weight="bold")


def _draw_sensor(axes: Axes, counts: Array, scale: LogNorm, spots: Floats, origin: Floats) -> None:
    rows, cols = (length // _BIN_PX for length in counts.shape)
    window = Window(0, 0, rows * _BIN_PX, cols * _BIN_PX)
    binned = counts[window.slices].reshape(rows, _BIN_PX, cols, _BIN_PX).mean(axis=(1, 3))
    shown = axes.imshow(binned, "inferno", scale, extent=_extent(window))
    axes.figure.colorbar(shown, label="Counts above dark")
    places = {"Zero order": origin, **{str(unit): spot for unit, spot in enumerate(spots, 1)}}
    for name, (row, col) in places.items():
        axes.annotate(name, (col, row), (20, 16), textcoords="offset points", color="white")
    axes.set(xlabel="Camera column (px)", ylabel="Camera row (px)")
    axes.set_title("Returned by the twin's camera: a spot for each unit", weight="bold")


def _extent(window: Window) -> tuple[int, int, int, int]:
    return window.left, window.right, window.bottom, window.top
