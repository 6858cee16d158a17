"""What SCPI instruments on VISA share."""

from typing_extensions import override

from labctl.devices import DeviceSettings, Identity
from labctl_drivers._dialogue import Dialogue, RefusedError
from labctl_drivers._wires import VisaWire, Wire

_MAX_QUEUED_ERRORS = 32
_QUERY_ERRORS = range(-499, -399)  # left by an answer that was late, not by the last command


class VisaSettings(DeviceSettings):
    """Where an instrument is, and which VISA library reaches it."""

    resource: str
    """As in "USB0::0x1313::0x8078::P0012345::INSTR"."""
    visa_library: str = ""
    """By default, the maker's VISA library if one is installed, and otherwise PyVISA-py."""

    def connect(self, role: str, reply_s: float) -> Wire:
        """Open the resource. A reply may take `reply_s` seconds."""
        return VisaWire(role, self.resource, self.visa_library, reply_s)


class Scpi(Dialogue):
    """Commands get no reply, so each is followed by a look at the error queue."""

    def __init__(self, role: str, wire: Wire) -> None:
        super().__init__(role, wire, "*IDN?")

    def identify(self) -> Identity:
        """Start the dialogue, empty the error queue, and return what `*IDN?` says."""
        self.greet()
        self._take_errors()
        maker, model, serial, *_ = (field.strip() for field in self.marker.split(","))
        return Identity(f"{maker} {model}", serial)

    @override
    def command(self, command: str) -> None:
        self.wire.write(command)
        if errors := self._take_errors():
            raise RefusedError(f"{self.role} refused {command!r}: {'; '.join(errors)}.")

    def _take_errors(self) -> list[str]:
        errors = []
        for _ in range(_MAX_QUEUED_ERRORS):
            code, text = self.ask("SYST:ERR?", _code_and_text)
            if code == 0:
                break
            if code not in _QUERY_ERRORS:
                errors.append(f"{text} ({code})")
        return errors

    def _could_be_marker(self, reply: str) -> bool:
        return reply.count(",") >= 3


def _code_and_text(reply: str) -> tuple[int, str]:
    code, text = reply.split(",", 1)
    return int(code), text.strip(' "')
