"""The Thorlabs SC10 shutter controller, on a serial port.

It follows Thorlabs' manual (page 15) for the commands, and InstrumentKit's driver for the echo and
the prompt.
"""

from contextlib import suppress
from typing import Literal

from labctl.devices import DeviceSettings, Identity, Shutter
from labctl.errors import InterlockError, TransientError
from labctl_drivers._dialogue import Dialogue, RefusedError, WiredDevice
from labctl_drivers._wires import SerialWire

_PROMPT = b"> "
_MANUAL_MODE = 1


class Sc10Settings(DeviceSettings):
    """The controller's serial port and its speed."""

    port: str
    baud: Literal[9600, 115200] = 9600


class _Echoing(Dialogue):
    """A reply is the command again, any value, and a prompt."""

    def _could_be_marker(self, reply: str) -> bool:
        return reply.startswith("id?\r")

    def _content(self, command: str, reply: str) -> str:
        echo, _, value = reply.partition("\r")
        if echo != command:
            raise ValueError(reply)
        if value and not command.endswith("?"):
            raise RefusedError(f"{self.role} refused {command!r} with {value!r}.")
        return value.strip()


class Sc10Shutter(WiredDevice[Sc10Settings], Shutter[Sc10Settings]):
    """The driver `sc10`."""

    settings_type = Sc10Settings

    def _open(self) -> Identity:
        reply_s = self.settings.timeout_s / 10
        wire = SerialWire(self.role, self.settings.port, self.settings.baud, reply_s, _PROMPT)
        self._link = _Echoing(self.role, wire, "id?")
        self._link.send("")  # ends any half-sent command
        self._link.greet()
        self._set_blocking(True)
        self._link.text(f"mode={_MANUAL_MODE}")  # in the others, a timer or an input opens it
        return Identity(self._link.marker.removeprefix("id?").strip())

    def _status(self) -> dict[str, str]:
        if self._link.flag("interlock?"):
            raise InterlockError(f"{self.role}: the interlock has tripped.")
        return {"shutter": "closed" if self._is_blocking() else "open"}

    def _is_blocking(self) -> bool:
        return self._link.flag("closed?")

    def _set_blocking(self, blocking: bool) -> None:
        # `ens` toggles, so only the state can tell whether one that got no answer took effect.
        for _ in range(2):
            if self._link.flag("ens?") != blocking:
                return
            with suppress(TransientError):
                self._link.ask("ens", str, repeatable=False)
