from itertools import product

import numpy as np
import pytest

import labctl
from labctl.problems import DiskRotation
from support.problems import generated


def unevenness(heights, rotations):
    stack = sum(np.roll(disk, by) for disk, by in zip(heights, rotations, strict=True))
    return ((stack - stack.mean()) ** 2).sum()


def test_the_objective_and_the_program_agree_with_a_stack_of_turned_disks():
    heights = np.random.default_rng(0).uniform(1, 2, (3, 4))
    problem = DiskRotation(heights)
    for rotations in product(range(4), repeat=3):
        bits = np.eye(4)[list(rotations)].ravel()
        assert problem.objective(rotations) == pytest.approx(unevenness(heights, rotations))
        assert problem.program().objective(bits) == pytest.approx(problem.objective(rotations))
        assert problem.solution_of(bits).tolist() == list(rotations)
    assert not problem.feasible([0, -1, 2])
    assert "1 disks have no single rotation" in problem.describe([0, -1, 2])


@pytest.mark.parametrize("machine", ["sa", "parallel-tempering", "aim-digital"])
def test_a_small_stack_is_levelled_and_its_record_opens(machine):
    problem = generated("rcdp", disks=5, sectors=4)
    best = min(unevenness(problem.heights, turns) for turns in product(range(4), repeat=5))
    result = labctl.open_run(labctl.run(problem, machine=machine, steps=5000).path)
    assert result.problem.objective(result.solution) == pytest.approx(best)


def test_neighbouring_sectors_are_correlated_as_asked():
    heights = generated("rcdp", disks=100, sectors=50, correlation=0.6).heights
    moments = [np.mean(heights * np.roll(heights, apart, axis=1)) for apart in range(3)]
    assert moments == pytest.approx([1, 0.6, 0.36], abs=0.08)
