"""The recurrence of walks.pxi, worked out only for the sets that are asked for, and their subsets.

Among many products a machine has time for few, and prices single out the same ones again and again.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.hash_table cimport (
    HashTable,
    clear_table,
    find_or_add,
    find_value,
    open_table,
)
from lotsched._core.common.platform cimport lowest_bit, popcount
from lotsched._core.parallel.data cimport CAPACITY
from lotsched._core.parallel.exact.model cimport bit
from lotsched._core.parallel.exact.tuning cimport MAX_MEMO_BYTES


cdef struct SetMemo:
    const double* setup  # [from][to]; row n is the start
    const double* penalty  # as in walks.pxi; NULL if no product returns
    int n
    bint overflowed  # one set alone needed more than `memory`
    HashTable known
    double* ends  # for each known set, the least time that ends on each of its members
    int64_t used, capacity, memory


cdef struct KnownSet:
    double time
    int64_t ends  # where they begin


cdef enum:
    FIRST_SETS = 64
    BYTES_PER_SET = 72  # in the hash table, which may be half empty


cdef bint open_memo(
    SetMemo* memo, const double* setup, const double* penalty, int n, int64_t memory, Arena arena
) noexcept nogil:
    memo.setup, memo.penalty, memo.n = setup, penalty, n
    memo.memory = min(memory, <int64_t>MAX_MEMO_BYTES)
    return open_table(&memo.known, arena, 1, sizeof(KnownSet), FIRST_SETS, 1)


cdef double least_addition(SetMemo* memo, uint64_t members, int j, Meter* meter) noexcept nogil:
    """What j adds at least to the time of a set, if no product shortens a setup."""
    cdef uint64_t afters, befores = members, larger = members | bit(j)
    meter.spent += 25
    if not members or find_value(&memo.known, &larger):
        return 0
    meter.spent += 2 * popcount(larger) * popcount(larger)
    cdef const double* row = memo.setup + memo.n * memo.n
    cdef const double* own = memo.setup + j * memo.n
    cdef double least = INFINITY
    cdef int after, before = -1
    while True:
        afters = members if before < 0 else members ^ bit(before)
        while afters:
            after = lowest_bit(afters)
            afters &= afters - 1
            if row[after] < INFINITY:
                least = min(least, row[j] + own[after] - row[after])
        if not befores:
            return least
        before = lowest_bit(befores)
        befores &= befores - 1
        row = memo.setup + before * memo.n
        least = min(least, row[j])


cdef double set_time(SetMemo* memo, uint64_t members, Arena arena, Meter* meter) noexcept nogil:
    """The least setup time of a set; infinite also at a limit, or once the memo has overflowed."""
    if not members:
        return 0
    cdef KnownSet* known = recall(memo, members, arena, meter)
    if known == NULL and not (memo.overflowed or poll(meter, 0)):
        meter.spent += 4 * memo.known.used
        clear_table(&memo.known)
        memo.used = 0
        known = recall(memo, members, arena, meter)
        memo.overflowed = known == NULL and not poll(meter, 0)
    return known.time if known else INFINITY


cdef inline KnownSet* recall(
    SetMemo* memo, uint64_t members, Arena arena, Meter* meter
) noexcept nogil:
    """Valid until the next call. NULL at a limit, or if the memo is full."""
    cdef KnownSet* known = <KnownSet*>find_value(&memo.known, &members)
    meter.spent += 25
    return known if known else work_out(memo, members, arena, meter)


cdef KnownSet* work_out(SetMemo* memo, uint64_t members, Arena arena, Meter* meter) noexcept nogil:
    cdef int product[CAPACITY]
    cdef double ends[CAPACITY]
    cdef const double* before
    cdef const double* into
    cdef KnownSet* known
    cdef uint64_t rest = members
    cdef int last, k, count = 0, n = memo.n
    while rest:
        product[count] = lowest_bit(rest)
        rest &= rest - 1
        count += 1
    if memo.overflowed or poll(meter, 150 + 4 * count * count):
        return NULL
    if count == 1:
        ends[0] = memo.setup[n * n + product[0]]
        return remember(memo, members, ends, count, arena)
    for last in range(count):
        known = recall(memo, members ^ bit(product[last]), arena, meter)
        if known == NULL:
            return NULL
        before, into, ends[last] = memo.ends + known.ends, memo.setup + product[last], INFINITY
        for k in range(count - 1):
            ends[last] = min(ends[last], before[k] + into[product[k + (k >= last)] * n])
    while memo.penalty and add_returns(memo, product, ends, count):
        meter.spent += count * count
    return remember(memo, members, ends, count, arena)


cdef inline bint add_returns(
    SetMemo* memo, const int* product, double* ends, int count
) noexcept nogil:
    """Says whether coming back to some member ends on it sooner."""
    cdef int last, k
    cdef double time
    cdef bint sooner = False
    for last in range(count):
        if memo.penalty[product[last]] == INFINITY:
            continue
        for k in range(count):
            time = ends[k] + memo.setup[product[k] * memo.n + product[last]]
            time += memo.penalty[product[last]]
            if time < ends[last]:
                ends[last], sooner = time, True
    return sooner


cdef KnownSet* remember(
    SetMemo* memo, uint64_t members, const double* ends, int count, Arena arena
) noexcept nogil:
    cdef int64_t capacity = memo.capacity
    cdef void* larger
    cdef int k
    if memo.used + count > capacity:
        capacity += capacity // 2 + CAPACITY
    if 8 * capacity + BYTES_PER_SET * memo.known.used > memo.memory:
        return NULL
    if capacity > memo.capacity:
        larger = arena.resize(memo.ends, capacity, sizeof(double))
        if larger == NULL:
            return NULL
        memo.ends, memo.capacity = <double*>larger, capacity
    cdef KnownSet* known = <KnownSet*>find_or_add(&memo.known, arena, &members)
    if known:
        known[0] = KnownSet(INFINITY, memo.used)
        memcpy(memo.ends + memo.used, ends, count * sizeof(double))
        memo.used += count
        for k in range(count):
            known.time = min(known.time, ends[k])
    return known
