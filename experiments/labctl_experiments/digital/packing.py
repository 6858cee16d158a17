"""Spins as a record's readings hold them, eight to a number."""

import math

import numpy as np

from labctl.arrays import Array, Ints


def packed(spins: Array) -> Array:
    """Spins of +-1, of any shape, as a row of bytes."""
    return np.packbits(spins > 0)


def unpacked(readings: Array, shape: tuple[int, ...]) -> Ints:
    """Undo `packed`."""
    bits = np.unpackbits(readings.astype(np.uint8), count=math.prod(shape))
    return 2 * bits.reshape(shape).astype(np.int8) - 1
