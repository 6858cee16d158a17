"""What each macropixel really adds to the far field, whatever the cause.

Dust, fringes, an iris and a cell of uneven thickness all change it, and no smooth map shows them.
"""

import math
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
from typing_extensions import override

from labctl.arrays import Complexes, Floats
from labctl.calibrations import Finding, Routine
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics import CameraMap, Canvas, Grid, Photometer, macropixel_grid
from labctl.optics.beam import cell_light
from labctl.optics.reference.zone import SPIN_SIZES, choose_carrier, extent_px, resolved_cells
from labctl.plots import Plot, Series
from labctl.stored import Tree
from labctl_calibration.routines.retrieval import retrieve, upright
from labctl_calibration.routines.wiener import common_part

_FIELD_FRAMES, _CURVE_FRAMES = 24, 6
_VALUES = np.array([0.15, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0])
_LEAST_TILE = 6
_MARGIN_PX = 4
_MOST_MISFIT = 0.5
_FAINT = 0.02


class Response(Routine):
    """Phase retrieval from the speckle of random spins: all macropixels in the same frames.

    A few more frames, with magnitudes at random too, give the curve from the value that a cell is
    set to to the one that it sends. The map was not fitted to those, and is judged on them.
    """

    roles = ("slm", "camera")
    needs = ("geometry", "phase", "amplitude", "shift", "wavefront")
    after = ("dark", "settling")
    essential = False

    @override
    def measure(self) -> Tree:
        mapping = CameraMap.of(self.bench.spec, self.calibration)
        photometer = Photometer(self.bench, self.calibration)
        grid, carrier = self._grid(mapping)
        centre_px = mapping.pixels(carrier)
        window = mapping.window(carrier, *extent_px(mapping, grid.size)).grown(_MARGIN_PX)
        canvas = Canvas(self.bench, self.calibration, grid, carrier, paired=True)
        rng = np.random.default_rng(2)
        canvas.illuminate(1.0)
        numbers, tiles = np.arange(grid.rows * grid.cols).reshape(grid.shape), []
        for tile in _tiles(grid, resolved_cells(mapping, grid.size)):
            cells = numbers[tile.slices].ravel()
            shape = (_FIELD_FRAMES + _CURVE_FRAMES, *tile.shape)
            spins = rng.choice(np.array([-1, 1], np.int8), shape)
            steps = rng.integers(len(_VALUES), size=shape, dtype=np.int8)
            steps[:_FIELD_FRAMES] = len(_VALUES) - 1
            images = []
            for values in spins * _VALUES[steps]:
                canvas.set(cells, values.ravel())
                image = photometer.look(window, may_be_dark=True)
                images.append(
                    upright(image, centre_px - window[:2], mapping, grid.size, tile.shape)
                )
            canvas.blank(cells)
            tiles.append(
                {"place": tile, "spins": spins, "steps": steps, "images": np.array(images)}
            )
        return {"grid": vars(grid), "tiles": tiles}

    def _grid(self, mapping: CameraMap) -> tuple[Grid, Floats]:
        """The finest cells whose zone the sensor holds, and their carrier."""
        whole = macropixel_grid(self.bench.spec, self.calibration)
        for spin_size in SPIN_SIZES:
            rows, cols = (count // spin_size for count in whole.shape)
            size = whole.size * spin_size
            carrier = choose_carrier(self.bench.spec, mapping, spin_size)
            if (
                carrier is not None
                and min(rows, cols, resolved_cells(mapping, size)) >= _LEAST_TILE
            ):
                return replace(whole, size=size, rows=rows, cols=cols), carrier
        raise CalibrationError(
            "The camera cannot both hold and resolve the speckle of a grid of macropixels. "
            "Change optics.macropixel or the lens."
        )

    @override
    def fit(self, data: Tree) -> Finding:
        grid = Grid(**data["grid"])
        smooth = cell_light(self.calibration, grid)
        halves = np.zeros((2, *grid.shape), complex)
        for tile, half in product(data["tiles"], (0, 1)):
            own, frames = Window(*tile["place"]).slices, slice(half, _FIELD_FRAMES, 2)
            halves[half][own] = _field(tile["images"][frames], tile["spins"][frames], smooth[own])
        departure = halves - smooth
        field = smooth + common_part(*departure.real) + 1j * common_part(*departure.imag)
        tile = max(
            data["tiles"], key=lambda tile: np.abs(field[Window(*tile["place"]).slices]).sum()
        )
        known = tile["spins"][_FIELD_FRAMES:] * field[Window(*tile["place"]).slices]
        curve, misfit = retrieve(
            tile["images"][_FIELD_FRAMES:],
            known,
            tile["steps"][_FIELD_FRAMES:],
            _VALUES.astype(complex),
        )
        given = np.maximum.accumulate(np.append(0, np.abs(curve / curve[-1]))).clip(0, 1)
        transfer = np.array([np.append(0, _VALUES), given])
        roughness = float(np.linalg.norm(field - smooth) / np.linalg.norm(field))
        factor = 1 + (field - smooth) * smooth / (smooth**2 + _FAINT**2)
        place = {"corner": (grid.top, grid.left), "size": grid.size}
        axes = "Cell column", "Cell row"
        return Finding(
            f"cells differ from the smooth maps by {roughness:.1%} rms; other patterns' speckle is "
            f"predicted within {misfit:.1%}",
            {
                "corner": place["corner"],
                "size_px": grid.size,
                "field": field,
                "transfer": transfer,
                "misfit": misfit,
            },
            [
                Plot(
                    "Amplitude of each cell",
                    *axes,
                    image=np.abs(field),
                    image_label="Amplitude / centre",
                    equal_axes=True,
                ),
                Plot(
                    "Phase left in each cell",
                    *axes,
                    image=np.angle(field) * (np.abs(field) > 2 * _FAINT),
                    image_label="Phase (rad)",
                    equal_axes=True,
                ),
                Plot(
                    "Transfer curve",
                    "Value set",
                    "Value sent - value set",
                    [Series("", transfer[0], given - transfer[0])],
                ),
            ],
            twin={
                "beam": {
                    "macropixels": {
                        **place,
                        "real": factor.real.round(4).tolist(),
                        "imaginary": factor.imag.round(4).tolist(),
                    }
                }
            },
        )

    @override
    def judge(self, finding: Finding) -> None:
        if not (misfit := finding.values["misfit"]) <= _MOST_MISFIT:
            raise CalibrationError(
                f"The speckle of fresh patterns differs by {misfit:.0%} from what was fitted. "
                "Check that nothing moves, and that no stray light reaches the camera."
            )


def _tiles(grid: Grid, largest: int) -> list[Window]:
    """The grid, in the fewest parts whose speckle the camera resolves."""
    down, across = (
        pairwise(np.linspace(0, count, math.ceil(count / largest) + 1).round().astype(int).tolist())
        for count in grid.shape
    )
    return [
        Window(top, left, bottom - top, right - left)
        for (top, bottom), (left, right) in product(down, across)
    ]


def _field(images: Floats, spins: Floats, smooth: Floats) -> Complexes:
    """Speckle shows no common gain, phase or tilt, so those are left as `smooth` has them."""
    which = np.broadcast_to(np.arange(smooth.size).reshape(smooth.shape), spins.shape)
    field = retrieve(images, spins.astype(complex), which, smooth.ravel().astype(complex)).factors
    field *= np.exp(-1j * np.angle(field @ np.abs(field)))
    terms = np.column_stack([np.ones(field.size), *np.indices(smooth.shape).reshape(2, -1)])
    weights = np.abs(field)
    plane = np.linalg.lstsq(terms * weights[:, None], np.angle(field) * weights)[0]
    gain = (weights**3 @ smooth.ravel()) / np.sum(weights**4)
    return np.asarray(gain * field * np.exp(-1j * terms @ plane)).reshape(smooth.shape)
