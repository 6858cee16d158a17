"""Formats that list a matrix as `i j value`."""

from pathlib import Path

from labctl.problems.matrices import Matrix
from labctl.problems.models import MaxCut
from labctl.problems.readers.lines import Lines
from labctl.settings import Settings


def read_graph(path: Path) -> Matrix:
    lines = Lines(path)
    header = lines.take("the counts of nodes and edges", 2, 3)
    nodes, edges = lines.size(header[0], "nodes"), lines.count(header[1], "edges")
    lines.skip_header()
    listed = lines.entries(edges, (nodes, nodes), "edge", unweighted=True)
    lines.finish(f"the {edges} edges that its header promises")
    return listed + listed.T


def read_maxcut(path: Path, options: Settings) -> MaxCut:
    return MaxCut(read_graph(path))
