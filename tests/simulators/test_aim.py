import numpy as np
import pytest

from labctl import InputError
from labctl.devices.aim_board import Anneal
from labctl.stored import pack, unpack
from labctl.testing import AimBoardSuite
from support.aim import twin_plan

HALF_A_STEP_V = 1.25 / 4096 + 1e-5


class TestTwin(AimBoardSuite):
    least_light = 0.85

    @pytest.fixture(
        params=[
            {"preset": "ideal"},
            {},
            {"channels": 1},
            {"channels": 40, "weight_bits": 10},
            {"closed_loop": False},
        ],
        ids=str,
    )
    def bench(self, request):
        with twin_plan(**request.param).open() as bench:
            yield bench


class TestRoughTwin(AimBoardSuite):
    @pytest.fixture
    def bench(self):
        with twin_plan("rough").open() as bench:
            yield bench


def test_the_suite_of_an_even_board_refuses_one_that_loses_light():
    with twin_plan("rough").open() as bench, pytest.raises(AssertionError, match="it gave"):
        TestTwin().test_a_row_of_weights_feeds_its_own_detector(bench)


def test_the_ideal_product_is_the_direct_sum():
    rng = np.random.default_rng(0)
    weights, reference = rng.integers(128, size=(8, 8)), rng.integers(128, size=8)
    bias_v, binary, x = rng.uniform(-0.3, 0.3, 8), np.arange(8) < 5, rng.uniform(-1, 1, (20, 8))
    with twin_plan("ideal").open() as bench:
        bench["board"].load(weights, reference, bias_v, binary)
        product_v = bench["board"].multiply(x)
    light = np.where(binary, np.tanh(3 * x) / np.tanh(3), x)
    wanted_v = light @ (weights - reference[:, None]).T / 127 / 8 + bias_v
    assert np.abs(product_v - wanted_v).max() < HALF_A_STEP_V


def test_a_continuous_channel_tracks_its_moving_fixed_point():
    anneal = Anneal(alpha=1.0, beta=1.0, ramp=4000, hold=100)
    with twin_plan("ideal", channels=1).open() as bench:
        bench["board"].load(0, reference=127, bias_v=0.6, binary=False)
        trace_v, sample_v = bench["board"].trace(anneal)[:, 0], bench["board"].sample(anneal)
    assert trace_v[50:] == pytest.approx(0.6 / (1 + anneal.betas()[50:]), abs=1e-3)
    assert sample_v[0, 0] == pytest.approx(0.6, abs=HALF_A_STEP_V)


@pytest.mark.parametrize(("binary", "noise_v"), [(True, 0.002), (False, 0.03)])
def test_typical_noise_is_the_papers(binary, noise_v):
    # With no gain and dt beta = 1, a variable is nothing but that iteration's noise.
    anneal = Anneal(alpha=0.0, beta=2.0, ramp=90_000)
    with twin_plan().open() as bench:
        bench["board"].load(0, binary=binary)
        assert bench["board"].trace(anneal)[1:2000].std() == pytest.approx(noise_v, rel=0.03)


def test_typical_flaws_have_their_sizes_and_follow_the_seed():
    def circuit(seed, noise_seed):
        return twin_plan(seed=seed, channels=64).build(noise_seed)["board"].circuit

    first = circuit(1, 0)
    assert 0.04 < np.abs(first.gains - 1).max() <= 0.05
    assert 0.016 < np.abs(first.offsets_v).max() <= 0.02
    assert first.crosstalk[3, 1:6].tolist() == [0, 0.01, 1, 0.01, 0]
    assert np.array_equal(first.gains, circuit(1, 5).gains)
    assert not np.array_equal(first.gains, circuit(2, 0).gains)


def test_it_takes_bench_time_and_resumes_exactly():
    anneal, plan = Anneal(1.0, 1.0, ramp=980, hold=0), twin_plan(iteration="1 ms")
    with plan.open() as bench, plan.open() as resumed:
        for each in (bench, resumed):
            each["board"].load(64, reference=127, binary=False)
        bench["board"].sample(anneal, 3)
        assert bench.clock.now() == pytest.approx(0.5 + 3, abs=0.01)
        resumed.restore(unpack(pack(bench.state()), "test"))
        assert np.array_equal(bench["board"].sample(anneal, 5), resumed["board"].sample(anneal, 5))
        assert resumed.clock.now() == bench.clock.now()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda board: board.load(np.zeros((7, 7), int)), r"shape \(8, 8\)"),
        (lambda board: board.load(np.zeros(8, int)), r"shape \(8, 8\)"),
        (lambda board: board.load([[1, 2], [3]]), "differ in length"),
        (lambda board: board.load(0, bias_v=np.nan), "bias must lie between"),
        (lambda board: board.multiply(np.full(8, 1.5)), "inputs must lie between"),
        (lambda board: board.multiply(np.zeros(3)), "rows of 8"),
        (lambda board: board.multiply("volts"), "real numbers"),
        (lambda board: board.sample(Anneal(np.nan, 1)), "gains from 0"),
        (lambda board: board.sample(Anneal(1, 1, ramp=0)), "ramp and window from 1"),
        (lambda board: board.sample(Anneal(1, 1), 10**9), "rows at a time"),
        (lambda board: board.trace(Anneal(1, 1, ramp=10**6)), "at most 100,000"),
        (lambda board: board.sample(Anneal(1, 1)), "no weights yet"),
    ],
)
def test_misuse_is_explained(misuse, message):
    with twin_plan().open() as bench, pytest.raises(InputError, match=message):
        misuse(bench["board"])


def test_the_typical_board_of_a_seed_is_as_released():
    with twin_plan().open() as bench:
        bench["board"].load(np.arange(64).reshape(8, 8) * 2, 40, 0.1)
        codes = bench["board"].multiply(np.linspace(-1, 0.5, 8)) / (1.25 / 2048)
    assert np.rint(codes).tolist() == [311, 274, 238, 158, 114, 44, -47, -127]


def test_the_rough_board_has_the_measured_sizes():
    """As read from outside, on 48 channels like the board that was measured."""
    with twin_plan("rough", {"offset_error": 0.0}, channels=48, readout_bits=20).open() as bench:
        board, ones, one_row = bench["board"], np.ones(48), 127 * np.eye(48, dtype=int)

        def read(weights, reference=0, inputs=ones):
            board.load(0)
            dark = board.multiply(inputs)
            board.load(weights, reference)
            return board.multiply(inputs) - dark

        rows = np.array([read(np.tile(codes[:, None], 48)) for codes in one_row])
        sources = read(127, inputs=2 * np.eye(48) - 1).mean(axis=1) - read(127, 0, -ones).mean()
        bows, lopsided = 4 * (read(64) / read(127) - 64 / 127), read(127) / read(127, 0, -ones)
        reference = -read(0, 127) / read(127)
    assert rows.diagonal().min() / rows.diagonal().max() == pytest.approx(0.41, abs=0.04)
    assert sources.min() / sources.max() == pytest.approx(0.42, abs=0.01)
    assert (rows[1, 0], rows[0, 1], rows[23, 24]) / rows.diagonal()[[1, 0, 23]] == pytest.approx(
        [0.27, 0.08, 0.01], rel=0.15
    )
    assert (bows.min(), bows.max()) == pytest.approx((0.12, 0.31), abs=0.03)
    assert lopsided == pytest.approx(-0.93 / 1.07, abs=0.002)
    assert 0.07 < np.abs(reference - 1).max() < 0.13
