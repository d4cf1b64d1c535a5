"""Pricing for makespan: a machine's most valuable work, from its setup table (Theorem 1).

    max  sum of price[j] x[j]   over sets S,   least[j] <= x[j] <= useful[j] for j in S,
    such that   table[S] + sum of unit_time[j] x[j] <= target

For one set this is a fractional knapsack. Sets are searched depth first in order of price per unit
of time, and bounded by the same knapsack with the undecided products free of setups.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.model cimport (
    MasterColumn,
    NodeRules,
    Prices,
    bit,
    common_divisor,
)
from lotsched._core.parallel.exact.tuning cimport LABELS_AFTER_A_FIND


cdef struct KnapsackItem:
    int product
    uint64_t place  # its bit in the table's index
    double unit_time, ratio
    double base, base_time, base_value  # its smallest lot
    double extra_time  # what more is worth making


cdef struct Knapsack:
    SetTable* table
    int64_t effort
    int count
    bint discrete, integral, found
    KnapsackItem items[CAPACITY]
    MasterColumn* best
    Meter* meter


cdef bint best_set(
    SetTable* table, ProblemData* data, NodeRules* rules, Prices* prices, double target,
    MasterColumn* best, int64_t* effort, Arena arena, Meter* meter,
) noexcept nogil:
    """Replaces `best` by the most valuable column, if one is worth more than `best.value`.

    Visits at most `effort` sets, and leaves it negative if that did not complete the search.
    """
    cdef Knapsack sack
    cdef KnapsackItem item
    cdef uint64_t chosen = 0, rest = rules.allowed
    cdef double price, value = 0, spare = target + data.due[0]  # all are due at once
    cdef int j, k
    sack.table, sack.effort, sack.best, sack.meter = table, effort[0], best, meter
    sack.discrete, sack.integral, sack.found, sack.count = data.discrete, data.integral, False, 0
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        price = prices.useful[j]
        if price <= 0 and not (rules.required | table.bridging) & bit(j):
            continue
        item.product, item.place, item.unit_time = j, bit(table.place[j]), rules.unit_time[j]
        item.base, item.extra_time, item.ratio = rules.least[j], 0, 0
        if price > 0 and item.unit_time == 0:
            item.base, item.ratio = rules.useful[j], INFINITY
        elif price > 0:
            item.extra_time = item.unit_time * (rules.useful[j] - item.base)
            item.ratio = price / item.unit_time
        item.base_time, item.base_value = item.unit_time * item.base, price * item.base
        if rules.required & bit(j):
            chosen |= item.place
            spare -= item.base_time
            value += item.base_value
        k = sack.count
        while k and sack.items[k - 1].ratio < item.ratio:
            sack.items[k] = sack.items[k - 1]
            k -= 1
        sack.items[k] = item
        sack.count += 1
    meter.spent += 20 * sack.count
    extend_set(&sack, 0, chosen, spare, value, arena)
    effort[0] = sack.effort
    if sack.found:
        best.length = -1
        memset(best.lots, 1, data.n)
    return sack.found


cdef void extend_set(
    Knapsack* sack, int first, uint64_t chosen, double spare, double value, Arena arena
) noexcept nogil:
    """Tries a set, then its supersets by items from `first` on. `spare` is before setups."""
    sack.effort -= 1
    if sack.effort < 0 or has_overflowed(sack.table) or poll(sack.meter, 5 * sack.count):
        return
    cdef double left, room = spare - floor_time(sack.table, chosen, arena, sack.meter)
    if not may_win(sack, first, chosen, room, value):
        return
    if may_win(sack, sack.count, chosen, room, value):
        left = spare - exact_time(sack.table, chosen, arena, sack.meter)
        if may_win(sack, sack.count, chosen, left, value):
            fill(sack, chosen, left, value)
    cdef KnapsackItem* item
    cdef uint64_t larger
    cdef double worth, added
    cdef int k
    for k in range(first, sack.count):
        item = &sack.items[k]
        if chosen & item.place or item.base_time > room:
            continue
        if k > first and not may_win(sack, k, chosen, room, value):
            return
        larger, left, worth = chosen | item.place, room - item.base_time, value + item.base_value
        # A set that the memo lacks costs it all the subsets too, so cheaper tests come first.
        if sack.table.memo_bytes:
            sack.meter.spent += 3 * sack.count
            if not may_win(sack, k + 1, larger, left, worth):
                continue
            added = least_addition(&sack.table.floor_memo, chosen, item.product, sack.meter)
            if added > 0 and not may_win(sack, k + 1, larger, left - added, worth):
                continue
        extend_set(sack, k + 1, larger, spare - item.base_time, worth, arena)


cdef inline bint may_win(
    Knapsack* sack, int first, uint64_t chosen, double room, double value
) noexcept nogil:
    return room >= 0 and set_upper_bound(sack, first, chosen, room, value) > sack.best.value


cdef inline double set_upper_bound(
    Knapsack* sack, int first, uint64_t chosen, double room, double value
) noexcept nogil:
    """The fractional knapsack over the chosen items' extra time and all items from `first` on."""
    cdef KnapsackItem* item
    cdef double time
    cdef int k
    for k in range(sack.count):
        item = &sack.items[k]
        if item.ratio == INFINITY:
            if k >= first and not chosen & item.place:
                value += item.base_value
            continue
        if chosen & item.place:
            time = item.extra_time
        elif k >= first:
            time = item.extra_time + item.base_time
        else:
            continue
        if time >= room:
            return value + room * item.ratio
        value += time * item.ratio
        room -= time
    return value


cdef void fill(Knapsack* sack, uint64_t chosen, double room, double value) noexcept nogil:
    """Sizes a set's lots, using what whole units imply, and keeps it if it is the best."""
    cdef double taken[CAPACITY]
    cdef KnapsackItem* item
    cdef int64_t divisor = 0
    cdef int k
    if sack.integral:
        for k in range(sack.count):
            item = &sack.items[k]
            if chosen & item.place and item.extra_time > 0 and item.unit_time <= room:
                divisor = common_divisor(divisor, <int64_t>item.unit_time)
        if divisor > 1:
            room -= <int64_t>room % divisor
    cdef double left = room
    for k in range(sack.count):
        item = &sack.items[k]
        taken[k] = 0
        if chosen & item.place and item.extra_time > 0:
            taken[k] = min(item.extra_time, left)
            if sack.discrete:
                taken[k] = min(taken[k], item.unit_time * floor(room / item.unit_time + 1e-9))
            left -= taken[k]
            value += taken[k] * item.ratio
    if not value > sack.best.value:
        return
    sack.found, sack.best.value, sack.best.members = True, value, 0
    sack.effort = min(sack.effort, <int64_t>LABELS_AFTER_A_FIND)
    for k in range(sack.count):
        item = &sack.items[k]
        if chosen & item.place:
            sack.best.members |= bit(item.product)
            sack.best.amount[item.product] = item.base
            if taken[k] > 0:
                sack.best.amount[item.product] += taken[k] / item.unit_time
