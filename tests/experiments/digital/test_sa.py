from itertools import permutations

import numpy as np
import pytest

import labctl
from labctl.problems import Ising, load_problem
from labctl.runs import Task, replay
from labctl.runs.engine.job import no_devices
from labctl_experiments.digital.sa import AnnealingSettings, SimulatedAnnealing
from support.problems import all_bits, all_spins, optima, ring

GLASS = Ising(np.random.default_rng(0).normal(size=(14, 14)), np.linspace(-1, 1, 14))


def machine(**limit):
    return SimulatedAnnealing(Task(GLASS, no_devices(), 0, **limit), AnnealingSettings(threads=2))


def advance(annealer, progress):
    stage = annealer.propose(progress)
    return stage, annealer.decide(stage, annealer.measure(stage))


def test_annealing_finds_the_ground_state_in_the_steps_given_and_replays():
    run = labctl.run(GLASS, machine="sa", steps=333)
    assert run.objective == pytest.approx(GLASS.energy(all_spins(14)).min())
    assert run.steps == 333
    assert replay(run.path).difference is None


@pytest.mark.parametrize("generator", ["knapsack", "graph-partition", "assignment"])
def test_constrained_problems_are_answered_in_their_own_terms(generator):
    problem = load_problem({"generator": generator}, "test")
    run = labctl.run(problem, machine="sa", steps=1000)
    assert problem.feasible(run.solution)
    assert run.objective == problem.objective(run.solution)


@pytest.mark.parametrize(
    ("table", "solutions"),
    [
        ({"generator": "knapsack"}, all_bits(13)),
        ({"generator": "graph-partition", "nodes": 12}, all_bits(12)),
        ({"generator": "assignment"}, list(permutations(range(5)))),
    ],
    ids=["knapsack", "graph-partition", "assignment"],
)
def test_constrained_problems_reach_their_enumerated_optimum(table, solutions):
    problem = load_problem(table, "test")
    _, optimum = optima(problem, solutions)
    assert labctl.run(problem, machine="sa", steps=1000).objective == optimum
    assert problem.best_known in (None, optimum)


def test_a_timed_run_follows_its_clock_to_the_cold_end():
    annealer, progress, stages = machine(seconds=1.0), 0.0, []
    while progress < 1:
        stages.append(advance(annealer, progress)[0])
        progress += stages[-1].sweeps / 20_000
    assert progress < 1.001
    assert stages[-1].end == pytest.approx(1)
    assert 30 < len(stages) < 60


def test_a_restored_machine_goes_on_as_the_first_does():
    first, second = machine(steps=10_000), machine(steps=10_000)
    advance(first, 0.0)
    second.restore(first.state())
    advance(first, 0.025)
    advance(second, 0.025)
    assert np.array_equal(first.state()["states"], second.state()["states"])


def test_a_constant_energy_is_no_obstacle():
    assert labctl.run(Ising(np.zeros((3, 3)), offset=2), machine="sa", steps=10).objective == 2


@pytest.mark.parametrize("nodes", [4, 64])
def test_an_even_ring_is_cut_at_every_edge(nodes):
    runs = [labctl.run(ring(nodes), machine="sa", seed=seed) for seed in range(3)]
    assert [run.objective for run in runs] == [nodes] * 3
