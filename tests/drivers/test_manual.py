import io

import pytest

from labctl.errors import DeviceError
from labctl.testing import LaserSuite
from support.benches import open_devices
from support.instruments import Sc10
from support.ports import Terminal

LASER = {"driver": "manual", "max_power": "2 mW"}


@pytest.fixture(autouse=True)
def operator(monkeypatch):
    monkeypatch.setattr("sys.stdin", keyboard := io.StringIO("\n" * 10))
    return keyboard


@pytest.fixture
def bench():
    with open_devices(laser=LASER) as bench:
        yield bench


class TestManual(LaserSuite):
    pass


def test_asks_for_each_change_and_does_not_wait_when_closing(bench, operator, capsys):
    bench.light_on()
    bench.light_off()
    bench.light_on()
    bench["laser"].power_w = 1e-3
    bench.close()
    assert capsys.readouterr().err.splitlines() == [
        "laser: switch it on, at 2 mW, then press Enter.",
        "laser: switch it off, then press Enter.",
        "laser: switch it on, at 2 mW, then press Enter.",
        "laser: switch it on, at 1 mW, then press Enter.",
        "laser: SWITCH IT OFF NOW. labctl cannot do that for you.",
    ]
    assert operator.tell() == 4


def test_a_shutter_spares_the_operator(operator):
    with Terminal(sc10 := Sc10()) as terminal:
        shutter = {"driver": "sc10", "port": terminal.port}
        with open_devices(laser=LASER, shutter=shutter) as bench:
            bench.light_on()
            bench.light_off()
            assert not sc10.enabled
            bench.light_on()
    assert operator.tell() == 1


def test_needs_a_terminal_unless_told_not_to_ask(operator):
    operator.truncate(0)
    with open_devices(laser=LASER) as bench, pytest.raises(DeviceError, match="ask = false"):
        bench.light_on()
    with open_devices(laser={**LASER, "ask": False}) as bench:
        bench.light_on()
        assert bench["laser"].enabled
