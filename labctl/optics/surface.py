"""Smooth maps over the phase panel."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from labctl.arrays import Floats
from labctl.devices import Window
from labctl.stored import Tree


@dataclass(frozen=True)
class Surface:
    """A Legendre series over `area`. Beyond it, the surface keeps its value at the edge."""

    area: Window
    coefficients: Floats

    @classmethod
    def of(cls, wavefront: Tree, name: str) -> "Surface":
        """One of the maps that the routine `wavefront` found: "waves" or "log_amplitude"."""
        return cls(Window(*wavefront["area"]), wavefront[name])

    def on(self, rows: Floats, cols: Floats) -> Floats:
        """The values at every pair of a row and a column."""
        down, across = (
            legendre.legvander(normalised(self.area, pixels, axis), len(self.coefficients) - 1)
            for axis, pixels in enumerate((rows, cols))
        )
        return np.asarray(down @ self.coefficients @ across.T)


def normalised(area: Window, pixels: Floats, axis: int) -> Floats:
    """Pixels along one axis, from -1 to 1 across `area`."""
    return np.clip((pixels - area.centre[axis]) / (area.shape[axis] / 2), -1, 1)
