"""Keeping a second process off devices that are in use. The system frees a dead process's locks."""

import hashlib
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from labctl.bench.cache import cache_folder
from labctl.bench.spec import BenchSpec, DeviceSpec
from labctl.errors import DeviceError

_ADDRESSES = ("port", "resource", "address")
"""Settings that name a device whatever its driver."""
_SELECTORS = ("serial", "unit", "index", "config", "display", "monitor", "class", "arguments")
"""Settings that choose among the devices of one driver."""
_ANY_ACCOUNT = 0o666


@contextmanager
def locked(spec: BenchSpec) -> Iterator[None]:
    """Hold the bench file and each of its devices, so that a copy of the file is kept out too."""
    claims = {os.path.normcase(spec.path.resolve()): spec.name}
    for role, device in spec.devices.items():
        if getattr(device.driver_type, "remote", True):
            claims[_claim(device)] = f"{spec.name}: {role}"
    with ExitStack() as stack:
        for claim, name in claims.items():
            stem = cache_folder() / "locks" / hashlib.sha256(os.fsencode(claim)).hexdigest()[:16]
            stack.enter_context(_held(stem, name, spec))
        yield


def _claim(device: DeviceSpec) -> str:
    table = device.settings.as_table()
    for key in _ADDRESSES:
        if address := str(table.get(key) or ""):
            if key == "port" and address.isdigit():
                continue  # a TCP port means nothing without its host
            is_path = address.startswith("/")
            return (
                (os.path.realpath(address) if is_path else address).upper().removeprefix("\\\\.\\")
            )
    if selectors := [table[key] for key in _SELECTORS if key in table]:
        # With no monitor named, a panel is found by its size.
        by_size = table.get("monitor", "") is None
        return f"{device.driver} {selectors} {(table['rows'], table['cols']) if by_size else ''}"
    return f"{device.driver} {table}"


@contextmanager
def _held(stem: Path, name: str, spec: BenchSpec) -> Iterator[None]:
    note = stem.with_suffix(".txt")  # Windows lets no one read the locked file itself
    lock = filelock.FileLock(stem.with_suffix(".lock"), mode=_ANY_ACCOUNT, thread_local=False)
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise DeviceError(f"{name} is in use by {_holder(note)}") from None
    except OSError as error:
        raise DeviceError(
            f"Cannot lock the bench in {stem.parent}: {error.strerror}. "
            "Set LABCTL_CACHE to a folder that you can write to."
        ) from error
    try:
        with suppress(OSError):  # another account's crash may have left one
            note.write_text(_this_process(spec), encoding="utf-8", errors="replace")
        yield
    finally:
        with suppress(OSError):
            note.unlink()
        lock.release()


def _this_process(spec: BenchSpec) -> str:
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:]]).strip() or "Python"
    since = time.strftime("%Y-%m-%d %H:%M:%S")
    return f"process {os.getpid()} ({command:.200}), which opened {spec.path} at {since}"


def _holder(note: Path) -> str:
    try:
        holder = note.read_text(encoding="utf-8", errors="replace")
    except OSError:
        holder = ""
    if holder.startswith(f"process {os.getpid()} "):
        return f"this very {holder}. Close that bench first."
    return f"{holder or 'another process'}. Wait for it, or stop it."
