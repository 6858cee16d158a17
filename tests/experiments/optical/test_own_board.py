"""The manual's driver for a lab's own board, against a stand-in for that lab's library."""

import re
import sys
from types import SimpleNamespace

import numpy as np

import labctl
from labctl.calibrations import read_calibration
from labctl.runs import replay_blind
from support.benches import write_bench
from support.plugins import install_plugin
from support.problems import generated
from support.requirements import ROOT

GAINS = np.linspace(0.9, 1.1, 8)


class Board:
    """The manual's equation for the product, with uneven gains and some noise."""

    def __init__(self):
        self.rng, self.closed = np.random.default_rng(0), False

    def set(self, weights, reference, bias_v, binary):
        self.weights = (weights - reference[:, None]) / 127 / 8
        self.bias_v, self.binary = bias_v, binary

    def apply(self, x):
        f = np.where(self.binary, np.tanh(4 * x) / np.tanh(4), x)
        return GAINS * (self.weights @ f + self.bias_v) + self.rng.normal(0, 0.001, 8)

    def close(self):
        self.closed = True


def test_a_board_that_only_loads_and_multiplies_is_calibrated_and_solves(tmp_path, monkeypatch):
    page = (ROOT / "docs" / "aim.md").read_text(encoding="utf-8").partition("### Your own board")[2]
    (tmp_path / "our_driver.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    monkeypatch.syspath_prepend(tmp_path)
    board = Board()
    monkeypatch.setitem(sys.modules, "our_board", SimpleNamespace(connect=lambda: board))
    install_plugin(monkeypatch, "driver", "ours", "our_driver:OurBoard")
    bench = write_bench(
        "ours.toml", board={"driver": "ours", "closed_loop": False, "settle": "0 s"}
    )
    problem = generated("dense")
    result = labctl.run(
        problem, machine="aim", bench=bench, steps=300, settings={"ramp": 60, "window": 10}
    )
    assert (result.simulated, board.closed) == (False, True)
    assert result.contribution.objective == problem.best_known
    assert replay_blind(result.path).own_objective != problem.best_known
    gains = read_calibration("ours.calibration.npz")["board"]["gains"]
    np.testing.assert_allclose(gains / gains.mean(), GAINS, atol=0.01)
