"""Through pymmcore-plus, against Micro-Manager's demonstration camera and shutter."""

import logging
import os
from pathlib import Path

import pytest

from labctl import Window
from labctl.errors import DeviceError, InputError
from labctl.testing import CameraSuite, ShutterSuite
from support.benches import open_devices, write_bench
from support.guardian import crash_with_the_light_on
from support.requirements import need_installed, need_module

os.environ["PYMM_LOG_FILE"] = os.devnull  # or it writes to the user's folders
need_installed("pymmcore_plus")
ADAPTERS = need_module("mm_test_adapters").device_adapter_path()
CONFIG = """Device,Hub,DemoCamera,DHub
Device,Camera,DemoCamera,DCam
Parent,Camera,Hub
Property,Core,Initialize,1
Property,Core,Camera,Camera
"""


def open_demo(**keys):
    Path("camera.cfg").write_text(CONFIG)
    sensor = {"rows": 512, "cols": 512, "pitch": "6.5 um", "bits": 12}
    files = {"config": "camera.cfg", "adapters": ADAPTERS}
    properties = {"PixelType": "16bit", "BitDepth": 12}
    camera = {"driver": "micro-manager", **sensor, **files, "properties": properties, **keys}
    return open_devices(camera=camera)


@pytest.fixture
def bench():
    with open_demo() as bench:
        yield bench


class TestMicroManager(CameraSuite):
    pass


@pytest.fixture
def shutter():
    Path("shutter.cfg").write_text(
        CONFIG.replace("DCam", "DShutter").replace(",Camera", ",Shutter")
    )
    return {"driver": "micro-manager-shutter", "config": "shutter.cfg", "adapters": ADAPTERS}


class TestShutter(ShutterSuite):
    @pytest.fixture
    def bench(self, shutter):
        with open_devices(shutter=shutter) as bench:
            yield bench

    def test_moves_the_adapters_own_state_and_leaves_it_to_no_one_else(self, bench):
        core = bench["shutter"]._core
        bench.light_on()
        assert (core.getProperty("Shutter", "State"), core.getAutoShutter()) == ("1", False)
        bench.light_off()
        assert core.getProperty("Shutter", "State") == "0"


def test_a_shutter_needs_a_configuration_that_has_one(shutter):
    Path("shutter.cfg").write_text(CONFIG)
    with pytest.raises(InputError, match="has no default shutter"):
        open_devices(shutter=shutter)


def test_the_guardian_can_close_a_shutter(shutter):
    write_bench(shutter=shutter)
    crash = crash_with_the_light_on()
    assert b"shutter was left unattended, and is now dark" in crash.stderr


def test_each_frame_has_the_exposure_just_set(bench):
    camera, means = bench["camera"], []
    for exposure_s in (2e-3, 4e-3):
        camera.exposure_s = exposure_s
        means.append(camera.grab().mean())
    assert means[1] / means[0] == pytest.approx(2, rel=0.05)


def test_its_library_does_not_switch_on_every_log(bench):
    assert not logging.getLogger("labctl.devices").isEnabledFor(logging.DEBUG)


def test_reads_out_only_a_region_around_a_window(bench):
    bench["camera"].grab(Window(top=100, left=37, rows=5, cols=20))
    assert tuple(bench["camera"]._core.getROI()) == (32, 96, 32, 16)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rows": 1024}, r"has \(512, 512\) pixels"),
        ({"bits": 14}, "12-bit pixels, not 14"),
        ({"properties": {"PixelTyp": "16bit"}}, "Did you mean 'PixelType'"),
        ({"properties": {"PixelType": "32bitRGB"}}, "gives colour"),
        ({"config": "absent.cfg"}, "There is no file"),
    ],
)
def test_names_what_does_not_fit(keys, message):
    with pytest.raises((DeviceError, InputError), match=message):
        open_demo(**keys)
