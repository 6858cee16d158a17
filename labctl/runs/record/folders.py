"""The folders that runs and studies are kept in. None is ever overwritten."""

import ctypes
import itertools
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from labctl._writing import drafts_in
from labctl.errors import InputError, as_typed
from labctl.runs.record.database import FILE_NAME

FAILURE_FILE = "failure.log"

_LOCK = "in-use.lock"
# Windows refuses these in a name, and the rest would need quoting in a command.
_AWKWARD = re.compile(r"[^A-Za-z0-9_-]+")
_DRIVE_REMOTE = 4
_MOUNTS = Path("/proc/mounts")
_NETWORK_SYSTEMS = re.compile(r"nfs\d?|cifs|smb\w*|afs|ceph|lustre|gpfs|beegfs|9p|fuse\.sshfs")


def free_folder(out: str | Path | None, label: str) -> Path:
    """`out` if nothing is there; by default a new name under `runs`. Nothing is made yet."""
    if out is None:
        stem = f"{datetime.now():%Y%m%d-%H%M%S}-{_AWKWARD.sub('-', label)[:40].strip('-')}"
        names = itertools.chain([stem], (f"{stem}-{count}" for count in itertools.count(2)))
        return next(path for name in names if not (path := Path("runs", name)).exists())
    path = Path(out).expanduser()
    try:
        taken = path.exists() and (not path.is_dir() or any(path.iterdir()))
    except OSError as error:
        raise _unwritable(path, error) from error
    if taken:
        raise InputError(
            f"{path} already exists, and labctl never overwrites a run. Choose another --out, "
            f"or continue an unfinished run with `labctl resume {as_typed(path)}`."
        )
    return path


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Fill a folder under another name, so that a crash never leaves half of one at `path`."""
    try:
        with drafts_in(path if path.is_dir() else path.parent) as draft:
            yield draft
            if draft.parent != path:
                draft.rename(path)
            elif list(path.iterdir()) != [draft]:
                raise InputError(f"Another run has just taken {path}. Choose another --out.")
            else:
                for file in list(draft.iterdir()):
                    file.rename(path / file.name)
    except OSError as error:
        raise _unwritable(path, error) from error


def discard_record(folder: Path, *, keep_folder: bool) -> None:
    """Delete a record's own files, and its folder too unless that is kept or holds others."""
    with suppress(OSError):
        for file in [*folder.glob(f"{FILE_NAME}*"), folder / _LOCK, folder / FAILURE_FILE]:
            file.unlink(missing_ok=True)
        if not keep_folder:
            folder.rmdir()


@contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other writers out. The system frees the lock if this process dies."""
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0.5)  # long enough for a reader's `in_use` to let go
    except Timeout:
        raise InputError(f"{folder} is still running. Stop it first, or let it finish.") from None
    except OSError as error:
        raise _unwritable(folder, error) from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def resumable(folder: Path) -> Iterator[None]:
    """If a study is cut short, point to its own folder and not to that of the run in hand."""
    try:
        yield
    except BaseException as error:
        kept = [note for note in getattr(error, "__notes__", []) if "labctl resume" not in note]
        advice = f"The runs so far are saved. To go on: labctl resume {as_typed(folder)}"
        error.__notes__ = [*kept, advice]
        raise


def free_bytes(path: Path) -> int:
    """The free space on the disk that `path` is on, or would be on."""
    existing = next(
        place for place in (path.absolute(), *path.absolute().parents) if place.exists()
    )
    return shutil.disk_usage(existing).free


def in_use(folder: Path) -> bool:
    """Whether a process is writing to the folder."""
    try:
        with FileLock(folder / _LOCK, timeout=0):
            return False
    except Timeout:
        return True
    except OSError:
        return False  # nobody is writing to a folder that cannot be written


def on_network_drive(folder: Path) -> bool:
    """Whether other computers may share this folder, as far as Windows or Linux can tell."""
    path = folder.resolve()
    if sys.platform == "win32":
        return bool(ctypes.windll.kernel32.GetDriveTypeW(path.anchor) == _DRIVE_REMOTE)
    lines = _MOUNTS.read_text(errors="replace").splitlines() if _MOUNTS.exists() else []
    systems = {place.replace("\\040", " "): kind for _, place, kind, *_ in map(str.split, lines)}
    mounted = (systems[str(place)] for place in (path, *path.parents) if str(place) in systems)
    return bool(_NETWORK_SYSTEMS.fullmatch(next(mounted, "")))


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot write to {path}: {error.strerror}. Choose another --out.")
