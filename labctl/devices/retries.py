"""Asking a device again after a passing fault, where no run is there to log it."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from labctl.errors import TransientError

T = TypeVar("T")

_ATTEMPTS = 3


def persistently(measure: Callable[[], T]) -> T:
    """Call `measure` again, a few times at most, while its readings are lost or clipped."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(TransientError):
            return measure()
    return measure()
