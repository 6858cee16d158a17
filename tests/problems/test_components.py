import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from labctl import InputError
from labctl.problems import EncodingSettings, Ising, MaxCut, decompose, encode, load_problem
from support.problems import all_spins, seeds


@given(seeds)
def test_components_give_the_energy_of_any_model(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 8)
    couplings = rng.integers(-3, 4, (size, size)) * (rng.random((size, size)) < rng.random())
    ising = Ising(couplings, rng.normal(size=size) * rng.integers(2), 3.0)
    components, spins = decompose(ising), all_spins(size)
    energies = ising.energy(spins)
    missed = np.sqrt(np.mean((components.energy(spins) - energies) ** 2))
    assert missed == pytest.approx(components.error * energies.std(), abs=1e-8)
    assert components.error <= 1e-3
    assert np.abs(components.amplitudes).max(axis=1) == pytest.approx(1)
    assert components.pinned == ising.form.linear.any()


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.choice([-1, 1], 100),
        lambda rng: rng.integers(-9, 10, 100),
        lambda rng: rng.normal(size=100),
    ],
)
@pytest.mark.parametrize("decimals", [4, 15])
def test_a_rank_one_graph_without_its_diagonal_is_one_component(draw, decimals):
    xi = draw(np.random.default_rng(0))
    components = decompose(MaxCut(np.triu(-np.outer(xi, xi), 1).round(decimals)).to_ising())
    assert len(components.weights) == 1
    assert abs(components.amplitudes[0] @ xi) == pytest.approx(xi @ xi / np.abs(xi).max(), 1e-3)


@pytest.mark.parametrize("rank", [2, 5, 15])
def test_a_hidden_low_rank_is_recovered(rank):
    rng = np.random.default_rng(rank)
    patterns = rng.normal(size=(rank, 60))
    components = decompose(Ising((patterns.T * rng.choice([-1, 1], rank)) @ patterns))
    assert (len(components.weights), components.error) == (rank, 0)


def test_a_full_rank_graph_needs_fewer_components_than_spins():
    ising = load_problem({"generator": "maxcut", "nodes": 60}, "test").to_ising()
    assert decompose(ising).amplitudes.shape == (59, 60)


def test_a_lower_rank_states_its_error():
    rng = np.random.default_rng(0)
    ising, spins = Ising(rng.normal(size=(9, 9)), rng.normal(size=9)), all_spins(9)
    exact, errors = ising.energy(spins), []
    for rank in (1, 3, 5):
        components = decompose(ising, rank)
        missed = np.sqrt(np.mean((components.energy(spins) - exact) ** 2)) / exact.std()
        assert (len(components.weights), components.error) == (rank, pytest.approx(missed))
        errors.append(missed)
    assert 1 > errors[0] > errors[1] > errors[2] > 0


def test_each_penalty_is_one_component_that_is_dark_when_it_holds():
    problem = load_problem({"generator": "assignment", "facilities": 3}, "test")
    ising = encode(problem, EncodingSettings(constraints="penalty", penalty=50)).ising
    components, spins = decompose(ising), all_spins(9)
    assert components.energy(spins) == pytest.approx(ising.energy(spins))
    feasible = [*(2 * np.eye(3).ravel() - 1), 1]
    assert components.amplitudes[:6] @ feasible == pytest.approx(np.zeros(6))


def test_only_a_low_rank_form_may_be_large():
    assert decompose(Ising.low_rank(np.ones((2, 50_000)))).amplitudes.shape == (2, 50_000)
    with pytest.raises(InputError, match="--machine sa"):
        decompose(Ising(sparse.eye_array(50_000, k=1)))
