"""Rows in memory may have dates for times, as plan files may."""

import io
import json
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import lotsched
from lotsched import InputError

pytestmark = pytest.mark.filterwarnings("error")


def book(**clock):
    orders = [{"name": "O", "product": "A", "quantity": 4, "due": 1}]
    return lotsched.OrdersProblem([{"name": "A"}], orders, [{"name": "M", "unit_time": 1}], **clock)


def lot(start, end):
    return [{"machine": "M", "order": "O", "quantity": 4, "start": start, "end": end}]


@pytest.mark.parametrize("form", [str, datetime.fromisoformat, pd.Timestamp, np.datetime64])
def test_dates_stand_for_their_numbers(form):
    problem = book(time_unit="hours", start="2027-01-11T06:00")
    rows = lot(form("2027-01-11T08:30"), form("2027-01-11T12:30"))
    for plan in (rows, pd.DataFrame(rows), iter(rows)):
        assert lotsched.check(problem, plan) == lotsched.check(problem, lot(2.5, 6.5))
    assert rows[0]["start"] == form("2027-01-11T08:30")
    assert lotsched.repair(problem, rows)[0]["start"] == 2.5
    assert lotsched.retime(problem, rows)[0]["start"] == 0
    assert lotsched.solve(problem, initial=rows).objective == 3
    saved = io.StringIO(json.dumps(rows, default=str))
    assert lotsched.read_plan(problem, saved) == [lot(2.5, 6.5)[0] | {"product": None}]


def test_dates_follow_the_plants_clock():
    problem = book(time_unit="hours", start="2027-03-28T00:00", time_zone="Europe/Berlin")
    for rows in (lot("2027-03-28T01:00", "2027-03-28T04:00Z"), lot(timedelta(hours=1), 5)):
        assert lotsched.check(problem, rows) == lotsched.check(problem, lot(1, 5))


@pytest.mark.parametrize(
    ("clock", "start", "cause"),
    [
        ({}, "2027-01-11", "has no 'time_unit'"),
        ({"time_unit": "hours"}, "2027-01-11", "the setting 'start'"),
        ({"time_unit": "hours", "start": "2027-01-11"}, "2027-01-11T08:00Z", "has a time zone"),
        ({"time_unit": "hours", "start": "2027-01-11"}, "01/02/2027", "day-first"),
        ({"time_unit": "hours", "start": "2027-01-11"}, "soon", "must be a number"),
    ],
)
def test_a_time_that_cannot_be_placed_is_refused(clock, start, cause):
    with pytest.raises(InputError, match=rf"plan\[0\].start: .*{cause}"):
        lotsched.check(book(**clock), lot(start, None))
