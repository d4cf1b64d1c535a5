# See pieces.pyx. The inline functions run for every piece, in frontier.pyx too.
from libc.stdint cimport int32_t

from lotsched._core.common.control cimport Meter
from lotsched._core.single_product.wide cimport Wide, less, plus, times


cdef struct Item:  # a bundle of lots on one machine: nothing, or any volume from low to top
    double slope  # its unit time less the price
    double low, top
    Py_ssize_t machine


cdef struct Piece:  # plans that differ only in the volume of one item
    double low, high
    double anchor  # the volume at which that item is as the trail has it
    Wide cost  # at the anchor
    int32_t item, trail


cdef struct Curve:
    Piece* block
    Piece* pieces
    Py_ssize_t count, capacity


cdef struct Sieve:  # which pieces are worth keeping
    const Item* items
    double price
    double shortage_rate, surplus_rate  # the least cost of making up or shedding a unit
    double cutoff
    double tolerance  # a piece must save this much to be kept beside one that makes more
    double loss, lowest  # the most given up for that, and the least bound kept


cdef enum Merged:
    DONE, FULL, STOPPED


cdef inline Wide cost_at(const Piece* piece, double volume, const Item* items) noexcept nogil:
    if volume == piece.anchor:
        return piece.cost
    return plus(piece.cost, times(items[piece.item].slope, volume - piece.anchor))


cdef inline bint cheaper(
    const Piece* a, const Piece* b, double volume, const Item* items
) noexcept nogil:
    return less(cost_at(a, volume, items), cost_at(b, volume, items))


cdef inline double bound_of(const Piece* piece, const Sieve* sieve) noexcept nogil:
    """A piece's slope lies between the two rates, so its best volume is the nearest to 0."""
    cdef double volume = min(max(piece.low, 0), piece.high)
    cdef double cost = piece.cost.head + sieve.items[piece.item].slope * (volume - piece.anchor)
    return cost + (sieve.surplus_rate * volume if volume >= 0 else sieve.shortage_rate * -volume)


cdef inline void add_parallel(Curve* curve, Piece piece, const Item* items) noexcept nogil:
    """Adds a piece to the envelope of others that had its slope and length, at larger volumes."""
    cdef Piece* last
    while curve.count:
        last = &curve.pieces[curve.count - 1]
        if last.low > piece.high:
            break
        if not cheaper(&piece, last, last.low, items):
            piece.high = last.low - 1
        elif last.high > piece.high:
            last.low = piece.high + 1
        else:
            curve.count -= 1
    if piece.low <= piece.high:
        curve.pieces[curve.count] = piece
        curve.count += 1


cdef Merged merge(
    const Curve* first, const Curve* second, Curve* out, Sieve* sieve, Meter* meter
) noexcept nogil
