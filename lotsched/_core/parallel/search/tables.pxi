"""What the local search reads, laid out for it once and shared by its threads.

The setups are held twice in single precision, by source and by destination, so that both
changeovers of an insertion come from contiguous rows. That takes 8 m (n + 1)^2 bytes; 8 (n + m)^2
if the machines share a matrix; and a single row if there are no setups at all.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.sorting cimport by_rising_key, stable_sort
from lotsched._core.parallel.data cimport Setups, changeovers_from
from lotsched._core.parallel.search.routes cimport Eligible, Relation, SearchData, depot


cdef enum:
    TILE = 16  # rows transposed together, which fill one cache line of each column


cdef class SearchTables:
    """The arrays are by machine and product, or by product, and stay the caller's.

    `unit_time` is infinite where not eligible. `shortest_into` is from `Setups.extremes`, and
    `longest_setup` the longest that is allowed. `order` lists every product once.
    """

    cdef SearchData data
    cdef Arena arena
    cdef tuple arrays  # keeps alive what `data` points to
    cdef int* order  # in which to place the products in a first plan
    cdef double typical_lot  # the time of an average product and its best setup
    cdef double rough_bound  # where to begin looking for a target; not proved

    def __init__(
        self,
        *,
        Setups setups not None,
        const double[:, ::1] shortest_into,
        double longest_setup,
        const double[:, ::1] unit_time,
        const double[:, ::1] min_lot,
        const double[::1] demand,
        const double[::1] max_quantity,
        const double[::1] due,
        precedence,
        order,
        bint discrete,
        bint integral,
        bint lateness,
        bint one_lot,
        memory_limit,
    ):
        self.arrays = (unit_time, min_lot, demand, due, max_quantity)
        cdef SearchData* data = &self.data
        cdef int64_t m = setups.m, n = setups.n, index
        data.m, data.n = m, n
        # A crowded route still has room for one lot of every product, and for the depot.
        data.crowded, data.stride = 3 * n + 8, 4 * n + 12
        data.discrete, data.integral = discrete, integral
        data.lateness, data.one_lot = lateness, one_lot
        data.unit_time, data.min_lot = &unit_time[0, 0], &min_lot[0, 0]
        data.demand, data.max_quantity, data.due = &demand[0], &max_quantity[0], &due[0]

        self.arena = Arena(memory_limit)
        cdef int64_t cells = self.lay_out(setups)
        data.leaving = <float*>self.arena.need(2 * cells, sizeof(float))
        data.entering = data.leaving + cells
        data.options = <Eligible*>self.arena.need(m * n, sizeof(Eligible))
        data.option_count = <int*>self.arena.need(n, sizeof(int))
        self.order = <int*>self.arena.need(n, sizeof(int))
        for index in range(n):
            self.order[index] = order[index]
        pairs = precedence.tolist()
        data.line_design = bool(pairs)
        if pairs:
            self.relate(&data.after, sorted(pairs))
            self.relate(&data.before, sorted([pair[::-1] for pair in pairs]))

        cdef Eligible* scratch = <Eligible*>self.arena.need(m, sizeof(Eligible))
        cdef double span
        with nogil:
            span = self.rank_machines(scratch)
        if span < 0:
            raise ValueError("some product must be demanded, and each needs a machine")
        with nogil:
            # Longer than any plan, and exact in single precision.
            data.forbidden = <float>min(max(4 * (span + data.stride * longest_setup), 1e-30), 1e37)
            self.copy_setups(setups)
            self.estimate_times(setups, &shortest_into[0, 0])

    @property
    def memory(self):
        """The bytes that it holds."""
        return self.arena.used

    cdef int64_t lay_out(self, Setups setups) noexcept nogil:
        """Chooses the smallest layout that holds the setups, and returns the cells of one copy."""
        cdef SearchData* data = &self.data
        cdef int64_t m = data.m, n = data.n, machine, product
        cdef bint is_free = setups.is_absent
        if is_free:
            for machine in range(m):
                for product in range(n):
                    if setups.eligible[machine, product] and setups.initial[machine, product]:
                        is_free = False
        if is_free:
            return n + 1
        data.own_depots = not setups.machine_stride and (n + m) * (n + m) < m * (n + 1) * (n + 1)
        if data.own_depots:
            data.row_stride = n + m
            return data.row_stride * data.row_stride
        data.row_stride, data.machine_stride = n + 1, (n + 1) * (n + 1)
        return m * data.machine_stride

    cdef double rank_machines(self, Eligible* scratch) noexcept nogil:
        """Lists each product's machines and sees which moves apply.

        Returns a bound on a route's processing time and due dates; -1 if no plan can be made.
        """
        cdef SearchData* data = &self.data
        cdef double span = 0, longest_bridge = 0, farthest_due = 0
        cdef double demand, slowest, smallest, time, least
        cdef int product, machine, count, demanded = 0
        cdef int64_t cell
        cdef Eligible* options
        for product in range(data.n):
            options = data.options + <int64_t>product * data.m
            demand, slowest, smallest, count = data.demand[product], 0, INFINITY, 0
            for machine in range(data.m):
                cell = <int64_t>machine * data.n + product
                if data.unit_time[cell] < INFINITY:
                    time, least = data.unit_time[cell], data.min_lot[cell]
                    options[count] = Eligible(time, least, machine)
                    count += 1
                    smallest = min(smallest, least)
                    slowest = max(slowest, time * max(demand, least))
                    longest_bridge = max(longest_bridge, time * least)
            stable_sort(options, count, sizeof(Eligible), by_rising_key, scratch)
            data.option_count[product] = count
            span += slowest
            farthest_due = max(farthest_due, fabs(data.due[product]))
            if count and demand == 0:
                data.bridging = True
            elif count:
                demanded += 1
                if 2 * smallest <= data.max_quantity[product]:
                    data.bridging |= count > 1 or not data.one_lot
                    data.divisible |= count > 1 and smallest < demand
            elif demand:
                return -1
        data.repeats = data.divisible or data.bridging
        if not demanded:
            return -1
        return span + data.crowded * longest_bridge + farthest_due

    cdef void estimate_times(self, Setups setups, const double* shortest_into) noexcept nogil:
        """Estimates times from fastest machines and best setups, so huge entries do not count."""
        cdef SearchData* data = &self.data
        cdef int64_t n = data.n, product, demanded = 0
        cdef double work = 0, last_due = -INFINITY, first_start = INFINITY, start, least
        cdef Eligible* fastest
        for product in range(n):
            if data.demand[product] == 0:
                continue
            fastest = data.options + product * data.m
            start = <float>min(setups.initial[fastest.machine, product], data.forbidden)
            least = <float>min(shortest_into[fastest.machine * n + product], start)
            work += fastest.unit_time * data.demand[product]
            work += least if least < data.forbidden else 0
            first_start = min(first_start, start)
            last_due = max(last_due, data.due[product])
            demanded += 1
        if first_start == data.forbidden:
            first_start = 0
        self.typical_lot = max((work + first_start) / demanded, 1e-12 * data.forbidden)
        self.rough_bound = first_start + work / data.m - last_due

    cdef void copy_setups(self, Setups setups) noexcept nogil:
        """Copies the setups. Staying with a product and returning to the depot are left at zero."""
        cdef SearchData* data = &self.data
        cdef int64_t width = data.row_stride, machine, source, product
        cdef float* leaving
        cdef float* entering
        if not width:
            return
        for machine in range(data.m):
            leaving = data.leaving + machine * data.machine_stride
            entering = data.entering + machine * data.machine_stride
            if not setups.is_absent and (data.machine_stride or not machine):
                copy_matrix(setups, machine, data.forbidden, leaving, entering, width)
            source = depot(data, machine)
            for product in range(data.n):
                leaving[source * width + product] = entering[product * width + source] = (
                    <float>min(setups.initial[machine, product], data.forbidden)
                )

    cdef void relate(self, Relation* relation, pairs) except *:
        """Fills a relation from sorted (product, relative) pairs."""
        cdef int index, product, relative
        relation.start = <int*>self.arena.need(self.data.n + 1, sizeof(int))
        relation.products = <int*>self.arena.need(len(pairs), sizeof(int))
        for index, (product, relative) in enumerate(pairs):
            relation.start[product + 1] += 1
            relation.products[index] = relative
        for product in range(self.data.n):
            relation.start[product + 1] += relation.start[product]


cdef void copy_matrix(
    Setups setups, int machine, double forbidden, float* leaving, float* entering, int64_t width
) noexcept nogil:
    """Entries for ineligible products are copied as they are, since other machines may use them."""
    cdef int64_t n = setups.n, source, product, tile, start
    cdef const double* row
    for tile in range((n + TILE - 1) // TILE):
        start = tile * TILE
        for source in range(start, min(start + TILE, n)):
            row = changeovers_from(setups, machine, source)
            for product in range(n):
                leaving[source * width + product] = <float>min(row[product], forbidden)
            leaving[source * width + source] = 0
        for product in range(n):
            for source in range(start, min(start + TILE, n)):
                entering[product * width + source] = leaving[source * width + product]
