"""A repeating timetable for one machine, in which an item may run several times.

The first sequences round each item's best cycle to a power of two, for several base periods and
limits on the frequency, and spread the runs over equal slots, fullest first. Annealing then moves,
swaps, adds and drops runs, or spreads one item anew. lots.pxi sizes every sequence, at a cost of
some hundred steps a run.
"""
from libc.math cimport INFINITY, floor, log, pow, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy, memmove

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_log, portable_log2
from lotsched._core.common.rng cimport random_below, random_unit
from lotsched._core.common.sorting cimport stable_sort
from lotsched._core.cyclic.data cimport ProblemData, Share, item_on, relaxed_cost, shortest_cycle


# Tuning.
cdef enum:
    MAX_DOUBLINGS = 6  # of one item's frequency over another's
    MAX_SLOTS = 1 << MAX_DOUBLINGS
    BASES = 6  # base periods tried for each doubling, over three doublings
    MAX_RESTART_DOUBLINGS = 4  # in the random sequence from which a cooling may start
    MAX_FINE_RUNS = 2000  # a longer sequence is only sized roughly
    # A move is drawn below MOVES. Each kind takes the numbers from the limit before up to its own.
    SHIFT = 3
    SWAP = 5
    DROP = 6
    ADD = 7
    MOVES = 10  # the rest spread one item anew
    SAME_FREQUENCY_ODDS = 3  # one in so many of those keep its number of runs

cdef double ROUGH = 1e-3, FINE = 1e-8  # precisions of the spans
# What each doubling of the runs must save, so that a timetable is no longer than it need be.
cdef double LENGTH_PENALTY = 2e-4
# A cooling starts at the gap for each run, times its moves for each run over FULL_MOVES, but at
# most MAX_HEAT. It ends at COLDEST of that.
cdef double FULL_MOVES = 400, MAX_HEAT = 0.5, COLDEST = 0.02


cdef struct Placed:
    int item, frequency, offset
    double length  # of one run, as a share of the period


cdef bint most_frequent_first(const void* first, const void* second) noexcept nogil:
    cdef const Placed* a = <const Placed*>first
    cdef const Placed* b = <const Placed*>second
    if a.frequency != b.frequency:
        return a.frequency > b.frequency
    return a.length > b.length


cdef inline void copy(Sequence* target, const Sequence* source) noexcept nogil:
    target.count, target.rate, target.cost = source.count, source.rate, source.cost
    memcpy(target.runs, source.runs, source.count * sizeof(Run))


cdef inline double score(const Sequence* sequence) noexcept nogil:
    return sequence.cost * (1 + LENGTH_PENALTY * portable_log2(sequence.count))


cdef inline Run remove(Sequence* sequence, int k) noexcept nogil:
    """Takes run k out, and leaves its idle time to the next."""
    cdef Run run = sequence.runs[k]
    sequence.count -= 1
    memmove(sequence.runs + k, sequence.runs + k + 1, (sequence.count - k) * sizeof(Run))
    sequence.runs[k % sequence.count].idle += run.idle
    return run


cdef inline void insert(Sequence* sequence, int k, int item, double span) noexcept nogil:
    """Puts a run at place k, with the start and the slope of the run before it."""
    cdef Run run = sequence.runs[k - 1 if k else 0]
    run.item, run.idle, run.span = item, 0, span
    memmove(sequence.runs + k + 1, sequence.runs + k, (sequence.count - k) * sizeof(Run))
    sequence.runs[k] = run
    sequence.count += 1


cdef class Timetabler:
    """The search for one machine's items: at least two, whose rotation has a best cycle."""

    cdef Arena arena
    cdef LotSizer sizer
    cdef Share* items
    cdef Placed* placed
    cdef double* doublings  # log2 of each item's best frequency
    cdef int n, max_runs
    cdef uint64_t random
    cdef Sequence trial, current, leader, best
    cdef readonly double bound

    def __init__(
        self, ProblemData problem, int i, members, int max_runs, uint64_t seed, memory_limit
    ):
        cdef int j, n = len(members), head = -1
        cdef double price, dearer
        self.arena, self.n, self.random = Arena(memory_limit), n, seed
        self.max_runs = max_runs = max(max_runs, n)
        self.items = <Share*>self.arena.need(n, sizeof(Share))
        self.placed = <Placed*>self.arena.need(2 * <int64_t>n, sizeof(Placed))  # and to sort
        self.doublings = <double*>self.arena.need(n, sizeof(double))
        cdef int* following = <int*>self.arena.need(problem.data.n, sizeof(int))
        for j in range(n):
            self.items[j] = item_on(&problem.data, i, members[j])
            following[<int>members[j]], head = head, members[j]
        self.bound = relaxed_cost(&problem.data, i, head, following, &price)
        self.arena.release(following)
        for j in range(n):
            dearer = self.items[j].setup_cost + price * self.items[j].setup_time
            self.doublings[j] = -INFINITY
            if self.items[j].holding > 0:
                self.doublings[j] = portable_log2(self.items[j].holding / dearer) / 2
        self.sizer = LotSizer()
        self.sizer.prepare(self.items, n, max_runs, self.arena)
        self.best.runs = <Run*>self.arena.need(4 * <int64_t>max_runs, sizeof(Run))
        self.trial.runs = self.best.runs + max_runs
        self.current.runs = self.trial.runs + max_runs
        self.leader.runs = self.current.runs + max_runs
        for j in range(n):
            self.best.runs[j] = Run(j, 0, 1, 0, 0)
        self.best.count = n
        self.best.rate = min(
            sqrt(self.sizer.total.holding / self.sizer.total.setup_cost),
            1 / shortest_cycle(self.sizer.total),
        )
        self.finish(&self.best)

    @property
    def cost(self):
        return self.best.cost

    def timetable(self):
        """The period, and for each run its member, its start and its lot, as shares of it."""
        cdef Run* runs = self.best.runs
        cdef int k
        listed = [(runs[k].item, runs[k].start, runs[k].span) for k in range(self.best.count)]
        return 1 / self.best.rate, listed

    def adopt(self, members):
        """Sizes a sequence that runs every member, and keeps it if it is the best."""
        if len(members) <= self.max_runs:
            self.leader.count, self.leader.rate = len(members), self.best.rate
            for k, j in enumerate(members):
                self.leader.runs[<int>k] = Run(j, 0, 1, 0, 0)
            self.sizer.size(&self.leader, INFINITY, ROUGH)
            self.keep_leader()

    def construct(self, Control control):
        """Tries the sequences with frequencies that are powers of two."""
        cdef Meter* meter = &control.meter
        cdef int max_doublings, base
        with nogil:
            copy(&self.leader, &self.best)
            for max_doublings in range(1, MAX_DOUBLINGS + 1):
                for base in range(3 * BASES):
                    if self.stopped(meter):
                        break
                    if self.spread(max_doublings, base):
                        self.sizer.size(&self.trial, self.leader.cost, ROUGH)
                        if score(&self.trial) < score(&self.leader):
                            copy(&self.leader, &self.trial)
                if self.leader.count < 1 << max_doublings - 1:
                    break
            self.keep_leader()

    def anneal(self, int64_t moves, bint afresh, Control control):
        """Cools from the best sequence, or if `afresh` from a random one of those constructed."""
        cdef Meter* meter = &control.meter
        cdef double heat, limit
        cdef int64_t move
        cdef int base, doublings
        with nogil:
            copy(&self.current, &self.best)
            if afresh:
                base = random_below(&self.random, 3 * BASES)
                doublings = 1 + random_below(&self.random, MAX_RESTART_DOUBLINGS)
                if self.spread(doublings, base):
                    self.sizer.size(&self.trial, INFINITY, ROUGH)
                    copy(&self.current, &self.trial)
            copy(&self.leader, &self.current)
            heat = (self.best.cost - self.bound) / self.current.count
            heat *= min(MAX_HEAT, moves / (FULL_MOVES * self.current.count))
            for move in range(moves):
                if self.stopped(meter):
                    break
                copy(&self.trial, &self.current)
                if not self.change():
                    continue
                limit = heat * pow(COLDEST, <double>move / moves) * log(random_unit(&self.random))
                limit = score(&self.current) - limit
                self.sizer.size(&self.trial, limit, ROUGH)
                if score(&self.trial) < limit:
                    copy(&self.current, &self.trial)
                    if score(&self.current) < score(&self.leader):
                        copy(&self.leader, &self.current)
            self.keep_leader()

    cdef bint stopped(self, Meter* meter) noexcept nogil:
        cdef int64_t work = self.sizer.work + 100
        self.sizer.work = 0
        return poll(meter, work)

    cdef void finish(self, Sequence* sequence) noexcept nogil:
        self.sizer.size(sequence, INFINITY, FINE if sequence.count < MAX_FINE_RUNS else ROUGH)
        self.sizer.settle(sequence, 1e-15)
        sequence.cost = self.sizer.true_cost(sequence)

    cdef void keep_leader(self) noexcept nogil:
        if self.leader.cost != self.best.cost:
            self.finish(&self.leader)
            if self.leader.cost < self.best.cost and score(&self.leader) < score(&self.best):
                copy(&self.best, &self.leader)

    cdef bint spread(self, int max_doublings, int base) noexcept nogil:
        """Makes `trial` with frequencies from 1 to 2^max_doublings; false if there is none.

        `base` moves the period in steps of 1 / BASES of a doubling, about the one that centres the
        frequencies on the items that cost most.
        """
        cdef double centre = 0, weights = 0, weight, lowest = INFINITY, highest = -INFINITY, level
        cdef double setup_cost = 0, holding = 0, doublings
        cdef int j, count = 0, slots = 1, rarest = MAX_SLOTS
        cdef Placed* placed
        self.sizer.work += 100 * self.n
        for j in range(self.n):
            if -INFINITY < self.doublings[j] < INFINITY:
                weight = self.items[j].holding * portable_exp(-self.doublings[j] * portable_log(2))
                centre, weights = centre + weight * self.doublings[j], weights + weight
                lowest, highest = min(lowest, self.doublings[j]), max(highest, self.doublings[j])
        if not weights > 0:
            return False
        level = centre / weights - max_doublings / 2.0
        if highest - lowest >= max_doublings:
            level = min(max(level, lowest), highest - max_doublings)
        level += <double>base / BASES - 1.5
        for j in range(self.n):
            placed = &self.placed[j]
            placed.item = j
            doublings = floor(self.doublings[j] - level + 0.5)
            placed.frequency = 1 << <int>min(max(doublings, 0), max_doublings)
            count += placed.frequency
            slots, rarest = max(slots, placed.frequency), min(rarest, placed.frequency)
            setup_cost += self.items[j].setup_cost * placed.frequency
            holding += self.items[j].holding / placed.frequency
        # With a smaller range of frequencies it was tried for a smaller `max_doublings`.
        if count > self.max_runs or slots < rarest << max_doublings:
            return False
        self.trial.rate = sqrt(holding / setup_cost)
        self.fill_slots(slots)
        return True

    cdef void fill_slots(self, int slots) noexcept nogil:
        """Gives each item the offset whose fullest slot is emptiest, and lists the runs."""
        cdef double filled[MAX_SLOTS]
        cdef double fullest, emptiest, setup_time = 0
        cdef int j, slot, offset, stride, first
        cdef Placed* placed
        for j in range(self.n):
            setup_time += self.items[j].setup_time * self.placed[j].frequency
        if setup_time > 0:
            self.trial.rate = min(self.trial.rate, (1 - self.sizer.total.load) / setup_time)
        for j in range(self.n):
            self.placed[j].length = self.items[j].load / self.placed[j].frequency
            self.placed[j].length += self.items[j].setup_time * self.trial.rate
        stable_sort(self.placed, self.n, sizeof(Placed), most_frequent_first, self.placed + self.n)
        for slot in range(slots):
            filled[slot] = 0
        for j in range(self.n):
            placed = &self.placed[j]
            stride, emptiest = slots // placed.frequency, INFINITY
            for offset in range(stride):
                fullest = 0
                for slot in range(placed.frequency):
                    fullest = max(fullest, filled[offset + slot * stride])
                if fullest < emptiest:
                    emptiest, placed.offset = fullest, offset
            for slot in range(placed.frequency):
                filled[placed.offset + slot * stride] += placed.length
        self.trial.count = 0
        for slot in range(slots):
            first = self.trial.count
            for j in range(self.n):
                placed = &self.placed[j]
                if slot % (slots // placed.frequency) == placed.offset:
                    self.trial.runs[self.trial.count] = Run(placed.item, 0, 1, 0, 0)
                    self.trial.count += 1
            self.trial.runs[first].idle = max(0.0, 1.0 / slots - filled[(slot + slots - 1) % slots])
        self.sizer.work += 8 * slots * self.n

    cdef bint change(self) noexcept nogil:
        """Makes a random change to `trial`; false if the one drawn is not possible."""
        cdef Sequence* trial = &self.trial
        cdef int kind = random_below(&self.random, MOVES)
        cdef int k = random_below(&self.random, trial.count)
        cdef int item = trial.runs[k].item, frequency = 0, other, reach
        cdef Run run
        if kind >= ADD:
            item = random_below(&self.random, self.n)
        for other in range(trial.count):
            frequency += trial.runs[other].item == item
        reach = max(2, trial.count // (2 * frequency))
        reach = 1 + random_below(&self.random, reach)
        reach = 1 + random_below(&self.random, reach)  # twice, to favour short moves
        other = k + (reach if random_below(&self.random, 2) else trial.count - reach)
        other %= trial.count
        if kind < SHIFT:
            run = remove(trial, k)
            insert(trial, other, item, run.span)
        elif kind < SWAP:
            if trial.runs[other].item == item:
                return False
            trial.runs[k].item, trial.runs[other].item = trial.runs[other].item, item
            trial.runs[k].span, trial.runs[other].span = trial.runs[other].span, trial.runs[k].span
        elif kind < DROP:
            if frequency == 1:
                return False
            remove(trial, k)
        elif kind < ADD:
            if trial.count == self.max_runs or frequency == MAX_SLOTS:
                return False
            insert(trial, other, item, 1.0 / frequency)
        else:
            return self.respread(item, frequency)
        return True

    cdef bint respread(self, int item, int frequency) noexcept nogil:
        """Replaces an item's runs by evenly spaced ones, about as many as suit the period."""
        cdef Sequence* trial = &self.trial
        cdef double ideal = self.doublings[item] - portable_log2(trial.rate), phase
        cdef int k, wanted = frequency, position = 0
        if random_below(&self.random, SAME_FREQUENCY_ODDS):
            ideal = pow(2, ideal + random_unit(&self.random) - 0.5)
            wanted = <int>min(max(floor(ideal + random_unit(&self.random)), 1), MAX_SLOTS)
        if trial.count - frequency + wanted > self.max_runs:
            return False
        for k in range(trial.count - 1, -1, -1):
            if trial.runs[k].item == item:
                remove(trial, k)
        phase = random_unit(&self.random)
        for k in range(wanted):
            while position < trial.count and trial.runs[position].start < (k + phase) / wanted:
                position += 1
            insert(trial, position, item, 1.0 / wanted)
            position += 1
        return True
