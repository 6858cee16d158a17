"""Ctrl-C, such that it never cuts short the saving of a record or the closing of a bench."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, Self

from labctl.runs.engine.watch import Control


class CtrlC:
    """Raises KeyboardInterrupt at most once: at the first press, or the second if `deferred`."""

    def __init__(self, control: Control) -> None:
        self.pressed = False
        self._control = control
        self._may_raise = True
        self._deferred = False
        self._previous: Any = None

    def __enter__(self) -> Self:
        # Only the main thread gets signals, and a program that ignores this one has its reasons.
        on_main_thread = threading.current_thread() is threading.main_thread()
        if on_main_thread and callable(signal.getsignal(signal.SIGINT)):
            self._previous = signal.signal(signal.SIGINT, self._hear)
        return self

    def __exit__(self, *error: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """Let the step in hand finish. All that follows this block is tidying, and is left be."""
        self._deferred = True
        try:
            yield
        finally:
            self._may_raise = False

    def _hear(self, number: int, frame: FrameType | None) -> None:
        can_wait = self._deferred and not self.pressed
        self.pressed = True
        self._control.stop()
        if self._may_raise and not can_wait:
            self._may_raise = False
            raise KeyboardInterrupt
