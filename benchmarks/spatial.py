"""`momentum`'s speed and `spim`'s answers: python -m benchmarks.spatial [speed|quality]"""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from benchmarks._common import FOURIER_BENCHES, print_header, print_row, run_topics, scratch_run
from labctl.bench.spec import read_bench
from labctl.problems import load_problem
from labctl.problems.problem import cost_sign
from labctl.runs import Run, Task
from labctl_experiments.digital.momentum import MomentumAnnealing, MomentumSettings

_PEAK_MEMORY = """
import json, sys, psutil, labctl
labctl.run({"problem": {"generator": "placement"}}, machine="momentum", out=sys.argv[1])
if sys.platform == "win32":
    peak = psutil.Process().memory_info().peak_wset
else:
    import resource
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps(peak))
"""


def _run(table: dict[str, Any], machine: str, **keys: Any) -> Run:
    return scratch_run({"problem": table}, machine=machine, **keys)


def _cpu_s(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def _step_and_floor_ms(grid: int, repeats: int) -> tuple[float, float]:
    """A step with its share of scoring, and its two FFTs and random numbers, timed in turns."""
    problem = load_problem({"generator": "placement", "grid": grid}, "benchmark")
    machine = MomentumAnnealing(Task(problem, read_bench("fourier"), 0), MomentumSettings())
    proposal, rng = machine.propose(0.5), np.random.default_rng(0)
    side = fft.next_fast_len(grid + (grid - 1) // 10 - 1, real=True)
    padded = rng.random((side, side), np.float32)

    def steps() -> None:
        solution = machine.decide(proposal, np.zeros(0)).solution
        assert solution is not None
        problem.objective(solution)

    def floor() -> None:
        for _ in proposal:
            fft.irfft2(fft.rfft2(padded), padded.shape)
            rng.random(problem.size, np.float32)
            rng.standard_exponential(problem.size, np.float32)

    steps()
    times = [(_cpu_s(steps), _cpu_s(floor)) for _ in range(repeats)]
    step_ms, floor_ms = 1e3 * np.median(times, axis=0) / len(proposal)
    return step_ms, floor_ms


def speed() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _PEAK_MEMORY, str(Path(folder, "run"))]
        peak = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    print(f"Peak memory of 10,000 steps on 201 x 201 sites: {peak / 1e6:.0f} MB\n")
    print_header(
        "Spins", "Step (ms)", "Two FFTs and random numbers (ms)", "Ratio", "Step / N log2 N (ns)"
    )
    for grid, repeats in ((101, 25), (201, 25), (501, 9), (1001, 5)):
        step, floor = _step_and_floor_ms(grid, repeats)
        per_term = 1e6 * step / (grid**2 * np.log2(grid**2))
        print_row(
            f"{grid**2:,}", f"{step:.2f}", f"{floor:.2f}", f"{step / floor:.2f}", f"{per_term:.2f}"
        )


def quality() -> None:
    problems: dict[str, dict[str, Any]] = {
        "21 x 21 placement": {"generator": "placement", "grid": 21},
        "30 points, 3 clusters": {"generator": "clustering", "clusters": 3, "points": 10},
    }
    print_header("Problem", "Bench", "Seed", "spim", "Best digital", "Short by", "Bench time (min)")
    for name, table in problems.items():
        for seed, bench in enumerate(FOURIER_BENCHES * 2, start=1):
            instance = {**table, "seed": seed}
            run = _run(instance, "spim", bench=bench, seed=seed, twin_seed=seed)
            digital = [_run(instance, machine).objective or 0.0 for machine in ("momentum", "sa")]
            best, found = max(digital) if run.sense == "max" else min(digital), run.objective or 0.0
            short = (found / best - 1) * cost_sign(run.sense)
            figures = f"{found:.3f}", f"{best:.3f}", f"{short:.2%}", f"{run.bench_s / 60:.0f}"
            print_row(name, bench, seed, *figures)


if __name__ == "__main__":
    run_topics(__doc__, speed, quality)
