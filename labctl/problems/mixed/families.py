"""Seeded instances like those that Kalinin et al. (2023) ran on their board."""

from collections.abc import Callable, Iterable, Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import Matrix, from_entries
from labctl.problems.matrices import dense as as_dense
from labctl.problems.mixed.exact import exact_optimum
from labctl.problems.mixed.selection import Graph
from labctl.problems.mixed.settlement import Settlement, Transfer
from labctl.problems.models import Ising
from labctl.problems.plugin import Generator, SeededOptions
from labctl.problems.problem import QuadraticProgram

LARGEST_WEIGHT = 63
"""Seven bits, one of them the sign."""
_MOST_REFEREED_SPINS = 16
_MOST_SENSITIVE_SPINS = 12
_GRAPHS, _WEIGHTINGS = 500, 2000
"""The most graphs that are drawn, and the sets of weights on each when selecting for noise."""
_PLANTINGS = 2000

_Edges = Callable[[np.random.Generator], tuple[Array, ...]]
"""Draws a graph, as the two ends of each edge."""


class SpinGlassOptions(SeededOptions):
    """Options of the generators `dense` and `three-regular`."""

    spins: int = Field(8, ge=4, le=4000)
    sensitive: bool = False
    """Keep only an instance whose optimum 1-bit noise changes 50 to 70 % of the time."""

    @model_validator(mode="after")
    def _can_be_enumerated(self) -> Self:
        if self.sensitive and self.spins > _MOST_SENSITIVE_SPINS:
            raise ValueError(f"sensitive needs at most {_MOST_SENSITIVE_SPINS} spins")
        return self


class PlantedOptions(SeededOptions):
    """Options of `planted-qumo`: how many variables, and how many of them are continuous."""

    variables: int = Field(7, ge=2, le=12)
    continuous: int = Field(3, ge=1, le=4)

    @model_validator(mode="after")
    def _some_are_binary(self) -> Self:
        if self.continuous >= self.variables:
            raise ValueError("continuous must be fewer than variables")
        return self


class SettlementOptions(SeededOptions):
    """Options of the generator `settlement`."""

    transactions: int = Field(200, ge=1, le=100_000)
    parties: int = Field(20, ge=2, le=10_000)


def dense(options: SpinGlassOptions) -> Ising:
    """A Sherrington-Kirkpatrick glass."""
    return _spin_glass(options, lambda rng: np.triu_indices(options.spins, 1))


def three_regular(options: SpinGlassOptions) -> Ising:
    """A weighted Max-Cut on a random graph whose nodes have three edges each."""
    if options.spins % 2:
        raise InputError(f"A three-regular graph has an even number of spins, not {options.spins}.")

    def edges(rng: np.random.Generator) -> tuple[Array, ...]:
        while True:  # about one pairing in seven has no loop and no double edge
            ends = np.sort(rng.permutation(3 * options.spins).reshape(-1, 2) // 3)
            if (ends[:, 0] < ends[:, 1]).all() and len(np.unique(ends, axis=0)) == len(ends):
                return tuple(ends.T)

    return _spin_glass(options, edges)


def _spin_glass(options: SpinGlassOptions, edges: _Edges) -> Ising:
    """Where the optimum can be found, instances that the top eigenvector solves are dropped."""
    for problem in _candidates(options, edges):
        if options.spins > _MOST_REFEREED_SPINS:
            return problem
        problem.best_known = exact_optimum(problem).objective
        if problem.energy(_top_eigenvector_signs(-problem.form.matrix)) > problem.best_known:
            return problem
    raise InputError(
        f"None of {_GRAPHS * _WEIGHTINGS:,} instances of {options.spins} spins was sensitive to "
        "noise and beyond the top eigenvector. Choose another seed, or more spins."
    )


def _candidates(options: SpinGlassOptions, edges: _Edges) -> Iterator[Ising]:
    rng, spins = options.rng(), options.spins
    for _ in range(_GRAPHS):
        rows, columns = edges(rng)
        drawn = rng.normal(size=(_WEIGHTINGS if options.sensitive else 1, len(rows)))
        kept: Iterable[Floats] = (weights := _seven_bits(drawn, axis=1))
        if options.sensitive:
            kept = Graph(spins, rows, columns).sensitive(weights, rng)
        yield from (Ising(from_entries(rows, columns, each, (spins, spins))) for each in kept)


def _seven_bits(values: Floats, axis: int | None = None) -> Floats:
    return np.asarray(np.rint(values * LARGEST_WEIGHT / np.abs(values).max(axis, keepdims=True)))


def _top_eigenvector_signs(weights: Matrix) -> Floats:
    return np.where(np.linalg.eigh(as_dense(weights))[1][:, -1] < 0, -1.0, 1.0)


def planted_qumo(options: PlantedOptions) -> QuadraticProgram:
    """Eq. 1 whose optimum has its continuous variables, the last ones, well inside their range.

    The weights are of variables from -1 to 1; the program's variables run from 0 to 1.
    """
    rng, size = options.rng(), options.variables
    binary = np.arange(size) < size - options.continuous
    for _ in range(_PLANTINGS):
        pairs = np.triu(rng.normal(size=(size, size)), 1)
        weights = _seven_bits(pairs + pairs.T - np.diag(rng.uniform(1.5, 3, size) * ~binary))
        planted = np.where(binary, rng.choice([-1, 1], size), rng.uniform(-0.7, 0.7, size))
        # This bias makes the planted values stationary; the referee says if they are the optimum.
        bias = np.rint(np.where(binary, rng.normal(0, weights.std(), size), -weights @ planted))
        if np.abs(bias).max() > LARGEST_WEIGHT:
            continue
        form = QuadraticForm.of(-weights / 2, -bias).rescaled(2.0, -1.0)
        problem = QuadraticProgram(form, binary=binary)
        optimum = exact_optimum(problem)
        if np.abs(2 * optimum.solution - 1 - planted).max() < 0.1:
            problem.best_known = optimum.objective
            return problem
    raise InputError("No such instance was found. Choose another seed, or fewer variables.")


def settlement(options: SettlementOptions) -> Settlement:
    """Payments of log-normal size between random parties, whose balances are short."""
    rng, count, parties = options.rng(), options.transactions, options.parties
    senders = rng.integers(parties, size=count)
    receivers = (senders + rng.integers(1, parties, size=count)) % parties
    amounts = np.ceil(rng.lognormal(np.log(100), 0.7, count))
    balances = np.rint(rng.uniform(0, 0.1, parties) * np.bincount(senders, amounts, parties))
    return Settlement(
        {(f"P{party + 1}", ""): balance for party, balance in enumerate(balances)},
        [
            Transfer(f"T{index + 1}", f"P{sender + 1}", f"P{receiver + 1}", float(amount))
            for index, (sender, receiver, amount) in enumerate(
                zip(senders, receivers, amounts, strict=True)
            )
        ],
    )


DENSE = Generator(dense, SpinGlassOptions)
THREE_REGULAR = Generator(three_regular, SpinGlassOptions)
PLANTED_QUMO = Generator(planted_qumo, PlantedOptions)
SETTLEMENT = Generator(settlement, SettlementOptions)
