"""Boltzmann sampling beside exact answers: python -m benchmarks.sampling [magnets|glass|memory]"""

import itertools
import tempfile
from typing import Any

import numpy as np
from scipy.special import softmax

import labctl
from benchmarks._common import print_header, print_row, run_topics, scratch_run
from labctl.arrays import Array
from labctl.problems import Ising
from labctl.runs import Watcher
from labctl_experiments.optical.monte_carlo import MonteCarlo
from labctl_experiments.protocols.curie_weiss import curie_weiss, exact_magnetisation


class _Computed(MonteCarlo):
    """Takes exact readings from the computer, and no frame."""

    def measure(self, proposal: Any) -> Array:
        return ((proposal.candidates @ self.meter.components.amplitudes.T) ** 2).astype(np.float32)

    def check_drift(self) -> dict[str, Any]:
        return {}


class _Blind(_Computed):
    def measure(self, proposal: Any) -> Array:
        return 0 * super().measure(proposal)


def magnets() -> None:
    print_header("Spins", "T / Tc", "Mean magnetisation", "Error bar", "Exact", "Bias", "Warnings")
    for seed, case in enumerate(itertools.product((50, 100), (0.5, 0.8, 0.9, 1, 1.2, 1.5, 2))):
        keys = {"machine": "monte-carlo", "settings": {"temperature": case[1]}, "seed": seed}
        run = scratch_run(curie_weiss(case[0]), **keys)
        (row,) = run.summary["observables"]
        figures = row["magnetisation"], row["magnetisation_error"], exact_magnetisation(*case)
        print_row(*case, *(f"{x:.3f}" for x in (*figures, row["bias"])), len(run.facts["warnings"]))


def glass() -> None:
    problem = Ising(np.triu(np.random.default_rng(2).normal(size=(10, 10)), 1) / np.sqrt(10))
    wanted = softmax(-problem.energy(np.array(list(itertools.product((-1, 1), repeat=10)))) / 0.7)
    print_header("Readings", "Total variation from the enumerated distribution", "Bias")
    for name, machine in (("By light", "monte-carlo"), ("Exact", _Computed), ("Blind", _Blind)):
        with tempfile.TemporaryDirectory() as folder:
            run = labctl.run(problem, machine=machine, settings={"temperature": 0.7}, out=folder)
            codes = (run.states()[400:] @ 2 ** np.arange(10)[::-1]).ravel()
        distance = np.abs(np.bincount(codes, minlength=1024) / len(codes) - wanted).sum() / 2
        print_row(name, f"{distance:.3f}", f"{run.summary['observables'][0]['bias']:.3f}")


def memory() -> None:
    """A million steps of 8 replicas, with computed readings: a twin's would take an hour."""
    import psutil

    peaks_mb = [0.0] * 5

    class Meter(Watcher):
        def progress(self, progress: Any) -> None:
            fifth = min(int(5 * progress.fraction), 4)
            peaks_mb[fifth] = max(peaks_mb[fifth], psutil.Process().memory_info().rss / 1e6)

    keys = {"settings": {"temperature": 1, "replicas": 8}, "steps": 10**6, "watcher": Meter()}
    with tempfile.TemporaryDirectory() as folder:
        run = labctl.run(curie_weiss(50), machine=_Computed, out=folder, **keys)
        print_header("Peak memory in each fifth (MB)", "Record (MB)", "Thinned states")
        size_mb = (run.path / "run.sqlite").stat().st_size / 1e6
        print_row([round(mb) for mb in peaks_mb], round(size_mb), run.states(most=1000).shape)


if __name__ == "__main__":
    run_topics(__doc__, magnets, glass, memory)
