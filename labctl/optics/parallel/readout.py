"""Measuring (amplitudes . spins)^2 for every unit in one frame."""

import math

import numpy as np

from labctl.arrays import Array, Floats, Ints
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.errors import CalibrationError, SaturationError, TransientError
from labctl.optics.beam import cell_light
from labctl.optics.canvas import Canvas
from labctl.optics.grid import macropixel_grid
from labctl.optics.light_watch import Brightness, LightWatch
from labctl.optics.mapping import CameraMap
from labctl.optics.parallel.changes import Change, change_between
from labctl.optics.parallel.drawing import Drawings
from labctl.optics.parallel.layout import Layout
from labctl.optics.parallel.orders import choose_orders
from labctl.optics.parallel.pace import Pace
from labctl.optics.parallel.placement import place
from labctl.optics.parallel.spots import SpotReader
from labctl.optics.parallel.trim import TRIM_FRAMES, improved, trim_in_rounds
from labctl.optics.photometer import TOO_BRIGHT
from labctl.stored import Tree

LONGEST_EXPOSURE_S = 0.25
_MAX_CROSSTALK = 0.12  # far above what the choice of orders allows, so something has moved
_MAX_GAIN_LOSS = 0.1
_GAIN_PRECISION = 0.003
_SMALL_CHANGE = 4
_DIM_FRAME_ERROR = 0.25
"""How far a sum may be underestimated from a frame that was exposed for a far larger one."""
_MOST_LOST_IN_A_ROW = 4


class Readout(LightWatch):
    """The parallel SPIM's instrument: it measures (amplitudes . spins)^2 for every unit at once.

    Call `find_spots` or `restore` first. Then `load` amplitudes, `trim` them if they will be used
    for long, and `read` spins at will.

    Args:
        bench: An open Fourier bench, with its light on.
        calibration: Its calibration, best with all of `CORRECTIONS`.
        layout: The units, from `lay_out`.
        longest_exposure_s: The longest exposure that a frame may take.

    Attributes:
        orders: (units, 2): each unit's grating, in cycles per macropixel.
        positions_px: (units, 2): each unit's spot on the camera.
        frames: How many frames a reading takes. It is 1 unless the bench has too few clean
            gratings for all units, which then take turns.
    """

    def __init__(
        self,
        bench: Bench,
        calibration: Calibration,
        layout: Layout,
        longest_exposure_s: float = LONGEST_EXPOSURE_S,
    ) -> None:
        super().__init__(bench, calibration)
        self.layout = layout
        self._slm = bench["slm"]
        self._pace = Pace(calibration["pace"]) if "pace" in calibration else None
        laser_rms = calibration["noise"]["laser_rms"] if "noise" in calibration else 0.0
        self._gain_frames = 2 * int(np.clip((laser_rms / _GAIN_PRECISION) ** 2 / 2, 1, 8))
        self.placement = place(bench.spec, calibration, layout)
        self._cells, grid = self.placement.cells, self.placement.grid
        self._map = CameraMap.of(bench.spec, calibration)
        cycles_per_px = grid.size * np.linalg.inv(self._map.px_per_cycle)
        self._spots = SpotReader(
            self._photometer, self.placement.outlines, cycles_per_px, longest_exposure_s
        )
        units = len(self._cells)
        light = cell_light(calibration, grid).ravel()[self._cells]
        orders = choose_orders(bench.spec, calibration, light.min(axis=1) ** 2)
        self._frame_of, own_order = divmod(np.arange(units), len(orders))
        self.orders, self.frames = orders[own_order], int(self._frame_of[-1]) + 1
        gratings = self.orders / macropixel_grid(bench.spec).size
        carriers = np.zeros((grid.rows * grid.cols, 2))
        carriers[self._cells] = gratings[:, None]
        self._canvas = Canvas(bench, calibration, grid, carriers)
        self._drawings = Drawings(self._canvas, self.placement)
        self.positions_px = self._map.pixels(gratings)
        self.gains: Floats = np.ones(units)
        """Counts per second for a squared sum of 1."""
        self.crosstalk: Floats = np.eye(units)
        """[i, j]: what unit i reads of a squared sum of 1 on unit j."""
        self._amplitudes: Floats = np.zeros(self._cells.shape)
        self._is_loaded = False
        """False from when a test pattern takes the panels until `_amplitudes` are back."""
        self._shown = np.zeros(self._cells.shape)  # 0 where a cell shows something else
        self._sizes = np.zeros(units)  # |sum| at each window's brightest pixel

    def find_spots(self) -> None:
        """Light one unit at a time, and find its spot and gain from the images."""
        self._light_evenly()
        self.positions_px = np.array([self._locate(unit) for unit in range(len(self._cells))])
        self._spots.aim(self.positions_px)
        responses = np.array(
            [self._response(unit, self._gain_frames) for unit in range(len(self._cells))]
        ).T
        self.gains = np.diag(responses).copy()
        together = self._frame_of[:, None] == self._frame_of
        self.crosstalk = responses / self.gains[:, None] * together
        worst = np.max(self.crosstalk - np.eye(len(self.gains)))
        if self.gains.min() <= 0 or worst > _MAX_CROSSTALK:
            raise CalibrationError(
                f"The units' spots overlap: one reads {worst:.0%} of another's light. Check the "
                "focus, use fewer units, or repeat `labctl calibrate`."
            )

    def correct_drift(self) -> Tree:
        """Measure the first unit again, and move and scale all units by what it has drifted.

        Returns:
            `power_change`, as a fraction, and `moved_px`, as (down, across).
        """
        before_px = self.positions_px
        self._light_evenly()
        moved_px = self._locate(0) - before_px[0]
        try:
            self.positions_px = before_px + moved_px
            self._spots.aim(self.positions_px)
            power = float(self._response(0, max(self._gain_frames, 4))[0] / self.gains[0])
        except TransientError:  # the next try must find, and report, the whole drift
            self.positions_px = before_px
            self._spots.aim(self.positions_px)
            raise
        if power < _MAX_GAIN_LOSS:
            raise CalibrationError(f"The light has fallen to {power:.0%}. Check laser and beam.")
        self.load(self._amplitudes)
        self.gains = self.gains * power
        return {"power_change": power - 1, "moved_px": moved_px.tolist()}

    def load(self, amplitudes: Floats) -> None:
        """Give the units their signed amplitudes: (units, spins), each from -1 to 1."""
        if np.shape(amplitudes) != self._cells.shape:
            amplitudes = np.broadcast_to(amplitudes, self._cells.shape)
        self._amplitudes = amplitudes = np.ascontiguousarray(amplitudes, float)
        self._typical = float(np.vdot(amplitudes, amplitudes)) / len(amplitudes)
        self._illuminate(amplitudes)
        self._is_loaded = True

    def _illuminate(self, amplitudes: Floats, trimmed: bool = True) -> None:
        self._is_loaded = False
        self._largest = np.abs(amplitudes).sum(axis=1)
        self._margin = (
            _DIM_FRAME_ERROR * np.abs(amplitudes).max(axis=1)
            if self.placement.follows_light
            else _DIM_FRAME_ERROR
        )
        self._drawing = self._drawings.illuminate(amplitudes, trimmed)
        if self.frames > 1 and self._shown.any():
            self._canvas.blank(self._cells[self._shown.any(axis=1)].ravel())
        self._shown[:] = 0

    def trim(self, together: int = 1, most_frames: int = TRIM_FRAMES) -> float:
        """Read random states, and correct the drawing of the loaded amplitudes by their errors.

        A bench that is good as it stands takes a few frames. The correction is kept for whenever
        these amplitudes are loaded again.

        Args:
            together: How many units in a row will always show the same state. What leaks between
                those is corrected too.
            most_frames: The most readings to spend.

        Returns:
            The energy error before the last correction, or as it stands if none was needed.
        """
        amplitudes = self._amplitudes

        def correct(states: Ints, readings: Floats) -> None:
            trim = self._drawings.trim_of(amplitudes)
            trim = improved(trim, amplitudes, self._drawing.envelope, states, readings)
            self._drawings.set_trim(amplitudes, trim)
            self.load(amplitudes)

        return trim_in_rounds(amplitudes, self._read_known, correct, together, most_frames)

    def _read_known(self, spins: Ints) -> Floats:
        """A test pattern's sums are known, so its frame can be exposed for them at once."""
        sizes = 1.2 * np.abs(np.vecdot(self._amplitudes, spins))

        def measure() -> tuple[Floats, Brightness]:
            return self._with_brightness(self._read(spins, sizes), spins)

        for _ in range(_MOST_LOST_IN_A_ROW):
            try:
                return self._watched(measure)
            except TransientError:
                sizes = np.maximum(sizes, self._sizes)
        return self._watched(measure)

    def read(self, spins: Array) -> Floats:
        """Show (units, spins) of +-1, and return each unit's squared sum as the camera has it.

        Any value between -1 and 1 but 0 may stand for a spin, and scales its amplitude.

        Raises:
            TransientError: The frame was lost or clipped. Call again.
            LightError: The light has gone or leapt; see `LightWatch`.
        """
        if np.shape(spins) != self._shown.shape:
            spins = np.broadcast_to(spins, self._shown.shape)
        return self._watched(lambda: self._with_brightness(self._read(spins), spins))

    def _read(self, spins: Array, sizes: Floats | None = None) -> Floats:
        if not self._is_loaded:
            self.load(self._amplitudes)
        if self.frames == 1:
            return self._read_frame(spins, sizes)
        sums = np.zeros(len(spins))
        for frame in range(self.frames):
            own = self._frame_of == frame
            if (others := self._shown.any(axis=1) & ~own).any():
                self._canvas.blank(self._cells[others].ravel())
                self._shown[others] = 0
            own_sizes = None if sizes is None else sizes * own
            sums[own] = self._read_frame(spins * own[:, None], own_sizes)[own]
        return sums

    def _read_frame(self, spins: Array, sizes: Floats | None) -> Floats:
        change = self._show(spins)
        if sizes is not None:
            self._expose_for(sizes)
            return self._grab()
        # No sum can have grown by more than its flipped amplitudes, so nothing need saturate.
        grown = np.minimum(self._sizes + change.growth, self._largest)
        self._expose_for(np.maximum(grown, self._sizes))
        sums = self._grab()
        if len(change.cells) > _SMALL_CHANGE * len(spins) and self._expose_for(self._sizes):
            sums = self._grab()  # after a great change that bound is loose, and the frame dim
        return sums

    def _show(self, spins: Array) -> Change:
        spins, drawing = np.ascontiguousarray(spins, float), self._drawing
        change = drawn = change_between(self._shown, spins, self._amplitudes, drawing)
        if change.regrades and self._canvas.has_amplitude_panel:
            # Magnitudes go to the panel that makes no ghosts of them, and all cells follow.
            self._drawings.light(drawing, np.where(spins == 0, 1, np.abs(spins)))
            drawn = change_between(0 * spins, spins, self._amplitudes, drawing)
        settled_s = self._slm.settle_s
        if self._pace:
            self._slm.settle_s = self._pace.wait_s(change.share, settled_s)
        try:
            self._canvas.set(drawn.cells, drawn.values)
        finally:
            self._slm.settle_s = settled_s
        self._shown[:] = spins
        return change

    @property
    def _loaded_gains(self) -> Floats:
        return self.gains * self._drawing.gain

    def _expose_for(self, sizes: Floats) -> bool:
        """Expose for sums no larger than `sizes`, and return whether the exposure changed."""
        brightest = (self._loaded_gains * (sizes + self._margin) ** 2).max()
        return self._spots.expose_for(float(brightest))

    def _grab(self) -> Floats:
        photometer = self._photometer
        centres, peaks = self._spots.grab()
        dark = photometer.dark_level
        self._full_gains = full_gains = photometer.camera.exposure_s * self._loaded_gains
        self._sizes = np.sqrt((np.abs(peaks - dark) + 1) / full_gains)  # rounding hides a count
        if peaks.max() >= photometer.clipped_level:
            if photometer.camera.exposure_s <= 1.1 * photometer.shortest_s:
                raise CalibrationError(TOO_BRIGHT)
            self._sizes *= 1.5
            raise SaturationError("A unit's spot saturated the camera.")
        return np.asarray((centres - dark) / full_gains - self._drawing.floor)

    def _with_brightness(self, sums: Floats, spins: Array) -> tuple[Floats, Brightness]:
        exact, units = np.vecdot(self._amplitudes, spins), len(sums)
        limits = self._dark_limit() / self._full_gains
        measured, expected, uncertainty = sums.sum(), exact @ exact, limits.sum()
        means = float(measured) / units, float(expected) / units, self._typical
        lit = bool((sums > limits).any())
        return sums, Brightness(*means, float(uncertainty) / units, units, lit)

    def _test_light(self) -> float:
        self._light_evenly()
        full_rate = self.gains[0] * self._cells.shape[1] ** 2
        self._photometer.expose(0.6 * self._photometer.span / full_rate)
        share = float(self._response(0, frames=2)[0] / self.gains[0])
        self.load(self._amplitudes)
        return share

    def _background(self) -> Brightness:
        self._shown[:] = 0
        self._canvas.blank(self._cells.ravel())
        return self._with_brightness(self._grab(), self._shown)[1]

    def _light_evenly(self) -> None:
        self._illuminate(np.ones(self._cells.shape), trimmed=False)
        self._canvas.blank(self._cells.ravel())

    def _locate(self, unit: int) -> Floats:
        self._canvas.set(self._cells[unit], self._drawing.up[unit])
        width_px = self._canvas.grid.size * max(self.placement.outlines[unit].shape)
        side = max(2 * math.ceil(self._map.scale / width_px), 32)
        window = self._photometer.window_at(self.positions_px[unit], side)
        places = [self._photometer.locate(window).position_px for _ in range(2)]
        self._canvas.blank(self._cells[unit])
        return np.asarray(np.mean(places, axis=0))

    def _response(self, unit: int, frames: int) -> Floats:
        """What every unit reads of one. Reversing its spins cancels light that does not flip."""
        rates = []
        for frame in range(frames):
            values = self._drawing.down if frame % 2 else self._drawing.up
            self._canvas.set(self._cells[unit], values[unit])
            rates.append(self._spots.look())
        self._canvas.blank(self._cells[unit])
        return np.asarray(np.mean(rates, axis=0) / self._cells.shape[1] ** 2)

    def state(self) -> Tree:
        """All that `restore` needs to go on without measuring anything."""
        return {
            "orders": self.orders,
            "positions_px": self.positions_px,
            "gains": self.gains,
            "crosstalk": self.crosstalk,
            "amplitudes": self._amplitudes,
            "shown": self._shown.copy(),
            "sizes": self._sizes,
            "trims": self._drawings.state(),
            "exposure_s": self._photometer.camera.exposure_s,
            **self._watch_state(),
        }

    def restore(self, state: Tree) -> None:
        """Go on from what `state` returned, on the same bench and calibration."""
        self.positions_px, self.gains = state["positions_px"], state["gains"]
        self.crosstalk, self._sizes = state["crosstalk"], state["sizes"]
        self._spots.aim(self.positions_px)
        self._drawings.restore(state.get("trims", []))
        self.load(state["amplitudes"])
        self._show(state["shown"])
        self._photometer.camera.exposure_s = state["exposure_s"]
        self._restore_watch(state)
