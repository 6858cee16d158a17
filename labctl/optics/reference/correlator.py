"""A grid of spins on the panel, read through a reference image on the camera."""

import math

import numpy as np
from scipy import fft

from labctl.arrays import Floats, Ints, Shape
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.errors import CalibrationError, SaturationError
from labctl.optics.beam import best_lit, require_light
from labctl.optics.canvas import Canvas
from labctl.optics.grid import macropixel_grid
from labctl.optics.light_watch import Brightness, LightWatch
from labctl.optics.mapping import CameraMap
from labctl.optics.photometer import OFF_SENSOR, TOO_BRIGHT
from labctl.optics.reference.weights import Fringes
from labctl.optics.reference.zone import Flatness, Zone, choose_carrier
from labctl.stored import Tree

_PROBE_MACROPIXELS = 12
"""The side of the square whose spot marks the zone: sharp, and not yet too bright."""
_WORTH_FOLLOWING_PX = 0.05
_INDEPENDENT_PARTS = 25  # of a zone, whose total is known far better than one spot
_MOST_DIMMING = 1 / 16
_FEW_CHANGES = 8
_FILLS = 0.45, 0.7, 0.92
"""The brightest that a frame can be is kept within the outer two, by setting it to the middle."""


class Correlator(LightWatch):
    """The spatial SPIM's instrument: a grid of spins' whole energy, from one weighted image.

    Call `find_zone` or `restore` first; then `couple` once, and `read` patterns at will. A pattern
    is an array of real amplitudes, no larger than `envelope`, and takes one frame.

    Args:
        bench: An open Fourier bench, with its light on.
        calibration: Its calibration, best with all of `CORRECTIONS` and `reference`.
        envelope: (rows, columns): the largest magnitude that each spin will have, up to 1.
        spin_size: The side of a spin, in macropixels.

    Attributes:
        zone: The part of the camera that is read, once it has been found.
        weights: The reference image on the zone's pixels, once `couple` has made it.
    """

    def __init__(
        self, bench: Bench, calibration: Calibration, envelope: Floats, spin_size: int = 1
    ) -> None:
        super().__init__(bench, calibration)
        self.shape: Shape = envelope.shape[0], envelope.shape[1]
        self._map = CameraMap.of(bench.spec, calibration)
        self._flatness = None
        if "reference" in calibration or "reference" in calibration.skipped:
            self.carrier = calibration["reference"]["carrier"]
            self._flatness = Flatness(**calibration["reference"]["flatness"])
        else:
            self.carrier = choose_carrier(bench.spec, self._map, spin_size)
        if self.carrier is None:
            raise CalibrationError(OFF_SENSOR)
        whole = macropixel_grid(bench.spec, calibration)
        probe = max(min(_PROBE_MACROPIXELS, *whole.shape) // spin_size, 1)
        rows, cols = (max(length, probe) for length in self.shape)
        grid = best_lit(calibration, whole, rows, cols, whole.size * spin_size)
        self._canvas = Canvas(
            bench, calibration, grid, self.carrier, paired="response" in calibration
        )
        self._cells = _middle(grid.shape, self.shape)
        self._probe = _middle(grid.shape, (probe, probe))
        self._envelope = envelope.ravel()
        self.light = self._canvas.illumination[self._cells].reshape(self.shape)
        """The amplitude that the beam brings to each spin."""
        if "response" in calibration:
            light = self.light[envelope > 0]
            require_light(light / light.max(), len(light), "use fewer spins or a lower `spin_size`")
        self._shown = np.zeros(len(self._cells))
        self._coupling: Floats | None = None
        self._full_amplitude = 1 / (envelope / self.light).max()
        self._dimming = 1.0
        self._beam_gain = math.nan
        """Counts per second at the zone's centre, from one cell in the full beam."""
        self._brightest = 0.0
        """The largest |sum| in the last frame."""

    def find_zone(self) -> None:
        """Light a square evenly, and take its spot for the centre of the zone."""
        self._aim(self._locate(self._map.pixels(self.carrier)))

    def correct_drift(self) -> Tree:
        """Find the zone again. Power needs no correction, since each frame is scaled by its own.

        Returns:
            `power_change`, as a fraction, and `moved_px`, as (down, across).
        """
        gain, centre_px = self._beam_gain, self._locate(self.zone.centre_px)
        moved_px = centre_px - self.zone.centre_px
        if np.linalg.norm(moved_px) > _WORTH_FOLLOWING_PX:
            self._aim(centre_px)
        return {"power_change": self._beam_gain / gain - 1, "moved_px": moved_px.tolist()}

    def couple(self, coupling: Floats) -> None:
        """Solve for the reference image of a coupling function f, and use it from now on.

        Args:
            coupling: f at every displacement between two spins, with f(0) in the middle. Its
                shape is (2 rows - 1, 2 columns - 1).
        """
        self._coupling, power = coupling, np.zeros_like(coupling)
        power[self.shape[0] - 1, self.shape[1] - 1] = 1
        fringes = Fringes(self.zone, self.shape)
        self.weights = fringes.weights(coupling)
        both = np.array([self.weights, fringes.weights(power)], np.float32)
        self._both_weights = both.reshape(2, -1)

    def read(self, pattern: Floats) -> float:
        """Show amplitudes a, and measure 1/2 sum_ij f(d_i - d_j) a_i a_j, for spins at places d."""
        coupled, power = self._both_weights @ self.image(pattern).ravel()
        if not (known_power := float(np.vdot(pattern, pattern))):
            return 0.0
        # The frame's own power, which is known, takes out the laser's noise and drift.
        return float(coupled) / 2 * known_power / float(power)

    def image(self, pattern: Floats) -> Floats:
        """Show a pattern, and return the zone in counts per second.

        Raises:
            TransientError: The frame was lost or clipped. Call again.
            LightError: The light has gone or leapt; see `LightWatch`.
        """
        return self._watched(lambda: self._with_brightness(self._image(pattern)))

    def _image(self, pattern: Floats) -> Floats:
        values = pattern.ravel()
        changed = np.flatnonzero(values != self._shown)
        # No sum can have grown by more than the amplitudes have changed, so nothing need clip.
        bound = self._brightest + float(abs(values[changed] - self._shown[changed]).sum())
        if len(changed) > _FEW_CHANGES:
            bound = float(abs(fft.rfft2(pattern, 4 * np.array(self.shape))).max())
        self._show(changed, values[changed])
        self._brightest = max(bound, self._envelope.max())
        self._expose_for(self._brightest)
        try:
            image = self._photometer.read(self.zone.window)
        except SaturationError:
            self._brightest *= 1.5  # the next try is exposed for less
            raise
        self._brightest = math.sqrt(max(float(image.max()), 0) / self._gain)
        return image

    def _with_brightness(self, image: Floats) -> tuple[Floats, Brightness]:
        per_cell = self._gain * self._total_response / self._usable_pixels
        expected, full = (per_cell * float(a @ a) for a in (self._shown, self._envelope))
        limit = self._dark_limit() / self._photometer.camera.exposure_s
        if self._brightest**2 * self._gain <= limit:  # any pattern's speckle has a visible peak
            return image, Brightness(0.0, expected, full, 0.0, _INDEPENDENT_PARTS, lit=False)
        mean = float(image.sum(where=self._usable)) / self._usable_pixels
        return image, Brightness(mean, expected, full, limit, _INDEPENDENT_PARTS, lit=True)

    def _test_light(self) -> float:
        gain = self._beam_gain
        try:
            self._locate(self.zone.centre_px)
            return float(self._beam_gain / gain)
        finally:
            self._beam_gain = gain

    def _background(self) -> Brightness:
        self._show(np.arange(len(self._shown)), np.zeros(len(self._shown)))
        image = self._photometer.read(self.zone.window)
        self._brightest = math.sqrt(max(float(image.max()), 0) / self._gain)
        return self._with_brightness(image)[1]

    @property
    def _gain(self) -> float:
        """Counts per second at the zone's centre, for a squared sum of 1."""
        return float(self._beam_gain * (self._full_amplitude * self._dimming) ** 2)

    def _expose_for(self, brightest: float) -> None:
        photometer, (low, best, high) = self._photometer, _FILLS
        filling_s = photometer.span / (self._gain * brightest**2)
        if high * filling_s < photometer.shortest_s:
            self._dimming *= math.sqrt(low * filling_s / photometer.shortest_s)
            if self._dimming < _MOST_DIMMING:
                raise CalibrationError(TOO_BRIGHT)
            self._redraw()
            filling_s = photometer.shortest_s / low
        exposure_s = photometer.camera.exposure_s
        if exposure_s > high * filling_s or exposure_s < low * min(filling_s, photometer.longest_s):
            photometer.expose(best * filling_s)

    def _show(self, changed: Ints, values: Floats) -> None:
        cells, lit = self._cells[changed], values != 0
        levelled = self._levelled(cells[lit], values[lit])
        self._canvas.set(cells[lit], self._canvas.linearised(cells[lit], levelled))
        if not lit.all():
            self._canvas.blank(cells[~lit])
        self._shown[changed] = values

    def _levelled(self, cells: Ints, values: Floats) -> Floats:
        scale = self._full_amplitude * self._dimming
        return np.asarray(values * scale / self._canvas.illumination[cells])

    def _light_only(self, cells: Ints, envelope: Floats) -> None:
        everywhere = np.zeros(len(self._canvas.illumination))
        everywhere[cells] = envelope
        self._canvas.illuminate(everywhere)
        self._canvas.blank(np.arange(len(everywhere)))

    def _redraw(self) -> None:
        self._light_only(self._cells, self._levelled(self._cells, self._envelope))
        lit = np.flatnonzero(self._shown)
        self._show(lit, self._shown[lit])

    def _locate(self, near_px: Floats) -> Floats:
        """Light a square evenly, find its spot and the gain, and put the pattern back."""
        photometer, light = self._photometer, self._canvas.illumination[self._probe]
        radius_px = self._map.scale / (self._canvas.grid.size * math.sqrt(len(light)))
        window = photometer.window_at(near_px, max(2 * math.ceil(radius_px), 32))
        try:
            self._light_only(self._probe, light.min() / light)
            self._canvas.set(self._probe, self._canvas.linearised(self._probe, light.min() / light))
            spots = [photometer.locate(window) for _ in range(4)]
        finally:
            self._redraw()
        self._beam_gain = np.mean([spot.peak for spot in spots]) / (light.min() * len(light)) ** 2
        return np.asarray(np.mean([spot.position_px for spot in spots], axis=0))

    def _aim(self, centre_px: Floats) -> None:
        cell_px = self._canvas.grid.size
        self.zone = Zone.around(centre_px, self._map, self._photometer, cell_px, self._flatness)
        self._total_response = float(self.zone.response.sum())
        self._usable = self.zone.usable
        self._usable_pixels = int(self._usable.sum())
        if self._coupling is not None:
            self.couple(self._coupling)

    def state(self) -> Tree:
        """All that `restore` needs to go on without measuring anything."""
        return {
            "centre_px": self.zone.centre_px,
            "beam_gain": self._beam_gain,
            "dimming": self._dimming,
            "brightest": self._brightest,
            "shown": self._shown.copy(),
            "exposure_s": self._photometer.camera.exposure_s,
            **self._watch_state(),
        }

    def restore(self, state: Tree) -> None:
        """Go on from what `state` returned, on the same bench and calibration."""
        self._beam_gain, self._dimming = state["beam_gain"], state["dimming"]
        self._shown[:], self._brightest = state["shown"], state["brightest"]
        self._aim(state["centre_px"])
        self._redraw()
        self._photometer.camera.exposure_s = state["exposure_s"]
        self._restore_watch(state)


def _middle(shape: Shape, inner: Shape) -> Ints:
    """The numbers of the cells in a rectangle at the middle of a grid."""
    rows, cols = (np.arange(n) + (outer - n) // 2 for outer, n in zip(shape, inner, strict=True))
    return np.asarray(np.add.outer(rows * shape[1], cols).ravel())
