# What the exact kernels share; branch_and_price.pyx describes the search that has the rules.
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint8_t, uint64_t

from lotsched._core.parallel.data cimport CAPACITY, ProblemData


cdef enum:
    BRIDGE = 64  # added to a product in a route: a minimum lot, with another lot to come
    PRODUCT = 63  # masks that out again
    MAX_SUMS = 32  # that are kept for branching; see sums.pxi


cdef struct NodeRules:  # what one machine may do at a node of the search
    const double* unit_time
    const double* min_lot
    const double* setup
    uint64_t allowed, required
    uint64_t returning  # the products that may have several lots
    uint64_t shortening  # those that may shorten a changeover, or the start
    int64_t grain  # divides all its unit times, if these and the quantities are whole; else 0
    int twin  # the first machine with the same data
    bint by_route  # whether its columns are routes rather than sets
    double* least  # if made at all, at least this much
    double* useful  # any more is not counted towards the demand
    double* most  # what max_quantity leaves
    uint64_t* not_after  # by product: those whose last lot may not precede its last lot
    uint8_t* prefix  # how the route begins
    int prefix_length
    uint64_t not_next[2]  # last lots, and bridges, that may not follow the prefix


cdef struct SumRow:  # sign * (sum - limit) >= 0
    int slot, sign
    double limit


cdef struct Sums:  # whole multiples of amounts, and what a node requires of them
    double* multiples  # [slot][machine][product], with a last slot to write into
    double size[MAX_SUMS]  # by slot: the most that its terms can total
    int hand  # the next slot to reuse
    SumRow rows[MAX_SUMS]
    int count, room  # of the rows


cdef struct Prices:  # per unit on one machine
    double useful[CAPACITY]
    double surplus[CAPACITY]
    double* late  # [product][other]: taken off if the other has run already; NULL if all zero


cdef struct MasterColumn:  # of the master problem: one machine's work
    int machine
    int length  # of the route; -1 if only the set is known
    uint64_t members
    double value  # at the prices that produced it
    double* amount  # by product
    uint8_t* lots  # by product
    uint8_t* route


cdef inline uint64_t bit(int product) noexcept nogil:
    return <uint64_t>1 << product


cdef inline int64_t common_divisor(int64_t a, int64_t b) noexcept nogil:
    while a > 1:
        a, b = b % a, a
    return b if a == 0 else 1


cdef inline double usable(NodeRules* rules, double room) noexcept nogil:
    """Rounds a time down to what whole units can fill."""
    return rules.grain * floor(room / rules.grain) if rules.grain > 1 else room


cdef inline double least_lots_total(ProblemData* data, int j) noexcept nogil:
    """The most of a product that minimum lots alone can make, in a plan with the fewest lots."""
    cdef double total = 0
    cdef int machine, cell
    for machine in range(data.m):
        cell = machine * data.n + j
        if data.unit_time[cell] < INFINITY:
            total += data.min_lot[cell] * (data.n if data.may_return[cell] else 1)
    return total


cdef inline bint has_shortcut(
    const double* setup, int n, const uint8_t* route, int length, int j
) noexcept nogil:
    """Whether j could follow as soon without some of the bridges that end a route."""
    cdef int before, after = j
    cdef double detour = 0
    while length and route[length - 1] >= BRIDGE:
        length -= 1
        detour += setup[(route[length] & PRODUCT) * n + after]
        after = route[length] & PRODUCT
        before = route[length - 1] & PRODUCT if length else n
        if before == j or setup[before * n + j] <= setup[before * n + after] + detour:
            return True
    return False


cdef inline void shorten_by_chains(double* times, int rows, int n) noexcept nogil:
    """Floyd and Warshall's method, in place. Rows past the first n are only set out from."""
    cdef int i, j, k
    for k in range(n):
        for i in range(rows):
            for j in range(n):
                times[i * n + j] = min(times[i * n + j], times[i * n + k] + times[k * n + j])


cdef inline double occupy(double* room, int count, int place, double length) noexcept nogil:
    """Takes up to `length` before a deadline, and keeps `room` from falling with the index."""
    cdef double taken = min(length, room[place])
    cdef double left = room[place] - taken
    cdef int k
    for k in range(count):
        room[k] = max(room[k] - taken, min(room[k], left))
    return taken
