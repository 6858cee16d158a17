"""QAPLIB files: n, and then two n x n matrices whose rows may wrap."""

import math
from pathlib import Path

import numpy as np

from labctl.errors import InputError
from labctl.problems.assignment import Assignment
from labctl.problems.plugin import Format, noted
from labctl.problems.readers.array_files import holds_arrays, read_arrays
from labctl.problems.readers.lines import Lines
from labctl.problems.tables import Source
from labctl.settings import Settings

MAX_FACILITIES = 1000
"""The most that are read and scored. At most 102 can be turned into spins."""


def read_qaplib(path: Path, options: Settings) -> Assignment:
    """Read the flows and distances of an assignment, from text or from arrays."""
    source = Source(path)
    if holds_arrays(source):
        return _from_arrays(source)
    lines = Lines(source)
    header = lines.take("the number of facilities", 1, 2)
    size = lines.count(header[0], "facilities", MAX_FACILITIES, least=1)
    best_known = lines.number(header[1]) if len(header) == 2 else None
    wanted, numbers = 2 * size**2, list[float]()
    while len(numbers) < wanted:
        if len(numbers) % size**2 == 0:
            lines.skip_header()
        cells = lines.take(f"number {len(numbers) + 1} of the {wanted} in two matrices")
        numbers += map(lines.number, cells)
    if len(numbers) > wanted:
        raise lines.fault(f"there are more numbers than fill two {size} x {size} matrices.")
    lines.finish(f"two {size} x {size} matrices")
    problem = Assignment(*np.reshape(numbers, (2, size, size)))
    problem.best_known = best_known or None
    return noted(problem, source.notes(f"two {size} x {size} matrices"))


def _from_arrays(source: Source) -> Assignment:
    matrices = [x for x in read_arrays(source).values() if x.ndim > 1 and math.prod(x.shape) > 1]
    if len(matrices) == 1 and matrices[0].ndim == 3:
        matrices = list(matrices[0])
    if len(matrices) != 2:
        raise InputError("expected two square matrices: the flows, and then the distances.")
    return Assignment(*matrices)


QAPLIB = Format(read_qaplib)
