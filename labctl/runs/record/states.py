"""The states that a run visited, as its record keeps them.

A state is stored when it changes. Those of one commit form a chunk in the `data` table, under the
number of its first measurement. Bits are packed, and stored as their changes, which compress well.
"""

import itertools
import math
import sqlite3
from collections.abc import Iterable, Iterator

import numpy as np

from labctl.arrays import Array
from labctl.errors import InputError
from labctl.stored import Tree, unpack

CHUNKS_AFTER = "FROM data WHERE name > ? AND name LIKE 'states %'"
"""With the `chunk_name` of a measurement, this selects the chunks that begin after it."""


def chunk_name(measurement: int) -> str:
    """A name that sorts as the measurement's number does."""
    return f"states {measurement:019}"


def chunks(visits: Iterable[tuple[int, Array]]) -> Iterator[tuple[str, Tree]]:
    """Turn measurements' numbers, each with its (replicas, spins), into named chunks."""
    for shape, group in itertools.groupby(visits, key=lambda visit: visit[1].shape):
        numbers, states = map(np.array, zip(*group, strict=True))
        chunk: Tree = {"gaps": np.diff(numbers, prepend=0), "spins": shape[1]}
        if states.dtype == bool or ((states == 0) | (states == 1)).all():
            chunk["changes"] = bits = np.packbits(states != 0, axis=2)
            bits[1:] ^= bits[:-1].copy()
        else:
            chunk["values"] = states
        yield chunk_name(numbers[0]), chunk


def _visits(database: sqlite3.Connection) -> Iterator[tuple[int, Array]]:
    query = f"SELECT name, npz {CHUNKS_AFTER} ORDER BY name"
    for name, npz in database.execute(query, [chunk_name(0)]):
        chunk = unpack(npz, f"The chunk {name!r}")
        if "values" in chunk:
            states = chunk["values"]
        else:
            bits = np.bitwise_xor.accumulate(chunk["changes"])
            states = np.unpackbits(bits, axis=2, count=chunk["spins"]).view(np.int8)
        yield from zip(np.cumsum(chunk["gaps"]).tolist(), states, strict=True)


def _first_visit(database: sqlite3.Connection) -> int | None:
    """The first measurement whose state is kept, if any is."""
    (name,) = database.execute(f"SELECT min(name) {CHUNKS_AFTER}", [chunk_name(0)]).fetchone()
    return int(name.split()[1]) if name else None


def kept_states(
    database: sqlite3.Connection, every: int, most: int | None
) -> Iterator[tuple[int, Array]]:
    """Yield a step and its state for each multiple of `every` measurements, thinned to `most`."""
    if most is not None and most < 1:
        raise InputError(f"most must be at least 1, not {most}.")
    if (first := _first_visit(database)) is None:
        return
    (last,) = database.execute("SELECT coalesce(max(measurement), 0) FROM steps").fetchone()
    last -= last % every
    kept = (last - first) // every + 1
    stride = every * (max(math.ceil(kept / most), 1) if most else 1)
    query = "SELECT measurement, step FROM steps WHERE measurement >= ? AND measurement % ? = ?"
    visits = _visits(database)
    present, coming = next(visits), next(visits, None)
    for measurement, step in database.execute(query, [first, stride, last % stride]):
        while coming is not None and coming[0] <= measurement:
            present, coming = coming, next(visits, None)
        yield step, present[1]
