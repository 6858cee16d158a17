"""Moves and schedules as a choice, in `pspim` and `spim`."""

import numpy as np
import pytest

import labctl
from labctl import InputError
from labctl.bench import read_bench
from labctl.problems import Ising, load_problem
from labctl.runs import Task, replay, replay_blind, resume
from labctl_experiments.optical.pspim import ParallelSpim, ParallelSpimSettings
from labctl_experiments.optical.spim import Spim, SpimSettings
from support.runs import assert_same_run
from support.watchers import At

RING = Ising(np.roll(np.eye(16), 1, axis=1))
SITES = load_problem({"generator": "placement", "grid": 6}, "test")
PROBLEMS = {"pspim": Ising.low_rank([np.linspace(0.5, 1, 16)], -1), "spim": SITES}


def changes(name, problem, **settings):
    """Which spins each of many moves changes, and by how much, when every move is accepted."""
    task = Task(problem, read_bench("fourier"), seed=0)
    if name == "pspim":
        machine = ParallelSpim(task, ParallelSpimSettings(units=1, temperature=1e9, **settings))
    else:
        machine = Spim(task, SpimSettings(temperature=1e9, **settings))
    shape, states = (1, machine.summary()["components"]) if name == "pspim" else 1, []
    for _ in range(200):
        machine.decide(machine.propose(0), np.zeros(shape))
        states.append(machine.replicas()[0].astype(int))
    return [step for step in np.diff(states, axis=0) if step.any()]


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    ("settings", "sizes"),
    [
        ({"move": "single"}, {1}),
        ({"move": "several"}, {1, 2, 3, 4}),
        ({"move": "block", "move_size": 3}, {1, 2, 3}),
        ({"move": "swap"}, {2}),
    ],
)
def test_each_move_changes_as_many_spins_as_it_says(name, settings, sizes):
    steps = changes(name, PROBLEMS[name], **settings)
    assert {np.abs(step).sum() for step in steps} == sizes
    assert any(step.sum() for step in steps) == (settings["move"] != "swap")


def test_a_block_is_of_neighbours_by_coupling_or_by_position():
    for step in changes("pspim", RING, move="block"):
        assert ((step != 0) != np.roll(step != 0, 1)).sum() == 2
    for step in changes("spim", SITES, move="block"):
        assert np.ptp(np.argwhere(step.reshape(6, 6)), axis=0).sum() <= 3


def shift(spins, rng):
    return np.roll(spins, rng.integers(1, 4))


def quench(progress):
    return 1e9 if progress < 0.5 else 0


@pytest.mark.parametrize("name", PROBLEMS)
def test_ones_own_move_and_schedule_steer_a_run_that_resumes_and_replays(name):
    own = {"move": shift, "schedule": quench}
    keys = {"machine": name, "settings": {**own, "magnetisation": 0.5}, "steps": 40}
    whole = labctl.run(PROBLEMS[name], **keys)
    assert set(whole.states().mean(axis=2).ravel()) == {0.75}
    assert (whole.history()["decision"][:20] >= 0).all()
    assert (whole.history()["decision"][20:] < 0).sum() > 5
    assert whole.facts["experiment"]["machine"]["move"] == "own function: shift"
    labctl.run(PROBLEMS[name], **keys, out="run", watcher=At(15))
    for again in (resume, replay, replay_blind):
        with pytest.raises(InputError, match=r"of your own.*settings=\{'"):
            again("run")
    assert_same_run(resume("run", settings=own), whole)
    assert replay("run", settings=own) == (40, None)


def test_a_sweep_takes_ones_own_function_even_a_lambda():
    settings = ParallelSpimSettings(schedule=lambda progress: 2 - progress)
    keys = {"machine": "pspim", "steps": 5, "trials": 2, "workers": 2}
    study = labctl.run(PROBLEMS["pspim"], settings=settings, **keys)
    assert study.best_run().summary["temperature"] == [2, 1]
    with pytest.raises(InputError, match="cannot list functions"):
        labctl.run(PROBLEMS["pspim"], grid={"machine.move": [shift]}, **keys)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"move": "blok"}, "Did you mean 'block'"),
        ({"move": 3}, "no choice"),
        ({"move_size": 3}, "move_size needs"),
        ({"move": "swap", "magnetisation": 1}, "both signs"),
        ({"move": lambda spins, rng: None}, "must return the new state"),
        ({"move": lambda spins, rng: spins > 0}, "must return the new state"),
        ({"schedule": lambda progress: 0.9 - progress}, "progress of 1"),
        ({"schedule": quench, "temperature": 2}, "gives every temperature"),
    ],
)
def test_slips_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        labctl.run(PROBLEMS["pspim"], machine="pspim", settings=settings, steps=3)


def test_a_move_that_would_break_a_clustering_is_refused():
    blobs = {"problem": {"generator": "clustering", "clusters": 3, "points": 3, "grid": 8}}
    with pytest.raises(InputError, match="exactly one cluster"):
        labctl.run(blobs, machine="spim", settings={"move": "swap"})


@pytest.mark.parametrize(("units", "told"), [(1, False), (2, True)])
def test_pspim_says_that_the_best_of_several_is_no_sampler(units, told):
    settings = ParallelSpimSettings(units=units, schedule="constant")
    notes = ParallelSpim(Task(RING, read_bench("fourier"), seed=0), settings).notes
    assert any("monte-carlo" in note for note in notes) == told
