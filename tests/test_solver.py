"""The frame around a method, tried with methods made for the purpose."""

import inspect
import math
import subprocess
import sys
import threading
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

import lotsched
from lotsched._core.common.control import Control
from lotsched.kinds import Method, kind_of
from lotsched.running.options import read_options

ITEM = {"name": "A", "holding_cost": 1, "demand": [0, 1]}
PROBLEM = lotsched.DlspProblem([ITEM])


def plan(*activities):
    return [
        {"period": period, "activity": activity, "item": "A" if activity == "produce" else None}
        for period, activity in enumerate(activities, 1)
    ]


BEST, EARLY, EMPTY = plan("idle", "produce"), plan("produce", "idle"), plan("idle", "idle")


@pytest.fixture
def solve_with(monkeypatch):
    def solve(method, holding_cost=1, **options):
        problem = lotsched.DlspProblem([ITEM | {"holding_cost": holding_cost}])
        monkeypatch.setitem(kind_of(PROBLEM).methods, "trial", Method(lambda _, run: method(run)))
        return lotsched.solve(problem, method="trial", **options)

    return solve


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        (lambda run: run.offer(0, lambda: EMPTY), "not feasible"),
        (lambda run: run.offer(0, lambda: EARLY), "the checker at 1"),
    ],
)
def test_a_wrong_answer_is_never_returned(solve_with, method, fault):
    with pytest.raises(RuntimeError, match=fault):
        solve_with(method)


@pytest.mark.parametrize("claim_first", [True, False])
@pytest.mark.parametrize(
    ("value", "claim", "fault"),
    [
        (1, lambda run: run.raise_bound(2), "bound 2 is above"),
        (10**14, lambda run: run.raise_bound(10**14 + 1), "is above"),
        (1e-12, lambda run: run.raise_bound(1.001e-12), "is above"),
        (11.222222, lambda run: run.raise_bound(11.222247), "is above"),
        (1, lambda run: run.raise_bound(math.nan), "not a number"),
        (1, lambda run: run.prove_infeasible("no room"), "called the problem infeasible"),
    ],
)
def test_a_plan_outlives_a_false_claim(solve_with, value, claim, fault, claim_first):
    def method(run):
        run.raise_bound(value / 2)
        steps = [lambda run: run.offer(value, lambda: EARLY), claim]
        for step in reversed(steps) if claim_first else steps:
            step(run)
        run.prove_optimal()

    with pytest.warns(lotsched.ProofWarning, match=fault) as caught:
        result = solve_with(method, value)
    assert (result.status, result.objective, result.plan) == ("feasible", value, EARLY)
    assert (result.bound, result.gap) == (None, None)
    assert {step[1:] for step in result.history} == {(value, None)}
    assert fault in result.message and "no room" not in result.message
    assert (caught[0].filename, caught[0].message.result) == (__file__, result)


def test_a_proof_of_a_misvalued_whole_plan_does_not_stand(solve_with):
    def claiming(value):
        return lambda run: (run.offer(value, lambda: EARLY), run.prove_optimal())

    result = solve_with(claiming(10**9 - 1), 10**9)
    assert (result.status, result.objective, result.bound) == ("feasible", 10**9, 10**9 - 1)
    with pytest.warns(lotsched.ProofWarning):
        assert solve_with(claiming(10**9 + 1), 10**9).bound is None


@pytest.mark.parametrize("value", [1.5, 1.5e-12])
def test_the_checker_judges_a_value_by_its_own_size(solve_with, value):
    def claiming(factor):
        return lambda run: (run.offer(factor * value, lambda: EARLY), run.prove_optimal())

    assert solve_with(claiming(1 - 1e-8), value).status == "optimal"
    result = solve_with(claiming(1 - 5e-7), value)
    assert (result.status, result.objective) == ("feasible", value)
    with pytest.raises(RuntimeError, match="the checker at"):
        solve_with(claiming(0.99), value)


def test_rounding_is_no_false_claim(solve_with):
    result = solve_with(
        lambda run: (run.raise_bound(0.1 + 0.2), run.offer(0.3, lambda: EARLY)), 0.3
    )
    assert (result.status, result.bound) == ("optimal", 0.3)


@pytest.mark.parametrize("value", [math.inf, -math.inf])
def test_an_infinity_proves_nothing(solve_with, value):
    def method(run):
        run.offer(value, lambda: BEST)
        run.raise_bound(value)
        run.prove_optimal()

    result = solve_with(method)
    assert (result.status, result.bound, result.history) == ("unknown", None, ())


def test_the_search_goes_on_after_a_false_bound_but_not_for_ever(solve_with, monkeypatch):
    def method(run):
        run.raise_bound(2)
        run.offer(1, lambda: EARLY)
        while not run.done:
            run.offer(0, lambda: BEST)

    monkeypatch.setattr("lotsched.running.run.SECONDS_AFTER_A_FAULT", 0.5)
    with pytest.warns(lotsched.ProofWarning):
        result = solve_with(method, time_limit=None)
    assert (result.status, result.objective, result.stopped_by) == ("feasible", 0, "time")


def test_a_search_ends_in_time_to_finish_a_long_plan(solve_with):
    def method(run):
        run.offer(1, lambda: EARLY)
        run.reserve(10**6)
        while not run.done:
            pass

    assert solve_with(method, time_limit=10**6 - 1).stopped_by == "time"


def test_a_method_that_fails_after_a_false_claim_keeps_its_plan(solve_with):
    with pytest.warns(lotsched.ProofWarning, match="ZeroDivisionError"):
        result = solve_with(lambda run: (run.offer(1, lambda: EARLY), run.raise_bound(2), 1 / 0))
    assert result.plan == EARLY


def test_false_claims_and_numpy_warnings_fail_a_test_on_any_thread(solve_with):
    def overflow(_):
        assert threading.current_thread() is not threading.main_thread()
        return np.full(1, 1e300) ** 2

    with pytest.raises(lotsched.ProofWarning):
        solve_with(lambda run: run.raise_bound(math.nan))
    with pytest.raises(RuntimeWarning, match="overflow"):
        solve_with(lambda run: run.parallel([lambda _: None, overflow]), threads=2)
    with pytest.raises(RuntimeWarning, match="overflow"):
        solve_with(lambda run: run.in_background(lambda: overflow(None), lambda: None))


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
        ({"time_limit": np.timedelta64(5, "m")}, "time_limit"),
        ({"gap": "1%"}, "gap"),
        ({"threads": 0}, "threads"),
        ({"seed": 1.5}, "seed"),
        ({"work_limit": -5}, "work_limit"),
        ({"memory_limit": "4G"}, "memory_limit"),
        ({"cancel": True}, "cancel"),
        ({"on_progress": 3}, "on_progress"),
        ({"initial": [{"period": "one"}]}, "period: must be a number"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(lotsched.InputError, match=message):
        lotsched.solve(PROBLEM, **options)


@pytest.mark.parametrize("number", [Decimal, Fraction, np.int8, np.uint64])
def test_an_option_means_the_same_in_every_type(number):
    values = {"time_limit": 9, "gap": 0, "threads": 2, "seed": 7, "memory_limit": 100}
    typed = {key: number(value) for key, value in values.items()}
    assert read_options(**typed) == read_options(**values)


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


def test_public_functions_describe_their_parameters_and_results():
    modules = [
        lotsched,
        *filter(inspect.ismodule, (getattr(lotsched, n) for n in lotsched.__all__)),
    ]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    for function in filter(inspect.isfunction, public):
        assert "Parameters\n" in function.__doc__, function
        assert "Returns\n" in function.__doc__ or function.__annotations__["return"] == "None"
