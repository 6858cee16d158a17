"""Boltzmann sampling, against sums over all states."""

import numpy as np
import pytest
from scipy.special import comb, softmax

import labctl
from labctl import InputError
from labctl.bench import read_bench
from labctl.cli.results import show
from labctl.problems import Ising
from labctl.runs import Task, replay, replay_blind, resume
from labctl.views import write_report
from labctl_experiments.optical.monte_carlo import MonteCarlo, MonteCarloSettings
from labctl_experiments.optical.monte_carlo.averages import BlockSums
from labctl_experiments.protocols.curie_weiss import curie_weiss, exact_magnetisation
from support.problems import all_spins
from support.runs import assert_same_run
from support.watchers import At

_RNG = np.random.default_rng(2)
GLASS = Ising(np.triu(_RNG.normal(size=(10, 10)), 1) / np.sqrt(10))
SMALL = Ising(np.triu(_RNG.normal(size=(5, 5)), 1) / 2, _RNG.normal(size=5) / 2)


def sample(problem, steps=4000, out=None, machine="monte-carlo", keys=None, **settings):
    return labctl.run(
        problem, machine=machine, settings=settings, steps=steps, out=out, **keys or {}
    )


def boltzmann(problem, temperature, allowed=lambda states: True):
    states = all_spins(problem.size)
    weights = softmax(-problem.energy(states) / temperature) * allowed(states)
    return weights / weights.sum()


def distance(bits, wanted):
    """The total variation between the states' histogram and a distribution."""
    codes = bits.reshape(-1, bits.shape[-1]) @ 2 ** np.arange(bits.shape[-1])[::-1]
    return np.abs(np.bincount(codes, minlength=len(wanted)) / len(codes) - wanted).sum() / 2


def with_no_bench(problem, steps, noise=0.0, gain=1.0, **settings):
    """Run the sampler on computed readings. Returns it and its states."""
    task = Task(problem, read_bench("fourier"), seed=0)
    machine = MonteCarlo(task, MonteCarloSettings(**settings))
    rng = np.random.default_rng(1)
    states = []
    components = machine.meter.components
    heaviest = np.arange(len(components.weights)) == np.abs(components.weights).argmax()
    for step in range(steps):
        proposal = machine.propose(step / steps)
        shown = np.pad(proposal.candidates, [(0, 0), (0, components.pinned)], constant_values=1)
        errors = noise * rng.normal(size=(len(shown), 1)) * heaviest / components.weights
        machine.decide(proposal, gain * (shown @ components.amplitudes.T) ** 2 + errors)
        states.append(machine.replicas())
    return machine, np.array(states[steps // 10 :])


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"order": "random"},
        {"move": "several"},
        {"move": "block", "move_size": 3},
        {"noise": 0.7},
    ],
    ids=str,
)
def test_each_move_samples_the_boltzmann_distribution_even_with_noise(settings):
    _, states = with_no_bench(SMALL, 2500, temperature=1, **settings)
    assert distance(states, boltzmann(SMALL, 1)) < 0.035
    assert distance(states, boltzmann(SMALL, 1.3)) > 0.05


def test_swaps_sample_it_at_one_magnetisation():
    _, states = with_no_bench(SMALL, 1500, temperature=1, move="swap", magnetisation=0.2)
    assert distance(states, boltzmann(SMALL, 1, lambda states: states.sum(axis=1) == 1)) < 0.03


def test_exchange_keeps_each_replica_at_its_temperature_and_crosses_barriers():
    magnet, temperatures = Ising.low_rank(np.ones((1, 6)), -0.25), [2.5, 0.3, 1.3, 0.7]
    crossings = []
    for exchange in (False, True):
        _, states = with_no_bench(magnet, 2000, temperature=temperatures, exchange=exchange)
        crossings.append(np.diff(states[:, 1::4].sum(axis=2) > 3, axis=0).sum())
    assert crossings[1] > 100 * (crossings[0] + 1)
    for k, temperature in enumerate(temperatures):
        assert distance(states[:, k::4], boltzmann(magnet, temperature)) < 0.05


def test_the_stated_bias_bounds_a_static_error_and_much_noise_is_warned_of():
    machine, states = with_no_bench(SMALL, 2000, gain=1.3, temperature=1)
    (row,) = machine.summary()["observables"]
    assert 0.05 < distance(states, boltzmann(SMALL, 1)) < row["bias"] / 2
    assert machine.warnings() == []
    machine, _ = with_no_bench(SMALL, 300, noise=1, temperature=[0.5, 4])
    assert "At T = 0.5 the readings are too noisy" in machine.warnings()[0]


def test_the_averages_are_those_of_all_states():
    machine, _ = with_no_bench(SMALL, 2500, temperature=1)
    (row,), weights = machine.summary()["observables"], boltzmann(SMALL, 1)
    states = all_spins(5)
    exact = {
        "magnetisation": weights @ np.abs(states.mean(axis=1)),
        "overlap": weights @ np.abs(states @ states.T / 5) @ weights,
        "energy": weights @ SMALL.energy(states),
    }
    for name, value in exact.items():
        assert abs(row[name] - value) < 3.5 * row[f"{name}_error"] < 0.1


@pytest.mark.parametrize("chains", [1, 8])
def test_error_bars_allow_for_autocorrelation(chains):
    """An AR(1) series with a coefficient a is worth (1 - a) / (1 + a) independent samples."""
    rng, sums, x = np.random.default_rng(0), BlockSums((30, chains)), np.zeros((30, chains))
    for _ in range(3000):
        x = 0.95 * x + np.sqrt(1 - 0.95**2) * rng.normal(size=x.shape)
        sums.add(1e9 + x)
    errors = [sums.estimate((k, slice(None))).error for k in range(30)]
    assert np.mean(errors) == pytest.approx(np.sqrt(39 / 3000 / chains), rel=0.2)


def test_replicas_that_are_stuck_apart_give_their_scatter_and_a_warning():
    machine, states = with_no_bench(GLASS, 400, temperature=0.01)
    energies = GLASS.energy(2 * states[-1] - 1)
    scatter = energies.std(ddof=1) / np.sqrt(len(energies))
    assert machine.summary()["observables"][0]["energy_error"] == pytest.approx(scatter, rel=0.05)
    assert "equilibrium" in machine.warnings()[0]


def test_a_run_reports_resumes_and_replays(capsys):
    keys = {"temperature": [0.6, 1.5], "exchange": True, "replicas": 2}
    whole = sample(curie_weiss(16), 300, **keys)
    sample(curie_weiss(16), 300, "run", keys={"watcher": At(150)}, **keys)
    assert_same_run(resumed := resume("run"), whole)
    assert resumed.summary == whole.summary
    np.testing.assert_array_equal(resumed.states(), whole.states())
    assert (whole.states().shape, replay("run")) == ((300, 4, 16), (300, None))
    cold, hot = whole.summary["observables"]
    assert cold["magnetisation"] > 0.7 > 0.5 > hot["magnetisation"]
    assert replay_blind("run").summary["observables"][0]["magnetisation"] < 0.5
    show(whole, as_json=False)
    for text in (capsys.readouterr().out, write_report(whole).read_text("utf-8")):
        assert "overlap error" in text
    assert whole.plots()[0].series[0].error == [row["magnetisation_error"] for row in (cold, hot)]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"temperature": 0}, "greater than 0"),
        ({"temperature": []}, "at least 1"),
        ({"temperature": "hot"}, "valid number"),
        ({"temperature": 1, "exchange": True}, "list of temperatures"),
        ({"temperature": np.linspace(1, 2, 99)}, "room for"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        sample(curie_weiss(64), **settings)


def test_the_exact_curve_is_the_sum_over_states():
    states = all_spins(10)
    summed = boltzmann(curie_weiss(10), 0.9) @ np.abs(states.mean(axis=1))
    assert exact_magnetisation(10, 0.9) == pytest.approx(summed)


@pytest.mark.slow
@pytest.mark.parametrize(("spins", "temperature"), [(100, 0.5), (100, 1.0), (100, 1.5), (50, 0.8)])
def test_a_curie_weiss_magnet_has_its_exact_magnetisation(spins, temperature):
    run = sample(Ising(-np.triu(np.ones((spins, spins)), 1) / spins), temperature=temperature)
    m = np.linspace(-1, 1, spins + 1)
    weights = comb(spins, np.arange(spins + 1)) * np.exp(spins * m**2 / (2 * temperature))
    exact = np.average(np.abs(m), weights=weights)
    assert np.abs(2 * run.states()[1000:].mean(axis=2) - 1).mean() == pytest.approx(exact, abs=0.03)
    assert abs(replay_blind(run.path).summary["observables"][0]["magnetisation"] - exact) > 0.03


class Blind(MonteCarlo):
    def measure(self, proposal):
        return 0 * super().measure(proposal)


@pytest.mark.slow
def test_a_glass_has_its_enumerated_distribution():
    run, wanted = sample(GLASS, temperature=0.7), boltzmann(GLASS, 0.7)
    sampling_error = distance(with_no_bench(GLASS, 4000, temperature=0.7)[1], wanted)
    limit = sampling_error + run.summary["observables"][0]["bias"] / 2
    assert distance(run.states()[400:], wanted) < limit < 0.2
    assert distance(sample(GLASS, 1000, machine=Blind, temperature=0.7).states(), wanted) > 0.5
