"""Getting a problem from a file, or from an experiment's [problem] table."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from labctl import plugins
from labctl.errors import InputError, suggestion
from labctl.problems.problem import Problem, Sense
from labctl.problems.readers.recognition import candidates, choices, declared, recognise
from labctl.problems.tables import Source, TableOptions
from labctl.settings import FilePath, Settings, parse


class _SharedKeys(Settings):
    """The keys of a [problem] table that every format and generator shares."""

    file: FilePath | None = None
    format: str | None = None
    generator: str | None = None
    sense: Sense | None = None
    best_known: float | None = None


def read_problem(
    path: str | PathLike[str],
    format: str | None = None,  # noqa: A002
    sense: Sense | None = None,
    **options: Any,
) -> Problem:
    """Read a problem file. Its format is recognised unless the file could mean two things.

    Args:
        path: The file.
        format: A format's name, such as "maxcut", "qubo" or "lp", as `--format` takes it.
        sense: "min" or "max", in place of the format's own.
        **options: The format's options, such as `instance=3` or `parts=4`.

    Raises:
        InputError: The file cannot be read for sure. The message names the line, if there is one.

    Example:
        >>> _ = Path("ring.txt").write_text("3 3\\n1 2 1\\n2 3 1\\n3 1 2.5\\n")
        >>> read_problem("ring.txt").objective([1, 0, 0])
        3.5
    """
    path = Path(path).expanduser()
    return _with_sense(_read(path, format, options, str(path), "", Path()), sense, str(path))


def load_problem(table: Mapping[str, Any], source: str, folder: Path = Path()) -> Problem:
    """Build the problem that the [problem] table of the experiment `source` describes.

    Paths in it are relative to `folder`. Raises InputError, naming the key at fault.

    Example:
        >>> load_problem({"generator": "maxcut", "nodes": 12}, "my script").size
        12
    """
    shared = {key: value for key, value in table.items() if key in _SharedKeys.model_fields}
    options = {key: value for key, value in table.items() if key not in shared}
    given = parse(_SharedKeys, shared, source, "problem", folder)
    if given.file is not None and given.generator is None:
        problem = _read(given.file, given.format, options, source, "problem", folder)
    elif given.generator is not None and given.file is None and given.format is None:
        generator = _find("generator", given.generator, source)
        problem = generator.build(_options(generator.options, options, source, "problem", folder))
        problem.name = problem.name or given.generator
    else:
        _options(Settings, options if not shared else {}, source, "problem", folder)
        raise InputError(
            f'{source}: [problem] needs either file = "...", with its format, or generator = "...".'
        )
    problem = _with_sense(problem, given.sense, source)
    if given.best_known is not None:
        problem.best_known = given.best_known
    return problem


def _read(
    path: Path, name: str | None, options: dict[str, Any], source: str, section: str, folder: Path
) -> Problem:
    shared = {key: value for key, value in options.items() if key in TableOptions.model_fields}
    try:
        is_named = bool(name)
        if not name:
            table_options = parse(TableOptions, shared, source, section)
            with _naming(path):
                name = recognise(Source(path, table_options))
        reader = _find("format", name, source)
        settings = _options(reader.options, options, source, section, folder)
        is_ours = is_named and reader.read.__module__.startswith("labctl.")
        with _naming(path), _saying_what_it_is(path, name) if is_ours else nullcontext():
            problem: Problem = reader.read(path, settings)
    except MemoryError:
        raise InputError(f"{path} is too large for this computer's memory.") from None
    problem.name = problem.name or path.name
    return problem


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if str(path) in str(error):
            raise
        raise InputError(f"{path}: {error}") from error


@contextmanager
def _saying_what_it_is(path: Path, name: str) -> Iterator[None]:
    """Refuse a file that says it is in another format, and add any that fits to a refusal."""
    if (names := declared(Source(path))) and name not in names:
        raise InputError(f"{path} is not in the format {name}. It is in:{choices(names[:1])}")
    try:
        yield
    except InputError as error:
        others = _formats_that_read(path, name)
        if len(others) == 1 or (others and "--option" not in str(error)):
            raise InputError(f"{error}\nThe file can be read with:{choices(others)}") from error
        raise


def _formats_that_read(path: Path, refused: str) -> list[str]:
    fitting = []
    with suppress(InputError):
        names = candidates(Source(path))
        if refused.replace("graph-partition", "maxcut") not in names:
            for name in names:
                reader = plugins.load("format", name)
                with suppress(InputError):
                    reader.read(path, reader.options())
                    fitting.append(name)
    return fitting


def _options(
    model: type[Settings], options: dict[str, Any], source: str, section: str, folder: Path
) -> Settings:
    own = [field.alias or name for name, field in model.model_fields.items()]
    for key in options.keys() - {*own, *model.model_fields}:
        known = [*own, *_SharedKeys.model_fields] if section else own
        advice = suggestion(key, known) if known else "It takes none."
        what = f"problem.{key} is not a known key" if section else f"its format has no {key} option"
        raise InputError(f"{source}: {what}. {advice}")
    return parse(model, options, source, section, folder)


def _with_sense(problem: Problem, sense: str | None, source: str) -> Problem:
    if sense is None or sense == problem.sense:
        return problem
    if sense not in ("min", "max"):
        raise InputError(f"{source}: the sense is 'min' or 'max', not {sense!r}.")
    if not problem.either_sense:
        raise InputError(
            f"{source}: a {problem.kind} problem is always {problem.sense}imised. "
            "Leave the sense out."
        )
    problem.sense = "min" if sense == "min" else "max"
    problem.best_known = None
    return problem


def _find(what: str, name: str, source: str) -> Any:
    if name not in (known := plugins.names(what)):
        raise InputError(f"{source}: there is no {what} called {name!r}. {suggestion(name, known)}")
    return plugins.load(what, name)
