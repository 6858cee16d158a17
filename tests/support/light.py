"""Short runs of every machine that uses devices, and ways to spoil their readings."""

import itertools
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

import labctl
from labctl_simulators.faults import Faults
from support.machines import At

_ONE_PANEL = {"bench": "fourier-one-panel", "steps": 60}
MACHINES = {
    "pspim": {"problem": {"generator": "rank-one", "spins": 36}, "machine": {"name": "pspim"}}
    | _ONE_PANEL,
    "spim": {"problem": {"generator": "placement", "grid": 8}, "machine": {"name": "spim"}}
    | _ONE_PANEL,
    "monte-carlo": {
        "problem": {"generator": "rank-one", "spins": 36},
        "machine": {"name": "monte-carlo", "temperature": 50, "replicas": 2},
    }
    | _ONE_PANEL,
    "tabu": {"problem": {"generator": "dense"}, "machine": {"name": "tabu"}} | _ONE_PANEL,
    "aim": {"problem": {"generator": "dense"}, "machine": {"name": "aim"}, "steps": 1500},
}
PARTITION = {
    "problem": {"generator": "number-partition"},
    "machine": {"name": "pspim"},
    **_ONE_PANEL,
}
_ROUTINES = {"spim": ["dark", "reference"], "aim": ["board"]}


def run_of(experiment, out=None, **keys):
    return labctl.run(experiment, out=out or Path(tempfile.mkdtemp(dir="."), "run"), **keys)


class Spoil(At):
    """From a step on, passes the camera's frames through `change`. No device knows of it."""

    def __init__(self, step, change, readings=np.inf):
        super().__init__(step, self._begin)
        self._change, self._most, self._rng = change, readings, np.random.default_rng(0)
        self.struck = 0

    def _begin(self, scene):
        camera = scene.bench["camera"]
        grab = camera.grab_many

        def spoilt(windows):
            counts = grab(windows)
            if self.struck >= self._most:
                return counts
            self.struck += 1
            return np.rint(self._change(counts, self._rng)).clip(0, 4095).astype(counts.dtype)

        camera.grab_many = spoilt


def lose_each_reading_in_turn(name, fault, routines=True, stride=1):
    """Strike one reading a run, through attaching, steps, a drift check and a recalibration.

    Every run must finish with true readings. Returns how many were made.
    """
    anneal = {"do": "anneal", "steps": 64 if name == "aim" else 2}
    middle = [{"do": "calibrate", "routines": _ROUTINES.get(name, ["dark"])}, anneal] * routines
    keys = {**MACHINES[name], "stages": [anneal, {"do": "check-drift"}, anneal, *middle]}
    del keys["steps"]
    if name == "pspim":  # signed and uneven, so that no test pattern passes for it
        keys["problem"] = {"generator": "knapsack", "items": 6}
    clean = run_of(keys)
    struck = 0
    while True:
        readings = itertools.count()

        def draw(self, device, readings=readings, struck=struck):
            return fault if next(readings) == struck else None

        with patch.object(Faults, "_draw", draw):
            run = run_of(keys, twin={"faults": {fault: "1000 h"}})
        if next(readings) <= struck:
            return struck // stride
        assert run.status == "finished", struck
        if name == "aim":
            assert run.contribution.energy_error < 0.1, struck
            assert run.objective == clean.objective, struck
        else:
            history, scale = run.history(), run.facts["machine"]["flip_energy"]
            errors = np.abs(history["energy"] - history["exact_energy"])
            assert errors.max() < 0.05 * np.abs(history["exact_energy"]).max() + 0.3 * scale, struck
        struck += stride
