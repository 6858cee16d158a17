"""The zone's response, and a reference image for a coupling function, a picture or a state."""

from typing import Self

import numpy as np
from pydantic import model_validator
from typing_extensions import override

from labctl.arrays import Floats, Shape
from labctl.bench import BenchSpec
from labctl.calibrations import Finding, Routine
from labctl.errors import CalibrationError, InputError
from labctl.optics import CameraMap, Photometer, macropixel_grid
from labctl.optics.reference.correlator import Correlator
from labctl.optics.reference.weights import Fringes
from labctl.optics.reference.zone import Flatness, Zone, room
from labctl.plots import Plot, Series
from labctl.problems.spatial import SpatialQubo
from labctl.problems.spatial.convolution import autocorrelation
from labctl.problems.spatial.pictures import read_picture, two_valued
from labctl.problems.spatial.reduction import at_every_lag
from labctl.problems.spatial.target import at_frequencies, read_zone_picture
from labctl.settings import FilePath, Settings
from labctl.stored import Tree
from labctl_calibration.checks import trial
from labctl_calibration.routines.flatness import fit_flatness
from labctl_calibration.routines.geometry import camera_pose

_STATES = 32
_WORTH_MODELLING = 0.005
_MOST_MISFIT = 0.3


class ReferenceOptions(Settings):
    """What the reference image is for. By default, a random coupling function."""

    coupling: FilePath | None = None
    """A table of f, with f(0) in the middle."""
    image: FilePath | None = None
    """A picture of one zone."""
    state: FilePath | None = None
    """A picture or table of spins, whose image is recorded."""

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        if sum(path is not None for path in (self.coupling, self.image, self.state)) > 1:
            raise ValueError("give only one of coupling, image and state")
        return self


class Reference(Routine):
    """Fits a zone's response to the speckle of known patterns, and makes a reference image.

    Runs take the carrier and the flatness from here, and solve for their own weights. The finding's
    `weights` is the reference image that was asked for, on the pixels of `window`.
    """

    roles = ("slm", "camera")
    needs = ("geometry", "phase", "amplitude", "shift", "wavefront")
    after = ("dark", "settling", "response")
    essential = False
    options_type = ReferenceOptions
    options: ReferenceOptions

    @override
    def measure(self) -> Tree:
        shape, spin_size = trial.standard_grid(self.bench.spec, self.calibration)
        rng = np.random.default_rng(1)
        wanted = self._wanted(shape, spin_size, rng)
        if "state" in wanted:
            shape = np.maximum(shape, wanted["state"].shape).tolist()
        correlator = Correlator(self.bench, self.calibration, np.ones(shape), spin_size)
        correlator.find_zone()
        states = trial.random_spins(_STATES, correlator.shape, rng)
        if "state" in wanted:
            spare = np.subtract(shape, wanted["state"].shape)
            pattern = np.pad(wanted["state"], [(n // 2, n - n // 2) for n in spare])
            wanted = {"recorded": correlator.image(pattern)}
        return {
            "carrier": correlator.carrier,
            "centre_px": correlator.zone.centre_px,
            "cell_px": macropixel_grid(self.bench.spec).size * spin_size,
            "light": correlator.light,
            "states": states.astype(np.int8),
            # Two sets of states, whose difference tells a pixel's own gain from noise.
            "mean_images": np.array(
                [
                    np.mean([correlator.image(spins) for spins in half], axis=0)
                    for half in np.split(states, 2)
                ]
            ),
            **wanted,
        }

    def _wanted(self, shape: Shape, spin_size: int, rng: np.random.Generator) -> Tree:
        options, (rows, cols) = self.options, room(self.bench.spec, spin_size)
        if options.image:
            return {"picture": read_zone_picture(options.image)}
        if options.state:
            spins = 2 * two_valued(read_picture(options.state)) - 1
            if spins.shape[0] > rows or spins.shape[1] > cols:
                raise InputError(
                    f"{options.state} has more than the {rows} x {cols} spins that fit."
                )
            return {"state": spins}
        if options.coupling:  # good for the largest grid, and so for any
            qubo = SpatialQubo(read_picture(options.coupling).values, (rows, cols))
            return {"coupling": at_every_lag(qubo)}
        return {"coupling": trial.random_coupling(shape, rng)}

    @override
    def fit(self, data: Tree) -> Finding:
        mapping = CameraMap.of(self.bench.spec, self.calibration)
        photometer, cell_px = Photometer(self.bench, self.calibration), data["cell_px"]
        zone = Zone.around(data["centre_px"], mapping, photometer, cell_px, None)
        halves = np.split(data["states"].astype(float), 2)
        by_lag = np.array([np.mean([autocorrelation(s) for s in half], axis=0) for half in halves])
        flatness = fit_flatness(zone, cell_px, data["mean_images"], by_lag)
        zone = Zone.around(data["centre_px"], mapping, photometer, cell_px, flatness)
        seen = data["mean_images"].mean(axis=0) * zone.usable
        expected = Fringes(zone, halves[0].shape[1:]).image(by_lag.mean(axis=0))
        misfit = _misfit(zone, seen, expected)
        weights, source = _reference_image(zone, data)
        side_px = mapping.scale / cell_px
        return Finding(
            f"a zone of {side_px:.1f} pixels, modelled within {misfit:.1%}; weights for {source}",
            {
                "carrier": data["carrier"],
                "flatness": vars(flatness),
                "misfit": misfit,
                "window": zone.window,
                "weights": weights.astype(np.float32),
            },
            [
                zone.plot("Reference image", weights, "Weight"),
                zone.plot("The zone's response", zone.response, "Relative response"),
                _profile(zone, seen, expected),
            ],
            twin=_twin_effects(self.bench.spec, flatness, data["light"]),
        )

    @override
    def judge(self, finding: Finding) -> None:
        if not (misfit := finding.values["misfit"]) <= _MOST_MISFIT:
            raise CalibrationError(
                f"The speckle of known patterns differs by {misfit:.0%} from what the calibration "
                "predicts, so something has moved. Check the focus, and run `labctl calibrate` to "
                "repeat all routines."
            )


def _twin_effects(spec: BenchSpec, flatness: Flatness, light: Floats) -> Tree:
    """The twin must have the flaws that the reference image is corrected for."""
    assert flatness.gains is not None
    assert flatness.px_per_cycle is not None
    sensor: Tree = {"etalon": 0}
    if flatness.gains.std() > _WORTH_MODELLING:
        gains = flatness.gains.astype(float).round(3).tolist()
        sensor["patch"] = {"corner": flatness.corner, "gains": gains}
    # The beam pulls each cell's light towards its own middle, so the grid seems a little smaller.
    # The twin's beam will do that too, and its camera must not do it again.
    y, x = np.indices(light.shape).reshape(2, -1)
    terms = np.column_stack([y * y / 2, y * x, x * x / 2, y, x, np.ones(light.size)])
    down, mixed, across, *_ = np.linalg.lstsq(terms, np.log(light).ravel())[0]
    seeming = np.eye(2) + np.array([[down, mixed], [mixed, across]]) / 12
    return {"sensor": sensor, "pose": camera_pose(spec, flatness.px_per_cycle @ seeming)}


def _misfit(zone: Zone, seen: Floats, expected: Floats) -> float:
    """Relative to the speckle's contrast: about sqrt(2) for an unrelated image."""
    seen, expected = (zone.flattened(image)[zone.usable] for image in (seen, expected))
    return float(np.std(seen * expected.mean() / seen.mean() - expected) / expected.std())


def _reference_image(zone: Zone, data: Tree) -> tuple[Floats, str]:
    if "coupling" in data:
        rows, cols = (span // 2 + 1 for span in data["coupling"].shape)
        return Fringes(zone, (rows, cols)).weights(data["coupling"]), "a coupling function"
    if "picture" in data:
        target, source = at_frequencies(data["picture"], zone.frequencies), "a target image"
    else:
        target, source = zone.flattened(data["recorded"]), "the image of a state"
    return zone.flattened(target / target.max()), source


def _profile(zone: Zone, seen: Floats, expected: Floats) -> Plot:
    row, columns = zone.window.rows // 2, np.arange(zone.window.left, zone.window.right)
    series = [
        Series("Measured", columns, seen[row], "points"),
        Series("Modelled", columns, expected[row] * seen.sum() / expected.sum()),
    ]
    return Plot("Mean speckle across the zone", "Camera column (px)", "Counts per second", series)
