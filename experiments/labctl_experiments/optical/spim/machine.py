"""The SPIM's feedback loop (Pierangeli, Marcucci and Conti, 2019; Yamashita and Suzuki, 2025)."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.optics import CORRECTIONS
from labctl.optics.reference.energies import CoupledEnergy, SpatialEnergy, spatial_energy
from labctl.plots import Plot
from labctl.problems.spatial import SpatialProblem, TargetImage
from labctl.runs import Step, Task
from labctl.stored import Tree
from labctl_experiments.optical.metered import MeteredMachine
from labctl_experiments.optical.moves import Mover, MoveSettings
from labctl_experiments.optical.schedules import ScheduleSettings, metropolis, plan_schedule
from labctl_experiments.optical.spim.sweeps import Sweeps, repelling_neighbours

_SWEEPS = 20
_FEWEST_STEPS, _MOST_STEPS = 1500, 50_000
_PATIENCE = 12
"""A state is accepted partly for its lucky noise, so after this many refusals it is read again."""
# The first, last and constant temperature, relative to the size of a flip at a random state.
_FOR_BITS, _FOR_CHOICES, _FOR_IMAGES = (0.6, 0.02, 0.1), (1.5, 0.05, 0.3), (0.3, 0.03, 0.1)


class SpimSettings(MoveSettings, ScheduleSettings):
    """The keys of [machine] for `spim`."""

    spin_size: int | None = Field(default=None, ge=1)
    """The side of a spin in macropixels. By default small problems get larger, brighter spins."""


class Decision(IntEnum):
    """What a step of `spim` did, as its record has it."""

    REJECTED = -1
    ACCEPTED = 0
    READ_AGAIN = 1


class Proposal(NamedTuple):
    """The state that one step shows, and the level that is subtracted from its bits."""

    bits: Array
    level: float
    temperature: float | None
    """None if `bits` is the present state."""


class Spim(MeteredMachine[SpimSettings]):
    """The machine `spim`, for couplings that depend only on relative position.

    Each step tries one move, measures its energy in one frame through a reference image, and
    accepts or rejects it by the Metropolis rule.
    """

    settings_type = SpimSettings
    routines = (*CORRECTIONS, "reference")
    meter: SpatialEnergy

    def __init__(self, task: Task, settings: SpimSettings) -> None:
        super().__init__(task, settings)
        if not isinstance(problem := task.problem, SpatialProblem | TargetImage):
            raise InputError(
                f"spim takes couplings that depend only on relative position, and a {problem.kind} "
                "problem has no positions. Use --machine pspim, or a spatial format."
            )
        self.meter = meter = spatial_energy(task.spec, problem, settings.spin_size, penalised=False)
        choices, neighbours, usual = 1, None, _FOR_IMAGES
        if isinstance(problem, SpatialProblem) and isinstance(meter, CoupledEnergy):
            choices = problem.choices
            usual = _FOR_BITS if choices == 1 else _FOR_CHOICES
            neighbours = None if choices > 1 or settings.move else repelling_neighbours(meter.qubo)
        if choices > 1 and (isinstance(settings.move, str) or settings.magnetisation is not None):
            raise InputError(
                "Each point must stay in exactly one cluster, which flips and swaps would undo. "
                "Remove move and magnetisation, or give a function of your own."
            )
        self._sweeps = Sweeps(Mover(settings, meter), meter.spins, choices, neighbours)
        self._schedule = plan_schedule(settings, meter.flip_size, usual)
        self.notes += meter.notes
        self.flip_energy = meter.flip_size
        self.default_steps = min(max(_SWEEPS * meter.spins, _FEWEST_STEPS), _MOST_STEPS)
        self._bits = self._sweeps.start(self.rng)
        self._level = 0.5
        self._value: float | None = None
        self._refusals = 0

    @override
    def propose(self, progress: float) -> Proposal:
        level = self.meter.level_for(self._bits, self._level)
        if self._value is None or level != self._level or self._refusals >= _PATIENCE:
            return Proposal(self._bits, level, None)
        return Proposal(self._sweeps.moved(self._bits, self.rng), level, self._schedule(progress))

    @override
    def _read(self, proposal: Proposal) -> Array:
        return np.array([self.meter.read(proposal.bits, proposal.level)])

    @override
    def decide(self, proposal: Proposal, readings: Floats) -> Step:
        bits, level, temperature = proposal
        value = self.meter.of_reading(float(readings[0]), bits, level)
        # Drawn on every step, so that a different decision does not change later draws.
        uniform, decision = self.rng.random(), Decision.READ_AGAIN
        if temperature is not None and self._value is not None:
            if not metropolis(value - self._value, temperature, uniform):
                self._refusals += 1
                return Step(Decision.REJECTED, self._value)
            decision = Decision.ACCEPTED
        self._bits, self._level, self._value, self._refusals = bits, level, value, 0
        return Step(decision, value, self.meter.decode(bits), self.meter.exact(bits))

    @override
    def replicas(self) -> Array:
        return self._bits[None]

    @override
    def state(self) -> Tree:
        return {
            **super().state(),
            "bits": self._bits,
            "level": self._level,
            "value": self._value,
            "refusals": self._refusals,
            "queue": self._sweeps.queue,
        }

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._bits, self._level, self._value = state["bits"], state["level"], state["value"]
        self._refusals, self._sweeps.queue = state["refusals"], state["queue"]

    @override
    def summary(self) -> Tree:
        rows, cols = self.meter.envelope.shape
        return {
            "panel_spins": f"{rows} x {cols}",
            "spin_size": self.meter.spin_size,
            "temperature": [self._schedule(0), self._schedule(1)],
        }

    @override
    def plots(self) -> list[Plot]:
        return [self.meter.instrument.zone.plot("Reference image", self.meter.target, "Weight")]
