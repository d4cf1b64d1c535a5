from libc.math cimport floor

from lotsched._core.parallel.search.routes cimport (
    Eligible,
    Insertion,
    SearchState,
    holds,
    lots_held,
    min_lot,
)


cdef void open_lot(
    SearchState* s, int machine, int position, int product, double quantity
) noexcept nogil
cdef bint find_insertion(
    SearchState* s, Insertion* insertion, Eligible* option, int product, double quantity,
    bint may_be_new, bint in_line
) noexcept nogil
cdef void place(SearchState* s, int product, bint may_be_new, bint may_split) noexcept nogil
cdef void drop_lot(SearchState* s, int machine, int position) noexcept nogil


cdef inline Eligible* options_of(SearchState* s, int product) noexcept nogil:
    return s.data.options + <Py_ssize_t>product * s.data.m


cdef inline double negligible(SearchState* s, int product) noexcept nogil:
    """A quantity that is only rounding error."""
    return 0 if s.data.discrete else 1e-14 * s.data.demand[product]


cdef inline double whole_units(SearchState* s, double quantity) noexcept nogil:
    return floor(quantity) if s.data.discrete else quantity


cdef inline double min_total(SearchState* s, int product) noexcept nogil:
    """The sum of the minimum sizes of the product's lots."""
    if not s.data.repeats or not s.lot_count[product]:
        return 0
    cdef Eligible* options = options_of(s, product)
    cdef double total = 0
    cdef int rank
    for rank in range(s.data.option_count[product]):
        total += lots_held(s, product)[options[rank].machine] * options[rank].min_lot
    s.work += 5 + s.data.m
    return total


cdef inline bint may_open(
    SearchState* s, int machine, int product, double committed
) noexcept nogil:
    """Whether the rules allow a new lot here, given the product's `min_total`."""
    if holds(s, machine, product):
        if s.data.one_lot or s.routes[machine].length >= s.data.crowded:
            return False
    cdef double limit = s.data.max_quantity[product] + negligible(s, product)
    return committed == 0 or committed + min_lot(s, machine, product) <= limit
