"""labctl as a dimod sampler."""

import unittest
from functools import partial

import dimod
import dimod.testing
import pytest

import labctl
from labctl import InputError
from labctl.sampler import BenchSampler


def sampler_class(name, *arguments, **options):
    factory = partial(BenchSampler, *arguments, **options)
    factory.__name__ = name
    return factory


@pytest.mark.slow
@dimod.testing.load_sampler_bqm_tests(sampler_class("twin", "pspim", steps=5))
class TestDimodConformanceOnTheTwin(unittest.TestCase):
    pass


@dimod.testing.load_sampler_bqm_tests(sampler_class("digital", "sa", steps=5))
class TestDimodConformance(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(BenchSampler())


def test_the_sampler_finds_dimod_s_exact_ground_state_on_the_twin(tmp_path):
    model = dimod.generators.gnp_random_bqm("abcdef", 0.8, "SPIN", random_state=1)
    samples = BenchSampler(out=tmp_path / "kept").sample(model, num_reads=2, seed=0, steps=200)
    assert samples.first.energy == dimod.ExactSolver().sample(model).first.energy
    kept = [labctl.open_run(path) for path in samples.info["runs"]]
    assert [run.objective for run in kept] == pytest.approx(samples.record.energy)
    assert samples.info["simulated"]


def test_a_seed_given_to_the_sampler_serves_its_reads():
    assert BenchSampler("sa", seed=3).sample_ising({"a": 1}, {}, steps=5).info["seed"] == 3


def test_the_sampler_refuses_bad_arguments():
    with pytest.raises(InputError, match="'pspim'"):
        BenchSampler("pspin")
    with pytest.raises(InputError, match="num_reads"):
        BenchSampler("sa").sample_ising({"a": 1}, {}, num_reads=0)
