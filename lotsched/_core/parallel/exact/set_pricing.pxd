from libc.stdint cimport int64_t, uint8_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.held_karp cimport KernelEnd, SetSweep, Subset
from lotsched._core.parallel.exact.model cimport (
    CAPACITY,
    DensePlant,
    MasterColumn,
    NodeRules,
    Prices,
)
from lotsched._core.parallel.exact.walks cimport WalkTable


cdef struct SetTable:  # one machine's setup times by set of eligible products
    int stage
    int64_t position
    bint returns
    Subset products
    int place[CAPACITY]  # a product's bit in the index
    double penalty[CAPACITY]
    double* exact
    double* floor  # the least over supersets; the same array if that changes nothing
    SetSweep sweep
    WalkTable walks


cdef KernelEnd build_table(
    SetTable* table, DensePlant* plant, NodeRules* rules, Arena arena, Meter* meter
) noexcept nogil
cdef KernelEnd order_set(
    SetTable* table, uint64_t members, uint8_t* route, int* length, Arena arena, Meter* meter
) noexcept nogil
cdef bint best_set(
    SetTable* table, DensePlant* plant, NodeRules* rules, Prices* prices, double target,
    MasterColumn* best, Meter* meter,
) noexcept nogil
