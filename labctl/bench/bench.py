"""An open bench."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from typing import Any, Self

from labctl.bench.spec import BenchSpec
from labctl.devices import Clock, Device, Laser, Shutter
from labctl.errors import InputError, suggestion


class Bench(Mapping[str, Any]):
    """Devices by role. Leaving its `with` block switches the light off and closes them.

    It does not say whether its devices are twins, so no experiment can depend on that.
    """

    def __init__(self, spec: BenchSpec, clock: Clock, devices: Mapping[str, Device[Any]]) -> None:
        self.spec = spec
        self.clock = clock
        self._devices = dict(devices)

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

    def __exit__(self, *error: object) -> None:
        self.close()

    def open(self) -> None:
        try:
            for device in self._devices.values():
                device.open()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        with ExitStack() as stack:
            for device in self._devices.values():
                stack.callback(device.close)
            self.light_off()

    def light_on(self) -> None:
        """Bring every laser to its working power, and open every shutter."""
        for device in self._devices.values():
            if isinstance(device, Laser):
                device.power_w = device.settings.working_power_w
                device.enable()
            elif isinstance(device, Shutter):
                device.unblock()

    def light_off(self) -> None:
        """Switch every laser off, and close every shutter."""
        with ExitStack() as stack:
            for device in self._devices.values():
                if isinstance(device, Laser) and device.is_open:
                    stack.callback(device.disable)
                elif isinstance(device, Shutter) and device.is_open:
                    stack.callback(device.block)


class _NoSuchRoleError(InputError, KeyError):
    """Also a KeyError, so that `in` and `get` work as on any mapping."""

    def __str__(self) -> str:
        return str(self.args[0])
