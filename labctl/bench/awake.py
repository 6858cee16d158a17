"""Keeping Windows awake: asleep, neither a run nor its guardian could put the light out."""

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from labctl.bench.worker import Worker

_ES_CONTINUOUS, _ES_SYSTEM_REQUIRED, _ES_DISPLAY_REQUIRED = 0x80000000, 0x1, 0x2
_LIMIT_S = 10.0


@contextmanager
def kept_awake() -> Iterator[None]:
    """Hold off idle sleep, for the displays too, since an SLM may be one."""
    # A request lasts as long as the thread that made it, and any thread may open or close a bench.
    holder = Worker("The request to stay awake")
    try:
        if sys.platform == "win32":
            needs = ctypes.c_uint32(_ES_CONTINUOUS | _ES_SYSTEM_REQUIRED | _ES_DISPLAY_REQUIRED)
            holder(_LIMIT_S, ctypes.windll.kernel32.SetThreadExecutionState, needs)
        yield
    finally:
        holder.stop()
