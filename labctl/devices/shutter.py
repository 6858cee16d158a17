"""The interface of a shutter."""

from abc import ABC, abstractmethod
from typing import TypeVar

from labctl.devices.device import DeviceSettings
from labctl.devices.light import LightSwitch
from labctl.errors import DeviceError

S = TypeVar("S", bound=DeviceSettings)


class Shutter(LightSwitch[S], ABC):
    """A shutter in the beam. It blocks the beam when the bench opens, and before it closes.

    A driver implements `_is_blocking` and `_set_blocking`.
    """

    kind = "shutter"

    @property
    def blocking(self) -> bool:
        """Whether the shutter says that it is closed."""
        return self._call(self._is_blocking)

    def block(self) -> None:
        """Close, and return once the shutter has confirmed it."""
        self.hold_dark()
        self.make_safe()

    def unblock(self) -> None:
        """Open, and return once the shutter has confirmed it. Raise DeviceError otherwise."""
        self._want_light()
        self._ask_for_light(lambda: self._set_blocking(False))
        if not self._comes_true(lambda: not self._is_blocking(), self.settings.timeout_s):
            self.make_safe()
            raise DeviceError(f"{self.role} did not open. Check its key and its cable.")

    def _switch_off(self) -> None:
        self._set_blocking(True)

    def _is_dark(self) -> bool:
        return self._is_blocking()

    @abstractmethod
    def _is_blocking(self) -> bool:
        """Ask the shutter whether it is closed."""

    @abstractmethod
    def _set_blocking(self, blocking: bool) -> None:
        """Send the command and return; `block` and `unblock` do the waiting."""
