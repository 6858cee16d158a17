"""The loop of parallel tempering. A step is one sweep of every replica."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.cores import one_blas_thread
from labctl.errors import InputError
from labctl.plots import Plot, Series
from labctl.problems import EncodingSettings, encode
from labctl.problems.temperatures import melting_and_freezing
from labctl.runs.machine import Machine, Step, Task
from labctl.stored import Tree
from labctl_experiments.digital.lanes import LANES, aligned, threads_for
from labctl_experiments.digital.packing import packed, unpacked
from labctl_experiments.digital.tempering.chains import Chain, Sampler, Visit
from labctl_experiments.digital.tempering.ladder import respaced, with_top_moved
from labctl_experiments.digital.workload import longest_batch, product_cost_s, steps_by_default

_FIRST_SWEEPS = 20
_GROWTH = 1.3
"""Rounds start short and grow by this factor, so that the ladder is tuned early."""
_HEADROOM = 10.0
"""How far the top rung may rise above its first guess."""


class TemperingSettings(EncodingSettings):
    """The keys of [machine] for `parallel-tempering`."""

    threads: int | None = Field(None, ge=1, le=1024)
    """Each runs a chain of 16 replicas. By default, one for each core."""
    lowest_temperature: PositiveFloat | None = None
    """By default, one at which a local minimum stays as it is."""
    highest_temperature: PositiveFloat | None = None
    """By default, tuned during the run."""


class _Round(NamedTuple):
    sweeps: int
    progress: float
    seed: int


class ParallelTempering(Machine[TemperingSettings]):
    """Replicas at 16 temperatures that trade places, on a ladder that tunes itself."""

    settings_type = TemperingSettings

    def __init__(self, task: Task, settings: TemperingSettings) -> None:
        super().__init__(task, settings)
        self._encoding = encode(task.problem, settings, task.seed)
        self.notes += self._encoding.notes
        energy = self._encoding.ising.form.expanded().on_spins()
        self._sampler = Sampler(energy)
        ends = self._ends(*melting_and_freezing(energy))
        self._temperatures: Floats = np.geomspace(*ends, LANES)
        self._ceiling = _HEADROOM * self._temperatures[-1]
        self._rejections = np.zeros(LANES - 1)

        cost_s = product_cost_s(energy.matrix) + 1e-7
        self.default_steps = steps_by_default(cost_s)
        self._longest = longest_batch(cost_s)
        self._threads = threads_for(energy.size, settings.threads)
        self._chains: list[Chain] = []
        self._swept, self._last = 0, _Round(0, 0.0, 0)

    def _ends(self, melting: float, freezing: float) -> tuple[float, float]:
        lowest, highest = self.settings.lowest_temperature, self.settings.highest_temperature
        if lowest and highest and lowest >= highest:
            raise InputError("lowest_temperature must be below highest_temperature.")
        lowest = lowest or min(freezing, (highest or math.inf) / 2)
        return lowest, highest or max(melting, 2 * lowest)

    @override
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        if saved is not None:
            self._threads = saved["threads"]
            self._chains = [Chain(aligned(spins), lanes.copy()) for spins, lanes in saved["chains"]]
        # Compile now, before the run's time starts.
        rng = np.random.default_rng(0)
        with one_blas_thread():
            self._sampler.sweep(self._sampler.random_chain(rng), self._temperatures, 1, rng)

    @override
    def propose(self, progress: float) -> _Round:
        sweeps = min(max(_GROWTH * self._last.sweeps, _FIRST_SWEEPS), self._longest)
        if steps := self.task.step_limit(self.default_steps):
            sweeps = min(sweeps, steps - self._swept)
        if self.task.seconds and progress > self._last.progress:
            pace = self._last.sweeps / (progress - self._last.progress)
            sweeps = min(sweeps, (1 - progress) * pace)
        return _Round(max(math.ceil(sweeps), 1), progress, int(self.rng.integers(2**62)))

    @override
    def measure(self, proposal: _Round) -> Array:
        """The rejections, the top rung's flips, and then the best state's spins, 8 to a number."""
        rngs = np.random.default_rng(proposal.seed).spawn(self._threads)
        self._chains = self._chains or [self._sampler.random_chain(rng) for rng in rngs]

        def sweep(chain: Chain, rng: np.random.Generator) -> Visit:
            return self._sampler.sweep(chain, self._temperatures, proposal.sweeps, rng)

        with one_blas_thread(), ThreadPoolExecutor(self._threads) as pool:
            rejections, flips, states = zip(*pool.map(sweep, self._chains, rngs), strict=True)
            best = packed(self._best_of(states))
        return np.hstack([np.mean(rejections, axis=0), np.mean(flips), best], dtype=np.float32)

    def _best_of(self, states: tuple[Array, ...]) -> Array:
        """The lowest state, unless it is infeasible and one of the chains' last states is not."""
        energy, problem = self._encoding.ising.energy, self.task.problem
        candidates = np.vstack([each if self._encoding.penalty else each[:1] for each in states])
        ranked = candidates[np.argsort(energy(candidates), kind="stable")]
        feasible = (spins for spins in ranked if problem.feasible(self._encoding.decode(spins)))
        return np.asarray(next(feasible, ranked[0]))

    @override
    def decide(self, proposal: _Round, readings: Array) -> Step:
        self._swept, self._last = self._swept + proposal.sweeps, proposal
        self._rejections = readings[: LANES - 1].astype(float).clip(0, 1)
        self._temperatures = respaced(self._temperatures, self._rejections)
        if self.settings.highest_temperature is None:
            flips = float(readings[LANES - 1])
            self._temperatures = with_top_moved(self._temperatures, flips, self._ceiling)
        ising = self._encoding.ising
        spins = unpacked(readings[LANES:], (ising.size,))
        energy = float(ising.energy(spins))
        return Step(0, energy, self._encoding.decode(spins), energy, proposal.sweeps)

    @override
    def state(self) -> Tree:
        return super().state() | {
            "temperatures": self._temperatures,
            "rejections": self._rejections,
            "swept": self._swept,
            "last": list(self._last),
        }

    @override
    def restore(self, state: Tree) -> None:
        super().restore(state)
        self._temperatures, self._rejections = state["temperatures"], state["rejections"]
        self._swept, self._last = state["swept"], _Round(*state["last"])

    @override
    def bench_state(self) -> Tree:
        return {"chains": self._chains, "threads": self._threads}

    @override
    def summary(self) -> Tree:
        return {
            "replicas": LANES * self._threads,
            "lowest_temperature": float(self._temperatures[0]),
            "highest_temperature": float(self._temperatures[-1]),
            "swap_rate": float(1 - self._rejections.mean()),
            "spins": self._encoding.ising.size,
            "penalty": self._encoding.penalty,
        }

    @override
    def plots(self) -> list[Plot]:
        between: Floats = np.sqrt(self._temperatures[:-1] * self._temperatures[1:])
        rates = Series("last round", between, 1 - self._rejections, "points")
        return [Plot("The ladder", "Temperature", "Swap rate", [rates], log="x")]
