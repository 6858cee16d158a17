import subprocess
import sys
import tomllib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import DeviceError, InputError
from labctl.devices.aim_board import Anneal
from labctl.errors import TransientError
from labctl.testing import AimBoardSuite
from labctl_simulators.aim.firmware import Firmware
from labctl_simulators.aim.server import serving
from support.aim import board_calibration, board_file, twin_plan
from support.problems import generated
from support.runs import recorded

ADDRESSES = {"port": "socket://127.0.0.1:{}", "resource": "TCPIP0::127.0.0.1::{}::SOCKET"}


@contextmanager
def served(way_in="port", noise_seed=0, twin_keys=None):
    """A bench file for the driver, and the twin that answers it."""
    with twin_plan(**twin_keys or {}).open(noise_seed) as twin, serving(twin["board"]) as port:
        address = {way_in: ADDRESSES[way_in].format(port), "visa_library": "@py"}
        yield board_file(settle="0 s", **address), twin["board"]


@pytest.mark.parametrize("way_in", ADDRESSES)
class TestDriver(AimBoardSuite):
    least_light = 0.85

    @pytest.fixture
    def bench(self, way_in):
        with served(way_in) as (path, _), labctl.open_bench(path) as bench:
            yield bench


@pytest.mark.parametrize(
    ("way_in", "settings"),
    [("port", {}), ("resource", {}), ("resource", {"loop": "stepped", "ramp": 20, "window": 5})],
)
def test_an_experiment_gives_the_same_samples_in_process_and_through_the_driver(way_in, settings):
    with twin_plan().open() as twin:
        board_calibration(twin).save(path := Path("known.npz"))
    problem = generated("planted-qumo", continuous=1)
    keys = {"machine": "aim", "steps": 40, "seed": 3, "settings": settings, "calibration": path}
    in_process = labctl.run(problem, bench="twin.toml", twin="typical", **keys)
    with served(way_in, noise_seed=3) as (bench, _):
        driven = labctl.run(problem, bench=bench, **keys)
    assert (in_process.simulated, driven.simulated) == (True, False)
    assert recorded(driven) == recorded(in_process)
    assert recorded(
        labctl.run(problem, bench="twin.toml", twin="typical", **{**keys, "seed": 4})
    ) != recorded(driven)


@pytest.mark.parametrize(
    ("twin_keys", "message"),
    [({"channels": 6}, "reports channels = 6"), ({"closed_loop": False}, "can only multiply")],
)
def test_a_bench_file_must_match_its_board(twin_keys, message):
    with served(twin_keys=twin_keys) as (path, _), pytest.raises(DeviceError, match=message):
        labctl.open_bench(path)


def test_a_board_has_one_way_in():
    with pytest.raises(InputError, match="not both"):
        labctl.open_bench(board_file(port="COM5", resource="ASRL5::INSTR"), simulate=True)


def test_a_boards_own_fault_reaches_the_user(monkeypatch):
    def fail(*arguments):
        raise DeviceError("source 3 is too hot")

    with served() as (path, board), labctl.open_bench(path) as bench:
        bench["board"].load(0)
        monkeypatch.setattr(board, "_sample", fail)
        with pytest.raises(DeviceError, match=r"refused ANN:SAMP.*source 3 is too hot"):
            bench["board"].sample(Anneal(1, 1))
        monkeypatch.setattr(board, "_status", fail)
        with pytest.raises(DeviceError, match="fault: source 3 is too hot"):
            bench["board"].status()


@pytest.mark.parametrize("reply", ["1,2,3", "1,2,3,4,5,6,7,x", "1,2,3,4,5,6,7,20481"])
def test_a_garbled_reading_is_never_used(monkeypatch, reply):
    with served() as (path, _), labctl.open_bench(path) as bench:
        bench["board"].load(0)
        with monkeypatch.context() as patch:
            patch.setattr(Firmware, "_codes", lambda *_: reply)
            with pytest.raises(TransientError):
                bench["board"].multiply(np.zeros(8))
        assert np.abs(bench["board"].multiply(np.zeros(8))).max() < 0.021


def test_the_firmware_follows_the_manual():
    transcript = [
        ("syst:prot?", "1"),
        (":SYSTEM:CAPABILITY?", "2,7,12,1"),
        ("WEIG:ROW 1,BIN,0.25,64,64,0", None),
        ("WEIG:APPL", None),
        ("SYST:ERR?", '-221,"Settings conflict; not every row was sent"'),
        ("WEIG:ROW 1,BIN,0.25,0,0,0", None),
        ("WEIGHT:ROW 2, cont, 0, 0, 127, 0", None),
        ("WEIG:APPL", None),
        ("MULT? 1,0,-1,0", "410,819,410,-819"),
        ("ANN:SAMP? 1", "ERROR"),
        ("*CLS", None),
        ("ANN:CONF 1,1,100,20,20", None),
        ("ANN:SAMP? 2", "1638,1638,1638,1638"),
        ("ANN:TRAC", None),
        ("ANN:DATA? 139,1", "1638,1638"),
        ("SYST:ERR?", '0,"No error"'),
        ("ANN:DATA? 140,1", "ERROR"),
        ("SYST:ERR?", '-222,"Data out of range; the trace has 140 rows"'),
        ("ANN:SAMP?", "ERROR"),
        ("SYST:ERR?", '-115,"Unexpected number of parameters"'),
        ("WEI:APPL", None),
        ("SYST:ERR?", '-113,"Undefined header"'),
    ]
    with twin_plan("ideal", channels=2).open() as bench:
        firmware = Firmware(bench["board"])
        assert [(line, firmware.answer(line)) for line, _ in transcript] == transcript


def test_the_command_serves_a_twin_at_the_address_that_it_prints():
    command = [sys.executable, "-m", "labctl_simulators.aim", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            server.stdout.readline()
            address = tomllib.loads(server.stdout.readline())
            with labctl.open_bench(board_file(**address)) as bench:
                assert bench["board"].identity.model == "labctl AIM-twin"
        finally:
            server.terminate()
