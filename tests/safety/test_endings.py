"""However a program ends, the light goes out. Each test ends a real process."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

import labctl
from support.benches import eventually

PRELUDE = """
import multiprocessing, os, signal, sys, time, labctl
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
def shine(bench):
    bench.light_on()
    print(flush=True)
    return input()
"""
IN_A_BLOCK = "with labctl.open_bench('bench.toml') as bench: shine(bench)"
NEVER_CLOSED = "shine(labctl.open_bench('bench.toml'))"


@contextmanager
def shining(table, script):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", PRELUDE + script]
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline(), process.stderr.read()
            assert table.is_lit
            yield process
        finally:
            process.kill()
            # The guardian shares the pipes. Left running, it would take the next test's ports.
            with suppress(subprocess.TimeoutExpired, ValueError):
                process.communicate(timeout=10)


@pytest.mark.parametrize(
    ("script", "ending", "status"),
    [
        (IN_A_BLOCK, None, 0),
        (NEVER_CLOSED, None, 0),
        (NEVER_CLOSED + "; 1 / 0", None, 1),
        (IN_A_BLOCK, signal.SIGINT, -signal.SIGINT),
        (NEVER_CLOSED, signal.SIGTERM, 128 + signal.SIGTERM),
    ],
    ids=["normal", "never closed", "exception", "Ctrl-C", "SIGTERM"],
)
def test_the_program_puts_out_the_light_itself(table, script, ending, status):
    with shining(table, script) as process:
        if ending:
            process.send_signal(ending)
            process.wait()
        errors = process.communicate("\n")[1]
    assert (table.is_dark, process.returncode) == (True, status)
    assert "guardian" not in errors


def test_sigterm_does_not_wait_for_the_programs_own_clean_up(table):
    with shining(table, f"try: {NEVER_CLOSED}\nfinally: time.sleep(600)") as process:
        process.terminate()
        assert eventually(lambda: table.is_dark)
        assert process.poll() is None


def test_the_guardian_acts_when_the_whole_process_group_is_killed(table):
    with shining(table, IN_A_BLOCK) as process:
        os.killpg(process.pid, signal.SIGKILL)
        assert eventually(lambda: table.is_dark)
        assert "laser was left unattended, and is now dark" in process.stderr.read()
    labctl.open_bench(table.path).close()  # and the lock has gone with the process


def test_child_processes_neither_put_out_the_light_nor_hinder_the_guardian(table):
    script = """
bench = labctl.open_bench('bench.toml')
bench.light_on()
forking = multiprocessing.get_context('fork')
brief, lasting = (forking.Process(target=time.sleep, args=(60,)) for _ in range(2))
brief.start(), lasting.start(), time.sleep(0.1), brief.terminate(), brief.join()
print(flush=True), input()
"""
    with shining(table, script) as process:
        process.kill()
        went_dark = eventually(lambda: table.is_dark)
        os.killpg(process.pid, signal.SIGKILL)
    assert went_dark


def test_a_second_process_is_told_who_has_the_bench_even_through_a_copy(table):
    copy = shutil.copy(table.path, "copy.toml")
    with shining(table, IN_A_BLOCK) as process:
        for path, what in [(table.path, "bench.toml"), (copy, "copy.toml: laser")]:
            with pytest.raises(labctl.DeviceError) as caught:
                labctl.open_bench(path)
            assert str(caught.value).startswith(f"{what} is in use by process {process.pid} ")
            assert str(table.path) in str(caught.value)
        time.sleep(0.05)
        assert table.is_lit
