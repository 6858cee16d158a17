"""Running a job from its record's first line to its last, however it ends."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.calibrations.opening import open_calibrated
from labctl.calibrations.supervision import devices_first
from labctl.cores import one_blas_thread
from labctl.devices import RealClock
from labctl.devices.light import on_behalf_of
from labctl.errors import CalibrationError, DeviceError, LabctlError, LightError, SwitchedOffError
from labctl.log import last_lines
from labctl.runs.engine import stages
from labctl.runs.engine.contribution import record_contribution
from labctl.runs.engine.interrupts import CtrlC
from labctl.runs.engine.job import Job
from labctl.runs.engine.light_meter import LightMeter
from labctl.runs.engine.loop import Loop
from labctl.runs.engine.recorded import first_contents, machine_facts
from labctl.runs.engine.watch import Control, Scene, Stopped, Watcher
from labctl.runs.record.failure import write_failure
from labctl.runs.record.folders import FAILURE_FILE, discard_record, free_folder
from labctl.runs.record.recorder import Recorder, RecordError, create_record, recording
from labctl.runs.record.result import Run
from labctl.stored import Tree

Opening = Callable[[Watcher, Control], AbstractContextManager[tuple[Bench, Calibration]]]

_REQUESTS_TO_STOP = Stopped, KeyboardInterrupt, SystemExit


def start(job: Job, out: str | Path | None, watcher: Watcher) -> Run:
    """Make the job's record, and run it."""
    folder = free_folder(out, job.label)
    for note in job.notes:
        watcher.note(note)
    was_there = folder.exists()
    create_record(folder, *first_contents(job))
    try:
        with recording(folder) as recorder:
            ending = conduct(job, recorder, partial(opened, job), watcher)
        return concluded(folder, ending, watcher)
    except LabctlError as error:
        # A bench that would not open or calibrate leaves nothing worth a folder.
        if "identities" not in Run(folder).facts:
            discard_record(folder, keep_folder=was_there)
            error.__notes__ = getattr(error, "__notes__", [])[:-1]  # the advice to resume it
        raise


@contextmanager
def opened(job: Job, watcher: Watcher, control: Control) -> Iterator[tuple[Bench, Calibration]]:
    """Open the job's bench, calibrated and with its light on."""
    if job.plan is None:
        yield Bench(job.machine.task.spec, RealClock(), {}), Calibration()
    else:
        with (
            open_calibrated(
                job.plan,
                job.machine.routines,
                job.options.seed,
                watcher.calibrating,
                lambda bench: watcher.bench_opened(bench, control),
                control.heed,
            ) as ready,
            one_blas_thread(),
        ):
            yield ready


def conduct(
    job: Job, recorder: Recorder, opening: Opening, watcher: Watcher, checkpoint: Tree | None = None
) -> BaseException | None:
    """Open the bench, go through the stages, and return what cut the run short, if anything.

    The light is off before the last commit, which may be slow or fail.
    """
    control, loop, ending, this_run = Control(), None, None, object()
    with CtrlC(control) as ctrl_c, last_lines() as log_lines:
        try:
            recorder.set_facts(status="running", error=None, bench_failed=False)
            if checkpoint is None:
                recorder.set_facts(started_at=_now(), machine=machine_facts(job))
            recorder.commit()
            if job.on_hardware or checkpoint:
                recorder.make_durable()
            with opening(watcher, control) as (bench, calibration), devices_first(bench):
                loop = Loop(job, bench, recorder, watcher, control, checkpoint)
                with on_behalf_of(this_run):
                    stages.get_ready(loop, calibration, checkpoint)
                meter = LightMeter(bench) if job.dry_run else None
                names = job.machine, job.machine_name, not job.on_hardware
                watcher.start(Scene(recorder.folder, bench, calibration, *names, control))
                with ctrl_c.deferred(), on_behalf_of(this_run):
                    stages.run_stages(loop, calibration)
            _sum_up(loop, meter)
        except BaseException as error:
            ending = Stopped() if _follows_from_abort(error, control) else error
            _break_off(recorder, loop, ending)
            if not isinstance(ending, _REQUESTS_TO_STOP):
                write_failure(recorder.folder, ending, log_lines)
    if isinstance(ending, Stopped | None):
        return KeyboardInterrupt() if ctrl_c.pressed else None
    return ending


def _follows_from_abort(error: BaseException, control: Control) -> bool:
    """Whether this only says that the light, which someone has switched off, is missing."""
    return control.aborting and isinstance(error, LightError | SwitchedOffError | CalibrationError)


def concluded(folder: Path, ending: BaseException | None, watcher: Watcher) -> Run:
    """Return the closed record, or raise what cut the run short."""
    run = Run(folder)
    watcher.end(run)
    if ending is None:
        return run
    advice = run.how_to_go_on()
    if run.status == "failed" and (folder / FAILURE_FILE).exists():
        advice = f"For a bug report, attach {folder / FAILURE_FILE}.\n{advice}"
    ending.add_note(advice)
    raise ending


def _sum_up(loop: Loop, meter: LightMeter | None) -> None:
    loop.recorder.store("plots", {"plots": [plot.stored() for plot in loop.machine.plots()]})
    loop.recorder.set_facts(summary=loop.machine.summary(), warnings=loop.machine.warnings())
    loop.recorder.set_facts(light=meter and meter.figures())
    if loop.job.plan:
        record_contribution(loop.recorder, loop.machine, loop.tally)
    loop.recorder.set_facts(status="finished", ended_at=_now())
    loop.write_outcome()
    loop.recorder.drop_checkpoint()
    loop.recorder.commit()


def _break_off(recorder: Recorder, loop: Loop | None, ending: BaseException) -> None:
    stopped = isinstance(ending, _REQUESTS_TO_STOP)
    status = "interrupted" if stopped else "failed"
    error = None if stopped else str(ending) or type(ending).__name__
    bench_failed = isinstance(ending, DeviceError | CalibrationError)
    # If this cannot be written either, the last commit stands, and the first error says more.
    with suppress(RecordError):
        if loop is not None:
            loop.log(status, error or "Stopped on request.")
            loop.discard_spoilt_steps(ending)
            if bench_failed:
                recorder.set_facts(failed_at_s=loop.bench.clock.now())
            loop.write_outcome()
        recorder.set_facts(status=status, error=error, bench_failed=bench_failed, ended_at=_now())
        recorder.commit()


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
