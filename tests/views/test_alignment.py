from contextlib import contextmanager

import numpy as np
import pytest

from labctl import InputError, Window
from labctl.bench import plan_bench
from labctl.calibrations import Calibration
from labctl.calibrations.procedure import calibrate, in_order
from labctl.views.live import subject
from labctl.views.live.alignment import Alignment
from labctl.views.live.patterns import PATTERNS
from labctl.views.live.spot import measure_spot
from support.benches import write_bench
from support.fourier import SENSOR, small_plan


@contextmanager
def aligning(plan, routines=()):
    with plan.open() as bench:
        calibration = calibrate(bench, Calibration(), in_order(plan.spec, routines))
        bench.light_off()
        yield Alignment(plan, bench, calibration)


def settled(page, **choices):
    page.command("choose", choices)
    for _ in range(8):
        page.refresh()
    return page.state()


def gaussian(row, col, sigma, height=3000):
    rows, cols = np.indices((80, 90))
    light = height * np.exp(-((rows - row) ** 2 + (cols - col) ** 2) / (2 * sigma**2))
    return np.round(20 + light + np.random.default_rng(0).normal(0, 1, light.shape)).astype(int)


@pytest.mark.parametrize("sigma", [1.5, 3.0, 5.0])
def test_a_gaussian_spot_is_measured_as_theory_has_it(sigma):
    counts = gaussian(40.3, 51.6, sigma)
    counts[5, 5] = counts[40, 72] = 4095  # hot pixels
    spot = measure_spot(counts, Window(100, 200, 80, 90), core_px=4.0)
    assert (spot.row, spot.col) == pytest.approx((140.3, 251.6), abs=0.1)
    assert spot.width_px == pytest.approx(2.355 * sigma, rel=0.03)
    assert spot.sharpness == pytest.approx(1 - np.exp(-(4.0**2) / (2 * sigma**2)), abs=0.02)


def test_noise_is_no_spot():
    assert measure_spot(gaussian(0, 0, 1, height=0), Window(0, 0, 80, 90), 3.0) is None


@pytest.mark.parametrize("pattern", PATTERNS)
def test_every_pattern_puts_its_light_where_the_marks_are(pattern):
    with aligning(small_plan()) as page:
        page.command("light-on", None)
        shown = settled(page, pattern=pattern)
        counts = page.sample("camera").values[0]
        corner = page.sample("camera").about["windows"][0][:2]
    assert 0.4 <= shown["spot"]["fill"] <= 0.9
    for mark in shown["spots"][1:] or shown["spots"]:
        near = Window.around(*(mark["at"] - corner), 13)
        assert counts[near.slices].max() > 0.5 * counts.max()


def test_marks_follow_the_calibration():
    plan = small_plan(pose={"offset_px": [21, -33], "mirrored": True})
    with aligning(plan, ["geometry"]) as page:
        page.command("light-on", None)
        shown = settled(page)
    assert shown["spots"][0]["at"] == pytest.approx(np.array(SENSOR) / 2 + (21, -33), abs=0.3)
    place = shown["spot"]["row"], shown["spot"]["col"]
    assert shown["spots"][1]["at"] == pytest.approx(place, abs=0.5)


def test_only_its_button_switches_the_light_on_and_off_overrules_it():
    with aligning(small_plan(devices={"shutter": {"driver": "sc10", "port": "COM5"}})) as page:
        laser, shutter = page.bench["laser"], page.bench["shutter"]
        assert settled(page, power_w=2e-3, pattern="flat")["spot"] is None
        page.command("light-on", None)
        page.command("light-off", None)
        page.refresh()
        assert (laser.enabled, shutter.blocking) == (False, True)
        page.command("light-on", None)
        page.refresh()
        assert (laser.enabled, shutter.blocking, laser.power_w) == (True, False, 2e-3)
        page.command("light-off", None)
        assert (laser.enabled, shutter.blocking) == (False, True)


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"power_w": 5.1e-3}, "from 0 W to 5 mW"),
        ({"power_w": None}, "from 0 W to 5 mW"),
        ({"power": 1.0}, "power"),
        ({"exposure_s": 31}, "from 10 ns to 30 s"),
        ({"exposure_s": float("nan")}, "finite"),
        ({"pattern": "vortx"}, "Did you mean 'vortex'"),
        ({"period_px": 1}, "period"),
        ({"region": [1, 2]}, "region"),
        ("flat", "JSON object"),
    ],
)
def test_a_bad_choice_is_refused_and_changes_nothing(choices, message):
    with aligning(small_plan()) as page:
        before = page.state()["choices"]
        with pytest.raises(InputError, match=message):
            page.command("choose", choices)
        assert page.state()["choices"] == before


@pytest.mark.parametrize(
    ("asked", "read"),
    [([-50, 630, 40, 3], (0, 624, 40, 16)), ([-900, -900, 10**6, 10**6], (0, 0, *SENSOR))],
)
def test_a_region_is_brought_onto_the_sensor(asked, read):
    with aligning(small_plan()) as page:
        settled(page, region=asked)
        assert page.sample("camera").about["windows"] == (read,)


def test_shrinking_a_large_frame_keeps_each_saturated_pixel(monkeypatch):
    monkeypatch.setattr(subject, "_MAX_IMAGE_SIDE", 250)
    with aligning(small_plan()) as page:
        camera, counts = page.bench["camera"], np.zeros((1, *SENSOR), np.uint16)
        counts[0, -1, -1] = counts[0, 7, 10] = camera.full_scale
        camera.latest = (camera.area,), counts
        values, about = page.sample("camera")
    assert (about["binning"], about["saturated"]) == (3, 2)
    assert np.argwhere(values[0]).tolist() == [[2, 3], [170, 213]]


def test_a_camera_alone_will_do():
    bench = write_bench(camera={"driver": "genicam", "model": "flir-gs3-51s5m"})
    with aligning(plan_bench(bench, simulate=True)) as page:
        shown = settled(page)
        assert page.sample("camera").values.shape == (1, 320, 320)
    assert (shown["light"], shown["spots"], shown["panels"]) == ([], [], [])


@pytest.mark.parametrize("closed_loop", [True, False])
def test_a_board_s_channels_are_traced(closed_loop):
    bench = write_bench(board={"driver": "aim-scpi", "port": "COM5", "closed_loop": closed_loop})
    with aligning(plan_bench(bench, twin={"preset": "typical"})) as page:
        page.refresh()
        volts, about = page.traces()
        assert page.state()["board"] == {"channels": 8, "readout_range_v": 1.25}
    assert volts.shape[1] == 8
    if closed_loop:
        assert np.abs(volts[0]).max() < 0.3 < 0.7 < np.abs(volts[-1]).min()
    else:
        assert about["x_label"] == "Input (V)"
        assert (volts[-1] > volts[0] + 0.1).all()
