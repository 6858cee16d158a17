"""Converting a run or a study for other programs."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from labctl._json import to_json
from labctl._writing import drafts_in, put_in_place
from labctl.errors import InputError
from labctl.runs.outputs import hdf5
from labctl.runs.record.result import COLUMNS, Run, open_run
from labctl.runs.record.spreadsheet import ENCODING, write_rows
from labctl.runs.record.study import Study, is_study, open_study

HDF5_SUFFIXES = (".h5", ".hdf5", ".nc")
MAX_CSV_READINGS = 1000
"""Steps with more readings than this are exported without them: Excel has 16,384 columns."""
MAX_CSV_SPINS = 16_000

Rows = Iterable[Iterable[Any]]


def export(path: str | Path, out: str | Path, *, overwrite: bool = False) -> list[Path]:
    """Write a run or a study as HDF5 or as CSV, and return the files.

    Args:
        path: The folder of the run or study.
        out: The file, ending in .h5, .hdf5, .nc or .csv. As CSV, a run's steps go there, and its
            solution, states, events and facts into files beside it.
        overwrite: Whether to replace files that exist.

    Raises:
        InputError: `out` has another ending, cannot be written, or exists without `overwrite`.

    Example:
        >>> from labctl.runs import export, run
        >>> result = run({"problem": {"generator": "maxcut"}}, machine="sa", steps=50)
        >>> export(result.path, "cut.csv")[1].name
        'cut-solution.csv'
    """
    folder, out = Path(path).expanduser(), Path(out).expanduser()
    result = open_study(folder) if is_study(folder) else open_run(folder)
    if out.suffix.lower() not in (".csv", *HDF5_SUFFIXES):
        raise InputError(f"{out} must end in .csv, {', '.join(HDF5_SUFFIXES)}, to say its format.")
    tables = _tables(result, out) if out.suffix.lower() == ".csv" else {}
    files = list(tables) or [out]
    for file in files:
        if file.exists() and not overwrite:
            raise InputError(f"{file} already exists. Choose another --out, or add --overwrite.")
    try:
        with drafts_in(out.parent) as drafts:
            for file, rows in tables.items():
                with (drafts / file.name).open("w", encoding=ENCODING, newline="") as text:
                    write_rows(text, rows)
            if not tables:
                hdf5.write(result, drafts / out.name)
            for file in files:
                put_in_place(drafts / file.name, file)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"Cannot write {out}: {reason}. Choose another --out.") from error
    return files


def _tables(result: Run | Study, out: Path) -> dict[Path, Rows]:
    if isinstance(result, Study):
        return {out: result.lines()}
    solution = result.as_json()["solution"] or []
    variables: list[tuple[Any, ...]] = [("variable", "value"), *enumerate(solution)]
    if result.labels:
        names = ["name", *result.labels]
        variables = [(*row, name) for row, name in zip(variables, names, strict=False)]
    widths = [state.shape[1] for _, state in itertools.islice(result.visits(), 1)]
    others: dict[str, Rows] = {
        "solution": variables,
        **({"states": _states(result)} if widths and widths[0] <= MAX_CSV_SPINS else {}),
        "events": [("step", "time (s)", "kind", "text"), *result.events()],
        "facts": [("name", "value"), *_flattened(result.facts)],
    }
    named = {out.with_stem(f"{out.stem}-{name}"): rows for name, rows in others.items()}
    return {out: _steps(result), **named}


def _states(run: Run) -> Iterator[list[Any]]:
    for count, (step, replicas) in enumerate(run.visits()):
        if not count:
            yield ["step", "replica", *(f"spin {k}" for k in range(replicas.shape[1]))]
        yield from ([step, k, *spins] for k, spins in enumerate(replicas.tolist()))


def _steps(run: Run) -> Iterator[list[Any]]:
    width = run.most_readings()
    width = width if width <= MAX_CSV_READINGS else 0
    units = hdf5.units(run)
    names = [_headed(name.removesuffix("_s"), units.get(name)) for name in COLUMNS]
    yield names + [_headed(f"reading {k}", units["readings"]) for k in range(width)]
    for row, readings in run.measurements():
        values = itertools.chain(readings.ravel()[:width].tolist(), itertools.repeat(None))
        yield [*row.values(), *itertools.islice(values, width)]


def _headed(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _flattened(tree: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, to_json(value) if isinstance(value, list) else value
