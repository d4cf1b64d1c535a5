"""Simulated annealing over the allocation, order and sizes of lots on parallel machines.

The greatest end or lateness is flat, so the search lowers an energy instead: every machine's load,
plus a penalty for lateness beyond a target just under the best plan (see routes.pxd). A move is
ruin and recreate, improved by segment exchanges and bridging lots, and then sized (moves.pxi). It
costs about the lots on the few machines that it changes. All tuning is in tuning.pxd.

Nothing depends on the data's scale or on the clock. The temperature is steered so that a falling
share of moves goes uphill, over cycles of doubling length that each restart from the best plan.
A machine that keeps missing the target grows heavier, like a Lagrange multiplier.
"""
from libc.math cimport INFINITY, ceil, exp, fabs, floor, log, sqrt
from libc.stdint cimport int64_t, uint64_t

cimport lotsched._core.parallel.search.tuning as tuning
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.rng cimport random_unit
from lotsched._core.parallel.search.routes cimport (
    Insertion,
    Lot,
    Route,
    SearchState,
    TreeEdge,
    beats,
    chance,
    changeover,
    copy_route,
    depot,
    energy_change,
    keep,
    order_changed,
    replace_route,
    retime,
    undo,
)

cdef double objective(SearchState* s) noexcept nogil:
    """The present plan's value, from its lots; infinite if it breaks a rule."""
    cdef double value = -INFINITY
    cdef int machine, position
    cdef Route* route
    for machine in range(s.data.m):
        route = &s.routes[machine]
        retime(s, machine, route)
        value = max(value, route.late)
        for position in range(1, route.length + 1):
            if route.lots[position].setup >= s.data.forbidden:
                return INFINITY
    return INFINITY if precedence_violation(s) else value


cdef class RouteAnnealer:
    """One thread's search. It holds the same state wherever its work is interrupted.

    `value` is that of the best plan, with setups in single precision; infinite without one.
    `improvements` counts the better plans that it found itself, and `steps` its work.
    `stretch` lengthens its cycles, so that threads do not all cool at the same time.
    """

    cdef SearchTables tables
    cdef Arena arena
    cdef SearchState state
    cdef Route* best
    cdef readonly double value
    cdef readonly int64_t steps, improvements
    cdef double violation, min_temperature, min_penalty
    cdef double pace  # steps for each unit of counted work, which is slower outside the cache
    cdef double lead  # the recent progress, which the target anticipates
    cdef bint has_plan
    # The cycle
    cdef bint is_long
    cdef int64_t moves_done, moves_planned
    cdef double long_cycle, first_share, temperature, hot_temperature
    cdef double* log_weight
    cdef int uphill
    cdef double bridge_success

    def __init__(self, SearchTables tables not None, uint64_t seed, memory_limit, double stretch=1):
        self.tables, self.arena = tables, Arena(memory_limit)
        cdef Arena arena = self.arena
        cdef SearchState* s = &self.state
        cdef int64_t m = tables.data.m, n = tables.data.n
        s.data, s.random, s.move = tables.data, seed, 1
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
        s.tree = <TreeEdge*>arena.need(m, sizeof(TreeEdge))
        s.candidates = <Insertion*>arena.need(m, sizeof(Insertion))
        s.buffer = <Lot*>arena.need(s.data.stride, sizeof(Lot))
        if s.data.line_design:
            s.relatives = <int*>arena.need(n, sizeof(int))
            s.made = <double*>arena.need(n, sizeof(double))
            s.allowance = <double*>arena.need(m * s.data.stride, sizeof(double))
        self.log_weight = <double*>arena.need(m, sizeof(double))
        for machine in range(m):
            s.weight[machine] = 1
        self.value, self.pace = INFINITY, 1.1 + min(1.2, 0.6e-6 * m * n * n)
        self.min_penalty = tuning.MIN_PENALTY
        if s.data.divisible:
            self.min_penalty = tuning.MIN_PENALTY_WITH_SPLITS
        s.penalty = self.min_penalty
        self.long_cycle = stretch * tuning.FIRST_CYCLE
        self.hot_temperature = tuning.FIRST_TEMPERATURE * tables.typical_lot
        self.min_temperature = tuning.MIN_TEMPERATURE * tables.typical_lot
        if s.data.integral:
            self.min_temperature = tuning.MIN_WHOLE_TEMPERATURE

    cdef Route* new_routes(self) except NULL:
        cdef int m = self.tables.data.m, stride = self.tables.data.stride, machine
        cdef Route* routes = <Route*>self.arena.need(m, sizeof(Route))
        cdef Lot* lots = <Lot*>self.arena.need(<int64_t>m * stride, sizeof(Lot))
        for machine in range(m):
            routes[machine].lots = lots + <int64_t>machine * stride
            self.empty(machine, &routes[machine])
        return routes

    cdef void empty(self, int machine, Route* route) noexcept nogil:
        route.lots[0] = route.lots[1] = Lot(depot(&self.tables.data, machine), 0, 0)
        route.length, route.load = 0, 0
        route.late = -INFINITY if self.tables.data.lateness else 0

    cdef void clear(self) noexcept nogil:
        cdef int machine
        for machine in range(self.state.data.m):
            self.empty(machine, &self.state.saved[machine])
            replace_route(&self.state, machine, &self.state.saved[machine])

    cdef bint spend(self, Meter* meter) noexcept nogil:
        cdef int64_t steps = <int64_t>(self.pace * self.state.work)
        self.state.work = 0
        self.steps += steps
        return poll(meter, steps)

    cdef double resolution(self, double value) noexcept nogil:
        """The least improvement worth looking for."""
        if self.state.data.integral:
            return 1
        return 1e-7 * (fabs(value) + self.tables.typical_lot)

    cdef double threshold(self) noexcept nogil:
        """Returns the time before which every machine must be done for a better plan."""
        if self.value == INFINITY:
            return self.state.data.forbidden / 2
        return self.value - self.resolution(self.value) / 2

    cdef void aim(self) noexcept nogil:
        cdef SearchState* s = &self.state
        cdef double ahead = floor(self.lead) if s.data.integral else self.lead
        if self.value < INFINITY:
            s.target = self.value - self.resolution(self.value) - ahead
        else:
            s.target = s.data.forbidden / 2

    cdef double level(self, double value) noexcept nogil:
        """Resizes a feasible plan for the lowest target that it can meet; returns its value."""
        cdef SearchState* s = &self.state
        cdef double scale = fabs(value) + self.tables.typical_lot, found
        cdef double finest = 1 if s.data.integral else 1e-15 * scale
        cdef double step = 1 if s.data.integral else 1e-4 * scale
        cdef bint growing = True
        while step >= finest:
            s.target = value - step
            size_all(s)
            found = objective(s) if s.touched_count else value
            if found <= value - (step if s.data.integral else 0.9 * step) and found < value:
                value = found
                keep(s)
            elif s.touched_count:
                undo(s)
                growing = False
            elif not s.data.integral and step > 1e-7 * scale:
                growing = False  # a shallower target may still move something
            else:
                break
            step = step * 4 if growing else step / 2
        return value

    cdef void save_best(self) noexcept nogil:
        cdef int machine
        for machine in range(self.state.data.m):
            copy_route(&self.best[machine], &self.state.routes[machine])

    cdef double record(self) noexcept nogil:
        """Keeps the present plan if it is the best so far, and returns its value."""
        cdef SearchState* s = &self.state
        cdef double value = objective(s)
        cdef bint is_adrift
        if value < INFINITY and s.data.divisible:
            value = self.level(value)
        if value < self.value:
            # Under makespan, with several products a machine, less load is guide enough.
            is_adrift = s.data.lateness or s.data.n < 2 * s.data.m
            if is_adrift and self.moves_planned and self.value < INFINITY:
                self.lead += tuning.LEAD_GAIN * (self.value - value)
            self.value = value
            self.improvements += 1
            self.save_best()
        self.aim()
        return value

    cdef void fill(self, double target) noexcept nogil:
        """Places every product in turn, within the target where that is possible."""
        cdef SearchState* s = &self.state
        cdef int index, product
        self.clear()
        s.target, s.noise, s.penalty = target, 0, tuning.CONSTRUCTION_PENALTY
        if s.data.line_design:  # stations fill in order, to leave the later ones to successors
            s.tilt = min(target, self.tables.typical_lot * s.data.n)
            s.penalty = tuning.LINE_CONSTRUCTION_PENALTY * s.data.m
        for product in range(s.data.n):
            s.is_pending[product] = True
        for index in range(s.data.n):
            product = self.tables.order[index]
            s.is_pending[product] = False
            place(s, product, True, s.data.divisible)
        s.tilt, s.penalty = 0, self.min_penalty
        if s.data.repeats:
            for index in range(s.touched_count):
                merge_neighbours(s, s.touched[index])
        keep(s)
        self.has_plan = True

    def construct(self, Control control):
        """Builds plans greedily, bisecting on the target. A little of that ignores the limits."""
        cdef SearchState* s = &self.state
        cdef Meter* meter = &control.meter
        cdef double low = self.tables.rough_bound, high = INFINITY, target, value
        cdef double work = self.tables.typical_lot * s.data.n / s.data.m
        cdef int64_t started = meter.spent
        cdef int tries = tuning.CONSTRUCTIONS if s.data.m > 1 else 1
        with nogil:
            target = low + tuning.FIRST_TARGET * work
            for _ in range(tries):
                self.fill(ceil(target) if s.data.integral else target)
                value = self.record()
                if value > target + 1:
                    low = target
                else:
                    high = target
                high = min(high, self.value)
                if self.spend(meter) and meter.spent > started + tuning.UNLIMITED_STEPS:
                    break
                if high < INFINITY:
                    target = min((low + high) / 2, low + work)
                    if high - low < tuning.TARGET_TOLERANCE * work:
                        break
                else:  # a loose target leaves the most freedom to keep the rules
                    target = s.data.forbidden / 2
                work *= tuning.TARGET_GROWTH

    cdef void start_cycle(self) noexcept nogil:
        """Long cycles that melt the best plan alternate with short ones that only warm it."""
        cdef SearchState* s = &self.state
        cdef int machine
        self.is_long = not self.is_long
        if self.is_long:
            self.moves_planned = <int64_t>(self.long_cycle * (s.data.n + s.data.m))
            self.first_share = tuning.UPHILL_HOT
            if s.data.divisible and not s.data.lateness:
                self.first_share = tuning.UPHILL_HOT_WITH_SPLITS
            self.first_share *= sqrt(min(1.0, self.long_cycle / tuning.MELTING_CYCLE))
            self.long_cycle = min(2 * self.long_cycle, tuning.MAX_CYCLE)
            self.temperature = self.hot_temperature
        else:
            self.moves_planned //= tuning.SHORT_CYCLE_DIVISOR
            self.first_share = tuning.UPHILL_WARM
            self.temperature *= tuning.REHEATING
        self.moves_done = 0
        if self.value < INFINITY:
            for machine in range(s.data.m):
                replace_route(s, machine, &self.best[machine])
        self.violation = precedence_violation(s)
        self.aim()

    cdef void steer_temperature(self) noexcept nogil:
        """Cools at about the expected rate, and corrects by the uphill moves that were seen."""
        cdef double progress = self.moves_done / <double>self.moves_planned
        cdef double cooling = log(tuning.UPHILL_COLD / self.first_share)
        cdef double wanted = tuning.ADJUSTMENT_MOVES * self.first_share * exp(cooling * progress)
        cdef double gain = tuning.FEEDBACK / (self.first_share * self.moves_planned + 1)
        gain = min(tuning.MAX_FEEDBACK, max(tuning.MIN_FEEDBACK, gain))
        cdef double change = max(-tuning.MAX_COOLING, gain * (wanted - self.uphill))
        change += tuning.FEEDFORWARD * cooling * tuning.ADJUSTMENT_MOVES / self.moves_planned
        self.temperature = max(self.temperature * exp(change), self.min_temperature)
        self.temperature = min(self.temperature, self.state.data.forbidden)
        self.uphill = 0
        if self.is_long and progress < tuning.HOT_PHASE:
            self.hot_temperature = self.temperature
        self.state.noise = tuning.NOISE * self.temperature

    cdef void steer_weights(self, double rate) noexcept nogil:
        cdef SearchState* s = &self.state
        cdef double missing = 0, total = 0
        cdef int machine
        for machine in range(s.data.m):
            missing += (s.routes[machine].late > s.target) / <double>s.data.m
        for machine in range(s.data.m):
            self.log_weight[machine] += rate * (
                (s.routes[machine].late > s.target)
                - missing
                - tuning.WEIGHT_DECAY * self.log_weight[machine]
            )
            s.weight[machine] = exp(self.log_weight[machine])
            total += s.weight[machine]
        for machine in range(s.data.m):
            s.weight[machine] *= s.data.m / total

    cdef void steer_penalty(self, double rate) noexcept nogil:
        """Raises the penalty while it lets a worse plan rival the best one by having less load."""
        cdef SearchState* s = &self.state
        cdef double saved_load = 0, overrun = 0
        cdef int machine
        for machine in range(s.data.m):
            saved_load += s.weight[machine] * (self.best[machine].load - s.routes[machine].load)
            overrun += s.weight[machine] * max(s.routes[machine].late - self.value, 0.0)
        if tuning.PENALTY_MARGIN * saved_load > s.penalty * overrun > 0:
            s.penalty *= exp(tuning.PENALTY_RISE * rate)
        else:
            s.penalty *= exp(-tuning.PENALTY_FALL * rate)
        s.penalty = max(self.min_penalty, min(s.penalty, tuning.MAX_PENALTY))
        # Of two equally good plans, the leaner is the fairer yardstick and the better restart.
        if overrun == 0 and saved_load > 0 and objective(s) == self.value < INFINITY:
            self.save_best()

    cdef void steer_target(self) noexcept nogil:
        """Sizing for a bold target piles the excess on a few machines, and may hide a best plan."""
        cdef SearchState* s = &self.state
        self.lead *= tuning.LEAD_DECAY
        if self.lead < self.resolution(self.value):
            self.lead = 0
        elif s.data.divisible and not s.data.line_design:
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
        cdef double rate = tuning.RATE_PER_CYCLE * tuning.ADJUSTMENT_MOVES / self.moves_planned
        rate = min(tuning.MAX_RATE, max(tuning.MIN_RATE, rate))
        self.steer_target()
        self.steer_temperature()
        self.steer_weights(rate)
        self.steer_penalty(rate)
        self.state.work += 80 + 15 * self.state.data.m

    cdef void step(self) noexcept nogil:
        cdef SearchState* s = &self.state
        cdef double temperature = self.temperature, kick_share = tuning.MIN_KICK_SHARE
        if self.value == INFINITY:  # only broken rules matter, until a plan breaks none
            temperature = max(temperature, tuning.INFEASIBLE_TEMPERATURE * s.data.forbidden)
            kick_share = tuning.MAX_KICK_SHARE
            s.noise = temperature if chance(s, tuning.INFEASIBLE_NOISE) else self.temperature
        elif s.data.repeats:
            kick_share = max(kick_share, min(tuning.MAX_KICK_SHARE, 1.0 / s.data.n))
        cdef double limit = -temperature * log(random_unit(&s.random))
        cdef double bridge_share = min(
            tuning.MAX_BRIDGE_SHARE,
            tuning.MIN_BRIDGE_SHARE + tuning.BRIDGE_GAIN * self.bridge_success,
        )
        cdef bint bridged = propose(s, bridge_share, kick_share)
        cdef double change = energy_change(s), broken = 0
        cdef bint is_better = beats(s, self.threshold())
        if s.data.line_design and (change <= limit or is_better or self.violation):
            broken = precedence_violation(s)
            change += (broken - self.violation) * s.data.forbidden
            is_better &= broken == 0
        cdef bint accepted = change <= limit or is_better
        if accepted:
            self.uphill += change > temperature / 2 and order_changed(s)
            self.violation = broken
            keep(s)
            if is_better:
                self.record()
        else:
            undo(s)
        # The tiny term keeps the average clear of subnormal numbers, which are slow.
        self.bridge_success += tuning.BRIDGE_SMOOTHING * (
            (accepted and bridged) - self.bridge_success + 1e-9
        )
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
                if self.moves_done % tuning.ADJUSTMENT_MOVES == 0:
                    self.adjust()
                self.step()

    def adopt(self, lots):
        """Takes a feasible plan from elsewhere as its best, if it is better and not too long."""
        cdef SearchState* s = &self.state
        cdef double value = -INFINITY
        cdef int machine, position, previous, product
        cdef Route* route
        if len(lots) != s.data.m or any([len(own) > s.data.crowded for own in lots]):
            return
        for machine in range(s.data.m):
            route, previous = &s.saved[machine], depot(&s.data, machine)
            self.empty(machine, route)
            for position, (product, quantity) in enumerate(lots[machine], 1):
                if not 0 <= product < s.data.n:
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
            for machine in range(s.data.m):
                copy_route(&self.best[machine], &s.saved[machine])
            self.aim()

    @property
    def memory(self):
        """The bytes that it holds."""
        return self.arena.used

    cdef list listed(self, Route* routes):
        return [
            [
                (routes[machine].lots[position].product, routes[machine].lots[position].quantity)
                for position in range(1, routes[machine].length + 1)
            ]
            for machine in range(self.state.data.m)
        ]

    def best_lots(self):
        """Each machine's (product, quantity) pairs in the best plan; None without one."""
        return self.listed(self.best) if self.value < INFINITY else None

    def present(self):
        """The plan under search, and each machine's load and value as the moves have kept them."""
        cdef Route* routes = self.state.routes
        return self.listed(routes), [
            (routes[machine].load, routes[machine].late) for machine in range(self.state.data.m)
        ]

    def preview(self, int product, int rank, double quantity):
        """The insertion on the product's `rank`-th fastest machine, in the plan under search.

        It is (machine, position, whether the lot is new, load, value of the lots that it delays).
        """
        cdef SearchState* s = &self.state
        if not (0 <= product < s.data.n and 0 <= rank < s.data.option_count[product]):
            raise IndexError("there is no such product and machine")
        cdef Insertion insertion
        find_insertion(s, &insertion, options_of(s, product) + rank, product, quantity, True, False)
        cdef double time = insertion.unit_time * quantity
        cdef double load = s.routes[insertion.machine].load + insertion.setup + time
        cdef double value = insertion.offset + time
        return insertion.machine, insertion.position, insertion.is_new, load, value
