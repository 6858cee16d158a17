"""The Thorlabs PM100D power meter, through VISA.

It follows Thorlabs' SCPI example (Thorlabs/Light_Analysis_Examples), and PyMeasure's driver for
averaging and the sensor's flags. The reply to a reading over range is unconfirmed.
"""

from pydantic import Field
from typing_extensions import override

from labctl.devices import Identity, PowerMeter
from labctl.errors import DeviceError, InputError, TransientError
from labctl.settings import with_unit
from labctl_drivers._dialogue import WiredDevice
from labctl_drivers._scpi import Scpi, VisaSettings

_SAMPLE_S = 0.003
_ABSURD_W = 1e3  # SCPI writes "over range" as 9.9E37
_MEASURES_POWER, _WAVELENGTH_SETTABLE = 1, 32


class Pm100dSettings(VisaSettings):
    """A meter's VISA resource, and its averaging."""

    averages: int = Field(default=10, ge=1, le=10_000)
    """Samples in each reading, at about 3 ms each."""


class Pm100dMeter(WiredDevice[Pm100dSettings], PowerMeter[Pm100dSettings]):
    """The driver `pm100d`."""

    settings_type = Pm100dSettings

    @override
    def read_w(self) -> float:
        self.clock.wait_until_settled()
        return self._call(self._read, extra_s=4 * self._reading_s)

    @property
    def _reading_s(self) -> float:
        return self.settings.averages * _SAMPLE_S

    def _open(self) -> Identity:
        reply_s = self.settings.timeout_s / 10 + 2 * self._reading_s
        self._link = link = Scpi(self.role, self.settings.connect(self.role, reply_s))
        identity = link.identify()
        self._sensor, flags = link.ask("SYST:SENS:IDN?", _name_and_flags)
        if not flags & _MEASURES_POWER:
            raise DeviceError(f"{self.role} reports {self._sensor!r}. Plug in a power sensor.")
        link.command("SENS:POW:UNIT W")
        link.command("SENS:POW:DC:RANG:AUTO ON")
        link.command(f"SENS:AVER:COUN {self.settings.averages}")
        if self.context.wavelength_m and flags & _WAVELENGTH_SETTABLE:
            self._set_wavelength(round(self.context.wavelength_m * 1e9))
        return identity

    def _set_wavelength(self, wavelength_nm: int) -> None:
        low_nm, high_nm = (self._link.number(f"SENS:CORR:WAV? {end}") for end in ("MIN", "MAX"))
        if not low_nm <= wavelength_nm <= high_nm:
            raise InputError(
                f"{self.role}: the {self._sensor} covers {low_nm:g} to {high_nm:g} nm, "
                f"not the bench's {wavelength_nm} nm. Use another sensor."
            )
        self._link.command(f"SENS:CORR:WAV {wavelength_nm}")

    def _status(self) -> dict[str, str]:
        wavelength_m = self._link.number("SENS:CORR:WAV?") * 1e-9
        return {"sensor": self._sensor, "wavelength": with_unit(wavelength_m, "m")}

    def _read(self) -> float:
        if abs(power_w := self._link.number("MEAS:POW?")) > _ABSURD_W:
            raise TransientError(f"{self.role} is over its range. Attenuate the beam.")
        return power_w


def _name_and_flags(reply: str) -> tuple[str, int]:
    name, *_, flags = reply.split(",")
    return name.strip(' "'), int(flags)
