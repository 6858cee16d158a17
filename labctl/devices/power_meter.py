"""The interface of a power meter."""

from abc import ABC, abstractmethod
from typing import TypeVar

from labctl.devices.device import Device, DeviceSettings

S = TypeVar("S", bound=DeviceSettings)


class PowerMeter(Device[S], ABC):
    """An optical power meter. A driver implements `_read`, which returns watts."""

    kind = "power_meter"

    def read_w(self) -> float:
        """Wait for the bench to settle, and return the power in watts."""
        self.clock.wait_until_settled()
        return self._call(self._read)

    @abstractmethod
    def _read(self) -> float:
        """Measure the power now, in watts."""
