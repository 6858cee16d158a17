"""One rule for the columns and rows of every table."""

from pathlib import Path

import openpyxl
import pytest

from labctl import InputError, read_problem
from support.problems import read

POINTS = [[0.5, 1], [2, 3], [4, 5.5], [7, 1]]
SPARE = [
    "PointID", "edge_id", "OBJECTID", "Row No.", "key", "Date", "timestamp", "year", "zip code",
    "Unnamed: 0", "#", "created_at", "value date", "weight class",
]  # fmt: skip


def with_column(text, heading, cells=(101, 205, 307, 409), place=0):
    rows = [line.split(",") for line in text.splitlines()]
    for row, cell in zip(rows, [heading, *cells], strict=False):
        row.insert(place, str(cell))
    return "\n".join(map(",".join, rows))


def points(text, **options):
    return read(text, format="clustering", clusters=2, **options)


def items(text, **options):
    problem = read(text, **{"format": "knapsack", "capacity": 6, **options})
    return list(zip(problem.values, problem.weights, strict=True))


def settle(text, balances="party,balance\nA,80\nB,15\nC,0\n", **options):
    Path("balances.csv").write_text(balances)
    return read(text, format="settlement", **options)


def said(problem):
    return " ".join(problem.file_notes)


XY = "x,y\n0.5,1\n2,3\n4,5.5\n7,1"
ITEMS = "item,value,weight\nrope,6,2\nstove,10,4\ntent,12,5\n"
PAYMENTS = "from,to,amount\nA,B,60\nB,C,70\nA,C,50\n"
THREE = [(6, 2), (10, 4), (12, 5)]


@pytest.mark.parametrize("place", [0, 9])
@pytest.mark.parametrize("heading", SPARE)
def test_a_spare_column_is_never_data(heading, place):
    def added(text):
        return with_column(text, heading, place=place)

    assert points(added(XY)).points.tolist() == POINTS
    assert points(added(XY.replace("x,y", "petal,sepal"))).points.tolist() == POINTS
    assert items(added(ITEMS)) == THREE
    assert [leg.amount for leg in settle(added(PAYMENTS)).transfers] == [60, 70, 50]
    assert read(added("load\n3\n5\n9"), format="number-partition").numbers.tolist() == [3, 5, 9]
    graph = read(added("source,target\n1,2\n2,3\n3,1"))
    assert graph.objective([1, 0, 0]) == 2
    assert f"Left out column {heading!r}" in said(graph)


@pytest.mark.parametrize("heading", ["transaction date", "Transaction_Type", "customer id"])
def test_a_heading_is_not_known_by_its_first_word(heading):
    assert settle(with_column(PAYMENTS, heading, ["2024-03-01"] * 3)).size == 3


@pytest.mark.parametrize("heading", ["id", "Transaction", "TransactionID", "transaction no"])
def test_legs_share_an_id(heading):
    assert settle(with_column(PAYMENTS, heading, "xxy")).labels == ["x", "y"]


@pytest.mark.parametrize(
    "header",
    [
        "item,cost,weight",
        "Name,Profit [EUR],Mass / kg",
        "item,value_usd,weight_in_kg",
        "item,ItemValue,NetWeight",
        "item,price,cost",
        "item,value 2024,packed weight",
    ],
)
def test_other_headings_for_items(header):
    assert items(ITEMS.replace("item,value,weight", header), format=None) == THREE


@pytest.mark.parametrize(
    ("text", "format_", "question", "options", "size"),
    [
        ("source,target,score\n1,2,5\n", "maxcut", "'score'.*weight=none", {"weight": "none"}, 2),
        ("u,v,cost,length\n1,2,5,6\n", "maxcut", "'cost' or 'length'", {"weight": "cost"}, 2),
        (
            "a,b,c\n1,2,5\n2,3,7\n",
            "maxcut",
            "source=",
            {"source": "a", "target": "b", "weight": 3},
            3,
        ),
        ("1 2 1217567877\n", "maxcut", "column 3.*weight=none", {"weight": "none"}, 2),
        (
            with_column(XY, "rainfall"),
            "clustering",
            "'rainfall'.*columns=x,y",
            {"columns": "x,y"},
            4,
        ),
        ("1,5,5\n2,6,1\n3,0,0\n4,9,9\n", "clustering", "columns=2,3", {"columns": [2, 3]}, 4),
        ("age,score\n30,5\n41,6\n", "clustering", "'score'", {"columns": "age,score"}, 2),
        ("value,size,cost\n1,2,3\n", "knapsack", "'size' or 'cost'", {"weight": "size"}, 1),
        ("value_density,weight\n1,2\n", "knapsack", "'value_density'", {"value": 1}, 1),
        (
            "budget,5\nvalue,weight,cost\n1,2,3\n",
            "knapsack",
            "'weight' or 'cost'",
            {"weight": 3},
            1,
        ),
        (ITEMS + "Yhteensa,28,11", "knapsack", "line 5.*totals=", {"totals": "drop"}, 3),
        (
            "7,1,2\n8,2,3\n9,3,1\n",
            "maxcut",
            "id of each row",
            {"source": 2, "target": 3, "weight": "none"},
            3,
        ),
        ("u,v\n1,2\n2,3\n3,hub\n", "maxcut", "line 4.*named=true", {"named": True}, 4),
        ("sample,a,b\n4,0,0\n9,1,1\n", "clustering", "'sample'", {"columns": "a,b"}, 2),
        ("x,y\n0,\n1,\n5,5\n", "clustering", "line 2: a number is missing", {"columns": "x"}, 3),
        ("gain,weight\n1,2\n", "knapsack", "'gain', 'weight'.*value=", {"value": "gain"}, 1),
        ("value date,weight\n1,2\n", "knapsack", "no column called 'value'", {"value": 1}, 1),
        ("a,b\n1,2\n3,4\n", "number-partition", "'a' or 'b'", {"variable": "b"}, 2),
        (
            "id,transaction,from,to,amount\n1,x,A,B,1\n2,x,B,A,1\n",
            "settlement",
            "'id' or",
            {"id": 2},
            1,
        ),
        ("debtor,to,amount\nA,B,1\n", "settlement", "from=", {"from": "debtor"}, 1),
        ("x,y\n1,2\n2,2\n4,3\n7,7\n", "clustering", "line 5.*totals=", {"totals": "drop"}, 3),
        ("x,y\n1,2\n2,2\n4,3\n7,7\n", "clustering", "line 5.*totals=", {"totals": "keep"}, 4),
        ("0,1\n.5,.2\n.1,.3\n.7,.7\n", "clustering", "header=", {"header": True}, 3),
    ],
)
def test_two_readings_are_a_question_that_an_option_answers(text, format_, question, options, size):
    Path("balances.csv").write_text("party,balance\nA,1\nB,1\n")
    needed = {"clustering": {"clusters": 2}, "knapsack": {"capacity": 6}}.get(format_, {})
    with pytest.raises(InputError, match=question):
        read(text, format=format_, **needed)
    assert read(text, format=format_, **needed, **options).size == size


@pytest.mark.parametrize(
    "text",
    [
        ITEMS + "TOTAL (all),28,11",
        ITEMS + "Total,,11",
        ITEMS + "Total,28",
        ITEMS + "All,28,11",
        ITEMS + "Sum of items,28,11\nAverage,9.33,3.67",
        ITEMS.replace("rope", "Total,28,11\nrope"),
        ITEMS.replace("tent", "Subtotal,16,6\ntent") + "Subtotal,12,5\nGrand total,28,11",
        ITEMS.replace("tent", "Kitchen total,16,6\ntent") + "Camp total,12,5\n,28,11",
    ],
)
def test_totals_are_not_items(text):
    assert items(text) == THREE
    assert "(a total)" in said(read(text, format="knapsack", capacity=6))


def test_totals_are_left_out_of_every_kind_of_table():
    assert points(with_column(XY + "\n13.5,10.5", "name", [*"abcd", "Total"])).labels == [*"abcd"]
    ledger = settle(with_column(PAYMENTS + ",,180", "id", [*"xyz", "Total"]))
    assert ledger.size == 3
    assert len(settle(PAYMENTS, "party,balance\nA,80\nB,15\nC,0\nTotal,95").available) == 3
    assert read("source,target,weight\na,b,2\nb,c,3\nTotal,,5\n").labels == [*"abc"]
    assert read("source,target,weight\na,b,2\nb,c,3\nTotal,all,5\n").labels == [*"abc"]
    assert read("a,3\nb,4\nSubtotal,7\nc,1\nSum,8", format="number-partition").size == 3
    matrix = ",a,b,Total\na,1,2,3\nb,0,4,4\nTotal,1,6,7\n"
    assert read(matrix, format="qubo").objective([1, 1]) == 7
    assert read(matrix, format="placement").costs.tolist() == [[1, 2], [0, 4]]


def test_a_name_that_reads_like_a_total_is_data():
    assert items(ITEMS + "Total station,90,5\nDim sum,3,1") == [*THREE, (90, 5), (3, 1)]
    assert settle("from,to,amount\nA,Total,5\nTotal,A,5\n", "party,balance\nA,5\nTotal,5").size == 2
    assert settle(with_column(PAYMENTS, "type", ["total", "part", "part"])).size == 3
    assert read("source,target\nsum,mean\nmean,mode\n").size == 3


def test_a_row_may_start_as_a_comment_does():
    assert items(ITEMS.replace("stove", "#2 spanner")) == THREE
    for ids in (["#1", "T2", "T3"], ["#1", "#2", "#3"], ["#a", "#b", "#c"]):
        assert settle(with_column(PAYMENTS, "id", ids)).labels == ids


@pytest.mark.parametrize("mark", ["#", "# ", "%", "!"])
def test_a_row_that_is_commented_out_is_mentioned(mark):
    problem = read(ITEMS.replace("stove", f"{mark}stove"), capacity=6)
    assert problem.labels == ["rope", "tent"]
    assert "line 3 (commented out" in said(problem)


def test_a_read_accounts_for_every_column_and_line():
    text = (
        "Packing\n# draft\nMax weight,6\nsku,item,value,weight\n7,rope,6,2\n9,tent,1,5\n,Total,7,7"
    )
    assert read(text, "items.csv").file_notes == [
        "items.csv: used 2 rows, with columns 'item' (name), 'value', 'weight'. Left out column "
        "'sku'; line 1 (above the data); line 2 (a comment); line 7 (a total).",
        "The capacity is 6, from line 3.",
    ]


def test_a_header_by_numpy_between_spaces_is_known():
    rows = "".join(f"{k} {x} {y}\n" for k, (x, y) in enumerate(POINTS))
    assert points("# id x y\n" + rows).points.tolist() == POINTS


@pytest.mark.parametrize("text", ["6,2\n10,4\n12,5\n", "rope,6,2\nstove,10,4\ntent,12,5\n"])
def test_items_need_no_header(text):
    assert items(text) == THREE


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append([int(x) if x.isdecimal() else x or None for x in line.split(",")])
    book.save("book.xlsx")
    return "book.xlsx"


def test_a_workbook_reads_as_its_csv_does():
    indented = "".join(f",{line}\n" for line in ("capacity,6\n" + ITEMS).splitlines())
    problem = read_problem(workbook(Cover="Packing list", Items=indented, Empty=""))
    assert (problem.values.tolist(), problem.capacity) == ([6, 10, 12], 6)
    assert "sheet 'Items'" in said(problem)
    both = workbook(Payments=PAYMENTS, Balances="party,balance\nA,80\nB,15\nC,0")
    assert read_problem(both, "settlement").feasible([1, 1, 0])


def test_one_of_several_sheets_must_be_named():
    name = workbook(May=ITEMS, June=ITEMS + "map,1,1")
    with pytest.raises(InputError, match=r"'May', 'June'.*sheet="):
        read_problem(name, capacity=6)
    assert read_problem(name, capacity=6, sheet="june").size == 4


def test_a_formula_that_was_never_worked_out_is_not_a_zero():
    with pytest.raises(InputError, match="line 5: a number is missing"):
        read_problem(workbook(Items=ITEMS + "map,=B2*2,1"), capacity=6)


@pytest.mark.parametrize("format_", [None, "knapsack", "lp"])
@pytest.mark.parametrize(
    ("start", "message"),
    [(b"\xd0\xcf\x11\xe0", r"Save it as \.xlsx"), (b"\x1f\x8b\x08", "Unpack it")],
)
def test_a_binary_file_is_named_for_what_it_is(start, message, format_):
    with pytest.raises(InputError, match=message):
        read(start + bytes(range(256)), format=format_)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Capacity,10\nitem,weight (kg),value\ntent,5,6.5\nstove,14,4\nmap,2,3\n", {}),
        ("item;value;weight;capacity\ntent;6,5;5;10\nstove;4;14;\nmap;3;2;\n", {}),
        ("item,capacity,value,weight\ntent,10,6.5,5\nstove,,4,14\nmap,,3,2\nTotal,,13.5,21\n", {}),
        ("item\tvalue\tweight\ntent\t6.5\t5\nstove\t4\t14\nmap\t3\t2\n", {"capacity": 10}),
    ],
)
def test_a_list_of_items_is_answered_by_name(text, options):
    problem = read(text, **options)
    assert problem.objective([1, 0, 1]) == 9.5
    assert problem.describe([1, 0, 1]) == "Items taken: tent, map. They weigh 7 of the 10 allowed."


@pytest.mark.parametrize(
    "text",
    [
        "item,value,weight\nrope,6,2\nstove,10,4\nTotal,16,6\ncapacity,11\n",
        "capacity,11\nitem,value,weight\nrope,6,2\nstove,10,4\nTotals:,16,6\n",
        "capacity,11\nitem,value,weight\nrope,6,2\nstove,10,4\n,16,6\n",
        "capacity,11\nitem,value/weight,value (EUR),weight (kg)\nrope,3,6,2\nstove,2.5,10,4\n",
    ],
)
def test_totals_and_ratios_are_not_taken_for_items_or_values(text):
    problem = read(text)
    assert (problem.values.tolist(), problem.weights.tolist()) == ([6, 10], [2, 4])


@pytest.mark.parametrize("note", ["", "odd", '"two\nlines, with ""quotes"""'])
def test_a_column_of_notes_may_be_empty_or_run_over_lines(note):
    text = f"id,x,y,notes\n1,0,0,\n2,3,4,{note}\n3,9,9,\n"
    problem = read(text, format="clustering", clusters=2)
    assert problem.points.tolist() == [[0, 0], [3, 4], [9, 9]]


@pytest.mark.parametrize("header", ["#,x,y", "# id,x,y"])
def test_a_header_may_begin_as_a_comment_does(header):
    problem = read(f"{header}\n1,0.5,2\n2,1.5,3\n3,2.5,1\n", format="clustering", clusters=2)
    assert problem.points.tolist() == [[0.5, 2], [1.5, 3], [2.5, 1]]
