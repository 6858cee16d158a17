"""Reading a sweep of grey levels that another tool has measured."""

import re
from pathlib import Path

import numpy as np

from labctl.arrays import Floats
from labctl.errors import InputError
from labctl.problems.tables import read_table
from labctl.stored import Tree

_PHASE_UNITS = {
    r"2\s*(pi|π)|waves?|turns?|cycles?": 2 * np.pi,
    "pi|π": np.pi,
    "°|deg(rees?)?": np.pi / 180,
    "rad(ians?)?": 1.0,
}


def read_sweep(path: Path, max_level: int) -> Tree:
    """Read a table of grey levels, with `power` or, if its heading says so, with `phase_rad`."""
    table = read_table(path)
    if table.width != 2:
        raise InputError(f"{path} must have two columns, grey level and power, not {table.width}.")
    levels, values = table.numbers().T
    if (
        len(levels) < 16
        or np.any(np.diff(levels) <= 0)
        or (levels[0], levels[-1]) != (0, max_level)
    ):
        raise InputError(f"{path} must have 16 or more grey levels, rising from 0 to {max_level}.")
    heading = table.header[1] if len(table.header) == 2 else ""
    words = re.findall(r"2\s*(?:pi|π)|[a-zπ°]+", heading.lower())
    if "phase" not in words:
        if _only_rises_or_falls(values) and np.corrcoef(levels, values)[0, 1] ** 2 > 0.99:
            raise InputError(
                f"{path} is a straight line, and so no sweep of power. If it gives the phase, head "
                "its second column `phase (rad)`, or with the unit pi, waves or deg."
            )
        return {"levels": levels, "power": values}
    for pattern, radians in _PHASE_UNITS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return {"levels": levels, "phase_rad": radians * np.abs(values - values[0])}
    raise InputError(
        f"{path} gives a phase but no unit. Head the column `phase (rad)`, or with the unit pi, "
        "waves or deg."
    )


def _only_rises_or_falls(values: Floats) -> bool:
    return bool(np.all(np.diff(values) >= 0) or np.all(np.diff(values) <= 0))
