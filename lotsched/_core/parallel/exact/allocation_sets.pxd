from libc.stdint cimport int64_t, uint8_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.shared cimport MOST, Pattern, Plant, Prices, Rules
from lotsched._core.parallel.exact.held_karp cimport Outcome, Products, Sweep
from lotsched._core.parallel.exact.walks cimport Walks


cdef struct SetTable:  # one machine's setup times by set of eligible products
    int stage
    int64_t position
    bint returns
    Products products
    int place[MOST]  # a product's bit in the index
    double penalty[MOST]
    double* exact
    double* floor  # the least over supersets; the same array if that changes nothing
    Sweep sweep
    Walks walks


cdef Outcome build_table(
    SetTable* table, Plant* plant, Rules* rules, Arena arena, Meter* meter
) noexcept nogil
cdef Outcome order_set(
    SetTable* table, uint64_t members, uint8_t* route, int* length, Arena arena, Meter* meter
) noexcept nogil
cdef bint best_set(
    SetTable* table, Plant* plant, Rules* rules, Prices* prices, double target, Pattern* best,
    Meter* meter,
) noexcept nogil
