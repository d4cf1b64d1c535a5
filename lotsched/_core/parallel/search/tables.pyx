"""What the local search reads, laid out for it once and shared by its threads.

The setups are held twice in single precision, by source and by destination, so that both
changeovers of an insertion come from contiguous rows. That is 8 m n^2 bytes, as in the problem.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport qsort

from lotsched._core.common.arena cimport Arena
from lotsched._core.parallel.search.routes cimport Option, Plant, Relation


cdef enum:
    TILE = 16  # rows transposed together, which fill one cache line of each column


cdef int faster_first(const void* first, const void* second) noexcept nogil:
    cdef const Option* one = <const Option*>first
    cdef const Option* other = <const Option*>second
    if one.unit_time != other.unit_time:
        return -1 if one.unit_time < other.unit_time else 1
    return one.machine - other.machine


cdef class Tables:
    """Built from a `lotsched.parallel.instance.Instance` and an order of all its products."""

    def __init__(self, instance, order):
        cdef const double[:, :, ::1] setup = instance.setup
        cdef const double[:, ::1] unit_time = instance.unit_time, min_lot = instance.min_lot
        cdef const double[::1] demand = instance.demand, due = instance.due
        cdef const double[::1] max_quantity = instance.max_quantity
        self.arrays = (unit_time, min_lot, demand, due, max_quantity)
        cdef Plant* plant = &self.plant
        cdef int64_t m = setup.shape[0], n = setup.shape[2], index
        plant.m, plant.n = m, n
        # A crowded route still has room for one lot of every product, and for the depot.
        plant.crowded, plant.stride = 3 * n + 8, 4 * n + 12
        plant.discrete, plant.integral = instance.discrete, instance.integral
        plant.lateness, plant.one_lot = instance.lateness, instance.one_lot
        plant.unit_time, plant.min_lot = &unit_time[0, 0], &min_lot[0, 0]
        plant.demand, plant.max_quantity, plant.due = &demand[0], &max_quantity[0], &due[0]

        self.arena = Arena(INFINITY)
        plant.leaving = <float*>self.arena.need(m * (n + 1) * (n + 1), sizeof(float))
        plant.entering = <float*>self.arena.need(m * (n + 1) * (n + 1), sizeof(float))
        plant.options = <Option*>self.arena.need(m * n, sizeof(Option))
        plant.option_count = <int*>self.arena.need(n, sizeof(int))
        self.order = <int*>self.arena.need(n, sizeof(int))
        for index in range(n):
            self.order[index] = order[index]
        pairs = instance.precedence.tolist()
        plant.line_design = bool(pairs)
        if pairs:
            self.relate(&plant.after, sorted(pairs))
            self.relate(&plant.before, sorted([pair[::-1] for pair in pairs]))

        cdef const double* setups = &setup[0, 0, 0]
        cdef double longest = 0, span
        with nogil:
            span = self.rank_machines()
            for index in range(m * (n + 1) * n):
                longest = max(longest, setups[index] if setups[index] < INFINITY else 0.0)
            # Longer than any plan, and exact in single precision.
            plant.forbidden = <float>min(max(4 * (span + plant.stride * longest), 1e-30), 1e37)
            self.copy_setups(setups)
        if span < 0:
            raise ValueError("some product must be demanded, and each needs a machine")
        self.estimate_times()

    cdef double rank_machines(self) noexcept nogil:
        """Lists each product's machines and sees which moves apply.

        Returns a bound on a route's processing time and due dates; -1 if no plan can be made.
        """
        cdef Plant* plant = &self.plant
        cdef double span = 0, longest_bridge = 0, farthest_due = 0
        cdef double demand, slowest, smallest, time, least
        cdef int product, machine, count, demanded = 0
        cdef int64_t cell
        cdef Option* options
        for product in range(plant.n):
            options = plant.options + <int64_t>product * plant.m
            demand, slowest, smallest, count = plant.demand[product], 0, INFINITY, 0
            for machine in range(plant.m):
                cell = <int64_t>machine * plant.n + product
                if plant.unit_time[cell] < INFINITY:
                    time, least = plant.unit_time[cell], plant.min_lot[cell]
                    options[count] = Option(machine, time, least)
                    count += 1
                    smallest = min(smallest, least)
                    slowest = max(slowest, time * max(demand, least))
                    longest_bridge = max(longest_bridge, time * least)
            qsort(options, count, sizeof(Option), faster_first)
            plant.option_count[product] = count
            span += slowest
            farthest_due = max(farthest_due, fabs(plant.due[product]))
            if count and demand == 0:
                plant.bridging = True
            elif count:
                demanded += 1
                if 2 * smallest <= plant.max_quantity[product]:
                    plant.bridging |= count > 1 or not plant.one_lot
                    plant.divisible |= count > 1 and smallest < demand
            elif demand:
                return -1
        plant.repeats = plant.divisible or plant.bridging
        if not demanded:
            return -1
        return span + plant.crowded * longest_bridge + farthest_due

    cdef void estimate_times(self) noexcept nogil:
        """From each product's fastest machine and best setup, which huge entries do not upset."""
        cdef Plant* plant = &self.plant
        cdef int64_t width = plant.n + 1, product, source, demanded = 0
        cdef double work = 0, last_due = -INFINITY, first_start = INFINITY, least
        cdef Option* fastest
        cdef float* into
        for product in range(plant.n):
            if plant.demand[product] == 0:
                continue
            fastest = plant.options + product * plant.m
            into = plant.entering + (fastest.machine * width + product) * width
            least = INFINITY
            for source in range(width):
                if source != product:
                    least = min(least, into[source])
            work += fastest.unit_time * plant.demand[product]
            work += least if least < plant.forbidden else 0
            first_start = min(first_start, into[plant.n])
            last_due = max(last_due, plant.due[product])
            demanded += 1
        if first_start == plant.forbidden:
            first_start = 0
        self.typical_lot = max((work + first_start) / demanded, 1e-12 * plant.forbidden)
        self.rough_bound = first_start + work / plant.m - last_due

    cdef void copy_setups(self, const double* setup) noexcept nogil:
        """Staying with a product and returning to the depot are left at zero."""
        cdef int64_t n = self.plant.n, width = n + 1, machine, source, product, tile, start
        cdef double forbidden = self.plant.forbidden
        cdef float* leaving
        cdef float* entering
        for machine in range(self.plant.m):
            leaving = self.plant.leaving + machine * width * width
            entering = self.plant.entering + machine * width * width
            for tile in range((width + TILE - 1) // TILE):
                start = tile * TILE
                for source in range(start, min(start + TILE, width)):
                    for product in range(n):
                        leaving[source * width + product] = <float>min(setup[product], forbidden)
                    leaving[source * width + source] = 0
                    setup += n
                for product in range(n):
                    for source in range(start, min(start + TILE, width)):
                        entering[product * width + source] = leaving[source * width + product]

    cdef void relate(self, Relation* relation, pairs) except *:
        """From sorted (product, relative) pairs."""
        cdef int index, product, relative
        relation.start = <int*>self.arena.need(self.plant.n + 1, sizeof(int))
        relation.products = <int*>self.arena.need(len(pairs), sizeof(int))
        for index, (product, relative) in enumerate(pairs):
            relation.start[product + 1] += 1
            relation.products[index] = relative
        for product in range(self.plant.n):
            relation.start[product + 1] += relation.start[product]
