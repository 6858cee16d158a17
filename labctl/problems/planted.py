"""Hard Ising models whose ground state is known, because they are built around it."""

from itertools import permutations, product
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import sparse

from labctl.arrays import Floats
from labctl.problems.form import QuadraticForm
from labctl.problems.models import Ising
from labctl.problems.plugin import Generator, SeededOptions

_CORNERS = np.array(list(product((0, 1), repeat=3)))
"""A cube's corners. Each one's number has its coordinates for bits."""
_EDGES = np.array([(low, low | bit) for low in range(8) for bit in (1, 2, 4) if not low & bit])
_ANTIFERROMAGNETIC_EDGES = (
    ((0, 1), (2, 3)),  # F22: opposite edges of a face, which frustrate 2 faces
    ((0, 1), (6, 7)),  # F42: opposite edges of the cube, which frustrate 4
    ((0, 1), (2, 6), (5, 7)),  # F6: three that never meet, which frustrate all 6
)


class _WishartOptions(SeededOptions):
    spins: int = Field(32, ge=2, le=5000)
    alpha: float = Field(0.5, gt=0, le=10)
    """Equations for each spin. Fewer are harder, down to about 0.1."""


def _wishart(options: _WishartOptions) -> Ising:
    """Hamze et al., Phys. Rev. E 101, 052102 (2020): the planted state solves W s = 0."""
    size, rng = options.spins, options.rng()
    planted = rng.choice([-1.0, 1.0], size)
    equations = rng.standard_normal((max(round(options.alpha * size), 1), size))
    equations -= np.outer(equations @ planted, planted) / size
    squares = QuadraticForm.of_squares(equations, weights=0.5 / (size - 1))
    # The ensemble's couplings have no diagonal, which would add this constant.
    lowest = -float(squares.weights @ (equations**2).sum(axis=1))
    problem = Ising.from_form(squares + QuadraticForm.of(linear=np.zeros(size), constant=lowest))
    problem.best_known = lowest
    return problem


class _TileOptions(SeededOptions):
    side: int = Field(8, ge=2, le=40, multiple_of=2)
    f22: float = Field(0.0, ge=0, le=1)
    f42: float = Field(0.0, ge=0, le=1)
    """The shares of cubes of the classes F22 and F42. The rest are F6, the hardest."""

    @model_validator(mode="after")
    def _shares_fit(self) -> Self:
        if self.f22 + self.f42 > 1:
            raise ValueError("f22 and f42 are shares of the cubes, so they add up to 1 at most")
        return self


def _tile3d(options: _TileOptions) -> Ising:
    """Hamze et al., Phys. Rev. E 97, 043303 (2018): a periodic lattice of cubes that share only
    corners. All spins up is a ground state of each cube, and so of the whole."""
    side, rng = options.side, options.rng()
    even = 2 * np.array(list(product(range(side // 2), repeat=3)))
    origins = np.vstack([even, even + 1])
    sites = (origins[:, None] + _CORNERS) % side @ [side**2, side, 1]
    shares = [options.f22, options.f42, max(1 - options.f22 - options.f42, 0.0)]
    tiles = np.array([_orientations(edges) for edges in _ANTIFERROMAGNETIC_EDGES])
    classes = rng.choice(len(tiles), len(origins), p=shares)
    bonds = tiles[classes, rng.integers(tiles.shape[1], size=len(origins))].ravel()
    first, second = (sites[:, end].ravel() for end in _EDGES.T)
    planted = rng.choice([-1.0, 1.0], side**3)
    hidden = bonds * planted[first] * planted[second]
    problem = Ising(sparse.csr_array((hidden, (first, second)), shape=(side**3, side**3)))
    problem.best_known = float(bonds.sum())
    return problem


def _orientations(antiferromagnetic: tuple[tuple[int, int], ...]) -> Floats:
    """The couplings on `_EDGES`, for each of the cube's 48 rotations and reflections."""
    tiles = []
    for axes, mirror in product(permutations(range(3)), range(8)):
        image = (_CORNERS[:, axes] @ [4, 2, 1]) ^ mirror
        marked = [{image[a], image[b]} for a, b in antiferromagnetic]
        tiles.append([1.0 if set(edge) in marked else -1.0 for edge in _EDGES])
    return np.array(tiles)


WISHART = Generator(_wishart, _WishartOptions)
TILE3D = Generator(_tile3d, _TileOptions)
