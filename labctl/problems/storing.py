"""A problem of any class as plain values and arrays, as a run's record keeps it."""

from contextlib import suppress

from labctl import plugins
from labctl.errors import InputError
from labctl.problems.problem import KINDS, Problem
from labctl.stored import Tree, require_readable

_STORED_VERSION = 2  # version 1 has no labels beside its data


def store_problem(problem: Problem) -> Tree:
    """Return a problem as plain values and arrays, for a run's record."""
    return {
        "version": _STORED_VERSION,
        "kind": problem.kind,
        "name": problem.name,
        "sense": problem.sense,
        "best_known": problem.best_known,
        "labels": _labels(problem),
        "data": problem.stored(),
    }


def restore_problem(tree: Tree) -> Problem:
    """Undo `store_problem`. Raises InputError for a newer version or an unknown kind."""
    require_readable(tree.get("version"), _STORED_VERSION, "The stored problem")
    if (kind := tree["kind"]) not in KINDS:
        _import_class_of(kind)
    problem = KINDS[kind].from_stored(tree["data"])
    problem.name, problem.sense = tree["name"], tree["sense"]
    problem.best_known = tree["best_known"]
    if tree.get("labels") and not _labels(problem):
        problem.labels = tree["labels"]
    return problem


def _labels(problem: Problem) -> list[str]:
    """A class from another package may mean something else by `labels`."""
    is_list = isinstance(problem.labels, list | tuple)
    return list(problem.labels) if is_list and all(type(x) is str for x in problem.labels) else []


def _import_class_of(kind: str) -> None:
    """Load formats and generators, its namesakes first, until one has defined `kind`."""
    entries = [(what, name) for what in ("format", "generator") for name in plugins.names(what)]
    for what, name in sorted(entries, key=lambda entry: entry[1] != kind):
        with suppress(ImportError):  # a broken plug-in must not lock other records
            plugins.load(what, name)
        if kind in KINDS:
            return
    raise InputError(f"The stored problem is a {kind!r}. Import the package that defines it.")
