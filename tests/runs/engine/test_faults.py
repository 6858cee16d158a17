import numpy as np
import pytest

import labctl
from labctl import DeviceError, InputError
from labctl.bench import plan_bench
from labctl.errors import InterlockError, TransientError
from labctl.runs import resume
from support.machines import Focus, focus_run, small_bench_file
from support.runs import assert_same_run
from support.watchers import At

PASSING = ("lost", "late", "stale", "saturated", "garbled")


def faulty_bench(**faults):
    bench = plan_bench(small_bench_file(), twin={"faults": faults}).open()
    bench["camera"].exposure_s = 1e-6
    return bench


def test_a_stale_frame_is_the_previous_one_and_the_camera_catches_it():
    with faulty_bench(stale=1) as bench:
        camera = bench["camera"]
        first = camera.grab()
        counts, number = camera._call(camera._capture_many, (camera.area,))
        assert (counts[0].tolist(), number) == (first.tolist(), 1)
        with pytest.raises(TransientError, match="stale"):
            camera.grab()


def test_a_saturated_frame_is_really_clipped_and_only_once_if_given_a_time():
    with faulty_bench(saturated="1 s") as bench:
        before = bench["camera"].grab().max()
        bench.clock.sleep(1)
        during, after = (bench["camera"].grab().max() for _ in range(2))
    assert max(before, after) < during == 4095


def test_a_late_frame_costs_the_time_limit():
    with faulty_bench(late=1) as bench, pytest.raises(TransientError, match="late"):
        bench["camera"].grab()
    assert bench.clock.now() > bench["camera"].settings.timeout_s


def test_faults_come_at_their_rates():
    with faulty_bench(lost=0.1, garbled=0.3) as bench:
        messages = []
        for _ in range(1000):
            try:
                bench["camera"].grab(labctl.Window(0, 0, 1, 1))
            except TransientError as fault:
                messages.append(str(fault))
    assert sum("lost" in text for text in messages) == pytest.approx(100, abs=30)
    assert sum("garbled" in text for text in messages) == pytest.approx(300, abs=45)


@pytest.mark.parametrize(
    ("faults", "message"),
    [
        ({"lost": 2}, "less than or equal to 1"),
        ({"interlock": 0.1}, "take a time"),
        ({"unplugged": {"at": "1 s", "device": "camra"}}, "Did you mean 'camera'"),
        ({"stale": {"rate": 0.1, "device": "laser"}}, "no device that this could happen to"),
    ],
)
def test_a_fault_that_could_never_strike_is_refused(faults, message):
    with pytest.raises(InputError, match=message):
        faulty_bench(**faults)


def test_passing_faults_are_all_logged_and_none_becomes_a_decision():
    watcher, twin = At(), {"preset": "ideal", "faults": dict.fromkeys(PASSING, 0.02)}
    run = focus_run("faulty", twin=twin, steps=400, watcher=watcher)
    injected = watcher.scene.bench.twins["faults"].injected
    texts = [event.text for event in run.events() if event.kind == "fault"]
    assert {name: sum(name in text for text in texts) for name in PASSING} == injected
    assert run.faults == injected.total() > 20
    # The ideal twin has no noise, so measuring again gives the reading that was missed.
    clean = focus_run("clean", twin="ideal", steps=400)
    np.testing.assert_array_equal(list(run.readings()), list(clean.readings()))


@pytest.mark.slow
def test_ten_thousand_steps_of_the_demonstration_bear_one_faulty_frame_in_a_hundred():
    watcher = At()
    run = labctl.run(steps=10_000, twin={"faults": dict.fromkeys(PASSING, 0.002)}, watcher=watcher)
    injected = watcher.scene.bench.twins["faults"].injected
    assert (run.steps, run.objective) == (10_000, run.best_known)
    assert sum(event.kind == "fault" for event in run.events()) == injected.total() > 70


def test_a_fault_that_does_not_pass_stops_the_run_within_the_bound():
    def jam(scene):
        def lose(*arguments):
            raise TransientError("No frame.")

        scene.bench["camera"].grab = lose

    watcher = At(10, jam)
    with pytest.raises(DeviceError, match="3 faults in a row at step 10"):
        focus_run("run", retries=2, watcher=watcher)
    assert (watcher.count, watcher.light_is_on) == (12, False)


@pytest.mark.parametrize(
    ("faults", "error"),
    [
        ({"interlock": "9 s"}, InterlockError),
        ({"unplugged": "9 s"}, DeviceError),
        ({"unplugged": {"at": "9 s", "device": "slm"}}, DeviceError),
    ],
)
def test_a_lasting_fault_stops_the_run_which_resumes_once_it_is_mended(faults, error):
    watcher = At()
    with pytest.raises(error):
        focus_run("run", twin={"faults": faults}, steps=150, watcher=watcher)
    run, whole = labctl.open_run("run"), focus_run("whole", steps=150)
    assert (run.status, watcher.light_is_on) == ("failed", False)
    assert 0 < run.steps < 80
    np.testing.assert_array_equal(list(run.readings()), list(whole.readings())[: run.steps])
    assert_same_run(resume("run", machine=Focus), whole)


def test_nothing_switches_the_laser_back_on_after_an_interlock():
    with faulty_bench(interlock="1 s") as bench:
        bench.light_on()
        bench.clock.sleep(1)
        assert not bench["laser"].enabled
        with pytest.raises(InterlockError):
            bench["laser"].status()
        bench.mend(bench.clock.now())
        with pytest.raises(InterlockError, match="stays off"):
            bench.light_on()
        assert not bench["laser"].enabled
