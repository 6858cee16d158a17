"""Faults for any twin, set by [twin.faults]. Each shows itself as a real device's would."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator
from typing_extensions import override

from labctl.bench import BenchSpec
from labctl.bench.twin import Twin, TwinSeeds
from labctl.devices import Camera, Clock, Context, Device, Frame, Laser, Shutter
from labctl.errors import DeviceError, InputError, InterlockError, TransientError, suggestion
from labctl.settings import Seconds, Settings
from labctl.stored import Tree

_READING_HOOKS = frozenset({"_capture_many", "_read", "_multiply", "_sample", "_trace"})
_PASSING = ("lost", "late", "garbled", "stale", "saturated")
_LASTING = ("unplugged", "interlock", "blocked")
_FLASH = 4.0
"""A saturated frame's brightest pixel gets this many times the light of full scale."""


class Fault(Settings):
    """When one kind of fault strikes, and which device; by default, any that it can."""

    rate: float = Field(default=0.0, ge=0, le=1)
    """The chance at each reading."""
    at_s: Seconds | None = Field(default=None, ge=0)
    """It strikes once, at this time after the bench was opened."""
    device: str | None = None


def _spelt_out(value: object) -> object:
    if isinstance(value, int | float | str):
        return {"at" if isinstance(value, str) else "rate": value}
    return value


_Fault = Annotated[Fault, BeforeValidator(_spelt_out)]


class FaultTable(Settings):
    """The keys of [twin.faults]."""

    lost: _Fault = Fault()
    late: _Fault = Fault()
    garbled: _Fault = Fault()
    stale: _Fault = Fault()
    saturated: _Fault = Fault()
    unplugged: _Fault = Fault()
    interlock: _Fault = Fault()
    blocked: _Fault = Fault()

    @model_validator(mode="after")
    def _lasting_faults_have_a_time(self) -> Self:
        if any(getattr(self, name).rate for name in _LASTING):
            raise ValueError(f'{", ".join(_LASTING)} take a time, such as "60 s", not a rate')
        return self


def _block(device: Any, blocked: bool) -> None:
    """Put a card into the beam, or take it out. To the Fourier twin it is one more shutter."""
    if device.kind == "aim_board":
        device.blocked = blocked
    else:
        device._twin.blocking["a card in the beam"] = blocked


class FaultEffects(Settings):
    """The faults' part of the [twin] table."""

    faults: FaultTable = FaultTable()


class Faults(Twin[FaultEffects]):
    """Injects faults. It stands in for no device, but intercepts every device's hooks."""

    kinds = frozenset()
    effects_type = FaultEffects
    typical: ClassVar[Tree] = {}

    def __init__(
        self, spec: BenchSpec, effects: FaultEffects, clock: Clock, seeds: TwinSeeds
    ) -> None:
        super().__init__(spec, effects, clock, seeds)
        self.injected: Counter[str] = Counter()
        self._faults: dict[str, Fault] = {
            name: fault for name, fault in effects.faults if fault.rate or fault.at_s is not None
        }
        self._rng = np.random.default_rng([*seeds.noise.generate_state(4), *b"faults"])
        self._spent: set[str] = set()
        self._last_frames: dict[str, Frame] = {}
        self._devices: Mapping[str, Device[Any]] = {}

    @override
    def device(self, context: Context) -> Device[Any]:
        raise InputError(f"Faults cannot stand in for {context.role}.")

    @override
    def connect(self, devices: Mapping[str, Device[Any]]) -> None:
        self._devices = devices
        for name, fault in self._faults.items():
            place = f"{self.spec.name}: twin.faults.{name}"
            if fault.device is not None and fault.device not in devices:
                advice = suggestion(fault.device, devices)
                raise InputError(f"{place}: there is no device {fault.device!r}. {advice}")
            if not any(self._can_strike(name, device) for device in devices.values()):
                raise InputError(f"{place}: there is no device that this could happen to.")
        for device in devices.values() if self._faults else ():
            device.context = replace(device.context, call=partial(self._call, device))

    def _can_strike(self, name: str, device: Device[Any]) -> bool:
        role = self._faults[name].device
        if name == "interlock":
            suits = isinstance(device, Laser | Shutter)
        elif name in ("stale", "saturated"):
            suits = isinstance(device, Camera)
        else:
            reads = any(hasattr(device, hook) for hook in _READING_HOOKS)
            suits = reads or (name == "unplugged" and role is not None)
        return suits and role in (None, device.role)

    def _is_due(self, name: str, device: Device[Any]) -> bool:
        fault = self._faults.get(name)
        if fault is None or fault.at_s is None or name in self._spent:
            return False
        return self.clock.now() >= fault.at_s and self._can_strike(name, device)

    def _call(
        self, device: Device[Any], limit_s: float, hook: Callable[..., Any], *args: Any
    ) -> Any:
        if self._is_due("unplugged", device) and hook.__name__ != "_close":
            raise DeviceError(f"{device.role} does not answer. Check its cable and its power.")
        if "interlock" in self._faults:
            self._keep_interlock()
            if hook.__name__ == "_status" and self._is_due("interlock", device):
                raise InterlockError(f"{device.role} reports that its interlock is open.")
        if hook.__name__ not in _READING_HOOKS:
            return hook(*args)
        if "blocked" in self._faults:
            _block(device, self._is_due("blocked", device))
        reading = self._spoilt(self._draw(device), device, limit_s, hook(*args))
        if isinstance(reading, Frame) and "stale" in self._faults:
            self._last_frames[device.role] = Frame(reading.counts.copy(), reading.number)
        return reading

    def _keep_interlock(self) -> None:
        """The light goes at once; the host only learns why when it asks."""
        for device in self._devices.values():
            if isinstance(device, Laser | Shutter) and self._is_due("interlock", device):
                device._switch_off()

    def _draw(self, device: Device[Any]) -> str | None:
        chance = self._rng.random()
        for name in _PASSING:
            if name not in self._faults or not self._can_strike(name, device):
                continue
            if name == "stale" and device.role not in self._last_frames:
                continue
            chance -= self._faults[name].rate
            if (due := self._is_due(name, device)) or chance < 0:
                self._spent.update([name] if due else [])
                self.injected[name] += 1
                return name
        return None

    def _spoilt(self, fault: str | None, device: Device[Any], limit_s: float, reading: Any) -> Any:
        if fault == "lost":
            raise TransientError(f"{device.role} lost a reading on its way.")
        if fault == "late":
            self.clock.sleep(limit_s)
            raise TransientError(f"{device.role} was too late with a reading.")
        if fault == "garbled":
            raise TransientError(f"{device.role} sent a garbled reply.")
        if fault == "stale":
            return self._last_frames[device.role]
        if fault == "saturated":
            full_scale, light = device.settings.full_scale, reading.counts + 1.0
            flashed = np.minimum(light * (_FLASH * full_scale / light.max()), full_scale)
            return Frame(flashed.astype(np.uint16), reading.number)
        return reading

    @override
    def mend(self, time_s: float) -> None:
        for name in self._faults.keys() & _LASTING:
            if (self._faults[name].at_s or 0.0) <= time_s:
                self._spent.add(name)

    @override
    def state(self) -> Tree:
        return {
            "rng": self._rng.bit_generator.state,
            "injected": self.injected,
            "spent": sorted(self._spent),
            "last_frames": self._last_frames,
        }

    @override
    def restore(self, state: Tree) -> None:
        self._rng.bit_generator.state = state["rng"]
        self.injected = Counter(state["injected"])
        self._spent = {*state["spent"], *self._spent.intersection(_LASTING)}
        self._last_frames = {role: Frame(*frame) for role, frame in state["last_frames"].items()}
        for role, frame in self._last_frames.items():
            camera = self._devices[role]
            assert isinstance(camera, Camera)
            camera._last_number = frame.number  # it had seen that frame before the break
