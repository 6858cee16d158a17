"""How a package offers file formats and generated problems: as `FORMATS` and `GENERATORS`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from labctl.problems.problem import Problem
from labctl.settings import Settings


@dataclass(frozen=True)
class Format:
    read: Callable[[Path, Any], Problem]
    """Takes the file and an instance of `options`."""
    options: type[Settings] = Settings


@dataclass(frozen=True)
class Generator:
    build: Callable[[Any], Problem]
    """Takes an instance of `options`."""
    options: type[Settings] = Settings
