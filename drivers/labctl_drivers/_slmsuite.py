"""What the two slmsuite bridges share: finding the class that a bench file names, and making it.

They follow slmsuite 0.5.0's source, under slmsuite/hardware.
"""

import inspect
import logging
import math
import re
import sys
import warnings
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from labctl.arrays import Shape
from labctl.devices import CameraSettings, DeviceSettings, Identity, SlmSettings
from labctl.devices.trace import LOGGER_NAME
from labctl.errors import DeviceError, InputError, suggestion
from labctl.plugins import import_extra

_CLASS_NAME = re.compile(r"[a-z][a-z0-9_]*\.[A-Za-z][A-Za-z0-9_]*")
_BASES = {"slms": ("slm", "SLM"), "cameras": ("camera", "Camera")}
_PITCH_TOLERANCE = 0.02


class BridgeSettings(DeviceSettings):
    """Which of slmsuite's classes to use, and the arguments of its constructor."""

    class_name: str = Field(alias="class")
    """A module of slmsuite's SLM or camera package and a class in it: "meadowlark.Meadowlark"."""
    arguments: dict[str, Any] = Field(default_factory=dict)
    reserved_arguments: ClassVar[dict[str, str]] = {}
    """Arguments that a bench file may not give, each with what to do instead."""

    @field_validator("class_name")
    @classmethod
    def _names_a_module_and_a_class(cls, name: str) -> str:
        if not _CLASS_NAME.fullmatch(name):
            raise ValueError(
                "give one of slmsuite's own device classes by its module and its name, as in "
                f'"meadowlark.Meadowlark" or "thorlabs.ThorCam", not {name!r:.80}'
            )
        return name

    @field_validator("arguments")
    @classmethod
    def _paths_beside_the_file(cls, table: dict[str, Any], info: ValidationInfo) -> Any:
        return _with_whole_paths(table, info.context["folder"] if info.context else Path())

    @model_validator(mode="after")
    def _no_argument_is_the_bridges(self) -> Self:
        for name in self.arguments.keys() & self.reserved_arguments:
            raise ValueError(
                f"the driver sets the argument {name}; {self.reserved_arguments[name]}"
            )
        return self


def find_class(role: str, package: str, name: str) -> type[Any]:
    """Return a device class of slmsuite's package "slms" or "cameras", or raise InputError."""
    _import_quietly()
    prefix, (module_name, class_name) = f"slmsuite.hardware.{package}", name.split(".")
    base_module, base_name = _BASES[package]
    base = getattr(import_extra(f"{prefix}.{base_module}", "slmsuite"), base_name)
    try:
        module = import_module(f"{prefix}.{module_name}")
    except Exception as error:  # some modules load their maker's library as they are imported
        if isinstance(error, ModuleNotFoundError) and error.name == f"{prefix}.{module_name}":
            folder = Path(inspect.getfile(base)).parent
            known = {path.stem for path in folder.glob("[a-z]*.py")} - {base_module}
            raise InputError(
                f"{role}: {prefix} has no module {module_name!r}. {suggestion(module_name, known)}"
            ) from None
        raise DeviceError(f"{role}: slmsuite's {module_name} did not load ({error}).") from error
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, base) and not inspect.isabstract(value)
    }
    if class_name not in classes:
        raise InputError(
            f"{role}: {module.__name__} has no device class {class_name!r}. "
            f"{suggestion(class_name, classes)}"
        )
    return classes[class_name]


def make(
    device_class: type[Any],
    settings: SlmSettings | CameraSettings,
    given: Mapping[str, Any],
    required: Mapping[str, Any],
) -> Any:
    """Construct a device from the arguments that the bench file has `given`.

    Its size, depth and pitch come from `settings`, where the constructor names them itself and the
    file leaves them out. `required` overrides the file, wherever the constructor can take it.
    """
    known = {
        "resolution": (settings.cols, settings.rows),
        "bitdepth": settings.bits,
        "pitch_um": (microns(settings.pitch_m),) * 2,
    }
    parameters = inspect.signature(device_class).parameters
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    arguments = {name: value for name, value in known.items() if name in parameters}
    arguments |= {name: _as_argument(value) for name, value in given.items()}
    arguments |= {key: value for key, value in required.items() if takes_any or key in parameters}
    return device_class(**arguments)


def release(device: Any) -> None:
    """Close a device for good. It would close again when collected, by when it may be reopened."""
    close, device.close = device.close, lambda: None
    close()


def microns(length_m: float) -> float:
    """Convert a length, without the last digit's error that would make 0.5 into 0.4999."""
    return round(length_m * 1e6, 9)


def identity_of(device: Any) -> Identity:
    """Its class, and its name, which most classes take from the serial number."""
    model = type(device).__name__
    return Identity(f"slmsuite {model}", "" if device.name == model else str(device.name))


def require_size(role: str, found: Shape, wanted: Shape, pitch_um: Any, pitch_m: float) -> None:
    """Raise DeviceError unless a device's pixels are those of the bench file."""
    if (rows_and_cols := tuple(map(int, found))) != wanted:
        raise DeviceError(
            f"{role} has {rows_and_cols} pixels as (rows, columns), not {wanted}. "
            "Correct rows and cols, or the arguments."
        )
    for side_um in () if pitch_um is None else pitch_um:
        if not math.isclose(side_um, pitch_m * 1e6, rel_tol=_PITCH_TOLERANCE):
            raise DeviceError(
                f"{role} has pixels of {side_um:g} um, not {pitch_m * 1e6:g} um. "
                "Correct pitch, or the argument pitch_um."
            )


class _Relay(logging.Handler):
    """Passes slmsuite's own warnings into the devices' log."""

    def emit(self, record: logging.LogRecord) -> None:
        logging.getLogger(f"{LOGGER_NAME}.slmsuite").debug("%s", record.getMessage())


def _import_quietly() -> None:
    """slmsuite logs to standard output, where labctl's results go. A user's own set-up stays."""
    if "slmsuite" not in sys.modules:
        warnings.filterwarnings("ignore", "cupy is not installed")  # the bridges use no GPU
        import_extra("slmsuite", "slmsuite").configure_logging(None)
        logging.getLogger("slmsuite").addHandler(_Relay(logging.WARNING))


def _with_whole_paths(value: Any, folder: Path, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _with_whole_paths(inner, folder, name) for name, inner in value.items()}
    if isinstance(value, str) and (key.endswith(("path", "config")) or value.endswith(".npy")):
        return str((folder / Path(value).expanduser()).absolute())
    return value


def _as_argument(value: Any) -> Any:
    """TOML has no tuples or arrays: a list is the one, and a matrix or a .npy file the other."""
    if isinstance(value, dict):
        return {name: _as_argument(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return np.array(value) if value and isinstance(value[0], list) else tuple(value)
    if isinstance(value, str) and value.endswith(".npy"):
        try:
            return np.load(value, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"Cannot read an array of numbers from {value} ({error}).") from None
    return value
