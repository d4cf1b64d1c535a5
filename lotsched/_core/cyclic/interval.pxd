# Intervals of cycles, and the two points that stand for one in a bound.
#
# Cost and capacity are linear in (T, 1 / T), with no negative coefficient. Over an interval that
# curve lies above its chord shrunk by 2 sqrt(low high) / (low + high), so a minimum of such linear
# terms is least at an end of the shrunk chord. The loss is quadratic in the interval's width.
from libc.math cimport INFINITY, sqrt


cdef struct Chord:
    double length[2]  # stands for T
    double rate[2]  # stands for 1 / T


cdef inline double shrinkage(double low, double high) noexcept nogil:
    return 2 * sqrt(low) * sqrt(high) / (low + high) if 0 < low and high < INFINITY else 0


cdef inline Chord chord_of(double low, double high) noexcept nogil:
    cdef Chord chord
    cdef double factor = shrinkage(low, high)
    if factor > 0:
        chord.length[0], chord.rate[0] = factor * low, factor / low
        chord.length[1], chord.rate[1] = factor * high, factor / high
    else:
        chord.length[0] = chord.length[1] = low
        chord.rate[0] = chord.rate[1] = 1 / high
    return chord


cdef inline double middle(double low, double high) noexcept nogil:
    if high == INFINITY:
        return 4 * low if low > 0 else 1
    return sqrt(low) * sqrt(high) if low > 0 else high / 4


cdef inline bint can_split(double low, double high) noexcept nogil:
    """Whether halving still narrows the interval, within the range that cycles can have."""
    return high > low * (1 + 1e-11) and 1e-70 < middle(low, high) < 1e70
