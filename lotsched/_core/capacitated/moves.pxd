from libc.stdint cimport uint64_t

from lotsched._core.capacitated.schedule cimport Schedule


cdef enum Move:
    DROP
    ADD
    SHIFT
    REPLACE
    SWAP
    RESEQUENCE
    LINK
    CROSS_BOUNDARY
    RESPACE
    SHIFT_RUN
    EXCHANGE_MACHINES
    MOVE_COUNT


# `lot` is a product of the slot's line, for the moves that bring one in.
cdef void make_move(Schedule schedule, Move move, int slot, int lot, uint64_t* rng) noexcept nogil
cdef int nearby_period(int period, int periods, uint64_t* rng) noexcept nogil
