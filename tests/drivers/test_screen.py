"""Through pyglet and OpenGL on a virtual desktop, judged by screenshots."""

import cv2
import numpy as np
import pytest

from labctl.errors import DeviceError, InputError
from labctl.testing import SlmSuite
from labctl_drivers._monitors import Monitor, choose_monitor
from support.benches import eventually, open_devices
from support.desktop import virtual_desktop

SMALL = {"rows": 120, "cols": 150, "pitch": "8 um", "bits": 8, "two_pi_level": 256}
NOISE = np.random.default_rng(0).integers(0, 256, (120, 150))


def screen(desktop, **keys):
    place = {"display": desktop.display, "monitor": [0, 0]}
    return {"driver": "screen", "settle": "1 ms", **place, **keys}


@pytest.fixture(scope="module")
def desktop():
    with virtual_desktop(120, 150) as desktop:
        yield desktop


@pytest.fixture
def bench(desktop):
    with open_devices(slm=screen(desktop, **SMALL)) as bench:
        yield bench


def grey(desktop):
    pixels = desktop.screenshot()
    assert (pixels == pixels[..., :1]).all()
    return pixels[..., 0]


class TestScreen(SlmSuite):
    @pytest.fixture(autouse=True)
    def _look_at(self, desktop):
        self.shown = lambda bench: grey(desktop)


def test_the_bundled_panels_work_side_by_side_with_no_further_keys():
    rng = np.random.default_rng(1)
    phase, amplitude = rng.integers(0, 256, (1024, 1272)), rng.integers(0, 1024, (1200, 1920))
    amplitude[0, :5] = 1, 16, 128, 512, 1023
    with (
        virtual_desktop(1024, 1280) as one,
        virtual_desktop(1200, 1920) as other,
        open_devices(
            slm=screen(one, model="hamamatsu-x15213", two_pi_level=218),
            amplitude_slm=screen(other, model="santec-slm-200"),
        ) as bench,
    ):
        bench["slm"].show(phase)
        bench["amplitude_slm"].show(amplitude)
        np.testing.assert_array_equal(grey(one), np.pad(phase, [(0, 0), (0, 8)]))
        colours = other.screenshot().astype(int)
    published = [(0, 0, 16), (0, 32, 0), (32, 0, 0), (128, 0, 0), (224, 224, 240)]
    np.testing.assert_array_equal(colours[0, :5], published)
    red, green, blue = colours.transpose(2, 0, 1)
    np.testing.assert_array_equal(red // 32 * 128 + green // 32 * 16 + blue // 16, amplitude)


def test_padding_can_be_on_the_left(desktop):
    with open_devices(slm=screen(desktop, **{**SMALL, "cols": 142}, padding=[8, 0])) as bench:
        bench["slm"].show(NOISE[:, :142])
        bench["slm"].show_patches([(3, 0)], [[[9]]])
        np.testing.assert_array_equal(grey(desktop), np.pad(bench["slm"].levels, [(0, 0), (8, 0)]))


def test_many_patches_at_once(bench, desktop):
    corners = np.random.default_rng(2).integers(0, 110, (300, 2))
    bench["slm"].show_patches(corners, NOISE.reshape(300, 6, 10))
    np.testing.assert_array_equal(grey(desktop), bench["slm"].levels)


def test_correction_and_table_act_below_show(desktop, tmp_path):
    correction = NOISE[::-1].astype(np.uint8)
    cv2.imwrite("CAL.bmp", correction)
    (tmp_path / "falling.lut").write_text("".join(f"{k} {4095 - 4 * k}\n" for k in range(1024)))
    files = {"correction": "CAL.bmp", "lut": "falling.lut", "lut_bits": 12}
    with open_devices(slm=screen(desktop, **SMALL, **files)) as bench:
        bench["slm"].show(NOISE)
        bench["slm"].show_patches([(7, 9)], NOISE[None, :20, :30])
        levels, shown = bench["slm"].levels, grey(desktop)
    assert (levels[40:] == NOISE[40:]).all()
    assert np.abs(shown - (255 - (levels.astype(int) + correction) % 256)).max() == 0


def test_a_correction_follows_the_makers_recipe(desktop):
    """Add in 256ths of a wave, wrap, and only then scale to the 2 pi level."""
    correction = NOISE[::-1]
    cv2.imwrite("CAL.bmp", correction.astype(np.uint8))
    keys = {**SMALL, "two_pi_level": 218, "correction": "CAL.bmp"}
    with open_devices(slm=screen(desktop, **keys)) as bench:
        bench["slm"].show(np.rint(NOISE * 218 / 256).astype(int))
        error = grey(desktop) - (NOISE + correction) % 256 * 218 / 256
    assert np.abs((error + 109) % 218 - 109).max() <= 1


@pytest.mark.parametrize(
    ("role", "keys", "message"),
    [
        ("slm", {"bits": 10}, "10 bits, but its packing, 'grey', carries 8"),
        ("slm", {"lut": "deep.lut"}, "lut_bits = 12"),
        ("amplitude_slm", {"correction": "CAL.bmp"}, "blotch an amplitude panel"),
        ("slm", {"correction": "CAL.bmp", "two_pi_level": 300}, "reaches 2 pi"),
    ],
)
def test_refuses_settings_that_would_show_something_else(desktop, tmp_path, role, keys, message):
    (tmp_path / "deep.lut").write_text("0 0\n1 4095\n")
    with pytest.raises(InputError, match=message):
        open_devices(**{role: screen(desktop, **{**SMALL, **keys})})


def test_survives_clicks_keys_and_being_covered_while_idle(bench, desktop):
    bench["slm"].show(NOISE)
    desktop.xdotool("mousemove", 60, 60, "click", "--repeat", 3, "--delay", 1, 1, "key", "Escape")
    window = int(desktop.xdotool("search", "--name", "labctl SLM"))
    desktop.xdotool("windowunmap", "--sync", window, "windowmap", "--sync", window)
    assert eventually(lambda: (grey(desktop) == NOISE).all())
    bench["slm"].show(255 - NOISE)
    np.testing.assert_array_equal(grey(desktop), 255 - NOISE)


def test_notices_when_its_window_is_moved(bench, desktop):
    window = int(desktop.xdotool("search", "--name", "labctl SLM"))
    desktop.xdotool("windowmove", "--sync", window, 10, 0)
    with pytest.raises(DeviceError, match="does not cover the monitor"):
        bench["slm"].status()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"monitor": "HDMI-9"}, "no monitor called 'HDMI-9'. Found: .* 150 x 120"),
        ({"rows": 100}, "needs 150 x 100 pixels"),
    ],
)
def test_never_falls_back_to_another_monitor(desktop, keys, message):
    with pytest.raises(DeviceError, match=message):
        open_devices(slm=screen(desktop, **{**SMALL, **keys}))


def test_two_panels_cannot_share_a_monitor(desktop):
    with pytest.raises(DeviceError, match="amplitude_slm: slm already has the monitor"):
        open_devices(slm=screen(desktop, **SMALL), amplitude_slm=screen(desktop, **SMALL))


MAIN = Monitor("DELL", (0, 0), (1200, 1920), is_main=True)
SANTEC = Monitor("LCOS-SLM", (1920, 0), (1200, 1920), is_main=False)
OTHER = SANTEC._replace(position=(3840, 0))


@pytest.mark.parametrize("wanted", [None, "LCOS-SLM", (1920, 0)])
def test_chooses_by_size_name_or_position(wanted):
    assert choose_monitor("slm", [MAIN, SANTEC], wanted, (1200, 1920)) == SANTEC


@pytest.mark.parametrize(
    ("monitors", "wanted", "message"),
    [
        ([MAIN], None, "no monitor of 1920 x 1200 pixels besides the main one"),
        ([MAIN, SANTEC, OTHER], None, "more than one"),
        ([MAIN, SANTEC, OTHER], "LCOS-SLM", "more than one"),
        ([MAIN, SANTEC], (3840, 0), r"no monitor at \[3840, 0\]"),
    ],
)
def test_never_guesses_a_monitor(monitors, wanted, message):
    with pytest.raises(DeviceError, match=message):
        choose_monitor("slm", monitors, wanted, (1200, 1920))
