"""Through pypylon, against pylon's camera emulator."""

import time

import numpy as np
import pytest

from labctl import Window
from labctl.errors import DeviceError, InputError, TransientError
from labctl.testing import CameraSuite
from support.benches import open_devices
from support.pylon import EmulatedScene

SHAPE = (64, 96)
RAMP = np.arange(64 * 96).reshape(SHAPE) % 4096


@pytest.fixture
def scene(tmp_path):
    return EmulatedScene(tmp_path / "scene", SHAPE)


@pytest.fixture
def bench(scene):
    with open_devices(camera=scene.camera_keys) as bench:
        yield bench


class TestBasler(CameraSuite):
    pass


def test_frame_k_shows_pattern_k(bench, scene):
    rng, camera = np.random.default_rng(0), bench["camera"]
    kept = []
    for k in range(15):
        scene.present(np.roll(RAMP, k))
        time.sleep(rng.choice([0, 0.03]))
        kept.append(camera.grab())
    np.testing.assert_array_equal(kept, [np.roll(RAMP, k) for k in range(15)])
    assert camera.status() == {"format": "Mono12", "trigger": "software"}


def test_windows_hold_the_right_pixels_and_a_steady_loop_keeps_its_region(bench, scene):
    camera, changes = bench["camera"], []
    set_region = camera._set_region
    camera._set_region = lambda wanted: changes.append(wanted) or set_region(wanted)
    scene.present(RAMP)
    camera.grab()
    spots, probe = (Window(11, 13, 5, 5), Window(17, 30, 5, 5)), Window(9, 20, 3, 3)
    for _ in range(12):
        np.testing.assert_array_equal(camera.grab_many(spots), [RAMP[w.slices] for w in spots])
        np.testing.assert_array_equal(camera.grab(probe), RAMP[probe.slices])
    assert changes == [camera.area, Window.enclosing([*spots, probe])]


@pytest.mark.parametrize(("keys", "shift"), [({}, 4), ({"alignment": "right"}, 0)])
def test_counts_are_the_same_in_either_alignment(scene, keys, shift):
    with open_devices(camera={**scene.camera_keys, "pixel_format": "Mono16", **keys}) as bench:
        scene.present_words((RAMP << shift).astype(np.uint16))
        counts = bench["camera"].grab()
        np.testing.assert_array_equal(counts, RAMP)
        assert counts.max() == bench["camera"].full_scale


def test_notices_counts_beyond_its_depth(scene):
    keys = {**scene.camera_keys, "pixel_format": "Mono16", "alignment": "right"}
    scene.present(RAMP)
    with open_devices(camera=keys) as bench, pytest.raises(DeviceError, match='alignment = "left"'):
        bench["camera"].grab()


def test_recovers_from_more_failed_frames_than_it_has_buffers(bench, scene):
    camera = bench["camera"]
    scene.present(RAMP)
    for _ in range(camera._camera.MaxNumBuffer.Value + 2):
        camera.grab()
        camera._camera.ForceFailedBufferCount.Value = 1
        camera._camera.ForceFailedBuffer.Execute()
        with pytest.raises(TransientError, match="lost a frame"):
            camera.grab()
    np.testing.assert_array_equal(camera.grab(), RAMP)


def test_says_when_it_has_been_unplugged(bench):
    camera = bench["camera"]
    camera.grab()
    camera._camera.FirePnPCallback.Execute()
    with pytest.raises(DeviceError, match="unplugged") as caught:
        camera.grab()
    assert not isinstance(caught.value, TransientError)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"serial": "123"}, "cameras found are: 0815-0000"),
        ({"gain_db": 999}, "refused Gain = 999"),
        ({"features": {"Sparkle": 1}}, "no feature Sparkle"),
        ({"features": {"Gain": 6.0}}, "sets the feature Gain; give gain_db"),
        ({"pixel_format": "Mono8"}, "no usable monochrome format of 12 bits"),
    ],
)
def test_names_what_it_cannot_set(scene, keys, message):
    with pytest.raises((DeviceError, InputError), match=message):
        open_devices(camera={**scene.camera_keys, **keys})
