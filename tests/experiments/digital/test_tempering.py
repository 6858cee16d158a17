import numpy as np
import pytest
from scipy import sparse

import labctl
from labctl import InputError
from labctl.problems import Ising
from labctl.problems.mixed import exact_optimum
from labctl.runs import replay, resume
from labctl_experiments.digital.tempering.chains import Sampler
from support.problems import all_spins, generated
from support.runs import on_two_threads, recorded
from support.watchers import StopAfter

tempered = on_two_threads("parallel-tempering", default_steps=2000)


def test_each_rung_samples_its_boltzmann_distribution_and_trades_as_theory_says():
    rng = np.random.default_rng(0)
    problem = Ising(np.triu(rng.normal(size=(7, 7)), 1), rng.normal(size=7))
    levels = problem.energy(all_spins(7))
    temperatures = np.geomspace(0.4, 20, 16)
    chances = np.exp(-(levels - levels.min()) / temperatures[:, None])
    chances /= chances.sum(axis=1, keepdims=True)
    means = chances @ levels
    spreads = np.sqrt(chances @ levels**2 - means**2)

    sampler = Sampler(problem.form)
    chain = sampler.random_chain(rng)
    visits = [sampler.sweep(chain, temperatures, 70, rng) for _ in range(1500)]
    sampled = np.mean([problem.energy(visit.states[1:]) for visit in visits], axis=0)
    assert (np.abs(sampled - means) < 4 * spreads / np.sqrt(len(visits))).all()
    gains = -np.diff(1 / temperatures)[:, None, None] * (levels[:, None] - levels)
    trades = np.einsum("ri,rj,rij->r", chances[:-1], chances[1:], np.exp(np.minimum(gains, 0)))
    assert 1 - np.mean([v.rejections for v in visits], axis=0) == pytest.approx(trades, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "table", [{"name": "tile3d", "side": 4}, {"name": "wishart", "spins": 24}], ids=str
)
def test_planted_optima_are_found(table, seed):
    problem = generated(**table, seed=seed)
    assert tempered(problem).objective == pytest.approx(problem.best_known)


@pytest.mark.parametrize(
    "table", [{"name": "knapsack"}, {"name": "assignment", "facilities": 4}], ids=str
)
def test_constrained_problems_reach_the_exact_optimum(table):
    problem = generated(**table)
    result = tempered(problem, 20_000)
    assert (result.feasible, result.objective) == (True, exact_optimum(problem).objective)


def test_the_walls_of_a_ring_meet():
    assert tempered(Ising(-sparse.csr_array(np.roll(np.eye(200), 1, 0))), 5000).objective == -200


def test_the_ladder_evens_out_its_trades_between_the_ends_that_it_is_given():
    ends = {"lowest_temperature": 0.2, "highest_temperature": 6.0}
    result = tempered(generated("tile3d", side=4), 20_000, **ends)
    first, *_, settled, _ = (readings[:15] for readings in result.readings())
    assert np.ptp(first) > 0.3 > 0.1 > np.ptp(settled)
    assert {key: result.summary[key] for key in ends} == pytest.approx(ends)


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_the_problems_units_do_not_matter(scale):
    problem = generated("tile3d", side=4)
    result = tempered(Ising.from_form(problem.form * scale))
    assert result.objective / scale == pytest.approx(problem.best_known)


def test_a_run_resumes_and_replays_exactly():
    problem = generated("tile3d", side=6)
    whole, stopped = tempered(problem), tempered(problem, watcher=StopAfter(5))
    assert stopped.status == "interrupted"
    assert recorded(resume(stopped.path)) == recorded(whole)
    assert replay(whole.path) == (2000, None)
    timed = labctl.run(problem, machine="parallel-tempering", seconds=0.1)
    assert replay(timed.path) == (timed.steps, None)


@pytest.mark.parametrize(("steps", "field"), [(1, 1.0), (7, 1.0), (100, 0.0)])
def test_the_least_problems_and_runs_give_an_answer(steps, field):
    result = tempered(Ising(fields=[field]), steps)
    assert (result.steps, result.objective) == (steps, -field)


def test_a_ladder_upside_down_is_refused():
    with pytest.raises(InputError, match="lowest_temperature must be below"):
        tempered(Ising(fields=[1.0]), lowest_temperature=2, highest_temperature=1)
