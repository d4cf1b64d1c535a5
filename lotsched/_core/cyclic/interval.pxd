# Intervals of cycles, and the two points that stand for one in a bound.
#
# Cost and capacity are linear in (T, 1 / T), with no negative coefficient. Over an interval that
# curve lies above its chord shrunk by 2 sqrt(low high) / (low + high), so a minimum of such linear
# terms is least at an end of the shrunk chord. The loss is quadratic in the interval's width.
from libc.math cimport INFINITY, sqrt

from lotsched._core.cyclic.plant cimport COMMON, Data, Share, item_on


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


cdef inline void cycle_range(const Data* data, int i, double* low, double* high) noexcept nogil:
    """An interval that holds the best cycle of every set on machine i; 0 and infinity count."""
    cdef Share item
    cdef double own, setup_cost = 0, most = 0, least = 0
    cdef int j
    low[0], high[0] = INFINITY, 0
    if data.model == COMMON:
        for j in range(data.n):
            setup_cost += data.items[j].setup_cost
            most += item_on(data, data.m - 1, j).holding
            least += item_on(data, data.slowest[j], j).holding
        low[0] = sqrt(setup_cost / most) if most > 0 else INFINITY
        high[0] = sqrt(setup_cost / least) if least > 0 else INFINITY
    else:
        for j in range(data.n):
            if data.slowest[j] <= i:
                item = item_on(data, i, j)
                if item.holding > 0 or item.setup_cost > 0:
                    own = sqrt(item.setup_cost / item.holding) if item.holding > 0 else INFINITY
                    low[0], high[0] = min(low[0], max(own, item.setup_time)), max(high[0], own)
    if data.timed:
        high[0] = INFINITY
    if low[0] == INFINITY:
        low[0] = 1
    if high[0] == 0:
        high[0] = 1
    low[0] *= 1 - 1e-9
    high[0] *= 1 + 1e-9
