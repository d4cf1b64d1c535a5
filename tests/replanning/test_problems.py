"""Changed copies of problems, problems as tables, and file objects."""

import io

import pandas as pd
import polars as pl
import pytest

import lotsched
from lotsched import InputError
from lotsched.kinds import PACKAGES

PAINT = lotsched.ParallelProblem(
    [{"name": "A", "demand": 10, "labels": {"colour": "red"}}, {"name": "B", "demand": 5}],
    [
        {"name": "M", "unit_time": [1, None], "setup": [[0, 3], [None, 0]]},
        {"name": "N", "unit_time": 2},
    ],
    time_unit="hours",
)


@pytest.mark.parametrize("kind", PACKAGES)
def test_a_copy_and_the_tables_are_the_same_problem(kind):
    problem = lotsched.example(kind)
    assert problem.replace().to_dict(labels=True) == problem.to_dict(labels=True)
    tables = lotsched.to_tables(problem)
    assert lotsched.from_tables(tables).to_dict(labels=True) == problem.to_dict(labels=True)
    assert lotsched.from_tables({key: pd.DataFrame(t) for key, t in tables.items()}) == problem


@pytest.mark.parametrize(
    "products",
    [
        {"B": {"demand": 7}},
        {"demand": {"B": 7}},
        {"demand": [10, 7]},
        {"demand": pd.Series({"B": 7})},
        [{"name": "A", "demand": 10}, {"name": "B", "demand": 7}],
        pd.DataFrame({"demand": [10, 7]}, index=["A", "B"]),
        pl.DataFrame({"name": ["A", "B"], "demand": [10, 7]}),
    ],
)
def test_each_way_to_change_a_demand(products):
    document = PAINT.to_dict()
    document["products"][1]["demand"] = 7
    assert PAINT.replace(products=products).to_dict() == document
    assert PAINT.products.demand.tolist() == [10, 5]


def test_lists_and_matrices_follow_their_names():
    turned = PAINT.replace(products=[{"name": "B", "demand": 5}, {"name": "A", "demand": 10}])
    machine = turned.to_dict()["machines"][0]
    assert (machine["unit_time"], machine["setup"]) == ([None, 1], [[0, None], [3, 0]])
    more = PAINT.replace(
        products={"B": None, "C": {"demand": 1}},
        machines={"M": {"rate": {"C": 4}, "setup": {"A": {"C": 8}, "C": {"A": "0:30"}}}},
    )
    first, second = more.to_dict()["machines"]
    assert (first["unit_time"], first["setup"]) == ([1, 0.25], [[0, 8], [0.5, 0]])
    assert second["unit_time"] == [2, None]
    assert more.labels == {"products": {"colour": ("red", None)}}


def test_settings_periods_and_dates_can_change():
    assert PAINT.replace(objective="max_lateness", name="x").objective == "max_lateness"
    book = lotsched.example("orders").replace(orders={"SO-4101": {"due": "2027-01-11T08:00"}})
    assert book.orders.due[0] == 2
    dlsp = lotsched.DlspProblem({"A": {"demand": [0, 1]}, "B": {"demand": [0, 0]}})
    changed = dlsp.replace(items={"B": {"demand": {1: 1}}}, setup_cost={"A": {"B": 4}})
    assert changed.items.demand.tolist() == [[0, 1], [1, 0]]
    assert changed.setup_cost.tolist() == [[0, 4], [0, 0]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"objectiv": "makespan"}, "did you mean 'objective'"),
        ({"kind": "orders"}, "cannot change"),
        ({"products": {"Z": None}}, "unknown product 'Z'"),
        ({"products": {"A": {"demnd": 1}}}, "did you mean 'demand'"),
        ({"products": {"demand": {"Z": 1}}}, "unknown name 'Z'"),
        ({"products": {"demand": [1]}}, "has 1 entries"),
        ({"products": {"A": {"demand": -1}}}, "must not be negative"),
        ({"products": {"C": {"demand": 1}}}, "has no entry from 'A' to 'C'"),
    ],
)
def test_a_bad_change_is_named(change, message):
    with pytest.raises(InputError, match=message):
        PAINT.replace(**change)


@pytest.mark.parametrize(
    "orders",
    [
        {"X": {"product": "A", "quantity": 3}, "Y": {"product": "A", "quantity": 4}},
        {"product": {"X": "A", "Y": "A"}, "quantity": {"Y": 4, "X": 3}},
        {"product": "A", "quantity": {"X": 3, "Y": 4}},
        pd.DataFrame({"product": "A", "quantity": [3, 4]}, index=["X", "Y"]),
    ],
)
def test_tables_keyed_by_name(orders):
    book = lotsched.OrdersProblem({"A": {}}, orders, {"M": {"unit_time": {"A": 1}}})
    assert (book.orders.name, book.orders.quantity.tolist()) == (("X", "Y"), [3, 4])


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
def test_file_objects_and_edited_rows(tmp_path, suffix):
    problem = PAINT.replace(products={"A": {"name": "A"}}, name="Čaj")
    rows = [{"machine": "M", "product": "A", "quantity": 9}]
    lotsched.write(problem, tmp_path / f"a{suffix}")
    lotsched.write_plan(problem, rows, tmp_path / f"b{suffix}")
    data, plan = ((tmp_path / f"{name}{suffix}").read_bytes() for name in "ab")
    assert lotsched.read(io.BytesIO(data)) == problem
    if suffix != ".xlsx":
        assert lotsched.read(io.StringIO(data.decode()), encoding="cp1252") == problem
    saved = rows[0] | {"start": 0, "end": 9, "colour": "red"}
    assert lotsched.read_plan(problem, io.BytesIO(plan)) == [saved]
    if suffix == ".json":
        assert b"not feasible: 'A' totals 9" in plan


def test_a_file_object_is_named_in_errors(tmp_path):
    (tmp_path / "a.json").write_text("{}")
    with (tmp_path / "a.json").open() as file, pytest.raises(InputError, match=r"a\.json: kind"):
        lotsched.read(file)
    with pytest.raises(InputError, match="cannot be read"):
        lotsched.read(file)


@pytest.mark.parametrize("kind", PACKAGES)
def test_the_tables_make_polars_frames(kind):
    problem = lotsched.example(kind)
    frames = {key: pl.DataFrame(table) for key, table in lotsched.to_tables(problem).items()}
    assert lotsched.from_tables(frames) == problem


def test_numbers_in_a_column_of_text_come_back_as_they_were():
    problem = PAINT.replace(machines={"M": {"setup": [[0, 1.125], [None, 0]]}})
    problem = problem.replace(machines={"N": {"setup": [[0, 2], [1.125, 0]]}})
    frames = {key: pl.DataFrame(table) for key, table in lotsched.to_tables(problem).items()}
    assert lotsched.from_tables(frames) == problem


def test_an_empty_cell_of_a_frame_is_absent():
    rows = [{"name": "A", "demand": 10, "max_quantity": 12}, {"name": "B", "demand": 5}]
    assert PAINT.replace(products=pd.DataFrame(rows)) == PAINT.replace(products=rows)
    with pytest.raises(InputError, match=r"demand \('B'\): is required"):
        PAINT.replace(products=pd.DataFrame([rows[0], {"name": "B"}]))


def test_a_copy_whose_numbers_mean_other_times_is_doubted():
    dated = PAINT.replace(start="2027-01-11")
    assert not dated.notes
    for change in ({"start": "2027-01-12"}, {"time_unit": "minutes"}):
        with pytest.warns(lotsched.InputWarning, match="times keep their numbers"):
            dated.replace(**change)
    weeks = lotsched.CapacitatedProblem(
        products={"A": {"demand": [1, 2]}}, machines={"M": {"unit_time": 1}}, periods=["W1", "W2"]
    )
    with pytest.warns(lotsched.InputWarning, match="'W2' is now period 1"):
        moved = weeks.replace(periods=["W2", "W3"], products={"A": {"demand": {"W2": 7}}})
    assert moved.products.demand.tolist() == [[7, 2]]


def test_a_template_keeps_its_families_however_their_column_is_headed(tmp_path):
    book = lotsched.OrdersProblem(
        {name: {"labels": {"Family": name[:-1]}} for name in ("Dark1", "Dark2", "Pale1")},
        {"O": {"product": "Dark1", "quantity": 1}},
        {"M": {"unit_time": 1, "setup_time": [[0, 1, 5], [1, 0, 5], [2, 2, 0]]}},
    )
    lotsched.write(book, tmp_path / "book.csv", explain=True)
    assert "[setup_time by family]" in (tmp_path / "book.csv").read_text()
    assert lotsched.read(tmp_path / "book.csv").to_dict(labels=True) == book.to_dict(labels=True)
