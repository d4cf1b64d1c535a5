"""The partitioning DP: a resource-constrained shortest path, from the first machine to the last.

An arc is a part with a number of lots; it has a cost and a length. Each machine keeps the
undominated pairs (cost, length) of the paths to it, rather than a row for each amount of money,
so the currency does not matter:

    front[j] = undominated {(c + cost, l + length): (c, l) in front[i], arc i -> j}

A Lagrangian price on the budget bounds every pair's best completion. Only pairs within an
allowance of the best bound are kept, and the allowance grows until it covers the best path found.
A front of more than MAX_FRONT pairs is thinned, which only very finely divided costs can cause.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.sorting cimport stable_sort


# Tuning.
cdef enum:
    MAX_FRONT = 8192
    RECENT_BITS = 10  # of a cache that drops pairs of equal cost before they are sorted
    MAX_PRICE_TRIALS = 64

cdef double FIRST_ALLOWANCE = 1 / 1024.0, ALLOWANCE_GROWTH = 4  # as a share of the gap


cdef struct Label:
    double cost, length
    int64_t arc, parent


cdef bint by_cost(const void* left, const void* right) noexcept nogil:
    cdef const Label* a = <const Label*>left
    cdef const Label* b = <const Label*>right
    return a.cost < b.cost or (a.cost == b.cost and a.length < b.length)


cdef int64_t keep_front(Label* label, int64_t count, Meter* meter) noexcept nogil:
    """Keeps the undominated labels, and counts them. There must be room for twice `count`."""
    cdef int64_t k, kept = 0
    stable_sort(label, count, sizeof(Label), by_cost, label + count)
    meter.spent += 100 * count
    for k in range(count):
        if kept == 0 or label[k].length < label[kept - 1].length:
            label[kept] = label[k]
            kept += 1
    if kept <= MAX_FRONT:
        return kept
    for k in range(MAX_FRONT):
        label[k] = label[k * (kept - 1) // (MAX_FRONT - 1)]
    return MAX_FRONT


cdef class ConstrainedPaths:
    """Arcs go from lower to higher nodes, and are sorted by their head."""
    cdef Arena arena
    cdef const int64_t[::1] tail, head
    cdef const double[::1] cost, length
    cdef int64_t first, last, capacity, steps
    cdef double* onward  # the least priced length from each node to the last
    cdef double* cheapest  # the least cost likewise
    cdef int64_t* choice
    cdef int64_t* begin  # each node's labels
    cdef int64_t* best  # the arcs of the best path
    cdef Label* label
    cdef Label* recent
    cdef double budget, best_length
    cdef readonly double price

    def __init__(self, tail, head, cost, length, int64_t first, int64_t last, memory_limit):
        self.tail, self.head, self.cost, self.length = tail, head, cost, length
        self.first, self.last, self.capacity = first, last, 256
        self.arena = Arena(memory_limit)
        self.onward = <double*>self.arena.need(2 * (last + 1), sizeof(double))
        self.cheapest = self.onward + last + 1
        self.choice = <int64_t*>self.arena.need(3 * (last + 2), sizeof(int64_t))
        self.begin, self.best = self.choice + last + 2, self.choice + 2 * (last + 2)
        self.label = <Label*>self.arena.need(self.capacity, sizeof(Label))
        self.recent = <Label*>self.arena.need(1 << RECENT_BITS, sizeof(Label))

    def shortest(self, double budget, Control control):
        """The arcs of the shortest path that costs at most `budget`, or None if there is none."""
        cdef bint fits
        self.budget, self.best_length, self.steps = budget, INFINITY, 0
        with nogil:
            fits = self.search(&control.meter)
        if not fits:
            raise MemoryError("the partitioning DP has too many states")
        return sorted([self.best[k] for k in range(self.steps)]) or None

    cdef Label relax(self, double weight, double price) noexcept nogil:
        """The totals of the path with the least weight * length + price * cost."""
        cdef int64_t arc, node, steps = 0
        cdef double through
        cdef Label path = Label(0, 0, 0, 0)
        for node in range(self.last):
            self.onward[node] = INFINITY
        self.onward[self.last] = 0
        for arc in range(self.head.shape[0] - 1, -1, -1):
            if self.head[arc] <= self.last:
                through = weight * self.length[arc] + price * self.cost[arc]
                through += self.onward[self.head[arc]]
                if through <= self.onward[self.tail[arc]]:
                    self.onward[self.tail[arc]], self.choice[self.tail[arc]] = through, arc
        if self.onward[self.first] == INFINITY:
            return Label(INFINITY, INFINITY, 0, 0)
        node = self.first
        while node != self.last:
            arc = self.choice[node]
            path.cost += self.cost[arc]
            path.length += self.length[arc]
            node = self.head[arc]
        if path.cost <= self.budget and path.length < self.best_length:
            node = self.first
            while node != self.last:
                self.best[steps] = self.choice[node]
                node = self.head[self.choice[node]]
                steps += 1
            self.best_length, self.steps = path.length, steps
        return path

    cdef bint search(self, Meter* meter) noexcept nogil:
        cdef Label within = self.relax(0, 1), beyond, path
        cdef int _
        self.price = 0
        if not self.steps:
            return True
        memcpy(self.cheapest, self.onward, (self.last + 1) * sizeof(double))
        beyond = self.relax(1, 0)
        if beyond.cost <= self.budget:
            return True
        # The price at which a path within the budget ties with one beyond it.
        for _ in range(MAX_PRICE_TRIALS):
            self.price = max(0, (within.length - beyond.length) / (beyond.cost - within.cost))
            path = self.relax(1, self.price)
            if poll(meter, 3 * self.head.shape[0]):
                return True
            if not within.cost < path.cost < beyond.cost:
                break
            if path.cost <= self.budget:
                within = path
            else:
                beyond = path
        cdef double bound = self.onward[self.first] - self.price * self.budget
        cdef double allowance = (self.best_length - bound) * FIRST_ALLOWANCE
        cdef double covered = 0, noise = 1e-13 * self.best_length
        while self.best_length > bound + covered + noise and not poll(meter, 0):
            if not self.extend(min(bound + allowance, self.best_length - noise), meter):
                return False
            covered = allowance
            allowance *= ALLOWANCE_GROWTH
        return True

    cdef bint extend(self, double limit, Meter* meter) noexcept nogil:
        """Builds the fronts of the paths whose bound is at most `limit`; False without memory."""
        cdef int64_t node, k, source, needed, arc = 0, size = 1
        cdef double cost, length
        cdef uint64_t bits
        cdef Label* seen
        limit += self.price * self.budget
        self.label[0] = Label(0, 0, -1, -1)
        self.begin[self.first], self.begin[self.first + 1] = 0, 1
        for k in range(1 << RECENT_BITS):
            self.recent[k].parent = -1
        for node in range(self.first + 1, self.last + 1):
            while arc < self.head.shape[0] and self.head[arc] <= node:
                source = self.tail[arc]
                if source >= self.first:
                    if poll(meter, 4 + 3 * (self.begin[source + 1] - self.begin[source])):
                        return True
                    if size - self.begin[node] > 4 * MAX_FRONT:
                        size -= self.begin[node]
                        size = self.begin[node] + keep_front(
                            self.label + self.begin[node], size, meter
                        )
                    needed = size + self.begin[source + 1] - self.begin[source]
                    if not self.reserve(2 * needed - self.begin[node]):
                        return False
                    for k in range(self.begin[source], self.begin[source + 1]):
                        cost = self.label[k].cost + self.cost[arc]
                        length = self.label[k].length + self.length[arc]
                        if cost + self.cheapest[node] > self.budget:
                            break
                        if length + self.price * cost + self.onward[node] > limit:
                            continue
                        # Many paths cost the same, and sorting is the dear part.
                        memcpy(&bits, &cost, sizeof(double))
                        seen = self.recent + (bits * 0x9E3779B97F4A7C15ULL >> (64 - RECENT_BITS))
                        if seen.parent != node or seen.cost != cost or seen.length > length:
                            seen[0] = Label(cost, length, arc, node)
                            self.label[size] = Label(cost, length, arc, k)
                            size += 1
                arc += 1
            size -= self.begin[node]
            size = self.begin[node] + keep_front(self.label + self.begin[node], size, meter)
            self.begin[node + 1] = size
        k = size - 1
        if k >= self.begin[self.last] and self.label[k].length < self.best_length:
            self.best_length, self.steps = self.label[k].length, 0
            while k > 0:
                self.best[self.steps] = self.label[k].arc
                self.steps += 1
                k = self.label[k].parent
        return True

    cdef bint reserve(self, int64_t size) noexcept nogil:
        if size <= self.capacity:
            return True
        cdef void* moved = self.arena.resize(self.label, 2 * size, sizeof(Label))
        if moved != NULL:
            self.label, self.capacity = <Label*>moved, 2 * size
        return moved != NULL
