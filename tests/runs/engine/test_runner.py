import signal
import threading
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import DeviceError, InputError
from labctl.problems import Constraints, QuadraticForm, QuadraticProgram
from labctl.runs import Machine, Step, Watcher, resume
from support.benches import eventually, pretend_hardware
from support.machines import Focus, Walk, focus_run, random_qubo, small_bench_file
from support.problems import all_bits
from support.runs import assert_same_run
from support.watchers import At


def test_a_run_finds_the_optimum_that_enumeration_does():
    problem = random_qubo(8)
    optimum = min(map(problem.objective, all_bits(8)))
    run = labctl.run(problem, machine=Walk, steps=1500, settings={"temperature": 30})
    assert run.objective == optimum == problem.objective(run.solution)
    history = run.history()
    assert history["step"].tolist() == list(range(1, 1501))
    np.testing.assert_array_equal(history["best"], np.minimum.accumulate(history["objective"]))
    assert run.reached(optimum)[0] == run.best_step == 1 + history["objective"].argmin()
    assert run.reached(optimum - 1) is None


class Scripted(Machine):
    states = ([1, 1], [1, 0], [0, 0], [0, 1], [1, 1])

    def propose(self, progress):
        return self.states[round(progress * self.task.steps)]

    def measure(self, proposal):
        return np.zeros(0)

    def decide(self, proposal, readings):
        return Step(0, 0.0, np.array(proposal))


@pytest.mark.parametrize(
    ("sense", "steps", "solution", "feasible"),
    [("min", 5, [1, 0], True), ("max", 5, [0, 1], True), ("max", 1, [1, 1], False)],
)
def test_the_answer_is_the_best_feasible_state(sense, steps, solution, feasible):
    one_of_two = Constraints.of([[1, 1]], [1], [1])
    problem = QuadraticProgram(QuadraticForm.of(None, [1, 2]), one_of_two, sense=sense)
    run = labctl.run(problem, machine=Scripted, steps=steps)
    assert (run.solution.tolist(), run.feasible) == (solution, feasible)
    assert run.objective == problem.objective(solution)


def test_a_loop_with_no_problem_is_judged_by_its_measured_energy():
    class Descent(Scripted):
        needs_problem = False

        def decide(self, proposal, readings):
            return Step(0, sum(proposal), np.array(proposal))

    run = labctl.run(machine=Descent, steps=5)
    assert (run.objective, run.solution.tolist(), run.best_step) == (0, [0, 0], 3)
    with pytest.raises(InputError, match=r"\[problem\] needs"):
        labctl.run(machine=Scripted)


def test_the_same_seeds_give_the_same_record_and_others_do_not():
    first = focus_run("first", seed=3)
    assert_same_run(first, focus_run("again", seed=3))
    for name, change in {"seed": {"seed": 4}, "twin": {"seed": 3, "twin_seed": 2}}.items():
        assert focus_run(name, **change).history()["energy"][0] != first.history()["energy"][0]


def test_seconds_are_counted_on_the_bench_clock():
    run = focus_run("run", steps=None, seconds=5)
    times = run.history()["time_s"]
    assert times[-2] < 5 <= times[-1] == run.bench_s
    np.testing.assert_allclose(run.history()["progress"][1:], times[:-1] / 5)


def test_seconds_are_refused_if_no_time_would_ever_pass():
    timeless = type("Timeless", (Walk,), {"default_bench": "fourier"})
    with pytest.raises(InputError, match="Give steps"):
        labctl.run(
            random_qubo(), machine=timeless, bench=small_bench_file(), simulate=True, seconds=1
        )


def test_drift_is_checked_at_its_interval():
    times = [event.time_s for event in focus_run("run", drift_interval="2 s").events()]
    np.testing.assert_allclose(times, [2, 4, 6], atol=0.3)


def test_frames_are_kept_at_their_interval_and_at_the_end():
    run = focus_run("run", frames_every=25)
    frames, readings = list(run.frames()), list(run.readings())
    assert [frame.step for frame in frames] == [25, 50, 60]
    assert [-frame.counts.mean() for frame in frames] == [readings[k][0] for k in (24, 49, 59)]
    assert [frame.step for frame in run.frames(most=2)] == [25, 60]


def test_stages_run_in_order():
    stages = [
        {"do": "anneal", "steps": 10},
        {"do": "check-drift"},
        {"do": "calibrate", "routines": ["dark"]},
        {"do": "anneal", "steps": 5},
    ]
    run = focus_run("run", steps=None, stages=stages)
    assert [event[::2] for event in run.events()] == [(10, "drift"), (10, "calibration")]
    assert run.steps == 15
    assert "dark" in run.calibration


def press_ctrl_c(scene=None):
    signal.raise_signal(signal.SIGINT)


def test_ctrl_c_finishes_the_step_and_leaves_the_light_off():
    watcher = At(20, press_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        focus_run("run", watcher=watcher)
    run = labctl.open_run("run")
    assert (run.status, run.steps, watcher.light_is_on) == ("interrupted", 20, False)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_more_presses_end_the_step_at_once_but_not_the_tidying():
    def hammer(scene):
        close = scene.bench.close
        scene.bench.close = lambda: (press_ctrl_c(), close())
        press_ctrl_c()
        press_ctrl_c()

    watcher = At(20, hammer)
    with pytest.raises(KeyboardInterrupt):
        focus_run("run", watcher=watcher)
    run = labctl.open_run("run")
    assert (run.status, run.steps, watcher.light_is_on) == ("interrupted", 19, False)
    assert_same_run(resume("run", machine=Focus), focus_run("whole"))


def test_an_aborted_measurement_is_not_decided_on():
    def lights_out(scene):
        scene.control.abort()
        scene.bench.light_off()

    run = focus_run("run", watcher=At(20, lights_out))
    assert (run.status, len(run.history()["step"])) == ("interrupted", 19)


def test_a_pause_holds_the_run_until_another_thread_lets_it_go():
    seen = []

    def pause(scene):
        def look_and_proceed():
            try:
                eventually(lambda: labctl.open_run("run").events())
                run = labctl.open_run("run")
                seen.extend((event.kind, run.status, watcher.count) for event in run.events())
            finally:
                scene.control.proceed()

        scene.control.pause()
        threading.Thread(target=look_and_proceed).start()

    watcher = At(20, pause)
    assert_same_run(focus_run("run", watcher=watcher), focus_run("whole"))
    assert seen == [("pause", "running", 20)]


def test_a_bug_in_a_machine_leaves_the_light_off_and_the_steps_saved():
    watcher = At(20, lambda scene: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        focus_run("run", watcher=watcher)
    run = labctl.open_run("run")
    assert (run.status, len(run.history()["step"]), watcher.light_is_on) == ("failed", 19, False)


def test_a_bench_that_will_not_open_leaves_no_folder(monkeypatch):
    def unplugged(spec):
        raise DeviceError("No such port.")

    monkeypatch.setattr("labctl.bench.plan.hardware_bench", unplugged)
    with pytest.raises(DeviceError) as caught:
        focus_run("run", twin=None)
    assert not Path("run").exists()
    assert not caught.value.__notes__


def test_a_start_that_fails_removes_only_its_own_files(monkeypatch):
    def unplugged(spec):
        Path("run/notes.txt").write_text("mine")
        raise DeviceError("No such port.")

    monkeypatch.setattr("labctl.bench.plan.hardware_bench", unplugged)
    with pytest.raises(DeviceError):
        focus_run("run", twin=None)
    assert [file.name for file in Path("run").iterdir()] == ["notes.txt"]


@pytest.mark.parametrize(
    ("arguments", "hardware"),
    [
        ({}, True),
        ({"simulate": True}, False),
        ({"twin": "ideal"}, False),
        ({"twin_seed": 2}, False),
    ],
)
def test_a_bench_file_means_hardware_unless_the_caller_names_a_twin(
    monkeypatch, arguments, hardware
):
    opened = pretend_hardware(monkeypatch)
    table = {
        "bench": str(small_bench_file()),
        "steps": 2,
        "problem": {"generator": "rank-one", "spins": 16},
        "twin": {"seed": 5},
    }
    run = labctl.run(table, machine=Focus, **arguments)
    assert (bool(opened), run.simulated) == (hardware, not hardware)


def test_a_digital_machine_leaves_a_given_bench_shut(monkeypatch):
    opened = pretend_hardware(monkeypatch)
    run = labctl.run(random_qubo(), machine=Walk, bench=small_bench_file())
    assert not opened
    assert "no bench or twin is opened" in run.notes[0]


def test_a_watcher_hears_the_start_the_last_step_and_the_end():
    class Listener(Watcher):
        def start(self, scene):
            self.heard = [scene.path]

        def progress(self, progress):
            self.heard[1:] = [(progress.step, progress.fraction)]

        def end(self, run):
            self.heard.append(run.status)

    labctl.run(random_qubo(), machine=Walk, out="run", watcher=(listener := Listener()))
    assert listener.heard == [Path("run"), (200, 1.0), "finished"]
