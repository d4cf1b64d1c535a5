"""The command on edited files, and the tutorial's commands."""

import re
import shlex
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

import lotsched
from lotsched.cli import main

FILES = Path(__file__).parent / "files"
TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, err + out

    return run


@pytest.mark.parametrize(
    ("plan", "options", "status", "said"),
    [
        ("sorted_product", [], 0, "feasible, objective 1415"),
        ("sorted_product", ["--retime"], 0, "feasible, objective 1415"),
        ("notimes", [], 0, "worked out the times of 9 rows"),
        ("qty", [], 1, "--retime works the times out; the plan is then feasible, objective 1430"),
        ("qty", ["--retime"], 0, "feasible, objective 1430"),
    ],
)
def test_an_edited_plan_is_checked_and_saved(command, plan, options, status, said):
    problem = FILES / "parallel.xlsx"
    found, text = command("check", problem, FILES / f"{plan}.xlsx", *options, "-o", "new.xlsx")
    assert found == status
    assert said in text
    again, text = command("check", problem, "new.xlsx")
    assert again == status
    assert "worked out" not in text
    assert "makespan" in dict(openpyxl.load_workbook("new.xlsx")["summary"].values)


def test_retime_is_not_advised_where_times_are_not_at_fault(command):
    status, text = command("check", FILES / "more.xlsx", FILES / "parallel.plan.xlsx")
    assert status == 1
    assert "--retime" not in text


def test_a_warm_start_for_less_demand_is_repaired(command):
    status, text = command("solve", FILES / "more.xlsx", "--initial", FILES / "parallel.plan.xlsx")
    assert status == 0
    assert "resized 'Wall primer' on 'Large mixer' from 420 to 430" in text


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["check", "book.json", "plan.json", "-o", "book.json"], "this is an input file"),
        (["check", "book.json", "plan.json", "-o", "plan.txt"], "must end in one of"),
        (["solve", "book.json", "--roll", "plan.json", "noon"], "--roll: moment: must be a number"),
        (["solve", "book.json", "--roll", "none.json", "1"], "none.json: no such file"),
        (
            ["solve", FILES / "more.xlsx", "--roll", "plan.json", "1"],
            "applies to the kind 'orders'",
        ),
    ],
)
def test_bad_options_are_named(command, words, said):
    lotsched.write(lotsched.example("orders"), "book.json")
    Path("plan.json").write_text("[]")
    status, text = command(*words)
    assert status == 2
    assert said in text


def edit_workbook(section):
    """Does what a section asks: its table's row is added, or changes the row that it names."""
    if not (found := re.search(r"the sheet `(\w+)` of `(\S+)`", section)):
        return
    header, _, cells = (line.strip("| ").split(" | ") for line in re.findall(r"(?m)^\|.*", section))
    workbook = openpyxl.load_workbook(found[2])
    sheet = workbook[found[1]]
    columns = [[cell.value for cell in sheet[1]].index(key) + 1 for key in header]
    names = [sheet.cell(row, columns[0]).value for row in range(1, sheet.max_row + 1)]
    row = [*names, cells[0]].index(cells[0]) + 1
    for column, text in zip(columns, cells, strict=True):
        value = datetime.fromisoformat(text) if ":" in text else text
        sheet.cell(row, column, int(text) if text.isdigit() else value)
    workbook.save(found[2])


def test_the_tutorial_does_what_it_says(command):
    count = 0
    for section in TUTORIAL.read_text("utf-8").split("\n## "):
        edit_workbook(section)
        console = "".join(re.findall(r"(?s)```console\n(.*?)```", section))
        for line, *promised in (step.splitlines() for step in console.split("$ lotsched ")[1:]):
            status, text = command(*shlex.split(line))
            assert status == any(each.startswith("not feasible") for each in promised), text
            for each in promised:
                pattern = ".*".join(map(re.escape, each.split("...")))
                assert re.search(f"(?m)^{pattern}$", text), text
            count += 1
    assert count == 9


def test_hand_edits_are_kept_or_spoken_of(command):
    problem = lotsched.ParallelProblem(
        {"A": {"demand": 1}, "B": {"demand": 2}},
        {"M": {"unit_time": 1}},
        start="2027-01-11",
        time_unit="hours",
    )
    lotsched.write(problem, "book.json")

    def check(rows, *options):
        header = "machine,product,quantity,start,end,start_at,notes\n"
        Path("plan.csv").write_text(header + "\n".join(rows))
        return command("check", "book.json", "plan.csv", *options)[1]

    dragged = ["M,B,2,1,3,,call Ann", "M,A,1,0,1,,"]
    assert "--retime takes the order listed" in check(dragged)
    check(dragged, "--retime", "-o", "plan.csv")
    assert [row["notes"] for row in lotsched.read_plan(problem, "plan.csv")] == ["call Ann", None]
    said = check(["M,A,1,,,2027-01-11 08:00,", "M,B,2,,,2027-01-11 09:00,"])
    assert re.search("row 1 of the plan: ignored start_at .* likewise in 1 more", said)
    assert "row 2 of the plan: there is no machine" in check([dragged[0], "X,A,1,,,,"], "--retime")


def test_a_sorted_stock_plan_is_spoken_of(command):
    products = {name: {"demand": [1, 1]} for name in "AB"}
    problem = lotsched.CapacitatedProblem(products=products, machines={"M": {"unit_time": 1}})
    lotsched.write(problem, "weeks.json")
    for lots, is_mixed in ((["1,A", "1,B", "2,B"], False), (["1,A", "2,A", "1,B"], True)):
        rows = "".join(f"M,{lot},2\n" for lot in lots)
        Path("plan.csv").write_text(f"machine,period,product,quantity\n{rows}")
        assert ("are mixed" in command("check", "weeks.json", "plan.csv")[1]) == is_mixed
