"""The rules that keep the light safe, which every laser and shutter follows."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, ClassVar, TypeVar
from weakref import WeakMethod

from typing_extensions import override

from labctl.devices.device import Context, Device, DeviceSettings
from labctl.errors import DeviceError, InterlockError, LabctlError, SwitchedOffError

_POLL_S = 0.05
_program: ContextVar[object] = ContextVar("labctl_program", default=None)


@contextmanager
def on_behalf_of(program: object) -> Iterator[None]:
    """Say who switches the light from this thread: a program, or with None a person.

    A program is a run or a routine, and any new `object()` can stand for one.
    Outside any such block it is a person. A person's request for light ends any darkness. A
    program's ends only its own, such as that of a dark frame, and otherwise raises
    SwitchedOffError.
    """
    token = _program.set(program)
    try:
        yield
    finally:
        _program.reset(token)


S = TypeVar("S", bound=DeviceSettings)
T = TypeVar("T")


class InterlockLatch:
    """Remembers a tripped interlock for all of a bench's lasers and shutters. It has no reset."""

    def __init__(self, on_trip: Callable[[], None]) -> None:
        self._on_trip = WeakMethod(on_trip)  # a cycle would keep a closed twin's arrays alive
        self._cause: InterlockError | None = None

    def trip(self, cause: InterlockError) -> None:
        """Remember the first cause, and put all of the bench's light out."""
        if self._cause is None:
            self._cause = cause
            # Some lasers restart by themselves when the door shuts, unless they are told not to.
            with suppress(LabctlError):
                if on_trip := self._on_trip():
                    on_trip()

    def require_clear(self) -> None:
        """Raise InterlockError if an interlock has tripped since the bench was opened."""
        if self._cause is not None:
            raise InterlockError(f"{self._cause} The light stays off until the bench is reopened.")


class LightSwitch(Device[S], ABC):
    """A laser or a shutter. It is dark after opening, and is made dark before closing."""

    remote: ClassVar[bool] = True
    """False for a device that only the operator can switch."""

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        self.latch = InterlockLatch(self.make_safe)
        self.may_be_lit = False
        """True unless the device has confirmed, since it was last switched on, that it is dark."""
        self._wants_light = False
        self._dark_for: set[object] = set()

    @override
    def open(self) -> None:
        self._dark_for.clear()
        super().open()
        self.make_safe()

    def hold_dark(self) -> None:
        """Note that the caller wants darkness, which no other program may end. Nothing is sent."""
        self._dark_for.add(_program.get())

    def require_light_allowed(self) -> None:
        """Raise SwitchedOffError if the caller is a program, and someone else wants darkness."""
        if (program := _program.get()) is not None and self._dark_for - {program}:
            raise SwitchedOffError(
                f"No light: {self.role} was switched off on request, and stays off until someone "
                "asks for light."
            )

    def _want_light(self) -> None:
        self._wants_light = True  # first, so that another thread's request always comes later
        if (program := _program.get()) is None:
            self._dark_for.clear()
        self._dark_for.discard(program)
        try:
            self.require_light_allowed()
        except SwitchedOffError:
            self._wants_light = False
            raise

    @override
    def close(self) -> None:
        try:
            if self.is_open and self.may_be_lit:
                self.make_safe()
        finally:
            super().close()

    def status(self) -> dict[str, str]:
        """Ask the device how it is. Raise InterlockError if an interlock is, or has been, open."""
        self.latch.require_clear()
        return super().status()

    def make_safe(self) -> None:
        """Switch off or close at once, and wait for the device to confirm that it is dark."""
        self._wants_light = False
        self.may_be_lit = True
        self._call(self._switch_off)
        if not self._comes_true(self._is_dark, self.settings.timeout_s):
            raise DeviceError(f"{self.role} still passes light. Switch it off by hand.")
        self.may_be_lit = self._wants_light  # another thread may have asked for light meanwhile

    def _ask_for_light(self, switch_on: Callable[[], None]) -> None:
        def unless_overruled() -> None:
            # This may have waited in the device's queue while another thread asked for darkness.
            if self._wants_light:
                switch_on()

        self.may_be_lit = True
        self.status()
        self._call(unless_overruled)

    def _comes_true(self, hook: Callable[[], bool], limit_s: float) -> bool:
        """Poll in short calls, between which another thread can switch the light off."""
        deadline_s = self.clock.now() + limit_s
        while not self._call(hook):
            if self.clock.now() >= deadline_s:
                return False
            self.clock.sleep(_POLL_S)
        return True

    def _call(self, hook: Callable[..., T], *args: Any, extra_s: float = 0.0) -> T:
        try:
            return super()._call(hook, *args, extra_s=extra_s)
        except InterlockError as error:
            self.latch.trip(error)
            raise

    @abstractmethod
    def _switch_off(self) -> None:
        """Send the command for darkness; `make_safe` does the waiting."""

    @abstractmethod
    def _is_dark(self) -> bool:
        """Ask the device whether it passes no light."""
