"""The base class of problems, and the quadratic program that each reduces to.

The two share a module because each is defined by the other.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from labctl.arrays import Array, Floats
from labctl.errors import InputError
from labctl.plots import Plot
from labctl.problems.constraints import Constraints, checked_bounds, one_each
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import Matrix, compact, restore_matrix, store_matrix
from labctl.problems.solutions import as_vector, named_groups
from labctl.stored import Tree

TOLERANCE = 1e-6
"""How far a continuous variable, or a row that holds one, may miss a bound, relative to it."""
_ROUNDING = 1e-12

Sense = Literal["min", "max"]

KINDS: dict[str, type["Problem"]] = {}
"""Every class of problem that has been imported, by its `kind`."""


def cost_sign(sense: Sense) -> int:
    """The factor that makes an objective into a cost, of which less is better."""
    return 1 if sense == "min" else -1


class Problem(ABC):
    """Base of all problems: an objective to minimise or maximise, in its user's own terms.

    A solution lists the variables in the user's order: 0 or 1, a float if continuous, or a
    0-based index for assignments and clusters.

    A subclass sets `kind`, and defines `size`, `objective`, `describe`, `stored` and
    `from_stored`. With `program` too, the installed machines can solve it.
    """

    kind: ClassVar[str]
    """Names the class in run records, so it never changes."""
    either_sense: ClassVar[bool] = False
    """Whether users may choose between minimising and maximising."""

    name: str = ""
    """What folders and reports call it; usually its file or generator."""
    sense: Sense = "min"
    """Whether the objective is minimised ("min") or maximised ("max")."""
    best_known: float | None = None
    """The optimum, or the best published objective. Reaching it counts as a success."""
    labels: Sequence[str] = ()
    """The user's own name for each entry of a solution; empty if they are just numbered."""
    file_notes: Sequence[str] = ()
    """What was used of the file that the problem came from, and what was left out."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of a solution."""

    @abstractmethod
    def objective(self, solution: ArrayLike) -> float:
        """The exact value of `solution`, in the problem's own units."""

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether `solution` meets the constraints; always, if there are none."""
        return True

    @abstractmethod
    def describe(self, solution: ArrayLike) -> str:
        """Say in a line or two what `solution` means."""

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Pictures of `solution` for the report; none by default."""
        return []

    def program(self) -> "QuadraticProgram":
        """The same problem as a `QuadraticProgram`, with the same optima, for machines to take."""
        raise InputError(f"A {self.kind} problem has no quadratic form; use a machine made for it.")

    def spin_program(self) -> "QuadraticProgram":
        """Like `program`, for a problem that has a better form for spin machines."""
        return self.program()

    def solution_of(self, variables: Array) -> Array:
        """The solution that the variables of `program()` stand for."""
        return variables

    @abstractmethod
    def stored(self) -> Tree:
        """The data that `from_stored` needs."""

    @classmethod
    @abstractmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""


class QuadraticProgram(Problem):
    """A quadratic objective over binary and bounded continuous variables, with linear constraints.

    Args:
        form: The objective.
        constraints: The linear constraints, if there are any.
        sense: "min" or "max".
        binary: Which variables are 0 or 1, as one bool for all or one for each.
        lower: The lower bound of the continuous variables, as one number or one for each variable.
        upper: Their upper bound, likewise.
        labels: A name for each variable.

    Example:
        >>> one_of_two = Constraints.of([[1, 1]], lower=1, upper=1)
        >>> program = QuadraticProgram(QuadraticForm.of(linear=[3, 5]), one_of_two)
        >>> program.objective([0, 1]), program.feasible([1, 1])
        (5.0, False)
    """

    kind = "quadratic-program"
    either_sense = True

    def __init__(
        self,
        form: QuadraticForm,
        constraints: Constraints | None = None,
        *,
        sense: Sense = "min",
        binary: ArrayLike = True,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        labels: Sequence[str] = (),
    ) -> None:
        size = form.size
        if constraints is None:
            constraints = Constraints.of(sparse.csr_array((0, size)))
        if constraints.matrix.shape[1] != size:
            raise InputError(
                f"The constraints have {constraints.matrix.shape[1]} columns, "
                f"but the objective has {size} variables."
            )
        if sense not in ("min", "max"):
            raise InputError(f"The sense is 'min' or 'max', not {sense!r}.")
        self.form = form
        self.constraints = constraints
        self.sense = sense
        self.binary: Array = one_each(binary, size, "variable") != 0
        low, high = checked_bounds(lower, upper, size, "variable")
        self.lower: Floats = np.where(self.binary, 0.0, low)
        self.upper: Floats = np.where(self.binary, 1.0, high)
        self.labels = list(labels)

    @classmethod
    def with_integers(
        cls,
        form: QuadraticForm,
        constraints: Constraints,
        integer: Array,
        lower: Floats,
        upper: Floats,
        labels: Sequence[str] = (),
    ) -> Self:
        """Make a program to minimise, where `integer` marks the variables that are whole numbers.

        That is how LP, MPS and QPLIB files say it. Raises InputError for an integer whose bounds
        allow more than 0 and 1.
        """
        low, high = checked_bounds(lower, upper, form.size, "variable")
        for i in np.flatnonzero(integer & ((low <= -1) | (high >= 2))).tolist():
            raise InputError(
                f"general integer variables are not supported, and {labels[i] if labels else i + 1}"
                f" is one, from {low[i]:g} to {high[i]:g}. Write it as a sum of binary variables."
            )
        if len(fixed := np.flatnonzero(integer & ((low > 0) | (high < 1)))):
            constraints = Constraints.of(
                sparse.vstack([constraints.matrix, sparse.eye_array(form.size).tocsr()[fixed]]),
                np.concatenate([constraints.lower, low[fixed]]),
                np.concatenate([constraints.upper, high[fixed]]),
            )
        return cls(form, constraints, binary=integer, lower=low, upper=high, labels=labels)

    @property
    def size(self) -> int:
        """The number of variables."""
        return self.form.size

    @property
    def cost(self) -> QuadraticForm:
        """The function to minimise, which is the objective or its negative."""
        return self.form * cost_sign(self.sense)

    def objective(self, solution: ArrayLike) -> float:
        """The value of `form`, whether or not the constraints hold."""
        return float(self.form(as_vector(solution, self.size)))

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether the bounds and constraints hold, and the binary variables are 0 or 1."""
        x = as_vector(solution, self.size)
        margin = TOLERANCE * np.maximum(1.0, np.abs(x))
        within = (x >= self.lower - margin) & (x <= self.upper + margin)
        allowed = np.where(self.binary, (x == 0) | (x == 1), within)
        return bool(allowed.all() and not self._broken(x).any())

    def _broken(self, x: Floats) -> Array:
        rows, margin = self._rows_and_margins
        sums = rows @ x
        broken = (sums < self.constraints.lower - margin) | (sums > self.constraints.upper + margin)
        return np.asarray(broken)

    @cached_property
    def _rows_and_margins(self) -> tuple[Matrix, Floats]:
        """Rows of binary variables alone are held to rounding error, however large they are."""
        sizes = abs(self.constraints.matrix)
        sides = np.abs([self.constraints.lower, self.constraints.upper])
        scale = np.where(np.isfinite(sides), sides, 0.0).max(axis=0, initial=1.0)
        mixed = sizes @ ~self.binary > 0
        margin = np.where(mixed, TOLERANCE * scale, _ROUNDING * sizes.sum(axis=1))
        return compact(self.constraints.matrix), margin

    def describe(self, solution: ArrayLike) -> str:
        """Count the variables that are 1 and the constraints that hold."""
        x = as_vector(solution, self.size)
        parts = [f"{int(x[self.binary].sum())} of {self.binary.sum()} binary variables are 1"]
        if continuous := int((~self.binary).sum()):
            parts.append(f"{continuous} more are continuous")
        if count := len(self.constraints):
            parts.append(f"{count - self._broken(x).sum()} of {count} constraints hold")
        ones = named_groups(self.labels, np.where(self.binary, x, 0), {1: "At 1"})
        return "; ".join(parts) + "." + ones

    def program(self) -> "QuadraticProgram":
        """This problem itself."""
        return self

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {
            "form": self.form.stored(),
            "rows": store_matrix(self.constraints.matrix),
            "row_lower": self.constraints.lower,
            "row_upper": self.constraints.upper,
            "binary": self.binary,
            "lower": self.lower,
            "upper": self.upper,
            "labels": self.labels,
        }

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(
            QuadraticForm.from_stored(tree["form"]),
            Constraints.of(restore_matrix(tree["rows"]), tree["row_lower"], tree["row_upper"]),
            **{key: tree[key] for key in ("binary", "lower", "upper", "labels")},
        )
