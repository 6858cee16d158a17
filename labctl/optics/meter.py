"""What `Optics` and the machines share: a problem laid out on a bench, and its readings."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from labctl.arrays import Array, Floats, Ints
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.optics.light_watch import LightWatch
from labctl.stored import Tree


class Meter(ABC):
    """A problem or a matrix, laid out for a bench and measured on it.

    Making one plans the layout and touches no device; `attach` then puts it on the panels.
    """

    @abstractmethod
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        """Draw it on an open bench, and find its light on the camera.

        With `saved`, which `state` returned earlier, nothing is measured again.
        """

    @property
    @abstractmethod
    def instrument(self) -> LightWatch:
        """The `Readout` or `Correlator` that it measures with, once it is attached."""

    @abstractmethod
    def correct_drift(self) -> Tree:
        """Correct for slow changes of the light. Returns their `power_change` and `moved_px`."""

    @abstractmethod
    def state(self) -> Tree:
        """All that `attach` and later readings have learnt of the bench."""


class EnergyMeter(Meter):
    """Measures one problem's energy, which is lower for better states.

    Making one plans the layout, touches no device, and raises InputError if the problem does not
    fit. States are spins of +-1.
    """

    spins: int
    """The length of a state."""
    batch: int = 1
    """How many states one measurement takes."""
    flip_size: float
    """The rms change of energy when one spin of a random state flips."""
    notes: Sequence[str] = ()
    """What the user should know of how the problem is shown."""

    @abstractmethod
    def energies(self, states: Ints) -> Floats:
        """Measure the energies of (batch, spins) states. After a TransientError, call again."""

    @abstractmethod
    def exact(self, state: Ints) -> float:
        """Compute the energy that `energies` would give for one state on a flawless bench."""

    @abstractmethod
    def decode(self, state: Ints) -> Array:
        """Return the solution, in the problem's terms, that a state stands for."""

    @abstractmethod
    def affinities(self, spin: int) -> Floats:
        """How near each spin is to this one, by coupling or by position. Larger is nearer."""
