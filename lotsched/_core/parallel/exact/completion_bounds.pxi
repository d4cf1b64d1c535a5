"""Completion bounds for pricing: the least setup time that still lies ahead of a route.

Every lot after the first pays its product's lead-in, the least changeover to it. On top of those,
visiting a set S from product i takes at least

    completion[S][i] = min over j in S of detour[i][j] + completion[S - j][j]

where a detour is the shortest chain of changeovers less their lead-ins. So the bound holds whatever
else the route makes in between. One float64 row a set: O(n^2 2^n) time and O(n 2^n) memory.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit, popcount
from lotsched._core.parallel.data cimport CAPACITY
from lotsched._core.parallel.exact.model cimport NodeRules, bit, shorten_by_chains
from lotsched._core.parallel.exact.tuning cimport MAX_TABULATED


cdef struct Completion:
    int count
    int64_t position  # the next set
    int place[CAPACITY]  # a product's bit in a set and its column in a row
    double lead_in[CAPACITY]
    double* detour  # [to][from]
    double* times  # [set][from]; NULL if the machine has no table


cdef bint build_completion(
    Completion* completion, NodeRules* rules, int n, int64_t memory, Arena arena, Meter* meter
) noexcept nogil:
    """Works until complete (True) or at a limit. There is a table only if it fits in `memory`."""
    cdef int i, j, count
    if not completion.position:
        find_lead_ins(completion, rules, n)
        count = completion.count
        if count <= MAX_TABULATED and <int64_t>8 * count << count <= memory:
            open_completion(completion, rules, n, arena)
        completion.position = 1
    count = completion.count
    cdef double* row
    cdef double later
    cdef uint64_t rest
    while completion.times and completion.position < <int64_t>1 << count:
        if poll(meter, count * count // 3):
            return False
        row, rest = completion.times + completion.position * count, completion.position
        for i in range(count):
            row[i] = INFINITY
        while rest:
            j = lowest_bit(rest)
            rest &= rest - 1
            later = completion.times[(completion.position ^ bit(j)) * count + j]
            for i in range(count):
                row[i] = min(row[i], completion.detour[j * count + i] + later)
        completion.position += 1
    return True


cdef void find_lead_ins(Completion* completion, NodeRules* rules, int n) noexcept nogil:
    cdef int i, j
    completion.count = popcount(rules.allowed)
    for j in range(n):
        completion.place[j] = popcount(rules.allowed & (bit(j) - 1))
        completion.lead_in[j] = INFINITY
        for i in range(n):
            completion.lead_in[j] = min(completion.lead_in[j], rules.setup[i * n + j])


cdef void open_completion(
    Completion* completion, NodeRules* rules, int n, Arena arena
) noexcept nogil:
    cdef int i, j, k, count = completion.count
    cdef double* detour = <double*>arena.take(count * (count + (1 << count)), sizeof(double))
    if detour == NULL:
        return
    completion.detour, completion.times = detour, detour + count * count
    for j in range(n):
        for i in range(n):
            if i != j and rules.allowed & bit(i) and rules.allowed & bit(j):
                k = completion.place[j] * count + completion.place[i]
                detour[k] = rules.setup[i * n + j]
                if detour[k] < INFINITY:
                    detour[k] -= completion.lead_in[j]
    shorten_by_chains(detour, count, count)
