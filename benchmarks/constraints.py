"""Constrained problems: `python -m benchmarks.constraints methods|build|twin --data DIR`.

DIR holds QAPLIB's files in qaplib/ and Pisinger's in knapsack/.
"""

import argparse
import tempfile
import time
import tracemalloc
from pathlib import Path
from typing import Any

import labctl
from labctl.problems import EncodingSettings, Problem, encode
from labctl.runs import Run

_ASSIGNMENTS = {"nug15": 1150, "lipa20a": 3683, "lipa30a": 13178}
_SMALL = {
    "knapsack/f1_l-d_kp_10_269": 295,
    "knapsack/f3_l-d_kp_4_20": 35,
    "knapsack/f4_l-d_kp_4_11": 23,
    "knapsack/f9_l-d_kp_5_80": 130,
    "qaplib/nug5.dat": 50,
}


def _run(problem: Problem, **arguments: Any) -> Run:
    with tempfile.TemporaryDirectory() as folder:
        run: Run = labctl.run(problem, out=Path(folder, "run"), **arguments)
    return run


def _row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _header(*cells: str) -> None:
    _row(*cells)
    print("|---" * len(cells) + "|")


def methods(data: Path, seeds: int) -> None:
    """20 anneals of 2,000 sweeps with each method and its own automatic coefficient."""
    _header("Instance", "Optimum", "Method", "Spins", "Coefficient", "Feasible", "Mean cost")
    for name, optimum in _ASSIGNMENTS.items():
        problem = labctl.read_problem(data / "qaplib" / f"{name}.dat")
        for method in ("svr", "penalty", "domain-wall"):
            settings = {"constraints": method, "reads": 20, "threads": 2}
            end = _run(problem, machine="sa", settings=settings, steps=2000).summary
            mean = "none" if end["mean_objective"] is None else f"{end['mean_objective']:.0f}"
            share = f"{end['feasible_share']:.0%}"
            _row(name, optimum, method, end["spins"], f"{end['penalty']:g}", share, mean)


def build(data: Path, seeds: int) -> None:
    """From lipa80a's file to its reduced coupling matrix, with the paper's coefficient."""
    start = time.process_time()
    tracemalloc.start()
    problem = labctl.read_problem(data / "qaplib" / "lipa80a.dat")
    model = encode(problem, EncodingSettings(penalty=250)).ising.form.expanded()
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    _header("Spins", "CPU time", "Peak memory allocated")
    _row(model.size, f"{seconds:.1f} s", f"{peak / 1e9:.2f} GB")


def twin(data: Path, seeds: int) -> None:
    """`pspim` on the typical twin, with default settings."""
    _header("File", "Optimum", "Runs that reach it", "Step at which they do", "Steps")
    for name, optimum in _SMALL.items():
        problem = labctl.read_problem(data / name)
        runs = [_run(problem, machine="pspim", seed=seed) for seed in range(seeds)]
        steps = [run.best_step for run in runs if run.feasible and run.objective == optimum]
        when = ", ".join(map(str, steps))
        _row(Path(name).name, optimum, f"{len(steps)} of {seeds}", when, runs[0].steps)


def main() -> None:
    tables = {"methods": methods, "build": build, "twin": twin}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=3, help="for the twin")
    options = parser.parse_args()
    tables[options.table](options.data, options.seeds)


if __name__ == "__main__":
    main()
