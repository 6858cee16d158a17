"""Bringing any problem to spins, and spins back to its own terms."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from pydantic import Field

from labctl.arrays import Array
from labctl.errors import InputError
from labctl.problems.form import QuadraticForm
from labctl.problems.models import Ising, MaxCut
from labctl.problems.penalties import Method, Unconstrained, remove_constraints
from labctl.problems.problem import Problem, QuadraticProgram, cost_sign
from labctl.problems.temperatures import melting_and_freezing
from labctl.settings import Settings

_INFEASIBLE = 2  # a status of `milp`


class EncodingSettings(Settings):
    """How constraints become energy. The settings of every spin machine inherit these."""

    constraints: Method = "svr"
    """Spin-variable reduction ("svr"), squared violations ("penalty"), or "domain-wall"."""
    penalty: float | None = Field(None, gt=0, le=1e30)
    """The coefficient of every constraint term; chosen automatically unless given."""


@dataclass(frozen=True, eq=False)
class Encoding:
    """A problem as an Ising model, with the way back to its solutions. `encode` makes one."""

    ising: Ising
    """The model to minimise."""
    decode: Callable[[Array], Array]
    """A function from the model's spins of +-1 to a solution of the problem."""
    notes: list[str] = field(default_factory=list)
    """Sentences for the user on how the constraints were treated."""
    penalty: float | None = None
    """The coefficient in use, if there are constraint terms."""

    def melting_temperature(self) -> float:
        """The temperature at which single flips start to leave the model's local minima."""
        return melting_and_freezing(self.ising.form)[0]


def count_spins(problem: Problem, settings: EncodingSettings) -> int:
    """How many spins `encode` will give. Quick, so that a machine can refuse a problem early."""
    if isinstance(problem, Ising | MaxCut):
        return problem.size
    program = _binary_program(problem)
    if not len(program.constraints):
        return program.size
    return remove_constraints(program, settings.constraints).firm.size


def encode(problem: Problem, settings: EncodingSettings | None = None, seed: int = 0) -> Encoding:
    """Return the Ising model whose ground states are the problem's optima, and the way back.

    `settings` say how constraints are treated. Unless they give a penalty, short digital anneals
    choose one, and `seed` seeds those.

    Raises:
        InputError: The problem has continuous variables, or its constraints cannot all hold.

    Example:
        >>> encoding = encode(MaxCut([[0, 1], [1, 0]]))
        >>> encoding.decode(np.array([1, -1])).tolist()
        [1, 0]
    """
    settings = settings or EncodingSettings()
    if isinstance(problem, Ising | MaxCut):
        ising = problem if isinstance(problem, Ising) else problem.to_ising()
        return Encoding(Ising.from_form(ising.form * cost_sign(ising.sense)), _bits)
    program = _binary_program(problem)
    if len(program.constraints):
        return _encode_constrained(problem, program, settings, seed)
    ising = Ising.from_form(_of_spins(program.cost))
    return Encoding(ising, lambda spins: problem.solution_of(_bits(spins)))


def _encode_constrained(
    problem: Problem, program: QuadraticProgram, settings: EncodingSettings, seed: int
) -> Encoding:
    free = remove_constraints(program, settings.constraints)
    if isinstance(problem, QuadraticProgram):
        _refuse_if_infeasible(program)
    cost = _of_spins(program.cost.substituted(free.transform, free.origin))
    firm, loose = _of_spins(free.firm), _of_spins(free.loose)
    violation = firm + loose

    def decode(spins: Array) -> Array:
        return problem.solution_of(free.variables(spins > 0).astype(np.int8))

    notes = [_summary(free, settings.constraints)]
    if not len(violation.weights):
        return Encoding(Ising.from_form(cost), decode, notes)
    if penalty := settings.penalty:
        notes.append(f"The penalty coefficient is {penalty:g}, as given.")
        return Encoding(Ising.from_form(cost + violation * penalty), decode, notes, penalty)

    def score(spins: Array) -> float:
        solution, sign = decode(spins), cost_sign(problem.sense)
        return sign * problem.objective(solution) if problem.feasible(solution) else math.inf

    from labctl.problems.coefficients import FEASIBLE_SHARE, PenaltyTrials  # slow to import

    trials = PenaltyTrials(cost, violation, score, seed)
    penalty, share = trials.least_coefficient()
    notes.append(
        f"The penalty coefficient is {penalty:g}; {share:.0%} of digital trial runs ended feasible."
    )
    if share < FEASIBLE_SHARE / 2:
        notes.append("A larger one does not help. Allow more steps, or try other --constraints.")
    if len(loose.weights):
        loose, weight = trials.softened(firm, loose, penalty)
        if weight < penalty:
            notes.append(f"For inequalities it is {weight:.3g}, which gave better solutions.")
    return Encoding(Ising.from_form(cost + firm * penalty + loose), decode, notes, penalty)


def _refuse_if_infeasible(program: QuadraticProgram) -> None:
    """Look briefly for a proof that the constraints cannot all hold."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    rows = program.constraints
    result = milp(
        np.zeros(program.size),
        constraints=LinearConstraint(rows.matrix, rows.lower, rows.upper),
        integrality=program.binary,
        bounds=Bounds(program.lower, program.upper),
        options={"time_limit": 2.0},
    )
    if result.status == _INFEASIBLE:
        raise InputError(
            "The constraints contradict each other: no choice of 0 and 1 satisfies them all. "
            "Correct or remove one."
        )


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
    return f"{start}; the model has {free.firm.size} spins{slack}."
