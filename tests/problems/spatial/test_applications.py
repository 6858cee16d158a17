import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow
from scipy.spatial.distance import cdist

import labctl
from labctl import InputError
from labctl.problems import load_problem
from labctl.problems.spatial import Clustering, Placement, Restoration, TargetImage
from support.problems import all_bits, as_recorded


def test_placement_is_the_integral_of_the_diminishing_utility():
    """Eqs. 33 to 35 and 41, summed over a fine mesh."""
    rng = np.random.default_rng(0)
    costs, radius, demand, utility = rng.random((4, 5)), 1.3, 2.5, 0.8
    placed = rng.integers(0, 2, costs.size)
    mesh = np.stack(np.meshgrid(*[np.arange(-2, 7, 0.02)] * 2), axis=-1).reshape(-1, 2)
    serving = (cdist(mesh, np.argwhere(placed.reshape(4, 5))) <= radius).sum(axis=1)
    gain = (serving - serving**2 / (2 * demand)).sum() * 0.02**2 * utility / (np.pi * radius**2)
    problem = Placement(costs, radius, demand=demand, utility=utility)
    assert problem.objective(placed) == pytest.approx(gain - costs.ravel() @ placed, abs=0.01)


def test_the_generated_cost_map_has_cheap_roads():
    costs = load_problem({"generator": "placement"}, "test").costs
    assert costs.shape == (201, 201)
    assert 0 < costs.min() < costs.max() < 1.5
    assert costs[[50, 150]].mean() < costs.mean() / 2


def sum_within_clusters(points, labels):
    pairs = itertools.combinations(range(len(points)), 2)
    return sum(np.linalg.norm(points[i] - points[j]) for i, j in pairs if labels[i] == labels[j])


@pytest.mark.parametrize(("dimensions", "clusters"), [(1, 3), (2, 2), (2, 3), (3, 3)])
def test_the_spatial_form_of_clustering_has_the_true_optimum(dimensions, clusters):
    points = np.random.default_rng(dimensions).integers(0, 9, (4, dimensions))
    points = np.vstack([points, points[:1], points[:1]]).astype(float)
    problem = Clustering(points, clusters)
    qubo = problem.spatial_qubo
    states = all_bits(qubo.size)
    values = qubo.quadratic_form()(states)
    for bits, value in zip(states[::7], values[::7], strict=True):
        if problem.feasible(labels := problem.decode(bits)):
            assert -value == pytest.approx(sum_within_clusters(points, labels))
            assert problem.unpenalised.objective(bits) == pytest.approx(value)
    best = problem.decode(states[values.argmax()])
    everything = itertools.product(range(clusters), repeat=len(points))
    assert problem.feasible(best)
    assert problem.objective(best) == pytest.approx(
        min(sum_within_clusters(points, labels) for labels in everything)
    )


def test_points_that_share_a_cell_are_all_kept_at_their_true_places():
    points = np.array([[0.0, 0], [0.01, 0], [5, 5], [5, 5.02], [5, 5], [10, 0]])
    problem = Clustering(points, 3, grid=3)
    labels = problem.decode(np.eye(3, dtype=int).ravel())
    assert labels.tolist() == [0, 0, 1, 1, 1, 2]
    assert problem.objective(labels) == pytest.approx(0.05)


def test_a_point_in_no_single_cluster_is_infeasible_and_said_so():
    problem = Clustering([[0.0], [1.0], [2.0]], 3)
    labels = problem.decode(np.array([1, 0, 0, 0, 0, 0, 0, 1, 1]))
    assert labels.tolist() == [0, -1, -1]
    assert not problem.feasible(labels)
    assert "2 are in no single cluster" in problem.describe(labels)


def test_the_clustering_program_uses_the_true_distances():
    points, labels = np.random.default_rng(0).random((6, 5)), [0, 1, 2, 2, 1, 2]
    problem = Clustering(points, 3)
    variables = np.eye(3)[labels].ravel()
    assert problem.program().feasible(variables)
    assert problem.solution_of(variables).tolist() == labels
    assert problem.program().objective(variables) == pytest.approx(
        sum_within_clusters(points, labels)
    )


def test_too_many_dimensions_are_refused_before_any_array_is_made():
    with pytest.raises(InputError, match="fewer dimensions"):
        _ = Clustering(np.random.default_rng(0).random((50, 40)), 3).spatial_qubo


def neighbours(shape):
    pixels = list(np.ndindex(*shape))
    distance = cdist(pixels, pixels)
    return np.where((distance > 0) & (distance < 1.5), 1 / np.maximum(distance, 1), 0)


def test_restoration_counts_changed_pixels_and_unlike_neighbours():
    noisy, restored = np.random.default_rng(0).integers(0, 2, (2, 20))
    unlike = (neighbours((4, 5)) * (restored[:, None] != restored)).sum() / 2
    problem = Restoration(noisy.reshape(4, 5), 0.7)
    expected = (noisy != restored).sum() + 0.7 * unlike
    assert problem.objective(restored) == pytest.approx(expected)
    assert problem.program().objective(restored) == pytest.approx(expected)


def test_momentum_annealing_comes_within_a_percent_of_the_exact_minimum_cut():
    problem = load_problem({"generator": "restoration", "grid": 24}, "test")
    noisy = problem.noisy.ravel()
    capacities = np.pad(problem.smoothing * neighbours((24, 24)), (0, 2))
    capacities[-2, :-2], capacities[:-2, -1] = noisy, 1 - noisy
    graph = sparse.csr_array(np.round(capacities * 1e5).astype(np.int32))
    least = maximum_flow(graph, len(noisy), len(noisy) + 1).flow_value / 1e5
    run = labctl.run(problem, machine="momentum", steps=1000)
    assert least - 0.01 < run.objective < 1.01 * least


def test_a_central_spot_is_matched_by_aligned_spins_and_a_corner_one_by_a_chequerboard():
    aligned, chequered = np.ones(36), np.indices((6, 6)).sum(axis=0).ravel() % 2
    spot = np.exp(-(np.linspace(-5, 5, 32, endpoint=False) ** 2))
    centre, corner = np.outer(spot, spot), np.fft.fftshift(np.outer(spot, spot))
    for image, near, far in ((centre, aligned, chequered), (corner, chequered, aligned)):
        problem = TargetImage((6, 6), image=image)
        assert problem.objective(near) < 0.3
        assert problem.objective(far) > 1.4


def test_a_state_and_its_negative_match_that_state_s_image():
    state = np.random.default_rng(0).integers(0, 2, 12)
    problem = TargetImage((3, 4), state=state)
    assert problem.objective(1 - state) == pytest.approx(0, abs=1e-6)
    assert problem.objective(np.roll(state, 1)) > 0.1


@pytest.mark.parametrize(
    "problem",
    [
        Placement(np.eye(3), 1.2, demand=2, utility=3),
        Clustering(np.arange(18.0).reshape(9, 2) ** 2, 3, grid=5, penalty=2.0),
        Clustering(np.arange(9.0)[:, None], 2),
        Restoration(np.eye(3), 0.3),
        TargetImage((3, 3), image=np.eye(8)),
        TargetImage((3, 3), state=np.eye(3)),
    ],
)
def test_a_problem_comes_back_from_its_record_and_draws_its_answer(problem):
    solution = np.array([0, 1, 1, 0, 0, 1, 0, 1, 0])
    restored = as_recorded(problem)
    assert restored.objective(solution) == problem.objective(solution)
    assert restored.describe(solution) == problem.describe(solution)
    picture = restored.plots(solution)[0]
    assert picture.image is not None or sum(len(series.x) for series in picture.series) == 9
