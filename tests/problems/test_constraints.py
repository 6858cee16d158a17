from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given

from labctl import InputError
from labctl.problems import (
    Assignment,
    Constraints,
    EncodingSettings,
    GraphPartition,
    Knapsack,
    QuadraticForm,
    QuadraticProgram,
    count_spins,
    decompose,
    encode,
    load_problem,
)
from labctl.problems.penalties import remove_constraints
from support.problems import all_bits, all_spins, ground_states, optima, seeds

METHODS = pytest.mark.parametrize("method", ["svr", "penalty", "domain-wall"])


def encoded(problem, method="svr", penalty=1e5):
    return encode(problem, EncodingSettings(constraints=method, penalty=penalty))


def program(cost, rows, lower, upper):
    return QuadraticProgram(QuadraticForm.of(linear=cost), Constraints.of(rows, lower, upper))


def energies(encoding):
    return encoding.ising.energy(all_spins(encoding.ising.size))


@METHODS
@given(seed=seeds)
def test_every_method_keeps_values_and_optima(method, seed):
    rng = np.random.default_rng(seed)
    planted = np.array([*rng.permutation([1, 0, 0]), *rng.integers(0, 2, 3)])
    rows = np.vstack([[1, 1, 1, 0, 0, 0], rng.integers(-3, 4, (2, 6))])
    lower, upper = rows @ planted - [0, 0, rng.choice([0, 1, np.inf])], rows @ planted + [0, 0, 1]
    unit = rng.choice([1, 0.1, 1 / 3, 7])
    form = QuadraticForm.of(rng.integers(-9, 10, (6, 6)))
    limits = Constraints.of(rows * unit, lower * unit, upper * unit)
    problem = QuadraticProgram(form, limits, sense=rng.choice(["min", "max"]))
    encoding = encoded(problem, method)
    assert count_spins(problem, EncodingSettings(constraints=method)) == encoding.ising.size

    feasible = [x for x in all_bits(6) if ((lower <= rows @ x) & (rows @ x <= upper)).all()]
    unpunished = all_spins(encoding.ising.size)[energies(encoding) < 500]
    assert {tuple(encoding.decode(s)) for s in unpunished} == set(map(tuple, feasible))
    for spins in unpunished:
        cost = problem.cost(encoding.decode(spins))
        assert encoding.ising.energy(spins) == pytest.approx(cost, abs=1e-6)
    assert ground_states(encoding)[0] == optima(problem, feasible)[0]


def test_example_1_of_the_paper():
    encoding = encoded(program([1, 0, 0], [[1, 1, 2]], 2, 2), penalty=1)
    dependent = np.array([2 - x2 - 2 * x3 for x2, x3 in all_bits(2)])
    assert energies(encoding) == pytest.approx(dependent + dependent * (dependent - 1))
    assert ground_states(encoding) == ({(0, 0, 1)}, 0)


def test_example_2_of_the_paper_has_no_constraint_term():
    encoding = encode(program([1, 0], [[1, 1]], 1, 1))
    assert (list(energies(encoding)), encoding.penalty) == ([1, 0], None)
    assert ground_states(encoding)[0] == {(0, 1)}


def test_the_paper_s_graph_partition_gives_eq_35():
    edges = [[0, 1, 0, 0], [0, 0, 1, 1], [0, 0, 0, 1], [0, 0, 0, 0]]
    encoding = encoded(GraphPartition(edges), penalty=2)
    x2, x3, x4 = all_bits(3).T
    ones = x2 + x3 + x4
    printed = -2 * x3 * x4 + x3 + x4 + 2 + 2 * (2 - ones) * (1 - ones)
    assert energies(encoding) == pytest.approx(printed)
    assert ground_states(encoding) == ({(0, 0, 1, 1), (1, 1, 0, 0)}, 2)


def test_the_paper_s_assignment_gives_eqs_41_to_44():
    problem = Assignment([[0, 1, 0], [1, 0, 0], [0, 0, 0]], [[0, 0, 1], [0, 0, 1], [1, 1, 0]])
    encoding = encoded(problem, penalty=2)
    b2, c2, b3, c3 = all_bits(4).T
    r = np.array([b2 + c2 + b3 + c3 - 1, 1 - b2 - b3, 1 - c2 - c3, 1 - b2 - c2, 1 - b3 - c3])
    printed = 2 * (2 * c2 * c3 - c3 + 1) + 2 * (r * (r - 1)).sum(axis=0)
    assert energies(encoding) == pytest.approx(printed)
    assert ground_states(encoding) == ({(0, 1, 2), (1, 0, 2)}, 0)


@pytest.mark.parametrize("n", [2, 5, 12])
def test_an_assignment_has_the_paper_s_number_of_spins(n):
    problem = load_problem({"generator": "assignment", "facilities": n}, "test")
    spins = {"svr": (n - 1) ** 2, "penalty": n**2, "domain-wall": n * (n - 1)}
    assert {method: encoded(problem, method).ising.size for method in spins} == spins


@METHODS
def test_an_asymmetric_assignment_keeps_its_optimum(method):
    flows, distances = np.random.default_rng(0).integers(0, 9, (2, 4, 4))
    costs = {p: (flows * distances[np.ix_(p, p)]).sum() for p in permutations(range(4))}
    best, energy = ground_states(encoded(Assignment(flows, distances), method))
    assert best == {p for p, cost in costs.items() if cost == min(costs.values())}
    assert energy == pytest.approx(min(costs.values()))


@METHODS
@pytest.mark.parametrize(("nodes", "parts"), [(6, 2), (7, 2), (3, 3), (5, 3)])
def test_a_graph_partition_keeps_its_optima(method, nodes, parts):
    problem = GraphPartition(np.triu(np.random.default_rng(1).integers(0, 5, (nodes,) * 2)), parts)
    best, cut = optima(problem, product(range(parts), repeat=nodes))
    assert ground_states(encoded(problem, method)) == (best, pytest.approx(cut))


@METHODS
@given(seed=seeds)
def test_a_knapsack_s_ground_states_are_optimal(method, seed):
    rng = np.random.default_rng(seed)
    values, weights = rng.integers(1, 12, (2, 5))
    unit = rng.choice([1, 0.1])
    problem = Knapsack(values, weights * unit, rng.integers(0, weights.sum() + 5) * unit)
    assert ground_states(encoded(problem, method))[0] == optima(problem, all_bits(5))[0]


def test_a_knapsack_has_the_two_components_of_the_parallel_spim_paper():
    values, weights, capacity, slack = [6, 10, 12, 13], [3, 4, 6, 8], 11, [1, 2, 4]
    components = decompose(encoded(Knapsack(values, weights, capacity), "penalty").ising)
    xi_b = np.array([*values, 0, 0, 0, sum(values)])
    xi_a = np.array([*weights, *slack, sum(weights) + 2**3 - 1 - 2 * capacity])
    assert np.abs(components.amplitudes) == pytest.approx(np.array([xi_b / 41, xi_a / 8]))
    assert list(np.sign(components.weights)) == [-1, 1]


def test_what_cannot_be_eliminated_becomes_a_penalty():
    problem = program([1, 1, 1, 0, 0], [[2, 3, 5, 0, 0], [0, 0, 0, 4, 4]], [5, 4], [5, 4])
    free = remove_constraints(problem, "svr")
    assert (free.eliminated, len(free.violation.weights)) == (1, 1)
    assert ground_states(encoded(problem))[0] == {(0, 0, 1, 0, 1), (0, 0, 1, 1, 0)}


def test_at_most_one_of_two_needs_no_slack():
    assert encoded(program([-1, -1], [[1, 1]], -np.inf, 1), "penalty").ising.size == 2


def test_constraints_may_fix_every_variable():
    assert ground_states(encode(program([1, 1], np.eye(2), [1, 0], [1, 0])))[0] == {(1, 0)}


@METHODS
@pytest.mark.parametrize(
    ("rows", "lower", "upper"),
    [
        ([[1, 1, 0], [1, 1, 0]], [1, 2], [1, 2]),
        ([[2, 2, 2]], 3, 3),
        ([[1, 1, 1]], 4, np.inf),
        ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], 1, 1),
        ([[3, 5, 7]], 4, 4),
        ([[1, 1, 1], [1, 1, 1]], [2, -np.inf], [np.inf, 1]),
    ],
)
def test_contradictory_constraints_are_refused(method, rows, lower, upper):
    with pytest.raises(InputError, match="contradict"):
        encoded(program([1, 1, 1], rows, lower, upper), method)


@METHODS
def test_the_coefficient_found_is_near_the_least_that_works(method):
    problem = load_problem({"generator": "assignment", "facilities": 4}, "test")
    found = encode(problem, EncodingSettings(constraints=method))
    assert ground_states(found)[0] == optima(problem, permutations(range(4)))[0]
    weaker = encoded(problem, method, found.penalty / 4)
    assert not any(map(problem.feasible, ground_states(weaker)[0]))


def test_the_search_repeats_with_its_seed():
    problem = load_problem({"generator": "knapsack", "items": 6}, "test")
    assert np.array_equal(energies(encode(problem, seed=3)), energies(encode(problem, seed=3)))
