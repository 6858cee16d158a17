"""The page during a run."""

import _thread
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from typing_extensions import override

from labctl.arrays import Floats
from labctl.bench import Bench
from labctl.calibrations.calibration import Entry
from labctl.devices.light import on_behalf_of
from labctl.errors import InputError
from labctl.runs.engine.watch import Control, Progress, Scene, Watcher
from labctl.runs.record.result import Run
from labctl.stored import Tree
from labctl.views.live.server import serving
from labctl.views.live.subject import Sample, Subject

_TRACE_POINTS = 2000
_NOTES_SHOWN = 3


@contextmanager
def live_page(announce: Callable[[str], None] = print) -> Iterator[Watcher]:
    """Serve the live page on this computer, for as long as a `with` block lasts.

    Pass what this yields to a run as its `watcher`. `announce` is called with a line that holds
    the page's link. It needs the extra `live`.
    """
    page = RunPage()
    with serving(page, announce):
        yield page


class EnergyTrace:
    """Rows of step, energy and exact energy. When it is full, every other row is dropped."""

    def __init__(self) -> None:
        self._store = np.empty((_TRACE_POINTS, 3))
        self._offered, self._stride = 0, 1
        self.rows: Floats = self._store[:0]
        """Replaced whole, so any thread may read it."""

    def add(self, progress: Progress) -> None:
        """The newest row always shows, but stays only if it falls on the stride."""
        place = math.ceil(self._offered / self._stride)
        if place == _TRACE_POINTS:
            self._store = np.concatenate([self._store[::2], self._store[::2]])
            self._stride, place = 2 * self._stride, place // 2
        self._store[place] = progress.step, progress.energy, progress.exact_energy
        self._offered += 1
        self.rows = self._store[: place + 1]


class RunPage(Subject, Watcher):
    """The run's thread only leaves values here. The server comes for them when a browser asks."""

    def __init__(self) -> None:
        self._scene: Scene | None = None
        self._control: Control | None = None
        self._progress: Progress | None = None
        self._trace = EnergyTrace()
        self._routine: str | None = None
        self._outcome: Run | None = None
        self._count: tuple[int, int] | None = None
        self._notes: list[str] = []
        self._paused = self._stopping = False
        self._run_thread: threading.Thread | None = None

    @override
    def note(self, text: str) -> None:
        self._run_thread = threading.current_thread()
        if text not in self._notes:
            self._notes = [*self._notes, text][-_NOTES_SHOWN:]

    @override
    def bench_opened(self, bench: Bench, control: Control) -> None:
        self._run_thread = threading.current_thread()
        self._scene, self._control, self.bench, self._outcome = None, control, bench, None
        if self._stopping:  # before this bench was open: its light must never come on
            control.abort()
            bench.light_off()

    @override
    def calibrating(self, routine: str, entry: Entry | None) -> None:
        self._run_thread = threading.current_thread()
        self._routine = None if entry else routine
        if self._outcome:  # this is for the next run, on a bench that we have not been shown
            self._scene = self._control = self.bench = self._outcome = None
        if self._stopping:
            raise KeyboardInterrupt

    @override
    def start(self, scene: Scene) -> None:
        self._run_thread = threading.current_thread()
        self._progress, self._trace = None, EnergyTrace()
        self._scene, self._control, self.bench = scene, scene.control, scene.bench
        self._outcome = None
        if self._paused:  # a button that was pressed between two runs holds for the next
            scene.control.pause()
        if self._stopping:
            scene.control.abort()

    @override
    def progress(self, progress: Progress) -> None:
        self._progress = progress
        self._trace.add(progress)

    @override
    def end(self, run: Run) -> None:
        if last := self._progress:  # a run that is stopped has gone a little further
            best = run.objective if run.feasible and run.objective is not None else math.nan
            self._progress = last._replace(step=run.steps, time_s=run.bench_s, best=best)
        self._outcome, self._routine = run, None

    @override
    def counted(self, done: int, total: int) -> None:
        self._count = done, total
        if self._stopping:
            raise KeyboardInterrupt

    @override
    def state(self) -> Tree:
        scene, progress, outcome = self._scene, self._progress, self._outcome
        state = {
            "mode": "run",
            "ended": self.ended,
            "title": "Run",
            "simulated": False,
            "status": self._status(),
            "paused": self._paused,
            "error": outcome and outcome.facts.get("error"),
            "notes": self._notes,
            "count": self._count,
            "progress": progress and progress._asdict(),
            "spots": [],
            **self.bench_state(),
        }
        if scene:
            problem, bench = scene.machine.task.problem, scene.bench
            state["title"] = f"{scene.machine_name}: {problem.name or problem.kind}"
            state["simulated"] = scene.simulated and len(bench) > 0
            state["digital"] = len(bench) == 0
            state["best_known"] = problem.best_known
            if "geometry" in scene.calibration:
                origin = scene.calibration["geometry"]["origin_px"]
                state["spots"] = [{"label": "zero order", "at": origin}]
        return state

    def _status(self) -> str:
        if outcome := self._outcome:
            return "stopped" if outcome.status == "interrupted" else outcome.status
        if self.ended:
            return "ended"
        if self._stopping:
            return "stopping"
        if routine := self._routine:
            return f"calibrating {routine}"
        return "paused" if self._paused else "running" if self._scene or self._count else "starting"

    @override
    def sample(self, role: str) -> Sample | None:
        return Sample(self._trace.rows, {}) if role == "energy" else super().sample(role)

    @override
    def command(self, name: str, value: Any) -> None:
        if name in ("pause", "proceed"):
            self._paused = name == "pause"
            if scene := self._scene:
                (scene.control.pause if self._paused else scene.control.proceed)()
        elif name in ("stop", "light-off"):
            self._stop(at_once=name == "light-off")
        else:
            raise InputError(f"A run takes pause, proceed, stop and light-off, not {name!r}.")

    def _stop(self, *, at_once: bool) -> None:
        first_time, self._stopping = not self._stopping, True
        control, bench = (None, None) if self._outcome else (self._control, self.bench)
        if control is not None:
            (control.abort if at_once else control.stop)()
        try:
            if at_once and bench is not None:
                with on_behalf_of(None):
                    bench.light_off()
        finally:
            # A run that is still getting ready may heed no Control for a long time.
            is_stepping = self._scene is not None and not self._outcome
            on_main_thread = self._run_thread is threading.main_thread()
            if first_time and on_main_thread and not (is_stepping or self.ended):
                _thread.interrupt_main()
