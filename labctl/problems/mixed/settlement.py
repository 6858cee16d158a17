"""Transaction settlement: settle as much as possible without overdrawing any account."""

import math
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Floats
from labctl.errors import InputError, suggestion
from labctl.plots import Plot, Series
from labctl.problems.constraints import Constraints
from labctl.problems.form import QuadraticForm
from labctl.problems.matrices import from_entries
from labctl.problems.problem import Problem, QuadraticProgram
from labctl.problems.solutions import as_bits, listed
from labctl.stored import Tree

Account = tuple[str, str]
"""A party, and an asset that it holds."""

_NAMES_SHOWN = 8


class Transfer(NamedTuple):
    """One leg of a transaction. Legs with the same `transaction` settle together or not at all."""

    transaction: str
    """The name of the transaction that this leg is part of."""
    sender: str
    """The party that pays."""
    receiver: str
    """The party that is paid."""
    amount: float
    """How much is paid, from 0 up."""
    asset: str = ""
    """What it is paid in; empty if there is only one asset."""


class Settlement(Problem):
    """Maximise the weight of the settled transactions, all of which are netted at once.

    A solution has 1 for each settled transaction, in the order of their first legs.

    Args:
        available: What each (party, asset) can pay out, which is its balance and any credit.
        transfers: The legs of all transactions.
        weights: The weight of each transaction, by its name; 1 for any that is left out.
    """

    kind = "settlement"
    sense = "max"

    def __init__(
        self,
        available: Mapping[Account, float],
        transfers: Iterable[Transfer],
        weights: Mapping[str, float] | None = None,
    ) -> None:
        self.transfers = list(transfers)
        self.transactions = list(dict.fromkeys(leg.transaction for leg in self.transfers))
        self.labels = self.transactions
        self.weights = {name: float((weights or {}).get(name, 1.0)) for name in self.transactions}
        self.available = {account: float(amount) for account, amount in available.items()}
        if not self.transfers:
            raise InputError("A settlement needs at least one transaction.")
        for (party, asset), amount in self.available.items():
            if not 0 <= amount < math.inf:
                raise InputError(
                    f"{party!r} has {amount:g} {asset or 'available'} before anything settles. "
                    "Give it credit enough to reach zero."
                )
        parties = {party for party, _ in available}
        for leg in self.transfers:
            if complaint := transfer_error(leg, parties):
                raise InputError(f"Transaction {leg.transaction!r}: {complaint}")
            for party in (leg.sender, leg.receiver):
                self.available.setdefault((party, leg.asset), 0.0)

    @property
    def size(self) -> int:
        """The number of transactions."""
        return len(self.transactions)

    def program(self) -> QuadraticProgram:
        """A linear objective with an inequality for each account."""
        return self._program

    @cached_property
    def _program(self) -> QuadraticProgram:
        row = {account: index for index, account in enumerate(self.available)}
        column = {name: index for index, name in enumerate(self.transactions)}
        entries = [
            (row[party, leg.asset], column[leg.transaction], amount)
            for leg in self.transfers
            for party, amount in ((leg.sender, leg.amount), (leg.receiver, -leg.amount))
        ]
        rows, columns, amounts = zip(*entries, strict=True)
        paid_out = from_entries(rows, columns, amounts, (len(row), self.size))
        return QuadraticProgram(
            QuadraticForm.of(linear=list(self.weights.values())),
            Constraints.of(paid_out, upper=list(self.available.values())),
            sense="max",
            labels=self.transactions,
        )

    def objective(self, solution: ArrayLike) -> float:
        """The total weight of the settled transactions."""
        return self._program.objective(as_bits(solution, self.size))

    def feasible(self, solution: ArrayLike) -> bool:
        """Whether no account is overdrawn."""
        return self._program.feasible(as_bits(solution, self.size))

    def remaining(self, solution: ArrayLike) -> Floats:
        """What each account of `available` has left."""
        limits = self._program.constraints
        return np.asarray(limits.upper - limits.matrix @ as_bits(solution, self.size))

    def describe(self, solution: ArrayLike) -> str:
        """Count the settled transactions, and name those left over."""
        left = [self.transactions[i] for i in np.flatnonzero(as_bits(solution, self.size) == 0)]
        text = f"{self.size - len(left)} of {self.size} transactions settle."
        if left:
            text += f" Left over: {listed(left, _NAMES_SHOWN)}."
        if not self.feasible(solution):
            remaining = self.remaining(solution)
            account = " ".join(list(self.available)[remaining.argmin()]).strip()
            text += f" This overdraws {account} by {-remaining.min():g}."
        return text

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """Plot what each account can pay, before and after."""
        accounts = np.arange(1, len(self.available) + 1)
        series = [
            Series("after settlement", accounts, self.remaining(solution), "bars"),
            Series("before", accounts, list(self.available.values()), "crosses"),
        ]
        return [Plot("What each account can pay", "Account", "Amount (its own unit)", series)]

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {
            "available": [[*account, amount] for account, amount in self.available.items()],
            "transfers": self.transfers,
            "weights": list(self.weights.items()),
        }

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        available = {(party, asset): amount for party, asset, amount in tree["available"]}
        return cls(available, [Transfer(*leg) for leg in tree["transfers"]], dict(tree["weights"]))


def transfer_error(leg: Transfer, parties: set[str]) -> str | None:
    """What is wrong with a transfer, and what to do about it."""
    for party in (leg.sender, leg.receiver):
        if party not in parties:
            return (
                f"{party!r:.60} has no balance. Add one, even if it is 0. {nearest(party, parties)}"
            )
    if not 0 <= leg.amount < math.inf:
        return f"the amount is {leg.amount:g}. Make it positive, and swap the parties if need be."
    return None


def nearest(name: str, known: set[str]) -> str:
    """Like `suggestion`, for more names than a message could list."""
    return suggestion(name, get_close_matches(name, sorted(known), _NAMES_SHOWN, cutoff=0))
