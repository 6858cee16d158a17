import json
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl.runs import resume
from support import machines
from support.machines import small_bench_file
from support.watchers import At

WALK, FOCUS = (f"{machines.__file__}:{name}" for name in ("Walk", "Focus"))
SIXTEEN = ("--set", "problem.generator=rank-one", "--set", "problem.spins=16")


@pytest.fixture(autouse=True)
def ring(tmp_path):
    (tmp_path / "ring.txt").write_text("4 4\n1 2 1\n2 3 1\n3 4 1\n4 1 1\n")


def test_help_loads_no_numerical_library():
    code = (
        "import atexit, sys; from labctl.cli import main\n"
        "atexit.register(lambda: print({'numpy', 'pydantic', 'rich'} & set(sys.modules)))\n"
        "main(['--help'])"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert all(name in printed for name in ("solve", "resume", "calibrate", "monitor"))
    assert printed.endswith("set()\n")


def test_the_demonstration_ends_with_answer_optimum_bench_time_and_record(command):
    printed = command("run", "--out", "demo")
    assert "typical twin" in printed.err
    facts = dict(line.split("  ", 1) for line in printed.out.strip().splitlines())
    assert facts["Objective"].split()[0] == "10000"
    assert facts["Best known"].strip() == "10000 (reached)"
    assert "would have taken on the bench, after" in facts["Bench time"]
    assert facts["Record"].strip() == "demo"
    assert "All 600 steps" in command("replay", "demo").out


def test_solve_finds_the_planted_cut_of_a_signed_rank_one_graph(command):
    sides = np.random.default_rng(5).choice([-1, 1], 100)
    edges = [f"{i + 1} {j + 1} {-sides[i] * sides[j]}" for j in range(100) for i in range(j)]
    Path("planted.txt").write_text("\n".join([f"100 {len(edges)}", *edges]))
    result = json.loads(command("solve", "planted.txt", "--machine", "pspim", "--json").out)
    assert abs((2 * np.array(result["solution"]) - 1) @ sides) == 100
    assert result["objective"] == (sides > 0).sum() * (sides < 0).sum()
    assert (result["sense"], result["feasible"], result["simulated"]) == ("max", True, True)


def test_json_is_all_that_standard_output_holds(command):
    Path("chatty.py").write_text("from support.machines import Walk\nprint('hello')")
    words = "solve", "ring.txt", "--machine", "chatty.py:Walk", "--minimize", "--steps", 70
    result = json.loads(command(*words, "--json", "--out", "run").out)
    assert (result["objective"], result["sense"], result["steps"]) == (0, "min", 70)
    assert (result["run"], result["solution"]) in [("run", [0] * 4), ("run", [1] * 4)]
    assert json.loads(command("resume", "run", "--json").out) == result
    assert json.loads(command(*words, "--json", "--out", "run", status=2).out)["exit_status"] == 2


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["solve", "absent.txt"], "absent.txt"),
        (["solve", "ring.txt", "--minimize", "--maximize"], "not both"),
        (["solve", "ring.txt", "--set", "units"], "KEY=VALUE"),
        (["solve", "ring.txt", "--seconds", "-1"], "seconds"),
        (["solve", "ring.txt", "--bench", "absent.toml"], "no bench file"),
        (["solve", "ring.txt", "--twin", "perfect"], "typical"),
        (["run", "dmeo"], "Did you mean 'demo'"),
        (["resume", "."], "is not a run"),
        (["export", "absent"], "is not a run"),
        (["init", "--bench", "fouier"], "Did you mean 'fourier'"),
    ],
)
def test_bad_input_gets_a_message_and_status_two(command, words, message):
    printed = command(*words, status=2)
    assert message in printed.err
    assert "Traceback" not in printed.err
    assert [path.name for path in Path().iterdir()] == ["ring.txt"]


def test_a_traceback_comes_only_when_asked_for(command):
    words = "solve", "ring.txt", "--machine", FOCUS, "--bench", small_bench_file(), "--dry-run"
    assert "of machines.py" in (plain := command(*words, status=1).err)
    assert "Traceback" not in plain
    assert "Traceback" in command(*words, "--traceback", status=1).err


def test_users_text_is_neither_markup_nor_escape_codes(command):
    title = 'title="[bold]x[/red]\\u001b[2J"'
    printed = command("solve", "ring.txt", "--machine", WALK, "--trials", 2, "--set", title)
    assert "[bold]x[/red]?[2J" in printed.out


@pytest.fixture
def focus():
    Path("empty.toml").touch()
    bench = "--bench", small_bench_file(), "--dry-run"
    return "empty.toml", *SIXTEEN, "--set", f"machine.name={FOCUS}", *bench


def test_a_dry_run_prints_its_forecast_and_fails_if_the_disk_is_too_small(
    command, focus, monkeypatch
):
    assert "1 mW from laser, whose limit is 5 mW" in command("run", *focus).out
    monkeypatch.setattr("labctl.runs.outputs.forecasting.free_bytes", lambda path: 1000)
    assert json.loads(command("run", *focus, "--json", status=1).out)["forecast"]["frames"] == 200


def test_a_device_fault_is_status_one_and_says_how_to_go_on(command, focus):
    fault = "--set", "twin.faults.interlock=9 s"
    assert "labctl resume run" in command("run", *focus, *fault, "--out", "run", status=1).err
    assert json.loads(command("resume", "run", "--machine", FOCUS, "--json").out)["steps"] == 200


def test_ctrl_c_is_status_130(command, monkeypatch):
    monkeypatch.setattr(
        "labctl.cli.progress.Terminal.start", lambda *_: signal.raise_signal(signal.SIGINT)
    )
    command("solve", "ring.txt", "--machine", WALK, "--out", "run", status=130)
    assert labctl.open_run("run").status == "interrupted"
    assert resume("run", machine=WALK).objective == 4


def test_sweep_takes_a_grid_from_its_flags(command, focus):
    grid = "--grid", "twin.preset=ideal,typical", "--grid", "steps=2,3"
    result = json.loads(command("sweep", *focus, *grid, "--workers", 1, "--json").out)
    assert [(row["twin.preset"], row["steps"]) for row in result["table"]] == [
        (preset, steps) for preset in ("ideal", "typical") for steps in (2, 3)
    ]
    assert "these 4 runs would take" in result["notes"][-1]
    assert "Wrote" in command("export", result["run"], "--format", "csv").out


@pytest.mark.parametrize("bench", ["fourier", "aim"])
def test_init_writes_files_that_run_and_never_overwrites(command, bench):
    command("init", "lab", "--bench", bench)
    command("run", "lab/experiment.toml", "--bench", "lab/bench.toml", "--dry-run", "--steps", 5)
    Path("lab/bench.toml").unlink()
    Path("lab/experiment.toml").write_text("mine")
    command("init", "lab", status=2)
    assert [path.read_text() for path in Path("lab").iterdir()] == ["mine"]


def test_protocols_are_listed(command):
    assert "demo" in json.loads(command("run", "--list", "--json").out)


def test_a_suggested_command_can_be_pasted_whatever_the_folder_is_called(command):
    stopped = labctl.run(machines.random_qubo(), machine=WALK, out="night 2", watcher=At(5))
    _, *words = shlex.split(stopped.how_to_go_on().partition("To go on: ")[2])
    command(*words, "--machine", WALK)
    assert labctl.open_run("night 2").status == "finished"


def test_a_file_given_to_the_wrong_command_is_sent_to_the_right_one(command):
    command("init")
    Path("J.csv").write_text("0,1\n1,0\n")
    assert "`labctl solve`" in command("run", "J.csv", status=2).err
    assert "`labctl run`" in command("solve", "experiment.toml", status=2).err


def test_the_answer_comes_back_in_the_users_names(command):
    Path("trees.csv").write_text("key,source,target\n7,[/ash],=birch\n8,=birch,cedar\n")
    flags = "solve", "trees.csv", "--machine", "sa", "--steps", 20
    printed = command(*flags, "--out", "trees")
    assert "[/ash], cedar" in " ".join(printed.out.split())
    assert "Left out column 'key'" in " ".join(printed.err.split())
    assert json.loads(command(*flags, "--json").out)["labels"] == ["[/ash]", "=birch", "cedar"]
    command("export", "trees", "--out", "cut.csv")
    assert Path("cut-solution.csv").read_text("utf-8-sig").splitlines()[2].endswith(",'=birch")


def test_a_grid_that_merges_most_points_is_reported(command):
    for far, merged in ((20, False), (2000, True)):
        Path("points.csv").write_text(f"x,y\n0,0\n1,0\n0,1\n8,8\n9,8\n8,9\n{far},{far}\n")
        flags = "--format", "clustering", "--clusters", 3, "--machine", "momentum", "--steps", 20
        assert ("fall into 2 cells" in command("solve", "points.csv", *flags).err) == merged
