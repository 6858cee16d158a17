"""Spatial problems written out by direct sums, to compare the fast ways with."""

import numpy as np
from hypothesis import strategies as st

from labctl.problems.spatial import SpatialQubo


@st.composite
def spatial_arguments(draw):
    """The arguments of a small SpatialQubo in one to four dimensions; f is not symmetric."""
    shape = draw(st.lists(st.integers(1, 4), min_size=1, max_size=4))
    periodic = [draw(st.booleans()) for _ in shape]
    spans = [
        length if wraps else 2 * draw(st.integers(0, length)) + 1
        for length, wraps in zip(shape, periodic, strict=True)
    ]
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    points = np.array(list(np.ndindex(*shape)))
    whole = draw(st.booleans())
    if not whole:
        points = rng.permutation(points)[: rng.integers(1, min(len(points), 30) + 1)]
    return {
        "coupling": rng.normal(size=spans),
        "shape": shape,
        "positions": None if whole else points,
        "biases": rng.normal(size=len(points)),
        "coefficients": rng.normal(size=len(points)) if draw(st.booleans()) else 1.0,
        "offset": rng.normal(),
        "periodic": periodic,
    }


def written_out(coupling, shape, positions=None, coefficients=1.0, periodic=False, **_):
    """W_ij = c_i c_j f(d_i - d_j), made symmetric."""
    points = np.array(list(np.ndindex(*shape))) if positions is None else np.asarray(positions)
    offsets = points[:, None] - points
    spans = np.array(coupling.shape)
    index = np.where(periodic, offsets % shape, offsets + spans // 2)
    within = ((index >= 0) & (index < spans)).all(axis=-1)
    f = coupling[tuple(np.moveaxis(index % spans, -1, 0))] * within
    c = np.broadcast_to(coefficients, len(points))
    return np.outer(c, c) * (f + f.T) / 2


def matrix_of(qubo: SpatialQubo):
    return written_out(**qubo.stored())
