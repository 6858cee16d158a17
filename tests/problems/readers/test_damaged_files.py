"""A damaged file is refused, with its line and cause, and at little cost."""

import io
import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

from labctl import InputError
from labctl.problems import store_problem
from labctl.stored import pack
from support.problem_files import SAMPLES
from support.problems import read, seeds

COUNTED = [name for name in SAMPLES if name != "number-partition"]


@pytest.mark.parametrize("name", COUNTED)
def test_a_truncated_file_names_its_last_line(name):
    lines = SAMPLES[name][0].splitlines(keepends=True)[:-1]
    with pytest.raises(InputError, match=f"problem.txt, line {len(lines)}: "):
        read("".join(lines), format=name)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("maxcut", "2 3 -2", "2 5 -2", "line 3: an index .* 1 to 4, not 5"),
        ("maxcut", "2 3 -2", "0 3 -2", "line 3: an index"),
        ("maxcut", "2 3 -2", "2 3", "line 3: expected edge 2 of 3"),
        ("maxcut", "4 3\n", "4 2\n", "line 4: the file goes on"),
        ("maxcut", "1.5", "NaN", "line 2: NaN is not a finite"),
        ("maxcut", "1 4 4", "1 4 4,000", "line 4: the file has both 1.5 and 4,000"),
        ("number-partition", "3\n", "3x\n", "line 1: '3x'"),
        ("qbsolv", "1 2 5", "1 3 5", "line 5: an index .* 0 to 2"),
        ("qaplib", "3.5", "3.x", "line 3: '3.x' is not a number"),
        ("knapsack", "4 14", "4 -14", "line 3: -14 is negative"),
        ("qubo", "1 2 0", "1 z 0", "line 1: 'z' is not a number"),
        ("qubo", "1 2 0", "z 2 0", "line 1: 'z' is not a number"),
        ("qubo", "-3.5", "inf", "line 2: inf is not a finite"),
        ("qubo", "0 0 5", "0 5", "line 3: this row has 2 values"),
        ("number-partition", "1.5", "#N/A", "line 2: '#N/A'"),
        ("qplib", "2 1 4.0", "4 1 4.0", "line 7: an index"),
        ("qplib", "QML", "QMQ", "quadratic constraints are not supported"),
        ("qplib", "3 0\n", "3 1\n", "general integer variables are not supported"),
        ("lp", "<= 1", "<=", "line 4: this is not valid LP"),
        ("lp", "2 b", "nan b", "line 2: NaN"),
        ("lp", "2 b", "2,5 b", "line 2: .*decimal point"),
        ("lp", "a + b <=", "[ a*b ] <=", "quadratic constraints are not supported"),
        ("lp", "Binary", "General", "general integer variables are not supported"),
        ("lp", "End", "SOS\n s: S1:: a:1 b:2\nEnd", "line 7: special ordered sets"),
    ],
)
def test_a_fault_is_named(name, old, new, message):
    with pytest.raises(InputError, match=message):
        read(SAMPLES[name][0].replace(old, new), format=name)


def npy_header(shape):
    file = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("1000000000 1\n1 2 1\n", "a.txt"),
        ("5 99999999999\n1 2 1\n", "a.txt"),
        ("1000000000 50\n1 2000000000\n", "a.txt"),
        ("100000\n1 2 3 4\n", "a.dat"),
        ("p qubo 0 1000000000 1 0\n0 0 1\n", "a.qubo"),
        ("a\nQBN\nminimize\n1000000000\n0\n", "a.qplib"),
        (npy_header((10**6, 10**6)), "a.npy"),
    ],
)
def test_a_header_past_the_limit_is_refused_without_allocating(text, name):
    tracemalloc.start()
    with pytest.raises(InputError, match="the limit is"):
        read(text, name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


@pytest.mark.parametrize("name", SAMPLES)
@given(seed=seeds)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name, seed):
    rng = np.random.default_rng(seed)
    pieces = re.split(r"(\s)", SAMPLES[name][0])
    for _ in range(rng.integers(1, 4)):
        junk = ["", "\n", "-1", "0", "1e400", "nan", "x", '"', ",", ";", "9" * 30, "0.5", "\u00b2"]
        pieces[rng.integers(len(pieces))] = rng.choice(junk)
    text = "".join(pieces[: rng.choice([rng.integers(len(pieces)), None])])
    refusal = "problem.txt"
    try:
        problem = read(text, format=rng.choice([name, None]))
        assert np.isfinite(problem.objective(np.zeros(problem.size)))
        assert pack(store_problem(problem))
    except InputError as error:
        refusal = str(error)
    assert "problem.txt" in refusal


@pytest.mark.parametrize("amount", ["", "n/a", "#DIV/0!"])
def test_a_first_row_without_its_number_is_not_taken_for_a_heading(amount):
    Path("balances.csv").write_text("party,balance\nA,5\nB,5\n")
    with pytest.raises(InputError, match=r"line 2: .*number"):
        read(f"id,from,to,amount\nT1,A,B,{amount}\nT2,B,A,3\nT3,A,B,4\n", format="settlement")


@pytest.mark.parametrize(
    ("text", "name", "complaint"),
    [
        ("source,target,weight\n1,2,1\n2,3,\n", "maxcut", "line 3: a number is missing"),
        (",1.5,-2\n1.5,0,3\n-2,3,1\n", "qubo", "line 1: a number is missing"),
        ('item,value,weight\n"rope,6,2\ntent,5,3\n', "knapsack", "line 2: a quotation"),
    ],
)
def test_an_incomplete_cell_is_named(text, name, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, format=name)


@pytest.mark.parametrize(
    ("text", "name", "complaint"),
    [
        ("4,5,6,1O,8\n", "number-partition", "'1O' is not a number"),
        ("4,5,,8\n", "number-partition", "a number is missing"),
        ('950\n"1,200"\n800\n', "number-partition", "1,200 is ambiguous"),
        ("capacity\t4,000\nitem\tvalue\tweight\na\t1.5\t900\n", "knapsack", "both 4,000 and 1.5"),
        ("value A,value B,weight\n1,2,3\n4,5,6\n", "knapsack", "'value A' or 'value B'"),
        ("source,target,w\n1,2,1.5 kg\n2,3,2 kg\n", "maxcut", "'1.5 kg' is not a number"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(text, name, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, format=name)
