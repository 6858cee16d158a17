import pytest

import labctl
from labctl import testing
from labctl.errors import TransientError
from support.benches import write_bench


@pytest.fixture(params=["ideal", "typical"])
def bench(request):
    panel = {"driver": "screen", "rows": 64, "cols": 96, "pitch": "12.5 um"}
    path = write_bench(
        laser={"driver": "obis", "port": "COM4", "max_power": "5 mW"},
        shutter={"driver": "sc10", "port": "COM5"},
        power_meter={"driver": "pm100d", "resource": "USB0::1::2::3::INSTR"},
        amplitude_slm={**panel, "bits": 10, "two_pi_level": 1023},
        slm={**panel, "bits": 8, "two_pi_level": 256},
        camera={"driver": "genicam", "rows": 48, "cols": 64, "pitch": "3.45 um", "bits": 12},
    )
    with labctl.open_bench(path, twin=request.param) as bench:
        yield bench


class TestLaser(testing.LaserSuite):
    pass


class TestShutter(testing.ShutterSuite):
    pass


class TestPowerMeter(testing.PowerMeterSuite):
    pass


class TestPhasePanel(testing.SlmSuite):
    def shown(self, bench):
        return bench.twins["fourier"].panel(self.role).levels


class TestAmplitudePanel(TestPhasePanel):
    role = "amplitude_slm"


class TestCamera(testing.CameraSuite):
    @pytest.fixture(autouse=True)
    def _lit(self, bench):
        bench.light_on()


def test_a_suite_fails_a_laser_that_reads_back_milliwatts(bench, monkeypatch):
    laser = bench["laser"]
    set_power = laser._set_power
    monkeypatch.setattr(laser, "_set_power", lambda power_w: set_power(power_w / 1000))
    with pytest.raises(AssertionError, match="asked for"):
        testing.LaserSuite().test_reads_back_its_set_point_in_watts(bench)


def test_a_camera_may_count_its_frames_afresh_only_once_it_is_reopened(bench):
    camera, twin = bench["camera"], bench.twins["fourier"]
    camera.grab()
    twin._frames = 0
    with pytest.raises(TransientError, match="stale frame"):
        camera.grab()
    camera.close()
    twin._frames = 0
    camera.open()
    assert camera.grab().shape == camera.shape
