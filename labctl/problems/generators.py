"""Seeded problems that an experiment file can name."""

import numpy as np
from pydantic import Field, NonNegativeInt

from labctl.problems.catalogue import Generator
from labctl.problems.matrices import MAX_VARIABLES
from labctl.problems.models import Ising
from labctl.settings import Settings


class _Seeded(Settings):
    seed: NonNegativeInt = 0

    def rng(self) -> np.random.Generator:
        # A stream of its own: a machine given the same seed must not start from the answer.
        return np.random.default_rng([self.seed, *b"problem"])


class _RankOneOptions(_Seeded):
    spins: int = Field(100, ge=2, le=MAX_VARIABLES)


def _rank_one(options: _RankOneOptions) -> Ising:
    """Maximise (xi . s)^2 for a random xi of +-1, which s = +-xi does."""
    problem = Ising.low_rank(options.rng().choice([-1.0, 1.0], (1, options.spins)))
    problem.sense, problem.best_known = "max", float(options.spins**2)
    return problem


GENERATORS = {"rank-one": Generator(_rank_one, _RankOneOptions)}
