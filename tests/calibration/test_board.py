from dataclasses import replace

import numpy as np
import pytest

from labctl import CalibrationError
from labctl.bench import plan_bench
from labctl.calibrations import Calibration
from labctl_calibration.checks.board import BoardCheck
from support.aim import board_calibration, board_file, twin_plan


@pytest.mark.parametrize(
    "keys", [{"seed": 2}, {"channels": 3, "weight_bits": 10}, {"channels": 32}]
)
def test_it_finds_the_hidden_flaws(keys):
    with twin_plan(**keys).open() as bench:
        found, truth = board_calibration(bench)["board"], bench["board"].circuit
    x = np.linspace(-1, 1, len(found["binary_curve"]))
    assert found["gains"] == pytest.approx(truth.gains, abs=1e-3)
    assert found["offsets_v"] == pytest.approx(truth.offsets_v, abs=5e-4)
    assert found["crosstalk"] == pytest.approx(truth.crosstalk, abs=2e-3)
    assert found["response"] == pytest.approx(truth.weight_of_code, abs=1e-3)
    assert found["binary_curve"] == pytest.approx(np.tanh(3 * x) / np.tanh(3), abs=3e-3)
    assert found["continuous_curve"] == pytest.approx(2 * np.tanh(x / 2), abs=0.015)
    assert found["binary_noise"] == pytest.approx(0.002, rel=0.1)
    assert found["continuous_noise"] == pytest.approx(0.03, rel=0.1)
    # x - 2 tanh(x / 2) is 2 % of the swing at 0.61 V.
    assert found["linear_range_v"] == pytest.approx(0.61, abs=0.1)


def test_it_finds_the_flaws_of_the_rough_board():
    with twin_plan("rough").open() as bench:
        found, truth = board_calibration(bench)["board"], bench["board"].circuit
    light = truth.sources.mean()
    assert found["sources"] == pytest.approx(truth.sources / light, abs=2e-3)
    assert found["crosstalk"] == pytest.approx(truth.crosstalk * light, abs=2e-3)
    assert found["dark"] == pytest.approx(truth.dark, abs=2e-3)
    reference = np.outer(found["reference_rows"], found["reference_sources"])
    assert reference == pytest.approx(truth.reference_gains, abs=5e-3)
    assert np.diff(found["bows"]) == pytest.approx(np.diff(truth.bows), abs=0.01)


@pytest.mark.parametrize(("preset", "error"), [("typical", 0.015), ("rough", 0.03)])
def test_the_check_passes_only_with_this_boards_calibration(preset, error):
    with twin_plan(preset, seed=1).open() as bench, twin_plan(preset, seed=2).open() as other:
        own = board_calibration(bench)
        assert max(figure.value for figure in BoardCheck(bench, own).measure()) < error
        assert all(each.value > each.limit for each in BoardCheck(other, own).measure())
        assert all(each.value > each.limit for each in BoardCheck(bench, Calibration()).measure())


@pytest.mark.parametrize("preset", ["typical", "rough"])
def test_a_dry_run_uses_a_twin_fitted_to_the_calibration(preset):
    effects = {"steepness": 5.0, "weight_exponent": 0.7, "crosstalk": 0.04, "noise": 0.004}
    path, rng = board_file(), np.random.default_rng(0)
    loading = rng.integers(128, size=(8, 8)), 64, rng.uniform(-0.3, 0.3, 8), np.arange(8) < 4
    x = np.tile(rng.uniform(-1, 1, 8), (2000, 1))

    def products(bench):
        bench["board"].load(*loading)
        return bench["board"].multiply(x)

    with twin_plan(preset, effects, seed=7).open() as original:
        board_calibration(original).save(path.with_suffix(".calibration.npz"))
        wanted = products(original)
    with plan_bench(path, simulate=True).open() as fitted:
        found = products(fitted)
    assert found.mean(axis=0) == pytest.approx(wanted.mean(axis=0), abs=2e-3)
    assert found.std(axis=0) == pytest.approx(wanted.std(axis=0), rel=0.15)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"gains": np.where(np.arange(8) == 2, 0.0, 1.0)}, "Channel 3 hardly responds"),
        ({"weight_of_code": np.zeros(128)}, "No light"),
        ({"sources": np.where(np.arange(8) == 5, 0.0, 1.0)}, "Source 6 gives hardly any"),
        ({"reference_gains": np.zeros((8, 8))}, "reference subtracts hardly any"),
        (
            {"dark": np.eye(8)[1] / 10, "reference_gains": 1 - 0.9 * np.eye(8)[:, [1]]},
            "Row 2's weights and its reference",
        ),
        ({"crosstalk": np.eye(8)[[1, 0, *range(2, 8)]]}, "fibres are in order"),
        ({"offsets_v": np.where(np.arange(8) == 4, 0.4, 0.0)}, "Channel 5 reads 0.40 V"),
        ({"weight_of_code": np.arange(128) % 64 / 63}, "weight falls"),
    ],
)
def test_a_broken_board_is_diagnosed(damage, message):
    with twin_plan().open() as bench:
        bench["board"].circuit = replace(bench["board"].circuit, **damage)
        with pytest.raises(CalibrationError, match=message):
            board_calibration(bench)


def test_continuous_channels_that_saturate_are_refused():
    plan = twin_plan(effects={"compression": 10.0})
    with plan.open() as bench, pytest.raises(CalibrationError, match="no linear range"):
        board_calibration(bench)
