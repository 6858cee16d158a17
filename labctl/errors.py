"""The errors that labctl raises. Each message says what went wrong, where, and what to do next."""

import re
import shlex
import sys
from collections.abc import Iterable
from difflib import get_close_matches

__all__ = [
    "CalibrationError",
    "DeviceError",
    "InputError",
    "InterlockError",
    "LabctlError",
    "LightError",
    "SaturationError",
    "SwitchedOffError",
    "TransientError",
]


class LabctlError(Exception):
    """Base of every error that the command line shows without a traceback."""

    exit_status = 1


class InputError(LabctlError, ValueError):
    """A file, setting or argument cannot be used."""

    exit_status = 2


class CalibrationError(LabctlError):
    """A routine failed, or a calibration does not fit the bench."""


class DeviceError(LabctlError):
    """A device failed, and trying again will not help."""


class InterlockError(DeviceError):
    """An interlock is open. Nothing switches the light on again until the bench is reopened."""


class LightError(DeviceError):
    """The light has gone or leapt, or a board has stuck, although no device reports a fault."""


class SwitchedOffError(DeviceError):
    """Someone has switched the light off, and no run or routine may switch it on again."""


class TransientError(DeviceError):
    """A reading was lost or cannot be trusted. The runner logs it and measures again."""


class SaturationError(TransientError):
    """A frame was clipped at the camera's full scale."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of `known`, or all of them if none is near."""
    choices = sorted(known)
    if nearest := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "There is none to choose from."


def as_typed(argument: object) -> str:
    """Return a path or a name as it must be typed in a command that a message suggests."""
    text = str(argument)
    if sys.platform == "win32":
        return text if re.fullmatch(r"[\w\\/:.-]+", text) else f'"{text}"'
    return shlex.quote(text)
