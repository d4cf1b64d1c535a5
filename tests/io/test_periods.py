"""Demand and capacity by period, as planners lay them out and head them."""

import json
import warnings
from datetime import date, timedelta
from math import inf

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched import InputError, InputWarning
from tests.capacitated.plants import small_documents
from tests.io.samples import SAVERS

pytestmark = pytest.mark.filterwarnings("error")
WEEKS = ["W51", "W52", "W01"]
DEMAND, HOURS = [[5, 0, 7], [2, 3, 0]], [[40, 0, 32], [20, 20, 24]]
RATES = [["SKU", "L1", "L2"], ["A", 10, 5], ["B", 4, None]]
MONDAYS = [date(2026, 12, 21) + timedelta(weeks=week) for week in range(3)]
TARGETS = ["a.json", "a.csv", "a.xlsx", "a"]


@pytest.fixture(params=[*SAVERS, None], ids=lambda save: save.__name__ if save else "frames")
def read(request, tmp_path_factory):
    def read(tables, **settings):
        if request.param is None:
            return lotsched.from_tables(tables, **settings)
        return lotsched.read(request.param(tables, tmp_path_factory.mktemp("t")), **settings)

    return read


def across(corner, names, periods, values):
    return [[corner, *periods], *([name, *row] for name, row in zip(names, values, strict=True))]


def down(corner, names, periods, values):
    return across(corner and "Week", periods, names, zip(*values, strict=True))


def listed(corner, names, periods, values):
    pairs = zip(names, values, strict=True)
    rows = [[name, *pair] for name, row in pairs for pair in zip(periods, row, strict=True)]
    return [[corner, "Week", "Qty" if corner == "SKU" else "Hours"], *rows]


def plant(periods=WEEKS, layout=across, capacity=None, **tables):
    return {
        "Demand": layout("SKU", "AB", periods, DEMAND),
        "Capacity (h)": layout("Line", ["L1", "L2"], capacity or periods, HOURS),
        "Rates per hour": RATES,
    } | tables


def without_capacity(demand=None, **tables):
    return {"Demand": demand or plant()["Demand"], "Rates per hour": RATES} | tables


def assert_is_the_plant(problem, periods=WEEKS):
    assert (problem.kind, problem.time_unit) == ("capacitated", "hours")
    assert problem.periods == tuple(map(str, periods))
    assert (problem.products.name, problem.machines.name) == (("A", "B"), ("L1", "L2"))
    assert problem.products.demand.tolist() == DEMAND
    assert problem.machines.capacity.tolist() == HOURS
    assert problem.machines.unit_time.tolist() == [[0.1, 0.25], [0.2, inf]]


@pytest.mark.parametrize("layout", [across, down, listed])
@pytest.mark.parametrize("periods", [WEEKS, [str(day) for day in MONDAYS]])
def test_each_layout_in_each_form(read, layout, periods):
    assert_is_the_plant(read(plant(periods, layout)), periods)


@pytest.mark.parametrize("layout", [across, down, listed])
@pytest.mark.parametrize(
    "periods",
    [
        ["2026-W52", "2026-W53", "2027-W01"],
        ["KW 52", "KW 53", "KW 1"],
        ["Week 9", "Week 10", "Week 11"],
        ["KW 52/2027", "KW 1/2028", "KW 2/2028"],
        ["Nov", "Dec", "Jan"],
        ["Dec-26", "Jan-27", "Feb-27"],
        ["2026-12", "2027-01", "2027-02"],
        ["Q4 2026", "Q1 2027", "Q2 2027"],
        ["2027-01-31", "2027-02-28", "2027-03-31"],
        ["2027-01-07", "2027-01-08", "2027-01-11"],
        MONDAYS,
    ],
)
def test_headings(layout, periods):
    assert_is_the_plant(lotsched.from_tables(plant(periods, layout)), periods)


@pytest.mark.parametrize("layout", [across, down, listed])
def test_numbers_from_1_are_no_headings(read, layout):
    assert_is_the_plant(read(plant([1, 2, 3], layout)), ())


@pytest.mark.parametrize(
    ("demand", "capacity", "headings"),
    [
        (["2027-W01", "2027-W02", "2027-W03"], ["KW 1", "wk2", 3], None),
        (["21/12/2026", "28/12/2026", "04/01/2027"], MONDAYS, MONDAYS),
        (["w/c 21 Dec 2026", "w/c 28 Dec 2026", "w/c 4 Jan 2027"], MONDAYS, MONDAYS),
    ],
)
def test_tables_may_spell_a_period_differently(demand, capacity, headings):
    problem = lotsched.from_tables(plant(demand, capacity=capacity))
    assert_is_the_plant(problem, headings or demand)


@pytest.mark.parametrize("title", ["Demand", "Capacity (h)"])
def test_periods_out_of_order_go_by_their_labels(read, title):
    tables = plant()
    tables[title] = [[row[0], row[3], row[1], row[2]] for row in tables[title]]
    with pytest.warns(InputWarning, match="not in order"):
        assert_is_the_plant(read(tables))


def test_a_whole_year_begins_where_the_table_does():
    weeks = [f"W{week}" for week in (*range(27, 53), *range(1, 27))]
    problem = lotsched.from_tables(without_capacity(across("SKU", "AB", weeks, [range(52)] * 2)))
    assert problem.periods == tuple(weeks)
    assert any("took 'W1' to follow 'W52'" in note for note in problem.notes)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (plant(["W1", "W2", "W4"]), "the period 'W3' is left out"),
        (plant(["W1", "W2", "W4"], down), "the period 'W3' is left out"),
        (plant(["2026-W51", "2026-W52", "2027-W01"]), "'2026-W53' is left out"),
        (plant(["2027-01", "2027-02", "2027-04"]), "'2027-03' is left out"),
        (plant(["2027-01-04", "2027-01-11", "2027-01-25"]), "'2027-01-18' is left out"),
        (plant(["2027-01-04", "2027-01-11", "2027-01-20"]), "not evenly spaced"),
        (plant(["01/02/2027", "01/03/2027", "01/04/2027"]), "day-first or month-first"),
        (plant(["W1", "Feb", "W3"]), "'W1' and 'Feb' are not headed alike"),
        (plant(["W1", "W2", "W02"]), "'W2'.* twice|repeats the period"),
        (plant(["W1", "W2", "Later"], listed), "'Later' is no period"),
        (plant(["Early", "Late", "Night"]), "has no periods|has no table 'demand'"),
        (plant(capacity=[1000, 1001, 1002]), "'1000' is none of the periods, 'W51' to 'W01'"),
        (plant(capacity=MONDAYS), "head all tables alike"),
        (plant(capacity=["W50", "W51", "W52"]), r"capacity \(machine 'L1', period 'W01'\) is miss"),
        (without_capacity(Capacity=across("Line", ["L1"], WEEKS, [[8, None, 8]])), "'unlimited'"),
        (without_capacity(Lines=[["Line", "Hours per day"], ["L1", 8], ["L2", 8]]), "is per day"),
        (without_capacity(Lines=[["Line", "Capacity (pcs/week)"], ["L1", 8]]), "must be a time"),
        (plant(Products=[["SKU", "Holding cost per year"], ["A", 1], ["B", 1]]), "is per year"),
        (plant(Products=[["SKU", "Holding cost (%)"], ["A", 1], ["B", 1]]), "in per cent"),
        (plant(Products=[["SKU", "Holding cost %"], ["A", 1], ["B", 1]]), "in per cent"),
        (without_capacity(**{"Capacity (%)": plant()["Capacity (h)"]}), "in per cent"),
        (plant(Lines=[["Line", "Unit cost (EUR/h)"], ["L1", 8], ["L2", 8]]), "given per h"),
        (plant(**{"Setup cost ($/h)": across("From", "AB", "AB", [[0, 1], [1, 0]])}), "per h"),
        (plant(Settings=[["setting", "value"], ["Holding cost (%)", 2]]), "in per cent"),
        (without_capacity(Maintenance=listed("Line", ["L1"], WEEKS, HOURS[:1])), "downtime"),
        (without_capacity(Overtime=listed("Line", ["L1"], WEEKS, HOURS[:1])), "unknown table"),
        (plant(Receipts=listed("SKU", "A", WEEKS, DEMAND[:1])), "unknown table"),
        (plant(["51.2026", "52.2026", "53.2026"]), "has no periods"),
        ({"Demand north": plant()["Demand"], "Rates": RATES}, "'north' in its title"),
        (plant(Products=[["SKU", "Safety stock (days)"], ["A", 1], ["B", 1]]), "given in 'days'"),
        (plant(capacity=["a", "b", "c"]), "has no periods"),
        (without_capacity(Capacity=across("Line (h/day)", ["L1"], WEEKS, HOURS[:1])), "is per day"),
        (without_capacity(Capacity=[["Hours per day"], *plant()["Capacity (h)"]]), "is per day"),
        (without_capacity(Lines=[["Line", "Capacity"], [None, "h/day"], ["L1", 8]]), "is per day"),
        (without_capacity(Lines=[["Line", "Capacity"], ["L1", "forbidden"]]), "must be a number"),
        (plant(Products=[["SKU"], ["A"], ["B"], ["C"]]), "has no demand for the product 'C'"),
        (plant(layout=down, Products=[["SKU"], ["A"], ["B"], ["C"]]), "no demand for the product"),
    ],
)
def test_doubtful_tables_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        lotsched.from_tables(tables, kind="capacitated")


def test_a_list_gets_the_periods_that_it_leaves_out(read):
    demand = [["SKU", "Week", "Qty"], ["A", "W52", 5], ["B", "W02", 3]]
    with pytest.warns(InputWarning, match="added 'W01', with no demand"):
        problem = read(without_capacity(demand))
    assert problem.periods == ("W52", "W01", "W02")
    assert problem.products.demand.tolist() == [[5, 0, 0], [0, 0, 3]]
    with pytest.warns(InputWarning, match="added 'W01'"):
        assert read(without_capacity(demand), first_period="W51").periods == (*WEEKS, "W02")


@pytest.mark.parametrize("layout", [across, down, listed])
@pytest.mark.parametrize("machines", [{}, {"Lines": [["Line"], ["L1"], ["L2"]]}])
def test_capacity_beyond_the_demand_is_skipped(layout, machines):
    hours = [[9, *row, 9] for row in HOURS]
    tables = plant(**machines) | {
        "Capacity (h)": layout("Line", ["L1", "L2"], ["W50", *WEEKS, "W02"], hours)
    }
    with pytest.warns(InputWarning, match="skipped the capacity of 'W50' and 1 more"):
        assert_is_the_plant(lotsched.from_tables(tables))


def test_a_table_of_periods_allows_any_headings_and_gaps(read):
    shifts = ["Early", "Late", "Night"]
    assert_is_the_plant(
        read(plant(shifts, Periods=[["name"], *zip(shifts)]), kind="capacitated"), shifts
    )
    weeks = ["W1", "W2", "W4"]
    with pytest.warns(InputWarning, match="as they are listed, although the period 'W3' is left"):
        assert_is_the_plant(read(plant(weeks, Periods=[["Week"], *zip(weeks)])), weeks)


@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        ({"Lines": [["Line", "Hours per week"], ["L1", 37.5], ["L2", 37.5]]}, {}),
        ({"Lines": [["Line", "Weekly capacity"], ["L1", "37:30"], ["L2", "37:30"]]}, {}),
        ({"Capacity": [["Line", "Available (h/week)"], ["L1", 37.5], ["L2", 37.5]]}, {}),
        ({"Hours per week": [WEEKS, [37.5] * 3]}, {}),
        ({"Capacity": [["Week", "Hours"], *([week, 37.5] for week in WEEKS)]}, {}),
        ({}, {"capacity": "37:30"}),
    ],
)
def test_one_capacity_for_all_periods_or_machines(read, tables, settings):
    problem = read(without_capacity(**tables), time_unit="minutes", **settings)
    assert problem.machines.capacity.tolist() == [[2250] * 3] * 2


@pytest.mark.parametrize(
    ("tables", "settings"),
    [
        ({"Capacity": [["Line", *WEEKS], ["all", 8, 8, 8], ["L2", None, 0, None]]}, {}),
        ({"Lines": [["Line", "Hours"], ["L1", 8], ["L2", 8]]}, {}),
        ({}, {"capacity": 8}),
    ],
)
def test_exceptions_to_a_usual_capacity(tables, settings):
    exception = {"Capacity": [["Line", "Week", "Hours"], ["L2", "W52", 0]]}
    problem = lotsched.from_tables(without_capacity(**exception | tables), **settings)
    assert problem.machines.capacity.tolist() == [[8, 8, 8], [8, 0, 8]]


def test_a_machine_without_capacity_among_others_brings_a_warning(read):
    with pytest.warns(InputWarning, match="'L2' has no capacity, so it has no limit"):
        read(without_capacity(Lines=[["Line", "Hours"], ["L1", 40], ["L2", None]]))


@pytest.mark.parametrize("title", ["Forecast", "Products"])
def test_a_planners_sheet_with_stocks_families_and_totals(read, title):
    tables = plant()
    del tables["Demand"]
    tables[title] = [
        ["Plan for the winter"],
        [],
        [
            "SKU",
            "Family",
            "Opening stock",
            "Safety stock",
            "Holding cost per week",
            *WEEKS,
            "Total",
        ],
        ["A", "white", 4, 1, 0.5, 5, None, 7, 12],
        ["B", "dark", 0, None, 2, 2, 3, None, 5],
        ["Total", None, 4, 1, None, 7, 3, 7, 17],
    ]
    tables["Changeovers"] = [["From", "white", "dark"], ["white", 0, "0:30"], ["dark", "2:00", 0]]
    problem = read(tables)
    assert_is_the_plant(problem)
    products = problem.products
    assert (products.initial_stock.tolist(), products.min_stock.tolist()) == ([4, 0], [1, 0])
    assert products.holding_cost.tolist() == [0.5, 2]
    assert problem.machines.setup_time[0].tolist() == [[0, 0.5], [2, 0]]


@pytest.mark.parametrize("layout", [across, down, listed])
@pytest.mark.parametrize("periods", [WEEKS, [1, 2, 3]])
@pytest.mark.parametrize("names", [["P1", "P2"], ["1", "2"]])
def test_names_that_look_like_periods(layout, periods, names):
    tables = {
        "Demand": layout("SKU", names, periods, DEMAND),
        "Capacity": layout("Line", ["M1", "M2"], periods, HOURS),
        "Rates": [["Line", *names], ["M1", 1, 1], ["M2", 1, 1]],
    }
    problem = lotsched.from_tables(tables)
    assert (problem.products.name, problem.machines.name) == (tuple(names), ("M1", "M2"))
    assert (problem.products.demand.tolist(), problem.machines.capacity.tolist()) == (DEMAND, HOURS)


def test_a_row_of_such_names_is_no_header():
    lines = [["Line", "Current product", "Hours", "Rate"], ["M1", "P1", 1, 2], ["M2", "P2", 3, 4]]
    problem = lotsched.from_tables(
        {"Demand": across("SKU", ["P1", "P2"], WEEKS, DEMAND), "Lines": lines}
    )
    assert problem.machines.capacity.tolist() == [[1] * 3, [3] * 3]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "index",
    [pd.Index(WEEKS), pd.to_datetime(MONDAYS), pd.period_range("2026-12", periods=3, freq="M")],
)
def test_frames(index, turned):
    demand, hours = (
        pd.DataFrame(DEMAND, list("AB"), index),
        pd.DataFrame(HOURS, ["L1", "L2"], index),
    )
    demand, hours = (demand.T, hours.T) if turned else (demand, hours)
    headings = index.astype(str)
    tables = {"Demand": demand, "Capacity (h)": hours, "Rates per hour": RATES}
    assert_is_the_plant(lotsched.from_tables(tables), headings)
    with pytest.warns(InputWarning, match="not in order"):
        problem = lotsched.CapacitatedProblem(
            {"name": ["A", "B"], "demand": demand},
            {"name": ["L1", "L2"], "capacity": hours.iloc[::-1, ::-1], "rate": [[10, 4], [5, 0]]},
            time_unit="hours",
        )
    assert_is_the_plant(problem, headings)


def document(demand, capacity, **more):
    machines = [{"name": "M", "unit_time": 1, "capacity": capacity}]
    return {"products": [{"name": "A", "demand": demand}], "machines": machines, **more}


def test_json_by_label():
    hours = {"KW 52": "7:30", "KW 1": None}
    problem = lotsched.from_dict(document({"W52": 1, "W01": 2}, hours, time_unit="hours"))
    assert (problem.periods, problem.machines.capacity.tolist()) == (("W52", "W01"), [[7.5, inf]])
    sparse = lotsched.from_dict(document({"b": 2}, 8, periods=["a", "b"]))
    assert sparse.products.demand.tolist() == [[0, 2]]
    with pytest.raises(InputError, match=r"capacity: has no value for the period 'W01'"):
        lotsched.from_dict(document({"W52": 1, "W01": 2}, {"W52": 8}))
    with pytest.raises(InputError, match=r"demand: 'c' is none of the periods"):
        lotsched.from_dict(document({"a": 1, "c": 2}, 8, periods=["a", "b"]))


@pytest.mark.parametrize("periods", [["W1", "W3"], ["W2", "W1"], ["2027-02", "2027-01"]])
def test_listed_headings_with_a_gap_or_out_of_order_bring_a_warning(periods):
    with pytest.warns(InputWarning, match="taken as they are listed"):
        problem = lotsched.from_dict(document([1, 2], 8, periods=periods))
    assert (problem.periods, len(problem.notes)) == (tuple(periods), 1)


def test_a_change_goes_by_heading():
    problem = lotsched.from_tables(plant())
    changed = problem.replace(products={"A": {"demand": {"W52": 9}}})
    assert (changed.periods, changed.products.demand[0].tolist()) == (problem.periods, [5, 9, 7])
    assert problem.replace(periods=MONDAYS).machines.capacity.tolist() == HOURS


HEADINGS = [None, WEEKS, MONDAYS, [1, 2, 3], [7, 8, 9], ["W3", "W1", "W9"], ["P0", "P1", "M0"]]
HEADINGS += [["Total", "=A1", "Week"], ["name", "product", " x"], ["1/2/2027", "capacity", "# 3"]]


@settings(max_examples=50)
@given(small_documents(), st.sampled_from(HEADINGS), st.sampled_from(TARGETS), st.booleans())
def test_any_problem_comes_back(tmp_path_factory, document, headings, target, explain):
    periods = headings and headings[: len(document["products"][0]["demand"])]
    path = tmp_path_factory.mktemp("trip") / target
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(takes no time|as they are listed)")
        problem = lotsched.from_dict(document | {"periods": periods})
        lotsched.write(problem, path, explain=explain)
        assert lotsched.read(path).to_dict() == problem.to_dict()


def test_a_plan_shows_the_headings(tmp_path):
    problem = lotsched.from_tables(plant(), start="2026-12-14")
    result = lotsched.solve(
        problem,
        work_limit=1e6,
        threads=1,
        initial=[
            {"machine": "L1", "period": 1, "product": "A", "quantity": 12},
            {"machine": "L1", "period": 1, "product": "B", "quantity": 5},
        ],
    )
    first = result.plan[0]
    assert (first["period"], first["period_name"]) == (1, "W51")
    assert (first["start_at"], first["end_at"]) == ("2026-12-14T00:00:00", "2026-12-21T00:00:00")
    for name in ("plan.csv", "plan.xlsx", "plan.json"):
        lotsched.write_plan(problem, result, tmp_path / name)
        assert lotsched.read_plan(problem, tmp_path / name) == result.plan
    workbook = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    for title in ("stock", "load"):
        assert [row[2] for row in workbook[title].values] == ["period_name", *WEEKS, *WEEKS]
    (tmp_path / "plan.json").write_text(json.dumps([first | {"period_name": "W52"}]))
    with pytest.warns(InputWarning, match="ignored period_name 'W52', as the row's period is 1"):
        lotsched.read_plan(problem, tmp_path / "plan.json")


@pytest.mark.parametrize(
    "more",
    [
        {"Demand": plant()["Demand"]},
        {"Capacity": plant()["Capacity (h)"]},
        {"Products": [["SKU", "Safety stock"], ["A", 1], ["B", 1]]},
    ],
)
def test_an_order_book_points_to_the_kind_that_has_periods_and_stock(more):
    orders = [["Order", "SKU", "Qty"], ["O1", "A", 10], ["O2", "B", 20]]
    with pytest.raises(InputError, match="the kind 'capacitated'"):
        lotsched.from_tables({"Orders": orders, "Rates": RATES} | more)


@pytest.mark.parametrize("layout", [across, down, listed])
def test_the_title_of_the_demand_may_say_what_it_counts(read, layout):
    tables = plant(layout=layout)
    tables["Forecast (cases)"] = tables.pop("Demand")
    assert_is_the_plant(read(tables))


@pytest.mark.parametrize(
    ("title", "cost", "message"),
    [
        ("Demand (t)", "Holding cost", "are in 't' .* and 'kg'|are in 'kg' .* and 't'"),
        ("Demand (000s)", "Holding cost", "despite '000s'"),
        ("Demand", "Holding cost (EUR/pallet/week)", "'pallet'"),
        ("Demand", "Holding cost (EUR/1000)", "despite '1000'"),
    ],
)
def test_quantities_in_other_units_bring_a_warning(title, cost, message):
    products = [["SKU", cost], ["A", 1], ["B", 1]]
    with pytest.warns(InputWarning, match=message):
        lotsched.from_tables(
            {title: plant()["Demand"], "Rates (kg/h)": RATES, "Products": products}
        )


def test_a_products_own_setup_holds_from_anywhere(read):
    products = [["SKU", "Setup (min)", "Setup cost"], ["A", 30, 7], ["B", "1:30", 9]]
    machines = read(plant(Products=products), time_unit="hours").machines
    assert machines.setup_time.tolist() == [[[0, 1.5], [0.5, 0]]] * 2
    assert machines.setup_cost.tolist() == [[[0, 9], [7, 0]]] * 2
    assert machines.initial_setup_time.tolist() == [[0.5, 1.5]] * 2
    assert machines.initial_setup_cost.tolist() == [[7, 9]] * 2
    machines = read(plant(Products=products), initial_setup_cost=0).machines
    assert machines.initial_setup_cost.tolist() == [[0, 0]] * 2
    with pytest.raises(InputError, match="has a table too"):
        read(plant(Products=products, **{"Setup cost": across("From", "AB", "AB", [[0, 1]] * 2)}))


def test_a_word_about_cleaning_is_no_setup():
    problem = lotsched.from_tables(
        plant(Products=[["SKU", "Cleaning"], ["A", "wet"], ["B", "dry"]])
    )
    assert not problem.machines.setup_time.any()


@pytest.mark.parametrize("periods", [MONDAYS, ["2026-W52", "2026-W53", "2027-W01"]])
def test_a_start_that_would_misdate_the_periods_is_refused(periods):
    problem = lotsched.from_tables(plant(periods), start="2026-12-21T06:00")
    with pytest.raises(InputError, match="is 2026-12-28, but the first period is '2026-"):
        lotsched.from_tables(plant(periods), start="2026-12-28")
    with pytest.raises(InputError, match="is 2026-12-01, but the first period"):
        lotsched.from_dict(problem.to_dict() | {"start": "2026-12-01"})
