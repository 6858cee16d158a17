"""However a program ends, the light goes out. Each test ends a real process."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import labctl
from support import windows
from support.benches import eventually, write_bench
from support.guardian import CRASH, crash_with_the_light_on
from support.instruments import Obis
from support.ports import Loopback
from support.windows import not_on_windows, only_on_windows

PRELUDE = """
import multiprocessing, os, signal, sys, time, labctl
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
if os.name == "nt":
    __import__("ctypes").WinDLL("kernel32").SetConsoleCtrlHandler(None, False)
def shine(bench):
    bench.light_on()
    print(os.getpid(), flush=True)
    while not os.path.exists("finish"):
        time.sleep(0.01)
"""
IN_A_BLOCK = "with labctl.open_bench('bench.toml') as bench: shine(bench)"
NEVER_CLOSED = "shine(labctl.open_bench('bench.toml'))"
RESCUED = "labctl guardian: laser was left unattended, and is now dark"
# On Windows, a virtual environment's python.exe only starts the real one, in a job of its own.
PYTHONS = {"launcher": sys.executable, "plain": sys._base_executable}


@contextmanager
def shining(table, script, job=None, python=sys.executable):
    """A lit program, on a console or in a session of its own. Its `real_pid` is Python's."""
    keys = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    if sys.platform == "win32":
        keys["creationflags"] = subprocess.CREATE_NO_WINDOW | windows.CREATE_SUSPENDED * bool(job)
        keys["env"] = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [python, "-c", PRELUDE + script]
    with subprocess.Popen(command, text=True, start_new_session=True, **keys) as process:
        try:
            if job:
                job.adopt(process)
            line = process.stdout.readline()
            assert line, process.stderr.read()
            process.real_pid = int(line)
            assert table.is_lit
            yield process
        finally:
            process.kill()
            # The guardian shares the pipes. Left running, it would take the next test's ports.
            with suppress(subprocess.TimeoutExpired, ValueError):
                process.communicate(timeout=10)


def goes_dark_after(table, end):
    end()
    return eventually(lambda: table.is_dark)


def interrupt(process):
    if sys.platform == "win32":
        windows.press(windows.CTRL_C, process.real_pid)
    else:
        process.send_signal(signal.SIGINT)


def finish(process):
    Path("finish").touch()


@pytest.mark.parametrize(
    ("script", "end", "status"),
    [
        pytest.param(IN_A_BLOCK, finish, 0, id="normal"),
        pytest.param(NEVER_CLOSED, finish, 0, id="never closed"),
        pytest.param(NEVER_CLOSED + "; 1 / 0", finish, 1, id="exception"),
        pytest.param(
            IN_A_BLOCK, interrupt, 0xC000013A if os.name == "nt" else -signal.SIGINT, id="Ctrl-C"
        ),
        pytest.param(
            *(NEVER_CLOSED, subprocess.Popen.terminate, 128 + signal.SIGTERM),
            id="SIGTERM",
            marks=not_on_windows,
        ),
    ],
)
def test_the_program_puts_out_the_light_itself(table, script, end, status):
    with shining(table, script) as process:
        assert goes_dark_after(table, lambda: end(process))
        errors = process.communicate()[1]
    assert process.returncode == status
    assert "labctl guardian" not in errors


@not_on_windows
def test_sigterm_does_not_wait_for_the_programs_own_clean_up(table):
    with shining(table, f"try: {NEVER_CLOSED}\nfinally: time.sleep(600)") as process:
        assert goes_dark_after(table, process.terminate)
        assert process.poll() is None


ABRUPT_ENDINGS = {
    "SIGKILL to the group": lambda process: os.killpg(process.pid, signal.SIGKILL),
    "Ctrl-Break": lambda process: windows.press(windows.CTRL_BREAK, process.real_pid),
    "TerminateProcess": lambda process: os.kill(process.real_pid, signal.SIGTERM),
    "TerminateProcess on the launcher": subprocess.Popen.kill,
}


@pytest.mark.parametrize(
    "ending", [name for name in ABRUPT_ENDINGS if ("SIGKILL" in name) == (os.name == "posix")]
)
def test_the_guardian_acts_when_the_program_is_killed(table, ending):
    with shining(table, IN_A_BLOCK) as process:
        assert goes_dark_after(table, lambda: ABRUPT_ENDINGS[ending](process))
        assert RESCUED in process.stderr.read()
    assert "shutter was left unattended" in Path("cache", "guardian.log").read_text()
    labctl.open_bench(table.path).close()  # and the lock has gone with the process


def test_the_guardian_puts_out_a_laser_on_a_socket_after_a_crash():
    with Loopback(obis := Obis()) as server:
        write_bench(laser={"driver": "obis", "port": server.port, "max_power": "5 mW"})
        crash = crash_with_the_light_on()
    assert (crash.returncode, obis.peak_w, obis.on) == (3, 0.005, False)
    assert b"is now dark" in crash.stderr


@only_on_windows
@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize(
    "limits", [windows.BREAKAWAY_OK, windows.SILENT_BREAKAWAY_OK], ids=["breakaway", "silent"]
)
def test_the_guardian_outlives_a_job_that_allows_it(table, limits, python):
    with shining(table, IN_A_BLOCK, job := windows.Job(limits), PYTHONS[python]) as process:
        assert goes_dark_after(table, job.close)
        errors = process.stderr.read()
    assert (RESCUED in errors, "warning" in errors) == (True, False)


@only_on_windows
@pytest.mark.parametrize("python", PYTHONS)
def test_opening_warns_in_a_job_that_nothing_may_leave(table, python):
    with shining(table, IN_A_BLOCK, job := windows.Job(), PYTHONS[python]) as process:
        job.close()
        assert "warning: the guardian cannot leave" in process.stderr.read()
    assert table.is_lit  # so the warning is true


@only_on_windows
def test_the_guardians_message_reaches_the_console_of_the_shell(table):
    shell = f"""
import _winapi, ctypes, msvcrt, subprocess, sys, time
screen, count = ctypes.create_unicode_buffer(2001), ctypes.c_uint32()
read = ctypes.WinDLL("kernel32").ReadConsoleOutputCharacterW
access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
console = _winapi.CreateFile("CONOUT$", access, 3, 0, _winapi.OPEN_EXISTING, 0, 0)
subprocess.run([sys.executable, "-c", {CRASH!r}], stderr=msvcrt.open_osfhandle(console, 0))
for _ in range(400):
    read(console, screen, 2000, 0, ctypes.byref(count))
    if "shutter" in screen.value:
        break
    time.sleep(0.05)
print(screen.value)
"""
    command, flags = [sys.executable, "-c", shell], subprocess.CREATE_NO_WINDOW
    done = subprocess.run(command, capture_output=True, text=True, creationflags=flags, check=False)
    assert (RESCUED in done.stdout, table.is_dark) == (True, True), done


def test_child_processes_neither_put_out_the_light_nor_hinder_the_guardian(table):
    method = "spawn" if os.name == "nt" else "fork"
    script = f"""
bench = labctl.open_bench('bench.toml')
bench.light_on()
context = multiprocessing.get_context({method!r})
brief, lasting = (context.Process(target=time.sleep, args=(60,)) for _ in range(2))
brief.start(), lasting.start(), time.sleep(0.1), brief.terminate(), brief.join()
print(lasting.pid, flush=True), input()
"""
    with shining(table, script) as process:
        went_dark = goes_dark_after(table, process.kill)
        os.kill(process.real_pid, getattr(signal, "SIGKILL", signal.SIGTERM))  # the lasting child
    assert went_dark


def test_a_second_process_is_told_who_has_the_bench_even_through_a_copy(table):
    copy = shutil.copy(table.path, "copy.toml")
    with shining(table, IN_A_BLOCK) as process:
        for path, what in [(table.path, "bench.toml"), (copy, "copy.toml: laser")]:
            with pytest.raises(labctl.DeviceError) as caught:
                labctl.open_bench(path)
            assert str(caught.value).startswith(f"{what} is in use by process {process.real_pid} ")
            assert str(table.path) in str(caught.value)
        time.sleep(0.05)
        assert table.is_lit
