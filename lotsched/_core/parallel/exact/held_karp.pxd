from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


cdef enum KernelEnd:
    DONE
    STOPPED
    NO_MEMORY


cdef struct Subset:  # some of a machine's n products
    const double* setup  # [from][to], n to a row; row n is the start
    int n, count
    int chosen[64]


cdef struct SetSweep:
    int count, inner, width, lanes
    int64_t position  # the next block, for a sweep on one thread
    int64_t layer_start[34]
    int32_t* blocks  # sets of outer products, by size
    int32_t* rank  # of each block within its layer
    char* setup
    char* layers[2]
    char* scratch
    double* totals
    double scale
    double ends[32]


cdef bint open_sweep(
    SetSweep* sweep, Subset* products, double* totals, int threads, Arena arena
) noexcept nogil
cdef bint continue_sweep(SetSweep* sweep, Meter* meter) noexcept nogil
cdef void close_sweep(SetSweep* sweep, Arena arena) noexcept nogil
cdef KernelEnd sort_products(Subset* products, Arena arena, Meter* meter) noexcept nogil
