"""Branch and bound over boxes of cycles, lowest bound first.

With its cycles fixed, the problem is a generalised assignment problem. A box is first priced
(cyclic_relaxation). While its width accounts for its gap, it is split. Otherwise it is searched
(cyclic_dive) to a cutoff that grows from one visit to the next, so the bound rises long before the
proof ends; a long search gives way to a split if that may help. Models in which each item has its
own cycle have a single box.

Boxes are records of 3 m + 3 doubles in a binary heap; the one in hand is outside it.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.cyclic.ascent cimport Ascent
from lotsched._core.cyclic.dive cimport Dive
from lotsched._core.cyclic.interval cimport cycle_range, middle
from lotsched._core.cyclic.plant cimport COMMON, PROOF_TOLERANCE, Data, Plant
from lotsched._core.cyclic.relaxation cimport Relaxation


cdef double ROUGH = 3e-2, FINE = 1e-3  # precisions of prices, as shares of a box's gap


cdef enum Task:
    CHOOSING
    PRICING
    DIVING


cdef struct Box:  # followed by each machine's low cycle, high cycle and price
    double bound
    double base  # the relaxation's value at the prices
    double precision  # of the prices: the gain that their ascent gave up on


cdef class Tree:
    """A search that can pause. Without `diving` it only bounds."""

    cdef Arena arena
    cdef const Data* data
    cdef Relaxation relaxation
    cdef Ascent ascent
    cdef Dive dive
    cdef Task task
    cdef Box* box
    cdef double* low
    cdef double* high
    cdef double* price
    cdef double* trial
    cdef char* heap
    cdef int64_t size, count, capacity
    cdef double upper, diving_gap
    cdef double share  # of the gap, as the precision of the pricing under way
    cdef double allowance  # the steps left before a dive gives way to a split
    cdef int worst
    cdef bint diving
    cdef readonly bint active, out_of_memory

    def __init__(self, Plant plant, memory_limit, bint diving=True):
        cdef int i, m = plant.data.m
        self.arena, self.data = Arena(memory_limit), &plant.data
        self.relaxation = Relaxation(plant, self.arena)
        self.ascent = Ascent(m, self.arena)
        self.dive = Dive(self.relaxation, self.arena) if diving else None
        self.size, self.capacity = sizeof(Box) + 3 * m * sizeof(double), 8
        self.heap = <char*>self.arena.need(self.capacity, self.size)
        self.box = <Box*>self.arena.need(1, self.size)
        self.trial = <double*>self.arena.need(m, sizeof(double))
        self.low = <double*>(self.box + 1)
        self.high, self.price = self.low + m, self.low + 2 * m
        self.upper, self.diving, self.active = INFINITY, diving, True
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
                elif self.task == DIVING:
                    self.dive_on(meter)
                else:
                    self.choose(meter)
        if not self.diving or not self.dive.found:
            return None
        self.dive.found = False
        return [self.dive.best[j] for j in range(self.data.n)]

    @property
    def bound(self):
        """No assignment costs less; infinite if there is none."""
        cdef double bound = min(self.target(), self.at(0).bound if self.count else INFINITY)
        return bound if self.task == CHOOSING else min(bound, self.box.bound)

    def item_prices(self):
        """Each item's least term at the latest prices."""
        cdef int j
        self.relaxation.place(self.low, self.high)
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
        self.relaxation.place(self.low, self.high)
        gap = self.upper - self.box.base
        if self.box.precision == INFINITY:
            self.start_pricing(ROUGH if self.relaxation.boxed else 0, meter)
            return
        self.relaxation.value(self.price)
        poll(meter, self.relaxation.steps)
        loss = self.relaxation.loss(self.price, &self.worst)
        # Far below the plan's cost, a wide box can hide more than its loss shows.
        room = min(gap, 0.02 * self.box.base) if self.box.base > 0 and gap < INFINITY else gap
        if loss > (1 if self.diving else 0.03) * room:
            self.split(self.worst)
        elif self.box.precision > 5 * FINE * gap:
            # Rough prices may have stalled on a ridge, far below the box's bound.
            self.start_pricing(FINE, meter)
        elif self.diving:
            reach = max(gap / 8, 1.6 * (self.box.bound - self.box.base))
            self.dive.upper, self.diving_gap, self.task = self.upper, gap, DIVING
            self.allowance = INFINITY
            if loss > 0.2 * room:
                self.allowance = 8000.0 * self.relaxation.steps / self.relaxation.corners
            reach = self.box.base + reach if reach < 0.7 * gap else INFINITY
            self.dive.start(self.price, min(self.target(), reach))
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
            step += 0.1 * self.price[i]
        if self.upper < INFINITY:
            step += 0.3 * max(0.0, self.upper - self.box.base)
        else:
            step += 0.01 * fabs(self.box.base)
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
        if self.box.base < value < INFINITY:
            self.box.base, self.box.bound = value, max(self.box.bound, value)
            memcpy(self.price, self.trial, self.data.m * sizeof(double))
        for i in range(self.data.m):
            if self.ascent.point[i] < 0:
                self.relaxation.slope[i] = -self.relaxation.slope[i]
        precision = max(precision, 1e-12 * fabs(self.box.base))
        poll(meter, self.relaxation.steps + self.ascent.move(self.relaxation.slope, precision))

    cdef void dive_on(self, Meter* meter) noexcept nogil:
        self.dive.upper = min(self.dive.upper, self.upper)
        self.allowance += meter.spent
        cdef bint done = self.dive.resume(meter, self.allowance - meter.spent)
        self.allowance -= meter.spent
        self.upper = self.dive.upper
        if done:
            self.box.bound = max(self.box.bound, self.dive.lowest_cut)
        # Once most of the gap is gone, the box deserves finer prices or a split.
        if done or self.upper - self.box.base < 0.25 * self.diving_gap:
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

    cdef inline Box* at(self, int64_t place) noexcept nogil:
        return <Box*>(self.heap + place * self.size)

    cdef bint grow(self) noexcept nogil:
        cdef void* larger = self.arena.resize(self.heap, 2 * self.capacity, self.size)
        if larger != NULL:
            self.heap, self.capacity = <char*>larger, 2 * self.capacity
        return larger != NULL

    cdef void push(self) noexcept nogil:
        """Copies the box in hand to the heap, unless its bound rules it out."""
        cdef int64_t place = self.count
        if self.box.bound >= self.target():
            return
        self.count += 1
        while place and self.at((place - 1) // 2).bound > self.box.bound:
            memcpy(self.at(place), self.at((place - 1) // 2), self.size)
            place = (place - 1) // 2
        memcpy(self.at(place), self.box, self.size)

    cdef void pop(self) noexcept nogil:
        cdef int64_t place = 0, child = 1
        memcpy(self.box, self.at(0), self.size)
        self.count -= 1
        cdef Box* last = self.at(self.count)
        while child < self.count:
            if child + 1 < self.count and self.at(child + 1).bound < self.at(child).bound:
                child += 1
            if last.bound <= self.at(child).bound:
                break
            memcpy(self.at(place), self.at(child), self.size)
            place, child = child, 2 * child + 1
        if place != self.count:
            memcpy(self.at(place), last, self.size)
