from libc.stdint cimport int32_t, int64_t, uint32_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.completion_bounds cimport Completion
from lotsched._core.parallel.exact.model cimport DensePlant, MasterColumn, NodeRules, Prices


cdef struct Bucket:
    uint32_t stamp
    int32_t first


cdef struct LabelStore:  # the labels of one search, as chains in `words`
    Bucket* buckets
    double* words
    void* labels  # one for each depth
    int bits
    uint32_t stamp
    int64_t used, capacity


cdef bint open_store(LabelStore* store, int n, Arena arena) noexcept nogil
cdef bint best_route(
    LabelStore* store, Completion* completion, DensePlant* plant, NodeRules* rules, Prices* prices,
    double target, MasterColumn* best, int64_t* effort, Meter* meter,
) noexcept nogil
