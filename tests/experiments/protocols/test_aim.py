from pathlib import Path

import pytest

from labctl.runs import Campaign
from labctl_experiments.protocols import aim_settlement, aim_success, aim_traces
from support.papers import checked


def rows(module, **keys):
    return checked(module.PROTOCOL.study(Campaign(Path("study"), **keys))).rows


def test_traces_settle_with_a_gap_like_the_papers():
    three, two, _ = rows(aim_traces, changes={"steps": 1000})
    for row in (three, two):
        assert row["mean gap (%)"] < 0.5 < 10 < row["mean gap, blind (%)"]
        assert row["steady from iteration"] <= 150


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["typical", "rough"])
def test_success_on_sensitive_instances_needs_calibration_and_readings(preset):
    table = rows(aim_success, trials=5, changes={"twin": {"preset": preset}})
    every = next(row for row in table if row["family"] == "all")
    assert every["instances"] == 15
    assert every["mean (%)"] > max(every["mean, uncalibrated (%)"], 25)
    assert every["mean, blind (%)"] < 5


@pytest.mark.slow
def test_small_and_large_settlements():
    small, large = rows(aim_settlement)
    assert small["success (%)"] >= 99 > 20 > small["success, blind (%)"]
    assert large["feasible"] == "yes"
    assert 0.9 * large["optimum"] <= large["settled"] <= large["optimum"]
