"""What all devices share."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from pydantic import Field

from labctl.devices.clock import Clock
from labctl.devices.trace import logged_call, summary, trace_logger
from labctl.errors import DeviceError
from labctl.settings import Seconds, Settings

T = TypeVar("T")


class DeviceSettings(Settings):
    """The keys that every device takes in a bench file."""

    model: str = ""
    """The data sheet that the other values default to."""
    timeout_s: Seconds = Field(default=10.0, gt=0)
    """The time limit on each call to the device."""


TWIN_SERIAL = "twin"
"""How a twin's serial number begins, so that its calibration is never taken for hardware's."""


class Identity(NamedTuple):
    """A device's model and serial number, as text. A calibration is tied to both."""

    model: str
    serial: str = ""


class Caller(Protocol):
    """Runs a device's hooks. For hardware, that is where the time limit is enforced."""

    def __call__(self, limit_s: float, hook: Callable[..., T], *args: Any) -> T:
        """Return `hook(*args)`. On hardware, raise DeviceError after `limit_s` seconds."""


def call_directly(limit_s: float, hook: Callable[..., T], *args: Any) -> T:
    """The `Caller` of twins: run the hook on this thread, with no time limit."""
    return hook(*args)


@dataclass(frozen=True)
class Context:
    """What a device is told about the bench that it is on. The bench makes one for each device."""

    role: str
    """The device's name in the bench file, such as "camera"."""
    clock: Clock
    wavelength_m: float | None = None
    """From the bench file's [optics], if it is given there."""
    call: Caller = call_directly
    """Runs the device's hooks; on hardware, on the device's own thread and within a time limit."""


S = TypeVar("S", bound=DeviceSettings)


class Device(Generic[S]):
    """The base of all devices. Public methods check their arguments and keep the bench's rules.

    A driver or twin implements the hooks, whose names start with an underscore. Creating a device
    touches nothing; `open` does.

    Attributes:
        kind: Which interface it has, such as "camera".
        settings_type: The class of the keys that it takes in a bench file.
        settings: Those keys, checked.
        role: Its name in the bench file.
        clock: The bench's clock, through which it must do any waiting.
        identity: Its model and serial number, once it is open.
    """

    kind: ClassVar[str]
    settings_type: ClassVar[type[DeviceSettings]] = DeviceSettings

    def __init__(self, settings: S, context: Context) -> None:
        self.settings = settings
        self.context = context
        self.role = context.role
        self.clock = context.clock
        self.identity = Identity(settings.model)
        self.is_open = False
        self._logger: logging.Logger | None = None

    def preload(self) -> None:
        """Import the maker's library, if that is slow, without touching the device.

        `open` calls this outside its time limit, and the guardian while it stands by.
        """

    def open(self) -> None:
        """Connect to the device and set `identity`. Raise DeviceError if that fails.

        The device's calls are logged from now on if `labctl.devices` is enabled for DEBUG now.
        """
        self.preload()
        self._logger = trace_logger(self.role)  # decided here, so that no step pays for asking
        self.is_open = True  # from here on `close` has something to undo, even if opening fails
        self.identity = self._call(self._open)

    def close(self) -> None:
        """Release the device. Closing one that is not open does nothing."""
        if self.is_open:
            try:
                self._call(self._close)
            finally:
                self.is_open = False

    def status(self) -> dict[str, str]:
        """Ask the device how it is, and raise DeviceError if it reports a fault."""
        return self._call(self._status)

    def _call(self, hook: Callable[..., T], *args: Any, extra_s: float = 0.0) -> T:
        """Run a hook within the device's time limit, plus `extra_s` for work known to be long."""
        if not self.is_open:
            raise DeviceError(f"{self.role} is closed. Use it inside the bench's `with` block.")
        limit_s = self.settings.timeout_s + extra_s
        if self._logger is None:
            return self.context.call(limit_s, hook, *args)
        result: T = logged_call(self._logger, self.context.call, limit_s, hook, args)
        return result

    def _log(self, what: str, value: object) -> None:
        """Log a step inside a hook, such as a call to the maker's library, and its outcome."""
        if self._logger is not None:
            self._logger.debug("  %s: %s", what, summary(value))

    def _open(self) -> Identity:
        """Connect, and return the model and serial number that the device gives."""
        raise NotImplementedError

    def _close(self) -> None:
        """Release the device. Also called after `_open` has failed part-way."""

    def _status(self) -> dict[str, str]:
        """Return readings for people, such as a temperature. Raise DeviceError for a fault."""
        return {}
