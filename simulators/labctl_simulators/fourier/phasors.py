"""exp(i x) in single precision, written so that the compiler can do many at once."""

import numpy as np

from labctl.arrays import Complexes, Floats
from labctl.compiled import kernel

_SINE = tuple(np.float32(c) for c in (-1 / 39916800, 1 / 362880, -1 / 5040, 1 / 120, -1 / 6, 1))
_COSINE = tuple(np.float32(c) for c in (-1 / 3628800, 1 / 40320, -1 / 720, 1 / 24, -1 / 2, 1))


@kernel
def cos_sin(turns: np.float32) -> tuple[np.float32, np.float32]:
    """The cosine and sine of an angle in turns, within 1e-6, by Taylor series for half of it."""
    half = np.float32(np.pi) * (turns - np.rint(turns))
    square = half * half
    sin, cos = _SINE[0], _COSINE[0]
    for k in range(1, 6):
        sin, cos = sin * square + _SINE[k], cos * square + _COSINE[k]
    sin *= half
    return cos * cos - sin * sin, np.float32(2) * sin * cos


@kernel
def plane_waves(positions: Floats, frequencies: Floats) -> Complexes:
    """exp(-2 pi i r . q), with a row for each position r and a column for each frequency q.

    `positions` is (count, 2) in pixels, and `frequencies` is (2, count) in cycles per pixel.
    """
    waves = np.empty((len(positions), frequencies.shape[1]), np.complex64)
    down, across = frequencies[0], frequencies[1]
    for k in range(len(positions)):
        row, col, line = positions[k, 0], positions[k, 1], waves[k].view(np.float32)
        for n in range(len(down)):
            turns = -(row * down[n] + col * across[n])
            line[2 * n], line[2 * n + 1] = cos_sin(np.float32(turns - np.rint(turns)))
    return waves
