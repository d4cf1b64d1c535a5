import json

import openpyxl
import pytest

import lotsched
from lotsched import InputError, Result
from tests.io.samples import csv_text
from tests.io.test_round_trip import AWKWARD, EXAMPLES

SUFFIXES = [".json", ".csv", ".xlsx"]
HEADER = ["machine", "product", "quantity", "start", "end"]
ROWS = [["Line 1", "007", 1500, 0, 750], ["Line 1", "Čaj", 1, 752.5, 753]]
PLAN = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


@pytest.fixture
def problem():
    machines = [{"name": "Line 1", "unit_time": 0.5, "setup": 2.5}]
    return lotsched.ParallelProblem({"name": ["007", "Čaj"], "demand": [1500, 1]}, machines)


def result_with(plan):
    return Result(status="feasible", objective=753, plan=plan, method="auto", seconds=0.5)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_plans_of_every_kind_come_back(tmp_path, example):
    problem = lotsched.read(example)
    result = lotsched.solve(problem, threads=1, work_limit=10**7)
    for suffix in SUFFIXES:
        lotsched.write_plan(problem, result, tmp_path / f"a{suffix}")
        assert lotsched.read_plan(problem, tmp_path / f"a{suffix}") == result.plan
    assert json.loads((tmp_path / "a.json").read_bytes()) == result.to_dict()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_awkward_names_and_numbers_come_back(tmp_path, suffix):
    machines = [{"name": "=A1", "unit_time": 1}]
    problem = lotsched.ParallelProblem({"name": AWKWARD, "demand": 1}, machines)
    rows = [["=A1", name, 2**53 + 1, 0.1 + 0.2, 1.125] for name in AWKWARD]
    plan = [dict(zip(HEADER, row, strict=True)) for row in rows]
    lotsched.write_plan(problem, result_with(plan), tmp_path / f"a{suffix}")
    assert lotsched.read_plan(problem, tmp_path / f"a{suffix}") == plan


def test_a_workbook_has_a_summary_and_can_be_edited(tmp_path, problem):
    lotsched.write_plan(problem, result_with(PLAN), tmp_path / "a.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert dict(workbook["summary"].values)["objective"] == 753
    load = dict(zip(*workbook["machines"].values, strict=True))
    assert (load["processing_time"], load["setup_time"]) == (750.5, 2.5)
    workbook["plan"]["B3"] = "Tea"
    workbook["plan"].title = "Monday"
    workbook.move_sheet("Monday", 2)
    workbook.save(tmp_path / "a.xlsx")
    report = lotsched.check(problem, lotsched.read_plan(problem, tmp_path / "a.xlsx"))
    assert any("'Tea'" in violation for violation in report.violations)


def test_a_plan_as_a_spreadsheet_saves_it_is_a_warm_start(tmp_path, problem):
    text = (
        "Week 32;;;;;\r\n\r\n End ;START;Quantity;Product;Machine;Notes\r\n"
        "750;0;1.500;7;line 1;rush\r\n;;;;;check stock\r\n753;752,5;1;Čaj ;Line 1;\r\n"
    )
    (tmp_path / "a.csv").write_bytes(text.encode("cp1250"))
    plan = lotsched.read_plan(problem, tmp_path / "a.csv")
    assert plan == [PLAN[0] | {"Notes": "rush"}, PLAN[1] | {"Notes": None}]
    assert lotsched.solve(problem, initial=plan).objective == 753


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (csv_text([HEADER, ["Line 1", "007", "many", 0, 1]]), "cell C2: must be a number"),
        (csv_text([HEADER, ["Line 1", None, 1, 0, 1]]), "cell B2: product is required"),
        (csv_text([HEADER[:2], ["Line 1", "007"]]), "row 1: has no column 'quantity'"),
        ("a,b\n1,2\n", "has no header row: machine, product"),
        ('{"kind": "batch", "plan": []}', "is a plan for 'batch'"),
        ('{"status": "infeasible", "plan": null}', "holds no plan"),
        ('[{"machine": "Line 1"}]', r"plan\[0\].product: is required"),
    ],
)
def test_rows_of_the_wrong_shape(tmp_path, problem, text, message):
    (tmp_path / "edited").write_text(text, newline="")
    with pytest.raises(InputError, match=f"edited: {message}"):
        lotsched.read_plan(problem, tmp_path / "edited")


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_a_result_without_a_plan_has_only_the_header(tmp_path, problem, suffix):
    result = Result(status="infeasible", method="auto", seconds=0, message="=why")
    lotsched.write_plan(problem, result, tmp_path / f"a{suffix}")
    assert lotsched.read_plan(problem, tmp_path / f"a{suffix}") == []
