"""A limit may strike within any long pass over arrays, and the result must still be sound."""

import itertools
import threading

import pytest

import lotsched
from lotsched._core.common.control import Alarm
from lotsched.running import watch
from tests.hard_problems import hard_problem


def test_blocks_cover_each_row_once():
    rows = range(1001)
    assert [row for block in watch.Watch().blocks(1001, 777) for row in rows[block]] == list(rows)


def test_only_long_work_is_stopped():
    alarm = Alarm()
    alarm.ring()
    own = watch.Watch(alarm)
    own.count(watch.FREE_CELLS)
    with pytest.raises(watch.Stopped):
        own.count(1)


def cancel_at_call(monkeypatch, number):
    """Returns a flag that is set, and seen, at that call to any watch."""
    cancel, calls = threading.Event(), itertools.count()

    def count(self, cells):
        if next(calls) >= number and self._alarm is not None:
            cancel.set()
            self._alarm.ring()
            raise watch.Stopped

    monkeypatch.setattr(watch.Watch, "count", count)
    return cancel


@pytest.mark.parametrize(
    ("kind", "method", "last_call"),
    [
        ("capacitated", "auto", 170),
        ("capacitated", "milp", 120),
        ("orders", "milp", 60),
        ("parallel", "milp", 60),
    ],
)
def test_a_method_that_is_stopped_while_it_builds_returns(kind, method, last_call, monkeypatch):
    problem = hard_problem(kind)
    for number in range(0, last_call, 15):
        cancel = cancel_at_call(monkeypatch, number)
        result = lotsched.solve(problem, method, threads=2, work_limit=2e9, cancel=cancel)
        assert cancel.is_set()
        assert result.status in ("feasible", "unknown")
        assert result.bound is not None
