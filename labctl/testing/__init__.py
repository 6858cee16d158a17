"""Conformance suites, which every driver and twin passes.

`labctl check --conformance` runs them on a bench file. For pytest, inherit from one, and give it
an open bench:

    class TestOurCamera(CameraSuite):
        @pytest.fixture
        def bench(self):
            with labctl.open_bench("bench.toml") as bench:
                yield bench
"""

from labctl.testing.aim_board import AimBoardSuite
from labctl.testing.camera import CameraSuite
from labctl.testing.light import LaserSuite, PowerMeterSuite, ShutterSuite
from labctl.testing.slm import SlmSuite

__all__ = [
    "AimBoardSuite",
    "CameraSuite",
    "LaserSuite",
    "PowerMeterSuite",
    "ShutterSuite",
    "SlmSuite",
]
