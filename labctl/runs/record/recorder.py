"""Writing a run record. Rows wait in memory, and each commit stores them all or none."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from labctl._json import to_json
from labctl._text import MEGABYTE
from labctl.arrays import Array
from labctl.errors import InputError, LabctlError
from labctl.runs.record.database import FILE_NAME, SCHEMA
from labctl.runs.record.folders import claimed, drafted, free_bytes, on_network_drive
from labctl.runs.record.states import CHUNKS_AFTER, chunk_name, chunks
from labctl.stored import Tree, pack

RESERVE_BYTES = 32 * MEGABYTE
"""A run stops while this much of the disk is left, so that it can still close its record."""

_LONGEST_READER_MS = 60_000
_STEP_COLUMNS = 12
_STEPS_AT_ONCE = 80  # many rows to a statement halve the cost; old SQLite takes 999 values
_INSERTS = {
    "layouts": "INSERT OR REPLACE INTO layouts VALUES (?, ?, ?)",
    "events": "INSERT INTO events VALUES (?, ?, ?, ?)",
    "frames": "INSERT OR REPLACE INTO frames VALUES (?, ?, ?, ?)",
    "facts": "INSERT OR REPLACE INTO facts VALUES (?, ?)",
    "data": "INSERT OR REPLACE INTO data VALUES (?, ?)",
}


class RecordError(LabctlError):
    """The record cannot be written, most likely because the disk is full."""


def create_record(folder: Path, facts: Tree, data: dict[str, Tree]) -> None:
    """Make a folder with a record that has these facts and data, and no steps."""
    if (free := free_bytes(folder)) < RESERVE_BYTES:
        raise InputError(
            f"The disk of {folder} has only {free / MEGABYTE:.0f} MB free. "
            "Make room, or choose another --out."
        )
    with drafted(folder) as draft, closing(_connect(draft)) as database:
        with _explained(folder):
            database.executescript(SCHEMA)
        recorder = Recorder(folder, database)
        for name, tree in data.items():
            recorder.store(name, tree)
        recorder.set_facts(**facts)
        recorder.commit()


@contextmanager
def recording(folder: Path) -> Iterator["Recorder"]:
    """Open an existing record as its only writer."""
    with claimed(folder), closing(_connect(folder)) as database:
        with _explained(folder):
            if on_network_drive(folder):
                # A write-ahead log is shared through memory, which another computer cannot see.
                database.execute("PRAGMA journal_mode = DELETE")
                database.execute(f"PRAGMA busy_timeout = {_LONGEST_READER_MS}")
            else:  # with one, someone browsing the record never holds the run up
                database.execute("PRAGMA journal_mode = WAL")
        try:
            yield Recorder(folder, database)
        finally:
            # Back to a single file, which opens on read-only media too. A reader may prevent it.
            with suppress(sqlite3.Error):
                database.execute("PRAGMA busy_timeout = 0")
                database.execute("PRAGMA journal_mode = DELETE")


class Recorder:
    """The writer of one record. Nothing reaches the disk before `commit`."""

    def __init__(self, folder: Path, database: sqlite3.Connection) -> None:
        self.folder = folder
        self._database = database
        self._waiting: dict[str, list[tuple[Any, ...]]] = {table: [] for table in _INSERTS}
        self.step_values: list[Any] = []
        """Rows of the steps table, end to end. The loop adds them itself, to save a call."""
        self._visits: list[tuple[int, Array]] = []
        self._durable = False
        self._layouts: dict[tuple[str, tuple[int, ...]], int] = {
            (dtype, tuple(json.loads(shape))): layout
            for layout, dtype, shape in database.execute("SELECT * FROM layouts")
        }

    def layout(self, readings: Array) -> int:
        """The number under which the record knows this array's type and shape."""
        if readings.dtype.kind not in "biuf":
            raise TypeError(f"`measure` must return real numbers, not {readings.dtype}.")
        key = readings.dtype.str, readings.shape
        if key not in self._layouts:
            self._layouts[key] = len(self._layouts)
            self._waiting["layouts"].append((self._layouts[key], key[0], json.dumps(key[1])))
        return self._layouts[key]

    def event(self, step: int, time_s: float, kind: str, text: str) -> None:
        """Queue an event, such as a fault or a drift check."""
        self._waiting["events"].append((step, time_s, kind, text))

    def frame(self, step: int, time_s: float, camera: str, frame: Tree) -> None:
        """Queue a camera's frame."""
        self._waiting["frames"].append((step, camera, time_s, pack(frame)))

    def visit(self, measurement: int, replicas: Array) -> None:
        """Queue the (replicas, spins) that the machine has from this measurement on."""
        self._visits.append((measurement, replicas))

    def set_facts(self, **facts: Any) -> None:
        """Queue facts, each of which replaces any of its name."""
        self._waiting["facts"] += [(name, to_json(value)) for name, value in facts.items()]

    def store(self, name: str, tree: Tree, *, compress: bool = True) -> None:
        """Queue a tree with arrays, which replaces any of its name."""
        self._waiting["data"].append((name, pack(tree, compress=compress)))

    def energies(self) -> tuple[Array, Array]:
        """Commit, and return the measured and the exact energy of each state that the run kept."""
        self.commit()
        query = (
            "SELECT DISTINCT energy, exact_energy FROM steps WHERE energy - exact_energy NOTNULL"
        )
        with _explained(self.folder):
            pairs = np.fromiter(self._database.execute(query), (float, 2))
        return pairs[:, 0], pairs[:, 1]

    def drop_checkpoint(self) -> None:
        """Delete the checkpoint with the next commit. A twin's is often the bulk of its record."""
        with _explained(self.folder):
            self._database.execute("DELETE FROM data WHERE name = 'checkpoint'")

    def forget_after(self, measurement: int, step: int) -> None:
        """Drop later steps, states and frames, stored or waiting. The log keeps its events."""
        kept = sum(number <= measurement for number in self.step_values[::_STEP_COLUMNS])
        del self.step_values[kept * _STEP_COLUMNS :]
        self._waiting["frames"] = [row for row in self._waiting["frames"] if row[0] <= step]
        self._visits = [visit for visit in self._visits if visit[0] <= measurement]
        with _explained(self.folder), self._database:
            # No chunk spans a checkpoint, and nothing before a checkpoint is ever dropped.
            self._database.execute(f"DELETE {CHUNKS_AFTER}", [chunk_name(measurement)])
            self._database.execute("DELETE FROM steps WHERE measurement > ?", [measurement])
            self._database.execute("DELETE FROM frames WHERE step > ?", [step])

    def commit(self) -> None:
        """Write all that is queued in one transaction, or raise RecordError."""
        with _explained(self.folder), self._database:
            packed = [(name, pack(chunk)) for name, chunk in chunks(self._visits)]
            self._database.executemany(_INSERTS["data"], packed)
            for table, rows in self._waiting.items():
                if rows:
                    self._database.executemany(_INSERTS[table], rows)
            size = _STEPS_AT_ONCE * _STEP_COLUMNS
            for start in range(0, len(self.step_values), size):
                values = self.step_values[start : start + size]
                self._database.execute(_insert_steps(len(values) // _STEP_COLUMNS), values)
        for waiting in (self.step_values, self._visits, *self._waiting.values()):
            waiting.clear()

    def make_durable(self) -> None:
        """From now on each commit waits for the disk, and so outlasts a power cut.

        Until then it only outlasts the process, which keeps very short simulated runs cheap.
        """
        if not self._durable:
            with _explained(self.folder):
                self._database.execute("PRAGMA synchronous = FULL")
                self._database.execute("PRAGMA wal_checkpoint")
            self._durable = True

    def require_room(self) -> None:
        """Raise RecordError if the disk is nearly full."""
        if (free := free_bytes(self.folder)) < RESERVE_BYTES:
            raise RecordError(
                f"The disk of {self.folder} is nearly full, with {free / MEGABYTE:.0f} MB left. "
                "Make room, or move the folder to another disk."
            )


@cache
def _insert_steps(count: int) -> str:
    row = f"({', '.join('?' * _STEP_COLUMNS)})"
    return f"INSERT OR REPLACE INTO steps VALUES {', '.join([row] * count)}"


def _connect(folder: Path) -> sqlite3.Connection:
    with _explained(folder):
        database = sqlite3.connect(folder / FILE_NAME)
        database.execute("PRAGMA synchronous = OFF")
        return database


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise RecordError(
            f"Cannot write the record in {folder}: {error}. Check that its disk is there and has "
            "room. What was saved before is intact."
        ) from error
