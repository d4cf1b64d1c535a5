"""`on_plan`, `patience` and the log: what a caller sees of a solve while it runs."""

import logging
import math
import threading
import time
from itertools import pairwise

import pytest

import lotsched
from lotsched.kinds import PACKAGES, Method, kind_of
from lotsched.orders.search.budget import budget_of
from lotsched.running import feed
from lotsched.running.options import read_options
from lotsched.running.run import Run
from tests.hard_problems import hard_problem

FIXED_WORK = {"time_limit": None, "threads": 2, "work_limit": 6e7, "memory_limit": 2**28}
UNIT = lotsched.SingleProductProblem(1, [{"name": "M", "unit_time": 1}])


def outcome(result):
    steps = [step[1:] for step in result.history]
    return result.status, result.objective, result.bound, result.stopped_by, result.plan, steps


def plan_of(size):
    return lambda: [{"machine": "M", "size": size, "count": 1}]


@pytest.fixture
def scripted(monkeypatch):
    """Solves `UNIT` by a given function. A plan of `size` units has that value."""

    def solve(method, **options):
        table = kind_of(UNIT).methods
        monkeypatch.setitem(table, "script", Method(lambda problem, run: method(run)))
        return lotsched.solve(UNIT, "script", **options)

    return solve


@pytest.fixture
def clock(monkeypatch):
    """Seconds that a test adds to the clock of the run and its feed, which otherwise stands."""
    started, passed = feed.now(), [0.0]
    for module in ("solver", "running.run", "running.feed"):
        monkeypatch.setattr(f"lotsched.{module}.now", lambda: started + passed[0])
    return passed


@pytest.fixture
def every_plan(monkeypatch):
    monkeypatch.setattr(feed, "SECONDS_BETWEEN_PLANS", 0)
    monkeypatch.setattr(feed, "FEED_SHARE", 1e9)


@pytest.mark.parametrize("kind", PACKAGES)
def test_looking_at_every_plan_changes_nothing(kind, every_plan, caplog):
    problem, seen = hard_problem(kind), []
    plain = lotsched.solve(problem, **FIXED_WORK)

    def look(result):
        assert threading.current_thread() is threading.main_thread()
        report = lotsched.check(problem, result)
        assert report.feasible and report.objective == pytest.approx(result.objective, rel=1e-12)
        assert result.fingerprint == problem.fingerprint
        seen.append(result)

    with caplog.at_level(logging.INFO, "lotsched"):
        watched = lotsched.solve(problem, on_plan=look, patience=1000, **FIXED_WORK)
    assert outcome(watched) == outcome(plain)
    *earlier, last = seen
    assert last is watched and earlier
    assert all(a.objective > b.objective for a, b in pairwise(earlier))
    assert all(r.status == "feasible" and r.stopped_by is None for r in earlier)
    assert all(r.bound is None or r.bound <= last.objective <= r.objective for r in earlier)


def test_a_caller_may_spoil_the_rows_that_it_is_given(scripted, every_plan):
    def spoil(result):
        if result.status == "feasible":
            result.plan[0]["size"] = 0

    def prove(run):
        run.raise_bound(0)
        run.prove_optimal()

    assert scripted(prove, initial=plan_of(1)(), on_plan=spoil).plan == plan_of(1)()


def test_plans_come_at_most_four_times_a_second_and_none_is_left_waiting(scripted, clock):
    def improve(run):
        run.raise_bound(1)
        for size in range(100, 90, -1):
            run.offer(size, plan_of(size))
            clock[0] += 0.1
        run.offer(50, plan_of(50))
        clock[0] += 1
        time.sleep(0.03)  # for a heartbeat, which alone can deliver that plan
        run.control.poll()

    seen = []
    scripted(improve, on_plan=seen.append)
    assert [result.objective for result in seen] == [100, 97, 94, 91, 50, 50]


def test_plans_that_are_slow_to_build_take_a_small_share_of_the_time(scripted, clock):
    def slowly(size):
        clock[0] += 0.1
        return plan_of(size)()

    def improve(run):
        run.raise_bound(1)
        for size in range(1000, 500, -1):
            run.offer(size, lambda size=size: slowly(size))
            clock[0] += 0.1

    seen = []
    result = scripted(improve, on_plan=seen.append)
    assert 0.01 < 0.1 * (len(seen) - 1) / result.seconds < 0.03


def test_no_plan_is_built_twice_once_time_is_up():
    seen = []
    result = lotsched.solve(hard_problem("parallel"), time_limit=0, on_plan=seen.append)
    assert seen == [result]


def test_a_broken_plan_is_never_handed_over(scripted):
    def cheat(run):
        run.raise_bound(0)
        run.offer(0.5, list)

    seen = []
    with pytest.raises(RuntimeError, match="not feasible"):
        scripted(cheat, on_plan=seen.append)
    assert not seen


def test_without_a_plan_there_is_no_call():
    impossible = UNIT.replace(demand=5, one_lot_per_machine=True, machines={"M": {"max_lot": 1}})
    assert lotsched.solve(impossible, on_plan=pytest.fail).status == "infeasible"


def test_on_plan_can_cancel_or_fail():
    problem, cancel = hard_problem("parallel"), threading.Event()
    result = lotsched.solve(problem, cancel=cancel, on_plan=lambda _: cancel.set())
    assert (result.status, result.stopped_by) == ("feasible", "cancel")
    with pytest.raises(ZeroDivisionError):
        lotsched.solve(problem, on_plan=lambda _: 1 / 0)


@pytest.mark.parametrize("problem", [UNIT, hard_problem("parallel")], ids=["last", "first"])
def test_ctrl_c_in_on_plan_keeps_the_result(problem):
    def interrupt(result):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        lotsched.solve(problem, on_plan=interrupt)
    assert lotsched.check(problem, caught.value.result)


def test_only_a_better_plan_renews_patience(scripted, clock):
    def stall(run):
        for second in range(1, 50):
            clock[0] = second
            if second <= 6 and second % 2 == 0:
                run.offer(100 - second, plan_of(100 - second))
            run.raise_bound(second / 100)
            if run.done:
                return

    result = scripted(stall, patience=2.5, on_progress=lambda *_: None)
    assert (result.stopped_by, result.objective, round(result.seconds)) == ("patience", 94, 9)
    assert "the lack of a better plan" in str(result)


def test_the_callers_own_time_does_not_use_up_patience(scripted, clock):
    def dawdle(result):
        clock[0] += 10

    def once(run):
        run.raise_bound(1)
        run.offer(2, plan_of(2))

    assert scripted(once, patience=1, on_plan=dawdle).stopped_by is None


@pytest.mark.parametrize("kind", PACKAGES)
def test_patience_ends_a_solve_without_other_limits(kind):
    result = lotsched.solve(hard_problem(kind, 4), time_limit=None, patience=0.002, threads=1)
    assert result.stopped_by == "patience" or result.status == "optimal"


@pytest.mark.parametrize("options", [{"patience": -1}, {"patience": "2"}, {"on_plan": 3}])
def test_bad_options_are_named(options):
    with pytest.raises(lotsched.InputError, match=next(iter(options))):
        lotsched.solve(UNIT, **options)


def test_the_log_has_the_size_the_method_each_improvement_and_the_stop(caplog):
    problem = hard_problem("parallel").replace(name="100%s\nplant")
    with caplog.at_level(logging.INFO, "lotsched"):
        result = lotsched.solve(problem, **FIXED_WORK)
    assert {record.name for record in caplog.records} == {"lotsched"}
    size, settings, *steps, end = caplog.messages
    assert size == r"100%s\nplant: kind parallel, products: 50, machines: 6"
    assert "method auto, threads 2, seed 0, work_limit 60000000," in settings
    assert sum(" plan " in step for step in steps) == len(result.history)
    assert any("annealing and bounds start" in step for step in steps)
    assert f"objective {result.objective}," in end and "stopped by the work limit" in end


def test_the_log_is_silent_by_default(caplog, capsys):
    lotsched.solve(UNIT)
    assert (caplog.messages, *capsys.readouterr()) == ([], "", "")


@pytest.mark.parametrize(
    ("options", "is_open_ended"),
    [
        ({"time_limit": 60, "patience": 2}, True),
        ({"time_limit": 60, "patience": 60}, False),
        ({"work_limit": 1e9, "patience": 2}, False),
    ],
)
def test_a_book_that_patience_may_end_anneals_in_cycles_that_fit_into_it(options, is_open_ended):
    budget = budget_of(Run(read_options(threads=1, **options)), parts=1)
    assert (budget.steps == math.inf) == (budget.longest_cycle < 2e9) == is_open_ended
