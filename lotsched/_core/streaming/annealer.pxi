"""Simulated annealing on cut points, at two levels.

The makespan is a maximum over many tied paths, so moving one cut rarely helps, and a transfer
moved between stages pays only once all lots are resized. The first level therefore changes the
shape of the plan (it adds, drops, copies or shifts cuts on a group of stages) and lets the linear
program place every cut. Cuts that coincide on neighbouring stages share a variable, which keeps
the program small. The second level moves whole units, and values each plan directly.
"""
cimport cython
from libc.math cimport INFINITY, fabs, floor, log, pow
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memmove

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.rng cimport random_below, random_unit
from lotsched._core.streaming.data cimport Plan, ProblemData


# Tuning. A choice with odds of k is made once in k times.
cdef enum:
    MAX_NEW_LOTS = 24  # that a stage may gain in one search
    MAX_VARIABLES = 160  # of the linear program
    # A change of shape is drawn below CHANGES. Each kind takes the numbers from the limit before
    # up to its own.
    ADD_LOT = 3
    DROP_LOT = 5
    COPY_STAGE = 7
    SHIFT_CUT = 9
    CHANGES = 10  # the rest space the cuts anew
    BALANCING_TRIES = 8  # lots added or dropped after a change, to fit the budget
    GROUP_MODES = 8  # one each: alone, any neighbours, one side, the other; else all like stages
    OWN_POSITION_ODDS = 4  # a new cut does not line up with a neighbouring stage's
    FAR_SHIFT_ODDS = 4  # a shifted cut goes to any lot, not one beside it
    ROUNDINGS = 4  # of a record solution to whole units
    # The second level.
    RESHAPE_INTERVAL = 8  # moves between changes of shape
    TIGHTEN_INTERVAL = 64  # moves between exact resizings of each stage
    STEP_MODES = 6  # one for each side on which the step may stop short; else it takes all along
    RANGE_ODDS = 3  # a step moves several cuts in a row
    LEAP_ODDS = 4  # a step moves by more than one unit

cdef double RESHAPE_COLDEST = 0.02, NUDGE_COLDEST = 0.03  # of the first temperature
cdef double MIN_SPLIT = 0.2, SPLIT_RANGE = 0.6  # where in a lot a new cut falls


# In place of a stage that shares no variable with its successor.
cdef enum:
    NO_STAGE = -1
    ALL_STAGES = -2


@cython.final
cdef class Annealer:
    """Searches from `cuts` until a plan reaches `base`, a lower bound, or the work is done."""
    cdef ProblemData data
    cdef Plan current, trial, best
    cdef LotSizeLP program
    cdef Arena arena
    cdef int* group  # neighbouring stages that change together
    cdef int length
    cdef uint64_t random
    cdef double base
    cdef readonly double value

    def __init__(self, ProblemData data, cuts, double base, uint64_t seed, memory_limit):
        cdef int i, n = data.n
        self.data, self.base, self.random = data, base, seed
        self.current = Plan(data, cuts, MAX_NEW_LOTS, memory_limit / 6)
        self.trial = Plan(data, cuts, MAX_NEW_LOTS, memory_limit / 6)
        self.best = Plan(data, cuts, MAX_NEW_LOTS, memory_limit / 6)
        self.value = self.best.evaluate()
        self.arena = Arena(INFINITY)
        self.group = <int*>self.arena.need(n, sizeof(int))
        rooms = [self.best.room[i] for i in range(n)]
        self.program = LotSizeLP(
            data, base, min(MAX_VARIABLES, sum(rooms)), sum(rooms), max(rooms), 0, memory_limit / 2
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
            now = lowest = self.size_lots(NO_STAGE, INFINITY, meter)
            if now < INFINITY:
                self.settle(now, True, meter)
            while now < INFINITY and cooled < 1 and self.value > self.base:
                if poll(meter, 300 + 20 * self.current.size()):
                    break
                cooled = <double>(meter.spent - began) / steps
                self.trial.copy(self.current)
                if not self.change():
                    continue
                cutoff = now - heat * pow(RESHAPE_COLDEST, cooled) * log(random_unit(&self.random))
                value = self.size_lots(self.below(2 * self.data.n), cutoff, meter)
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
                moves = (moves + 1) % TIGHTEN_INTERVAL
                if moves == 0:
                    temperature = heat * pow(NUDGE_COLDEST, <double>(meter.spent - began) / steps)
                self.trial.copy(self.current)
                if not (self.change() if moves % RESHAPE_INTERVAL == 0 else self.step()):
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

    cdef double size_lots(self, int loose, double cutoff, Meter* meter) noexcept nogil:
        """The least makespan for the shape of `trial`; infinite if it is above `cutoff`.

        Stage `loose` shares no variable with its successor.
        """
        cdef int i, j, a, b, high, low, variables = 0, n = self.data.n
        cdef int* first = self.program.first
        cdef int* variable = self.program.variable
        cdef double** cut = self.trial.cut
        self.program.lay_out(self.trial.count)
        for i in range(n - 2, -1, -1):
            j, b = self.data.successor[i], 1
            for a in range(1, self.trial.count[i]):
                while cut[j][b] < cut[i][a]:
                    b += 1
                if cut[j][b] == cut[i][a] and loose != i and loose != ALL_STAGES:
                    variable[first[i] + a] = variable[first[j] + b]
                else:
                    variable[first[i] + a] = variables
                    variables += 1
        if not self.program.start(variables, 1e-9):
            return INFINITY
        for i in range(n - 1):
            j, a = self.data.successor[i], 1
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
        if record and self.size_lots(ALL_STAGES, INFINITY, meter) < INFINITY:
            for attempt in range(ROUNDINGS):
                self.program.round_into(self.trial, self.program.needs, (attempt + 0.5) / ROUNDINGS)
                self.keep(self.trial.tighten(meter))

    cdef bint change(self) noexcept nogil:
        """Changes the shape of `trial`, then balances the budget; False if that fails."""
        cdef int _, kind = self.below(CHANGES)
        self.pick_group()
        if kind < ADD_LOT:
            self.resize(1)
        elif kind < DROP_LOT:
            self.resize(-1)
        elif kind < COPY_STAGE:
            self.imitate()
        elif kind < SHIFT_CUT:
            self.shift()
        else:
            self.respace(self.trial.count[self.group[0]])
        cdef double spare = self.data.spare - self.trial.extra_cost()
        for _ in range(BALANCING_TRIES):
            self.pick_group()
            if spare < 0:
                self.resize(-1)
            elif self.group_cost() <= spare:
                self.resize(1)
            spare = self.data.spare - self.trial.extra_cost()
        return spare >= 0 and not self.unchanged()

    cdef bint unchanged(self) noexcept nogil:
        cdef int i
        for i in range(self.data.n - 1):
            if not same(self.trial, i, self.current, i):
                return False
        return True

    cdef double group_cost(self) noexcept nogil:
        cdef double total = 0
        cdef int k
        for k in range(self.length):
            total += self.data.cost[self.group[k]]
        # Free lots are added by choice only, or they would swell the program.
        return total if total > 0 and self.data.spare < INFINITY else INFINITY

    cdef int neighbour(self, int i, bint upstream) noexcept nogil:
        """A stage next to stage i, or -1."""
        cdef int f = self.data.feeder[i], chosen = -1, seen = 0
        if not upstream:
            return self.data.successor[i] if self.data.successor[i] < self.data.n - 1 else -1
        while f >= 0:
            seen += 1
            if seen == 1 or self.below(seen) == 0:
                chosen = f
            f = self.data.sibling[f]
        return chosen

    cdef void pick_group(self) noexcept nogil:
        """A stage with some or all of its like neighbours, or with any neighbours."""
        cdef int side, i, mode = self.below(GROUP_MODES)
        cdef int origin = self.below(self.data.n - 1)
        self.group[0], self.length = origin, 1
        for side in range(2):
            i = self.neighbour(origin, side)
            while i >= 0 and mode > 0:
                if mode == 1:
                    if self.below(2):
                        break
                elif mode == 2 + side or not same(self.trial, i, self.trial, origin):
                    break
                self.group[self.length] = i
                self.length += 1
                i = self.neighbour(i, side)

    cdef int outsider(self) noexcept nogil:
        """The nearest stage to one side of the group that differs from it, or -1."""
        cdef int attempt, i = -1, side = self.below(2)
        for attempt in range(2):
            i = self.neighbour(self.group[0], side != attempt)
            while i >= 0 and same(self.trial, i, self.trial, self.group[0]):
                i = self.neighbour(i, side != attempt)
            if i >= 0:
                break
        return i

    cdef double new_position(self, double low, double high) noexcept nogil:
        """A cut of a neighbouring stage between two positions, or else any point between them."""
        cdef double share = MIN_SPLIT + SPLIT_RANGE * random_unit(&self.random)
        cdef double position = floor(low + (high - low) * share)
        cdef int other = self.outsider()
        cdef double theirs
        if other >= 0 and self.trial.count[other] > 1 and self.below(OWN_POSITION_ODDS):
            theirs = self.trial.cut[other][nearest(self.trial, other, position)]
            if low < theirs < high:
                return theirs
        return position

    cdef void resize(self, int change) noexcept nogil:
        cdef int64_t b, count = self.trial.count[self.group[0]]
        cdef double* cut = self.trial.cut[self.group[0]]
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
        cdef int64_t b, count = self.trial.count[self.group[0]]
        cdef double* cut = self.trial.cut[self.group[0]]
        if count < 2:
            return
        b = 1 + self.below(count - 1)
        cdef double old = cut[b], new
        if self.below(FAR_SHIFT_ODDS):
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
        """Gives the group `count` lots along the curve of its cuts, or drawn to a neighbour's."""
        cdef int i = self.group[0], other = self.outsider() if self.below(2) else -1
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
        new[count] = self.data.units
        if other >= 0 and self.trial.count[other] > 1:
            cut = self.trial.cut[other]
            for b in range(1, count):
                index = cut[nearest(self.trial, other, new[b])]
                if (new[b - 1] + new[b]) / 2 < index < (new[b] + new[b + 1]) / 2:
                    new[b] = index
        self.assign(new, count)

    cdef void assign(self, double* cut, int64_t count) noexcept nogil:
        cdef int k, i
        for k in range(self.length):
            i = self.group[k]
            if count <= self.trial.room[i]:
                memmove(self.trial.cut[i], cut, (count + 1) * sizeof(double))
                self.trial.count[i] = count
                self.trial.mend(i)

    cdef void insert(self, double position) noexcept nogil:
        cdef int k, i
        cdef int64_t b
        cdef double* cut
        for k in range(self.length):
            i = self.group[k]
            cut, b = self.trial.cut[i], self.trial.count[i]
            if b < self.trial.room[i] and position < self.data.units:
                while cut[b] > position:
                    cut[b + 1] = cut[b]
                    b -= 1
                cut[b + 1] = position
                self.trial.count[i] = self.trial.count[i] + 1
                self.trial.mend(i)

    cdef void remove(self, double position) noexcept nogil:
        cdef int k, i
        for k in range(self.length):
            i = self.group[k]
            if self.trial.count[i] > 1:
                self.trial.cut[i][nearest(self.trial, i, position)] = 0
                self.trial.mend(i)

    cdef bint step(self) noexcept nogil:
        """Moves a cut, or a few in a row, with those that coincide on neighbouring stages."""
        cdef int side, i, mode = self.below(STEP_MODES)
        cdef int origin = self.below(self.data.n - 1)
        cdef int64_t b, count = self.trial.count[origin]
        if count < 2:
            return False
        b = 1 + self.below(count - 1)
        cdef double low = self.trial.cut[origin][b], high = low, by = 1
        if self.below(RANGE_ODDS) == 0:
            high = self.trial.cut[origin][b + self.below(count - b)]
        if self.below(LEAP_ODDS) == 0:
            by = floor(pow(self.data.units / count, random_unit(&self.random)))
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
