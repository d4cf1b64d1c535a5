"""Pricing for makespan: a machine's most valuable work, from its setup table (Theorem 1).

    max  sum of price[j] x[j]   over sets S,   least[j] <= x[j] <= useful[j] for j in S,
    such that   table[S] + sum of unit_time[j] x[j] <= target

For one set this is a fractional knapsack. Sets are searched depth first in order of price per unit
of time, and bounded by the same knapsack with the undecided products free of setups.

Where products may return, the table holds walks, and charges a return only for the surplus that it
must make. That is a relaxation: the caller checks that the walk's minimum lots fit.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.exact.held_karp cimport (
    DONE,
    NO_MEMORY,
    STOPPED,
    KernelEnd,
    Subset,
    close_sweep,
    continue_sweep,
    open_sweep,
    sort_products,
)
from lotsched._core.parallel.exact.model cimport (
    BRIDGE,
    CAPACITY,
    DensePlant,
    MasterColumn,
    NodeRules,
    Prices,
    bit,
    common_divisor,
)
from lotsched._core.parallel.exact.walks cimport best_walk, close_walks, continue_walks, open_walks


cdef enum:  # the stages of a table
    UNOPENED
    FILLING
    COPYING
    FLOORING
    READY

cdef enum:
    STRETCH = 4096  # sets between two polls


cdef struct KnapsackItem:
    int product
    uint64_t place  # its bit in the table's index
    double unit_time, ratio
    double base, base_time, base_value  # its smallest lot
    double extra_time  # what more is worth making


cdef struct Knapsack:
    const double* exact
    const double* floor
    int count
    bint discrete, integral, found
    KnapsackItem items[CAPACITY]
    MasterColumn* best
    Meter* meter


cdef KernelEnd build_table(
    SetTable* table, DensePlant* plant, NodeRules* rules, Arena arena, Meter* meter
) noexcept nogil:
    """Continues a table, which starts zeroed, over the products that the rules allow."""
    if table.stage == UNOPENED:
        if not open_table(table, plant, rules, arena):
            return NO_MEMORY
        table.stage = FILLING
    cdef int64_t size = <int64_t>1 << table.products.count
    cdef int64_t stretch = min(size, STRETCH)
    if table.stage == FILLING:
        if table.returns:
            if not continue_walks(&table.walks, meter):
                return STOPPED
            close_walks(&table.walks, arena)
        else:
            if not continue_sweep(&table.sweep, meter):
                return STOPPED
            close_sweep(&table.sweep, arena)
        table.stage = READY if table.floor == table.exact else COPYING
    while table.stage == COPYING:
        if poll(meter, 0):
            return STOPPED
        meter.spent += 3 * stretch
        memcpy(table.floor + table.position, table.exact + table.position, stretch * sizeof(double))
        table.position += stretch
        if table.position == size:
            table.stage, table.position = FLOORING, 0
    while table.stage == FLOORING and table.position < size * table.products.count:
        if poll(meter, 0):
            return STOPPED
        meter.spent += stretch
        lower_floor(table.floor, table.position % size, stretch, bit(table.position // size))
        table.position += stretch
    table.stage = READY
    return DONE


cdef inline void lower_floor(
    double* times, int64_t first, int64_t count, int64_t added
) noexcept nogil:
    cdef int64_t members
    for members in range(first, first + count):
        times[members] = min(times[members], times[members | added])


cdef bint open_table(
    SetTable* table, DensePlant* plant, NodeRules* rules, Arena arena
) noexcept nogil:
    cdef Subset* products = &table.products
    cdef int j
    cdef double surplus
    products.setup, products.n, products.count = rules.setup, plant.n, 0
    table.returns = rules.returning != 0
    for j in range(plant.n):
        table.penalty[j] = INFINITY
        if rules.returning & bit(j):
            surplus = 2 * rules.min_lot[j] - max(plant.demand[j], rules.min_lot[j])
            table.penalty[j] = rules.unit_time[j] * max(0.0, surplus)
        if rules.allowed & bit(j):
            table.place[j] = products.count
            products.chosen[products.count] = j
            products.count += 1
    if products.count > 32:
        return False
    table.exact = table.floor = <double*>arena.take(bit(products.count), sizeof(double))
    if rules.shortening:
        table.floor = <double*>arena.take(bit(products.count), sizeof(double))
    if not (table.exact and table.floor):
        return False
    if table.returns:
        return open_walks(&table.walks, products, table.penalty, table.exact, arena)
    return open_sweep(&table.sweep, products, table.exact, 1, arena)


cdef KernelEnd order_set(
    SetTable* table, uint64_t members, uint8_t* route, int* length, Arena arena, Meter* meter
) noexcept nogil:
    """Writes the route that attains the table's time for a set."""
    cdef Subset products
    cdef KernelEnd outcome
    cdef uint64_t later = 0
    cdef int place
    products.setup, products.n, products.count = table.products.setup, table.products.n, 0
    while members:
        products.chosen[products.count] = lowest_bit(members)
        products.count += 1
        members &= members - 1
    if not table.returns:
        outcome = sort_products(&products, arena, meter)
        length[0] = products.count
        for place in range(products.count):
            route[place] = products.chosen[place]
        return outcome
    outcome = best_walk(&products, table.penalty, route, length, arena, meter)
    for place in range(length[0] - 1, -1, -1):
        if later & bit(route[place]):
            route[place] += BRIDGE
        else:
            later |= bit(route[place])
    return outcome


cdef bint best_set(
    SetTable* table, DensePlant* plant, NodeRules* rules, Prices* prices, double target,
    MasterColumn* best, Meter* meter,
) noexcept nogil:
    """Replaces `best` by the most valuable column, if one is worth more than `best.value`."""
    cdef Knapsack sack
    cdef KnapsackItem item
    cdef uint64_t chosen = 0, rest = rules.allowed
    cdef double price, value = 0, spare = target + plant.due[0]  # all are due at once
    cdef int j, k
    sack.exact, sack.floor, sack.best, sack.meter = table.exact, table.floor, best, meter
    sack.discrete, sack.integral, sack.found, sack.count = plant.discrete, plant.integral, False, 0
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        price = prices.useful[j]
        if price <= 0 and not (rules.required | rules.shortening) & bit(j):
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
    extend(&sack, 0, chosen, spare, value)
    if sack.found:
        best.length = -1
        memset(best.lots, 1, plant.n)
    return sack.found


cdef void extend(
    Knapsack* sack, int first, uint64_t chosen, double spare, double value
) noexcept nogil:
    """Tries a set, then its supersets by items from `first` on. `spare` is before setups."""
    cdef double room = spare - sack.floor[chosen]
    if room < 0 or poll(sack.meter, 5 * sack.count):
        return
    if not upper_bound(sack, first, chosen, room, value) > sack.best.value:
        return
    cdef double own_room = spare - sack.exact[chosen]
    if own_room >= 0 and upper_bound(sack, sack.count, chosen, own_room, value) > sack.best.value:
        fill(sack, chosen, own_room, value)
    cdef KnapsackItem* item
    cdef int k
    for k in range(first, sack.count):
        item = &sack.items[k]
        if chosen & item.place or item.base_time > room:
            continue
        if k > first and not upper_bound(sack, k, chosen, room, value) > sack.best.value:
            return
        extend(sack, k + 1, chosen | item.place, spare - item.base_time, value + item.base_value)


cdef inline double upper_bound(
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
    for k in range(sack.count):
        item = &sack.items[k]
        if chosen & item.place:
            sack.best.members |= bit(item.product)
            sack.best.amount[item.product] = item.base
            if taken[k] > 0:
                sack.best.amount[item.product] += taken[k] / item.unit_time
