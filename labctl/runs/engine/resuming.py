"""Going on with a run from its last checkpoint."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from labctl.bench import Bench, BenchPlan, plan_bench
from labctl.bench.simulated import SimulatedBench
from labctl.calibrations import Calibration
from labctl.calibrations.opening import kept_calibration
from labctl.calibrations.procedure import calibrate
from labctl.errors import InputError
from labctl.log import versions
from labctl.runs.engine.job import Job
from labctl.runs.engine.recorded import recorded_job, recorded_plan
from labctl.runs.engine.runner import concluded, conduct, opened
from labctl.runs.engine.watch import Control, Watcher
from labctl.runs.own_code import OwnCode
from labctl.runs.record.database import read_data
from labctl.runs.record.recorder import recording
from labctl.runs.record.result import Run, open_run


def resume_run(
    path: Path,
    watcher: Watcher,
    own: OwnCode,
    bench: str | Path | None = None,
    calibration: str | Path | None = None,
) -> Run:
    """Take one run from its last checkpoint to its end. The arguments are `resume`'s."""
    run = open_run(path)
    if run.status == "finished":
        watcher.note(f"{run.path} has already finished.")
        return run
    job = recorded_job(run, _present_plan(run, bench, calibration), own)
    if job.plan:
        watcher.note(f"Using {job.plan.describe()}.")
    if (then := run.facts["versions"]["labctl-optics"]) != versions()["labctl-optics"]:
        watcher.note(f"The run began with labctl {then}, whose steps may differ from this one's.")
    if job.plan and job.on_hardware and "identities" in run.facts:
        run.calibration.require_fit(job.plan.spec)
        if job.machine.routines:
            kept_calibration(job.plan, job.machine.routines)
    with recording(run.path) as recorder:
        run = Run(run.path)  # only now can nobody else move it on
        checkpoint = read_data(run.path, "checkpoint")
        if job.plan and job.plan.simulated and "identities" in run.facts:
            opening = partial(_reopened_twin, job.plan, run)
        else:
            opening = partial(_reopened_bench, job, run)
        if checkpoint is None:
            recorder.forget_after(0, 0)
        ending = conduct(job, recorder, opening, watcher, checkpoint)
    return concluded(run.path, ending, watcher)


def _present_plan(
    run: Run, bench: str | Path | None, calibration: str | Path | None
) -> BenchPlan | None:
    plan = recorded_plan(run)
    calibration = calibration or run.facts["experiment"]["calibration"]
    if plan is None or plan.simulated:
        if bench is not None:
            raise InputError(
                f"{run.path} did not run on hardware, so it cannot go on with --bench."
            )
        if plan and calibration:
            return replace(plan, calibration_path=Path(calibration))
        if plan and not plan.fitted:  # its calibration belongs in this computer's cache
            return plan_bench(plan.spec, twin=plan.twin, fit=False)
        return plan
    # The file as it is today: a port may have changed, or a limit been lowered.
    if bench is None and not plan.spec.path.is_file():
        raise InputError(f"The bench file {plan.spec.path} is gone. Say where it is with --bench.")
    plan = plan_bench(bench or plan.spec.path, calibration=calibration)
    if plan.simulated:
        raise InputError(f"{run.path} ran on hardware, so it cannot go on with a twin.")
    return plan


@contextmanager
def _reopened_twin(
    plan: BenchPlan, run: Run, watcher: Watcher, control: Control
) -> Iterator[tuple[Bench, Calibration]]:
    """A twin needs nothing but the record, which holds its calibration."""
    run.calibration.require_fit(plan.spec)
    bench = plan.build(run.seed)
    if isinstance(bench, SimulatedBench) and "failed_at_s" in run.facts:
        bench.mend(run.facts["failed_at_s"])
    bench.open()
    with bench:
        watcher.bench_opened(bench, control)
        yield bench, calibrate(bench, run.calibration, [])


@contextmanager
def _reopened_bench(
    job: Job, run: Run, watcher: Watcher, control: Control
) -> Iterator[tuple[Bench, Calibration]]:
    with opened(job, watcher, control) as (bench, calibration):
        if "identities" in run.facts and not calibration.entries:
            run.calibration.require_same_devices(bench)  # no calibration file has done so
        yield bench, calibration
