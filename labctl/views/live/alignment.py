"""The page with no run: test patterns, a running camera, and a board's channels."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override

from labctl.bench import Bench, BenchPlan, BenchSpec
from labctl.calibrations import Calibration
from labctl.calibrations.opening import kept_calibration
from labctl.devices import AimBoard, Camera, CameraSettings, Laser, LaserSettings
from labctl.devices.aim_board import RAIL_V, Anneal
from labctl.devices.light import LightSwitch
from labctl.errors import (
    CalibrationError,
    DeviceError,
    InputError,
    LabctlError,
    TransientError,
)
from labctl.optics import CameraMap
from labctl.stored import Tree
from labctl.views.live.choices import Choices, aligning_power_w
from labctl.views.live.patterns import PATTERNS, brightest_level, grey_levels
from labctl.views.live.server import serving
from labctl.views.live.spot import Spot, measure_spot
from labctl.views.live.subject import Sample, Subject, traces_sample

_ROUND_S = 0.08
_SMALLEST_CORE_PX = 2.0
_WANTED_FILL, _GOOD_FILLS = 0.65, (0.4, 0.9)
_LONGEST_AUTOMATIC_S = 0.2
_SWEEP_POINTS = 41


def align(plan: BenchPlan, announce: Callable[[str], None], port: int = 0) -> None:
    """Open the bench and serve its page, until the page's stop button or Ctrl-C."""
    try:
        calibration = kept_calibration(plan, []) or Calibration()
    except (CalibrationError, InputError) as error:  # often the very reason for aligning
        announce(f"{error} Going on without the calibration.")
        calibration = Calibration()
    bench = plan.build()
    page = Alignment(plan, bench, calibration)
    # The bench closes first, so that the light is off before the page takes its leave.
    with serving(page, announce, port):
        try:
            bench.open()
            with bench:
                announce("The light is off until you switch it on there. Ctrl-C closes the bench.")
                page.run()
        except LabctlError as error:
            page.error = str(error)
            raise


class Alignment(Subject):
    """The alignment page. `command` notes what is asked, and `run` does it with the devices."""

    bench: Bench

    def __init__(self, plan: BenchPlan, bench: Bench, calibration: Calibration) -> None:
        self.bench = bench
        self._plan = plan
        self._calibration = calibration
        self._map = _camera_map(bench.spec, calibration)
        self._laser: Laser[LaserSettings] | None = bench.get("laser")
        self._choices = Choices.first(self._laser)
        self._applied: Choices | None = None
        self._switch_on = threading.Event()
        self._spot: Spot | None = None
        self._sweep: Sample | None = None
        self.error: str | None = None
        self._stopping = False

    def run(self) -> None:
        """Keep measuring until the page's stop button. The light starts off."""
        while not self._stopping:
            start_s = time.perf_counter()
            try:
                self.refresh()
            except (TransientError, InputError) as fault:  # a laser may refuse a low power
                self.error = str(fault)
            # Not on the bench's clock: a twin would run flat out, for nobody to see.
            time.sleep(max(start_s + _ROUND_S - time.perf_counter(), 0))

    def refresh(self) -> None:
        """Apply the latest choices to the devices, and measure again."""
        if self._applied is None:
            self._prepare()
        self._apply(self._choices)
        self._switch()
        for device in self.bench.values():
            device.status()
        if camera := self.bench.get("camera"):
            self._look(camera)
        if board := self.bench.get("board"):
            self._drive(board)

    def _prepare(self) -> None:
        if panel := self.bench.get("amplitude_slm"):
            panel.show(np.full(panel.shape, brightest_level(panel.settings, self._calibration)))
        if board := self.bench.get("board"):
            board.load(board.settings.top_code * np.eye(board.channels, dtype=int))

    def _apply(self, choices: Choices) -> None:
        before, self._applied = self._applied, choices

        def changed(*names: str) -> bool:
            return any(not before or getattr(before, n) != getattr(choices, n) for n in names)

        if (slm := self.bench.get("slm")) and changed("pattern", "period_px"):
            slm.show(grey_levels(PATTERNS[choices.pattern], choices.period_px, slm.settings))
        if choices.exposure_s and changed("exposure_s"):
            self.bench["camera"].exposure_s = choices.exposure_s
        if self._laser and self._laser.may_be_lit and changed("power_w"):
            try:
                self._laser.power_w = choices.power_w or 0.0
            except InputError:  # the page must go on showing what the laser really gives
                really = {"power_w": self._laser.power_w}
                self._choices = self._choices.model_copy(update=really)
                self._applied = choices.model_copy(update=really)
                raise

    def _switch(self) -> None:
        if not self._switch_on.is_set():
            return
        try:
            self._light_on()
        except DeviceError:
            if self._switch_on.is_set():  # otherwise the light-off button cut it short
                raise
        finally:
            if not self._switch_on.is_set():
                self.bench.light_off()
            self._switch_on.clear()

    def _light_on(self) -> None:
        lasers = [device for device in self.bench.values() if isinstance(device, Laser)]
        powers_w = {laser.role: aligning_power_w(laser) for laser in lasers}
        if self._laser:
            powers_w["laser"] = self._choices.power_w or 0.0
        self.bench.light_on(powers_w)

    def _look(self, camera: Camera[CameraSettings]) -> None:
        centre, core_px = camera.area.centre, _SMALLEST_CORE_PX
        if camera_map := self._map:
            centre = camera_map.origin_px[0], camera_map.origin_px[1]
            first_null_px = camera_map.scale / min(self.bench["slm"].shape)
            core_px = max(first_null_px, core_px)
        window = self._choices.window(camera.area, centre)
        counts = camera.grab(window)
        self._spot = spot = measure_spot(counts, window, core_px)
        lit = all(d.may_be_lit for d in self.bench.values() if isinstance(d, LightSwitch))
        if self._choices.exposure_s is None and lit:
            _adjust_exposure(camera, spot.peak if spot else float(np.median(counts)))

    def _drive(self, board: AimBoard[Any]) -> None:
        """Each channel feeds only itself, so all should behave alike."""
        if board.settings.closed_loop:
            board.trace(Anneal(alpha=board.channels / 2, beta=2.0))
            return
        inputs_v = np.linspace(-RAIL_V, RAIL_V, _SWEEP_POINTS)
        about = {"x_label": "Input (V)", "first": -RAIL_V, "stride": inputs_v[1] - inputs_v[0]}
        volts = board.multiply(np.repeat(inputs_v[:, None], board.channels, axis=1))
        self._sweep = traces_sample(volts, about)

    @override
    def traces(self) -> Sample | None:
        return self._sweep or super().traces()

    @override
    def state(self) -> Tree:
        spot, notes = self._spot, [f"Using {self._plan.describe()}."]
        if self._map:
            calibrated = "geometry" in self._calibration
            source = "calibration" if calibrated else "bench file, with no calibration"
            notes.append(f"Expected spots are from the {source}.")
        return {
            "mode": "alignment",
            "ended": self.ended,
            "title": f"Alignment: {self.bench.spec.name}",
            "simulated": self._plan.simulated,
            "status": "ended" if self.ended else "stopping" if self._stopping else "live",
            "error": self.error,
            "notes": notes,
            "choices": self._choices.model_dump(),
            "patterns": {name: {"label": p.label, "use": p.use} for name, p in PATTERNS.items()},
            "spot": spot
            and {**spot._asdict(), "fill": spot.peak / self.bench["camera"].full_scale},
            "spots": self._expected_spots(),
            **self.bench_state(),
        }

    def _expected_spots(self) -> list[Tree]:
        if (camera_map := self._map) is None:
            return []
        choices = self._choices
        orders = np.array(PATTERNS[choices.pattern].orders)
        return [
            {"label": "zero order", "at": camera_map.origin_px},
            *(
                {"label": "", "at": camera_map.pixels(order / choices.period_px)}
                for order in orders
            ),
        ]

    @override
    def command(self, name: str, value: Any) -> None:
        self.error = None
        if name == "choose":
            self._choices = self._choices.changed(value, self.bench.spec)
        elif name == "light-on":
            self._switch_on.set()
        elif name == "light-off":
            self._switch_on.clear()
            self.bench.light_off()
        elif name == "stop":
            self._switch_on.clear()
            self._stopping = True
            self.bench.make_safe()  # `run` may be waiting for a laser to start
        else:
            raise InputError(f"Alignment takes choose, light-on, light-off and stop, not {name!r}.")


def _camera_map(spec: BenchSpec, calibration: Calibration) -> CameraMap | None:
    """As calibrated, or else as the bench file implies, if it says enough."""
    optics = spec.optics
    if {"slm", "camera"} <= spec.devices.keys() and (
        "geometry" in calibration or (optics.wavelength_m and optics.focal_length_m)
    ):
        return CameraMap.of(spec, calibration)
    return None


def _adjust_exposure(camera: Camera[CameraSettings], peak: float) -> None:
    fill = peak / camera.full_scale
    if not _GOOD_FILLS[0] <= fill <= _GOOD_FILLS[1]:
        factor = 1 / 8 if fill >= 1 else _WANTED_FILL / max(fill, _WANTED_FILL / 8)
        wanted_s = min(camera.exposure_s * factor, _LONGEST_AUTOMATIC_S)
        limits = camera.settings.min_exposure_s, camera.settings.max_exposure_s
        camera.exposure_s = float(np.clip(wanted_s, *limits))
