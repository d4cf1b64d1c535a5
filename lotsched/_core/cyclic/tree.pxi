"""Branch and bound over boxes of cycles, lowest bound first.

With its cycles fixed, the problem is a generalised assignment problem. A box first gets a
Lagrangian bound (relaxation.pxi). While its width accounts for its gap, it is split. Otherwise it
is searched (depth_first.pxi) by iterative deepening: the cutoff grows from one visit to the next,
so the bound rises long before the proof ends. A long search gives way to a split if that may help.
Models in which each item has its own cycle have a single box.

Boxes are records of 3 m + 3 doubles in a binary heap; the one in hand is outside it.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.cyclic.bounds cimport Ascent, Relaxation
from lotsched._core.cyclic.data cimport COMMON, PROOF_TOLERANCE, Data, ProblemData, cycle_range
from lotsched._core.cyclic.interval cimport middle


# Tuning. A box's gap is the best plan's cost less the box's Lagrangian bound.
cdef double ROUGH = 3e-2, FINE = 1e-3  # precisions of prices, as shares of the gap
# An ascent's first step, as shares of the prices, of the gap and, with no plan yet, of the bound.
cdef double STEP_BY_PRICES = 0.1, STEP_BY_GAP = 0.3, STEP_BY_BOUND = 0.01
# A box is split once its width costs the bound all of its gap, or this share of the bound.
cdef double MAX_LOSS = 0.02
cdef double BOUNDING_LOSS = 0.03  # the share of that which is enough if it will not be searched
cdef double DOUBTFUL_LOSS = 0.2  # from this share on, a search gives way to a split
cdef double DOUBTFUL_EVALUATIONS = 8000  # after as much work as so many corners take to bound
# The first cutoff covers this share of the gap, and grows by this factor. Past the last share the
# search covers all of it.
cdef double FIRST_REACH = 0.125, REACH_GROWTH = 1.6, MAX_PARTIAL_REACH = 0.7
cdef double REPRICING_GAP = 0.25  # a search ends if better plans leave only this share of its gap


cdef enum Task:
    CHOOSING
    PRICING
    SEARCHING


cdef struct Box:  # followed by each machine's low cycle, high cycle and price
    double bound
    double base  # the relaxation's value at the prices
    double precision  # of the prices: the gain that their ascent gave up on


cdef class BranchAndBound:
    """A search that can pause. Without `exact` it only bounds."""

    cdef Arena arena
    cdef const Data* data
    cdef Relaxation relaxation
    cdef Ascent ascent
    cdef DepthFirstSearch search
    cdef Task task
    cdef Box* box
    cdef double* low
    cdef double* high
    cdef double* price
    cdef double* trial
    cdef char* heap
    cdef int64_t size, count, capacity
    cdef double upper, starting_gap
    cdef double share  # of the gap, as the precision of the pricing under way
    cdef double allowance  # the steps left before a search gives way to a split
    cdef int worst
    cdef bint exact
    cdef readonly bint active, out_of_memory

    def __init__(self, ProblemData problem, memory_limit, bint exact=True):
        cdef int i, m = problem.data.m
        self.arena, self.data = Arena(memory_limit), &problem.data
        self.relaxation = Relaxation(problem, self.arena)
        self.ascent = Ascent(m, self.arena)
        self.search = DepthFirstSearch(self.relaxation, self.arena) if exact else None
        self.size, self.capacity = sizeof(Box) + 3 * m * sizeof(double), 8
        self.heap = <char*>self.arena.need(self.capacity, self.size)
        self.box = <Box*>self.arena.need(1, self.size)
        self.trial = <double*>self.arena.need(m, sizeof(double))
        self.low = <double*>(self.box + 1)
        self.high, self.price = self.low + m, self.low + 2 * m
        self.upper, self.exact, self.active = INFINITY, exact, True
        for i in range(m):
            self.low[i], self.high[i] = 0, INFINITY
            if i and self.data.model == COMMON:
                self.low[i], self.high[i] = self.low[0], self.high[0]
            elif self.relaxation.boxed:
                cycle_range(self.data, i, &self.low[i], &self.high[i])
        self.box.precision = INFINITY
        self.push()

    def advance(self, Control control, double upper):
        """Works until the control says stop; returns an assignment under `upper`, or None."""
        cdef Meter* meter = &control.meter
        cdef int j
        if upper < self.upper:
            self.upper, self.active = upper, not self.out_of_memory
        with nogil:
            while self.active and not poll(meter, 10):
                if self.task == PRICING:
                    self.improve_prices(meter)
                elif self.task == SEARCHING:
                    self.search_on(meter)
                else:
                    self.choose(meter)
        if not self.exact or not self.search.found:
            return None
        self.search.found = False
        return [self.search.best[j] for j in range(self.data.n)]

    @property
    def bound(self):
        """No assignment costs less; infinite if there is none."""
        cdef double bound = min(self.target(), self.at(0).bound if self.count else INFINITY)
        return bound if self.task == CHOOSING else min(bound, self.box.bound)

    def item_prices(self):
        """Each item's least term at the latest prices."""
        cdef int j
        self.relaxation.set_box(self.low, self.high)
        self.relaxation.value(self.price)
        return [self.relaxation.least[j] for j in range(self.data.n)]

    cdef inline double target(self) noexcept nogil:
        return self.upper * (1 - PROOF_TOLERANCE)

    cdef void choose(self, Meter* meter) noexcept nogil:
        """Takes the lowest box, and starts to price, split or search it."""
        cdef double gap, room, reach, loss
        if not self.count or self.at(0).bound >= self.target():
            self.active = False
            return
        if self.count + 2 > self.capacity and not self.grow():
            self.active, self.out_of_memory = False, True
            return
        self.pop()
        if self.data.model == COMMON and not self.data.timed and not self.narrow():
            return
        self.relaxation.set_box(self.low, self.high)
        gap = self.upper - self.box.base
        if self.box.precision == INFINITY:
            self.start_pricing(ROUGH if self.relaxation.boxed else 0, meter)
            return
        self.relaxation.value(self.price)
        poll(meter, self.relaxation.steps)
        loss = self.relaxation.loss(self.price, &self.worst)
        # Far below the plan's cost, a wide box can hide more than its loss shows.
        room = gap
        if self.box.base > 0 and gap < INFINITY:
            room = min(gap, MAX_LOSS * self.box.base)
        if loss > (1 if self.exact else BOUNDING_LOSS) * room:
            self.split(self.worst)
        elif self.box.precision > 5 * FINE * gap:
            # Rough prices may have stalled on a ridge, far below the box's bound.
            self.start_pricing(FINE, meter)
        elif self.exact:
            reach = max(FIRST_REACH * gap, REACH_GROWTH * (self.box.bound - self.box.base))
            self.search.upper, self.starting_gap, self.task = self.upper, gap, SEARCHING
            self.allowance = INFINITY
            if loss > DOUBTFUL_LOSS * room:
                self.allowance = DOUBTFUL_EVALUATIONS * self.relaxation.steps
                self.allowance /= self.relaxation.corners
            reach = self.box.base + reach if reach < MAX_PARTIAL_REACH * gap else INFINITY
            self.search.start(self.price, min(self.target(), reach))
        else:
            self.push()
            self.active = False

    cdef bint narrow(self) noexcept nogil:
        """Fits the box to its gap, and says whether anything is left of it.

        Without setup times an assignment costs 2 sum(K) / T at its best common cycle T.
        """
        cdef double low, high, setup_cost = 0
        cdef int i, j
        for j in range(self.data.n):
            setup_cost += self.data.items[j].setup_cost
        if not (setup_cost > 0 and self.box.bound > 0):
            return True
        low = max(self.low[0], 2 * setup_cost / self.upper * (1 - 1e-9))
        high = min(self.high[0], 2 * setup_cost / self.box.bound * (1 + 1e-9))
        if low <= high and high - low < 0.5 * (self.high[0] - self.low[0]):
            self.box.precision = INFINITY
            for i in range(self.data.m):
                self.low[i], self.high[i] = low, high
        return low <= high

    cdef void start_pricing(self, double share, Meter* meter) noexcept nogil:
        cdef double step = 0
        cdef int i
        self.box.base = self.relaxation.value(self.price)
        self.box.bound = max(self.box.bound, self.box.base)
        poll(meter, self.relaxation.steps)
        for i in range(self.data.m):
            step += STEP_BY_PRICES * self.price[i]
        if self.upper < INFINITY:
            step += STEP_BY_GAP * max(0.0, self.upper - self.box.base)
        else:
            step += STEP_BY_BOUND * fabs(self.box.base)
        self.ascent.start(self.price, (step if step > 0 else 1e-6) / self.data.m)
        self.ascent.move(self.relaxation.slope, 0)
        self.task, self.share = PRICING, share

    cdef void improve_prices(self, Meter* meter) noexcept nogil:
        """One move of the ascent, which ranges over both signs of each price."""
        cdef double value, precision = self.share * min(self.upper - self.box.base, 1e250)
        cdef int i
        if self.ascent.settled() or self.box.bound >= self.target():
            self.box.precision, self.task = precision, CHOOSING
            self.push()
            return
        for i in range(self.data.m):
            self.trial[i] = fabs(self.ascent.point[i])
        value = self.relaxation.value(self.trial)
        if value > self.box.base:
            self.box.base, self.box.bound = value, max(self.box.bound, value)
            memcpy(self.price, self.trial, self.data.m * sizeof(double))
        for i in range(self.data.m):
            if self.ascent.point[i] < 0:
                self.relaxation.slope[i] = -self.relaxation.slope[i]
        precision = max(precision, 1e-12 * fabs(self.box.base))
        poll(meter, self.relaxation.steps + self.ascent.move(self.relaxation.slope, precision))

    cdef void search_on(self, Meter* meter) noexcept nogil:
        self.search.upper = min(self.search.upper, self.upper)
        self.allowance += meter.spent
        cdef bint done = self.search.resume(meter, self.allowance - meter.spent)
        self.allowance -= meter.spent
        self.upper = self.search.upper
        if done:
            self.box.bound = max(self.box.bound, self.search.lowest_cut)
        # Once most of the gap is gone, the box deserves finer prices or a split.
        if done or self.upper - self.box.base < REPRICING_GAP * self.starting_gap:
            self.task = CHOOSING
            self.push()
        elif self.allowance <= 0:
            self.task = CHOOSING
            self.split(self.worst)

    cdef void split(self, int i) noexcept nogil:
        """Halves machine i's interval. Machines of equal speed keep their cycles in order."""
        cdef double cut = middle(self.low[i], self.high[i])
        cdef bint common = self.data.model == COMMON
        cdef int k, m = self.data.m
        self.box.precision = INFINITY
        memcpy(self.trial, self.high, m * sizeof(double))
        for k in range(m):
            if common or (k <= i and self.data.speed[k] == self.data.speed[i]):
                self.high[k] = min(self.high[k], cut)
        self.push()
        memcpy(self.high, self.trial, m * sizeof(double))
        for k in range(m):
            if common or (k >= i and self.data.speed[k] == self.data.speed[i]):
                self.low[k] = max(self.low[k], cut)
        self.push()

    cdef inline Box* at(self, int64_t position) noexcept nogil:
        return <Box*>(self.heap + position * self.size)

    cdef bint grow(self) noexcept nogil:
        cdef void* larger = self.arena.resize(self.heap, 2 * self.capacity, self.size)
        if larger != NULL:
            self.heap, self.capacity = <char*>larger, 2 * self.capacity
        return larger != NULL

    cdef void push(self) noexcept nogil:
        """Copies the box in hand to the heap, unless its bound rules it out."""
        cdef int64_t position = self.count
        if self.box.bound >= self.target():
            return
        self.count += 1
        while position and self.at((position - 1) // 2).bound > self.box.bound:
            memcpy(self.at(position), self.at((position - 1) // 2), self.size)
            position = (position - 1) // 2
        memcpy(self.at(position), self.box, self.size)

    cdef void pop(self) noexcept nogil:
        cdef int64_t position = 0, child = 1
        memcpy(self.box, self.at(0), self.size)
        self.count -= 1
        cdef Box* last = self.at(self.count)
        while child < self.count:
            if child + 1 < self.count and self.at(child + 1).bound < self.at(child).bound:
                child += 1
            if last.bound <= self.at(child).bound:
                break
            memcpy(self.at(position), self.at(child), self.size)
            position, child = child, 2 * child + 1
        if position != self.count:
            memcpy(self.at(position), last, self.size)
