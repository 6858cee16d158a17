"""A second process that switches the light off if the first one dies without doing so.

It reads its orders from a pipe, and then waits. If the pipe closes before it has been dismissed,
it opens each laser and shutter, which leaves them dark.
"""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from labctl import plugins
from labctl.bench import _win32
from labctl.bench.cache import cache_folder
from labctl.bench.spec import DeviceSpec
from labctl.bench.worker import Worker
from labctl.devices import Context, RealClock
from labctl.devices.light import LightSwitch
from labctl.errors import DeviceError, LabctlError
from labctl.settings import parse

_READY, _DISMISSED = b"ready\n", b"dismissed\n"
_START_LIMIT_S = 60.0
_RESCUE_S = 2.0
"""For how long a device is tried again: the system may be slow to free a dead process's ports."""
_POLL_S = 0.1
_TRAPPED = (
    "labctl: warning: the guardian cannot leave this program's Windows job. If the job is ended, "
    "as when a remote login or a scheduled task is, the guardian ends too and the light stays on. "
    "Start labctl from a terminal on the computer's own desktop."
)


class Guardian:
    """The bench's end of the pipe. Making one returns when the process is standing by."""

    def __init__(self, devices: Mapping[str, DeviceSpec]) -> None:
        orders = {
            "devices": {role: [d.driver, d.settings.as_table()] for role, d in devices.items()},
            "console": _win32.console_processes(),
        }
        self._process = _start_out_of_reach()
        reader = Worker("The guardian process")
        try:
            self._say(json.dumps(orders).encode() + b"\n")
            if not reader(_START_LIMIT_S, self._hears_ready):
                raise DeviceError(
                    "The guardian process, which keeps the light safe, did not start."
                )
        except BaseException:
            self._process.kill()
            self.release(light_is_off=True)
            raise
        finally:
            reader.stop()
        if _win32.is_in_job(self._process.pid):
            print(_TRAPPED, file=sys.stderr, flush=True)

    def release(self, light_is_off: bool) -> None:
        """Dismiss the guardian, or else let it have a try at the light."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        if light_is_off:
            self._say(_DISMISSED)
        self._process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(2 * _RESCUE_S)
        self._process.stdout.close()

    def _say(self, line: bytes) -> None:
        assert self._process.stdin is not None
        with suppress(OSError):  # it has ended
            self._process.stdin.write(line)

    def _hears_ready(self) -> bool:
        assert self._process.stdout is not None
        return any(line.endswith(_READY) for line in self._process.stdout)


def _start_out_of_reach() -> "subprocess.Popen[bytes]":
    """Keep what ends the bench's process, such as closing its terminal, from ending this one."""

    def start(**options: Any) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import main; main()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            **options,
        )

    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        try:  # Windows' OpenSSH ends a login by closing its job (Win32-OpenSSH, issue 1032)
            return start(creationflags=flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        except PermissionError:  # the job lets nothing leave
            return start(creationflags=flags)
    return start(start_new_session=True)


def main() -> None:
    """Run as the guardian process: read the devices from standard input, and stand by."""
    for number in (signal.SIGINT, signal.SIGTERM):  # a shutdown sends them to every process
        signal.signal(number, signal.SIG_IGN)
    parent = os.getppid()
    orders = json.loads(sys.stdin.buffer.readline())
    switches = [_make(role, *order) for role, order in orders["devices"].items()]
    os.write(sys.stdout.fileno(), _READY)
    if not _is_dismissed(parent):
        with ThreadPoolExecutor(len(switches)) as pool:
            _report(list(pool.map(_rescue, switches)), orders["console"])
    os._exit(0)  # an orderly exit would wait for the thread that reads the pipe


def _make(role: str, driver: str, table: dict[str, Any]) -> LightSwitch[Any]:
    driver_type: type[LightSwitch[Any]] = plugins.load("driver", driver)
    settings = parse(driver_type.settings_type, table, "the guardian's orders")
    switch = driver_type(settings, Context(role, RealClock(), call=Worker(role)))
    with suppress(LabctlError):  # the bench will meet the same fault, and report it
        switch.preload()
    return switch


def _is_dismissed(parent: int) -> bool:
    heard: list[bytes] = []
    listener = threading.Thread(target=lambda: heard.append(sys.stdin.buffer.readline()))
    listener.start()
    # A child of the dead process may still hold the pipe open, so its parenthood is watched too.
    while listener.is_alive() and os.getppid() == parent:
        listener.join(_POLL_S)
    return heard == [_DISMISSED]


def _rescue(switch: LightSwitch[Any]) -> str:
    """Make a device dark, and return a sentence on how that went."""
    deadline_s = time.monotonic() + _RESCUE_S
    while (fault := _try_to_darken(switch)) and time.monotonic() < deadline_s:
        time.sleep(_POLL_S)
    outcome = f"may still be on. {fault}" if fault else "was left unattended, and is now dark."
    return f"{switch.role} {outcome}"


def _report(outcomes: Sequence[str], console: Sequence[int]) -> None:
    """Tell the terminal, and a file as well, since the terminal may have gone too."""
    with suppress(OSError), (cache_folder() / "guardian.log").open("a", encoding="utf-8") as log:
        log.writelines(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}\n" for line in outcomes)
    text = "".join(f"labctl guardian: {line}\n" for line in outcomes)
    if console:
        _win32.write_to_console(console, text)
    else:
        with suppress(OSError):
            print(text, end="", file=sys.stderr, flush=True)


def _try_to_darken(switch: LightSwitch[Any]) -> LabctlError | None:
    try:
        switch.open()
    except LabctlError as error:
        return error
    finally:
        with suppress(LabctlError):
            switch.close()
    return None
