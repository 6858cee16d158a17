"""Observing a run's progress, and pausing or stopping it."""

from __future__ import annotations

import threading
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from typing_extensions import override

if TYPE_CHECKING:
    from labctl.bench import Bench
    from labctl.calibrations.calibration import Calibration, Entry
    from labctl.runs.machine import Machine
    from labctl.runs.record.result import Run


class Stopped(Exception):  # noqa: N818
    """The run was asked to stop."""


class Control:
    """Pauses or stops a run. Any thread may call it, and the run obeys between steps."""

    def __init__(self) -> None:
        self.wanted = False
        """Whether there is a request; a plain attribute, since the loop reads it every step."""
        self.stopping = False
        self.aborting = False
        self._going = threading.Event()
        self._going.set()

    @property
    def paused(self) -> bool:
        """Whether the run has been asked to hold."""
        return not self._going.is_set() and not self.stopping

    def pause(self) -> None:
        """Hold the run, with the light as it is. The pause does not count against `seconds`."""
        self._going.clear()
        self.wanted = True

    def proceed(self) -> None:
        """End a pause."""
        self._going.set()

    def stop(self) -> None:
        """Finish the step in hand, save, and switch the light off."""
        self.stopping = self.wanted = True

    def abort(self) -> None:
        """Stop, and distrust the measurement in hand. Call it before switching a light off."""
        self.aborting = self.stopping = self.wanted = True

    def heed(self) -> None:
        """Raise Stopped if the run is to stop. Routines call this after each reading."""
        if self.stopping:
            raise Stopped

    def wait(self, limit_s: float) -> None:
        """Block until a pause ends, or for `limit_s` seconds."""
        self._going.wait(limit_s)


@dataclass(frozen=True)
class Scene:
    """What `Watcher.start` is given: a run that is about to take steps."""

    path: Path
    """The run's folder."""
    bench: Bench
    calibration: Calibration
    machine: Machine[Any]
    machine_name: str
    simulated: bool
    """False only if the run uses real devices."""
    control: Control


class Progress(NamedTuple):
    """Where a run stands. `fraction` runs from 0 to 1, and `time_s` is bench time."""

    step: int
    fraction: float
    time_s: float
    energy: float
    """As the machine believes it. This and the next three are NaN until they are known."""
    exact_energy: float
    """The true value of `energy`."""
    objective: float
    """Of the present state, exactly, in the problem's units."""
    best: float
    """The best feasible objective so far."""
    faults: int
    """How many passing faults there have been."""


class Watcher:
    """Follows a run as it goes. Override the methods you need, and pass one to `labctl.run`.

    All calls come from the run's own thread, so keep them short. To pause or stop the run, use
    the `control` that `bench_opened` is given, or `scene.control` in `start`.
    """

    def note(self, text: str) -> None:
        """Called with a sentence for the user, such as which machine was chosen."""

    def bench_opened(self, bench: Bench, control: Control) -> None:
        """The bench is open and still dark. Calibration may come before `start`."""

    def calibrating(self, routine: str, entry: Entry | None) -> None:
        """Called with None as a routine starts, and with its entry once it has passed."""

    def start(self, scene: Scene) -> None:
        """The machine is attached, and is about to take its first step."""

    def progress(self, progress: Progress) -> None:
        """Called between steps, at most twenty times a second, and after the last one."""

    def end(self, run: Run) -> None:
        """The light is off and the record is closed, however the run ended."""

    def counted(self, done: int, total: int) -> None:
        """Called as a sweep begins and after each of its runs, with how many are done."""


class Watchers(Watcher):
    """Several watchers as one."""

    def __init__(self, *watchers: Watcher | None) -> None:
        self._all = [watcher for watcher in watchers if watcher is not None]

    @override
    def note(self, text: str) -> None:
        for watcher in self._all:
            watcher.note(text)

    @override
    def bench_opened(self, bench: Bench, control: Control) -> None:
        for watcher in self._all:
            watcher.bench_opened(bench, control)

    @override
    def calibrating(self, routine: str, entry: Entry | None) -> None:
        for watcher in self._all:
            watcher.calibrating(routine, entry)

    @override
    def start(self, scene: Scene) -> None:
        for watcher in self._all:
            watcher.start(scene)

    @override
    def progress(self, progress: Progress) -> None:
        for watcher in self._all:
            watcher.progress(progress)

    @override
    def end(self, run: Run) -> None:
        for watcher in self._all:
            watcher.end(run)

    @override
    def counted(self, done: int, total: int) -> None:
        for watcher in self._all:
            watcher.counted(done, total)
