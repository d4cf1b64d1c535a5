"""Simulated annealing on the assignment: move an item, swap two, or swap two machines' sets.

Four sums for each machine make a move O(1). A machine may be overloaded at a price, which rises
while it is overloaded and falls while it is not, so the search passes between tight packings:

    energy_i = min over T of  K / T + F T + price_i max(0, load + setup time / T - 1).

A common cycle is held fixed for a batch of moves, then set to its best value. Half of all partners
are near each other in `order`, where good exchanges are found. Each cooling is twice as long as
the last, and starts from the best assignment known.
"""
from libc.math cimport INFINITY, fabs, log, pow, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_log
from lotsched._core.common.rng cimport random_below, random_bits, random_unit
from lotsched._core.cyclic.data cimport (
    COMMON,
    LOAD_TOLERANCE,
    RELAXED,
    Data,
    ProblemData,
    Scratch,
    Share,
    assignment_cost,
    cycle_cost,
    evaluation_steps,
    nothing,
    plus,
    share_of,
    total_cost,
)


# Tuning. Temperatures are shares of the typical change in cost that a move makes, and prices are
# shares of a machine's mean cost.
cdef enum:
    FIRST_BATCHES = 100  # in the first cooling
    MIN_BATCH_MOVES = 64  # a batch has about one move for each item, within these limits
    MAX_BATCH_MOVES = 100_000
    SAMPLED_MOVES = 100  # to measure the typical change
    # Of eight moves, so many send an item to any machine, and so many to its partner's machine.
    # The rest swap it with its partner.
    RANDOM_SHIFTS = 1
    PARTNER_SHIFTS = 2
    MACHINE_SWAP_INTERVAL = 8  # batches between tries at swapping all the items of two machines
    RESUM_INTERVAL = 16  # batches between fresh sums, which drift as items come and go
    STEPS_PER_MOVE = 35

cdef double HOTTEST = 0.5
cdef double REFINING = 0.1  # every second cooling starts this much cooler
cdef double COLDEST = 1e-3  # of the first temperature
# Where moves hardly change the cost, as on equal machines, heat comes from these shares of what
# capacity adds to the cost, and of the cost itself.
cdef double CROWDING_HEAT = 0.05, MIN_HEAT = 1e-5
cdef double MAX_UPHILL = 12  # temperatures; a dearer move is refused without a draw
cdef double FIRST_PRICE = 0.2, MIN_PRICE = 1e-4, MAX_PRICE = 1e12
cdef double PRICE_RISE = 0.1  # in each batch of the first cooling, while a machine is overloaded
cdef double PRICE_FALL = 0.6  # otherwise, as a share of that rise
cdef double PRICE_DAMPING = 0.6  # the rise falls with this power of the cooling's length
cdef double REPAIR_FROM = 0.9  # from this share of a cooling on, prices only rise, twice as fast
cdef double MIN_GAIN = 1e-7  # a cooling that gains a smaller share of the cost is stale
cdef double CYCLE_LAG = 1.002  # a common cycle lags behind the moves, which may overstate the cost


cdef inline Share minus(Share a, Share b) noexcept nogil:
    """Rounding must not leave a negative sum."""
    a.load -= b.load
    a.holding = max(0.0, a.holding - b.holding)
    a.setup_cost = max(0.0, a.setup_cost - b.setup_cost)
    a.setup_time = max(0.0, a.setup_time - b.setup_time)
    return a


cdef class Annealer:
    """A search that can pause. `stale` counts the coolings since the last gain."""

    cdef ProblemData problem
    cdef Arena arena
    cdef const Data* data
    cdef const int[::1] order
    cdef Scratch scratch
    cdef uint64_t random
    cdef int* machine
    cdef int* candidate  # seems to beat `best`, by sums that may have drifted
    cdef int* best
    cdef Share* sums
    cdef double* energy
    cdef double* price
    cdef double* settled_price  # before the last stretch of a cooling
    cdef double upper, candidate_cost, total, scale, cycle, rate, hottest, temperature, cooled_from
    cdef double pace  # of the prices
    cdef int64_t batch, batches, moves, next_look, work
    cdef bint found
    cdef readonly int stale, coolings

    def __init__(
        self, ProblemData problem, const int[::1] start, order, uint64_t seed, memory_limit
    ):
        cdef int64_t m = problem.data.m, n = problem.data.n
        if problem.data.model == RELAXED or m < 2:
            raise ValueError("nothing to anneal")
        self.problem, self.data, self.order, self.random = problem, &problem.data, order, seed
        self.arena = Arena(memory_limit)
        self.scratch = problem.scratch(self.arena)
        self.machine = <int*>self.arena.need(3 * n, sizeof(int))
        self.candidate, self.best = self.machine + n, self.machine + 2 * n
        self.sums = <Share*>self.arena.need(m, sizeof(Share))
        self.energy = <double*>self.arena.need(3 * m, sizeof(double))
        self.price, self.settled_price = self.energy + m, self.energy + 2 * m
        self.upper = INFINITY
        self.adopt(start)

    def adopt(self, const int[::1] machine):
        """Starts the next cooling from this assignment, unless a better one is known."""
        self.problem.require_assignment(machine)
        cdef double cost = assignment_cost(self.data, &machine[0], &self.scratch)
        if cost <= self.upper:
            memcpy(self.best, &machine[0], self.data.n * sizeof(int))
            self.upper = self.candidate_cost = cost

    def advance(self, Control control, int patience):
        """Works until told to stop or `stale` is `patience`; returns a better plan or None."""
        cdef Meter* meter = &control.meter
        cdef int j
        with nogil:
            while self.stale < patience and not poll(meter, self.work):
                self.work = 0
                if self.batch == self.batches:
                    self.reheat()
                self.run_batch()
            self.work = 0
        if not self.found:
            return None
        self.found = False
        return [self.best[j] for j in range(self.data.n)]

    cdef void reheat(self) noexcept nogil:
        cdef int i
        if self.upper < INFINITY or not self.coolings:
            memcpy(self.machine, self.best, self.data.n * sizeof(int))
        self.add_up()
        self.hottest = self.typical_change()
        # Coolings alternate between a fresh start and refining what is there.
        if self.coolings % 2 and self.upper < INFINITY:
            self.hottest *= REFINING
        for i in range(self.data.m):
            self.price[i] = self.settled_price[i] if self.coolings else FIRST_PRICE * self.scale
        self.batch, self.batches = 0, <int64_t>FIRST_BATCHES << min(self.coolings, 40)
        self.pace = PRICE_RISE * portable_exp(
            -PRICE_DAMPING * portable_log(<double>self.batches / FIRST_BATCHES)
        )
        self.coolings += 1
        self.cooled_from = self.upper

    cdef double typical_change(self) noexcept nogil:
        """The mean change in cost of a random move, were capacity free. Sets `scale`."""
        cdef Share item, together = nothing()
        cdef double free_cost = 0, change = 0, cycle
        cdef int a, b, j
        for a in range(self.data.m):
            together = plus(together, self.sums[a])
            free_cost += cycle_cost(self.sums[a], 0)
        if self.data.model == COMMON:
            free_cost = cycle_cost(together, 0)
        cycle = free_cost / (2 * together.holding) if together.holding > 0 else 0
        for _ in range(SAMPLED_MOVES):
            j = random_below(&self.random, self.data.n)
            a, b = self.machine[j], self.data.slowest[j]
            b += random_below(&self.random, self.data.m - b)
            item = share_of(self.data, b, j)
            if self.data.model == COMMON:
                change += cycle * fabs(item.holding - share_of(self.data, a, j).holding)
            elif a != b:
                change += fabs(
                    cycle_cost(plus(self.sums[b], item), 0)
                    + cycle_cost(minus(self.sums[a], share_of(self.data, a, j)), 0)
                    - cycle_cost(self.sums[a], 0)
                    - cycle_cost(self.sums[b], 0)
                )
        self.work += 4000
        cdef double cost = self.upper if self.upper < INFINITY else free_cost
        self.scale = (cost if cost > 0 else 1) / self.data.m
        cost = CROWDING_HEAT * max(0.0, cost - free_cost) + MIN_HEAT * self.scale * self.data.m
        return HOTTEST * change / SAMPLED_MOVES + cost / self.data.n

    cdef void add_up(self) noexcept nogil:
        cdef int i, j
        for i in range(self.data.m):
            self.sums[i] = nothing()
        for j in range(self.data.n):
            i = self.machine[j]
            self.sums[i] = plus(self.sums[i], share_of(self.data, i, j))
        self.work += evaluation_steps(self.data)

    cdef inline double energy_of(self, Share sums, double price) noexcept nogil:
        cdef double spare = 1 - sums.load, need
        if self.data.model == COMMON:
            need = sums.setup_time * self.rate - spare - LOAD_TOLERANCE
            return sums.holding * self.cycle + price * max(0.0, need)
        if not self.data.timed:
            return cycle_cost(sums, 0) + price * max(0.0, -spare - LOAD_TOLERANCE)
        if not self.overloaded(sums, price):
            return cycle_cost(sums, sums.setup_time / spare if spare > 0 else 0)
        return 2 * sqrt((sums.setup_cost + price * sums.setup_time) * sums.holding) - price * spare

    cdef inline bint overloaded(self, Share sums, double price) noexcept nogil:
        """Whether the energy pays for time rather than lengthen the cycle."""
        cdef double spare = 1 - sums.load
        if self.data.model == COMMON:
            return sums.setup_time * self.rate > spare + LOAD_TOLERANCE
        if spare <= LOAD_TOLERANCE:
            return spare < -LOAD_TOLERANCE or sums.setup_time > 0
        return (
            sums.setup_time * sums.setup_time * sums.holding
            > (sums.setup_cost + price * sums.setup_time) * spare * spare
        )

    cdef double choose_common_cycle(self) noexcept nogil:
        """Minimises the energy over the cycle, and returns the setups' cost at that cycle.

        The energy is convex in 1 / T, with a kink where each machine becomes overloaded.
        """
        cdef double setup_cost = 1e-100, holding = 1e-100, passed = 0, slope, kink, following
        cdef int i
        for i in range(self.data.m):
            setup_cost += self.sums[i].setup_cost
            holding += self.sums[i].holding
        while True:
            slope, following = setup_cost, INFINITY
            for i in range(self.data.m):
                if self.sums[i].setup_time > 0:
                    kink = (1 - self.sums[i].load) / self.sums[i].setup_time
                    if kink <= passed:
                        slope += self.price[i] * self.sums[i].setup_time
                    else:
                        following = min(following, kink)
            self.work += 3 * self.data.m
            self.rate = max(passed, sqrt(holding / slope))
            if self.rate <= following:
                self.cycle = 1 / self.rate
                return setup_cost * self.rate
            passed = following

    cdef void run_batch(self) noexcept nogil:
        cdef int i, moves = min(max(MIN_BATCH_MOVES, self.data.n, 4 * self.data.m), MAX_BATCH_MOVES)
        cdef double progress = <double>self.batch / self.batches
        self.temperature = self.hottest * pow(COLDEST, progress)
        self.total = self.choose_common_cycle() if self.data.model == COMMON else 0
        for i in range(self.data.m):
            self.energy[i] = self.energy_of(self.sums[i], self.price[i])
            self.total += self.energy[i]
        for _ in range(moves):
            self.try_move()
        if self.batch % MACHINE_SWAP_INTERVAL == 0:
            self.try_swapping_machines()
        self.adjust_prices(progress)
        self.work += STEPS_PER_MOVE * moves + 30 * self.data.m
        self.batch += 1
        self.look()
        self.confirm()
        if self.batch % RESUM_INTERVAL == 0:
            self.add_up()
        if self.batch == self.batches:
            self.stale = 0 if self.upper < self.cooled_from * (1 - MIN_GAIN) else self.stale + 1

    cdef void adjust_prices(self, double progress) noexcept nogil:
        """Prices that jump about act as heat, so a longer cooling moves them more gently."""
        cdef double pace = self.pace
        cdef int i
        for i in range(self.data.m):
            if progress < REPAIR_FROM:
                if self.overloaded(self.sums[i], self.price[i]):
                    self.price[i] = min(self.price[i] * (1 + pace), MAX_PRICE * self.scale)
                else:
                    self.price[i] /= 1 + PRICE_FALL * pace
                    self.price[i] = max(self.price[i], MIN_PRICE * self.scale)
                self.settled_price[i] = self.price[i]
            elif self.overloaded(self.sums[i], self.price[i]):  # the end must be feasible
                self.price[i] = min(self.price[i] * (1 + 2 * pace), MAX_PRICE * self.scale)

    cdef inline void try_move(self) noexcept nogil:
        cdef uint64_t bits = random_bits(&self.random)
        cdef int n = self.data.n, position = <int>(((bits >> 32) * n) >> 32), other, a, b, j, k = -1
        cdef int window = 4 + n // self.data.m
        j = self.order[position]
        a = self.machine[j]
        self.moves += 1
        if bits & 7 < RANDOM_SHIFTS:
            b = random_below(&self.random, self.data.m)
        else:
            other = position - window + random_below(&self.random, 2 * window + 1)
            if bits & 8 or not 0 <= other < n:
                other = random_below(&self.random, n)
            b = self.machine[self.order[other]]
            if bits & 7 >= RANDOM_SHIFTS + PARTNER_SHIFTS:
                k = self.order[other]
        if a == b or self.data.slowest[j] > b or (k >= 0 and self.data.slowest[k] > a):
            return
        cdef Share first = minus(self.sums[a], share_of(self.data, a, j))
        cdef Share second = plus(self.sums[b], share_of(self.data, b, j))
        if k >= 0:
            first = plus(first, share_of(self.data, a, k))
            second = minus(second, share_of(self.data, b, k))
        if self.accepts(a, first, b, second):
            self.machine[j] = b
            if k >= 0:
                self.machine[k] = a
            if self.moves >= self.next_look and self.total < self.candidate_cost * (
                CYCLE_LAG if self.data.model == COMMON else 1
            ):
                self.look()

    cdef void try_swapping_machines(self) noexcept nogil:
        cdef int j, a = random_below(&self.random, self.data.m)
        cdef int b = random_below(&self.random, self.data.m)
        cdef Share first = nothing(), second = nothing()
        if self.data.speed[a] >= self.data.speed[b]:
            return
        self.work += 4 * self.data.n
        for j in range(self.data.n):
            if self.machine[j] == a:
                second = plus(second, share_of(self.data, b, j))
            elif self.machine[j] == b:
                if self.data.slowest[j] > a:
                    return
                first = plus(first, share_of(self.data, a, j))
        if self.accepts(a, first, b, second):
            for j in range(self.data.n):
                if self.machine[j] == a or self.machine[j] == b:
                    self.machine[j] = a + b - self.machine[j]

    cdef inline bint accepts(self, int a, Share first, int b, Share second) noexcept nogil:
        """Decides on new sums for two machines, and keeps them if so."""
        cdef double on_a = self.energy_of(first, self.price[a])
        cdef double on_b = self.energy_of(second, self.price[b])
        cdef double change = on_a + on_b - self.energy[a] - self.energy[b]
        if not change <= 0:
            if not change < MAX_UPHILL * self.temperature:
                return False
            if change > -self.temperature * log(random_unit(&self.random)):
                return False
        self.sums[a], self.sums[b], self.energy[a], self.energy[b] = first, second, on_a, on_b
        self.total += change
        return True

    cdef void look(self) noexcept nogil:
        """Notes the assignment if it seems the best so far."""
        cdef double cost = total_cost(self.data, self.sums)
        self.work += 4 * self.data.m
        self.next_look = self.moves + self.data.m // 2
        if cost < self.candidate_cost * (1 - 1e-12):
            self.candidate_cost = cost
            memcpy(self.candidate, self.machine, self.data.n * sizeof(int))
            self.next_look += self.data.n // 64

    cdef void confirm(self) noexcept nogil:
        if self.candidate_cost < self.upper:
            self.candidate_cost = assignment_cost(self.data, self.candidate, &self.scratch)
            self.work += evaluation_steps(self.data)
            if self.candidate_cost < self.upper:
                self.upper, self.found = self.candidate_cost, True
                memcpy(self.best, self.candidate, self.data.n * sizeof(int))
            self.candidate_cost = self.upper
