"""Calibration of benches whose flaws it has no formula for."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from labctl import CalibrationError
from labctl.bench import plan_bench
from labctl.calibrations.checkup import check_up
from labctl.calibrations.opening import open_calibrated
from labctl.calibrations.procedure import in_order
from labctl.optics import CORRECTIONS, Readout, lay_out
from labctl_calibration.checks.parallel import energy_error
from labctl_calibration.checks.reference import ReferenceCheck
from support.fourier import small_plan, truth

STEEP = [0, 0.02, 0.1, 0.2, 0.4, 0.7, 1.0, 1.4, 1.9, 2.5, 3.4, 5.0, 7.6, 10.4, 11.3, 11.4, 11.5]
FLAWS = {
    "raw falling cell, stop": {
        "phase": {"s_curve": 1, "falling": True, "stroke_pi": 3.8},
        "pose": {"stop_px": 60, "rotation_deg": 30},
    },
    "short stroke, dead ends, room light": {
        "phase": {"stroke_pi": 1.6, "dead_ends": 0.12},
        "sensor": {"room_electrons_per_s": 3000},
    },
    "steep panel, small beam": {"phase": {"phase_rad": STEEP}, "beam": {"radius": "1.3 mm"}},
    "iris, warp": {"beam": {"iris": "1.3 mm"}, "backplane": {"warp_waves": 2}},
}


def without(calibration, *names):
    return replace(
        calibration, entries={k: v for k, v in calibration.entries.items() if k not in names}
    )


def parallel_error(bench, found, units=2, spins=36, trim=True):
    readout = Readout(bench, found, lay_out(bench.spec, units, spins))
    rng = np.random.default_rng(4)
    readout.find_spots()
    readout.load(amplitudes := rng.uniform(-1, 1, (units, spins)))
    if trim:
        readout.trim()
    return energy_error(readout, amplitudes, rng)


@pytest.mark.parametrize("flaws", FLAWS.values(), ids=FLAWS)
def test_a_flawed_bench_calibrates_from_nothing(flaws):
    with open_calibrated(small_plan("typical", **flaws), CORRECTIONS) as (bench, found):
        assert parallel_error(bench, found) < 0.05


def test_the_response_is_the_beam_that_the_twin_has_and_correcting_it_pays():
    plan = small_plan("typical", beam={"fringes": 0.25, "dust": 15}, sensor={"etalon": 0.1})
    with open_calibrated(plan, [*CORRECTIONS, "reference"]) as (bench, found):
        field = truth(bench).incident(bench["slm"].settings, 532e-9, 0.075)
        field *= np.exp(-2j * np.pi * truth(bench).wavefront_waves(bench["slm"].settings))
        true = np.abs(field.reshape(16, 16, 20, 16).mean(axis=(1, 3)))
        measured = np.abs(found["response"]["field"])
        assert np.std(true) / true.mean() > 0.08
        assert np.std(measured / measured.mean() - true / true.mean()) < 0.015
        blind = without(found, "response")
        assert (
            parallel_error(bench, found, trim=False) < parallel_error(bench, blind, trim=False) / 2
        )
        with_map, without_map = (
            ReferenceCheck(bench, calibration).measure()[0].value
            for calibration in (found, without(found, "reference"))
        )
        assert with_map < min(0.05, without_map / 1.5)


@pytest.mark.slow
def test_fringing_is_found_and_gratings_are_chosen_around_its_ghosts():
    plan = small_plan("typical", crosstalk={"sigma_px": 0, "fringing_px": 0.25})
    with open_calibrated(plan, CORRECTIONS) as (bench, found):
        assert found["leakage"]["fringing_px"] == pytest.approx(0.25, abs=0.06)
        worst = []
        for calibration in (found, without(found, "leakage")):
            readout = Readout(bench, calibration, lay_out(bench.spec, 18, 9))
            with suppress(CalibrationError):  # as is likely, with gratings chosen by theory
                readout.find_spots()
            worst.append(np.max(readout.crosstalk - np.eye(18)))
        assert worst[0] < min(0.02, worst[1] / 2)


@pytest.mark.parametrize(
    ("rise", "fall"), [("5 ms", "40 ms"), pytest.param("30 ms", "8 ms", marks=pytest.mark.slow)]
)
def test_a_short_wait_adds_no_error_however_pixels_rise_and_fall(rise, fall):
    plan = small_plan("typical", timing={"time_constant": rise, "fall_time_constant": fall})
    rng, figures = np.random.default_rng(0), []
    amplitudes = rng.uniform(-1, 1, (2, 64))
    flips = 1 - 2 * np.eye(64, dtype=int)[rng.integers(64, size=(150, 2))]
    states = np.cumprod(flips, axis=0) * rng.choice([-1, 1], (2, 64))
    with open_calibrated(plan, CORRECTIONS) as (bench, found):
        for calibration in (found, without(found, "pace")):
            readout = Readout(bench, calibration, lay_out(bench.spec, 2, 64))
            readout.find_spots()
            readout.load(amplitudes)
            start_s, exact = bench.clock.now(), np.vecdot(amplitudes, states) ** 2
            errors = [readout.read(spins) for spins in states] - exact
            figures.append((bench.clock.now() - start_s, errors.std() / exact.std()))
    (paced_s, paced_error), (settled_s, settled_error) = figures
    assert paced_s < 0.9 * settled_s
    assert paced_error < 1.25 * settled_error


@pytest.mark.slow
def test_units_take_turns_where_the_camera_sees_too_few_gratings():
    with open_calibrated(
        small_plan("typical", pose={"offset_px": (150, 200)}), CORRECTIONS
    ) as opened:
        assert Readout(*opened, lay_out(opened[0].spec, 54, 4)).frames > 1
        assert parallel_error(*opened, units=54, spins=4, trim=False) < 0.15


@pytest.mark.slow
def test_the_twin_of_a_rough_bench_is_as_poor_as_the_bench(tmp_path):
    name, path = "fourier-one-panel", tmp_path / "rough.npz"
    plan = plan_bench(name, twin={"preset": "rough"}, calibration=path)
    with open_calibrated(plan, in_order(plan.spec)) as (_, found):
        assert sum(entry.bench_s for entry in found.entries.values()) < 900
    errors = [
        np.array([f.value for f in check_up(each, pytest.fail, 5, True).figures if f.limit])
        for each in (plan, plan_bench(name, twin={"seed": 7}, calibration=path))
    ]
    assert errors[0].max() < 0.05
    assert np.abs(np.log(errors[0] / errors[1])).max() < np.log(1.5)
