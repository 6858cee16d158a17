from itertools import product

import numpy as np
import pytest
from scipy import sparse

from labctl import InputError
from support.problems import all_bits, all_spins, generated


def couplings_of(problem):
    return 2 * sparse.csr_array(problem.form.expanded().on_spins().matrix).toarray()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "table",
    [
        {"name": "wishart", "spins": 2},
        {"name": "wishart", "spins": 13, "alpha": 0.2},
        {"name": "wishart", "spins": 14, "alpha": 2},
        {"name": "tile3d", "side": 2},
        {"name": "tile3d", "side": 2, "f22": 0.5, "f42": 0.5},
    ],
    ids=str,
)
def test_the_planted_optimum_is_that_of_enumeration(table, seed):
    problem = generated(**table, seed=seed)
    assert problem.energy(all_spins(problem.size)).min() == pytest.approx(problem.best_known)


def test_wishart_has_the_ensembles_energy_and_one_hidden_pair_of_ground_states():
    assert generated("wishart", spins=400).best_known == pytest.approx(-0.5 * 400 / 2, rel=0.02)
    problem, states = generated("wishart", spins=14), all_spins(14)
    energies = problem.energy(states)
    assert energies == pytest.approx((states @ couplings_of(problem) * states).sum(axis=1) / 2)
    grounds = states[np.isclose(energies, problem.best_known)]
    assert len(grounds) == 2
    assert abs(grounds[0].sum()) < 14


@pytest.mark.parametrize(
    ("shares", "frustrated", "grounds"), [({"f22": 1}, 2, 8), ({"f42": 1}, 4, 4), ({}, 6, 16)]
)
def test_tiles_cover_the_lattice_and_are_of_their_published_class(shares, frustrated, grounds):
    problem, states = generated("tile3d", side=4, **shares), all_spins(8)
    couplings, corners = couplings_of(problem), all_bits(3)
    assert (np.abs(couplings).sum(axis=1) == 6).all()
    lower_bound = 0
    for origin in [o for o in product(range(4), repeat=3) if len({x % 2 for x in o}) == 1]:
        sites = (origin + corners) % 4 @ [16, 4, 1]
        tile = couplings[np.ix_(sites, sites)]
        energies = (states @ tile * states).sum(axis=1) / 2
        faces = [corners[:, axis] == end for axis in range(3) for end in (0, 1)]
        bonds = [np.triu(tile[np.ix_(face, face)]) for face in faces]
        assert sum(face[face != 0].prod() < 0 for face in bonds) == frustrated
        assert (energies == energies.min()).sum() == grounds
        lower_bound += energies.min()
    assert problem.best_known == lower_bound < problem.energy(np.ones(64))


@pytest.mark.parametrize(
    ("options", "cause"), [({"side": 5}, "side"), ({"f22": 0.7, "f42": 0.7}, "add up to 1")]
)
def test_a_lattice_that_cannot_be_tiled_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        generated("tile3d", **options)
