"""The watch on the light, at full size: python -m benchmarks.light [healthy|blocked|faults]"""

import contextlib
import itertools
import tempfile
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import labctl
from benchmarks._common import FOURIER_BENCHES, print_header, print_row, run_topics, scratch_run
from labctl.optics import LightWatch
from labctl.runs.engine.watch import Scene, Watcher
from labctl_experiments.optical.aim import watch
from labctl_simulators.faults import Faults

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
_PSPIM, _SPIM = {"machine": {"name": "pspim"}, "steps": 400}, {"machine": {"name": "spim"}}
_HEALTHY: dict[str, tuple[int, dict[str, Any]]] = {
    "Rank one, 100 spins": (10, {"problem": {"generator": "rank-one"}, **_PSPIM}),
    "Partition of 50 numbers": (20, {"problem": {"generator": "number-partition"}, **_PSPIM}),
    "Partition of 400 numbers": (
        10,
        {"problem": {"generator": "number-partition", "numbers": 400}, **_PSPIM},
    ),
    "Knapsack of 13 items": (10, {"problem": {"generator": "knapsack"}, **_PSPIM}),
    "Max-Cut of 24 nodes": (10, {"problem": {"generator": "maxcut"}, **_PSPIM, "steps": 150}),
    "Placement": (10, {"problem": {"generator": "placement", "grid": 8}, **_SPIM, "steps": 200}),
    "Restoration": (
        10,
        {"problem": {"generator": "restoration", "grid": 12}, **_SPIM, "steps": 200},
    ),
    "Board, dense": (10, {"problem": {"generator": "dense"}, "machine": {"name": "aim"}}),
    "Board, mixed": (10, {"problem": {"generator": "planted-qumo"}, "machine": {"name": "aim"}}),
}


def healthy() -> None:
    """Any alarm ends this. The cost is all the bench time that known patterns took."""
    spent_s = [0.0]

    def timed(owner: type, name: str) -> Any:
        test = getattr(owner, name)

        def timing(self: Any, **keys: Any) -> None:
            start_s = self._bench.clock.now()
            test(self, **keys)
            spent_s[0] += self._bench.clock.now() - start_s

        return patch.object(owner, name, timing)

    print_header("Problem", "Runs", "Warnings", "Mean cost", "Greatest cost")
    with (
        timed(LightWatch, "_require_known_light"),
        timed(LightWatch, "_require_no_stray_light"),
        timed(watch.BoardWatch, "test"),
    ):
        for name, (count, table) in _HEALTHY.items():
            costs, warnings = [], 0
            for seed in range(count):
                keys = {**table, "problem": {**table["problem"], "seed": seed}, "seed": seed}
                if table["machine"]["name"] != "aim":
                    keys["bench"] = FOURIER_BENCHES[seed % 2]
                spent_s[0] = 0.0
                with tempfile.TemporaryDirectory() as folder:
                    run = labctl.run(keys, out=folder)
                    warnings += len(run.as_json()["warnings"])
                costs.append(spent_s[0] / run.bench_s)
            print_row(name, count, warnings, f"{np.mean(costs):.2%}", f"{max(costs):.2%}")


class _Blocker(Watcher):
    """Counts a run's measurements, and lets the twin's spent faults strike at one of them."""

    def __init__(self, step: int | None = None) -> None:
        self.step, self.count = step, 0

    def start(self, scene: Scene) -> None:
        scene.machine.measure = partial(self._measure, scene, scene.machine.measure)

    def _measure(self, scene: Scene, measure: Any, proposal: Any) -> Any:
        self.count += 1
        if self.count == self.step:
            scene.bench.twins["faults"]._spent.clear()
        return measure(proposal)


def blocked() -> None:
    """Block the beam at each step of a short run in turn."""
    print_header("Run", "Blocked at", "Most measurements until it stops", "Dark ones kept")
    for name, table in {**MACHINES, "partition": PARTITION}.items():
        scratch_run(table, watcher=(whole := _Blocker()))
        delays, kept = [], 0
        for step in range(1, whole.count + 1):
            watcher = _Blocker(step)
            with tempfile.TemporaryDirectory() as folder, _spent_at_first():
                try:
                    labctl.run(
                        table, twin={"faults": {"blocked": "0 s"}}, watcher=watcher, out=folder
                    )
                except labctl.DeviceError:
                    kept += max(len(labctl.open_run(folder).history()["step"]) + 1 - step, 0)
                else:
                    raise SystemExit(f"{name} finished, although it was blocked at step {step}.")
            delays.append(watcher.count + 1 - step)
        print_row(name, f"each of {whole.count}", max(delays), kept)


def _spent_at_first() -> Any:
    """Start each twin with its timed faults spent, so that a watcher chooses when one strikes."""
    connect = Faults.connect

    def mended(self: Faults, devices: Any) -> None:
        connect(self, devices)
        self.mend(0.0)

    return patch.object(Faults, "connect", mended)


def lose_each_reading_in_turn(name: str, routines: bool = True, stride: int = 1) -> int:
    """Lose one reading a run, through attaching, steps, a drift check and a recalibration.

    Every run must finish with true readings. Returns how many were made.
    Their records are left in the current folder.
    """
    anneal = {"do": "anneal", "steps": 64 if name == "aim" else 2}
    middle = [{"do": "calibrate", "routines": _ROUTINES.get(name, ["dark"])}, anneal] * routines
    keys = {**MACHINES[name], "stages": [anneal, {"do": "check-drift"}, anneal, *middle]}
    del keys["steps"]
    if name == "pspim":  # signed and uneven, so that no test pattern passes for it
        keys["problem"] = {"generator": "knapsack", "items": 6}
    clean = labctl.run(keys)
    struck = 0
    while True:
        readings = itertools.count()

        def draw(self, device, readings=readings, struck=struck):
            return "lost" if next(readings) == struck else None

        with patch.object(Faults, "_draw", draw):
            run = labctl.run(keys, twin={"faults": {"lost": "1000 h"}})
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


def faults() -> None:
    """Lose each reading in turn: in attaching, steps, a drift check and a recalibration."""
    print_header("Machine", "Runs, each with another reading lost, that stayed true")
    for name in MACHINES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print_row(name, lose_each_reading_in_turn(name))


if __name__ == "__main__":
    run_topics(__doc__, healthy, blocked, faults)
