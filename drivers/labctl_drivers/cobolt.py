"""Cobolt lasers, on a serial port, through the commands that all series share.

It follows Cobolt's own pycobolt (with its issue 6, on the key) and CoboltOfficial adapter for
Micro-Manager, and Micro-Manager's older Cobolt adapter for the second baud rate.
"""

import sys
from collections.abc import Callable
from typing import Any, Literal, TypeVar

from pydantic import Field

from labctl.devices import Identity, Laser, LaserSettings
from labctl.errors import DeviceError, InterlockError
from labctl.settings import Seconds, with_unit
from labctl_drivers._dialogue import Dialogue, RefusedError, SilentError, WiredDevice, decimal_below
from labctl_drivers._wires import SerialWire, Wire

T = TypeVar("T")

_BAUD_RATES = (115200, 19200)
_INTERLOCK_FAULT = 3
_FAULTS = {1: "temperature", 4: "constant power"}
_MOST_LINES_A_CALL = 24


class CoboltSettings(LaserSettings):
    """A laser's settings, and its serial port."""

    port: str
    baud: Literal[115200, 19200] | None = None
    """By default, each is tried."""
    pause_s: Seconds = Field(default=0.1, ge=0)
    """The rest after each reply. Cobolt's own library takes 100 ms."""


class _OneLine(Dialogue):
    """Each command gets one line in reply, which may follow an echo of the command."""

    def __init__(self, role: str, wire: Wire) -> None:
        super().__init__(role, wire, "sn?")
        self._sent: set[str] = set()  # no reply has the form of a command

    def _write(self, command: str) -> None:
        self._sent.add(command)
        super()._write(command)

    def _read_reply(self) -> str | None:
        for _ in range(_MOST_LINES_A_CALL):
            if (line := self.wire.read()) is None:
                break
            if (reply := line.rpartition("\r")[2]) not in self._sent:
                return reply
        return None

    def _could_be_marker(self, reply: str) -> bool:
        return super()._could_be_marker(reply) and "error" not in reply.lower()

    def _content(self, command: str, reply: str) -> str:
        if "error" in reply.lower():
            raise RefusedError(f"{self.role} refused {command!r}. {reply}")
        return reply


class CoboltLaser(WiredDevice[CoboltSettings], Laser[CoboltSettings]):
    """The driver `cobolt`. It runs the laser at constant power."""

    settings_type = CoboltSettings

    def _call(self, hook: Callable[..., T], *args: Any, extra_s: float = 0.0) -> T:
        pauses_s = _MOST_LINES_A_CALL * self.settings.pause_s
        return super()._call(hook, *args, extra_s=extra_s + pauses_s)

    def _open(self) -> Identity:
        first, *others = [self.settings.baud] if self.settings.baud else _BAUD_RATES
        try:
            self._connect(first)
        except SilentError:
            if not others:
                raise
            self._close()
            self._connect(others[0], after_noise=True)
        return Identity(f"Cobolt {self._optional('glm?')}".strip(), self._link.marker)

    def _connect(self, baud: int, after_noise: bool = False) -> None:
        settings = self.settings
        wire = SerialWire(
            self.role, settings.port, baud, settings.timeout_s / 10, pause_s=settings.pause_s
        )
        self._link = _OneLine(self.role, wire)
        if after_noise:
            self._link.send("")  # ends whatever the laser made of the wrong speed
        self._link.send("l0")
        self._link.greet()

    def _status(self) -> dict[str, str]:
        fault = self._link.ask("f?", int)
        if fault == _INTERLOCK_FAULT or self._link.flag("ilk?"):
            raise InterlockError(
                f"{self.role}: the interlock is open, or its fault is not cleared."
            )
        if fault:
            raise DeviceError(
                f"{self.role} reports fault {fault} ({_FAULTS.get(fault, 'see its manual')}). "
                "Remove the cause, then clear it with Cobolt's own software."
            )
        is_emitting = self._is_emitting()
        state = {
            "emission": "on" if is_emitting else "off",
            "set point": with_unit(self._get_power(), "W"),
            "measured": with_unit(self._link.number("pa?"), "W"),
        }
        if not is_emitting and (mode := self._optional("gom?")):
            state["operating mode"] = mode  # what each number means differs between series
        return state

    def _get_power(self) -> float:
        return self._link.set_point("p?")

    def _set_power(self, power_w: float) -> None:
        self._link.command(f"p {decimal_below(power_w, 4)}")

    def _is_emitting(self) -> bool:
        return self._link.flag("l?")

    def _warm_up(self) -> None:
        if not self._has_started:  # even if it is lit, as it may be by its key
            self._call(self._select_constant_power)

    def _select_constant_power(self) -> None:
        """In any other mode, a current or a modulation input would decide the power."""
        self._link.command("cp")

    def _set_emission(self, on: bool) -> None:
        if not on:
            self._link.command_at_once("l0")
            return
        try:
            self._link.command("l1")
        except RefusedError:  # as it is in autostart mode
            self._link.command("@cob1")
            print(
                f"{self.role} is starting. If it has a key, turn that off and on again within "
                f"{with_unit(self.settings.start_timeout_s, 's')}.",
                file=sys.stderr,
                flush=True,
            )

    def _has_light(self) -> bool:
        return self._is_emitting() and self._link.number("pa?") >= self._get_power() / 2

    def _optional(self, query: str) -> str:
        try:
            return self._link.text(query)
        except RefusedError:
            return ""
