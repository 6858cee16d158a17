"""The base of the machines that steer by local fields, all measured in one optical product."""

from typing import TypeVar

from pydantic import Field
from typing_extensions import override

from labctl.arrays import Array, Floats
from labctl.optics import ProductMeter
from labctl.optics.parallel.readout import LONGEST_EXPOSURE_S
from labctl.problems import EncodingSettings
from labctl.problems.matrices import dense
from labctl.problems.mixed import Qumo
from labctl.settings import Seconds
from labctl_experiments.optical.metered import MeteredMachine

_TOLERANCE = 0.05  # a search is hardly the worse for that


class FieldSettings(EncodingSettings):
    """How a problem's couplings are read."""

    max_exposure_s: Seconds = Field(default=LONGEST_EXPOSURE_S, gt=0)
    """The longest exposure that a frame may take."""


S = TypeVar("S", bound=FieldSettings)


class FieldMachine(MeteredMachine[S]):
    """A step proposes a state y, and its readings are the product Q @ y, from the camera."""

    reading_unit = "local field"
    meter: ProductMeter

    def show(self, qumo: Qumo) -> None:
        """Plan the product for this QUMO. Call it once, while the machine is being made."""
        self.qumo = qumo
        self.meter = ProductMeter(
            self.task.spec, dense(qumo.weights), _TOLERANCE, self.settings.max_exposure_s
        )
        if qumo.bias.any():
            self.notes.append(
                "The camera measures all couplings; the computer adds the linear terms."
            )
        if self.meter.frames > 1:
            self.notes.append(
                f"A product takes {self.meter.frames} sets of rows, one after another."
            )

    @override
    def _read(self, proposal: Floats) -> Array:
        return self.meter.product(proposal)

    def energy_of(self, state: Floats, product: Floats) -> float:
        """The energy that a measured product gives its state."""
        return float(self.qumo.constant - state @ (product / 2 + self.qumo.bias))
