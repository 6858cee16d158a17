from pathlib import Path

import pytest

from labctl import InputError, read_problem
from labctl.problems.mixed import Lowering, exact_optimum
from labctl_experiments.protocols.aim_settlement import milp_optimum, three_transactions
from support.problems import all_bits, as_recorded, generated

BALANCES = "party,balance,credit\nAlder,50,0\nBirch,0,10\nCedar,0,0\n"
PAYMENTS = "from,to,amount\nAlder,Birch,50\nBirch,Cedar,60\nCedar,Alder,70\n"


def read(transactions=PAYMENTS, balances=BALANCES, encoding="utf-8"):
    Path("transactions.csv").write_text(transactions, encoding=encoding)
    Path("balances.csv").write_text(balances, encoding=encoding)
    return read_problem("transactions.csv", "settlement")


def feasible_states(problem):
    return [tuple(x) for x in all_bits(problem.size) if problem.feasible(x)]


def test_payments_are_netted_and_credit_counts():
    assert feasible_states(read()) == [(0, 0, 0), (1, 0, 0), (1, 1, 0)]


def test_legs_with_one_id_settle_together():
    problem = read(
        "Weight;ID;Asset;Quantity;Sender;Receiver\n2,5;sale;bond;3;A;B\n"
        "2,5;sale;EUR;29,5;B;A\n1;fee;EUR;1;B;A\n",
        "Party;Asset;Balance (units)\nA;bond;3\nB;EUR;30\n",
        encoding="utf-16",
    )
    assert problem.transactions == ["sale", "fee"]
    assert feasible_states(problem) == [(0, 0), (0, 1), (1, 0)]
    assert exact_optimum(problem).objective == 2.5
    assert problem.describe([1, 0]) == "1 of 2 transactions settle. Left over: fee."
    assert "overdraws B EUR by 0.5" in problem.describe([1, 1])


def test_files_need_no_header_and_parties_may_be_numbers():
    assert feasible_states(read("1,2,5\n2,1,7\n", "1,5\n2,0\n")) == [(0, 0), (1, 0)]


def test_an_accent_may_be_spelt_either_way():
    assert read("from,to,amount\nZoe\u0308,B,1\n", "party,balance\nZo\xeb,1\nB,0\n").feasible([1])


def test_cents_add_up():
    assert read("from,to,amount\nA,B,0.1\nA,B,0.2\n", "party,balance\nA,0.3\nB,0\n").feasible(
        [1, 1]
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"transactions": PAYMENTS + "Aldr,Birch,5\n"}, "line 5: 'Aldr' has no balance.*'Alder'"),
        ({"transactions": PAYMENTS + "Alder,Birch,-5\n"}, "line 5: the amount is -5"),
        ({"transactions": PAYMENTS + "Alder,Birch,NaN\n"}, "line 5"),
        ({"transactions": "from,total,amount\nAlder,Birch,5\n"}, "no column called 'to'"),
        ({"transactions": "from,to,amount,asset\nAlder,Birch,5,EUR\n"}, "asset column"),
        ({"balances": BALANCES + "Alder,1,0\n"}, "balances.csv, line 5: 'Alder' has a balance"),
        ({"balances": "party,asset,balance\nA,eur,1\nB,EUR,1\n"}, "line 3: 'EUR' is 'eur' above"),
        ({"balances": BALANCES + "Elm,-5,2\n"}, "line 5: this account is overdrawn"),
    ],
)
def test_a_slip_is_named(files, message):
    with pytest.raises(InputError, match=message):
        read(**files)


def test_balances_may_be_elsewhere():
    read()
    Path("balances.csv").rename("opening.csv")
    with pytest.raises(InputError, match=r"balances\.csv"):
        read_problem("transactions.csv", "settlement")
    assert read_problem("transactions.csv", "settlement", balances="opening.csv").size == 3


def test_it_survives_a_record():
    problem = three_transactions()
    again = as_recorded(problem)
    assert feasible_states(again) == feasible_states(problem)
    assert again.describe([1, 1, 0]) == problem.describe([1, 1, 0])


def test_the_bundled_case_has_three_binding_limits():
    problem = three_transactions()
    assert Lowering(problem).binary.tolist() == [True] * 3 + [False] * 3
    assert exact_optimum(problem).solution.tolist() == [0, 1, 1]


def test_enumeration_and_milp_agree():
    problem = generated("settlement", transactions=14, parties=3)
    assert 0 < exact_optimum(problem).objective == milp_optimum(problem) < 14
