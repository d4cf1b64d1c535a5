"""A machine's least setup time for each set of products, tabulated in full or on demand.

Where products may return, the table holds walks, and charges a return only for the surplus that it
must make. That is a relaxation: the caller checks that the walk's minimum lots fit.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.held_karp cimport (
    DONE,
    NO_MEMORY,
    STOPPED,
    KernelEnd,
    SetSweep,
    Subset,
    close_sweep,
    continue_sweep,
    open_sweep,
    sort_products,
)
from lotsched._core.parallel.exact.model cimport BRIDGE, NodeRules, bit, shorten_by_chains


cdef struct SetTable:  # one machine's setup times by set of eligible products
    int stage
    int64_t position
    bint returns
    uint64_t bridging  # the products that shorten some changeover even with their least lot
    Subset products
    int place[CAPACITY]  # a product's bit in the index
    double penalty[CAPACITY]
    double* exact
    double* floor  # the least over supersets; the same array if that changes nothing
    SetSweep sweep
    WalkTable walks
    int64_t memo_bytes  # if not 0, the memos stand in for the arrays
    SetMemo floor_memo
    SetMemo exact_memo  # left unopened if it would be the same


cdef inline double floor_time(
    SetTable* table, uint64_t index, Arena arena, Meter* meter
) noexcept nogil:
    """Returns a time that the setups of a set, and of every superset, need at least."""
    return table.floor[index] if table.floor else set_time(&table.floor_memo, index, arena, meter)


cdef inline double exact_time(
    SetTable* table, uint64_t index, Arena arena, Meter* meter
) noexcept nogil:
    if table.exact:
        return table.exact[index]
    return set_time(
        &table.exact_memo if table.exact_memo.n else &table.floor_memo, index, arena, meter
    )


cdef inline bint has_overflowed(SetTable* table) noexcept nogil:
    """Whether a memo has run out of room, so that the table's times are no longer true."""
    return table.floor_memo.overflowed or table.exact_memo.overflowed


cdef enum:  # the stages of a table
    UNOPENED
    FILLING
    COPYING
    FLOORING
    READY

cdef enum:
    STRETCH = 4096  # sets between two polls


cdef KernelEnd build_table(
    SetTable* table, ProblemData* data, NodeRules* rules, Arena arena, Meter* meter
) noexcept nogil:
    """Continues a table, which starts zeroed, over the products that the rules allow."""
    if table.stage == UNOPENED:
        if not open_set_table(table, data, rules, arena):
            return NO_MEMORY
        table.stage = READY if table.memo_bytes else FILLING
    if table.stage == READY:
        return DONE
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


cdef bint open_set_table(
    SetTable* table, ProblemData* data, NodeRules* rules, Arena arena
) noexcept nogil:
    cdef Subset* products = &table.products
    cdef int j
    cdef double surplus
    products.setup, products.n, products.count = rules.setup, data.n, 0
    table.returns = rules.returning != 0
    table.bridging = shortening_products(rules, data.n, True)
    for j in range(data.n):
        table.penalty[j] = INFINITY
        if rules.returning & bit(j):
            surplus = 2 * rules.min_lot[j] - max(data.demand[j], rules.min_lot[j])
            table.penalty[j] = rules.unit_time[j] * max(0.0, surplus)
        if rules.allowed & bit(j):
            table.place[j] = j if table.memo_bytes else products.count
            products.chosen[products.count] = j
            products.count += 1
    if table.memo_bytes:
        return open_memos(table, rules, data.n, arena)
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


cdef bint open_memos(SetTable* table, NodeRules* rules, int n, Arena arena) noexcept nogil:
    """Opens the memos. A set's floor is its time over the shortest chains of setups."""
    if not rules.shortening:
        return open_memo(&table.floor_memo, rules.setup, NULL, n, table.memo_bytes, arena)
    cdef const double* penalty = &table.penalty[0] if table.returns else <double*>NULL
    cdef double* chains = <double*>arena.take((n + 1) * n, sizeof(double))
    if chains == NULL:
        return False
    memcpy(chains, rules.setup, (n + 1) * n * sizeof(double))
    shorten_by_chains(chains, n + 1, n)
    return (
        open_memo(&table.floor_memo, chains, NULL, n, table.memo_bytes // 2, arena)
        and open_memo(&table.exact_memo, rules.setup, penalty, n, table.memo_bytes // 2, arena)
    )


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
