from libc.stdint cimport int64_t, uint64_t


cdef extern from "common/platform.h" nogil:
    double clock "ls_clock"() noexcept
    void yield_core "ls_yield"() noexcept
    int64_t atomic_load "ls_load"(int64_t* cell) noexcept
    void atomic_store "ls_store"(int64_t* cell, int64_t value) noexcept
    int64_t atomic_add "ls_fetch_add"(int64_t* cell, int64_t value) noexcept  # returns the old
    int lowest_bit "ls_lowest_bit"(uint64_t bits) noexcept  # bits must not be 0
    int popcount "ls_popcount"(uint64_t bits) noexcept
    void prefetch "ls_prefetch"(const void* address) noexcept
    bint has_avx2 "ls_has_avx2"() noexcept
