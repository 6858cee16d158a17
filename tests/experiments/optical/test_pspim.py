import numpy as np
import pytest

import labctl
from labctl import InputError
from labctl.cli.results import show
from labctl.problems import Ising
from labctl.runs import Task, replay_blind
from labctl.views import write_report
from labctl_experiments.optical.pspim import ParallelSpim, ParallelSpimSettings
from labctl_experiments.optical.schedules import metropolis
from support.problems import all_spins, ring
from support.requirements import public_data

RANK_ONE = {"problem": {"generator": "rank-one", "spins": 100}}


def anneal(machine="pspim", **keys):
    return labctl.run(RANK_ONE, machine=machine, settings={"units": 4}, steps=400, **keys)


class Unread(ParallelSpim):
    """Its frames are lit, so the watch is content, but its readings are noise."""

    def measure(self, proposal):
        readings = super().measure(proposal)
        rng = np.random.default_rng(readings.view(np.uint32).ravel())
        return rng.normal(0, 0.1, readings.shape)


def test_the_demonstration_finds_the_optimum_from_readings_that_are_not_exact():
    run = labctl.run("demo")
    assert run.objective == run.contribution.objective == run.best_known == 100**2
    assert replay_blind(run.path).objective < 1600
    history = run.history()
    error = (history["energy"] - history["exact_energy"]) / 100**2
    assert 1e-4 < np.sqrt(np.mean(error**2)) < 0.02


def test_with_noise_for_readings_the_loop_does_no_better_than_chance():
    # A random state has (xi . sigma)^2 of mean 100, and exceeds 1600 once in 16,000.
    runs = [anneal(Unread, seed=seed) for seed in range(3)]
    assert max(run.objective for run in runs) < 1600
    assert np.mean([run.history()["objective"] for run in runs]) < 250


def test_an_optimum_that_chance_found_is_told_from_one_that_the_optics_found(capsys):
    table = {"problem": {"generator": "knapsack", "items": 5}, "steps": 600}
    lit, unread = (labctl.run(table, machine=machine) for machine in ("pspim", Unread))
    assert lit.objective == unread.objective == replay_blind(lit.path).objective == lit.best_known
    assert (lit.as_json()["warnings"], lit.contribution.energy_correlation > 0.99) == ([], True)
    assert abs(unread.contribution.energy_correlation) < 0.3
    history = unread.history()
    lowest = history["energy"].argmin()
    assert unread.as_json()["contribution"]["objective"] == history["objective"][lowest]
    assert unread.problem.objective(unread.contribution.solution) == history["objective"][lowest]
    show(unread, as_json=False)
    shown, report = capsys.readouterr(), write_report(unread).read_text("utf-8")
    for text in (shown.out + shown.err, report, *unread.as_json()["warnings"]):
        assert "did not follow the exact ones" in text
    assert "Measured as best" in shown.out
    assert "Measured as best" in report


def test_the_same_seeds_give_the_same_record():
    first, again, other = anneal(seed=5), anneal(seed=5), anneal(seed=6)
    for name, column in first.history().items():
        assert np.array_equal(column, again.history()[name], equal_nan=True), name
    assert np.array_equal(list(first.readings()), list(again.readings()))
    assert not np.array_equal(first.history()["decision"], other.history()["decision"])


@pytest.mark.parametrize("bench", ["fourier", "fourier-one-panel"])
def test_the_planted_cut_of_a_signed_rank_one_graph_is_found(tmp_path, bench):
    rng = np.random.default_rng(1)  # not the run's seed, with which it would start at the answer
    xi = rng.choice([-1, 1], 100) * rng.integers(2, 6, 100)
    pairs = [(i, j) for i in range(100) for j in range(i)]
    edges = "".join(f"{j + 1} {i + 1} {-xi[i] * xi[j]}\n" for i, j in pairs)
    (path := tmp_path / "planted.txt").write_text(f"100 {len(pairs)}\n{edges}")
    run = labctl.run(labctl.read_problem(path), machine="pspim", bench=bench, steps=1500)
    assert run.summary["components"] == 1
    assert run.objective == xi[xi > 0].sum() * -xi[xi < 0].sum()
    assert replay_blind(run.path).objective < run.objective / 2


def test_an_even_ring_is_cut_at_every_edge():
    runs = [labctl.run(ring(12), machine="pspim", settings={"units": 1}, seed=k) for k in range(3)]
    assert [run.objective for run in runs] == [12] * 3
    assert [run.contribution.objective for run in runs] == [12] * 3
    assert 12 not in [replay_blind(run.path).own_objective for run in runs]


@pytest.mark.parametrize("per_frame", [None, 4])
def test_a_full_rank_problem_with_fields_reaches_its_enumerated_optimum(per_frame):
    rng = np.random.default_rng(1)
    ising = Ising(np.triu(rng.normal(size=(10, 10)), 1), rng.normal(size=10))
    settings = {"units": 2, "components_per_frame": per_frame, "spin_size": 1}
    run = labctl.run(ising, machine="pspim", settings=settings, steps=120)
    assert run.summary["frames_per_step"] == (3 if per_frame else 1)
    optimum = pytest.approx(ising.energy(all_spins(10)).min())
    assert run.contribution.objective == optimum != replay_blind(run.path).own_objective


def test_a_lower_rank_states_its_error():
    ising = Ising(np.triu(np.random.default_rng(2).normal(size=(12, 12)), 1))
    run = labctl.run(ising, machine="pspim", settings={"rank": 3}, steps=2)
    assert run.summary["components"] == 3
    assert any("At rank 3" in note and "%" in note for note in run.notes)


def test_temperatures_scale_with_the_problem():
    couplings = np.triu(np.random.default_rng(3).normal(size=(8, 8)), 1)
    keys = {"machine": "pspim", "settings": {"order": "random"}}
    small, large = (
        labctl.run(Ising(scale * couplings), steps=60, **keys).history()["decision"]
        for scale in (1, 1024)
    )
    assert np.array_equal(small, large)
    assert 0.1 < np.mean(small >= 0) < 0.9


def test_metropolis_accepts_a_rise_with_boltzmanns_probability():
    uniforms = np.linspace(0, 1, 1000, endpoint=False)
    assert np.mean([metropolis(2, 1.5, u) for u in uniforms]) == pytest.approx(
        np.exp(-4 / 3), abs=1e-3
    )
    assert metropolis(-1e9, 1e-9, 0.999)


@pytest.mark.parametrize(
    ("spins", "settings", "message"),
    [
        (
            4000,
            {},
            r"too large for the panel: it needs 4,000 spins.* 48 x 76 .* optics\.macropixel",
        ),
        (900, {"units": 9}, r"room for \d units of 900 spins, not 9"),
        (100, {"unit": 2}, r"machine\.unit is not a known key\. Did you mean 'units'"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_opened(tmp_path, spins, settings, message):
    hardware = tmp_path / "table.toml"
    hardware.write_text(labctl.bench.read_bench("fourier").path.read_text())
    problem = {"problem": {"generator": "rank-one", "spins": spins}}
    with pytest.raises(InputError, match=message):
        labctl.run(problem, machine="pspim", settings=settings, bench=hardware)
    assert list(tmp_path.iterdir()) == [hardware]


@pytest.mark.parametrize(("order", "all_tried"), [(None, True), ("random", False)])
def test_beyond_two_components_every_spin_has_its_turn_in_a_sweep(order, all_tried):
    problem = Ising(np.triu(np.random.default_rng(0).normal(size=(12, 12)), 1))
    task = Task(problem, labctl.bench.read_bench("fourier"), seed=0)
    machine = ParallelSpim(task, ParallelSpimSettings(units=2, order=order))
    start = machine.propose(0)
    machine.decide(start, np.zeros((2, machine.summary()["components"])))
    flips = sum(machine.propose(0).candidates != start.candidates for _ in range(6)).sum(axis=0)
    assert flips.sum() == 12
    assert flips.all() == all_tried


@pytest.mark.slow
def test_g05_60_comes_near_its_known_optimum():
    """`python -m benchmarks.parallel` counts how often ten seeds reach 536 itself."""
    problem = labctl.read_problem(public_data("biqmac/g05_60.0"))
    runs = [labctl.run(problem, machine="pspim", seed=k) for k in range(2)]
    assert min(run.objective for run in runs) >= 533 > replay_blind(runs[0].path).objective
