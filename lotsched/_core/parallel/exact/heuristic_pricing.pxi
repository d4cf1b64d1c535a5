"""Heuristic pricing: a known route with its lots sized for new prices, or one nearby.

A route's best sizes give the time before each deadline to the most valuable lots first, in
O(lots^2). A descent then drops, adds, moves or replaces one lot at a time. It only spares the exact
search some calls, and proves nothing.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport uint8_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.control cimport Meter
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.model cimport (
    BRIDGE,
    MasterColumn,
    NodeRules,
    Prices,
    bit,
    occupy,
    usable,
)


cdef struct Descent:
    ProblemData* data
    NodeRules* rules
    Prices* prices
    Meter* meter
    double target, value
    int count, length
    int by_slope[CAPACITY]  # the products with a price
    uint64_t members
    uint8_t route[CAPACITY]
    double amount[CAPACITY]


cdef bint adapt_route(
    ProblemData* data, NodeRules* rules, Prices* prices, double target, MasterColumn* start,
    bint neighbours, MasterColumn* best, Meter* meter,
) noexcept nogil:
    """Replaces `best` if this finds a column worth more. Routes with bridges are left alone."""
    cdef Descent descent
    cdef double slope[CAPACITY]
    cdef int j, k
    for k in range(start.length):
        if start.route[k] >= BRIDGE:
            return False
    if rules.prefix_length or rules.not_next[0]:
        return False
    descent.data, descent.rules, descent.prices, descent.meter = data, rules, prices, meter
    descent.target, descent.value, descent.count = target, -INFINITY, 0
    for j in range(data.n):
        if rules.allowed & bit(j) and prices.useful[j] > 0:
            slope[j] = prices.useful[j] / rules.unit_time[j] if rules.unit_time[j] else INFINITY
            k = descent.count
            while k and slope[descent.by_slope[k - 1]] < slope[j]:
                descent.by_slope[k] = descent.by_slope[k - 1]
                k -= 1
            descent.by_slope[k] = j
            descent.count += 1
    if not try_route(&descent, start.route, start.length):
        return False
    if neighbours:
        for _ in range(data.n):
            if not step(&descent):
                break
    if not descent.value > best.value:
        return False
    best.value, best.members, best.length = descent.value, descent.members, descent.length
    for k in range(descent.length):
        j = best.route[k] = descent.route[k]
        best.amount[j], best.lots[j] = descent.amount[j], 1
    return True


cdef bint step(Descent* descent) noexcept nogil:
    """Takes out each lot in turn, or none, and puts in a product anywhere, or none."""
    cdef uint8_t route[CAPACITY]
    cdef uint8_t rest[CAPACITY]
    cdef uint64_t members = descent.members
    cdef int out, k, j, length = descent.length
    cdef double before = descent.value
    memcpy(route, descent.route, length)
    for k in range(descent.count):
        if not members & bit(descent.by_slope[k]):
            try_places(descent, route, length, descent.by_slope[k], 0, length)
    for out in range(length):
        memcpy(rest, route, out)
        memcpy(rest + out, route + out + 1, length - out - 1)
        try_places(descent, rest, length - 1, route[out], 0, length - 1)
        if descent.rules.required & bit(route[out]):
            continue
        try_route(descent, rest, length - 1)
        for k in range(descent.count):
            j = descent.by_slope[k]
            if not members & bit(j):
                try_places(descent, rest, length - 1, j, out, out)
    return descent.value > before


cdef inline void try_places(
    Descent* descent, const uint8_t* route, int length, int j, int first, int last
) noexcept nogil:
    cdef uint8_t longer[CAPACITY]
    cdef int place
    for place in range(first, last + 1):
        memcpy(longer, route, place)
        longer[place] = j
        memcpy(longer + place + 1, route + place, length - place)
        try_route(descent, longer, length + 1)


cdef bint try_route(Descent* descent, const uint8_t* route, int length) noexcept nogil:
    """Sizes a route's lots, and keeps it if it obeys the rules and is the most valuable yet."""
    cdef NodeRules* rules = descent.rules
    cdef double room[CAPACITY]
    cdef double price[CAPACITY]
    cdef double extra[CAPACITY]
    cdef int place[CAPACITY]
    cdef uint64_t done = 0, rest
    cdef int j, k, n = descent.data.n, last = n
    cdef double time = 0, value = 0, wanted, unit_time
    descent.meter.spent += 15 * length
    for k in range(length):
        j = route[k]
        time += rules.setup[last * n + j] + rules.unit_time[j] * rules.least[j]
        room[k] = usable(rules, descent.target + descent.data.due[j] - time)
        if room[k] < 0 or rules.not_after[j] & done:
            return False
        price[j], rest = descent.prices.useful[j], done if descent.prices.late else 0
        while rest:
            price[j] -= descent.prices.late[j * n + lowest_bit(rest)]
            rest &= rest - 1
        value += price[j] * rules.least[j]
        place[j], extra[j], last, done = k, 0, j, done | bit(j)
    for k in range(length - 2, -1, -1):
        room[k] = min(room[k], room[k + 1])
    for k in range(descent.count):
        j = descent.by_slope[k]
        if not done & bit(j) or price[j] <= 0:
            continue
        unit_time, wanted = rules.unit_time[j], rules.useful[j] - rules.least[j]
        if unit_time == 0:
            extra[j] = wanted
        elif room[place[j]] > 0:
            extra[j] = occupy(room, length, place[j], unit_time * wanted) / unit_time
            if descent.data.discrete:
                extra[j] = floor(extra[j] + 1e-9)
        value += price[j] * extra[j]
    if not value > descent.value + 1e-13:
        return False
    descent.value, descent.members, descent.length = value, done, length
    for k in range(length):
        j = descent.route[k] = route[k]
        descent.amount[j] = rules.least[j] + extra[j]
    return True
