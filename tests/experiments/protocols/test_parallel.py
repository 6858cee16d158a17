import numpy as np
import pytest

import labctl
from labctl_experiments.protocols.parallel_maxcut import STEPS, ring_of_groups
from support.papers import checked
from support.problems import all_bits


@pytest.mark.parametrize("groups", [[0, 1, 2, 3, 4], [0, 0, 0, 1, 2, 2, 3, 4, 4, 4, 1, 3]])
def test_the_ring_of_groups_is_a_frustrated_max_cut_with_the_stated_optimum(groups):
    problem = ring_of_groups(np.array(groups))
    cuts = map(problem.objective, all_bits(len(groups)))
    assert problem.best_known == max(cuts) < problem.weights.sum() / 2


@pytest.mark.slow
def test_more_units_need_fewer_steps_on_both_problems():
    study = checked(labctl.run("parallel-maxcut", trials=3))
    mattis, cut = study.rows[:4], study.rows[4:]
    assert [row["problem"] for row in study.rows] == ["Mattis model"] * 4 + ["Max-Cut"] * 4
    assert max(row["best, blind"] for row in mattis) < 2500
    assert all(row["best, blind"] < 0.8 * row["optimum"] <= row["best"] for row in cut)
    steps = [row["steps to 50 % success"] for row in mattis]
    assert steps == sorted(steps, reverse=True)
    assert steps[0] / steps[3] >= 2.7
    one, *_, four = (row["steps to 50 % within 1 %"] for row in cut)
    assert four < (one or STEPS) / 2  # None is more than the run's length


@pytest.mark.slow
def test_the_knapsack_names_its_twin_and_what_differs():
    study = checked(labctl.run("parallel-knapsack", trials=1, steps=5))
    assert all("a twin, not hardware" in row["what differs"] for row in study.rows[1:])
    assert any(note.startswith("Measured on the typical twin") for note in study.notes)
