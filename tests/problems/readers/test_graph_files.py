"""The layouts of graphs and couplings, and telling them apart."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labctl import InputError, read_problem
from support.problem_files import SAMPLES, contents
from support.problems import all_bits, as_recorded, read, seeds

KITE = np.array([[0, 1, 1, 1], [1, 0, 1, 0], [1, 1, 0, 1], [1, 0, 1, 0]])
DIMACS = "c a kite\np edge 4 5\ne 1 2\ne 2 3\ne 3 4\ne 4 1\ne 1 3\n"
METIS = "% a kite\n4 5\n2 3 4\n1 3\n1 2 4\n1 3\n"
MARKET = "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 5\n2 1\n3 2\n4 3\n4 1\n3 1\n"


@pytest.mark.parametrize(
    "text",
    [
        DIMACS,
        METIS,
        MARKET,
        "4 5 011\n7 2 1 3 1 4 1\n7 1 1 3 1\n7 1 1 2 1 4 1\n7 1 1 3 1\n",
        "4 5\n0 1 1\n1 2 1\n2 3 1\n3 0 1\n0 2 1\n",
        "0 1\n1 2 # a remark\n2 3\n3 0\n0 2\n",
        "0 1 {}\n1 2 {'weight': 1}\n2 3 {'weight': np.float64(1.0), 'tag': 'a, b'}\n3 0 {}\n0 2 {}",
        "# Nodes: 4 Edges: 5\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t3\n3\t0\n0\t2\n",
        "src,dst,weight\n1,2,1\n2,3,1\n3,4,1\n4,1,1\n1,3,1\n",
        "node_a;node_b\n1;2\n2;3\n3;4\nnode_a;node_b\n4;1\n1;3\n",
    ],
)
def test_a_graph_is_recognised_in_each_layout(text):
    np.testing.assert_array_equal(read(text).weights, KITE)


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("Source,Target\nash,birch\nbirch,New Oak\n", ["ash", "birch", "New Oak"]),
        ("Bank 1,Bank 2\nBank 2,Bank 3\n", ["Bank 1", "Bank 2", "Bank 3"]),
        ("a b 1\nb c 1\n", [*"abc"]),
        ("30 10\n30 2000000000000\n", ["10", "30", "2000000000000"]),
        ("source,target\n10,20\n20,30\n", ["10", "20", "30"]),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", ["(0, 0)", "(0, 1)", "(1, 1)"]),
        (",a,b,c\nb,1,0,1\na,0,1,0\nc,0,1,0\n", [*"bac"]),
    ],
)
def test_nodes_keep_their_own_names(text, labels):
    problem = read(text, format="maxcut")
    assert problem.labels == labels
    assert sorted(problem.weights.sum(axis=1)) == [1, 1, 2]
    recorded = as_recorded(problem)
    assert f"One side: {labels[1]}. The other: {labels[0]}, " in recorded.describe([0, 1, 0])


def test_a_first_row_of_names_may_be_an_edge_or_a_header():
    text = "Person,Friend\nAda,Bo\nBo,Cy\n"
    with pytest.raises(InputError, match="may be an edge or a header"):
        read(text, format="maxcut")
    assert read(text, format="maxcut", header=True).labels == ["Ada", "Bo", "Cy"]


def test_a_number_that_no_edge_has_is_a_node_only_under_a_header():
    edges = "1,2\n2,4\n4,5\n5,1\n"
    assert read(edges, format="maxcut").labels == ["1", "2", "4", "5"]
    assert read("source,target\n" + edges).size == 5
    assert read("i,j,J\n6,8,1\n", format="ising").size == 8
    with pytest.raises(InputError, match=r"number 3.*gaps=keep"):
        read("source,target\n" + edges, format="graph-partition")
    assert read("source,target\n" + edges, format="graph-partition", gaps="skip").size == 4


def test_a_list_in_both_directions_says_how_it_was_counted():
    edges = "0 1\n1 0\n1 2\n2 1\n"
    for text, options, cut in [
        (edges, {}, 2),
        (edges, {"mirrored": "twice"}, 4),
        ("p edge 3 4\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n", {}, 2),
        ("source target\n" + edges, {}, 4),
    ]:
        problem = read(text, format="maxcut", **options)
        assert problem.objective([0, 1, 0]) == cut
        assert "both directions" in problem.file_notes[-1]


def test_triples_with_no_header_give_couplings_and_fields():
    problem = read("0 0 1.0\n0 1 -1.0\n1 2 2.0\n2 2 0.5\n", format="ising")
    assert problem.objective([1, 1, 0]) == 1 - 1 - 2 - 0.5


def test_a_metis_node_may_have_no_neighbours():
    assert read("4 2\n2\n1 4\n\n2\n").weights.sum(axis=1).tolist() == [1, 2, 0, 1]


@pytest.mark.parametrize(
    ("text", "format_", "message"),
    [
        ("3 1\n1 2\n2 4\n4 3\n", None, "knapsack.*maxcut"),
        ("0 1 2.0\n1 2 1.0\n2 3 1.0\n3 0 1.0\n", None, "maxcut.*ising.*qubo"),
        ("id,from,to,amount\nT1,A,B,60\nT2,B,C,70\n", None, "settlement.*maxcut"),
        ("0 1 1\n1 2 1\n0 2 1\n", "ising", "layout=matrix.*layout=edges"),
        ("4 1\n1 2\n2 3\n3 4\n", "maxcut", "line 3.*layout=edges"),
        ("source,target,weight\n1,2,\n2,3,1\n3,1,1\n", None, "line 2: a number is missing"),
        ("source,target\n1,2\n2,\n", None, "line 3: a node is missing"),
        ("source,target\n1,2\n2,3\n3,1O\n", None, "line 4: the node '1O'"),
        (DIMACS.replace("e 1 3\n", ""), None, "line 6: the file ends"),
        (MARKET.replace("3 1\n", ""), None, "line 2: 4 entries follow, not 5"),
        (MARKET.replace("4 3", "5 3"), None, "line 5: this is outside"),
        (MARKET.replace("pattern", "real").replace("2 1", "2 1 1,5"), None, "line 3: expected"),
        (MARKET, "placement", "not in the format placement"),
        (METIS.removesuffix(" 3\n"), None, "layout=metis"),
        (DIMACS, "knapsack", "not in the format knapsack.*--format maxcut"),
        ("p qubo 0 2 1 1\n0 0 1\n0 1 2\n", "maxcut", "--format qbsolv"),
        ("3 50\n60 10\n100 20\n120 30\n", "maxcut", "--format knapsack"),
        ("item,value,weight\nrope,6,2\ncapacity,5\n", "qaplib", "--format knapsack"),
        ("1\n3 2\n1 1 1.5\n1 2 2\n", "biqmac", "--format orlib"),
        ("Maximize\n x\nBinary\n x\nEnd\n", "maxcut", "--format lp"),
        ("graph [\n  node [\n id 0 ] ]", "maxcut", "is GML"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2\n", None, "Pajek"),
    ],
)
def test_a_doubt_or_a_fault_is_named(text, format_, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(text, format=format_)


def test_a_faulty_metis_file_is_known_by_its_suffix():
    with pytest.raises(InputError, match="line 3: node 4 does not list this edge"):
        read(METIS.removesuffix("1 3\n") + "3\n", "kite.graph", format="maxcut")


def test_an_array_file_is_known_by_its_contents():
    np.save("kite.npy", KITE)
    np.savetxt("text.npy", KITE)
    for name in (Path("kite.npy").rename("kite.npz"), "text.npy"):
        np.testing.assert_array_equal(read_problem(name, "maxcut").weights, KITE)


@pytest.mark.parametrize(
    "text",
    [
        "4 3 J\n1 2 1.5\n2 3 -2\n1 4 4\n",
        "nodes,edges\n4,3\ni,j,w\n1,2,1.5\n2,3,-2\n1,4,4\n",
        "i j w\n4 3\n1 2 1.5\n2 3 -2\n1 4 4\n",
        "Source;Target;Weight\n0;1;1,5\n1;2;-2\n0;3;4\n",
        "weight,note,to,from\n1.5,a,2,1\n-2,b,3,2\n4,c,4,1\n",
        "# a graph\n4 4\n2 1 1.5\n2 3 -2\n1 4 1\n4 1 3\n",
    ],
)
def test_other_ways_to_list_a_graph(text):
    assert contents(read(text)) == contents(read(SAMPLES["maxcut"][0]))


@given(seeds, st.sampled_from([" ", "\t", ",", ";", ", ", "  "]))
def test_any_written_graph_reads_back(seed, gap):
    rng = np.random.default_rng(seed)
    edges = [(*rng.choice(5, 2, replace=False), rng.normal() * 10.0 ** rng.integers(-6, 7))]
    edges += [(*rng.choice(5, 2, replace=False), rng.normal()) for _ in range(rng.integers(9))]
    rows = [(5, len(edges)), *((i + 1, j + 1, float(w)) for i, j, w in edges)]
    problem = read("\n".join(gap.join(map(str, row)) for row in rows))
    for x in all_bits(5):
        assert problem.objective(x) == pytest.approx(sum(w for i, j, w in edges if x[i] != x[j]))


@pytest.mark.parametrize(
    ("text", "cut"),
    [
        (",source,target\n0,1,2\n1,2,3\n2,3,1\n", 2),
        ("Source,Target,Type,Id\n1,2,Undirected,7\n2,3,Undirected,8\n3,1,Undirected,9\n", 2),
        ("J,i,j\n5,1,2\n2,2,3\n7,3,1\n", 12),
        ("I,J,J\n1,2,5\n2,3,2\n3,1,7\n", 12),
        ("# i,j,w\n1,2,\u20135\n2,3,\u20132\n3,1,7\n", 2),
    ],
)
def test_a_table_of_pairs_takes_its_weights_from_the_right_column(text, cut):
    assert read(text, format="maxcut").objective([1, 0, 0]) == cut


def test_a_table_of_pairs_gives_couplings_and_fields_and_is_not_taken_for_a_cut():
    text = "i,j,J\n0,1,1\n1,2,-2\n2,2,0.5\n"
    ising, qubo = read(text, format="ising"), read(text, format="qubo")
    for bits in all_bits(3):
        (a, b, c), (x, y, z) = 2 * bits - 1, bits
        assert ising.objective(bits) == a * b - 2 * b * c + 0.5 * c
        assert qubo.objective(bits) == x * y - 2 * y * z + 0.5 * z
    with pytest.raises(InputError, match=r"(?s)--format ising.*--format maxcut"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,2,0\n0,-3.5,4\n0,0,5\n",
        ",0,1,2\n0,1,2,0\n1,0,-3.5,4\n2,0,0,5\n",
        "Costs\n;a;b;c\na;1;2;0\nb;0;-3,5;4\nc;0;0;5\n",
        ",,,\n,1,2,0\n,0,-3.5,4\n,0,0,5\n",
    ],
)
def test_a_matrix_may_have_labels(text):
    assert contents(read(text, format="qubo")) == contents(read(SAMPLES["qubo"][0], format="qubo"))


def test_a_matrix_labelled_by_the_alphabet_is_no_table_of_pairs():
    rows = [",".join("abcdefghij"), *(",".join(map(str, row)) for row in 1 - np.eye(10, dtype=int))]
    assert read("\n".join(rows), format="maxcut").objective([1] * 5 + [0] * 5) == 25
