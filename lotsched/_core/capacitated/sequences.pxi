"""Shortens each slot's changeovers by exchanging runs of lots, and dropping needless returns."""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lotsched._core.capacitated.data cimport ProblemData, Line
from lotsched._core.common.control cimport Control, Meter, poll


cdef struct Runs:  # two runs of lots in a row, and the lots around them; `after` is -1 if none
    int before, first_start, first_end, second_start, second_end, after


def resequence(ProblemData data, int64_t[::1] slots, int64_t[::1] routes, Control control):
    """Reorders the setups in place, and returns how many are left.

    No slot gets dearer or longer, and each hands on the setup that it did.
    """
    cdef Py_ssize_t start, read = 0, kept = 0
    cdef int state
    cdef const Line* line
    cdef int64_t slot, machine
    cdef bint keeps_last = data.carry_over
    with nogil:
        while read < slots.shape[0]:
            start, slot = kept, slots[read]
            while read < slots.shape[0] and slots[read] == slot:
                slots[kept], routes[kept] = slot, routes[read]
                read, kept = read + 1, kept + 1
            machine = slot // data.periods
            line = data.lines + machine
            state = line.initial if keeps_last or slot % data.periods == 0 else line.count + 1
            if keeps_last and start and slots[start - 1] // data.periods == machine:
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
    cdef int first, second, end
    cdef Runs runs
    cdef double time, cost
    for first in range(count):
        runs.before = routes[first - 1] - line.first if first else state
        runs.first_start = routes[first] - line.first
        for second in range(first + 1, count):
            if poll(meter, 10 * (count - second)):
                return False
            runs.first_end = routes[second - 1] - line.first
            runs.second_start = routes[second] - line.first
            for end in range(second + 1, count + 1 - keeps_last):
                runs.second_end = routes[end - 1] - line.first
                runs.after = routes[end] - line.first if end < count else -1
                if (
                    runs.before == runs.second_start
                    or runs.second_end == runs.first_start
                    or runs.first_end == runs.after
                ):
                    continue
                time, cost = gain(line.time, line.count, &runs), gain(line.cost, line.count, &runs)
                if min(time, cost) >= 0 and max(time, cost) > 0:
                    reverse(routes, first, second)
                    reverse(routes, second, end)
                    reverse(routes, first, end)
                    return True
    return False


cdef inline double gain(const double* steps, Py_ssize_t width, const Runs* runs) noexcept nogil:
    """What exchanging the runs saves; 0 if it is within rounding."""
    cdef double old = steps[runs.before * width + runs.first_start]
    cdef double new = steps[runs.before * width + runs.second_start]
    old += steps[runs.first_end * width + runs.second_start]
    new += steps[runs.second_end * width + runs.first_start]
    if runs.after >= 0:
        old += steps[runs.second_end * width + runs.after]
        new += steps[runs.first_end * width + runs.after]
    if new == INFINITY:
        return -1
    return old - new if new > old * (1 + 1e-15) or new < old * (1 - 1e-15) else 0


cdef inline void reverse(int64_t* routes, int start, int end) noexcept nogil:
    while start < end - 1:
        end -= 1
        routes[start], routes[end] = routes[end], routes[start]
        start += 1
