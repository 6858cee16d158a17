"""`aim-digital` beside its rivals on G-Set and QPLIB: `python -m benchmarks.aim --data DIR`.

All get the same time and all cores, with their default settings. DIR holds the files, and an
index.csv whose first and fourth columns are each file's path and best known value. A figure in
brackets is the one before polishing.
"""

import argparse
import csv
import re
from pathlib import Path

import labctl
from benchmarks._common import print_header, print_row, scratch_run
from labctl.problems import Problem

_WANTED = re.compile(r"gset/G\d+\.txt|qplib.*/QPLIB_\d+\.qplib")


def _result(problem: Problem, machine: str, seconds: float) -> str:
    try:
        run = scratch_run(problem, machine=machine, seconds=seconds)
    except labctl.InputError:
        return "cannot take it"
    if not run.feasible:
        return "infeasible"
    unpolished = run.summary.get("objective_before_polish", run.objective)
    final, before = f"{run.objective:.7g}", f"{unpolished:.7g}"
    return final if before == final else f"{final} ({before})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--machines", nargs="+", default=["aim-digital", "sa"])
    options = parser.parse_args()
    with (options.data / "index.csv").open(encoding="utf-8", newline="") as index:
        files = {row[0]: row[3] for row in csv.reader(index) if _WANTED.fullmatch(row[0])}
    print_header(
        "File",
        "Variables",
        "Constraints",
        "Sense",
        "Best known",
        *(f"`{name}`" for name in options.machines),
    )
    unread = []
    for name, best_known in files.items():
        path = options.data / name
        try:
            problem = labctl.read_problem(path, "qplib" if path.suffix == ".qplib" else "maxcut")
        except labctl.InputError:
            unread.append(path.stem)
            continue
        facts = path.stem, problem.size, len(problem.program().constraints), problem.sense
        results = [_result(problem, machine, options.seconds) for machine in options.machines]
        print_row(*facts, f"{float(best_known):.7g}", *results)
    if unread:
        print(f"\nRefused on reading: {', '.join(unread)}.")


if __name__ == "__main__":
    main()
