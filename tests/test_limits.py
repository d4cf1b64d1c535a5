"""The limits, for every method of every kind. How promptly they act is measured in bench/."""

import gc
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import lotsched
from lotsched.kinds import PACKAGES
from tests.hard_problems import hard_problem

every_method = pytest.mark.parametrize(
    ("kind", "method"),
    [(kind, method) for kind in PACKAGES for method in lotsched.methods(hard_problem(kind))],
)
WORK = 3e7


def assert_sound(problem, result, *reasons):
    """A method may end by itself first; otherwise it names the limit. It always has a bound."""
    assert result.stopped_by in (None, *reasons)
    assert result.bound is not None
    if result.plan is None:
        # Only a priority rule may fail to place the items.
        assert problem.kind == "cyclic" and result.method != "auto"
    else:
        assert lotsched.check(problem, result.plan).feasible
        assert result.bound <= result.objective


@every_method
@pytest.mark.parametrize("seconds", [0, 0.1])
def test_the_time_limit_leaves_a_plan_and_a_bound(kind, method, seconds):
    problem = hard_problem(kind)
    assert_sound(problem, lotsched.solve(problem, method, time_limit=seconds), "time", "memory")


@every_method
def test_cancel_leaves_a_plan_and_a_bound(kind, method):
    problem, cancel = hard_problem(kind), threading.Event()
    timer = threading.Timer(0.05, cancel.set)
    timer.start()
    result = lotsched.solve(problem, method, cancel=cancel)
    timer.join()
    assert_sound(problem, result, "cancel", "memory")


@every_method
@pytest.mark.parametrize("memory", [0, 2**20])
def test_the_memory_limit_leaves_a_plan_and_a_bound(kind, method, memory):
    problem = hard_problem(kind)
    result = lotsched.solve(problem, method, memory_limit=memory, work_limit=WORK)
    assert_sound(problem, result, "memory", "work")


@every_method
def test_a_work_limit_repeats_alone_and_beside_other_solves(kind, method):
    problem = hard_problem(kind)

    def solve(_=None):
        return replace(
            lotsched.solve(problem, method, work_limit=WORK, threads=2, seed=3), seconds=0
        )

    alone = solve()
    assert_sound(problem, alone, "work", "memory")
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, range(2))) == [alone, alone]


@every_method
def test_an_error_in_on_progress_reaches_the_caller(kind, method):
    threads = threading.active_count()
    with pytest.raises(ZeroDivisionError):
        lotsched.solve(hard_problem(kind), method, threads=2, on_progress=lambda *_: 1 / 0)
    assert threading.active_count() <= threads


@every_method
def test_a_warm_start_is_never_lost(kind, method):
    problem = hard_problem(kind)
    first = lotsched.solve(problem, work_limit=WORK)
    second = lotsched.solve(problem, method, work_limit=1e6, initial=first.plan)
    assert second.objective <= first.objective


@pytest.mark.parametrize("kind", PACKAGES)
def test_auto_says_which_limit_stopped_it(kind):
    problem, cancel = hard_problem(kind), threading.Event()
    cancel.set()
    assert lotsched.solve(problem, time_limit=0).stopped_by == "time"
    assert lotsched.solve(problem, work_limit=1000).stopped_by == "work"
    assert lotsched.solve(problem, cancel=cancel).stopped_by == "cancel"
    loose = lotsched.solve(problem, gap=0.9)
    assert (loose.stopped_by, loose.gap <= 0.9) == ("gap", True)


@pytest.mark.parametrize("kind", PACKAGES)
def test_the_baseline_code_gives_the_same_result(kind, monkeypatch):
    vector = lotsched.solve(hard_problem(kind), work_limit=3 * WORK)
    monkeypatch.setenv("LOTSCHED_BASELINE", "1")
    baseline = lotsched.solve(hard_problem(kind), work_limit=3 * WORK)
    assert replace(baseline, seconds=vector.seconds) == vector


@pytest.mark.parametrize("kind", PACKAGES)
def test_progress_only_improves_and_comes_on_the_calling_thread(kind):
    calls = []

    def note(*progress):
        calls.append((threading.get_ident(), *progress))

    result = lotsched.solve(hard_problem(kind), work_limit=WORK, threads=2, on_progress=note)
    threads, seconds, objectives, bounds = (
        [v for v in c if v is not None] for c in zip(*calls, strict=True)
    )
    assert set(threads) == {threading.get_ident()}
    assert (seconds, bounds) == (sorted(seconds), sorted(bounds))
    assert objectives == sorted(objectives, reverse=True)
    assert objectives[-1] == pytest.approx(result.objective)


@pytest.mark.parametrize(
    "kind", ["parallel", "capacitated", "batch", "dlsp", "cyclic", "streaming"]
)
def test_ctrl_c_carries_the_best_result(kind):
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])

    def arm(seconds, objective, bound):
        if objective is not None and timer.ident is None:
            timer.start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt) as raised:
            lotsched.solve(hard_problem(kind, 2), on_progress=arm)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    result = raised.value.result
    assert (result.status, result.stopped_by) == ("feasible", "cancel")
    assert lotsched.check(hard_problem(kind, 2), result.plan).feasible


@pytest.mark.skipif(sys.platform != "linux", reason="reads the process's size from /proc")
@pytest.mark.skipif("LOTSCHED_SANITIZE" in os.environ, reason="the sanitizer keeps freed memory")
def test_ten_thousand_solves_leak_nothing():
    names = ["parallel-wash-product", "single-lot-count", "batch-idle-resets"]
    names += ["cyclic-paper-machine-cycles", "streaming-example-4"]
    problems = [lotsched.read(Path(__file__).parent / "cases" / f"{name}.json") for name in names]

    def footprint_after(rounds):
        for _ in range(rounds):
            for problem in problems:
                lotsched.solve(problem)
        gc.collect()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        return sys.getallocatedblocks(), 4096 * pages

    before, after = footprint_after(100), footprint_after(2000)
    assert after[0] - before[0] < 1000
    assert after[1] - before[1] < 2**20
