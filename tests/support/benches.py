"""Benches of hardware: their files, stand-ins for them, and waiting for their devices."""

import json
import time
from pathlib import Path

import labctl
from labctl.bench import Bench
from labctl.bench.simulated import SimulatedBench


def write_bench(path="bench.toml", focal_length="300 mm", **devices):
    lines = ["[optics]", 'wavelength = "532 nm"', f'focal_length = "{focal_length}"']
    for role, keys in devices.items():
        lines += [f"[devices.{role}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    Path(path).write_text("\n".join(lines), encoding="utf-8")
    return Path(path).absolute()


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value, default=str)


def open_devices(**devices):
    return labctl.open_bench(write_bench(**devices))


def eventually(condition, limit_s=20.0):
    """Wait for another thread or process, and say whether the condition came true."""
    deadline_s = time.monotonic() + limit_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.005)
    return True


def pretend_hardware(monkeypatch):
    """Make bench files open stand-ins that nothing can tell from hardware. Returns those opened."""
    opened = []

    def hardware_bench(spec):
        twin = SimulatedBench(spec, {"preset": "typical"}, len(opened))
        opened.append(Bench(spec, twin.clock, dict(twin)))
        return opened[-1]

    monkeypatch.setattr("labctl.bench.plan.hardware_bench", hardware_bench)
    return opened
