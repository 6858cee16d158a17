"""The watch on the light, at full size: python -m benchmarks.light [healthy|blocked|faults]"""

import contextlib
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

import labctl
from benchmarks._common import FOURIER_BENCHES, print_header, print_row, run_topics, scratch_run
from labctl.optics import LightWatch
from labctl_experiments.optical.aim import watch
from labctl_simulators.faults import Faults

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.light import MACHINES, PARTITION, lose_each_reading_in_turn
from support.machines import At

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


def blocked() -> None:
    """Block the beam at each step of a short run in turn."""
    print_header("Run", "Blocked at", "Most measurements until it stops", "Dark ones kept")
    for name, table in {**MACHINES, "partition": PARTITION}.items():
        scratch_run(table, watcher=(whole := At()))
        delays, kept = [], 0
        for step in range(1, whole.count + 1):
            watcher = At(step, lambda scene: scene.bench.twins["faults"]._spent.clear())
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


def faults() -> None:
    """Lose each reading in turn: in attaching, steps, a drift check and a recalibration."""
    print_header("Machine", "Runs, each with another reading lost, that stayed true")
    for name in MACHINES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            print_row(name, lose_each_reading_in_turn(name, "lost"))


if __name__ == "__main__":
    run_topics(__doc__, healthy, blocked, faults)
