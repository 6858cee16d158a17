"""Giving a layout's units the cells that have the best light."""

from dataclasses import dataclass, replace

import numpy as np

from labctl.arrays import Array, Floats, Ints
from labctl.bench import BenchSpec
from labctl.calibrations import Calibration
from labctl.optics.beam import cell_light, preference, require_light
from labctl.optics.grid import Grid, macropixel_grid
from labctl.optics.parallel.layout import Layout


@dataclass(frozen=True)
class Placement:
    """Where the units are on this bench. The first has the best light."""

    grid: Grid
    cells: Ints
    """(units, spins)"""
    outlines: list[Array]
    """For each unit, which cells of the rectangle around it are its own."""
    follows_light: bool
    """Whether each unit's cells run from brightest to dimmest, to be dealt out by amplitude."""


def place(spec: BenchSpec, calibration: Calibration, layout: Layout) -> Placement:
    """Take the best-lit cells, and cut them into compact units.

    Without a measured `response` the units stay where `layout` has them, in the panel's middle.

    Raises:
        CalibrationError: Too few cells are lit.
    """
    whole, (units, spins) = macropixel_grid(spec, calibration), layout.cells.shape
    size = whole.size * layout.spin_size
    if "response" not in calibration:
        outlines = [np.ones(layout.unit_shape, bool)] * units
        return Placement(whole.middle(*layout.shape, size), layout.cells, outlines, False)
    rows, cols = np.array(whole.shape) // layout.spin_size
    grid = replace(whole, size=size, rows=int(rows), cols=int(cols))
    light = cell_light(calibration, grid)
    chosen = np.argsort(-preference(light), axis=None, kind="stable")[: units * spins]
    advice = "show fewer at once, with lower `units`, `components_per_frame` or `spin_size`"
    require_light(light.flat[chosen] / light.max(), len(chosen), advice)

    def brightness(places: Ints) -> Floats:
        return np.asarray(light[places[:, 0], places[:, 1]])

    parts = _cut(np.column_stack(np.unravel_index(chosen, light.shape)), units)
    parts.sort(key=lambda part: -brightness(part).min())
    places = np.array([part[np.argsort(-brightness(part), kind="stable")] for part in parts])
    first = places.min(axis=(0, 1))
    top, left = (first * size).tolist()
    rows, cols = (places.max(axis=(0, 1)) + 1 - first).tolist()
    grid = Grid(grid.top + top, grid.left + left, size, rows, cols)
    return Placement(grid, (places - first) @ (cols, 1), [_outline(p) for p in places], True)


def _cut(places: Ints, parts: int) -> list[Ints]:
    """Halve the cells across their longer side, again and again, into parts of one size."""
    if parts == 1:
        return [places]
    axis = int(places.std(axis=0).argmax())
    ordered = places[np.lexsort((places[:, 1 - axis], places[:, axis]))]
    half = len(places) // parts * (parts // 2)
    return _cut(ordered[:half], parts // 2) + _cut(ordered[half:], parts - parts // 2)


def _outline(places: Ints) -> Array:
    own = places - places.min(axis=0)
    outline = np.zeros(own.max(axis=0) + 1, bool)
    outline[own[:, 0], own[:, 1]] = True
    return outline
