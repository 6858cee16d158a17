"""The contract between the runner and a feedback loop."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from labctl.arrays import Array
from labctl.bench import Bench, BenchSpec
from labctl.calibrations import Calibration
from labctl.plots import Plot
from labctl.problems.problem import Problem
from labctl.settings import Settings
from labctl.stored import Tree

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Task:
    """The problem, bench and limits that a machine is given. The first limit met ends the run."""

    problem: Problem
    """The problem, in its user's own terms."""
    spec: BenchSpec
    """What the bench file says of the devices and optics; empty for a digital machine."""
    seed: int
    """Seeds `Machine.rng`."""
    steps: int | None = None
    """The most steps to take, if the user has set a limit."""
    seconds: float | None = None
    """The most bench time to take, if the user has set a limit."""

    def step_limit(self, default_steps: int) -> int | None:
        """The most steps to take: `default_steps` with no limit set, and None with only a time."""
        return self.steps or (None if self.seconds else default_steps)


class Step(NamedTuple):
    """What `Machine.decide` returns: the outcome of one measurement."""

    decision: int
    """The machine's own code for what it chose. Replay compares it."""
    energy: float
    """What the machine now believes its state's energy to be, from readings alone."""
    solution: Array | None = None
    """The state it moved to, in the problem's terms, or None if it stayed. The runner scores it."""
    exact_energy: float | None = None
    """The true value of `energy`, for the record only; None if unchanged or unknown."""
    work: int = 1
    """How many steps this counts as, for machines that take many at once."""


class OwnAnswer(NamedTuple):
    """The answer that a machine reaches from its readings alone, with no exact scoring.

    `Machine.own_answer` returns it, and it becomes the run's `contribution`.
    """

    solution: Array | None
    """The state that the machine takes for its best, in the problem's terms."""
    measured: Array
    """Some energies as the devices gave them."""
    exact: Array
    """The true values of those."""


class Machine(ABC, Generic[S]):
    """A feedback loop, one step at a time: propose, measure, decide.

    Only `attach`, `measure`, `confirm_light` and `check_drift` use devices. `propose` and `decide`
    depend on nothing but the seed, the progress and the readings, so a run can be replayed with no
    bench.
    """

    settings_type: ClassVar[type[Settings]] = Settings
    """The class that checks the experiment's [machine] table, and gives `settings`."""
    default_bench: ClassVar[str | None] = None
    """The bundled bench to use when none is given; None for a machine that needs no devices."""
    routines: ClassVar[tuple[str, ...]] = ()
    """The calibration routines that `attach` relies on, where they apply to the bench."""
    reading_unit: ClassVar[str] = ""
    """The unit of what `measure` returns, such as "counts", for exports."""
    needs_problem: ClassVar[bool] = True
    """False for a loop that only seeks the lowest measured energy."""

    default_steps: int = 1000
    """The limit of a task that gives none."""
    finished: bool = False
    """Set to end the run before its limit."""
    in_doubt: bool = False
    """Set by `measure` while its readings could have been dark. Such steps are not saved yet."""
    flip_energy: float | None = None
    """The typical size of one move, which a dry run compares the energy noise with."""

    def __init__(self, task: Task, settings: S) -> None:
        """Plan the run, and raise InputError if it cannot work. No device is open yet."""
        self.task = task
        """The problem, bench and limits of this run."""
        self.settings = settings
        """An instance of `settings_type`."""
        self.rng = np.random.default_rng(task.seed)
        """Take all random numbers from this, so that the run resumes and replays."""
        self.notes: list[str] = []
        """What the user should know; shown before the run and kept in its record."""

    @classmethod
    def for_bench(cls, spec: BenchSpec) -> type["Machine[Any]"]:
        """The class that runs on this bench, for a machine that has one for each kind of bench."""
        return cls

    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        """Get the devices ready. On resuming, `saved` is what `bench_state` returned."""

    @abstractmethod
    def propose(self, progress: float) -> Any:
        """Choose what to measure next. `progress` runs from 0 to 1 over the task's limit."""

    @abstractmethod
    def measure(self, proposal: Any) -> Array:
        """Return the readings. After a TransientError it is called again with the same proposal."""

    @abstractmethod
    def decide(self, proposal: Any, readings: Array) -> Step:
        """Update the state from the readings of `proposal`, and say what came of it."""

    def confirm_light(self) -> None:
        """Measure something known, and clear `in_doubt` or raise LightError."""

    def check_drift(self) -> Tree:
        """Measure and correct slow changes, and return what was found, for the log."""
        return {}

    def state(self) -> Tree:
        """All that `propose` and `decide` remember, as plain values and arrays. Add to it."""
        return {"rng": self.rng.bit_generator.state}

    def restore(self, state: Tree) -> None:
        """Take up what `state` returned. On resuming, this is called before `attach`."""
        self.rng.bit_generator.state = state["rng"]

    def bench_state(self) -> Tree:
        """All that `measure` remembers, such as exposure and spot positions."""
        return {}

    def replicas(self) -> Array | None:
        """The present (replicas, spins) of 0 or 1, for `Run.states`. By default, the solution.

        It is asked for after each step that gives a solution.
        """
        return None

    def own_answer(self) -> OwnAnswer | None:
        """The answer by the readings alone; None means the state of the lowest `Step.energy`.

        Override it if `Step.energy` is worked out by the computer, and not measured.
        """
        return None

    def blind_readings(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Return readings that say nothing of the proposal, for `replay_blind`."""
        return np.zeros(shape)

    def summary(self) -> Tree:
        """Further figures for the result, as plain JSON values. A list of rows is a table."""
        return {}

    def warnings(self) -> list[str]:
        """Reasons to distrust the finished run's result."""
        return []

    def plots(self) -> list[Plot]:
        """Further plots for the report."""
        return []
