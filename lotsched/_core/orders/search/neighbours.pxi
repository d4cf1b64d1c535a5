# The orders that are worth moving together with an order, and those that it can cheaply follow.
from libc.math cimport INFINITY, fabs

from lotsched._core.common.sorting cimport Ranked
from lotsched._core.orders.data cimport Order


cdef enum:
    ORDERS_TO_COMPARE = 1024  # those with the nearest dates


cdef inline double urgency(const Order* order) noexcept nogil:
    return min(order.due, order.deadline)


cdef inline void rank(Ranked* nearest, int* count, int most, double key, int order) noexcept nogil:
    """Keeps the `most` least keys, in order."""
    if count[0] == most and key >= nearest[most - 1].key:
        return
    cdef int place = min(count[0], most - 1)
    count[0] = place + 1
    while place and nearest[place - 1].key > key:
        nearest[place] = nearest[place - 1]
        place -= 1
    nearest[place] = Ranked(key, order)


cdef inline double changeover_distance(
    const Plan* plan, const Sequence* sequence, int before, int after
) noexcept nogil:
    """Its time, and its cost as the time that would cost as much."""
    cdef Changeover step = changeover(plan, sequence, before, after)
    return step.time + step.cost * plan.scale.duration / plan.scale.cost


cdef const Neighbours* neighbours_of(Plan* plan, int order) noexcept nogil:
    """There must be a second order."""
    cdef Neighbours* own = plan.neighbours + order
    if own.relative_count:
        return own
    cdef const Sequence* sequence = plan.sequences + plan.pieces[order].machine
    cdef Ranked relatives[RELATIVES]
    cdef Ranked predecessors[PREDECESSORS]
    cdef int product = plan.orders[order].product, index, other
    cdef double date = urgency(plan.orders + order), apart, into, out_of
    cdef int stop = min(
        max(plan.date_ranks[order] + ORDERS_TO_COMPARE // 2, ORDERS_TO_COMPARE), plan.order_count
    )
    cdef int first = max(stop - ORDERS_TO_COMPARE, 0)
    for index in range(first, stop):
        other = <int>plan.by_date[index]
        if other == order:
            continue
        apart = 0
        if max(date, urgency(plan.orders + other)) < INFINITY:
            apart = plan.tuning.date_distance * fabs(urgency(plan.orders + other) - date)
        apart += 1e-4 * plan.scale.duration * uniform(plan)
        into = changeover_distance(plan, sequence, plan.orders[other].product, product)
        out_of = changeover_distance(plan, sequence, product, plan.orders[other].product)
        rank(relatives, &own.relative_count, RELATIVES, min(into, out_of) + apart, other)
        rank(predecessors, &own.predecessor_count, PREDECESSORS, into + 0.1 * apart, other)
    for index in range(own.relative_count):
        own.relatives[index] = <int>relatives[index].index
    for index in range(own.predecessor_count):
        own.predecessors[index] = <int>predecessors[index].index
    plan.steps += 15 * (stop - first)
    return own
