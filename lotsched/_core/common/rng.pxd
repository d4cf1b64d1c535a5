# SplitMix64 (Steele, Lea and Flood). The caller owns the state, and any seed will do.
from libc.stdint cimport uint32_t, uint64_t


cdef inline uint64_t random_bits(uint64_t* state) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t bits = state[0]
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
    return bits ^ (bits >> 31)


cdef inline int random_below(uint64_t* state, uint32_t count) noexcept nogil:
    return <int>(((random_bits(state) >> 32) * count) >> 32)


cdef inline double random_unit(uint64_t* state) noexcept nogil:
    """Uniform on (0, 1], so its logarithm is finite."""
    return <double>((random_bits(state) >> 11) + 1) * (1.0 / 9007199254740992.0)
