from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from labctl import CalibrationError, InputError
from labctl.bench import plan_bench
from labctl.calibrations.opening import open_calibrated
from labctl.errors import LightError, SaturationError
from labctl.optics import Correlator
from labctl_calibration.checks import trial
from labctl_calibration.checks.reference import ReferenceCheck
from labctl_calibration.routines.reference import Reference, ReferenceOptions
from support.spatial import written_out

ONE_PANEL = "fourier-one-panel"


def calibrated(bench=ONE_PANEL, preset="typical", seed=1):
    plan = plan_bench(bench, twin={"preset": preset, "seed": seed})
    return open_calibrated(plan, ReferenceCheck.needs)


def ready(bench, calibration, shape=(12, 12), spin_size=2):
    correlator = Correlator(bench, calibration, np.ones(shape), spin_size)
    correlator.find_zone()
    return correlator


def error_against_direct_sums(correlator, states=25):
    rng = np.random.default_rng(5)
    coupling = trial.random_coupling(correlator.shape, rng)
    patterns = trial.random_spins(states, correlator.shape, rng)
    spins = patterns.reshape(states, -1)
    exact = np.vecdot(spins @ written_out(coupling, correlator.shape), spins) / 2
    correlator.couple(coupling)
    measured = np.array([correlator.read(pattern) for pattern in patterns])
    return np.sqrt(np.mean((measured - exact) ** 2)) / exact.std()


def finding_for(bench, calibration, **options):
    routine = Reference(bench, calibration)
    routine.options = ReferenceOptions(**options)
    return routine.fit(routine.measure())


@pytest.mark.parametrize(("shape", "spin_size"), [((24, 24), 1), ((5, 30), 2), ((1, 9), 3)])
def test_the_ideal_twin_gives_any_coupling_though_the_zone_is_not_whole(shape, spin_size):
    with calibrated(preset="ideal") as (bench, calibration):
        correlator = ready(bench, calibration, shape, spin_size)
        assert 0.05 < 1 / correlator.zone.cycles_per_px[0, 0] % 1 < 0.95
        assert error_against_direct_sums(correlator) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("name", ["fourier", ONE_PANEL])
@pytest.mark.parametrize("seed", range(1, 4))
def test_typical_twins_pass_the_check(name, seed):
    with calibrated(name, seed=seed) as opened:
        (figure,) = ReferenceCheck(*opened).measure()
    assert figure.key == "reference_energy_error"
    assert figure.value < 0.02


def test_the_typical_twin_is_true_only_with_its_wavefront_corrected():
    with calibrated() as (bench, calibration):
        corrected = error_against_direct_sums(ready(bench, calibration), 20)
        entries = {
            name: entry for name, entry in calibration.entries.items() if name != "wavefront"
        }
        uncorrected = ready(bench, replace(calibration, entries=entries))
        assert error_against_direct_sums(uncorrected, 20) > 2 * corrected
    assert corrected < 0.02


def test_drift_is_followed():
    with calibrated() as (bench, calibration):
        correlator = ready(bench, calibration, (20, 20))
        fresh = error_against_direct_sums(correlator)
        bench.clock.sleep(2 * 3600)
        drifted = error_against_direct_sums(correlator)
        found = correlator.correct_drift()
        assert error_against_direct_sums(correlator) < 1.5 * fresh < drifted / 3
    assert np.hypot(*found["moved_px"]) == pytest.approx(1.0, abs=0.1)
    assert abs(found["power_change"]) == pytest.approx(0.04, abs=0.015)


def test_a_clipped_frame_is_refused_and_the_next_try_is_exposed_for_less():
    with calibrated() as (bench, calibration):
        bench["laser"].power_w /= 2
        correlator, spins = ready(bench, calibration), np.ones((12, 12))
        correlator.couple(np.ones((23, 23)))
        correlator.read(spins)
        bench["laser"].power_w *= 1.45
        with pytest.raises(SaturationError):
            correlator.read(spins)
        assert correlator.read(spins) == pytest.approx(144**2 / 2, rel=0.03)


def test_a_pattern_too_bright_for_the_shortest_exposure_is_dimmed():
    with calibrated(preset="ideal") as (bench, calibration):
        correlator = ready(bench, calibration, (24, 24))
        correlator.couple(np.ones((47, 47)))
        assert correlator.read(np.ones((24, 24))) == pytest.approx(576**2 / 2, rel=0.03)
        assert correlator.state()["dimming"] < 1


def test_a_dark_frame_is_refused():
    with calibrated() as (bench, calibration):
        correlator = ready(bench, calibration)
        bench.light_off()
        with pytest.raises(LightError, match="No light"):
            correlator.image(np.ones((12, 12)))


def test_the_routine_turns_a_file_s_coupling_into_weights():
    Path("f.csv").write_text("0,0,0\n1,0,1\n0,0,0\n")
    rows_alike = np.tile([[1.0], [-1.0]], (6, 12))
    with calibrated(preset="ideal") as (bench, calibration):
        found = finding_for(bench, calibration, coupling="f.csv").values
        correlator = ready(bench, calibration, spin_size=1)
        assert tuple(found["window"]) == correlator.zone.window
        alike, unlike = (
            np.vdot(found["weights"], correlator.image(p)) for p in (rows_alike, rows_alike.T)
        )
    assert alike > 0
    assert unlike / alike == pytest.approx(-1, abs=0.03)


def test_the_routine_records_a_state_and_places_a_picture_alike():
    """Stripes with a period of four spins have their light a quarter of the zone off centre."""
    np.savetxt("state.csv", np.tile([0, 0, 1, 1], (16, 4)), delimiter=",")
    picture = np.zeros((64, 64))
    picture[32, [16, 48]] = 1
    np.savetxt("picture.csv", picture, delimiter=",")
    with calibrated() as (bench, calibration):
        for options in ({"state": "state.csv"}, {"image": "picture.csv"}):
            weights = finding_for(bench, calibration, **options).values["weights"]
            side = np.array(weights.shape) - 1
            left = ndimage.maximum_position(weights[:, : side[1] // 2])
            np.testing.assert_allclose(left / side, (0.5, 0.25), atol=0.015)


def test_the_routine_refuses_a_state_that_does_not_fit():
    np.savetxt("state.csv", np.eye(100), delimiter=",")
    with calibrated() as opened, pytest.raises(InputError, match="64 x 79 spins"):
        finding_for(*opened, state="state.csv")


def test_the_routine_rejects_speckle_that_it_cannot_explain():
    with calibrated() as opened:
        routine = Reference(*opened)
        routine.options = ReferenceOptions()
        data = routine.measure()
        routine.judge(routine.fit(data))
        with pytest.raises(CalibrationError, match="something has moved"):
            routine.judge(routine.fit({**data, "mean_images": np.roll(data["mean_images"], 3, 1)}))
