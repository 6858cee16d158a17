"""How long to wait after a change, by how much of each sum it moves."""

import bisect

import numpy as np

from labctl.stored import Tree

_MOST_ERROR = 0.003
"""The energy error that cells which are still on their way may add."""
_SAFETY = 1.25


class Pace:
    """The shortest safe wait after a change, from what the routine `pace` has `found`.

    A few flipped spins are a small part of a sum, so they need not have quite settled.
    """

    def __init__(self, found: Tree) -> None:
        self._waits_s: list[float] = (_SAFETY * found["waits_s"]).tolist()
        self._largest_shares: list[float] = (_MOST_ERROR / np.sqrt(2) / found["lags"]).tolist()

    def wait_s(self, share: float, settled_s: float) -> float:
        """The wait after flipping `share` of a random state's sum. It is `settled_s` at most."""
        index = bisect.bisect_left(self._largest_shares, share)
        return min(self._waits_s[index], settled_s) if index < len(self._waits_s) else settled_s
