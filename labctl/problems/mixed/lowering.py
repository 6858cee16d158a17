"""Bringing any problem to QUMO, with one continuous slack for each inequality, and back."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import Matrix
from labctl.problems.mixed.bounds import activity, finite_bounds, nearest_feasible
from labctl.problems.mixed.qumo import Qumo
from labctl.problems.penalties import Method, remove_constraints
from labctl.problems.problem import Problem

_NEARLY = 0.02
"""A row that holds continuous variables is nearly met within this many typical coefficients."""
_ROUNDING = 1e-9


class Rows(NamedTuple):
    """low <= matrix x <= high, with finite sides and coefficients of typical size 1."""

    matrix: Matrix
    low: Floats
    high: Floats


class Lowering:
    """The program's variables are x = transform y + origin, for a QUMO's y. Slack comes last in y.

    Equalities of binary variables are reduced or penalised as `method` says. Unless that is
    "penalty", a row like x + y <= 1 needs no slack. Every other becomes the square of Eq. 6.
    """

    def __init__(self, problem: Problem, method: Method = "svr") -> None:
        self.problem = problem
        self.program = program = problem.program()
        self._lower, self._upper = finite_bounds(program)
        self._mixed = abs(program.constraints.matrix) @ ~program.binary > 0
        self._rows, binding = self._scaled_rows()
        slackless = program.constraints.equalities | (self._either_or() & (method != "penalty"))
        slackless &= ~self._mixed
        transform, origin, binary, violation = self._reduced(method, slackless)
        penalised = binding & ~slackless
        self._binding = binding
        self.holds_continuous = bool((binding & self._mixed).any())
        """Whether a constraint that can be broken has a continuous variable."""
        self.slacks = int((penalised & (self._rows.high > self._rows.low)).sum())
        self.eliminated = max(program.size - len(binary), 0)
        self.binary: Array = np.concatenate([binary, np.zeros(self.slacks, bool)])

        widen = sparse.eye_array(len(binary), self.size, format="csr")
        self._transform, self._origin = transform @ widen, origin
        self._cost = program.cost.substituted(self._transform, origin).expanded()
        violation = violation.substituted(widen, np.zeros(len(binary)))
        self._violation = (violation + self._squares(penalised)).expanded()
        self.penalised = bool(self._violation.linear.any() or abs(self._violation.matrix).sum())

    @property
    def size(self) -> int:
        """The number of the QUMO's variables, slack included."""
        return len(self.binary)

    def qumo(self, penalty: float = 1.0) -> Qumo:
        """The QUMO of the cost plus `penalty` times the constraints' violation."""
        return Qumo.of(self._cost + self._violation * penalty, self.binary, self.slacks)

    def constrained(self) -> tuple[QuadraticForm, Rows]:
        """The cost and the constraints kept apart, as functions of y without its slack."""
        narrow = sparse.eye_array(self.size, self.size - self.slacks, format="csr")
        cost = self._cost.substituted(narrow, np.zeros(self.size))
        transform = sparse.csr_array(self._transform @ narrow)
        # A binary variable that equalities removed must still be 0 or 1.
        removed = np.flatnonzero(np.diff(transform.indptr) > 1)
        matrix, low, high = (part[self._binding] for part in self._rows)
        matrix = sparse.vstack([matrix, sparse.eye_array(self.program.size).tocsr()[removed]])
        shifts = matrix @ self._origin
        low = np.concatenate([low, np.zeros(len(removed))]) - shifts
        high = np.concatenate([high, np.ones(len(removed))]) - shifts
        return cost, Rows(sparse.csr_array(matrix @ transform), low, high)

    def balanced_penalty(self) -> float:
        """At which missing a constraint by a typical coefficient costs about one flip's gain."""
        cost = self._cost
        squares = 4 * (cost.matrix**2).sum() + cost.linear @ cost.linear
        return 2 * math.sqrt(squares / max(self.size - self.slacks, 1)) or 1.0

    def variables(self, y: Array) -> Floats:
        """The program's variables for `y`, or for each of its rows."""
        x = (self._transform @ y.T).T + self._origin
        return np.asarray(x.clip(self._lower, self._upper))

    def moved_to(self, y: Floats, x: Floats) -> Floats:
        """`y`, changed to stand for variables `x` that differ only in their continuous ones."""
        squares = (self._transform**2).sum(axis=0)
        steps = self._transform.T @ (x - self.variables(y))
        return np.asarray(y + steps / np.where(squares > 0, squares, 1.0))

    def assess(self, y: Array) -> tuple[Floats, Array]:
        """For each row of `y`, the program's cost and whether its constraints (nearly) hold."""
        x, rows = self.variables(y), self._rows
        sums, margin = (rows.matrix @ x.T).T, np.where(self._mixed, _NEARLY, _ROUNDING)
        allowed = ((sums >= rows.low - margin) & (sums <= rows.high + margin)).all(axis=-1)
        return self.program.cost(x), allowed

    def repaired(self, y: Array) -> Floats:
        """The program's variables. No machine holds a continuous one exactly, so the host moves
        those the least distance that meets the constraints."""
        x = self.variables(y)
        if self._mixed.any() and not self.program.feasible(x):
            return nearest_feasible(self.program, x)
        return x

    def solution(self, y: Array) -> Array:
        """The problem's solution, from the `repaired` variables."""
        x = self.repaired(y)
        return self.problem.solution_of(x.astype(np.int8) if self.program.binary.all() else x)

    def describe(self) -> str:
        """Count the QUMO's variables of each kind, in a sentence."""
        binary = int(self.binary.sum())
        text = f"The QUMO has {binary} binary and {self.size - binary} continuous variables"
        if self.slacks:
            text += f", {self.slacks} of them slack"
        if self.eliminated:
            text += f"; equalities removed {self.eliminated} more"
        return text + "."

    def _scaled_rows(self) -> tuple[Rows, Array]:
        """The constraints, and which of them any point within the bounds can break."""
        rows = self.program.constraints
        least, greatest = activity(rows.matrix, self._lower, self._upper)
        steps = rows.matrix @ sparse.diags_array(self._upper - self._lower)
        counts = np.maximum((steps != 0).sum(axis=1), 1)
        typical = np.sqrt((steps**2).sum(axis=1) / counts)
        scale = 1 / np.where(typical > 0, typical, 1.0)
        low, high = np.maximum(rows.lower, least) * scale, np.minimum(rows.upper, greatest) * scale
        for row in np.flatnonzero(low > high + _ROUNDING * np.maximum(np.abs(high), 1)):
            raise InputError(f"No values of the variables meet constraint {row + 1}. Correct it.")
        matrix = sparse.csr_array(sparse.diags_array(scale) @ rows.matrix)
        binding = (rows.lower > least) | (rows.upper < greatest)
        return Rows(matrix, low, np.maximum(high, low)), binding

    def _either_or(self) -> Array:
        """Which rows count variables, and allow at most two counts."""
        matrix, low, high = self._rows
        uneven = abs(abs(matrix) - abs(matrix.sign())).sum(axis=1) > _ROUNDING
        return np.asarray(~uneven & (np.floor(high + _ROUNDING) - np.ceil(low - _ROUNDING) <= 1))

    def _reduced(self, method: Method, rows: Array) -> tuple[Matrix, Floats, Array, QuadraticForm]:
        """The transform from the box of +-1, its origin, the kinds, and the rows' violation."""
        program, size = self.program, self.program.size
        if rows.any():
            free = remove_constraints(program, method, np.flatnonzero(rows))
            kept, transform, origin = free.independent, free.transform, free.origin
            violation = free.violation
        else:
            kept, transform, origin = np.arange(size), sparse.eye_array(size), np.zeros(size)
            violation = QuadraticForm.of(linear=np.zeros(size))
        # If every variable is fixed, the reduction still leaves one idle spin.
        idle = (0, violation.size - len(kept))
        lower = np.pad(self._lower[kept], idle)
        upper = np.pad(self._upper[kept], idle, constant_values=1)
        half, centre = sparse.diags_array((upper - lower) / 2).tocsr(), (upper + lower) / 2
        return (
            sparse.csr_array(transform) @ half,
            origin + transform @ centre,
            np.pad(program.binary[kept], idle, constant_values=True),
            violation.substituted(half, centre),
        )

    def _squares(self, chosen: Array) -> QuadraticForm:
        """The sum of (row . x - slack)^2, each slack reaching from its row's low to its high."""
        matrix, low, high = (part[chosen] for part in self._rows)
        ranged = np.flatnonzero(high > low)
        places = ranged, self.size - self.slacks + np.arange(self.slacks)
        slack = sparse.csr_array(((high - low)[ranged] / 2, places), shape=(len(low), self.size))
        shifts = matrix @ self._origin - (low + high) / 2
        return QuadraticForm.of_squares(matrix @ self._transform - slack, shifts)
