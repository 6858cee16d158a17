"""The search for gains that the board and the digital machine share."""

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Floats
from labctl.stored import Tree

POINTS = 16
_KEPT = 4
_LEAST_SPREAD = 0.03
_SHRINK = 0.75
_OUTSIDE = np.log(30)
"""How far the search may stray beyond its first bounds (the paper's Extension 2)."""


class GainSearch:
    """Rounds of POINTS settings. The best few stay, and are measured again with each round.

    The other places go at first to a quasi-random survey between the bounds, and then to ever
    nearer neighbours of the best. Only points of one round are compared, so rounds may differ in
    length and in penalty.
    """

    def __init__(
        self,
        low: ArrayLike,
        guess: ArrayLike,
        high: ArrayLike,
        surveys: int,
        rng: np.random.Generator,
    ) -> None:
        self._low, self._high = np.log(low), np.log(high)
        self._surveys = surveys
        self._rng = rng
        self._offset = rng.random(len(self._low))
        self.rounds = 0
        self._logs = np.vstack([np.log(guess), self._survey(POINTS - 1)])

    @property
    def points(self) -> Floats:
        """(POINTS, settings), to be measured next. The best so far comes first."""
        return np.asarray(np.exp(self._logs))

    def record(self, energies: Floats) -> int:
        """Take each point's mean energy, and return the best one's place. Ties go to the older."""
        ranking = np.argsort(energies, kind="stable")
        kept = self._logs[ranking[:_KEPT]]
        self.rounds += 1
        surveying = self.rounds < self._surveys
        fresh = self._survey(POINTS - _KEPT) if surveying else self._neighbours(kept)
        self._logs = np.vstack([kept, fresh])
        return int(ranking[0])

    def _survey(self, count: int) -> Floats:
        """A Kronecker sequence, whose points fill the box evenly however many are taken."""
        strides = np.sqrt([2, 3, 7, 11, 13, 19])[: len(self._low)]
        numbers = self.rounds * POINTS + np.arange(count)
        places = (self._offset + numbers[:, None] * strides) % 1
        return np.asarray(self._low + places * (self._high - self._low))

    def _neighbours(self, kept: Floats) -> Floats:
        spread = max(0.12 * _SHRINK ** (self.rounds - self._surveys), _LEAST_SPREAD)
        parents = np.resize(kept, (POINTS - _KEPT, kept.shape[1]))
        moves = spread * (self._high - self._low) * self._rng.standard_normal(parents.shape)
        return np.asarray(np.clip(parents + moves, self._low - _OUTSIDE, self._high + _OUTSIDE))

    def state(self) -> Tree:
        """The points and the count of rounds, for a checkpoint."""
        return {"rounds": self.rounds, "logs": self._logs}

    def restore(self, state: Tree) -> None:
        """Undo `state`."""
        self.rounds, self._logs = state["rounds"], state["logs"]
