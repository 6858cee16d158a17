"""The states that a run visited."""

import csv
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import DeviceError, InputError
from labctl.problems import load_problem
from labctl.runs import export, resume
from support.machines import Focus, Walk, focus_run, random_qubo, walk
from support.requirements import need_module
from support.watchers import At


def test_there_is_a_state_for_each_step_and_it_has_that_steps_objective():
    run = walk()
    states = run.states()
    assert (states.shape, states.dtype) == ((200, 1, 16), np.int8)
    assert [run.problem.objective(s) for (s,) in states] == run.history()["objective"].tolist()


@pytest.mark.parametrize(
    ("machine", "table", "replicas"),
    [
        ("pspim", {"generator": "rank-one", "spins": 16}, 1),
        ("spim", {"generator": "placement", "grid": 6}, 1),
        ("aim", {"generator": "dense"}, 1),
        ("aim", {"generator": "planted-qumo"}, 1),
        ("aim-digital", {"generator": "maxcut"}, 1),
        ("momentum", {"generator": "maxcut"}, 32),
        ("sa", {"generator": "maxcut"}, 8),
    ],
)
def test_every_machine_keeps_them(machine, table, replicas):
    run = labctl.run(problem := load_problem(table, "test"), machine=machine, steps=60)
    states = run.states()
    assert states.shape[1:] == (replicas, problem.size)
    objectives = [problem.objective(state) for state in states[-1]]
    assert pytest.approx(run.history()["objective"][-1]) in objectives


def test_they_are_thinned_on_reading_or_on_writing():
    whole = (run := walk()).states()
    np.testing.assert_array_equal(run.states(most=40), whole[4::5])
    np.testing.assert_array_equal(run.states(most=1), whole[-1:])
    for stop in range(40, 47):
        walk(f"run{stop}", states_every=7, watcher=At(stop))
        thinned = resume(f"run{stop}", machine=Walk)
        np.testing.assert_array_equal(thinned.states(), whole[6::7])
    assert [step for step, _ in thinned.visits(most=4)] == [49, 98, 147, 196]


def test_states_that_a_fault_spoilt_are_dropped_with_their_steps():
    whole = focus_run("whole").states()
    with pytest.raises(DeviceError):
        focus_run("run", twin={"faults": {"unplugged": "6.5 s"}})
    broken = labctl.open_run("run")
    np.testing.assert_array_equal(broken.states(), whole[: broken.steps])
    np.testing.assert_array_equal(resume("run", machine=Focus).states(), whole)


def test_a_flip_costs_a_few_bytes_however_many_spins_there_are():
    keys = {"machine": Walk, "steps": 2000, "settings": {"temperature": 1e9}}
    runs = [labctl.run(random_qubo(800), states_every=every, **keys) for every in (1, 2000)]
    kept, bare = ((run.path / "run.sqlite").stat().st_size for run in runs)
    assert kept - bare < 2000 * 15


def test_they_are_exported():
    states = walk("run").states()
    export("run", "walk.csv")
    header, *rows = csv.reader(Path("walk-states.csv").read_text("utf-8-sig").splitlines())
    assert header[:3] == ["step", "replica", "spin 0"]
    np.testing.assert_array_equal(np.array(rows, int)[:, 2:], states[:, 0])
    need_module("xarray")
    import xarray

    with xarray.open_dataset(export("run", "walk.h5")[0]) as data:
        np.testing.assert_array_equal(data["states"], states)
        assert data["state_step"].values.tolist() == list(range(1, 201))


def test_a_machine_that_reports_no_solution_leaves_none():
    class Silent(Walk):
        def decide(self, proposal, readings):
            return super().decide(proposal, readings)._replace(solution=None)

    with pytest.raises(InputError, match="holds no states"):
        labctl.run(random_qubo(), machine=Silent).states()
