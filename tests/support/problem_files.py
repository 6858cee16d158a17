"""A small, clean file in each format."""

from labctl.stored import pack

QPLIB = """tiny
QML
maximize
3 # variables
1
2
2 1 4.0
3 3 -1.0
0.5
1
3 2.0
7.0
2
1 1 1.0
1 3 1.0
1.0E+308
-1.0E+308
0
2.0
0
0.0
0
1.0
1
3 2.5
1
1
3 0
0.0
0
0.0
0
0.0
0
0
0
"""
LP = "Maximize\n obj: 2 b + a + [ 6 a*b ]/2\nSubject To\n c: a + b <= 1\nBinary\n a b\nEnd\n"

# The format, a clean file, a solution, and its value worked out by hand.
SAMPLES = {
    "maxcut": ("4 3\n1 2 1.5\n2 3 -2\n1 4 4\n", [1, 0, 0, 0], 5.5),
    "biqmac": ("3 3\n1 1 -1.5\n1 2 2\n2 3 5\n", [1, 1, 0], 2.5),
    "orlib": ("2\n3 2\n1 1 1.5\n1 2 2\n3 1\n2 3 5\n", [1, 1, 0], 5.5),
    "qbsolv": ("c a remark\np qubo 0 3 1 2\n0 0 1.5\n0 1 2\n1 2 5\n", [1, 1, 0], 3.5),
    "qaplib": ("3\n0 1 2\n1 0 3.5\n2 3 0\n0 5 6\n5 0 7\n6 7 0\n", [1, 2, 0], 73),
    "knapsack": ("3 10\n6.5 5\n4 14\n3 2\n", [1, 0, 1], 9.5),
    "qubo": ("1 2 0\n0 -3.5 4\n0 0 5\n", [1, 1, 0], -0.5),
    "ising": ("0 2 0\n0 0 4.5\n1 0 0\n", [1, 1, 0], -3.5),
    "graph-partition": ("4 3\n1 2 1.5\n2 3 -2\n1 4 4\n", [1, 1, 0, 0], 2),
    "number-partition": ("3\n1.5\n4\n", [1, 1, 0], 0.5),
    "qplib": (QPLIB, [1, 1, 2], 2 - 2 + 0.5 + 0.5 + 4 + 7),
    "lp": (LP, [1, 1], 6),
}


def contents(problem):
    return problem.sense, pack(problem.stored())
