from functools import partial

import numpy as np
import pytest

import labctl
from labctl import InputError
from labctl.problems import Constraints, Ising, QuadraticForm, QuadraticProgram
from labctl.problems.mixed import exact_optimum
from labctl.runs import replay, replay_blind, resume
from labctl_experiments.optical.aim.search import GainSearch
from labctl_experiments.optical.aim.steady import steady_from
from labctl_experiments.protocols.aim_settlement import three_transactions
from support.aim import board_file
from support.problems import generated
from support.runs import recorded
from support.watchers import StopAfter

on_the_board = partial(labctl.run, machine="aim")


def test_the_success_rate_is_that_of_the_deep_samples():
    problem = generated("three-regular", seed=2)
    result = on_the_board(problem, steps=600, twin={"board": {"noise": 0.12}})
    samples = []
    for work, readings in zip(
        np.diff([0, *result.history()["step"]]), result.readings(), strict=True
    ):
        samples += list(readings[:work] >= 0)
    deep = np.array([problem.objective(x) for x in samples[-result.summary["samples"] :]])
    assert len(samples) == 600
    assert 0.4 * 600 <= len(deep) < 0.5 * 600
    assert 0 < result.summary["success_rate"] == np.mean(deep == problem.best_known) < 1
    assert result.summary["optimality_gap"] == pytest.approx(1 - deep.mean() / problem.best_known)


@pytest.mark.parametrize("twin", ["ideal", "typical"])
def test_continuous_values_come_out_near_the_optimum(twin):
    problem = generated("planted-qumo", continuous=2, seed=1)
    result = on_the_board(problem, steps=1000, twin=twin)
    assert result.solution == pytest.approx(exact_optimum(problem).solution, abs=0.02)
    assert result.summary["success_rate"] > 0.9
    assert replay_blind(result.path).summary["success_rate"] < 0.05


def test_three_transactions_settle_in_99_per_cent_of_samples():
    result = on_the_board(three_transactions())
    assert result.contribution.solution.tolist() == [0, 1, 1]
    assert result.summary["success_rate"] >= 0.99
    assert replay_blind(result.path).summary["success_rate"] < 0.2


def test_the_host_closes_the_loop_of_a_board_that_only_multiplies():
    problem, bench = generated("dense"), board_file(closed_loop=False, channels=9)
    result = on_the_board(
        problem, bench=bench, simulate=True, steps=80, settings={"ramp": 60, "window": 10}
    )
    assert result.contribution.objective == problem.best_known
    assert replay_blind(result.path).own_objective != problem.best_known
    with pytest.raises(InputError, match='loop = "stepped"'):
        on_the_board(problem, bench=bench, simulate=True, settings={"loop": "closed"})


def test_coin_flips_visit_a_small_optimum_too_but_only_the_board_settles_on_it():
    result = on_the_board(problem := generated("dense"))
    blind = replay_blind(result.path)
    assert blind.objective == result.objective == problem.best_known
    assert result.contribution.objective == problem.best_known != blind.own_objective
    assert result.contribution.energy_error < 0.05


def test_too_many_variables_are_refused_before_the_run(tmp_path):
    with pytest.raises(InputError, match="needs 9 variables, but the board has 8 channels"):
        labctl.run(generated("dense", spins=9), machine="aim", out="run")
    form, rows = QuadraticForm.of(linear=-np.ones(8)), Constraints.of([range(1, 9)], upper=12)
    with pytest.raises(InputError, match="9 variables, 1 of them slack"):
        labctl.run(QuadraticProgram(form, rows), machine="aim", out="run")
    assert not (tmp_path / "run").exists()


def test_weights_that_share_a_code_are_reported_before_the_run():
    class Notes(labctl.runs.Watcher):
        def __init__(self):
            self.heard, self.before_start = [], ""

        def note(self, text):
            self.heard.append(text)

        def start(self, scene):
            self.before_start = " ".join(self.heard)

    def warned(problem, **keys):
        on_the_board(problem, steps=1, watcher=(notes := Notes()), **keys)
        return "bits cannot tell" in notes.before_start

    fine = Ising([[0, 1000, 1], [0, 0, 500], [0, 0, 0]])
    assert warned(fine)
    assert not warned(fine, bench=board_file(weight_bits=12), simulate=True)
    assert not warned(generated("dense"))


@pytest.mark.parametrize("decisions", [3, 13])
def test_a_run_resumes_and_replays_exactly(decisions):
    whole = on_the_board(three_transactions(), steps=800)
    stopped = on_the_board(three_transactions(), steps=800, watcher=StopAfter(decisions))
    assert stopped.status == "interrupted"
    resumed = resume(stopped.path)
    assert recorded(resumed) == recorded(whole)
    assert (resumed.summary, resumed.bench_s) == (whole.summary, pytest.approx(whole.bench_s))
    assert replay(resumed.path) == (800, None)


def test_a_time_limit_is_in_bench_time():
    result = on_the_board(generated("dense"), seconds=1.0)
    assert 1.0 <= result.bench_s < 1.2
    assert result.summary["samples"] > 0


def test_a_problem_with_no_weights_runs():
    assert on_the_board(Ising(np.zeros((2, 2)), offset=3.0), steps=50).summary["success_rate"] == 1


def test_steady_states_are_told_from_drift_and_oscillation():
    t, noise = np.arange(400)[:, None], np.random.default_rng(0).normal(0, 0.03, (400, 1))
    assert 130 <= steady_from(np.where(t < 150, -1.0, 0.5) + noise, 20) <= 150
    assert steady_from(0.5 + noise, 20) == 0
    assert steady_from((-1.0) ** t, 20) is None
    assert steady_from(t / 200 - 1, 20) is None


def test_the_search_homes_in_even_outside_its_first_bounds():
    search = GainSearch([0.1, 0.1], [1, 1], [10, 10], 2, np.random.default_rng(0))
    for _ in range(15):
        search.record((np.log(search.points / [20, 0.3]) ** 2).sum(axis=1))
    assert search.points[0] == pytest.approx([20, 0.3], rel=0.1)


def test_gains_that_are_given_skip_the_search_and_can_be_swept():
    found = on_the_board(problem := generated("dense")).summary
    gains = {key: found[key] for key in ("alpha_0", "beta_0")}
    result = on_the_board(problem, settings={**gains, "ramp": 150}, steps=300)
    assert {key: result.summary[key] for key in gains} == gains
    assert result.summary["samples"] == 300
    assert result.summary["success_rate"] > 0.5 > replay_blind(result.path).summary["success_rate"]
    grid = {"machine.alpha_0": [1e-4, gains["alpha_0"]]}
    study = on_the_board(problem, settings={"beta_0": gains["beta_0"]}, steps=300, grid=grid)
    weak, strong = (labctl.open_run(path).summary for path in sorted(study.path.glob("point-*")))
    assert (weak["alpha_0"], weak["samples"]) == (1e-4, 300)
    assert weak["success_rate"] < 0.2 < strong["success_rate"]


def test_one_gain_can_be_given_and_one_that_rings_is_used_with_a_note():
    result = on_the_board(generated("dense"), settings={"beta_0": 3}, steps=1000)
    assert (result.summary["beta_0"], result.summary["samples"] < 1000) == (3, True)
    assert "may ring" in " ".join(result.notes)
