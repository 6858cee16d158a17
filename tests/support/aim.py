"""Boards, problems and runs for the AIM's tests."""

import tempfile
from pathlib import Path

import labctl
from labctl.bench import plan_bench
from labctl.calibrations import Calibration
from labctl.calibrations.procedure import calibrate
from labctl.problems import load_problem
from labctl.runs import Watcher
from support.benches import write_bench


def board_file(path="board.toml", **keys):
    way_in = {} if "resource" in keys else {"port": "COM5"}
    return write_bench(path, board={"driver": "aim-scpi", **way_in, **keys})


def twin_plan(preset="typical", effects=None, seed=1, **keys):
    table = {"preset": preset, "seed": seed, "board": effects or {}}
    return plan_bench(board_file("twin.toml", **keys), twin=table)


def calibrated(bench):
    return calibrate(bench, Calibration.empty(bench), ["board"])


def generated(name, **options):
    return load_problem({"generator": name, **options}, "test")


def run(problem, machine="aim", **keys):
    return labctl.run(problem, machine=machine, out=Path(tempfile.mkdtemp(dir="."), "run"), **keys)


class StopAfter(Watcher):
    """Stops a run once its machine has decided so many times."""

    def __init__(self, decisions):
        self.left = decisions

    def start(self, scene):
        decide = scene.machine.decide

        def counted(*arguments):
            self.left -= 1
            if not self.left:
                scene.control.stop()
            return decide(*arguments)

        scene.machine.decide = counted


def recorded(run):
    return [readings.tobytes() for readings in run.readings()]
