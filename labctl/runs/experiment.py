"""The experiment file, and the changes that flags, arguments and grids make to it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labctl._text import read_toml
from labctl.bench.spec import bundled_benches
from labctl.errors import InputError
from labctl.problems import Problem
from labctl.runs.machine import Machine
from labctl.settings import FilePath, Seconds, Settings, merged, parse
from labctl.stored import Tree, require_readable

FORMAT_VERSION = 1
MAX_RUNS = 100_000
_LARGEST_COUNT = 2**62

Count = Annotated[int, Field(ge=1, le=_LARGEST_COUNT, strict=True)]


class Stage(Settings):
    """One table of [[stages]]."""

    do: Literal["calibrate", "anneal", "check-drift"]
    routines: list[str] | None = None
    """Which to repeat; by default all that the machine relies on."""
    steps: Count | None = None
    """How many of the run's steps to take before the next stage; by default all that remain."""

    @model_validator(mode="after")
    def _keys_suit_the_stage(self) -> Self:
        if self.routines is not None and self.do != "calibrate":
            raise ValueError('only a stage with do = "calibrate" takes routines')
        if self.steps is not None and self.do != "anneal":
            raise ValueError('only a stage with do = "anneal" takes steps')
        return self


class ExperimentSettings(Settings):
    """The keys of an experiment file."""

    version: int = FORMAT_VERSION
    title: str = ""
    seed: int = Field(default=0, ge=0, le=_LARGEST_COUNT, strict=True)
    steps: Count | None = None
    seconds: float | None = Field(default=None, gt=0)
    trials: int = Field(default=1, ge=1, le=MAX_RUNS, strict=True)
    target: float | None = None
    """The objective that counts as a success in a sweep; by default the best known."""
    bench: str | None = None
    calibration: FilePath | None = None
    retries: int = Field(default=5, ge=0, le=1000, strict=True)
    drift_interval_s: Seconds = Field(default=900.0, gt=0)
    frames_every: Count | None = None
    states_every: Count = 1
    problem: Tree = Field(default_factory=dict)
    machine: Tree = Field(default_factory=dict)
    twin: Tree = Field(default_factory=dict)
    grid: Tree = Field(default_factory=dict)
    stages: list[Stage] = Field(default_factory=lambda: [Stage(do="anneal")])

    @model_validator(mode="after")
    def _stages_anneal(self) -> Self:
        shares = [stage.steps for stage in self.stages if stage.do == "anneal"]
        if not shares:
            raise ValueError('stages needs one with do = "anneal"')
        if None in shares[:-1]:
            raise ValueError("every anneal stage but the last needs steps")
        return self

    @property
    def step_limit(self) -> int | None:
        """The steps given, or else those of all stages together."""
        shares = [stage.steps for stage in self.stages if stage.do == "anneal"]
        return self.steps or (sum(filter(None, shares)) if all(shares) else None)


@dataclass(frozen=True)
class Experiment:
    """An experiment as it was asked for. `labctl.runs.engine.job.prepare` checks it."""

    table: Tree
    source: str
    """What errors call it."""
    folder: Path = Path()
    """What its paths are relative to."""
    simulate: bool = False
    dry_run: bool = False
    """Also forecast the real run, and refuse whatever it would."""
    problem: Problem | None = None
    """Stands in for the [problem] table."""
    machine_type: type[Machine[Any]] | None = None
    """Stands in for the machine's name."""

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read an experiment file. Its keys are not checked until `options` is called."""
        table = read_toml(path)
        if "devices" in table:
            raise InputError(f"{path} is a bench file, not an experiment. Give it after --bench.")
        return cls(table, path.name, path.absolute().parent)

    def options(self) -> ExperimentSettings:
        """The table, checked and with its defaults. Raises InputError for a bad key or value."""
        require_readable(self.table.get("version", FORMAT_VERSION), FORMAT_VERSION, self.source)
        return parse(ExperimentSettings, self.table, self.source, folder=self.folder)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """Lay `changes`, whose keys may be dotted, over the table."""
        table = self.table
        for key, value in changes.items():
            *sections, last = key.split(".")
            change = {last: value}
            for section in reversed(sections):
                change = {section: change}
            table = merged(table, change)
        return replace(self, table=table)

    def without(self, *keys: str) -> Self:
        """A copy that lacks these top-level keys."""
        return replace(self, table={k: v for k, v in self.table.items() if k not in keys})

    def overridden(self, changes: Mapping[str, Any], *, dry_run: bool = False) -> Self:
        """Apply a caller's flags or arguments, of which None means "as the experiment has it"."""
        given = {
            key: value.item() if isinstance(value, np.generic) else value
            for key, value in changes.items()
            if value is not None
        }
        for key in ("bench", "calibration"):
            if key in given and not (key == "bench" and is_bundled_bench(given[key], Path())):
                given[key] = str(Path(given[key]).expanduser().absolute())
        # A limit from the caller replaces both of the file's, or the other would cut it short.
        base = self.without("steps", "seconds") if given.keys() & {"steps", "seconds"} else self
        names_a_twin = any(key.partition(".")[0] == "twin" for key in given)
        return replace(base.changed(given), simulate=dry_run or names_a_twin, dry_run=dry_run)


def is_bundled_bench(name: object, folder: Path) -> bool:
    """Whether `name` means a bundled bench. A file of that name in `folder` comes first."""
    return isinstance(name, str) and name in bundled_benches() and not (folder / name).is_file()
