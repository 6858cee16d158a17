import csv
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import InputError
from labctl.runs import Study, export
from support.machines import Walk, focus_run, random_qubo
from support.requirements import need_module
from support.watchers import At


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def as_dataset(folder, path):
    need_module("h5netcdf")
    return need_module("xarray").load_dataset(*export(folder, path))


def test_xarray_opens_the_steps_events_and_frames_with_units(monkeypatch):
    monkeypatch.setattr("labctl.runs.outputs.hdf5._VALUES_AT_ONCE", 400)
    run = focus_run("run", frames_every=20, twin={"faults": {"lost": "4 s"}})
    data = as_dataset("run", "run.h5")
    for name, column in run.history().items():
        np.testing.assert_array_equal(data[name], column)
    np.testing.assert_array_equal(data["readings"], list(run.readings()))
    np.testing.assert_array_equal(data["frames"], [frame.counts for frame in run.frames()])
    np.testing.assert_array_equal(data["solution"], run.solution)
    assert data["event_text"].values.tolist() == [event.text for event in run.events()]
    assert (data["time_s"].units, data["readings"].units) == ("s", "counts")
    assert data.attrs["objective"] == run.objective


def test_a_run_with_no_steps_exports():
    focus_run("run", watcher=At(1, lambda scene: scene.control.abort()))
    assert as_dataset("run", "run.nc").sizes["measurement"] == 0
    assert read_csv(export("run", "run.csv")[0]) == []


def test_csv_has_units_and_every_digit():
    run = focus_run("run")
    steps, solution, *_ = map(read_csv, export("run", "out/run.csv"))
    assert [float(row["time (s)"]) for row in steps] == run.history()["time_s"].tolist()
    assert [[float(row["reading 0 (counts)"])] for row in steps] == [*map(list, run.readings())]
    assert [int(row["value"]) for row in solution] == run.solution.tolist()


@pytest.mark.parametrize("name", ["=1+1", "+1", "-x", "@SUM(A1)", "\t=1", '=A1&",\nµ"'])
def test_users_text_stays_text_and_numbers_stay_numbers(name):
    problem = random_qubo()
    problem.name = name
    run = labctl.run(problem, machine=Walk, out="run")
    facts = {row["name"]: row["value"] for row in read_csv(export("run", "run.csv")[-1])}
    assert facts["problem.name"] == "'" + name
    assert float(facts["outcome.objective"]) == run.objective < 0


def test_an_earlier_export_is_kept_unless_overwriting_is_asked_for():
    labctl.run(random_qubo(), machine=Walk, out="run")
    Path("run-events.csv").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        export("run", "run.csv")
    assert not Path("run.csv").exists()
    export("run", "run.csv", overwrite=True)
    assert read_csv("run-events.csv") == []
    with pytest.raises(InputError, match="must end in"):
        export("run", "run.xlsx")


def test_a_study_exports_its_table():
    Study("T", [{"name": "=a", "m/s": 1.5}, {"name": "b", "m/s": None}]).saved(Path("study"))
    assert read_csv(*export("study", "table.csv")) == [
        {"name": "'=a", "m/s": "1.5"},
        {"name": "b", "m/s": ""},
    ]
    np.testing.assert_array_equal(as_dataset("study", "t.h5")["m per s"], [1.5, np.nan])
