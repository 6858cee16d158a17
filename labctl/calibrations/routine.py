"""The contracts of calibration routines, and of the checks that `labctl check` runs."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from labctl.calibrations.calibration import Calibration, Finding
from labctl.settings import Settings, with_unit
from labctl.stored import Tree

if TYPE_CHECKING:
    from labctl.bench import Bench, BenchSpec


class _BenchWork:
    """What routines and checks share: an open `bench`, and its `calibration` so far."""

    roles: ClassVar[tuple[str, ...]] = ()
    """It applies to benches that have all of these devices."""
    needs: ClassVar[tuple[str, ...]] = ()
    """The routines whose findings it uses, where they apply. Repeating one of them outdates it."""

    def __init__(self, bench: Bench, calibration: Calibration) -> None:
        self.bench = bench
        self.calibration = calibration

    @classmethod
    def applies(cls, spec: BenchSpec) -> bool:
        """Whether the bench has the devices for it."""
        return all(role in spec.devices for role in cls.roles)


class Routine(_BenchWork, ABC):
    """One step of calibration, which measures, fits and judges, in that order.

    Subclass it, and register it under the entry points `labctl.routines`. It starts with the
    light on, and must leave it on. Its `calibration` holds only the routines that come before it,
    so it never builds on its own last result.
    """

    after: ClassVar[tuple[str, ...]] = ()
    """Routines that must come first, but can be repeated without outdating this one."""

    essential: ClassVar[bool] = True
    """If false, a failure is noted and calibration goes on without this routine."""

    options_type: ClassVar[type[Settings]] = Settings
    """The keys that `labctl calibrate ROUTINE --set` takes."""
    options: Any
    """What `labctl calibrate --set` gave, as an `options_type`."""

    @abstractmethod
    def measure(self) -> Tree:
        """Use the devices, and return the measurements, which are kept in the calibration file."""

    @abstractmethod
    def fit(self, data: Tree) -> Finding:
        """Work out the finding from what `measure` returned, without using a device."""

    @abstractmethod
    def judge(self, finding: Finding) -> None:
        """Raise CalibrationError, naming the likely cause, if the finding cannot be trusted."""

    @classmethod
    def apply(cls, bench: Bench, values: Tree) -> None:
        """Set up the devices by the finding's `values`, such as a panel's measured wait."""


class Figure(NamedTuple):
    """One number that `labctl check` reports, such as an energy error."""

    key: str
    """Its name in `labctl check --json`."""
    label: str
    """Its name for people."""
    value: float
    limit: float | None = None
    """The check fails above this."""
    unit: str = "%"
    """With "%", the value is a fraction, and is shown as a percentage."""

    def text(self, value: float) -> str:
        """Write a value, such as `value` or `limit`, with this figure's unit."""
        return f"{100 * value:.2f} %" if self.unit == "%" else with_unit(value, self.unit)


class Check(_BenchWork, ABC):
    """A test of a calibrated bench, on patterns that the calibration has not seen.

    Subclass it, and register it under the entry points `labctl.checks`, for `labctl check` to run.
    """

    machines: ClassVar[tuple[str, ...]] = ()
    """The machines that the bench is fit for if this passes."""
    keys: ClassVar[tuple[str, ...]] = ()
    """The keys of the figures that `labctl check --json` gives as null if it fails."""
    bare_needs: ClassVar[tuple[str, ...] | None] = None
    """The few quick routines with which it can test an uncalibrated bench; None if it cannot."""

    @abstractmethod
    def measure(self) -> list[Figure]:
        """Use the devices, and return the figures. Raise CalibrationError if the bench cannot."""
