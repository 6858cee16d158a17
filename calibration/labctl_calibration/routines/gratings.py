"""Each unit's grating, spot and gain, and the crosstalk between units."""

import numpy as np
from pydantic import Field
from typing_extensions import override

from labctl.calibrations import Finding, Routine
from labctl.errors import CalibrationError
from labctl.optics import CameraMap, Readout, macropixel_grid
from labctl.plots import Plot, Series
from labctl.settings import Settings
from labctl.stored import Tree
from labctl_calibration.checks.trial import STANDARD_SPINS, standard_layout

_MAX_STRAY_PX = 3.0


class GratingOptions(Settings):
    """What `labctl calibrate gratings --set` takes."""

    units: int | None = Field(default=None, ge=1)
    """Four by default, or as many as fit."""
    spins: int = Field(default=STANDARD_SPINS, ge=1)


class Gratings(Routine):
    """Finds the spots of a standard layout, as every parallel-SPIM run does for its own units."""

    roles = ("slm", "camera")
    needs = ("geometry", "phase", "amplitude", "shift", "wavefront")
    after = ("dark", "settling", "response", "leakage")
    options_type = GratingOptions
    options: GratingOptions

    @override
    def measure(self) -> Tree:
        layout = standard_layout(self.bench.spec, self.options.units, self.options.spins)
        readout = Readout(self.bench, self.calibration, layout)
        readout.find_spots()
        found = readout.state()
        return {key: found[key] for key in ("orders", "positions_px", "gains", "crosstalk")}

    @override
    def fit(self, data: Tree) -> Finding:
        spec, spots = self.bench.spec, data["positions_px"]
        gratings = data["orders"] / macropixel_grid(spec).size
        expected = CameraMap.of(spec, self.calibration).pixels(gratings)
        stray_px = float(np.linalg.norm(spots - expected, axis=1).max())
        leaks = data["crosstalk"] - np.eye(len(spots))
        places = [
            Series("Found", spots[:, 1], spots[:, 0], "points"),
            Series("Expected", expected[:, 1], expected[:, 0], "crosses"),
        ]
        return Finding(
            f"{len(spots)} spots within {stray_px:.2f} pixel of their places; "
            f"crosstalk up to {max(leaks.max(), 0):.3%}",
            {**data, "stray_px": stray_px},
            [
                Plot(
                    "Units' spots", "Camera column (px)", "Camera row (px)", places, equal_axes=True
                ),
                Plot(
                    "Crosstalk",
                    "Lit unit",
                    "Reading unit",
                    image=100 * leaks,
                    image_label="Power (%)",
                ),
            ],
        )

    @override
    def judge(self, finding: Finding) -> None:
        if (stray_px := finding.values["stray_px"]) > _MAX_STRAY_PX:
            raise CalibrationError(
                f"A spot is {stray_px:.1f} pixels from where it should be, so something has moved. "
                "Run `labctl calibrate` to repeat all routines."
            )
