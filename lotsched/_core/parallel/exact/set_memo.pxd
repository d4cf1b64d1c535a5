from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.common.hash_table cimport HashTable


cdef struct SetMemo:
    const double* setup  # [from][to]; row n is the start
    const double* penalty  # as in walks.pxd; NULL if no product returns
    int n
    bint overflowed  # one set alone needed more than `memory`
    HashTable known
    double* ends  # for each known set, the least time that ends on each of its members
    int64_t used, capacity, memory


cdef bint open_memo(
    SetMemo* memo, const double* setup, const double* penalty, int n, int64_t memory, Arena arena
) noexcept nogil
cdef double least_addition(SetMemo* memo, uint64_t members, int j, Meter* meter) noexcept nogil
cdef double set_time(SetMemo* memo, uint64_t members, Arena arena, Meter* meter) noexcept nogil
