"""Published instances, solutions and optima."""

import csv

import numpy as np
import pytest

import labctl
from labctl import InputError, read_problem
from labctl.problems import EncodingSettings, count_spins
from support.requirements import public_data

DATA = public_data()
INDEX = {row["file"]: row for row in csv.DictReader((DATA / "index.csv").read_text().splitlines())}
SOLUTIONS = [name for name in INDEX if name.endswith((".sln", ".sol", ".sol.txt"))]
PROBLEMS = [name for name in INDEX if name not in SOLUTIONS and not name.startswith("bench/")]
UNSUPPORTED = ("QPLIB_3562", "QPLIB_3814")
UNLISTED_SIZES = {
    "formats/dimod_test_linear.lp": 3,
    "formats/dimod_test_quadratic.lp": 4,
    "formats/dimod_test_quadratic_binary.lp": 1,
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_file_is_recognised_and_read_or_refused_by_feature(name):
    if (DATA / name).stem in UNSUPPORTED:
        with pytest.raises(InputError, match=r"quadratic constraints.* not supported"):
            read_problem(DATA / name)
        return
    problem, listed = read_problem(DATA / name), INDEX[name]
    assert problem.size == int(listed["n"] or UNLISTED_SIZES[name])
    if not name.startswith("formats/"):
        assert problem.sense == listed["sense"]


@pytest.mark.parametrize("name", [n for n in SOLUTIONS if (DATA / n).stem not in UNSUPPORTED])
def test_every_published_solution_has_its_published_value(name):
    path = DATA / name
    words = path.read_text().split()
    if path.suffix == ".sln":
        problem, value = read_problem(path.with_suffix(".dat")), float(words[1])
        solution = np.array(words[2:], int) - 1
        solution = np.argsort(solution) if path.stem == "kra30a" else solution
    elif path.suffix == ".sol":
        problem, value = read_problem(path.with_suffix(".qplib")), float(words[1])
        solution = np.zeros(problem.size)
        solution[[int(word[1:]) - 2 for word in words[2::2]]] = list(map(float, words[3::2]))
    else:
        graph, cut = path.name.removesuffix(".sol.txt").split("_")
        problem, value = read_problem(path.with_name(f"{graph}.txt")), float(cut)
        solution = np.array(words, int)
    assert problem.objective(solution) == pytest.approx(value, rel=1e-9)
    assert problem.feasible(solution)


@pytest.mark.parametrize("name", [name for name in PROBLEMS if "knapPI" in name])
def test_the_solution_at_the_end_of_a_knapsack_file_is_its_optimum(name):
    problem, solution = read_problem(DATA / name), (DATA / name).read_text().split()[-100:]
    assert problem.objective(solution) == float(INDEX[name]["best_known"])
    assert problem.feasible(solution)


@pytest.mark.parametrize(
    ("name", "options", "optimum"),
    [
        ("biqmac/be100.1.sparse", {}, -19412),
        ("orlib/bqp50.txt", {"instance": 3}, 4626),
        ("formats/bqp250_1.qubo", {"sense": "max"}, 45607),
        ("qplib/QPLIB_3815.qplib", {}, -65),
    ],
)
def test_annealing_reaches_the_published_optimum_and_no_further(name, options, optimum):
    run = labctl.run(read_problem(DATA / name, **options), machine="sa", steps=2000)
    assert (run.objective, run.feasible) == (optimum, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nug15", "lipa20a", "lipa30a"])
def test_reduction_beats_the_penalty_method_at_equal_effort(name):
    problem = read_problem(DATA / "qaplib" / f"{name}.dat")
    reduced, penalised = (
        labctl.run(problem, machine="sa", steps=2000, settings={"constraints": method, "reads": 12})
        for method in ("svr", "penalty")
    )
    assert reduced.summary["mean_objective"] < penalised.summary["mean_objective"]


@pytest.mark.slow
def test_lipa80a_reduces_to_79_squared_spins():
    assert count_spins(read_problem(DATA / "qaplib/lipa80a.dat"), EncodingSettings()) == 79**2


@pytest.mark.slow
@pytest.mark.parametrize("start", ["f1_", "f3_", "f4_", "f9_", "nug5"])
def test_the_typical_twin_reaches_the_optimum_with_default_settings(start):
    name = next(name for name in PROBLEMS if f"/{start}" in name)
    run = labctl.run(read_problem(DATA / name), machine="pspim")
    assert (run.objective, run.feasible) == (float(INDEX[name]["best_known"]), True)
