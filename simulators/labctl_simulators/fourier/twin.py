"""The Fourier twin: what its devices share."""

import math
from collections import deque
from functools import cached_property
from typing import Any

import numpy as np

from labctl.arrays import Floats
from labctl.bench import BenchSpec
from labctl.bench.twin import Twin, TwinSeeds
from labctl.devices import CameraSettings, Clock, Context, Device, Frame, SlmSettings, Window
from labctl.devices.device import TWIN_SERIAL
from labctl.stored import Tree
from labctl_simulators.fourier.devices import STAND_INS
from labctl_simulators.fourier.effects import ROUGH, TYPICAL, FourierEffects
from labctl_simulators.fourier.liquid_crystal import MAX_WAITING, LiquidCrystal
from labctl_simulators.fourier.optics import MAX_JITTER, LightPath
from labctl_simulators.fourier.sensor import Sensor
from labctl_simulators.fourier.truth import Truth

_POWER_WITHOUT_A_LASER_W = 1e-3

_Exposure = tuple[Floats, tuple[Window, ...], float]


class FourierTwin(Twin[FourierEffects]):
    """The twin of a Fourier bench, by scalar diffraction from the grey levels that it is sent.

    Light passes every shutter, `amplitude_slm`, `slm` and the lens, and reaches `camera`.
    """

    kinds = frozenset(STAND_INS)
    effects_type = FourierEffects
    typical = TYPICAL
    rough = ROUGH

    def __init__(
        self, spec: BenchSpec, effects: FourierEffects, clock: Clock, seeds: TwinSeeds
    ) -> None:
        super().__init__(spec, effects, clock, seeds)
        self.truth = Truth(effects, seeds.hidden)
        self._rng = np.random.default_rng(seeds.noise)
        self.serial = f"{TWIN_SERIAL}-{seeds.hidden.generate_state(1)[0]:08x}"
        self._frames = 0
        self._queued: deque[_Exposure] = deque(maxlen=effects.sensor.frames_late + 1)
        self.set_power_w = dict.fromkeys(self._roles("laser"), 0.0)
        self.emitting = dict.fromkeys(self._roles("laser"), False)
        self.blocking = dict.fromkeys(self._roles("shutter"), True)
        self._panels = {role: self._make_panel(role) for role in self._roles("slm")}
        self._sensors = {
            role: Sensor(spec.settings(role, CameraSettings), self.truth, self._rng)
            for role in self._roles("camera")
        }
        self._has_optics = "slm" in self._panels and "camera" in self._sensors
        if self._has_optics:
            spec.wavelength_times_focal_length()  # refuse now, and not at the first frame

    def _roles(self, kind: str) -> list[str]:
        return [role for role, device in self.spec.devices.items() if device.kind == kind]

    def _make_panel(self, role: str) -> LiquidCrystal:
        panel = self.spec.settings(role, SlmSettings)
        return LiquidCrystal(panel, self.truth.phase_rad(role, panel), self.effects.timing)

    @cached_property
    def optics(self) -> LightPath:
        """The path from the panels to the camera. It is slow to make, so is made on first use."""
        return LightPath(self.spec, self.truth, self._panels)

    def device(self, context: Context) -> Device[Any]:
        """Make the stand-in for the device in `context.role`."""
        return STAND_INS[self.spec.devices[context.role].kind](self, context)

    def panel(self, role: str) -> LiquidCrystal:
        """The panel in `role`, brought up to date so that it can be sent another pattern."""
        panel = self._panels[role]
        if len(panel.waiting) >= MAX_WAITING and self._has_optics:
            self.optics.observe(self.clock.now(), self.clock.now())
        return panel

    def beam_power_w(self) -> float:
        """The power after the shutters, with a fresh draw of noise."""
        noise = self.effects.laser.noise_rms * self._rng.standard_normal()
        if any(self.blocking.values()):
            return 0.0
        power_w = sum(watts for role, watts in self.set_power_w.items() if self.emitting[role])
        drift = math.exp(self.truth.power_drift_per_s * self.clock.now())
        return (power_w if self.emitting else _POWER_WITHOUT_A_LASER_W) * drift * max(1 + noise, 0)

    def expose(self, role: str, windows: tuple[Window, ...], exposure_s: float) -> Frame:
        """Take one frame with the camera in `role`, and let its time pass."""
        start_s, power_w = self.clock.now(), self.beam_power_w()
        stroke_error = self.effects.flicker.stroke_rms * self._rng.standard_normal()
        jitter_px: Floats | float = self.effects.laser.jitter_px
        if jitter_px:
            jitter_px *= np.clip(self._rng.standard_normal(2), -MAX_JITTER, MAX_JITTER)
        if power_w and self._has_optics and role == "camera":
            electrons = self.optics.electrons(
                windows, start_s, exposure_s, power_w, stroke_error, jitter_px
            )
        else:
            electrons = np.zeros((len(windows), *windows[0].shape), np.float32)
        counts = self._sensors[role].counts(*self._delivered(electrons, windows, exposure_s))
        duration_s = max(exposure_s, self.effects.timing.frame_period_s)
        self.clock.sleep(duration_s - (self.clock.now() - start_s))
        self._frames += 1
        return Frame(counts, self._frames)

    def _delivered(
        self, electrons: Floats, windows: tuple[Window, ...], exposure_s: float
    ) -> _Exposure:
        """A camera with a queue hands over its oldest exposure. New windows empty the queue."""
        if not self.effects.sensor.frames_late:
            return electrons, windows, exposure_s
        if self._queued and self._queued[0][1] != windows:
            self._queued.clear()
        self._queued.append((electrons, windows, exposure_s))
        return self._queued[0][0].copy(), windows, self._queued[0][2]

    def state(self) -> Tree:
        """The noise stream, the panels and the far field."""
        return {
            "rng": self._rng.bit_generator.state,
            "frames": self._frames,
            "panels": {role: panel.state() for role, panel in self._panels.items()},
            "optics": self.optics.state() if self._has_optics else None,
        }

    def restore(self, state: Tree) -> None:
        """Go on from what `state` returned.

        Lasers and shutters stay as they are: only a command may switch the light on.
        """
        self._rng.bit_generator.state = state["rng"]
        self._frames = max(self._frames, state["frames"])
        for role, panel in self._panels.items():
            panel.restore(state["panels"][role])
        if self._has_optics:
            self.optics.restore(state["optics"])
