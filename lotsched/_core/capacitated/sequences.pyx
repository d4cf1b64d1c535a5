"""Shortens each slot's changeovers by exchanging runs of lots, and dropping needless returns."""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lotsched._core.capacitated.factory cimport Factory, Line
from lotsched._core.common.control cimport Control, Meter, poll


def resequence(Factory factory, int64_t[::1] slots, int64_t[::1] routes, Control control):
    """In place; returns how many setups are left.

    No slot gets dearer or longer, and each hands on the setup that it did.
    """
    cdef Py_ssize_t start, read = 0, kept = 0
    cdef int state
    cdef const Line* line
    cdef int64_t slot, machine
    cdef bint keeps_last = factory.carry_over
    with nogil:
        while read < slots.shape[0]:
            start, slot = kept, slots[read]
            while read < slots.shape[0] and slots[read] == slot:
                slots[kept], routes[kept] = slot, routes[read]
                read, kept = read + 1, kept + 1
            machine = slot // factory.periods
            line = factory.lines + machine
            state = line.initial if keeps_last or slot % factory.periods == 0 else line.count + 1
            if keeps_last and start and slots[start - 1] // factory.periods == machine:
                state = routes[start - 1] - line.first
            while not poll(&control.meter, (kept - start) * (kept - start)):
                if drop_return(line, state, &routes[start], kept - start, keeps_last):
                    kept -= 1
                elif not exchange(
                    line, state, &routes[start], kept - start, keeps_last, &control.meter
                ):
                    break
    return kept


cdef bint drop_return(
    const Line* line, int state, int64_t* routes, int count, bint keeps_last
) noexcept nogil:
    """Drops a setup for a product that the slot is set up for anyway, unless it is a bridge."""
    cdef int place, other, before, lot, after
    cdef bint returns
    for place in range(count - keeps_last):
        before = routes[place - 1] - line.first if place else state
        lot = routes[place] - line.first
        after = routes[place + 1] - line.first if place + 1 < count else -1
        returns = lot == state
        for other in range(count):
            returns |= other != place and routes[other] == routes[place]
        if returns and before != after and (after < 0 or not (
            shortens(line.time, line.count, before, lot, after)
            or shortens(line.cost, line.count, before, lot, after)
            or line.time[<Py_ssize_t>before * line.count + after] == INFINITY
        )):
            for other in range(place + 1, count):
                routes[other - 1] = routes[other]
            return True
    return False


cdef inline bint shortens(
    const double* steps, Py_ssize_t width, int before, int via, int after
) noexcept nogil:
    return steps[before * width + via] + steps[via * width + after] < steps[before * width + after]


cdef bint exchange(
    const Line* line, int state, int64_t* routes, int count, bint keeps_last, Meter* meter
) noexcept nogil:
    """Makes the first exchange that gains, of the runs that begin at `first` and `second`."""
    cdef int first, second, end, before, after
    cdef int[4] ends
    cdef double time, cost
    for first in range(count):
        before = routes[first - 1] - line.first if first else state
        for second in range(first + 1, count):
            if poll(meter, 10 * (count - second)):
                return False
            for end in range(second + 1, count + 1 - keeps_last):
                ends[0], ends[1] = routes[first] - line.first, routes[second - 1] - line.first
                ends[2], ends[3] = routes[second] - line.first, routes[end - 1] - line.first
                after = routes[end] - line.first if end < count else -1
                if before == ends[2] or ends[3] == ends[0] or ends[1] == after:
                    continue
                time = gain(line.time, line.count, before, ends, after)
                cost = gain(line.cost, line.count, before, ends, after)
                if min(time, cost) >= 0 and max(time, cost) > 0:
                    reverse(routes, first, second)
                    reverse(routes, second, end)
                    reverse(routes, first, end)
                    return True
    return False


cdef inline double gain(
    const double* steps, Py_ssize_t width, int before, const int* ends, int after
) noexcept nogil:
    """0 if it is within rounding."""
    cdef double old = steps[before * width + ends[0]] + steps[ends[1] * width + ends[2]]
    cdef double new = steps[before * width + ends[2]] + steps[ends[3] * width + ends[0]]
    if after >= 0:
        old += steps[ends[3] * width + after]
        new += steps[ends[1] * width + after]
    if new == INFINITY:
        return -1
    return old - new if new > old * (1 + 1e-15) or new < old * (1 - 1e-15) else 0


cdef inline void reverse(int64_t* routes, int start, int end) noexcept nogil:
    while start < end - 1:
        end -= 1
        routes[start], routes[end] = routes[end], routes[start]
        start += 1
