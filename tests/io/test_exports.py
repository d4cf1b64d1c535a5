"""What surrounds the data in exports and hand-made sheets: captions, footers and odd spellings."""

from datetime import date, datetime, time

import openpyxl
import pandas as pd
import pytest

import lotsched
from lotsched import InputError, InputWarning
from tests.io.samples import csv_text
from tests.io.test_planners_tables import MONDAY, ORDERS, RATES, TIMES, book, with_column

pytestmark = pytest.mark.filterwarnings("error")
MATRIX = [["", "A", "B"], ["A", 0, 30], ["B", 90, 0]]


def read(tables, **settings):
    return lotsched.from_tables(tables, **MONDAY | settings)


def changeovers(rows):
    return read(book(Changeovers=rows)).machines.setup_time[0].tolist()


@pytest.mark.parametrize(
    ("rows", "hours"),
    [
        ([["Cleaning matrix, minutes"], *MATRIX], [[0, 0.5], [1.5, 0]]),
        ([*MATRIX, [], ["All times in minutes"]], [[0, 0.5], [1.5, 0]]),
        ([["Changeover in minutes from column to row"], *MATRIX], [[0, 1.5], [0.5, 0]]),
        ([*MATRIX, [], ["Read from row to column"]], [[0, 30], [90, 0]]),
        ([*MATRIX, [], ["The rows are to"]], [[0, 90], [30, 0]]),
        ([["Valid for the next 90 minutes"], *MATRIX], [[0, 30], [90, 0]]),
        ([["(mm:ss)", "A", "B"], ["A", 0, "30:00"], ["B", time(0, 45), 0]], [[0, 0.5], [0.75, 0]]),
    ],
)
def test_captions_count_above_and_below(rows, hours):
    assert changeovers(rows) == hours


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (book(Changeovers=[["Columns show what ran before"], *MATRIX]), "took the rows for 'from'"),
        (book(Changeovers=[["Line L2 only"], *MATRIX]), "taken for every machine"),
        (book(Changeovers=[["(mm:ss)", "A", "B"], ["A", 0, time(1)], ["B", 0, 0]]), "under mm:ss"),
        (book(Orders=[["Order", "SKU", "Qty (000s)"], *ORDERS[1:]]), "despite '000s'"),
        (book(Rates=[["Rates (k pcs/h)"], *RATES]), "taken as they stand"),
        (book(Orders=with_column(ORDERS, "Status", "Open", "Cancelled", "")), "'Cancelled'"),
        (book(Orders=with_column(ORDERS, "Run on", "L2", "", "")), "'L2' there has no effect"),
        (book(Rates=with_column(RATES, "Best", 10, 4)), "skipped 'Best'"),
        (book(date(2026, 12, 22), 46379, date(2026, 12, 24)), "46379 may be a date"),
        (book(*["22.12.2026 00:00:00"] * 3), "took 00:00 for the beginning"),
        (book(Downtime=[["Start", "End"], ["22:00", "06:00"]]), "only once"),
        (book(Downtime=[["Start", "End", "Every"], ["22:00", "06:00", 1]]), "never ends"),
        (
            book(Downtime=[["Start", "End"], [datetime(2026, 12, 26), datetime(2026, 12, 28)]]),
            "the end of its day",
        ),
        (book(Orders=[*ORDERS, [], ["3 records selected"]]), "for a footnote"),
    ],
)
def test_what_may_have_been_meant_otherwise_brings_a_warning(tables, words):
    with pytest.warns(InputWarning, match=words):
        problem = read(tables)
    assert problem.machines.unit_time.tolist() == TIMES
    assert problem.orders.quantity.tolist() == [10, 20, 5]


def test_rates_without_a_unit_are_noted():
    assert "table 'Rates': states no unit, so rates are per hour" in read(book()).notes


def test_a_pivot_keeps_its_unit_and_loses_its_margins():
    rows = [["A", "L1", 10], ["A", "L2", 5], ["B", "L1", 4]]
    rates = pd.DataFrame(rows, columns=["SKU", "Line", "Rate (pcs/h)"])
    problem = read(book(Rates=rates.pivot(index="SKU", columns="Line")), time_unit="minutes")
    assert problem.machines.unit_time.tolist() == [[6, 15], [12, float("inf")]]
    with pytest.warns(InputWarning, match="skipped 'All'"):
        problem = read(book(Rates=rates.pivot_table(index="SKU", columns="Line", margins=True)))
    assert problem.machines.unit_time.tolist() == TIMES


def test_the_lines_of_an_order_are_told_apart_by_their_numbers():
    orders = [["Order", "SKU", "Qty"], ["O1", "A", 10], ["O1", "B", 20], ["O2", "A", 5]]
    with pytest.raises(InputError, match=r"duplicate name 'O1'.*'Position'"):
        read(book(Orders=orders))
    for heading in ("Position", "Item"):
        problem = read(book(Orders=with_column(orders, heading, 10, 20, 10)))
        assert problem.orders.name == ("O1/10", "O1/20", "O2/10")


def test_an_erps_own_words():
    orders = with_column(ORDERS, "Requested delivery date", *["2026-12-21"] * 3)
    night = [["Line", "Date", "From", "To", "Frequency"]]
    night += [["All lines", date(2026, 12, 21), time(22), time(2), "Daily"]]
    master = [["SKU"], ["A"], ["B"]]
    problem = read(book(Orders=orders, Maintenance=night) | {"Item master": master})
    assert problem.orders.due.tolist() == [18] * 3
    assert problem.to_dict()["downtime"] == [{"machine": None, "start": 16, "end": 20, "every": 24}]


def saved_by_the_first_version(path, kind, settings, **tables):
    """It quoted 'Total' and 'Sum', but no other name that looks like a summary."""
    tables = {
        "settings": [["setting", "value", "choices"], ["format", 1], ["kind", kind], *settings]
    } | tables
    path.write_text(
        csv_text([r for title, rows in tables.items() for r in [[f"[{title}]"], *rows]])
    )
    return lotsched.read(path)


def test_a_saved_name_is_no_summary(tmp_path):
    problem = saved_by_the_first_version(
        tmp_path / "a.csv",
        "parallel",
        [],
        products=[["name", "demand"], ["A", 2], ["B", 2], ["Line total", 4], ["All total", 8]],
        machines=[["name", "position"], ["Average", 1]],
        unit_time=[["machine", "A", "B", "Line total"], ["Average", 1, 1, 2]],
    )
    assert problem.products.name == ("A", "B", "Line total")
    machines = [["name", "unit_time", "min_lot"], ["A", 2, 0], ["B", 4, 0]]
    arguments = tmp_path / "b.csv", "single_product", [["demand", 5]]
    with pytest.warns(InputWarning, match="took 'Average' for a name"):
        problem = saved_by_the_first_version(*arguments, machines=[*machines, ["Average", 3, 0]])
    assert problem.machines.name == ("A", "B", "Average")
    for added in (["Average", 3], ["Total", 6, 0]):
        problem = saved_by_the_first_version(*arguments, machines=[*machines, added])
        assert problem.machines.name == ("A", "B")


def test_a_plan_shows_due_dates_as_they_were_given(tmp_path):
    problem = read(book(date(2026, 12, 22), datetime(2026, 12, 23, 12), None))
    result = lotsched.solve(problem, threads=1, work_limit=10**5)
    expected = {"O1": "2026-12-22", "O2": "2026-12-23T12:00:00", "O3": None}
    assert {row["order"]: row["due_at"] for row in result.plan} == expected
    lotsched.write_plan(problem, result, tmp_path / "plan.xlsx")
    assert lotsched.read_plan(problem, tmp_path / "plan.xlsx") == result.plan
    header, first, *_ = openpyxl.load_workbook(tmp_path / "plan.xlsx")["orders"].values
    assert first[header.index("due_at")] == datetime(2026, 12, 22)


def test_the_template_of_an_order_book_is_in_a_planners_terms(tmp_path):
    lotsched.write(lotsched.example("orders"), tmp_path / "a.xlsx", explain=True)
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert workbook.sheetnames[5:] == ["rates (per hour)", "setup_time by family (hours)", "readme"]
    assert workbook["orders"]["E2"].is_date
    assert [row[3] for row in workbook["downtime"].values] == ["every", "daily", "weekly", None]


@pytest.mark.parametrize("library", ["pandas", "polars"])
@pytest.mark.parametrize(("hour", "due"), [(0, [42, 66]), (9, [18, 51])])
def test_the_classes_take_a_frames_dates_as_tables_do(library, hour, due):
    days = [datetime(2026, 12, 22), datetime(2026, 12, 23, hour)]
    columns = {"name": ["X", "Y"], "product": ["A", "B"], "quantity": [1, 2], "due": days}
    orders = pytest.importorskip(library).DataFrame(columns)
    machines = [{"name": "L1", "unit_time": 1}]
    problem = lotsched.OrdersProblem(
        products={"name": ["A", "B"]}, orders=orders, machines=machines, **MONDAY
    )
    assert problem.orders.due.tolist() == read(book(Orders=orders)).orders.due.tolist() == due
