"""The loop that every machine runs in: propose, measure, decide, record."""

import logging
import math
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import asdict, dataclass
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from labctl._json import to_json
from labctl.arrays import Array
from labctl.bench import Bench
from labctl.bench.simulated import SimulatedBench
from labctl.devices import Camera
from labctl.devices.light import on_behalf_of
from labctl.errors import DeviceError, InputError, LightError, TransientError
from labctl.runs.engine.job import Job
from labctl.runs.engine.tally import Tally
from labctl.runs.engine.watch import Control, Progress, Stopped, Watcher
from labctl.runs.record.recorder import Recorder
from labctl.stored import Tree

T = TypeVar("T")

_LOGGER = logging.getLogger("labctl.runs")
_SHOW_EVERY_S = 0.05
_SAVE_EVERY_S = 0.6
_MOST_WAITING = 500_000
_POLL_EVERY_BENCH_S = 5.0
_MOST_STEPS_IN_DOUBT = 18


@dataclass(slots=True)
class LoopState:
    """The stage in hand, and when each periodic task is next due. It is saved in checkpoints."""

    stage: int = 0
    origin_s: float = 0.0
    """The bench's clock when the run's own time was zero. Pauses move it."""
    poll_s: float = 0.0
    drift_s: float = 0.0
    frame_step: float = 0.0
    faults: int = 0


class Loop:
    """Takes a job's steps on an open bench, with its polls, drift checks and checkpoints."""

    def __init__(
        self,
        job: Job,
        bench: Bench,
        recorder: Recorder,
        watcher: Watcher,
        control: Control,
        checkpoint: Tree | None,
    ) -> None:
        self.job = job
        self.machine = job.machine
        self.bench = bench
        self.recorder = recorder
        self.watcher = watcher
        self.control = control
        if checkpoint:
            self.tally, self.state = Tally.restored(checkpoint), LoopState(**checkpoint["agenda"])
        else:
            first_frame = job.options.frames_every or math.inf
            self.tally = Tally()
            self.state = LoopState(drift_s=job.options.drift_interval_s, frame_step=first_frame)
        self._confirmed = copy(self.tally)
        """The tally when the devices last said that all was well."""
        self._before_doubt: Tally | None = None
        """The tally before the steps that the machine is in doubt about, if there are any."""
        self._steps_in_doubt: int = (checkpoint or {}).get("steps_in_doubt", 0)
        self._unkept: Array | None = (checkpoint or {}).get("unkept_state")
        """The latest state, while it waits for a measurement whose state is to be kept."""
        self._show_at = self._save_at = 0.0
        self.sync_clock()

    @property
    def time_s(self) -> float:
        """Bench time since the first step, without pauses."""
        return self.bench.clock.now() - self.state.origin_s

    def advance(self, until: float) -> None:
        """Take steps up to step `until`, or to the run's limit if that comes first."""
        machine, tally, control, state = self.machine, self.tally, self.control, self.state
        problem, now, rows = machine.task.problem, self.bench.clock.now, self.recorder.step_values
        steps, seconds = self.job.step_limit or math.inf, machine.task.seconds or math.inf
        until, frames_every = min(until, steps), self.job.options.frames_every or 1
        dtype, shape, layout, due_s = None, None, 0, 0.0
        while (taken := tally.step) < until and (time_s := tally.time_s) < seconds:
            if machine.finished:
                break
            if (
                time_s >= due_s
                or control.wanted
                or self._steps_in_doubt
                or perf_counter() >= self._show_at
            ):
                self._do_periodic_tasks()
                due_s = min(state.poll_s, state.drift_s)
            if (progress := taken / steps) < time_s / seconds:
                progress = time_s / seconds
            proposal = machine.propose(progress)
            try:
                readings = np.asarray(machine.measure(proposal))
            except TransientError as fault:
                readings = np.asarray(self._retry(fault, machine.measure, proposal))
            if control.aborting:
                raise Stopped
            if readings.dtype is not dtype or readings.shape != shape:
                dtype, shape = readings.dtype, readings.shape
                layout = self.recorder.layout(readings)
            raw = bytearray(readings.tobytes())  # SQLite binds this faster than it does bytes
            step = machine.decide(proposal, readings)
            if machine.in_doubt or self._steps_in_doubt:
                self._note_doubt()
            tally.add(step, problem)
            tally.time_s = now() - state.origin_s
            rows += (
                tally.measurements, tally.step, tally.time_s, progress, int(step.decision),
                tally.energy, tally.exact_energy, tally.objective, tally.feasible, tally.best,
                layout, raw,
            )  # fmt: skip
            if step.solution is not None or self._unkept is not None:
                self._keep_state(step.solution)
            if tally.step >= state.frame_step:
                state.frame_step = (tally.step // frames_every + 1) * frames_every
                self._keep_frames()
        self._keep_frames()
        self.confirm_light()
        self.poll()
        self._show()

    def _keep_state(self, solution: Array | None) -> None:
        if solution is not None:
            replicas = self.machine.replicas()
            self._unkept = np.array(np.ravel(solution) if replicas is None else replicas, ndmin=2)
        if self._unkept is not None and not self.tally.measurements % self.job.options.states_every:
            self.recorder.visit(self.tally.measurements, self._unkept)
            self._unkept = None

    def _note_doubt(self) -> None:
        if self.machine.in_doubt:
            self._before_doubt = self._before_doubt or copy(self.tally)
            self._steps_in_doubt += 1
        else:
            self._before_doubt, self._steps_in_doubt = None, 0

    def confirm_light(self) -> None:
        """Have the machine measure something known, if it is in doubt about its latest steps."""
        if self.machine.in_doubt:
            if self.control.aborting:
                raise Stopped
            self.with_retries(self.machine.confirm_light)
            self.bench.clock.wait_until_settled()
        self._before_doubt, self._steps_in_doubt = None, 0

    def _do_periodic_tasks(self) -> None:
        if self.control.wanted:
            self.obey()
        if self._steps_in_doubt >= _MOST_STEPS_IN_DOUBT:
            self.confirm_light()
        if self.tally.time_s >= self.state.drift_s:
            self.confirm_light()  # first, or the correction would hide a leap
            self.check_drift()
        if self.tally.time_s >= self.state.poll_s:
            self.state.poll_s = self.tally.time_s + _POLL_EVERY_BENCH_S
            self.poll()
        if perf_counter() >= self._show_at:
            self._show()
            self._require_time_to_pass()
            due = perf_counter() >= self._save_at or len(self.recorder.step_values) >= _MOST_WAITING
            if due and not self.machine.in_doubt:
                self.save()
                self.recorder.require_room()

    def _require_time_to_pass(self) -> None:
        if not self.job.step_limit and self.tally.measurements > 1000 and not self.tally.time_s:
            raise InputError(
                "This machine's steps take no time on a twin. Give steps, not seconds."
            )

    def obey(self) -> None:
        """Pause or stop, if someone has asked for it."""
        control = self.control
        control.wanted = False
        if control.paused:
            self.log("pause", "Paused.")
            if not self.machine.in_doubt:
                self.save()
            paused_at_s = self.bench.clock.now()
            while control.paused:
                control.wait(0.25)
                self._ask_devices()
            self.state.origin_s += self.bench.clock.now() - paused_at_s
        if control.stopping:
            self.save()
            raise Stopped

    def _show(self) -> None:
        tally, task = self.tally, self.machine.task
        fraction = max(
            tally.step / (self.job.step_limit or math.inf),
            tally.time_s / (task.seconds or math.inf),
        )
        values = tally.energy, tally.exact_energy, tally.objective, tally.best
        with on_behalf_of(None):
            self.watcher.progress(
                Progress(tally.step, min(fraction, 1.0), tally.time_s, *values, self.state.faults)
            )
        self._show_at = perf_counter() + _SHOW_EVERY_S

    def _keep_frames(self) -> None:
        for role, device in self.bench.items():
            if isinstance(device, Camera) and device.latest:
                windows, counts = device.latest
                frame = {"windows": windows, "counts": counts, "exposure_s": device.exposure_s}
                self.recorder.frame(self.tally.step, self.tally.time_s, role, frame)

    def log(self, kind: str, text: str) -> None:
        """Add an event to the record and to the log."""
        _LOGGER.info("step %d, %s: %s", self.tally.step, kind, text)
        self.recorder.event(self.tally.step, self.time_s, kind, text)

    def with_retries(self, action: Callable[..., T], *args: Any) -> T:
        """Do something with the devices, and again after each passing fault."""
        try:
            return action(*args)
        except TransientError as fault:
            return self._retry(fault, action, *args)

    def _retry(self, fault: TransientError, action: Callable[..., T], *args: Any) -> T:
        for retries_left in range(self.job.options.retries, -1, -1):
            self.state.faults += 1
            self.log("fault", str(fault))
            if retries_left:
                try:
                    return action(*args)
                except TransientError as again:
                    fault = again
        raise DeviceError(
            f"{fault} That made {self.job.options.retries + 1} faults in a row at step "
            f"{self.tally.step + 1}, so the run has stopped. Try `labctl check`."
        ) from fault

    def check_drift(self) -> None:
        """Have the machine correct slow changes now, and log what it found."""
        if found := self.with_retries(self.machine.check_drift):
            self.log("drift", to_json(found))
        self.bench.clock.wait_until_settled()
        self.state.drift_s = self.time_s + self.job.options.drift_interval_s

    def poll(self) -> None:
        """Ask the devices how they are. Steps count only once that has gone well after them."""
        self._ask_devices()
        if self.tally.measurements > self._confirmed.measurements and not self.control.aborting:
            self.bench.require_light_allowed()  # an abort comes before its darkness
        self._confirmed = copy(self.tally)

    def _ask_devices(self) -> None:
        for device in self.bench.values():
            self.with_retries(device.status)

    def discard_spoilt_steps(self, ending: BaseException) -> None:
        """Drop the latest steps, as far as `ending` leaves it open that they were dark."""
        kept = self._before_doubt or self.tally
        # A machine that has noticed the fault by itself knows best which steps it has spoilt.
        if isinstance(ending, DeviceError) and not isinstance(ending, LightError):
            kept = min(kept, self._confirmed, key=lambda tally: tally.measurements)
        if lost := self.tally.step - kept.step:
            self.log("discard", f"Left out the last {lost} steps, which may have been spoilt.")
            self.tally = copy(kept)
            self.recorder.forget_after(kept.measurements, kept.step)

    def save(self) -> None:
        """Commit the steps so far, together with all that is needed to go on from them."""
        self.poll()
        checkpoint = {
            **self.tally.stored(),
            "steps_in_doubt": self._steps_in_doubt,
            "unkept_state": self._unkept,
            "agenda": asdict(self.state),
            "machine": self.machine.state(),
            "finished": self.machine.finished,
            "bench": self.machine.bench_state(),
            "twin": self.bench.state() if isinstance(self.bench, SimulatedBench) else None,
        }
        if self.machine.in_doubt:
            # Taken before this extra frame, so that a twin resumes as if it had never stopped.
            checkpoint = deepcopy(checkpoint)
            self.confirm_light()
        self.recorder.make_durable()
        self.recorder.store("checkpoint", checkpoint, compress=False)
        self.write_outcome()
        self.recorder.commit()
        self._save_at = perf_counter() + _SAVE_EVERY_S

    def write_outcome(self) -> None:
        """Queue the best answer so far, and its figures, for the next commit."""
        self.recorder.store("answer", {"solution": self.tally.answer}, compress=False)
        self.recorder.set_facts(outcome={**self.tally.outcome(), "faults": self.state.faults})

    def sync_clock(self) -> None:
        """Go on from the time of the last step, so that getting ready does not count."""
        self.state.origin_s = self.bench.clock.now() - self.tally.time_s
        self._save_at = perf_counter() + _SAVE_EVERY_S
