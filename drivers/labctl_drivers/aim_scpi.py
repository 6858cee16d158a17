"""An AIM board that speaks labctl's own SCPI commands, over a serial port or VISA.

No maker publishes a protocol for such a board. docs/aim-protocol.md defines this one.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labctl.arrays import Floats, Ints
from labctl.devices import AimBoard, AimBoardSettings, Identity
from labctl.devices.aim_board import MAX_ITERATIONS, Anneal, Loading
from labctl.errors import DeviceError
from labctl_drivers._dialogue import RefusedError, WiredDevice
from labctl_drivers._scpi import Scpi
from labctl_drivers._wires import SerialWire, VisaWire, Wire

_PROTOCOL_VERSION = 1
_VALUES_A_LINE = 256
"""Or one row, on a board with more channels."""
_BITS_A_VALUE = 300
"""The longest number and its answer, with the start and stop bits of each character."""
_CAPABILITIES = "channels", "weight_bits", "readout_bits"


class ScpiAimBoardSettings(AimBoardSettings):
    """A board's settings, and the serial port or VISA resource that it is on."""

    port: str | None = None
    baud: int = Field(default=115_200, ge=1200)
    resource: str | None = None
    """A VISA name, in place of `port`."""
    visa_library: str = ""

    @model_validator(mode="after")
    def _one_connection(self) -> Self:
        if (self.port is None) == (self.resource is None):
            raise ValueError('give either port = "COM5" or a VISA resource = "...", but not both')
        return self


class _Link(Scpi):
    """SCPI in which a query that fails is answered with ERROR."""

    def _content(self, command: str, reply: str) -> str:
        if reply == "ERROR" and not command.startswith("SYST:ERR"):
            reasons = "; ".join(self._take_errors())
            raise RefusedError(f"{self.role} refused {command.split()[0]}: {reasons}.")
        return reply


class ScpiAimBoard(WiredDevice[ScpiAimBoardSettings], AimBoard[ScpiAimBoardSettings]):
    """The driver `aim-scpi`."""

    settings_type = ScpiAimBoardSettings

    def _open(self) -> Identity:
        self._link = link = _Link(self.role, self._connect())
        identity = link.identify()
        if (version := link.ask("SYST:PROT?", int)) != _PROTOCOL_VERSION:
            raise DeviceError(
                f"{self.role} speaks version {version} of the protocol, and this labctl speaks "
                f"{_PROTOCOL_VERSION}. Upgrade the older of the two."
            )
        *sizes, closes_loop = link.ask("SYST:CAP?", lambda reply: _integers(reply, 4))
        for key, value in zip(_CAPABILITIES, sizes, strict=True):
            if getattr(self.settings, key) != value:
                raise DeviceError(f"{self.role} reports {key} = {value}. Say so in the bench file.")
        if self.settings.closed_loop and not closes_loop:
            raise DeviceError(f"{self.role} can only multiply. Give it closed_loop = false.")
        return identity

    def _connect(self) -> Wire:
        settings = self.settings
        longest_anneal_s = MAX_ITERATIONS * settings.iteration_s
        reply_s = settings.timeout_s / 10 + longest_anneal_s + self._transfer_s(self._rows_a_line)
        if settings.port is not None:
            return SerialWire(self.role, settings.port, settings.baud, reply_s)
        return VisaWire(self.role, str(settings.resource), settings.visa_library, reply_s)

    def _status(self) -> dict[str, str]:
        if fault := self._link.ask("SYST:FAUL?", _quoted):
            raise DeviceError(f"{self.role} reports a fault: {fault}. Clear it on the board.")
        return {"channels": str(self.channels), "weights": f"{self.settings.weight_bits} bits"}

    def _transfer_s(self, rows: int) -> float:
        return rows * self.channels * _BITS_A_VALUE / self.settings.baud

    def _load(self, loading: Loading) -> None:
        for row, (codes, reference, bias_v, binary) in enumerate(zip(*loading, strict=True), 1):
            kind = "BIN" if binary else "CONT"
            self._link.command(f"WEIG:ROW {row},{kind},{bias_v},{reference},{_listed(codes)}")
        self._link.command("WEIG:APPL")

    def _multiply(self, inputs_v: Floats) -> Ints:
        parts = (
            inputs_v[start:][:rows] for start, rows in _lines(len(inputs_v), self._rows_a_line)
        )
        return np.vstack([self._rows(f"MULT? {_listed(part)}", len(part)) for part in parts])

    def _sample(self, anneal: Anneal, count: int) -> Ints:
        self._configure(anneal)
        most = min(self._rows_a_line, MAX_ITERATIONS // anneal.iterations)
        return np.vstack([self._rows(f"ANN:SAMP? {rows}", rows) for _, rows in _lines(count, most)])

    def _trace(self, anneal: Anneal) -> Ints:
        self._configure(anneal)
        self._link.command("ANN:TRAC")
        lines = _lines(anneal.iterations, self._rows_a_line)
        return np.vstack([self._rows(f"ANN:DATA? {start},{rows}", rows) for start, rows in lines])

    def _configure(self, anneal: Anneal) -> None:
        self._link.command(f"ANN:CONF {','.join(map(str, anneal))}")

    @property
    def _rows_a_line(self) -> int:
        return max(_VALUES_A_LINE // self.channels, 1)

    def _rows(self, query: str, rows: int) -> Ints:
        def read_out(reply: str) -> Ints:
            codes = _integers(reply, rows * self.channels)
            if max(map(abs, codes)) > 1 << self.settings.readout_bits - 1:
                raise ValueError("beyond the read-out's range")
            return np.reshape(codes, (rows, self.channels))

        return self._link.ask(query, read_out)


def _lines(rows: int, most: int) -> Iterator[tuple[int, int]]:
    """The first row of each line, and how many it holds."""
    return ((start, min(most, rows - start)) for start in range(0, rows, most))


def _listed(values: Floats | Ints) -> str:
    return ",".join(map(str, values.ravel().tolist()))


def _integers(reply: str, count: int) -> list[int]:
    if len(numbers := [int(word) for word in reply.split(",")]) != count:
        raise ValueError(f"not {count} numbers")
    return numbers


def _quoted(reply: str) -> str:
    if len(reply) < 2 or not reply[0] == reply[-1] == '"':
        raise ValueError("not in quotes")
    return reply[1:-1]
