"""What the digital machine needs of an iteration, and the paper's, in which penalties are fixed."""

from typing import NamedTuple, Protocol

import numpy as np

from labctl.arrays import Floats
from labctl.stored import Tree
from labctl_experiments.digital.aim.dynamics import Dynamics, Replicas
from labctl_experiments.digital.aim.kernels import Gains
from labctl_experiments.digital.aim.models import Model
from labctl_experiments.digital.aim.pacing import Piece


class Range(NamedTuple):
    """Where the search for one gain begins."""

    low: float
    guess: float
    high: float


def paper_gains(point: Floats) -> Tree:
    """The paper's three gains by name. Every scheme's point starts with them."""
    alpha, ratio, friction = point[:3].tolist()
    return {"alpha_0": alpha, "beta_0": alpha * ratio, "gamma": max(1 - friction, 0.0)}


class Scheme(Protocol):
    """A way to anneal LANES replicas, each with the gains in its own row of `points`."""

    ranges: tuple[Range, ...]
    """One for each column of `points`."""

    def at_rest(self, rng: np.random.Generator) -> tuple[Floats, ...]:
        """The arrays that hold one thread's replicas at the start of an anneal."""

    def run(
        self, replicas: tuple[Floats, ...], points: Floats, piece: Piece
    ) -> tuple[Floats, Floats]:
        """Iterate in place, and return each replica's QUMO variables and its energy."""

    def figures(self, point: Floats) -> Tree:
        """The gains of one point, by the names that the summary gives them."""


class PenaltyScheme:
    """The paper's iteration on the QUMO, whose weights hold the constraints."""

    ranges: tuple[Range, ...] = (
        Range(0.1, 1.5, 4.0),  # alpha_0
        Range(0.05, 1.1, 3.0),  # beta_0 / alpha_0
        Range(0.001, 0.003, 0.3),  # 1 - gamma
        Range(1.0, 1.6, 3.3),  # exp(relief)
    )

    def __init__(self, model: Model, dynamics: Dynamics, penalty: float, nesterov: bool) -> None:
        self._model, self._nesterov = model, nesterov
        self._dynamics, self._penalty = dynamics, penalty

    def set_penalty(self, penalty: float) -> None:
        """Build the QUMO again, if the penalty has changed."""
        if penalty != self._penalty:
            self._dynamics, self._penalty = Dynamics(self._model.qumo(penalty)), penalty

    def at_rest(self, rng: np.random.Generator) -> tuple[Floats, ...]:
        """The variables, and their previous values."""
        return Replicas.at_rest(self._dynamics.qumo.size, rng)

    def run(
        self, replicas: tuple[Floats, ...], points: Floats, piece: Piece
    ) -> tuple[Floats, Floats]:
        """Go down the piece's ramp, and settle if it says so."""
        replicas, gains = Replicas(*replicas), self._gains(points)
        self._dynamics.advance(replicas, gains, piece.ramp())
        if piece.settling:
            self._dynamics.settle(replicas, gains, piece.settling)
        states = self._dynamics.states(replicas)
        return states, self._dynamics.qumo.energy(states)

    def figures(self, point: Floats) -> Tree:
        """The paper's three gains."""
        return paper_gains(point)

    def _gains(self, points: Floats) -> Gains:
        alpha, ratio, friction, exp_relief = points.T
        gamma = (1 - friction).clip(0, 1)
        foresight, relief = gamma * self._nesterov, np.log(exp_relief).clip(0, 1)
        return Gains(*np.array([alpha, alpha * ratio, gamma, foresight, relief], np.float32))
