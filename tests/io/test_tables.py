"""The layouts that tables may take, and the mistakes in them that are refused."""

import logging
from pathlib import Path

import pytest

import lotsched
from lotsched import InputError
from tests.io.samples import NAMES, SAVERS, plant, save_workbook, stacked, tables, with_cell

SETUP, PRODUCTS, SETTINGS = (tables()[title] for title in ("setup", "products", "settings"))
LONG = [
    [machine, first, second, time]
    for machine, first, *times in SETUP[1:]
    for second, time in zip(NAMES, times, strict=True)
    if first != second
]
LINE_1, LINE_2 = ([["", *NAMES], *(row[1:] for row in rows)] for rows in (SETUP[1:4], SETUP[4:]))


def each(change):
    return {title: change(rows) for title, rows in tables().items()}


SAME = {
    "clean": tables(),
    "settings sorted with their header": tables(settings=sorted(SETTINGS)),
    "long list": tables(setup=[["machine", "from", "to", "setup"], *LONG[::-1]]),
    "list in other words": tables(
        setup=None, Changeovers=[["Line", "From product", "To product", "Minutes"], *LONG]
    ),
    "sheet per machine": tables(setup=None, **{"setup Line 1": LINE_1, "line_2 setups": LINE_2}),
    "machine in brackets": tables(setup=LINE_2, **{"Setup (Line 1)": LINE_1}),
    "exceptions to all": tables(
        setup=[["machine", "from", "to", "value"], *LONG[:6], *(["all", *r[1:]] for r in LONG[6:])]
    ),
    "rows are to": tables(
        setup=LINE_2,
        **{"setup Line 1": [["to", *NAMES], *map(list, list(zip(*LINE_1, strict=True))[1:])]},
    ),
    "column per machine": tables(
        setup=[["from", "to", "Line 2", "Line 1"]]
        + [[*one[1:3], two[3], one[3]] for one, two in zip(LONG[:6], LONG[6:], strict=True)]
    ),
    "transposed": tables(
        unit_time=[["", "Line 2", "Line 1"], ["Müsli", 3, "-"], ["007", 0.25, 2], ["Crème", 1, 1.5]]
    ),
    "routing list": tables(
        unit_time=None,
        routing=[
            ["Product", "Machine", "Unit time", "Initial setup"],
            *(["Crème", "Line 1", 1.5, 0], ["007", "Line 1", 2, 0], ["Crème", "Line 2", 1, 0]),
            *(["007", "Line 2", 0.25, 0], ["Müsli", "Line 2", 3, 0]),
        ],
    ),
    "reversed columns": each(lambda rows: [row[::-1] for row in rows]),
    "headers in any case": each(
        lambda rows: [[f" {cell.upper().replace('_', ' ')}\xa0" for cell in rows[0]], *rows[1:]]
    ),
    "title and empty rows": each(
        lambda rows: [["Products, week 32"], ["Printed", 2026], [], rows[0], [" "], *rows[1:], []]
    ),
    "offset": each(lambda rows: [[], *([None, None, *row] for row in rows)]),
    "note columns": each(
        lambda rows: [[*rows[0], "Buyer", "Notes", "# old"], *([*r, "Ann", 3, 4] for r in rows[1:])]
    ),
    "comments and repeated headers": tables(setup=[*SETUP[:4], ["# page 2"], SETUP[0], *SETUP[4:]]),
    "numbers as text": each(
        lambda rows: [[f" {'' if c is None else c} " for c in r] for r in rows]
    ),
    "zeros dropped from a name": with_cell("unit_time", "C1", 7),
    "anything on the diagonal": with_cell("setup", "C2", "x"),
    "row of totals": tables(products=[*PRODUCTS, ["Total", 16240.5]]),
    "notes sheet": tables(Notes=[["Crème", 5]], Holidays=[["May", 1]]),
    "settings without header": tables(
        settings=[["Kind", "Parallel"], ["Quantities", "CONTINUOUS"]]
    ),
}


@pytest.mark.filterwarnings("ignore:.*'Holidays'")
@pytest.mark.parametrize("save", SAVERS)
@pytest.mark.parametrize("variant", SAME)
def test_same_problem(tmp_path, save, variant):
    assert lotsched.read(save(SAME[variant], tmp_path)).to_dict() == plant().to_dict()


def test_the_manuals_example(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
    (tmp_path / "a.csv").write_text(manual.split("```csv")[1].split("```")[0])
    assert lotsched.read(tmp_path / "a.csv").machines.setup.tolist() == [[[0, 30], [110, 0]]] * 2


def test_tables_stacked_on_one_sheet(tmp_path):
    assert lotsched.read(save_workbook({"Week": stacked(tables())}, tmp_path)) == plant()


def test_values_for_all_machines_or_all_products():
    products = [[*row, lot] for row, lot in zip(PRODUCTS, ["min_lot", 1, None, 3], strict=True)]
    problem = lotsched.from_tables(tables(products=products, setup=LINE_2), initial_setup=4)
    assert problem == plant(min_lot=[1, 0, 3], setup=[r[1:] for r in LINE_2[1:]], initial_setup=4)


@pytest.mark.parametrize(("filler", "expected"), [(0, 0), ("forbidden", None)])
def test_a_setting_fills_the_gaps(filler, expected):
    given = tables(setup=[["from", "to", "setup"], ["007", "Crème", 5]])
    setup = [[0, expected, expected], [5, 0, expected], [expected, expected, 0]]
    assert lotsched.from_tables(given, setup=filler) == plant(setup=setup)


def test_changeovers_of_a_product_that_a_machine_cannot_make_may_be_left_out():
    given = tables(setup=[row for row in SETUP if row[:2] != ["Line 1", "Müsli"]])
    assert lotsched.from_tables(given).machines.setup[0, 2].tolist() == [0, 0, 0]


def test_positions_keep_the_order_of_a_line():
    rows = [["name", "position", "unit_time"], ["C", 30, 3], ["A", 1, 1], ["B", 2, 2], ["D", "", 4]]
    machines = lotsched.from_tables({"machines": rows}, kind="streaming", quantity=5).machines
    assert machines.name == tuple("ABCD")
    assert machines.unit_time.tolist() == [1, 2, 3, 4]
    rows[2][1] = 2
    with pytest.raises(InputError, match="position of its own"):
        lotsched.from_tables({"machines": rows}, kind="streaming", quantity=5)


def test_references_to_other_entries():
    rows = [["name", "unit_time", "feeds"], ["A", 1, "c"], ["B", 1, ""], ["C", 1, ""]]
    problem = lotsched.from_tables({"machines": rows}, kind="streaming", quantity=5)
    assert [machine["feeds"] for machine in problem.to_dict()["machines"]] == ["C", None, None]
    jobs = [["job", "family", "duration", "deadline"], ["J", "", 1, 2]]
    with pytest.raises(InputError, match="column 'family': family of 'J': is required"):
        lotsched.from_tables({"families": [["name"], ["F"]], "jobs": jobs}, kind="batch")


def dlsp(demand):
    return lotsched.from_tables({"items": [["item"], ["A"], ["B"]], "demand": demand}, kind="dlsp")


@pytest.mark.parametrize(
    "demand",
    [
        [["item", "W03", "W01", "W02"], ["B", "", "", ""], ["A", 2, 1, ""]],
        [["period", "item", "quantity"], [3, "A", 2], [1, "A", 1]],
        [["period", "A", "B"], [1, 1, 0], [2, 0, 0], [3, 2, 0]],
    ],
)
def test_demand_by_period(demand):
    assert dlsp(demand).items.demand.tolist() == [[1, 0, 2], [0, 0, 0]]


@pytest.mark.parametrize(
    ("demand", "message"),
    [
        ([["item", 23, 24], ["A", 1, 0], ["B", 0, 1]], "has no column for period 1"),
        ([["item", 1, 2], ["A", 1, 0]], "has no demand for the item 'B'"),
        ([["item", "period", "demand"], ["A", 2, 1], ["A", 2, 1]], "given twice"),
        ([["item", "period", "demand"], ["A", 0, 1]], "whole number from 1, not '0'"),
        ([["item", "period", "demand"], ["A", 10**8, 1]], "more than the limit"),
        ([["item", "demand"], ["A", 1]], "has no column 'period'"),
    ],
)
def test_doubtful_demand(demand, message):
    with pytest.raises(InputError, match=message):
        dlsp(demand)


REFUSED = [
    (with_cell("products", "B3", "lots"), "'products', cell B3: must be a number, not 'lots'"),
    (with_cell("products", "B3", -5), "'products', cell B3: demand of '007': must not be negative"),
    (with_cell("products", "B4", None), "'products', cell B4: demand of 'Müsli': is required"),
    (with_cell("products", "A4", "007 "), "cell A4: duplicate name '007', also in .* cell A3"),
    (with_cell("products", "A2", None), "cell A2: the name is missing"),
    (with_cell("products", "C1", "max_quantiy"), "cell C1: .*did you mean 'max_quantity'"),
    (with_cell("products", "D1", "Deadline"), "cell D1: unknown column 'Deadline'"),
    (with_cell("products", "D1", "Demand"), "cell D1: repeats the column"),
    (with_cell("products", "D1", None), "cell D2: is a number under no header"),
    (with_cell("products", "D1", "setup"), "cell D1: 'setup' cannot be given in this table"),
    (with_cell("settings", "B3", "discrete"), "'products', cell B3: .* must be a whole number"),
    (with_cell("settings", "B3", "fluid"), "'settings', cell B3: unknown quantities 'fluid'"),
    (with_cell("settings", "A3", "objectiv"), "cell A3: .*did you mean 'objective'"),
    (with_cell("settings", "B2", None), "needs the setting 'kind'"),
    (with_cell("setup", "D5", -1), "'setup', cell D5: setup of 'Line 2': must not be negative"),
    (with_cell("setup", "D5", None), "cell D5: .*from 'Crème', to '007'. is missing"),
    (with_cell("setup", "D5", "-"), "cell D5: must be a number, not '-'"),
    (with_cell("setup", "E1", "Musli"), "'setup', cell E1: unknown product 'Musli'"),
    (with_cell("setup", "A3", None), "cell A3: is empty, but must name the machine"),
    (with_cell("setup", "B1", "to/from"), "cell B1: write 'from' or 'to'"),
    (tables(setup=[*SETUP, SETUP[2]]), "cell C8: .* is given twice, also in .* cell C3"),
    (tables(setup=SETUP[:4]), "machine 'Line 2', .* is missing"),
    (tables(setup=None, Sheet2=SETUP), "unknown table 'Sheet2'"),
    (tables(setup=None, **{"setup (Line 3)": LINE_1}), "unknown table 'setup .Line 3"),
    (tables(unit_time=tables()["unit_time"][:2]), "has no unit_time for the machine 'Line 2'"),
    (tables(unit_time=None), "has no table 'unit_time'"),
    (tables(machines=None), "has no table 'machines'"),
    (tables(setup=[[]]), "setup.*(is empty|has no header row)"),
    (tables(products=[PRODUCTS[1], PRODUCTS[0], PRODUCTS[3]]), "row 1: .* above the header"),
    (tables(precedence=[["007", "Crème"], ["before", "after"]]), "row 1: .* above the header"),
    (tables(products=[["007", 1], ["name", "demand"], ["A", 1]]), "row 1: .* above the header"),
    (tables(precedence=[["before", "after"], ["007", "X"]]), "cell B2: unknown product 'X'"),
    (tables(settings=[*SETTINGS, ["kind", "batch"]]), "cell A[34]"),
    (
        tables(
            products=[["name", "demand", "max_quantity", "due (h)"], *PRODUCTS[1:]],
            setup=[["machine", "from", "to", "setup [min]"], *LONG],
        ),
        "cell B2: the setting 'time_unit' must say .* hours and minutes",
    ),
]


@pytest.mark.parametrize("save", [SAVERS[0], SAVERS[2]])
@pytest.mark.parametrize(("given", "message"), REFUSED, ids=[pair[1] for pair in REFUSED])
def test_refused_with_the_place_and_cause(tmp_path, save, given, message):
    with pytest.raises(InputError, match=f"plant.*{message}"):
        lotsched.read(save(given, tmp_path))


def test_stacked_tables_count_rows_from_the_top_of_the_file(tmp_path):
    with pytest.raises(InputError, match="table 'products', cell B9: must be a number"):
        lotsched.read(SAVERS[1](with_cell("products", "B3", "lots"), tmp_path))


def test_an_unlabelled_matrix_that_fits_both_ways_is_refused():
    given = {
        "products": {"name": [1, 2], "demand": [1, 1]},
        "machines": {"name": [1, 2]},
        "unit_time": [["", 1, 2], [1, 5, 6], [2, 7, 8]],
    }
    with pytest.raises(InputError, match="could be products or machines"):
        lotsched.from_tables(given, kind="parallel")
    given["unit_time"][0][0] = "product"
    problem = lotsched.from_tables(given, kind="parallel")
    assert problem.machines.unit_time.tolist() == [[5, 7], [6, 8]]


def test_what_is_left_out_is_logged(tmp_path, caplog):
    with caplog.at_level(logging.INFO, "lotsched.io"), pytest.warns(lotsched.InputWarning):
        lotsched.read(save_workbook(SAME["note columns"] | {"Holidays": [["May", 1]]}, tmp_path))
    assert "plant.xlsx: sheet 'products', cell E1: ignored the column 'Buyer'" in caplog.text
    assert "ignored the table 'Holidays'" in caplog.text
