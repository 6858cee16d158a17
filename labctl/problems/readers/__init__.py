"""Readers of problem files."""

from pathlib import Path

from labctl.problems.catalogue import Format
from labctl.problems.readers.edges import read_maxcut

FORMATS = {"maxcut": Format(read_maxcut)}


def recognise(path: Path) -> str:
    return "maxcut"
