"""Products by light, and the searches that steer by them: python -m benchmarks.products"""

import math
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from typing import Any

import numpy as np

import labctl
from benchmarks._common import print_header, print_row, run_topics, scratch_run
from labctl.arrays import Floats
from labctl.optics import open_optics
from labctl.problems import Ising
from labctl.runs import Watcher, replay_blind

SPINS, GLASSES, SECONDS = 48, 20, 200


def _couplings(seed: int) -> Floats:
    upper = np.triu(np.random.default_rng(seed).choice([-1.0, 1.0], (SPINS, SPINS)), 1)
    return upper + upper.T


def errors() -> None:
    """The error and the bench time of one product."""
    print_header("48 x 48, of +-1", "Signs", "After one flip", "Real values")
    rng, matrix = np.random.default_rng(0), _couplings(0)
    flips = 1 - 2 * np.eye(SPINS)[rng.integers(SPINS, size=20)]
    signs, reals = rng.choice([-1, 1], (8, SPINS)), rng.uniform(-1, 1, (8, SPINS))
    flipped = signs[-1] * np.cumprod(flips, 0)  # each is one flip from the vector before it
    for twin in ("typical", "rough"):
        with open_optics("fourier", twin=twin) as optics:
            multiply, cells = optics.multiplier(matrix), []
            for vectors in (signs, flipped, reals):
                start_s, exact = optics.bench.clock.now(), vectors @ matrix
                error = np.sqrt(np.mean((multiply(vectors) - exact) ** 2)) / exact.std()
                each_s = (optics.bench.clock.now() - start_s) / len(vectors)
                cells.append(f"{100 * error:.1f} % in {each_s:.2f} s")
        print_row(f"The {twin} twin", *cells)


class _StopAt(Watcher):
    """Ends a run once it has visited the optimum, which the machine is never told."""

    def __init__(self, optimum: float) -> None:
        self._optimum = optimum

    def start(self, scene: Any) -> None:
        self._machine = scene.machine

    def progress(self, progress: Any) -> None:
        self._machine.finished = progress.best <= self._optimum


def _search(machine: str, problem: Ising, optimum: float, seed: int) -> tuple[float, bool, bool]:
    """The bench time spent, whether the optimum was found, and whether it was found blind."""
    keys: dict[str, Any] = {"seconds": SECONDS, "seed": seed, "watcher": _StopAt(optimum)}
    with tempfile.TemporaryDirectory() as folder:
        run = labctl.run(problem, machine=machine, bench="fourier", out=folder, **keys)
        history, blind = run.history(), replay_blind(folder)
    if run.objective < optimum:
        raise SystemExit("The annealer missed an optimum.")
    solved = run.objective == optimum
    last = np.argmax(history["best"] == optimum) if solved else -1
    return history["time_s"][last], solved, blind.objective == optimum


def glasses() -> None:
    """How soon each search by products finds the optimum of a dense glass."""
    print_header("Machine", f"Solved in {SECONDS} s", "In 30 s", "Blind", "Time to 99 % (s)")
    problems = [Ising(_couplings(seed) / 2) for seed in range(GLASSES)]
    optima = [scratch_run(problem, machine="sa", steps=40_000).objective for problem in problems]
    for machine in ("tabu", "aim"):
        searches = map(partial(_search, machine), problems, optima, range(GLASSES))
        spent_s, solved, blind = map(np.array, zip(*searches, strict=True))
        # With a constant chance of success a second, over all the glasses.
        to_99_s = math.log(100) * spent_s.sum() / max(solved.sum(), 1)
        quickly = np.sum(solved & (spent_s <= 30))
        print_row(f"`{machine}`", solved.sum(), quickly, blind.sum(), f"{to_99_s:.0f}")


def threads() -> None:
    """The demonstration's time while another program keeps a core busy."""
    plain = {key: value for key, value in os.environ.items() if "NUM_THREADS" not in key}
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as busy:
        try:
            for name, more in (("default", {}), ("one", {"OPENBLAS_NUM_THREADS": "1"})) * 2:
                with tempfile.TemporaryDirectory() as folder:
                    start_s, command = time.perf_counter(), [sys.executable, "-m", "labctl", "run"]
                    subprocess.run(
                        command, cwd=folder, env=plain | more, capture_output=True, check=True
                    )
                print(
                    f"The demonstration with {name} threads: {time.perf_counter() - start_s:.1f} s"
                )
        finally:
            busy.kill()


if __name__ == "__main__":
    run_topics(__doc__, errors, glasses, threads)
