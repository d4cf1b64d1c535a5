import pytest

import lotsched

FAMILIES = {
    "name": ["A", "B"],
    "holding_cost": [1, 2],
    "initial_setup_time": [2, 3],
    "initial_setup_cost": [10, 4],
}
SETUPS = {"setup_time": [[0, 1], [3, 0]], "setup_cost": [[0, 5], [6, 0]]}


def check_batch(idle="keeps_setup", extra=(), **times):
    jobs = {
        "name": ["a1", "a2", "b"],
        "family": ["A", "A", "B"],
        "duration": [2, 1, 2],
        "deadline": [8, 9, 14],
    }
    times = {"a1": (5, 7), "a2": (7, 8), "b": (9, 11)} | times
    rows = [{"job": job, "start": at[0], "end": at[1]} for job, at in times.items() if at]
    problem = lotsched.BatchProblem(FAMILIES, jobs, idle=idle, **SETUPS)
    return lotsched.check(problem, [*reversed(rows), *extra])


def check_dlsp(plan, idle="keeps_setup", extra=()):
    """A plan has a letter a period: capitals produce, small letters set up, ? has no row."""
    demand = [[0, 0, 0, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, 1]]
    rows = [
        {
            "period": period,
            "activity": "idle" if letter == "." else "produce" if letter.isupper() else "setup",
            "item": None if letter == "." else letter.upper(),
        }
        for period, letter in enumerate(plan, 1)
        if letter != "?"
    ]
    problem = lotsched.DlspProblem(FAMILIES | {"demand": demand}, idle=idle, **SETUPS)
    return lotsched.check(problem, [*rows, *extra])


def test_a_batch_plan_is_scored():
    report = check_batch()
    assert (report.violations, report.objective) == ([], 30)
    assert report.parts == {"setup_cost": 15, "holding_cost": 15}
    assert (report.machines[0]["processing_time"], report.machines[0]["setup_time"]) == (5, 3)


def test_idling_costs_a_setup_only_if_it_resets():
    assert check_batch(a1=(2, 4), b=(12, 14)).parts["setup_cost"] == 15
    assert check_batch("resets_setup", a1=(2, 4), b=(12, 14)).parts["setup_cost"] == 24


def test_the_cheaper_setup_counts_if_both_fit():
    jobs = {"family": ["B", "A"], "duration": 1, "deadline": 9}
    rows = [{"job": "1", "start": 3, "end": 4}, {"job": "2", "start": 7, "end": 8}]
    for changeover, paid in ((6, 6), (60, 10)):
        problem = lotsched.BatchProblem(
            FAMILIES, jobs, setup_time=3, setup_cost=changeover, idle="resets_setup"
        )
        assert lotsched.check(problem, rows).parts["setup_cost"] == 4 + paid


def test_rounding_in_a_plan_is_allowed_but_no_more():
    assert check_batch(b=(9.1, 9.1 + 0.7 + 1.3)).feasible
    assert not check_batch(b=(12.000001, 14.000001)).feasible


@pytest.mark.parametrize(
    ("changes", "violation"),
    [
        ({"b": None}, "job 'b' is missing"),
        ({"c": (12, 13)}, "row 1: there is no job 'c'"),
        ({"extra": [{"job": "b", "start": 11, "end": 13}]}, "job 'b' runs more than once"),
        (
            {"b": None, "extra": [{"job": "b", "family": "A", "start": 9, "end": 11}]},
            "job 'b' is of family 'B', not 'A'",
        ),
        ({"b": (9, 10)}, "job 'b': it runs from 9 to 10, but takes 2"),
        ({"b": (13, 15)}, "job 'b': it ends at 15, after its deadline of 14"),
        ({"a2": (6.5, 7.5)}, "job 'a2': it starts at 6.5, before 'a1' ends"),
        ({"b": (8, 10)}, "job 'b': it starts 0 after 'a2', but its setup takes 1"),
        ({"a1": (1, 3)}, "job 'a1': it starts 1 after time 0, but its setup takes 2"),
        ({"a1": (-1, 1)}, "job 'a1': it starts at -1, before time 0"),
        (
            {"a2": (4, 5)},
            "job 'a1': it runs after 'a2', but family 'A' must run in deadline order",
        ),
        (
            {"idle": "resets_setup", "b": (10, 12)},
            "job 'b': it starts 2 after 'a2', "
            "but the gap must be exactly 1, or at least 3 for a new setup",
        ),
    ],
)
def test_a_spoiled_batch_plan_is_rejected(changes, violation):
    assert check_batch(**changes).violations == [violation]


def test_a_dlsp_plan_is_scored():
    report = check_dlsp("aaAAb.B.")
    assert (report.violations, report.parts) == ([], {"setup_cost": 15, "holding_cost": 4})
    assert check_dlsp("aaAAbbbB", "resets_setup").objective == 16


@pytest.mark.parametrize(
    ("plan", "violation"),
    [
        ("aaAA....", "'B' is 1 short in period 8"),
        ("aaA..AbB", "'A' is 1 short in period 5"),
        ("aaAAA.bB", "'A' ends with 1 more than its demand"),
        ("aaAAB...", "period 5 makes 'B' 0 after 'A', but its setup takes 1"),
        ("aAA...bB", "period 2 makes 'A' 1 after the start, but its setup takes 2"),
        ("aaAA...B", "period 8 makes 'B' after 0 of its 1 periods of setup"),
        ("aaAA.abB", "period 6 sets up for 'A', which is not made next"),
        ("aaAAbB.a", "period 8 sets up for 'A', which is not made next"),
        ("aaAA?.bB", "period 5 has no row"),
        ("aaAA..bB.", "row 9: there is no period 9"),
        ("aaAAC.bB", "row 5: there is no item 'C'"),
    ],
)
def test_a_spoiled_dlsp_plan_is_rejected(plan, violation):
    assert check_dlsp(plan).violations == [violation]


def test_dlsp_rows_must_make_sense():
    row = {"period": 5, "activity": "rest", "item": None}
    assert check_dlsp("aaAA..bB", extra=[row]).violations == ["period 5 has more than one row"]
    report = check_dlsp("aaAA?.bB", extra=[row])
    assert report.violations == ["row 8: 'rest' is not produce, setup or idle"]
    assert report.objective is None
    assert "must be exactly 1" in check_dlsp("aaAA.bB.", "resets_setup").violations[0]
