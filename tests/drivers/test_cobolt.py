"""Against python-microscope's model of a Cobolt Jive, put on a pseudo-terminal."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from labctl.errors import DeviceError, InterlockError, TransientError
from labctl.testing import LaserSuite
from support.benches import open_devices
from support.ports import Instrument, Terminal, after, late, lost
from support.requirements import need_module

mocks = need_module("microscope.testsuite.mock_devices")


class Jive(Instrument):
    def __init__(self):
        super().__init__()
        self.model = mocks.CoboltLaserMock(port=None, baudrate=115200, timeout=0.1)

    def answer(self, command):
        if command == "cp":  # which the model lacks
            return "OK\r\n"
        try:
            self.model.handle(command.encode())
        except NotImplementedError:
            return "Syntax error: illegal command\r\n"
        return self.model.readline().decode()


@pytest.fixture
def jive():
    return Jive()


@pytest.fixture
def bench(jive):
    keys = {"driver": "cobolt", "max_power": "20 mW", "timeout": "3 s", "start_timeout": "200 ms"}
    with Terminal(jive) as terminal, open_devices(laser={**keys, "port": terminal.port}) as bench:
        yield bench


class TestCobolt(LaserSuite):
    pass


def test_sets_watts_and_lowers_the_set_point_that_it_found(bench, jive):
    assert bench["laser"].identity == ("Cobolt", "7863")
    assert jive.model.default_power == 50
    assert jive.model.power == 20
    bench["laser"].power_w = 0.0125
    assert jive.model.power == 12.5


def test_an_ok_with_no_light_times_out_and_reports_the_state(bench, jive):
    jive.model.auto_start = True  # it now waits for its key
    with pytest.raises(DeviceError, match=r"no light within 200 ms \(emission off.*key"):
        bench.light_on()
    assert [c for c in jive.log if c in ("l1", "@cob1", "l0")][-3:] == ["l1", "@cob1", "l0"]
    assert jive.model.auto_start


def test_touches_no_safety_setting(bench, jive):
    bench.light_on()
    jive.model.interlock_open = True
    with pytest.raises(InterlockError):
        bench["laser"].status()
    bench.close()
    assert {c.split()[0] for c in jive.log if not c.endswith("?")} == {"l0", "l1", "p", "cp"}


def test_a_refusal_surfaces(bench, jive):
    jive.model.max_power = 10
    with pytest.raises(DeviceError, match="out of range"):
        bench["laser"].power_w = 0.015


@pytest.mark.parametrize("spoiler", [lost, late(0.45), after("OK\r\n"), after("0.0150\r\n")])
def test_a_query_never_takes_another_line_for_its_answer(bench, jive, spoiler):
    jive.spoil("p?", spoiler)
    assert bench["laser"].power_w == 0.02
    assert bench["laser"].enabled is False


STRAYS = st.lists(st.sampled_from(["", "OK\r\n", "1\r\n", "0.0150\r\n", "\r\n"]), max_size=3)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(strays=st.fixed_dictionaries({"p?": STRAYS, "l?": STRAYS, "sn?": STRAYS}))
def test_under_any_stray_lines_it_reads_right_or_raises(bench, jive, strays):
    for command, lines in strays.items():
        jive.spoil(command, *map(after, lines))
    for name, truth in [("power_w", 0.02), ("enabled", False)] * 2:
        for _ in range(6):
            try:
                assert getattr(bench["laser"], name) == truth
                break
            except TransientError:
                continue
        else:
            pytest.fail("it never found its place again")
    for command in strays:
        jive.spoil(command)
