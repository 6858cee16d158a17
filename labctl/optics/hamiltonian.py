"""A problem's energy as a function of states, measured by light."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Array, Floats, Ints
from labctl.errors import InputError
from labctl.optics.meter import EnergyMeter


class Hamiltonian:
    """A problem's energy, as a function measured by light. `Optics.hamiltonian` makes one.

    Call it with states of shape (..., spins), of +-1, to get energies of shape (...). They are in
    the problem's units, and lower is better: the objective, or its negative if that is maximised,
    with any penalties.
    """

    def __init__(self, meter: EnergyMeter, measure: Callable[[list[Ints]], list[Floats]]) -> None:
        self._meter, self._measure = meter, measure
        self.spins: int = meter.spins
        """The length of a state. Constraints can make it differ from the problem's size."""
        self.states_per_frame: int = meter.batch
        """How many states are measured together, in the bench time of one."""
        self.notes: list[str] = list(meter.notes)
        """How the problem is shown, where that departs from what was given."""

    def __call__(self, states: ArrayLike) -> Any:
        """Measure the states' energies. Room to spare in a frame is used to repeat and average.

        Raises:
            InputError: The states have the wrong length, or values other than +-1.
            DeviceError: The light has gone or leapt, or a device has failed.
        """
        spins, batch = self._checked(states), self.states_per_frame
        rows = spins.reshape(-1, self.spins)
        if not len(rows):
            return np.zeros(spins.shape[:-1])
        starts = range(0, len(rows), batch)
        shown = [np.resize(np.arange(k, min(k + batch, len(rows))), batch) for k in starts]
        energies = np.concatenate(self._measure([rows[each] for each in shown]))
        owners = np.concatenate(shown)
        return (np.bincount(owners, energies) / np.bincount(owners)).reshape(spins.shape[:-1])[()]

    def exact(self, states: ArrayLike) -> Any:
        """Compute the energies that a flawless bench would measure. No device is used."""
        spins = self._checked(states)
        energies = [self._meter.exact(state) for state in spins.reshape(-1, self.spins)]
        return np.reshape(energies, spins.shape[:-1])[()]

    def decode(self, state: ArrayLike) -> Array:
        """Return the solution that one state stands for, as `problem.objective` takes it."""
        if (spins := self._checked(state)).ndim != 1:
            raise InputError(f"decode takes one state, not the shape {spins.shape}.")
        return self._meter.decode(spins)

    def _checked(self, states: ArrayLike) -> Ints:
        try:
            spins = np.asarray(states)
        except ValueError:
            raise InputError(f"Every state must have {self.spins} spins.") from None
        if spins.shape[-1:] != (self.spins,):
            raise InputError(f"States have the shape (..., {self.spins}), not {spins.shape}.")
        if spins.dtype.kind not in "iuf" or not (np.abs(spins) == 1).all():
            raise InputError("Spins are +1 or -1. For bits x of 0 and 1, give 2 * x - 1.")
        return spins.astype(np.int8)
