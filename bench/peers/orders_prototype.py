"""A C++ program for the simplest order books: ruin and recreate, cooled once over its time.

It is not part of lotsched, and lies beside the data as `prototypes/search.py` and `search.cpp`. It
takes whole numbers, one lot an order, one calendar, and no costs but tardiness and setup time.
"""

import importlib.util
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import lotsched
from bench.harness import THREADS, Case, Row

ORDER_KEYS = ("name", "product", "quantity", "release", "due", "tardiness_cost")
MACHINE_KEYS = ("name", "unit_time", "setup_time", "initial_product", "initial_setup_time")


def run(data: Path, case: Case, seconds: float, seed: int) -> Row:
    """The best of a run on each core, as lotsched's checker values it. Only its search is timed."""
    path = data.parent / "prototypes" / "search.py"
    if not path.exists():
        raise FileNotFoundError(f"there is no {path}")
    spec = importlib.util.spec_from_file_location("prototype", path)
    prototype = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(prototype)
    document = case.problem.to_dict()
    for table, keys in (("orders", ORDER_KEYS), ("machines", MACHINE_KEYS)):
        document[table] = [{key: entry[key] for key in keys} for entry in document[table]]

    prototype.solve(document, 0)  # compiles it
    seeds = range(seed * THREADS, (seed + 1) * THREADS)
    with ThreadPoolExecutor(THREADS) as pool:
        plans = list(pool.map(lambda own: prototype.solve(document, seconds, own)[1], seeds))
    reports = [lotsched.check(case.problem, plan) for plan in plans]
    best = min(report.objective for report in reports if report.feasible)
    return Row(case.name, "Prototype", seconds, "feasible", best, None, case.reference, seconds)
