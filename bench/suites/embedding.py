"""What a host program feels: import time, tiny solves, prompt limits and many problems."""

import signal
import statistics
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import lotsched
from bench.harness import THREADS, Guard, Row, Suite
from bench.order_books import family_book
from bench.report import duration
from lotsched.kinds import PACKAGES
from lotsched.running.feed import PlanFeed
from tests.hard_problems import hard_problem

CASES = Path(__file__).parents[2] / "tests" / "cases"
LIMIT = 0.3
STREAMED_SECONDS = 10


def import_seconds():
    script = (
        "import time, numpy; start = time.perf_counter(); import lotsched; "
        "print(time.perf_counter() - start)"
    )
    # -E keeps the environment from turning off the bytecode that an installed package has.
    return float(subprocess.check_output([sys.executable, "-E", "-c", script]))


def measure_calls(data):
    yield Row("import", "lotsched", statistics.median(import_seconds() for _ in range(9)))
    for path in sorted(CASES.glob("*.json")):
        problem = lotsched.read(path)
        results = [lotsched.solve(problem)]
        results += [lotsched.solve(lotsched.from_dict(problem.to_dict())) for _ in range(20)]
        seconds = statistics.median(result.seconds for result in results)
        yield Row(path.stem, "lotsched", seconds, results[0].status, results[0].objective)


def call_guards(rows):
    seconds = rows[0].seconds
    yield Guard("`import lotsched` adds under 50 ms to NumPy's", duration(seconds), seconds < 0.05)


def stopped_after(problem, method, limit):
    cancel = threading.Event()
    triggers = {"cancel": cancel.set, "Ctrl-C": lambda: signal.raise_signal(signal.SIGINT)}
    timer = threading.Timer(LIMIT, triggers.get(limit, lambda: None))
    started = time.perf_counter()
    try:
        timer.start()
        lotsched.solve(problem, method, LIMIT if limit == "time" else 60, cancel=cancel)
        timer.cancel()
        timer.join()
    except KeyboardInterrupt:
        pass
    return time.perf_counter() - started


def measure_limits(data):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for kind in PACKAGES:
        for size in (1, 4):
            problem = hard_problem(kind, size)
            for method in lotsched.methods(problem):
                for limit in ("time", "cancel", "Ctrl-C") if size > 1 else ("time",):
                    seconds = stopped_after(problem, method, limit)
                    yield Row(f"{kind} {method} x{size}", limit, seconds, time_limit=LIMIT)


def limit_guards(rows):
    margin = 0.05 * LIMIT + 0.2
    worst = max(rows, key=lambda row: row.seconds)
    prompt = sum(row.seconds <= LIMIT + margin for row in rows)
    yield Guard(
        "Every method stops within 5 % + 0.2 s",
        f"{prompt} of {len(rows)} runs; at worst {duration(worst.seconds - LIMIT)} late",
        prompt == len(rows),
    )


def streamed(case, problem, seconds=STREAMED_SECONDS, threads=THREADS):
    """Two whole solves differ by more than is to be measured, so the extra work itself is timed."""
    hand_over, pauses, plans = PlanFeed.hand_over, [], []

    def timed(feed, objective):
        started = time.perf_counter()
        hand_over(feed, objective)
        pauses.append(time.perf_counter() - started)

    with mock.patch.object(PlanFeed, "hand_over", timed):
        result = lotsched.solve(problem, time_limit=seconds, threads=threads, on_plan=plans.append)
    extra = {"rows": len(result.plan), "plans": len(plans)}
    extra["per_cent"] = round(100 * sum(pauses) / result.seconds, 2)
    return Row(case, "lotsched", result.seconds, result.status, time_limit=seconds, extra=extra)


def streamed_cases():
    for kind in PACKAGES:
        yield kind, hard_problem(kind, 4)
    for orders in (1000, 5000):
        dates = {"time_unit": "minutes", "start": "2027-01-04T06:00"}
        yield f"{orders} dated orders", family_book(orders, 20).replace(**dates)


def measure_streams(data):
    return (streamed(case, problem) for case, problem in streamed_cases())


def stream_guards(rows):
    worst = max(rows, key=lambda row: row.extra["per_cent"])
    share = worst.extra["per_cent"]
    yield Guard("`on_plan` takes under 3 % of a solve", f"{share} % on {worst.case}", share < 3)


def measure_many(data):
    from distributed import Client, LocalCluster

    problems = [hard_problem("dlsp"), hard_problem("parallel")] * 6

    def timed(executor):
        lotsched.solve_many(problems[:4], executor, work_limit=0)  # loads the code on the workers
        started = time.perf_counter()
        results = lotsched.solve_many(problems, executor, work_limit=5e8, threads=1)
        assert all(result.plan for result in results)
        return time.perf_counter() - started

    for workers in sorted({1, THREADS}):
        case = f"{workers} at a time"
        with ThreadPoolExecutor(workers) as pool:
            yield Row(case, "threads", timed(pool))
        with ProcessPoolExecutor(workers) as pool:
            yield Row(case, "processes", timed(pool))
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=workers, **local) as cluster, Client(cluster) as client:
            yield Row(case, "Dask", timed(client))


def many_guards(rows):
    """Catches a kernel that keeps the GIL, with which threads would gain nothing."""
    times = [row.seconds for row in rows if row.solver == "threads"]
    if len(times) > 1:
        speedup = times[0] / times[-1]
        yield Guard(
            "Threads are at least 1.5 times as fast as one", f"{speedup:.2f} times", speedup >= 1.5
        )


SUITES = [
    Suite(
        "embedding-calls",
        "Embedding: import and tiny problems",
        "The import is timed in a fresh interpreter after NumPy's. The tiny problems are those in "
        "`tests/cases`, each the median of 21 solves of a freshly read problem.",
        measure_calls,
        call_guards,
    ),
    Suite(
        "embedding-limits",
        "Embedding: how promptly the limits act",
        f"Every method is stopped after {LIMIT} s on the problems of `tests/hard_problems.py`, "
        "at up to four times their size.",
        measure_limits,
        limit_guards,
    ),
    Suite(
        "embedding-streams",
        "Embedding: the cost of streamed plans",
        f"The share of a solve of {STREAMED_SECONDS} s that goes into building and checking plans "
        "for `on_plan`, on the problems of `tests/hard_problems.py` at four times their size, and "
        "on order books of 1,000 and 5,000 orders whose rows have dates.",
        measure_streams,
        stream_guards,
    ),
    Suite(
        "embedding-many",
        "Embedding: many problems",
        "`solve_many` on 12 problems with the same work limit and one thread each. The Dask "
        "cluster is on this machine.",
        measure_many,
        many_guards,
    ),
]
