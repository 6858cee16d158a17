"""The dialects of LP and MPS."""

import pytest

from labctl import InputError
from support.problems import all_bits, read

LP = (
    "Maximize\n obj: 5 x + 3 y - [ 6 x * y ] / 2\nSubject To\n c: x + 2 y <= 2\nBinary\n x y\nEnd\n"
)
MPS = """NAME pair
OBJSENSE
    MAX
ROWS
 N obj
 L c
COLUMNS
    x obj 5 c 1
    y obj 3 c 2
RHS
    rhs c 2
BOUNDS
 BV bound x
 BV bound y
QUADOBJ
    x y -3
ENDATA
"""


@pytest.mark.parametrize(
    "text",
    [
        LP,
        LP.replace("End", "gen\nsemi\nsos\nend"),
        LP.replace("x + 2 y <= 2", "3 + x + 2 y - 1e+0 <= 4"),
        LP.replace("x + 2 y <=", "4 y - [ 2 y ^ 2 - x * x ] <="),
        LP.replace("Binary", "Bounds\n x free\n y <= 5\nBinary"),
        MPS,
        "*SENSE:Maximize\n" + MPS.replace("OBJSENSE\n    MAX\n", ""),
    ],
)
def test_each_dialect_gives_the_same_program(text):
    problem = read(text)
    assert (problem.sense, problem.labels) == ("max", ["x", "y"])
    for x, y in all_bits(2):
        assert problem.objective([x, y]) == 5 * x + 3 * y - 3 * x * y
        assert problem.feasible([x, y]) == (x + 2 * y <= 2)


@pytest.mark.parametrize("name", ["x[0]", "x[0,1]", "x[a, -1][2]", "x(1,2)", "inflow"])
def test_a_variable_keeps_its_name(name):
    problem = read(LP.replace(" x ", f" {name} "))
    assert problem.describe([1, 0]).endswith(f"At 1: {name}.")
    assert problem.objective([1, 1]) == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LP.replace("Binary\n x", "Bounds\n x <= 4\nSemi\n x\nBinary\n"), "semi-continuous.* x is"),
        (LP.replace("+ 3 y", "3 y"), r"line 2: .*expected `\+` or `-`"),
        (LP.replace("2 y <=", "1e-15 y <="), "HiGHS would drop"),
        (MPS.replace("rhs c", "rhs d"), 'line 11: .*"d" in RHS section is not defined'),
        (MPS.replace("c 2\nRHS", "c 2,5\nRHS"), r"line 9: .*\(2,5\)"),
        (MPS.replace("QUADOBJ", "QCMATRIX c"), "line 15: quadratic constraints"),
        (MPS.replace("ENDATA\n", ""), "line 16: .*cut short"),
    ],
)
def test_what_would_be_lost_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("keyword", ["Maximise", "MAXIMUM", "max"])
def test_an_lp_file_keeps_its_objective_however_its_sense_is_spelt(keyword):
    problem = read(LP.replace("Maximize", keyword), format="lp")
    assert (problem.sense, problem.objective([1, 0])) == ("max", 5)
