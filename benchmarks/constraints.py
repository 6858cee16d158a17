"""The methods for equalities, at equal effort: python -m benchmarks.constraints --data DIR

DIR holds QAPLIB's files in qaplib/.
"""

import argparse
from pathlib import Path

import labctl
from benchmarks._common import print_header, print_row, scratch_run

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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    methods(parser.parse_args().data)


if __name__ == "__main__":
    main()
