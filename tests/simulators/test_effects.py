"""Each imperfection on its own, against theory."""

import numpy as np
import pytest
from scipy import special, stats

from labctl import Window
from support.fourier import (
    AMPLITUDE_PANEL,
    CYCLES_PER_PX,
    DIAGONAL,
    PANEL,
    direct_sum,
    grating,
    power,
    rates,
    small_bench,
    small_plan,
    spot_px,
    truth,
)

ZERO_ORDER = Window.around(*spot_px((0, 0)), 15)
TWELVE_BITS = {"camera": {"bits": 12}}


def chequers(level):
    """Their first order, at DIAGONAL, has sin^2(phase / 2) of its greatest power."""
    return level * ((np.indices(PANEL) // 8).sum(axis=0) % 2)


def centroid(image):
    return np.array([np.average(places, weights=image**2) for places in np.indices(image.shape)])


@pytest.mark.parametrize("period", [4, 8, 16])
def test_a_stepped_grating_has_the_efficiency_of_theory(period):
    with small_bench() as bench:
        flat = power(bench)
        bench["slm"].show(grating((0, 1 / period)))
        assert power(bench, (0, 1 / period)) / flat == pytest.approx(np.sinc(1 / period) ** 2, 5e-3)


def test_too_long_a_stroke_costs_efficiency_and_feeds_the_zero_order():
    with small_bench(phase={"stroke_pi": 2.4}) as bench:
        flat = power(bench)
        bench["slm"].show(grating((0, 1 / 32)))
        assert power(bench, (0, 1 / 32)) / flat == pytest.approx(np.sinc(0.2) ** 2, rel=0.02)
        assert power(bench) / flat == pytest.approx(np.sinc(1.2) ** 2, rel=0.1)


def test_phase_grows_as_a_power_of_the_level():
    with small_bench(phase={"exponent": 1.15}) as bench:
        seen = []
        for level in (40, 100, 200):
            bench["slm"].show(chequers(level))
            seen.append(power(bench, DIAGONAL))
    wanted = np.sin(np.pi * (np.array([40, 100, 200]) / 256) ** 1.15) ** 2
    assert np.array(seen) / seen[1] == pytest.approx(wanted / wanted[1], rel=0.01)


def test_crosstalk_weakens_a_fine_grating():
    # A sinusoidal phase keeps its shape under a Gaussian blur, and its first order is J1(depth).

    sigma_px, period, depth = 1.0, 8, 1.5
    wave = 128 + 256 * depth / (2 * np.pi) * np.sin(2 * np.pi * np.arange(PANEL[1]) / period)
    seen = []
    for sigma in (0, sigma_px):
        with small_bench(crosstalk={"sigma_px": sigma}) as bench:
            bench["slm"].show(np.broadcast_to(np.round(wave).astype(int), PANEL))
            seen.append(power(bench, (0, 1 / period)))
    kept = np.exp(-2 * (np.pi * sigma_px / period) ** 2)
    assert seen[1] / seen[0] == pytest.approx(
        (special.j1(kept * depth) / special.j1(depth)) ** 2, rel=0.01
    )


def test_unmodulated_light_is_coherent_with_the_rest():
    with small_bench(unmodulated={"power": 0.03}) as bench:
        in_phase = power(bench)
        bench["slm"].show(np.full(PANEL, 128))
        wanted = ((0.97**0.5 - 0.03**0.5) / (0.97**0.5 + 0.03**0.5)) ** 2
        assert power(bench) / in_phase == pytest.approx(wanted, rel=1e-3)


def test_a_gaussian_beam_gives_a_gaussian_spot():
    with small_bench(beam={"radius": "0.4 mm"}) as bench:
        profile = rates(bench, Window.around(*spot_px((0, 0)), 41)).sum(axis=0)
    waist_px = 532e-9 * 0.075 / (np.pi * 0.4e-3) / 3.45e-6
    variance = np.average(np.arange(-20, 21) ** 2, weights=profile)
    assert variance == pytest.approx(waist_px**2 / 4 + 1 / 12, rel=0.01)


def test_a_small_aberration_lowers_the_peak_as_marechal_says():
    peaks = []
    for rms_waves in (0, 0.04):
        with small_bench(wavefront={"rms_waves": rms_waves}) as bench:
            peaks.append(rates(bench, ZERO_ORDER).max())
    assert peaks[1] / peaks[0] == pytest.approx(np.exp(-((2 * np.pi * 0.04) ** 2)), rel=0.01)


@pytest.mark.parametrize("wait_s", [0.01, 0.02, 0.035, 0.06, 0.1])
def test_the_panel_waits_and_then_settles_exponentially(wait_s):
    window = Window.around(*spot_px(DIAGONAL), 15)
    with small_bench(timing={"delay": "16 ms", "time_constant": "15 ms"}) as bench:
        bench["slm"].show(chequers(128))
        brightest = power(bench, DIAGONAL)
        bench["slm"].settle_s = wait_s
        bench["slm"].show(chequers(32))
        seen = bench["camera"].grab(window).sum() / bench["camera"].exposure_s
    phase = np.pi / 4 + 3 * np.pi / 4 * np.exp(-max(wait_s - 0.016, 0) / 0.015)
    assert seen / brightest == pytest.approx(np.sin(phase / 2) ** 2, rel=0.01)


def test_a_long_exposure_adds_up_the_light_of_a_moving_panel():
    window, times_s = Window.around(*spot_px(DIAGONAL), 15), np.linspace(0, 0.08, 801)
    timing = {"delay": "16 ms", "time_constant": "15 ms"}
    with small_bench(timing=timing, laser={"transmission": 2e-10}) as bench:
        bench["camera"].exposure_s, bench["slm"].settle_s = 0.08, 0
        bench["slm"].show(chequers(128))
        moving = bench["camera"].grab(window).sum()
        bench.clock.sleep(1)
        settled = bench["camera"].grab(window).sum()
    phase = np.pi * -np.expm1(-np.maximum(times_s - 0.016, 0) / 0.015)
    assert moving / settled == pytest.approx(np.mean(np.sin(phase / 2) ** 2), rel=0.01)


def test_frames_take_the_exposure_or_the_frame_period():
    with small_bench("typical") as bench:
        for exposure_s, duration_s in ((1e-4, 1 / 75), (0.1, 0.1)):
            bench["camera"].exposure_s, start_s = exposure_s, bench.clock.now()
            bench["camera"].grab(ZERO_ORDER)
            assert bench.clock.now() - start_s == pytest.approx(duration_s, rel=1e-3)


def test_flicker_moves_a_spot_by_the_slope_of_its_efficiency():
    with small_bench(flicker={"stroke_rms": 0.002}) as bench:
        bench["slm"].show(chequers(192))
        seen = np.array([power(bench, DIAGONAL) for _ in range(400)])
    phase = 1.5 * np.pi
    assert seen.std() / seen.mean() == pytest.approx(0.002 * phase / -np.tan(phase / 2), rel=0.1)


@pytest.mark.parametrize("side", [5, 16])
def test_linear_flicker_is_within_5_percent_of_the_true_effect(side):
    cells = np.random.default_rng(0).integers(0, 256, (PANEL[0] // 16, PANEL[1] // 16))
    levels, window = np.kron(cells, np.ones((16, 16), int)), Window(260, 330, side, side)
    with small_bench(flicker={"stroke_rms": 0.002}) as bench:
        optics = bench.twins["fourier"].optics
        bench["slm"].show(levels)
        steady, three_sigma = (optics.electrons((window,), 1, 1, 1, e)[0] for e in (0, 0.006))
    exact = [direct_sum(np.exp(2j * np.pi * levels / 256 * s), window) for s in (1, 1.006)]
    effect = (exact[1] - exact[0]) / exact[0].max()
    assert (three_sigma - steady) / steady.max() == pytest.approx(
        effect, abs=0.05 * np.abs(effect).max()
    )


def test_the_photon_transfer_curve_gives_the_gain_and_read_noise():
    sensor = {"shot_noise": True, "read_noise_electrons": 2.4, "black_level": 20}
    window = Window.around(*spot_px((0, 0)), 24)
    with small_bench(devices=TWELVE_BITS, sensor=sensor, beam={"radius": "0.4 mm"}) as bench:
        rates(bench, window)
        lit = np.array([bench["camera"].grab(window) for _ in range(200)], float)
        bench.light_off()
        dark = bench["camera"].grab().astype(float)
    gain = np.mean((lit.var(axis=0, ddof=1) - dark.var()) / (lit.mean(axis=0) - 20))
    assert gain == pytest.approx(4095 / 10_700, rel=0.02)
    assert dark.mean() == pytest.approx(20, abs=0.01)
    assert np.sqrt(dark.var() - 1 / 12) / gain == pytest.approx(2.4, rel=0.03)


def test_faint_light_has_poisson_statistics():
    pixel = Window.around(*spot_px((0, 0)), 1)
    with small_bench(sensor={"shot_noise": True, "full_well_electrons": 65_535}) as bench:
        bench["camera"].exposure_s = 2 / np.mean([rates(bench, pixel) for _ in range(5)]) * 100
        bench["laser"].power_w /= 100
        counts = [bench["camera"].grab(pixel).item() for _ in range(3000)]
    shares = np.bincount(counts)[:5] / len(counts)
    assert shares == pytest.approx(stats.poisson.pmf(range(5), 2), abs=0.025)


def test_pixel_gains_are_spread_but_fixed():
    window, images = Window.around(*spot_px((0, 0)), 30), []
    for spread in (0, 0.005):
        with small_bench(sensor={"gain_spread": spread}, beam={"radius": "0.1 mm"}) as bench:
            images.append(rates(bench, window))
            assert rates(bench, window.grown(1))[1:-1, 1:-1] == pytest.approx(images[-1], rel=2e-4)
    assert np.std(images[1] / images[0]) == pytest.approx(0.005, rel=0.1)


def test_hot_pixels_glow_in_the_dark():
    with small_plan(sensor={"hot_fraction": 1e-4}).open() as bench:
        glowing = np.argwhere(bench["camera"].grab())
        assert len(glowing) == 33
        assert sorted(glowing.tolist()) == sorted(truth(bench).hot_pixels((512, 640)).tolist())


def test_the_laser_flickers_and_drifts():
    laser = {"noise_rms": 0.003, "drift_per_hour": 0.02, "pointing_px_per_hour": 0.5}
    window = Window.around(*spot_px((0, 0)), 41)
    with small_bench(laser=laser, beam={"radius": "0.6 mm"}) as bench:
        before = np.array([rates(bench, window) for _ in range(200)])
        bench.clock.sleep(3600)
        after = np.array([rates(bench, window) for _ in range(200)])
    assert before.sum(axis=(1, 2)).std() / before.sum(axis=(1, 2)).mean() == pytest.approx(
        3e-3, 0.15
    )
    assert abs(np.log(after.sum() / before.sum())) == pytest.approx(0.02, abs=1e-3)
    assert np.linalg.norm(centroid(after[0]) - centroid(before[0])) == pytest.approx(0.5, abs=0.01)


def test_the_amplitude_panel_follows_a_sine_down_to_its_extinction():
    devices, seen = {"amplitude_slm": AMPLITUDE_PANEL}, []
    with small_bench(devices=devices, amplitude={"leakage": 1 / 300}) as bench:
        for level in (0, 170, 512):
            bench["amplitude_slm"].show(np.full(bench["amplitude_slm"].shape, level))
            seen.append(power(bench))
    assert np.array(seen) / seen[-1] == pytest.approx([1 / 300, 0.25 + 0.75 / 300, 1], rel=0.01)


def test_light_needs_the_laser_on_and_the_shutter_open():
    devices = {
        "shutter": {"driver": "sc10", "port": "COM5"},
        "power_meter": {"driver": "pm100d", "resource": "USB0::0x1313::0x8078::1::INSTR"},
    }
    with small_plan(devices=devices).open() as bench:
        bench["laser"].power_w, seen = 2e-3, []
        for action in (bench["laser"].enable, bench["shutter"].unblock, bench["laser"].disable):
            action()
            seen.append((bench["camera"].grab(ZERO_ORDER).any(), bench["power_meter"].read_w()))
    assert seen == [(False, 0), (True, 2e-3), (False, 0)]


def test_hidden_flaws_come_from_the_seed_and_keep_within_their_bounds():
    def flaws(seed, **effects):
        with small_plan("typical", seed=seed, **effects).open() as bench:
            hidden, panel = truth(bench), bench["slm"].settings
            stroke = hidden.phase_rad("slm", panel)[-1] / (2.2 * np.pi * (255 / 256) ** 1.15)
            assert hidden.wavefront_waves(panel).std() == pytest.approx(0.25, rel=1e-3)
            shift_m, offset_px = hidden.amplitude_shift_m(), hidden.camera_offset_px()
            return abs(stroke - 1) / 0.05, np.hypot(*shift_m) / 100e-6, np.hypot(*offset_px) / 40

    drawn = np.array([flaws(seed) for seed in range(20)])
    assert np.all((drawn.max(axis=0) > 0.7) & (drawn.max(axis=0) <= 1))
    assert flaws(3, beam={"max_offset": "0 mm"}) == tuple(drawn[3])


def test_a_rising_ramp_moves_the_spot_to_higher_columns():
    with small_bench() as bench:
        bench["slm"].show(grating((0, 1 / 16)))
        image = rates(bench, bench["camera"].area)
    assert np.unravel_index(image.argmax(), image.shape) == (
        256,
        round(320 + 1 / 16 / CYCLES_PER_PX),
    )
