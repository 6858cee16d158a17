"""Noticing, from the frames that are read anyway, that the light has gone or leapt.

The host knows roughly how much light each pattern should give. That knowledge never changes a
reading: it only decides when to show a known pattern, and only a known pattern raises an error.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.errors import CalibrationError, LightError
from labctl.optics.photometer import NO_LIGHT, Photometer
from labctl.stored import Tree

T = TypeVar("T")

LARGEST_CHANGE = 1.5
"""The factor by which the light may rise or fall between two corrections of drift."""
MOST_DOUBTFUL_FRAMES = 16
"""After so many frames in a row that darkness could have given too, a known pattern is shown."""

_USUAL_MISS = 0.25  # of a typical field, which is an energy error of about 35 %
_MOST_BACKGROUND = 0.5  # of a typical reading
_AS_GOOD_AS_DARK = 0.05
_TRIES = 3


class Brightness(NamedTuple):
    """How bright one frame was. The first four share a unit, which may be any."""

    measured: float
    expected: float
    typical: float
    """What a random pattern would give."""
    uncertainty: float
    """How far noise and stray light can move `measured`."""
    spots: int
    """How many independent errors of the optics `measured` averages over."""
    lit: bool
    """Whether some of the frame is brighter than a dark frame can be."""

    def miss(self) -> float:
        """How far the field lies outside the allowed range, in units of a typical one's error."""
        least, most = (max(self.measured + sign * self.uncertainty, 0.0) for sign in (-1, 1))
        short = math.sqrt(self.expected / LARGEST_CHANGE) - math.sqrt(most)
        excess = math.sqrt(least) - math.sqrt(self.expected * LARGEST_CHANGE)
        return max(short, excess, 0.0) / (math.sqrt(self.typical / self.spots) or math.inf)


class LightWatch(ABC):
    """The base of `Readout` and `Correlator`, which notices when the light goes or leaps.

    Each frame's brightness is compared with what its pattern should give. If it is far off, a
    known bright pattern is shown at once: LightError is raised if that is off too, and otherwise
    the frame is read again. A frame that is rightly dark, as at the optimum of a number partition,
    proves nothing, and leaves the instrument `in_doubt` until a bright one follows. So call
    `confirm_light` before you rely on the last readings.
    """

    def __init__(self, bench: Bench, calibration: Calibration) -> None:
        self._bench = bench
        self._photometer = Photometer(bench, calibration)
        dark = calibration["dark"]
        black_drift = max(0.002 * self._photometer.span, 1.0)
        self._dark_counts = float(5 * dark["noise_counts"] + black_drift)
        self._stray_per_s = float(dark["stray_counts_per_s"])
        self._doubtful_frames = 0
        self._excused_miss = 0.0
        """The largest miss that turned out to be this bench's own error, in good light."""

    @property
    def in_doubt(self) -> bool:
        """Whether the latest readings could have been taken in the dark."""
        return self._doubtful_frames > 0

    def confirm_light(self) -> None:
        """If the latest readings are `in_doubt`, show a known pattern to settle it.

        Raises:
            LightError: The light has gone or leapt. Discard the readings that were in doubt.
            DeviceError: A device, such as an interlock, knows why.
        """
        if self.in_doubt:
            self._require_known_light()

    @abstractmethod
    def _test_light(self) -> float:
        """Show a bright known pattern, and return its light as a share of what it was at first.

        The next reading must find the problem on the panels again, even if this raises.
        """

    @abstractmethod
    def _background(self) -> Brightness:
        """Read a frame with every cell blank, at the present exposure."""

    def _dark_limit(self) -> float:
        """The most counts above the dark level that an unlit pixel reads at this exposure."""
        # Room light is uneven and flickers, so only about half of it is surely subtracted.
        return self._dark_counts + 0.5 * self._stray_per_s * self._photometer.camera.exposure_s

    def _watched(self, measure: Callable[[], tuple[T, Brightness]]) -> T:
        """Return what `measure` reads, unless a known pattern shows that the light is wrong."""
        reading, frame = measure()
        if (miss := frame.miss()) > self._excused_miss + _USUAL_MISS:
            if frame.measured > frame.expected:
                self._require_no_stray_light()
            self._require_known_light()
            reading, frame = measure()  # the light may have been away for that one frame
            first_miss, miss = miss, frame.miss()
            self._excused_miss = max(self._excused_miss, min(first_miss, miss))
        vouches = frame.lit and miss <= self._excused_miss
        self._doubtful_frames = 0 if vouches else self._doubtful_frames + 1
        if self._doubtful_frames >= MOST_DOUBTFUL_FRAMES:
            self._require_known_light()
            self._excused_miss = max(
                self._excused_miss, min(miss, self._excused_miss + _USUAL_MISS)
            )
        return reading

    def _require_known_light(self) -> None:
        try:
            for _ in range(_TRIES):
                if 1 / LARGEST_CHANGE <= (share := self._test_light()) <= LARGEST_CHANGE:
                    self._doubtful_frames = 0
                    return
            cause = _describe(share)
        except CalibrationError as error:  # no exposure suits the pattern
            cause = str(error)
        self._bench.poll()  # a device may know better
        raise LightError(cause)

    def _require_no_stray_light(self) -> None:
        for _ in range(_TRIES):
            blank = self._background()
            if blank.measured <= blank.uncertainty + _MOST_BACKGROUND * blank.typical:
                return
        raise LightError(
            f"With no pattern shown, the camera reads {blank.measured / blank.typical:.0%} of a "
            "typical pattern's light. Shield it from the room's light."
        )

    def _watch_state(self) -> Tree:
        return {"watch": [self._doubtful_frames, self._excused_miss]}

    def _restore_watch(self, state: Tree) -> None:
        self._doubtful_frames, self._excused_miss = state.get("watch", (0, 0.0))


def _describe(share: float) -> str:
    if share < _AS_GOOD_AS_DARK:
        return NO_LIGHT
    if share < 1:
        return (
            f"The light has fallen to {share:.0%} of what it was. Check the laser, and that the "
            "beam is not clipped, nothing has moved, and the panels still show their patterns."
        )
    return f"The light has leapt to {share:.0%} of what it was. Check the laser and its filters."
