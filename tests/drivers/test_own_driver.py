"""The driver in the manual, registered as a lab's own would be."""

import re

import pytest

from labctl.testing import LaserSuite
from support.benches import open_devices
from support.plugins import install_plugin
from support.ports import Instrument, Terminal
from support.requirements import ROOT


class Acme(Instrument):
    terminator = b"\n"

    def __init__(self):
        super().__init__()
        self.values = {"SERIAL": "7", "DOOR": "SHUT", "HOURS": "12", "MW": "80", "BEAM": "ON"}

    def answer(self, command):
        name, _, value = command.removesuffix("?").partition(" ")
        self.values[name] = value or self.values[name]
        return f"{self.values[name]}\n"


class TestAcme(LaserSuite):
    @pytest.fixture
    def bench(self, tmp_path, monkeypatch):
        page = (ROOT / "docs" / "adding-a-driver.md").read_text(encoding="utf-8")
        (tmp_path / "acme_laser.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
        monkeypatch.syspath_prepend(tmp_path)
        install_plugin(monkeypatch, "driver", "acme", "acme_laser:AcmeLaser")
        with Terminal(Acme()) as terminal:
            laser = {"driver": "acme", "port": terminal.port, "max_power": "5 mW"}
            with open_devices(laser=laser) as bench:
                yield bench
