"""The flaws of a rough table, each against theory or a direct sum."""

import numpy as np
import pytest
from scipy import ndimage, special

from labctl import Window
from support.fourier import (
    CYCLES_PER_PX,
    DIAGONAL,
    PANEL,
    grating,
    power,
    rates,
    small_bench,
    spot_px,
    truth,
)


@pytest.mark.parametrize("sigma_px", [0.2, 0.4])
def test_fringing_leaves_the_orders_of_a_blurred_staircase(sigma_px):
    steps = 2 * np.pi * (3 * np.arange(16) % 16) / 16
    profile = ndimage.gaussian_filter1d(steps.repeat(64), 64 * sigma_px, mode="wrap")
    orders = np.abs(np.fft.fft(np.exp(1j * profile)) / len(profile)) ** 2
    with small_bench(crosstalk={"fringing_px": sigma_px}) as bench:
        flat = power(bench)
        bench["slm"].show(grating((0, 3 / 16)))
        assert power(bench, (0, 3 / 16)) / flat == pytest.approx(orders[3], rel=0.1)
        assert power(bench, (0, -3 / 16)) / flat == pytest.approx(orders[-3], rel=0.5)


def test_a_falling_response_sends_the_spot_the_other_way():
    with small_bench(phase={"falling": True}) as bench:
        flat = power(bench)
        bench["slm"].show(grating(DIAGONAL))
        assert power(bench, -np.array(DIAGONAL)) / flat > 0.95


def test_a_raw_cell_is_dead_at_its_ends_and_steepest_in_the_middle():
    with small_bench(phase={"s_curve": 1, "dead_ends": 0.1}) as bench:
        slopes = np.diff(truth(bench).phase_rad("slm", bench["slm"].settings))
    assert not slopes[:25].any()
    assert not slopes[-25:].any()
    assert slopes[127] == pytest.approx(np.pi / 2 * slopes.sum() / (0.8 * 255), rel=0.01)


def test_an_iris_gives_an_airy_pattern():
    radius_px, window = 60, Window.around(*spot_px((0, 0)), 41)
    with small_bench(beam={"iris": f"{radius_px * 12.5} um"}) as bench:
        line = rates(bench, window)[20]
    x = 2 * np.pi * radius_px * CYCLES_PER_PX * (np.arange(-20, 21) + 1e-9)
    assert line / line.max() == pytest.approx((2 * special.j1(x) / x) ** 2, abs=0.01)


def test_a_beam_stop_hides_the_zero_order_and_no_more():
    with small_bench(pose={"stop_px": 30}) as bench, small_bench() as bare:
        assert not bench["camera"].grab(Window.around(*spot_px((0, 0)), 15)).any()
        for each in (bench, bare):
            each["slm"].show(grating(DIAGONAL))
        assert power(bench, DIAGONAL) == pytest.approx(power(bare, DIAGONAL), rel=1e-3)


def test_defocus_and_warp_cost_the_strehl_ratio_of_theory():
    y, x = (np.indices(PANEL) - (np.array(PANEL)[:, None, None] - 1) / 2) * 12.5e-6
    field = np.exp(1j * np.pi * 3e-4 * (x**2 + y**2) / (532e-9 * 0.075**2))
    peaks = []
    for effects in ({}, {"wavefront": {"defocus": "0.3 mm"}}, {"backplane": {"warp_waves": 0.3}}):
        with small_bench(**effects) as bench:
            peaks.append(rates(bench, Window.around(*spot_px((0, 0)), 15)).max())
            warp_rad = truth(bench).backplane(bench["slm"].settings)[1]
    assert np.ptp(warp_rad) == pytest.approx(2 * np.pi * 0.3, rel=1e-3)
    strehls = [abs(field.mean()) ** 2, abs(np.exp(1j * warp_rad).mean()) ** 2]
    assert np.array(peaks[1:]) / peaks[0] == pytest.approx(strehls, abs=0.03)


def test_jitter_moves_the_spot_by_its_rms():
    with small_bench(laser={"jitter_px": 0.4}) as bench:
        window = Window.around(*spot_px((0, 0)), 31)
        places = [ndimage.center_of_mass(rates(bench, window) ** 2) for _ in range(200)]
    assert np.std(places, axis=0) == pytest.approx(0.4, rel=0.15)


def test_room_light_and_gamma_act_on_the_counts():
    sensor = {"room_electrons_per_s": 10_700, "gamma": 0.5}
    with small_bench(sensor=sensor, laser={"transmission": 0}) as bench:
        bench["camera"].exposure_s = 0.25
        counts = bench["camera"].grab(Window(0, 0, 16, 16))
    assert counts == pytest.approx(0.5 * 65_535, abs=1)


def test_a_late_camera_shows_the_pattern_before():
    window = Window.around(*spot_px(DIAGONAL), 15)
    with small_bench(sensor={"frames_late": 1}) as bench:
        bench["camera"].grab(window)
        bench["slm"].show(grating(DIAGONAL))
        first, second = (int(bench["camera"].grab(window).sum()) for _ in range(2))
    assert first < second / 1000


def test_phase_falls_and_rises_at_its_own_speeds():
    timing = {"time_constant": "10 ms", "fall_time_constant": "40 ms"}
    chequers = (np.indices(PANEL) // 8).sum(axis=0) % 2
    with small_bench(timing=timing) as bench:
        window, seen = Window.around(*spot_px(DIAGONAL), 15), []
        bench["slm"].show(128 * chequers)
        full = rates(bench, window).sum() * bench["camera"].exposure_s
        for start, end in ((0, 128), (128, 0)):
            for level, wait_s in ((start, 1.0), (end, 0.02)):
                bench["slm"].settle_s = wait_s
                bench["slm"].show(level * chequers)
                counts = bench["camera"].grab(window).sum()
            seen.append(counts / full)
    halves = np.array([1 - np.exp(-2), np.exp(-0.5)])
    assert seen == pytest.approx(np.sin(np.pi * halves / 2) ** 2, rel=0.02)


def test_an_unexplained_error_is_static_or_fluctuating_as_asked():
    windows = [Window.around(*spot_px((0, k / 200)), 5) for k in range(-20, 21)]
    with small_bench() as bench:
        bench["slm"].show(levels := np.random.default_rng(0).integers(0, 256, PANEL))
        plain = rates(bench, *windows).sum(axis=(1, 2))
    for kind, change in (("static", 0), ("fluctuating", 0.1 * np.sqrt(2))):
        with small_bench(unexplained={f"spot_{kind}": 0.1}) as bench:
            bench["slm"].show(levels)
            first, second = (rates(bench, *windows).sum(axis=(1, 2)) / plain for _ in range(2))
        assert np.std(first) == pytest.approx(0.1, rel=0.3)
        assert np.std(first - second) == pytest.approx(change, rel=0.3, abs=1e-3)
