"""Putting every device of a bench through its suite, without pytest."""

import inspect
import logging
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

from labctl.bench import Bench, BenchPlan
from labctl.bench.survey import DeviceReport, open_and_question
from labctl.devices import Device
from labctl.devices.light import LightSwitch
from labctl.devices.trace import LOGGER_NAME
from labctl.errors import InputError
from labctl.testing.aim_board import AimBoardSuite
from labctl.testing.camera import CameraSuite
from labctl.testing.device import DeviceSuite
from labctl.testing.light import LaserSuite, PowerMeterSuite, ShutterSuite
from labctl.testing.slm import SlmSuite

_SUITES: dict[str, type[DeviceSuite]] = {
    "aim_board": AimBoardSuite,
    "camera": CameraSuite,
    "laser": LaserSuite,
    "power_meter": PowerMeterSuite,
    "shutter": ShutterSuite,
    "slm": SlmSuite,
}


class Outcome(NamedTuple):
    """How one device did in one test."""

    role: str
    test: str
    result: Literal["passed", "failed", "skipped"]
    reason: str = ""


class Conformance:
    """One run of the suites. What it has found so far is kept if the run is interrupted.

    No laser is switched on and no shutter opened unless `light` is true. Even then only one is at
    a time, and none if any laser or shutter has reported a fault.
    """

    def __init__(self, plan: BenchPlan, light: bool = False) -> None:
        self.plan = plan
        self.light = light
        self.devices: dict[str, DeviceReport] = {}
        self.outcomes: list[Outcome] = []

    @property
    def faults(self) -> list[str]:
        """A sentence for each device that did not open, and for each failed test."""
        return [report.error for report in self.devices.values() if report.error] + [
            f"{role} failed the test {test!r}: {reason}"
            for role, test, result, reason in self.outcomes
            if result == "failed"
        ]

    def run(self, on_device: Callable[[str], None] = lambda role: None) -> None:
        """Open and test each device, and tell `on_device` its role first.

        Raises DeviceError if the bench is in use, or if a light cannot be put out at the end.
        """
        if not __debug__:
            raise InputError("The suites cannot fail under Python's -O. Run them without it.")
        with self.plan.build() as bench:
            bench.reserve()
            # Lasers and shutters come first, so that a light that was left on goes out.
            devices = sorted(bench.values(), key=lambda d: not isinstance(d, LightSwitch))
            for device in devices:
                driver = self.plan.spec.devices[device.role].driver
                self.devices[device.role] = open_and_question(device, driver)
            for device in devices:
                on_device(device.role)
                for name, test in _tests_of(device):
                    self.outcomes.append(
                        Outcome(device.role, name, *self._try(test, bench, device))
                    )

    def _try(
        self, test: Callable[[Bench], None], bench: Bench, device: Device[Any]
    ) -> tuple[Literal["passed", "failed", "skipped"], str]:
        if self.devices[device.role].error:
            return "skipped", "the device is not ready"
        if getattr(test, "gives_light", False) and (reason := self._why_no_light(bench)):
            return "skipped", reason
        logging.getLogger(f"{LOGGER_NAME}.{device.role}").debug("--- %s", test.__name__)
        try:
            try:
                if not device.is_open:  # some tests close it
                    device.open()
                test(bench)
            finally:
                if isinstance(device, LightSwitch) and device.is_open:
                    device.make_safe()  # also after a test that should have given no light
        except Exception as error:
            reason = " ".join(str(error).split()) or inspect.getdoc(test) or ""
            return "failed", f"{type(error).__name__}: {reason}"
        return "passed", ""

    def _why_no_light(self, bench: Bench) -> str:
        if not self.light:
            return "it gives light"
        failed = {role for role, report in self.devices.items() if report.error}
        failed |= {outcome.role for outcome in self.outcomes if outcome.result == "failed"}
        unsound = sorted(role for role in failed if isinstance(bench[role], LightSwitch))
        return f"it gives light, and {' and '.join(unsound)} failed" if unsound else ""


def _tests_of(device: Device[Any]) -> Iterator[tuple[str, Callable[[Bench], None]]]:
    """A device's tests and their names, those common to all devices first."""
    suite_type = _SUITES.get(device.kind, DeviceSuite)
    suite = type(suite_type.__name__, (suite_type,), {"role": device.role})()
    names = dict.fromkeys(name for base in reversed(suite_type.__mro__) for name in vars(base))
    for name in names:
        if name.startswith("test_"):
            yield name.removeprefix("test_").replace("_", " "), getattr(suite, name)
