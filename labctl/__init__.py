"""Run optical Ising machines with hardware in the loop, or on a software twin."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from labctl.errors import CalibrationError, DeviceError, InputError, LabctlError

if TYPE_CHECKING:
    from labctl.bench import open_bench
    from labctl.devices import Window
    from labctl.problems import read_problem
    from labctl.runs import open_run, run

__all__ = [
    "CalibrationError",
    "DeviceError",
    "InputError",
    "LabctlError",
    "Window",
    "open_bench",
    "open_run",
    "read_problem",
    "run",
]

# Loaded on first use, so that `labctl --help` imports no numerical library.
_HOMES = {
    "Window": "labctl.devices",
    "open_bench": "labctl.bench",
    "open_run": "labctl.runs",
    "read_problem": "labctl.problems",
    "run": "labctl.runs",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("labctl-optics")
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'labctl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
