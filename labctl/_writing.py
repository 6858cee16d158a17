"""Writing files so that a crash leaves the old one or the new one, and never half of either."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labctl.errors import InputError

_TRIES, _PAUSE_S = 20, 0.1


@contextmanager
def drafts_in(folder: Path) -> Iterator[Path]:
    """A scratch folder within `folder`, deleted afterwards.

    Not `tempfile`'s: on Windows, a file moved out of one of those stays private to its owner.
    """
    drafts = folder / f".writing-{_unique()}"
    drafts.mkdir(parents=True)
    try:
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def put_in_place(draft: Path, path: Path) -> None:
    """Move `draft` over `path`. Windows refuses while that is open anywhere, so try a while."""
    for _ in range(_TRIES):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(_PAUSE_S)
    kept = draft.rename(path.with_name(f"new-{_unique()}-{path.name}"))
    raise InputError(
        f"Cannot replace {path}, which is read-only or open in another program. "
        f"The new one is kept beside it, as {kept.name}."
    )


def write_whole(path: Path, data: bytes) -> None:
    """Write a file in one step, and its folder if need be. Raises InputError if that fails."""
    try:
        with drafts_in(path.parent) as drafts:
            with (draft := drafts / path.name).open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            put_in_place(draft, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from error


def _unique() -> str:
    return uuid.uuid4().hex[:8]
