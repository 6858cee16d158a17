"""The bench file: which devices there are, and how they are set."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import Field

from labctl import plugins
from labctl._text import read_toml
from labctl.devices import CameraSettings, Device, DeviceSettings, SlmSettings
from labctl.errors import InputError, suggestion
from labctl.settings import FilePath, Metres, Settings, parse
from labctl.stored import Tree, require_readable

FORMAT_VERSION = 1
BUNDLED_FOLDER = Path(__file__).with_name("bundled")
_KIND_OF_ROLE = {
    "slm": "slm",
    "amplitude_slm": "slm",
    "camera": "camera",
    "laser": "laser",
    "shutter": "shutter",
    "power_meter": "power_meter",
    "board": "aim_board",
}

_SMALLEST_SPOT_PX = 1 / 16

S = TypeVar("S", bound=DeviceSettings)


class OpticsSettings(Settings):
    """The [optics] table: the light and the Fourier lens, in metres."""

    wavelength_m: Metres | None = Field(default=None, gt=0)
    focal_length_m: Metres | None = Field(default=None, gt=0)
    macropixel_m: Metres | None = Field(default=None, gt=0)
    """The side of one spin on the panels; 16 pixels of the phase panel by default."""


class _BenchFile(Settings):
    version: int = FORMAT_VERSION
    calibration: FilePath | None = None
    optics: OpticsSettings = OpticsSettings()
    devices: dict[str, dict[str, Any]] = Field(default_factory=dict)
    twin: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class DeviceSpec:
    """A [devices.ROLE] table: the driver's name, its class and its checked settings."""

    driver: str
    driver_type: type[Device[Any]]
    settings: DeviceSettings

    @property
    def kind(self) -> str:
        """The kind of device, such as "camera"."""
        return self.driver_type.kind


@dataclass(frozen=True)
class BenchSpec:
    """What a bench file says, checked. `read_bench` makes one, and touches no device."""

    path: Path
    table: Tree
    """The file as it was written; `parse_bench` makes the same spec from it."""
    optics: OpticsSettings
    """The [optics] table: `wavelength_m`, `focal_length_m` and `macropixel_m`."""
    devices: Mapping[str, DeviceSpec]
    """Each device's driver and settings, by role."""
    twin: Tree
    """The [twin] table, as it was written."""
    calibration_path: Path
    """Where the hardware's calibration is kept, or will be."""

    @property
    def bundled(self) -> bool:
        """Whether this bench comes with labctl, and so is always a twin."""
        return self.path.parent == BUNDLED_FOLDER

    @property
    def name(self) -> str:
        """What messages call the bench."""
        return self.path.stem if self.bundled else self.path.name

    def settings(self, role: str, expected: type[S]) -> S:
        """The settings of the device in `role`. Raises InputError unless they are an `expected`."""
        device = self.devices.get(role)
        if device is None or not isinstance(device.settings, expected):
            raise InputError(
                f"{self.name} has no {role}, and this needs one. Add [devices.{role}]."
            )
        return device.settings

    def wavelength_times_focal_length(self) -> float:
        """The scale of the lens's Fourier transform, in square metres."""
        if self.optics.wavelength_m is None or self.optics.focal_length_m is None:
            raise InputError(
                f"{self.name}: a panel and a camera need [optics] with both keys, as in "
                'wavelength = "532 nm" and focal_length = "300 mm".'
            )
        return self.optics.wavelength_m * self.optics.focal_length_m


def bundled_benches() -> dict[str, Path]:
    """The files of the benches that come with labctl, by name."""
    return {path.stem: path for path in sorted(BUNDLED_FOLDER.glob("*.toml"))}


def read_bench(source: str | Path) -> BenchSpec:
    """Read and check a bench file, or a bundled bench by name. Raises InputError if it is wrong."""
    path, bundled = Path(source), bundled_benches()
    if not path.is_file() and str(source) in bundled:
        path = bundled[str(source)]
    elif not path.exists():
        raise InputError(
            f"There is no bench file {source}. `labctl init` writes one; "
            f"the bundled benches are {', '.join(bundled)}."
        )
    return parse_bench(read_toml(path), path.absolute())


def parse_bench(table: Tree, path: Path) -> BenchSpec:
    """Check the tables of the bench file at `path`. Raises InputError, naming the key."""
    require_readable(table.get("version", FORMAT_VERSION), FORMAT_VERSION, path.name)
    file = parse(_BenchFile, table, path.name, folder=path.parent)
    devices = {role: _parse_device(role, keys, path) for role, keys in file.devices.items()}
    _require_resolvable_spot(file.optics, devices, path)
    calibration_path = file.calibration or path.with_suffix(".calibration.npz")
    return BenchSpec(path, table, file.optics, devices, file.twin, calibration_path)


def _require_resolvable_spot(
    optics: OpticsSettings, devices: dict[str, DeviceSpec], path: Path
) -> None:
    """Values that are each plausible may not be so together, and would exhaust a twin's memory."""
    slm, camera = (
        devices[role].settings if role in devices else None for role in ("slm", "camera")
    )
    if not (isinstance(slm, SlmSettings) and isinstance(camera, CameraSettings)):
        return
    if optics.wavelength_m and optics.focal_length_m:
        spot_m = optics.wavelength_m * optics.focal_length_m / (max(slm.shape) * slm.pitch_m)
        if spot_m < _SMALLEST_SPOT_PX * camera.pitch_m:
            raise InputError(
                f"{path.name}: the focal spot would be {spot_m / camera.pitch_m:.2g} of a camera "
                "pixel wide. Check the units of optics.focal_length, optics.wavelength, "
                "devices.slm.pitch and devices.camera.pitch."
            )


def _parse_device(role: str, table: Tree, path: Path) -> DeviceSpec:
    place, keys = f"{path.name}: devices.{role}", dict(table)
    drivers = plugins.names("driver")
    driver = keys.pop("driver", None)
    if driver is None:
        raise InputError(f'{place} needs a key driver = "...". {suggestion("", drivers)}')
    if driver not in drivers:
        raise InputError(
            f"{place}.driver: {driver!r} is unknown. {suggestion(str(driver), drivers)}"
        )
    driver_type = plugins.load("driver", driver)
    if _KIND_OF_ROLE.get(role, driver_type.kind) != driver_type.kind:
        raise InputError(f"{place}.driver: {driver!r} drives a {driver_type.kind}, not a {role}.")
    if model := str(keys.get("model", "")):
        if model not in _data_sheets():
            raise InputError(
                f"{place}.model: there is no data sheet for {model!r}. "
                f"{suggestion(model, _data_sheets())} Or leave it out and give the values here."
            )
        keys = {**_data_sheets()[model], **keys}
    settings = parse(driver_type.settings_type, keys, path.name, f"devices.{role}", path.parent)
    return DeviceSpec(driver, driver_type, settings)


@cache
def _data_sheets() -> Tree:
    return read_toml(Path(__file__).with_name("models.toml"))
