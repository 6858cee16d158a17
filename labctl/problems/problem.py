"""What the runner needs to know of any problem."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, Self

from numpy.typing import ArrayLike

from labctl._stored import Tree
from labctl.plots import Plot

Sense = Literal["min", "max"]


class Problem(ABC):
    """A problem in its user's own terms.

    A solution lists the variables in the user's order: 0 or 1, a float if continuous, or a
    0-based index for assignments and clusters.
    """

    kind: ClassVar[str]
    """Names the class in run records, so it never changes."""

    name: str = ""
    sense: Sense = "min"
    best_known: float | None = None

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of a solution."""

    @abstractmethod
    def objective(self, solution: ArrayLike) -> float:
        """The exact value of `solution`, in the problem's own units."""

    def feasible(self, solution: ArrayLike) -> bool:
        return True

    @abstractmethod
    def describe(self, solution: ArrayLike) -> str:
        """Say in a line or two what `solution` means."""

    def plots(self, solution: ArrayLike) -> list[Plot]:
        return []

    @abstractmethod
    def stored(self) -> Tree:
        """The data that `from_stored` needs."""

    @classmethod
    @abstractmethod
    def from_stored(cls, tree: Tree) -> Self: ...
