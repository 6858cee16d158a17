"""Problems written by other libraries, with clutter added, come back the same or are refused."""

from pathlib import Path

import highspy
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from scipy import sparse
from scipy.io import mmwrite

from labctl import InputError, read_problem
from support.problems import all_bits, seeds

SPARE = ["RowID", "key", "date", "timestamp", "label", "Serial No", "year"]
DOUBTFUL = ["score", "rank", "lanes"]


def random_graph(rng):
    size = int(rng.integers(3, 12))
    graph = nx.gnm_random_graph(size, rng.integers(2, 2 * size), seed=int(rng.integers(2**31)))
    graph.remove_nodes_from(list(nx.isolates(graph)))
    names = [
        range(size),
        range(1, size + 1),
        rng.choice(10**6, size, replace=False).tolist(),
        [f"n{k}" for k in range(size)],
    ][rng.integers(4)]
    graph = nx.relabel_nodes(graph, dict(zip(graph, names, strict=False)))
    scale = [None, 1, 0.25][rng.integers(3)]
    for edge in graph.edges.values() if scale else ():
        edge["weight"] = int(rng.choice([-3, -1, 1, 2, 5, 9])) * scale
    return graph


def assert_same_graph(problem, graph):
    nodes = {str(node): node for node in graph}
    order = [nodes[name] for name in problem.labels] or sorted(graph)
    np.testing.assert_array_equal(problem.weights, nx.to_numpy_array(graph, order))


def read_or_answer(path, format_, answers, **options):
    """A refusal must name an option, and that option must then be enough."""
    while True:
        try:
            return read_problem(path, format_, **options)
        except InputError as error:
            asked = [key for key in answers if f"{key}=" in str(error) and key not in options]
            if not asked:
                raise
            options[asked[0]] = answers[asked[0]]


def add_comments(path, rng):
    lines = Path(path).read_text().splitlines()
    for _ in range(rng.integers(3)):
        lines.insert(rng.integers(len(lines) + 1), rng.choice(["# made on 2 May", "", "% 3 left"]))
    Path(path).write_text("\n".join(lines))


def save_with_clutter(frame, rng, amounts, name="table"):
    """Add spare columns, a total and comments, shuffle the columns, and save it in some way."""
    label = next(column for column in frame if column not in amounts)
    total = {label: rng.choice(["Total", "Grand Total", "SUM"]), **frame[amounts].sum()}
    frame = frame.astype(object)
    for heading in rng.choice(SPARE + DOUBTFUL, rng.integers(3), replace=False).tolist():
        frame[heading] = rng.integers(1, 3000, len(frame)).astype(object)
    if amounts and rng.integers(2):
        frame = pd.concat([frame, pd.DataFrame([total], dtype=object)], ignore_index=True)
    frame, index = frame[rng.permutation(frame.columns)], bool(rng.integers(2))
    if not rng.integers(5):
        frame.to_excel(f"{name}.xlsx", index=index, startrow=int(rng.integers(3)))
        return f"{name}.xlsx"
    frame.to_csv(f"{name}.csv", index=index, sep=str(rng.choice([",", ";", "\t"])))
    add_comments(f"{name}.csv", rng)
    return f"{name}.csv"


@given(seeds)
def test_edge_lists_by_networkx(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    data = [True, ["weight"]][rng.integers(2)]
    nx.write_edgelist(graph, "graph.txt", delimiter=str(rng.choice([" ", ",", "\t"])), data=data)
    add_comments("graph.txt", rng)
    problem = read_or_answer("graph.txt", "maxcut", {"layout": "edges", "header": False})
    assert_same_graph(problem, graph)


@given(seeds)
def test_edge_lists_by_pandas(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    frame = nx.to_pandas_edgelist(graph)
    amounts = ["weight"] if "weight" in frame else []
    path = save_with_clutter(frame, rng, amounts)
    problem = read_or_answer(path, None, {"weight": "none", "totals": "keep"})
    assert_same_graph(problem, graph)


@given(seeds)
def test_items_points_and_payments_by_pandas(seed):
    rng = np.random.default_rng(seed)
    numbers = rng.integers(1, 99, (rng.integers(2, 9), 2)) * rng.choice([1, 0.25])
    names = [f"thing {k}" for k in range(len(numbers))]

    frame = pd.DataFrame({"item": names, "value": numbers[:, 0], "weight": numbers[:, 1]})
    knapsack = read_problem(save_with_clutter(frame, rng, ["value", "weight"]), capacity=9)
    assert (knapsack.values == numbers[:, 0]).all()
    assert (knapsack.weights == numbers[:, 1]).all()

    frame.columns = ["name", "x", "y"]
    path = save_with_clutter(frame, rng, ["x", "y"])
    clustering = read_or_answer(path, "clustering", {"columns": "x,y"}, clusters=2)
    assert (np.sort(clustering.points) == np.sort(numbers)).all()
    assert clustering.labels == names

    legs = pd.DataFrame({"id": names, "from": "A", "to": "B", "amount": numbers[:, 0]})
    accounts = pd.DataFrame({"party": ["A", "B"], "balance": numbers[0]})
    balances = save_with_clutter(accounts, rng, ["balance"], "balances")
    ledger = read_problem(save_with_clutter(legs, rng, ["amount"]), "settlement", balances=balances)
    assert [leg[:4] for leg in ledger.transfers] == list(legs.itertuples(index=False, name=None))
    assert list(ledger.available.values()) == numbers[0].tolist()


@given(seeds)
def test_matrices_by_scipy_and_pandas(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    matrix = rng.integers(-4, 5, (size, size)) * [1, 0.125][rng.integers(2)]
    matrix = [matrix, matrix + matrix.T, matrix - matrix.T][rng.integers(3)]
    mmwrite("dense.mtx", matrix, comment="made up")
    mmwrite("sparse.mtx", sparse.coo_array(matrix))
    names = [None, [f"s{k}" for k in range(size)]][rng.integers(2)]
    index, header = rng.integers(2, size=2).astype(bool).tolist()
    pd.DataFrame(matrix, names, names).to_csv("frame.csv", index=index and header, header=header)
    for path in ("dense.mtx", "sparse.mtx", "frame.csv"):
        problem = read_or_answer(path, "qubo", {"layout": "matrix"})
        for x in rng.integers(2, size=(8, size)):
            assert problem.objective(x) == x @ matrix @ x


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@given(seed=seeds)
def test_programs_by_highs(suffix, seed):
    rng = np.random.default_rng(seed)
    size, count = int(rng.integers(2, 5)), int(rng.integers(3))
    cost, rows = rng.integers(1, 9, size) / 4, rng.integers(-3, 4, (count, size)).astype(float)
    rows[:, 0] = 1
    triangle = np.tril(rng.integers(-4, 5, (size, size))).astype(float)
    lower, upper = rng.choice([-np.inf, 0, 1], count), rng.choice([1.0, 3.0], count)
    highs = highspy.Highs()
    highs.silent()
    for column in range(size):
        highs.addBinary(obj=cost[column], name=f"x{column}")
    for row, low, high in zip(rows, lower, upper, strict=True):
        highs.addRow(low, high, size, np.arange(size), row)
    packed = sparse.csc_array(triangle)
    highs.passHessian(size, packed.nnz, 1, packed.indptr, packed.indices, packed.data)
    highs.changeObjectiveOffset(1.5)
    sense = rng.choice(["min", "max"])
    highs.changeObjectiveSense(getattr(highspy.ObjSense, f"k{sense.title()}imize"))
    highs.writeModel(f"model{suffix}")

    problem = read_problem(Path(f"model{suffix}").rename("model.txt"))
    assert (problem.sense, problem.labels) == (sense, [f"x{k}" for k in range(size)])
    hessian = triangle + np.tril(triangle, -1).T
    for x in all_bits(size):
        assert problem.objective(x) == 1.5 + cost @ x + x @ hessian @ x / 2
        assert problem.feasible(x) == ((lower <= rows @ x) & (rows @ x <= upper)).all()
