"""The two exact methods for the makespan."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from lotsched._core.single_product import makespan as single_makespan
from lotsched.running.run import Run
from lotsched.single_product.plans import report, scale_problem
from lotsched.single_product.problem import SingleProductProblem


def bisection(problem: SingleProductProblem, run: Run) -> None:
    """Bisects on the makespan, for any lots and quantities."""
    data = scale_problem(problem)
    report(problem, data, single_makespan.bisect(data, run.control), run)


def breakpoints(problem: SingleProductProblem, run: Run) -> None:
    """The O(m log m) method for continuous volumes that each lie in one window.

    Capacity is linear between the times at which a machine reaches an end of its window. This finds
    the two such times around the optimum, and solves for it there.
    """
    data = scale_problem(problem)
    columns = np.empty((3, data.count))
    data.write_machines(columns)
    unit_time, low, top = columns
    if data.many:
        top = np.where(top > 0, np.maximum(low, data.demand), 0)
    opens, fills = unit_time * low, unit_time * top
    times = np.sort(np.concatenate([[0], opens, fills]))

    def decides(time: float) -> bool:
        return run.control.poll(10 * data.count) or single_makespan.is_feasible(data, time)

    first = bisect_left(times, True, key=decides)
    if first == len(times) or run.control.poll():
        # Without a step of its own, bisection gives a first plan and bound, or shows there is none.
        report(problem, data, single_makespan.bisect(data, run.control), run)
        return
    optimum = times[first]
    if first:
        before = times[first - 1]
        left = math.fsum([data.demand, *(-top[fills <= before]).tolist()])
        rate = math.fsum((1 / unit_time[(opens <= before) & (before < fills)]).tolist())
        if rate:
            optimum = min(optimum, max(before, left / rate))
    value = single_makespan.adopt(data, optimum)
    report(problem, data, (value, value), run)


def needs_makespan(problem: SingleProductProblem) -> str | None:
    return None if problem.objective == "makespan" else "it minimises the makespan"


def needs_one_window(problem: SingleProductProblem) -> str | None:
    if problem.quantities == "discrete":
        return "it needs continuous quantities"
    machines = problem.machines
    if not problem.one_lot_per_machine and (machines.max_lot < 2 * machines.min_lot).any():
        return "it needs one lot per machine, or every max_lot at least twice its min_lot"
    return needs_makespan(problem)
