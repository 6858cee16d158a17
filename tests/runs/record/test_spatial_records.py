"""`momentum` and `spim` under the runner: stopping, resuming, replaying and faults."""

import numpy as np
import pytest

import labctl
from labctl.problems.spatial import TargetImage
from labctl.runs import replay, resume
from support.watchers import At

PLACEMENT = {"problem": {"generator": "placement", "grid": 8}}
ON_SPIM = {"machine": "spim", "bench": "fourier-one-panel", "steps": 80}


@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        (PLACEMENT, {"machine": "momentum", "steps": 600}),
        (PLACEMENT, {**ON_SPIM, "drift_interval": "3 s"}),
        (TargetImage((4, 4), state=np.eye(4)), ON_SPIM),
    ],
)
def test_a_resumed_run_is_the_unbroken_one_and_replays(problem, keys):
    whole = labctl.run(problem, **keys)
    broken = labctl.run(problem, watcher=At(45), **keys)
    assert broken.steps < whole.steps
    resumed = resume(broken.path)
    np.testing.assert_array_equal(resumed.history()["decision"], whole.history()["decision"])
    np.testing.assert_array_equal(resumed.history()["energy"], whole.history()["energy"])
    assert replay(resumed.path) == (whole.steps, None)


def test_no_decision_comes_from_a_saturated_or_lost_frame():
    labctl.run(PLACEMENT, **{**ON_SPIM, "steps": 1})
    run = labctl.run(PLACEMENT, twin={"faults": {"saturated": 0.05, "lost": 0.03}}, **ON_SPIM)
    history = run.history()
    assert run.faults > 0
    assert np.abs(history["energy"] - history["exact_energy"]).max() < 0.2
