# A number as the sum of two doubles (Dekker, "A floating-point technique for extending the
# available precision"). Sums and products of whole numbers are exact below 2**104. Below 2**53,
# where one double holds them, `plus` and `times` are the ordinary operations.
from libc.math cimport fabs
from libc.stdint cimport int64_t


cdef struct Wide:
    double head  # the nearest double
    double tail


cdef inline bint fits(double value) noexcept nogil:
    """Whether every whole number up to this one is a double."""
    return value < 9007199254740992.0


cdef inline Wide wide(double head, double tail) noexcept nogil:
    cdef Wide number
    number.head = head
    number.tail = tail
    return number


cdef inline bint less(Wide a, Wide b) noexcept nogil:
    return a.head < b.head or (a.head == b.head and a.tail < b.tail)


cdef inline Wide lesser(Wide a, Wide b) noexcept nogil:
    return a if less(a, b) else b


cdef inline Wide greater(Wide a, Wide b) noexcept nogil:
    return b if less(a, b) else a


cdef inline Wide two_sum(double a, double b) noexcept nogil:
    cdef double total = a + b
    cdef double share = total - a
    return wide(total, (a - (total - share)) + (b - share))


cdef inline void accumulate(Wide* total, double term) noexcept nogil:
    """Adds without loss, fractions too. Read the total through `normal`."""
    cdef Wide step = two_sum(total.head, term)
    total.head = step.head
    total.tail += step.tail


cdef inline Wide normal(Wide total) noexcept nogil:
    return two_sum(total.head, total.tail)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    if fits(fabs(a.head) + fabs(b.head)):
        return wide(a.head + b.head, 0)
    cdef Wide heads = two_sum(a.head, b.head)
    return two_sum(heads.head, heads.tail + (a.tail + b.tail))


cdef inline Wide minus(Wide a, Wide b) noexcept nogil:
    return plus(a, wide(-b.head, -b.tail))


cdef inline double upper_half(double value) noexcept nogil:
    cdef double spread = 134217729.0 * value
    return spread - (spread - value)


cdef inline Wide times(double a, double b) noexcept nogil:
    cdef double product = a * b
    if fits(fabs(product)):
        return wide(product, 0)
    cdef double a1 = upper_half(a), b1 = upper_half(b)
    cdef double a2 = a - a1, b2 = b - b1
    return wide(product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2)


cdef inline double round_down(double value) noexcept nogil:
    """For values of at least 0. Baseline x86-64 has no instruction for `floor`."""
    return <double><int64_t>value if fits(value) else value


cdef inline double round_up(double value) noexcept nogil:
    cdef double below = round_down(value)
    return below + 1 if below < value else below
