"""Constrained problems: `python -m benchmarks.constraints methods|build --data DIR`.

DIR holds QAPLIB's files in qaplib/.
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import labctl
from benchmarks._common import print_header, print_row, scratch_run
from labctl.problems import EncodingSettings, encode

_ASSIGNMENTS = {"nug15": 1150, "lipa20a": 3683, "lipa30a": 13178}


def methods(data: Path) -> None:
    """20 anneals of 2,000 sweeps with each method and its own automatic coefficient."""
    print_header("Instance", "Optimum", "Method", "Spins", "Coefficient", "Feasible", "Mean cost")
    for name, optimum in _ASSIGNMENTS.items():
        problem = labctl.read_problem(data / "qaplib" / f"{name}.dat")
        for method in ("svr", "penalty", "domain-wall"):
            settings = {"constraints": method, "reads": 20, "threads": 2}
            end = scratch_run(problem, machine="sa", settings=settings, steps=2000).summary
            mean = "none" if end["mean_objective"] is None else f"{end['mean_objective']:.0f}"
            share = f"{end['feasible_share']:.0%}"
            print_row(name, optimum, method, end["spins"], f"{end['penalty']:g}", share, mean)


def build(data: Path) -> None:
    """From lipa80a's file to its reduced coupling matrix, with the paper's coefficient."""
    start = time.process_time()
    tracemalloc.start()
    problem = labctl.read_problem(data / "qaplib" / "lipa80a.dat")
    model = encode(problem, EncodingSettings(penalty=250)).ising.form.expanded()
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    print_header("Spins", "CPU time", "Peak memory allocated")
    print_row(model.size, f"{seconds:.1f} s", f"{peak / 1e9:.2f} GB")


def main() -> None:
    tables = {"methods": methods, "build": build}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--data", type=Path, required=True)
    options = parser.parse_args()
    tables[options.table](options.data)


if __name__ == "__main__":
    main()
