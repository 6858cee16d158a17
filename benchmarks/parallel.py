"""Public problems on the typical twin's `pspim`: python -m benchmarks.parallel --data DIR

DIR holds Biq Mac's files in biqmac/, Pisinger's in knapsack/ and QAPLIB's in qaplib/.
"""

import argparse
import statistics
import time
from pathlib import Path

import labctl
from benchmarks._common import print_header, print_row, scratch_run

_OPTIMA = {
    "knapsack/f1_l-d_kp_10_269": 295,
    "knapsack/f3_l-d_kp_4_20": 35,
    "knapsack/f4_l-d_kp_4_11": 23,
    "knapsack/f9_l-d_kp_5_80": 130,
    "qaplib/nug5.dat": 50,
    "biqmac/g05_60.0": 536,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    print_header("File", "Optimum", "Runs that reach it", "Worst", "Steps", "Time a run")
    for name, optimum in _OPTIMA.items():
        problem, objectives, times_s = labctl.read_problem(options.data / name), [], []
        for seed in range(options.seeds):
            start_s = time.perf_counter()
            run = scratch_run(problem, machine="pspim", seed=seed)
            times_s.append(time.perf_counter() - start_s)
            if not run.feasible or run.objective is None:
                raise SystemExit(f"Seed {seed} found nothing feasible for {name}.")
            objectives.append(run.objective)
        worst = min(objectives) if problem.sense == "max" else max(objectives)
        hits = f"{objectives.count(optimum)} of {options.seeds}"
        typical = f"{statistics.median(times_s):.0f} s"
        print_row(Path(name).name, optimum, hits, f"{worst:g}", f"{run.steps:,}", typical)


if __name__ == "__main__":
    main()
