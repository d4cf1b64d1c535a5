"""Logarithms and exponentials with the same bits on every platform, to a relative 4e-16.

C libraries differ in the last bit of theirs, and where data tie, as on identical machines, that
bit steers a search. These use only operations that IEEE 754 defines exactly. A threshold drawn at
random ties with nothing, so it may use the C library's, which are faster.
"""
from libc.math cimport INFINITY, NAN, frexp, ldexp


cdef extern from *:
    """
    #define LS_LN2 0.6931471805599453
    /* Its first 32 bits, whose small multiples are exact, and the rest. */
    #define LS_LN2_HIGH (2977044471.0 / 4294967296.0)
    #define LS_LN2_LOW 1.9082149292705877e-10
    """
    const double LN2 "LS_LN2"
    const double LN2_HIGH "LS_LN2_HIGH"
    const double LN2_LOW "LS_LN2_LOW"


cdef inline double reduced_log(double x, int* doublings) noexcept nogil:
    """log(x / 2**doublings), from log(m) = 2 atanh(s) with s = (m - 1) / (m + 1) under 0.172."""
    doublings[0] = 0
    if not 0 < x < INFINITY:
        return -INFINITY if x == 0 else x if x > 0 else NAN
    cdef double m = frexp(x, doublings)
    if m < 0.7071:
        m *= 2
        doublings[0] -= 1
    cdef double s = (m - 1) / (m + 1), z = s * s, w = z * z
    # Two chains of terms, so that the processor works on both at once.
    cdef double first = 1 / 3.0 + w * (1 / 7.0 + w * (1 / 11.0 + w * (1 / 15.0 + w * (1 / 19.0))))
    cdef double second = 1 / 5.0 + w * (1 / 9.0 + w * (1 / 13.0 + w * (1 / 17.0 + w * (1 / 21.0))))
    return (m - 1) - s * ((m - 1) - 2 * (z * first + w * second))  # as 2 s = (m - 1) (1 - s)


cdef inline double reduced_expm1(double x, int* doublings) noexcept nogil:
    """exp(x) / 2**doublings - 1, by Taylor's series on a remainder under 0.35."""
    doublings[0] = 0
    if x != x:
        return x
    x = min(max(x, -800.0), 800.0)  # beyond the range of doubles either way
    doublings[0] = <int>(x * (1 / LN2) + (0.5 if x > 0 else -0.5))
    cdef double r = (x - doublings[0] * LN2_HIGH) - doublings[0] * LN2_LOW, z = r * r
    cdef double even = 1 / 40320.0 + z * (1 / 3628800.0 + z * (1 / 479001600.0))
    cdef double odd = 1 / 362880.0 + z * (1 / 39916800.0 + z * (1 / 6227020800.0))
    even = 1 / 2.0 + z * (1 / 24.0 + z * (1 / 720.0 + z * even))
    odd = 1 / 6.0 + z * (1 / 120.0 + z * (1 / 5040.0 + z * odd))
    return r + z * (even + r * odd)


cpdef double portable_log(double x) noexcept nogil:
    cdef int doublings
    cdef double rest = reduced_log(x, &doublings)
    return doublings * LN2_HIGH + (doublings * LN2_LOW + rest)


cpdef double portable_log2(double x) noexcept nogil:
    """Exact for powers of two."""
    cdef int doublings
    cdef double rest = reduced_log(x, &doublings)
    return doublings + rest / LN2


cpdef double portable_exp(double x) noexcept nogil:
    cdef int doublings
    cdef double rest = reduced_expm1(x, &doublings)
    return ldexp(1 + rest, doublings)


cpdef double portable_expm1(double x) noexcept nogil:
    cdef int doublings
    cdef double rest = reduced_expm1(x, &doublings)
    if not doublings:
        return rest
    if not -53 < doublings < 53:
        return ldexp(1 + rest, doublings) - 1
    cdef double power = <double>(1LL << doublings) if doublings > 0 else 1.0 / (1LL << -doublings)
    return power * rest + (power - 1)
