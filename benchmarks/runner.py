"""The cost of the runner and its record, beside PyMeasure's: python -m benchmarks.runner

Both set a value on a make-believe instrument, read it back, and save the point. With --long,
labctl alone takes a million steps, to show whether its time or memory grows.
"""

import argparse
import csv
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import labctl
from benchmarks._common import print_header, print_row
from labctl.arrays import Array
from labctl.problems import Qubo
from labctl.runs import Machine, Step, Watcher
from labctl.runs.engine.watch import Progress
from labctl.settings import Settings

_STEPS = 100_000
_ROUNDS = 15


def _fake_instrument() -> Any:
    from pymeasure.instruments.fakes import FakeInstrument

    return FakeInstrument()  # it reads back what was last written


class SetAndRead(Machine[Settings]):
    def attach(self, bench: Any, calibration: Any, saved: Any = None) -> None:
        self._instrument, self._count = _fake_instrument(), 0

    def propose(self, progress: float) -> int:
        self._count += 1
        return self._count

    def measure(self, proposal: int) -> Array:
        self._instrument.write(str(proposal))
        return np.array(float(self._instrument.read()))

    def decide(self, proposal: int, readings: Array) -> Step:
        return Step(0, float(readings))


def run_labctl(folder: Path, steps: int, watcher: Watcher | None = None) -> Callable[[], Array]:
    """Take the steps, and return a way to read back what was saved."""
    run = labctl.run(Qubo([[1]]), machine=SetAndRead, steps=steps, out=folder, watcher=watcher)
    return lambda: np.array(list(run.readings()))


def run_pymeasure(folder: Path, steps: int) -> Callable[[], Array]:
    from pymeasure.experiment import Procedure, Results, Worker

    def execute(procedure: Any) -> None:
        instrument = _fake_instrument()
        for count in range(1, steps + 1):
            instrument.write(str(count))
            procedure.emit("results", {"set": count, "read": float(instrument.read())})
            if procedure.should_stop():
                break

    ramp = type("Ramp", (Procedure,), {"DATA_COLUMNS": ["set", "read"], "execute": execute})
    file = folder.with_suffix(".csv")
    worker = Worker(Results(ramp(), str(file)))
    worker.start()
    worker.join(timeout=600)

    def saved() -> Array:
        lines = (line for line in file.read_text().splitlines() if not line.startswith("#"))
        return np.array([float(row["read"]) for row in csv.DictReader(lines)])

    return saved


def run_instrument_alone(folder: Path, steps: int) -> Callable[[], Array]:
    instrument, values = _fake_instrument(), []
    for count in range(1, steps + 1):
        instrument.write(str(count))
        values.append(float(instrument.read()))
    return lambda: np.array(values)


def microseconds_a_step() -> dict[str, float]:
    """CPU time, the best of several rounds in which the contenders take turns."""
    contenders: dict[str, Callable[[Path, int], Callable[[], Array]]] = {
        "labctl": run_labctl,
        "PyMeasure": run_pymeasure,
        "The instrument alone": run_instrument_alone,
    }
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(_ROUNDS):
        for name, contender in contenders.items():
            with tempfile.TemporaryDirectory() as scratch:
                started_s = time.process_time()
                saved = contender(Path(scratch, "run"), _STEPS)
                best[name] = min(best[name], (time.process_time() - started_s) / _STEPS * 1e6)
                if not np.array_equal(saved(), np.arange(1, _STEPS + 1)):
                    raise SystemExit(f"{name} did not save what was read.")
    return best


class Gauge(Watcher):
    def __init__(self) -> None:
        import psutil

        self._process = psutil.Process()
        self.marks: list[tuple[int, float, int]] = []

    def progress(self, progress: Progress) -> None:
        self.marks.append((progress.step, time.process_time(), self._process.memory_info().rss))


def print_long_run(steps: int) -> None:
    gauge = Gauge()
    with tempfile.TemporaryDirectory() as scratch:
        run_labctl(Path(scratch, "run"), steps, gauge)
    taken, cpu_s, memory = np.array(gauge.marks).T
    edges = np.linspace(0, steps, 6)
    print_header("Steps", "CPU a step", "Most memory")
    spans_s = np.diff(np.interp(edges, taken, cpu_s))
    for low, high, spent_s in zip(edges[:-1], edges[1:], spans_s, strict=True):
        most = memory[(taken >= low) & (taken <= high)].max()
        print_row(
            f"to {high:,.0f}", f"{spent_s / (high - low) * 1e6:.1f} us", f"{most / 1e6:.0f} MB"
        )


def print_comparison() -> None:
    times = microseconds_a_step()
    print_header("Set, read and save a point", "CPU time", "Against PyMeasure")
    for name, taken in times.items():
        print_row(name, f"{taken:.1f} us", f"{taken / times['PyMeasure']:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--long", action="store_true", help="time a million steps instead")
    if parser.parse_args().long:
        print_long_run(1_000_000)
    else:
        print_comparison()


if __name__ == "__main__":
    main()
