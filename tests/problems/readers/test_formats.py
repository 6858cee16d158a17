"""What each format means, however its file was saved, and how it is recognised."""

import re

import pytest

from labctl import InputError, read_problem
from labctl.problems import load_problem
from support.problem_files import SAMPLES, contents
from support.problems import read

RECOGNISED = ["maxcut", "orlib", "qbsolv", "qaplib", "knapsack", "qplib", "lp"]
TABULAR = [name for name in SAMPLES if name not in ("qplib", "lp")]

AS_SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no last newline": str.rstrip,
    "title": lambda text: "My problem, from May 2024\n" + text,
}
BY_SPREADSHEETS = {
    "commas": lambda text: text.replace(" ", ","),
    "decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(" ", "\t").replace(".", ","),
    "padded rows": lambda text: text.replace(" ", ";").replace("\n", ";;\n;;;\n"),
    "quotes": lambda text: re.sub(r"(\S+)", r'"\1"', text).replace(" ", ","),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_means_what_it_should(name):
    text, solution, value = SAMPLES[name]
    problem = read(text, format=name)
    assert problem.objective(solution) == value
    maximised = name in ("maxcut", "orlib", "knapsack", "qplib", "lp")
    assert problem.sense == ("max" if maximised else "min")


@pytest.mark.parametrize(
    ("name", "change"),
    [(name, change) for name in SAMPLES for change in AS_SAVED]
    + [(name, change) for name in TABULAR for change in BY_SPREADSHEETS],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(name, change):
    text = SAMPLES[name][0]
    saved = (AS_SAVED | BY_SPREADSHEETS)[change](text)
    given_format = None if name in RECOGNISED else name
    assert contents(read(saved, format=given_format)) == contents(read(text, format=name))


def test_options_and_sense_reach_the_reader(tmp_path):
    (tmp_path / "two.txt").write_text(SAMPLES["orlib"][0])
    table = {"file": "two.txt", "instance": 2, "sense": "min", "best_known": 0}
    problem = load_problem(table, "experiment.toml", tmp_path)
    assert (problem.objective([0, 1, 1]), problem.sense, problem.best_known) == (10, "min", 0)
    with pytest.raises(InputError, match="no instance 3"):
        read_problem("two.txt", instance=3)
    with pytest.raises(InputError, match="no parts option"):
        read_problem("two.txt", parts=3)


@pytest.mark.parametrize(
    ("text", "name", "choices"),
    [
        (SAMPLES["biqmac"][0], "q.txt", "biqmac.*maxcut"),
        (SAMPLES["maxcut"][0], "q.sparse", "biqmac.*maxcut"),
        (SAMPLES["qubo"][0], "q.csv", "qubo.*ising.*maxcut"),
        ("3 3\n1 2\n2 3\n1 3\n", "q.txt", "knapsack.*maxcut"),
        (SAMPLES["number-partition"][0], "q.txt", "--format"),
    ],
)
def test_a_file_that_could_mean_two_things_is_not_guessed(text, name, choices):
    with pytest.raises(InputError, match=f"(?s){choices}"):
        read(text, name)
