"""Counting a dry run's saturated and starved frames, for its forecast."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from labctl.bench import Bench
from labctl.devices import Camera, Frame, Laser
from labctl.devices.device import Caller
from labctl.runs.outputs.forecasting import STARVED_BELOW
from labctl.stored import Tree


class LightMeter:
    """Looks at every frame that a bench's cameras return from now on."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._counts = {"frames": 0, "saturated_frames": 0, "starved_frames": 0}
        for device in bench.values():
            if isinstance(device, Camera):
                look = partial(self._look, device.context.call, device.full_scale)
                device.context = replace(device.context, call=look)

    def _look(
        self, call: Caller, full_scale: int, limit_s: float, hook: Callable[..., Any], *args: Any
    ) -> Any:
        result = call(limit_s, hook, *args)
        if isinstance(result, Frame):
            brightest = int(result.counts.max())
            self._counts["frames"] += 1
            self._counts["saturated_frames"] += brightest >= full_scale
            self._counts["starved_frames"] += brightest < STARVED_BELOW * full_scale
        return result

    def figures(self) -> Tree:
        """The lasers' peak powers and the counts of frames, for the record."""
        lasers = {
            role: {"peak_power_w": device.peak_power_w, "max_power_w": device.max_power_w}
            for role, device in self._bench.items()
            if isinstance(device, Laser)
        }
        return {**self._counts, "lasers": lasers}
