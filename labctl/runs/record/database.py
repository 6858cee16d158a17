"""The SQLite file of a run record: its tables, and opening it."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from labctl.errors import InputError
from labctl.stored import Tree, require_readable, unpack

FILE_NAME = "run.sqlite"
FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"labc")

SCHEMA = f"""
PRAGMA auto_vacuum = FULL;
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE facts (name TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE data (name TEXT PRIMARY KEY, npz BLOB NOT NULL);
CREATE TABLE layouts (layout INTEGER PRIMARY KEY, dtype TEXT NOT NULL, shape TEXT NOT NULL);
CREATE TABLE steps (
    measurement INTEGER PRIMARY KEY,
    step INTEGER NOT NULL,      -- steps taken so far; a measurement may count for several
    time_s REAL NOT NULL,       -- on the bench's clock, since the first step
    progress REAL NOT NULL,     -- from 0 to 1, as the machine was told it
    decision INTEGER NOT NULL,  -- the machine's own code for what it chose
    energy REAL,                -- of the state, as the machine believes from its readings
    exact_energy REAL,
    objective REAL,             -- of the state, exactly, in the problem's own units
    feasible INTEGER NOT NULL,
    best REAL,                  -- the best feasible objective so far
    layout INTEGER NOT NULL REFERENCES layouts,
    readings BLOB NOT NULL      -- an array in row order, with the layout's type and shape
);
CREATE TABLE events (step INTEGER NOT NULL, time_s REAL NOT NULL, kind TEXT NOT NULL, text TEXT);
CREATE TABLE frames (
    step INTEGER NOT NULL, camera TEXT NOT NULL, time_s REAL NOT NULL, npz BLOB NOT NULL,
    PRIMARY KEY (step, camera)
);
COMMIT;
"""


@contextmanager
def reading(folder: Path) -> Iterator[sqlite3.Connection]:
    """One consistent view of a record, even while it is being written."""
    file = folder / FILE_NAME
    if not file.is_file():
        raise InputError(f"{folder} is not a run: it has no {FILE_NAME}. Give a run's folder.")
    try:
        with closing(sqlite3.connect(file, isolation_level=None)) as database:
            database.execute("PRAGMA trusted_schema = OFF")  # records travel between labs
            database.execute("BEGIN")
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise InputError(f"{file} was not written by labctl.")
            version = database.execute("PRAGMA user_version").fetchone()[0]
            require_readable(version, FORMAT_VERSION, file)
            yield database
    except sqlite3.Error as error:
        raise InputError(f"Cannot read {file}: {error}. Try another copy of it.") from error


def read_facts(folder: Path) -> Tree:
    """The record's `facts` table, by name."""
    with reading(folder) as database:
        return {name: json.loads(text) for name, text in database.execute("SELECT * FROM facts")}


def read_data(folder: Path, name: str) -> Tree | None:
    """One tree of the record's `data` table, or None if there is none of that name."""
    with reading(folder) as database:
        row = database.execute("SELECT npz FROM data WHERE name = ?", [name]).fetchone()
    return unpack(row[0], f"The {name} in {folder}") if row else None
