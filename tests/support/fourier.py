"""Fourier benches for tests, and the direct sum that the twin is held to."""

from pathlib import Path

import numpy as np

from labctl import Window
from labctl.bench import plan_bench
from labctl.bench.spec import parse_bench
from labctl.calibrations.opening import open_calibrated
from labctl.optics import CORRECTIONS
from labctl.settings import merged

PANEL, SENSOR = (256, 320), (512, 640)
CYCLES_PER_PX = 3.45e-6 * 12.5e-6 / (532e-9 * 0.075)
DIAGONAL = (1 / 16, 1 / 16)

# A quarter of the bundled bench each way, with a deep sensor so that rounding is no limit.
SMALL = {
    "optics": {"wavelength": "532 nm", "focal_length": "75 mm"},
    "devices": {
        "laser": {"driver": "obis", "port": "COM4", "max_power": "5 mW"},
        "slm": {"driver": "screen", "model": "hamamatsu-x15213", "two_pi_level": 256}
        | {"rows": PANEL[0], "cols": PANEL[1]},
        "camera": {"driver": "genicam", "model": "flir-gs3-51s5m"}
        | {"rows": SENSOR[0], "cols": SENSOR[1], "bits": 16, "min_exposure": "10 ns"},
    },
}
AMPLITUDE_PANEL = {"driver": "screen", "model": "santec-slm-200", "rows": 350, "cols": 475}


def small_plan(preset="ideal", devices=None, optics=None, seed=1, **effects):
    table = merged(SMALL, {"devices": devices or {}, "optics": optics or {}})
    spec = parse_bench(table, Path("small.toml").absolute())
    return plan_bench(spec, twin={"preset": preset, "seed": seed, **effects})


def small_bench(*args, **kwargs):
    bench = small_plan(*args, **kwargs).open()
    bench.light_on()
    return bench


def calibrated(name="fourier", seed=1):
    """A typical twin of a bundled bench, at full size."""
    return open_calibrated(plan_bench(name, twin={"seed": seed}), CORRECTIONS)


def truth(bench):
    return bench.twins["fourier"].truth


def grating(cycles_per_px, shape=PANEL):
    row, col = np.indices(shape)
    return np.round(256 * (cycles_per_px[0] * row + cycles_per_px[1] * col)).astype(int) % 256


def spot_px(cycles_per_px):
    return np.array(SENSOR) // 2 + np.asarray(cycles_per_px) / CYCLES_PER_PX


def rates(bench, *windows):
    """Counts per second, at an exposure that nearly fills the range."""
    camera = bench["camera"]
    for _ in range(20):
        counts = camera.grab_many(windows).astype(float)
        fill = counts.max() / camera.full_scale
        if 0.4 < fill < 1:
            return (counts if len(windows) > 1 else counts[0]) / camera.exposure_s
        camera.exposure_s *= 0.1 if fill == 1 else 0.8 / max(fill, 0.01)
    raise AssertionError("no exposure suits the window")


def power(bench, cycles_per_px=(0, 0)):
    """Counts per second in the spot of a grating, by default the zero order."""
    return rates(bench, Window.around(*spot_px(cycles_per_px), 15)).sum()


def direct_sum(field, window, origin_px=None, to_frequency=None):
    """|E|^2 averaged over each pixel by quadrature, for a camera in any pose."""
    origin_px = np.array(SENSOR) // 2 if origin_px is None else origin_px
    to_frequency = CYCLES_PER_PX * np.eye(2) if to_frequency is None else to_frequency
    nodes, weights = np.polynomial.legendre.leggauss(5)
    rows, cols = (
        np.add.outer(np.arange(s.start, s.stop), nodes / 2).ravel() for s in window.slices
    )
    pixels = np.stack(np.meshgrid(rows, cols, indexing="ij"), axis=-1).reshape(-1, 2)
    q = (pixels - origin_px) @ to_frequency.T
    down, across = (
        np.exp(-2j * np.pi * np.outer(q[:, k], np.arange(field.shape[k]))) for k in (0, 1)
    )
    far = np.sum(down @ field * across, axis=1) * np.sinc(q).prod(axis=1)
    samples = np.abs(far.reshape(window.rows, 5, window.cols, 5)) ** 2
    return np.einsum("iajb,a,b->ij", samples, weights / 2, weights / 2)


def worst_error(seen, wanted):
    """After one common gain, relative to the peak."""
    gain = np.vdot(seen, wanted) / np.vdot(wanted, wanted)
    return np.abs(seen / gain - wanted).max() / wanted.max()
