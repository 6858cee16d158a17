import re
from pathlib import Path

import numpy as np
import pytest

import labctl
from labctl import InputError, LabctlError
from labctl.bench import plan_bench
from labctl.bench.spec import BUNDLED_FOLDER, read_bench
from labctl.optics import Correlator
from labctl.problems import MaxCut, load_problem
from labctl.problems.spatial import Clustering, SpatialQubo, TargetImage
from labctl.runs import Task, replay_blind
from labctl_experiments.optical.spim import Spim, SpimSettings
from support.problems import all_bits

ONE_PANEL = "fourier-one-panel"
BLOBS = {"generator": "clustering", "clusters": 3, "points": 10}
PLACEMENT = {"generator": "placement", "grid": 21}


def on_spim(problem, bench=ONE_PANEL, **keys):
    return labctl.run(problem, machine="spim", bench=bench, **keys)


def planned(table, bench="fourier", **settings):
    return Spim(Task(load_problem(table, "test"), read_bench(bench), 0), SpimSettings(**settings))


def shortfall(run):
    best = labctl.run(run.problem, machine="momentum", steps=2000).objective
    found = np.array([run.objective, replay_blind(run.path).objective])
    ours, blind = (found - best) / abs(best) * (1 if run.sense == "min" else -1)
    assert blind > 0.06  # twice what any test allows the optics
    return ours


def test_it_finds_the_optimum_of_a_weighted_periodic_model_in_three_dimensions():
    rng = np.random.default_rng(0)
    problem = SpatialQubo(
        rng.normal(size=(2, 3, 2)),
        (2, 3, 2),
        coefficients=rng.uniform(0.4, 1, 12) * rng.choice([-2, 2], 12),
        biases=rng.normal(size=12),
        periodic=True,
    )
    values = problem.program().form(all_bits(12))
    run = on_spim(problem, steps=400)
    assert run.objective == pytest.approx(values.max()) != replay_blind(run.path).objective
    history = run.history()
    assert np.abs(history["energy"] - history["exact_energy"]).max() < 0.1 * values.std()
    assert "adds the linear terms" in " ".join(run.notes)


def test_a_small_placement_comes_near_the_digital_one_with_a_frame_a_step(monkeypatch):
    table = {"problem": {**PLACEMENT, "grid": 8}}
    on_spim(table, steps=1)  # calibrates the twin, whose frames must not be counted
    frames, image = [], Correlator.image
    monkeypatch.setattr(Correlator, "image", lambda *args: frames.append(1) or image(*args))
    run = on_spim(table, steps=700)
    assert shortfall(run) < 0.03
    assert (run.faults, run.steps, len(frames)) == (0, 700, 700)


def test_points_pass_through_the_reduction_into_their_clusters():
    run = on_spim({"problem": {**BLOBS, "grid": 8}}, steps=300)
    assert run.summary["panel_spins"] == "8 x 24"
    assert run.history()["feasible"].all()
    assert shortfall(run) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize("table", [PLACEMENT, BLOBS])
def test_at_full_size_it_is_within_three_percent_of_the_digital_objective(table):
    assert shortfall(on_spim({"problem": table}, "fourier")) < 0.03


@pytest.mark.parametrize("table", [PLACEMENT, BLOBS])
def test_a_blocked_beam_gives_no_answer(table):
    on_spim({"problem": table}, steps=1)
    calibration = plan_bench(ONE_PANEL).calibration_path
    with pytest.raises(LabctlError, match="No light"):
        on_spim({"problem": table}, twin={"laser": {"transmission": 0}}, calibration=calibration)


def test_a_bright_spot_as_the_target_aligns_the_spins():
    spot = np.exp(-(np.linspace(-5, 5, 32, endpoint=False) ** 2))
    run = on_spim(TargetImage((5, 5), image=np.outer(spot, spot)), steps=250)
    assert len(set(run.solution)) == 1 < len(set(replay_blind(run.path).solution))
    history = run.history()
    np.testing.assert_allclose(history["energy"], history["exact_energy"], atol=0.04)


def test_the_recorded_image_of_a_state_leads_back_to_it():
    stripes = np.tile([0, 0, 1, 1], (4, 1))
    run = on_spim(TargetImage((4, 4), state=stripes), steps=300)
    wanted = stripes.ravel().tolist(), (1 - stripes).ravel().tolist()
    assert run.solution.tolist() in wanted
    assert replay_blind(run.path).solution.tolist() not in wanted


@pytest.mark.parametrize(
    "table",
    [
        {"generator": "placement", "grid": 60},
        {"generator": "restoration", "grid": 90},
        {"generator": "clustering"},
        {**BLOBS, "grid": 40},
    ],
)
def test_the_grid_that_a_refusal_offers_is_the_finest_that_fits(table):
    with pytest.raises(InputError, match="does not fit the panel") as refusal:
        planned(table)
    grid = int(re.search(r"grid = (\d+)", str(refusal.value))[1])
    planned({**table, "grid": grid})
    with pytest.raises(InputError):
        planned({**table, "grid": grid + 1})


@pytest.mark.parametrize(
    ("old", "new", "grid", "part"),
    [("", "", 60, "panel"), ('"300 mm"', '"100 mm"', 45, "camera")],
)
def test_the_macropixel_that_a_refusal_offers_fits(old, new, grid, part):
    table = {"generator": "placement", "grid": grid}
    text = (BUNDLED_FOLDER / "fourier.toml").read_text().replace(old, new)
    Path("bench.toml").write_text(text)
    with pytest.raises(InputError, match=f"does not fit the {part}") as refusal:
        planned(table, "bench.toml")
    offered = re.search(r'macropixel = (".*?")', str(refusal.value))[1]
    Path("bench.toml").write_text(text.replace('"200 um"', offered))
    assert planned(table, "bench.toml").summary()["spin_size"] == 1


def test_a_spin_size_that_is_too_large_is_told_one_that_fits():
    with pytest.raises(InputError, match="Use spin_size = 2"):
        planned(PLACEMENT, spin_size=5)


def test_points_with_no_grid_get_the_finest_that_fits():
    points = np.random.default_rng(0).normal(size=(30, 2))
    machine = Spim(Task(Clustering(points, 3), read_bench("fourier"), 0), SpimSettings())
    assert "on a grid of" in machine.notes[0]


def test_a_problem_without_positions_is_sent_elsewhere():
    with pytest.raises(InputError, match="--machine pspim"):
        on_spim(MaxCut(1 - np.eye(4)))
