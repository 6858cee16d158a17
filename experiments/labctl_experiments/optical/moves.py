"""The changes that a machine can try on a state. Each built-in one is as likely as its reverse."""

from collections.abc import Callable, Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from labctl.arrays import Ints
from labctl.errors import InputError
from labctl.optics import EnergyMeter
from labctl.runs import name_or_function
from labctl.settings import Settings

OwnMove = Callable[[Ints, np.random.Generator], Ints]
"""Takes a copy of the state, as spins of +-1, and the run's generator. Returns the state to try."""

_USUAL_SIZE = 4


class MoveSettings(Settings):
    """The keys of [machine] that choose the move."""

    move: Annotated[
        str | OwnMove | None, *name_or_function("single", "several", "block", "swap")
    ] = None
    """One of "single", "several", "block" and "swap", or a function of your own."""
    move_size: int | None = Field(default=None, ge=1)
    """The moves "several" and "block" flip from one spin up to this many; 4 by default."""
    magnetisation: float | None = Field(default=None, ge=-1, le=1)
    """The mean spin at the start, which "swap" keeps. By default 0 for that, and else random."""


class Mover:
    """Makes the move that the settings name, or else single flips."""

    def __init__(self, settings: MoveSettings, meter: EnergyMeter) -> None:
        self.kind = settings.move or "single"
        if settings.move_size and self.kind not in ("several", "block"):
            raise InputError('move_size needs move = "several" or "block". Remove it, or add one.')
        self.size = min(settings.move_size or _USUAL_SIZE, meter.spins)
        self._meter, magnetisation = meter, settings.magnetisation
        if magnetisation is None and self.kind == "swap":
            magnetisation = 0.0
        self.up = None if magnetisation is None else round(meter.spins * (1 + magnetisation) / 2)
        """How many spins start at +1; None if each starts at random."""
        if self.kind == "swap" and self.up in (0, meter.spins):
            raise InputError('move = "swap" needs spins of both signs. Lower the magnetisation.')

    def start(self, rng: np.random.Generator) -> Ints:
        """Draw a first state."""
        if self.up is None:
            return rng.choice((-1, 1), self._meter.spins).astype(np.int8)
        return np.where(rng.permutation(self._meter.spins) < self.up, 1, -1).astype(np.int8)

    def move(self, states: Ints, firsts: Iterable[int], rng: np.random.Generator) -> None:
        """Change each of (states, spins) in place. Flips start from its spin in `firsts`."""
        for row, first in enumerate(firsts):
            if self.kind == "single":
                states[row, first] *= -1
            elif callable(self.kind):
                states[row] = _checked(self.kind(states[row].copy(), rng), states.shape[1])
            else:
                states[row, self._to_flip(states[row], first, rng)] *= -1

    def _to_flip(self, spins: Ints, first: int, rng: np.random.Generator) -> list[int]:
        if self.kind == "swap":
            sides = np.flatnonzero(spins > 0), np.flatnonzero(spins < 0)
            return [side[rng.integers(len(side))] for side in sides]
        # Of varying size, or moves of two could never change the parity of the spins.
        more = int(rng.integers(self.size))
        return (self._block if self.kind == "block" else self._scattered)(first, more, rng)

    def _scattered(self, first: int, more: int, rng: np.random.Generator) -> list[int]:
        chosen = {first}
        while len(chosen) <= more:
            chosen.add(int(rng.integers(self._meter.spins)))
        return list(chosen)

    def _block(self, first: int, more: int, rng: np.random.Generator) -> list[int]:
        """Add, one by one, the spin that is bound most strongly to those already in the block."""
        block, pull = [first], np.zeros(self._meter.spins)
        tie_breaks = 1 + 1e-6 * rng.random(len(pull))
        for _ in range(more):
            pull += self._meter.affinities(block[-1])
            pull[block[-1]] = -np.inf
            block.append(int((pull * tie_breaks).argmax()))
        return block


def _checked(state: object, spins: int) -> Ints:
    moved = np.asarray(state)
    if moved.shape != (spins,) or moved.dtype.kind not in "iuf" or (np.abs(moved) != 1).any():
        raise InputError(
            f"Your move must return the new state, as {spins} spins of +1 or -1, not {state!r:.60}."
        )
    return moved.astype(np.int8)
