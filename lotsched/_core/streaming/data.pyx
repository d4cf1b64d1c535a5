"""A line of machines and a plan for it: evaluation, and the best lots for one stage at a time.

Stage i moves the batch from machine i to its successor j, in lots (cut[b-1], cut[b]] with
cut[0] = 0. The last machine is a stage of one lot. Machine i ends unit x at T_i x + delay_i(x):

    delay_i(x) = max(setup_i, lag_f[the lot that holds x] for each feeder f)
    lag_i[b]   = max(lag_i[b-1], delay_i(cut[b]) + T_i cut[b] + transit_i - T_j cut[b-1])

so the makespan is the last machine's lag. `tail` is the mirror image: a machine delayed by d from
lot b on cannot finish the line before d + tail[b]. Every pass takes time linear in the lots.
Positions are whole numbers held in doubles. If the line is `exact`, so are all times.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll


cdef class ProblemData:
    """Read-only, so threads may share it. Each machine comes before its successor."""

    def __init__(
        self, unit, setup, transit, cost, max_lots, successor, units, min_lot, spare, exact
    ):
        cdef int i, j, n = len(unit)
        self.n, self.units, self.min_lot, self.spare, self.exact = n, units, min_lot, spare, exact
        self.arena = Arena(INFINITY)
        self.unit = <double*>self.arena.need(6 * n, sizeof(double))
        self.onward, self.setup, self.transit = self.unit + n, self.unit + 2 * n, self.unit + 3 * n
        self.cost, self.max_lots = self.unit + 4 * n, self.unit + 5 * n
        self.successor = <int*>self.arena.need(3 * n, sizeof(int))
        self.feeder, self.sibling = self.successor + n, self.successor + 2 * n
        for i in range(n):
            self.unit[i], self.setup[i], self.max_lots[i] = unit[i], setup[i], 1
            self.successor[i] = self.feeder[i] = self.sibling[i] = -1
        for i in range(n - 1):
            j = successor[i]
            self.transit[i], self.cost[i], self.max_lots[i] = transit[i], cost[i], max_lots[i]
            self.successor[i], self.onward[i] = j, self.unit[j]
            self.sibling[i] = self.feeder[j]
            self.feeder[j] = i


cdef class Plan:
    """The cuts of every stage, with room for `growth` more lots on each."""

    def __init__(self, ProblemData data, cuts, int64_t growth=0, memory_limit=INFINITY):
        cdef int i, n = data.n
        cdef int64_t b, total = 0, widest = 0
        self.data = data
        self.arena = Arena(memory_limit)
        self.count = <int64_t*>self.arena.need(3 * n, sizeof(int64_t))
        self.room, self.cursor = self.count + n, self.count + 2 * n
        self.cut = <double**>self.arena.need(3 * n, sizeof(double*))
        self.lag, self.tail = self.cut + n, self.cut + 2 * n
        for i in range(n):
            self.count[i] = len(cuts[i]) if i < n - 1 else 1
            self.room[i] = <int64_t>min(self.count[i] + growth, data.max_lots[i])
            self.room[i] = max(self.count[i], self.room[i])
            total += self.room[i] + 2
            widest = max(widest, self.room[i] + 2)
        self.scratch = <double*>self.arena.need(3 * total + widest, sizeof(double))
        cdef double* unused = self.scratch + widest
        for i in range(n):
            self.cut[i], self.lag[i], self.tail[i] = unused, unused + total, unused + 2 * total
            unused += self.room[i] + 2
            stage = cuts[i] if i < n - 1 else (data.units,)
            for b in range(self.count[i]):
                self.cut[i][b + 1] = stage[b]

    def cuts(self):
        cdef int64_t b
        cdef int i
        return [
            [<int64_t>self.cut[i][b] for b in range(1, self.count[i] + 1)]
            for i in range(self.data.n - 1)
        ]

    def makespan(self):
        return self.evaluate()

    def trim(self, double target):
        """Takes out transfers until each is needed to end by `target`; returns the makespan."""
        cdef int i
        cdef int64_t count
        with nogil:
            self.find_tails()
            for i in range(self.data.n - 1):
                count = self.fill(i, target, self.count[i] - 1)
                if count and self.longest(i, self.scratch, count) <= target:
                    self.adopt(i, count)
                self.advance(i)
            # A minimum lot can defeat `fill`; merging two lots never breaks it.
            self.find_tails()
            for i in range(self.data.n - 1):
                self.drop_idle_cuts(i, target)
                self.advance(i)
        return self.evaluate()

    cdef void copy(self, Plan source) noexcept nogil:
        cdef int i
        for i in range(self.data.n - 1):
            self.count[i] = source.count[i]
            memcpy(self.cut[i], source.cut[i], (source.count[i] + 1) * sizeof(double))

    cdef int64_t size(self) noexcept nogil:
        cdef int64_t total = 0
        cdef int i
        for i in range(self.data.n):
            total += self.count[i]
        return total

    cdef double extra_cost(self) noexcept nogil:
        cdef double total = 0
        cdef int i
        for i in range(self.data.n - 1):
            total += self.data.cost[i] * (self.count[i] - 1)
        return total

    cdef void mend(self, int i) noexcept nogil:
        """Drops the cuts that would make a lot too small, or too many lots."""
        cdef double* cut = self.cut[i]
        cdef double min_lot = self.data.min_lot, units = self.data.units
        cdef int64_t b, kept = 0
        for b in range(1, self.count[i]):
            if cut[kept] + min_lot <= cut[b] <= units - min_lot and kept + 1 < self.room[i]:
                kept += 1
                cut[kept] = cut[b]
        cut[kept + 1] = units
        self.count[i] = kept + 1

    cdef void advance(self, int i) noexcept nogil:
        """Computes stage i's lags from those of its feeders."""
        cdef double* cut = self.cut[i]
        cdef double* lag = self.lag[i]
        cdef double* fed
        cdef double unit = self.data.unit[i], onward = self.data.onward[i]
        cdef double transit = self.data.transit[i], worst = -INFINITY
        cdef int64_t a, b, count = self.count[i]
        cdef int f = self.data.feeder[i]
        for b in range(1, count + 1):
            lag[b] = self.data.setup[i]
        while f >= 0:
            a, fed = 1, self.cut[f]
            for b in range(1, count + 1):
                while fed[a] < cut[b]:
                    a += 1
                lag[b] = max(lag[b], self.lag[f][a])
            f = self.data.sibling[f]
        for b in range(1, count + 1):
            worst = max(worst, lag[b] + unit * cut[b] + transit - onward * cut[b - 1])
            lag[b] = worst

    cdef double evaluate(self) noexcept nogil:
        cdef int i
        for i in range(self.data.n):
            self.advance(i)
        return self.lag[self.data.n - 1][1]

    cdef void find_tails(self) noexcept nogil:
        cdef int i, j, last = self.data.n - 1
        cdef int64_t a, b
        cdef double worst
        cdef double* cut
        self.tail[last][1] = self.data.unit[last] * self.data.units
        for i in range(last - 1, -1, -1):
            j, cut, worst = self.data.successor[i], self.cut[i], -INFINITY
            a = self.count[j]
            for b in range(self.count[i], 0, -1):
                while self.cut[j][a - 1] > cut[b - 1]:
                    a -= 1
                worst = max(
                    worst,
                    self.data.unit[i] * cut[b] + self.data.transit[i]
                    - self.data.onward[i] * cut[b - 1] + self.tail[j][a],
                )
                self.tail[i][b] = worst

    cdef void rewind(self, int i) noexcept nogil:
        """Starts a pass over stage i, in which `delay` and `beyond` take rising positions."""
        cdef int f = self.data.feeder[i]
        self.cursor[self.data.successor[i]] = 1
        while f >= 0:
            self.cursor[f] = 1
            f = self.data.sibling[f]

    cdef double delay(self, int i, double position) noexcept nogil:
        cdef double worst = self.data.setup[i]
        cdef int f = self.data.feeder[i]
        while f >= 0:
            while self.cut[f][self.cursor[f]] < position:
                self.cursor[f] += 1
            worst = max(worst, self.lag[f][self.cursor[f]])
            f = self.data.sibling[f]
        return worst

    cdef double beyond(self, int i, double start) noexcept nogil:
        """The time from the departure of a lot that begins at `start` to the end."""
        cdef int j = self.data.successor[i]
        while self.cut[j][self.cursor[j]] <= start:
            self.cursor[j] += 1
        return self.data.transit[i] - self.data.onward[i] * start + self.tail[j][self.cursor[j]]

    cdef double longest(self, int i, double* cut, int64_t count) noexcept nogil:
        """The longest path through stage i, if it had these cuts."""
        cdef double worst = -INFINITY
        cdef int64_t b
        self.rewind(i)
        for b in range(1, count + 1):
            worst = max(
                worst,
                self.delay(i, cut[b]) + self.data.unit[i] * cut[b] + self.beyond(i, cut[b - 1]),
            )
        return worst

    cdef int64_t fill(self, int i, double target, int64_t max_lots) noexcept nogil:
        """Puts in `scratch` lots as large as `target` allows; 0 if `max_lots` are too few."""
        cdef double unit = self.data.unit[i], units = self.data.units, min_lot = self.data.min_lot
        cdef double start = 0, end = 0, due, slack, arrived
        cdef int64_t b, count = 0
        cdef int f
        self.rewind(i)
        self.scratch[0] = 0
        while start < units:
            if count >= max_lots:
                return 0
            due = target - self.beyond(i, start)
            while end < units:  # over the stretches in which the delay is constant
                slack = due - self.delay(i, end + 1)
                arrived, f = units, self.data.feeder[i]
                while f >= 0:
                    arrived = min(arrived, self.cut[f][self.cursor[f]])
                    f = self.data.sibling[f]
                if unit * arrived > slack:
                    if unit > 0:
                        end = max(end, min(floor(slack / unit), arrived))
                    break
                end = arrived
            if end <= start:
                return 0
            count += 1
            self.scratch[count] = start = end
        for b in range(count - 1, 0, -1):
            self.scratch[b] = min(self.scratch[b], self.scratch[b + 1] - min_lot)
        return count if self.scratch[1] >= min_lot else 0

    cdef void adopt(self, int i, int64_t count) noexcept nogil:
        memcpy(self.cut[i], self.scratch, (count + 1) * sizeof(double))
        self.count[i] = count

    cdef void drop_idle_cuts(self, int i, double target) noexcept nogil:
        cdef double* cut = self.cut[i]
        cdef double departure
        cdef int64_t b, kept = 0
        self.rewind(i)
        for b in range(1, self.count[i]):
            departure = self.delay(i, cut[b + 1]) + self.data.unit[i] * cut[b + 1]
            if departure + self.beyond(i, cut[kept]) > target:
                kept += 1
                cut[kept] = cut[b]
        cut[kept + 1] = self.data.units
        self.count[i] = kept + 1

    cdef double tighten(self, Meter* meter) noexcept nogil:
        """Gives each stage in turn the best cuts for its number of lots; returns the makespan."""
        cdef double low, high, middle, value, precision, stride
        cdef int64_t count, steps
        cdef int i
        self.find_tails()
        for i in range(self.data.n - 1):
            high = self.longest(i, self.cut[i], self.count[i])
            precision = 1 if self.data.exact else 1e-13 * high
            low, stride = 0, precision
            steps = 20 * (self.count[i] + self.count[self.data.successor[i]])
            while self.count[i] > 1 and high - low >= precision > 0 and not poll(meter, steps):
                # Most stages are already at their best, or near it.
                middle = max(high - stride, (low + high) / 2)
                middle = floor(middle) if self.data.exact else middle
                stride *= 64
                count = self.fill(i, middle, self.count[i])
                value = self.longest(i, self.scratch, count) if count else INFINITY
                if value <= middle:
                    self.adopt(i, count)
                    high = value
                else:
                    low = middle + precision
            self.advance(i)
        self.advance(self.data.n - 1)
        return self.lag[self.data.n - 1][1]
