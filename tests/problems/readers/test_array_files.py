"""The files of NumPy and MATLAB."""

import io
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from labctl import InputError, read_problem
from support.problems import read


def test_numpy_and_matlab_files():
    matrix, fields = np.array([[0, 2, 0], [0, 0, 4.5], [1, 0, 0]]), np.array([1, 2, 4])
    np.save("dense.npy", matrix)
    sparse.save_npz("sparse.npz", sparse.csr_array(matrix))
    savemat("sparse.mat", {"Q": sparse.csc_array(matrix), "note": "words", "n": 3})
    for name in ("dense.npy", "sparse.npz", "sparse.mat"):
        assert read_problem(name, "qubo").objective([1, 1, 1]) == 7.5
    np.savez("fields.npz", J=matrix, h=fields)
    savemat("fields.mat", {"J": matrix, "h": fields})
    Path("fields.csv").write_text("a,b,c,h\n0,2,0,1\n0,0,4.5,2\n1,0,0,4\n")
    for name in ("fields.npz", "fields.mat", "fields.csv"):
        assert read_problem(name, "ising").objective([1, 1, 0]) == -4.5
    savemat("items.mat", {"values": [6, 4], "weights": [5, 3], "capacity": 7})
    assert read_problem("items.mat").feasible([1, 1]) is False
    savemat("two.mat", {"A": matrix, "B": 2 * matrix})
    assert read_problem("two.mat", "qubo", variable="B").objective([1, 1, 1]) == 15
    assert read_problem("two.mat", "qaplib").objective([0, 1, 2]) == 2 * (matrix**2).sum()
    with pytest.raises(InputError, match="any of A, B"):
        read_problem("two.mat", "qubo")


def test_a_saved_workspace_gives_only_the_arrays_of_items():
    savemat("all.mat", {"value_best": 16, "values": [6, 10], "weights": [2, 4], "capacity": 11})
    assert read_problem("all.mat").values.tolist() == [6, 10]


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat"])
def test_a_truncated_array_file_is_refused(suffix):
    file, matrix = io.BytesIO(), np.arange(100.0).reshape(10, 10)
    {".npy": np.save, ".npz": np.savez, ".mat": lambda f, x: savemat(f, {"Q": x})}[suffix](
        file, matrix
    )
    with pytest.raises(InputError, match="cut short"):
        read(file.getvalue()[:-200], f"matrix{suffix}", format="qubo")


@pytest.mark.parametrize("compressed", [False, True])
def test_a_sound_matlab_workspace_passes_the_check_of_its_structure(compressed):
    others = {"s": {"a": 1}, "c": np.array([1, "a"], object), "t": "text", "e": [], "b": True}
    savemat("all.mat", {"Q": sparse.eye_array(3).tocsc(), **others}, do_compression=compressed)
    assert read_problem("all.mat", "qubo").objective([1, 1, 0]) == 2


@pytest.mark.parametrize(("offset", "byte"), [(176, 200), (145, 8)], ids=["type", "complex"])
def test_a_matlab_file_that_would_crash_scipy_is_refused(offset, byte):
    savemat(file := io.BytesIO(), {"A": np.eye(2), "B": np.eye(2)})
    data = bytearray(file.getvalue())
    data[offset] = byte
    with pytest.raises(InputError, match=r"damaged.*lacks a part"):
        read(bytes(data), "two.mat", format="qaplib")


def test_a_pickled_array_is_never_loaded():
    np.save("objects.npy", np.array([[{}]]), allow_pickle=True)
    with pytest.raises(InputError, match="no square matrix"):
        read_problem("objects.npy", "qubo")
