"""The log of what each device is asked and answers."""

import logging

import numpy as np
import pytest

import labctl
from labctl.devices.trace import summary
from support.benches import open_devices
from support.instruments import Obis, Pm100d
from support.ports import Loopback, lost


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.DEBUG, "labctl.devices")
    return caplog


def lines(log, role):
    return [r.getMessage() for r in log.records if r.name == f"labctl.devices.{role}"]


def test_hooks_are_logged_with_summaries_and_no_arrays(log):
    with labctl.open_bench("fourier-one-panel") as bench:
        bench["slm"].show(np.arange(1024 * 1272).reshape(1024, 1272) % 200)
        counts = bench["camera"].grab(labctl.Window(8, 9, 2, 3))
    assert "show(<uint8 1024x1272 0..199>)" in lines(log, "slm")
    assert "capture_many((Window(8, 9, 2, 3)))" in lines(log, "camera")
    answer = f"capture_many -> Frame(<uint16 1x2x3 {counts.min()}..{counts.max()}>"
    assert any(line.startswith(answer) for line in lines(log, "camera"))
    assert {type(argument) for record in log.records for argument in record.args} == {str}
    assert {record.levelno for record in log.records} == {logging.DEBUG}


def test_the_text_on_serial_and_visa_wires_is_logged(log):
    with Loopback(obis := Obis()) as laser, Loopback(Pm100d()) as meter:
        keys = {"driver": "obis", "port": laser.port, "max_power": "5 mW", "timeout": "3 s"}
        visa = {"driver": "pm100d", "resource": meter.resource, "visa_library": "@py"}
        with open_devices(laser=keys, power_meter=visa) as bench:
            bench["power_meter"].read_w()
            obis.fault = 0x20
            obis.spoil("SYST:FAUL?", lost)
            with pytest.raises(labctl.DeviceError):
                bench["laser"].status()
    assert [line.strip() for line in lines(log, "laser") if line.startswith("  sent")] == [
        f"sent {command!r}" for command in obis.log
    ]
    assert {"  received '00000020\\r'", "  timed out, with ''"} <= set(lines(log, "laser"))
    assert any(line.startswith("status raised DeviceError: ") for line in lines(log, "laser"))
    assert {"  received '1.250000E-03'", "read -> 0.00125"} <= set(lines(log, "power_meter"))


def test_a_device_opened_with_the_log_off_stays_silent(caplog):
    with labctl.open_bench("fourier-one-panel") as bench:
        caplog.set_level(logging.DEBUG, "labctl.devices")
        bench.light_on()
    assert not caplog.records


@pytest.mark.parametrize(
    "value",
    ["1," * 10**5, (labctl.Window(1, 2, 3, 4),) * 5000, np.empty(0)],
    ids=["text", "windows", "empty"],
)
def test_a_summary_is_short(value):
    assert 0 < len(summary(value)) < 250
