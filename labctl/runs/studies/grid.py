"""The points of a sweep, and the file that lets it be resumed."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from labctl._json import to_json
from labctl._text import MEGABYTE, read_bytes
from labctl._writing import write_whole
from labctl.errors import InputError
from labctl.problems import Problem
from labctl.runs.engine.job import Job, prepare, problem_of
from labctl.runs.engine.recorded import first_contents
from labctl.runs.experiment import MAX_RUNS, Experiment
from labctl.runs.record.recorder import create_record
from labctl.settings import merged
from labctl.stored import Tree, pack, require_readable, unpack

FILE_NAME = "sweep.npz"
FORMAT_VERSION = 1
_WHOLE_SWEEP_KEYS = ("trials", "grid", "version")


class Point(NamedTuple):
    """One combination of the grid's values, with what its runs' records start from."""

    values: Tree
    """What the grid sets here, by dotted key."""
    facts: Tree
    bench: Tree
    problem: int
    """Its place among the sweep's problems, each of which is stored once."""


class Trial(NamedTuple):
    """One run of a sweep. `point` is an index into the sweep's points."""

    folder: str
    point: int
    seed: int


@dataclass(frozen=True)
class Sweep:
    """Every run that a grid and its trials call for, checked and ready to be recorded."""

    title: str
    trials: int
    points: list[Point]
    problems: list[Tree]

    @property
    def on_hardware(self) -> bool:
        """Whether any of its runs opens real devices."""
        return not all(point.facts["simulated"] for point in self.points)

    def runs(self) -> list[Trial]:
        """Every point gets its first trial before any its second, so drift favours none."""
        return [
            Trial(f"point-{p + 1:03}-trial-{t + 1:03}", p, point.facts["experiment"]["seed"] + t)
            for t in range(self.trials)
            for p, point in enumerate(self.points)
        ]

    def record(self, trial: Trial, folder: Path) -> Path:
        """Make the trial's record within the sweep's folder, unless it is there, and return it."""
        if not (path := folder / trial.folder).exists():
            point = self.points[trial.point]
            facts = merged(point.facts, {"experiment": {"seed": trial.seed}})
            data = {"problem": self.problems[point.problem], "bench": point.bench}
            create_record(path, facts, data)
        return path

    def require_local_if_hardware(self, scheduler: str | None) -> None:
        """Raise InputError if runs on hardware would be sent to a cluster."""
        if self.on_hardware and scheduler:
            raise InputError(
                "Hardware takes one run at a time. Drop --scheduler, or add --dry-run."
            )

    def save(self, folder: Path) -> None:
        """Write the file from which the sweep can be resumed."""
        write_whole(folder / FILE_NAME, pack({"version": FORMAT_VERSION, **vars(self)}))

    @classmethod
    def read(cls, folder: Path) -> "Sweep":
        """Undo `save`."""
        file = folder / FILE_NAME
        tree = unpack(read_bytes(file, 2048 * MEGABYTE), file)
        require_readable(tree.get("version"), FORMAT_VERSION, file)
        points = [Point(*point) for point in tree["points"]]
        return cls(tree["title"], tree["trials"], points, tree["problems"])


def plan_sweep(experiment: Experiment) -> Sweep:
    """Check every point of the grid, so that none fails for its settings in the night."""
    options = experiment.options()
    axes = dict(_axes(options.grid, experiment.source))
    if (count := math.prod(map(len, axes.values())) * options.trials) > MAX_RUNS:
        raise InputError(
            f"{experiment.source}: the grid and trials make {count:,} runs, and the limit is "
            f"{MAX_RUNS:,}. Split the sweep."
        )
    loaded: dict[str, tuple[int, Problem]] = {}
    points: list[Point] = []
    problems: list[Tree] = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        here = experiment.without("grid", "trials").changed(values)
        if (key := to_json(here.table.get("problem"))) not in loaded:
            loaded[key] = len(loaded), problem_of(here)
        index, problem = loaded[key]
        job = prepare(replace(here, problem=problem))
        _require_effect(values, experiment, job)
        facts, data = first_contents(job)
        if index == len(problems):
            problems.append(data["problem"])
        points.append(Point(values, facts, data["bench"], index))
    return Sweep(options.title or job.label, options.trials, points, problems)


def _require_effect(values: Tree, experiment: Experiment, job: Job) -> None:
    """Refuse a key that the run would ignore: the rows would differ in their labels alone."""
    source = experiment.source
    for key, value in values.items():
        section = key.partition(".")[0]
        if section == "twin" and job.on_hardware:
            raise InputError(f"{source}: a grid over twin settings needs --dry-run.")
        if section == "problem" and experiment.problem is not None:
            raise InputError(
                f"{source}: grid.{key} cannot vary a Problem object. Give a [problem] table."
            )
        names_a_machine = key == "machine.name" or (key == "machine" and "name" in value)
        if names_a_machine and experiment.machine_type is not None:
            raise InputError(f"{source}: grid.{key} cannot vary a machine given as a class.")


def _axes(
    grid: Mapping[str, Any], source: str, prefix: str = ""
) -> Iterator[tuple[str, list[Any]]]:
    for key, values in grid.items():
        name = prefix + key
        if isinstance(values, Mapping):
            yield from _axes(values, source, f"{name}.")
        elif name in _WHOLE_SWEEP_KEYS:
            raise InputError(f"{source}: grid.{name} cannot vary. Give it once, outside the grid.")
        elif isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{source}: grid.{name} must list its values, as in [1, 2, 4].")
        elif any(map(callable, values)):
            raise InputError(f"{source}: grid.{name} cannot list functions. Make a sweep for each.")
        else:
            yield name, values.tolist() if hasattr(values, "tolist") else list(values)
