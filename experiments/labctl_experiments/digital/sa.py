"""The digital baseline: simulated annealing by dwave-samplers. A step is one sweep of each read."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat
from typing_extensions import override

from labctl.arrays import Array
from labctl.cores import count_cores
from labctl.errors import InputError
from labctl.problems import EncodingSettings, encode
from labctl.problems.annealer import Annealer
from labctl.problems.problem import cost_sign
from labctl.runs.machine import Machine, Step, Task
from labctl.stored import Tree
from labctl_experiments.digital.packing import packed, unpacked

_STAGES = 40
"""A run is cut into about this many stages, between which it can be scored, saved and stopped."""
_FIRST_TIMED_SWEEPS = 10
_FEWEST_SWEEPS = 50
"""Starting a stage costs about as much as this many sweeps."""
_MAX_STAGE_WORK = 2e7
"""In spin updates, so that a stage takes about a second at most."""


class AnnealingSettings(EncodingSettings):
    """The keys of [machine] for `sa`."""

    reads: int = Field(8, ge=1, le=10_000)
    """Independent anneals, run side by side."""
    threads: int | None = Field(None, ge=1)
    """By default, one for each core."""
    start_temperature: PositiveFloat | None = None
    end_temperature: PositiveFloat | None = None


class _Stage(NamedTuple):
    start: float
    end: float
    """Places in the schedule, from 0 to 1."""
    sweeps: int
    seed: int


class SimulatedAnnealing(Machine[AnnealingSettings]):
    """Independent anneals by single flips, cut into stages that can be scored and saved."""

    settings_type = AnnealingSettings

    def __init__(self, task: Task, settings: AnnealingSettings) -> None:
        super().__init__(task, settings)
        self._encoding = encode(task.problem, settings, task.seed)
        self.notes += self._encoding.notes
        self._annealer = Annealer(self._encoding.ising)
        hot, cold = self._annealer.temperatures
        self._hot = settings.start_temperature or max(hot, settings.end_temperature or 0)
        self._cold = settings.end_temperature or min(cold, self._hot)
        if self._cold > self._hot:
            raise InputError("end_temperature is above start_temperature. Swap them.")
        self._threads = min(settings.threads or count_cores(), settings.reads)
        self._states = self._annealer.random_states(settings.reads, self.rng)

        # A sweep looks at every spin, and updates the neighbours of the few that flip.
        sweep_work = settings.reads * (self._encoding.ising.size + self._annealer.couplings / 50)
        self._most_sweeps = max(int(_MAX_STAGE_WORK / sweep_work), _FEWEST_SWEEPS)
        self.default_steps = int(np.clip(round(2e8 / sweep_work, -2), 500, 20_000))
        self._swept = 0
        self._last = _Stage(0.0, 0.0, 0, 0)

    @override
    def propose(self, progress: float) -> _Stage:
        steps = self.task.step_limit(self.default_steps)
        sweeps, share = self._most_sweeps, 0.0
        if steps:
            sweeps = min(
                sweeps, max(-(-steps // _STAGES), _FEWEST_SWEEPS), max(steps - self._swept, 1)
            )
            share = 1 / steps
        if self.task.seconds:
            timed, timed_share = self._timed_sweeps(progress)
            sweeps, share = min(sweeps, timed), max(share, timed_share)
        end = min(progress + sweeps * share, 1.0)
        return _Stage(progress, end, sweeps, int(self.rng.integers(2**30)))

    def _timed_sweeps(self, progress: float) -> tuple[int, float]:
        """How many sweeps make a stage at the last one's pace, and the share of the run of each."""
        if not self._last.sweeps:
            return _FIRST_TIMED_SWEEPS, 0.0
        share = max(progress - self._last.start, 1e-9) / self._last.sweeps
        sweeps = max(min(1 / (_STAGES * share), 4 * self._last.sweeps), _FEWEST_SWEEPS)
        return int(min(sweeps, np.ceil((1 - progress) / share).clip(1))), share

    def measure(self, proposal: _Stage) -> Array:
        """The reads' new states, eight spins to a byte. Replay then needs no annealing."""
        places = np.linspace(proposal.start, proposal.end, proposal.sweeps + 1)[1:]
        temperatures = self._hot * (self._cold / self._hot) ** places

        def anneal(index: int, states: Array) -> Array:
            return self._annealer.sweep(states, temperatures, proposal.seed + index)

        batches = np.array_split(self._states, self._threads)
        with ThreadPoolExecutor(self._threads) as pool:
            states = np.vstack(list(pool.map(anneal, range(self._threads), batches)))
        return packed(states)

    @override
    def decide(self, proposal: _Stage, readings: Array) -> Step:
        self._states = unpacked(readings, self._states.shape)
        self._swept += proposal.sweeps
        self._last = proposal
        energies = self._encoding.ising.energy(self._states)
        solutions = [self._encoding.decode(spins) for spins in self._states]
        best = min(range(len(solutions)), key=lambda read: self._rank(solutions[read]))
        energy = float(energies[best])
        return Step(best, energy, solutions[best], energy, work=proposal.sweeps)

    @override
    def replicas(self) -> Array:
        return self._states > 0

    def _rank(self, solution: Array) -> tuple[bool, float]:
        problem = self.task.problem
        sign = cost_sign(problem.sense)
        return not problem.feasible(solution), sign * problem.objective(solution)

    @override
    def state(self) -> Tree:
        own = {"states": self._states, "swept": self._swept, "last": list(self._last)}
        return super().state() | own

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._states, self._swept = state["states"], state["swept"]
        self._last = _Stage(*state["last"])

    def summary(self) -> Tree:
        """How the reads ended: the paper's FS rate and C_ave."""
        problem = self.task.problem
        ends = map(self._encoding.decode, self._states)
        objectives = [problem.objective(end) for end in ends if problem.feasible(end)]
        return {
            "reads": len(self._states),
            "threads": self._threads,
            "spins": self._encoding.ising.size,
            "penalty": self._encoding.penalty,
            "feasible_share": len(objectives) / len(self._states),
            "mean_objective": float(np.mean(objectives)) if objectives else None,
        }
