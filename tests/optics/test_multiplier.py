"""`Optics.multiplier`, against products computed by NumPy."""

import numpy as np
import pytest

from labctl import InputError
from labctl.optics import Readout, open_optics

MATRIX = np.random.default_rng(0).normal(size=(10, 14)) * np.geomspace(0.01, 100, 10)[:, None]


def error(measured, exact):
    """Each row against its own spread, since their scales may differ."""
    return np.sqrt(np.mean(((measured - exact) / np.sqrt(np.mean(exact**2, axis=0))) ** 2))


@pytest.fixture(scope="module", params=["fourier", "fourier-one-panel"])
def optics(request):
    with open_optics(request.param) as opened:
        yield opened


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def frames(monkeypatch):
    counted, read = [], Readout.read
    monkeypatch.setattr(Readout, "read", lambda *arguments: counted.append(1) or read(*arguments))
    return counted


def test_signed_real_products(optics, rng):
    multiply, vectors = optics.multiplier(MATRIX), rng.uniform(-1, 1, (12, 14))
    vectors[0, :7] = 0
    assert 1e-4 < error(multiply(vectors), vectors @ MATRIX.T) < 0.04
    assert multiply(vectors.reshape(2, 6, 14)[:, :1]).shape == (2, 1, 10)


def test_a_sum_that_outweighs_the_reference_keeps_its_sign(optics):
    multiply = optics.multiplier(np.ones((1, 60)))
    walk = np.where(np.arange(60) < np.arange(0, 61, 2)[:, None], -1, 1)
    assert multiply(walk)[:, 0] == pytest.approx(walk.sum(axis=1), abs=1.5)


def test_a_small_change_takes_one_frame_and_a_short_wait(optics, frames, rng):
    matrix = rng.choice([-1, 1], (12, 30))
    multiply, clock = optics.multiplier(matrix), optics.bench.clock
    walk = np.cumprod(1 - 2 * np.eye(30)[:21], axis=0) * rng.choice([-1, 1], 30)
    multiply(walk[0])
    frames.clear()
    start_s = clock.now()
    assert error(multiply(walk[1:]), walk[1:] @ matrix.T) < 0.04
    assert len(frames) == 20
    assert (clock.now() - start_s) / 20 < optics.bench["slm"].settle_s


def test_a_low_rank_takes_few_units(optics, rng):
    vectors = rng.choice([-1, 1], (3, 6))
    for matrix in (rng.normal(size=(500, 2)) @ rng.normal(size=(2, 6)), np.zeros((5, 6))):
        multiply = optics.multiplier(matrix)
        assert multiply.frames == 1
        assert multiply(vectors) == pytest.approx(
            vectors @ matrix.T, abs=0.1 * np.abs(matrix).max()
        )


@pytest.mark.slow
def test_rows_that_do_not_fit_at_once_take_turns(rng):
    matrix, vectors = rng.choice([-1, 1], (70, 70)), rng.choice([-1, 1], (4, 70))
    with open_optics() as optics:
        multiply = optics.multiplier(matrix, tolerance=0.1)
        assert multiply.frames == 2
        assert np.std(multiply(vectors) - vectors @ matrix.T) < 0.04 * np.sqrt(70)


def test_uninformative_readings_give_no_product(optics, monkeypatch, rng):
    multiply, vectors, read = optics.multiplier(MATRIX), rng.choice([-1, 1], (6, 14)), Readout.read
    monkeypatch.setattr(Readout, "read", lambda self, spins: rng.permutation(read(self, spins)))
    assert error(multiply(vectors), vectors @ MATRIX.T) > 0.8


def test_bad_input_is_refused_with_its_cause(optics):
    for matrix, cause in (
        ([1, 2], "shape"),
        ([[np.nan]], "finite"),
        (np.ones((2, 10_000)), "too large"),
        (np.ones((0, 3)), "at least one"),
    ):
        with pytest.raises(InputError, match=cause):
            optics.multiplier(matrix)
    multiply = optics.multiplier([[1, -2]])
    for vector, cause in (
        ([1], "shape"),
        ([2, 0], "from -1 to 1"),
        ([1j, 0], "real"),
        ([np.nan, 0], "real"),
    ):
        with pytest.raises(InputError, match=cause):
            multiply(vector)
