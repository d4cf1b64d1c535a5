"""The checker, on good plans and on each kind of spoiled one."""

import pytest

import lotsched
from lotsched.streaming.check import work_spans
from tests.streaming.strategies import line

DOCUMENT = line(5, [1, 1, 5], 23, transfer_cost=[1, 10], transfer_time=[0, 2], setup_time=[1])
LOTS = [("M1", 1, 2, 2), ("M1", 2, 4, 4), ("M1", 2, 6, 6), ("M2", 1, 3, 5), ("M2", 4, 8, 10)]


def plan(lots=LOTS):
    return [
        dict(zip(("machine", "quantity", "depart", "arrive"), lot, strict=False)) for lot in lots
    ]


def check(rows, **changes):
    return lotsched.check(lotsched.from_dict(DOCUMENT | changes), rows)


def test_a_good_plan():
    report = check(plan())
    assert report.feasible and report.objective == 30
    assert report.parts == {"transfers": 5, "transfer_cost": 23}
    assert [machine["end"] for machine in report.machines] == [6, 8, 30]


def test_times_may_be_left_out():
    assert check(plan([lot[:2] for lot in LOTS])).objective == 30


def test_a_late_lot_holds_up_its_machine():
    report = check(plan([("M1", 1, 12, 12), *(lot[:2] for lot in LOTS[1:])]))
    assert report.feasible and report.objective == 40


@pytest.mark.parametrize(
    ("row", "change", "words"),
    [
        (0, {"machine": "M9"}, "row 1: unknown machine"),
        (4, {"machine": "M3"}, "the last machine"),
        (4, {"quantity": 3}, "ships 4 of the 5 units"),
        (4, {"quantity": 5}, "ships 6 of the 5 units"),
        (0, {"quantity": 0}, "must hold something"),
        (0, {"quantity": -1}, "must hold something"),
        (0, {"quantity": 0.5}, "not a whole number"),
        (0, {"depart": 1, "arrive": 1}, "before it is done at 2"),
        (4, {"depart": 7, "arrive": 9}, "before it is done at 8"),
        (4, {"arrive": 9}, "brings it at 10"),
        (4, {"depart": 9}, "brings it at 11"),
    ],
)
def test_a_spoiled_row(row, change, words):
    rows = plan()
    rows[row] |= change
    assert any(words in violation for violation in check(rows).violations)


def test_broken_limits():
    machines = DOCUMENT["machines"]
    capped = [machines[0] | {"max_transfers": 2}, *machines[1:]]
    dearer = [machines[0] | {"unit_transfer_cost": 0.1}, *machines[1:]]
    assert "cost 23, more than the budget of 22" in check(plan(), budget=22).violations[0]
    assert "cost 23.5" in check(plan(), machines=dearer).violations[0]
    assert "max_transfers of 2" in check(plan(), machines=capped).violations[0]
    assert "min_transfer of 2" in check(plan(), min_transfer=2).violations[0]
    assert check([]).objective is None


def test_an_assembly_waits_for_every_feeder():
    problem = lotsched.from_dict(line(4, [1, 3, 2], feeds=["M3"]))
    rows = plan([("M1", 4), ("M2", 1), ("M2", 3)])
    assert lotsched.check(problem, rows).objective == 18
    spans = work_spans(problem, [row | {"depart": None, "arrive": None} for row in rows])
    assert spans[-2:] == [("M3", 4, 6, 1), ("M3", 12, 18, 3)]


def test_float_error_does_not_make_a_lot_wait():
    problem = lotsched.from_dict(line(0.6, [1, 1, 1], 4, quantities="continuous"))
    rows = plan([("M1", 0.3), ("M1", 0.3), ("M2", 0.1 + 0.2), ("M2", 0.3)])
    assert lotsched.check(problem, rows).objective == pytest.approx(1.2)
