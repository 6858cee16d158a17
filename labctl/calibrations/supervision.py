"""Polling the devices, and repeating lost readings, while a routine or a check measures."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from labctl.bench import Bench
from labctl.devices import AimBoard, Camera, PowerMeter
from labctl.devices.device import Caller
from labctl.devices.light import on_behalf_of
from labctl.devices.retries import persistently
from labctl.errors import CalibrationError

T = TypeVar("T")

Heed = Callable[[], None]
"""Called after every reading. It raises to end the work in hand."""

POLL_EVERY_S = 3.0


def supervised(bench: Bench, measure: Callable[[], T], heed: Heed | None = None) -> T:
    """Return what `measure` does, provided that the devices were well all along.

    They are polled every few seconds of bench time, and at the end. `measure` is called again if
    a reading is lost, so it must start from scratch. It may switch the light off and on, but
    cannot undo darkness that anyone else has asked for.

    Raises:
        DeviceError: A device has failed, or someone has switched the light off.
    """
    with on_behalf_of(object()), _polling(bench, heed), devices_first(bench):
        result = persistently(measure)
        bench.poll()
    return result


@contextmanager
def devices_first(bench: Bench) -> Iterator[None]:
    """Poll the devices before passing on a CalibrationError: "no light" may be an interlock."""
    try:
        yield
    except CalibrationError:
        bench.poll()
        raise


@contextmanager
def _polling(bench: Bench, heed: Heed | None) -> Iterator[None]:
    """Poll just after a reading. Before one, the delay would spoil a measurement of settling."""
    due_s, is_polling = bench.clock.now() + POLL_EVERY_S, False

    def call_and_poll(call: Caller, limit_s: float, hook: Callable[..., Any], *args: Any) -> Any:
        nonlocal due_s, is_polling
        result = call(limit_s, hook, *args)
        if heed:
            heed()
        bench.require_light_allowed()
        if bench.clock.now() >= due_s and not is_polling:
            is_polling = True
            try:
                bench.poll()
            finally:
                due_s, is_polling = bench.clock.now() + POLL_EVERY_S, False
        return result

    readers = [d for d in bench.values() if isinstance(d, Camera | AimBoard | PowerMeter)]
    contexts = [device.context for device in readers]
    try:
        for device, context in zip(readers, contexts, strict=True):
            device.context = replace(context, call=partial(call_and_poll, context.call))
        yield
    finally:
        for device, context in zip(readers, contexts, strict=True):
            device.context = context
