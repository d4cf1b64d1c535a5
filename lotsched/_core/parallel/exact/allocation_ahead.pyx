"""Lower bounds on the setups that still lie ahead of a route.

Every lot after the first pays its product's lead-in, the least changeover to it. On top of those,
visiting a set S from product i takes at least

    ahead[S][i] = min over j in S of detour[i][j] + ahead[S - j][j]

where a detour is the shortest chain of changeovers less their lead-ins. So the bound holds whatever
else the route makes in between. One float64 row a set: O(n^2 2^n) time and O(n 2^n) memory.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.parallel.exact.shared cimport Rules, bit
from lotsched._core.common.platform cimport lowest_bit, popcount


cdef enum:
    MOST_TABULATED = 20


cdef bint build_ahead(
    Ahead* ahead, Rules* rules, int n, int64_t memory, Arena arena, Meter* meter
) noexcept nogil:
    """Works until complete (True) or at a limit. There is a table only if it fits in `memory`."""
    if not ahead.position:
        find_lead_ins(ahead, rules, n)
        if ahead.count <= MOST_TABULATED and <int64_t>8 * ahead.count << ahead.count <= memory:
            open_table(ahead, rules, n, arena)
        ahead.position = 1
    cdef int i, j, count = ahead.count
    cdef double* row
    cdef double later
    cdef uint64_t rest
    while ahead.times and ahead.position < <int64_t>1 << count:
        if poll(meter, count * count // 3):
            return False
        row, rest = ahead.times + ahead.position * count, ahead.position
        for i in range(count):
            row[i] = INFINITY
        while rest:
            j = lowest_bit(rest)
            rest &= rest - 1
            later = ahead.times[(ahead.position ^ bit(j)) * count + j]
            for i in range(count):
                row[i] = min(row[i], ahead.detour[j * count + i] + later)
        ahead.position += 1
    return True


cdef void find_lead_ins(Ahead* ahead, Rules* rules, int n) noexcept nogil:
    cdef int i, j
    ahead.count = popcount(rules.allowed)
    for j in range(n):
        ahead.place[j], ahead.lead_in[j] = popcount(rules.allowed & (bit(j) - 1)), INFINITY
        for i in range(n):
            ahead.lead_in[j] = min(ahead.lead_in[j], rules.setup[i * n + j])


cdef void open_table(Ahead* ahead, Rules* rules, int n, Arena arena) noexcept nogil:
    cdef int i, j, k, count = ahead.count
    cdef double* detour = <double*>arena.take(count * (count + (1 << count)), sizeof(double))
    if detour == NULL:
        return
    ahead.detour, ahead.times = detour, detour + count * count
    for j in range(n):
        for i in range(n):
            if i != j and rules.allowed & bit(i) and rules.allowed & bit(j):
                k = ahead.place[j] * count + ahead.place[i]
                detour[k] = rules.setup[i * n + j]
                if detour[k] < INFINITY:
                    detour[k] -= ahead.lead_in[j]
    for k in range(count):
        for j in range(count):
            for i in range(count):
                detour[j * count + i] = min(
                    detour[j * count + i], detour[k * count + i] + detour[j * count + k]
                )
