"""The data that the cyclic kernels share, and the cost of an assignment.

With load r = demand rate / production rate and holding F = h D (1 - r) / 2, a rotation costs

    sum(K) / T + sum(F) T,    for a cycle T >= sum(s) / (1 - sum(r)),

so four sums describe a machine. An assignment lists each item's machine, and costs O(n + m).
"""
from libc.math cimport INFINITY, sqrt

from lotsched._core.common.arena cimport Arena


TOLERANCE = LOAD_TOLERANCE


cdef class ProblemData:
    """Read-only, so threads may share it. The fastest machine must be able to make every item."""

    def __init__(
        self,
        Model model,
        const double[::1] speed,
        const double[::1] load,
        const double[::1] holding,
        const double[::1] setup_cost,
        const double[::1] setup_time,
        const int[::1] slowest,
    ):
        cdef int i, j, m = speed.shape[0], n = load.shape[0]
        # A copy of the input, which like the input is outside the search's memory limit.
        self.arena = Arena(INFINITY)
        self.data.model, self.data.m, self.data.n = model, m, n
        self.data.speed = <double*>self.arena.need(m, sizeof(double))
        self.data.items = <Share*>self.arena.need(n, sizeof(Share))
        self.data.slowest = <int*>self.arena.need(n, sizeof(int))
        for i in range(m):
            self.data.speed[i] = speed[i]
        for j in range(n):
            if not 0 <= slowest[j] < m:
                raise ValueError("no machine can make an item")
            self.data.slowest[j] = slowest[j]
            self.data.items[j] = Share(load[j], holding[j], setup_cost[j], setup_time[j])
            self.data.timed |= setup_time[j] > 0

    cdef Scratch scratch(self, Arena arena) except *:
        cdef Scratch scratch
        scratch.sums = <Share*>arena.need(self.data.m, sizeof(Share))
        scratch.head = <int*>arena.need(self.data.m, sizeof(int))
        scratch.following = <int*>arena.need(self.data.n, sizeof(int))
        return scratch

    cdef int require_assignment(self, const int[::1] machine) except -1:
        cdef int j
        if machine.shape[0] != self.data.n:
            raise ValueError("an assignment needs a machine for each item")
        for j in range(self.data.n):
            if not self.data.slowest[j] <= machine[j] < self.data.m:
                raise ValueError("an item is on a machine that cannot make it")
        return 0

    def cost(self, const int[::1] machine):
        """The infimum of an assignment's cost; infinite if it overloads a machine."""
        self.require_assignment(machine)
        cdef Arena arena = Arena(INFINITY)
        cdef Scratch scratch = self.scratch(arena)
        return assignment_cost(&self.data, &machine[0], &scratch)


cdef double assignment_cost(const Data* data, const int* machine, Scratch* scratch) noexcept nogil:
    cdef int i, j
    cdef double price, total = 0
    for i in range(data.m):
        scratch.sums[i], scratch.head[i] = nothing(), -1
    for j in range(data.n):
        i = machine[j]
        scratch.sums[i] = plus(scratch.sums[i], share_of(data, i, j))
        scratch.following[j], scratch.head[i] = scratch.head[i], j
    if data.model != RELAXED:
        return total_cost(data, scratch.sums)
    for i in range(data.m):
        total += relaxed_cost(data, i, scratch.head[i], scratch.following, &price)
    return total


cdef double total_cost(const Data* data, const Share* sums) noexcept nogil:
    """The cost from each machine's sums, in any model but RELAXED."""
    cdef Share together = nothing()
    cdef double total = 0, shortest = 0
    cdef int i
    if data.model != COMMON:
        for i in range(data.m):
            total += cycle_cost(sums[i], shortest_cycle(sums[i]))
        return total
    for i in range(data.m):
        together = plus(together, sums[i])
        shortest = max(shortest, shortest_cycle(sums[i]))
    return cycle_cost(together, shortest)


cdef double relaxed_cost(
    const Data* data, int i, int head, const int* following, double* price
) noexcept nogil:
    """A bound on any timetable for a linked list of items on machine i, and the price of time.

    It is the maximum over prices p >= 0 of sum(2 sqrt((K + p s) F)) - p (1 - sum(r)), reached
    where the setups fill the spare time. Their share to the power -2 is concave in p, so
    Newton's method climbs to that point from below.
    """
    cdef Share item, sums = nothing()
    cdef double spare, total = 0, used, decline, dearer, root, step
    cdef int j = head
    price[0] = 0
    while j >= 0:
        sums = plus(sums, item_on(data, i, j))
        j = following[j]
    if shortest_cycle(sums) == INFINITY:
        return INFINITY
    spare = 1 - sums.load
    j = head
    while j >= 0:
        item = item_on(data, i, j)
        if item.setup_time > 0:
            step = item.setup_time * item.holding / (spare * spare)
            price[0] = max(price[0], step - item.setup_cost / item.setup_time)
        j = following[j]
    for _ in range(60):
        total, used, decline, j = -price[0] * spare, 0, 0, head
        while j >= 0:
            item = item_on(data, i, j)
            dearer = item.setup_cost + price[0] * item.setup_time
            root = sqrt(dearer * item.holding)
            total += 2 * root
            if root > 0:
                used += item.setup_time * root / dearer
                decline += (item.setup_time / dearer) * (item.setup_time * root / dearer)
            j = following[j]
        if used == 0 or used <= spare * (1 + 1e-9):
            break
        price[0] += used / decline * ((used / spare) * (used / spare) - 1)
    return total


cdef void cycle_range(const Data* data, int i, double* low, double* high) noexcept nogil:
    """An interval that holds the best cycle of every set on machine i; 0 and infinity count."""
    cdef Share item
    cdef double own, setup_cost = 0, most = 0, least = 0
    cdef int j
    low[0], high[0] = INFINITY, 0
    if data.model == COMMON:
        for j in range(data.n):
            setup_cost += data.items[j].setup_cost
            most += item_on(data, data.m - 1, j).holding
            least += item_on(data, data.slowest[j], j).holding
        low[0] = sqrt(setup_cost / most) if most > 0 else INFINITY
        high[0] = sqrt(setup_cost / least) if least > 0 else INFINITY
    else:
        for j in range(data.n):
            if data.slowest[j] <= i:
                item = item_on(data, i, j)
                if item.holding > 0 or item.setup_cost > 0:
                    own = sqrt(item.setup_cost / item.holding) if item.holding > 0 else INFINITY
                    low[0], high[0] = min(low[0], max(own, item.setup_time)), max(high[0], own)
    if data.timed:
        high[0] = INFINITY
    if low[0] == INFINITY:
        low[0] = 1
    if high[0] == 0:
        high[0] = 1
    low[0] *= 1 - 1e-9
    high[0] *= 1 + 1e-9
