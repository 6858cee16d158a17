"""Telling a file's format from its contents. A format is guessed only if no other fits."""

import re
from collections.abc import Sequence

from labctl.errors import InputError
from labctl.problems.readers import programs, qplib
from labctl.problems.readers.array_files import (
    holds_arrays,
    is_matrix_market,
    is_pattern,
    read_arrays,
)
from labctl.problems.readers.items import names_items
from labctl.problems.readers.layouts import (
    DIMACS_LINE,
    SIGNATURE_CHARACTERS,
    could_be_metis,
    has_header_of_pairs,
)
from labctl.problems.readers.lines import MAX_ENTRIES
from labctl.problems.readers.outline import Outline
from labctl.problems.readers.pairs import COUPLING, ENTRY, is_by_networkx
from labctl.problems.tables import Role, Source
from labctl.problems.tables.cells import is_number, whole_number

_MEANINGS = {
    "maxcut": "the edges of a graph to cut",
    "biqmac": "one triangle of a symmetric Q; minimise x'Qx over 0 and 1",
    "orlib": "QUBOs in the layout of the OR-Library",
    "qbsolv": "a QUBO for qbsolv",
    "qubo": "the entries of Q; minimise x'Qx over 0 and 1",
    "ising": "the couplings J; minimise s'Js over -1 and +1",
    "qaplib": "the flows and distances of an assignment",
    "knapsack": "the values and weights of items",
    "settlement": "payments to settle, beside a table of balances",
    "qplib": "a program in the layout of QPLIB",
    "lp": "a program in LP format",
    "mps": "a program in MPS format",
}
_MATRIX = ["qubo", "ising", "maxcut"]
_GRAPH = ["maxcut", "graph-partition"]
_SUFFIXES = {".qplib": "qplib", ".lp": "lp", ".mps": "mps", ".metis": "maxcut"}
_EDGE_LIST_SUFFIXES = (".edgelist", ".edges")
_FLAGS = re.I | re.M
_SIGNATURES = [
    (re.compile(r"^[ \t\"]*p[ \t,;\"]+qubo\b", _FLAGS), ["qbsolv"]),
    (DIMACS_LINE, [*_GRAPH, "ising", "qubo"]),
    (re.compile(rf"^{qplib.TYPE.pattern}\b.*+\s++m(in|ax)imi[sz]e\b", _FLAGS), ["qplib"]),
    (re.compile(rf"{programs.MPS_ROWS.pattern}\s++(\*|[NELG][ \t])", re.M), ["mps"]),
]
_UNREAD = {
    r"\A\s*<(\?xml|graphml|gexf|html|!doctype)": "XML or HTML, such as GraphML or GEXF",
    r"\A\s*[\[{]\s*[\"\[{]": "JSON",
    r"^graph\s{0,9}\[": "GML",
    r"^\*vertices[ \t]+\d": "a Pajek network",
    r"\A\s*(strict )?(di)?graph\b.{0,80}\{": "a Graphviz graph",
    r"^p[ \t]+w?cnf[ \t]": "a DIMACS formula",
    r"^(NODE_COORD|EDGE_WEIGHT)_SECTION": "a TSPLIB file",
}
_PAYMENT = [
    Role("from", "from sender payer", qualifiers="account party"),
    Role("to", "to receiver payee", qualifiers="account party"),
    Role("amount", "amount quantity"),
]


def recognise(source: Source) -> str:
    """The name of the only format that fits a file. Raises InputError if none or several do."""
    names = candidates(source)
    if len(names) == 1:
        return names[0]
    if not names:
        raise InputError(
            f"The format of {source.path} was not recognised. Name it with --format, or with "
            'format = "..." in an experiment; docs/formats.md describes each.'
        )
    raise InputError(f"{source.path} could mean more than one thing. Say which:{choices(names)}")


def choices(names: Sequence[str]) -> str:
    """A line for each of these formats, to end a message with."""
    return "".join(f"\n  --format {name}: {_MEANINGS[name]}" for name in names)


def declared(source: Source) -> list[str]:
    """The formats that can read a file that says what it is, the likeliest first; else none.

    Raises InputError if it says that it is of a kind that no format reads.
    """
    try:
        if is_matrix_market(source):
            return [*_GRAPH, "ising", "qubo", "knapsack", "number-partition"]
        head = "" if holds_arrays(source) else source.text[:SIGNATURE_CHARACTERS]
    except InputError:  # not text, which its reader may not need
        return []
    for signature, names in _SIGNATURES:
        if signature.search(head):
            return names
    for pattern, what in _UNREAD.items():
        if re.search(pattern, head, _FLAGS):
            raise InputError(
                f"{source.path} is {what}, which is not read. docs/formats.md lists what is; "
                "for a graph, save a list of edges."
            )
    return []


def candidates(source: Source) -> list[str]:
    """The formats that a file could be in."""
    path, suffix = source.path, source.path.suffix.lower()
    if holds_arrays(source):
        return _by_arrays(source)
    if source.kind == "image" or suffix in (".png", ".bmp", ".tif", ".tiff", ".jpg", ".jpeg"):
        return []
    if suffix == ".toml":
        raise InputError(f"{path} is not a problem. Give an experiment to `labctl run`.")
    if names := declared(source):
        return names[:1]
    if suffix in _SUFFIXES:
        return [_SUFFIXES[suffix]]
    if programs.SENSE.search(re.sub(r"\\.*", "", source.text[:SIGNATURE_CHARACTERS])):
        return ["lp"]
    if is_by_networkx(source):
        return ["maxcut"]
    outline = Outline(source)
    if not outline.head:
        raise InputError(f"{path} is empty. Check that it is the right file.")
    return _by_header(outline) or _by_shape(outline)


def _by_arrays(source: Source) -> list[str]:
    arrays = read_arrays(source)
    if names_items(list(arrays)):
        return ["knapsack"]
    if not any(x.ndim == 2 and x.shape[0] == x.shape[1] > 1 for x in arrays.values()):
        return []
    return ["maxcut"] if is_pattern(source) else _MATRIX


def _by_header(outline: Outline) -> list[str]:
    rows = [row.cells for row in outline.head if not any(map(is_number, row.cells))][:20]
    is_payment = any(all(role.matches(cells) for role in _PAYMENT) for cells in rows)
    if not has_header_of_pairs(outline):
        return ["settlement"] if is_payment else ["knapsack"] * any(map(names_items, rows))
    if outline.source.path.suffix.lower() == ".sparse":
        return ["biqmac", "maxcut"]
    header = [cell.lower() for row in outline.titles[:20] for cell in row.cells]
    if {"i", "j"} <= {*header}:
        header.remove("j")
    models = [name for name, role in (("ising", COUPLING), ("qubo", ENTRY)) if role.matches(header)]
    return ["settlement"] * is_payment + models + ["maxcut"]


def _by_shape(outline: Outline) -> list[str]:
    """By the widths of the first row and of the rest. A wrong count is left for the reader."""
    first, width = outline.first, outline.width
    if not first or not is_number(first[0]):
        return _by_names(outline)
    if not outline.body:
        return ["maxcut"] if len(first) == 2 and outline.counts else []
    if (
        (whole_number(first[0]) or 0) > MAX_ENTRIES
        and len(first) < 3
        and not outline.is_like_a_graph
    ):
        # The reader says so, without going through the file.
        return ["qaplib"] if len(first) == 1 else ["knapsack"] if width == 2 else ["maxcut"]
    if len(first) == 1:
        if len(outline.body[0]) == 2 and width == 3:
            return ["orlib"]
        return ["qaplib"] if width > 1 else []
    if could_be_metis(outline):
        return ["maxcut"]
    rows = outline.tally.rows + 1
    if (len(first) == width > 2 and rows in (width, width - 1)) or len(first) > 3:
        return _MATRIX if abs(rows - width) <= 1 else []
    if width == 2 == len(first):
        return _items_or_pairs(outline)
    if width == 3:
        return _of_triples(outline)
    return ["qaplib"] if len(first) == 2 and width > 3 else []


def _by_names(outline: Outline) -> list[str]:
    """Rows that start with a name: a labelled matrix, or edges if some names come again."""
    rows = [row.cells for row in outline.head]
    if outline.first and abs(outline.tally.rows + 2 - len(outline.first)) <= 1 < outline.width - 1:
        return _MATRIX
    names = [cell for cells in rows for cell in cells[:2] if not is_number(cell)]
    is_even = len({*map(len, rows[1:])}) == 1 and len(rows[-1]) in (2, 3)
    return ["maxcut"] if is_even and len(rows) < len(names) > len({*names}) else []


def _of_triples(outline: Outline) -> list[str]:
    source, nodes = outline.source, (outline.counts or (0, 0))[0]
    if len(outline.first) == 3 and not outline.starts_with_counts:
        if vartype := re.match(r"#\s*vartype=(SPIN|BINARY)", source.text):  # dimod's COO
            return ["ising" if vartype[1] == "SPIN" else "qubo"]
        is_graph = source.path.suffix.lower() in _EDGE_LIST_SUFFIXES
        return ["maxcut"] if is_graph else ["maxcut", "ising", "qubo"]
    if outline.tally.cells == 2 * nodes**2 and any(cells[0] == "0" for cells in outline.body):
        is_also_a_graph = outline.starts_with_counts and outline.counts == (3, outline.tally.rows)
        return ["qaplib", "maxcut"] if is_also_a_graph else ["qaplib"]
    # The layouts are the same. A diagonal and the suffix each speak for a QUBO; both settle it.
    signs = [source.path.suffix.lower() == ".sparse", outline.tally.has_diagonal]
    return ["biqmac"] if all(signs) else ["biqmac", "maxcut"] if any(signs) else ["maxcut"]


def _items_or_pairs(outline: Outline) -> list[str]:
    pairs = sum(len(cells) == 2 for cells in outline.rest())
    count, second = outline.counts or (whole_number(outline.first[0]), None)
    if pairs == 1 and not count:
        return _MATRIX
    if outline.starts_with_counts and pairs == second:
        return ["knapsack", "maxcut"] if pairs == count else ["maxcut"]
    if pairs == count:
        return ["knapsack", "maxcut"] if outline.is_like_a_graph else ["knapsack"]
    if any(whole_number(cell) is None for cells in outline.body for cell in cells):
        return ["knapsack"] if count else []
    is_graph = outline.source.path.suffix.lower() in _EDGE_LIST_SUFFIXES
    return ["maxcut"] if is_graph or count == 0 else ["knapsack", "maxcut"]
