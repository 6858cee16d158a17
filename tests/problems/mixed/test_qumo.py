import numpy as np
import pytest
from scipy.optimize import LinearConstraint, milp, minimize

from labctl import InputError
from labctl.problems import Constraints, QuadraticForm, QuadraticProgram
from labctl.problems.mixed import Lowering, exact_optimum
from labctl.problems.mixed.bounds import finite_bounds
from support.problems import all_bits, all_spins, generated


def random_program(seed, binary, rows=None, sense="min"):
    rng, size = np.random.default_rng(seed), len(binary)
    form = QuadraticForm.of(rng.normal(size=(size, size)), rng.normal(size=size), 2.5)
    return QuadraticProgram(form, rows, binary=binary, lower=-1.0, upper=3.0, sense=sense)


def qumo_optimum(qumo):
    """The lowest state of a QUMO whose only continuous variables are slack."""
    signs = all_spins(qumo.size - qumo.slacks).astype(float)
    y = np.pad(signs, ((0, 0), (0, qumo.slacks)))
    slack = ~qumo.binary
    y[:, slack] = ((y @ qumo.weights + qumo.bias)[:, slack] / -qumo.weights.diagonal()[slack]).clip(
        -1, 1
    )
    return y[qumo.energy(y).argmin()], qumo.energy(y).min()


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_energy_is_the_objective(sense):
    binary = np.array([1, 0, 1, 0, 1], bool)
    program = random_program(0, binary, sense=sense)
    lowering = Lowering(program)
    qumo = lowering.qumo()
    assert not qumo.weights.diagonal()[binary].any()
    for y in np.random.default_rng(1).uniform(-1, 1, (10, 5)):
        y[binary] = np.sign(y[binary])
        x = np.where(binary, (y + 1) / 2, 2 * y + 1)
        assert lowering.solution(y) == pytest.approx(x)
        assert qumo.energy(y) == pytest.approx(program.objective(x) * (1 if sense == "min" else -1))


@pytest.mark.parametrize("method", ["svr", "penalty", "domain-wall"])
@pytest.mark.parametrize("seed", range(4))
def test_a_strong_penalty_leaves_the_constrained_optimum(method, seed):
    rows = Constraints.of(
        [
            [1, 1, 1, 0, 0, 0, 0],
            [0, 3, 0, 5, 2, 4, 0],
            [2, 0, -3, 0, 1, 0, 4],
            [0, 0, 0, 1, 0, 0, 1],
        ],
        [1, -np.inf, 0, -np.inf],
        [1, 7, 5, 1],
    )
    program = random_program(seed, np.ones(7, bool), rows)
    states = [x for x in all_bits(7) if program.feasible(x)]
    lowering = Lowering(program, method)
    y, energy = qumo_optimum(lowering.qumo(1e4))
    assert program.feasible(lowering.solution(y))
    assert energy == pytest.approx(min(map(program.objective, states)))
    assert exact_optimum(program).objective == pytest.approx(energy)
    assert (lowering.slacks, lowering.eliminated) == ((3, 0) if method == "penalty" else (2, 1))


def test_a_constraint_that_cannot_be_broken_takes_no_channel():
    rows = Constraints.of([[2, 3, 4], [2, 3, 4]], upper=[9, 8])
    assert Lowering(random_program(0, np.ones(3, bool), rows)).slacks == 1


def test_a_constraint_that_cannot_be_met_is_named():
    rows = Constraints.of([[2, 3, 4], [2, 3, 4]], lower=[1, 10])
    with pytest.raises(InputError, match="constraint 2"):
        Lowering(random_program(0, np.ones(3, bool), rows))


def test_bounds_are_taken_from_constraints_or_asked_for():
    form = QuadraticForm.of(linear=[1, 1, 1])
    rows = Constraints.of([[2, 0, -10], [-1, 1, 0]], upper=[0, 1])
    keys = {"binary": [0, 0, 1], "upper": np.inf, "labels": ["flow", "spill", "open"]}
    assert finite_bounds(QuadraticProgram(form, rows, **keys))[1].tolist() == [5, 6, 1]
    with pytest.raises(InputError, match="'flow' has no finite range"):
        Lowering(QuadraticProgram(form, **keys))


def test_continuous_variables_are_moved_onto_their_constraints():
    rows = Constraints.of([[1, 1, 0], [1, 0, -1]], [1, -np.inf], [1, 0])
    program = QuadraticProgram(QuadraticForm.of(linear=[1, 2, 3]), rows, binary=[0, 0, 1])
    assert Lowering(program).solution(np.array([-0.9, 0.8, -1, 0])) == pytest.approx([0, 1, 0])


@pytest.mark.parametrize("seed", range(4))
def test_the_referee_matches_local_searches_on_a_nonconvex_problem(seed):
    program, rng = random_program(seed, np.array([1, 1, 0, 0], bool)), np.random.default_rng(0)
    found = min(
        minimize(lambda x, b=bits: program.objective([*b, *x]), start, bounds=[(-1, 3)] * 2).fun
        for bits in all_bits(2)
        for start in rng.uniform(-1, 3, (8, 2))
    )
    assert exact_optimum(program).objective == pytest.approx(found, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_the_referee_matches_a_mixed_integer_solver(seed):
    rng, binary = np.random.default_rng(seed), np.arange(7) < 4
    matrix, cost = rng.normal(size=(3, 7)), rng.normal(size=7)
    sums = matrix @ np.where(binary, 1, 0.5)
    lower, upper = sums - [0, 1, np.inf], sums + np.array([0, 1, 0.5])
    program = QuadraticProgram(
        QuadraticForm.of(linear=cost), Constraints.of(matrix, lower, upper), binary=binary
    )
    rows = LinearConstraint(matrix, lower, upper)
    optimum = exact_optimum(program)
    assert program.feasible(optimum.solution)
    found = milp(cost, constraints=rows, integrality=binary, bounds=(0, 1))
    assert optimum.objective == pytest.approx(found.fun, abs=1e-5)


def test_the_referee_refuses_a_large_problem():
    with pytest.raises(InputError, match="too large"):
        exact_optimum(generated("dense", spins=23))


@pytest.mark.parametrize("family", ["dense", "three-regular"])
@pytest.mark.parametrize("seed", range(3))
def test_spin_glasses_have_seven_bits_and_defeat_the_top_eigenvector(family, seed):
    problem = generated(family, seed=seed)
    weights = 2 * problem.form.matrix
    assert np.array_equal(weights, np.rint(weights))
    assert np.abs(weights).max() == 63
    lowest = min(map(problem.objective, all_bits(8)))
    assert problem.best_known == lowest
    assert problem.objective(np.linalg.eigh(weights)[1][:, 0] > 0) > lowest
    if family == "three-regular":
        assert np.count_nonzero(weights, axis=0).max() == 3


@pytest.mark.parametrize("continuous", [1, 2, 3])
def test_planted_values_lie_inside_their_range(continuous):
    problem = generated("planted-qumo", continuous=continuous)
    values = exact_optimum(problem).solution[~problem.binary]
    assert len(values) == continuous
    assert np.abs(values - 0.5).max() < 0.4
