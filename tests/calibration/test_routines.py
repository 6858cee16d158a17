"""What calibration finds on typical twins, against their hidden truth."""

import numpy as np
import pytest

from labctl import Window
from labctl.bench import plan_bench
from labctl.calibrations.opening import open_calibrated
from labctl.calibrations.procedure import in_order
from labctl.optics import CORRECTIONS, Readout, lay_out
from labctl_calibration.checks.parallel import energy_error
from support.fourier import calibrated, small_plan, truth
from support.truth import (
    fitted_twin_correlation,
    phase_error_rad,
    shortest_wait_s,
    spot_error_px,
    wavefront_error_waves,
)

BENCHES = ("fourier", "fourier-one-panel")
TWINS = [
    pytest.param((name, seed), id=f"{name}-{seed}", marks=[pytest.mark.slow] * (seed > 1))
    for name in BENCHES
    for seed in range(1, 11)
]


@pytest.fixture(scope="module", params=TWINS)
def twin(request):
    with calibrated(*request.param) as opened:
        yield opened


def test_the_camera(twin):
    bench, found = twin
    hot = truth(bench).hot_pixels(bench["camera"].shape)
    assert sorted(found["dark"]["hot_pixels"].tolist()) == sorted(hot.tolist())
    assert found["dark"]["black_level"] == pytest.approx(20, abs=0.02)
    assert found["noise"]["full_well_electrons"] == pytest.approx(10_700, rel=0.05)
    assert found["noise"]["read_noise_electrons"] == pytest.approx(2.4, rel=0.05)
    px_per_cycle = truth(bench).camera_matrix() * 532e-9 * 0.3 / (3.45e-6 * 12.5e-6)
    assert found["geometry"]["px_per_cycle"] == pytest.approx(px_per_cycle, abs=1.5)


def test_the_panels(twin):
    bench, found = twin
    assert phase_error_rad(bench, found) < 0.03
    assert found["phase"]["crosstalk_px"] == pytest.approx(0.4, abs=0.02)
    assert found["unmodulated"]["power"] == pytest.approx(0.03, abs=0.005)
    assert wavefront_error_waves(bench, found) < 0.03
    if "amplitude_slm" in bench:
        phase = truth(bench).phase_rad("amplitude_slm", bench["amplitude_slm"].settings)
        amplitude = np.sqrt(1 / 300 + (1 - 1 / 300) * np.sin(phase / 2) ** 2)
        assert found["amplitude"]["amplitude"] == pytest.approx(amplitude, abs=0.015)
        assert found["shift"]["shift_m"] == pytest.approx(
            truth(bench).amplitude_shift_m(), abs=4e-6
        )


def test_settling_is_never_too_short_and_at_most_twice_too_long(twin):
    bench, found = twin
    for role, wait_s in found["settling"]["wait_s"].items():
        assert bench[role].settle_s == wait_s
        assert 1 <= wait_s / shortest_wait_s(bench, role) <= 2


def test_spots_and_energy_error(twin):
    bench, found = twin
    readout = Readout(bench, found, lay_out(bench.spec, 4, 100))
    readout.find_spots()
    assert spot_error_px(bench, found, readout) < 0.2
    rng = np.random.default_rng(1)
    assert energy_error(readout, rng.uniform(-1, 1, (4, 100)), rng) < 0.025


def test_the_fitted_twin_predicts_unseen_patterns(twin):
    bench, found = twin
    assert fitted_twin_correlation(bench, found) > 0.98


def test_two_hours_of_drift_do_not_double_the_energy_error():
    amplitudes = np.random.default_rng(2).uniform(-1, 1, (4, 100))
    with calibrated() as (bench, found):
        readout = Readout(bench, found, lay_out(bench.spec, 4, 100))
        readout.find_spots()
        fresh = energy_error(readout, amplitudes, np.random.default_rng(3))
        bench.clock.sleep(7200)
        drifted = energy_error(readout, amplitudes, np.random.default_rng(3))
        change = readout.correct_drift()
        bench.clock.sleep(900)  # as late as a run's next check
        corrected = energy_error(readout, amplitudes, np.random.default_rng(3))
    assert corrected < 2 * fresh < drifted
    assert abs(change["power_change"]) == pytest.approx(0.04, abs=0.01)
    assert np.hypot(*change["moved_px"]) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("degrees", "mirrored"), [(90, False), (-20, True)])
def test_a_turned_or_mirrored_camera_is_understood(degrees, mirrored):
    plan = small_plan("typical", pose={"rotation_deg": degrees, "mirrored": mirrored})
    with open_calibrated(plan, CORRECTIONS) as (bench, found):
        assert found["geometry"]["rotation_deg"] == pytest.approx(degrees, abs=0.05)
        assert found["geometry"]["mirrored"] is mirrored
        readout = Readout(bench, found, lay_out(bench.spec, 2, 36))
        readout.find_spots()
        rng = np.random.default_rng(4)
        assert energy_error(readout, rng.uniform(-1, 1, (2, 36)), rng) < 0.05


def test_only_the_cameras_window_is_used():
    window = Window(60, 200, 400, 420)
    plan = small_plan("typical", devices={"camera": {"window": window}})
    with open_calibrated(plan, ["gratings"]) as (bench, found):
        assert bench["camera"].grab().shape == window.shape
    assert all(window.contains(Window.around(*p, 5)) for p in found["gratings"]["positions_px"])


def test_a_panel_slower_than_its_data_sheet_gets_a_longer_wait():
    plan = small_plan("typical", timing={"time_constant": "50 ms"})
    with open_calibrated(plan, ["settling"]) as (bench, _):
        assert 0.25 < shortest_wait_s(bench, "slm") <= bench["slm"].settle_s


@pytest.mark.slow
@pytest.mark.parametrize("name", BENCHES)
def test_a_full_calibration_takes_under_15_minutes_of_bench_time(name):
    plan = plan_bench(name)
    with open_calibrated(plan, in_order(plan.spec)) as (_, found):
        assert {"gratings", "reference"} <= found.entries.keys()
        assert all(entry.finding.plots and entry.data for entry in found.entries.values())
        assert sum(entry.bench_s for entry in found.entries.values()) < 900
