"""Segment exchange: the 3-opt move that reverses nothing, and so suits asymmetric changeovers.

Two neighbouring segments of a route swap places, which replaces three changeovers. Only the
changeovers that the present move has made are examined, as with don't-look bits.
"""
from libc.math cimport INFINITY

cimport lotsched._core.parallel.search.tuning as tuning
from lotsched._core.parallel.search.routes cimport (
    Lot,
    Route,
    SearchState,
    changeover,
    changeover_stamp,
    energy,
    exchange_segments,
    row,
    unit_time,
)


cdef inline bint is_exchange_allowed(
    SearchState* s, int machine, int first, int middle, int last
) noexcept nogil:
    """Whether an exchange that saves setup time also suits the due dates and precedence."""
    cdef Route* route = &s.routes[machine]
    if s.data.line_design:
        return may_overtake(s, route, first, middle, last)
    cdef Route trial = Route(NULL, 0, 0, -INFINITY)
    cdef int step, position, previous = route.lots[0].product
    cdef Lot* lot
    for step in range(1, route.length + 1):
        position = step
        if first < step <= last:
            position += middle - first if step - first <= last - middle else middle - last
        lot = &route.lots[position]
        trial.load += changeover(s, machine, previous, lot.product)
        trial.load += unit_time(s, machine, lot.product) * lot.quantity
        trial.late = max(trial.late, trial.load - s.data.due[lot.product])
        previous = lot.product
    s.work += 15 + 3 * route.length
    return energy(s, machine, &trial) < energy(s, machine, route)


cdef inline bint exchange_at(SearchState* s, int machine, int first) noexcept nogil:
    """Makes the best exchange that replaces the changeover after position `first`, if any saves.

    The route is read as a cycle through the depot, and cut after `first`, `second` and `third`.
    A saving exchange can be started at a cut whose own new changeover is shorter.
    """
    cdef Lot* lots = s.routes[machine].lots
    cdef int stops = s.routes[machine].length + 1
    cdef float* from_first = row(s, s.data.leaving, machine, lots[first].product)
    cdef float* closing = row(s, s.data.entering, machine, lots[first + 1].product)
    cdef float* from_second
    cdef double opening, saving, best = 1e-15 * s.data.forbidden
    cdef int second = first, third, low, high, vetoes = 0
    cdef int best_low = -1, best_middle = 0, best_high = 0
    cdef bint is_vetted = s.data.lateness or s.data.line_design
    s.work += 15 + 2 * stops
    while vetoes < tuning.MAX_VETOES:
        second = second + 1 if second + 1 < stops else 0
        if second == first:
            break
        opening = <double>lots[first + 1].setup - from_first[lots[second + 1].product]
        if opening <= 0:
            continue
        opening += lots[second + 1].setup
        from_second = row(s, s.data.leaving, machine, lots[second].product)
        s.work += 15 + 2 * (first - second if first > second else first - second + stops)
        third = second + 1 if second + 1 < stops else 0
        while third != first:
            saving = opening - from_second[lots[third + 1].product]
            saving += <double>lots[third + 1].setup - closing[lots[third].product]
            if saving > best:
                low, high = min(first, second, third), max(first, second, third)
                if is_vetted and not is_exchange_allowed(
                    s, machine, low, first + second + third - low - high, high
                ):
                    vetoes += 1
                    if vetoes == tuning.MAX_VETOES:
                        break
                else:
                    best, best_low, best_high = saving, low, high
                    best_middle = first + second + third - low - high
            third = third + 1 if third + 1 < stops else 0
    if best_low >= 0:
        exchange_segments(s, machine, best_low, best_middle, best_high)
    return best_low >= 0


cdef void improve_order(SearchState* s, int machine) noexcept nogil:
    """Examines the machine's new changeovers, and those that the exchanges make in turn."""
    cdef int position, length = s.routes[machine].length
    cdef bint improved = length > 1
    while improved and s.work < tuning.MAX_EXCHANGE_WORK:
        improved = False
        for position in range(length + 1):
            if changeover_stamp(s, machine, position)[0] == s.move:
                changeover_stamp(s, machine, position)[0] = 0
                improved |= exchange_at(s, machine, position)
        s.work += 10 + length
