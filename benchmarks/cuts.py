"""`aim-digital` against its peers on G-Set: `python -m benchmarks.cuts --data DIR`.

All three get one core and the same time, in this process. A peer makes one long read with its
default schedule, with as many sweeps as fill that time. Setting up is free for all.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dimod
import numpy as np
import openjij
from dwave.samplers import SimulatedAnnealingSampler
from scipy import sparse

import labctl
from benchmarks._common import print_header, print_row, scratch_run
from labctl.problems import MaxCut

_SECONDS, _SEEDS = 2.0, 5

Peer = Callable[[Any, int, int], Any]

PEERS: dict[str, Peer] = {
    "dwave-samplers": lambda model, sweeps, seed: SimulatedAnnealingSampler().sample(
        model, num_sweeps=sweeps, seed=seed
    ),
    "openjij": lambda model, sweeps, seed: openjij.SASampler().sample(
        model, num_sweeps=sweeps, seed=seed, sparse=True
    ),
}


def graph_files(data: Path) -> list[Path]:
    files = [path for path in (data / "gset").glob("G*.txt") if path.stem[1:].isdecimal()]
    return sorted(files, key=lambda path: int(path.stem[1:]))


def _timed(peer: Peer, model: Any, sweeps: int, seed: int) -> tuple[Any, float]:
    start = time.perf_counter()
    state = peer(model, sweeps, seed).first.sample
    return state, time.perf_counter() - start


def peer_cuts(peer: Peer, graph: MaxCut, seconds: float, seeds: int) -> tuple[float, float]:
    """The mean cut, and the mean time that the sweeps really took."""
    edges = sparse.triu(sparse.coo_array(graph.weights))
    couplings = edges.row, edges.col, edges.data
    model = dimod.BQM.from_numpy_vectors(np.zeros(graph.size), couplings, 0.0, "SPIN")
    setup_s = min(_timed(peer, model, 2, 0)[1] for _ in range(2))
    sweeps, spent_s = 100, 0.0
    while spent_s < seconds / 8:
        sweeps *= 2
        spent_s = _timed(peer, model, sweeps, 0)[1] - setup_s
    cuts, times_s = [], []
    for seed in range(1, seeds + 1):
        sweeps = round(sweeps * seconds / spent_s)
        state, total_s = _timed(peer, model, sweeps, seed)
        spent_s = max(total_s - setup_s, seconds / 8)
        cuts.append(graph.objective([state[node] for node in range(graph.size)]))
        times_s.append(spent_s)
    return float(np.mean(cuts)), float(np.mean(times_s))


def our_cuts(graph: MaxCut, seconds: float, seeds: int) -> tuple[float, float, float]:
    """The mean cut, the mean before polishing, and the mean time."""
    figures = []
    for seed in range(1, seeds + 1):
        keys = {"settings": {"threads": 1}, "seconds": seconds, "seed": seed}
        run = scratch_run(graph, machine="aim-digital", **keys)
        assert run.solution is not None
        cut = graph.objective(run.solution)
        figures.append((cut, run.summary.get("objective_before_polish", cut), run.bench_s))
    cut, unpolished, spent_s = np.mean(figures, axis=0)
    return cut, unpolished, spent_s


def print_comparison(data: Path, seconds: float = _SECONDS, seeds: int = _SEEDS) -> None:
    if not (files := graph_files(data)):
        raise SystemExit(f"{data / 'gset'} holds no file like G1.txt.")
    print_header("Graph", "`aim-digital`", "Before polish", *PEERS, "Times (s)")
    wins = unpolished_wins = 0
    for path in files:
        graph = labctl.read_problem(path, "maxcut")
        assert isinstance(graph, MaxCut)
        cut, unpolished, spent_s = our_cuts(graph, seconds, seeds)
        theirs = [peer_cuts(peer, graph, seconds, seeds) for peer in PEERS.values()]
        cuts, times_s = zip(*theirs, strict=True)
        wins += cut >= max(cuts)
        unpolished_wins += unpolished >= max(cuts)
        cells = [f"{value:.1f}" for value in (cut, unpolished, *cuts)]
        times = ", ".join(f"{value:.1f}" for value in (spent_s, *times_s))
        print_row(path.stem, *cells, times)
    print(
        f"\naim-digital's mean over {seeds} seeds equals or beats the better peer's on "
        f"{wins} of {len(files)} graphs; before polishing, on {unpolished_wins}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder that holds gset/")
    parser.add_argument("--seconds", type=float, default=_SECONDS)
    parser.add_argument("--seeds", type=int, default=_SEEDS)
    print_comparison(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
