from libc.stdint cimport int32_t, int64_t, uint32_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.allocation_ahead cimport Ahead
from lotsched._core.parallel.exact.shared cimport Pattern, Plant, Prices, Rules


cdef struct Bucket:
    uint32_t stamp
    int32_t first


cdef struct Memo:  # the labels of one search, as chains in `words`
    Bucket* buckets
    double* words
    void* labels  # one for each depth
    int bits
    uint32_t stamp
    int64_t used, capacity


cdef bint open_memo(Memo* memo, int n, Arena arena) noexcept nogil
cdef bint best_route(
    Memo* memo, Ahead* ahead, Plant* plant, Rules* rules, Prices* prices, double target,
    Pattern* best, int64_t* effort, Meter* meter,
) noexcept nogil
