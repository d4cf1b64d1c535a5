"""Piecewise linear cost curves, and the lower envelope of two of them.

A curve lists pieces from the largest volume down, and no two share a volume. Volumes are whole
and counted from the demand, so 0 just meets it. Costs are reduced: the true cost less `price`
times the volume, less a constant.
"""
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.single_product.wide cimport minus, plus, round_down, times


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
