"""`tabu`, and `aim` on a Fourier bench: searches that steer by products of light."""

import numpy as np
import pytest

import labctl
from labctl import InputError
from labctl.problems import Ising, load_problem
from labctl.runs import replay, replay_blind, resume
from support.problems import all_spins
from support.runs import assert_same_run
from support.watchers import At

ONE_PANEL = {"bench": "fourier-one-panel"}


def glass(spins, seed=0):
    rng = np.random.default_rng(seed)
    return Ising(np.triu(rng.choice([-1.0, 1.0], (spins, spins)), 1), rng.normal(size=spins))


def lowest_energy(problem):
    return problem.energy(all_spins(problem.size)).min()


@pytest.mark.parametrize("machine", ["tabu", "aim"])
def test_a_glass_is_solved_by_its_readings_and_not_without_them(machine):
    problem = glass(18)
    run = labctl.run(problem, machine=machine, steps=80, out="run", **ONE_PANEL)
    assert run.objective == run.contribution.objective == pytest.approx(lowest_energy(problem))
    assert run.contribution.energy_error < 0.1
    assert replay_blind("run").objective > run.objective + 1


@pytest.mark.parametrize("machine", ["tabu", "aim"])
def test_a_run_keeps_to_its_seconds_and_resumes_and_replays(machine):
    keys = {"machine": machine, "seconds": 5, **ONE_PANEL}
    whole = labctl.run(glass(12), out="whole", **keys)
    assert 5 <= whole.bench_s < 5.6
    assert labctl.run(glass(12), out="run", watcher=At(9), **keys).status == "interrupted"
    assert_same_run(resume("run"), whole)
    assert replay("run").difference is None


def test_the_aim_takes_continuous_variables():
    problem = load_problem({"generator": "planted-qumo"}, "test")
    run = labctl.run(problem, machine="aim", steps=250, out="run", **ONE_PANEL)
    assert not problem.program().binary.all()
    assert run.objective == pytest.approx(problem.best_known, rel=0.01)
    assert replay_blind("run").objective != pytest.approx(problem.best_known, rel=0.01)


def test_gains_that_are_given_are_used():
    settings = {"alpha_0": 0.6, "beta_0": 0.9}
    run = labctl.run(glass(12), machine="aim", settings=settings, steps=30, **ONE_PANEL)
    assert settings.items() <= run.summary.items()


def test_a_spatial_problem_takes_the_product_too():
    problem = load_problem({"generator": "placement", "grid": 4}, "test")
    run = labctl.run(problem, machine="tabu", steps=40, **ONE_PANEL)
    best = pytest.approx(labctl.run(problem, machine="sa").objective)
    assert run.objective == best != replay_blind(run.path).objective


@pytest.mark.parametrize("machine", ["tabu", "aim"])
def test_a_problem_that_cannot_fit_is_refused(machine):
    with pytest.raises(InputError, match="too large for the panel"):
        labctl.run(Ising.low_rank([np.ones(5000)]), machine=machine, **ONE_PANEL)


@pytest.mark.parametrize(
    ("problem", "settings", "name"),
    [
        (glass(24), {}, "tabu"),
        (glass(24), {"units": 1}, "pspim"),
        (Ising.low_rank([np.arange(30)]), {}, "pspim"),
    ],
)
def test_tabu_is_the_default_for_a_dense_problem(problem, settings, name):
    assert labctl.run(problem, settings=settings, steps=1, **ONE_PANEL).machine == name
