"""Noticing that a board has gone dark, silent or stuck.

Its samples cannot tell: a healthy board gives the same one for ever on an easy problem. So it is
asked questions with known answers, on the weights that it holds, since loading others is slow.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from labctl.arrays import Floats
from labctl.bench import Bench
from labctl.devices.aim_board import RAIL_V, AimBoard, AimBoardSettings, Anneal, Loading
from labctl.devices.board_model import BoardModel
from labctl.errors import LightError
from labctl.stored import Tree

_TIME_SHARE = 0.01
_LARGEST_CHANGE = 1.5
_LEAST_LIGHT = 0.25  # of what the model expects, which for an uncalibrated board is a guess
_LEAST_SIGNAL_V = 0.01
_DETECTORS, _RANDOM_STATES, _TRIES = 8, 8, 3
_AT_REST = Anneal(alpha=0.0, beta=2.0, ramp=1, hold=0, window=1)
_DRIVEN = Anneal(alpha=1000.0, beta=0.0, ramp=1, hold=20, window=1)
_REMEMBERED = "_usual_share", "_untested_s", "_test_s", "in_doubt", "energies"


class BoardWatch:
    """Tests a loaded board as often as 1 % of the time allows."""

    def __init__(self, bench: Bench, model: BoardModel, closed_loop: bool) -> None:
        self._bench, self._model, self._closed_loop = bench, model, closed_loop
        self._board: AimBoard[AimBoardSettings] = bench["board"]
        self._usual_share: float | None = None
        """The light at the first test, as a share of what the model expects."""
        self._untested_s = self._test_s = 0.0
        self.in_doubt = False
        """Whether samples have been drawn since the last test."""
        self.energies: Floats = np.zeros((2, 0))
        """Of the last test's states: from the board's products, and from the model's."""

    @contextmanager
    def sampling(self) -> Iterator[None]:
        """Draw samples within this. If a test is due, it follows."""
        start_s = self._bench.clock.now()
        yield
        self._untested_s += self._bench.clock.now() - start_s
        self.in_doubt = True
        if _TIME_SHARE * self._untested_s >= self._test_s:
            self.test()

    def test(self, *, afresh: bool = False) -> None:
        """Raise LightError unless the board answers as it should. `afresh` accepts a new level."""
        if afresh:
            self._usual_share = None
        for _ in range(_TRIES):
            start_s, loading = self._bench.clock.now(), self._board.loading
            assert loading is not None
            if not (fault := self._light_fault(loading) or self._loop_fault(loading)):
                self._test_s = self._bench.clock.now() - start_s
                self._untested_s, self.in_doubt = 0.0, False
                return
        self._bench.poll()  # a device may know better
        raise LightError(f"{self._board.role}: {fault}")

    def _light_fault(self, loading: Loading) -> str | None:
        """Each of the brightest rows gets the inputs that swing it most, and their opposites."""
        signed = loading.weights - loading.reference[:, None]
        rows = np.argsort(-np.abs(signed).sum(axis=1), kind="stable")[:_DETECTORS]
        random = np.random.default_rng(0).choice((-1, 1), (_RANDOM_STATES, len(signed)))
        states = np.vstack([np.sign(signed[rows]), random])
        inputs_v = RAIL_V * np.vstack([states, -states])
        both = np.array([self._board.multiply(inputs_v), self._model.product(loading, inputs_v)])
        swings = (both[:, : len(states)] - both[:, len(states) :]) / 2  # free of bias and offsets
        self.energies = -np.vecdot(swings, states) / 2
        measured, expected = swings[:, np.arange(len(rows)), rows]
        least_v = max(_LEAST_SIGNAL_V, 3 * self._board.settings.readout_step_v, expected.max() / 3)
        if not (clear := expected >= least_v).any():
            return None  # these weights send next to no light
        shares = measured[clear] / expected[clear]
        share = float(np.median(shares))
        if share < _LEAST_LIGHT:
            return "No light reaches the detectors, or their readings are stuck. Check both."
        if shares.min() < _LEAST_LIGHT * share:
            return (
                f"Channel {rows[clear][shares.argmin()] + 1} is dark or stuck. Check its detector."
            )
        self._usual_share = self._usual_share or share
        if 1 / _LARGEST_CHANGE <= (change := share / self._usual_share) <= _LARGEST_CHANGE:
            return None
        verb = "fallen" if change < 1 else "leapt"
        return f"The light has {verb} to {change:.0%} of what it was. Check the sources and fibres."

    def _loop_fault(self, loading: Loading) -> str | None:
        """With no gain the variables stay at rest, and with much the binary ones leave it."""
        if not self._closed_loop:
            return None
        if np.sqrt(np.mean(self._board.sample(_AT_REST, 4) ** 2)) > 0.45 * RAIL_V:
            return "The loop's samples are stuck or random: with no gain they should be near 0 V."
        coupled = loading.binary & (loading.weights != loading.reference[:, None]).any(axis=1)
        if coupled.any() and np.abs(self._board.sample(_DRIVEN, 2)).max() < 0.1 * RAIL_V:
            return "The loop is silent: its samples stay near 0 V whatever the gain."
        return None

    def state(self) -> Tree:
        """The light's usual level and the times of tests, for a checkpoint."""
        return {key: getattr(self, key) for key in _REMEMBERED}

    def restore(self, state: Tree) -> None:
        """Undo `state`."""
        for key in _REMEMBERED:
            setattr(self, key, state[key])
