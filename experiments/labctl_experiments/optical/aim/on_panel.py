"""The AIM on a panel and a camera: the host closes the loop, and light makes every product."""

import math

import numpy as np
from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.devices.aim_board import TIME_STEP
from labctl.optics.parallel.products import require_room
from labctl.problems.mixed import Lowering
from labctl.problems.mixed.qumo import projected
from labctl.runs import Step, Task
from labctl.stored import Tree
from labctl_experiments.optical.aim.placing import GREATEST_BETA_0, gain_scale, greatest_alpha_0
from labctl_experiments.optical.fields import FieldMachine, FieldSettings

# alpha_0, and beta_0 over it: the likeliest first. One anneal costs seconds, so they are few.
_GAINS = np.array([(1, 1), (1, 2), (0.4, 1), (2.5, 1), (0.4, 3), (1, 0.4), (0.15, 2), (2.5, 3)])
_FIRST_TRIED = 3
_EXPLORING = 0.25
_SETTLING, _SETTLING_MOMENTUM = 30, 0.3
_WORTH_A_FRAME = 0.03  # the change of a continuous variable
_PENALTY = 2.0  # times the balanced one
_STEPS = 1500


class PanelAimSettings(FieldSettings):
    """The keys of [machine] for `aim` on a Fourier bench."""

    alpha_0: float | None = Field(None, gt=0, le=100)
    """The gain of the product, over the largest eigenvalue. By default it is searched for."""
    beta_0: float | None = Field(None, ge=0, le=100)
    """The annealing term at the start of the ramp. With `alpha_0` too, there is no search."""
    momentum: float = Field(0.7, ge=0, lt=1)
    ramp: int = Field(100, ge=1, le=50_000)
    """The iterations over which beta falls to zero."""


class PanelAim(FieldMachine[PanelAimSettings]):
    """Eq. 2 of Kalinin et al. (2023), one anneal after another. A step is one product.

    Q @ f(x) stays as it is until a sign changes or a continuous variable moves, so the iterations
    in between cost no frame. Each anneal takes the gains whose anneals have ended lowest, or now
    and then those least tried. A step's decision is the number of iterations that followed it.
    """

    settings_type = PanelAimSettings

    def __init__(self, task: Task, settings: PanelAimSettings) -> None:
        super().__init__(task, settings)
        fewest = task.problem.size // 2  # equalities may remove some variables
        require_room(task.spec, fewest, fewest)
        self._lowering = lowering = Lowering(task.problem, settings.constraints)
        require_room(task.spec, lowering.size, lowering.size)
        self.notes.append(lowering.describe())
        self._penalty = settings.penalty or _PENALTY * lowering.balanced_penalty()
        self.show(lowering.qumo(self._penalty))
        self._scale = gain_scale(self.qumo)
        alpha_0 = np.minimum(_GAINS[:, 0], greatest_alpha_0(self.qumo))
        alpha_0 = alpha_0 if settings.alpha_0 is None else np.full(len(_GAINS), settings.alpha_0)
        beta_0 = np.minimum(alpha_0 * _GAINS[:, 1], GREATEST_BETA_0)
        beta_0 = beta_0 if settings.beta_0 is None else np.full(len(_GAINS), settings.beta_0)
        self._gains = np.array(list(dict.fromkeys(zip(alpha_0, beta_0, strict=True))))
        self._anneals, self._total = np.zeros((2, len(self._gains)))
        self.default_steps = _STEPS // self.meter.frames
        self._start_afresh()

    def _start_afresh(self) -> None:
        first = self._anneals[:_FIRST_TRIED]
        explores = self.rng.random() < _EXPLORING
        if not first.all() or explores:
            self._point = int((self._anneals if first.all() else first).argmin())
        else:
            self._point = self._best_point()
        self._x = self.rng.uniform(-1, 1, self.qumo.size) / math.sqrt(self.qumo.size)
        self._before, self._iteration, self._lowest = self._x.copy(), 0, math.inf

    def _best_point(self) -> int:
        means = np.divide(
            self._total, self._anneals, np.full(len(self._total), np.inf), where=self._anneals > 0
        )
        return int(means.argmin())

    @override
    def propose(self, progress: float) -> Floats:
        return projected(self._x, self.qumo.binary)

    @override
    def decide(self, proposal: Floats, readings: Array) -> Step:
        energy, start = self.energy_of(proposal, readings), self._iteration
        self._lowest = min(self._lowest, energy)
        has_ended = self._iterate(proposal, readings + self.qumo.bias)
        iterations = self._iteration - start
        if has_ended:
            self._anneals[self._point] += 1
            self._total[self._point] += self._lowest
            self._start_afresh()
        # Fitting continuous variables to their constraints is slow, so it waits for the ramp's end.
        if not (self.qumo.binary.all() or start >= self.settings.ramp or has_ended):
            return Step(iterations, energy, None, float(self.qumo.energy(proposal)))
        solution = self._lowering.solution(proposal)
        return Step(iterations, energy, solution, float(self.qumo.energy(proposal)))

    def _iterate(self, measured: Floats, fields: Floats) -> bool:
        """Go on for as long as `fields` still hold. Return whether the anneal has ended."""
        (alpha_0, beta_0), ramp = self._gains[self._point], self.settings.ramp
        while self._iteration < ramp + _SETTLING:
            beta, momentum = beta_0 * (1 - self._iteration / ramp), self.settings.momentum
            if self._iteration >= ramp:
                beta, momentum = 0.0, min(momentum, _SETTLING_MOMENTUM)
            pull = alpha_0 / self._scale * fields - beta * self._x
            moved = self._x + TIME_STEP * pull + momentum * (self._x - self._before)
            self._x, self._before = moved.clip(-1, 1), self._x
            self._iteration += 1
            if np.abs(projected(self._x, self.qumo.binary) - measured).max() > _WORTH_A_FRAME:
                return False
        return True

    @override
    def state(self) -> Tree:
        arrays = [self._x, self._before, self._anneals.copy(), self._total.copy()]
        return super().state() | {
            "arrays": arrays,
            "anneal": [self._point, self._iteration, self._lowest],
        }

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._x, self._before, self._anneals, self._total = (a.copy() for a in state["arrays"])
        self._point, self._iteration, self._lowest = state["anneal"]

    @override
    def summary(self) -> Tree:
        alpha_0, beta_0 = self._gains[self._best_point()].tolist()
        found = {"anneals": int(self._anneals.sum()), "alpha_0": alpha_0, "beta_0": beta_0}
        return found | ({"penalty": self._penalty} if self._lowering.penalised else {})
