"""Coherent OBIS lasers, on a serial port.

Coherent's manual was not found. The commands are those on which python-microscope's and
Micro-Manager's drivers agree; the fault bits and SYST:LOCK? are unconfirmed.
"""

from pydantic import Field

from labctl.devices import Identity, Laser, LaserSettings
from labctl.errors import DeviceError, InputError, InterlockError
from labctl.settings import with_unit
from labctl_drivers._dialogue import Dialogue, RefusedError, WiredDevice, decimal_below
from labctl_drivers._wires import SerialWire

_MAX_LINES = 8


class ObisSettings(LaserSettings):
    """A laser's settings, and its serial port."""

    port: str
    head: int | None = Field(default=None, ge=0)
    """The head's number behind a controller. A laser on its own may refuse any number."""
    ask_interlock: bool = False
    """Ask SYST:LOCK?, which is assumed to need an OBIS Remote and to answer ON when closed."""


class _Handshake(Dialogue):
    """A query is answered by its value and then OK, a command by OK, and a refusal by ERR."""

    def _read_reply(self) -> str | None:
        lines: list[str] = []
        while len(lines) < _MAX_LINES and (line := self.wire.read()) is not None:
            lines.append(line.lstrip("> "))  # the prompt, until it has been switched off
            if lines[-1] == "OK" or lines[-1].startswith("ERR"):
                return "\n".join(filter(None, lines))
        return None

    def _could_be_marker(self, reply: str) -> bool:
        return reply.endswith("\nOK")

    def _content(self, command: str, reply: str) -> str:
        if reply.startswith("ERR"):
            raise RefusedError(f"{self.role} refused {command!r} with {reply}.")
        if not command.endswith("?"):
            return reply
        value, _ = reply.split("\n")
        return value


class ObisLaser(WiredDevice[ObisSettings], Laser[ObisSettings]):
    """The driver `obis`. It runs the laser at constant power."""

    settings_type = ObisSettings

    def _open(self) -> Identity:
        head = "" if self.settings.head is None else self.settings.head
        self._source, self._system = f"SOUR{head}", f"SYST{head}"
        wire = SerialWire(self.role, self.settings.port, 115200, self.settings.timeout_s / 10)
        self._link = link = _Handshake(self.role, wire, "*IDN?")
        link.send(f"{self._system}:COMM:HAND ON")
        link.send(f"{self._source}:AM:STAT OFF")
        link.greet()
        link.command(f"{self._system}:COMM:PROM OFF")
        link.command(f"{self._system}:ERR:CLE")
        self._lowest_w = link.set_point(f"{self._source}:POW:LIM:LOW?")
        self._highest_w = link.set_point(f"{self._source}:POW:LIM:HIGH?")
        return Identity(
            link.text(f"{self._system}:INF:MOD?"), link.text(f"{self._system}:INF:SNUM?")
        )

    def _status(self) -> dict[str, str]:
        if self.settings.ask_interlock and not self._link.flag("SYST:LOCK?"):
            raise InterlockError(f"{self.role}: the interlock is open.")
        if fault := self._link.ask(f"{self._system}:FAUL?", lambda reply: int(reply, 16)):
            raise DeviceError(f"{self.role} reports fault {fault:08X}. Look it up in its manual.")
        return {
            "emission": "on" if self._is_emitting() else "off",
            "set point": with_unit(self._get_power(), "W"),
            "measured": with_unit(self._measured_w(), "W"),
        }

    def _get_power(self) -> float:
        return self._link.set_point(f"{self._source}:POW:LEV:IMM:AMPL?")

    def _set_power(self, power_w: float) -> None:
        if not self._lowest_w <= power_w <= self._highest_w:
            raise InputError(
                f"{self.role} gives {with_unit(self._lowest_w, 'W')} to "
                f"{with_unit(self._highest_w, 'W')}, not {with_unit(power_w, 'W')}. "
                "Choose a power in that range."
            )
        self._link.command(f"{self._source}:POW:LEV:IMM:AMPL {decimal_below(power_w, 5)}")

    def _is_emitting(self) -> bool:
        return self._link.flag(f"{self._source}:AM:STAT?")

    def _warm_up(self) -> None:
        if not self._has_started:  # even if it is lit, as it may be by its key
            self._call(self._select_constant_power)

    def _select_constant_power(self) -> None:
        """In any other mode, a current or a modulation input would decide the power."""
        self._link.command(f"{self._source}:AM:INT CWP")

    def _set_emission(self, on: bool) -> None:
        if on:
            self._link.command(f"{self._source}:AM:STAT ON")
        else:
            self._link.command_at_once(f"{self._source}:AM:STAT OFF")

    def _has_light(self) -> bool:
        """Its state may already be ON during the safety delay before emission."""
        return self._is_emitting() and self._measured_w() >= self._get_power() / 2

    def _measured_w(self) -> float:
        return self._link.number(f"{self._source}:POW:LEV?")
