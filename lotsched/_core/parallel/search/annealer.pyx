"""Simulated annealing over the allocation, order and sizes of lots on parallel machines.

The greatest end or lateness is flat, so the search lowers an energy instead: every machine's load,
plus a penalty for lateness beyond a target just under the best plan (see *_routes.pxd). A move is
ruin and recreate, mended by exchanges and bridges (*_moves.pxd) and then sized (*_sizing.pxd).
It costs about the lots on the few machines that it changes.

Nothing depends on the data's scale or on the clock. The temperature is steered so that a falling
share of moves goes uphill, over cycles of doubling length that each restart from the best plan.
A machine that keeps missing the target grows heavier, like a Lagrange multiplier.
"""
from libc.math cimport INFINITY, ceil, exp, fabs, floor, log, sqrt
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.parallel.search.insertion cimport make_offer, options_of, place
from lotsched._core.parallel.search.moves cimport merge_neighbours, propose
from lotsched._core.parallel.search.precedence cimport disorder
from lotsched._core.parallel.search.routes cimport (
    Link,
    Lot,
    Offer,
    Route,
    State,
    beats,
    chance,
    changeover,
    copy_route,
    energy_change,
    keep,
    order_changed,
    replace_route,
    retime,
    undo,
)
from lotsched._core.parallel.search.sizing cimport size_all
from lotsched._core.parallel.search.tables cimport Tables
from lotsched._core.common.rng cimport random_unit


cdef enum:
    FILLINGS = 10  # targets tried for the first plan
    UNLIMITED_STEPS = 3_000_000  # of which this much work is done under any limit
    MOVES_PER_ADJUSTMENT = 64
    # Moves in a cycle, for each product and machine
    FIRST_CYCLE = 30
    MELTING_CYCLE = 500  # shorter ones could not cool from the full heat
    LONGEST_CYCLE = 20_000

# Shares of the moves that go uphill: as a long cycle starts, as a short one does, and as both end.
cdef double HOT = 0.03, WARM = 0.006, COLD = 0.0015
# Under makespan, many small changes to split lots go uphill long before the allocation melts.
cdef double SPLIT_HOT = 0.075
cdef double GREATEST_PENALTY = 100


cdef double objective(State* s) noexcept nogil:
    """The present plan's value, from its lots; infinite if it breaks a rule."""
    cdef double value = -INFINITY
    cdef int machine, position
    cdef Route* route
    for machine in range(s.plant.m):
        route = &s.routes[machine]
        retime(s, machine, route)
        value = max(value, route.late)
        for position in range(1, route.length + 1):
            if route.lots[position].setup >= s.plant.forbidden:
                return INFINITY
    return INFINITY if disorder(s) else value


cdef class Annealer:
    """One thread's search. It holds the same state wherever its work is interrupted.

    `value` is that of the best plan, with setups in single precision; infinite without one.
    `improvements` counts the better plans that it found itself, and `steps` its work.
    `stretch` lengthens its cycles, so that threads do not all cool at the same time.
    """

    cdef Tables tables
    cdef Arena arena
    cdef State state
    cdef Route* best
    cdef readonly double value
    cdef readonly int64_t steps, improvements
    cdef double present_disorder, least_temperature, least_penalty
    cdef double pace  # steps for each unit of counted work, which is slower outside the cache
    cdef double ambition  # the recent progress, which the target anticipates
    cdef bint has_plan
    # The cycle
    cdef bint is_long
    cdef int64_t moves_done, moves_planned
    cdef double long_cycle, first_share, temperature, hot_temperature
    cdef double* log_weight
    cdef int uphill
    cdef double bridge_success

    def __init__(self, Tables tables, uint64_t seed, memory_limit, double stretch=1):
        self.tables, self.arena = tables, Arena(memory_limit)
        cdef Arena arena = self.arena
        cdef State* s = &self.state
        cdef int64_t m = tables.plant.m, n = tables.plant.n
        s.plant, s.random, s.move = tables.plant, seed, 1
        s.routes, s.saved, self.best = self.new_routes(), self.new_routes(), self.new_routes()
        s.weight = <double*>arena.need(m, sizeof(double))
        s.held = <int*>arena.need(m * n, sizeof(int))
        s.lot_count = <int*>arena.need(n, sizeof(int))
        s.saved_in = <int64_t*>arena.need(m, sizeof(int64_t))
        s.touched = <int*>arena.need(m, sizeof(int))
        s.changed_in = <int64_t*>arena.need(n + m, sizeof(int64_t))
        s.pending = <int*>arena.need(n, sizeof(int))
        s.is_pending = <char*>arena.need(n, sizeof(char))
        s.product_seen = <int64_t*>arena.need(n, sizeof(int64_t))
        s.machine_seen = <int64_t*>arena.need(m, sizeof(int64_t))
        s.root = <int*>arena.need(m, sizeof(int))
        s.tree = <Link*>arena.need(m, sizeof(Link))
        s.offers = <Offer*>arena.need(m, sizeof(Offer))
        s.buffer = <Lot*>arena.need(s.plant.stride, sizeof(Lot))
        if s.plant.line_design:
            s.relatives = <int*>arena.need(n, sizeof(int))
            s.made = <double*>arena.need(n, sizeof(double))
            s.allowance = <double*>arena.need(m * s.plant.stride, sizeof(double))
        self.log_weight = <double*>arena.need(m, sizeof(double))
        for machine in range(m):
            s.weight[machine] = 1
        self.value, self.pace = INFINITY, 1.1 + min(1.2, 0.6e-6 * m * n * n)
        s.penalty = self.least_penalty = 1 if s.plant.divisible else 2
        self.long_cycle = stretch * FIRST_CYCLE
        self.hot_temperature = 0.05 * tables.typical_lot
        self.least_temperature = 0.05 if s.plant.integral else 1e-6 * tables.typical_lot

    cdef Route* new_routes(self) except NULL:
        cdef int m = self.tables.plant.m, stride = self.tables.plant.stride, machine
        cdef Route* routes = <Route*>self.arena.need(m, sizeof(Route))
        cdef Lot* lots = <Lot*>self.arena.need(<int64_t>m * stride, sizeof(Lot))
        for machine in range(m):
            routes[machine].lots = lots + <int64_t>machine * stride
            self.empty(&routes[machine])
        return routes

    cdef void empty(self, Route* route) noexcept nogil:
        route.lots[0] = route.lots[1] = Lot(self.tables.plant.n, 0, 0)
        route.length, route.load = 0, 0
        route.late = -INFINITY if self.tables.plant.lateness else 0

    cdef void clear(self) noexcept nogil:
        cdef int machine
        for machine in range(self.state.plant.m):
            self.empty(&self.state.saved[machine])
            replace_route(&self.state, machine, &self.state.saved[machine])

    cdef bint spend(self, Meter* meter) noexcept nogil:
        cdef int64_t steps = <int64_t>(self.pace * self.state.work)
        self.state.work = 0
        self.steps += steps
        return poll(meter, steps)

    cdef double resolution(self, double value) noexcept nogil:
        """The least improvement worth looking for."""
        if self.state.plant.integral:
            return 1
        return 1e-7 * (fabs(value) + self.tables.typical_lot)

    cdef double threshold(self) noexcept nogil:
        """A plan is better if every machine is done before this."""
        if self.value == INFINITY:
            return self.state.plant.forbidden / 2
        return self.value - self.resolution(self.value) / 2

    cdef void aim(self) noexcept nogil:
        cdef State* s = &self.state
        cdef double lead = floor(self.ambition) if s.plant.integral else self.ambition
        if self.value < INFINITY:
            s.target = self.value - self.resolution(self.value) - lead
        else:
            s.target = s.plant.forbidden / 2

    cdef double level(self, double value) noexcept nogil:
        """Resizes a feasible plan for the lowest target that it can meet; returns its value."""
        cdef State* s = &self.state
        cdef double scale = fabs(value) + self.tables.typical_lot, found
        cdef double finest = 1 if s.plant.integral else 1e-15 * scale
        cdef double step = 1 if s.plant.integral else 1e-4 * scale
        cdef bint growing = True
        while step >= finest:
            s.target = value - step
            size_all(s)
            found = objective(s) if s.touched_count else value
            if found <= value - (step if s.plant.integral else 0.9 * step) and found < value:
                value = found
                keep(s)
            elif s.touched_count:
                undo(s)
                growing = False
            elif not s.plant.integral and step > 1e-7 * scale:
                growing = False  # a shallower target may still move something
            else:
                break
            step = step * 4 if growing else step / 2
        return value

    cdef void save_best(self) noexcept nogil:
        cdef int machine
        for machine in range(self.state.plant.m):
            copy_route(&self.best[machine], &self.state.routes[machine])

    cdef double record(self) noexcept nogil:
        """Keeps the present plan if it is the best so far, and returns its value."""
        cdef State* s = &self.state
        cdef double value = objective(s)
        cdef bint is_adrift
        if value < INFINITY and s.plant.divisible:
            value = self.level(value)
        if value < self.value:
            # Under makespan, with several products a machine, less load is guide enough.
            is_adrift = s.plant.lateness or s.plant.n < 2 * s.plant.m
            if is_adrift and self.moves_planned and self.value < INFINITY:
                self.ambition += 2 * (self.value - value)
            self.value = value
            self.improvements += 1
            self.save_best()
        self.aim()
        return value

    cdef void fill(self, double target) noexcept nogil:
        """Places every product in turn, within the target where that is possible."""
        cdef State* s = &self.state
        cdef int index, product
        self.clear()
        s.target, s.noise, s.penalty = target, 0, 10
        if s.plant.line_design:  # stations fill in order, to leave the later ones to successors
            s.tilt, s.penalty = min(target, self.tables.typical_lot * s.plant.n), 1e4 * s.plant.m
        for product in range(s.plant.n):
            s.is_pending[product] = True
        for index in range(s.plant.n):
            product = self.tables.order[index]
            s.is_pending[product] = False
            place(s, product, True, s.plant.divisible)
        s.tilt, s.penalty = 0, self.least_penalty
        for index in range(s.touched_count if s.plant.repeats else 0):
            merge_neighbours(s, s.touched[index])
        keep(s)
        self.has_plan = True

    def construct(self, Control control):
        """Builds plans greedily, bisecting on the target. A little of that ignores the limits."""
        cdef State* s = &self.state
        cdef Meter* meter = &control.meter
        cdef double low = self.tables.rough_bound, high = INFINITY, target, value
        cdef double work = self.tables.typical_lot * s.plant.n / s.plant.m
        cdef int64_t started = meter.spent
        with nogil:
            target = low + 0.3 * work
            for _ in range(FILLINGS if s.plant.m > 1 else 1):
                self.fill(ceil(target) if s.plant.integral else target)
                value = self.record()
                if value > target + 1:
                    low = target
                else:
                    high = target
                high = min(high, self.value)
                if self.spend(meter) and meter.spent > started + UNLIMITED_STEPS:
                    break
                if high < INFINITY:
                    target = min((low + high) / 2, low + work)
                    if high - low < 0.01 * work:
                        break
                else:  # a loose target leaves the most freedom to keep the rules
                    target = s.plant.forbidden / 2
                work *= 1.5

    cdef void start_cycle(self) noexcept nogil:
        """Long cycles that melt the best plan alternate with short ones that only warm it."""
        cdef State* s = &self.state
        cdef int machine
        self.is_long = not self.is_long
        if self.is_long:
            self.moves_planned = <int64_t>(self.long_cycle * (s.plant.n + s.plant.m))
            self.first_share = HOT if s.plant.lateness or not s.plant.divisible else SPLIT_HOT
            self.first_share *= sqrt(min(1.0, self.long_cycle / MELTING_CYCLE))
            self.long_cycle = min(2 * self.long_cycle, <double>LONGEST_CYCLE)
            self.temperature = self.hot_temperature
        else:
            self.moves_planned //= 4
            self.first_share = WARM
            self.temperature *= 1.5
        self.moves_done = 0
        if self.value < INFINITY:
            for machine in range(s.plant.m):
                replace_route(s, machine, &self.best[machine])
        self.present_disorder = disorder(s)
        self.aim()

    cdef void steer_temperature(self) noexcept nogil:
        """Cools at about the expected rate, and corrects by the uphill moves that were seen."""
        cdef double progress = self.moves_done / <double>self.moves_planned
        cdef double cooling = log(COLD / self.first_share)
        cdef double wanted = MOVES_PER_ADJUSTMENT * self.first_share * exp(cooling * progress)
        cdef double gain = min(0.2, max(0.005, 15 / (self.first_share * self.moves_planned + 1)))
        cdef double change = max(-0.3, gain * (wanted - self.uphill))
        change += 0.5 * cooling * MOVES_PER_ADJUSTMENT / self.moves_planned
        self.temperature = max(self.temperature * exp(change), self.least_temperature)
        self.temperature = min(self.temperature, self.state.plant.forbidden)
        self.uphill = 0
        if self.is_long and progress < 0.15:
            self.hot_temperature = self.temperature
        self.state.noise = 2.5 * self.temperature

    cdef void steer_weights(self, double rate) noexcept nogil:
        cdef State* s = &self.state
        cdef double missing = 0, total = 0
        cdef int machine
        for machine in range(s.plant.m):
            missing += (s.routes[machine].late > s.target) / <double>s.plant.m
        for machine in range(s.plant.m):
            self.log_weight[machine] += rate * (
                (s.routes[machine].late > s.target) - missing - 0.6 * self.log_weight[machine]
            )
            s.weight[machine] = exp(self.log_weight[machine])
            total += s.weight[machine]
        for machine in range(s.plant.m):
            s.weight[machine] *= s.plant.m / total

    cdef void steer_penalty(self, double rate) noexcept nogil:
        """Raises the penalty while it lets a worse plan rival the best one by having less load."""
        cdef State* s = &self.state
        cdef double saved_load = 0, overrun = 0
        cdef int machine
        for machine in range(s.plant.m):
            saved_load += s.weight[machine] * (self.best[machine].load - s.routes[machine].load)
            overrun += s.weight[machine] * max(s.routes[machine].late - self.value, 0.0)
        s.penalty *= exp(2 * rate if 2 * saved_load > s.penalty * overrun > 0 else -0.2 * rate)
        s.penalty = max(self.least_penalty, min(s.penalty, GREATEST_PENALTY))
        # Of two equally good plans, the leaner is the fairer yardstick and the better restart.
        if overrun == 0 and saved_load > 0 and objective(s) == self.value < INFINITY:
            self.save_best()

    cdef void steer_target(self) noexcept nogil:
        """Sizing for a bold target piles the excess on a few machines, and may hide a best plan."""
        cdef State* s = &self.state
        self.ambition *= 0.96
        if self.ambition < self.resolution(self.value):
            self.ambition = 0
        elif s.plant.divisible and not s.plant.line_design:
            s.target = self.value - self.resolution(self.value)
            size_all(s)
            if beats(s, self.threshold()):
                keep(s)
                self.record()
                size_all(s)
                keep(s)
            else:
                undo(s)
        self.aim()

    cdef void adjust(self) noexcept nogil:
        cdef double rate = min(0.05, max(0.0025, 5.0 * MOVES_PER_ADJUSTMENT / self.moves_planned))
        self.steer_target()
        self.steer_temperature()
        self.steer_weights(rate)
        self.steer_penalty(rate)
        self.state.work += 80 + 15 * self.state.plant.m

    cdef void step(self) noexcept nogil:
        cdef State* s = &self.state
        cdef double temperature = self.temperature, kick_share = 0.02
        if self.value == INFINITY:  # only broken rules matter, until a plan breaks none
            temperature, kick_share = max(temperature, 0.1 * s.plant.forbidden), 0.3
            s.noise = temperature if chance(s, 0.5) else self.temperature
        elif s.plant.repeats:
            kick_share = max(kick_share, min(0.3, 1.0 / s.plant.n))
        cdef double limit = -temperature * log(random_unit(&s.random))
        cdef bint bridged = propose(s, min(0.9, 0.03 + 20 * self.bridge_success), kick_share)
        cdef double change = energy_change(s), broken = 0
        cdef bint is_better = beats(s, self.threshold())
        if s.plant.line_design and (change <= limit or is_better or self.present_disorder):
            broken = disorder(s)
            change += (broken - self.present_disorder) * s.plant.forbidden
            is_better &= broken == 0
        cdef bint accepted = change <= limit or is_better
        if accepted:
            self.uphill += change > temperature / 2 and order_changed(s)
            self.present_disorder = broken
            keep(s)
            if is_better:
                self.record()
        else:
            undo(s)
        self.bridge_success += 0.002 * ((accepted and bridged) - self.bridge_success + 1e-9)
        self.moves_done += 1
        s.work += 100

    def advance(self, Control control, double enough=-INFINITY):
        """Searches until the control says to stop, or the best plan's value is at most `enough`."""
        cdef Meter* meter = &control.meter
        if not self.has_plan:
            self.construct(control)
        with nogil:
            while not self.spend(meter) and self.value > enough:
                if self.moves_done >= self.moves_planned:
                    self.start_cycle()
                if self.moves_done % MOVES_PER_ADJUSTMENT == 0:
                    self.adjust()
                self.step()

    def adopt(self, lots):
        """Takes a feasible plan from elsewhere as its best, if it is better and not too long."""
        cdef State* s = &self.state
        cdef double value = -INFINITY
        cdef int machine, position, previous, product
        cdef Route* route
        if len(lots) != s.plant.m or any([len(own) > s.plant.crowded for own in lots]):
            return
        for machine in range(s.plant.m):
            route, previous = &s.saved[machine], s.plant.n
            self.empty(route)
            for position, (product, quantity) in enumerate(lots[machine], 1):
                if not 0 <= product < s.plant.n:
                    raise IndexError(f"there is no product {product}")
                route.lots[position] = Lot(
                    product, changeover(s, machine, previous, product), quantity
                )
                route.length, previous = position, product
            route.lots[route.length + 1] = route.lots[0]
            retime(s, machine, route)
            value = max(value, route.late)
        s.work = 0
        if value < self.value:
            self.value, self.has_plan = value, True
            for machine in range(s.plant.m):
                copy_route(&self.best[machine], &s.saved[machine])
            self.aim()

    cdef list listed(self, Route* routes):
        return [
            [
                (routes[machine].lots[position].product, routes[machine].lots[position].quantity)
                for position in range(1, routes[machine].length + 1)
            ]
            for machine in range(self.state.plant.m)
        ]

    def best_lots(self):
        """Each machine's (product, quantity) pairs in the best plan; None without one."""
        return self.listed(self.best) if self.value < INFINITY else None

    def present(self):
        """The plan under search, and each machine's load and value as the moves have kept them."""
        cdef Route* routes = self.state.routes
        return self.listed(routes), [
            (routes[machine].load, routes[machine].late) for machine in range(self.state.plant.m)
        ]

    def preview(self, int product, int rank, double quantity):
        """The offer of the product's `rank`-th fastest machine, in the plan under search.

        It is (machine, gap, whether the lot is new, load, value of the lots that it delays).
        """
        cdef State* s = &self.state
        if not (0 <= product < s.plant.n and 0 <= rank < s.plant.option_count[product]):
            raise IndexError("there is no such product and machine")
        cdef Offer offer
        make_offer(s, &offer, options_of(s, product) + rank, product, quantity, True, False)
        cdef double time = offer.unit_time * quantity
        cdef double load = s.routes[offer.machine].load + offer.setup + time
        return offer.machine, offer.gap, offer.is_new, load, offer.offset + time
