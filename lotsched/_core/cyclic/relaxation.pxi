"""Lagrangian relaxation of capacity: a price (multiplier) p_i >= 0 on each machine's time.

With each machine's cycle in an interval (a box), and (T_i, u_i) an end of that interval's chord,

    bound = min over corners of  sum_j min_i term(i, j)  -  sum_i p_i,
    term(i, j) = (K_j + p_i s_j) u_i + F_ij T_i + p_i r_ij.

A common cycle has 2 corners and machine cycles have 2^m. Without a box each item takes its own
best cycle, and term(i, j) = 2 sqrt((K_j + p_i s_j) F_ij) + p_i r_ij bounds every model.
One value costs O(n (m + corners)).
"""
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.cyclic.data cimport (
    COMMON,
    MACHINE,
    ProblemData,
    Share,
    item_on,
    nothing,
    plus,
    priced_capacity,
)
from lotsched._core.cyclic.interval cimport Chord, can_split, chord_of, middle, shrinkage


cdef enum:
    BOXED_CAPACITY = 5

MAX_BOXED_MACHINES = BOXED_CAPACITY

# Data are at most 1e30 and cycles at least 1e-70, so no term overflows up to this price.
cdef double MAX_PRICE = 1e200


cdef class Relaxation:
    def __init__(self, ProblemData problem, Arena arena):
        self.problem, self.arena, self.data = problem, arena, &problem.data
        cdef int64_t m = problem.data.m, n = problem.data.n
        cdef bint by_machine = problem.data.model == MACHINE and m <= BOXED_CAPACITY
        self.boxed = by_machine or problem.data.model == COMMON
        self.ends = 2 if self.boxed else 1
        self.corners = 1 << m if by_machine else self.ends
        self.steps = 50 + n * (5 * m + 2 * self.corners + 4)
        self.chords = <Chord*>arena.need(m, sizeof(Chord))
        self.term = <double*>arena.need(m * self.ends * n, sizeof(double))
        self.least = <double*>arena.need(m * n, sizeof(double))
        self.sums = <Share*>arena.need(m, sizeof(Share))
        self.slope = <double*>arena.need(m, sizeof(double))

    cdef void set_box(self, const double* low, const double* high) noexcept nogil:
        """Sets the box, whose arrays must stay in place."""
        cdef int i
        self.low, self.high = low, high
        for i in range(self.data.m):
            self.chords[i] = chord_of(low[i], high[i])

    cdef void fill(self, const double* price) noexcept nogil:
        cdef int64_t n = self.data.n
        cdef int i, j
        cdef double dearer, running
        cdef double* row
        cdef Share item
        cdef Chord chord
        for i in range(self.data.m):
            row, chord = self.term + i * self.ends * n, self.chords[i]
            for j in range(n):
                if self.data.slowest[j] > i:
                    row[j] = row[(self.ends - 1) * n + j] = INFINITY
                    continue
                item = item_on(self.data, i, j)
                dearer = item.setup_cost + price[i] * item.setup_time
                running = price[i] * item.load
                if self.boxed:
                    row[j] = dearer * chord.rate[0] + item.holding * chord.length[0] + running
                    row[n + j] = dearer * chord.rate[1] + item.holding * chord.length[1] + running
                else:
                    row[j] = 2 * sqrt(dearer * item.holding) + running

    cdef int end_at(self, int corner, int i) noexcept nogil:
        return corner if self.corners <= 2 else (corner >> i) & 1

    cdef double total_at(self, int corner, int changed) noexcept nogil:
        """The sum of the least terms, where machines after `changed` are as in the last call."""
        cdef int64_t n = self.data.n
        cdef int i, j
        cdef double* row
        cdef double* later
        cdef double* least
        cdef double total = 0
        for i in range(changed, -1, -1):
            row = self.term + (i * self.ends + self.end_at(corner, i)) * n
            least = self.least + i * n
            later = least + n if i + 1 < self.data.m else row
            for j in range(n):
                least[j] = row[j] if row[j] < later[j] else later[j]
        for j in range(n):
            total += self.least[j]
        return total

    cdef double value(self, const double* price) noexcept nogil:
        """The bound at these prices, or minus infinity if they give none. Sets `sums` and `slope`.

        It depends on nothing but the box and the prices, so no ascent can falsify it.
        """
        cdef int64_t n = self.data.n
        cdef int m = self.data.m, i, j, corner, changed, lowest = 0
        cdef double total, dearer, bound = INFINITY
        cdef bint sound = True
        cdef Share item
        self.fill(price)
        for corner in range(self.corners):
            changed = m - 1
            if corner and self.corners > 2:
                changed = 0
                while not (corner >> changed) & 1:
                    changed += 1
            total = self.total_at(corner, changed)
            sound &= total < INFINITY
            if total < bound:
                bound, lowest = total, corner
        if lowest != self.corners - 1:
            self.total_at(lowest, m - 1)
        for i in range(m):
            self.sums[i], self.slope[i] = nothing(), -1
            bound -= price[i] * priced_capacity(self.data)
            sound &= 0 <= price[i] <= MAX_PRICE
        for j in range(n):
            i = self.data.slowest[j]
            while i + 1 < m and self.least[i * n + j] == self.least[(i + 1) * n + j]:
                i += 1
            item = item_on(self.data, i, j)
            self.sums[i] = plus(self.sums[i], item)
            self.slope[i] += item.load
            if self.boxed:
                self.slope[i] += item.setup_time * self.chords[i].rate[self.end_at(lowest, i)]
            elif item.setup_time > 0 and item.holding > 0:
                # The slope is infinite at a price of 0 for a setup that costs only time.
                dearer = item.setup_cost + price[i] * item.setup_time
                self.slope[i] += min(2.0, item.setup_time * sqrt(item.holding / dearer))
        return bound if sound else -INFINITY

    cdef double loss(self, const double* price, int* worst) noexcept nogil:
        """Estimates what the box's width costs the last value, and names the interval to split."""
        cdef double low, high, cycle, part, largest = 0, total = 0
        cdef Share sums
        cdef int i
        worst[0] = 0
        if not self.boxed:
            return 0
        for i in range(self.data.m):
            low, high, sums = self.low[i], self.high[i], self.sums[i]
            if not can_split(low, high):
                continue
            cycle = middle(low, high)
            part = (sums.setup_cost + price[i] * sums.setup_time) / cycle + sums.holding * cycle
            part *= 1 - shrinkage(low, high)
            if self.data.model == COMMON:
                # The depth-first search can charge for idle time only at the low end.
                part += price[i] * sums.setup_time * (1 / cycle - 1 / high)
            total += part
            if part > largest:
                largest, worst[0] = part, i
        return total
