"""Documents and classes as planners fill them: dates, rates, values by name and labels."""

import pickle
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import lotsched
from lotsched import InputError, InputWarning
from lotsched.orders import OrdersProblem

pytestmark = pytest.mark.filterwarnings("error")
MONDAY = {"start": "2026-12-21T06:00", "time_unit": "hours"}
PRODUCTS = {"name": ["A", "B"], "demand": [1, 2]}


def book(order=(), machine=(), **settings):
    orders = [{"name": "O", "product": "A", "quantity": 1, **dict(order)}]
    machines = [{"name": "M", "unit_time": 1, **dict(machine)}]
    return OrdersProblem(None, orders, machines, **(MONDAY | settings))


def plant(products=PRODUCTS, **machine):
    return lotsched.ParallelProblem(products, [{"name": "M", "unit_time": 1} | machine])


@pytest.mark.parametrize(
    ("value", "release", "due"),
    [
        ("2026-12-22", 18, 42),
        (date(2026, 12, 22), 18, 42),
        (np.datetime64("2026-12-22"), 18, 42),
        ("2026-12-22T00:00", 18, 18),
        (datetime(2026, 12, 22, 6, 30), 24.5, 24.5),
        (pd.Timestamp("2026-12-22 06:30"), 24.5, 24.5),
        *((text, 18, 42) for text in ("22.12.2026", "12/22/26", "22-Dec-26", "2026/12/22")),
        *((text, 18, 42) for text in ("Tue, December 22nd, 2026", "22. Dez. 2026", "20261222")),
        ("2026年12月22日", 18, 42),
        ("22/12/2026 2:30 PM", 32.5, 32.5),
        ("Dec 22, 2026 12 am", 18, 18),
        ("22.12.2026 24:00", 42, 42),
        ("2026-12-20", 0, -6),
        ("Wednesday", 42, 66),
        ("2 days", 48, 48),
        (timedelta(hours=2), 2, 2),
    ],
)
def test_moments(value, release, due):
    orders = book({"release": value, "due": value}).orders
    assert (orders.release[0], orders.due[0]) == (release, due)


@pytest.mark.parametrize(
    "value",
    ["1:30", "01:30:00", "90 min", "1,5 h", "1h30", "1 h 30 min", "5400s", timedelta(minutes=90)],
)
def test_durations(value):
    assert book(machine={"setup_time": [[value]]}).machines.setup_time.tolist() == [[[1.5]]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": {"due": "2026-12-22"}, "start": None}, r"orders\[0\].due: .*setting 'start'"),
        ({"order": {"due": "2026-12-22"}, "time_unit": None}, "setting 'time_unit'"),
        ({"machine": {"setup_time": "0:20"}, "time_unit": None}, "setting 'time_unit'"),
        ({"order": {"due": "01/02/2027"}}, "could be day-first or month-first"),
        ({"order": {"due": "2026-12-22T06:00Z"}}, "has a time zone"),
        ({"order": {"due": "2026-02-30"}}, "must be a number"),
        ({"order": {"deadline": "2026-12-01"}}, "lies before the start"),
        ({"order": {"quantity": "1:30"}}, "must be a number"),
        ({"machine": {"setup_time": "2026-12-22"}}, "must be a duration"),
        ({"machine": {"rate": 2}}, "has unit_time and rate"),
        ({"machine": {"unit_time": None, "rate": -2}}, r"rate: must not be negative"),
        ({"start": "soon"}, "start must be a date and time"),
        ({"order": {"due": "06:00+01:00"}}, "has a time zone, but no date"),
        ({"time_unit": "hour"}, "did you mean 'hours'"),
    ],
)
def test_refused(changes, message):
    with pytest.raises(InputError, match=message):
        book(**changes)


def test_another_date_tells_the_order():
    assert book({"release": "01/02/2027", "due": "13/02/2027"}).orders.release[0] == 42 * 24 - 6
    assert book({"release": "01/02/2027", "due": "02/13/2027"}).orders.release[0] == 12 * 24 - 6


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        (("22:00", "06:00", "daily"), [(16, 24, 24)]),
        (("22:00", "07:00", 24), [(0, 1, None), (16, 25, 24)]),
        (("Sat", "Sun", "weekly"), [(114, 162, 168)]),
        (("2026-12-25", "2026-12-25", None), [(90, 114, None)]),
        (("2026-12-01", "2026-12-02", None), []),
        (("2026-12-20", "2026-12-21", None), [(0, 18, None)]),
        (("2026-12-01 22:00", "2026-12-02 06:00", "24:00"), [(16, 24, 24)]),
    ],
)
def test_downtime(row, expected):
    problem = book(downtime=[dict(zip(("start", "end", "every"), row, strict=True))])
    assert [(r["start"], r["end"], r["every"]) for r in problem.to_dict()["downtime"]] == expected


def test_a_start_alone_assumes_minutes():
    with pytest.warns(InputWarning, match="in minutes"):
        problem = book(time_unit=None)
    assert problem.time_unit == "minutes"
    assert "in minutes" in problem.notes[0]


def test_rates():
    machines = [{"name": "M", "rate": [1200, 0]}, {"name": "N", "rate": [None, "1/min"]}]
    problem = lotsched.ParallelProblem(PRODUCTS, machines, time_unit="hours")
    assert problem.machines.unit_time.tolist() == [[1 / 1200, np.inf], [np.inf, 1 / 60]]
    single = lotsched.SingleProductProblem(6, {"name": ["M", "N"], "rate": np.array([0, 4])})
    assert (single.machines.name, single.machines.unit_time.tolist()) == (("N",), [0.25])
    with pytest.raises(InputError, match="rate: must be above 0"):
        lotsched.StreamingProblem(6, {"name": ["M", "N"], "rate": [0, 4]})


@pytest.mark.parametrize("by_name", [dict, pd.Series])
def test_labels_decide(by_name):
    problem = plant(
        {"name": ["A", "B"], "demand": by_name({"B": 2, "A": 1})},
        unit_time=by_name({"B": 30, "A": 1}),
        setup=[by_name({"B": 5, "A": 0}), by_name({"B": 0, "A": 7})],
    )
    assert problem == plant(unit_time=[1, 30], setup=[[0, 5], [7, 0]])
    with pytest.raises(InputError, match="unknown name 'C'"):
        plant(unit_time=by_name({"C": 30, "A": 1}))


def test_frames_go_by_their_axes():
    expected = plant(unit_time=[1, 30], setup=[[0, 5], [7, 0]])
    setup = pd.DataFrame([[7, 0], [0, 5]], ["B", "A"], ["A", "B"])
    for frame in (setup, setup.T.rename_axis("To"), setup.T.rename_axis(columns="Previous")):
        assert plant(unit_time=[1, 30], setup=frame) == expected
    times = pd.DataFrame({"M": {"B": 30, "A": 1}})
    for frame in (times, times.T):
        machines = {"name": ["M"], "unit_time": frame, "setup": [setup]}
        assert lotsched.ParallelProblem(pd.DataFrame(PRODUCTS), machines) == expected


def test_an_index_that_only_counts_rows_is_no_label():
    frame = pd.DataFrame({"name": ["B", "A"], "demand": [2, 1], "time": [30, 1]}).sort_values(
        "name"
    )
    problem = plant({"name": frame["name"], "demand": frame["demand"]}, unit_time=frame["time"])
    assert problem == plant(unit_time=[1, 30])


@pytest.mark.parametrize(("how", "expected"), [(None, [0, 0.3, 5.1]), ("max", [0, 0.2, 5])])
def test_changeovers_by_attribute(how, expected):
    labels = [("F", "red"), ("F", "blue"), ("G", "red")]
    setup = {
        "family": {"F": {"F": 0.1, "G": 5, "unused": 9}, "G": {"F": 6}},
        "colour": {"red": {"red": 0.1, "blue": 0.2}, "blue": {"red": 3}},
    }
    products = [
        {"name": family + colour, "demand": 1, "labels": {"family": family, "colour": colour}}
        for family, colour in labels
    ]
    machines = [{"name": "M", "unit_time": 1, "setup": setup}]
    document = {"kind": "parallel", "products": products, "machines": machines}
    problem = lotsched.from_dict(document | {"combine_setups": how})
    assert problem.machines.setup[0, 0].tolist() == expected


def test_all_errors_in_one_run():
    products = [{"name": "A", "demand": -1, "release": 3}, {"name": "B", "demand": "x"}]
    machines = [{"name": "M", "unit_time": [-1, 1], "max_lot": 3}, {"name": "N", "unit_time": []}]
    with pytest.raises(InputError) as raised:
        lotsched.from_dict({"kind": "parallel", "products": products, "machines": machines})
    assert len(raised.value.errors) == len(str(raised.value).splitlines()) == 6
    assert "cannot honour max_lot" in str(raised.value)
    assert "did you mean" not in str(raised.value)
    with pytest.raises(InputError, match="there may be more") as raised:
        plant({"demand": [-1] * 1000})
    assert len(raised.value.errors) == 30


@pytest.mark.parametrize(
    "kind", ["parallel", "single_product", "batch", "dlsp", "cyclic", "streaming"]
)
def test_dates_and_labels_reach_the_plan(kind):
    document = lotsched.example(kind).to_dict() | MONDAY
    key = next(key for key in ("jobs", "items", "machines") if key in document)
    for entry in document[key]:
        entry["labels"] = {"Owner": f"of {entry['name']}"}
    problem = pickle.loads(pickle.dumps(lotsched.from_dict(document)))
    assert problem.to_dict(labels=True) == document
    plan = lotsched.solve(problem, threads=1, work_limit=10**6).plan
    row = plan[0]
    hours = row.get("start", row.get("depart", 0))
    since = datetime.fromisoformat(row["start_at"]) - datetime(2026, 12, 21, 6)
    assert since.total_seconds() == round(hours * 3600)
    assert row["end_at"] > row["start_at"]
    assert row["Owner"] == (row[key[:-1]] and f"of {row[key[:-1]]}")
    assert lotsched.check(problem, plan).feasible
