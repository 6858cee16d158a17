"""Momentum annealing (Okuyama et al., 2019), as Yamashita and Suzuki (2025) ran it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field, PositiveFloat
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.compiled import kernel
from labctl.problems import EncodingSettings, Problem, encode
from labctl.problems.spatial import SpatialProblem
from labctl.runs import Machine, Step, Task
from labctl.stored import Tree

_COOLING = 0.003
_FIRST_REWARD = 0.15
_FULL_REWARD_FROM = 0.85
_VOLUME_OF_ALL_REPLICAS = 4096
_VOLUME_OF_A_ROW = 2_000_000
_FEWEST_IN_A_ROW = 10
"""Scoring a state for the record costs a few steps, so it is not done after each."""


class MomentumSettings(EncodingSettings):
    """The keys of [machine] for `momentum`."""

    temperature: PositiveFloat | None = None
    """At the start, in the objective's units; by default, found from the couplings."""
    final_temperature: PositiveFloat | None = None
    dropout: float = Field(0.25, gt=0, le=1)
    """p at the start: the chance that a spin is let go of by the other layer. It falls to 0."""
    replicas: int | None = Field(None, ge=1, le=1024)
    """Independent states; by default up to 32, as long as they make a step little slower."""


@dataclass(frozen=True)
class _Model:
    """H = -s.J.s / 2 - h.s + offset."""

    product: Callable[[Floats], Floats]
    """J s, for each row."""
    volume: int
    """The length of the arrays that a product works on, for one replica."""
    fields: Floats
    offset: float
    bonds: Floats
    """w_i = sum_j |J_ij| / 2, which ties each spin to itself in the other layer."""
    melting: float
    """A temperature at which no order is left, from the rms field of a random state."""
    rewards: Floats
    """The part of the fields that draws each item into some cluster."""
    decode: Callable[[Array], Array]
    notes: list[str]


class MomentumAnnealing(Machine[MomentumSettings]):
    """Two layers of spins, each updated all at once from the other. It uses no device."""

    settings_type = MomentumSettings
    default_steps = 10_000

    def __init__(self, task: Task, settings: MomentumSettings) -> None:
        super().__init__(task, settings)
        problem = task.problem
        if isinstance(problem, SpatialProblem):
            self._model = _by_fft(problem)
        else:
            self._model = _by_matrix(problem, settings, task.seed)
        fields = self._model.fields
        self.notes += self._model.notes
        typical = self._model.melting or float(abs(fields).mean()) or 1.0
        self._hot = settings.temperature or typical
        self._cold = settings.final_temperature or self._hot * _COOLING
        replicas = settings.replicas or min(
            max(_VOLUME_OF_ALL_REPLICAS // self._model.volume, 1), 32
        )
        self._newer = self.rng.choice([-1, 1], (replicas, len(fields))).astype(fields.dtype)
        self._older = self._newer.copy()
        self._taken = 0

    def propose(self, progress: float) -> Floats:
        """The progress at each of the steps that will be taken together, and recorded as one."""
        count = min(
            max(_VOLUME_OF_A_ROW // (len(self._newer) * self._model.volume), _FEWEST_IN_A_ROW), 100
        )
        limit = self.task.step_limit(self.default_steps)
        if limit is None:
            return np.full(count, progress)
        count = min(count, max(limit // 100, _FEWEST_IN_A_ROW), limit - self._taken)
        return np.maximum(progress, (self._taken + 1 + np.arange(count)) / limit)

    @override
    def measure(self, proposal: Floats) -> Array:
        return np.zeros(0)

    @override
    def decide(self, proposal: Floats, readings: Array) -> Step:
        for progress in proposal:
            self._step(progress)
        self._taken += len(proposal)
        model, spins = self._model, self._newer
        # Summed in double precision, since the fields and the couplings nearly cancel.
        energies = model.offset - ((model.product(spins) / 2 + model.fields) * spins).sum(1, float)
        best = int(energies.argmin())
        solution = model.decode(spins[best])
        return Step(int((spins[best] > 0).sum()), energies[best], solution, work=len(proposal))

    @override
    def replicas(self) -> Array:
        return self._newer > 0

    def _step(self, progress: float) -> None:
        model, shape, dtype = self._model, self._newer.shape, self._newer.dtype
        # A full reward freezes the points in random clusters; a growing one lets cores form first.
        reward = _FIRST_REWARD + (1 - _FIRST_REWARD) * min(progress / _FULL_REWARD_FROM, 1) ** 2
        _update(
            self._older,
            self._newer,
            model.product(self._newer),
            model.fields - dtype.type(1 - reward) * model.rewards,
            model.bonds,
            self.rng.random(shape, np.float32),
            self.settings.dropout * (1 - progress),
            self.rng.standard_exponential(shape, np.float32),
            self._hot * (self._cold / self._hot) ** progress,
        )
        self._older, self._newer = self._newer, self._older

    @override
    def state(self) -> Tree:
        layers = np.packbits([self._older > 0, self._newer > 0], axis=-1)
        return {**super().state(), "layers": layers, "taken": self._taken}

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        bits = np.unpackbits(state["layers"], axis=-1, count=self._newer.shape[1])
        self._older, self._newer = 2 * bits.astype(self._newer.dtype) - 1
        self._taken = state["taken"]

    @override
    def summary(self) -> Tree:
        return {
            "replicas": len(self._newer),
            "temperature": [self._hot, self._cold],
        }


@kernel
def _update(
    older: Floats,
    newer: Floats,
    coupled: Floats,
    fields: Floats,
    bonds: Floats,
    uniform: Floats,
    dropout: float,
    exponential: Floats,
    temperature: float,
) -> None:
    """Eqs. S42 and S43, in place: s_k = sign(h + J s_(k-1) + m w s_(k-1) - (T / 2) G s_(k-2)).

    The paper prints a plus before the noise, which would hold a spin and not shake it.
    """
    for replica in range(older.shape[0]):
        for i in range(older.shape[1]):
            held = (uniform[replica, i] >= dropout) * bonds[i] * newer[replica, i]
            noise = temperature / 2 * exponential[replica, i] * older[replica, i]
            older[replica, i] = 1.0 if fields[i] + coupled[replica, i] + held > noise else -1.0


def _by_fft(problem: SpatialProblem) -> _Model:
    qubo, unpenalised = problem.spatial_qubo, problem.unpenalised
    ising = qubo.ising_form()
    squares = (ising if unpenalised is qubo else unpenalised.ising_form()).absolute_sums(power=2)
    return _Model(
        ising.product,
        math.prod(qubo.padded_shape),
        ising.fields.astype(np.float32),
        ising.offset,
        (ising.absolute_sums() / 2).astype(np.float32),
        math.sqrt(squares.mean()) * (1 if problem.choices == 1 else 2),
        ((qubo.biases - unpenalised.biases) / 2).astype(np.float32),
        lambda spins: problem.decode((spins > 0).astype(np.int8)),
        problem.notes,
    )


def _by_matrix(problem: Problem, settings: MomentumSettings, seed: int) -> _Model:
    encoding = encode(problem, settings, seed)
    form = encoding.ising.form.expanded().on_spins()
    couplings = -2 * form.matrix
    return _Model(
        lambda spins: np.ascontiguousarray((couplings @ spins.T).T),
        form.size,
        -form.linear,
        form.constant,
        abs(couplings).sum(axis=1) / 2,
        math.sqrt((couplings * couplings).sum() / form.size),
        np.zeros(form.size),
        encoding.decode,
        encoding.notes,
    )
