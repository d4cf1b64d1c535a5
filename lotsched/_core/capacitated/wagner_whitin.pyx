"""Each product's cheapest plan without capacities: Wagner and Whitin's recursion, with backlog.

Some best plan serves each run of periods from one lot (Zangwill). With `covered[k]` the least cost
of the demand before period k, a lot of route r in period t gives, for every k <= t <= l,

    covered[l + 1] <= covered[k] + fixed[r, t] + unit[r, t] * demand(k..l)
                      + backlog(k..t) + holding(t..l)
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lotsched._core.capacitated.data cimport ProblemData
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, poll

import numpy as np


cdef struct Step:
    double covered
    int route, period, first  # of the lot that serves the period before; no route if it needs none


def plan_products(
    ProblemData data,
    const double[:, ::1] fixed,
    const double[:, ::1] unit,
    const double[::1] storage_price,
    Control control,
    memory_limit,
):
    """The least cost and its quantities by route and period, or None if it was stopped.

    No fixed cost is negative, nor any unit cost with its holding to the end.
    """
    cdef Arena arena = Arena(memory_limit)
    cdef Step* steps = <Step*>arena.need(data.periods + 1, sizeof(Step))
    cdef double[:, ::1] made = np.zeros((data.routes, data.periods))
    cdef double total = 0
    cdef int product, period, index
    cdef int64_t work
    cdef bint stopped = False
    with nogil:
        for product in range(data.products):
            for period in range(data.periods + 1):
                steps[period] = Step(INFINITY if period else 0, -1, 0, 0)
            for period in range(data.periods):
                work = 5
                for index in range(
                    data.product_start[product], data.product_start[product + 1]
                ):
                    index = data.by_product[index]
                    work += try_lot(
                        data, steps, index, period, fixed[index, period], unit[index, period],
                        &storage_price[0],
                    )
                if data.demand[product * data.periods + period] == 0:
                    if steps[period].covered <= steps[period + 1].covered:
                        steps[period + 1] = Step(steps[period].covered, -1, 0, period)
                stopped = poll(&control.meter, work)
                if stopped:
                    break
            if stopped:
                break
            total += trace(data, steps, product, made)
    return None if stopped else (total, np.asarray(made))


cdef inline int64_t try_lot(
    ProblemData data, Step* steps, int route, int period, double fixed, double unit,
    const double* price,
) noexcept nogil:
    cdef int product = data.product_of[route], first = period, other
    cdef const double* demand = data.demand + product * data.periods
    cdef double backlog = data.backlog_cost[product], cost = steps[period].covered, late = 0
    cdef int64_t work = 5
    if backlog < INFINITY:
        for other in range(period - 1, -1, -1):
            late += demand[other] * (unit + backlog * (period - other))
            work += 2
            if steps[other].covered + late < cost:
                cost, first = steps[other].covered + late, other
    cost += fixed
    for other in range(period, data.periods):
        cost += unit * demand[other]
        unit += data.holding_cost[product] + price[other] / data.unit[product]
        if cost < steps[other + 1].covered:
            steps[other + 1] = Step(cost, route, period, first)
    return work + 2 * (data.periods - period)


cdef double trace(
    ProblemData data, const Step* steps, int product, double[:, ::1] made
) noexcept nogil:
    """Adds the best plan to `made`, and returns its cost. The last demands may stay unmet."""
    cdef const double* demand = data.demand + product * data.periods
    cdef int end = data.periods, period
    cdef double cost = steps[end].covered, unmet = 0
    if data.backlog_cost[product] < INFINITY:
        for period in range(data.periods - 1, -1, -1):
            unmet += demand[period] * data.backlog_cost[product] * (data.periods - period)
            if steps[period].covered + unmet < cost:
                cost, end = steps[period].covered + unmet, period
    while end and cost < INFINITY:
        for period in range(steps[end].first, end):
            if steps[end].route >= 0:
                made[steps[end].route, steps[end].period] += demand[period]
        end = steps[end].first
    return cost
