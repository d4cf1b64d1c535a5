"""Real time and the wall clock, held against `zoneinfo` used in the plainest way."""

import pickle
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotsched
from lotsched import InputError, InputWarning, OrdersProblem
from lotsched.kinds import PACKAGES
from lotsched.orders.calendars import machine_calendars
from lotsched.orders.check.hours import WorkingHours

pytestmark = pytest.mark.filterwarnings("error")
BERLIN = ZoneInfo("Europe/Berlin")
# The clocks go forward on 28 March 2027, and back on 31 October.
SPRING = {"start": "2027-03-27T22:00", "time_unit": "hours", "time_zone": "Europe/Berlin"}
NIGHTS = [{"start": "22:00", "end": "06:00", "every": "daily"}]
QUICK = {"threads": 1, "work_limit": 10**6}


def book(order=(), machine=(), **settings):
    orders = [{"name": "O", "product": "A", "quantity": 8, **dict(order)}]
    machines = [{"name": "M", "unit_time": 1, **dict(machine)}]
    return OrdersProblem(None, orders, machines, **SPRING | settings)


def test_eight_hours_of_work_get_eight_real_hours():
    result = lotsched.solve(book({"deadline": "2027-03-28T06:00"}), **QUICK)
    assert result.status == "infeasible"
    assert result.message.endswith("its deadline is 2027-03-28 06:00+02:00")
    (row,) = lotsched.solve(book({"due": "2027-03-28T06:00"}), **QUICK).plan
    assert (row["start_at"], row["end_at"], row["due_by"], row["lateness"]) == (
        "2027-03-27T22:00:00+01:00",
        "2027-03-28T07:00:00+02:00",
        "2027-03-28T06:00:00+02:00",
        1,
    )


@pytest.mark.parametrize(
    ("due", "hours"),
    [
        ("2027-03-28", 25),
        ("28.03.2027 06:00", 7),
        ("Sun 06:00", 7),
        ("2027-03-28T04:00Z", 7),
        ("28.03.2027 00:00 -04:00", 7),
        ("20270328T0600+0200", 7),
        ("2027-03-28T05:00[Europe/London]", 7),
        (datetime(2027, 3, 28, 6, tzinfo=BERLIN), 7),
        (pd.Timestamp("2027-03-28 13:00", tz="Asia/Tokyo"), 7),
        (timedelta(days=1), 24),
    ],
)
@pytest.mark.filterwarnings("ignore:.*a date would be safer")
def test_moments(due, hours):
    orders = {"name": ["O"], "product": ["A"], "quantity": [1], "rate": [1], "due": [due]}
    assert book({"due": due}).orders.due[0] == hours
    assert lotsched.from_tables({"orders": pl.DataFrame(orders)}, **SPRING).orders.due[0] == hours


@pytest.mark.parametrize(
    "settings",
    [
        {"start": "2027-03-27T21:00Z"},
        {"time_zone": BERLIN},
        {"start": datetime(2027, 3, 27, 22, tzinfo=BERLIN), "time_zone": None},
        {"start": pd.Timestamp("2027-03-27 22:00", tz="Europe/Berlin"), "time_zone": None},
        {"start": pd.Timestamp("2027-03-27 22:00", tz="dateutil/Europe/Berlin"), "time_zone": None},
    ],
)
def test_the_zone_is_named_or_that_of_the_start(settings):
    assert book(**settings).to_dict() == book().to_dict()
    assert lotsched.from_tables(lotsched.to_tables(book()), **settings) == book()


def test_a_start_with_only_an_offset_keeps_it_all_year():
    problem = book({"due": "2027-03-28T06:00"}, start="2027-03-27T22:00+01:00", time_zone=None)
    assert (problem.time_zone, problem.orders.due[0]) == ("UTC+01:00", 8)
    assert "for summer time, set a time_zone" in problem.notes[0]
    assert lotsched.from_dict(problem.to_dict()) == problem


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time_zone": "Berlin"}, "time_zone: .* did you mean 'Europe/Berlin'"),
        ({"time_zone": "Europe"}, "unknown time_zone"),
        ({"time_zone": 1}, "must be a name"),
        ({"time_zone": None, "order": {"due": "2027-03-28T06:00Z"}}, "setting 'time_zone'"),
    ],
)
def test_refused(changes, message):
    with pytest.raises(InputError, match=message):
        book(**changes)


@pytest.mark.parametrize(
    ("due", "hours", "message"),
    [("2027-03-28T02:30", 4.5, "does not exist"), ("2027-10-31T02:30", 5211.5, "occurs twice")],
)
def test_a_time_at_a_change_of_the_clocks_brings_a_warning(due, hours, message):
    with pytest.warns(InputWarning, match=message):
        assert book({"due": due}).orders.due[0] == hours


@pytest.mark.parametrize("explain", [False, True])
@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.xlsx"])
@pytest.mark.parametrize("start", ["2027-03-27T22:00", "2027-10-31T02:30+01:00"])
def test_problems_and_plans_come_back(tmp_path, name, explain, start):
    order = {"release": 0.25, "due": 25, "deadline": "2027-11-30"}
    problem = book(order, downtime=NIGHTS, start=start)
    lotsched.write(problem, tmp_path / name, explain=explain)
    assert lotsched.read(tmp_path / name).to_dict() == problem.to_dict()
    assert pickle.loads(pickle.dumps(problem)).replace().to_dict() == problem.to_dict()
    result = lotsched.solve(problem, **QUICK)
    lotsched.write_plan(problem, result, tmp_path / name)
    assert lotsched.read_plan(problem, tmp_path / name) == result.plan


def test_a_plan_may_give_its_times_on_the_wall_clock(tmp_path):
    header = "machine,order,quantity,start,end,end_at\nM,O,8,2027-03-27 22:00,2027-03-28 07:00,"
    (tmp_path / "plan.csv").write_text(header + "2027-03-28 07:00")
    assert lotsched.read_plan(book(), tmp_path / "plan.csv")[0]["end"] == 8
    (tmp_path / "plan.csv").write_text(header.replace("end_at", "start_at") + "2027-03-27T22:00Z")
    with pytest.warns(InputWarning, match="ignored start_at"):
        lotsched.read_plan(book(), tmp_path / "plan.csv")


@pytest.mark.parametrize("kind", PACKAGES)
def test_every_kind_takes_a_zone(kind):
    problem = lotsched.example(kind)
    fields = {key: value for key, value in problem.to_dict().items() if key in problem.fields}
    clock = {"start": problem.start or "2027-01-11", "time_unit": problem.time_unit or "hours"}
    zoned = type(problem)(**fields, **clock, time_zone="America/New_York")
    assert lotsched.from_tables(lotsched.to_tables(zoned)) == zoned != problem
    row = lotsched.solve(zoned, threads=1, work_limit=10**7, gap=2).plan[0]
    assert row["start_at"].endswith("-05:00")


def test_a_zone_can_be_given_changed_and_taken_away():
    with pytest.warns(InputWarning, match="times keep their numbers"):
        naive = book().replace(time_zone=None)
    assert (naive.time_zone, naive.start) == (None, datetime(2027, 3, 27, 22))
    with pytest.warns(InputWarning, match="times keep their numbers"):
        assert naive.replace(time_zone="Europe/Berlin") == book()
    with pytest.warns(InputWarning, match="time_zone changed"):
        assert book().replace(time_zone="UTC").to_dict()["start"] == "2027-03-27T21:00+00:00"


ZONES = ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Africa/Casablanca", "UTC"]
UNITS = {unit: timedelta(**{unit: 1}) for unit in ("minutes", "hours", "days", "weeks")}


@st.composite
def calendars(draw):
    """Settings, rows of downtime on the wall clock, and a function that lists their turns."""
    zone, unit = ZoneInfo(draw(st.sampled_from(ZONES))), draw(st.sampled_from(list(UNITS)))
    start = draw(st.sampled_from([datetime(2027, 3, 26, 12), datetime(2027, 10, 29, 12)]))
    start += timedelta(days=draw(st.integers(0, 9)))
    halves = st.integers(1, 20).map(lambda count: timedelta(minutes=30 * count))
    rows = []
    for _ in range(draw(st.integers(1, 2))):
        # It begins well before the start, and often meets the hour at which the clocks change.
        first = datetime(2027, 1, draw(st.integers(1, 7)), 20) + draw(halves)
        every = timedelta(days=draw(st.sampled_from([1, 1, 2, 7])))
        rows.append({"start": first, "end": first + draw(halves), "every": every})

    def real(wall):
        moments = (each.replace(tzinfo=zone).astimezone(UTC) for each in (start, wall))
        return -(next(moments) - next(moments)) / UNITS[unit]

    def turns(first_day, last_day):
        for row in rows:
            for count in range(first_day // row["every"].days, 330 + last_day // row["every"].days):
                edges = [real(row[key] + count * row["every"]) for key in ("start", "end")]
                if edges[1] > max(edges[0], 0):
                    yield {"start": max(edges[0], 0), "end": edges[1]}

    return {"start": start, "time_unit": unit, "time_zone": zone.key}, rows, turns


@settings(max_examples=settings().max_examples // 7)
@given(calendars(), st.sampled_from([0, 0, 2000, 10_500]))
def test_the_solver_and_the_checker_keep_to_the_wall_clock(case, first_day):
    clock, rows, turns = case
    problem, day = book(downtime=rows, **clock), timedelta(days=1) / UNITS[clock["time_unit"]]
    breaks = np.array([list(turn.values()) for turn in turns(first_day, first_day + 400)])
    window = (first_day * day, (first_day + 380) * day)
    edges = np.unique(np.round(np.append(breaks, window) / day * 96)) / 96 * day
    edges = edges[(edges >= window[0]) & (edges <= window[1])]
    opens, closes, _ = machine_calendars(problem)[0].unrolled(window[1])
    hours = WorkingHours(problem, 0)
    # A minute to each side of every edge.
    moments = np.append(edges[:-1] + day / 1440, edges[1:] - day / 1440)[:, None]
    is_down = ((breaks[:, 0] < moments) & (moments < breaks[:, 1])).any(axis=1)
    stretch = np.searchsorted(opens, moments[:, 0]) - 1
    assert ((stretch < 0) | (moments[:, 0] > closes[stretch])).tolist() == is_down.tolist()
    assert list(map(hours.is_down, moments[:, 0].tolist())) == is_down.tolist()


@settings(max_examples=settings().max_examples // 7)
@given(calendars(), st.lists(st.integers(1, 4), min_size=2, max_size=4), st.booleans())
def test_a_book_costs_what_it_does_with_every_break_listed(case, sizes, pauses):
    clock, rows, turns = case
    hour = timedelta(hours=1) / UNITS[clock["time_unit"]]
    orders = {
        "product": "A",
        "quantity": sizes,
        "due": 0,
        "release": [n * 20 * hour for n in sizes],
    }
    machines = {"M": {"unit_time": hour * (9 if pauses else 1), "pauses": pauses}}
    zoned = OrdersProblem(None, orders, machines, downtime=rows, **clock)
    listed = OrdersProblem(None, orders, machines, downtime=list(turns(0, 200)))
    result, expected = (lotsched.solve(each, threads=1) for each in (zoned, listed))
    assert result.status == expected.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=1e-9)
    assert lotsched.check(listed, result.plan).feasible


def test_only_whole_days_follow_the_wall_clock():
    for every, hour in ((24, "00:00"), (12, "01:00")):
        problem = book({"release": 24}, downtime=[{"start": 0, "end": 2, "every": every}])
        assert lotsched.solve(problem, **QUICK).plan[0]["start_at"] == f"2027-03-29T{hour}:00+02:00"
    nights = book({"release": 24}, downtime=NIGHTS)
    assert lotsched.solve(nights, **QUICK).plan[0]["start_at"] == "2027-03-29T06:00:00+02:00"
    assert not lotsched.check(
        nights, [{"machine": "M", "order": "O", "quantity": 8, "start": 16, "end": 24}]
    )


def test_a_lot_that_fits_only_the_longest_night_of_the_year():
    days = [{"start": "06:00", "end": "22:00", "every": "daily"}]
    fits, too_long = (book({"quantity": n}, {"pauses": False}, downtime=days) for n in (9, 10))
    assert lotsched.solve(fits, **QUICK).plan[0]["start_at"] == "2027-10-30T22:00:00+02:00"
    assert lotsched.solve(too_long, **QUICK).status == "infeasible"


@pytest.mark.parametrize("unit", ["hours", "days"])
def test_continuous_lots_fill_the_first_stretches(unit):
    order = {"quantity": 48, "max_lots": 3, "due": 0}
    machine = {"unit_time": "1:00", "pauses": False}
    problem = book(order, machine, downtime=NIGHTS, quantities="continuous", time_unit=unit)
    assert lotsched.solve(problem, **QUICK).plan[-1]["end_at"] == "2027-03-30T22:00:00+02:00"


def test_a_plan_past_the_known_clocks_is_refused():
    near, far = (book({"release": f"{year}-07-01"}, downtime=NIGHTS) for year in (2056, 2058))
    assert lotsched.solve(near, **QUICK).plan[0]["start_at"] == "2056-07-01T06:00:00+02:00"
    with pytest.raises(InputError, match="follows the wall clock for 30 years"):
        lotsched.solve(far, **QUICK)


def test_rolling_keeps_the_zone_and_the_nights():
    orders = {"name": ["X", "Y"], "product": "A", "quantity": [16, 20]}
    problem = OrdersProblem(None, orders, {"M": {"unit_time": 1}}, downtime=NIGHTS, **SPRING)
    rows = [
        {"machine": "M", "order": "X", "quantity": 16},
        {"machine": "M", "order": "Y", "quantity": 20},
    ]
    plan = lotsched.retime(problem, rows)
    for moment in ("2027-03-28T22:00", datetime(2027, 3, 28, 20, tzinfo=UTC)):
        rolled, rest = lotsched.orders.roll(problem, plan, moment)
        assert (rolled.time_zone, rolled.machines.available_from[0]) == ("Europe/Berlin", 23)
        assert "rolled forward to 2027-03-28T22:00+02:00:" in rolled.notes[-1]
        assert lotsched.solve(rolled, **QUICK).plan[0]["end_at"] == rest[0]["end_at"]
        assert rest[0]["end_at"] == "2027-03-30T10:00:00+02:00"


def test_weeks_begin_on_the_wall_clock():
    problem = lotsched.CapacitatedProblem(
        {"A": {"demand": {"2027-W12": 0, "2027-W13": 1}}},
        {"M": {"unit_time": 1}},
        **SPRING | {"start": "2027-03-22T06:00"},
    )
    (row,) = lotsched.retime(
        problem, [{"machine": "M", "period": 2, "product": "A", "quantity": 1}]
    )
    assert (row["start_at"], row["end_at"]) == (
        "2027-03-29T06:00:00+02:00",
        "2027-04-05T06:00:00+02:00",
    )


def test_a_chart_marks_the_plants_midnights():
    pytest.importorskip("matplotlib")
    problem = book({"quantity": 100}, downtime=NIGHTS)
    axes = lotsched.plot(problem, lotsched.solve(problem, **QUICK))
    assert axes.get_xticks()[:3].tolist() == [2, 25, 49]
    assert axes.get_xticklabels()[1].get_text() == "Mon 29 Mar"
    assert axes.get_xlabel().endswith("Europe/Berlin")


@pytest.mark.parametrize(("old", "new"), [(None, "Europe/Berlin"), ("Europe/Berlin", None)])
def test_a_zone_that_comes_or_goes_is_named_as_the_change(old, new):
    with pytest.warns(InputWarning, match="^time_zone changed"):
        assert book(time_zone=old).replace(time_zone=new).start.hour == 22


def test_rolling_to_an_hour_that_occurs_twice_warns():
    problem = book(start="2027-10-30T22:00")
    with pytest.warns(InputWarning, match="2027-10-31 02:30 occurs twice"):
        rolled, _ = lotsched.orders.roll(problem, [], "2027-10-31T02:30")
    assert rolled.machines.available_from[0] == 4.5
    assert "occurs twice" in rolled.notes[0]


@pytest.mark.parametrize("name", ["CEST", "AEST", "gmt+2"])
def test_an_abbreviation_is_not_taken_for_a_slip(name):
    with pytest.raises(InputError, match="write a name such as 'Europe/Berlin'"):
        book(time_zone=name)


@pytest.mark.parametrize("name", ["GMT+1", "UTC+1", "UTC+01:00"])
def test_an_offset_lies_ahead_of_greenwich(name):
    assert book(time_zone=name).start.utcoffset() == timedelta(hours=1)
