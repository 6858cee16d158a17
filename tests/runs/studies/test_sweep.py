import os
import sys
from pathlib import Path
from types import ModuleType

import pytest

import labctl
from labctl import InputError
from labctl.runs import Watcher, open_study, resume
from support import machines
from support.benches import pretend_hardware
from support.machines import Focus, Walk, focus_run, random_qubo
from support.requirements import need_module
from support.watchers import StopInRun

GRID = {"machine": {"temperature": [1, 300]}, "twin.seed": [1, 2]}

# Its process dies, once, part of the way through a run.
MORTAL = """

class Mortal(Focus):
    def propose(self, progress):
        import os

        if self.task.seed == 1 and progress > 0.5 and os.getpid() != {pid}:
            try:
                Path({mark!r}).mkdir()
                os._exit(9)
            except FileExistsError:
                pass
        return super().propose(progress)
"""


def sweep(out, **arguments):
    return focus_run(out, **{"steps": 30, "trials": 3, "grid": GRID, **arguments})


def test_the_table_is_that_of_the_same_runs_made_one_by_one():
    problem, choices = random_qubo(), {"machine": Walk, "steps": 60}
    study = labctl.run(problem, trials=8, seed=5, target=-60, grid={"steps": [20, 200]}, **choices)
    for row, steps in zip(study.rows, (20, 200), strict=True):
        runs = [labctl.run(problem, machine=Walk, steps=steps, seed=seed) for seed in range(5, 13)]
        objectives = [run.objective for run in runs]
        assert (row["steps"], row["best"]) == (steps, min(objectives))
        assert row["mean"] == pytest.approx(sum(objectives) / 8)
        assert row["success rate"] == sum(objective <= -60 for objective in objectives) / 8
    assert study.rows[0]["success rate"] < study.rows[1]["success rate"]
    assert study.best_run().objective == min(row["best"] for row in study.rows)
    assert open_study(study.path).rows == study.rows


TWO_LOOPS = """
from support.machines import Walk

class Short(Walk):
    default_steps = 3

class Long(Walk):
    default_steps = 7
"""


@pytest.mark.parametrize("machine", [None, "loops.py:Short"])
def test_each_point_runs_the_machine_that_the_grid_names(machine):
    Path("loops.py").write_text(TWO_LOOPS)
    grid = {"machine.name": ["loops.py:Long", "sa"]}
    labctl.run(random_qubo(), machine=machine, grid=grid, out="sweep")
    assert labctl.open_run("sweep/point-001-trial-001").steps == 7


@pytest.mark.parametrize(
    ("machine", "grid", "message"),
    [
        ("loops.py:Short", {"machine.name": ["loops.py:Short", "loops.py:Long"]}, "one machine of"),
        (Walk, {"machine.name": ["sa", "momentum"]}, r"grid\.machine\.name cannot vary"),
        ("sa", {"problem.spins": [8, 16]}, r"grid\.problem\.spins cannot vary"),
    ],
)
def test_a_grid_that_would_only_relabel_the_same_runs_is_refused(machine, grid, message):
    Path("loops.py").write_text(TWO_LOOPS)
    with pytest.raises(InputError, match=message):
        labctl.run(random_qubo(), machine=machine, grid=grid, out="sweep")
    assert not Path("sweep").exists()


@pytest.mark.parametrize("home", ["function", "notebook"])
def test_a_machine_that_no_other_process_can_import_runs_in_this_one(home, monkeypatch):
    class Mine(Walk):
        pass

    if home == "notebook":
        monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
        notebook.Mine, Mine.__module__, Mine.__qualname__ = Mine, "__main__", "Mine"
    study = labctl.run(random_qubo(), machine=Mine, trials=2, steps=20, workers=2)
    alone = labctl.run(random_qubo(), machine=Walk, trials=2, steps=20)
    assert study.rows[0]["mean"] == alone.rows[0]["mean"]


def test_a_stopped_sweep_resumes_without_repeating_a_run():
    with pytest.raises(KeyboardInterrupt) as caught:
        sweep("sweep", watcher=StopInRun(5))
    assert caught.value.__notes__[-1].endswith("labctl resume sweep")
    assert (
        resume("sweep", machine=Focus, watcher=(count := StopInRun(0))).rows == sweep("whole").rows
    )
    assert count.started == 12 - 4


def test_a_twin_that_breaks_down_counts_as_a_miss():
    study = sweep("sweep", grid={"twin.faults.lost": [0, 1]}, target=1000)
    assert [row["success rate"] for row in study.rows] == [1, 0]
    assert any("3 broke off" in note and "in a row" in note for note in study.notes)


def test_hardware_takes_one_run_at_a_time_and_no_grid_of_twins(monkeypatch):
    opened = pretend_hardware(monkeypatch)

    class OneOpen(Watcher):
        def start(self, scene):
            assert [bench for bench in opened if bench["camera"].is_open] == [scene.bench]

    sweep("sweep", twin=None, grid={"steps": [2, 3]}, workers=4, watcher=OneOpen())
    assert len(opened) == 6
    with pytest.raises(InputError, match="needs --dry-run"):
        sweep("twins", twin=None)
    with pytest.raises(InputError, match="one run at a time"):
        sweep("cluster", twin=None, grid={}, scheduler="tcp://127.0.0.1:1")


@pytest.fixture
def mortal():
    extra = MORTAL.format(pid=os.getpid(), mark=str(Path("died").absolute()))
    Path("loop.py").write_text(Path(machines.__file__).read_text() + extra)
    return "loop.py:Mortal"


def test_local_processes_give_the_same_table_though_one_dies(mortal):
    rows = sweep("shared", machine=mortal, workers=2).rows
    assert Path("died").exists()
    assert rows == sweep("alone", machine=mortal).rows


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_though_a_worker_dies(mortal):
    with need_module("distributed").LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
    ) as cluster:
        study = sweep("cluster", machine=mortal, scheduler=cluster.scheduler_address)
    assert Path("died").exists()
    assert study.rows == sweep("alone", machine=mortal).rows
    assert study.best_run().steps == 30
