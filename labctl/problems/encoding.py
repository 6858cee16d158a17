"""Bringing any problem to spins, and spins back to its own terms."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from pydantic import PositiveFloat

from labctl._arrays import Array
from labctl.errors import InputError
from labctl.problems.models import Ising, MaxCut, Qubo
from labctl.problems.problem import Problem
from labctl.settings import Settings


class EncodingSettings(Settings):
    """How constraints become energy. The settings of every spin machine inherit these."""

    constraints: Literal["svr", "penalty", "domain-wall"] = "svr"
    penalty: PositiveFloat | None = None
    """The coefficient of every constraint term; found by a search unless given."""


@dataclass(frozen=True, eq=False)
class Encoding:
    ising: Ising
    """To be minimised."""
    decode: Callable[[Array], Array]
    """From spins of +-1, without any pinned spin, to a solution."""
    notes: list[str] = field(default_factory=list)


def count_spins(problem: Problem, settings: EncodingSettings) -> int:
    """How many spins `encode` will give. Quick, so that a machine can refuse a problem early."""
    return problem.program().size


def encode(problem: Problem, settings: EncodingSettings, seed: int = 0) -> Encoding:
    if isinstance(problem, Ising):
        ising = problem
    elif isinstance(problem, MaxCut):
        ising = problem.to_ising()
    else:
        program = problem.program()
        if len(program.constraints) or not program.binary.all():
            raise InputError("Spin machines take unconstrained binary problems.")
        ising = Qubo.from_form(program.form, program.sense).to_ising()
    minimised = Ising.from_form(ising.form * (1 if ising.sense == "min" else -1))
    return Encoding(minimised, lambda spins: problem.solution_of((spins > 0).astype(np.int8)))
