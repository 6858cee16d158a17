import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labctl import InputError
from labctl.problems.spatial import SpatialQubo, reduce_to_plane
from labctl.problems.spatial.reduction import best_groups, footprint, on_panel
from support.problems import as_recorded
from support.spatial import matrix_of, spatial_arguments, written_out


def some_bits(size):
    return np.random.default_rng(size).integers(0, 2, size)


@st.composite
def with_groups(draw):
    arguments = draw(spatial_arguments())
    axes = draw(st.permutations(range(len(arguments["shape"]))))
    cut = draw(st.integers(0, len(axes)))
    return arguments, (axes[:cut], axes[cut:])


@settings(max_examples=150)
@given(spatial_arguments())
def test_fft_energy_and_product_equal_the_dense_ones(arguments):
    qubo, matrix = SpatialQubo(**arguments), written_out(**arguments)
    x, vectors = some_bits(qubo.size), np.random.default_rng(1).normal(size=(3, qubo.size))
    value = x @ matrix @ x / 2 + arguments["biases"] @ x + arguments["offset"]
    assert qubo.objective(x) == pytest.approx(value, abs=1e-9)
    np.testing.assert_allclose(qubo.product(vectors), vectors @ matrix, atol=1e-9)
    single = qubo.product(vectors[0].astype(np.float32))
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, matrix @ vectors[0], atol=1e-3)


@given(spatial_arguments())
def test_spins_and_written_out_program_give_the_same_value(arguments):
    qubo = SpatialQubo(**arguments)
    x, ising = some_bits(qubo.size), qubo.ising_form()
    spins = 2.0 * x - 1
    energy = -spins @ ising.product(spins) / 2 - ising.fields @ spins + ising.offset
    assert energy == pytest.approx(-qubo.objective(x), abs=1e-9)
    assert qubo.program().objective(x) == pytest.approx(qubo.objective(x), abs=1e-9)
    couplings = written_out(**arguments) / 4 * (1 - np.eye(qubo.size))
    np.testing.assert_allclose(ising.absolute_sums(), abs(couplings).sum(axis=1), atol=1e-9)


@settings(max_examples=150)
@given(with_groups())
def test_reduction_keeps_every_coupling(case):
    arguments, groups = case
    qubo, matrix = SpatialQubo(**arguments), written_out(**arguments)
    plane, panel = reduce_to_plane(qubo, groups), on_panel(qubo, groups)
    assert plane.periodic == (True, True)
    assert panel.shape == footprint(qubo, groups)
    x = some_bits(qubo.size)
    for reduced in (plane, panel):
        np.testing.assert_allclose(matrix_of(reduced), matrix, atol=1e-12)
        assert reduced.objective(x) == pytest.approx(qubo.objective(x), abs=1e-9)


def test_the_example_of_2_by_2_by_3_has_shape_12_by_3():
    qubo = SpatialQubo(np.ones((3, 3, 3)), (2, 2, 3))
    assert reduce_to_plane(qubo, ([0, 2], [1])).shape == (12, 3)


def test_theorem_1_pads_by_the_locality():
    assert reduce_to_plane(SpatialQubo(np.ones((3, 5)), (3, 5)), ([0], [1])).shape == (4, 7)


@pytest.mark.parametrize("room", [(10, 30), (30, 10), (3, 190)])
def test_axes_are_grouped_to_fit_the_room(room):
    qubo = SpatialQubo(np.ones((19, 19, 1)), (10, 10, 3))
    assert (np.array(footprint(qubo, best_groups(qubo, room))) <= room).all()


@given(spatial_arguments())
def test_a_stored_model_comes_back_the_same(arguments):
    qubo = SpatialQubo(**arguments)
    restored = as_recorded(qubo)
    assert restored.objective(some_bits(qubo.size)) == qubo.objective(some_bits(qubo.size))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coupling": np.ones((2, 3))}, "odd number"),
        ({"coupling": np.ones(3)}, "must have shape"),
        ({"coupling": np.full((3, 3), np.nan)}, "finite"),
        ({"periodic": True}, "the grid's 4"),
        ({"periodic": [True]}, "each of the 2 axes"),
        ({"shape": (4, 0)}, "whole numbers from 1"),
        ({"shape": (10**6, 10**6)}, "coarser grid"),
        ({"positions": [(0, 0), (0, 0)]}, "share a position"),
        ({"positions": [(0, 4)]}, "within the shape"),
        ({"positions": [(0, 0.5)]}, "whole numbers"),
        ({"biases": [1, 2]}, "biases must have shape"),
    ],
)
def test_a_bad_model_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        SpatialQubo(**{"coupling": np.ones((3, 3)), "shape": (4, 4), **changes})


def test_groups_must_share_out_the_axes():
    with pytest.raises(InputError, match="axes 0 to 1"):
        reduce_to_plane(SpatialQubo(np.ones((3, 3)), (4, 4)), ([1], [2]))


def test_a_model_too_large_to_write_out_names_the_machine_for_it():
    with pytest.raises(InputError, match="momentum"):
        SpatialQubo(np.ones((39, 39)), (201, 201)).program()
