"""Binary image restoration: stay close to a noisy image, with short boundaries."""

import math
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, PositiveFloat

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.plots import Plot
from labctl.problems.matrices import checked
from labctl.problems.plugin import Format, Generator, SeededOptions, noted
from labctl.problems.solutions import as_bits
from labctl.problems.spatial.model import SpatialProblem, SpatialQubo
from labctl.problems.spatial.pictures import MAX_GRID, read_picture, two_valued
from labctl.settings import Settings
from labctl.stored import Tree

_SMOOTHING = 0.4
_CORNER = math.sqrt(0.5)
_NEIGHBOURS = np.array([[_CORNER, 1, _CORNER], [1, 0, 1], [_CORNER, 1, _CORNER]])


class Restoration(SpatialProblem):
    """Minimise the number of changed pixels plus `smoothing` times that of unlike neighbours.

    `noisy` is the image, as (rows, columns) of 0 and 1. Diagonal neighbours count 1 / sqrt(2). A
    solution lists the pixels row by row.
    """

    kind = "restoration"

    def __init__(self, noisy: ArrayLike, smoothing: float = _SMOOTHING) -> None:
        self.noisy: Floats = checked(noisy, "pixels", (None, None))
        if not np.isin(self.noisy, (0, 1)).all():
            raise InputError("The pixels must be 0 or 1.")
        self.smoothing = float(checked(smoothing, "smoothing", ()))

    @property
    def size(self) -> int:
        """The number of pixels."""
        return self.noisy.size

    @cached_property
    def spatial_qubo(self) -> SpatialQubo:
        """Couplings between neighbours, and biases towards the noisy image."""
        # Two bits differ by x + y - 2 x y.
        bonds = SpatialQubo(self.smoothing * _NEIGHBOURS, self.noisy.shape)
        biases = 2 * self.noisy.ravel() - 1 - bonds.product(np.ones(self.size))
        return SpatialQubo(2 * bonds.coupling, bonds.shape, biases=biases, offset=-self.noisy.sum())

    def objective(self, solution: ArrayLike) -> float:
        """Changed pixels plus `smoothing` times unlike neighbours."""
        return -self.spatial_qubo.objective(solution)

    def describe(self, solution: ArrayLike) -> str:
        """Say how many pixels were changed."""
        changed = int((as_bits(solution, self.size) != self.noisy.ravel()).sum())
        return f"{changed} of {self.size} pixels were changed."

    def plots(self, solution: ArrayLike) -> list[Plot]:
        """The restored image and the noisy one."""
        restored = as_bits(solution, self.size).reshape(self.noisy.shape)
        return [
            Plot(title, "column", "row", image=image, image_label="pixel", equal_axes=True)
            for title, image in (("Restored image", restored), ("Noisy image", self.noisy))
        ]

    def stored(self) -> Tree:
        """The plain values and arrays that `from_stored` needs."""
        return {"noisy": self.noisy.astype(np.uint8), "smoothing": self.smoothing}

    @classmethod
    def from_stored(cls, tree: Tree) -> Self:
        """Rebuild an instance from what `stored` returned."""
        return cls(**tree)


class RestorationOptions(Settings):
    """Options of the format `restoration`."""

    smoothing: PositiveFloat = _SMOOTHING
    grid: int | None = Field(None, ge=1, le=MAX_GRID)


def read_restoration(path: Path, options: RestorationOptions) -> Restoration:
    """Read a noisy picture, and round it to two values."""
    picture = read_picture(path, options.grid)
    return noted(Restoration(two_valued(picture), options.smoothing), picture.notes)


class GeneratedRestorationOptions(SeededOptions, RestorationOptions):
    """Options of the generator `restoration`."""

    grid: int = Field(128, ge=8, le=MAX_GRID)
    noise: float = Field(0.1, ge=0, le=0.5)
    """The chance that a pixel is flipped."""


def generate_restoration(options: GeneratedRestorationOptions) -> Restoration:
    """A ring and a bar, with pixels flipped at random."""
    clean = ring_and_bar(options.grid)
    flipped = options.rng().random(clean.shape) < options.noise
    return Restoration(clean != flipped, options.smoothing)


def ring_and_bar(grid: int) -> Floats:
    """The clean test image, as (grid, grid) of 0 and 1."""
    down, across = np.meshgrid(*[np.linspace(-1, 1, grid)] * 2, indexing="ij")
    ring = abs(np.hypot(down, across) - 0.62) < 0.16
    bar = (abs(down) < 0.16) & (abs(across) < 0.92)
    return np.asarray(ring | bar, dtype=float)


RESTORATION = Format(read_restoration, RestorationOptions)
GENERATED_RESTORATION = Generator(generate_restoration, GeneratedRestorationOptions)
