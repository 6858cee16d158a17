"""What a sampling run comes to: averages at each temperature, and how far to trust them."""

from collections.abc import Iterator, Sequence

import numpy as np

from labctl.arrays import Array, Floats, Ints
from labctl.plots import Plot, Series
from labctl.stored import Tree
from labctl_experiments.optical.monte_carlo.averages import BlockSums

_LARGEST_BIAS = 1.0
"""Above this, errors of the readings change a state's weight by a factor of e or more."""
_FEWEST_SAMPLES = 10
_QUANTITIES = _MAGNETISATION, _OVERLAP, _ENERGY, _ACCEPTED, _ERROR = range(5)
_LABELS = {
    "magnetisation": "Mean |m|",
    "overlap": "Mean |q|",
    "energy": "Mean energy (problem's units)",
}


class Observables:
    """The running averages of magnetisation, overlap and energy. No decision rests on them.

    Replica k is at `temperatures[k % len(temperatures)]`. Each run of that many is a ladder, and
    ladders are independent of each other.
    """

    def __init__(self, temperatures: Sequence[float], replicas: int) -> None:
        self._temperatures = temperatures
        self._ladders = replicas // len(temperatures)
        self.sums = BlockSums((len(_QUANTITIES), self._ladders, len(temperatures)))

    def add(self, spins: Ints, exact: Floats, accepted: Array, errors: Floats) -> None:
        """Take one step's results.

        Args:
            spins: (replicas, spins), after the step.
            exact: Each replica's exact energy.
            accepted: Whether each moved.
            errors: The error of each one's latest reading.
        """
        ladders = spins.reshape(self._ladders, len(self._temperatures), -1)
        values, pairs = np.zeros((len(_QUANTITIES), *ladders.shape[:2])), self._ladders // 2
        values[_MAGNETISATION] = np.abs(ladders.mean(axis=2))
        values[_OVERLAP, :pairs] = np.abs((ladders[:pairs] * ladders[pairs : 2 * pairs]).mean(2))
        values[_ENERGY:] = np.reshape([exact, accepted, errors], (3, *ladders.shape[:2]))
        self.sums.add(values)

    def rows(self) -> list[Tree]:
        """A row for each temperature. The overlap needs two replicas there, and is else None.

        `bias` is the spread of the readings' errors over T. To first order no average is off by
        more than `bias` times that quantity's standard deviation.
        """
        if not self.sums.count:
            return []
        rows, means = [], self.sums.means().mean(axis=1)
        variances = self.sums.variances().mean(axis=1)  # a constant error changes no weight
        counts = {_MAGNETISATION: self._ladders, _OVERLAP: self._ladders // 2}
        for k, temperature in enumerate(self._temperatures):
            row: Tree = {"temperature": temperature}
            slowest = 1.0
            for quantity, name in enumerate(_LABELS):
                row[name] = row[f"{name}_error"] = None
                if chains := counts.get(quantity, self._ladders):
                    found = self.sums.estimate((quantity, slice(chains), k))
                    row[name], row[f"{name}_error"] = found.mean, found.error
                    slowest = max(slowest, found.correlation_steps)
            row["correlation_steps"] = round(slowest)
            row["acceptance"] = float(means[_ACCEPTED, k])
            row["bias"] = float(np.sqrt(variances[_ERROR, k]) / temperature)
            rows.append(row)
        return rows

    def warnings(self) -> Iterator[str]:
        """Name the temperatures at which the readings are too noisy, or the run too short."""
        rows, steps = self.rows(), self.sums.count
        if noisy := [row for row in rows if row["bias"] > _LARGEST_BIAS]:
            yield (
                f"At T = {_listed(noisy)} the readings are too noisy for Boltzmann sampling: their "
                f"error is up to {max(row['bias'] for row in noisy):.2g} times the temperature. "
                "Raise the temperature, or use fewer replicas with a larger spin_size."
            )
        enough = steps * self._ladders / _FEWEST_SAMPLES
        if slow := [row for row in rows if row["correlation_steps"] > min(enough, steps / 2)]:
            yield (
                f"At T = {_listed(slow)} the replicas stayed correlated for much of the run, so "
                "they may not have reached equilibrium. Take more steps, or use exchange."
            )

    def plots(self) -> list[Plot]:
        """Each average against the temperature, with its error bars."""
        rows, plots = self.rows(), []
        for name, label in _LABELS.items():
            if rows and rows[0][name] is not None:
                y, error = ([row[key] for row in rows] for key in (name, f"{name}_error"))
                series = Series("", list(self._temperatures), y, "points", error)
                plots.append(Plot(name.capitalize(), "Temperature", label, [series]))
        return plots


def _listed(rows: list[Tree]) -> str:
    return ", ".join(f"{row['temperature']:g}" for row in rows)
