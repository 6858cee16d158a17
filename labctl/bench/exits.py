"""Closing open benches when the program ends, or is told to."""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType

from labctl.bench.bench import Action, Bench, attempt_each

# Ctrl-C needs no handler: it raises KeyboardInterrupt. Ctrl-Break is left to the guardian, since
# on Windows a handler for it would not run until a `time.sleep` had ended.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
_open: dict[int, tuple[int, Bench]] = {}
"""Each open bench and the process that opened it, by the bench's id."""


@contextmanager
def closed_at_exit(bench: Bench) -> Iterator[None]:
    """Watch over `bench`. A signal that the program already handles is left to the program."""
    _open[id(bench)] = os.getpid(), bench
    _swap_handlers(signal.SIG_DFL, _end_on_signal)
    close = partial(_close, bench)
    atexit.register(close)
    try:
        yield
    finally:
        atexit.unregister(close)
        del _open[id(bench)]
        if not _open:
            _swap_handlers(_end_on_signal, signal.SIG_DFL)


def _swap_handlers(old: object, new: "signal._HANDLER") -> None:
    if threading.current_thread() is threading.main_thread():  # elsewhere the guardian stands in
        for number in _SIGNALS:
            if signal.getsignal(number) == old:
                signal.signal(number, new)


def _ours() -> list[Bench]:
    """A child process may inherit these hooks, but not the devices."""
    return [bench for pid, bench in list(_open.values()) if pid == os.getpid()]


def _end_on_signal(number: int, frame: FrameType | None) -> None:
    _report([bench.make_safe for bench in _ours()])  # first, as unwinding may take any time
    raise SystemExit(128 + number)


def _close(bench: Bench) -> None:
    _report([ours.close for ours in _ours() if ours is bench])


def _report(actions: list[Action]) -> None:
    for error in attempt_each(actions):
        print(f"labctl: {error}", file=sys.stderr)
