"""A matrix as a function of vectors, applied by light."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.optics.parallel.products import ProductMeter


class Multiplier:
    """A matrix, as a function that applies it by light. `Optics.multiplier` makes one.

    Call it with x of shape (..., columns), within [-1, 1], to get `matrix @ x` as (..., rows). A
    vector of +-1 that differs little from the one before takes one frame for each set of rows, and
    any other vector two.
    """

    def __init__(self, meter: ProductMeter, measure: Callable[[Floats], list[Floats]]) -> None:
        self._measure = measure
        self.shape: tuple[int, ...] = meter.shape
        """The matrix's (rows, columns)."""
        self.frames: int = meter.frames
        """Into how many sets of rows the matrix is split, to fit the panel."""

    def __call__(self, x: ArrayLike) -> Floats:
        """Measure the products.

        Raises:
            InputError: A vector has the wrong length, or a value outside [-1, 1].
            DeviceError: The light has gone or leapt, or a device has failed.
        """
        rows, cols = self.shape
        try:
            vectors = np.asarray(x)
        except ValueError:
            raise InputError(f"Every vector must have {cols} values.") from None
        if vectors.shape[-1:] != (cols,):
            raise InputError(f"Vectors have the shape (..., {cols}), not {vectors.shape}.")
        if vectors.dtype.kind not in "biuf" or not (np.abs(vectors) <= 1).all():
            raise InputError(
                "A vector's values are real, from -1 to 1. Scale it, and the product back."
            )
        products = self._measure(vectors.reshape(-1, cols).astype(float))
        return np.reshape(products, (*vectors.shape[:-1], rows))
