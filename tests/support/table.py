"""A fake laser and shutter, for real drivers to open."""

from contextlib import contextmanager

from support.benches import write_bench
from support.instruments import Obis, Sc10
from support.ports import Terminal


class Table:
    """A laser and a shutter on serial ports, and their bench file."""

    def __init__(self, laser_terminal, shutter_terminal):
        self.laser_terminal = laser_terminal
        self.obis, self.sc10 = laser_terminal.instrument, shutter_terminal.instrument
        self.devices = {
            "laser": {"driver": "obis", "port": laser_terminal.port, "max_power": "5 mW"},
            "shutter": {"driver": "sc10", "port": shutter_terminal.port},
        }
        self.path = write_bench(**self.devices)

    @property
    def is_lit(self):
        return self.obis.on and self.sc10.enabled

    @property
    def is_dark(self):
        return not self.obis.on and not self.sc10.enabled


@contextmanager
def laser_and_shutter():
    with Terminal(Obis()) as laser, Terminal(Sc10()) as shutter:
        yield Table(laser, shutter)
