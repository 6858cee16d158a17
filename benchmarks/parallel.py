"""Public problems on the typical twin's `pspim`: python -m benchmarks.parallel --data DIR

DIR holds Biq Mac's files in biqmac/, Pisinger's in knapsack/ and QAPLIB's in qaplib/.
"""

import argparse
import tempfile
from pathlib import Path

import labctl
from benchmarks._common import print_header, print_row
from labctl.problems import Problem
from labctl.runs import replay_blind

_OPTIMA = {
    "knapsack/f1_l-d_kp_10_269": 295,
    "qaplib/nug5.dat": 50,
    "biqmac/g05_60.0": 536,
}


def _outcomes(problem: Problem, seed: int) -> list[float | None]:
    """The best state visited and the machine's own answer; and the best with no readings."""
    with tempfile.TemporaryDirectory() as folder:
        run = labctl.run(problem, machine="pspim", seed=seed, out=folder)
        own, blind = run.contribution, replay_blind(folder)
    found = [each.objective if each.feasible else None for each in (run, own)]
    return [*found, blind.objective]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--only", default="", help="part of a file's name")
    options = parser.parse_args()
    print_header("File", "Optimum", "Visited", "Measured as best", "Visited, blind")
    for name, optimum in _OPTIMA.items():
        if options.only in name:
            problem = labctl.read_problem(options.data / name)
            outcomes = zip(
                *(_outcomes(problem, seed) for seed in range(options.seeds)), strict=True
            )
            hits = [f"{column.count(optimum)} of {options.seeds}" for column in outcomes]
            print_row(Path(name).name, optimum, *hits)


if __name__ == "__main__":
    main()
