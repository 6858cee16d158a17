"""The parallel SPIM (Shimomura, Tanida and Ogura, 2025).

The energy is a weighted sum of components, H = sum_k w_k (xi_k . sigma)^2, and one unit of the
panel measures one component of one candidate state.
"""

from typing import Literal, NamedTuple

from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats, Ints
from labctl.optics import ComponentEnergy, ComponentSettings
from labctl.runs import Step, Task
from labctl.stored import Tree
from labctl_experiments.optical.metered import MeteredMachine
from labctl_experiments.optical.moves import Mover, MoveSettings
from labctl_experiments.optical.schedules import ScheduleSettings, metropolis, plan_schedule

REJECTED = -1
_USUAL_CANDIDATES = 4
_SWEEPS = {"random": 200, "in-turn": 160}  # taking turns gets as far in fewer steps
_COMPONENTS_IN_THE_PAPER = 2
# Relative to the size of a flip at a random state. A spin glass freezes at about 0.5.
_TEMPERATURES = 0.25, 0.1, 0.15  # start, end, constant
# Penalties swamp that size, so with them the scale is the melting point of a local minimum.
_CONSTRAINED_TEMPERATURES = 3.0, 1 / 3, 1.5
_CONSTRAINED_STEPS = 3000
_NO_SAMPLER = (
    "Taking the best of several candidates favours low energies, so even at a constant temperature "
    "these are no Boltzmann samples. For those, use --machine monte-carlo."
)


class ParallelSpimSettings(ComponentSettings, MoveSettings, ScheduleSettings):
    """The keys of [machine] for `pspim`."""

    units: int | None = Field(default=None, ge=1)
    """K, the candidates measured in each step. By default 4, if so many fit in one frame."""
    order: Literal["random", "in-turn"] | None = None
    """Which spins are tried. By default random, as in the paper, for up to two components."""


class Proposal(NamedTuple):
    """The states that one step measures, and the temperature at which it judges them."""

    candidates: Ints
    """(K, spins)"""
    temperature: float


class ParallelSpim(MeteredMachine[ParallelSpimSettings]):
    """Each step makes a different move in each of K candidates, and offers the best to Metropolis.

    A step's readings are (K, components) squared sums, and its decision is the candidate taken.
    """

    settings_type = ParallelSpimSettings
    reading_unit = "amplitude^2"
    meter: ComponentEnergy

    def __init__(self, task: Task, settings: ParallelSpimSettings) -> None:
        super().__init__(task, settings)
        self.meter = meter = ComponentEnergy(
            task.spec, task.problem, settings, self._candidates, task.seed
        )
        self._mover = Mover(settings, meter)
        self.flip_energy = meter.flip_size
        scale, usual = meter.flip_size, _TEMPERATURES
        if meter.encoding.penalty:
            scale, usual = meter.encoding.melting_temperature(), _CONSTRAINED_TEMPERATURES
        self._schedule = plan_schedule(settings, scale, usual)
        few = len(meter.components.weights) <= _COMPONENTS_IN_THE_PAPER
        self._order = settings.order or ("random" if few else "in-turn")
        flips = _SWEEPS[self._order] * meter.spins
        self.default_steps = max(flips // meter.batch, 1000) // meter.frames
        if meter.encoding.penalty and meter.frames == 1:
            self.default_steps = max(self.default_steps, _CONSTRAINED_STEPS)
        self.notes += meter.notes
        if meter.batch > 1 and self._schedule(0) == self._schedule(0.5) == self._schedule(1):
            self.notes.append(_NO_SAMPLER)
        self._spins = self._mover.start(self.rng)
        self._energy: float | None = None
        self._queue: list[int] = []

    def _candidates(self, fitting: int, spins: int) -> int:
        # The best of K flips is never one of the K - 1 worst, which would trap a small problem.
        return self.settings.units or max(min(_USUAL_CANDIDATES, fitting, spins // 4), 1)

    @override
    def propose(self, progress: float) -> Proposal:
        candidates = self._spins[None].repeat(self.meter.batch, axis=0)
        if self._energy is not None:  # the first step measures where the search starts
            self._mover.move(candidates, self._spins_to_try(), self.rng)
        return Proposal(candidates, self._schedule(progress))

    def _spins_to_try(self) -> list[int]:
        count = self.meter.batch
        if self._order == "random":
            self._queue = []
        while len(self._queue) < count:
            # Shuffled anew: in a fixed order, domain walls would circle a ring without meeting.
            self._queue += self.rng.permutation(self.meter.spins).tolist()
        chosen, self._queue = self._queue[:count], self._queue[count:]
        return chosen

    @override
    def _read(self, proposal: Proposal) -> Array:
        return self.meter.read(proposal.candidates)

    @override
    def decide(self, proposal: Proposal, readings: Floats) -> Step:
        energies = self.meter.of_readings(readings)
        best = int(energies.argmin())
        energy = float(energies[best])
        # Drawn on every step, so that a different decision does not change later proposals.
        uniform = self.rng.random()
        if self._energy is not None and not metropolis(
            energy - self._energy, proposal.temperature, uniform
        ):
            return Step(REJECTED, self._energy)
        self._spins, self._energy = proposal.candidates[best], energy
        return Step(best, energy, self.meter.decode(self._spins), self.meter.exact(self._spins))

    @override
    def replicas(self) -> Array:
        return self._spins[None] > 0

    @override
    def state(self) -> Tree:
        own = {"spins": self._spins, "energy": self._energy, "queue": list(self._queue)}
        return super().state() | own

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._spins = state["spins"][: self.meter.spins]  # labctl 0.1 kept the fields' spin too
        self._energy, self._queue = state["energy"], state["queue"]

    @override
    def summary(self) -> Tree:
        return {
            "units": self.meter.batch,
            "components": len(self.meter.components.weights),
            "frames_per_step": self.meter.frames,
            "temperature": [self._schedule(0), self._schedule(1)],
        }
