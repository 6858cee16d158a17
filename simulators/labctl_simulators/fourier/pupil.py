"""The light that leaves the phase panel, kept up to date where the panels change."""

from typing import NamedTuple

import numpy as np

from labctl.arrays import Complexes, Floats, Ints
from labctl.bench import BenchSpec
from labctl.compiled import kernel
from labctl.devices import SlmSettings, Window
from labctl_simulators.fourier.amplitude import AmplitudeImage
from labctl_simulators.fourier.flaws import fringing_taps
from labctl_simulators.fourier.liquid_crystal import LiquidCrystal, Region
from labctl_simulators.fourier.phasors import cos_sin
from labctl_simulators.fourier.prefetch import prefetch_block
from labctl_simulators.fourier.truth import Truth

_WORTH_STARTING_AFRESH = 0.5
_STRIP_ROWS = 16


class Change(NamedTuple):
    """Rectangles of the pupil whose field has changed."""

    corners: Ints
    values: Complexes
    """(layers, count, rows, columns): what was added to the field in each rectangle."""


class Pupil:
    """The complex field just after the phase panel.

    `field[0]` is the field. With flicker, `field[1]` is its derivative by the stroke. With fringing
    the phase varies inside a pixel, so the field has `fine` samples across each.
    """

    def __init__(self, spec: BenchSpec, truth: Truth, panels: dict[str, LiquidCrystal]) -> None:
        effects, panel = truth.effects, spec.settings("slm", SlmSettings)
        crosstalk, backplane, optics = effects.crosstalk, effects.backplane, spec.optics
        self.fine = 2 if crosstalk.fringing_px else 1
        self.shape = panel.rows * self.fine, panel.cols * self.fine
        self._panels = panels
        self._blur = whole_pixels = _gaussian(crosstalk.sigma_px)
        if self.fine > 1:
            spread_out = np.zeros(2 * len(whole_pixels) - 1, np.float32)
            spread_out[::2] = whole_pixels
            self._blur = np.convolve(spread_out, fringing_taps(crosstalk.fringing_px * self.fine))
        self._phase, self._backplane = panels["slm"].phase, None
        if self.fine > 1 or backplane.uneven or backplane.warp_waves:
            self._phase, self._backplane = np.zeros(self.shape, np.float32), truth.backplane(panel)
        self._coupling = np.float32(backplane.coupling)
        self._modulated = np.float32(np.sqrt(1 - effects.unmodulated.power))
        self._unmodulated = np.complex64(
            np.sqrt(effects.unmodulated.power) * np.exp(1j * effects.unmodulated.phase_rad)
        )
        self._beam = truth.incident(panel, optics.wavelength_m or 0.0, optics.focal_length_m or 0.0)
        self._incident = self._sampled(self._beam)
        self._amplitude = None
        if "amplitude_slm" in panels:
            source, shift_m = spec.settings("amplitude_slm", SlmSettings), truth.amplitude_shift_m()
            leakage = effects.amplitude.leakage
            self._amplitude = AmplitudeImage(source, panel, shift_m, leakage, whole_pixels)
            self._incident = np.zeros_like(self._incident)
        self.field = np.zeros((2 if effects.flicker.stroke_rms else 1, *self.shape), np.complex64)
        self.start_afresh()

    def start_afresh(self) -> None:
        """Compute the whole field from the panels' present phases."""
        self._spread([Region(np.zeros((1, 2), np.int64), self._panels["slm"].phase.shape)])
        if self._amplitude:
            self._illuminate(self._amplitude, self._amplitude.whole)
        self._recompute()

    def observe(self, start_s: float, end_s: float) -> list[Change] | None:
        """Move on to an interval of time. Return what changed, or None if that is most of it."""
        regions = self._blurred(self._spread(self._panels["slm"].observe(start_s, end_s)))
        if self._amplitude and (moved := self._panels["amplitude_slm"].observe(start_s, end_s)):
            lit = self._illuminate(self._amplitude, Window.enclosing(r.bounds() for r in moved))
            if lit.rows and lit.cols:
                regions.insert(0, Region(np.array([lit[:2]]), lit.shape))
        if sum(region.area for region in regions) > _WORTH_STARTING_AFRESH * self._incident.size:
            self._recompute()
            return None
        return [self._update(region, keep_change=True) for region in regions]

    def _illuminate(self, image: AmplitudeImage, changed: Window) -> Window:
        lit, amplitude = image.update(self._panels["amplitude_slm"].phase, changed)
        samples = Window(*(self.fine * side for side in lit))
        self._incident[samples.slices] = self._sampled(self._beam[lit.slices] * amplitude)
        return samples

    def _sampled(self, field: Complexes) -> Complexes:
        return field.repeat(self.fine, 0).repeat(self.fine, 1) if self.fine > 1 else field

    def _spread(self, regions: list[Region]) -> list[Region]:
        """Bring the samples' phases up to date with the pixels', and return the same in samples."""
        if self._backplane is None:
            return regions
        fine, pixels = self.fine, self._panels["slm"].phase
        for corners, shape in regions:
            _sample(pixels, *self._backplane, fine, corners, *shape, self._phase)
        return [Region(fine * corners, (fine * r, fine * c)) for corners, (r, c) in regions]

    def _blurred(self, regions: list[Region]) -> list[Region]:
        """Widen the rectangles by the reach of crosstalk, and join regions of one shape."""
        reach = len(self._blur) // 2
        joined = []
        for rows, cols in dict.fromkeys(region.shape for region in regions):
            corners = np.concatenate([r.corners for r in regions if r.shape == (rows, cols)])
            shape = min(rows + 2 * reach, self.shape[0]), min(cols + 2 * reach, self.shape[1])
            last = self.shape[0] - shape[0], self.shape[1] - shape[1]
            joined.append(Region(_distinct_corners(corners, reach, *last), shape))
        return joined

    def _recompute(self) -> None:
        rows, cols = self.shape
        tops = np.minimum(np.arange(0, rows, _STRIP_ROWS), rows - _STRIP_ROWS)
        strips = Region(np.column_stack([tops, 0 * tops]), (_STRIP_ROWS, cols))
        self._update(strips, keep_change=False)

    def _update(self, region: Region, keep_change: bool) -> Change:
        count = len(region.corners) if keep_change else 0
        change = np.empty((len(self.field), count, *region.shape), np.complex64)
        _modulate(
            self._phase,
            self._blur,
            self._incident.view(np.float32),
            self._modulated,
            self._unmodulated,
            self._coupling,
            region.corners,
            self.field.view(np.float32),
            change.view(np.float32),
        )
        return Change(region.corners, change)


def _gaussian(sigma_px: float) -> Floats:
    reach = int(4.3 * sigma_px)  # taps beyond this weigh less than 1e-4
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma_px or 1)) ** 2)
    return np.asarray(taps / taps.sum(), np.float32)


@kernel
def _sample(
    phase: Floats,
    gap: Floats,
    warp: Floats,
    fine: int,
    corners: Ints,
    rows: int,
    cols: int,
    out: Floats,
) -> None:
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        for row in range(top, top + rows):
            own, factor, added = phase[row, left:], gap[row, left:], warp[row, left:]
            for part in range(fine):
                line = out[fine * row + part, fine * left :]
                for col in range(cols):
                    line[fine * col] = line[fine * col + fine - 1] = (
                        own[col] * factor[col] + added[col]
                    )


@kernel
def _distinct_corners(corners: Ints, back: int, last_top: int, last_left: int) -> Ints:
    """Move corners up and left, within the panel, and drop repeats."""
    distinct, count = np.empty_like(corners), 0
    for k in range(len(corners)):
        top = min(max(corners[k, 0] - back, 0), last_top)
        left = min(max(corners[k, 1] - back, 0), last_left)
        seen = False
        for earlier in range(max(count - 512, 0), count):
            seen |= (distinct[earlier, 0] == top) & (distinct[earlier, 1] == left)
        if not seen:
            distinct[count, 0], distinct[count, 1] = top, left
            count += 1
    return distinct[:count]


@kernel
def _blur_block(phase: Floats, taps: Floats, top: int, left: int, width: int, work: Floats) -> None:
    """Put the blurred phase of the block at (top, left) in work[0], `width` values to a row."""
    reach, block, across = len(taps) // 2, work[0], work[1]
    first, last = max(left - reach, 0), min(left - reach + width, phase.shape[1])
    for row in range(len(block) // width):
        source = phase[min(max(top + row - reach, 0), phase.shape[0] - 1), first:last]
        line, inset = block[row * width : (row + 1) * width], first - (left - reach)
        inner = line[inset:]
        for col in range(len(source)):
            inner[col] = source[col]
        for col in range(inset):
            line[col] = source[0]
        for col in range(inset + len(source), width):
            line[col] = source[len(source) - 1]
    if reach:
        for blurred, sharp, stride in ((across, block, 1), (block, across, width)):
            blurred[:] = 0
            for k in range(len(taps)):
                shifted, tap = sharp[k * stride :], taps[k]
                for n in range(len(shifted)):
                    blurred[n] += tap * shifted[n]


@kernel
def _prefetch(incident: Floats, field: Floats, top: int, left: int, rows: int, cols: int) -> None:
    prefetch_block(incident, top, left, rows, cols)
    for layer in field:
        prefetch_block(layer, top, left, rows, cols)


@kernel
def _modulate(
    phase: Floats,
    taps: Floats,
    incident: Floats,
    modulated: np.float32,
    unmodulated: np.complex64,
    coupling: np.float32,
    corners: Ints,
    field: Floats,
    change: Floats,
) -> None:
    """field = incident * (modulated * exp(i blur(phase)) + unmodulated), within the rectangles.

    Complex arrays come as (real, imaginary) pairs, which the compiler handles many at a time.
    """
    rows, cols, margin = change.shape[2], change.shape[3] // 2, len(taps) - 1
    width = cols + margin
    work = np.zeros((4, (rows + margin) * width), np.float32)
    angle, real, imag = work[0], work[2], work[3]
    new = np.empty(2 * cols, np.float32)
    for k in range(len(corners)):
        top, left = corners[k, 0], corners[k, 1]
        if change.shape[1] and k + 1 < len(corners):
            _prefetch(incident, field, corners[k + 1, 0], 2 * corners[k + 1, 1], rows, 2 * cols)
        _blur_block(phase, taps, top, left, width, work)
        for n in range(rows * width):
            cos, sin = cos_sin(angle[n] * np.float32(0.5 / np.pi))
            size = modulated * (np.float32(1) - coupling * np.float32(0.5) * (np.float32(1) - cos))
            real[n], imag[n] = size * cos + unmodulated.real, size * sin + unmodulated.imag
        for layer in range(len(field)):
            for n in range(rows * width if layer else 0):  # d/d(stroke) = i phase exp(i phase)
                cos, sin = real[n] - unmodulated.real, imag[n] - unmodulated.imag
                real[n], imag[n] = -angle[n] * sin, angle[n] * cos
            for row in range(rows):
                light, re, im = (
                    incident[top + row, 2 * left :],
                    real[row * width :],
                    imag[row * width :],
                )
                line = field[layer, top + row, 2 * left :]
                out = new if change.shape[1] else line
                for col in range(cols):
                    a, b = light[2 * col], light[2 * col + 1]
                    out[2 * col], out[2 * col + 1] = (
                        a * re[col] - b * im[col],
                        a * im[col] + b * re[col],
                    )
                if change.shape[1]:
                    added = change[layer, k, row]
                    for n in range(2 * cols):
                        added[n], line[n] = new[n] - line[n], new[n]
