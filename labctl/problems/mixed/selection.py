"""How Kalinin et al. (2023) choose small spin glasses that are hard for analog hardware."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from labctl.arrays import Array, Floats

SENSITIVE = 0.5, 0.7
"""The paper's range for the chance that 1-bit noise changes the optimum."""
_NOISE_DRAWS = 1000, 20_000
"""A quick estimate, and then a fresh one, which the luck of the first cannot bias."""
_NEGLIGIBLE = 4.0  # standard deviations
_BLOCK = 1000


class Graph:
    """Edges between spins, and the energy sum(weight s_i s_j) of every state.

    The last spin stays at +1, since a state and its opposite have the same energy.
    """

    def __init__(self, spins: int, rows: Array, columns: Array) -> None:
        states = 1 - 2 * (np.arange(2 ** (spins - 1))[:, None] >> np.arange(spins) & 1)
        self._products = (states[:, rows] * states[:, columns]).astype(np.float32)
        """(states, edges)"""

    def sensitive(self, weights: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """The rows of (instances, edges) `weights` whose `sensitivity` is in the paper's range."""
        low, high = SENSITIVE
        for row in weights[self._upper_bound(weights) >= low]:
            if all(low <= self.sensitivity(row, draws, rng) <= high for draws in _NOISE_DRAWS):
                yield row

    def sensitivity(self, weights: Floats, draws: int, rng: np.random.Generator) -> float:
        """The chance that 1-bit noise moves the optimum to a state that is worse without it.

        The paper does not define its noise. Here it is Gaussian, with an rms of 1 on every edge.
        """
        energies = self._energies(weights)
        is_worse, changes = energies > energies.min(), 0
        for start in range(0, draws, _BLOCK):
            noise = rng.standard_normal((min(_BLOCK, draws - start), len(weights)), np.float32)
            changes += int(is_worse[self._energies(weights + noise).argmin(axis=1)].sum())
        return changes / draws

    def _upper_bound(self, weights: Floats) -> Floats:
        """Of each instance's sensitivity: the sum of every state's chance to pass the optimum."""
        energies, edges = self._energies(weights), weights.shape[1]
        gaps = energies - energies.min(axis=1, keepdims=True)
        # Noise moves a gap by 2 rms for each edge on which the two states differ.
        instance, rival = np.nonzero((gaps > 0) & (gaps < _NEGLIGIBLE * 2 * np.sqrt(edges)))
        optimum = energies.argmin(axis=1)[instance]
        differing = (self._products[rival] != self._products[optimum]).sum(axis=1)
        chances = ndtr(-gaps[instance, rival] / (2 * np.sqrt(differing)))
        return np.bincount(instance, chances, len(weights)).astype(float)

    def _energies(self, weights: Floats) -> Array:
        return np.asarray(weights.astype(np.float32) @ self._products.T)
