"""A value means the same in every type and container, and by every way in."""

import json
import math
import warnings
from collections import deque
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched import InputError, InputWarning, OrdersProblem
from lotsched.kinds import PACKAGES
from lotsched.schema import plain

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2027, 1, 11, 6)
CLOCK = {"start": START, "time_unit": "hours"}
PRODUCTS = ["A", "B"]


def book(orders=(), machine=(), **more):
    machines = [{"name": "M", "unit_time": 1} | dict(machine)]
    return OrdersProblem({"name": PRODUCTS}, orders or [], machines, **CLOCK | more)


# Each takes a column of Python's own values, in which None is a gap.


def each(convert):
    return lambda cells: [None if cell is None else convert(cell) for cell in cells]


def numpy_column(cells, real=np.float64, unit="ns"):
    some = next((cell for cell in cells if cell is not None), "")
    if isinstance(some, datetime | timedelta):
        letter = "M" if isinstance(some, datetime) else "m"
        return np.array(cells, f"{letter}8[us]").astype(f"{letter}8[{unit}]")
    if isinstance(some, str | bool):
        return np.array(cells, object if None in cells else None)
    return np.array(cells, None if set(map(type, cells)) == {int} else real)


def of_numbers(convert):
    return each(lambda cell: convert(cell) if type(cell) in (int, float) else cell)


def as_text(cell):
    if isinstance(cell, timedelta):
        return pd.Timedelta(cell).isoformat()
    return cell


def by_columns(column):
    return lambda table: {key: column(cells) for key, cells in table.items()}


def records(table):
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def narrowed(frame):
    return frame.with_columns(pl.col(pl.Float64).cast(pl.Float32))


DECIMALS = by_columns(of_numbers(lambda number: Decimal(str(number))))
CONTAINERS = {
    "lists": dict,
    "tuples": by_columns(tuple),
    "records": records,
    "decimals": lambda table: records(DECIMALS(table)),
    "fractions": by_columns(of_numbers(lambda number: Fraction(str(number)))),
    "ISO durations": by_columns(each(as_text)),
    "NumPy": by_columns(numpy_column),
    "narrow NumPy": by_columns(lambda cells: numpy_column(cells, np.float32, "s")),
    "NumPy scalars": lambda table: records(by_columns(numpy_column)(table)),
    "pandas": pd.DataFrame,
    "nullable pandas": lambda table: pd.DataFrame(table).convert_dtypes(),
    "pandas on Arrow": lambda table: pa.table(table).to_pandas(types_mapper=pd.ArrowDtype),
    "pandas records": lambda table: pd.DataFrame(table).to_dict("records"),
    "pandas series": by_columns(pd.Series),
    "Polars": pl.DataFrame,
    "narrow Polars": lambda table: narrowed(pl.DataFrame(table)),
    "Polars decimals": lambda table: pl.DataFrame(DECIMALS(table)),
    "Polars series": lambda table: pl.DataFrame(table).to_dict(),
    "Arrow": pa.table,
    "narrow Arrow": lambda table: narrowed(pl.DataFrame(table)).to_arrow(),
    "Arrow arrays": by_columns(pa.array),
    "Arrow scalars": lambda table: records(by_columns(pa.array)(table)),
}


@st.composite
def books(draw):
    """Tables of Python's own values, and the document of plain numbers that they stand for."""
    count = draw(st.integers(1, 3))

    def column(values, has_gaps=True):
        cells = st.none() | values if has_gaps else values
        return draw(st.lists(cells, min_size=count, max_size=count))

    def hours(moment):
        return (moment - START) / timedelta(hours=1)

    decimals = st.integers(1, 9999).map(lambda number: number / 100)
    spans = st.integers(1, 4000).map(lambda minutes: timedelta(minutes=minutes))
    moments = spans.map(lambda span: START + span).filter(lambda moment: moment.time() != time())
    midnights = st.integers(12, 20).map(lambda day: datetime(2027, 1, day))
    orders = {
        "name": [f"O{row}" for row in range(count)],
        "product": column(st.sampled_from(PRODUCTS), has_gaps=False),
        "quantity": column(st.integers(1, 10**6), has_gaps=False),
        "release": column(spans),
        "due": column(midnights),
        "deadline": column(moments),
        "late_cost": column(decimals),
        "machine": column(st.just("M0")),
        "max_lots": column(st.integers(1, 5)),
    }
    machines = {
        "name": [f"M{row}" for row in range(count)],
        "rate": column(decimals, has_gaps=False),
        "initial_setup_time": column(spans, has_gaps=False),
        "pauses": column(st.booleans()),
    }
    every = draw(st.sampled_from([24, 168, 36.5]))
    night = START - timedelta(hours=3 * every - 16)
    downtime = {"start": [night], "end": [night + timedelta(hours=8)], "every": [every]}
    in_hours = each(lambda span: span / timedelta(hours=1))
    expected = {
        "orders": orders
        | {
            "release": in_hours(orders["release"]),
            "due": each(lambda day: hours(day) + 24)(orders["due"]),
            "deadline": each(hours)(orders["deadline"]),
        },
        "machines": {
            "name": machines["name"],
            "unit_time": [float(1 / Fraction(str(rate))) for rate in machines["rate"]],
            "initial_setup_time": in_hours(machines["initial_setup_time"]),
            "pauses": machines["pauses"],
        },
        "downtime": {"start": [16], "end": [24], "every": [every]},
    }
    document = {key: records(table) for key, table in expected.items()}
    return {"orders": orders, "machines": machines, "downtime": downtime}, document


def by_every_way(tables):
    products = {"name": PRODUCTS}
    yield OrdersProblem(products, **tables, **CLOCK)
    yield lotsched.from_dict({"products": products, **tables, **CLOCK})
    yield lotsched.from_tables({"products": products, **tables}, **CLOCK)
    two_breaks = [{"start": 0, "end": 1}] * 2
    yield book(downtime=two_breaks).replace(**tables)


@pytest.mark.parametrize("container", CONTAINERS)
@settings(max_examples=settings().max_examples // 20)
@given(books())
def test_equal_values_give_equal_problems(container, case):
    tables, document = case
    expected = OrdersProblem({"name": PRODUCTS}, **document, **CLOCK).to_dict()
    held = {key: CONTAINERS[container](table) for key, table in tables.items()}
    for problem in by_every_way(held):
        assert problem.to_dict() == expected


@settings(max_examples=10)
@given(books(), st.booleans())
def test_a_workbook_gives_the_same_problem(tmp_path_factory, case, is_1904):
    (tables, document), path = case, tmp_path_factory.mktemp("book") / "a.xlsx"
    with xlsxwriter.Workbook(path, {"date_1904": is_1904}) as workbook:
        formats = {datetime: "yyyy-mm-dd hh:mm", timedelta: "h:mm"}
        formats = {key: workbook.add_format({"num_format": code}) for key, code in formats.items()}
        for title, table in {"products": {"name": PRODUCTS}, **tables}.items():
            sheet = workbook.add_worksheet(title)
            for column, (key, cells) in enumerate(table.items()):
                for row, cell in enumerate([key, *cells]):
                    value = cell / timedelta(days=1) if isinstance(cell, timedelta) else cell
                    sheet.write(row, column, value, formats.get(type(cell)))
    if any(span and span >= timedelta(days=1) for span in tables["orders"]["release"]):
        expected = OrdersProblem({"name": PRODUCTS}, **document, **CLOCK)
        assert lotsched.read(path, **CLOCK).to_dict() == expected.to_dict()
        return
    # Less than a day under h:mm is a time of day, so the releases are left out.
    orders = [order | {"release": None} for order in document["orders"]]
    expected = OrdersProblem({"name": PRODUCTS}, **document | {"orders": orders}, **CLOCK)
    assert lotsched.read(path, headings={"release": None}, **CLOCK) == expected


MINUTES = [[0, 30], [60, 6]]
SPANS = [[timedelta(minutes=cell) for cell in row] for row in MINUTES]
HOURS = [[0, 0.5], [1, 0.1]]


@pytest.mark.parametrize(
    "matrix",
    [
        *(np.array(MINUTES, "m8[m]").astype(f"m8[{unit}]") for unit in ("m", "s", "us", "ns")),
        np.array(HOURS, np.float32),
        np.array(HOURS, np.float16),
        np.ma.array(HOURS),
        [["PT0S", "PT30M"], ["PT1H", "PT0,1H"]],
        [pd.Categorical(np.float32(row)) for row in HOURS],
        deque(map(pl.Series, np.float32(HOURS))),
        pa.array(HOURS, pa.list_(pa.float32())),
        pl.Series(np.float32(HOURS)),
        pd.DataFrame(SPANS, PRODUCTS, PRODUCTS).iloc[::-1],
        pl.DataFrame({"from": ["B", "A"], "B": [0.1, 0.5], "A": [1, 0]}),
        pa.table({"to": ["A", "B"], "A": SPANS[0], "B": SPANS[1]}),
    ],
    ids=lambda matrix: type(matrix).__name__,
)
def test_matrices(matrix):
    for problem in (
        book(machine={"setup_time": matrix}),
        book().replace(machines={"M": {"setup_time": matrix}}),
    ):
        assert problem.machines.setup_time.tolist() == [HOURS]


def test_a_frame_with_shuffled_columns_and_unnamed_rows_is_refused():
    with pytest.raises(InputError, match="its rows need names too"):
        book(machine={"setup_time": pl.DataFrame({"B": [0, 1], "A": [2, 0]})})


@pytest.mark.parametrize("gap", [math.nan, np.float32("nan"), pd.NA, pd.NaT, Decimal("nan")])
def test_a_gap_is_absent_where_that_is_all_it_can_mean(gap):
    order = {"name": "O", "product": "A", "quantity": 1}
    gaps = {"due": gap, "machine": gap, "labels": {"Customer": gap}}
    given = book([order | gaps], {"unit_time": [1, gap], "pauses": gap}, makespan_cost=gap)
    assert given == book([order], {"unit_time": [1, None]})
    pivot = pd.DataFrame({"2027-03": [gap], "2027-04": [2]}, ["A"], dtype=object)
    weeks = lotsched.CapacitatedProblem({"name": ["A"], "demand": pivot}, {"M": {"unit_time": 1}})
    assert weeks.products.demand.tolist() == [[0, 2]]


def test_a_nan_that_could_mean_two_things_is_refused():
    with pytest.raises(InputError, match=r"setup_time\[0\]\[1\].* or null for forbidden"):
        book(machine={"setup_time": np.array([[0, np.nan], [1, 0]])})
    with pytest.raises(InputError, match="or null for no limit"):
        lotsched.CapacitatedProblem(
            {"A": {"demand": [1, 2]}}, {"M": {"unit_time": 1, "capacity": [8, math.nan]}}
        )


@pytest.mark.parametrize("container", [np.array, pd.Series, pl.Series, pa.array])
def test_infinity_in_an_array_stands_for_null(container):
    problem = book(machine={"max_lot": container([5.0, math.inf])})
    assert problem.to_dict()["machines"][0]["max_lot"] == [5, None]


@pytest.mark.parametrize("by_name", [dict, pd.Series])
def test_a_partial_change_keeps_the_rest(by_name):
    problem = book(machine={"min_lot": 5, "setup_time": [[1, 2], [3, 4]]})
    change = {"rate": by_name({"A": Decimal(4)}), "min_lot": by_name({"A": 2})}
    for setups in ({"B": by_name({"A": 9})}, pd.DataFrame({"A": {"B": 9}})):
        machines = problem.replace(machines={"M": change | {"setup_time": setups}}).machines
        assert (machines.unit_time.tolist(), machines.min_lot.tolist()) == ([[0.25, 1]], [[2, 5]])
        assert machines.setup_time.tolist() == [[[1, 2], [9, 4]]]
    weeks = lotsched.CapacitatedProblem(
        {"A": {"demand": {"W1": 1, "W2": 2}}, "B": {"demand": [3, 4]}}, {"M": {"unit_time": 1}}
    )
    for products in (
        {"A": {"demand": by_name({"W2": 7})}},
        {"demand": pd.DataFrame({"W2": {"A": 7}})},
    ):
        assert weeks.replace(products=products).products.demand.tolist() == [[1, 7], [3, 4]]


def test_downtime_at_midnight_is_doubted_alike_by_every_way():
    day = datetime(2027, 1, 13)
    tables = {"orders": {"name": ["O"], "product": ["A"], "quantity": [1]}}
    tables |= {"machines": {"name": ["M"], "rate": [1]}, "downtime": {"start": [day], "end": [day]}}
    with pytest.warns(InputWarning, match="each date stands for the end of its day") as caught:
        assert [problem.downtime.end[0] for problem in by_every_way(tables)] == [66] * 4
    assert len(caught) == 4


@pytest.mark.parametrize("stamp", [datetime, pd.Timestamp])
@pytest.mark.parametrize(("other", "hours"), [(12, 42), (0, 66)])
def test_a_changed_midnight_is_read_as_in_the_whole_column(stamp, other, hours):
    def with_due(due):
        orders = {"name": ["O", "P"], "product": "A", "quantity": 1}
        orders["due"] = [due, stamp(2027, 1, 14, other)]
        return OrdersProblem(None, orders, {"M": {"unit_time": 1}}, **CLOCK)

    midnight = stamp(2027, 1, 13)
    changed = with_due(None).replace(orders={"O": {"due": midnight}})
    assert changed.orders.due[0] == hours
    assert changed == with_due(midnight)


def test_a_stop_between_midnights_that_joins_the_nights_is_to_the_minute():
    nights = book(downtime=[{"start": "22:00", "end": "06:00", "every": "day"}])
    stop = {"start": datetime(2027, 1, 16), "end": datetime(2027, 1, 18)}
    assert nights.replace(downtime={"weekend": stop}).downtime.end[-1] == 162


@pytest.mark.parametrize("start", ["20270112T1000", "2027-W02-2T10:00", "2027-01-12T10"])
@pytest.mark.parametrize("machine", [{}, {"unit_time": None, "rate": 1}])
def test_a_start_is_read_whatever_else_the_document_holds(start, machine):
    order = {"name": "O", "product": "A", "quantity": 1}
    assert book(machine=machine, start=start).start == datetime(2027, 1, 12, 10)
    assert book([order | {"due": start}], machine).orders.due[0] == 28


def test_one_date_does_not_send_plain_numbers_the_slow_way(monkeypatch):
    document = lotsched.example("orders").to_dict() | {"downtime": []}
    document["orders"][0]["due"] = "2027-01-13"
    places, mapped = set(), plain._mapped
    monkeypatch.setattr(plain, "_mapped", lambda *given: places.add(given[2]) or mapped(*given))
    assert lotsched.from_dict(document).orders.due[0] == 66
    assert places == {("orders", 0, "due")}


def holds_itself():
    cells = []
    cells.append(cells)
    return cells


ODD = [
    *(object(), {1, 2}, b"12", 1j, iter([1]), int, holds_itself(), {(1, 2): 3}, {"A": {"B": {1}}}),
    *(Decimal("sNaN"), Decimal("1e400"), Fraction(10**400), -np.inf, np.complex64(1), np.str_("x")),
    *(np.timedelta64(1, "M"), np.timedelta64(10**17, "D"), np.datetime64("30000-01-01"), UTC),
    *(datetime.max.replace(tzinfo=UTC), datetime.min, timedelta.max, time(6, tzinfo=UTC), date.max),
    *(np.array(1), np.zeros((2, 2, 2, 2)), np.array([]), np.array([{}, []], object), np.ma.masked),
    *(np.zeros(2, [("name", "U1"), ("x", float)]), np.array([1, 2]), [np.ones(2), [1]], [[[1]]]),
    *(pd.DataFrame(), pd.DataFrame([[1, 2]], columns=["a", "a"]), pd.Series([[1], [2]]), pd.NaT),
    *(pd.Series([1, 2], [(1, 2), (3, 4)]), pd.Series([1, 2], [np.nan, 1]), pd.Interval(0, 1)),
    *(pl.DataFrame({"a": [1]}), pl.DataFrame().lazy(), pl.Series([{"a": 1}]), pa.table({"a": []})),
]


@pytest.mark.parametrize("kind", PACKAGES)
@settings(max_examples=settings().max_examples // 5)
@given(data=st.data(), value=st.sampled_from(ODD))
def test_anything_else_is_read_or_refused_as_bad_input(kind, data, value):
    problem = lotsched.example(kind)
    document = holder = problem.to_dict(labels=True) | {"time_zone": None}
    step = key = data.draw(st.sampled_from(list(document)))
    while isinstance(holder[step], dict | list) and holder[step] and data.draw(st.integers(0, 3)):
        holder = holder[step]
        steps = holder if isinstance(holder, dict) else range(len(holder))
        step = data.draw(st.sampled_from(list(steps)))
    holder[step] = value
    tables = lotsched.to_tables(problem)
    ways = [lambda: lotsched.from_dict(document), lambda: problem.replace(**{key: document[key]})]
    ways += [
        lambda: lotsched.from_tables(tables | {key: value}),
        lambda: lotsched.check(problem, value),
    ]
    if isinstance(step, str) and isinstance(
        entries := getattr(problem, key, 0), lotsched.schema.Table
    ):
        for change in ({step: value}, {name: {step: value} for name in entries.name[:1]}):
            ways.append(lambda change=change: problem.replace(**{key: change}))
    for way in ways:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            try:
                way()
            except InputError as error:
                assert error.cause


OWN = {
    "when": (pd.Timestamp("2027-01-20"), "2027-01-20T00:00:00"),
    "price": (Decimal("1.5"), 1.5),
    "count": (np.int64(1), 1),
    "gap": (math.nan, None),
    "never": (pd.NaT, None),
    "wait": (np.timedelta64(90, "m"), "1:30:00"),
    "most": (math.inf, "inf"),
    "other": (1j, "1j"),
}


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_a_saved_plan_keeps_the_users_own_columns(tmp_path, suffix):
    problem = book([{"name": "O", "product": "A", "quantity": 2}])
    row = {"machine": np.str_("M"), "order": "O", "quantity": Decimal(2), "start": math.nan}
    rows = [row | {key: given for key, (given, _) in OWN.items()}]
    for plan in (rows, pd.DataFrame(rows)):
        lotsched.write_plan(problem, plan, tmp_path / f"a{suffix}")
        (saved,) = lotsched.read_plan(problem, tmp_path / f"a{suffix}")
        assert {key: saved[key] for key in OWN} == {key: cell for key, (_, cell) in OWN.items()}
        assert saved["end"] == 2
    assert lotsched.retime(problem, rows)[0]["price"] is rows[0]["price"]


def test_a_plan_has_a_due_moment_that_parses_with_its_neighbours(tmp_path):
    dues = ["2027-01-11", "2027-01-11T07:00", None]
    orders = {"name": ["X", "Y", "Z"], "product": "A", "quantity": 2, "due": dues}
    problem = book(orders)
    plan = lotsched.retime(problem, [{"machine": "M", "order": n, "quantity": 2} for n in "XYZ"])
    frame = pd.DataFrame(json.loads(json.dumps(plan)))
    assert (pd.to_datetime(frame.end_at) > pd.to_datetime(frame.due_by)).tolist() == [0, 1, 0]
    assert (plan[0]["due_at"], plan[0]["due_by"]) == ("2027-01-11", "2027-01-12T00:00:00")
    lotsched.write_plan(problem, plan, tmp_path / "a.xlsx")
    header, first, *_ = openpyxl.load_workbook(tmp_path / "a.xlsx")["plan"].values
    assert first[header.index("due_by")] == datetime(2027, 1, 12)


@pytest.mark.parametrize("is_1904", [False, True])
@pytest.mark.parametrize("hours", [30, -2])
def test_a_workbooks_long_and_negative_durations(tmp_path, is_1904, hours):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx", {"date_1904": is_1904}) as workbook:
        sheet = workbook.add_worksheet("orders")
        sheet.write_row(0, 0, ["order", "product", "quantity", "rate", "due"])
        sheet.write_row(1, 0, ["O", "A", 1, 1])
        sheet.write(1, 4, hours / 24, workbook.add_format({"num_format": "h:mm"}))
    assert lotsched.read(tmp_path / "a.xlsx", time_unit="hours").orders.due.tolist() == [hours]


def test_a_cell_is_as_long_as_excel_counts_it(tmp_path):
    fits, too_long = ({"name": ["😀" * n], "product": "A", "quantity": 1} for n in (16_383, 16_384))
    lotsched.write(book(fits), tmp_path / "a.xlsx")
    assert lotsched.read(tmp_path / "a.xlsx") == book(fits)
    with pytest.raises(InputError, match="too long for a cell"):
        lotsched.write(book(too_long), tmp_path / "a.xlsx")
