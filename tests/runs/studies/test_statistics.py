import pytest
from scipy.stats import binomtest

from labctl.runs.studies.statistics import steps_to_half, time_to_solution, wilson_interval


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (3, 10), (10, 10), (41, 200)])
def test_the_interval_is_wilsons(successes, trials):
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected))


def test_time_to_solution_and_steps_to_half():
    assert time_to_solution(3.0, 0.9) == pytest.approx(6.0)  # two runs both miss 1 % of the time
    assert (time_to_solution(3.0, 1.0), time_to_solution(3.0, 0.0)) == (3.0, None)
    assert (steps_to_half([30, 10, 20], 4), steps_to_half([10], 4)) == (20, None)
