"""Metropolis sweeps with replica exchange, compiled. Each lane is one replica."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from labctl.arrays import Array, Floats, Ints
from labctl.compiled import kernel
from labctl.problems import QuadraticForm
from labctl_experiments.digital.lanes import LANES, aligned, load, signed, spread, store
from labctl_experiments.digital.paired_rows import PairedRows, row_sum

_IDLE = 0.03
"""The share of flips that are not tried. In a fixed order, free ones would go round in step."""
_SPARE_THRESHOLDS = 2**15
_RECOUNT = 64
"""After so many sweeps the energies are summed afresh, before rounding errors add up."""


class Chain(NamedTuple):
    """LANES replicas that trade temperatures."""

    spins: Floats
    """(spins, LANES) of +-1, in the order that their `Sampler` keeps."""
    lanes: Ints
    """The lane at each rung of the ladder, from the coldest."""


class Visit(NamedTuple):
    """What some sweeps of a chain came to."""

    rejections: Floats
    """The mean chance that each pair of neighbouring rungs refused to trade."""
    hottest_flips: float
    """The share of the spins that flipped in a sweep at the top rung."""
    states: Array
    """Of +-1: the lowest state met, and then each rung's last."""


class Sampler:
    """An Ising model made ready for the kernel."""

    def __init__(self, energy: QuadraticForm) -> None:
        """`energy` is expanded, and has no diagonal."""
        couplings = 2 * sparse.csr_array(energy.matrix)
        # A power of two keeps whole numbers exact, and any others within single precision.
        largest = max(abs(couplings).max(), abs(energy.linear).max())
        self._unit = 2.0 ** np.frexp(largest)[1]
        # Rows of one length in a run let the processor foresee where each row ends.
        order = np.argsort(np.diff(couplings.indptr), kind="stable")
        self._rows = PairedRows.of(couplings[order][:, order] / self._unit)
        self._fields = (energy.linear[order] / self._unit).astype(np.float32)
        self._places = np.argsort(order)

    def random_chain(self, rng: np.random.Generator) -> Chain:
        """A chain of uniformly random states."""
        return Chain(aligned(rng.choice([-1, 1], (len(self._fields), LANES))), np.arange(LANES))

    def sweep(
        self, chain: Chain, temperatures: Floats, sweeps: int, rng: np.random.Generator
    ) -> Visit:
        """Sweep in place, and after each sweep offer trades to the even or the odd pairs in turn.

        Drawing a number for each flip would take longer than the sweep. So each sweep reads its
        thresholds from a random place in one table, which is drawn anew for every call.
        """
        size = len(self._fields)
        thresholds = rng.standard_exponential(size * LANES + _SPARE_THRESHOLDS, np.float32)
        thresholds[rng.integers(len(thresholds), size=int(_IDLE * len(thresholds)))] = -1e30
        rejections, lowest = np.zeros(LANES - 1), np.empty(size, np.float32)
        ladder = temperatures / self._unit
        flips = _temper(
            self._rows, self._fields, ladder, thresholds, rng, sweeps, *chain, rejections, lowest
        )
        states = np.vstack([lowest, chain.spins.T[chain.lanes]])[:, self._places]
        return Visit(rejections / sweeps, flips / (sweeps * size), states)


@kernel
def _temper(
    rows: PairedRows,
    fields: Floats,
    ladder: Floats,
    thresholds: Floats,
    rng: np.random.Generator,
    sweeps: int,
    spins: Floats,
    lanes: Ints,
    rejections: Floats,
    lowest: Floats,
) -> float:
    """Add to `rejections`, put the lowest state in `lowest`, and return the top rung's flips."""
    starts, columns, weights = rows
    energies, flips = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    temperatures, steps = np.empty(LANES, np.float32), 1 / ladder[:-1] - 1 / ladder[1:]
    least, hottest_flips, parity = np.inf, 0.0, int(2 * rng.random())
    for sweep in range(sweeps):
        if sweep % _RECOUNT == 0:
            energy = spread(0.0)
            for i in range(len(fields)):
                twice = row_sum(starts, columns, weights, 2 * fields[i], spins, i)
                energy = energy + 0.5 * twice * load(spins, i)
            store(energies, 0, energy)
        for rung in range(LANES):
            temperatures[lanes[rung]] = ladder[rung]

        temperature, change, flipped = load(temperatures, 0), spread(0.0), spread(0.0)
        drawn = thresholds[int(_SPARE_THRESHOLDS * rng.random()) :]
        for i in range(len(fields)):
            spin = load(spins, i)
            cost = -2.0 * spin * row_sum(starts, columns, weights, fields[i], spins, i)
            kept = signed(1.0, cost - temperature * load(drawn, i))
            store(spins, i, spin * kept)
            flip = 0.5 - 0.5 * kept
            change, flipped = change + cost * flip, flipped + flip
        store(energies, 0, load(energies, 0) + change)
        store(flips, 0, flipped)
        hottest_flips += flips[lanes[-1]]
        best = np.argmin(energies)
        if energies[best] < least:
            least = energies[best]
            lowest[:] = spins[:, best]
        _trade(energies, steps, (sweep + parity) % 2, rng, lanes, rejections)
    return hottest_flips


@kernel
def _trade(
    energies: Floats,
    steps: Floats,
    parity: int,
    rng: np.random.Generator,
    lanes: Ints,
    rejections: Floats,
) -> None:
    """Offer every second pair of rungs a trade. `steps` are the differences in 1 / temperature."""
    for rung in range(parity, LANES - 1, 2):
        colder, hotter = lanes[rung], lanes[rung + 1]
        gain = steps[rung] * (energies[colder] - energies[hotter])
        chance = 1.0 if gain >= 0 else np.exp(gain)
        rejections[rung] += 2 * (1 - chance)
        if rng.random() < chance:
            lanes[rung], lanes[rung + 1] = hotter, colder
