"""Any SLM that slmsuite drives. It follows slmsuite 0.5.0's hardware/slms/slm.py."""

from typing import Any, ClassVar, Self
from weakref import WeakValueDictionary

from pydantic import model_validator
from typing_extensions import override

from labctl.devices import Context, Identity, Patches
from labctl.errors import DeviceError, InputError
from labctl_drivers import _slmsuite
from labctl_drivers._panel import Panel, PanelSettings

_bridges: WeakValueDictionary[tuple[int, str], "SlmsuiteSlm"] = WeakValueDictionary()
"""By the id of the bench's clock, which all of its devices share, and by role."""


class SlmsuiteSlmSettings(_slmsuite.BridgeSettings, PanelSettings):
    """A panel's settings, and the slmsuite class that drives it."""

    reserved_arguments: ClassVar[dict[str, str]] = {
        "wav_um": "give wavelength under [optics]",
        "settle_time_s": "give settle",
        "gpu": "leave it out",
    }

    @model_validator(mode="after")
    def _meadowlark_has_one_table(self) -> Self:
        if self.class_name == "meadowlark.Meadowlark":
            if "lut_path" not in self.arguments:
                raise ValueError(
                    "give arguments = { lut_path = '...' }, or slmsuite picks a table by itself"
                )
            if self.lut is not None:
                raise ValueError("the controller applies lut_path, so leave lut out")
        return self


class SlmsuiteSlm(Panel[SlmsuiteSlmSettings]):
    """The driver `slmsuite-slm`. It sends integer levels, which slmsuite passes on unchanged."""

    settings_type = SlmsuiteSlmSettings
    _panel: Any = None

    def __init__(self, settings: SlmsuiteSlmSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._users: set[str] = set()
        _bridges[id(context.clock), context.role] = self

    @staticmethod
    def beside(context: Context, role: str) -> "SlmsuiteSlm":
        """Return the bridge with this role on the same bench as `context`, or raise InputError."""
        if (bridge := _bridges.get((id(context.clock), role))) is None:
            raise InputError(
                f"{context.role} needs a panel to look at, but there is no [devices.{role}] "
                'with driver = "slmsuite-slm".'
            )
        return bridge

    @override
    def preload(self) -> None:
        self._class = _slmsuite.find_class(self.role, "slms", self.settings.class_name)

    def acquire(self, user: str) -> Any:
        """Return slmsuite's object, which stays open until each user has called `release`.

        Besides this driver, slmsuite's simulated camera is a user: it renders that object's light.
        """
        if self._panel is None:
            settings, required = self.settings, dict[str, Any](gpu=False)
            if self.context.wavelength_m is None:
                raise InputError(f"{self.role} needs a wavelength under [optics].")
            required["wav_um"] = _slmsuite.microns(self.context.wavelength_m)
            self._panel = _slmsuite.make(self._class, settings, settings.arguments, required)
        self._users.add(user)
        return self._panel

    def release(self, user: str) -> None:
        """Give back what `acquire` returned."""
        self._users.discard(user)
        if not self._users and self._panel is not None:
            panel, self._panel = self._panel, None
            _slmsuite.release(panel)

    def _open(self) -> Identity:
        panel, settings = self.acquire(self.role), self.settings
        # slmsuite would crop a frame that is too large, and say nothing.
        _slmsuite.require_size(self.role, panel.shape, self.shape, panel.pitch_um, settings.pitch_m)
        if panel.bitdepth != settings.bits:
            raise DeviceError(
                f"{self.role} has {panel.bitdepth} bits, not {settings.bits}. "
                "Correct bits, or the argument bitdepth."
            )
        return _slmsuite.identity_of(panel)

    def _close(self) -> None:
        self.release(self.role)

    def _status(self) -> dict[str, str]:
        return {"class": self.settings.class_name}

    def _send(self, changed: Patches | None) -> None:
        # Any other type would be refused or read as radians. The bench's clock does the waiting.
        self._panel.set_phase(self._drive.astype(self._panel.dtype, copy=False), settle=False)
