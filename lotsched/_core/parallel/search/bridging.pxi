"""Bridging lots: a smallest lot of a product, such as a wash, that shortens a changeover."""
from libc.math cimport INFINITY

from lotsched._core.parallel.search.routes cimport (
    Lot,
    Route,
    SearchState,
    changeover,
    changeover_stamp,
    min_lot,
    row,
    unit_time,
)


cdef inline double surplus_time(
    SearchState* s, int machine, int product, double committed
) noexcept nogil:
    """The time that a smallest lot spends beyond the demand, given the others' `min_total`."""
    cdef double least = min_lot(s, machine, product)
    cdef double surplus = min(least, committed + least - s.data.demand[product])
    return unit_time(s, machine, product) * max(surplus, 0.0)


cdef inline bint add_bridge(SearchState* s, int machine, int position) noexcept nogil:
    """Adds the smallest lot that shortens this changeover most, if there is one."""
    cdef Lot* lots = s.routes[machine].lots
    cdef float* into = row(s, s.data.leaving, machine, lots[position].product)
    cdef float* out_of = row(s, s.data.entering, machine, lots[position + 1].product)
    cdef double least = lots[position + 1].setup, time, committed
    cdef int product, best = -1
    for product in range(s.data.n):
        time = <double>into[product] + out_of[product]
        if time < least and unit_time(s, machine, product) < INFINITY:
            committed = min_total(s, product)
            time += surplus_time(s, machine, product, committed)
            if time < least and may_open(s, machine, product, committed):
                least, best = time, product
    s.work += 20 + s.data.n
    if best >= 0:
        open_lot(s, machine, position, best, 0)
    return best >= 0


cdef bint rebuild_bridges(SearchState* s, int machine) noexcept nogil:
    """Bridges the machine's new changeovers and drops idle bridges; says whether it added any."""
    cdef Route* route = &s.routes[machine]
    cdef Lot* lots = route.lots
    cdef int position, product
    cdef double saving, others
    cdef bint added = False, is_new
    for position in range(route.length - 1, -1, -1):
        is_new = changeover_stamp(s, machine, position)[0] == s.move
        if is_new or lots[position + 1].setup >= s.data.forbidden:
            added |= add_bridge(s, machine, position)
    for position in range(route.length, 0, -1):
        product = lots[position].product
        if s.lot_count[product] > 1 or s.data.demand[product] == 0:
            if lots[position].quantity == min_lot(s, machine, product):
                others = min_total(s, product) - lots[position].quantity
                saving = <double>lots[position].setup + lots[position + 1].setup
                saving += surplus_time(s, machine, product, others)
                if saving > changeover(
                    s, machine, lots[position - 1].product, lots[position + 1].product
                ):
                    drop_lot(s, machine, position)
    s.work += 10 + 4 * route.length
    return added
