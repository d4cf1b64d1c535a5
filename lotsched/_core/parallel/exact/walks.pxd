from libc.stdint cimport int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.held_karp cimport KernelEnd, Subset


cdef struct WalkTable:
    int count
    int64_t position  # the next set
    double* setup  # [from][to] among the chosen products, then the start
    double* enter
    double* totals
    double penalty[32]


# `penalty` is by product: the charge for each visit after the first, infinite if there is none.
cdef bint open_walks(
    WalkTable* walks, Subset* products, const double* penalty, double* totals, Arena arena
) noexcept nogil
cdef bint continue_walks(WalkTable* walks, Meter* meter) noexcept nogil
cdef void close_walks(WalkTable* walks, Arena arena) noexcept nogil
cdef KernelEnd best_walk(
    Subset* products, const double* penalty, uint8_t* walk, int* length, Arena arena, Meter* meter
) noexcept nogil
