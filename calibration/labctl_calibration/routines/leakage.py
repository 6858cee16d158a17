"""How much of each grating's light falls on the spots of the others."""

from itertools import product

import numpy as np
from scipy import fft, ndimage
from typing_extensions import override

from labctl.arrays import Floats, Ints
from labctl.calibrations import Finding, Routine
from labctl.devices import Window
from labctl.errors import CalibrationError
from labctl.optics import CameraMap, Canvas, Photometer, macropixel_grid
from labctl.optics.beam import best_lit
from labctl.optics.parallel.orders import EDGE_MARGIN_PX, usable_orders
from labctl.optics.parallel.spots import WINDOW_PX
from labctl.optics.phase_panel import crosstalk_taps
from labctl.optics.photometer import OFF_SENSOR
from labctl.plots import Plot
from labctl.stored import Tree

_PATCH = 6  # macropixels a side
_VALUES = 0.9, 0.45
"""Without an amplitude panel, each ghost vanishes at some values. None does at both of these."""
_MOST_ORDERS = 160
_OVEREXPOSURE, _LONGEST_S = 50, 0.5
_DIMMEST_ORDER = 0.1  # of the brightest
_TYPICAL_SQUARED_SUM = 20.0
_SAMPLES = 4  # across a pixel
_FRINGING_PX = np.arange(0.05, 0.8, 0.025)
_MODELLED_ORDERS = 16
_CLEARLY_BETTER = 0.7


class Leakage(Routine):
    """A patch shows each order in turn, and the camera reads the places of them all.

    Runs choose their gratings by this table. The twin gets the fringing that explains it best.
    """

    roles = ("slm", "camera")
    needs = ("geometry", "phase", "amplitude", "shift", "wavefront")
    after = ("dark", "settling", "response")
    essential = False

    @override
    def measure(self) -> Tree:
        spec, photometer = self.bench.spec, Photometer(self.bench, self.calibration)
        mapping = CameraMap.of(spec, self.calibration)
        whole = macropixel_grid(spec, self.calibration)
        orders = usable_orders(spec, mapping, EDGE_MARGIN_PX)[:_MOST_ORDERS]
        if not len(orders):
            raise CalibrationError(OFF_SENSOR)
        side = min(_PATCH, *whole.shape)
        grid, cells = best_lit(self.calibration, whole, side, side, whole.size), np.arange(side**2)
        windows = tuple(mapping.window(order / whole.size, WINDOW_PX) for order in orders)
        canvas = Canvas(self.bench, self.calibration, grid, (0, 0))
        canvas.illuminate(_VALUES[0])
        values = _VALUES[:1] if canvas.has_amplitude_panel else _VALUES
        top, left = grid.corners[(side + 1) * (side // 2)].tolist()
        sample = Window(top, left, whole.size, whole.size)
        rates, levels, long_s = [], [], 0.0
        for order, value in product(orders, values):
            canvas.carry(order / whole.size)
            canvas.set(cells, np.full(len(cells), value))
            levels.append(self.bench["slm"].levels[sample.slices])
            if not long_s:
                photometer.look_at_many(windows)
                short_s = photometer.camera.exposure_s / 2
                long_s = min(_OVEREXPOSURE * short_s, max(4 * short_s, _LONGEST_S))
            rates.append(_rates(photometer, windows, short_s, long_s))
        canvas.blank(cells)
        blanks = np.array([_rates(photometer, windows, short_s, long_s) for _ in range(4)])
        return {
            "orders": orders,
            "rates": np.reshape(rates, (len(orders), len(values), -1)),
            "blanks": blanks,
            "levels": np.array(levels[:: len(values)]),
            "squared_sum": np.mean(np.square(values)) * len(cells) ** 2,
        }

    @override
    def fit(self, data: Tree) -> Finding:
        blank, noise = data["blanks"].mean(axis=0), np.median(data["blanks"].std(axis=0, ddof=1))
        rates, first = data["rates"].mean(axis=1) - blank, data["rates"][:, 0] - blank
        kept = np.diag(rates) > _DIMMEST_ORDER * np.diag(rates).max()
        orders, rates = data["orders"][kept], rates[np.ix_(kept, kept)]
        own = np.diag(rates)
        leaks = np.maximum(rates - 2 * noise, 0) / own * (1 - np.eye(len(own)))
        background = np.abs(blank[kept]) / own * data["squared_sum"] / _TYPICAL_SQUARED_SUM
        ghosts = np.maximum(first[np.ix_(kept, kept)] - 2 * noise, 0)
        ghosts = ghosts / np.maximum(np.diag(ghosts), 1e-30)[:, None] * (1 - np.eye(len(own)))
        fringing_px = self._fringing_px(orders, data["levels"][kept], ghosts)
        return Finding(
            f"{len(orders)} gratings, of whose pairs {np.mean(leaks > 1e-3):.1%} leak over 0.1%"
            + (f"; like fringing fields of {fringing_px:.2f} pixel" if fringing_px else ""),
            {
                "orders": orders,
                "leaks": leaks.astype(np.float32),
                "background": background,
                "fringing_px": fringing_px,
            },
            [
                Plot(
                    "Leakage",
                    "Grating read",
                    "Grating shown",
                    image=100 * leaks + 1e-3,
                    image_label="Power (%)",
                    log="z",
                )
            ],
            twin={"crosstalk": {"sigma_px": 0, "fringing_px": fringing_px}} if fringing_px else {},
        )

    def _fringing_px(self, orders: Ints, levels: Ints, ghosts: Floats) -> float:
        """The blur inside pixels that explains the ghosts; 0 if a blur of whole pixels does."""
        found = self.calibration["phase"]
        shown = np.argsort(-ghosts.sum(axis=1), kind="stable")[:_MODELLED_ORDERS]
        phases = found["phase_rad"][levels[shown]]

        def misfit(phases: Floats) -> float:
            fine = fft.fft2(np.exp(1j * phases))[:, orders[:, 0], orders[:, 1]]
            amplitudes = np.abs(fine) / np.abs(fine[np.arange(len(shown)), shown])[:, None]
            amplitudes[np.arange(len(shown)), shown] = 0
            return float(np.sum((amplitudes - np.sqrt(ghosts[shown])) ** 2))

        def sampled(phases: Floats) -> Floats:
            return phases.repeat(_SAMPLES, axis=1).repeat(_SAMPLES, axis=2)

        whole = phases
        for axis in (1, 2):
            whole = ndimage.correlate1d(
                whole, crosstalk_taps(found["crosstalk_px"]), axis, mode="wrap"
            )
        misfits = [
            misfit(
                ndimage.gaussian_filter(sampled(phases), sigma * _SAMPLES, mode="wrap", axes=(1, 2))
            )
            for sigma in _FRINGING_PX
        ]
        is_better = min(misfits) < _CLEARLY_BETTER * misfit(sampled(whole))
        return float(_FRINGING_PX[np.argmin(misfits)]) if is_better and np.argmin(misfits) else 0.0

    @override
    def judge(self, finding: Finding) -> None:
        if not len(finding.values["orders"]):
            raise CalibrationError(OFF_SENSOR)


def _rates(
    photometer: Photometer, windows: tuple[Window, ...], short_s: float, long_s: float
) -> Floats:
    """Each window's counts per second. A ghost that matters shows only once the spot is clipped."""
    frames = []
    for exposure_s in (short_s, long_s):
        photometer.expose(exposure_s)
        frames.append(photometer.counts_in(windows)[0] / photometer.camera.exposure_s)
    clipped = frames[1].max(axis=(1, 2)) * photometer.camera.exposure_s > 0.8 * photometer.span
    short, long = np.mean(frames, axis=(2, 3))
    return np.asarray(np.where(clipped, short, long))
