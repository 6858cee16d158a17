"""An open bench."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextvars import copy_context
from functools import partial
from typing import Any, Self

from labctl.bench.spec import BenchSpec
from labctl.devices import Clock, Device, Laser, Shutter
from labctl.devices.light import InterlockLatch, LightSwitch
from labctl.devices.retries import persistently
from labctl.errors import DeviceError, InputError, LabctlError, suggestion

Action = Callable[[], None]


class Bench(Mapping[str, Any]):
    """A bench's devices by role, as in `bench["camera"]`. `labctl.open_bench` makes one.

    Leaving its `with` block switches the light off and closes them. It does not say whether its
    devices are twins, so no experiment can depend on that.

    Attributes:
        spec: The bench file.
        clock: The bench's time, which is virtual on twins.
    """

    def __init__(self, spec: BenchSpec, clock: Clock, devices: Mapping[str, Device[Any]]) -> None:
        self.spec = spec
        self.clock = clock
        self._devices = dict(devices)
        self._shutters = [d for d in devices.values() if isinstance(d, Shutter)]
        self._lasers = [d for d in devices.values() if isinstance(d, Laser)]
        self._switches: list[LightSwitch[Any]] = [*self._shutters, *self._lasers]
        self._others = [d for d in devices.values() if not isinstance(d, LightSwitch)]
        self._wants_light = False
        latch = InterlockLatch(self.make_safe)
        for switch in self._switches:
            switch.latch = latch

    def __getitem__(self, role: str) -> Any:
        if role not in self._devices:
            raise _NoSuchRoleError(f"{self.spec.name} has no {role!r}. {suggestion(role, self)}")
        return self._devices[role]

    def __iter__(self) -> Iterator[str]:
        return iter(self._devices)

    def __len__(self) -> int:
        return len(self._devices)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self.close()
        else:
            self._close_after(error)

    def reserve(self) -> None:
        """Take the bench for this process, in place of `open`, to open devices one by one.

        `close` gives it back.
        """

    def open(self) -> None:
        """Open every device, lasers and shutters first, which leaves them dark.

        Raises:
            DeviceError: One would not open. All the others are closed again.
        """
        try:
            self.reserve()
            # Each laser and shutter is tried, so that a light left on is put out whatever fails.
            raise_together(attempt_each(switch.open for switch in self._switches))
            for device in self._others:
                device.open()
        except BaseException as error:
            self._close_after(error)
            raise

    def close(self) -> None:
        """Switch the light off and close every device. One that fails does not stop the others."""
        try:
            errors = self._at_once([switch.close for switch in self._switches])
        finally:
            later = attempt_each(device.close for device in reversed(self._others))
        raise_together(errors + later)

    def light_on(self, powers_w: Mapping[str, float] | None = None) -> None:
        """Switch every laser on, and open every shutter.

        Args:
            powers_w: Watts by role, as in `{"laser": 1e-3}`. Any laser that it leaves out gets the
                bench file's `power`.

        Raises:
            InputError: `powers_w` names something that is no laser, or a power out of range.
            SwitchedOffError: A run or a routine asks, after someone else has asked for darkness.
        """
        powers_w = self._checked_powers({} if powers_w is None else powers_w)
        self._wants_light = True
        self.require_light_allowed()
        steps: list[Action] = []
        for laser in self._lasers:
            power_w = powers_w.get(laser.role, laser.settings.working_power_w)
            steps += partial(setattr, laser, "power_w", power_w), laser.enable
        for step in [*steps, *(shutter.unblock for shutter in self._shutters)]:
            step()
            if not self._wants_light:  # another thread has asked for darkness meanwhile
                self.make_safe()
                raise DeviceError("The light was switched off while it was starting.")

    def _checked_powers(self, powers_w: object) -> Mapping[str, float]:
        """Refuse a misspelt role, which would leave that laser at its working power."""
        if not isinstance(powers_w, Mapping):
            raise InputError(f'Give powers by role, as in {{"laser": 1e-3}}, not {powers_w!r}.')
        roles = [laser.role for laser in self._lasers]
        for role in powers_w:
            if role not in roles:
                advice = suggestion(str(role), roles)
                raise InputError(f"{self.spec.name} has no laser {role!r}. {advice}")
        return powers_w

    def light_off(self) -> None:
        """Switch every laser off, and close every shutter. Any thread may call this.

        No run or routine switches them on again, unless it made this call itself.
        """
        self._hold_dark()
        lasers = [laser for laser in self._lasers if laser.is_open]
        blocks = [shutter.block for shutter in self._shutters if shutter.is_open]
        actions = blocks + [laser.disable for laser in lasers if laser.remote]
        # The threads that do this must know on whose behalf they act.
        errors = self._at_once([partial(copy_context().run, action) for action in actions])
        if not blocks:  # only then is the operator troubled
            errors += attempt_each(laser.disable for laser in lasers if not laser.remote)
        raise_together(errors)

    def make_safe(self) -> None:
        """Like `light_off`, but for emergencies: it never waits for the operator."""
        self._hold_dark()
        raise_together(self._at_once([s.make_safe for s in self._switches if s.is_open]))

    def _hold_dark(self) -> None:
        for switch in self._switches:
            switch.hold_dark()
        self._wants_light = False

    def require_light_allowed(self) -> None:
        """In a run or a routine, raise SwitchedOffError if someone else has asked for darkness."""
        for switch in self._switches:
            switch.latch.require_clear()
            switch.require_light_allowed()

    def poll(self) -> None:
        """Ask every device how it is, and raise DeviceError if measuring cannot go on."""
        for device in self.values():
            persistently(device.status)
        self.require_light_allowed()

    def _at_once(self, actions: Sequence[Action]) -> list[BaseException]:
        """Attempt every action. Hardware does so side by side, since any of them may hang."""
        return attempt_each(actions)

    def _close_after(self, error: BaseException) -> None:
        """Close, and keep `error` as the cause unless the light may have been left on."""
        lit = [switch for switch in self._switches if switch.is_open and switch.may_be_lit]
        try:
            self.close()
        except LabctlError as later:
            if roles := [switch.role for switch in lit if switch.may_be_lit]:
                raise DeviceError(
                    "\n".join(dict.fromkeys(filter(None, [str(error), str(later)])))
                    + f"\nThe light may still be on: check {' and '.join(roles)} by hand."
                ) from error
            error.add_note(f"While closing the bench: {later}")


def attempt_each(actions: Iterable[Action]) -> list[BaseException]:
    """Run every action, even past Ctrl-C, and return what they raised."""
    errors = []
    for action in actions:
        try:
            action()
        except BaseException as error:
            errors.append(error)
    return errors


def raise_together(errors: Sequence[BaseException]) -> None:
    """Raise an interrupt or a bug as it is, and several faults as one that names them all."""
    for error in errors:
        if len(errors) == 1 or not isinstance(error, LabctlError):
            raise error
    if errors:
        raise DeviceError("\n".join(map(str, errors))) from errors[0]


class _NoSuchRoleError(InputError, KeyError):
    """Also a KeyError, so that `in` and `get` work as on any mapping."""

    def __str__(self) -> str:
        return str(self.args[0])
