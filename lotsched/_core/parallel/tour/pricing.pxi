"""All the arcs that a better walk could use: the bound that they give, and which join the core.

For any duals y, with reduced costs d = cost - y A, a walk within the rows' ranges costs at least

    sum over rows of min(y least, y most) + sum over arcs of min(0, d upper).

That is worked out here from the true costs, less all that rounding could have added, so no error in
the simplex method can raise it. A walk that uses an arc with d > 0 costs at least d more.
"""
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, isfinite
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.rng cimport random_below
from lotsched._core.common.sorting cimport Ranked, by_rising_key, stable_sort


cdef struct Arc:
    double cost
    double at_root  # no more than its reduced cost in the root's best bound
    double load
    int tail, head
    float upper
    short noise
    signed char sign, machine


cdef enum:
    NOISE_STEPS = 32768

cdef struct Sum:  # compensated, so that its error does not grow with the number of terms
    double total, lost, size


cdef class ArcPool:
    """The core's costs are raised by up to `noise` at random, so that its pivots seldom tie."""

    cdef Arena arena
    cdef TourLP lp
    cdef Arc* arcs
    cdef int count
    cdef double noise, root_bound, eliminated_for
    cdef double largest_load  # in size
    cdef uint8_t* in_core
    cdef double* duals
    cdef Ranked* cheapest  # outside the core: from each vertex, then to each

    def __init__(
        self,
        TourLP lp,
        const int64_t[::1] tails,
        const int64_t[::1] heads,
        const int64_t[::1] signs,
        const double[::1] costs,
        const double[::1] uppers,
        const int64_t[::1] machines,
        const double[::1] loads,
        double noise,
        Arena arena,
    ):
        cdef int index, share
        cdef uint64_t state = 0
        self.arena, self.lp, self.count, self.noise = arena, lp, costs.shape[0], noise / NOISE_STEPS
        self.root_bound, self.eliminated_for = -INFINITY, INFINITY
        self.arcs = <Arc*>arena.need(self.count, sizeof(Arc))
        self.in_core = <uint8_t*>arena.need(self.count, 1)
        self.duals = <double*>arena.need(lp.max_rows, sizeof(double))
        self.cheapest = <Ranked*>arena.need(2 * lp.vertices, sizeof(Ranked))
        for index in range(self.count):
            self.largest_load = max(self.largest_load, fabs(loads[index]))
            share = random_below(&state, NOISE_STEPS)
            self.arcs[index] = Arc(
                cost=costs[index], at_root=0, load=loads[index], tail=tails[index],
                head=heads[index], upper=uppers[index], noise=share if signs[index] else 0,
                sign=signs[index], machine=machines[index],
            )
            if not signs[index]:  # no load can be balanced without it
                self.add_to_core(index)

    cdef void add_to_core(self, int index) noexcept nogil:
        cdef const Arc* arc = &self.arcs[index]
        self.lp.add_column(
            Variable(
                cost=arc.cost + self.noise * arc.noise, lower=0, upper=arc.upper, value=0,
                reduced=0, load=arc.load, tail=arc.tail, head=arc.head, machine=arc.machine,
                sign=arc.sign, position=NONBASIC, arc=index,
            )
        )
        self.in_core[index] = True

    cdef double bound(self, double along_ray, double below) noexcept nogil:
        """The bound from the present duals. Notes the arcs whose reduced costs are `below`."""
        cdef Sum bound = Sum(0, 0, 0)
        cdef int index, vertices = self.lp.vertices
        cdef double reduced
        cdef const Arc* arc
        cdef const Variable* slack
        cdef const double* duals = self.duals
        cdef Ranked* cheapest = self.cheapest
        self.lp.duals(self.duals, along_ray)
        self.lp.focus(duals)
        cdef Incidence rows = self.lp.incidence
        cdef double error = self.column_error()
        for index in range(self.lp.rows):
            slack = &self.lp.variables[index]
            add(&bound, -duals[index] * (slack.upper if duals[index] > 0 else slack.lower))
        for index in range(2 * vertices):
            cheapest[index] = Ranked(below, -1)
        for index in range(self.count):
            arc = &self.arcs[index]
            reduced = arc.cost - arc_worth(&rows, duals, arc)
            if reduced < 2 * error:
                add(&bound, min(0, reduced - error) * arc.upper)
            reduced += self.noise * arc.noise
            if reduced < cheapest[arc.tail].key and not self.in_core[index]:
                cheapest[arc.tail] = Ranked(reduced, index)
            if reduced < cheapest[vertices + arc.head].key and not self.in_core[index]:
                cheapest[vertices + arc.head] = Ranked(reduced, index)
        self.lp.steps += 10 * self.lp.rows + <int64_t>self.count * (4 + 2 * rows.words)
        reduced = bound.total + bound.lost - 4 * DBL_EPSILON * bound.size
        return reduced if isfinite(reduced) and isfinite(error) else -INFINITY

    cdef void keep_as_root(self, double bound) noexcept nogil:
        """Keeps the reduced costs of the last bound, which must hold for every node."""
        cdef int index
        cdef Arc* arc
        cdef double worth, error = self.column_error()
        for index in range(self.count):
            arc = &self.arcs[index]
            if not arc.sign:  # its value need not be whole, so it is never eliminated
                continue
            worth = arc_worth(&self.lp.incidence, self.duals, arc)
            arc.at_root = (arc.cost - worth) * (1 - 4 * DBL_EPSILON) - 2 * error
        self.root_bound, self.eliminated_for = bound, INFINITY
        self.lp.steps += 5 * <int64_t>self.count

    cdef int extend_core(self) noexcept nogil:
        """Adds the arcs that the last bound noted, and returns their number."""
        cdef int at, index, added = 0
        for at in range(2 * self.lp.vertices):
            index = self.cheapest[at].index
            if index < 0 or self.in_core[index]:
                continue
            if not added and self.lp.end + 2 * self.lp.vertices > self.lp.max_end:
                self.lp.shed_columns(True)
                mark_core(self)
            if self.lp.end < self.lp.max_end:
                self.add_to_core(index)
                added += 1
        return added

    cdef void eliminate(self, double target) noexcept nogil:
        """Drops the arcs that no walk within the target can use, by the root's reduced costs."""
        if target >= self.eliminated_for or not self.root_bound <= target:
            return
        self.eliminated_for = target
        cdef double gap = target - self.root_bound
        cdef int index, kept = 0, columns = 0
        cdef Variable* column
        cdef Ranked* core = self.lp.ranked
        for index in range(self.lp.max_rows, self.lp.end):
            if self.lp.variables[index].arc >= 0:
                core[columns] = Ranked(self.lp.variables[index].arc, index)
                columns += 1
        stable_sort(core, columns, sizeof(Ranked), by_rising_key, core + columns)
        for index in range(self.count):
            if self.in_core[index]:
                column = &self.lp.variables[core.index]
                core += 1
                column.arc = kept
                if self.arcs[index].at_root > gap:
                    column.arc, column.upper = -1, 0
            if not self.arcs[index].at_root > gap:
                self.arcs[kept] = self.arcs[index]
                kept += 1
        self.lp.steps += 3 * <int64_t>self.count + 60 * columns
        self.count = kept
        self.lp.shed_columns(False)
        mark_core(self)

    cdef double column_error(self) noexcept nogil:
        """Returns at least twice the rounding in any `arc_worth` of the duals."""
        cdef int row, terms = 2, first_load = self.lp.incidence.degrees
        cdef double degree = 0, others = 0
        for row in range(self.lp.rows):
            if row < first_load:
                degree = max(degree, fabs(self.duals[row]))
            elif row < first_load + self.lp.machines:
                others += self.largest_load * fabs(self.duals[row])
                terms += 2
            elif self.duals[row] != 0:
                others += fabs(self.duals[row])
                terms += 1
        return terms * DBL_EPSILON * (2 * degree + others)


cdef inline double arc_worth(
    const Incidence* rows, const double* duals, const Arc* arc
) noexcept nogil:
    cdef double load = arc.load * rows.load_weights[arc.machine]
    return arc.sign * column_sum(rows, duals, arc.tail, arc.head) + load


cdef void mark_core(ArcPool pool) noexcept nogil:
    cdef int index
    memset(pool.in_core, 0, pool.count)
    for index in range(pool.lp.max_rows, pool.lp.end):
        if pool.lp.variables[index].arc >= 0:
            pool.in_core[pool.lp.variables[index].arc] = True


cdef inline void add(Sum* running, double term) noexcept nogil:
    cdef double total = running.total + term, taken = total - running.total
    running.lost += (running.total - (total - taken)) + (term - taken)
    running.total = total
    running.size += fabs(term)
