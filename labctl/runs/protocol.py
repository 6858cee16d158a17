"""Protocols: experiments and studies that are installed, and run by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labctl import _plugins
from labctl._stored import Tree
from labctl.errors import InputError
from labctl.problems import Problem
from labctl.runs.arguments import experiment_from
from labctl.runs.job import prepare
from labctl.runs.machine import Machine
from labctl.runs.result import Run
from labctl.runs.runner import start
from labctl.runs.study import Study
from labctl.runs.watch import Watcher
from labctl.settings import Settings


@dataclass
class Campaign:
    """What a protocol's function is given: a place for its runs, and the user's choices."""

    folder: Path
    seed: int = 0
    trials: int | None = None
    """The user's `--trials`, to be taken in place of the protocol's own number."""
    changes: Tree = field(default_factory=dict)
    """The user's other flags. They win over what the protocol asks for."""
    simulate: bool = False
    watcher: Watcher = field(default_factory=Watcher)
    _count: int = 0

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
        self._count += 1
        base = problem if isinstance(problem, Problem) else {"problem": problem}
        experiment = experiment_from(base, machine, settings)
        experiment = experiment.changed({"seed": self.seed + trial, **keys})
        job = prepare(experiment.overridden(self.changes, simulate=self.simulate))
        run = start(job, self.folder / f"run-{self._count:05}", self.watcher)
        if run.status != "finished":
            raise KeyboardInterrupt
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
    groups = _plugins.load_all("protocol").values()
    return {name: replace(item, name=name) for group in groups for name, item in group.items()}
