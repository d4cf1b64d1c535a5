"""Held and Karp's recurrence for a machine on which products may return.

    at[S][j]    = min(enter[S - j][j], enter[S][j] + penalty[j])          (j in S)
    enter[S][j] = min over i in S of at[S][i] + setup[i][j]

Within a set the two are repeated until nothing changes. min over j of at[S][j] is then the least
time of a walk that visits exactly S. The table is one float64 row per set: O(n 2^n) memory, and
O(n^2 2^n) time for each round of returns.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.parallel.exact.held_karp cimport DONE, NO_MEMORY, STOPPED, KernelEnd, Subset


cdef struct WalkTable:
    int count
    int64_t position  # the next set
    double* setup  # [from][to] among the chosen products, then the start
    double* enter
    double* totals
    double penalty[32]


cdef bint open_walks(
    WalkTable* walks, Subset* products, const double* penalty, double* totals, Arena arena
) noexcept nogil:
    """Prepares the table; False if memory is short. `close_walks` must follow in either case.

    `penalty` is by product: the charge for each visit after the first, infinite if there is none.
    """
    cdef int i, j, row, count = products.count
    memset(walks, 0, sizeof(WalkTable))
    if count > 32:
        return False
    walks.count, walks.totals, walks.position = count, totals, 1
    walks.setup = <double*>arena.take((count + 1) * count, sizeof(double))
    walks.enter = <double*>arena.take(<int64_t>count << count, sizeof(double))
    if not (walks.setup and walks.enter):
        return False
    for i in range(count + 1):
        row = products.chosen[i] if i < count else products.n
        for j in range(count):
            walks.setup[i * count + j] = products.setup[row * products.n + products.chosen[j]]
    for j in range(count):
        walks.penalty[j] = penalty[products.chosen[j]]
    memcpy(walks.enter, walks.setup + count * count, count * sizeof(double))
    if totals:
        totals[0] = 0
    return True


cdef void close_walks(WalkTable* walks, Arena arena) noexcept nogil:
    arena.release(walks.setup)
    arena.release(walks.enter)
    memset(walks, 0, sizeof(WalkTable))


cdef inline void leave(WalkTable* walks, int i, double time, double* row) noexcept nogil:
    cdef const double* setup = walks.setup + i * walks.count
    cdef int j
    for j in range(walks.count):
        row[j] = min(row[j], time + setup[j])


cdef inline int nearest(WalkTable* walks, uint64_t members, const double* at, int j) noexcept nogil:
    """The member from which j is reached soonest; j is -1 for the end of the walk."""
    cdef int i, best = lowest_bit(members)
    cdef double time, least = INFINITY
    while members:
        i = lowest_bit(members)
        members &= members - 1
        time = at[i] + (walks.setup[i * walks.count + j] if j >= 0 else 0)
        if time < least:
            best, least = i, time
    return best


cdef inline int settle(WalkTable* walks, uint64_t members, double* at, int* via) noexcept nogil:
    """Fills a set's row and `at`, and if asked where each return comes from. Counts the rounds."""
    cdef double* row = walks.enter + members * walks.count
    cdef uint64_t rest = members
    cdef int j, rounds = 0
    cdef bint changed = True
    for j in range(walks.count):
        row[j] = INFINITY
    while rest:
        j = lowest_bit(rest)
        rest &= rest - 1
        at[j] = walks.enter[(members ^ (<uint64_t>1 << j)) * walks.count + j]
        leave(walks, j, at[j], row)
        if via:
            via[j] = -1
    while changed:
        changed, rest = False, members
        rounds += 1
        while rest:
            j = lowest_bit(rest)
            rest &= rest - 1
            if row[j] + walks.penalty[j] < at[j]:
                if via:
                    via[j] = nearest(walks, members, at, j)
                at[j] = row[j] + walks.penalty[j]
                leave(walks, j, at[j], row)
                changed = True
    return rounds


cdef bint continue_walks(WalkTable* walks, Meter* meter) noexcept nogil:
    """Works until the table is complete (True) or a limit is reached."""
    cdef double at[32]
    cdef int rounds = 0
    while walks.position < <int64_t>1 << walks.count:
        if poll(meter, (walks.count // 3 + rounds) * walks.count):
            return False
        rounds = settle(walks, walks.position, at, NULL)
        if walks.totals:
            walks.totals[walks.position] = at[nearest(walks, walks.position, at, -1)]
        walks.position += 1
    return True


cdef KernelEnd best_walk(
    Subset* products, const double* penalty, uint8_t* walk, int* length, Arena arena, Meter* meter
) noexcept nogil:
    """Writes a best walk over the chosen products: at most count (count + 1) / 2 visits."""
    cdef WalkTable walks
    cdef KernelEnd outcome = NO_MEMORY
    if open_walks(&walks, products, penalty, NULL, arena):
        outcome = DONE if continue_walks(&walks, meter) else STOPPED
    cdef double at[32]
    cdef int via[32]
    cdef int j = -1, size = 0
    cdef uint64_t members = (<uint64_t>1 << walks.count) - 1
    while members and outcome == DONE:
        settle(&walks, members, at, via)
        j = nearest(&walks, members, at, j)
        while True:
            walk[size] = products.chosen[j]
            size += 1
            if via[j] < 0:
                break
            j = via[j]
        members ^= <uint64_t>1 << j
    for j in range(size // 2):
        walk[j], walk[size - 1 - j] = walk[size - 1 - j], walk[j]
    length[0] = size
    close_walks(&walks, arena)
    return outcome
