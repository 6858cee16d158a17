"""Using the devices of a bench that is open."""

import numpy as np
import pytest

import labctl
from labctl import DeviceError, InputError, Window


@pytest.fixture(scope="module")
def bench():
    with labctl.open_bench("fourier-one-panel", twin="ideal") as opened:
        yield opened


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda b: b["slm"].show(np.zeros((1272, 1024), int)), r"\(rows, columns\)"),
        (lambda b: b["slm"].show(np.zeros((1024, 1272))), "integer grey levels"),
        (lambda b: b["slm"].show(np.full((1024, 1272), 256)), "0 to 255"),
        (lambda b: b["slm"].show_patches([[0, 0], [-1, 0]], np.ones((2, 4, 4), int)), "beyond"),
        (lambda b: b["slm"].show_patches([[0, 0]], np.ones((4, 4), int)), "count, rows"),
        (lambda b: b["camera"].grab(Window(2040, 0, 16, 16)), "not within"),
        (lambda b: b["camera"].grab(Window(0.5, 0, 16, 16)), "whole numbers"),
        (lambda b: b["camera"].grab_many([Window(0, 0, 2, 2), Window(0, 0, 3, 3)]), "same size"),
        (lambda b: setattr(b["camera"], "exposure_s", 1e-9), "from 6 us to 30 s"),
        (lambda b: b["camra"], "Did you mean 'camera'"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(bench, misuse, message):
    with pytest.raises(InputError, match=message):
        misuse(bench)
    assert not bench["slm"].levels.any()


def test_a_frame_is_exposed_only_after_the_pattern_has_settled(bench):
    start_s = bench.clock.now()
    bench["slm"].show(bench["slm"].levels)
    bench["camera"].grab(Window(0, 0, 2, 2))
    assert bench.clock.now() - start_s == pytest.approx(0.25 + bench["camera"].exposure_s)


def test_a_closed_bench_cannot_be_used():
    with labctl.open_bench() as closed:
        pass
    with pytest.raises(DeviceError, match="camera is closed"):
        closed["camera"].grab()
