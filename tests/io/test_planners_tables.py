"""Units, dates, rates, families, headings and summaries, in each form that tables take."""

import json
from datetime import date, datetime, time, timedelta
from math import inf

import openpyxl
import pandas as pd
import pytest

import lotsched
from lotsched import InputError, InputWarning
from tests.io.samples import SAVERS, csv_text, save_stacked, save_workbook

pytestmark = pytest.mark.filterwarnings("error")
MONDAY = {"start": "2026-12-21T06:00", "time_unit": "hours"}
ORDERS = [["Order", "SKU", "Qty"], ["O1", "A", 10], ["O2", "B", 20], ["O3", "A", 5]]
RATES = [["SKU", "L1", "L2"], ["A", 10, 5], ["B", 4, None]]
TIMES = [[0.1, 0.25], [0.2, inf]]
PLANT = {
    "products": [["name", "demand"], ["A", 1], ["B", 2]],
    "machines": [["name"], ["L1"], ["L2"]],
    "unit_time": [["machine", "A", "B"], ["L1", 1, 2], ["L2", 3, 4]],
}


@pytest.fixture(params=[*SAVERS, None], ids=lambda save: save.__name__ if save else "frames")
def read(request, tmp_path_factory):
    def read(tables, **settings):
        if request.param is None:
            return lotsched.from_tables(tables, **settings)
        return lotsched.read(request.param(tables, tmp_path_factory.mktemp("t")), **settings)

    return read


def with_column(rows, *cells):
    return [[*row, cell] for row, cell in zip(rows, cells, strict=True)]


def book(*due, **tables):
    return {
        "Orders": with_column(ORDERS, "Due date", *due) if due else ORDERS,
        "Rates": RATES,
    } | tables


def plant(**tables):
    return lotsched.from_tables(PLANT | tables, kind="parallel")


@pytest.mark.parametrize(
    "tables",
    [
        {"Rates": RATES},
        {"Rates": [["", "L1", "L2"], *RATES[1:], ["Z", 1, 1]]},
        {"Rates": [["Line", "B", "A", "Z"], ["L1", 4, 10, 1], ["L2", 0, 5, 1]]},
        {"Rates": [["", "B", "A"], ["L1", 4, 10], ["L2", "-", 5]]},
        {"Speeds (pcs/h)": with_column(RATES, "Total", 15, 4)},
        {"Run rates": [["Line rates, in units per hour"], [], *RATES]},
        {
            "Rates": [
                ["Item", "Description", "L1 (pcs/h)", "L2 (min/pc)"],
                ["A", "x", 10, 12],
                ["B", "y", 4],
            ]
        },
        {
            "Routing": [
                ["Item", "Line", "Units per hour"],
                ["A", "L1", 10],
                ["A", "L2", 5],
                ["B", "L1", 4],
            ]
        },
        {"Cycle time (s)": [["SKU", "L1", "L2"], ["A", 360, 720], ["B", 900, None]]},
        {"unit_time": [["SKU", "L1", "L2"], ["A", "0:06", "12 min"], ["B", "4/h", None]]},
        {
            "Rates L1": [["SKU", "Rate"], ["A", 10], ["B", 4]],
            "Rates L2": [["SKU", "Rate"], ["A", 5]],
        },
    ],
    ids=range(11),
)
def test_rates_name_the_machines(tables):
    problem = lotsched.from_tables({"Orders": ORDERS} | tables, time_unit="hours")
    assert (problem.products.name, problem.machines.name) == (("A", "B"), ("L1", "L2"))
    assert problem.machines.unit_time.tolist() == TIMES


def test_other_fields_beside_a_matrix_of_rates():
    rates = [["Rates"], *with_column([["pcs/h", "L1", "L2"], *RATES[1:]], "Min lot", 2, 3)]
    machines = lotsched.from_tables(book(Rates=rates)).machines
    assert (machines.unit_time.tolist(), machines.min_lot.tolist()) == (TIMES, [[2, 3]] * 2)


def test_a_date_and_its_time_in_two_columns(read):
    tables = book(date(2026, 12, 22), "2026-12-22", None)
    tables["Orders"] = with_column(tables["Orders"], "Due time", time(14), None, None)
    assert read(tables, **MONDAY).orders.due.tolist() == [32, 42, inf]


@pytest.mark.parametrize(
    ("tables", "settings", "message"),
    [
        (book(Orders=[row[::2] for row in ORDERS]), {}, "has no column 'product'"),
        (book(Orders=ORDERS[:1]), {}, "lists no orders"),
        (book(Rates=RATES[:2]), {}, "has no unit_time for the product 'B'"),
        (book(Shifts=[["From", "To"], ["06:00", "14:00"]]), {}, "as 'downtime'"),
        (book(), {"kind": "parallel"}, "cannot honour orders; the kind 'orders' can"),
        (
            PLANT | {"setup": [["from", "to", "time", "cost"], ["A", "B", 1, 2], ["B", "A", 1, 2]]},
            {"kind": "parallel"},
            "cannot honour setup_cost",
        ),
    ],
)
def test_refused(tables, settings, message):
    with pytest.raises(InputError, match=message):
        lotsched.from_tables(tables, **settings)


def test_one_sheet_can_be_the_whole_book(tmp_path):
    rows = with_column(ORDERS, "Rate", 10, 4, 10)
    (tmp_path / "export.csv").write_text(csv_text(rows, delimiter=";"))
    assert lotsched.read(tmp_path / "export.csv").machines.unit_time.tolist() == [TIMES[0]]
    tables = {"Orders": with_column(ORDERS, "Line", "L1", "L2", None)}
    assert lotsched.from_tables(tables, rate=2).machines.name == ("L1", "L2")
    with pytest.raises(InputError, match="given twice"):
        lotsched.from_tables({"Sheet1": with_column(ORDERS, "Rate", 10, 4, 9)})


@pytest.mark.parametrize(
    "due",
    [
        (date(2026, 12, 21), date(2027, 1, 2), None),
        ("21/12/2026", "02/01/2027", ""),
        ("12/21/2026", "1/2/27", ""),
        ("21.12.2026", "2.1.2027", ""),
        ("21 Dec 2026", "Jan 2, 2027", "-"),
        (20261221, 20270102, None),
        ("2026-12-22 00:00", 306, None),
    ],
    ids=range(7),
)
def test_dates(read, due):
    assert read(book(*due), **MONDAY).orders.due.tolist() == [18, 306, inf]


def test_a_date_that_reads_both_ways_needs_a_setting(read):
    tables = book("01/02/2027", "03/02/2027", "")
    with pytest.raises(InputError, match="could be day-first or month-first"):
        read(tables, **MONDAY)
    assert read(tables, **MONDAY, date_order="month first").orders.due[0] == 306
    with pytest.raises(InputError, match="could be day-first or month-first"):
        read(book("13/01/2027", "01/13/2027", "01/02/2027"), **MONDAY)


def test_midnight_is_a_bare_date_only_if_all_times_are(tmp_path):
    midnight, noon = datetime(2026, 12, 22), datetime(2026, 12, 22, 12)
    for due, expected in [((midnight,) * 3, [42] * 3), ((midnight, noon, None), [18, 30, inf])]:
        tables = book(*due)
        assert (
            lotsched.read(save_workbook(tables, tmp_path), **MONDAY).orders.due.tolist() == expected
        )
        tables["Orders"] = pd.DataFrame(tables["Orders"][1:], columns=tables["Orders"][0])
        assert lotsched.from_tables(tables, **MONDAY).orders.due.tolist() == expected


def test_cells_in_the_formats_of_dates_and_times(tmp_path):
    def edit(workbook):
        workbook["Orders"]["D2"].number_format = "h:mm"
        workbook["Orders"]["D4"].number_format = "0.00"
        workbook["Orders"]["D4"]._style.numFmtId = 71

    tables = book(1.25, timedelta(hours=50), 46378)
    path = save_workbook(tables, tmp_path, edit)
    problem = lotsched.read(path, start="2026-12-21", time_unit="hours")
    assert problem.orders.due.tolist() == [30, 50, 48]
    with pytest.warns(InputWarning, match="46378 may be a date"):
        lotsched.from_tables(book(46378, 46379, 46380), **MONDAY)


@pytest.mark.parametrize(
    ("downtime", "expected"),
    [
        ([["From", "To", "Every"], [time(22), time(6), "day"]], [(None, 16, 24, 24)]),
        (
            [["Line", "Start", "End", "Every (days)"], ["L2", "Sat 06:00", "Mon 06:00", 7]],
            [("L2", 120, 168, 168)],
        ),
        (
            [["Line", "Date", "From", "To"], ["all", date(2026, 12, 22), time(8), time(12)]],
            [(None, 26, 30, None)],
        ),
        (
            [["Date", "Why"], ["2026-12-25", "Feast"], ["2026-05-01", "Past"]],
            [(None, 90, 114, None)],
        ),
    ],
    ids=range(4),
)
def test_downtime(read, downtime, expected):
    rows = read(book(Maintenance=downtime), **MONDAY).to_dict()["downtime"]
    assert [tuple(row.values()) for row in rows] == expected


def test_machines_of_an_order_book(read):
    machines = [
        ["Line", "Current product", "Free from", "Pauses"],
        ["L1", "Z", "2026-12-22", "no"],
        ["L2"],
    ]
    setups = [["From", "A", "B", "Z"], ["A", 5, 1, 9], ["B", 2, "-", 9], ["Z", 3, 4, 9]]
    tables = book(Lines=machines, Changeovers=setups)
    tables["Orders"] = with_column(ORDERS, "Line", None, "L1", "any")
    problem = read(tables, **MONDAY, tardiness_cost=2)
    first, second = problem.to_dict()["machines"]
    assert (first["initial_product"], first["available_from"], first["pauses"]) == ("Z", 18, False)
    assert (second["initial_product"], second["pauses"]) == (None, True)
    assert first["setup_time"] == [[5, 1, 9], [2, 0, 9], [3, 4, 9]]
    assert problem.orders.machine.tolist() == [-1, 0, -1]
    assert problem.orders.tardiness_cost.tolist() == [2, 2, 2]
    with pytest.raises(InputError, match=r"from 'Z', to 'A'. is missing"):
        read(tables | {"Changeovers": setups[:3]}, **MONDAY)


@pytest.mark.parametrize(
    ("heading", "cell", "minutes"),
    [
        *(
            (h, 1.5, 90)
            for h in ("Setup (h)", "setup_hours", "Changeover time in hrs", "Setup [Std]")
        ),
        ("Setup (s)", 6, 0.1),
        ("Setup (days)", 0.1, 144),
        ("Setup (h:mm)", "0:45", 45),
        ("Setup (h)", "20 min", 20),
    ],
)
def test_units_of_durations(read, heading, cell, minutes):
    machines = [["Machine", "Unit time (h/1000 pcs)", heading], ["Saw", 7, cell]]
    problem = read({"Machines": machines}, kind="streaming", quantity=5, time_unit="minutes")
    assert (problem.machines.unit_time[0], problem.machines.setup_time[0]) == (0.42, minutes)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (["Unit time (s)", "Setup (h)", "Transfer time"], "'time_unit' must say"),
        (
            ["Rate (pcs/shift)", "Setup (h)", "Transfer time (h)"],
            "shifts, whose length is not known",
        ),
        (["Unit time", "Setup (per h)", "Transfer time"], "must be a time"),
    ],
)
def test_units_that_cannot_be_reconciled(header, message):
    with pytest.raises(InputError, match=message):
        lotsched.from_tables(
            {"machines": [["name", *header], ["M", 1, 2, 3]]}, kind="streaming", quantity=1
        )


def test_a_row_of_units_under_the_header(read):
    machines = [["Machine", "Rate", "Setup"], [None, "pcs/h", "[h]"], ["Saw", 30, 2]]
    problem = read({"Machines": machines}, kind="streaming", quantity=5)
    assert (problem.machines.unit_time[0], problem.machines.setup_time[0]) == (2 / 60, 2)


def test_units_of_goods_are_not_converted():
    tables = {"Orders": [["Order", "SKU", "Qty (t)"], *ORDERS[1:]], "Rates (kg/h)": RATES}
    with pytest.warns(InputWarning, match="quantities are not converted"):
        lotsched.from_tables(tables)


def test_the_other_kinds(read):
    jobs = [
        ["Order", "Family", "Run time (min)", "Due date", "Qty"],
        ["J", "F", 90, "2026-12-21", 5],
    ]
    with pytest.warns(InputWarning, match="'Qty'"):
        batch = read({"Families": [["Family"], ["F"]], "Jobs": jobs}, kind="batch", **MONDAY)
    assert (batch.jobs.duration[0], batch.jobs.deadline[0]) == (1.5, 18)
    demand = [["SKU", "Date", "Qty"], ["A", "2026-12-30", 1], ["A", "2026-12-21", 1]]
    tables = {"Items": [["SKU", "Holding cost per day"], ["A", 2]], "Demand": demand}
    dlsp = read(tables, kind="dlsp", start="2026-12-21T06:00", time_unit="weeks")
    assert (dlsp.items.demand.tolist(), dlsp.items.holding_cost[0]) == ([[1, 1]], 14)
    header = ["SKU", "Annual demand", "Units per hour", "Holding cost (€/unit/year)", "Setup cost"]
    tables = {"Products": [header, ["A", 730, 5, 73, 1]], "Lines": [["Line"], ["L"]]}
    items = read(tables, kind="cyclic", time_unit="days").items
    assert (items.demand_rate[0], items.production_rate[0], items.holding_cost[0]) == (2, 120, 0.2)
    machines = [["Line", "Rate"], ["Off", 0], ["On", 4], ["Gone", None]]
    single = read({"Sheet1": machines}, kind="single_product", demand=8)
    assert (single.machines.name, single.machines.unit_time[0]) == (("On",), 0.25)


FAMILIES = {
    "products": [
        ["SKU", "Family", "Size", "Qty"],
        ["A", "White", 500, 1],
        ["B", "White", 1000, 1],
        ["C", "Dark", 500, 1],
    ],
    "machines": [["Line"], ["L1"], ["L2"]],
    "Rates": [["Family", "L1", "L2"], ["White", 1, 2], ["Dark", 4, None]],
    "Changeovers": [["", "Dark", "White", "Nut"], ["White", 20, 5, 1], ["Dark", "-", 60, 1]],
    "Changeovers by size": [["From", "To", "Time"], [500, 1000, 7], [1000, 500, 30]],
}


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("sum", [[0, 12, 20], [35, 0, 50], [60, 67, 0]]),
        ("max", [[0, 7, 20], [30, 0, 30], [60, 60, 0]]),
    ],
)
def test_changeovers_by_several_attributes(read, how, expected):
    problem = read(FAMILIES, kind="parallel", combine_setups=how)
    assert problem.machines.setup.tolist() == [expected] * 2
    assert problem.machines.unit_time.tolist() == [[1, 1, 0.25], [0.5, 0.5, inf]]


def test_tables_for_one_machine_and_extras_by_product_add_up():
    tables = FAMILIES | {"setup": [["from", "to", "setup"], ["A", "C", 100]]}
    tables["Size changeovers L2"] = tables.pop("Changeovers by size")
    setup = lotsched.from_tables(tables, kind="parallel").machines.setup
    assert setup[:, 0].tolist() == [[0, 5, 120], [0, 12, 120]]


def test_an_order_book_names_the_families(read):
    tables = book(Changeovers=[["From \\ To", "X"], ["X", 3]])
    tables["Orders"] = with_column(ORDERS, "Colour", "X", "X", None)
    assert read(tables).machines.setup_time[0].tolist() == [[0, 3], [3, 0]]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"Changeovers": [["", "White"], ["White", 5]]}, r"from 'White', to 'Dark'. is missing"),
        ({"products": [*FAMILIES["products"], ["D", None, 500, 1]]}, "'D' has none"),
        ({"Cleaning rules": FAMILIES["Changeovers"]}, "unknown table 'Cleaning rules'"),
    ],
)
def test_doubtful_families(tables, message):
    with pytest.raises(InputError, match=message):
        lotsched.from_tables(FAMILIES | tables, kind="parallel")


FROM_ROWS, TO_ROWS = [["A", 0, 5], ["B", 7, 0]], [["A", 0, 7], ["B", 5, 0]]


@pytest.mark.parametrize(
    "setup",
    [
        *(
            [[c, "A", "B"], *FROM_ROWS]
            for c in ("", "Previous", "From/To", "From ↓ To →", "From SKU")
        ),
        *([[c, "A", "B"], *TO_ROWS] for c in ("Next", "To \\ From", "From → To ↓", "→ From, ↓ To")),
        [["", "FROM"], ["", "A", "B"], *TO_ROWS],
        [["", "Previous product"], ["Next product", "A", "B"], *TO_ROWS],
        [["", "", "A", "B"], ["TO", *TO_ROWS[0]], ["", *TO_ROWS[1]]],
        [["", "", "Next"], ["", "", "A", "B"], ["", *FROM_ROWS[0]], ["Previous", *FROM_ROWS[1]]],
        [["Changeovers (rows = to, columns = from)"], ["", "A", "B"], *TO_ROWS],
        [["from", "A", "B"], ["to"], *TO_ROWS],
        [["Next", "Previous", "Time"], ["B", "A", 5], ["A", "B", 7]],
        [["From", "A", "B", "Total"], ["A", 0, 5, 5], ["B", 7, 0, 7], ["Total", 7, 5, 12]],
    ],
    ids=range(17),
)
def test_labels_say_which_side_is_from(tmp_path, setup):
    problem = lotsched.read(save_workbook(PLANT | {"setup": setup}, tmp_path), kind="parallel")
    assert problem.machines.setup[0].tolist() == [[0, 5], [7, 0]]


def test_labels_that_contradict_are_refused():
    with pytest.raises(InputError, match="says that the rows are 'to', but"):
        plant(setup=[["", "FROM"], ["From", "A", "B"], *TO_ROWS])


def test_a_frames_axis_names_decide():
    frame = pd.DataFrame([[0, 7], [5, 0]], ["A", "B"], ["A", "B"])
    for setup in (frame.rename_axis(columns="from"), frame.rename_axis("Next"), frame.T):
        assert plant(setup=setup).machines.setup[0].tolist() == [[0, 5], [7, 0]]
    series = pd.Series({"B": 30, "A": 1})
    for times in (series, {"L1": series, "L2": series.sort_index()}):
        assert plant(unit_time=times).machines.unit_time.tolist() == [[1, 30]] * 2


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        ([["Total", 6], ["A", 1], ["B", 2], ["C", 3]], "A B C"),
        (
            [["A", 1], ["B", 2], ["North total", 3], ["C", 4], ["Subtotal", 4], ["Grand Total", 7]],
            "A B C",
        ),
        ([["A", 1], ["B", 2], ["C", 2], ["Avg.", 1.67]], "A B C"),
        ([["A", 1], ["B", 2], ["Total:", None]], "A B"),
        ([["A", 1], ["Total-Care", 6], ["Max", 4], ["Sum", 11]], "A Total-Care Max"),
    ],
    ids=range(5),
)
def test_summary_rows(read, rows, names):
    problem = read({"machines": [["name", "unit_time"], *rows]}, kind="single_product", demand=1)
    assert problem.machines.name == tuple(names.split())
    assert sum("summary row" in note for note in problem.notes) == len(rows) - len(names.split())


@pytest.mark.parametrize("row", [["Max", 2], ["", 3], ["Total of both", 3]])
def test_a_less_certain_summary_brings_a_warning(row):
    with pytest.warns(InputWarning, match="summary row"):
        machines = [["name", "unit_time"], ["A", 1], ["B", 2], row]
        problem = lotsched.from_tables({"machines": machines}, kind="single_product", demand=1)
    assert problem.machines.name == ("A", "B")


def test_a_total_that_sums_nothing_is_kept_with_a_warning():
    with pytest.warns(InputWarning, match="kept 'Total'"):
        machines = [["name", "unit_time"], ["A", 1], ["Total", 9]]
        problem = lotsched.from_tables({"machines": machines}, kind="single_product", demand=1)
    assert problem.machines.name == ("A", "Total")


EXPORT = {
    "Aufträge": [["Beleg", "Artikel", "Menge", "Preis"], *([*row, 9] for row in ORDERS[1:])],
    "Leistung": [["Artikel", "L1", "L2"], *RATES[1:]],
}
HEADINGS = {"Aufträge": "orders", "Leistung": "rate (pcs/h)", "Artikel": "product", "Preis": "#"}
HEADINGS |= {"Aufträge!Beleg": "order", "Menge": "quantity"}


def test_a_mapping_of_headings(read, tmp_path):
    expected = lotsched.from_tables(book(), time_unit="hours")
    rows = [["heading", "field"], *map(list, HEADINGS.items())]
    (tmp_path / "map.csv").write_text(csv_text(rows), "utf-8")
    (tmp_path / "map.json").write_text(json.dumps(HEADINGS))
    for headings in (HEADINGS, tmp_path / "map.csv", tmp_path / "map.json"):
        assert read(EXPORT, headings=headings) == expected
    assert read(EXPORT | {"Headings": rows}) == expected


@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("Release date", "the kind 'orders' can"),
        ("Holding cost", "'capacitated' or 'batch' or 'dlsp' or 'cyclic' can"),
        ("Safety stock", "the kind 'capacitated' can"),
        ("Shelf life", "nor can any other"),
        ("Mx quantity", "did you mean 'max_quantity'"),
    ],
)
def test_columns_that_are_refused(heading, message):
    with pytest.raises(InputError, match=message):
        plant(products=with_column(PLANT["products"], heading, 1, 2))


@pytest.mark.parametrize("heading", ["Priority", "min_quantity", "Rate", "Qty"])
def test_other_figures_bring_a_warning(heading):
    with pytest.warns(InputWarning, match=f"ignored the column '{heading}'") as caught:
        problem = plant(products=with_column(PLANT["products"], heading, 1, 2))
    assert problem == plant()
    assert caught[0].filename == __file__


def test_a_table_about_a_text_column_is_no_part_of_the_problem():
    products = with_column(PLANT["products"], "Customer", "Ann", "Bo")
    with pytest.warns(InputWarning, match="ignored the table 'Credit'"):
        assert plant(products=products, Credit=[["Customer", "Limit"], ["Ann", 5]]) == plant()


def test_rows_above_the_first_title_bring_a_warning(tmp_path):
    path = save_stacked(book(), tmp_path)
    path.write_text("Week 52\nmakespan_cost,5\n" + path.read_text())
    with pytest.warns(InputWarning, match="row 2: ignored what stands above the first title"):
        lotsched.read(path)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_dates_and_durations_in_frames(library):
    columns = dict(zip(ORDERS[0], map(list, zip(*ORDERS[1:], strict=True)), strict=True))
    columns["Due date"] = [datetime(2026, 12, 22, 12), None, datetime(2026, 12, 23)]
    columns["Release"] = [timedelta(minutes=90), timedelta(days=2), None]
    module = pytest.importorskip(library)
    frame = module.table(columns) if library == "pyarrow" else module.DataFrame(columns)
    orders = lotsched.from_tables(book(Orders=frame), **MONDAY).orders
    assert (orders.due.tolist(), orders.release.tolist()) == ([30, inf, 42], [1.5, 48, 0])


def test_settings_of_other_kinds_are_refused():
    with pytest.raises(InputError, match="cannot honour makespan_cost; the kind 'orders' can"):
        lotsched.from_tables(PLANT, kind="parallel", makespan_cost=1)


def test_one_run_reports_every_stage(read):
    tables = {
        "settings": [["kind", "parallel"], ["objective", "soonest"], ["colour", "red"]],
        "products": [["name", "demand", "release"], ["A", "many", 1], ["B", -2, 1], ["C", None, 1]],
        "machines": [["name"], ["L1"]],
        "unit_time": [["machine", "A", "B", "C"], ["L1", "fast", "fast", -1]],
        "setup": [["from", "A", "B", "C"], ["A", 0, 1, 1], ["B", 1, 0, 1], ["C", None, 1, 0]],
    }
    with pytest.raises(InputError) as raised:
        read(tables)
    words = (
        "soonest",
        "colour",
        "release",
        "many",
        "fast",
        "fast",
        "missing",
        "-2",
        "required",
        "-1",
    )
    lines = str(raised.value).splitlines()
    assert len(lines) == len(words)
    assert all(any(word in error.cause for error in raised.value.errors) for word in words)


def test_one_bad_column_leaves_room_for_other_errors():
    machines = [["name", "unit_time", "min_lot"], *([f"M{n}", "slow", n - 1] for n in range(500))]
    with pytest.raises(InputError, match=r"and 492 more cells(.|\n)*min_lot of 'M0'"):
        lotsched.from_tables({"machines": machines}, kind="single_product", demand=1)


@pytest.mark.parametrize("target", ["a.json", "a.csv", "a.xlsx", "a"])
def test_converting_keeps_the_clock_and_the_labels(tmp_path, target):
    tables = book("2026-12-22", None, None, Downtime=[["start", "end", "every"], [1, 2, 24]])
    tables["Orders"] = with_column(tables["Orders"], "Customer", "=Ann", "007", None)
    tables["Orders"] = with_column(tables["Orders"], '\'"Qty"', "1", "2", "3")
    problem = lotsched.from_tables(tables, **MONDAY)
    lotsched.write(problem, tmp_path / target)
    assert lotsched.read(tmp_path / target).to_dict(labels=True) == problem.to_dict(labels=True)
    assert problem.labels["orders"] == {"Customer": ("=Ann", "007", None), "Qty": ("1", "2", "3")}


@pytest.fixture
def dated(tmp_path):
    products = with_column(PLANT["products"], "Customer", "0042", "Shop")
    products = with_column(products, "Description", "Tea", None)
    path = save_stacked(PLANT | {"products": products}, tmp_path)
    problem = lotsched.read(path, kind="parallel", start="2026-12-21", time_unit="hours")
    return problem, lotsched.solve(problem, threads=1)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_a_saved_plan_has_dates_labels_and_notes(tmp_path, dated, suffix):
    problem, result = dated
    path = tmp_path / f"plan{suffix}"
    lotsched.write_plan(problem, result, path)
    assert lotsched.read_plan(problem, path) == result.plan
    assert {row["Customer"] for row in result.plan} == {"0042", "Shop"}
    if suffix == ".xlsx":
        workbook = openpyxl.load_workbook(path)
        assert workbook["plan"]["F2"].value == datetime(2026, 12, 21)
        assert [row[0] for row in workbook["notes"].values][1:] == result.notes
    else:
        assert all(note in path.read_text("utf-8") for note in result.notes)
    assert len(result.notes) == 2


def test_a_plan_may_have_dates_for_times_but_not_against_them(tmp_path, dated):
    problem, path = dated[0], tmp_path / "plan.csv"
    path.write_text("Line,SKU,Qty,Start,End\nL1,A,1,21.12.2026 02:00,3\nTotal,,1,,\n")
    row = {"machine": "L1", "product": "A", "quantity": 1, "start": 2, "end": 3}
    assert lotsched.read_plan(problem, path) == [row]
    path.write_text("machine,product,quantity,start,end,start_at\nL1,A,1,2,3,2026-12-21 05:00\n")
    with pytest.warns(InputWarning, match="ignored start_at"):
        lotsched.read_plan(problem, path)


def test_a_saved_plan_has_the_checkers_tables(tmp_path):
    tables = book("2026-12-22", None, None)
    tables["Orders"] = with_column(tables["Orders"], "Customer", "Ann", "Bo", "Cy")[:2]
    problem = lotsched.from_tables(tables, **MONDAY)
    plan = [{"machine": "L1", "order": "O1", "product": "A", "quantity": 10, "start": 0, "end": 1}]
    result = lotsched.Result(status="feasible", objective=0, plan=plan, method="auto", seconds=0)
    lotsched.write_plan(problem, result, tmp_path / "plan.xlsx")
    order = dict(zip(*openpyxl.load_workbook(tmp_path / "plan.xlsx")["orders"].values, strict=True))
    assert (order["Customer"], order["end_at"]) == ("Ann", datetime(2026, 12, 21, 7))
    assert lotsched.read_plan(problem, tmp_path / "plan.xlsx") == plan
