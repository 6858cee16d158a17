import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import InputError, LabctlError
from labctl.runs import replay, resume
from labctl.runs.record import recorder
from support.machines import Focus, Walk, focus_run, random_qubo, walk
from support.runs import assert_same_run
from support.watchers import At


def sql(folder, statement):
    with closing(sqlite3.connect(Path(folder, "run.sqlite"))) as database, database:
        return database.execute(statement).fetchall()


def test_the_record_reads_with_plain_sql():
    run = focus_run("run", seed=7)
    assert sql("run", "SELECT count(*), min(objective) FROM steps") == [(60, run.objective)]
    query = "SELECT json_extract(json, '{}') FROM facts WHERE name = '{}'"
    assert sql("run", query.format("$.seed", "experiment")) == [(7,)]
    assert sql("run", query.format("$.machine.temperature", "experiment")) == [(10,)]
    assert sql("run", query.format("$.camera.model", "identities")) == [("genicam",)]
    assert sql("run", query.format("$.numpy", "versions")) == [(np.__version__,)]


def test_readings_of_any_type_and_shape_come_back_as_they_were():
    arrays = [
        np.arange(6, dtype=np.int16).reshape(2, 3).T,
        np.zeros(0),
        np.array(5),
        np.array([True, False]),
        np.array([1.5, np.inf], ">f4"),
    ]
    supply = iter(arrays)

    class Varied(Walk):
        def measure(self, proposal):
            return next(supply)

        def decide(self, proposal, readings):
            return super().decide(proposal, np.zeros(1))

    run = labctl.run(random_qubo(), machine=Varied, steps=len(arrays))
    for stored, given in zip(run.readings(), arrays, strict=True):
        np.testing.assert_array_equal(stored, given, strict=True)


def test_history_is_thinned_with_both_ends_kept():
    assert walk("run", steps=100).history(most=4)["step"].tolist() == [1, 26, 51, 76, 100]


def test_nothing_is_ever_overwritten():
    walk("run")
    Path("notes.txt").write_text("mine")
    before = Path("run/run.sqlite").read_bytes()
    for taken in ("run", "notes.txt", "."):
        with pytest.raises(InputError, match="never overwrites"):
            walk(taken, seed=1)
    assert Path("run/run.sqlite").read_bytes() == before
    assert len({walk(None).path for _ in range(3)}) == 3


def test_an_empty_folder_can_be_used():
    Path("empty").mkdir()
    assert walk("empty").status == "finished"


def test_a_newer_format_is_refused_by_its_version():
    walk("run")
    sql("run", "PRAGMA user_version = 2")
    for attempt in (labctl.open_run, resume, replay):
        with pytest.raises(InputError, match=r"format version 2.*Upgrade"):
            attempt("run")


@pytest.mark.parametrize("keep", [0, 50, 9000])
def test_a_truncated_record_gets_a_clear_error(keep):
    file = walk("run").path / "run.sqlite"
    file.write_bytes(file.read_bytes()[:keep])
    with pytest.raises(InputError, match=r"run\.sqlite"):
        labctl.open_run("run")


@pytest.fixture
def saving_every_step(monkeypatch):
    monkeypatch.setattr("labctl.runs.engine.loop._SHOW_EVERY_S", 0)
    monkeypatch.setattr("labctl.runs.engine.loop._SAVE_EVERY_S", 0)


def test_a_nearly_full_disk_stops_the_run_in_time(monkeypatch, saving_every_step):
    with monkeypatch.context() as patch:
        watcher = At(5, lambda scene: patch.setattr(recorder, "RESERVE_BYTES", 2**60))
        with pytest.raises(LabctlError, match="nearly full"):
            focus_run("run", watcher=watcher, steps=8)
        assert (labctl.open_run("run").steps, watcher.light_is_on) == (5, False)
        with pytest.raises(InputError, match="Make room"):
            focus_run("another")
    assert_same_run(resume("run", machine=Focus), focus_run("whole", steps=8))


def test_a_write_that_finds_the_disk_full_loses_only_its_own_steps(monkeypatch, saving_every_step):
    class Wordy(Focus):
        def measure(self, proposal):
            return np.repeat(super().measure(proposal), 5000)

    def connect_to_small_disk(folder):
        database = connect(folder)
        database.execute("PRAGMA max_page_count = 100")
        return database

    connect, watcher = recorder._connect, At()
    with monkeypatch.context() as patch:
        patch.setattr(recorder, "_connect", connect_to_small_disk)
        with pytest.raises(LabctlError, match="disk is full"):
            focus_run("run", machine=Wordy, watcher=watcher, steps=12)
    run = labctl.open_run("run")
    assert not watcher.light_is_on
    assert 0 < run.steps == len(list(run.readings())) < 12
    assert_same_run(resume("run", machine=Wordy), focus_run("whole", machine=Wordy, steps=12))
