"""`labctl check --conformance`, on real drivers."""

import json
import logging
from pathlib import Path

import pytest

import labctl
from labctl_drivers.obis import ObisLaser
from support.benches import write_bench
from support.instruments import Pm100d
from support.ports import Loopback
from support.table import laser_and_shutter

CONFORMANCE = "check", "--conformance", "--json"


@pytest.fixture
def table():
    with laser_and_shutter() as table, Loopback(Pm100d()) as meter:
        keys = {"driver": "pm100d", "resource": meter.resource, "visa_library": "@py"}
        table.devices = {"power_meter": keys, **table.devices}
        yield table


@pytest.fixture
def check(table, command):
    def call(*flags, status=0):
        bench = write_bench(**table.devices)
        return json.loads(command(*CONFORMANCE, "--bench", bench, *flags, status=status).out)

    return call


def roles(result, outcome):
    return [test["role"] for test in result["tests"] if test["result"] == outcome]


def test_gives_no_light_and_writes_versions_results_and_the_exchange(table, check):
    result = check()
    assert (table.obis.peak_w, "ens" in table.sc10.log) == (0, False)
    assert (len(roles(result, "passed")), roles(result, "skipped")) == (21, ["laser", "shutter"])
    text = Path(result["transcript"]).read_text(encoding="utf-8")
    assert text.count("labctl.devices.laser   sent") == len(table.obis.log)
    for expected in (
        f"labctl-optics {labctl.__version__}",
        "pyserial 3.",
        '"max_power": "5 mW"',
        "power_meter   received 'Thorlabs,PM100D,P0012345,2.8.0'",
        "laser (obis): OBIS 532-100 LS LS1234",
        "passed  reads a plausible number of watts",
    ):
        assert expected in text
    assert not logging.getLogger("labctl.devices").isEnabledFor(logging.DEBUG)


def test_with_light_the_laser_and_the_shutter_take_turns(table, check):
    answer, both = table.sc10.answer, []
    table.sc10.answer = lambda c: both.append(table.obis.on and table.sc10.enabled) or answer(c)
    result = check("--light")
    assert (roles(result, "skipped"), table.obis.peak_w) == ([], 0.005)
    assert (table.sc10.log.count("ens"), any(both), table.obis.on) == (2, False, False)


def test_a_faulty_shutter_keeps_the_laser_dark_and_stops_no_other_test(table, check):
    table.sc10.is_mute = True
    table.devices["shutter"]["timeout"] = "1 s"
    table.devices["camera"] = {"driver": "genicam", "model": "flir-gs3-51s5m"}
    result = check("--light", status=1)
    assert table.obis.peak_w == 0
    assert [fault.split()[0] for fault in result["faults"]] == ["shutter", "camera"]
    assert set(roles(result, "passed")) == {"laser", "power_meter"}
    assert "NOT READY: camera needs the GenTL" in Path(result["transcript"]).read_text("utf-8")


def test_a_driver_that_lights_up_unasked_fails_and_is_put_out_at_once(table, check, monkeypatch):
    set_power = ObisLaser._set_power

    def set_and_shine(laser, power_w):
        set_power(laser, power_w)
        table.obis.on = True

    monkeypatch.setattr(ObisLaser, "_set_power", set_and_shine)
    result = check(status=1)
    assert not table.obis.on
    (fault,) = result["faults"]
    assert "'setting the power does not switch it on': AssertionError" in fault


def test_an_interrupted_check_keeps_its_transcript(check, monkeypatch):
    def interrupt(laser, power_w):
        raise KeyboardInterrupt

    monkeypatch.setattr(labctl.devices.Laser, "_change_power", interrupt)
    check("--out", "day-1.txt", status=130)
    assert "Stopped by KeyboardInterrupt" in Path("day-1.txt").read_text("utf-8")


@pytest.mark.parametrize("out", ["bench.toml", "no/such/folder.txt"])
def test_a_file_that_cannot_be_made_is_refused_before_any_device_is_touched(table, check, out):
    assert "Cannot write" in check("--out", out, status=2)["error"]
    assert table.obis.log == []
    assert Path("bench.toml").read_text().startswith("[optics]")


def test_a_boards_own_sources_count_as_light(command):
    result = json.loads(command(*CONFORMANCE, "--bench", "aim").out)
    assert (result["ok"], result["simulated"], len(roles(result, "skipped"))) == (True, True, 5)


def test_light_alone_is_refused(command):
    command("check", "--light", status=2)
