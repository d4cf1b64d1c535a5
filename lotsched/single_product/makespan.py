"""The two exact methods for the makespan."""

from __future__ import annotations

import math
from bisect import bisect_left

import numpy as np

from lotsched._core.single_product import makespan as kernels
from lotsched.running.run import Run
from lotsched.single_product.incumbent import report
from lotsched.single_product.instance import prepare
from lotsched.single_product.problem import SingleProductProblem


def bisection(problem: SingleProductProblem, run: Run) -> None:
    """Bisects on the makespan, for any lots and quantities."""
    instance = prepare(problem)
    report(instance, kernels.bisect(instance.data, run.control), run)


def breakpoints(problem: SingleProductProblem, run: Run) -> None:
    """The O(m log m) method for continuous volumes that each lie in one window.

    Capacity is linear between the times at which a machine reaches an end of its window. This finds
    the two such times around the optimum, and solves for it there.
    """
    instance = prepare(problem)
    data = instance.data
    unit_time, low, top = np.empty((3, data.count))
    data.write_machines(unit_time, low, top)
    if data.many:
        top = np.where(top > 0, np.maximum(low, data.demand), 0)
    opens, fills = unit_time * low, unit_time * top
    times = np.sort(np.concatenate([[0], opens, fills]))

    def decides(time: float) -> bool:
        return run.control.poll(10 * data.count) or kernels.is_feasible(data, time)

    first = bisect_left(times, True, key=decides)
    if first == len(times) or run.control.poll():
        # Without a step of its own, bisection gives a first plan and bound, or shows there is none.
        report(instance, kernels.bisect(data, run.control), run)
        return
    optimum = times[first]
    if first:
        before = times[first - 1]
        left = math.fsum([data.demand, *(-top[fills <= before]).tolist()])
        rate = math.fsum((1 / unit_time[(opens <= before) & (before < fills)]).tolist())
        if rate:
            optimum = min(optimum, max(before, left / rate))
    value = kernels.adopt(data, optimum)
    report(instance, (value, value), run)
