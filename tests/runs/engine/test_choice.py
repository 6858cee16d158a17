import labctl
from labctl.problems import Qubo
from support.machines import random_qubo
from support.plugins import install_plugin


class Timetable(Qubo):
    kind = "a lab's own"


def digital_only(problem):
    return ["momentum"]


def test_a_plug_in_chooses_the_machine_for_a_kind_of_problem_and_its_subclasses(monkeypatch):
    install_plugin(monkeypatch, "default", "qubo", f"{__name__}:digital_only")
    for problem in (random_qubo(), Timetable([[1, -3], [0, 1]])):
        assert labctl.run(problem, steps=5).machine == "momentum"
    assert labctl.run({"problem": {"generator": "maxcut", "nodes": 4000}}, steps=5).machine == "sa"
