"""Small problems, and enumeration as their referee."""

from itertools import product
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import labctl
from labctl.problems import MaxCut, load_problem, restore_problem, store_problem
from labctl.stored import pack, unpack

seeds = st.integers(0, 2**32 - 1)


def generated(name, **options):
    return load_problem({"generator": name, **options}, "test")


def ring(nodes):
    step = np.roll(np.eye(nodes), 1, axis=1)
    return MaxCut(step + step.T)


def all_bits(size):
    return np.array(list(product((0, 1), repeat=size)))


def all_spins(size):
    return 2 * all_bits(size) - 1


def ground_states(encoding):
    """The solutions that the lowest energies decode to, and that energy."""
    spins = all_spins(encoding.ising.size)
    energies = encoding.ising.energy(spins)
    lowest = spins[energies < energies.min() + 1e-6]
    return {tuple(encoding.decode(state).tolist()) for state in lowest}, energies.min()


def optima(problem, solutions):
    """The best feasible of `solutions`, and their objective."""
    values = {tuple(map(int, x)): problem.objective(x) for x in solutions if problem.feasible(x)}
    best = (min if problem.sense == "min" else max)(values.values())
    return {x for x, value in values.items() if abs(value - best) < 1e-9}, best


def read(text, name="problem.txt", **options):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return labctl.read_problem(name, **options)


def as_recorded(problem):
    """The problem after it has been written to a record and read back."""
    return restore_problem(unpack(pack(store_problem(problem)), "test"))
