"""The digital machine's loop. A step is one iteration of every replica."""

import math
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import asdict
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.cores import one_blas_thread
from labctl.problems import EncodingSettings
from labctl.problems.mixed import Lowering
from labctl.problems.problem import cost_sign
from labctl.runs.machine import Machine, Step, Task
from labctl.stored import Tree
from labctl_experiments.digital.aim.dynamics import Dynamics
from labctl_experiments.digital.aim.models import iteration_cost_s, model_of
from labctl_experiments.digital.aim.multipliers import MultiplierScheme
from labctl_experiments.digital.aim.pacing import Pacing, Piece
from labctl_experiments.digital.aim.penalty_search import PenaltySearch
from labctl_experiments.digital.aim.polish import BestReplica, polish_for
from labctl_experiments.digital.aim.schemes import PenaltyScheme, Scheme
from labctl_experiments.digital.lanes import LANES, aligned, threads_for
from labctl_experiments.digital.workload import longest_batch, steps_by_default
from labctl_experiments.optical.aim.search import POINTS, GainSearch

_FROZEN_FROM = 0.9
"""From this place in an anneal on, its states are worth reading."""
_FEASIBLE_SHARE = 0.25


class DigitalAimSettings(EncodingSettings):
    """The keys of [machine] for `aim-digital`."""

    momentum: Literal["heavy-ball", "nesterov"] = "heavy-ball"
    threads: int | None = Field(None, ge=1, le=1024)
    """Each runs 16 replicas. By default, one for each core."""
    polish: bool = True
    """Solve exactly for continuous variables, or merge the answers to a sparse binary problem."""


class _Proposal(NamedTuple):
    piece: Piece
    points: Floats
    penalty: float
    seed: int


class _Readings(NamedTuple):
    """What a piece of an anneal left behind, as the record holds it."""

    energies: Floats
    """Each point's mean."""
    lowest: float
    """The lowest energy of any replica, before polishing."""
    feasible_share: float
    answer: Floats
    """The QUMO's variables; empty early in an anneal."""

    def as_array(self) -> Floats:
        return np.concatenate([self.energies, [self.lowest, self.feasible_share], self.answer])

    @classmethod
    def of(cls, array: Floats) -> "_Readings":
        return cls(array[:POINTS], array[POINTS], array[POINTS + 1], array[POINTS + 2 :])


class DigitalAim(Machine[DigitalAimSettings]):
    """The AIM with momentum, on the computer. A step is one iteration of all replicas."""

    settings_type = DigitalAimSettings

    def __init__(self, task: Task, settings: DigitalAimSettings) -> None:
        super().__init__(task, settings)
        self._model = model = model_of(task.problem, settings.constraints)
        penalty = settings.penalty or model.balanced_penalty()
        qumo = model.qumo(penalty)
        self.notes.append(model.describe())
        self._penalties = PenaltySearch(penalty)
        nesterov = settings.momentum == "nesterov"
        self._scheme: Scheme
        if isinstance(model, Lowering) and model.holds_continuous:
            self._scheme = MultiplierScheme(model, settings.penalty, nesterov)
        else:
            self._scheme = PenaltyScheme(model, Dynamics(qumo), penalty, nesterov)
        self._seeks_penalty = model.penalised and not (settings.penalty or model.holds_continuous)
        self._polish = polish_for(model, qumo) if settings.polish else BestReplica(model)
        low, guess, high = np.transpose(self._scheme.ranges)
        self._search = GainSearch(low, guess, high, 3 if model.penalised else 1, self.rng)
        self._lowest = math.inf

        cost_s = iteration_cost_s(qumo.weights)
        self.default_steps = steps_by_default(cost_s)
        self._pacing = Pacing(
            longest_piece=longest_batch(cost_s),
            longest_anneal=max(50 * qumo.size, 2000),
            # The penalty moves once an anneal, so finding it takes many.
            longest_share=0.02 if model.penalised else 1.0,
            steps=task.step_limit(self.default_steps),
            timed=task.seconds is not None,
            share=cost_s / (task.seconds or math.inf),
        )

        self._threads = threads_for(qumo.size, settings.threads)
        self._replicas: list[tuple[Floats, ...]] = []

    @override
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        # Compile now, before the run's time starts.
        idle = self._scheme.at_rest(np.random.default_rng(0))
        piece = Piece(0.0, 1.0, ramping=1, settling=1, first=True, last=True)
        with one_blas_thread():
            copy(self._polish).answer(*self._scheme.run(idle, self._search.points, piece))
        if saved is not None:
            self._threads = saved["threads"]
            self._polish.restore(saved)
            replicas = [tuple(map(aligned, arrays)) for arrays in saved["replicas"]]
            self._replicas = [arrays for arrays in replicas if len(arrays) == len(idle)]

    @override
    def propose(self, progress: float) -> _Proposal:
        piece, seed = self._pacing.next_piece(progress), int(self.rng.integers(2**62))
        return _Proposal(piece, self._search.points, self._penalties.penalty, seed)

    @override
    def measure(self, proposal: _Proposal) -> Array:
        piece = proposal.piece
        if isinstance(self._scheme, PenaltyScheme):
            self._scheme.set_penalty(proposal.penalty)
        if piece.first or not self._replicas:
            rng = np.random.default_rng(proposal.seed)
            self._replicas = [self._scheme.at_rest(rng) for _ in range(self._threads)]
        run = partial(self._scheme.run, points=proposal.points, piece=piece)
        answer: Floats = np.zeros(0)
        share = math.nan
        with one_blas_thread(), ThreadPoolExecutor(self._threads) as pool:
            states, energies = zip(*pool.map(run, self._replicas), strict=True)
            if piece.end >= _FROZEN_FROM or self._search.rounds == 0:
                answer, share = self._polish.answer(np.vstack(states), np.hstack(energies))
        return _Readings(np.mean(energies, axis=0), np.min(energies), share, answer).as_array()

    @override
    def decide(self, proposal: _Proposal, readings: Array) -> Step:
        found = _Readings.of(readings)
        self._lowest = min(self._lowest, float(found.lowest))
        if proposal.piece.last:
            self._search.record(found.energies)
            if self._seeks_penalty:
                self._penalties.step(rise=bool(found.feasible_share < _FEASIBLE_SHARE))
        solution = self._model.solution(found.answer) if len(found.answer) else None
        best_point = int(found.energies.argmin())
        work = proposal.piece.ramping + proposal.piece.settling
        return Step(best_point, found.lowest, solution, found.lowest, work)

    @override
    def state(self) -> Tree:
        return super().state() | {
            "search": self._search.state(),
            "stairs": asdict(self._penalties),
            "pacing": asdict(self._pacing),
            "lowest": self._lowest,
        }

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._pacing, self._lowest = Pacing(**state["pacing"]), state["lowest"]
        # A run from before the multipliers had other gains, and starts its search again.
        if state["search"]["logs"].shape == self._search.points.shape:
            self._search.restore(state["search"])
            self._penalties = PenaltySearch(**state["stairs"])

    @override
    def bench_state(self) -> Tree:
        return {"replicas": self._replicas, "threads": self._threads} | self._polish.state()

    @override
    def summary(self) -> Tree:
        figures: Tree = {"anneals": self._search.rounds, "replicas": LANES * self._threads}
        figures |= self._scheme.figures(self._search.points[0])
        if self._model.penalised:
            figures.setdefault("penalty", self._penalties.penalty)
        if (cost := self._polish.cost_before(self._lowest)) is not None:
            sign = cost_sign(self.task.problem.sense)
            figures["objective_before_polish"] = sign * cost
        return figures
