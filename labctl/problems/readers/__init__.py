"""Readers of problem files."""

from labctl.problems.catalogue import Format
from labctl.problems.readers import arrays, edges, items, lp, qaplib, qplib
from labctl.problems.readers.recognition import recognise as recognise

FORMATS = {
    "maxcut": Format(edges.read_maxcut, arrays.MatrixOptions),
    "graph-partition": Format(edges.read_graph_partition, edges.PartitionOptions),
    "biqmac": Format(edges.read_biqmac),
    "orlib": Format(edges.read_orlib, edges.OrlibOptions),
    "qbsolv": Format(edges.read_qbsolv),
    "qubo": Format(arrays.read_qubo, arrays.MatrixOptions),
    "ising": Format(arrays.read_ising, arrays.MatrixOptions),
    "number-partition": Format(arrays.read_number_partition, arrays.MatrixOptions),
    "knapsack": Format(items.read_knapsack, items.KnapsackOptions),
    "qaplib": Format(qaplib.read_qaplib),
    "qplib": Format(qplib.read_qplib),
    "lp": Format(lp.read_lp),
}
