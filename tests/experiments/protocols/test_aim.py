from math import inf
from pathlib import Path

import pytest

from labctl.runs import Campaign
from labctl_experiments.protocols import aim_benchmarks, aim_settlement, aim_success, aim_traces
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


@pytest.mark.parametrize(
    ("aim", "rival", "percent"),
    [(-10, -6, 100), (-9, -6, 75), (-6, -9, -75), (-6, -6, 0), (inf, -6, -100), (inf, inf, 0)],
)
def test_the_improvement_is_the_papers_equation_3(aim, rival, percent):
    assert aim_benchmarks.improvement(aim, rival, best_known=-10) == percent


@pytest.mark.slow
def test_every_machine_gets_the_same_time_and_every_instance_is_counted():
    campaign = Campaign(Path("study"), trials=1, changes={"seconds": 0.1})
    table = checked(aim_benchmarks.PROTOCOL.study(campaign)).rows
    assert [row["wins"] + row["ties"] + row["losses"] for row in table] == [1] * 5
    assert [run.facts["experiment"]["seconds"] for run in campaign.runs] == [0.1] * 15
    aim, *rivals = (run.objective for run in campaign.runs[9:12])  # cuts, so more is better
    assert (table[3]["wins"], table[3]["losses"]) == (aim > max(rivals), aim < max(rivals))
