"""From wanted phases to the phase panel's grey levels."""

import numpy as np
from scipy import ndimage

from labctl.arrays import Floats, Ints
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.compiled import kernel
from labctl.devices import Patches, Slm, SlmSettings, Window

_STEPS_PER_TURN = 4096
_MOST_SHARPENING = 0.1  # more would run off the ends of the stroke at every wrap


def crosstalk_taps(sigma_px: float) -> Floats:
    """The share of a pixel's phase that goes to itself and its neighbours along one axis."""
    taps = np.exp(-0.5 * (np.arange(-4, 5) / max(sigma_px, 1e-3)) ** 2)
    return np.asarray(taps / taps.sum())


class PhasePanel:
    """Holds the wanted phase of every pixel, in turns, and draws it.

    Drawing undoes the panel's response, and sharpens the pattern by as much as crosstalk will
    blur it. That needs stroke to spare, so one turn is placed in the middle of the stroke.
    A stroke of less than a turn falls short at both ends alike.
    """

    def __init__(
        self, bench: Bench, calibration: Calibration, rough_rad: Floats | None = None
    ) -> None:
        """`rough_rad` is the phase at each level to go by, if the calibration has none yet."""
        self.slm: Slm[SlmSettings] = bench["slm"]
        settings = self.slm.settings
        self.whole = Window(0, 0, *settings.shape)
        levels = np.arange(settings.max_level + 1)
        turns, crosstalk_px = levels / settings.two_pi_level, 0.0
        if rough_rad is not None:
            turns = rough_rad / (2 * np.pi)
        if "phase" in calibration:
            turns = calibration["phase"]["phase_rad"] / (2 * np.pi)
            crosstalk_px = calibration["phase"]["crosstalk_px"]
        self._response_turns = turns.astype(np.float32)
        self._taps = np.trim_zeros(crosstalk_taps(crosstalk_px).round(4))
        leak = crosstalk_taps(crosstalk_px)[3]
        self._sharpening = min(leak + 4 * leak**2, _MOST_SHARPENING)  # the inverse, to second order
        self._reach = int(leak > 1e-3)
        self._lowest_turn = (turns[-1] - 1) / 2 if "phase" in calibration else 0.0
        self.wraps_cleanly = not self._reach and self._lowest_turn > -0.01
        """Whether a step of a whole turn reaches the light as no step at all."""
        wanted = np.arange(int(turns[-1] * _STEPS_PER_TURN) + 1) / _STEPS_PER_TURN
        self._levels = np.round(np.interp(wanted, turns, levels)).astype(settings.dtype)
        self.turns = np.zeros(settings.shape, np.float32)
        """From about 0 to 1. Call `draw` after changing it."""

    def draw(self, window: Window | None = None) -> None:
        """Show `turns` within a window, or on the whole panel."""
        window = window or self.whole
        self.draw_squares(np.array([window[:2]]), window.rows, window.cols)

    def draw_squares(self, corners: Ints, rows: int, cols: int) -> None:
        """Sharpening reaches across edges, so a ring around each rectangle is drawn too."""
        rows = min(rows + 2 * self._reach, self.whole.rows)
        cols = min(cols + 2 * self._reach, self.whole.cols)
        self.slm.show_patches(*self._patches(self.turns, corners - self._reach, rows, cols))

    def expected_turns(self, turns: Floats, window: Window) -> Floats:
        """The phase that light would get in `window` if `turns` were drawn. Nothing is shown."""
        around = window.grown(len(self._taps) // 2).overlap(self.whole)
        levels = self._patches(turns, np.array([around[:2]]), *around.shape).levels[0]
        phase = self._response_turns[levels] - np.float32(self._lowest_turn)
        for axis in (0, 1):
            phase = ndimage.correlate1d(phase, self._taps / self._taps.sum(), axis, mode="nearest")
        return np.asarray(phase[window.relative_to(around).slices])

    def _patches(self, turns: Floats, corners: Ints, rows: int, cols: int) -> Patches:
        levels = np.empty((len(corners), rows, cols), self._levels.dtype)
        _render(turns, self._sharpening, self._lowest_turn, self._levels, corners, levels)
        return Patches(corners, levels)


@kernel
def _render(
    turns: Floats, sharpening: float, lowest_turn: float, table: Ints, corners: Ints, levels: Ints
) -> None:
    """Fill in `levels`, moving onto the panel any of `corners` whose patch overhangs it."""
    count, rows, cols = levels.shape
    last_row, last_col = turns.shape[0] - 1, turns.shape[1] - 1
    side, centre = np.float32(-sharpening), np.float32(1 + 2 * sharpening)
    steps, lowest = np.float32(_STEPS_PER_TURN), np.float32(lowest_turn)
    line, places = np.empty(cols + 2, np.float32), np.empty(cols, np.uint32)
    for k in range(count):
        top = corners[k, 0] = min(max(corners[k, 0], 0), last_row + 1 - rows)
        left = corners[k, 1] = min(max(corners[k, 1], 0), last_col + 1 - cols)
        first = max(left - 1, 0)
        width, inner = min(left + cols, last_col) + 1 - first, line[first - left + 1 :]
        for row in range(top, top + rows):
            above, here = turns[max(row - 1, 0), first:], turns[row, first:]
            below = turns[min(row + 1, last_row), first:]
            for col in range(width):
                inner[col] = centre * here[col] + side * (above[col] + below[col])
            line[0] = inner[0]
            line[cols + 1] = inner[width - 1]
            for col in range(cols):
                sharp = centre * line[col + 1] + side * (line[col] + line[col + 2])
                place = (sharp + lowest) * steps + np.float32(0.5)
                places[col] = min(max(place, np.float32(0)), np.float32(len(table) - 1))
            for col in range(cols):
                levels[k, row - top, col] = table[places[col]]
