"""The interface of a laser."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Self, TypeVar

from pydantic import Field, model_validator
from typing_extensions import override

from labctl.devices.device import Context, DeviceSettings
from labctl.devices.light import LightSwitch
from labctl.errors import DeviceError, InputError, InterlockError, LabctlError
from labctl.settings import Seconds, Watts, with_unit

# A set point that has been through single precision is not above the limit. Its error of 6e-8
# grows where the power is a small difference, as of a diode's current from its threshold.
_ROUNDING = 1 + 1e-5


class LaserSettings(DeviceSettings):
    """The keys that every laser takes in a bench file."""

    max_power_w: Watts = Field(gt=0)
    """Never exceeded, whoever asks."""
    power_w: Watts | None = Field(default=None, gt=0)
    """The power for calibration and runs; `max_power` by default."""
    start_timeout_s: Seconds = Field(default=30.0, gt=0)
    """How long the laser may take to give light."""
    settle_s: Seconds = Field(default=0.0, ge=0)
    """The wait before a measurement, after switching or a change of power."""

    @property
    def working_power_w(self) -> float:
        """The power that `Bench.light_on` sets."""
        return self.power_w or self.max_power_w

    @model_validator(mode="after")
    def _within_limit(self) -> Self:
        if self.working_power_w > self.max_power_w:
            raise ValueError("power is above max_power; lower it")
        return self


S = TypeVar("S", bound=LaserSettings)


class Laser(LightSwitch[S], ABC):
    """A laser whose set point never exceeds its `max_power`. Powers are in watts.

    It is off after opening, and is switched off before closing. A driver implements `_get_power`,
    `_set_power`, `_is_emitting` and `_set_emission`.
    """

    kind = "laser"
    settings_type = LaserSettings

    def __init__(self, settings: S, context: Context) -> None:
        super().__init__(settings, context)
        self.peak_power_w = 0.0
        """The highest power asked for so far."""
        self._has_started = False

    @override
    def open(self) -> None:
        super().open()
        self._lower_foreign_set_point()

    @property
    def max_power_w(self) -> float:
        """The limit that the bench file sets."""
        return self.settings.max_power_w

    @property
    def power_w(self) -> float:
        """The set point, as the laser reports it. Setting one over the limit raises InputError."""
        return self._call(self._get_power)

    @power_w.setter
    def power_w(self, power_w: float) -> None:
        if not 0 <= power_w <= self.max_power_w:
            raise InputError(
                f"{self.role}: {with_unit(power_w, 'W')} is outside 0 to its max_power of "
                f"{with_unit(self.max_power_w, 'W')}. Ask for less."
            )
        self._change_power(float(power_w))

    def _change_power(self, power_w: float) -> None:
        self._call(self._set_power, power_w)
        self.peak_power_w = max(self.peak_power_w, power_w)
        self._require_within_limit()
        self.clock.unsettle(self.settings.settle_s)

    @property
    def enabled(self) -> bool:
        """Whether the laser says that it is emitting."""
        return self._call(self._is_emitting)

    def enable(self) -> None:
        """Switch on, and return once the laser is emitting. One that already is gets no command.

        Raises:
            InterlockError: An interlock is open, or has been since the bench was opened.
            DeviceError: No light came within `start_timeout`, or it was switched off meanwhile.
        """
        self.latch.require_clear()
        self._want_light()
        try:
            self._warm_up()
            self._lower_foreign_set_point()
            self._ask_for_light(self._emit_unless_emitting)
            self._wait_for_light()
        except BaseException:
            with suppress(LabctlError):
                self.make_safe()  # or it would light up later, when its key is turned
            raise
        self._has_started = True
        self.clock.unsettle(self.settings.settle_s)

    def _emit_unless_emitting(self) -> None:
        if not self._is_emitting():  # a second command restarts some lasers, and waits for the key
            self._set_emission(True)

    def disable(self) -> None:
        """Switch off, and return once the laser has confirmed it."""
        self.hold_dark()
        try:
            with suppress(DeviceError):
                self._call(self._notice_going_out)  # afterwards a trip would leave no trace
        finally:
            self.make_safe()
        self.clock.unsettle(self.settings.settle_s)

    @override
    def make_safe(self) -> None:
        self._has_started = False
        super().make_safe()

    @override
    def status(self) -> dict[str, str]:
        state = super().status()
        self._call(self._notice_going_out)
        self._require_within_limit()
        return state

    def _wait_for_light(self) -> None:
        limit_s = self.settings.start_timeout_s
        if not self._comes_true(lambda: not self._wants_light or self._has_light(), limit_s):
            state = ", ".join(f"{key} {value}" for key, value in self.status().items())
            raise DeviceError(
                f"{self.role} gave no light within {with_unit(limit_s, 's')} ({state}). "
                "Check its key and interlock; if it is still warming up, raise start_timeout."
            )
        if not self._wants_light:
            raise DeviceError(f"{self.role} was switched off while it was starting.")

    def _notice_going_out(self) -> None:
        """Not every laser reports its interlock, but every one goes out when it opens."""
        if self._has_started and not self._is_emitting() and self._wants_light:
            raise InterlockError(f"{self.role} went out by itself. Check its interlock and key.")

    def _lower_foreign_set_point(self) -> None:
        if self.power_w > self.max_power_w * _ROUNDING:
            self.power_w = self.settings.working_power_w

    def _require_within_limit(self) -> None:
        if (power_w := self.power_w) > self.max_power_w * _ROUNDING:
            self.make_safe()
            raise DeviceError(
                f"{self.role} is set to {with_unit(power_w, 'W')}, above its max_power of "
                f"{with_unit(self.max_power_w, 'W')}, so it was switched off. "
                "Check that nothing else sets its power, and that it can go this low."
            )

    def _switch_off(self) -> None:
        self._set_emission(False)

    def _is_dark(self) -> bool:
        return not self._is_emitting()

    @abstractmethod
    def _get_power(self) -> float:
        """Read the set point from the laser, in watts."""

    @abstractmethod
    def _set_power(self, power_w: float) -> None:
        """Send a set point in watts. Round it down, never up."""

    @abstractmethod
    def _is_emitting(self) -> bool:
        """Ask the laser whether it is on."""

    @abstractmethod
    def _set_emission(self, on: bool) -> None:
        """Send the command and return; `enable` does the waiting."""

    def _warm_up(self) -> None:
        """Override this to wait, with `_comes_true`, for whatever must precede the light."""

    def _has_light(self) -> bool:
        """Override this if the laser says that it is on before the light comes."""
        return self._is_emitting()
