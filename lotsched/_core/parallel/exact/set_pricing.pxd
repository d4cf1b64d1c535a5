from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.model cimport DensePlant, MasterColumn, NodeRules, Prices
from lotsched._core.parallel.exact.set_table cimport SetTable


cdef bint best_set(
    SetTable* table, DensePlant* plant, NodeRules* rules, Prices* prices, double target,
    MasterColumn* best, int64_t* effort, Arena arena, Meter* meter,
) noexcept nogil
