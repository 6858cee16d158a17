from pathlib import Path

import pytest

import labctl
from labctl import InputError
from labctl.runs import Protocol, Study, resume
from support.benches import pretend_hardware
from support.machines import Focus, Walk, random_qubo, small_bench_file
from support.plugins import install_plugin
from support.watchers import StopInRun


def compare(campaign):
    runs = [campaign.run(random_qubo(), Walk, trial=k, steps=99) for k in range(campaign.trials)]
    return Study("Seeds", [{"seed": run.seed, "steps": run.steps} for run in runs])


def repeat(campaign):
    runs = [campaign.run(random_qubo(), Focus, trial=k, steps=20) for k in range(3)]
    return Study("Repeats", [{"simulated": run.simulated} for run in runs])


PROTOCOLS = {
    "compare": Protocol("Compare seeds", study=compare),
    "repeat": Protocol("Repeat a run", study=repeat),
}


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    install_plugin(monkeypatch, "protocol", "lab", f"{__name__}:PROTOCOLS")


def test_a_protocol_gets_the_users_choices_and_resumes():
    with pytest.raises(KeyboardInterrupt):
        labctl.run("compare", trials=3, seed=4, steps=20, out="study", watcher=StopInRun(2))
    study = resume("study", watcher=(count := StopInRun(0)))
    assert study.rows == [{"seed": seed, "steps": 20} for seed in (4, 5, 6)]
    assert count.started == 2


def test_a_protocol_goes_on_with_a_moved_bench_file_only_if_it_ran_on_hardware(monkeypatch):
    pretend_hardware(monkeypatch)
    for out, twin in (("table", None), ("twin", "ideal")):
        with pytest.raises(KeyboardInterrupt):
            labctl.run("repeat", bench=small_bench_file(), twin=twin, out=out, watcher=StopInRun(2))
    Path("small.toml").rename("moved.toml")
    with pytest.raises(InputError, match="did not run on hardware"):
        resume("twin", bench="moved.toml")
    with pytest.raises(InputError, match="cannot go on with a twin"):
        resume("table", bench="fourier")
    assert resume("table", bench="moved.toml").rows == [{"simulated": False}] * 3
