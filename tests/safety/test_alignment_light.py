"""The alignment page's buttons, on real drivers."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from labctl import InputError
from labctl.bench import plan_bench
from labctl.calibrations import Calibration
from labctl.views.live.alignment import Alignment
from support.benches import eventually, write_bench
from support.instruments import Obis
from support.ports import Terminal


@contextmanager
def switched_on(path):
    with (plan := plan_bench(path)).open() as bench:
        page = Alignment(plan, bench, Calibration())
        page.command("light-on", None)
        yield page


def test_stop_puts_out_a_laser_that_is_still_starting_and_opens_no_shutter(table):
    table.obis.dark_readings = 10**6
    with switched_on(table.path) as page, ThreadPoolExecutor() as pool:
        running = pool.submit(page.run)
        assert eventually(lambda: table.obis.on)
        page.command("stop", None)
        assert table.is_dark
        running.result()
    assert "ens" not in table.sc10.log


def test_a_refused_power_is_not_shown_as_the_lasers(table):
    table.obis.lowest_w = 0.001
    with switched_on(write_bench(laser={**table.devices["laser"], "max_power": "50 mW"})) as page:
        page.refresh()
        page.command("choose", {"power_w": 1e-4})
        with pytest.raises(InputError):
            page.refresh()
        assert page.state()["choices"]["power_w"] == table.obis.power_w == 0.005


def test_every_laser_starts_at_a_tenth_of_its_power(table):
    with Terminal(pump := Obis()) as terminal:
        keys = {"driver": "obis", "port": terminal.port, "max_power": "50 mW"}
        with switched_on(write_bench(pump=keys)) as page:
            page.refresh()
    assert pump.peak_w == 0.005
