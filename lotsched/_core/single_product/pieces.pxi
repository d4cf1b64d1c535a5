"""Piecewise linear cost curves, and the lower envelope of two of them.

A curve lists pieces from the largest volume down, and no two share a volume. Volumes are whole
and counted from the demand, so 0 just meets it. Costs are reduced: the true cost less `price`
times the volume, less a constant.
"""
from libc.stdint cimport int32_t

from lotsched._core.common.control cimport Meter, poll
from lotsched._core.single_product.wide cimport Wide, less, minus, plus, round_down, times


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


cdef inline void emit(Curve* curve, Piece piece, Sieve* sieve) noexcept nogil:
    """Appends a piece unless it is hopeless, or the last one makes more for no more."""
    cdef double bound = bound_of(&piece, sieve), saving
    cdef Piece* last
    if bound >= sieve.cutoff:
        return
    if curve.count:
        last = &curve.pieces[curve.count - 1]
        if (
            last.low == piece.high + 1
            and last.trail == piece.trail
            and last.item == piece.item
            and last.anchor == piece.anchor
        ):
            last.low = piece.low
            sieve.lowest = min(sieve.lowest, bound)
            return
        saving = minus(
            plus(cost_at(last, last.low, sieve.items), times(sieve.price, last.low - piece.low)),
            cost_at(&piece, piece.low, sieve.items),
        ).head
        if saving <= sieve.tolerance:
            sieve.loss = max(sieve.loss, saving)
            return
    sieve.lowest = min(sieve.lowest, bound)
    curve.pieces[curve.count] = piece
    curve.count += 1


cdef inline void yield_overlap(Piece* a, Piece* b, const Item* items) noexcept nogil:
    """Of two pieces that end together, shortens the dearer to where it is the cheaper."""
    if cheaper(b, a, a.high, items):
        a, b = b, a
    cdef double wins = max(a.low, b.low), loses = a.high, middle
    if wins == loses or not cheaper(b, a, wins, items):
        b.high = wins - 1
        return
    while loses - wins > 1:
        middle = wins + round_down((loses - wins) / 2)
        if cheaper(b, a, middle, items):
            wins = middle
        else:
            loses = middle
    b.high = wins


cdef Merged merge(
    const Curve* first, const Curve* second, Curve* out, Sieve* sieve, Meter* meter
) noexcept nogil:
    """Writes the lower envelope of two curves."""
    cdef Piece heads[2]
    cdef Piece part
    cdef const Piece* following[2]
    cdef const Piece* end[2]
    cdef bint live[2]
    cdef int side
    following[0], end[0] = first.pieces, first.pieces + first.count
    following[1], end[1] = second.pieces, second.pieces + second.count
    live[0] = live[1] = False
    out.count = 0
    while True:
        for side in range(2):
            if not live[side] and following[side] != end[side]:
                heads[side] = following[side][0]
                following[side] += 1
                live[side] = True
        if not (live[0] or live[1]):
            return DONE
        if out.count == out.capacity:
            return FULL
        if poll(meter, 30):
            return STOPPED
        if live[0] and live[1] and heads[0].high == heads[1].high:
            yield_overlap(&heads[0], &heads[1], sieve.items)
            live[0] = heads[0].low <= heads[0].high
            live[1] = heads[1].low <= heads[1].high
            continue
        side = not live[0] or live[1] and heads[1].high > heads[0].high
        part = heads[side]
        if live[1 - side] and heads[1 - side].high >= part.low:
            heads[side].high = heads[1 - side].high
            part.low = heads[side].high + 1
        else:
            live[side] = False
        emit(out, part, sieve)
