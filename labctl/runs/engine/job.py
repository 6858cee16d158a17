"""Turning an experiment into one run that is ready to start. No device is touched here."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from labctl.bench import BenchPlan, BenchSpec, plan_bench
from labctl.bench.spec import parse_bench
from labctl.calibrations.fitted_twin import twin_notes
from labctl.calibrations.opening import kept_calibration
from labctl.calibrations.procedure import in_order
from labctl.errors import InputError, suggestion
from labctl.problems import Problem, load_problem
from labctl.runs.engine.choice import candidates, find_machine
from labctl.runs.engine.no_problem import NoProblem
from labctl.runs.experiment import Experiment, ExperimentSettings, is_bundled_bench
from labctl.runs.machine import Machine, Task
from labctl.settings import parse
from labctl.stored import Tree


@dataclass(frozen=True)
class Job:
    """One run that has been checked: its settings, its bench's plan and its machine."""

    options: ExperimentSettings
    """With the machine's name and every one of its settings filled in."""
    plan: BenchPlan | None
    """None for a machine that needs no devices."""
    machine: Machine[Any]
    notes: list[str]
    dry_run: bool = False

    @property
    def label(self) -> str:
        """The experiment's title, or else its problem and machine, to name its folder by."""
        problem, machine = self.machine.task.problem, self.machine_name.rpartition(":")[2]
        return self.options.title or f"{Path(problem.name).stem}-{machine}".strip("-")

    @property
    def machine_name(self) -> str:
        """The machine's name as it was given, which is "file.py:Class" for a user's own."""
        return str(self.options.machine["name"])

    @property
    def step_limit(self) -> int | None:
        """The most steps to take, or None if only time limits the run."""
        return self.machine.task.step_limit(self.machine.default_steps)

    @property
    def on_hardware(self) -> bool:
        """Whether the run opens real devices."""
        return self.plan is not None and not self.plan.simulated


def no_devices() -> BenchSpec:
    """The empty bench of a digital machine."""
    return parse_bench({}, Path("this computer"))


def problem_of(experiment: Experiment) -> Problem:
    """Read or generate the experiment's problem, unless it was given as an object."""
    if experiment.problem is not None:
        return experiment.problem
    options = experiment.options()
    if (
        not options.problem
        and (named := _named(experiment, options))
        and not named[1].needs_problem
    ):
        return NoProblem()
    return load_problem(options.problem, experiment.source, experiment.folder)


def prepare(experiment: Experiment) -> Job:
    """Check everything that can be checked without a bench, and build the machine."""
    options, problem = experiment.options(), problem_of(experiment)
    if named := _named(experiment, options):
        return _build(experiment, options, problem, *named)
    return _build_first_that_fits(experiment, options, problem)


def _named(
    experiment: Experiment, options: ExperimentSettings
) -> tuple[str, type[Machine[Any]]] | None:
    if experiment.machine_type is not None:
        return experiment.machine_type.__name__, experiment.machine_type
    if "name" in options.machine:
        name = str(options.machine["name"])
        return name, find_machine(name, experiment.folder)
    return None


def _build_first_that_fits(
    experiment: Experiment, options: ExperimentSettings, problem: Problem
) -> Job:
    names = candidates(problem)
    if bench := options.bench or find_machine(names[0]).default_bench:
        _plan(experiment, options, bench)  # a slip here is no reason to go digital
    refusals: list[tuple[str, InputError]] = []
    for name in names:
        try:
            job = _build(experiment, options, problem, name, find_machine(name))
        except InputError as refusal:
            refusals.append((name, refusal))
            continue
        reasons = [f"Not {other}: {refusal}" for other, refusal in refusals[:1]]
        notes = [f"Chose the machine {name}; --machine names another.", *reasons, *job.notes]
        return replace(job, notes=notes)
    raise refusals[0][1]


def _build(
    experiment: Experiment,
    options: ExperimentSettings,
    problem: Problem,
    name: str,
    machine_type: type[Machine[Any]],
) -> Job:
    plan, notes = None, list(problem.file_notes)
    if machine_type.default_bench is not None:
        plan = _plan(experiment, options, options.bench or machine_type.default_bench)
        notes += [f"Using {plan.describe()}.", *twin_notes(plan)]
    elif options.bench or options.twin:
        notes.append(f"{name} runs on this computer alone, so no bench or twin is opened.")
    machine = build_machine(machine_type, problem, options, plan, experiment)
    _require_known_routines(options, machine.task.spec, experiment.source)
    table = {"name": name, **machine.settings.as_table()}
    if plan and machine.routines and (experiment.dry_run or not plan.simulated):
        _require_usable_calibration(plan.spec, options, machine.routines)
    if plan and _awaits_calibration(experiment, options):
        notes.append(f"{options.calibration} does not exist; a run on the table would make it.")
        options = options.model_copy(update={"calibration": None})
    options = options.model_copy(update={"machine": table})
    return Job(options, plan, machine, notes + machine.notes, experiment.dry_run and bool(plan))


def _awaits_calibration(experiment: Experiment, options: ExperimentSettings) -> bool:
    """Whether this is a dry run whose calibration file is yet to be made, and not by a twin."""
    return bool(experiment.dry_run and options.calibration and not options.calibration.exists())


def _require_usable_calibration(
    spec: BenchSpec, options: ExperimentSettings, routines: tuple[str, ...]
) -> None:
    """Refuse a calibration that does not fit the bench. If there is none, the run makes it."""
    if not spec.bundled:
        kept_calibration(plan_bench(spec, calibration=options.calibration), routines)


def build_machine(
    machine_type: type[Machine[Any]],
    problem: Problem,
    options: ExperimentSettings,
    plan: BenchPlan | None,
    experiment: Experiment,
) -> Machine[Any]:
    """Check the [machine] table, and let the machine plan its work."""
    spec = plan.spec if plan else no_devices()
    machine_type = machine_type.for_bench(spec)
    keys: Tree = {key: value for key, value in options.machine.items() if key != "name"}
    settings = parse(
        machine_type.settings_type, keys, experiment.source, "machine", experiment.folder
    )
    task = Task(problem, spec, options.seed, options.step_limit, options.seconds)
    return machine_type(task, settings)


def _plan(experiment: Experiment, options: ExperimentSettings, bench: str) -> BenchPlan:
    bundled = is_bundled_bench(bench, experiment.folder)
    # A [twin] table says what a dry run would use; it never turns hardware into a twin.
    simulate = experiment.simulate or bundled
    uncalibrated = _awaits_calibration(experiment, options)
    plan = plan_bench(
        bench if bundled else experiment.folder / Path(bench).expanduser(),
        simulate=simulate,
        twin=options.twin if simulate else None,
        calibration=None if uncalibrated else options.calibration,
        fit=not uncalibrated,
    )
    if plan.twin and plan.twin.get("faults"):
        plan.build()  # only a built twin can say whether its faults suit its devices
    return plan


def _require_known_routines(options: ExperimentSettings, spec: BenchSpec, source: str) -> None:
    for name in {name for stage in options.stages for name in stage.routines or ()}:
        if name not in in_order(spec, [name]):
            raise InputError(
                f"{source}: stages: the routine {name!r} does not apply to {spec.name}. "
                f"{suggestion('', in_order(spec))}"
            )
