"""Simulated annealing over the allocation of whole lots, for the least makespan.

A move takes a lot to another machine, which may pass one of its own back or on to a third. Each
machine is then given its best order (assignment.pxi), so a move is not refused merely because the
old order has no good place for the lot. Most moves fall to a lower bound before that.

    energy = sum over machines of weight * (load + curvature * (load - mean)^2
                                            + penalty * max(0, load - target))

A cycle finds the temperature at which a set share of the moves goes uphill, and then cools, while
the curvature and the penalty rise. A machine that stays above the mean load grows heavier.
"""
from libc.math cimport INFINITY, ceil, exp, floor, log, log2, pow, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t

cimport lotsched._core.parallel.search.tuning as tuning
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, poll
from lotsched._core.common.rng cimport random_below, random_unit
from lotsched._core.parallel.search.routes cimport Eligible, SearchData, depot


cdef struct Order:
    int length
    int32_t products[SLOTS]

cdef struct Machine:
    Tour tour
    Order order, best, offered
    double work, load, weight  # `work` is the load without setups

cdef struct Trial:  # what a move does to one machine
    Change change
    int machine
    double work, energy


cdef class LotExchanger:
    """One thread's search, with the attributes and methods of a `RouteAnnealer`.

    It starts from `lots`, a feasible plan for which `suits` holds.
    """

    cdef SearchTables tables
    cdef Arena arena
    cdef SearchData* data
    cdef Machine* machines
    cdef double* times  # of each product's lot, by product and machine
    cdef int* machine_of  # by product
    cdef int* products  # those that are made
    cdef int count, stride
    cdef Trial trials[3]
    cdef uint64_t random
    cdef int64_t work
    cdef readonly double value
    cdef readonly int64_t steps, improvements
    cdef double scale  # whole units of setup in one of time
    # The cycle
    cdef int64_t moves_done, moves_planned
    cdef int uphill
    cdef double cycle, hot_temperature, temperature, curvature, penalty, mean, target

    @staticmethod
    def suits(SearchTables tables not None, lots):
        """Whether lots are whole, and the machines have enough of them but not too many."""
        cdef SearchData* data = &tables.data
        if data.divisible or data.lateness or data.line_design or not data.row_stride or data.m < 2:
            return False
        lengths = [len(own) for own in lots]
        return sum(lengths) >= tuning.MIN_LOTS * data.m and max(lengths) <= tuning.MAX_LOTS

    def __init__(self, SearchTables tables not None, lots, uint64_t seed, memory_limit):
        if not self.suits(tables, lots):
            raise ValueError("the plan does not suit this search")
        self.tables, self.data, self.arena = tables, &tables.data, Arena(memory_limit)
        cdef SearchData* data = self.data
        cdef int64_t m = data.m, n = data.n, machine, product, cell
        self.stride = min(<int>SLOTS, (3 * max([len(own) for own in lots]) // 2 + 16) & ~7)
        self.machines = <Machine*>self.arena.need(m, sizeof(Machine))
        self.times = <double*>self.arena.need(n * m, sizeof(double))
        self.machine_of = <int*>self.arena.need(n, sizeof(int))
        self.products = <int*>self.arena.need(n, sizeof(int))
        cdef int32_t* setups = <int32_t*>self.arena.need(m * self.stride**2, sizeof(int32_t))
        for machine in range(m):
            self.machines[machine].tour.setups = setups + machine * self.stride**2
            self.machines[machine].tour.stride, self.machines[machine].weight = self.stride, 1
            for product in range(n):
                cell = machine * n + product
                self.times[product * m + machine] = data.unit_time[cell] * self.size(cell, product)
        self.random, self.value, self.cycle = seed, INFINITY, tuning.FIRST_EXCHANGE_CYCLE
        self.adopt(lots)

    cdef inline double size(self, int64_t cell, int product) noexcept nogil:
        return max(self.data.demand[product], self.data.min_lot[cell])

    cdef inline double time(self, int product, int machine) noexcept nogil:
        return self.times[<int64_t>product * self.data.m + machine]

    cdef inline const float* row(self, float* table, int machine, int product) noexcept nogil:
        return table + machine * self.data.machine_stride + product * self.data.row_stride

    cdef double load_of(self, int machine, Order* order) noexcept nogil:
        """Times an order by the tables' own setups, not the scaled ones; infinite if forbidden."""
        cdef double load = 0, setup
        cdef int position, product, previous = depot(self.data, machine)
        for position in range(order.length):
            product = order.products[position]
            setup = self.row(self.data.leaving, machine, previous)[product]
            load += setup + self.time(product, machine) if setup < self.data.forbidden else INFINITY
            previous = product
        self.work += 5 * order.length
        return load

    cdef inline double energy(self, int machine, double load) noexcept nogil:
        """Up to a constant, and level where the parabola would rise again for short loads."""
        cdef double height = max(load - self.mean + 0.5 / self.curvature, 0.0)
        return self.machines[machine].weight * (
            self.curvature * height * height + self.penalty * max(load - self.target, 0.0)
        )

    cdef inline int32_t setup_limit(self, Trial* trial, double energy) noexcept nogil:
        """The most setups with which the machine has at most this energy; negative if none."""
        if not energy >= 0:
            return -1
        cdef double base = self.mean - 0.5 / self.curvature, penalty = self.penalty
        energy /= self.machines[trial.machine].weight
        cdef double height = sqrt(energy / self.curvature)
        if base + height > self.target:
            energy += penalty * (self.target - base)
            height = 2 * energy / (penalty + sqrt(penalty**2 + 4 * self.curvature * energy))
        cdef double setups = floor((base + height - trial.work) * self.scale + 1e-3)
        return <int32_t>min(setups, <double>MAX_TOTAL) if setups >= 0 else -1

    cdef inline void value_trial(self, Trial* trial) noexcept nogil:
        trial.energy = self.energy(trial.machine, trial.work + trial.change.total / self.scale)

    cdef void begin(self, Trial* trial, int machine, int leaving, int entering) noexcept nogil:
        """Estimates a machine without its slot `leaving`, and with the product `entering`."""
        cdef Change* change = &trial.change
        change.tour, change.scale = &self.machines[machine].tour, self.scale
        change.leaving, change.entering = leaving, entering
        trial.machine, trial.work = machine, self.machines[machine].work
        if leaving != NONE:
            trial.work -= self.time(change.tour.product[leaving], machine)
        if entering != NONE:
            trial.work += self.time(entering, machine)
            change.out_of = self.row(self.data.leaving, machine, entering)
            change.into = self.row(self.data.entering, machine, entering)
        estimate(change)

    cdef void keep(self, Trial* trial) noexcept nogil:
        commit(&trial.change)
        self.machines[trial.machine].work = trial.work
        if trial.change.entering != NONE:
            self.machine_of[trial.change.entering] = trial.machine

    cdef void take_order(self, Trial* trial) noexcept nogil:
        """Before `keep`, which moves the slots."""
        cdef Machine* own = &self.machines[trial.machine]
        cdef int slot = trial.change.after[0]
        own.load = trial.work + trial.change.total / self.scale
        own.order.length, own.tour.product[own.tour.count] = 0, trial.change.entering
        while slot:
            own.order.products[own.order.length] = own.tour.product[slot]
            own.order.length += 1
            slot = trial.change.after[slot]

    cdef void record(self) noexcept nogil:
        """Keeps the present plan if it is the best so far."""
        cdef double value = 0
        cdef int machine
        self.work += 2 * self.data.m
        for machine in range(self.data.m):
            if self.machines[machine].load >= self.value:
                return
        for machine in range(self.data.m):
            value = max(value, self.load_of(machine, &self.machines[machine].order))
        if value < self.value * (1 - 1e-12):
            self.value = value
            self.improvements += 1
            for machine in range(self.data.m):
                self.machines[machine].best = self.machines[machine].order

    cdef inline int other_machine(self, int product, int machine) noexcept nogil:
        """The faster, the likelier; NONE now and then."""
        cdef Eligible* options = self.data.options + <int64_t>product * self.data.m
        cdef int rank
        for rank in range(self.data.option_count[product]):
            if options[rank].machine != machine:
                if random_unit(&self.random) > tuning.NEXT_FASTEST_MACHINE:
                    return options[rank].machine
        return NONE

    cdef inline bint has_room(self, int machine) noexcept nogil:
        return machine != NONE and self.machines[machine].tour.count + 1 < self.stride

    cdef inline int slot_to_swap(self, int source, int target) noexcept nogil:
        """The best of a few lots on `source` for going to `target`; NONE if none of them can."""
        cdef Tour* tour = &self.machines[source].tour
        cdef double added, least = INFINITY
        cdef int slot, best = NONE
        for _ in range(tuning.SWAP_DRAWS):
            slot = 1 + random_below(&self.random, tour.count - 1)
            added = self.time(tour.product[slot], target) - self.time(tour.product[slot], source)
            if added < least:
                least, best = added, slot
        return best

    cdef int propose(self) noexcept nogil:
        """Begins the trials of a move, and returns their number."""
        cdef int product = 0, first = 0, slot = 1
        for _ in range(tuning.LATE_LOT_DRAWS):
            product = self.products[random_below(&self.random, self.count)]
            first = self.machine_of[product]
            if self.machines[first].load > self.target:
                break
        cdef int second = self.other_machine(product, first), third = NONE, passed = NONE
        if not self.has_room(second):
            return 0
        cdef Tour* tour = &self.machines[second].tour
        cdef double draw = random_unit(&self.random) if tour.count > 1 else 1
        if draw < tuning.SWAP:
            third, passed = first, self.slot_to_swap(second, first)
        elif draw < tuning.SWAP + tuning.PASS_ON:
            passed = 1 + random_below(&self.random, tour.count - 1)
            third = self.other_machine(tour.product[passed], second)
        if passed == NONE or not self.has_room(third):
            third = passed = NONE
        if third != first and self.machines[first].tour.count == 2:
            return 0  # no machine is emptied
        while self.machines[first].tour.product[slot] != product:
            slot += 1
        self.begin(&self.trials[0], first, slot, tour.product[passed] if third == first else NONE)
        self.begin(&self.trials[1], second, passed, product)
        if third == NONE or third == first:
            return 2
        self.begin(&self.trials[2], third, NONE, tour.product[passed])
        return 3

    cdef void step(self) noexcept nogil:
        cdef int count = self.propose(), index
        cdef double allowed = -self.temperature * log(random_unit(&self.random)), room = allowed
        cdef int32_t limit
        cdef Trial* trial
        self.moves_done += 1
        self.work += 90
        for index in range(count):
            trial = &self.trials[index]
            self.value_trial(trial)
            room += self.energy(trial.machine, self.machines[trial.machine].load) - trial.energy
        if not (count and room >= 0):
            return
        for index in range(2 * count):
            trial = &self.trials[index % count]
            room += trial.energy
            limit = self.setup_limit(trial, room)
            if index < count:
                if not assign(&trial.change, limit):
                    return
            elif not sequence(&trial.change, limit, tuning.MAX_BRANCHES):
                return
            self.value_trial(trial)
            room -= trial.energy
        self.uphill += allowed - room > self.temperature / 2
        for index in range(count):
            self.take_order(&self.trials[index])
            self.keep(&self.trials[index])
        self.record()

    cdef void start_cycle(self) noexcept nogil:
        """Goes back to the best plan."""
        cdef int machine, position
        cdef Machine* own
        cdef Trial* trial = &self.trials[0]
        # A power of two, within single precision, at which any longer setup is of no use.
        cdef double exponent = ceil(log2(max(2 * self.value / MAX_SETUP, 1e-30)))
        self.scale, self.mean, self.count = pow(2.0, -min(exponent, 100.0)), 0, 0
        for machine in range(self.data.m):
            own = &self.machines[machine]
            own.order, own.work, own.load = own.best, 0, self.load_of(machine, &own.best)
            self.mean += own.load / self.data.m
            reset(&own.tour, depot(self.data, machine))
            for position in range(own.order.length):
                self.products[self.count] = own.order.products[position]
                self.begin(trial, machine, NONE, self.products[self.count])
                assign(&trial.change, SLOTS * MAX_SETUP)
                self.keep(trial)
                self.count += 1
        self.moves_done, self.moves_planned = 0, <int64_t>(self.cycle * self.count)
        self.cycle = min(2 * self.cycle, tuning.MAX_EXCHANGE_CYCLE)

    cdef void adjust(self) noexcept nogil:
        cdef double progress = self.moves_done / <double>self.moves_planned
        cdef double mean = 0, total = 0, seen, period = tuning.EXCHANGE_ADJUSTMENT_MOVES
        cdef double lot = max(self.value * self.data.m / self.count, 1e-30)
        cdef int machine, m = self.data.m
        if not self.hot_temperature:
            self.hot_temperature = tuning.FIRST_TEMPERATURE * lot
        elif 0 < progress < tuning.HOT_PHASE:
            seen = self.uphill / (tuning.EXCHANGE_UPHILL * period)
            self.hot_temperature *= exp(tuning.EXCHANGE_FEEDBACK * max(1 - seen, -4.0))
            self.hot_temperature = min(max(self.hot_temperature, tuning.MIN_TEMPERATURE * lot), lot)
        self.uphill = 0
        cdef double cooled = max(progress - tuning.HOT_PHASE, 0.0) / (1 - tuning.HOT_PHASE)
        self.temperature = self.hot_temperature * pow(tuning.EXCHANGE_COOLING, cooled)
        self.curvature = tuning.FIRST_CURVATURE * pow(tuning.CURVATURE_GROWTH, progress)
        self.curvature *= self.hot_temperature / lot / lot
        self.penalty = tuning.LAST_PENALTY * progress * progress

        for machine in range(m):
            mean += self.machines[machine].load / m
        self.mean += tuning.MEAN_SMOOTHING * (mean - self.mean)
        self.target = self.value - 1 if self.data.integral else self.value * (1 - 1e-4)
        self.target = min(max(self.target, self.mean), self.mean + 2 * lot)
        cdef double rate = tuning.WEIGHT_RATE * period / self.moves_planned, weight
        for machine in range(m):
            weight = min(max((self.machines[machine].load - mean) / lot, -1.0), 1.0)
            weight = self.machines[machine].weight * exp(rate * weight)
            self.machines[machine].weight = max(weight, tuning.MIN_WEIGHT)
            total += self.machines[machine].weight
        for machine in range(m):
            self.machines[machine].weight *= m / total
        self.work += 200 + 20 * m

    def advance(self, Control control, double enough=-INFINITY):
        """Searches until the control says to stop, or the best plan's value is at most `enough`."""
        cdef int index
        cdef int64_t steps = 0
        for index in range(3):
            self.trials[index].change.avx2 = control.meter.avx2
        with nogil:
            while not poll(&control.meter, steps) and max(enough, 0.0) < self.value < INFINITY:
                if self.moves_done >= self.moves_planned:
                    self.start_cycle()
                if self.moves_done % tuning.EXCHANGE_ADJUSTMENT_MOVES == 0:
                    self.adjust()
                self.step()
                steps, self.work = self.work, 0
                for index in range(3):
                    steps += self.trials[index].change.work
                    self.trials[index].change.work = 0
                steps += steps // 3
                self.steps += steps

    def adopt(self, lots):
        """Takes a feasible plan, less its bridging lots, if that is better and not too long."""
        cdef double value = 0
        cdef int machine, product
        cdef Order* order
        if len(lots) != self.data.m or max([len(own) for own in lots]) + 2 > self.stride:
            return
        seen = set()
        for machine in range(self.data.m):
            order = &self.machines[machine].offered
            order.length = 0
            for product, _ in lots[machine]:
                if not 0 <= product < self.data.n:
                    raise IndexError(f"there is no product {product}")
                if self.data.demand[product] and product not in seen:
                    seen.add(product)
                    order.products[order.length] = product
                    order.length += 1
            value = max(value, self.load_of(machine, order))
        self.work = 0
        if value < self.value:
            self.value = value
            for machine in range(self.data.m):
                self.machines[machine].best = self.machines[machine].offered

    @property
    def memory(self):
        """The bytes that it holds."""
        return self.arena.used

    def best_lots(self):
        """Each machine's (product, quantity) pairs in the best plan."""
        cdef int64_t machine, n = self.data.n
        cdef int product
        cdef Order* order
        lots = []
        for machine in range(self.data.m):
            order = &self.machines[machine].best
            lots.append([
                (product, self.size(machine * n + product, product))
                for product in order.products[:order.length]
            ])
        return lots
