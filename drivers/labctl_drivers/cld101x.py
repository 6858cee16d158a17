"""Thorlabs CLD1010, CLD1011 and CLD1015 laser diode controllers, through VISA.

It follows Thorlabs' note "Integrating a CLD10xx Laser Diode Driver in MATLAB" for the output and
the cooler, and elena-savva/cld1015-mpm210h for the current and the protection queries. The
programmer's reference was not found.
"""

from importlib import import_module
from typing import Self

from pydantic import Field, model_validator
from typing_extensions import override

from labctl.devices import Identity, Laser, LaserSettings
from labctl.errors import DeviceError, InputError, InterlockError
from labctl.settings import Amperes, Watts, with_unit
from labctl_drivers._dialogue import WiredDevice, decimal_below
from labctl_drivers._scpi import Scpi, VisaSettings

_TEMPERATURE_TOLERANCE_C = 0.5
_INTERLOCKS = {"INTL": "the interlock is open", "KEYL": "the key is locked"}


class Cld101xSettings(VisaSettings, LaserSettings):
    """The controller sets a current. Power is taken to rise in a line, up to an operating point."""

    threshold_current_a: Amperes = Field(ge=0)
    operating_current_a: Amperes = Field(gt=0)
    operating_power_w: Watts = Field(gt=0)
    """What your diode gives at `operating_current`."""
    temperature_c: float | None = None
    """If given, the cooler is switched on, and the light waits for it."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if self.operating_current_a <= self.threshold_current_a:
            raise ValueError("operating_current must be above threshold_current")
        if self.max_power_w > self.operating_power_w:
            raise ValueError("max_power is above operating_power; lower it")
        return self

    @property
    def slope_w_per_a(self) -> float:
        """The diode's slope efficiency above threshold, in watts per ampere."""
        return self.operating_power_w / (self.operating_current_a - self.threshold_current_a)

    def current_a(self, power_w: float) -> float:
        """The current, in amperes, that gives `power_w` watts."""
        return self.threshold_current_a + power_w / self.slope_w_per_a


class Cld101xLaser(WiredDevice[Cld101xSettings], Laser[Cld101xSettings]):
    """The driver `cld101x`. It runs the diode at constant current."""

    settings_type = Cld101xSettings

    @override
    def preload(self) -> None:
        import_module("pyvisa")

    def _warm_up(self) -> None:
        limit_s = self.settings.start_timeout_s
        if not self._comes_true(
            lambda: not self._wants_light or self._is_at_temperature(), limit_s
        ):
            raise DeviceError(
                f"{self.role} has not reached {self.settings.temperature_c} degC. "
                "Check its cooler, or raise start_timeout."
            )

    def _open(self) -> Identity:
        wire = self.settings.connect(self.role, self.settings.timeout_s / 10)
        self._link = link = Scpi(self.role, wire)
        link.send("OUTP1:STAT OFF")
        identity = link.identify()
        link.command("SOUR:FUNC:MODE CURR")
        # The controller's own limit also binds its knob and modulation input. It is never raised.
        self._limit_a = link.set_point("SOUR:CURR:LIM:AMPL?")
        if self._limit_a > float(most_a := self._amperes(self.max_power_w)):
            link.command(f"SOUR:CURR:LIM:AMPL {most_a}")
            self._limit_a = float(most_a)
        if self.settings.temperature_c is not None:
            link.command(f"SOUR2:TEMP:SPO {self.settings.temperature_c}")
            link.command("OUTP2:STAT ON")
        return identity

    def _status(self) -> dict[str, str]:
        for name, meaning in _INTERLOCKS.items():
            if self._link.flag(f"OUTP:PROT:{name}:TRIP?"):
                raise InterlockError(f"{self.role}: {meaning}.")
        if self._link.flag("OUTP:PROT:OTEM:TRIP?"):
            raise DeviceError(f"{self.role} has overheated. Let it cool, and check its vents.")
        return {
            "emission": "on" if self._is_emitting() else "off",
            "set point": with_unit(self._get_power(), "W"),
            "current": with_unit(self._link.number("SENS3:CURR:DATA?"), "A"),
            "temperature": f"{self._link.number('SENS2:TEMP:DATA?'):.1f} degC",
        }

    def _get_power(self) -> float:
        current_a = self._link.set_point("SOUR:CURR:LEV:IMM:AMPL?")
        power_w = (
            max(current_a - self.settings.threshold_current_a, 0) * self.settings.slope_w_per_a
        )
        return float(f"{power_w:.9g}")  # without the last digits that the subtraction has spoilt

    def _amperes(self, power_w: float) -> str:
        """The current for a power, as it is sent. Limits and set points are rounded alike."""
        return decimal_below(self.settings.current_a(power_w), 6)

    def _set_power(self, power_w: float) -> None:
        if (current_a := float(self._amperes(power_w))) > self._limit_a:
            raise InputError(
                f"{self.role} needs {with_unit(current_a, 'A')} for {with_unit(power_w, 'W')}, but "
                f"the controller's own limit is {with_unit(self._limit_a, 'A')}. Ask for less, "
                "or raise it on the front panel: labctl only ever lowers it."
            )
        self._link.command(f"SOUR:CURR:LEV:IMM:AMPL {self._amperes(power_w)}")

    def _is_emitting(self) -> bool:
        return self._link.flag("OUTP1:STAT?")

    def _set_emission(self, on: bool) -> None:
        self._link.command(f"OUTP1:STAT {'ON' if on else 'OFF'}")

    def _has_light(self) -> bool:
        """The output may already be ON during the delay before the current flows."""
        wanted_a = self._link.number("SOUR:CURR:LEV:IMM:AMPL?")
        return self._is_emitting() and self._link.number("SENS3:CURR:DATA?") >= 0.9 * wanted_a

    def _is_at_temperature(self) -> bool:
        if (wanted_c := self.settings.temperature_c) is None:
            return True
        return abs(self._link.number("SENS2:TEMP:DATA?") - wanted_c) <= _TEMPERATURE_TOLERANCE_C
