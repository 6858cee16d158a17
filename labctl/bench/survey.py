"""Trying every device of a bench, to name all that fail."""

from typing import Any, NamedTuple

from labctl.bench.plan import BenchPlan
from labctl.devices import Device, Identity
from labctl.devices.light import InterlockLatch, LightSwitch
from labctl.errors import LabctlError
from labctl.stored import Tree


class DeviceReport(NamedTuple):
    """What one device said when it was opened, or the error that it gave."""

    role: str
    driver: str
    identity: Identity | None
    """None if the device did not open."""
    status: dict[str, str]
    error: str | None

    def as_json(self) -> Tree:
        """The report as `labctl check --json` prints it."""
        return {**self._asdict(), "identity": self.identity and self.identity._asdict()}


def survey(plan: BenchPlan) -> list[DeviceReport]:
    """Open, question and close each device, in the file's order. The light is left off.

    Raises DeviceError only if the bench is in use.
    """
    with plan.build() as bench:
        bench.reserve()
        return [_examine(bench[role], device.driver) for role, device in plan.spec.devices.items()]


def open_and_question(device: Device[Any], driver: str) -> DeviceReport:
    """Open a device and ask for its status. A fault goes into the report, and it stays open."""
    identity, status, fault = None, {}, None
    try:
        device.open()
        identity = device.identity
        status = device.status()
    except LabctlError as error:
        fault = str(error)
    return DeviceReport(device.role, driver, identity, status, fault)


def _examine(device: Device[Any], driver: str) -> DeviceReport:
    if isinstance(device, LightSwitch):
        device.latch = InterlockLatch(device.make_safe)  # one's interlock is not another's fault
    report = open_and_question(device, driver)
    try:
        device.close()
    except LabctlError as error:
        return report._replace(error=report.error or str(error))
    return report
