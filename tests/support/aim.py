"""Boards for the AIM's tests."""

from labctl.bench import plan_bench
from labctl.calibrations import Calibration
from labctl.calibrations.procedure import calibrate
from support.benches import write_bench


def board_file(path="board.toml", **keys):
    way_in = {} if "resource" in keys else {"port": "COM5"}
    return write_bench(path, board={"driver": "aim-scpi", **way_in, **keys})


def twin_plan(preset="typical", effects=None, seed=1, **keys):
    table = {"preset": preset, "seed": seed, "board": effects or {}}
    return plan_bench(board_file("twin.toml", **keys), twin=table)


def board_calibration(bench):
    return calibrate(bench, Calibration.empty(bench), ["board"])
