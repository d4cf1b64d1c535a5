from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena


cdef extern from *:
    """
    #define LS_LOAD_TOLERANCE 1e-12
    #define LS_PROOF_TOLERANCE 1e-10
    """
    const double LOAD_TOLERANCE "LS_LOAD_TOLERANCE"  # a load this near to 1 is exactly 1
    const double PROOF_TOLERANCE "LS_PROOF_TOLERANCE"  # a relative gain that is not sought


cpdef enum Model:
    COMMON  # one cycle for all
    MACHINE  # a cycle for each machine
    INDEPENDENT  # a cycle for each item, without setup times
    RELAXED  # a cycle for each item, with time for its setups but no timetable


# Of one item or of a set: a cycle T costs setup_cost / T + holding * T.
cdef struct Share:
    double load, holding, setup_cost, setup_time


cdef struct Data:
    Model model
    int m, n  # machines and items
    bint timed  # some setup takes time
    double* speed  # ascending
    Share* items  # load at speed 1; holding at an infinite speed
    int* slowest  # the first machine that can make each item


cdef struct Scratch:  # for the cost of an assignment
    Share* sums  # by machine
    int* head  # by machine: the first of its items, or -1
    int* following  # by item: the next on its machine, or -1


cdef class ProblemData:
    cdef Data data
    cdef Arena arena
    cdef Scratch scratch(self, Arena arena) except *
    cdef int require_assignment(self, const int[::1] machine) except -1


cdef double assignment_cost(const Data* data, const int* machine, Scratch* scratch) noexcept nogil
cdef double total_cost(const Data* data, const Share* sums) noexcept nogil
cdef double relaxed_cost(
    const Data* data, int i, int head, const int* following, double* price
) noexcept nogil
cdef void cycle_range(const Data* data, int i, double* low, double* high) noexcept nogil


cdef inline Share nothing() noexcept nogil:
    cdef Share share
    share.load = share.holding = share.setup_cost = share.setup_time = 0
    return share


cdef inline Share plus(Share a, Share b) noexcept nogil:
    a.load += b.load
    a.holding += b.holding
    a.setup_cost += b.setup_cost
    a.setup_time += b.setup_time
    return a


cdef inline Share item_on(const Data* data, int i, int j) noexcept nogil:
    """Item j on machine i, which must be able to make it."""
    cdef Share share = data.items[j]
    share.load /= data.speed[i]
    share.holding *= 1 - share.load
    return share


cdef inline Share share_of(const Data* data, int i, int j) noexcept nogil:
    """What item j adds to machine i. Independent items are scaled to a best cycle of 1."""
    cdef Share share = item_on(data, i, j)
    if data.model == INDEPENDENT:
        share.holding = share.setup_cost = sqrt(share.holding * share.setup_cost)
    return share


cdef inline double shortest_cycle(Share sums) noexcept nogil:
    """The least cycle that holds the runs and the setups; infinite if none does."""
    if sums.setup_time > 0:
        return sums.setup_time / (1 - sums.load) if sums.load < 1 - LOAD_TOLERANCE else INFINITY
    return 0 if sums.load <= 1 + LOAD_TOLERANCE else INFINITY


cdef inline double cycle_cost(Share sums, double shortest) noexcept nogil:
    """The infimum of the cost over cycles of at least `shortest`."""
    if shortest == INFINITY:
        return INFINITY
    if sums.holding * shortest * shortest > sums.setup_cost:
        return sums.setup_cost / shortest + sums.holding * shortest
    return 2 * sqrt(sums.setup_cost * sums.holding)


cdef inline double priced_capacity(const Data* data) noexcept nogil:
    """A machine's capacity in a Lagrangian term, widened to cover the tolerance and rounding."""
    return 1 + 2 * LOAD_TOLERANCE + 1e-15 * data.n


cdef inline int64_t evaluation_steps(const Data* data) noexcept nogil:
    return (60 if data.model == RELAXED else 6) * (<int64_t>data.n + data.m)
