"""The linear program of the cuts, once it is known which lot of its feeder each lot waits for.

    minimise z  subject to  z >= each path: setup + sum_i (T_i r_i + transit_i - T_{i+1} l_i)
                            x[high] - x[low] >= gap, for lot sizes, links and branches

x holds the cuts as shares of the batch, then z = (makespan - base) / scale, then the constants 0
and 1. `needs[first_link[f] + b]` is the last lot of stage f that lot b of its successor waits for.

Paths are too many to list, so this is a dual simplex with row generation: the most violated row,
of which the longest path is one, replaces the active row that the ratio test picks. `inverse[k]`
is the move that relaxes active row k alone. A pivot takes size**2 steps. `certify` rebuilds a bound
from the rows themselves, so error in the inverse can weaken a bound but never falsify it.
"""
cimport cython
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.streaming.data cimport Plan, ProblemData


# Tolerances, on rows whose coefficients are at most 1. They affect no bound's validity.
cdef double MAX_VIOLATION = 2e-12, MIN_PIVOT = 1e-9
cdef double RUNAWAY = 1e50  # a violation that only a spoilt inverse can cause


cdef enum Outcome:
    SOLVED
    ABOVE  # the value passed the cutoff
    EMPTY  # the differences contradict each other
    STALLED


cdef struct Difference:  # x[high] - x[low] >= gap
    int high, low
    double gap


@cython.final
cdef class LotSizeLP:
    """Room for `variables` cuts that move, `lots` in all and `widest` on a stage.

    `base` is a lower bound on the makespan. Some machine must take time.
    """

    cdef ProblemData data
    cdef Arena arena
    cdef int size, capacity, differences, max_differences, links, zero, one
    cdef double base, scale, noise, entering_limit
    cdef int *count
    cdef int *first  # [stage]: where its cuts begin in `variable`, `lag` and `source`
    cdef int *first_link  # [stage]: where its successor's cuts begin in `needs`
    cdef int *variable
    cdef int *needs
    cdef int *source
    cdef int *through
    cdef int *touched
    cdef Difference *difference
    cdef double *lag
    cdef double *entering
    cdef double *alpha
    cdef double *state  # x, dual, limit, inverse and active, in one block for saving
    cdef double *x
    cdef double *dual
    cdef double *limit
    cdef double *inverse
    cdef double *active

    def __init__(
        self, ProblemData data, double base, int variables, int lots, int widest, int branches,
        memory_limit,
    ):
        cdef int i, n = data.n
        cdef int64_t cuts = lots + n + 1, links = n * <int64_t>(widest + 1), size = variables + 1
        self.data, self.base, self.capacity = data, base, variables + 1
        self.scale = max([data.unit[i] for i in range(n)]) * data.units
        self.arena = Arena(memory_limit)
        self.max_differences = cuts + links + branches
        self.count = <int*>self.arena.need(3 * (n + cuts) + links + size + 2, sizeof(int))
        self.first, self.first_link = self.count + n, self.count + 2 * n
        self.variable = self.count + 3 * n
        self.source, self.through = self.variable + cuts, self.variable + 2 * cuts
        self.needs = self.variable + 3 * cuts
        self.touched = self.needs + links
        self.difference = <Difference*>self.arena.need(self.max_differences, sizeof(Difference))
        self.lag = <double*>self.arena.need(cuts + 2 * (size + 2), sizeof(double))
        self.entering, self.alpha = self.lag + cuts, self.lag + cuts + size + 2
        self.state = <double*>self.arena.need((2 * size + 3) * size + 2, sizeof(double))

    cdef void lay_out(self, int64_t* count) noexcept nogil:
        """Fixes the lots of each stage. The caller then numbers the inner cuts in `variable`."""
        cdef int i, cuts = 0
        self.links = self.differences = 0
        for i in range(self.data.n):
            self.count[i], self.first[i], self.first_link[i] = <int>count[i], cuts, self.links
            cuts += self.count[i] + 1
            if i < self.data.n - 1:
                self.links += <int>count[self.data.successor[i]] + 1

    cdef bint start(self, int variables, double perturbation) noexcept nogil:
        """Begins at x = 0 with the rows for lot sizes; False if there are too many variables."""
        cdef int i, c, k, size = variables + 1
        if size > self.capacity:
            return False
        self.size, self.zero, self.one = size, size, size + 1
        self.x = self.state
        self.dual, self.limit = self.x + size + 2, self.x + 2 * size + 2
        self.inverse = self.limit + size
        self.active = self.inverse + size * size
        memset(self.state, 0, self.state_size() * sizeof(double))
        for k in range(size):
            self.inverse[k * size + k] = self.active[k * size + k] = 1
            # Uneven costs on the cuts break the ties on which the method could cycle.
            self.dual[k] = perturbation * (1 + (k * 0.6180339887) % 1)
        self.dual[size - 1] = self.x[self.one] = 1
        self.noise = perturbation
        for i in range(self.data.n):
            self.variable[self.first[i]] = self.zero
            self.variable[self.first[i] + self.count[i]] = self.one
            for c in range(self.first[i], self.first[i] + self.count[i]):
                self.require(
                    self.variable[c + 1], self.variable[c], self.data.min_lot / self.data.units
                )
        return True

    cdef int64_t state_size(self) noexcept nogil:
        return (2 * self.size + 3) * <int64_t>self.size + 2

    cdef void require(self, int high, int low, double gap) noexcept nogil:
        self.difference[self.differences] = Difference(high, low, gap)
        self.differences += 1

    cdef double longest(self, int* needs) noexcept nogil:
        """The makespan at x. A lot's `source` is the lot of its stage that sets its lag, and that
        lot waits for the feeder `through`, or for the setup if that is -1.
        """
        cdef int i, b, c, f, source = 0
        cdef double unit, onward, transit, delay, fed, worst = 0
        cdef double* x = self.x
        for i in range(self.data.n):
            unit = self.data.unit[i] * self.data.units
            onward = self.data.onward[i] * self.data.units
            transit, worst = self.data.transit[i], -INFINITY
            for b in range(1, self.count[i] + 1):
                c, f, delay = self.first[i] + b, self.data.feeder[i], self.data.setup[i]
                self.through[c] = -1
                while f >= 0:
                    fed = self.lag[self.first[f] + needs[self.first_link[f] + b]]
                    if fed > delay:
                        delay, self.through[c] = fed, f
                    f = self.data.sibling[f]
                delay += unit * x[self.variable[c]] + transit - onward * x[self.variable[c - 1]]
                if delay > worst:
                    worst, source = delay, b
                self.lag[c], self.source[c] = worst, source
        return worst

    cdef double separate(self) noexcept nogil:
        """Puts the most violated row in `entering`, and returns by how much it is violated."""
        cdef int k, i, b, c, f, chosen = -1
        cdef double* row = self.entering
        cdef double miss, worst = 0, constant = 0, weight = self.data.units / self.scale
        cdef Difference* difference = self.difference
        for k in range(self.differences):
            miss = difference[k].gap - self.x[difference[k].high] + self.x[difference[k].low]
            if miss > worst:
                worst, chosen = miss, k
        memset(row, 0, (self.size + 2) * sizeof(double))
        if worst > MAX_VIOLATION:
            row[difference[chosen].high] += 1
            row[difference[chosen].low] -= 1
            self.entering_limit = difference[chosen].gap - row[self.one]
            return worst
        worst = (self.longest(self.needs) - self.base) / self.scale - self.x[self.size - 1]
        i, b = self.data.n - 1, 1
        while True:
            c = self.first[i] + b
            row[self.variable[c]] -= self.data.unit[i] * weight
            row[self.variable[c - 1]] += self.data.onward[i] * weight
            constant += self.data.transit[i]
            f = self.through[c]
            if f < 0:
                break
            i, b = f, self.source[self.first[f] + self.needs[self.first_link[f] + b]]
        row[self.size - 1] = 1
        self.entering_limit = (constant + self.data.setup[i] - self.base) / self.scale
        self.entering_limit -= row[self.one]
        return worst - 1e-15 * self.base / self.scale

    cdef Outcome solve(self, double cutoff, Meter* meter) noexcept nogil:
        cdef int _, k, v, leaving, entries, updated, size = self.size
        cdef double miss, total, step, ceiling
        cdef double* alpha = self.alpha
        cdef double* move
        cdef double* row = self.entering
        for _ in range(200 + 40 * size):
            if self.value() > cutoff:
                return ABOVE
            miss = self.separate()
            if miss <= MAX_VIOLATION:
                return SOLVED
            if not miss < RUNAWAY:
                break
            entries = 0
            for v in range(size):
                self.touched[entries] = v
                entries += row[v] != 0
            ceiling = INFINITY
            for k in range(size):
                move, total = self.inverse + k * size, 0
                for v in range(entries):
                    total += row[self.touched[v]] * move[self.touched[v]]
                alpha[k] = total
                if total > MIN_PIVOT:
                    ceiling = min(ceiling, (self.dual[k] + 1e-3 * self.noise) / total)
            # Among the rows that nearly tie, the largest pivot is the safest (Harris).
            leaving, total = -1, MIN_PIVOT
            for k in range(size):
                if alpha[k] > total and self.dual[k] <= ceiling * alpha[k] * (1 + 1e-15):
                    leaving, total = k, alpha[k]
            if leaving < 0:
                return EMPTY
            move, step, updated = self.inverse + leaving * size, self.dual[leaving] / total, 0
            for v in range(size):
                move[v] /= total
                self.x[v] += miss * move[v]
                self.active[leaving * size + v] = row[v]
            for k in range(size):
                if k != leaving and fabs(alpha[k]) > 1e-15:
                    subtract(self.inverse + k * size, move, alpha[k], size)
                    self.dual[k] = max(0, self.dual[k] - step * alpha[k])
                    updated += 1
            self.dual[leaving], self.limit[leaving] = step, self.entering_limit
            if poll(meter, 6 * self.differences + size * (12 + entries + updated // 3)):
                break
        return STALLED

    cdef double value(self) noexcept nogil:
        return self.base + self.scale * self.x[self.size - 1]

    cdef double certify(self, Outcome outcome) noexcept nogil:
        """A makespan that no point of the program beats, from a sum of rows with weights >= 0."""
        cdef int k, v, size = self.size
        cdef double* total = self.entering
        cdef double weight, limit = 0, mass = 1
        if outcome == EMPTY:
            limit = self.entering_limit
        else:
            memset(total, 0, size * sizeof(double))
        for k in range(size):
            weight = -self.alpha[k] if outcome == EMPTY else self.dual[k]
            if weight > 0:
                subtract(total, self.active + k * size, -weight, size)
                limit += weight * self.limit[k]
                mass += weight * (1 + fabs(self.limit[k]))
        for v in range(size - 1):
            limit -= max(total[v], 0)
        limit -= 4e-16 * (size + self.data.n) * mass
        if not 0 < limit < INFINITY:
            return self.base
        if total[size - 1] <= 0:
            return INFINITY
        return (self.base + self.scale * limit / total[size - 1]) * (1 - 1e-15 * self.data.n)

    cdef void round_into(self, Plan plan, int* needs, double offset) noexcept nogil:
        """Whole cuts near x. Rounding all at one `offset` keeps their order and their gaps."""
        cdef int i, j, b
        cdef double* cut
        for i in range(self.data.n - 1):
            plan.count[i] = self.count[i]
            for b in range(1, self.count[i] + 1):
                plan.cut[i][b] = floor(
                    self.x[self.variable[self.first[i] + b]] * self.data.units + offset
                )
            plan.cut[i][self.count[i]] = self.data.units
        for i in range(self.data.n - 1):
            j, cut = self.data.successor[i], plan.cut[i]
            for b in range(1, self.count[j]):  # float error must not make a lot wait for one more
                plan.cut[j][b] = min(plan.cut[j][b], cut[needs[self.first_link[i] + b]])
            if self.count[i] * self.data.min_lot <= self.data.units:
                for b in range(1, self.count[i]):
                    cut[b] = max(cut[b], cut[b - 1] + self.data.min_lot)
                for b in range(self.count[i] - 1, 0, -1):
                    cut[b] = min(cut[b], cut[b + 1] - self.data.min_lot)
            plan.mend(i)


cdef inline void subtract(double* target, double* row, double factor, int size) noexcept nogil:
    cdef int v
    for v in range(size):
        target[v] -= factor * row[v]
