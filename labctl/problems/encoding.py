"""Bringing any problem to spins, and spins back to its own terms."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from labctl._arrays import Array
from labctl.errors import InputError
from labctl.problems.form import QuadraticForm
from labctl.problems.models import Ising, MaxCut
from labctl.problems.penalties import Method, Unconstrained, remove_constraints
from labctl.problems.problem import Problem
from labctl.problems.program import QuadraticProgram
from labctl.settings import Settings


class EncodingSettings(Settings):
    """How constraints become energy. The settings of every spin machine inherit these."""

    constraints: Method = "svr"
    penalty: float | None = Field(None, gt=0, le=1e30)
    """The coefficient of every constraint term; chosen automatically unless given."""


@dataclass(frozen=True, eq=False)
class Encoding:
    ising: Ising
    """To be minimised."""
    decode: Callable[[Array], Array]
    """From spins of +-1, without any pinned spin, to a solution."""
    notes: list[str] = field(default_factory=list)
    penalty: float | None = None
    """The coefficient in use, if there are constraint terms."""


def count_spins(problem: Problem, settings: EncodingSettings) -> int:
    """How many spins `encode` will give. Quick, so that a machine can refuse a problem early."""
    if isinstance(problem, Ising | MaxCut):
        return problem.size
    program = _binary_program(problem)
    if not len(program.constraints):
        return program.size
    return remove_constraints(program, settings.constraints).violation.size


def encode(problem: Problem, settings: EncodingSettings | None = None, seed: int = 0) -> Encoding:
    """Return the Ising model whose ground states are the problem's optima, and the way back."""
    settings = settings or EncodingSettings()
    if isinstance(problem, Ising | MaxCut):
        ising = problem if isinstance(problem, Ising) else problem.to_ising()
        return Encoding(Ising.from_form(ising.form * (1 if ising.sense == "min" else -1)), _bits)
    program = _binary_program(problem)
    if len(program.constraints):
        return _encode_constrained(problem, program, settings, seed)
    ising = Ising.from_form(_of_spins(program.cost))
    return Encoding(ising, lambda spins: problem.solution_of(_bits(spins)))


def _encode_constrained(
    problem: Problem, program: QuadraticProgram, settings: EncodingSettings, seed: int
) -> Encoding:
    # These bring in dimod and SciPy's solvers, which unconstrained problems need not wait for.
    from labctl.problems.coefficients import (
        FEASIBLE_SHARE,
        refuse_if_infeasible,
        search_coefficient,
    )

    free = remove_constraints(program, settings.constraints)
    if isinstance(problem, QuadraticProgram):
        refuse_if_infeasible(program)
    cost = _of_spins(program.cost.substituted(free.transform, free.origin))
    violation = _of_spins(free.violation)

    def decode(spins: Array) -> Array:
        return problem.solution_of(free.variables(spins > 0).astype(np.int8))

    notes = [_summary(free, settings.constraints)]
    if not len(violation.weights):
        return Encoding(Ising.from_form(cost), decode, notes)
    if penalty := settings.penalty:
        notes.append(f"The penalty coefficient is {penalty:g}, as given.")
    elif penalty := problem.own_penalty():
        notes.append(f"The penalty coefficient is {penalty:g}, by the rule for a {problem.kind}.")
    else:
        penalty, share = search_coefficient(
            cost, violation, lambda spins: problem.feasible(decode(spins)), seed
        )
        notes.append(
            f"The penalty coefficient is {penalty:g}: {share:.0%} of digital trial runs ended "
            "feasible." + (" No value tried did better." if share < FEASIBLE_SHARE else "")
        )
    return Encoding(Ising.from_form(cost + violation * penalty), decode, notes, penalty)


def _binary_program(problem: Problem) -> QuadraticProgram:
    program = problem.spin_program()
    if continuous := int((~program.binary).sum()):
        raise InputError(
            f"{problem.name or 'This problem'} has {continuous} continuous variables, and a spin "
            "machine takes only binary ones. Use --machine aim-digital, or aim on a board."
        )
    return program


def _of_spins(form: QuadraticForm) -> QuadraticForm:
    return form.rescaled(0.5, 0.5).on_spins()


def _bits(spins: Array) -> Array:
    return (spins > 0).astype(np.int8)


def _summary(free: Unconstrained, method: Method) -> str:
    if free.eliminated:
        name = "Spin-variable reduction" if method == "svr" else "Domain-wall encoding"
        start = f"{name} removed {free.eliminated} of {len(free.origin)} variables"
    elif method == "domain-wall":
        start = "No constraint is one-hot, so penalties stand in for domain walls"
    else:
        start = "The constraints are penalties"
    slack = f", {free.slack} of them slack" if free.slack else ""
    return f"{start}; the model has {free.violation.size} spins{slack}."
