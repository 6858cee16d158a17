"""The board's loop: explore the gains, then sample deeply at the best. A step is one sample."""

import math
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.bench import Bench, BenchSpec
from labctl.calibrations import Calibration
from labctl.devices.aim_board import MAX_GAIN, AimBoard, AimBoardSettings, Anneal
from labctl.devices.board_model import BoardModel
from labctl.errors import InputError
from labctl.plots import Plot
from labctl.problems import EncodingSettings
from labctl.problems.mixed import Lowering
from labctl.problems.mixed.qumo import projected
from labctl.runs.machine import Machine, OwnAnswer, Step, Task
from labctl.stored import Tree
from labctl_experiments.optical.aim.findings import Findings
from labctl_experiments.optical.aim.on_panel import PanelAim
from labctl_experiments.optical.aim.placing import (
    GREATEST_BETA_0,
    greatest_alpha_0,
    place,
    resolution_warning,
)
from labctl_experiments.optical.aim.search import POINTS, GainSearch
from labctl_experiments.optical.aim.steady import steady_from
from labctl_experiments.optical.aim.stepped import SteppedLoop
from labctl_experiments.optical.aim.watch import BoardWatch

# The low end of each survey, a first guess, and the high end.
_ALPHA_0 = 0.05, 0.5, 3.0
_BETA_RATIO = 0.2, 3.0, 10.0
_PENALTY = 0.25, 1.0, 16.0
"""As multiples of the balanced one."""
_EXPLORATION = 0.6
_ROUNDS = 14
_SURVEYS = 6
_BATCH = 256
_SHORTEST_HOLD, _LONGEST_HOLD = 10, 200


class AimSettings(EncodingSettings):
    """The keys of [machine] for `aim`."""

    loop: Literal["closed", "stepped"] | None = None
    """Whether the board or the host closes the loop. By default the board, if it can."""
    alpha_0: float | None = Field(None, gt=0, le=MAX_GAIN)
    """The gain of the product, over the largest eigenvalue. By default it is searched for."""
    beta_0: float | None = Field(None, ge=0, le=MAX_GAIN)
    """The annealing term at the start of the ramp. With `alpha_0` too, there is no search."""
    ramp: int = Field(200, ge=1, le=50_000)
    """The iterations over which beta falls to zero."""
    window: int = Field(100, ge=1, le=10_000)
    """The iterations of steady state that a sample averages."""
    calibrated: bool = True
    """False takes the board to be flawless, which shows what calibration is worth."""


class _Proposal(NamedTuple):
    points: Floats
    """Rows of alpha_0, beta_0 and penalty: many while exploring, and one in the deep search."""
    samples: int
    """At each point."""
    hold: int
    seed: int


class Aim(Machine[AimSettings]):
    """The Analog Iterative Machine on a board (Kalinin et al., 2023)."""

    settings_type = AimSettings
    default_bench = "aim"
    routines = ("board",)
    default_steps = 6000

    @classmethod
    @override
    def for_bench(cls, spec: BenchSpec) -> type[Machine[Any]]:
        return PanelAim if "board" not in spec.devices and "slm" in spec.devices else cls

    def __init__(self, task: Task, settings: AimSettings) -> None:
        super().__init__(task, settings)
        board = task.spec.settings("board", AimBoardSettings)
        if settings.loop == "closed" and not board.closed_loop:
            raise InputError('The board has closed_loop = false. Set loop = "stepped".')
        self._stepped = settings.loop == "stepped" or not board.closed_loop
        self._lowering = lowering = _lowered(task, settings, board.channels)
        self._qumo = cache(lowering.qumo)
        self._base_penalty = settings.penalty or lowering.balanced_penalty()
        self._searches = None in (settings.alpha_0, settings.beta_0)
        free = lowering.penalised and settings.penalty is None and self._searches
        low, guess, high = np.column_stack([_ALPHA_0, _BETA_RATIO, _PENALTY if free else (1, 1, 1)])
        self._search = GainSearch(low, guess, high, _SURVEYS, self.rng)
        warning = resolution_warning(self._qumo(self._points()[0, 2]), board)
        self.notes += filter(None, [lowering.describe(), warning, self._warning_of_ringing()])
        self._findings = Findings(lowering)
        self._steps = task.step_limit(self.default_steps) or math.inf
        # A step is kept short, however many channels there are.
        self._batch = int(np.clip(_BATCH * 32 // board.channels, POINTS, _BATCH))
        self._done = 0
        self._hold = _SHORTEST_HOLD if self._searches else _LONGEST_HOLD
        self._loaded_penalty: float | None = None
        self._watch: BoardWatch | None = None

    @override
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        self._board: AimBoard[AimBoardSettings] = bench["board"]
        self._model = BoardModel.nominal(self._board.settings)
        if self.settings.calibrated:
            self._model = BoardModel.calibrated(calibration["board"])
        self._load((saved or {}).get("penalty") or self._points()[0, 2])
        self._watch = BoardWatch(bench, self._model, closed_loop=not self._stepped)
        if saved and "watch" in saved:
            self._watch.restore(saved["watch"])
        else:
            self._watch.test()
        self.in_doubt = self._watch.in_doubt

    def _load(self, penalty: float) -> None:
        self._loaded_penalty = None
        self._placement = place(self._qumo(penalty), self._model)
        self._board.load(*self._placement.loading)
        self._board.clock.wait_until_settled()
        self._loaded_penalty = penalty

    def _points(self) -> Floats:
        alpha_0, ratio, factor = self._search.points.T
        # Each penalty means new weights, which take time to settle, so only a few are used.
        penalties = self._base_penalty * 2 ** (np.rint(2 * np.log2(factor)) / 2)
        alpha_0 = np.minimum(alpha_0, [greatest_alpha_0(self._qumo(each)) for each in penalties])
        if self.settings.alpha_0 is not None:
            alpha_0[:] = self.settings.alpha_0
        beta_0 = np.minimum(alpha_0 * ratio, GREATEST_BETA_0)
        if self.settings.beta_0 is not None:
            beta_0[:] = self.settings.beta_0
        return np.column_stack([alpha_0, beta_0, penalties])

    def _warning_of_ringing(self) -> str | None:
        """Gains that were given are used as they are, even where the search would not go."""
        alpha_0, beta_0, penalty = self._points()[0]
        greatest = greatest_alpha_0(self._qumo(penalty))
        if alpha_0 > greatest:
            return f"Above an alpha_0 of {greatest:.3g}, the continuous channels overshoot."
        if beta_0 > GREATEST_BETA_0:
            return f"Above a beta_0 of {GREATEST_BETA_0:g}, the loop overshoots, and may ring."
        return None

    @override
    def propose(self, progress: float) -> _Proposal:
        points = self._points()
        each = max(int(min(self._steps * _EXPLORATION / _ROUNDS, self._batch)) // POINTS, 1)
        explored = self._done + each * POINTS > self._steps * _EXPLORATION
        if explored or progress >= _EXPLORATION or not self._searches:
            points, each = points[:1], max(int(min(self._steps - self._done, self._batch)), 1)
        return _Proposal(points, each, self._hold, int(self.rng.integers(2**62)))

    def measure(self, proposal: _Proposal) -> Array:
        """The samples, and a trace at the first point, as the variables that they stand for."""
        assert self._watch
        with self._watch.sampling():
            values = self._sample(proposal)
        self.in_doubt = self._watch.in_doubt
        return values

    @override
    def confirm_light(self) -> None:
        assert self._watch
        self._watch.test()
        self.in_doubt = False

    @override
    def check_drift(self) -> Tree:
        assert self._watch
        self._watch.test(afresh=True)  # the gains are searched for, so a new level does no harm
        self.in_doubt = False
        return {}

    def _sample(self, proposal: _Proposal) -> Array:
        loop = SteppedLoop(self._board, proposal.seed) if self._stepped else self._board
        volts = {}
        for index in np.argsort(proposal.points[:, 2], kind="stable"):
            anneal = self._ready_for(proposal.points[index], proposal.hold)
            volts[index] = loop.sample(anneal, proposal.samples)
            if index == 0:
                trace = loop.trace(anneal._replace(hold=_LONGEST_HOLD + anneal.window))
        rows = np.concatenate([*(volts[index] for index in sorted(volts)), trace])
        values = self._model.values(rows[:, : self._lowering.size], self._lowering.binary)
        return values.astype(np.float32)

    def _ready_for(self, point: Floats, hold: int) -> Anneal:
        alpha_0, beta_0, penalty = point.tolist()
        if penalty != self._loaded_penalty:
            self._load(penalty)
        alpha = min(alpha_0 * self._placement.alpha, MAX_GAIN)
        return Anneal(alpha, beta_0, self.settings.ramp, hold, self.settings.window)

    @override
    def decide(self, proposal: _Proposal, readings: Array) -> Step:
        count = len(proposal.points) * proposal.samples
        samples, trace = projected(readings[:count], self._lowering.binary), readings[count:]
        costs, feasible = self._lowering.assess(samples)
        steady = steady_from(trace, self.settings.window)
        late = _LONGEST_HOLD if steady is None else 2 * (steady - self.settings.ramp)
        self._hold = int(np.clip(late, _SHORTEST_HOLD, _LONGEST_HOLD))

        # A sample that breaks a constraint counts as worse than any that does not.
        merits = np.where(feasible, costs, costs.max() + (np.ptp(costs) or 1.0))
        chosen = 0
        if len(proposal.points) > 1:
            self._findings.add_round(proposal.points)
            chosen = self._search.record(merits.reshape(POINTS, -1).mean(axis=1))
        else:
            self._findings.add_samples(samples, costs, feasible, trace, steady)
        self._done += count
        best = merits.argmin()
        return Step(chosen, costs[best], self._lowering.solution(samples[best]), work=count)

    @override
    def state(self) -> Tree:
        return super().state() | {
            "search": self._search.state(),
            "findings": self._findings.state(),
            "done": self._done,
            "hold": self._hold,
        }

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._search.restore(state["search"])
        self._findings.restore(state["findings"])
        self._done, self._hold = state["done"], state["hold"]

    @override
    def bench_state(self) -> Tree:
        return {"penalty": self._loaded_penalty, "watch": self._watch and self._watch.state()}

    @override
    def own_answer(self) -> OwnAnswer:
        energies = self._watch.energies if self._watch else np.zeros((2, 0))
        return OwnAnswer(self._findings.commonest(), *energies)

    @override
    def blind_readings(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.uniform(-1, 1, shape)

    @override
    def summary(self) -> Tree:
        names = ["alpha_0", "beta_0", "penalty"][: 3 if self._lowering.penalised else 2]
        return self._findings.summary() | dict(zip(names, self._points()[0].tolist(), strict=False))

    @override
    def plots(self) -> list[Plot]:
        return self._findings.plots(chosen=self._points()[0])


def _lowered(task: Task, settings: AimSettings, channels: int) -> Lowering:
    problem = task.problem
    advice = f"but the board has {channels} channels. Use --machine aim-digital, or a larger board."
    # Equalities can remove variables, but hardly this many; a large problem is refused at once.
    if problem.size > 8 * channels:
        raise InputError(f"The problem has {problem.size} variables, {advice}")
    lowering = Lowering(problem, settings.constraints)
    if lowering.size > channels:
        slack = f", {lowering.slacks} of them slack for inequalities" if lowering.slacks else ""
        raise InputError(f"The problem needs {lowering.size} variables{slack}, {advice}")
    return lowering
