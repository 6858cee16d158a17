"""The host's work in one hardware step: python -m benchmarks.host_work

The `screen` and `genicam` drivers run on a real bench, with its threads and time limits. Only the
makers' own calls are left out: drawing, and triggering and fetching a frame.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks._common import print_header, print_row
from labctl.arrays import Ints
from labctl.bench import Bench, read_bench
from labctl.bench.hardware import hardware_bench
from labctl.devices import Identity, Window
from labctl_drivers import screen
from labctl_drivers.genicam import GenicamCamera

_STEPS, _ROUNDS = 300, 15
_UNITS, _MACROPIXEL = 4, 16


class _NoWindow:
    def __init__(self, *arguments: object) -> None:
        pass

    draw = close = __init__


class _NoCamera(GenicamCamera):
    def _open(self) -> Identity:
        self._use_words(16, left_by_default=True)
        self._is_triggered = True
        return Identity("")

    def _set_exposure(self, exposure_s: float) -> float:
        return exposure_s

    def _set_region(self, wanted: Window) -> Window:
        self._image = np.full(wanted.shape, 1000 << 4, np.uint16)
        return wanted

    def _next_image(self, limit_s: float) -> AbstractContextManager[Ints]:  # type: ignore[override]
        return nullcontext(self._image)

    def _start(self) -> None:
        pass

    _close = _start


@contextmanager
def _bench_without_makers() -> Iterator[Bench]:
    spec = read_bench("fourier")
    devices = {role: device for role, device in spec.devices.items() if device.kind != "laser"}
    devices["camera"] = replace(devices["camera"], driver_type=_NoCamera)
    bench = hardware_bench(replace(spec, devices=devices))
    with patch.object(screen, "PixelWindow", _NoWindow), bench:
        bench.open()
        bench["slm"].settle_s = bench["amplitude_slm"].settle_s = 0.0
        yield bench


def _device_step(bench: Bench) -> Callable[[], Any]:
    rng = np.random.default_rng(0)
    corners = rng.integers(0, 60, (2 * _UNITS, 2)) * _MACROPIXEL
    levels = rng.integers(0, 256, (len(corners), _MACROPIXEL, _MACROPIXEL), np.uint8)
    windows = tuple(Window(900 + 60 * k, 1100 + 50 * k, 5, 5) for k in range(_UNITS))
    slm, camera = bench["slm"], bench["camera"]
    return lambda: (slm.show_patches(corners, levels), camera.grab_many(windows))


def _cost_ms(step: Callable[[], Any]) -> tuple[float, float]:
    """The median over rounds of the wall time, and of the CPU time of all threads."""
    rounds = []
    for _ in range(_ROUNDS):
        start = np.array([time.perf_counter(), time.process_time()])
        for _ in range(_STEPS):
            step()
        rounds.append([time.perf_counter(), time.process_time()] - start)
    wall_ms, cpu_ms = np.median(rounds, axis=0) * 1e3 / _STEPS
    return wall_ms, cpu_ms


def main() -> None:
    print_header("Step", "Wall time", "CPU time", "Wall time, of a 60 Hz frame")
    with _bench_without_makers() as bench:
        wall_ms, cpu_ms = _cost_ms(_device_step(bench))
    name = "Patch eight macropixels, and read four 5 x 5 windows"
    print_row(name, f"{wall_ms:.2f} ms", f"{cpu_ms:.2f} ms", f"{wall_ms * 60e-3:.1%}")


if __name__ == "__main__":
    main()
