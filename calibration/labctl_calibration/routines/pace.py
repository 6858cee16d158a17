"""How much of a flipped spin's light is still missing, after each wait."""

import numpy as np
from typing_extensions import override

from labctl.calibrations import Finding, Routine
from labctl.errors import CalibrationError
from labctl.optics import CameraMap, Canvas, Photometer, macropixel_grid
from labctl.optics.beam import best_lit
from labctl.optics.parallel.orders import choose_orders
from labctl.optics.parallel.pace import Pace
from labctl.optics.parallel.spots import WINDOW_PX
from labctl.plots import Plot, Series
from labctl.settings import with_unit
from labctl.stored import Tree

_PATCH = 8  # macropixels a side
_VALUE = 0.8
_SHARES = np.linspace(0.1, 1, 19)  # of the wait that `settling` found
_REPEATS = 3
_LEAST_LAG = 1e-3
_MOST_FINAL_LAG = 0.1
_ONE_FLIP_IN_100 = 0.14


class PaceRoutine(Routine):
    """Half of a patch flips into step with the other half, and the spot is read too early.

    That is the very change that a machine makes, so nothing is assumed of how pixels rise or fall.
    """

    roles = ("slm", "camera")
    needs = ("geometry", "phase", "amplitude", "shift", "wavefront")
    after = ("dark", "settling", "response", "leakage")
    essential = False

    @override
    def measure(self) -> Tree:
        spec, slm = self.bench.spec, self.bench["slm"]
        photometer = Photometer(self.bench, self.calibration)
        whole = macropixel_grid(spec, self.calibration)
        side = min(_PATCH, *whole.shape)
        carrier = choose_orders(spec, self.calibration, np.ones(1))[0] / whole.size
        window = CameraMap.of(spec, self.calibration).window(carrier, WINDOW_PX)
        grid = best_lit(self.calibration, whole, side, side, whole.size)
        canvas = Canvas(self.bench, self.calibration, grid, carrier)
        cells = np.arange(side**2)
        flipping = cells[(cells + cells // side) % 2 == 0]
        canvas.illuminate(_VALUE)
        canvas.set(cells, np.full(len(cells), _VALUE))
        photometer.look(window)
        photometer.expose(0.8 * photometer.camera.exposure_s)
        settled_s, totals = slm.settle_s, []
        try:
            for wait_s in np.repeat(settled_s * _SHARES, _REPEATS):
                for value, settle_s in ((-_VALUE, settled_s), (_VALUE, wait_s)):
                    slm.settle_s = settle_s
                    self.bench.clock.wait_until_settled()
                    canvas.set(flipping, np.full(len(flipping), value))
                early = photometer.counts(window)[0].sum()
                self.bench.clock.sleep(settled_s)
                totals.append((early, photometer.counts(window)[0].sum()))
        finally:
            slm.settle_s = settled_s
        return {
            "settled_s": settled_s,
            "exposure_s": photometer.camera.exposure_s,
            "totals": np.reshape(totals, (len(_SHARES), _REPEATS, 2)),
        }

    @override
    def fit(self, data: Tree) -> Finding:
        early, settled = np.moveaxis(np.maximum(data["totals"], 0), 2, 0)
        lags = 2 * np.abs(1 - np.sqrt(early.mean(axis=1) / settled.mean()))
        # No longer wait may be taken for worse than a shorter one, so noise errs on the safe side.
        worst = np.maximum(np.maximum.accumulate(lags[::-1])[::-1], _LEAST_LAG)
        waits_s = _SHARES * data["settled_s"] + data["exposure_s"] / 2
        values = {"waits_s": waits_s, "lags": worst}
        wait_s = Pace(values).wait_s(_ONE_FLIP_IN_100, data["settled_s"])
        series = [
            Series("Measured", waits_s, lags + 1e-4, "points"),
            Series("Used", waits_s, worst),
        ]
        return Finding(
            f"a step among 100 spins needs {with_unit(wait_s, 's')}",
            values,
            [
                Plot(
                    "A flip on its way",
                    "Wait (s)",
                    "Share of its field that is missing",
                    series,
                    log="y",
                )
            ],
        )

    @override
    def judge(self, finding: Finding) -> None:
        if not finding.values["lags"][-1] <= _MOST_FINAL_LAG:
            raise CalibrationError(
                "The spot is too unsteady to tell how early it may be read, so every step waits "
                "for the panel to settle. Check the panel's flicker and the laser's noise."
            )
