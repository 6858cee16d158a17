"""Formats that list a matrix as `i j value`: Max-Cut, Biq Mac, OR-Library and qbsolv."""

from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from pydantic import Field, PositiveInt
from scipy import sparse

from labctl._arrays import Floats
from labctl.errors import InputError
from labctl.problems.matrices import MAX_VARIABLES, Matrix, from_entries
from labctl.problems.models import MaxCut, Qubo
from labctl.problems.partitions import GraphPartition
from labctl.problems.readers.arrays import ARRAY_SUFFIXES, MatrixOptions, read_matrix
from labctl.problems.readers.lines import Lines, is_title, rows_of
from labctl.problems.tables import Row, Table, is_number, read_table
from labctl.settings import Settings

_ENDS = [("source", "target"), ("from", "to"), ("i", "j"), ("u", "v"), ("node1", "node2")]


class PartitionOptions(MatrixOptions):
    parts: int = Field(2, ge=2)


class OrlibOptions(Settings):
    instance: PositiveInt = 1
    """Which of the file's problems to read, counting from 1."""


def read_maxcut(path: Path, options: MatrixOptions) -> MaxCut:
    return MaxCut(_read_graph(path, options))


def read_graph_partition(path: Path, options: PartitionOptions) -> GraphPartition:
    return GraphPartition(_read_graph(path, options), options.parts)


def _read_graph(path: Path, options: MatrixOptions) -> Matrix:
    """A counted edge list, a table of edges under a header, or an adjacency matrix."""
    if path.suffix.lower() in ARRAY_SUFFIXES:
        return read_matrix(path, options)
    if is_edge_table(list(islice(rows_of(path), 20))):
        listed = _from_table(read_table(path))
        return listed + listed.T
    lines = Lines(path)
    first = lines.peek()
    if not first or len(first) > 3 or not first[0].strip("0.,+eE") or first[0][0].isalpha():
        return read_matrix(path, options)
    # Some copies of the G-Set have a stray word after the counts.
    header = lines.take("the counts of nodes and edges", 2, 3)
    nodes, edges = lines.size(header[0], "nodes"), lines.count(header[1], "edges")
    lines.skip_header()
    listed = lines.entries(edges, (nodes, nodes), "edge", unweighted=True)
    lines.finish(f"the {edges} edges that its header promises")
    return listed + listed.T


def is_edge_table(head: list[Row]) -> bool:
    """Whether a header names both ends of an edge, and no row of counts comes with it."""
    for row, below in pairwise(head):
        names = {cell.lower() for cell in row.cells}
        if any(map(is_number, names)) and not is_title(row):
            break
        if any(names.issuperset(ends) for ends in _ENDS):
            return not len(below.cells) == 2 < len(head[-1].cells)
    return False


def _from_table(table: Table) -> Matrix:
    """Nodes count from 1, unless one is called 0."""
    names = next((ends for ends in _ENDS if set(ends) <= set(table.header)), ())
    columns = [table.column(name) for name in names] or [0, table.column("target", default=1)]
    others = [column for column in table.numeric_columns() if column not in columns]
    ends = table.numbers(columns)
    weights: Floats = np.ones(len(table.rows))
    if others or any(name.startswith("weight") for name in table.header):
        only = others[0] if len(others) == 1 else None
        weights = table.numbers([table.column("weight", default=only)])[:, 0]
    for row in np.flatnonzero(((ends % 1 != 0) | (ends < 0) | (ends > MAX_VARIABLES)).any(axis=1)):
        raise table.fault(int(row), f"a node must be a whole number from 0 to {MAX_VARIABLES:,}.")
    ends -= min(ends.min(), 1)
    nodes = int(ends.max()) + 1
    return from_entries(ends[:, 0], ends[:, 1], weights, (nodes, nodes))


def read_biqmac(path: Path, options: Settings) -> Qubo:
    lines = Lines(path)
    matrix = _mirrored_block(lines)
    lines.finish("the entries that its header promises")
    return Qubo(matrix)


def read_orlib(path: Path, options: OrlibOptions) -> Qubo:
    lines = Lines(path)
    count = lines.count(lines.take("the count of problems", 1)[0], "problems", least=1)
    if options.instance > count:
        raise InputError(
            f"{path} holds {count} problems, so there is no instance {options.instance}."
        )
    for instance in range(1, count + 1):
        matrix = _mirrored_block(lines)
        if instance == options.instance:
            problem = Qubo(matrix, sense="max")
    lines.finish(f"the {count} problems that its header promises")
    if count > 1:
        problem.name = f"{path.name}, instance {options.instance} of {count}"
    return problem


def _mirrored_block(lines: Lines) -> Matrix:
    """One triangle of a symmetric matrix, so each entry off the diagonal counts twice."""
    header = lines.take("the counts of variables and entries", 2)
    size, count = lines.size(header[0]), lines.count(header[1], "entries")
    lines.skip_header()
    listed = lines.entries(count, (size, size), "entry")
    return listed + listed.T - sparse.diags_array(listed.diagonal())


def read_qbsolv(path: Path, options: Settings) -> Qubo:
    rows = (row for row in rows_of(path) if row.cells[0][0] not in "cC")
    lines = Lines(path, rows, is_title=lambda row: is_title(row) and not is_program_line(row))
    what = "'p qubo topology variables diagonals couplers'"
    header = lines.take(what, 6)
    size = lines.size(header[3])
    count = lines.count(header[4], "diagonal entries") + lines.count(header[5], "couplers")
    matrix = lines.entries(count, (size, size), "entry", first=0)
    lines.finish(f"the {count} entries that its p line promises")
    return Qubo(matrix)


def is_program_line(row: Row) -> bool:
    return [cell.lower() for cell in row.cells[:2]] == ["p", "qubo"]
