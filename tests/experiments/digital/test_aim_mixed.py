"""`aim-digital` on constraints that tie continuous variables to binary ones."""

from itertools import combinations

import numpy as np
import pytest
from scipy import sparse

from labctl import read_problem
from labctl.problems import Constraints, QuadraticForm, QuadraticProgram
from labctl.problems.mixed import exact_optimum
from labctl.runs import replay, resume
from support.problems import all_bits
from support.requirements import public_data
from support.runs import on_two_threads, recorded
from support.watchers import StopAfter

digital = on_two_threads("aim-digital", default_steps=100_000)


def facility_location(sites=10, customers=15, scale=1.0):
    """Customers share their demand among open sites, in inverse proportion to a quadratic cost."""
    rng = np.random.default_rng(0)
    opening, serving = rng.uniform(1, 60, sites), rng.uniform(5, 50, (sites, customers))
    if_open = [-sparse.kron(sparse.eye(sites), np.ones((customers, 1))), sparse.eye(serving.size)]
    served = [None, sparse.kron(np.ones((1, sites)), sparse.eye(customers))]
    counts = [serving.size, customers]
    rows = Constraints.of(
        sparse.block_array([if_open, served]),
        np.repeat([-np.inf, 1], counts),
        np.repeat([0, 1], counts),
    )
    form = QuadraticForm.of(
        np.diag(np.pad(serving.ravel(), (sites, 0))), np.pad(opening, (0, serving.size))
    )
    choices = all_bits(sites)[1:]  # some site must be open
    optimum = (choices @ opening + (1 / (choices @ (1 / serving))).sum(axis=1)).min()
    program = QuadraticProgram(form * scale, rows, binary=np.arange(form.size) < sites)
    return program, optimum * scale


@pytest.mark.parametrize("momentum", ["heavy-ball", "nesterov"])
@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_facility_location_is_solved_in_any_units_and_nearly_so_before_polish(scale, momentum):
    program, optimum = facility_location(scale=scale)
    result = digital(program, momentum=momentum)
    assert result.feasible
    assert result.objective / optimum == pytest.approx(1, abs=1e-5)
    assert result.objective <= result.summary["objective_before_polish"] < 1.02 * optimum
    assert result.summary["penalty"] < 1e3 * scale


@pytest.mark.parametrize("constraints", ["svr", "penalty"])
def test_a_portfolio_of_exactly_three_assets_has_the_least_variance(constraints):
    rng, count = np.random.default_rng(1), 12
    factors = rng.normal(0.3, 0.3, (count, 3))
    covariance = factors @ factors.T + np.diag(rng.uniform(0.1, 0.5, count))
    held = (s for size in (1, 2, 3) for s in combinations(range(count), size))
    weights = (np.linalg.solve(covariance[np.ix_(s, s)], np.ones(len(s))) for s in held)
    optimum = min(1 / w.sum() for w in weights if (w > 0).all())
    matrix = np.vstack([np.kron(np.eye(2), np.ones(count)), np.kron([1, -1], np.eye(count))])
    rows = Constraints.of(matrix, [1, 3, *[-np.inf] * count], [1, 3, *[0] * count])
    form = QuadraticForm.of(np.pad(covariance, (0, count)))
    program = QuadraticProgram(form, rows, binary=np.arange(2 * count) >= count)
    result = digital(program, constraints=constraints)
    assert (result.feasible, result.objective) == (True, pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("seed", range(3))
def test_a_small_problem_that_is_not_convex_reaches_its_maximum(seed):
    rng = np.random.default_rng(seed)
    rows = Constraints.of(rng.normal(size=(2, 7)), upper=0.5)
    form = QuadraticForm.of(rng.normal(size=(7, 7)), rng.normal(size=7))
    program = QuadraticProgram(form, rows, sense="max", binary=np.arange(7) < 4, lower=-2, upper=3)
    result = digital(program)
    assert result.objective == pytest.approx(exact_optimum(program).objective, rel=1e-4)
    assert result.summary["objective_before_polish"] <= result.objective + 1e-9


def test_without_polish_and_with_a_given_penalty_the_answer_is_still_feasible():
    program, optimum = facility_location()
    result = digital(program, polish=False, penalty=5.0)
    assert (result.feasible, result.summary["penalty"]) == (True, pytest.approx(5))
    assert result.objective == pytest.approx(optimum, rel=0.05)
    assert "objective_before_polish" not in result.summary


def test_a_run_resumes_mid_anneal_and_replays_exactly(monkeypatch):
    monkeypatch.setattr("labctl_experiments.digital.workload._BATCH_S", 1e-4)
    program, _ = facility_location()
    whole, stopped = digital(program, 2000), digital(program, 2000, StopAfter(23))
    assert stopped.status == "interrupted"
    resumed = resume(stopped.path)
    assert (recorded(resumed), resumed.summary) == (recorded(whole), whole.summary)
    assert replay(whole.path) == (2000, None)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "best_known"), [("0031", 15.38637), ("3871", 197.3339)])
def test_public_problems_come_within_five_percent(name, best_known):
    result = digital(read_problem(public_data(f"qplib/QPLIB_{name}.qplib")))
    assert result.feasible
    assert result.objective <= 1.05 * best_known
