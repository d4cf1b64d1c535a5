"""The frame around a method, tried with methods made for the purpose."""

import math
import subprocess
import sys
import threading

import pytest

import lotsched
from lotsched._core.common.control import Control
from lotsched.kinds import Method, kind_of

PROBLEM = lotsched.DlspProblem([{"name": "A", "holding_cost": 1, "demand": [0, 1]}])


def plan(*activities):
    return [
        {"period": period, "activity": activity, "item": "A" if activity == "produce" else None}
        for period, activity in enumerate(activities, 1)
    ]


BEST, EARLY, EMPTY = plan("idle", "produce"), plan("produce", "idle"), plan("idle", "idle")


@pytest.fixture
def solve_with(monkeypatch):
    def solve(method, **options):
        monkeypatch.setitem(kind_of(PROBLEM).methods, "trial", Method(lambda _, run: method(run)))
        return lotsched.solve(PROBLEM, method="trial", **options)

    return solve


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        (lambda run: run.offer(0, lambda: EMPTY), "not feasible"),
        (lambda run: run.offer(0, lambda: EARLY), "the checker at 1"),
        (lambda run: (run.offer(1, lambda: EARLY), run.raise_bound(2)), "bound 2 is above"),
        (lambda run: (run.offer(0, lambda: BEST), run.prove_infeasible("no")), "calls infeasible"),
    ],
)
def test_a_wrong_answer_is_never_returned(solve_with, method, fault):
    with pytest.raises(RuntimeError, match=fault):
        solve_with(method)


def test_a_bound_just_short_is_no_proof(solve_with):
    result = solve_with(lambda run: (run.offer(1, lambda: EARLY), run.raise_bound(1 - 1e-12)))
    assert result.status == "feasible"


def test_a_failing_task_stops_the_others_and_reaches_the_caller(solve_with):
    def spin(control):
        while not control.poll():
            pass

    threads = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        solve_with(lambda run: run.parallel([spin, lambda _: 1 / 0]), threads=2, time_limit=None)
    assert threading.active_count() == threads


def test_running_out_of_memory_keeps_the_plan(solve_with):
    def method(run):
        run.offer(1, lambda: EARLY)
        raise MemoryError("it needs 9 bytes")

    result = solve_with(method)
    assert (result.status, result.stopped_by, result.objective) == ("feasible", "memory", 1)
    assert "9 bytes" in result.message


def test_a_warm_start_is_kept_unless_beaten(solve_with):
    assert solve_with(lambda run: None, initial=EARLY).plan == EARLY
    assert lotsched.solve(PROBLEM, initial=EARLY).objective == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "atuo"}, "did you mean 'auto'"),
        ({"time_limit": -1}, "time_limit"),
        ({"time_limit": math.nan}, "time_limit"),
        ({"gap": "1%"}, "gap"),
        ({"threads": 0}, "threads"),
        ({"seed": 1.5}, "seed"),
        ({"work_limit": -5}, "work_limit"),
        ({"memory_limit": "4G"}, "memory_limit"),
        ({"cancel": True}, "cancel"),
        ({"on_progress": 3}, "on_progress"),
        ({"initial": EMPTY}, "initial: the plan is not feasible"),
        ({"initial": [{"period": "one"}]}, "period: must be a number"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(lotsched.InputError, match=message):
        lotsched.solve(PROBLEM, **options)


def test_a_slice_of_work_is_charged_to_its_parent():
    control = Control(budget=100)
    with control.slice(30) as part:
        assert not part.poll(29)
        assert part.poll(1)
    assert (control.left, control.slice(1000).budget) == (70, 70)


def test_importing_and_solving_load_nothing_heavy_and_print_nothing():
    script = (
        "import sys, lotsched\n"
        "lotsched.solve(lotsched.example('dlsp'))\n"
        "heavy = {'scipy', 'highspy', 'matplotlib', 'pandas', 'xlsxwriter', 'distributed'}\n"
        "sys.exit(', '.join(heavy & set(sys.modules)) or None)"
    )
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (finished.returncode, finished.stdout, finished.stderr) == (0, "", "")


def test_every_public_name_loads():
    assert all(getattr(lotsched, name) for name in lotsched.__all__)
