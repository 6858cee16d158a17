"""`open_optics` and `hamiltonian`, against energies computed from the problems themselves."""

import logging

import numpy as np
import pytest

from labctl import DeviceError, InputError
from labctl.bench.spec import BUNDLED_FOLDER
from labctl.calibrations import read_calibration
from labctl.optics import Readout, open_optics
from labctl.problems import Ising, load_problem
from support.benches import pretend_hardware

ONE_PANEL = "fourier-one-panel"
MAGNET = Ising.low_rank([np.linspace(0.5, 1, 36)])
PLACEMENT = load_problem({"generator": "placement", "grid": 8}, "test")


def random_states(*shape):
    return np.random.default_rng(1).choice([-1, 1], shape)


def error(measured, exact):
    return np.sqrt(np.mean((measured - exact) ** 2)) / np.std(exact)


def glass_error(**bench):
    glass = Ising(np.triu(np.random.default_rng(0).normal(size=(30, 30)), 1))
    states = random_states(200, 30)
    with open_optics(**bench) as optics:
        return error(optics.hamiltonian(glass)(states), glass.energy(states))


@pytest.fixture
def optics():
    with open_optics(ONE_PANEL) as opened:
        yield opened


@pytest.mark.slow
@pytest.mark.parametrize(("twin", "limit"), [("typical", 0.03), ("rough", 0.05)])
def test_the_energies_of_a_dense_glass(twin, limit):
    assert 1e-3 < glass_error(twin=twin) < limit


@pytest.mark.slow
def test_uninformative_readings_fail_that(monkeypatch):
    read, rng = Readout.read, np.random.default_rng(0)
    monkeypatch.setattr(Readout, "read", lambda self, spins: rng.permutation(read(self, spins)))
    assert glass_error() > 0.9


def test_states_of_any_shape_are_packed_into_frames(optics, monkeypatch):
    energy, frames, read = optics.hamiltonian(MAGNET), [], Readout.read
    monkeypatch.setattr(Readout, "read", lambda *arguments: frames.append(1) or read(*arguments))
    states = random_states(2, energy.states_per_frame + 1, 36)
    exact = MAGNET.energy(states.reshape(-1, 36)).reshape(2, -1)
    assert error(energy(states), exact) < 0.05
    assert (len(frames), energy.states_per_frame > 40) == (3, True)
    np.testing.assert_allclose(energy.exact(states), exact, atol=1e-9)
    assert energy([1.0] * 36) == pytest.approx(27**2, rel=0.03)
    assert isinstance(energy([1] * 36), float)
    assert energy(np.ones((0, 36))).shape == (0,)


def test_two_problems_share_the_bench_and_a_maximised_one_gives_minus_its_objective(optics):
    magnet, sites = optics.hamiltonian(MAGNET, states_per_frame=4), optics.hamiltonian(PLACEMENT)
    spins, layouts = random_states(12, 36), random_states(12, 64)
    exact = [-PLACEMENT.objective(sites.decode(layout)) for layout in layouts]
    for _ in range(2):
        assert error(magnet(spins), MAGNET.energy(spins)) < 0.05
        assert error(sites(layouts), exact) < 0.05


def test_a_clustering_that_breaks_its_constraints_pays_the_penalty(optics):
    problem = load_problem({"generator": "clustering", "clusters": 3, "points": 3, "grid": 8}, "t")
    energy = optics.hamiltonian(problem)
    states = random_states(10, energy.spins)
    assert error(energy(states), [-problem.spatial_qubo.objective(s) for s in states]) < 0.05


@pytest.mark.parametrize(
    ("states", "message"),
    [
        (np.ones(35), r"shape \(\.\.\., 36\)"),
        (1, "shape"),
        ([[1] * 36, [1]], "must have 36"),
        (np.arange(36) % 2, r"2 \* x - 1"),
        (np.full(36, np.nan), r"\+1 or -1"),
        (np.ones(36, bool), r"\+1 or -1"),
    ],
)
def test_bad_states_are_refused(optics, states, message):
    with pytest.raises(InputError, match=message):
        optics.hamiltonian(MAGNET, states_per_frame=1)(states)


def test_bad_problems_settings_and_benches_are_refused(optics):
    with pytest.raises(InputError, match=r"Ising\(couplings\)"):
        optics.hamiltonian(np.eye(3))
    with pytest.raises(InputError, match="Did you mean 'rank'"):
        optics.hamiltonian(MAGNET, rnak=1)
    with pytest.raises(InputError, match="too large for the panel"):
        optics.hamiltonian(Ising.low_rank(np.ones((1, 9000))))
    with pytest.raises(InputError, match="slm"):
        open_optics("aim")


def test_passing_faults_are_retried_and_drift_is_corrected(caplog):
    twin = {"faults": {"lost": "2000 s", "stale": 0.05}, "laser": {"drift_per_hour": 0.3}}
    with caplog.at_level(logging.INFO, "labctl"), open_optics(ONE_PANEL, twin=twin) as optics:
        energy = optics.hamiltonian(MAGNET, states_per_frame=2)
        optics.bench.clock.sleep(3000)
        assert np.mean(energy(np.ones((80, 36)))) == pytest.approx(27**2, rel=0.03)
    assert "lost a reading" in caplog.text
    assert "power_change" in caplog.text


@pytest.mark.parametrize(("fault", "cause"), [("blocked", "No light"), ("interlock", "interlock")])
def test_no_energy_is_returned_from_the_dark_and_the_light_ends_off(fault, cause):
    balanced = np.resize([1, -1, -1, 1], 36)  # whose right reading is zero, as in the dark
    optics = open_optics(ONE_PANEL, twin={"faults": {fault: "100 s"}})
    energy = optics.hamiltonian(Ising.low_rank(np.ones((1, 36))), states_per_frame=1)
    assert abs(energy(balanced)) < 1
    optics.bench.clock.sleep(100)
    with pytest.raises(DeviceError, match=cause), optics:
        energy(balanced)
    assert not optics.bench["laser"]._is_emitting()
    with pytest.raises(DeviceError):
        energy(balanced)


def test_laser_off_stays_off_until_light_is_asked_for(optics):
    energy = optics.hamiltonian(MAGNET, states_per_frame=1)
    optics.bench.light_off()
    for attempt in (lambda: energy([1] * 36), lambda: optics.hamiltonian(PLACEMENT)):
        with pytest.raises(DeviceError, match="switched off on request"):
            attempt()
    assert not optics.bench["laser"].enabled
    optics.bench.light_on()
    assert energy([1] * 36) == pytest.approx(27**2, rel=0.03)


@pytest.mark.slow
def test_hardware_is_calibrated_as_far_as_each_problem_needs(monkeypatch, tmp_path):
    pretend_hardware(monkeypatch)
    (path := tmp_path / "bench.toml").write_text((BUNDLED_FOLDER / f"{ONE_PANEL}.toml").read_text())
    with open_optics(path) as optics:
        assert "reference" not in read_calibration("bench.calibration.npz")
        energy, states = optics.hamiltonian(PLACEMENT), random_states(20, 64)
        assert error(energy(states), [-PLACEMENT.objective(state) for state in states]) < 0.05
    assert "reference" in read_calibration("bench.calibration.npz")
