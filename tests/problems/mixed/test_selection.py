import numpy as np
import pytest

from labctl import InputError
from labctl.problems.mixed.selection import Graph
from support.problems import all_bits, all_spins, generated


def changes_under_noise(couplings, draws):
    """By whole matrices and all 2^n states, apart from the product's own way."""
    states = all_spins(len(couplings))
    noise = np.random.default_rng(1).normal(size=(draws, *couplings.shape)) * (couplings != 0)
    exact = np.einsum("si,ij,sj->s", states, couplings, states)
    noisy = exact + np.einsum("si,dij,sj->ds", states, noise, states, optimize=True)
    return np.mean(exact[noisy.argmin(axis=1)] > exact.min())


@pytest.mark.parametrize("family", ["dense", "three-regular"])
@pytest.mark.parametrize("seed", range(3))
def test_noise_changes_the_optimum_of_a_sensitive_instance_more_often_than_not(family, seed):
    problem = generated(family, seed=seed, sensitive=True)
    couplings = np.triu(2 * problem.form.matrix)
    assert np.array_equal(couplings, np.rint(couplings))
    assert np.abs(couplings).max() == 63
    assert 0.47 < changes_under_noise(couplings, 4000) < 0.73  # four standard errors wider
    lowest = min(map(problem.objective, all_bits(8)))
    top = np.linalg.eigh(-problem.form.matrix)[1][:, -1]
    assert problem.best_known == lowest < problem.objective(top > 0)


def test_the_quick_screen_loses_no_sensitive_instance():
    rng, edges = np.random.default_rng(0), np.triu_indices(5, 1)
    weights = rng.choice([-2, -1, 1, 2], (60, 10))  # small, so that many are sensitive
    couplings = np.zeros((5, 5))
    kept = [row.tolist() for row in Graph(5, *edges).sensitive(weights, rng)]
    assert len(kept) >= 3
    for row in weights:
        couplings[edges] = row
        distance = abs(changes_under_noise(couplings, 4000) - 0.6)
        assert distance < 0.14 if row.tolist() in kept else distance > 0.06


@pytest.mark.parametrize(
    ("family", "optima"), [("dense", [-363, -402, -519]), ("three-regular", [-155, -244, -236])]
)
def test_without_the_option_a_seed_gives_the_instance_that_it_gave_on_release(family, optima):
    assert [generated(family, seed=seed).best_known for seed in range(3)] == optima


def test_a_sensitive_instance_must_be_small():
    with pytest.raises(InputError, match="sensitive needs at most 12 spins"):
        generated("dense", spins=13, sensitive=True)
