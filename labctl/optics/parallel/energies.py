"""Any Ising energy as a sum of components, H = sum_k w_k (xi_k . sigma)^2, one on each unit."""

import math
from collections.abc import Callable

import numpy as np
from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats, Ints
from labctl.bench import Bench, BenchSpec
from labctl.calibrations import Calibration
from labctl.errors import InputError
from labctl.optics.meter import EnergyMeter
from labctl.optics.parallel.layout import MAX_FRAMES, capacity, lay_out
from labctl.optics.parallel.readout import LONGEST_EXPOSURE_S, Readout
from labctl.optics.parallel.trim import TRIM_FRAMES
from labctl.problems import Components, EncodingSettings, Problem, count_spins, decompose, encode
from labctl.settings import Seconds
from labctl.stored import Tree


class ComponentSettings(EncodingSettings):
    """How a problem's components are laid out and read."""

    rank: int | None = Field(default=None, ge=1)
    """Keep only so many components. By default the energy is exact."""
    components_per_frame: int | None = Field(default=None, ge=1)
    """By default, as many as fit. 1 shows them one after another: time multiplexing."""
    spin_size: int | None = Field(default=None, ge=1)
    """The side of a spin in macropixels. By default small problems get larger, brighter spins."""
    max_exposure_s: Seconds = Field(default=LONGEST_EXPOSURE_S, gt=0)
    """The longest exposure that a frame may take."""


def flip_size(components: Components) -> float:
    """The rms change of energy when one spin of a random state flips."""
    amplitudes, weights = components.amplitudes, components.weights
    all_couplings = weights @ (amplitudes @ amplitudes.T) ** 2 @ weights
    diagonal = np.sum((weights @ amplitudes**2) ** 2)
    return 4 * math.sqrt(max(all_couplings - diagonal, 0) / amplitudes.shape[1]) or 1.0


class ComponentEnergy(EnergyMeter):
    """Measures an Ising energy as a sum of components, H = sum_k w_k (xi_k . sigma)^2.

    Each component of each state in a batch gets a unit, all in one frame if they fit.

    Args:
        spec: The bench file.
        problem: Any problem that can be encoded as an Ising model.
        settings: How it is encoded and laid out.
        choose_batch: Given how many states fit in a frame, which may be 0, and how many spins a
            state has, it returns how many states to measure at once.
        seed: For the trial anneals that choose a penalty for any constraints.
    """

    def __init__(
        self,
        spec: BenchSpec,
        problem: Problem,
        settings: ComponentSettings,
        choose_batch: Callable[[int, int], int],
        seed: int = 0,
    ) -> None:
        # A problem that cannot fit is refused before the work of decomposing it.
        lay_out(spec, 1, count_spins(problem, settings), settings.spin_size or 1)
        self._settings = settings
        self.encoding = encode(problem, settings, seed)
        self.components = decompose(self.encoding.ising, settings.rank)
        self.spins = self.encoding.ising.size
        self.flip_size = flip_size(self.components)
        self._plan_frames(spec, choose_batch)
        self.notes = [*self.encoding.notes, *self._notes_on_components()]

    def _plan_frames(self, spec: BenchSpec, choose_batch: Callable[[int, int], int]) -> None:
        settings = self._settings
        count, cells = self.components.amplitudes.shape
        room = capacity(spec, cells, settings.spin_size or 1)
        at_once = min(settings.components_per_frame or count, count)
        self.batch = choose_batch(room // at_once, self.spins)
        self.frames = math.ceil(count / max(min(at_once, room // self.batch), 1))
        """How many frames one batch takes."""
        if self.frames > MAX_FRAMES and not settings.components_per_frame:
            raise InputError(
                f"The problem is too large for the panel: its {count} components of {cells} spins "
                f"would take {self.frames} frames a step, and the limit is {MAX_FRAMES}. Use a "
                "digital machine such as `--machine sa`. A lower `--rank` fits, but only suits a "
                "problem that a few components dominate."
            )
        per_frame = math.ceil(count / self.frames)
        units = self.batch * per_frame
        sizes = [s for s in (3, 2) if s * s * cells <= 100 and s * s * units <= 72]
        larger = (s for s in sizes if capacity(spec, cells, s) >= units)
        self._layout = lay_out(spec, units, cells, settings.spin_size or next(larger, 1))
        padded = np.zeros((self.frames * per_frame, cells))
        padded[:count] = self.components.amplitudes
        self._loads = np.tile(padded.reshape(self.frames, per_frame, cells), (1, self.batch, 1))

    def _notes_on_components(self) -> list[str]:
        count, error, notes = len(self.components.weights), self.components.error, []
        if self.frames > 1:
            advice = "" if error else " A lower `rank` would be faster."
            notes.append(f"The {count} components take {self.frames} frames a step.{advice}")
        if error:
            notes.append(
                f"At rank {count} the optics computes an energy that is off by {error:.2%}. "
                "Solutions are still scored exactly."
            )
        return notes

    @override
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        self._readout = Readout(bench, calibration, self._layout, self._settings.max_exposure_s)
        if saved:
            self._readout.restore(saved)
        else:
            self._readout.find_spots()
            for amplitudes in self._loads[::-1]:
                self._readout.load(amplitudes)
                self._readout.trim(len(amplitudes) // self.batch, TRIM_FRAMES // self.frames)

    @property
    @override
    def instrument(self) -> Readout:
        return self._readout

    def read(self, states: Ints) -> Floats:
        """Show (batch, spins) states, and return their squared sums as (batch, components)."""
        if self.components.pinned:  # one more spin, held at +1, carries the fields
            states = np.concatenate([states, np.ones((self.batch, 1), np.int8)], axis=1)
        shown = states.repeat(self._loads.shape[1] // self.batch, axis=0)
        sums = []
        for amplitudes in self._loads:
            if self.frames > 1:
                self._readout.load(amplitudes)
            sums.append(self._readout.read(shown).reshape(self.batch, -1))
        return np.hstack(sums)[:, : len(self.components.weights)] if sums[1:] else sums[0]

    def of_readings(self, sums: Floats) -> Floats:
        """The energies that (batch, components) squared sums stand for."""
        return sums @ self.components.weights + self.components.offset

    @override
    def energies(self, states: Ints) -> Floats:
        return self.of_readings(self.read(states))

    @override
    def exact(self, state: Ints) -> float:
        return float(self.components.energy(state))

    @override
    def decode(self, state: Ints) -> Array:
        return self.encoding.decode(state)

    @override
    def affinities(self, spin: int) -> Floats:
        amplitudes = self.components.amplitudes[:, : self.spins]
        return np.asarray(np.abs((self.components.weights * amplitudes[:, spin]) @ amplitudes))

    @override
    def correct_drift(self) -> Tree:
        return self._readout.correct_drift()

    @override
    def state(self) -> Tree:
        return self._readout.state()
