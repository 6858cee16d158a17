"""Questions and answers on a wire, without ever taking one answer for another.

Instruments answer in order, but do not say what they are answering, so one late or stray line
would shift every answer after it. Each exchange therefore ends with a marker: a question whose
answer is known and unlike any other, such as the serial number. An answer counts only if the
marker's comes straight after it.
"""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

from labctl.devices import Device, DeviceSettings
from labctl.errors import DeviceError, TransientError
from labctl_drivers._wires import Wire

S = TypeVar("S", bound=DeviceSettings)
T = TypeVar("T")

_MAX_STRAY_REPLIES = 100
_SINGLE_PRECISION_DIGITS = 6
_FLAGS = {"0": False, "1": True, "OFF": False, "ON": True}


class RefusedError(DeviceError):
    """The instrument answered a command with an error."""


class SilentError(DeviceError):
    """Nothing that could be the instrument answered when it was opened."""


class Dialogue:
    """Queries and commands to an instrument that replies in one line.

    For other framing, override `_read_reply` and `_content`.
    """

    def __init__(self, role: str, wire: Wire, marker_query: str) -> None:
        self.role = role
        self.wire = wire
        self.marker = ""
        self._marker_query = marker_query
        self._markers_owed = 0
        self._is_synchronised = False

    def greet(self) -> None:
        """Learn the marker, past whatever an earlier program left unread."""
        self._write(self._marker_query)
        heard = ""
        for _ in range(_MAX_STRAY_REPLIES):
            if (reply := self._read_reply()) is None:
                break
            if not self._could_be_marker(reply):
                continue
            if reply == heard:
                self.marker = reply
                return
            heard = reply
            self._write(self._marker_query)
        raise SilentError(
            f"{self.role} does not answer {self._marker_query!r} as this driver expects. "
            "Check that it is switched on, and that the driver, address and speed are right."
        )

    def ask(self, command: str, convert: Callable[[str], T], *, repeatable: bool = True) -> T:
        """Return the converted reply. If it is lost or garbled, ask once more if that is safe."""
        try:
            return self._ask_once(command, convert)
        except TransientError:
            if not repeatable:
                raise
        return self._ask_once(command, convert)

    def text(self, query: str) -> str:
        """Return the reply to a query."""
        return self.ask(query, str)

    def number(self, query: str) -> float:
        """Return the reply to a query as a finite number."""
        return self.ask(query, _finite)

    def set_point(self, query: str) -> float:
        """Return a number that was set, as it was written, even if it is held in single precision.

        That keeps six digits, and may otherwise come back above a limit that it was equal to.
        """
        return float(f"{self.number(query):.{_SINGLE_PRECISION_DIGITS}g}")

    def flag(self, query: str) -> bool:
        """Return a reply of 0, 1, OFF or ON as a bool."""
        return self.choice(query, _FLAGS)

    def choice(self, query: str, meanings: Mapping[str, T]) -> T:
        """Return what the reply, in capitals, stands for in `meanings`."""
        return self.ask(query, lambda reply: meanings[reply.upper()])

    def command(self, command: str) -> None:
        """Send a command, and require that it is acknowledged."""
        self.choice(command, {"OK": None})

    def command_at_once(self, command: str) -> None:
        """Send a repeatable command even if no answer can be had: switching off must not wait."""
        if not self._is_synchronised or self.wire.has_unread():
            self.send(command)
        self.command(command)

    def send(self, command: str) -> None:
        """Send a command without waiting. Its reply is discarded before the next query."""
        self._is_synchronised = False
        self._write(command)

    def _ask_once(self, command: str, convert: Callable[[str], T]) -> T:
        reply = self._exchange(command)
        try:
            return convert(self._content(command, reply))
        except (KeyError, ValueError):
            raise TransientError(
                f"{self.role} answered {command!r} with {reply!r:.80}, which makes no sense."
            ) from None

    def _exchange(self, command: str) -> str:
        if not self._is_synchronised or self.wire.has_unread():
            self._resynchronise()
        self._is_synchronised = False
        self._write(command)
        reply = self._read_reply()
        while reply == self.marker:  # one that had been given up for lost
            reply = self._read_reply()
        if reply is not None:
            self._send_marker()
            if self._read_reply() == self.marker:
                self._markers_owed, self._is_synchronised = 0, True
                return reply
        raise TransientError(f"{self.role} gave no clear answer to {command!r}. Check its cable.")

    def _resynchronise(self) -> None:
        """Discard replies up to the last marker; those that never come were lost."""
        self._send_marker()
        reply, found = None, False
        for _ in range(_MAX_STRAY_REPLIES):
            if (reply := self._read_reply()) is None:
                break
            if found := reply.endswith(self.marker):
                self._markers_owed -= 1
                if not self._markers_owed:
                    break
        if not found:
            raise TransientError(f"{self.role} has stopped answering. Check its power and cable.")
        self._markers_owed = 0

    def _send_marker(self) -> None:
        self._markers_owed += 1
        self._write(self._marker_query)

    def _write(self, command: str) -> None:
        self.wire.write(command)

    def _read_reply(self) -> str | None:
        return self.wire.read()

    def _could_be_marker(self, reply: str) -> bool:
        return reply not in ("", "OK")

    def _content(self, command: str, reply: str) -> str:
        """Strip the framing from a reply. Raise RefusedError, or ValueError if it is malformed."""
        return reply


class WiredDevice(Device[S]):
    """A device that is driven through a `Dialogue`, which its `_open` keeps as `_link`."""

    _link: Dialogue

    def _close(self) -> None:
        if hasattr(self, "_link"):  # the wire may not have opened
            self._link.wire.close()


def _finite(reply: str) -> float:
    if not math.isfinite(value := float(reply)):
        raise ValueError(reply)
    return value


def decimal_below(value: float, places: int) -> str:
    """Write a set point without an exponent, and never round it up past a limit."""
    places = min(places, _SINGLE_PRECISION_DIGITS - (len(str(int(value))) if value >= 1 else 0))
    scale = 10**places
    return f"{math.floor(value * scale * (1 + 1e-12)) / scale:.{places}f}"
