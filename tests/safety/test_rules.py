"""The power limit, the interlock latch, time limits and closing, on real drivers."""

import gc
import signal
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import labctl
from labctl.bench import plan_bench
from labctl.bench.survey import survey
from labctl.bench.worker import Worker
from labctl.calibrations import Calibration, Finding, Routine, procedure
from labctl.errors import DeviceError, InputError, InterlockError
from support.benches import eventually, open_devices, write_bench
from support.guardian import stub_guardian

NO_CAMERA = {"driver": "genicam", "model": "flir-gs3-51s5m"}
NO_LASER = {"driver": "cobolt", "port": "/no/such/port", "max_power": "1 mW"}


@pytest.fixture
def releases(monkeypatch):
    return stub_guardian(monkeypatch)


@pytest.fixture
def bench(table, releases):
    with labctl.open_bench(table.path) as bench:
        yield bench


def test_opening_puts_out_a_light_that_was_left_on_too_high(table, releases):
    table.obis.on, table.obis.power_w, table.sc10.enabled = True, 0.1, True
    with labctl.open_bench(table.path) as bench:
        assert table.is_dark
        table.obis.peak_w = 0
        bench["laser"].enable()
    assert table.obis.peak_w == 0.005


def test_a_set_point_raised_behind_its_back_is_lowered_before_enabling(bench, table):
    table.obis.power_w = 0.1
    bench["laser"].enable()
    assert table.obis.peak_w == 0.005


def test_a_set_point_raised_while_it_shines_puts_it_out(bench, table):
    bench.light_on()
    table.obis.power_w = 0.1
    with pytest.raises(DeviceError, match="100 mW, above its max_power of 5 mW"):
        bench["laser"].status()
    assert not table.obis.on


def test_a_set_point_read_back_in_single_precision_is_not_above_the_limit():
    with labctl.open_bench("fourier") as bench:
        laser = bench["laser"]
        assert float(np.float32(laser.max_power_w)) > laser.max_power_w * (1 + 1e-9)
        laser._get_power = lambda: float(np.float32(laser.max_power_w))
        bench.light_on()
        assert laser.enabled
        laser._get_power = lambda: 1.001 * laser.max_power_w
        with pytest.raises(DeviceError, match="above its max_power"):
            laser.status()


def test_the_limit_cannot_be_changed_or_passed_in_the_file(bench, table):
    with pytest.raises(AttributeError):
        bench["laser"].max_power_w = 1.0
    with pytest.raises(ValueError, match="frozen"):
        bench["laser"].settings.max_power_w = 1.0
    with pytest.raises(InputError, match="above max_power"):
        open_devices(laser={**table.devices["laser"], "power": "6 mW"})


def test_one_interlock_keeps_every_light_off_until_the_bench_is_reopened(bench, table):
    bench.light_on()
    table.sc10.tripped = True
    with pytest.raises(InterlockError):
        bench["shutter"].status()
    table.sc10.tripped = False
    for attempt in (bench.light_on, bench["laser"].enable, bench["shutter"].unblock):
        with pytest.raises(InterlockError, match=r"shutter: .* until the bench is reopened"):
            attempt()
        assert table.is_dark
    bench.close()
    with labctl.open_bench(table.path) as again:
        again.light_on()
        assert table.is_lit


@pytest.mark.parametrize("with_dark_frame", [False, True])
def test_a_laser_that_went_out_unnoticed_is_not_switched_on_again(bench, table, with_dark_frame):
    bench.light_on()
    table.obis.on = False
    if with_dark_frame:
        bench.light_off()
    with pytest.raises(InterlockError, match="went out by itself"):
        bench.light_on()
    assert table.obis.log.count("SOUR:AM:STAT ON") == 1


@pytest.mark.parametrize("sees_no_light", [False, True])
def test_calibration_stops_at_a_trip_and_keeps_nothing_of_that_routine(
    bench, table, monkeypatch, sees_no_light
):
    def measure(routine):
        table.sc10.tripped = True
        if sees_no_light:
            raise labctl.CalibrationError("No light reaches the camera.")
        return {}

    methods = {"measure": measure, "fit": lambda *_: Finding("", {}), "judge": lambda *_: None}
    monkeypatch.setattr(procedure, "_routine", lambda name: type("Tripped", (Routine,), methods))
    with pytest.raises(InterlockError):
        procedure.calibrate(bench, Calibration(), ["dark"], path := table.path.with_suffix(".npz"))
    assert (table.is_dark, path.exists()) == (True, False)


def test_only_light_power_and_framing_are_ever_set(bench, table):
    bench.light_on()
    bench.close()
    changes = {command.split()[0] for command in table.obis.log if not command.endswith("?")}
    assert changes == {"SYST:COMM:HAND", "SYST:COMM:PROM", "SYST:ERR:CLE"} | {
        f"SOUR:{name}" for name in ("AM:STAT", "AM:INT", "POW:LEV:IMM:AMPL")
    }


def test_another_thread_can_put_out_a_laser_that_is_still_starting(bench, table):
    table.obis.dark_readings = 10**6
    with ThreadPoolExecutor() as pool:
        starting = pool.submit(bench.light_on)
        assert eventually(lambda: table.obis.on)
        bench.light_off()
        assert table.is_dark
        assert "switched off while it was starting" in str(starting.exception())


def test_darkness_asked_for_between_two_devices_keeps_the_shutter_closed(bench, table):
    enable = bench["laser"].enable
    bench["laser"].enable = lambda: (enable(), bench.light_off())
    with pytest.raises(DeviceError, match="switched off while it was starting"):
        bench.light_on()
    assert (table.is_dark, "ens" in table.sc10.log) == (True, False)


@pytest.mark.parametrize("broken", [{"camera": NO_CAMERA}, {"pump": NO_LASER}])
def test_a_bench_that_half_opens_is_left_dark_and_free(table, releases, broken):
    table.obis.on = table.sc10.enabled = True
    with pytest.raises(labctl.LabctlError, match=next(iter(broken))):
        open_devices(**broken, **table.devices)
    assert table.is_dark
    open_devices(**table.devices).close()


def test_a_hung_shutter_does_not_delay_the_laser(table, releases):
    table.devices["shutter"]["timeout"] = "60 s"  # longer than the wait below
    bench = open_devices(**table.devices)
    bench.light_on()
    move, laser_was_off_first = bench["shutter"]._set_blocking, []

    def hang_until_the_laser_is_off(blocking):
        laser_was_off_first.append(eventually(lambda: not table.obis.on))
        move(blocking)

    bench["shutter"]._set_blocking = hang_until_the_laser_is_off
    bench.close()
    assert (laser_was_off_first, table.is_dark) == ([True], True)


def test_a_hung_shutter_is_reported_and_closes_when_it_recovers(table, releases):
    table.devices["shutter"]["timeout"] = "1 s"
    bench = open_devices(**table.devices)
    bench.light_on()
    move, recovered = bench["shutter"]._set_blocking, threading.Event()
    bench["shutter"]._set_blocking = lambda blocking: (recovered.wait(), move(blocking))
    with pytest.raises(DeviceError, match="shutter did not answer"):
        bench.close()
    assert (table.obis.on, releases) == (False, [False])
    recovered.set()
    assert eventually(lambda: table.is_dark)


def test_an_exception_survives_a_device_that_fails_to_close(table, releases):
    bench = labctl.open_bench(table.path)
    bench.light_on()
    bench["shutter"]._close = lambda: 1 / 0
    with pytest.raises(KeyError) as caught, bench:
        raise KeyError("the user's own")
    assert "shutter failed (ZeroDivisionError" in caught.value.__notes__[0]
    assert (table.is_dark, releases) == (True, [True])


def test_a_light_that_could_not_be_put_out_is_never_passed_over(table, releases):
    bench = labctl.open_bench(table.path)
    bench.light_on()
    table.laser_terminal.unplug()
    with pytest.raises(DeviceError, match="may still be on: check laser by hand"), bench:
        raise KeyboardInterrupt
    assert not table.sc10.enabled


def test_the_guardian_has_a_try_when_closing_fails(table):
    bench = labctl.open_bench(table.path)
    bench.light_on()
    bench["laser"]._set_emission = lambda on: 1 / 0
    with pytest.raises(DeviceError):
        bench.close()
    assert eventually(lambda: table.is_dark)


def test_closing_gives_back_signals_and_threads(table, releases):
    threads = set(threading.enumerate())
    with labctl.open_bench(table.path):
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    assert eventually(lambda: set(threading.enumerate()) <= threads)


def test_a_closed_twin_is_freed_without_the_garbage_collector():
    gc.disable()
    try:
        with labctl.open_bench("fourier") as bench:
            bench.light_on()
            bench["camera"].grab(labctl.Window(0, 0, 4, 4))
        twin = weakref.ref(bench.twins["fourier"])
        del bench
        assert twin() is None
    finally:
        gc.enable()


def test_opening_a_bench_twice_says_so_and_leaves_the_first_alone(bench, table):
    bench.light_on()
    with pytest.raises(DeviceError, match="this very process"):
        labctl.open_bench(table.path)
    labctl.open_bench(table.path, simulate=True).close()
    assert table.is_lit


def test_a_note_that_cannot_be_written_keeps_nobody_off_a_free_bench(table, releases, tmp_path):
    with labctl.open_bench(table.path):
        notes = list(tmp_path.glob("cache/locks/*.txt"))
    assert len(notes) == 3  # the file, the laser and the shutter
    for note in notes:
        note.mkdir()
    with labctl.open_bench(table.path), pytest.raises(DeviceError, match="by another process"):
        labctl.open_bench(table.path)


def test_a_call_that_hangs_ends_in_time_and_later_calls_still_run_in_order():
    worker, recovered, calls = Worker("stage"), threading.Event(), []
    with pytest.raises(DeviceError, match="stage did not answer within 10 ms"):
        worker(0.01, recovered.wait)
    with pytest.raises(DeviceError):
        worker(0.01, calls.append, "off")
    recovered.set()
    assert worker(5, calls.copy) == ["off"]
    worker.stop()


def test_a_survey_names_every_failure_and_gives_no_light(table, releases):
    table.sc10.tripped = True
    devices = {"pump": NO_LASER, "camera": NO_CAMERA, **dict(reversed(table.devices.items()))}
    pump, camera, shutter, laser = survey(plan_bench(write_bench(**devices)))
    assert (pump.role, pump.driver, pump.identity) == ("pump", "cobolt", None)
    assert "cannot open /no/such/port" in pump.error
    assert "GenTL producer" in camera.error
    assert "interlock" in shutter.error
    assert (laser.error, laser.identity.serial, laser.status["emission"]) == (None, "LS1234", "off")
    assert table.obis.peak_w == 0
