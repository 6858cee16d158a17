import numpy as np
import pytest
from scipy import sparse

import labctl
from labctl import read_problem
from labctl.problems import Constraints, Ising, MaxCut, QuadraticForm, QuadraticProgram
from labctl.problems.mixed import Lowering, Qumo, exact_optimum
from labctl.runs import replay, resume
from labctl_experiments.digital.aim.dynamics import Dynamics, Replicas, largest_eigenvalue
from labctl_experiments.digital.aim.kernels import Gains
from labctl_experiments.digital.aim.models import model_of
from labctl_experiments.digital.aim.pacing import Pacing
from labctl_experiments.digital.aim.polish import merged
from support.problems import generated
from support.requirements import public_data
from support.runs import on_two_threads, recorded
from support.watchers import StopAfter

digital = on_two_threads("aim-digital", default_steps=3000)


def gauged_torus(side, seed=0):
    """A ferromagnet in disguise, whose lowest energy is minus its number of bonds."""
    ring, gauge = np.roll(np.eye(side), 1, 0), np.random.default_rng(seed).choice([-1, 1], side**2)
    return Ising(-sparse.csr_array(sparse.kronsum(ring, ring)) * np.outer(gauge, gauge))


@pytest.mark.parametrize("nesterov", [False, True])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_kernels_follow_the_papers_equation(form, nesterov):
    rng, size = np.random.default_rng(0), 201
    pairs = np.triu(rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.3), 1)
    binary, bias = rng.random(size) < 0.5, rng.normal(size=size)
    weights = pairs + pairs.T - np.diag(~binary * 3.0)
    alpha, beta, gamma = rng.uniform(0.3, 0.9, (3, 16))
    gains = Gains(*np.array([alpha, beta, gamma, gamma * nesterov, 0 * gamma], np.float32))
    dynamics, replicas = (
        Dynamics(Qumo(form(weights), bias, 0.0, binary)),
        Replicas.at_rest(size, rng),
    )
    x = previous = replicas.x[dynamics.places].astype(float)

    norms = np.sqrt((weights**2).sum(axis=1) + bias**2)[:, None]
    damping = norms / np.sqrt(np.mean(norms**2))
    largest = largest_eigenvalue(weights, 1 / np.sqrt(norms * damping)[:, 0])
    ramp = np.linspace(1, 0, 7, dtype=np.float32)
    for level in ramp:
        ahead = (x + nesterov * gamma * (x - previous)).clip(-1, 1)
        field = weights @ np.where(binary[:, None], np.sign(ahead), ahead) + bias[:, None]
        force = alpha * field / (norms * largest) - level * beta * damping * x
        x, previous = (x + 0.5 * force + gamma * (x - previous)).clip(-1, 1), x
    for part in (ramp[:4], ramp[4:]):
        dynamics.advance(replicas, gains, part)
    assert replicas.x[dynamics.places] == pytest.approx(x, abs=1e-4)


@pytest.mark.parametrize("size", [1, 2, 150])
def test_lanczos_finds_the_largest_eigenvalue(size):
    half = np.random.default_rng(0).normal(size=(size, size))
    wanted = np.linalg.eigvalsh(half + half.T)[-1]
    assert largest_eigenvalue(half + half.T, np.ones(size)) == pytest.approx(wanted, rel=0.03)


@pytest.mark.parametrize("momentum", ["heavy-ball", "nesterov"])
@pytest.mark.parametrize(
    "table",
    [
        {"name": "dense", "spins": 16},
        {"name": "planted-qumo", "continuous": 2},
        {"name": "settlement", "transactions": 14, "parties": 3},
    ],
    ids=lambda table: table["name"],
)
def test_small_problems_reach_the_exact_optimum(table, momentum):
    problem = generated(**table)
    result = digital(problem, 6000, momentum=momentum)
    assert result.feasible
    assert result.steps == 6000
    assert result.objective == pytest.approx(exact_optimum(problem).objective, rel=1e-5)


def test_constraints_on_continuous_variables_are_met_exactly():
    rows = Constraints.of([[1, 1, 0, 0], [1, 0, -1, 0], [0, 1, 0, -1]], [1, -9, -9], [1, 0, 0])
    form = QuadraticForm.of(np.diag([4, 2, 0, 0]), [0, 0, 0.1, 0.1])
    program = QuadraticProgram(form, rows, binary=[0, 0, 1, 1])
    result = digital(program, 10_000)
    assert result.feasible
    assert result.solution == pytest.approx([1 / 3, 2 / 3, 1, 1], abs=0.05)


def test_sparse_and_dense_planted_problems_are_solved():
    assert digital(gauged_torus(20), polish=False).objective == -800
    assert digital(generated("rank-one", spins=300), 500).objective == 300**2


def test_a_spatial_problem_is_solved_without_its_matrix():
    problem = generated("placement", grid=15)
    y = np.random.default_rng(0).choice([-1.0, 1.0], (3, problem.size))
    written_out = Lowering(problem).qumo()
    assert model_of(problem, "svr").qumo(1).energy(y) == pytest.approx(written_out.energy(y))
    annealed = labctl.run(problem, machine="sa", steps=500).objective
    assert digital(problem, 1500).objective == pytest.approx(annealed, rel=0.02)


def test_polishing_takes_the_right_parts_of_each_answer():
    problem = gauged_torus(12)
    qumo, ground = Lowering(problem).qumo(), np.random.default_rng(0).choice([-1, 1], 144)
    first, second = ground.reshape(12, 12).copy(), -ground.reshape(12, 12)
    first[1:4, 1:4] *= -1
    second[7:10, 6:11] *= -1
    best = merged(first.ravel(), second.reshape(1, -1), sparse.csr_array(qumo.weights), qumo.bias)
    assert qumo.energy(first.ravel()) > qumo.energy(best) == -288


def test_the_figure_before_polishing_is_that_of_a_run_without():
    graph = MaxCut(sparse.csr_array(generated("three-regular", spins=600).form.matrix))
    polished, plain = digital(graph, 400), digital(graph, 400, polish=False)
    assert polished.summary["objective_before_polish"] == plain.objective < polished.objective


@pytest.mark.parametrize("misjudged", [0.1, 1, 10])
def test_the_last_long_anneal_ends_in_time_however_the_pace_wanders(misjudged):
    pacing = Pacing(500, 10**6, 1.0, steps=None, timed=True, share=misjudged * 1e-5)
    rng, progress, started, anneals = np.random.default_rng(0), 0.0, 0.0, []
    while progress < 1:
        piece = pacing.next_piece(progress)
        started = progress if piece.first else started
        progress += (piece.ramping + piece.settling) * 1e-5 * rng.uniform(0.7, 1.3) + 1e-4
        if piece.last:
            assert piece.end == 1
            anneals.append((progress - started, progress))
    length, end = max(anneals)
    assert length > 0.7
    assert 0.97 < end < 1
    assert progress < 1.005


@pytest.mark.parametrize(
    "table", [{"name": "three-regular", "spins": 200}, {"name": "settlement", "transactions": 60}]
)
def test_a_run_resumes_mid_anneal_and_replays_exactly(table, monkeypatch):
    monkeypatch.setattr("labctl_experiments.digital.workload._BATCH_S", 1e-4)
    problem = generated(**table)
    whole, stopped = digital(problem, 2000), digital(problem, 2000, StopAfter(13))
    assert stopped.status == "interrupted"
    assert recorded(resume(stopped.path)) == recorded(whole)
    assert replay(whole.path) == (2000, None)


def test_a_timed_run_replays_exactly():
    result = labctl.run(gauged_torus(12), machine="aim-digital", seconds=0.2)
    assert replay(result.path) == (result.steps, None)


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_the_shortest_runs_give_an_answer(steps):
    result = digital(Ising(fields=[1.0]), steps)
    assert (result.steps, result.objective) == (steps, -1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "least"),
    [
        ("gset/G1.txt", 11624),
        ("gset/G22.txt", 13350),
        ("gset/G55.txt", 10280),
        ("qplib/QPLIB_3852.qplib", 234),
    ],
)
def test_public_benchmarks_reach_their_marks(file, least):
    assert digital(read_problem(public_data(file)), 50_000).objective >= least
