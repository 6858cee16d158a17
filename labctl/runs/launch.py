"""`run` and `resume`: from whatever names an experiment to its result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labctl.errors import InputError, suggestion
from labctl.problems import Problem
from labctl.runs.arguments import experiment_from
from labctl.runs.engine.job import prepare
from labctl.runs.engine.resuming import resume_run
from labctl.runs.engine.runner import start
from labctl.runs.engine.watch import Watcher
from labctl.runs.experiment import Experiment
from labctl.runs.own_code import OwnCode, OwnMachine, OwnSettings, functions_in
from labctl.runs.record.result import Run
from labctl.runs.record.study import Study, is_study, open_study
from labctl.runs.studies import grid, protocol
from labctl.runs.studies.protocol import Protocol, installed_protocols
from labctl.runs.studies.sweeping import finish_sweep, start_sweep
from labctl.stored import Tree

_PROBLEM_SUFFIXES = (".csv", ".lp", ".mat", ".npy", ".qplib", ".qubo")


def run(
    experiment: str | Path | Mapping[str, Any] | Problem | None = None,
    *,
    machine: OwnMachine = None,
    settings: OwnSettings = None,
    bench: str | Path | None = None,
    simulate: bool = False,
    twin: str | Mapping[str, Any] | None = None,
    twin_seed: int | None = None,
    out: str | Path | None = None,
    watcher: Watcher | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    **keys: Any,
) -> Any:
    """Run an experiment, a protocol or a problem, and return its result. It prints nothing.

    The other arguments override what the experiment says. A `bench` file means hardware, unless
    `simulate`, `twin` or `twin_seed` is given too.

    Args:
        experiment: An experiment file, a protocol's name, a mapping with an experiment file's
            keys, or a `Problem`. With neither this nor `machine`, the demonstration runs.
        machine: An installed machine's name, "file.py:Class", or a subclass of `Machine`. By
            default, the first machine that fits the problem.
        settings: The machine's settings, as in its [machine] table.
        bench: A bench file, or a bundled bench's name. By default, a twin of the machine's own.
        simulate: Make a dry run: use the bench's twin, and keep the figures for `forecast`.
        twin: A twin's preset ("ideal", "typical" or "rough"), or a whole [twin] table.
        twin_seed: Chooses the twin's hidden flaws.
        out: A new or empty folder for the record. By default, a new one under runs/.
        watcher: A `Watcher`, to be told of progress.
        workers: How many processes share a sweep's runs; None for one on each core.
        scheduler: The address of a Dask scheduler, to send a sweep's runs to.
        **keys: Top-level keys of an experiment file, such as `steps`, `seconds` and `seed`.

    Returns:
        A `Run`; or a `Study` for `trials`, a `grid`, or a protocol that makes many runs.

    Raises:
        InputError: Something is wrong with the experiment. No device has been opened.
        DeviceError: A device failed. The light is off, and `resume` goes on from there.
        CalibrationError: A routine failed, or the calibration does not fit the bench.

    Example:
        >>> import labctl
        >>> from labctl.problems import Ising
        >>> result = labctl.run(Ising([[0, 1], [0, 0]]), machine="sa", steps=50)
        >>> result.objective
        -1.0
    """
    twin_table = {"preset": twin} if isinstance(twin, str) else twin
    changes = {"bench": bench, "twin": twin_table, "twin.seed": twin_seed, **keys}
    if experiment is None:
        experiment = "demo" if machine is None else {}
    found = find(experiment) if isinstance(experiment, str | Path) else experiment
    if not isinstance(found, Protocol):
        found = experiment_from(found, machine, settings)
    elif machine or settings:
        raise InputError(f"The protocol {experiment} chooses its own machines and settings.")
    return launch(found, changes, simulate, out, watcher or Watcher(), workers, scheduler)


def resume(
    path: str | Path,
    *,
    machine: OwnMachine = None,
    settings: OwnSettings = None,
    bench: str | Path | None = None,
    calibration: str | Path | None = None,
    watcher: Watcher | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> Any:
    """Go on with an unfinished run, sweep or protocol, and return its `Run` or `Study`.

    A run on hardware opens the hardware again. A record holds no code, so your own must be given.

    Args:
        path: The folder of the run, sweep or protocol.
        machine: The class, or "file.py:Class", if the run's machine is not an installed one.
        settings: The machine's settings, if any were functions. Only those are taken from it.
        bench: Where the bench file of a run on hardware is now, if it has moved.
        calibration: Where its calibration file is now, if that has moved.
        watcher: As for `run`.
        workers: As for `run`.
        scheduler: As for `run`.

    Example:
        >>> from labctl.runs import resume, run
        >>> _ = run({"problem": {"generator": "maxcut"}}, machine="sa", steps=50, out="cut")
        >>> resume("cut").status  # one that has finished is only opened
        'finished'
    """
    folder, watcher = Path(path).expanduser(), watcher or Watcher()
    own = OwnCode(machine, functions_in(settings))
    if is_study(folder):
        watcher.note(f"{folder} has already finished.")
        return open_study(folder)
    if (folder / grid.FILE_NAME).is_file():
        return finish_sweep(folder, watcher, workers, scheduler, own, bench, calibration)
    if (folder / protocol.FILE_NAME).is_file():
        return protocol.finish_protocol(folder, watcher, bench, calibration)
    return resume_run(folder, watcher, own, bench, calibration)


def find(name: str | Path) -> Experiment | Protocol:
    """An experiment file if there is one of that name, or else an installed protocol."""
    path = Path(name).expanduser()
    if path.is_file():
        if path.suffix.lower() in _PROBLEM_SUFFIXES:
            raise InputError(f"{name} is not an experiment. Give a problem to `labctl solve`.")
        return Experiment.read(path)
    protocols = installed_protocols()
    if (found := protocols.get(str(name))) is None:
        if path.is_dir():
            raise InputError(f"{name} is a folder. Give an experiment file, or `labctl resume` it.")
        raise InputError(
            f"There is no experiment file or protocol {str(name)!r}. "
            + ("`labctl init` writes one." if path.suffix else suggestion(str(name), protocols))
        )
    if found.experiment is None:
        return found
    return Experiment({"title": str(name), **found.experiment}, str(name), Path.cwd())


def launch(
    found: Experiment | Protocol,
    changes: Tree,
    dry_run: bool,
    out: str | Path | None,
    watcher: Watcher,
    workers: int | None = 1,
    scheduler: str | None = None,
    *,
    as_sweep: bool = False,
) -> Run | Study:
    """Apply a caller's flags, and start a run, a sweep or a protocol, whichever is asked for."""
    if isinstance(found, Protocol):
        return protocol.start_protocol(found, changes, dry_run, out, watcher)
    experiment = found.overridden(changes, dry_run=dry_run)
    options = experiment.options()
    if as_sweep or options.grid or options.trials > 1:
        return start_sweep(experiment, out, watcher, workers, scheduler)
    return start(prepare(experiment), out, watcher)
