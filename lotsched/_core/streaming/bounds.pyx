"""A lower bound on the makespan for each allocation of transfers, and over all of them.

Pick a position x_i on each stage, never earlier than on the stage before. The lots (l_i, r_i]
that hold them form a path, so any plan's makespan is at least

    setup + sum_i (T_i r_i - T_{i+1} l_i + transit_i) + T_last * units.

Draw the positions at random, x_i with density proportional to (x + c)**-2 on a batch of 1, where
c = 1 / (exp(tilt_i) - 1). If the tilts never rise along the line, the positions can be drawn in
order. A lot then adds T_i (exp(y) - 1) + T_{i+1} (exp(-y) - 1) times a constant to the mean, where
y = log((r + c) / (l + c)). That is convex, and the y of a stage sum to its tilt, so k lots add at
least what k equal y do: `weights`. Each stage is bounded on its own, whatever its lots, and the
bound is exact for Trietsch's geometric lots. Infinite tilts stand for the first and last unit.

    delay[j, b, t] = max(setup_j, min over splits of b of the feeders' lag[f, b_f, t])
    lag[i, b, t]   = max over t' <= t of min over k of term_i(k, t') + delay[i, b - cost(k), t']

bounds every allocation of b cells of the budget, in machines * cells**2 * tilts steps. There the
planner sees the tilt before choosing k; `lowest` searches the allocations to take that away.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_expm1, portable_log
from lotsched._core.common.sorting cimport by_rising_key, stable_sort
from lotsched._core.streaming.data cimport ProblemData


cdef enum:
    MAX_LISTED_LOTS = 128  # `lowest` tries each count of a stage up to this
    MAX_LISTED_MACHINES = 200  # and recurses once for each machine


cdef void weights(double tilt, double count, double min_lot, double* own, double* onward
                  ) noexcept nogil:
    """The mean of T r - T' l over at most `count` lots is at least T own + T' onward."""
    cdef double shift, density
    if count == 1:
        own[0], onward[0] = 1, 0
    elif tilt == INFINITY:
        own[0], onward[0] = min_lot, 0
    elif tilt == -INFINITY:
        own[0], onward[0] = 1, min_lot - 1
    elif tilt == 0:
        own[0], onward[0] = 0.5 / count + 0.5, 0.5 / count - 0.5
    else:
        shift = 1 / portable_expm1(tilt)
        density = -shift / portable_expm1(-tilt)
        own[0] = count * portable_expm1(tilt / count) * density - shift
        onward[0] = count * portable_expm1(-tilt / count) * density + shift


cdef class BoundTable:
    """`tilts` fall, and are 0 or at least 0.01 in size. Results are not yet safe from rounding.

    With `whole_costs`, a spare budget of at most `cells` is tabulated exactly.
    """
    cdef ProblemData data
    cdef Arena arena
    cdef int width
    cdef readonly int cells
    cdef readonly double cell
    cdef readonly bint complete, rounded
    cdef double* tilt
    cdef double* known  # [count, 2, tilt]: weights, filled when first used
    cdef double* delay  # [machine, cell, tilt]
    cdef double* down  # [machine, tilt]: the path from a machine to the end
    cdef double* row
    cdef double* child  # [stage, count]
    cdef double* counts  # the bound, then a count for each stage
    cdef double* found
    cdef int64_t size, keep
    cdef double limit

    def __init__(
        self, ProblemData data, tilts, int cells, bint whole_costs, memory_limit, Control control
    ):
        cdef int t, n = data.n, width = len(tilts)
        self.data, self.width, self.arena = data, width, Arena(memory_limit)
        self.rounded = 0 < data.spare < INFINITY and not (whole_costs and data.spare <= cells)
        self.cell = data.spare / cells if self.rounded else 1
        self.cells = cells if self.rounded else <int>data.spare if data.spare < INFINITY else 0
        cdef int64_t table = (self.cells + 1) * <int64_t>width
        self.tilt = <double*>self.arena.need((n + 2) * <int64_t>width + n, sizeof(double))
        self.row, self.down = self.tilt + width, self.tilt + 2 * width
        self.counts = self.down + n * <int64_t>width
        self.known = <double*>self.arena.need(
            (MAX_LISTED_LOTS + 1) * (2 * width + 1), sizeof(double)
        )
        self.delay = <double*>self.arena.need((n + 1) * table, sizeof(double))
        for t in range(width):
            self.tilt[t] = tilts[t]
            self.down[(n - 1) * width + t] = data.unit[n - 1] * data.units
        with nogil:
            self.complete = self.tabulate(&control.meter)

    def finish(self, int machine):
        """For each number of cells spent upstream, a bound on when a machine ends."""
        cdef double own = self.data.unit[machine] * self.data.units
        return [self.delays(machine, b)[self.width - 1] + own for b in range(self.cells + 1)]

    def by_price(self, Control control):
        """The bound with a price on lots instead of a budget, which loses nothing to cells."""
        cdef int i, _, n = self.data.n
        cdef double scale = sum([self.data.unit[i] for i in range(n)]) * self.data.units
        cdef double cheapest = min([self.data.cost[i] for i in range(n) if self.priced(i)])
        cdef double low = portable_log(1e-7 * scale / self.data.spare)
        cdef double high = portable_log(scale / cheapest)
        cdef double kept = low + 0.618 * (high - low), trial, best, value
        cdef double* work = <double*>self.arena.need(2 * n * self.width, sizeof(double))
        with nogil:
            best = self.priced_bound(portable_exp(kept), work, &control.meter)
            for _ in range(14):  # golden section
                trial = low + high - kept
                value = self.priced_bound(portable_exp(trial), work, &control.meter)
                if value > best:
                    best, kept, trial = value, trial, kept
                if trial < kept:
                    low = trial
                else:
                    high = trial
        self.arena.release(work)
        return best

    def of(self, counts):
        """The bound for at most these lots on each stage."""
        cdef int i, n = self.data.n
        cdef double best = self.data.setup[n - 1] + self.down[(n - 1) * self.width]
        for i in range(n - 2, -1, -1):
            self.descend(i, counts[i])
            best = max(best, self.data.setup[i] + self.down[i * self.width])
        return best

    @property
    def can_list(self):
        cdef int i
        for i in range(self.data.n - 1):
            if self.priced(i) and self.data.max_lots[i] > MAX_LISTED_LOTS:
                return False
        return self.data.n <= MAX_LISTED_MACHINES

    def lowest(self, int64_t keep, double limit, Control control):
        """(allocations, limit): every full allocation with a bound under the limit, as rows
        (bound, counts). The limit falls until fewer than `keep` are left. None if stopped.
        """
        cdef int i, n = self.data.n
        cdef int64_t k
        cdef bint finished
        self.arena.release(self.found)
        self.found = NULL
        # The rows, as much again to sort them in, and the children's bounds.
        self.found = <double*>self.arena.need((2 * keep + MAX_LISTED_LOTS + 1) * n, sizeof(double))
        self.child = self.found + 2 * keep * n
        self.size, self.keep, self.limit = 0, keep, limit
        with nogil:
            finished = self.branch(
                n - 2, self.data.spare, self.data.setup[n - 1] + self.down[(n - 1) * self.width],
                &control.meter,
            )
        if not finished:
            return None
        return [
            (self.found[k * n], tuple([<int64_t>self.found[k * n + i] for i in range(1, n)]))
            for k in range(self.size)
        ], self.limit

    cdef inline bint priced(self, int i) noexcept nogil:
        return self.data.cost[i] > 0 and self.data.spare < INFINITY

    cdef inline double* delays(self, int machine, int cell) noexcept nogil:
        return self.delay + (machine * <int64_t>(self.cells + 1) + cell) * self.width

    cdef void term(self, int i, double count) noexcept nogil:
        """Puts in `row` what stage i adds at each tilt."""
        cdef int t, width = self.width
        cdef int slot = <int>count if count <= MAX_LISTED_LOTS else 0
        cdef double* own = self.known + slot * (2 * width + 1)
        cdef double* onward = own + width
        cdef double unit = self.data.unit[i] * self.data.units, transit = self.data.transit[i]
        cdef double next_unit = self.data.onward[i] * self.data.units
        if own[2 * width] != count:
            own[2 * width] = count
            for t in range(width):
                weights(
                    self.tilt[t], count, self.data.min_lot / self.data.units, own + t, onward + t
                )
        for t in range(width):
            self.row[t] = unit * own[t] + next_unit * onward[t] + transit

    cdef bint tabulate(self, Meter* meter) noexcept nogil:
        cdef int i, b, spent, t, width = self.width, cells = self.cells, n = self.data.n
        cdef int64_t k, table = (cells + 1) * <int64_t>width
        cdef double count, previous
        cdef double* lag = self.delays(n, 0)
        cdef double* delay
        cdef double* row = self.row
        for i in range(n):
            delay = self.delays(i, 0)
            for k in range(table):
                delay[k] = max(delay[k], self.data.setup[i])
                lag[k] = INFINITY
            if i == n - 1:
                break
            previous = 0
            for spent in range(cells + 1):
                count = self.data.max_lots[i]
                if self.priced(i):
                    # Costs are rounded down to cells, so no allocation is lost.
                    count = min(count, 1 + floor(
                        (spent + 1) * self.cell / self.data.cost[i] * (1 + 1e-12)
                        if self.rounded else spent / self.data.cost[i]
                    ))
                if count == previous:
                    continue
                if poll(meter, 20 * width + (cells - spent) * width // 2):
                    return False
                previous = count
                self.term(i, count)
                for b in range(cells + 1 - spent):
                    lower(lag + (b + spent) * width, delay + b * width, row, width)
            for b in range(cells + 1):
                for t in range(1, width):
                    lag[b * width + t] = max(lag[b * width + t], lag[b * width + t - 1])
            if not self.join(i, lag, meter):
                return False
        return True

    cdef double priced_bound(self, double price, double* lag, Meter* meter) noexcept nogil:
        cdef int i, t, n = self.data.n, width = self.width
        cdef double fewest = 1, count, max_lots = 1, charge, best
        cdef double* delay = lag + n * width
        for i in range(n):
            max_lots = max(max_lots, self.data.max_lots[i])
            for t in range(width):
                lag[i * width + t], delay[i * width + t] = INFINITY, self.data.setup[i]
        while fewest <= max_lots:  # a range of counts gains as its most and pays as its fewest
            count = fewest + floor(fewest / 64)
            if count > MAX_LISTED_LOTS:  # its weights are not kept
                meter.spent += 40 * width
            if poll(meter, width * n):
                return -INFINITY
            for i in range(n - 1):
                if fewest <= self.data.max_lots[i]:
                    self.term(i, count)
                    charge = price * self.data.cost[i] * (fewest - 1)
                    for t in range(width):
                        lag[i * width + t] = min(lag[i * width + t], self.row[t] + charge)
            fewest = count + 1
        for i in range(n - 1):
            best = -INFINITY
            for t in range(width):
                best = max(best, lag[i * width + t] + delay[i * width + t])
                delay[self.data.successor[i] * width + t] = max(
                    delay[self.data.successor[i] * width + t], best
                )
        best = delay[n * width - 1] + self.data.unit[n - 1] * self.data.units
        return best - price * self.data.spare * (1 + 1e-12)

    cdef bint join(self, int i, double* lag, Meter* meter) noexcept nogil:
        """Merges stage i into its successor's delays, which hold the earlier feeders."""
        cdef int b, own, t, width = self.width
        cdef double* delay = self.delays(self.data.successor[i], 0)
        if self.data.sibling[i] < 0:
            memcpy(delay, lag, (self.cells + 1) * <size_t>width * sizeof(double))
            return True
        for b in range(self.cells, -1, -1):
            if poll(meter, b * width):
                return False
            for t in range(width):
                self.row[t] = INFINITY
            for own in range(b + 1):
                for t in range(width):
                    self.row[t] = min(
                        self.row[t], max(lag[own * width + t], delay[(b - own) * width + t])
                    )
            memcpy(delay + b * width, self.row, width * sizeof(double))
        return True

    cdef void descend(self, int i, double count) noexcept nogil:
        cdef double* after = self.down + self.data.successor[i] * self.width
        cdef double best = -INFINITY
        cdef int t
        self.term(i, count)
        for t in range(self.width - 1, -1, -1):
            best = max(best, self.row[t] + after[t])
            self.down[i * self.width + t] = best

    cdef bint branch(self, int i, double spare, double bound, Meter* meter) noexcept nogil:
        """Chooses the counts of stage i and those before it, most promising first."""
        if i < 0:
            self.record(spare, bound)
            return True
        cdef double cost = self.data.cost[i] if self.priced(i) else 0, value
        cdef double max_lots = self.data.max_lots[i]
        if cost > 0:
            max_lots = min(max_lots, 1 + floor(spare / cost))
        cdef int t, k, pick, choices = <int>max_lots if cost > 0 and i > 0 else 1
        cdef double* child = self.child + i * (MAX_LISTED_LOTS + 1)
        cdef double* after = self.down + self.data.successor[i] * self.width
        cdef double* before
        if poll(meter, 2 * (choices + 1) * self.width):
            return False
        for k in range(choices):
            self.term(i, max_lots - k)
            value = (spare - cost * (max_lots - k - 1)) / self.cell + 1e-9
            before = self.delays(i, <int>max(0, min(value, self.cells)))
            value = bound
            for t in range(self.width):
                value = max(value, before[t] + self.row[t] + after[t])
            child[k] = value
        while True:
            pick = 0
            for k in range(1, choices):
                if child[k] < child[pick]:
                    pick = k
            value = child[pick]
            if value >= self.limit:
                return True
            child[pick] = INFINITY
            self.counts[i + 1] = max_lots - pick
            self.descend(i, max_lots - pick)
            if not self.branch(i - 1, max(0, spare - cost * (max_lots - pick - 1)), value, meter):
                return False

    cdef void record(self, double spare, double bound) noexcept nogil:
        cdef int i, n = self.data.n
        cdef int64_t k, kept = 0
        for i in range(n - 1):
            if self.counts[i + 1] < self.data.max_lots[i] and self.data.cost[i] <= spare:
                return  # a fuller allocation covers this one
        self.counts[0] = bound
        memcpy(self.found + self.size * n, self.counts, n * sizeof(double))
        self.size += 1
        if self.size == self.keep:
            stable_sort(
                self.found, self.size, n * sizeof(double), by_rising_key, self.found + self.size * n
            )
            self.limit = self.found[self.size // 2 * n]
            for k in range(self.size):
                kept += self.found[k * n] < self.limit
            self.size = kept


cdef inline void lower(double* minima, double* first, double* second, int width) noexcept nogil:
    cdef int t
    for t in range(width):
        minima[t] = min(minima[t], first[t] + second[t])
