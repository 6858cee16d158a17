import labctl
from support.papers import checked


def test_each_method_stands_beside_the_papers_with_what_differs():
    rows = checked(labctl.run("reduction", trials=1, steps=5)).rows
    spins = {row["method"]: row["spins"] for row in rows if row["facilities"] == 12}
    assert spins == {"penalty": 144, "svr": 121, "domain-wall": 132}  # the paper's Table VIII
