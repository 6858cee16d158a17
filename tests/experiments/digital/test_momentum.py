import tracemalloc

import numpy as np
import pytest

import labctl
from labctl.bench.spec import read_bench
from labctl.problems import Ising, MaxCut, load_problem
from labctl.problems.spatial import Clustering, SpatialQubo
from labctl.runs import Task
from labctl.stored import pack, unpack
from labctl_experiments.digital.momentum import MomentumAnnealing, MomentumSettings
from support.problems import all_bits
from support.requirements import need_module, public_data

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "problem",
    [
        SpatialQubo(RNG.normal(size=(5, 7)), (3, 4), biases=RNG.normal(size=12)),
        SpatialQubo(
            RNG.normal(size=(2, 3, 2)), (2, 3, 2), coefficients=RNG.normal(size=12), periodic=True
        ),
        SpatialQubo([0.0], [12], biases=RNG.normal(size=12)),
        Ising(RNG.normal(size=(12, 12)), RNG.normal(size=12), 3.0),
        Ising.low_rank(RNG.normal(size=(2, 12)), [1, -1]),
        MaxCut(1 - np.eye(12)),
    ],
)
def test_it_finds_the_enumerated_optimum_and_knows_its_energy(problem):
    values = problem.program().form(all_bits(12))
    sign = 1 if problem.sense == "min" else -1
    run = labctl.run(problem, machine="momentum", steps=333)
    assert run.steps == 333
    assert sign * run.objective == pytest.approx((sign * values).min())
    history = run.history()
    np.testing.assert_allclose(history["energy"], sign * history["objective"], atol=1e-4)


def test_a_restored_machine_goes_on_exactly():
    problem = load_problem({"generator": "placement", "grid": 15}, "test")
    task = Task(problem, read_bench("fourier"), seed=3, steps=400)
    first, second = (MomentumAnnealing(task, MomentumSettings()) for _ in range(2))

    def advance(machine):
        return machine.decide(machine.propose(0.0), np.zeros(0))

    for _ in range(5):
        advance(first)
    second.restore(unpack(pack(first.state()), "test"))
    for _ in range(5):
        ours, theirs = advance(first), advance(second)
        assert ours.energy == theirs.energy
        np.testing.assert_array_equal(ours.solution, theirs.solution)


def test_the_paper_s_700_points_fall_into_their_7_clusters():
    rand_index = need_module("sklearn.metrics").adjusted_rand_score
    run = labctl.run({"problem": {"generator": "clustering"}}, machine="momentum", steps=1000)
    assert (run.solution >= 0).mean() >= 0.99
    assert rand_index(np.arange(7).repeat(100), run.solution) >= 0.9


@pytest.mark.parametrize("clusters", [2, 3])
def test_crowded_cells_are_clustered_too(clusters):
    truth = np.arange(clusters).repeat(300)
    points = np.random.default_rng(0).normal(np.eye(3, 2)[truth] * 10, 0.7)
    run = labctl.run(Clustering(points, clusters, grid=12), machine="momentum", steps=300)
    assert run.feasible
    assert len(set(zip(truth, run.solution, strict=True))) == clusters == len(set(run.solution))


def test_the_paper_s_placement_needs_no_matrix():
    labctl.run(SpatialQubo([1.0], [2]), machine="momentum", steps=1)  # compiles
    tracemalloc.start()
    run = labctl.run({"problem": {"generator": "placement"}}, machine="momentum", steps=100)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(run.solution) == 201**2
    assert peak_bytes < 30e6


def test_it_matches_simulated_annealing_on_a_small_placement():
    experiment = {"problem": {"generator": "placement", "grid": 21}}
    ours = labctl.run(experiment, machine="momentum", steps=2000)
    assert ours.objective > 0.99 * labctl.run(experiment, machine="sa").objective


@pytest.mark.slow
def test_it_comes_near_the_best_known_cut_of_g1():
    problem = labctl.read_problem(public_data("gset/G1.txt"))
    assert labctl.run(problem, machine="momentum").objective >= 0.998 * 11624
