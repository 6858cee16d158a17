"""Metropolis sampling of independent replicas, all measured in one frame.

A replica keeps the reading with which its state was accepted, noise and all. That is the
pseudo-marginal method (Andrieu and Roberts, 2009): state and reading together obey detailed
balance, and a state's weight is the mean of exp(-reading / T). Noise that is alike for all states
therefore cancels. What is left is the noise that differs between states, and static errors.
"""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat
from typing_extensions import override

from labctl.arrays import Array, Floats, Ints
from labctl.errors import InputError
from labctl.optics import ComponentEnergy, ComponentSettings
from labctl.plots import Plot
from labctl.runs import OwnAnswer, Step, Task
from labctl.stored import Tree
from labctl_experiments.optical.metered import MeteredMachine
from labctl_experiments.optical.monte_carlo.observables import Observables
from labctl_experiments.optical.moves import Mover, MoveSettings

_KEPT_ENERGIES = 2048
_REMEMBERED = "_spins", "_energies", "_places", "_turns", "_compared", "_lowest", "_steps"


def _as_list(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    return [value] if isinstance(value, int | float | str) else value


class MonteCarloSettings(ComponentSettings, MoveSettings):
    """The keys of [machine] for `monte-carlo`."""

    temperature: Annotated[
        Annotated[list[PositiveFloat], Field(min_length=1)] | None, BeforeValidator(_as_list)
    ] = None
    """One or several, in the problem's units. By default, where its local minima melt."""
    replicas: int | None = Field(default=None, ge=1)
    """At each temperature. By default, as many as fit in one frame."""
    exchange: bool = False
    """Whether replicas at neighbouring temperatures may trade places: parallel tempering."""
    burn_in: float = Field(default=0.25, ge=0, lt=1)
    """The share of the run that is left out of the averages."""
    order: Literal["random", "in-turn"] = "in-turn"
    """Which spin is tried. Shuffled sweeps decorrelate about twice as fast as random choices."""


class Proposal(NamedTuple):
    """A state to try for each group of units, and whether the step counts in the averages."""

    candidates: Ints
    counts: bool


class MonteCarlo(MeteredMachine[MonteCarloSettings]):
    """The machine `monte-carlo`, which samples the Boltzmann distribution by Metropolis moves.

    Each step tries one move in every replica, and its decision is how many were accepted. Its
    energy and solution are those of the replica with the lowest reading.
    """

    settings_type = MonteCarloSettings
    reading_unit = "amplitude^2"
    default_steps = 4000
    meter: ComponentEnergy

    def __init__(self, task: Task, settings: MonteCarloSettings) -> None:
        super().__init__(task, settings)
        if settings.exchange and len(settings.temperature or ()) < 2:
            raise InputError("exchange needs a list of temperatures, as in temperature = [1, 1.2].")
        meter = ComponentEnergy(task.spec, task.problem, settings, self._count, task.seed)
        self.meter, self.flip_energy = meter, meter.flip_size
        self._ladder = settings.temperature or [meter.encoding.melting_temperature()]
        self._mover = Mover(settings, meter)
        self._observables = Observables(self._ladder, meter.batch)
        self.notes += meter.notes
        if not settings.temperature:
            self.notes.append(f"No temperature was given, so it is {self._ladder[0]:.4g}.")
        self._temperatures = np.resize(self._ladder, meter.batch)
        self._spins = np.array([self._mover.start(self.rng) for _ in range(meter.batch)])
        """By the units that show them, as are `_energies`. No state ever changes its units."""
        self._energies = np.full(meter.batch, np.inf)
        self._places = np.arange(meter.batch)
        """For each of `_temperatures`, the row of `_spins` that now has it."""
        self._turns = np.tile(np.arange(meter.spins), (meter.batch, 1))
        """For each row of `_spins`, the order of its spins in the present sweep."""
        self._compared: Floats = np.zeros((2, 0))
        """The measured and exact energies of the latest candidates."""
        self._lowest: list[Any] = [np.inf, None]
        self._steps = 0

    def _count(self, fitting: int, spins: int) -> int:
        rungs = len(self.settings.temperature or [None])
        return rungs * (self.settings.replicas or max(fitting // rungs, 1))

    @override
    def propose(self, progress: float) -> Proposal:
        candidates = self._spins.copy()
        if self._steps:  # the first step measures where the replicas start
            self._mover.move(candidates, self._spins_to_try().tolist(), self.rng)
        return Proposal(candidates, self._steps > 0 and progress >= self.settings.burn_in)

    def _spins_to_try(self) -> Ints:
        """One for each replica. The choice never depends on the state, so balance holds."""
        if self.settings.order == "random":
            return self.rng.integers(self.meter.spins, size=self.meter.batch)
        if not (turn := (self._steps - 1) % self.meter.spins):
            self._turns = self.rng.permuted(self._turns, axis=1)
        return self._turns[:, turn]

    @override
    def _read(self, proposal: Proposal) -> Array:
        return self.meter.read(proposal.candidates).astype(np.float32)

    @override
    def decide(self, proposal: Proposal, readings: Floats) -> Step:
        places, measured = self._places, self.meter.of_readings(readings)
        rises = (measured - self._energies)[places]
        accepted = rises < self._temperatures * self.rng.exponential(size=len(places))
        tried, moved = self.meter.components.energy(proposal.candidates), places[accepted]
        self._spins[moved], self._energies[moved] = proposal.candidates[moved], measured[moved]
        exact = self.meter.components.energy(self._spins)
        if proposal.counts:
            errors = (measured - tried)[places]
            self._observables.add(self._spins[places], exact[places], accepted, errors)
        if self.settings.exchange:
            self._exchange()
        self._steps += 1
        self._compared = np.hstack([self._compared, [measured, tried]])[:, -_KEPT_ENERGIES:]
        best = int(self._energies.argmin())
        energy, solution = float(self._energies[best]), self.meter.decode(self._spins[best])
        if energy < self._lowest[0]:
            self._lowest = [energy, solution]
        return Step(len(moved), energy, solution, float(exact[best]))

    def _exchange(self) -> None:
        """Offer every other pair of neighbours in each ladder to trade temperatures."""
        ladders = self._places.reshape(-1, len(self._ladder))
        by_temperature = np.argsort(self._ladder, kind="stable")[self._steps % 2 :]
        colder, hotter = by_temperature[:-1:2], by_temperature[1::2]
        betas, cold, hot = 1 / np.array(self._ladder), ladders[:, colder], ladders[:, hotter]
        costs = (betas[colder] - betas[hotter]) * (self._energies[hot] - self._energies[cold])
        traded = costs < self.rng.exponential(size=costs.shape)
        ladders[:, colder] = np.where(traded, hot, cold)
        ladders[:, hotter] = np.where(traded, cold, hot)

    @override
    def replicas(self) -> Array:
        return self._spins[self._places] > 0

    @override
    def state(self) -> Tree:
        own = {key: getattr(self, key) for key in _REMEMBERED}
        return {**super().state(), **own, "sums": self._observables.sums.state()}

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        for key in _REMEMBERED:
            setattr(self, key, state[key])
        self._observables.sums.restore(state["sums"])

    @override
    def own_answer(self) -> OwnAnswer:
        # Of all candidates: the lowest replica is nearly always in one state, and shows only noise.
        return OwnAnswer(self._lowest[1], *self._compared)

    @override
    def summary(self) -> Tree:
        return {
            "replicas": self.meter.batch,
            "components": len(self.meter.components.weights),
            "frames_per_step": self.meter.frames,
            "averaged_steps": self._observables.sums.count,
            "observables": self._observables.rows(),
        }

    @override
    def warnings(self) -> list[str]:
        return list(self._observables.warnings())

    @override
    def plots(self) -> list[Plot]:
        return self._observables.plots()
