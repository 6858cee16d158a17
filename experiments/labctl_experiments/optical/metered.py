"""What the machines of a Fourier bench share: their use of the devices."""

from abc import abstractmethod
from typing import Any, ClassVar, TypeVar

from typing_extensions import override

from labctl.arrays import Array
from labctl.bench import Bench
from labctl.calibrations import Calibration
from labctl.optics import CORRECTIONS, Meter
from labctl.runs import Machine
from labctl.settings import Settings
from labctl.stored import Tree

S = TypeVar("S", bound=Settings)


class MeteredMachine(Machine[S]):
    """A machine that measures through `meter`, and passes on its doubts about the light."""

    default_bench = "fourier"
    routines: ClassVar[tuple[str, ...]] = CORRECTIONS
    meter: Meter

    @override
    def attach(self, bench: Bench, calibration: Calibration, saved: Tree | None = None) -> None:
        self.meter.attach(bench, calibration, saved)
        self.in_doubt = self.meter.instrument.in_doubt

    @override
    def measure(self, proposal: Any) -> Array:
        readings = self._read(proposal)
        self.in_doubt = self.meter.instrument.in_doubt
        return readings

    @abstractmethod
    def _read(self, proposal: Any) -> Array:
        """Show the proposal through `meter`, and return the readings."""

    @override
    def confirm_light(self) -> None:
        self.meter.instrument.confirm_light()
        self.in_doubt = False

    @override
    def check_drift(self) -> Tree:
        return self.meter.correct_drift()

    @override
    def bench_state(self) -> Tree:
        return self.meter.state()
