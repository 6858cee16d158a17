import numpy as np
import pytest

from labctl.problems import Constraints, QuadraticForm, QuadraticProgram
from labctl.problems.mixed import exact_optimum
from labctl.problems.mixed.continuous import best_continuous


def shares(matrix, linear):
    """Four shares that add up to 1, and a binary variable, fixed at 1, that they depend on."""
    rows = Constraints.of([[1, 1, 1, 1, 0], [0, 0, 0, 0, 1]], 1, 1)
    return QuadraticProgram(QuadraticForm.of(matrix, linear), rows, binary=[0, 0, 0, 0, 1])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["linear", "convex", "convex along the constraint"])
def test_a_convex_cost_gets_the_optimum_of_enumeration(kind, seed):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(5, 5))
    matrix = half @ half.T * (kind != "linear") - 50 * kind.endswith("constraint")
    program = shares(matrix, rng.normal(size=5))
    x = best_continuous(program, np.array([0.25, 0.25, 0.25, 0.25, 1]))
    assert program.feasible(x)
    assert program.objective(x) == pytest.approx(exact_optimum(program).objective, abs=1e-5)


def test_a_concave_cost_descends_to_the_nearest_corner():
    program = shares(-np.diag([1, 1, 1, 1.2, 0]), None)
    x = best_continuous(program, np.array([0.1, 0.6, 0.2, 0.1, 1]))
    assert x == pytest.approx([0, 1, 0, 0, 1], abs=1e-6)
