from libc.stdint cimport int64_t, uint8_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.exact.held_karp cimport KernelEnd, SetSweep, Subset
from lotsched._core.parallel.exact.model cimport CAPACITY, DensePlant, NodeRules
from lotsched._core.parallel.exact.set_memo cimport SetMemo, set_time
from lotsched._core.parallel.exact.walks cimport WalkTable


cdef struct SetTable:  # one machine's setup times by set of eligible products
    int stage
    int64_t position
    bint returns
    uint64_t bridging  # the products that shorten some changeover even with their least lot
    Subset products
    int place[CAPACITY]  # a product's bit in the index
    double penalty[CAPACITY]
    double* exact
    double* floor  # the least over supersets; the same array if that changes nothing
    SetSweep sweep
    WalkTable walks
    int64_t memo_bytes  # if not 0, the memos stand in for the arrays
    SetMemo floor_memo
    SetMemo exact_memo  # left unopened if it would be the same


cdef KernelEnd build_table(
    SetTable* table, DensePlant* plant, NodeRules* rules, Arena arena, Meter* meter
) noexcept nogil
cdef KernelEnd order_set(
    SetTable* table, uint64_t members, uint8_t* route, int* length, Arena arena, Meter* meter
) noexcept nogil


cdef inline double floor_time(
    SetTable* table, uint64_t index, Arena arena, Meter* meter
) noexcept nogil:
    """No superset's setups take less."""
    return table.floor[index] if table.floor else set_time(&table.floor_memo, index, arena, meter)


cdef inline double exact_time(
    SetTable* table, uint64_t index, Arena arena, Meter* meter
) noexcept nogil:
    if table.exact:
        return table.exact[index]
    return set_time(
        &table.exact_memo if table.exact_memo.n else &table.floor_memo, index, arena, meter
    )


cdef inline bint has_overflowed(SetTable* table) noexcept nogil:
    """If so, its times are no longer true."""
    return table.floor_memo.overflowed or table.exact_memo.overflowed
