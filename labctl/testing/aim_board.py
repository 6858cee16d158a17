"""What every AIM board must do. The margins leave room for an uncalibrated one."""

import numpy as np

from labctl.arrays import Floats
from labctl.bench import Bench
from labctl.devices.aim_board import RAIL_V, AimBoard, AimBoardSettings, Anneal
from labctl.errors import InputError
from labctl.testing.device import DeviceSuite, gives_light, refuses

_MARGIN_V = 0.15


class AimBoardSuite(DeviceSuite):
    """The tests that every AIM board must pass. Most drive its light sources."""

    role = "board"
    least_light = 0.15
    """The share of a full product that the dimmest channel must give. Edge channels lose most of
    their light on a real board; raise this for one that is known to be even."""

    def _is_lit(self, product_v: Floats) -> bool:
        least_v, most_v = self.least_light * RAIL_V, RAIL_V + _MARGIN_V
        return bool(((product_v > least_v) & (product_v < most_v)).all())

    def _board(self, bench: Bench) -> AimBoard[AimBoardSettings]:
        board: AimBoard[AimBoardSettings] = bench[self.role]
        return board

    @gives_light
    def test_with_no_weights_the_product_is_the_bias(self, bench: Bench) -> None:
        """With all weights zero, each detector reads its own bias."""
        board = self._board(bench)
        bias_v = np.linspace(-0.6, 0.6, board.channels)
        board.load(0, bias_v=bias_v)
        product_v = board.multiply(np.full(board.channels, RAIL_V))
        assert np.abs(product_v - bias_v).max() < _MARGIN_V, f"it gave {product_v} for {bias_v}"

    @gives_light
    def test_a_row_of_weights_feeds_its_own_detector(self, bench: Bench) -> None:
        """The matrix is neither transposed nor shifted."""
        board = self._board(bench)
        first = np.arange(board.channels) == 0
        board.load(np.outer(first, np.full(board.channels, board.settings.top_code)))
        signs = np.array([[1.0], [-1.0]])
        product_v = board.multiply(RAIL_V * signs * np.ones(board.channels))
        own_v, others_v = (signs * product_v)[:, first], product_v[:, ~first]
        assert self._is_lit(own_v), f"it gave {product_v}"
        assert (np.abs(others_v) < _MARGIN_V).all(), f"it gave {product_v}"

    @gives_light
    def test_the_reference_is_subtracted(self, bench: Bench) -> None:
        """A reference above the weights makes the product negative."""
        board = self._board(bench)
        board.load(0, reference=board.settings.top_code)
        product_v = board.multiply(np.full(board.channels, RAIL_V))
        assert self._is_lit(-product_v), f"it gave {product_v}"

    @gives_light
    def test_binary_channels_saturate_sooner(self, bench: Bench) -> None:
        """At half the rail, a binary channel gives more than a continuous one."""
        board = self._board(bench)
        means_v = []
        for binary in (True, False):
            board.load(board.settings.top_code, binary=binary)
            means_v.append(board.multiply(np.full((100, board.channels), RAIL_V / 2)).mean())
        assert means_v[0] > means_v[1] + _MARGIN_V, f"binary and continuous gave {means_v}"

    @gives_light
    def test_the_closed_loop_follows_the_bias_to_the_rails(self, bench: Bench) -> None:
        """Samples and traces start at rest, and end with the sign of the bias."""
        board, anneal = self._board(bench), Anneal(alpha=1.0, beta=1.0)
        signs = (-1.0) ** np.arange(board.channels)
        board.load(0, bias_v=signs * RAIL_V / 2)
        if not board.settings.closed_loop:
            with refuses(InputError):
                board.sample(anneal)
            return
        samples_v, trace_v = board.sample(anneal, 70), board.trace(anneal)
        assert np.abs(samples_v - signs * RAIL_V).max() < _MARGIN_V, f"it ended at {samples_v}"
        assert np.abs(trace_v[0]).max() < RAIL_V / 2, f"it must start at rest, not at {trace_v[0]}"
        assert np.abs(trace_v[-1] - samples_v[0]).max() < _MARGIN_V, "a trace must end as a sample"

    def test_refuses_what_is_not_a_code(self, bench: Bench) -> None:
        """Weights that are fractional or out of range raise InputError."""
        board = self._board(bench)
        for weights in (-1, board.settings.top_code + 1, 0.5):
            with refuses(InputError):
                board.load(weights)
