"""Local search on cut points, by annealing at two levels.

The makespan is a maximum over many tied paths, so moving one cut rarely helps, and a transfer
moved between stages pays only once all lots are resized. The first level therefore changes the
shape of the plan (it adds, drops, copies or shifts cuts on a run of stages) and lets the linear
program place every cut. Cuts that coincide on neighbouring stages share a variable, which keeps
the program small. The second level moves whole units, and values each plan directly.
"""
from libc.math cimport INFINITY, fabs, floor, log, pow
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memmove

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.rng cimport random_below, random_unit
from lotsched._core.streaming.line cimport Line, Plan
from lotsched._core.streaming.simplex cimport SOLVED, Program


cdef enum:
    GROWTH = 24  # the lots that a stage may gain in one search
    VARIABLES = 160


cdef class Search:
    """Searches from `cuts` until a plan reaches `base`, a lower bound, or the work is done."""
    cdef Line line
    cdef Plan current, trial, best
    cdef Program program
    cdef Arena arena
    cdef int* run  # neighbouring stages that change together
    cdef int length
    cdef uint64_t random
    cdef double base
    cdef readonly double value

    def __init__(self, Line line, cuts, double base, uint64_t seed, memory_limit):
        cdef int i, n = line.n
        self.line, self.base, self.random = line, base, seed
        self.current = Plan(line, cuts, GROWTH, memory_limit / 6)
        self.trial = Plan(line, cuts, GROWTH, memory_limit / 6)
        self.best = Plan(line, cuts, GROWTH, memory_limit / 6)
        self.value = self.best.evaluate()
        self.arena = Arena(INFINITY)
        self.run = <int*>self.arena.need(n, sizeof(int))
        rooms = [self.best.room[i] for i in range(n)]
        self.program = Program(
            line, base, min(VARIABLES, sum(rooms)), sum(rooms), max(rooms), 0, memory_limit / 2
        )

    def cuts(self):
        return self.best.cuts()

    def reshape(self, double heat, int64_t steps, Control control):
        """The first level, from a temperature of `heat`. False if the plan has too many cuts."""
        cdef Meter* meter = &control.meter
        cdef int64_t began = meter.spent
        cdef double now, value, cutoff, lowest, cooled = 0
        with nogil:
            self.trial.copy(self.best)
            self.keep(self.trial.tighten(meter))
            self.trial.copy(self.best)
            self.current.copy(self.best)
            now = lowest = self.place(-1, INFINITY, meter)
            if now < INFINITY:
                self.settle(now, True, meter)
            while now < INFINITY and cooled < 1 and self.value > self.base:
                if poll(meter, 300 + 20 * self.current.size()):
                    break
                cooled = <double>(meter.spent - began) / steps
                self.trial.copy(self.current)
                if not self.change():
                    continue
                cutoff = now - heat * pow(0.02, cooled) * log(random_unit(&self.random))
                value = self.place(self.below(2 * self.line.n), cutoff, meter)
                if value <= cutoff:
                    self.settle(value, value < lowest * (1 - 1e-9), meter)
                    now, lowest = value, min(lowest, value)
        return now < INFINITY

    def nudge(self, double heat, int64_t steps, Control control):
        """The second level, from a temperature of `heat`."""
        cdef Meter* meter = &control.meter
        cdef int64_t began = meter.spent, cost = 100 + 10 * self.best.size()
        cdef double now = self.value, value, temperature = heat
        cdef int moves = 0
        with nogil:
            self.current.copy(self.best)
            while meter.spent - began < steps and self.value > self.base and not poll(meter, cost):
                moves = (moves + 1) % 64
                if moves == 0:
                    temperature = heat * pow(0.03, <double>(meter.spent - began) / steps)
                self.trial.copy(self.current)
                if not (self.change() if moves % 8 == 0 else self.step()):
                    continue
                value = self.trial.tighten(meter) if moves == 0 else self.trial.evaluate()
                if value <= now or value <= now - temperature * log(random_unit(&self.random)):
                    self.current.copy(self.trial)
                    self.keep(value)
                    now = value

    cdef inline int below(self, int64_t count) noexcept nogil:
        return random_below(&self.random, <int>count)

    cdef void keep(self, double value) noexcept nogil:
        if value < self.value:
            self.value = value
            self.best.copy(self.trial)

    cdef double place(self, int loose, double cutoff, Meter* meter) noexcept nogil:
        """The least makespan for the shape of `trial`; infinite if it is above `cutoff`.

        Stage `loose` shares no variable with its successor; if it is -2, no stage does.
        """
        cdef int i, j, a, b, high, low, variables = 0, n = self.line.n
        cdef int* first = self.program.first
        cdef int* variable = self.program.variable
        cdef double** cut = self.trial.cut
        self.program.lay_out(self.trial.count)
        for i in range(n - 2, -1, -1):
            j, b = self.line.successor[i], 1
            for a in range(1, self.trial.count[i]):
                while cut[j][b] < cut[i][a]:
                    b += 1
                if cut[j][b] == cut[i][a] and loose != i and loose != -2:
                    variable[first[i] + a] = variable[first[j] + b]
                else:
                    variable[first[i] + a] = variables
                    variables += 1
        if not self.program.start(variables, 1e-9):
            return INFINITY
        for i in range(n - 1):
            j, a = self.line.successor[i], 1
            for b in range(1, self.trial.count[j] + 1):
                while cut[i][a] < cut[j][b]:
                    a += 1
                self.program.needs[self.program.first_link[i] + b] = a
                high, low = variable[first[i] + a], variable[first[j] + b]
                if high != low and a < self.trial.count[i] and cut[j][b + 1] > cut[i][a]:
                    self.program.require(high, low, 0)
        meter.spent += self.program.state_size() // 2
        return self.program.value() if self.program.solve(cutoff, meter) == SOLVED else INFINITY

    cdef void settle(self, double value, bint record, Meter* meter) noexcept nogil:
        """Moves to the program's solution, and looks near it for a best plan in whole units."""
        cdef int attempt
        self.program.round_into(self.current, self.program.needs, 0.5)
        if value >= self.value * (1 - 1e-10):
            return
        self.trial.copy(self.current)
        self.keep(self.trial.evaluate())
        if record and self.place(-2, INFINITY, meter) < INFINITY:
            for attempt in range(4):
                self.program.round_into(self.trial, self.program.needs, 0.125 + 0.25 * attempt)
                self.keep(self.trial.tighten(meter))

    cdef bint change(self) noexcept nogil:
        """Changes the shape of `trial`, then balances the budget; False if that fails."""
        cdef int _, kind = self.below(10)
        self.pick_run()
        if kind < 3:
            self.resize(1)
        elif kind < 5:
            self.resize(-1)
        elif kind < 7:
            self.imitate()
        elif kind < 9:
            self.shift()
        else:
            self.respace(self.trial.count[self.run[0]])
        cdef double spare = self.line.spare - self.trial.extra_cost()
        for _ in range(8):
            self.pick_run()
            if spare < 0:
                self.resize(-1)
            elif self.run_cost() <= spare:
                self.resize(1)
            spare = self.line.spare - self.trial.extra_cost()
        return spare >= 0 and not self.unchanged()

    cdef bint unchanged(self) noexcept nogil:
        cdef int i
        for i in range(self.line.n - 1):
            if not same(self.trial, i, self.current, i):
                return False
        return True

    cdef double run_cost(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.length):
            total += self.line.cost[self.run[k]]
        # Free lots are added by choice only, or they would swell the program.
        return total if total > 0 and self.line.spare < INFINITY else INFINITY

    cdef int neighbour(self, int i, bint upstream) noexcept nogil:
        """A stage next to stage i, or -1."""
        cdef int f = self.line.feeder[i], chosen = -1, seen = 0
        if not upstream:
            return self.line.successor[i] if self.line.successor[i] < self.line.n - 1 else -1
        while f >= 0:
            seen += 1
            if seen == 1 or self.below(seen) == 0:
                chosen = f
            f = self.line.sibling[f]
        return chosen

    cdef void pick_run(self) noexcept nogil:
        """A stage with some or all of its like neighbours, or with any neighbours."""
        cdef int side, i, mode = self.below(8), origin = self.below(self.line.n - 1)
        self.run[0], self.length = origin, 1
        for side in range(2):
            i = self.neighbour(origin, side)
            while i >= 0 and mode > 0:
                if mode == 1:
                    if self.below(2):
                        break
                elif mode == 2 + side or not same(self.trial, i, self.trial, origin):
                    break
                self.run[self.length] = i
                self.length += 1
                i = self.neighbour(i, side)

    cdef int outsider(self) noexcept nogil:
        """The nearest stage to one side of the run that differs from it, or -1."""
        cdef int attempt, i = -1, side = self.below(2)
        for attempt in range(2):
            i = self.neighbour(self.run[0], side != attempt)
            while i >= 0 and same(self.trial, i, self.trial, self.run[0]):
                i = self.neighbour(i, side != attempt)
            if i >= 0:
                break
        return i

    cdef double new_position(self, double low, double high) noexcept nogil:
        """A cut of a neighbouring stage between two positions, or else any point between them."""
        cdef double position = floor(low + (high - low) * (0.2 + 0.6 * random_unit(&self.random)))
        cdef int other = self.outsider()
        cdef double theirs
        if other >= 0 and self.trial.count[other] > 1 and self.below(4):
            theirs = self.trial.cut[other][nearest(self.trial, other, position)]
            if low < theirs < high:
                return theirs
        return position

    cdef void resize(self, int change) noexcept nogil:
        cdef int64_t b, count = self.trial.count[self.run[0]]
        cdef double* cut = self.trial.cut[self.run[0]]
        if count + change < 1:
            return
        if self.below(2):
            self.respace(count + change)
        elif change > 0:
            b = self.below(count)
            self.insert(self.new_position(cut[b], cut[b + 1]))
        else:
            self.remove(cut[1 + self.below(count - 1)])

    cdef void shift(self) noexcept nogil:
        cdef int64_t b, count = self.trial.count[self.run[0]]
        cdef double* cut = self.trial.cut[self.run[0]]
        if count < 2:
            return
        b = 1 + self.below(count - 1)
        cdef double old = cut[b], new
        if self.below(4):
            b -= self.below(2)
        else:
            b = self.below(count)
        new = self.new_position(cut[b], cut[b + 1])
        self.remove(old)
        self.insert(new)

    cdef void imitate(self) noexcept nogil:
        cdef int other = self.outsider()
        if other >= 0:
            self.assign(self.trial.cut[other], self.trial.count[other])

    cdef void respace(self, int64_t count) noexcept nogil:
        """Gives the run `count` lots along the curve of its cuts, or drawn to a neighbour's."""
        cdef int i = self.run[0], other = self.outsider() if self.below(2) else -1
        cdef int64_t b, a, old = self.trial.count[i]
        cdef double* cut = self.trial.cut[i]
        cdef double* new = self.trial.scratch
        cdef double index
        count = min(count, self.trial.room[i])
        new[0] = 0
        for b in range(1, count):
            index = <double>b * old / count
            a = <int64_t>index
            new[b] = floor(cut[a] + (index - a) * (cut[a + 1] - cut[a]) + 0.5)
        new[count] = self.line.units
        if other >= 0:
            cut = self.trial.cut[other]
            for b in range(1, count if self.trial.count[other] > 1 else 1):
                index = cut[nearest(self.trial, other, new[b])]
                if (new[b - 1] + new[b]) / 2 < index < (new[b] + new[b + 1]) / 2:
                    new[b] = index
        self.assign(new, count)

    cdef void assign(self, double* cut, int64_t count) noexcept nogil:
        cdef int k, i
        for k in range(self.length):
            i = self.run[k]
            if count <= self.trial.room[i]:
                memmove(self.trial.cut[i], cut, (count + 1) * sizeof(double))
                self.trial.count[i] = count
                self.trial.mend(i)

    cdef void insert(self, double position) noexcept nogil:
        cdef int k, i
        cdef int64_t b
        cdef double* cut
        for k in range(self.length):
            i = self.run[k]
            cut, b = self.trial.cut[i], self.trial.count[i]
            if b < self.trial.room[i] and position < self.line.units:
                while cut[b] > position:
                    cut[b + 1] = cut[b]
                    b -= 1
                cut[b + 1] = position
                self.trial.count[i] = self.trial.count[i] + 1
                self.trial.mend(i)

    cdef void remove(self, double position) noexcept nogil:
        cdef int k, i
        for k in range(self.length):
            i = self.run[k]
            if self.trial.count[i] > 1:
                self.trial.cut[i][nearest(self.trial, i, position)] = 0
                self.trial.mend(i)

    cdef bint step(self) noexcept nogil:
        """Moves a cut, or a few in a row, with those that coincide on neighbouring stages."""
        cdef int side, i, mode = self.below(6), origin = self.below(self.line.n - 1)
        cdef int64_t b, count = self.trial.count[origin]
        if count < 2:
            return False
        b = 1 + self.below(count - 1)
        cdef double low = self.trial.cut[origin][b], high = low, by = 1
        if self.below(3) == 0:
            high = self.trial.cut[origin][b + self.below(count - b)]
        if self.below(4) == 0:
            by = floor(pow(self.line.units / count, random_unit(&self.random)))
        by = by if self.below(2) else -by
        slide(self.trial, origin, low, high, by)
        for side in range(2):
            i = self.neighbour(origin, side)
            while i >= 0 and (mode != side or self.below(2)):
                if not slide(self.trial, i, low, high, by):
                    break
                i = self.neighbour(i, side)
        return True


cdef inline bint same(Plan plan, int i, Plan other, int j) noexcept nogil:
    return plan.count[i] == other.count[j] and not memcmp(
        plan.cut[i], other.cut[j], plan.count[i] * sizeof(double)
    )


cdef inline int64_t nearest(Plan plan, int i, double position) noexcept nogil:
    """The inner cut of a stage that is nearest to a position."""
    cdef double* cut = plan.cut[i]
    cdef int64_t b = 1
    while b + 1 < plan.count[i] and fabs(cut[b + 1] - position) < fabs(cut[b] - position):
        b += 1
    return b


cdef inline bint slide(Plan plan, int i, double low, double high, double by) noexcept nogil:
    """Moves the cuts from `low` to `high`, if the stage has one at either."""
    cdef double* cut = plan.cut[i]
    cdef int64_t b
    cdef bint shared = False
    for b in range(1, plan.count[i]):
        shared = shared or cut[b] == low or cut[b] == high
    if shared:
        for b in range(1, plan.count[i]):
            if low <= cut[b] <= high:
                cut[b] += by
        plan.mend(i)
    return shared
