"""Making all the runs of a sweep, or those that are still missing."""

import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from pathlib import Path

from labctl.cores import count_cores
from labctl.errors import InputError, LabctlError
from labctl.runs.engine.resuming import resume_run
from labctl.runs.engine.watch import Watcher
from labctl.runs.experiment import Experiment
from labctl.runs.own_code import OwnCode, OwnMachine, functions_in
from labctl.runs.record.folders import claimed, free_folder, resumable
from labctl.runs.record.result import Run
from labctl.runs.record.study import Study
from labctl.runs.studies.grid import Sweep, plan_sweep
from labctl.runs.studies.tabulating import tabulate
from labctl.runs.studies.workers import finish_simulated, in_processes, on_cluster

_POOLS_TO_TRY = 3


def start_sweep(
    experiment: Experiment,
    out: str | Path | None,
    watcher: Watcher,
    workers: int | None,
    scheduler: str | None,
) -> Study:
    """Check every point of the grid, write the sweep's folder, and make its runs."""
    sweep = plan_sweep(experiment)
    own = _own_code(experiment, sweep)
    folder = free_folder(out, sweep.title)
    sweep.require_local_if_hardware(scheduler)
    for note in dict.fromkeys(note for point in sweep.points for note in point.facts["notes"]):
        watcher.note(note)
    sweep.save(folder)
    return finish_sweep(folder, watcher, workers, scheduler, own)


def finish_sweep(
    folder: Path,
    watcher: Watcher,
    workers: int | None,
    scheduler: str | None,
    own: OwnCode,
    bench: str | Path | None = None,
    calibration: str | Path | None = None,
) -> Study:
    """Make the runs that a sweep's folder lacks, and its table. The arguments are `resume`'s."""
    sweep = Sweep.read(folder)
    sweep.require_local_if_hardware(scheduler)

    def one_at_a_time(records: Iterable[Path]) -> Iterator[Path]:
        for record in records:
            if not sweep.on_hardware or Run(record).simulated:
                finish_simulated(record, own, watcher)
            elif resume_run(record, watcher, own, bench, calibration).status != "finished":
                raise KeyboardInterrupt
            yield record

    def make_missing_runs() -> None:
        trials = sweep.runs()
        missing = [trial for trial in trials if not _is_over(folder / trial.folder)]
        records = (sweep.record(trial, folder) for trial in missing)
        processes = min(workers or count_cores(), len(missing))
        if scheduler:
            ended = on_cluster(records, own, scheduler)
        elif processes > 1 and not sweep.on_hardware and _can_be_sent(own):
            ended = in_processes(records, own, processes)
        else:
            ended = one_at_a_time(records)
        watcher.counted(done := len(trials) - len(missing), len(trials))
        for count, _ in enumerate(ended, done + 1):
            watcher.counted(count, len(trials))

    with claimed(folder), resumable(folder):
        _replacing_dead_workers(make_missing_runs, watcher)
        return tabulate(sweep, folder).saved(folder)


def _replacing_dead_workers(work: Callable[[], None], watcher: Watcher) -> None:
    for pools_left in reversed(range(_POOLS_TO_TRY)):
        try:
            work()
            return
        except BrokenExecutor as error:
            if not pools_left:
                raise LabctlError(
                    "The sweep's processes keep dying. If memory is short, lower --workers. "
                    'In a script, call labctl.run under `if __name__ == "__main__":`.'
                ) from error
            watcher.note("A worker died; its run goes on from its last checkpoint.")


def _can_be_sent(own: OwnCode) -> bool:
    """Whether another process can import the user's code, as it cannot a lambda or a notebook."""
    if isinstance(own.machine, type):
        has_file = hasattr(sys.modules.get(own.machine.__module__), "__file__")
        if not has_file or "<locals>" in own.machine.__qualname__:
            return False
    names = (f"{each.__module__} {each!r}" for each in own.functions.values())
    return not any(word in name for name in names for word in ("__main__", "<lambda>", "<locals>"))


def _is_over(folder: Path) -> bool:
    if not folder.exists():
        return False
    run = Run(folder)
    return run.status == "finished" or (run.simulated and run.facts.get("bench_failed", False))


def _own_code(experiment: Experiment, sweep: Sweep) -> OwnCode:
    """The user's machine and functions, in a form that another process can find them by."""
    names = sorted({point.facts["machine"]["name"] for point in sweep.points})
    in_files = [name for name in names if ":" in name]
    if len(in_files) > 1:  # to resume it, only one could be named again
        raise InputError(
            f"{experiment.source}: a sweep takes one machine of your own, and this has "
            f"{' and '.join(in_files)}. Make a sweep for each."
        )
    machine: OwnMachine = experiment.machine_type
    if in_files:
        file, _, class_name = in_files[0].rpartition(":")
        machine = f"{experiment.folder / Path(file).expanduser()}:{class_name}"
    return OwnCode(machine, functions_in(experiment.options().machine))
