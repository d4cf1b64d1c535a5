"""What planners really save, each file with its right result."""

import warnings
from pathlib import Path

import pytest

import lotsched
from lotsched import InputError, InputWarning

FILES = Path(__file__).parent / "planners"
START = "2026-12-21T06:00"
REFERENCE = ("reference", "from_on_top", "family_changeovers", "family_matrix", "sku")
# The file, its settings, the least objective, and a warning or else a note.
SOLVED = [
    *((f"{name}.xlsx", {}, 318.58, None, "") for name in REFERENCE),
    ("price.xlsx", {}, 318.58, "column 'Price'", ""),
    ("due_dates.xlsx", {"start": START, "time_unit": "minutes"}, -960, None, ""),
    ("setup_hhmm.xlsx", {"time_unit": "minutes"}, 468, None, ""),
    ("pcs_per_hour.xlsx", {}, 468, None, "minutes"),
    ("rate_in_header.csv", {}, 2, None, "hours"),
    ("line_total.xlsx", {}, 468, None, "summary row 'Line total'"),
    ("average_row.xlsx", {}, 1200, None, "summary row 'Average'"),
    ("zero_time.xlsx", {}, 271, "cell B4: .*'00530' takes no time", ""),
    ("week_list.xlsx", {}, 54, "begins at week .*first_period=32", ""),
    ("week_list.xlsx", {"first_period": "W32"}, 102, None, "period 32"),
    ("blank_due.csv", {}, 50, "cell C9: due of 'Stock'.*'orders'", ""),
    ("same_product_cleaning.csv", {}, 0, "diagonal.*'orders'", ""),
    ("delp.xlsx", {}, 1172.5, "'Matt white', as there is no such product", ""),
    ("delm.xlsx", {}, 2081, "'Small mixer', as there is no such machine", ""),
]
REFUSED = [
    ("due_dates.xlsx", "cell E2: .*'start'"),
    ("setup_hhmm.xlsx", "'time_unit'"),
    ("order_book.xlsx", "'start'.*'time_unit'"),
    ("release_parallel.csv", "cell E9: .*release; the kind 'orders' can"),
    ("current_product_ignored.csv", "initial_product; the kind 'orders' can"),
    ("max_lot_campaign.csv", "max_lot; the kind 'orders' can"),
    ("setup_cost_parallel.csv", "setup_cost; the kind 'orders' can"),
    ("downtime_table.csv", "downtime; the kind 'orders' can"),
]


def test_every_file_is_tried():
    tried = {case[0] for case in SOLVED + REFUSED} | {"week_hour_year.xlsx"}
    assert tried == {file.name for file in FILES.iterdir()}


@pytest.mark.parametrize(("name", "settings", "objective", "warning", "note"), SOLVED)
def test_solved(name, settings, objective, warning, note):
    expecting = warnings.catch_warnings(action="error")
    with pytest.warns(InputWarning, match=warning) if warning else expecting:
        problem = lotsched.read(FILES / name, **settings)
    result = lotsched.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", objective)
    assert note in " ".join(result.notes)
    assert result.notes or not warning


@pytest.mark.parametrize(("name", "message"), REFUSED)
def test_refused_in_one_message(name, message):
    with pytest.raises(InputError, match=message) as raised:
        lotsched.read(FILES / name)
    assert len(raised.value.errors) == 1
    assert "did you mean" not in str(raised.value)


@pytest.mark.parametrize("name", REFERENCE)
def test_variations_are_the_same_problem(name):
    assert lotsched.read(FILES / f"{name}.xlsx") == lotsched.read(FILES / "reference.xlsx")


def test_three_units_are_converted():
    items = lotsched.read(FILES / "week_hour_year.xlsx", time_unit="days").items
    assert items.demand_rate.tolist() == [100 / 7, 60 / 7]
    assert items.production_rate.tolist() == [9600, 8400]
    assert items.holding_cost.tolist() == [12 / 365, 15 / 365]
    assert items.setup_time.tolist() == [2 / 24, 3 / 24]
    assert items.setup_cost.tolist() == [300, 250]


def test_the_order_book():
    problem = lotsched.read(FILES / "order_book.xlsx", start=START, time_unit="hours")
    assert problem.orders.due.tolist() == [18, 42, 66, 18]
    assert problem.labels["orders"]["Customer"] == ("Shop 1", "Shop 2", "Shop 3", "Shop 4")
    result = lotsched.solve(problem, threads=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 / 3))
    assert {row["order"]: row["Customer"] for row in result.plan}["SO-1004"] == "Shop 4"
