"""The interfaces of lasers, shutters and power meters."""

from abc import ABC, abstractmethod
from typing import Self, TypeVar

from pydantic import Field, model_validator

from labctl.devices.device import Context, Device, DeviceSettings
from labctl.errors import InputError
from labctl.settings import Watts, with_unit


class LaserSettings(DeviceSettings):
    max_power_w: Watts = Field(gt=0)
    """Never exceeded, whoever asks."""
    power_w: Watts | None = Field(default=None, gt=0)
    """The power for calibration and runs; `max_power` by default."""

    @property
    def working_power_w(self) -> float:
        return self.power_w or self.max_power_w

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.working_power_w > self.max_power_w:
            raise ValueError("power is above max_power; lower it")
        return self


L = TypeVar("L", bound=LaserSettings)
S = TypeVar("S", bound=DeviceSettings)


class Laser(Device[L], ABC):
    kind = "laser"
    settings_type = LaserSettings

    def __init__(self, settings: L, context: Context) -> None:
        super().__init__(settings, context)
        self.peak_power_w = 0.0
        """The highest power asked for so far."""

    @property
    def max_power_w(self) -> float:
        return self.settings.max_power_w

    @property
    def power_w(self) -> float:
        """The set point."""
        return self._call(self._get_power)

    @power_w.setter
    def power_w(self, power_w: float) -> None:
        if not 0 <= power_w <= self.max_power_w:
            raise InputError(
                f"{self.role}: {with_unit(power_w, 'W')} is outside 0 to its max_power of "
                f"{with_unit(self.max_power_w, 'W')}. Ask for less."
            )
        self._call(self._set_power, float(power_w))
        self.peak_power_w = max(self.peak_power_w, power_w)

    @property
    def enabled(self) -> bool:
        return self._call(self._is_emitting)

    def enable(self) -> None:
        """Return once the laser is emitting."""
        self._call(self._set_emission, True)

    def disable(self) -> None:
        self._call(self._set_emission, False)

    @abstractmethod
    def _get_power(self) -> float: ...

    @abstractmethod
    def _set_power(self, power_w: float) -> None: ...

    @abstractmethod
    def _is_emitting(self) -> bool: ...

    @abstractmethod
    def _set_emission(self, on: bool) -> None: ...


class Shutter(Device[S], ABC):
    kind = "shutter"

    @property
    def blocking(self) -> bool:
        return self._call(self._is_blocking)

    def block(self) -> None:
        self._call(self._set_blocking, True)

    def unblock(self) -> None:
        self._call(self._set_blocking, False)

    @abstractmethod
    def _is_blocking(self) -> bool: ...

    @abstractmethod
    def _set_blocking(self, blocking: bool) -> None: ...


class PowerMeter(Device[S], ABC):
    kind = "power_meter"

    def read_w(self) -> float:
        self.clock.wait_until_settled()
        return self._call(self._read)

    @abstractmethod
    def _read(self) -> float: ...
