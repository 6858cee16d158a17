"""Deciding again from a record's readings."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import InputError
from labctl.runs import replay
from support.machines import Focus, Walk, focus_run, random_qubo, walk


def test_replay_needs_no_bench_and_no_other_file(monkeypatch):
    run = focus_run("run", steps=None, seconds=4)
    shutil.move("run", "elsewhere")
    Path("small.toml").unlink()
    monkeypatch.setattr("labctl.bench.BenchPlan.build", lambda *_: pytest.fail("a bench was made"))
    assert replay("elsewhere", machine=Focus) == (run.steps, None)


def test_replay_is_exact_for_a_limit_in_wall_time():
    run = walk("run", seconds=0.05)
    assert replay("run", machine=Walk) == (run.steps, None)


def test_replay_names_the_first_step_that_differs():
    history = walk("run").history()
    step = int(history["step"][history["decision"] == 1][5])
    with closing(sqlite3.connect("run/run.sqlite")) as database, database:
        change = "UPDATE steps SET readings = ? WHERE step = ?"
        database.execute(change, [np.float64(1e6).tobytes(), step])
    assert replay("run", machine=Walk) == (step - 1, (step, "decision", 1, 0))


def test_a_record_cannot_choose_what_code_is_run():
    Path("loop.py").write_text("from support.machines import Walk")
    labctl.run(random_qubo(), machine="loop.py:Walk", out="run")
    with pytest.raises(InputError, match="Name it again"):
        replay("run")
    assert replay("run", machine="loop.py:Walk").difference is None
