"""Storing trees of plain values and arrays as NumPy .npz data. Nothing is ever pickled."""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from labctl.errors import InputError

Tree = dict[str, Any]
"""Nested dicts and lists of None, bools, numbers, text and arrays. Tuples come back as lists."""

_ARRAY = "$array"
_MAX_UNPACKED_BYTES = 4 * 2**30


def pack(tree: Tree, *, compress: bool = True) -> bytes:
    """Return a zip of `tree.json` and one .npy file for each array in the tree."""
    buffer = io.BytesIO()
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with zipfile.ZipFile(buffer, "w", method, compresslevel=1) as archive:

        def store(value: object) -> object:
            if isinstance(value, np.generic):
                return value.item()
            if not isinstance(value, np.ndarray):
                raise TypeError(f"A {type(value).__name__} cannot be stored; use plain values.")
            name = f"{len(archive.filelist)}.npy"
            with archive.open(name, "w") as member:
                np.save(member, value, allow_pickle=False)
            return {_ARRAY: name}

        text = json.dumps(tree, default=store)
        with archive.open("tree.json", "w") as member:
            member.write(text.encode())
    return buffer.getvalue()


def unpack(data: bytes, source: object) -> Tree:
    """Undo `pack`. `source` names the data in the error if it is damaged."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.filelist) > _MAX_UNPACKED_BYTES:
                raise ValueError("it unpacks to more than the limit of 4 GB")

            def load(table: Tree) -> object:
                if table.keys() != {_ARRAY}:
                    return table
                return np.load(io.BytesIO(archive.read(table[_ARRAY])), allow_pickle=False)

            return dict(json.loads(archive.read("tree.json"), object_hook=load))
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{source} is damaged, or was not written by labctl ({error}).") from error


def require_readable(version: object, newest: int, source: object) -> None:
    """Refuse a stored format that a later labctl wrote."""
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{source}: version must be a whole number from 1, not {version!r}.")
    if version > newest:
        raise InputError(
            f"{source} has format version {version}, and this labctl reads up to {newest}. "
            "Upgrade labctl to open it."
        )
