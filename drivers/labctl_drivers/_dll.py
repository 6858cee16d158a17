"""Loading a maker's C library."""

import ctypes
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from labctl.errors import DeviceError, InputError


def load_library(
    role: str, path: Path | None, usual_name: str, signatures: Mapping[str, Sequence[Any]]
) -> ctypes.CDLL:
    """Load a library whose functions return int32. All are looked up now, not in mid-run."""
    if path is None:
        raise InputError(
            f"{role} needs the maker's library. Add library = 'C:\\...\\{usual_name}'."
        )
    if sys.maxsize < 2**32:  # where makers' builds differ in their calling convention
        raise DeviceError(f"{role} needs 64-bit Python.")
    try:
        library = ctypes.CDLL(str(path))  # given a full path, Windows also looks beside it
    except OSError as error:
        raise DeviceError(
            f"{role}: cannot load {path} ({error}). It must be the 64-bit build, "
            "with the maker's other libraries beside it."
        ) from error
    if missing := [name for name in signatures if not hasattr(library, name)]:
        raise DeviceError(
            f"{role}: {path.name} lacks {', '.join(missing)}. Use a current {usual_name}."
        )
    for name, arguments in signatures.items():
        function = getattr(library, name)
        function.argtypes, function.restype = arguments, ctypes.c_int32
    return library
