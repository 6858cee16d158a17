"""Running a job from its record's first line to its last, however it ends."""

import platform
import shutil
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from labctl._stored import Tree
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.calibrations.procedure import kept_calibration, open_calibrated
from labctl.devices import RealClock
from labctl.errors import DeviceError, LabctlError
from labctl.problems import store_problem
from labctl.runs import stages
from labctl.runs.folders import free_folder
from labctl.runs.interrupts import CtrlC
from labctl.runs.job import Job
from labctl.runs.loop import Loop, Stopped
from labctl.runs.recorder import Recorder, RecordError, create_record, recording
from labctl.runs.result import Run
from labctl.runs.tally import Tally
from labctl.runs.watch import Control, Scene, Watcher

Opening = AbstractContextManager[tuple[Bench, Calibration]]


def start(job: Job, out: str | Path | None, watcher: Watcher) -> Run:
    """Make the job's record, and run it."""
    problem = job.machine.task.problem
    folder = free_folder(out, job.options.title or f"{Path(problem.name).stem}-{job.machine_name}")
    if job.plan and job.machine.routines and job.on_hardware:
        kept_calibration(job.plan, job.machine.routines)
    for note in job.notes:
        watcher.note(note)
    was_there = folder.exists()
    data = {"problem": store_problem(problem), "bench": {"plan": job.plan and job.plan.stored()}}
    create_record(folder, _first_facts(job), data)
    try:
        return conduct(job, folder, opened(job, watcher), stages.begin, watcher)
    except LabctlError as error:
        # A bench that would not open or calibrate leaves nothing worth a folder.
        if "identities" not in Run(folder).facts:
            shutil.rmtree(folder, ignore_errors=True)
            if was_there:
                folder.mkdir(exist_ok=True)
            error.__notes__ = []
        raise


@contextmanager
def opened(job: Job, watcher: Watcher) -> Iterator[tuple[Bench, Calibration]]:
    if job.plan is None:
        yield Bench(job.machine.task.spec, RealClock(), {}), Calibration()
    else:
        seed = job.options.seed
        with open_calibrated(job.plan, job.machine.routines, seed, watcher.calibrating) as ready:
            yield ready


def conduct(
    job: Job,
    folder: Path,
    opening: Opening,
    get_ready: Callable[[Loop, Calibration], None],
    watcher: Watcher,
) -> Run:
    """Open the bench and go through the stages. The light is off before the record is closed."""
    control, loop = Control(), None
    with CtrlC(control) as ctrl_c:
        with recording(folder) as recorder:
            ending: BaseException | None = None
            try:
                recorder.state(status="running", error=None)
                with opening as (bench, calibration):
                    loop = Loop(job, bench, recorder, watcher, control)
                    get_ready(loop, calibration)
                    simulated = not job.on_hardware
                    scene = folder, bench, calibration, job.machine, job.machine_name, simulated
                    watcher.start(Scene(*scene, control))
                    with ctrl_c.deferred():
                        stages.run_stages(loop, calibration)
            except BaseException as error:
                ending = error
            _close(recorder, loop, ending)
        run = Run(folder)
        watcher.end(run)
    if isinstance(ending, Stopped):
        ending = KeyboardInterrupt() if ctrl_c.pressed else None
    elif ending is None and ctrl_c.pressed:
        raise KeyboardInterrupt
    if ending is None:
        return run
    ending.add_note(run.how_to_go_on())
    raise ending


def _close(recorder: Recorder, loop: Loop | None, ending: BaseException | None) -> None:
    if ending is None and loop is not None:
        plots = [plot.stored() for plot in loop.machine.plots()]
        recorder.store("plots", {"plots": plots})
        recorder.state(status="finished", summary=loop.machine.summary(), ended_at=_now())
        recorder.commit()
        return
    stopped = isinstance(ending, Stopped | KeyboardInterrupt)
    status = "interrupted" if stopped else "failed"
    error = None if stopped else str(ending) or type(ending).__name__
    # If this cannot be written either, the last commit stands, and the first error says more.
    with suppress(RecordError):
        if loop is not None:
            loop.log(status, error or "Stopped on request.")
            if isinstance(ending, DeviceError):
                loop.disown_unvouched()
                recorder.state(failed_at_s=loop.bench.clock.now())
            recorder.forget_after(loop.tally.measurements, loop.tally.step)
            loop.write_outcome()
        recorder.state(status=status, error=error, ended_at=_now())
        recorder.commit()


def _first_facts(job: Job) -> Tree:
    problem, flip_energy = job.machine.task.problem, job.machine.flip_energy
    return {
        "status": "running",
        "started_at": _now(),
        "versions": _versions(),
        "experiment": job.options.as_table(),
        "problem": {
            "name": problem.name,
            "kind": problem.kind,
            "size": problem.size,
            "sense": problem.sense,
            "best_known": problem.best_known,
        },
        "machine": {
            "name": job.machine_name,
            "reading_unit": job.machine.reading_unit,
            "flip_energy": flip_energy,
        },
        "bench": job.plan and {"description": job.plan.describe(), "file": job.plan.spec.table},
        "simulated": not job.on_hardware,
        "notes": job.notes,
        "outcome": {**Tally().outcome(), "faults": 0},
    }


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("labctl-optics", "numpy", "scipy", "numba")}
    return {**packages, "python": platform.python_version(), "system": platform.system()}


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
