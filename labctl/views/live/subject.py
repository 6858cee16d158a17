"""What the page shows. It is read on the server's thread, from memory, with no device call."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from labctl.arrays import Array, Ints
from labctl.bench import Bench
from labctl.devices import AimBoard, Camera, Laser, Slm, Window
from labctl.devices.aim_board import READOUT_RANGE_V
from labctl.devices.light import LightSwitch
from labctl.stored import Tree

_MAX_IMAGE_SIDE = 1024
_MAX_TRACE_ROWS = 1000
_MAX_TRACE_CHANNELS = 32


class Sample(NamedTuple):
    """An array for the browser to draw, and what it needs to know of it."""

    values: Array
    about: Tree


class Subject(ABC):
    """A run or an alignment. Only `command` may use a device, and only to switch the light off."""

    bench: Bench | None = None
    ended = False

    @abstractmethod
    def state(self) -> Tree:
        """All that the page shows besides its images, as plain values."""

    @abstractmethod
    def command(self, name: str, value: Any) -> None:
        """Act on a button, or raise InputError."""

    def sample(self, role: str) -> Sample | None:
        """What a device last saw or was sent."""
        device = self.bench.get(role) if self.bench else None
        if isinstance(device, Camera) and (latest := device.latest):
            return _camera_sample(device, *latest)
        if isinstance(device, Slm):
            return Sample(device.levels, {"top": device.settings.max_level})
        if isinstance(device, AimBoard) and (loading := device.loading):
            return Sample(loading.weights.astype(np.uint16), {"top": device.settings.top_code})
        return None

    def traces(self) -> Sample | None:
        """The channels of an AIM board against time."""
        board = self.bench.get("board") if self.bench else None
        if board is None or (volts := board.latest) is None:
            return None
        stride = math.ceil(len(volts) / _MAX_TRACE_ROWS)
        about = {"x_label": "Iteration", "first": 0, "stride": stride}
        return traces_sample(volts[::stride], about)

    def bench_state(self) -> Tree:
        """The part of `state` that describes the devices."""
        bench = self.bench
        if bench is None:
            return {"light": None, "camera": None, "board": None, "panels": []}
        camera, board = bench.get("camera"), bench.get("board")
        panels = [role for role, device in bench.items() if isinstance(device, Slm | AimBoard)]
        return {
            "light": _light(bench),
            "camera": camera and {"area": camera.area, "exposure_s": camera.exposure_s},
            "board": board and {"channels": board.channels, "readout_range_v": READOUT_RANGE_V},
            "panels": sorted(panels, key=lambda role: role != "slm"),
        }


def traces_sample(volts: Array, about: Tree) -> Sample:
    """The first channels of a board's (iterations, channels) trace."""
    return Sample(volts[:, :_MAX_TRACE_CHANNELS].astype(np.float32), about)


def _light(bench: Bench) -> list[Tree]:
    """A laser or shutter counts as lit until it has confirmed that it is dark."""
    return [
        {
            "role": role,
            "laser": isinstance(device, Laser),
            "lit": device.may_be_lit,
            "by_hand": not device.remote,
        }
        for role, device in bench.items()
        if isinstance(device, LightSwitch)
    ]


def _camera_sample(camera: Camera[Any], windows: tuple[Window, ...], counts: Ints) -> Sample:
    binning = math.ceil(max(counts.shape[1:]) / _MAX_IMAGE_SIDE)
    about = {
        "windows": windows,
        "binning": binning,
        "top": camera.full_scale,
        "saturated": np.count_nonzero(counts >= camera.full_scale),
    }
    return Sample(_brightest_of_each(counts, binning).astype(np.uint16, copy=False), about)


def _brightest_of_each(counts: Ints, binning: int) -> Ints:
    """Shrink by taking each block's maximum, so that no spot or saturated pixel is lost."""
    for axis in (1, 2) if binning > 1 else ():
        counts = np.maximum.reduceat(counts, np.arange(0, counts.shape[axis], binning), axis)
    return counts
