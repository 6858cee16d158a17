import dimod
import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from labctl import InputError
from labctl.problems import (
    Assignment,
    Constraints,
    GraphPartition,
    Ising,
    Knapsack,
    MaxCut,
    NumberPartition,
    QuadraticForm,
    QuadraticProgram,
    Qubo,
    encode,
    from_dimod,
    load_problem,
    restore_problem,
)
from labctl.stored import pack
from support.problems import all_bits, all_spins, as_recorded, ground_states, optima, seeds


@given(seeds)
def test_ising_qubo_and_maxcut_agree_with_the_direct_sum(seed):
    rng = np.random.default_rng(seed)
    couplings, fields = rng.normal(size=(5, 5)), rng.normal(size=5)
    ising = Ising(couplings, fields, 1.5)
    qubo, (graph, uncut) = ising.to_qubo(), ising.to_maxcut()
    for x, s in zip(all_bits(5), all_spins(5), strict=True):
        energy = pytest.approx(s @ couplings @ s + fields @ s + 1.5)
        assert ising.objective(x) == ising.objective(s) == energy
        assert qubo.objective(x) == energy
        assert qubo.to_ising().energy(s) == energy
        assert uncut - graph.objective([*x, 1]) == energy


@given(seeds)
def test_a_cut_is_the_weight_of_the_edges_between_its_sides(seed):
    weights = np.triu(np.random.default_rng(seed).integers(-3, 4, (5, 5)), 1)
    graph = MaxCut(weights)
    for x in all_bits(5):
        cut = weights[x[:, None] != x].sum()
        assert graph.objective(x) == MaxCut(weights + weights.T).objective(x) == cut
        assert graph.program().objective(x) == -graph.to_ising().objective(x) == cut


@given(seeds)
def test_substituting_and_expanding_keep_a_form_s_values(seed):
    rng = np.random.default_rng(seed)
    matrix, linear, factors = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(2, 4))
    form = QuadraticForm.of(matrix, linear, 2) + QuadraticForm.of_squares(factors, [1, 2], [3, -1])
    transform, origin, y = rng.normal(size=(4, 3)), rng.normal(size=4), rng.normal(size=3)
    x = transform @ y + origin
    value = pytest.approx(x @ matrix @ x + linear @ x + 2 + (factors @ x + [1, 2]) ** 2 @ [3, -1])
    assert form(x) == value
    assert form.expanded()(x) == value
    assert form.substituted(sparse.csr_array(transform), origin)(y) == value
    assert form.rescaled(2, 3)((x - 3) / 2) == value


def test_a_million_spins_stay_sparse_or_low_rank():
    size = 10**6
    chain, mattis = Ising(sparse.eye_array(size, k=1)), Ising.low_rank(np.ones((1, size)))
    assert encode(chain.to_qubo()).ising.energy(np.ones(size)) == size - 1
    assert encode(mattis.to_qubo()).ising.energy(np.ones(size)) == size**2
    with pytest.raises(InputError, match="couplings written out"):
        mattis.form.expanded()


@pytest.mark.parametrize("sense", ["min", "max"])
@pytest.mark.parametrize("model", [Ising, Qubo, MaxCut])
def test_the_ground_states_are_the_optima_in_either_sense(model, sense):
    problem = model(np.triu(np.random.default_rng(1).integers(-5, 6, (7, 7))))
    problem.sense = sense
    assert ground_states(encode(problem))[0] == optima(problem, all_bits(7))[0]


def test_partitioned_numbers_report_their_difference():
    problem = NumberPartition([3, 1, 4, 2, 9])
    assert problem.objective([1, 1, 0, 0, 0]) == 11
    best, difference = optima(problem, all_bits(5))
    assert (ground_states(encode(problem))[0], difference) == (best, 1)


@pytest.mark.parametrize(
    "generator",
    ["rank-one", "maxcut", "knapsack", "number-partition", "graph-partition", "assignment"],
)
def test_a_generated_problem_is_seeded_and_survives_storage(generator):
    problem, again, other = (
        load_problem({"generator": generator, "seed": seed}, "test") for seed in (1, 1, 2)
    )
    assert pack(problem.stored()) == pack(again.stored()) != pack(other.stored())
    restored = as_recorded(problem)
    x = np.arange(problem.size) % 2
    for view in ("objective", "feasible", "describe"):
        assert getattr(restored, view)(x) == getattr(problem, view)(x)
    assert (restored.sense, restored.best_known) == (problem.sense, problem.best_known)


def test_the_generated_knapsack_knows_its_optimum():
    problem = load_problem({"generator": "knapsack", "items": 10}, "test")
    assert problem.best_known == optima(problem, all_bits(10))[1]


def test_a_mixed_program_checks_bounds_and_constraints_after_storage():
    limit = Constraints.of([[1, 1]], upper=2)
    form = QuadraticForm.of([[0, 1], [0, 1]])
    program = QuadraticProgram(form, limit, binary=[True, False], lower=-1, upper=1.5, sense="max")
    program = as_recorded(program)
    assert (program.objective([1, 0.5]), program.sense) == (0.75, "max")
    states = [1, 1], [0, 1.5], [1, 1.1], [0, -1.1], [0.5, 0]
    assert [program.feasible(x) for x in states] == [True, True, False, False, False]
    with pytest.raises(InputError, match=r"1 continuous variables.*aim-digital"):
        encode(program)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_dimod_model_keeps_its_energies(vartype):
    model = dimod.BQM({"b": 1, "a": -2, 3: 0.5}, {("a", "b"): 3, (3, "b"): -1}, 4, vartype)
    problem = from_dimod(model)
    for x in all_spins(3) if vartype == "SPIN" else all_bits(3):
        assert problem.objective(x) == model.energy(dict(zip(model.variables, x, strict=True)))


def test_a_constrained_dimod_model_keeps_its_feasible_set():
    a, b, c = dimod.Binaries("abc")
    model = dimod.CQM()
    model.set_objective(2 * a * b - c + 1)
    model.add_constraint(a + b + 1 >= 2)
    model.add_constraint(a + c == 1)
    problem = from_dimod(model)
    for x in all_bits(3):
        sample = dict(zip(model.variables, x, strict=True))
        assert problem.objective(x) == model.objective.energy(sample)
        assert problem.feasible(x) == model.check_feasible(sample)


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: Qubo([[1, 2, 3]]), "square"),
        (lambda: Qubo([[np.nan]]), "finite"),
        (lambda: Qubo([[1j]]), "real numbers"),
        (lambda: Ising(np.eye(2), [1, 2, 3]), r"shape \(2\)"),
        (lambda: MaxCut([[0, 1], [2, 0]]), "symmetric"),
        (lambda: Knapsack([1], [-1], 1), "negative"),
        (lambda: GraphPartition(np.ones((3, 3)), 4), "4 parts"),
        (lambda: Qubo(np.eye(2)).objective([1]), "list of 2"),
        (lambda: Qubo(np.eye(2)).objective([1, 2]), "only 0 and 1"),
        (lambda: Assignment(np.eye(2), np.eye(2)).objective([1, 2]), "from 0 to 1"),
        (lambda: Assignment(np.eye(200), np.eye(200)).program(), "limit"),
        (lambda: load_problem({"generator": "rank-on"}, "x"), "'rank-one'"),
        (lambda: load_problem({"generator": "rank-one", "spin": 3}, "x"), "problem.spin .*'spins'"),
        (lambda: load_problem({"flie": "a.txt"}, "x"), "'file'"),
        (lambda: load_problem({}, "x"), "needs either"),
        (lambda: load_problem({"generator": "knapsack", "sense": "min"}, "x"), "always maximised"),
        (lambda: restore_problem({"version": 3}), "Upgrade"),
    ],
)
def test_bad_input_names_its_cause(attempt, cause):
    with pytest.raises(InputError, match=cause):
        attempt()
