"""Taking a run through its stages on an open bench, from the start or from a checkpoint."""

import math
from dataclasses import replace

from labctl.bench.simulated import SimulatedBench
from labctl.calibrations import Calibration
from labctl.calibrations.calibration import Entry
from labctl.calibrations.procedure import calibrate, in_order
from labctl.devices.light import on_behalf_of
from labctl.runs.engine.loop import Loop, LoopState
from labctl.runs.experiment import Stage
from labctl.runs.record.result import Run
from labctl.stored import Tree


def get_ready(loop: Loop, calibration: Calibration, checkpoint: Tree | None) -> None:
    """Attach the machine to the bench, as it stood at the checkpoint if there is one."""
    if checkpoint is None:
        _keep_calibration(loop, calibration)
        _attach(loop, calibration)
        loop.sync_clock()
        return
    loop.machine.restore(checkpoint["machine"])
    loop.machine.finished = checkpoint["finished"]
    loop.recorder.forget_after(loop.tally.measurements, loop.tally.step)
    loop.log("resume", "Resumed from the last checkpoint.")
    recorded = Run(loop.recorder.folder).calibration
    if recalibrated := _when_made(calibration) != _when_made(recorded):
        loop.log("calibration", "The bench has been calibrated again since the checkpoint.")
        _keep_calibration(loop, calibration)
    _attach(loop, calibration, None if recalibrated else checkpoint["bench"])
    if isinstance(loop.bench, SimulatedBench):
        loop.bench.restore(checkpoint["twin"])
        loop.state = LoopState(**checkpoint["agenda"])
    else:
        loop.sync_clock()
        loop.check_drift()  # unlike a twin, a real bench has moved on in the meantime


def _when_made(calibration: Calibration) -> Tree:
    return {name: (entry.serial, entry.made_at) for name, entry in calibration.entries.items()}


def run_stages(loop: Loop, calibration: Calibration) -> None:
    """Go through the stages that remain, and save after each."""
    stages = loop.job.options.stages
    while (index := loop.state.stage) < len(stages):
        if stages[index].do != "anneal":
            loop.obey()
        if stages[index].do == "anneal":
            so_far = [stage for stage in stages[: index + 1] if stage.do == "anneal"]
            is_last = all(stage.do != "anneal" for stage in stages[index + 1 :])
            loop.advance(math.inf if is_last else sum(stage.steps or 0 for stage in so_far))
        elif stages[index].do == "check-drift":
            loop.check_drift()
        else:
            calibration = _recalibrate(loop, calibration, stages[index])
        loop.state.stage += 1
        if loop.state.stage < len(stages):
            loop.save()


def _recalibrate(loop: Loop, calibration: Calibration, stage: Stage) -> Calibration:
    """Repeat the stage's routines, with any that they lack or that they would outdate."""
    spec, plan = loop.bench.spec, loop.job.plan
    asked = stage.routines or in_order(spec, loop.machine.routines)
    names: list[str] = []
    for name in in_order(spec, [*asked, *loop.machine.routines]):
        if (
            name in asked
            or name not in calibration
            or {*calibration.entries[name].needs} & {*names}
        ):
            names.append(name)

    def listen(routine: str, entry: Entry | None) -> None:
        with on_behalf_of(None):
            loop.watcher.calibrating(routine, entry)
        if entry:
            loop.log("calibration", f"{routine}: {entry.finding.summary}")

    # A twin's file stays as it is, so that the same seeds give the same run next time too.
    path = plan.calibration_path if plan and not plan.simulated else None
    calibration = calibrate(loop.bench, calibration, names, path, listen, heed=loop.control.heed)
    _attach(loop, calibration)
    _keep_calibration(loop, calibration)
    return calibration


def _attach(loop: Loop, calibration: Calibration, saved: Tree | None = None) -> None:
    loop.with_retries(loop.machine.attach, loop.bench, calibration, saved)
    loop.bench.clock.wait_until_settled()


def _keep_calibration(loop: Loop, calibration: Calibration) -> None:
    """Record the findings. Raw measurements and plots stay in the calibration's own file."""
    entries = {
        name: replace(entry, data={}, finding=replace(entry.finding, plots=[], twin={}))
        for name, entry in calibration.entries.items()
    }
    loop.recorder.store("calibration", replace(calibration, entries=entries).stored())
    needed = in_order(loop.bench.spec, loop.machine.routines)
    loop.recorder.set_facts(
        identities={role: device.identity._asdict() for role, device in loop.bench.items()},
        calibration_s=sum(entry.bench_s for name, entry in entries.items() if name in needed),
    )
