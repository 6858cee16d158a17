"""The live page's server, and what its buttons do to a run."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest

import labctl
from labctl.devices import Device
from labctl.runs.engine.watch import Progress, Watcher, Watchers
from labctl.views.live.running import EnergyTrace, RunPage, live_page
from labctl.views.live.server import serving
from support.benches import eventually
from support.machines import Focus, Walk, random_qubo, small_bench_file
from support.pages import array, link_in, press, request, state
from support.requirements import need_module

need_module("aiohttp")


class Onlooker(Watcher):
    scene = None

    def start(self, scene):
        self.scene = scene


@contextmanager
def served():
    said = []
    with live_page(said.append) as watcher:
        yield link_in(said[0]), watcher
        press(link_in(said[0]), "goodbye")


def run_on_twin(watcher, machine=Focus, steps=10**8, **keys):
    bench = small_bench_file()
    return labctl.run(
        random_qubo(), machine=machine, bench=bench, twin="ideal", steps=steps, watcher=watcher,
        **keys,
    )  # fmt: skip


@contextmanager
def endless_run(machine=Focus):
    onlooker = Onlooker()
    with served() as (link, watcher), ThreadPoolExecutor(1) as pool:
        result = pool.submit(run_on_twin, Watchers(watcher, onlooker), machine)
        try:
            assert eventually(lambda: (state(link)["progress"] or {}).get("step"), 60)
            yield link, onlooker.scene, result
        finally:
            press(link, "stop")


@pytest.mark.parametrize("path", ["", "page.js", "state", "sample/camera", "command/stop"])
def test_only_the_page_with_its_token_is_answered(path):
    method = "POST" if path.startswith("command") else "GET"
    with served() as (link, _):
        own = urlsplit(link).netloc
        for without_token in (f"/{path}", f"/{'x' * 22}/{path}", f"/%C3%A9/{path}", f"//{path}"):
            assert request(link, without_token, method)[0] == 403
        for host in ("lab.example", f"lab.example:{urlsplit(link).port}", "127.0.0.1"):
            assert request(link, path, method, Host=host)[0] == 403
        for origin in ("http://lab.example", "null", "http://127.0.0.1:1"):
            assert request(link, path, method, Origin=origin)[0] == 403
        assert state(link)["status"] == "starting"
        assert request(link, path, method, Origin=f"http://{own}")[0] in (200, 204)


def test_each_page_has_its_own_token_and_serves_only_its_own_files():
    with served() as (link, _), served() as (other, _):
        assert urlsplit(link).hostname == "127.0.0.1"
        assert request(link, urlsplit(other).path)[0] == 403
        assert request(link, urlsplit(link).path.rstrip("/"))[0] == 302
        assert request(link, "..%2Froutes.py")[0] == 404
        assert press(link, "light-on")[0] == 400


def test_a_port_in_use_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(labctl.InputError, match="--port"), serving(RunPage(), print, port):
            pass


def test_pause_holds_the_run_and_stop_leaves_the_laser_off():
    with endless_run() as (link, scene, result):
        press(link, "pause")
        assert eventually(lambda: labctl.open_run(scene.path).events())
        held = labctl.open_run(scene.path).steps
        time.sleep(0.1)
        assert scene.bench["laser"].enabled
        press(link, "stop")
        run = result.result(60)
        assert (run.status, run.steps) == ("interrupted", held)
        assert scene.bench.twins["fourier"].emitting == {"laser": False}
        assert not state(link)["light"][0]["lit"]


def test_laser_off_does_not_wait_for_the_step_in_hand():
    stuck, released = threading.Event(), threading.Event()

    class Stuck(Focus):
        hold = False

        def measure(self, proposal):
            if self.hold:
                stuck.set()
                released.wait(60)
            return super().measure(proposal)

    with endless_run(Stuck) as (link, scene, result):
        scene.machine.hold = True
        assert stuck.wait(60)
        assert press(link, "light-off")[0] == 204
        assert scene.bench.twins["fourier"].emitting == {"laser": False}
        released.set()
        readings = list(result.result(60).readings())
    assert readings[-1][0] < 0  # a frame taken in the dark would read 0


def test_stop_ends_a_run_that_is_still_getting_ready():
    class SlowToStart(Focus):
        def attach(self, bench, calibration, saved=None):
            SlowToStart.twin = bench.twins["fourier"]
            press(link, "light-off")  # the server interrupts this thread before it answers
            pytest.fail("nothing interrupted it")

    with served() as (link, watcher), pytest.raises(KeyboardInterrupt):
        run_on_twin(watcher, SlowToStart)
    assert SlowToStart.twin.emitting == {"laser": False}


def test_looking_calls_no_device(monkeypatch):
    callers, call = set(), Device._call

    def noting(self, *args, **keys):
        callers.add(threading.current_thread())
        return call(self, *args, **keys)

    monkeypatch.setattr(Device, "_call", noting)
    with endless_run() as (link, scene, _):
        counts, about = array(link, "sample/camera")
        assert about["windows"] == [list(scene.machine.window)]
        assert counts.shape == (1, 3, 3)
        assert set(np.unique(array(link, "sample/slm")[0])) <= {0, 128}
        assert request(link, "sample/laser")[0] == 204
    assert len(callers) == 1


def test_a_browser_that_never_reads_changes_nothing():
    alone = run_on_twin(None, steps=200)
    with socket.socket() as stalled, served() as (link, watcher):
        address = urlsplit(link)
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect((address.hostname, address.port))
        ask = f"GET {address.path}sample/slm HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n"
        stalled.sendall(200 * ask.encode())
        watched = run_on_twin(watcher, steps=200)
        assert state(link)["status"] == "finished"
    np.testing.assert_array_equal(watched.history()["energy"], alone.history()["energy"])


def test_stop_between_two_runs_stops_the_next():
    page = RunPage()
    with ThreadPoolExecutor(1) as pool:

        def run():
            return pool.submit(labctl.run, random_qubo(), machine=Walk, watcher=page).result()

        assert run().status == "finished"
        page.command("stop", None)
        assert run().steps == 0


def test_a_long_trace_stays_short_even_and_up_to_date():
    trace = EnergyTrace()
    for step in range(9001):
        trace.add(Progress(step, 0, 0, -step, 0, 0, 0, 0))
        assert trace.rows[-1, 0] == step
    assert 1000 <= len(trace.rows) <= 2000
    assert trace.rows[0, 0] == 0
    assert len(set(np.diff(trace.rows[:-1, 0]))) == 1
