"""Time-varying lots for a given cyclic sequence of runs on one machine (Dobson's model).

Each lot lasts until its item's next run. With the period scaled to 1, z periods per unit of time
and idle time u_k before run k, the spans L solve a linear system,

    L_k = sum over the runs l from k up to its item's next of (r_l L_l + s_l+1 z + u_l+1),

and the cost z sum(K) + sum(F_k L_k^2) / z is convex in (z, u), on z sum(s) + sum(u) = 1 - sum(r).
Sweeps backwards in time solve the system, sweeps forwards solve its adjoint, and projected gradient
steps move (z, u); each is O(runs). Every item's spans always add up to 1, so the timetable is real
wherever the iteration stops, and `true_cost` values it from its stock levels.
"""
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.cyclic.data cimport Share, nothing, plus


# Tuning.
cdef enum:
    MAX_ROUGH_STEPS = 30  # of the gradient method, at a precision above 1e-6
    MAX_FINE_STEPS = 200
    MAX_SWEEPS = 60  # to solve the linear system

cdef double FIRST_STEP = 0.25, MAX_STEP = 100  # over the total holding rate
cdef double MIN_GAIN = 0.01  # in two steps, as a share of the precision
cdef double HOPE = 4  # the gain still to come is taken as at most so many times the last two


# Times are shares of the period.
cdef struct Run:
    int item
    double idle  # before its setup
    double span  # how long its lot lasts
    double start
    double slope  # of the holding cost, for time added just after it


cdef struct Sequence:
    int count
    double rate  # periods per unit of time
    double cost
    Run* runs


cdef class LotSizer:
    cdef Arena arena
    cdef int n
    cdef const Share* items
    cdef Share total
    cdef double* stretch
    cdef double* mark
    cdef double* cover
    cdef double* lowest
    cdef Run* earlier
    cdef int64_t work

    cdef int prepare(self, const Share* items, int n, int max_runs, Arena arena) except -1:
        """The items need some holding cost, and some setup cost or time."""
        cdef int j
        self.arena, self.items, self.n, self.total = arena, items, n, nothing()
        self.stretch = <double*>arena.need(n, 4 * sizeof(double))
        self.mark, self.cover = self.stretch + n, self.stretch + 2 * n
        self.lowest = self.stretch + 3 * n
        self.earlier = <Run*>arena.need(max_runs, sizeof(Run))
        for j in range(n):
            self.total = plus(self.total, items[j])
            self.stretch[j] = 1 / (1 - items[j].load)
        return 0

    cdef void size(self, Sequence* sequence, double worth_below, double precision) noexcept nogil:
        """Improves the sequence's rate, idle times and spans, and estimates its cost.

        It gives up once the cost is unlikely to fall under `worth_below`.
        """
        cdef Share setups = nothing()
        cdef double gain, recent = 0, spare = max(0.0, 1 - self.total.load)
        cdef double step = FIRST_STEP / self.total.holding
        cdef int k, turn, turns = MAX_ROUGH_STEPS if precision > 1e-6 else MAX_FINE_STEPS
        for k in range(sequence.count):
            setups = plus(setups, self.items[sequence.runs[k].item])
        if setups.setup_time > 0:
            sequence.rate = min(sequence.rate, spare / setups.setup_time)
        self.spread_idle(sequence, spare - setups.setup_time * sequence.rate)
        sequence.cost = self.settle(sequence, precision) / sequence.rate
        sequence.cost += setups.setup_cost * sequence.rate
        for turn in range(turns):
            gain = self.descend(sequence, setups, &step, precision)
            if turn and gain + recent <= MIN_GAIN * precision * sequence.cost:
                break
            if turn and sequence.cost - HOPE * (gain + recent) > worth_below:
                break
            recent = gain

    cdef double descend(
        self, Sequence* sequence, Share setups, double* step, double precision
    ) noexcept nogil:
        """One projected gradient step with a line search; returns its gain."""
        cdef Run* runs = sequence.runs
        cdef const Share* item
        cdef int k, count = sequence.count
        cdef double spare = max(0.0, 1 - self.total.load), rate = sequence.rate
        cdef double slope, idle = 0, on_idle = 0, on_setups = 0, least = INFINITY, holding = 0
        self.find_slopes(sequence)
        memcpy(self.earlier, runs, count * sizeof(Run))
        slope = runs[count - 1].slope
        for k in range(count):
            item = &self.items[runs[k].item]
            holding += item.holding * runs[k].span * runs[k].span
            idle, on_idle = idle + runs[k].idle, on_idle + runs[k].idle * slope
            on_setups, least = on_setups + item.setup_time * slope, min(least, slope)
            runs[k].idle -= step[0] * slope
            slope = runs[k].slope
        # The best rate if the holding term were linear in the time that setups take from idling.
        on_setups -= setups.setup_time * (on_idle / idle if idle > 1e-12 else least)
        sequence.rate = 2 * rate
        if setups.setup_cost > 0:
            slope = sqrt(max(0.0, holding - on_setups * rate) / setups.setup_cost)
            sequence.rate = min(sequence.rate, max(0.5 * rate, slope))
        if setups.setup_time > 0:
            sequence.rate = min(sequence.rate, spare / setups.setup_time)
        self.spread_idle(sequence, spare - setups.setup_time * sequence.rate)
        self.settle(sequence, precision)

        # The spans are linear along the step, so the cost there is known in closed form.
        cdef double change, linear = 0, square = 0, distance = 0, faster = sequence.rate - rate
        for k in range(count):
            item = &self.items[runs[k].item]
            change = runs[k].span - self.earlier[k].span
            linear += 2 * item.holding * self.earlier[k].span * change
            square += item.holding * change * change
            change = runs[k].idle - self.earlier[k].idle + item.setup_time * faster
            distance += change * change
        if square > 0 and distance > 0:
            step[0] = min(distance / (2 * square), MAX_STEP / self.total.holding)
        cdef double costs[3]
        cdef double share
        for k in range(3):
            share = k / 2.0
            costs[k] = (holding + share * (linear + share * square)) / (rate + share * faster)
            costs[k] += setups.setup_cost * (rate + share * faster)
        change = 4 * (costs[0] - 2 * costs[1] + costs[2])
        share = 0.5 + (costs[0] - costs[2]) / change if change > 0 else 1
        share = min(1.0, max(0.0, share))
        if share < 1:
            for k in range(count):
                runs[k].idle += (1 - share) * (self.earlier[k].idle - runs[k].idle)
                runs[k].span += (1 - share) * (self.earlier[k].span - runs[k].span)
            sequence.rate = rate + share * faster
        sequence.cost = (holding + share * (linear + share * square)) / sequence.rate
        sequence.cost += setups.setup_cost * sequence.rate
        self.work += 60 + 10 * count
        return max(0.0, costs[0] - sequence.cost)

    cdef void spread_idle(self, Sequence* sequence, double idle) noexcept nogil:
        """Projects the idle times onto those that are not negative and add up to `idle`."""
        cdef Run* runs = sequence.runs
        cdef double total, level = -INFINITY
        cdef int k, above, before = -1
        if not idle > 0:
            for k in range(sequence.count):
                runs[k].idle = 0
            return
        while True:
            total, above = 0, 0
            for k in range(sequence.count):
                if runs[k].idle > level:
                    total, above = total + runs[k].idle, above + 1
            self.work += 2 * sequence.count
            if above == before or not above:
                break
            level, before = max(level, (total - idle) / above), above
        total = 0
        for k in range(sequence.count):
            runs[k].idle = max(0.0, runs[k].idle - level)
            total += runs[k].idle
        # Rounding in the projection must not lengthen or shorten the period.
        for k in range(sequence.count):
            runs[k].idle = runs[k].idle * (idle / total) if total > 0 else idle / sequence.count

    cdef void lay_out(self, Sequence* sequence) noexcept nogil:
        """Scales each item's spans to add up to 1, and sets the starts."""
        cdef Run* run
        cdef double clock = 0
        cdef int j, k
        for j in range(self.n):
            self.cover[j] = 0
        for k in range(sequence.count):
            sequence.runs[k].span = max(sequence.runs[k].span, 1e-30)
            self.cover[sequence.runs[k].item] += sequence.runs[k].span
        for k in range(sequence.count):
            run = &sequence.runs[k]
            run.span /= self.cover[run.item]
            run.start = clock + (run.idle + self.items[run.item].setup_time * sequence.rate)
            clock = run.start + self.items[run.item].load * run.span

    cdef double settle(self, Sequence* sequence, double precision) noexcept nogil:
        """Makes each lot last until its item's next run, and returns sum(F L^2)."""
        cdef Run* run
        cdef double clock, span, change, holding = 0
        cdef int k
        self.lay_out(sequence)
        for _ in range(MAX_SWEEPS):
            for k in range(sequence.count - 1, -1, -1):
                self.mark[sequence.runs[k].item] = sequence.runs[k].start + 1
            clock, change = 1, 0
            for k in range(sequence.count - 1, -1, -1):
                run = &sequence.runs[k]
                span = (self.mark[run.item] - clock) * self.stretch[run.item]
                change += fabs(span - run.span)
                run.span = span
                self.mark[run.item] = clock = clock - self.items[run.item].load * span
                clock -= run.idle + self.items[run.item].setup_time * sequence.rate
            self.lay_out(sequence)
            self.work += 30 + 12 * sequence.count
            if change <= precision * self.n:
                break
        for k in range(sequence.count):
            run = &sequence.runs[k]
            holding += self.items[run.item].holding * run.span * run.span
        return holding

    cdef void find_slopes(self, Sequence* sequence) noexcept nogil:
        """Two sweeps towards the gradient of sum(F L^2), up to a constant.

        It is the sum over the items of y at each one's latest run, y_k = 2 F L_k + r slope_k.
        """
        cdef Run* run
        cdef const Share* item
        cdef double slope, change, done
        cdef int k
        for _ in range(2):
            for k in range(sequence.count):
                run = &sequence.runs[k]
                item = &self.items[run.item]
                self.mark[run.item] = 2 * item.holding * run.span + item.load * run.slope
            change = slope = sequence.runs[sequence.count - 1].slope
            for k in range(sequence.count):
                run = &sequence.runs[k]
                item = &self.items[run.item]
                done = 2 * item.holding * run.span - self.mark[run.item] + item.load * slope
                done *= self.stretch[run.item]
                self.mark[run.item] += done
                run.slope = slope = slope + done
            # The slope must repeat with the period; its drift is what converges slowly.
            slope, done = (slope - change) / self.total.load, 0
            for k in range(sequence.count):
                run = &sequence.runs[k]
                done += self.items[run.item].load * run.span
                run.slope -= slope * done + change
        self.work += 20 * sequence.count

    cdef double true_cost(self, Sequence* sequence) noexcept nogil:
        """The cost with the least opening stocks that never run out.

        Counted in time, an item's stock at a run is the spans made so far less the start.
        """
        cdef Run* run
        cdef const Share* item
        cdef double stock, setup_cost = 0, holding = 0
        cdef int j, k
        self.lay_out(sequence)
        for j in range(self.n):
            self.cover[j], self.lowest[j] = 0, INFINITY
        for k in range(sequence.count):
            run = &sequence.runs[k]
            self.lowest[run.item] = min(self.lowest[run.item], self.cover[run.item] - run.start)
            self.cover[run.item] += run.span
        for j in range(self.n):
            self.cover[j] = 0
        for k in range(sequence.count):
            run = &sequence.runs[k]
            item = &self.items[run.item]
            stock = self.cover[run.item] - run.start - self.lowest[run.item]
            holding += item.holding * run.span * (run.span + 2 * stock * self.stretch[run.item])
            setup_cost += item.setup_cost
            self.cover[run.item] += run.span
        self.work += 15 * sequence.count
        return setup_cost * sequence.rate + holding / sequence.rate
