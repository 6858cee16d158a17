"""What a package registers under the entry points `labctl.formats` and `labctl.generators`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import NonNegativeInt

from labctl.problems.problem import Problem
from labctl.settings import Settings

P = TypeVar("P", bound=Problem)


@dataclass(frozen=True)
class Format:
    """A kind of problem file. The name of its entry point is what `--format` takes."""

    read: Callable[[Path, Any], Problem]
    """Takes the file and an instance of `options`. Raises InputError for a file it cannot use."""
    options: type[Settings] = Settings
    """The keys that `--option` and an experiment's [problem] table may give."""


@dataclass(frozen=True)
class Generator:
    """A family of made-up problems. The name of its entry point is what `generator` takes."""

    build: Callable[[Any], Problem]
    """Takes an instance of `options`, and returns the problem."""
    options: type[Settings] = Settings
    """The keys that an experiment's [problem] table may give; usually `SeededOptions`."""


def noted(problem: P, notes: Sequence[str], labels: Sequence[str] = ()) -> P:
    """Return `problem` with its `file_notes`, and with the names that its file gives variables."""
    problem.file_notes = notes
    if labels:
        problem.labels = labels
    return problem


class SeededOptions(Settings):
    """Base of a generator's options: the same `seed` gives the same problem."""

    seed: NonNegativeInt = 0
    """Chooses the instance. It is apart from the run's own seed."""

    def rng(self) -> np.random.Generator:
        """A new random generator for this seed."""
        # A stream of its own: a machine given the same seed must not start from the answer.
        return np.random.default_rng([self.seed, *b"problem"])
