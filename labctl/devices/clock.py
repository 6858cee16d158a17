"""The bench's clock. Every wait goes through it, so that a twin can skip the waiting."""

import time
from abc import ABC, abstractmethod

from typing_extensions import override


class Clock(ABC):
    """The bench's time, in seconds since it was opened. Every wait goes through it.

    A device that changes the light calls `unsettle`, and one that measures the light calls
    `wait_until_settled` first.
    """

    def __init__(self) -> None:
        self._settled_s = 0.0

    @abstractmethod
    def now(self) -> float:
        """Return the seconds since the bench was opened."""

    @abstractmethod
    def sleep(self, duration_s: float) -> None:
        """Let `duration_s` seconds pass. A negative duration counts as zero."""

    @abstractmethod
    def _set(self, time_s: float) -> None: ...

    def jump_to(self, time_s: float) -> None:
        """Set the time, with nothing left to settle. A resumed run continues its clock so."""
        self._set(time_s)
        self._settled_s = time_s

    def unsettle(self, duration_s: float) -> None:
        """Note that the light is changing, and will be steady after `duration_s`."""
        self._settled_s = max(self._settled_s, self.now() + duration_s)

    def wait_until_settled(self) -> None:
        """Sleep until every change noted by `unsettle` has settled."""
        if (remaining_s := self._settled_s - self.now()) > 0:
            self.sleep(remaining_s)


class RealClock(Clock):
    """The computer's own time, for hardware."""

    def __init__(self) -> None:
        super().__init__()
        self._start_s = time.perf_counter()  # monotonic() ticks at 16 ms on Windows

    @override
    def now(self) -> float:
        return time.perf_counter() - self._start_s

    @override
    def sleep(self, duration_s: float) -> None:
        time.sleep(max(duration_s, 0.0))

    def _set(self, time_s: float) -> None:
        self._start_s = time.perf_counter() - time_s


class VirtualClock(Clock):
    """Simulated time, for twins. Only `sleep` advances it, and that returns at once."""

    def __init__(self) -> None:
        super().__init__()
        self._now_s = 0.0

    @override
    def now(self) -> float:
        return self._now_s

    @override
    def sleep(self, duration_s: float) -> None:
        self._now_s += max(duration_s, 0.0)

    def _set(self, time_s: float) -> None:
        self._now_s = time_s
