"""From the panels to the light on the camera's pixels."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.constants import Planck, speed_of_light

from labctl.arrays import Floats
from labctl.bench import BenchSpec
from labctl.devices import CameraSettings, SlmSettings, Window
from labctl.stored import Tree
from labctl_simulators.fourier.far_field import MAX_POINTING_PX, FarField, Lens
from labctl_simulators.fourier.images import Images
from labctl_simulators.fourier.liquid_crystal import LiquidCrystal
from labctl_simulators.fourier.pupil import Pupil
from labctl_simulators.fourier.spots import Spots, suits_spots
from labctl_simulators.fourier.truth import Truth

MAX_JITTER = 4.0
"""In standard deviations. A far field is kept with this much margin."""
_UPDATES_BEFORE_REFRESH = 4096
"""Rounding errors add up as a far field is updated, so it is computed afresh now and then."""


class LightPath:
    """The pupil and its far field, kept in step with the panels."""

    def __init__(self, spec: BenchSpec, truth: Truth, panels: dict[str, LiquidCrystal]) -> None:
        panel, camera = spec.settings("slm", SlmSettings), spec.settings("camera", CameraSettings)
        cycles_per_px = camera.pitch_m * panel.pitch_m / spec.wavelength_times_focal_length()
        self._pupil = Pupil(spec, truth, panels)
        self.lens = Lens(
            self._pupil.shape,
            origin_px=np.array(camera.shape) // 2 + truth.camera_offset_px(),
            to_frequency=cycles_per_px / self._pupil.fine * np.linalg.inv(truth.camera_matrix()),
            slack_px=MAX_POINTING_PX + MAX_JITTER * truth.effects.laser.jitter_px,
        )
        # By Parseval's theorem, this times |E|^2 is the part of the beam that a pixel catches.
        share = abs(float(np.linalg.det(self.lens.to_frequency))) / self._pupil.field[0].size
        photon_j = Planck * speed_of_light / (spec.optics.wavelength_m or 0.0)
        self._electrons_per_j = share * truth.effects.laser.transmission / photon_j
        self._pointing_px_per_s = truth.pointing_px_per_s
        self._fastest_pointing = float(np.abs(truth.pointing_px_per_s).max())
        self._panels = list(panels.values())
        self._steady = not (self._fastest_pointing or truth.effects.laser.jitter_px)
        self._stop_px = truth.effects.pose.stop_px
        self._far: FarField | None = None
        self._aimed_s = 0.0
        self._updates = 0

    def electrons(
        self,
        windows: tuple[Window, ...],
        start_s: float,
        exposure_s: float,
        power_w: float,
        stroke_error: float,
        jitter_px: Floats | float = 0.0,
    ) -> Floats:
        """The mean number of electrons in each pixel."""
        end_s = start_s + exposure_s
        wandered_px = (start_s - self._aimed_s) * self._fastest_pointing
        if self._far and (self._far.windows != windows or wandered_px > MAX_POINTING_PX):
            self._far = None
        splits = {at_s for panel in self._panels for at_s in panel.fast_changes(start_s, end_s)}
        parts = []
        for from_s, to_s in pairwise([start_s, *sorted(splits), end_s]):
            self.observe(from_s, to_s)
            if self._far is None:
                self._far = self._aim(windows, start_s)
                self._refresh(self._far)
            pointing_px = (start_s - self._aimed_s) * self._pointing_px_per_s + jitter_px
            energy_j = power_w * (to_s - from_s)
            parts.append(self._far.intensity(stroke_error, pointing_px))
            parts[-1] *= energy_j * self._electrons_per_j
        electrons = sum(parts[1:], start=parts[0])
        if self._stop_px:
            electrons *= self._past_the_stop
        return electrons

    def observe(self, start_s: float, end_s: float) -> None:
        """Bring the pupil and the far field up to an interval of time."""
        changes = self._pupil.observe(start_s, end_s)
        if self._far is None:
            return
        if changes is None or self._updates >= _UPDATES_BEFORE_REFRESH:
            self._refresh(self._far)
            return
        for change in changes:
            self._far.add(change)
            self._updates += 1

    def _refresh(self, far: FarField) -> None:
        far.transform(self._pupil.field)
        self._updates = 0

    def _aim(self, windows: tuple[Window, ...], at_s: float) -> FarField:
        self._aimed_s = at_s
        origin_px = self.lens.origin_px + at_s * self._pointing_px_per_s
        lens = replace(self.lens, origin_px=origin_px)
        if self._stop_px:
            corners = np.array(windows)[:, :2, None, None] - self.lens.origin_px[:, None, None]
            offsets = corners + np.indices(windows[0].shape)
            self._past_the_stop = np.hypot(offsets[:, 0], offsets[:, 1]) > self._stop_px
        layers = len(self._pupil.field)
        if suits_spots(lens, windows[0].shape):
            return Spots(lens, windows, layers)
        return Images(lens, windows, layers, self._steady)

    def state(self) -> Tree:
        """The far field is saved too: computed afresh, it would differ in its last digits."""
        far = {"windows": self._far.windows, "grid": self._far.grid.copy()} if self._far else None
        return {"far": far, "aimed_s": self._aimed_s, "updates": self._updates}

    def restore(self, state: Tree) -> None:
        """Go on from what `state` returned, once the panels have been restored."""
        self._pupil.start_afresh()
        self._far, self._updates = None, state["updates"]
        if far := state["far"]:
            self._far = self._aim(tuple(Window(*w) for w in far["windows"]), state["aimed_s"])
            self._far.grid[:] = far["grid"]
