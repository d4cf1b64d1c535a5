"""The least total time of one product: the special cases, and branch and bound.

Take the machines fastest first. Some optimal plan gives each a number of full lots until one can
finish the demand with the fewest lots that do, and then sheds any surplus by shrinking lots,
slowest machine first. The search tries those numbers depth first, largest first:

    bound(machine i, demand left) = cost so far + the rest on machines i, i + 1, ... with no
                                    least lot.

The first dive is the greedy plan, which is optimal when the lot windows are equal or have no upper
end. A machine whose least lot meets the demand is only ever used alone, so it stays out.

State: a stack of choices, O(m) memory. The time is exponential at worst, but does not depend on
the size of the numbers. `Search` also holds the best cost and the bound for frontier.pxi.
"""
cimport cython
from libc.math cimport INFINITY, ldexp, nextafter
from libc.stdint cimport int64_t
from libc.string cimport memset

from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.sorting cimport by_rising_key, stable_sort
from lotsched._core.single_product.data cimport (
    Machine,
    ProblemData,
    fewest_lots,
    least_from,
    most_within,
)
from lotsched._core.single_product.wide cimport (
    Wide,
    accumulate,
    greater,
    less,
    lesser,
    minus,
    normal,
    plus,
    round_up,
    times,
    wide,
)


# Where the data are not whole: costs this close count as equal,
cdef double TIE = 1e-13
# a plan may fall this short of the demand, or by `drift` if more, so that rounding excludes none,
cdef double SHORTFALL = 1e-12
# and making that up may cost this much without spoiling a proof.
cdef double MENDING = 1e-9


cdef struct Source:  # a machine that may share the demand with others
    double time  # first, as the key to sort by
    double low, top
    double handover  # the most that the machines after it need ever make
    Py_ssize_t machine


cdef struct Choice:  # some lots on a source, and the totals of the choices before it
    Py_ssize_t source
    double lots
    double left, room
    Wide cost


cdef inline double common_divisor(double first, double second) noexcept nogil:
    cdef int64_t a = <int64_t>first, b = <int64_t>second
    while b:
        a, b = b, a % b
    return <double>a


cdef inline Choice after(const Choice* choice, const Source* sources) noexcept nogil:
    """An empty choice that holds the totals up to and including this one."""
    cdef const Source* source = &sources[choice.source]
    cdef Choice totals
    totals.source, totals.lots = 0, 0
    totals.left = choice.left - choice.lots * source.top
    totals.room = choice.room + choice.lots * (source.top - source.low)
    totals.cost = plus(choice.cost, times(source.time, choice.lots * source.top))
    return totals


@cython.final
cdef class Search:
    """Starts with the greedy plan. It is settled once that is within a factor 1 + gap."""

    cdef readonly ProblemData data
    cdef Source* sources  # fastest first
    cdef Choice* stack
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t critical, depth, upcoming
    cdef readonly double need
    cdef double gap
    cdef double drift  # the most that rounding moves a sum over the machines, as a share of it
    cdef Wide best, bound
    cdef readonly int64_t improvements

    def __init__(self, ProblemData data not None, double gap, Control control not None):
        self.data = data
        self.drift = 0 if data.whole else ldexp(data.count + 8, -51)
        cdef double margin = max(SHORTFALL, self.drift)
        self.gap = 1 - 1 / (1 + gap) - 2 * margin if gap > 10 * margin else 0
        self.sources = <Source*>data.arena.need(data.count, sizeof(Source))
        self.stack = <Choice*>data.arena.need(data.count + 2, sizeof(Choice))
        self.best = wide(INFINITY if data.demand else 0, 0)
        cdef bint alike
        with nogil:
            if data.demand:
                alike = self.gather(&control.meter)
                if alike:
                    self.gap = 0
                if alike and data.many:
                    self.bound = self.best
                elif not self.is_settled() and self.relax():
                    self.step(&control.meter)
                    if alike:
                        self.bound = self.best

    cdef bint gather(self, Meter* meter) noexcept nogil:
        """Lists the sources and tries each machine alone. Says whether all windows are equal."""
        cdef double demand = self.data.demand, fastest = INFINITY, unit = 0
        cdef bint on_grid = self.data.on_grid, alike = True
        cdef double spacing = 1 if on_grid else 0  # between neighbouring volumes
        cdef Wide alone = wide(INFINITY, 0)
        cdef Py_ssize_t i, winner = -1
        cdef const Machine* machine
        cdef Source* source
        self.need = demand if on_grid else demand * (1 - max(SHORTFALL, self.drift))
        for i in range(self.data.count):
            machine = &self.data.machines[i]
            if machine.limit >= self.need and less(times(machine.time, machine.limit), alone):
                alone, winner = times(machine.time, machine.limit), i
            if machine.top == 0 or machine.low >= self.need:
                continue
            source = &self.sources[self.count]
            self.count += 1
            source.machine, source.time, source.top = i, machine.time, machine.top
            # On the grid some optimal plan is whole, continuous or not.
            source.low = max(machine.low, 1) if on_grid else machine.low
            if self.data.many and source.top >= 2 * source.low - spacing:
                source.top = demand  # its windows join up
            elif self.data.many and source.top < 1:
                source.low, source.top = 0, demand  # its lots are lost in the demand's rounding
            alike = alike and source.low == self.sources.low and source.top == self.sources.top
            fastest = min(fastest, source.time)
            if unit != 1:
                unit = common_divisor(source.top, unit) if on_grid else 1
                unit = unit if source.low == source.top else 1
        if unit > 1:
            self.need = round_up(demand / unit) * unit
        if winner >= 0:
            self.new_plan(alone, meter)[winner] = self.data.machines[winner].limit
        self.bound = times(fastest, self.need) if self.count else self.best
        poll(meter, 20 * self.data.count)
        return alike and (on_grid or not self.data.many)

    cdef bint relax(self) noexcept nogil:
        """Sorts the sources and finds the first bound. Says whether they can meet the demand."""
        cdef Source* sources = self.sources
        cdef double largest_lot = 0
        cdef Py_ssize_t i
        # The stack is larger than the sources, and is still empty past its first choice.
        stable_sort(sources, self.count, sizeof(Source), by_rising_key, self.stack + 1)
        # Among any `top` whole lots, some add up to a multiple of `top`, and could move here.
        for i in range(self.count - 1, -1, -1):
            sources[i].handover = INFINITY
            if self.data.on_grid and self.data.many:
                sources[i].handover = (sources[i].top - 1) * largest_lot
            largest_lot = max(largest_lot, min(sources[i].top, 2 * sources[i].low - 1))

        cdef Choice totals = self.stack[0]
        totals.left = self.stack[0].left = self.need
        i = 0
        while not self.data.many and i < self.count and sources[i].top < totals.left:
            totals.source, totals.lots = i, 1
            totals = after(&totals, sources)
            i += 1
        self.critical = i
        if i == self.count:
            self.bound = self.best
            return False
        self.bound = plus(totals.cost, times(sources[i].time, totals.left))
        return True

    cdef Wide cutoff(self, double gap) noexcept nogil:
        """The cost from which a plan is not worth finding."""
        # Off the grid, no bound can come closer than the shortfall to a plan without one.
        cdef double tie = TIE if self.data.on_grid else 4 * max(SHORTFALL, self.drift)
        if not self.data.whole:
            return wide(self.best.head * (1 - max(gap, tie)), 0)
        return wide(round_up(self.best.head * (1 - gap)), 0) if gap else self.best

    cdef bint is_settled(self) noexcept nogil:
        return not less(self.bound, self.cutoff(self.gap))

    cdef void lift(self, Wide bound) noexcept nogil:
        self.bound = greater(self.bound, bound)

    cdef double* new_plan(self, Wide cost, Meter* meter) noexcept nogil:
        """Records a better cost, and returns empty volumes for the caller to fill."""
        self.best = cost
        self.improvements += 1
        meter.spent += self.data.count
        return <double*>memset(self.data.volume, 0, self.data.count * sizeof(double))

    cdef void step(self, Meter* meter) noexcept nogil:
        """Dives to the next machine that can finish the demand, or else backs up one choice."""
        cdef const Source* sources = self.sources
        cdef Choice* stack = self.stack
        cdef Py_ssize_t i = self.upcoming, depth = self.depth
        cdef Choice node = after(&stack[depth], sources)
        # If this node fails, so does every smaller number of lots in the last choice.
        cdef bint decisive = self.data.many and depth > 0 and i == stack[depth].source + 1
        while not self.data.many and i < self.count and sources[i].top < node.left:
            node.source, node.lots = i, 1
            depth += 1
            stack[depth] = node
            node = after(&node, sources)
            i += 1
        meter.spent += 15 + 4 * (depth - self.depth)

        if (
            i < self.count
            and less(plus(node.cost, times(sources[i].time, node.left)), self.cutoff(self.gap))
            and not (decisive and node.left > sources[i - 1].handover)
        ):
            node.source = i
            node.lots = round_up(node.left / sources[i].top) if node.left > 0 else 1
            stack[depth + 1] = node
            self.close(&stack[depth + 1], meter)
            stack[depth + 1].lots -= 1
            self.depth, self.upcoming = depth + (node.lots > 1), i + 1
            return

        depth = self.depth - 1 if decisive else self.depth
        if depth == 0:
            self.lift(self.cutoff(self.gap))
            return
        stack[depth].lots -= 1
        self.depth, self.upcoming = depth - (stack[depth].lots == 0), stack[depth].source + 1

    cdef void close(self, Choice* last, Meter* meter) noexcept nogil:
        """Keeps the plan that ends with this choice, if it is the best once its lots shrink."""
        cdef const Source* source = &self.sources[last.source]
        cdef double final = max(last.left, last.lots * source.low)
        cdef double surplus = min(final - last.left, last.room), shed
        cdef Wide cost = plus(last.cost, times(source.time, final))
        cdef Choice* choice = last - 1
        while surplus > 0 and choice != self.stack:
            source = &self.sources[choice.source]
            if not less(minus(cost, times(source.time, surplus)), self.best):
                return
            shed = min(surplus, choice.lots * (source.top - source.low))
            cost = minus(cost, times(source.time, shed))
            surplus -= shed
            choice -= 1
            meter.spent += 5
        if not less(cost, self.best):
            return

        cdef double* volume = self.new_plan(cost, meter)
        volume[self.sources[last.source].machine] = final
        surplus = final - last.left
        choice = last - 1
        while choice != self.stack:
            source = &self.sources[choice.source]
            shed = min(surplus, choice.lots * (source.top - source.low))
            volume[source.machine] = choice.lots * source.top - shed
            surplus -= shed
            choice -= 1

    cdef void mend(self) noexcept nogil:
        """Moves volumes off the grid into their windows, and makes up the shortfall if it can."""
        cdef double* volume = self.data.volume
        cdef double below, above, more, allowance = self.data.allowance
        cdef Wide missing = wide(self.data.demand, 0)
        cdef const Machine* machine
        cdef Py_ssize_t i, position
        for i in range(self.data.count):
            machine = &self.data.machines[i]
            if volume[i] > 0:
                below = most_within(machine, volume[i])
                above = min(machine.limit, least_from(machine, volume[i], allowance))
                volume[i] = below if volume[i] - below < above - volume[i] else above
                accumulate(&missing, -volume[i])
        for position in range(self.count):
            i = self.sources[position].machine
            machine = &self.data.machines[i]
            more = fewest_lots(machine, volume[i], allowance) * machine.top - volume[i]
            more = min(more, normal(missing).head)
            if more > 0:
                volume[i] += more
                accumulate(&missing, -more)

    def branch(self, Control control not None, int64_t steps):
        """Goes on with the search for about this many steps."""
        cdef Meter* meter = &control.meter
        cdef int64_t end = meter.spent + steps
        with nogil:
            while meter.spent < end and not self.is_settled() and not poll(meter, 0):
                self.step(meter)

    def raise_bound(self, double bound):
        """Takes a scaled bound on the plans that use the sources."""
        if 0 < bound < INFINITY:
            self.lift(wide(round_up(bound) if self.data.whole else bound, 0))

    @property
    def settled(self):
        return self.is_settled()

    def write_sources(self, double[::1] unit_time, double[::1] low, double[::1] top):
        """Fills the arrays with the sources' scaled unit times, least lots and largest lots."""
        cdef Py_ssize_t i
        if not unit_time.shape[0] == low.shape[0] == top.shape[0] == self.count:
            raise ValueError("the arrays must have an entry for each source")
        for i in range(self.count):
            unit_time[i] = self.sources[i].time
            low[i] = self.sources[i].low
            top[i] = self.sources[i].top

    def outcome(self):
        """The value of the plan in `data` and a bound, equal only if proved; None if no plan."""
        if self.best.head == INFINITY:
            return None
        cdef Wide cost = self.best
        cdef Py_ssize_t i
        if not self.data.on_grid:
            with nogil:
                self.mend()
                cost = wide(0, 0)
                for i in range(self.data.count):
                    cost = plus(cost, times(self.data.machines[i].time, self.data.volume[i]))
        value = self.data.to_user(cost, self.data.whole)
        if not less(self.bound, self.cutoff(0)) and cost.head <= self.best.head * (1 + MENDING):
            return value, value
        cdef Wide least = lesser(self.bound, self.best)
        least.head *= 1 - self.drift
        bound = self.data.to_user(least, self.data.whole)
        return value, bound if bound < value else nextafter(value, 0)
