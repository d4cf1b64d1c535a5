"""Downtime and dated periods keep to the calendar."""

from datetime import date, datetime

import pandas as pd
import pytest

import lotsched
from lotsched import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error")
MONDAY = {"start": "2027-01-11T08:00", "time_unit": "hours"}


def downtime(rows, **clock):
    orders = [["order", "product", "quantity", "rate"], ["O", "A", 1, 1]]
    problem = lotsched.from_tables({"orders": orders, "downtime": rows}, **MONDAY | clock)
    return [(row["start"], row["end"], row["every"]) for row in problem.to_dict()["downtime"]]


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ({"start": "Wed 06:00", "end": "14:00", "every": "weekly"}, [(46, 54, 168)]),
        (
            {"start": "Mon 06:00", "end": "14:00", "every": "weekly"},
            [(0, 6, None), (166, 174, 168)],
        ),
        ({"start": "Fri 22:00", "end": "Mon 06:00", "every": "weekly"}, [(110, 166, 168)]),
        ({"start": "2027-01-13 22:00", "end": "06:00"}, [(62, 70, None)]),
        ({"date": "2027-01-13", "start": "06:00", "end": "06:00"}, [(46, 70, None)]),
        ({"date": "2027-01-13", "start": "22:00", "end": "02:00"}, [(62, 66, None)]),
        ({"date": "2027-01-13", "start": None, "end": None}, [(40, 64, None)]),
        ({"date": None, "start": "2027-01-13", "end": "2027-01-15"}, [(40, 112, None)]),
        (
            {"date": "Mon", "start": "06:00", "end": "14:00", "every": "weekly"},
            [(0, 6, None), (166, 174, 168)],
        ),
    ],
)
def test_an_end_is_the_first_such_time_after_its_own_start(row, expected):
    assert downtime([row]) == expected


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"every": "weekdays"}, r"downtime\[0\].every: must be an interval"),
        ({"every": 0}, "every: must be above 0"),
        ({"every": -24}, "every: must not be negative"),
        ({"evry": 24}, "did you mean 'every'"),
    ],
)
def test_a_past_row_that_may_be_meant_to_repeat_does_not_vanish(more, message):
    row = {"start": "2027-01-04T22:00", "end": "2027-01-05T06:00"}
    document = {"orders": [{"name": "O", "product": "A", "quantity": 1}], **MONDAY}
    document["machines"] = [{"name": "M", "unit_time": 1}]
    assert "skipped a row" in lotsched.from_dict(document | {"downtime": [row]}).notes[0]
    with pytest.raises(InputError, match=message):
        lotsched.from_dict(document | {"downtime": [row | more]})


def weeks(demand, start=None):
    clock = {"start": start, "time_unit": "hours"}
    return lotsched.CapacitatedProblem({"A": {"demand": demand}}, {"M": {"unit_time": 1}}, **clock)


def spans(headings, start):
    rows = [{"machine": "M", "period": n, "product": "A", "quantity": 1} for n in (1, 2)]
    plan = lotsched.retime(weeks(dict.fromkeys(headings, 1), start), rows)
    return [row[key] and row[key][5:13] for row in plan for key in ("start_at", "end_at")]


ISO, MONDAYS = ["2027-W02", "2027-W03"], [date(2027, 1, 11), date(2027, 1, 18)]
COMMENCING, ENDING = ["w/c 11 Jan 2027", "w/c 18 Jan 2027"], ["w/e 17 Jan 2027", "w/e 24 Jan 2027"]


@pytest.mark.parametrize("headings", [ISO, MONDAYS, COMMENCING, ENDING])
def test_weeks_keep_their_dates(headings):
    assert spans(headings, "2027-01-11T06:00") == ["01-11T06", "01-18T06", "01-18T06", "01-25T06"]
    assert spans(headings, "2027-01-10T22:00") == ["01-10T22", "01-17T22", "01-17T22", "01-24T22"]
    if headings is not ENDING:
        assert spans(headings, "2027-01-13") == ["01-13T00", "01-18T00", "01-18T00", "01-25T00"]
    tables = {"demand": [["product", *headings], ["A", 1, 1]], "rate": [["product", "M"], ["A", 1]]}
    for start in ("2027-01-03", "2027-01-24"):
        with pytest.raises(InputError, match=f"start: is {start}, but the first period is"):
            spans(headings, start)
        with pytest.raises(InputError, match=f"is {start}, but the first period is"):
            lotsched.from_tables(tables, start=start, time_unit="hours")


@pytest.mark.parametrize(
    ("headings", "start", "expected"),
    [
        (["W52", "W01"], "2026-12-21", ["12-21T00", "12-28T00", "01-04T00", "01-11T00"]),
        (["W52", "W01"], "2027-12-27", ["12-27T00", "01-03T00", "01-03T00", "01-10T00"]),
        (["W53", "W01"], "2026-12-28", ["12-28T00", "01-04T00", "01-04T00", "01-11T00"]),
        (["W1", "W2"], "2027-04-05", ["04-05T00", "04-12T00", "04-12T00", "04-19T00"]),
        (
            ["2027-01-17", "2027-01-24"],
            "2027-01-11",
            ["01-11T00", "01-18T00", "01-18T00", "01-25T00"],
        ),
        (["Q1 2027", "Q2 2027"], "2027-01-01", ["01-01T00", "04-01T00", "04-01T00", "07-01T00"]),
        (["Dec", "Jan"], "2026-12-01", ["12-01T00", "01-01T00", "01-01T00", "02-01T00"]),
        (["Q1 2027", "Q2 2027"], "2027-04-01", [None] * 4),
        (
            ["2027-03-31", "2027-06-30"],
            "2027-01-01",
            ["01-01T00", "04-01T00", "04-01T00", "07-01T00"],
        ),
    ],
)
def test_the_dates_of_periods(headings, start, expected):
    assert spans(headings, start) == expected


def test_a_week_53_that_is_left_out_is_noted():
    assert "leave out week 53" in weeks({"W52": 1, "W01": 1}, "2026-12-21").notes[-1]


@pytest.mark.parametrize("frequency", ["QS", "QE", "QS-FEB", "YS", "MS", "ME"])
def test_dates_by_quarter_or_year_gain_no_periods(frequency):
    days = pd.date_range("2027-01-01", periods=5, freq=frequency)
    assert weeks(pd.Series(1, days)).periods == tuple(days.strftime("%Y-%m-%d"))


def test_keys_of_year_and_month_or_week():
    months = [year * 100 + month for year in (2026, 2027) for month in range(1, 13)]
    assert weeks(dict.fromkeys(months, 1)).periods == tuple(map(str, months))
    with pytest.warns(InputWarning, match="added '202653', with no demand"):
        assert weeks({202652: 1, 202701: 2}).products.demand.tolist() == [[1, 0, 2]]


@pytest.mark.parametrize(
    ("first", "start", "is_noted"),
    [
        (12, "2027-03-15", True),
        (12, "2027-03-22", False),
        (12, "2027-03-29", True),
        (1, "2027-01-11", False),
    ],
)
def test_weeks_without_a_year_that_start_a_week_off_are_noted(first, start, is_noted):
    notes = weeks({f"W{first}": 1, f"W{first + 1}": 1}, start).notes
    assert any("which is in ISO week" in text for text in notes) == is_noted


def test_an_older_pickle_that_starts_a_week_off_is_planned_without_dates():
    state = weeks(dict.fromkeys(ISO, 1), "2027-01-11").__getstate__()
    problem = object.__new__(lotsched.CapacitatedProblem)
    problem.__setstate__(state | {"start": datetime(2027, 1, 4)})
    result = lotsched.solve(problem, threads=1)
    assert (result.status, result.plan[0]["start_at"]) == ("optimal", None)


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx"])
@pytest.mark.parametrize(
    ("headings", "start"),
    [
        (ISO, datetime(2027, 1, 4)),
        (ISO, datetime(2027, 1, 16)),
        (["2027-01-11", "2027-01-18"], datetime(2027, 1, 17)),
        (["2027-01-11", "2027-01-12"], datetime(2027, 1, 10, 6)),
        (ENDING, datetime(2027, 1, 17)),
        (["202653", "202701"], datetime(2027, 3, 1)),
    ],
)
def test_a_saved_file_whose_start_is_off_opens_without_dates(tmp_path, headings, start, suffix):
    saved = lotsched.CapacitatedProblem(
        {"A": {"demand": [1, 1]}}, {"M": {"unit_time": 1}}, periods=headings, time_unit="hours"
    )
    vars(saved)["start"] = start
    lotsched.write(saved, tmp_path / f"weeks.{suffix}")
    with pytest.warns(InputWarning, match=f"have no dates: the start is {start.date()}, but"):
        problem = lotsched.read(tmp_path / f"weeks.{suffix}")
    assert problem == saved
    plan = lotsched.solve(problem, threads=1).plan
    assert {(row["start_at"], row["end_at"]) for row in plan} == {(None, None)}


def test_a_week_commencing_is_never_taken_for_one_that_ends_there():
    with pytest.raises(InputError, match="is 2027-01-06, but the first period is 'w/c 2027-01-11'"):
        spans(COMMENCING, "2027-01-06")


@pytest.mark.parametrize(
    ("headings", "right", "wrong"),
    [
        (["2027-01", "2027-02"], "2027-01-01", "2027-01-04"),
        (["Q1 2027", "Q2 2027"], "2027-01-01", "2027-04-01"),
        (["2027-01-31", "2027-02-28", "2027-03-31"], "2027-01-01", "2027-02-01"),
        (["2027-01-15", "2027-01-18", "2027-01-19"], "2027-01-15", "2027-01-11"),
    ],
)
def test_months_and_working_days_that_a_start_cannot_date_are_noted(headings, right, wrong):
    for start in (right, wrong):
        notes = weeks(dict.fromkeys(headings, 1), start).notes
        assert any("the periods have no dates" in text for text in notes) == (start == wrong)
