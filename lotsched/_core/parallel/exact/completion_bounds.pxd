from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.model cimport CAPACITY, NodeRules


cdef struct Completion:
    int count
    int64_t position  # the next set
    int place[CAPACITY]  # a product's bit in a set and its column in a row
    double lead_in[CAPACITY]
    double* detour  # [to][from]
    double* times  # [set][from]; NULL if the machine has no table


cdef bint build_completion(
    Completion* completion, NodeRules* rules, int n, int64_t memory, Arena arena, Meter* meter
) noexcept nogil
