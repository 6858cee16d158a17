"""Protocols: experiments and studies that are installed, and run by name."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl import plugins
from labctl._json import to_json
from labctl._text import MEGABYTE, read_bytes
from labctl._writing import write_whole
from labctl.errors import InputError
from labctl.problems import Problem
from labctl.runs.arguments import experiment_from
from labctl.runs.engine.job import prepare
from labctl.runs.engine.resuming import resume_run
from labctl.runs.engine.runner import start
from labctl.runs.engine.watch import Watcher
from labctl.runs.experiment import Experiment, is_bundled_bench
from labctl.runs.machine import Machine
from labctl.runs.own_code import OwnCode, functions_in
from labctl.runs.record import database
from labctl.runs.record.folders import claimed, free_folder, resumable
from labctl.runs.record.result import Run
from labctl.runs.record.study import Study
from labctl.runs.studies.tabulating import forecast_notes, warning_notes
from labctl.settings import Settings
from labctl.stored import Tree, pack, require_readable, unpack

FILE_NAME = "protocol.npz"
FORMAT_VERSION = 1
_RECORDS = f"run-*/{database.FILE_NAME}"


@dataclass
class Campaign:
    """What a protocol's function is given: a place for its runs, and the user's choices.

    To resume a protocol its function is called again, and gets back the runs that it had made.
    """

    folder: Path
    seed: int = 0
    trials: int | None = None
    """The user's `--trials`, to be taken in place of the protocol's own number."""
    changes: Tree = field(default_factory=dict)
    """The user's other flags. They win over what the protocol asks for."""
    dry_run: bool = False
    watcher: Watcher = field(default_factory=Watcher)
    runs: list[Run] = field(default_factory=list, init=False)

    def run(
        self,
        problem: Problem | Mapping[str, Any],
        machine: str | type[Machine[Any]],
        settings: Mapping[str, Any] | Settings | None = None,
        *,
        trial: int = 0,
        **keys: Any,
    ) -> Run:
        """Make one run, with the seed `self.seed + trial`.

        `problem` may be a [problem] table. `keys` are those of an experiment file, such as `steps`.
        """
        folder = self.folder / f"run-{len(self.runs) + 1:05}"
        if not folder.exists():
            base = problem if isinstance(problem, Problem) else {"problem": problem}
            experiment = experiment_from(base, machine, settings)
            experiment = experiment.changed({"seed": self.seed + trial, **keys})
            job = prepare(experiment.overridden(self.changes, dry_run=self.dry_run))
            run = start(job, folder, self.watcher)
        elif (run := Run(folder)).status != "finished":
            bench = None if run.simulated else self.changes.get("bench")
            own = OwnCode(machine, functions_in(settings))
            run = resume_run(folder, self.watcher, own, bench, self.changes.get("calibration"))
        if run.status != "finished":
            raise KeyboardInterrupt
        self.runs.append(run)
        return run


@dataclass(frozen=True)
class Protocol:
    """Either an experiment, as its file would give it, or a function that makes a study."""

    description: str
    """One line, for `labctl run --list`."""
    experiment: Tree | None = None
    study: Callable[[Campaign], Study] | None = None
    name: str = field(default="", kw_only=True)
    """Filled in from the mapping that installs it."""

    def __post_init__(self) -> None:
        if (self.experiment is None) == (self.study is None):
            raise InputError("A protocol has either an experiment or a study.")


def installed_protocols() -> dict[str, Protocol]:
    """Every protocol of the entry points `labctl.protocols`, by name."""
    groups = plugins.load_all("protocol").values()
    return {name: replace(item, name=name) for group in groups for name, item in group.items()}


def start_protocol(
    protocol: Protocol, changes: Tree, dry_run: bool, out: str | Path | None, watcher: Watcher
) -> Study:
    """Write what was asked for into a new folder, and make the protocol's runs there."""
    flags = Experiment({}, protocol.name).overridden(changes)
    if flags.options().grid:
        raise InputError(f"The protocol {protocol.name} makes its own runs, and takes no grid.")
    folder = free_folder(out, protocol.name)
    order = {"version": FORMAT_VERSION, "name": protocol.name, "dry_run": dry_run}
    write_whole(folder / FILE_NAME, pack({**order, "changes": json.loads(to_json(flags.table))}))
    return finish_protocol(folder, watcher)


def finish_protocol(
    folder: Path,
    watcher: Watcher,
    bench: str | Path | None = None,
    calibration: str | Path | None = None,
) -> Study:
    """Make the runs that a protocol's folder lacks, and its study."""
    file = folder / FILE_NAME
    order = unpack(read_bytes(file, MEGABYTE), file)
    require_readable(order.get("version"), FORMAT_VERSION, file)
    protocol, changes = installed_protocols().get(order["name"]), order["changes"]
    if protocol is None or protocol.study is None:
        raise InputError(f"{folder} needs the protocol {order['name']!r}, which is not installed.")
    if "name" in changes.get("machine", {}):
        raise InputError(f"The protocol {protocol.name} chooses its own machines.")
    if bench is not None and all(Run(run.parent).simulated for run in folder.glob(_RECORDS)):
        raise InputError(f"{folder} did not run on hardware, so it cannot go on with --bench.")
    if is_bundled_bench(bench, Path()):
        raise InputError(f"{folder} ran on hardware, so it cannot go on with a twin.")
    moved = {"bench": bench, "calibration": calibration}
    changes = Experiment(changes, protocol.name).overridden(moved).table
    seed, trials = changes.pop("seed", 0), changes.pop("trials", None)
    campaign = Campaign(folder, seed, trials, changes, order["dry_run"], watcher)
    with claimed(folder), resumable(folder):
        study = protocol.study(campaign)
        runs = campaign.runs
        notes = study.notes + _bench_notes(runs) + warning_notes(runs) + forecast_notes(runs)
        return replace(study, notes=notes).saved(folder)


def _bench_notes(runs: list[Run]) -> list[str]:
    """Name each twin or hardware that was used, so that no table passes for what it is not."""
    benches = [bench["description"] for run in runs if (bench := run.facts["bench"])]
    return [f"Measured on {description}." for description in dict.fromkeys(benches)]
