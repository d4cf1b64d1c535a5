"""Simulated annealing over setups, with the lots of each trial sized by the dual simplex method.

After Meyr, the threshold is drawn first, so that most trials end before a single pivot. Overtime,
shortage and excess stock are allowed at prices that rise where they occur.
"""
from libc.math cimport INFINITY, ceil, fabs, floor
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.capacitated.data cimport ProblemData, Line
from lotsched._core.capacitated.simplex cimport (
    OPTIMAL,
    OUT_OF_MEMORY,
    PAUSED,
    Outcome,
    Simplex,
    Variable,
)
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_log
from lotsched._core.common.rng cimport random_below, random_unit

import numpy as np

cdef enum:
    DRAWS = 1024
    MAX_TRIAL_PIVOTS = 300

cdef double SECOND_MOVE = 0.2, KEEP_CONTINUED = 0.6, AT_A_VIOLATION = 0.5
# At each review a violation's price rises, and all others a little; with none, all fall.
cdef double RISE = 1.3, GENERAL_RISE = 1.02, FALL = 0.93, LOWEST_PRICE = 0.05, HIGHEST_PRICE = 1e5
cdef double VIOLATED = 1e-9
# In a large program a dive is slow, and only made where rounding ahead loses more of the cost.
cdef int ROWS_FOR_A_QUICK_DIVE = 400
cdef double SLIGHT_LOSS = 5e-4
cdef double LEAST_RESERVE = 0.25  # few of a slot's lots are fractions
cdef int64_t UNLIMITED = 1LL << 60


cdef struct Penalties:  # where the limit of each penalty column lies; -1 if it has no such place
    const int* machine
    const int* product
    const int* period


cdef class Annealer:
    """The program's last columns are the `penalties`, each the excess over some limit."""

    cdef Arena arena
    cdef ProblemData data
    cdef Schedule schedule
    cdef Simplex lp
    cdef Control unhurried  # for a dive, which would be lost if a slice of work ended within it
    cdef uint64_t rng
    cdef double[DRAWS] exponentials
    cdef int[DRAWS] moves
    cdef Penalties penalties
    cdef int first_penalty, violation_count, first_period, period_count
    cdef int* violations
    cdef double forbidden_price, base_forbidden_price
    cdef bint is_solved, is_stuck, whole_trials
    cdef double current, hot, cooling, temperature, leeway
    cdef int64_t spent, length, next_review, next_harvest
    cdef readonly double best_cost, rounding_loss
    cdef int* best_counts
    cdef int* best_lots
    cdef double* best_made
    cdef int best_total

    def __init__(
        self, Schedule schedule, penalties, move_shares, forbidden_price, seed, Arena arena
    ):
        self.arena, self.schedule, self.rng = arena, schedule, seed
        self.data, self.lp = schedule.data, schedule.lp
        self.penalties.machine = self.data.ints(penalties.machine)
        self.penalties.product = self.data.ints(penalties.product)
        self.penalties.period = self.data.ints(penalties.period)
        self.first_penalty = self.lp.columns - len(penalties.period)
        self.violations = <int*>arena.need(len(penalties.period) + 1, sizeof(int))
        self.forbidden_price = self.base_forbidden_price = forbidden_price
        cdef int64_t periods = self.data.periods, width = 0
        cdef int index
        for index in range(self.data.machines):
            width += self.data.lines[index].width
        self.best_counts = <int*>arena.need(self.data.machines * periods, sizeof(int))
        self.best_lots = <int*>arena.need(width * periods + 1, sizeof(int))
        self.best_made = <double*>arena.need(self.data.routes * periods + 1, sizeof(double))
        edges = np.cumsum(move_shares[:MOVE_COUNT], dtype=float)
        draws = (np.arange(DRAWS) + 0.5) / DRAWS * edges.max()
        for index, move in enumerate(np.searchsorted(edges, draws)):
            self.moves[index] = move
            self.exponentials[index] = -portable_log((index + 0.5) / DRAWS)
        self.best_cost, self.leeway = INFINITY, 1

    def load(self, const int64_t[::1] slots, const int64_t[::1] routes):
        """Takes setups in running order; false, and no change, if a slot cannot hold its own."""
        cdef Py_ssize_t index
        cdef Slot* draft
        cdef const Line* line
        for index in range(self.data.machines * self.data.periods):
            self.schedule.draft(index).count = 0
        for index in range(slots.shape[0]):
            draft, line = self.schedule.draft(slots[index]), line_of(self.schedule, slots[index])
            insert(line, draft, draft.count, routes[index] - line.first)
        for index in range(self.data.machines * self.data.periods):
            if self.schedule.drafts[index].count > line_of(self.schedule, index).width:
                self.schedule.discard()
                return False
        self.schedule.setup_cost = 0
        for index in range(self.data.machines * self.data.periods):  # rid of drift
            self.schedule.setup_cost += self.schedule.slots[index].cost
        if not self.schedule.measure(False, False):
            self.schedule.discard()
            return False
        self.schedule.impose()
        self.schedule.commit()
        self.is_solved = self.is_stuck = False
        return True

    def begin_cycle(self, double steps, double hot, double cold, bint whole_trials, periods):
        """Starts to cool, with moves in this range of periods. `whole_trials` rounds each."""
        self.first_period, self.period_count = periods.start, len(periods)
        self.length = <int64_t>min(steps, UNLIMITED)
        self.hot, self.cooling = hot, portable_log(cold / hot)
        self.spent = self.next_review = self.next_harvest = 0
        self.best_cost, self.whole_trials, self.is_solved = INFINITY, whole_trials, False
        self.rounding_loss = 0

    def follow(self, const double[::1] guide, double leeway):
        """Sets a relaxed plan, if any, that trials go against only with the chance `leeway`."""
        cdef int cell
        if guide is None:
            self.leeway = 1
            return
        self.leeway = leeway
        for cell in range(guide.shape[0]):
            self.schedule.guide[cell] = guide[cell]

    def reset_prices(self):
        cdef int column
        for column in range(self.first_penalty, self.lp.columns):
            self.lp.cost[column] = self.lp.true_cost[column]
        self.forbidden_price = self.base_forbidden_price
        self.lp.needs_factors, self.is_solved = True, False

    @property
    def stuck(self):
        """Whether the setups that were loaded could not be sized at all."""
        return self.is_stuck

    def best(self):
        """The cycle's best: each setup's slot and route, and what is made by route and period."""
        cdef int slots = self.data.machines * self.data.periods
        cdef int cells = self.data.routes * self.data.periods
        return (
            np.repeat(np.arange(slots), np.asarray(<int[:slots]>self.best_counts)),
            np.array(<int[:self.best_total + 1]>self.best_lots, np.int64)[:self.best_total],
            np.array(<double[:cells + 1]>self.best_made)[:cells].reshape(-1, self.data.periods),
        )

    def advance(self, Control control, double enough):
        """Anneals up to a plan that costs `enough`, and says whether the cycle is over."""
        cdef Meter* meter = &control.meter
        cdef int64_t offset = self.spent - meter.spent
        self.unhurried = Control(control.alarm)
        cdef bint over = False
        cdef Outcome outcome = OPTIMAL
        with nogil:
            while not over and self.best_cost > enough and not poll(meter, 60):
                if not self.is_solved:
                    outcome = self.size_lots(meter)
                    self.is_stuck = over = outcome != OPTIMAL and outcome != PAUSED
                    continue
                self.spent = offset + meter.spent
                over = self.spent >= self.length
                if self.current < self.best_cost * (1 - 1e-10):
                    if over or self.spent >= self.next_harvest:
                        self.harvest(&self.unhurried.meter)
                        self.charge(meter)
                        self.next_harvest = self.spent + 5 * (offset + meter.spent - self.spent)
                if over:
                    break
                if self.spent >= self.next_review:
                    self.review()
                else:
                    self.try_move(meter)
        if outcome == OUT_OF_MEMORY:
            raise MemoryError("the linear program's factors do not fit")
        return over

    cdef Outcome size_lots(self, Meter* meter) noexcept nogil:
        cdef int64_t pivots = 1000 + 50 * <int64_t>self.lp.rows
        cdef Outcome outcome = self.lp.solve(INFINITY, False, pivots, meter)
        if outcome == OPTIMAL:
            self.is_solved = True
            self.current = self.lp.objective
            if self.whole_trials:
                self.lp.begin_trial()
                self.current = INFINITY
                if self.round_lots(INFINITY, &self.unhurried.meter):
                    self.current = self.lp.objective
                self.lp.undo_trial()
                self.charge(meter)
            self.current += (
                self.schedule.setup_cost + self.forbidden_price * self.schedule.forbidden
            )
        return outcome

    cdef void charge(self, Meter* meter) noexcept nogil:
        meter.spent += self.unhurried.meter.spent
        self.unhurried.meter.spent = self.unhurried.meter.next_look = 0

    cdef void review(self) noexcept nogil:
        """Cools, and moves the prices of violations."""
        self.temperature = self.hot * portable_exp(self.cooling * self.spent / max(self.length, 1))
        self.next_review = self.spent + max(self.length // 1000, 20 * self.lp.factor.factor_work)
        self.list_violations()
        cdef bint violated = self.violation_count or self.schedule.forbidden
        cdef double factor = GENERAL_RISE if violated else FALL, base, price
        cdef int column
        for column in range(self.first_penalty, self.lp.columns):
            base = self.lp.true_cost[column]
            price = self.lp.cost[column] * factor
            if self.lp.variables[column].value > VIOLATED:
                price *= RISE
            price = max(LOWEST_PRICE * base, min(price, HIGHEST_PRICE * base))
            if price != self.lp.cost[column]:
                self.lp.cost[column], self.lp.needs_factors, self.is_solved = price, True, False
        if self.schedule.forbidden:
            price = min(RISE * self.forbidden_price, HIGHEST_PRICE * self.base_forbidden_price)
            self.forbidden_price, self.is_solved = price, False

    cdef void list_violations(self) noexcept nogil:
        cdef int column
        self.violation_count = 0
        for column in range(self.first_penalty, self.lp.columns):
            self.violations[self.violation_count] = column - self.first_penalty
            self.violation_count += self.lp.variables[column].value > VIOLATED / 100
        self.lp.factor.work += 2 * (self.lp.columns - self.first_penalty)

    cdef void propose(self) noexcept nogil:
        cdef int periods = self.data.periods
        cdef int period = self.first_period + random_below(&self.rng, self.period_count)
        cdef int route = random_below(&self.rng, self.data.routes), penalty, latest_period
        if self.violation_count and random_unit(&self.rng) < AT_A_VIOLATION:
            penalty = self.violations[random_below(&self.rng, self.violation_count)]
            latest_period = self.penalties.period[penalty]
            period = min(nearby_period(latest_period, periods, &self.rng), latest_period)
            route = self.route_near(penalty, route)
        cdef int machine = self.data.machine_of[route]
        cdef const Line* line = self.data.lines + machine
        cdef Move move
        while True:
            move = <Move>self.moves[random_below(&self.rng, DRAWS)]
            make_move(
                self.schedule, move, machine * periods + period, route - line.first, &self.rng
            )
            if random_unit(&self.rng) > SECOND_MOVE:
                return
            if random_below(&self.rng, 2):
                period = nearby_period(period, periods, &self.rng)
            route = line.first + random_below(&self.rng, line.count)

    cdef int route_near(self, int penalty, int fallback) noexcept nogil:
        """Draws a route of the penalty's machine or product, if it has one."""
        cdef int machine = self.penalties.machine[penalty]
        cdef int product = self.penalties.product[penalty]
        cdef int first, count
        if machine >= 0 and self.data.lines[machine].count:
            first, count = self.data.lines[machine].first, self.data.lines[machine].count
            return first + random_below(&self.rng, count)
        if product >= 0:
            first = self.data.product_start[product]
            count = self.data.product_start[product + 1] - first
            if count:
                return self.data.by_product[first + random_below(&self.rng, count)]
        return fallback

    cdef void try_move(self, Meter* meter) noexcept nogil:
        self.propose()
        cdef bint keep_continued = random_unit(&self.rng) < KEEP_CONTINUED
        if not self.schedule.measure(keep_continued, True):
            self.schedule.discard()
            return
        cdef double fixed = (
            self.schedule.draft_setup_cost + self.forbidden_price * self.schedule.draft_forbidden
        )
        cdef double cutoff = self.current - fixed
        cutoff += self.temperature * self.exponentials[random_below(&self.rng, DRAWS)]
        self.lp.begin_trial()
        self.schedule.impose()
        cdef bint passes = not self.schedule.strays or random_unit(&self.rng) <= self.leeway
        passes = passes and self.lp.solve(cutoff, True, MAX_TRIAL_PIVOTS, meter) == OPTIMAL
        cdef double value = self.lp.objective
        if passes and self.whole_trials:
            passes, value = self.round_lots(cutoff, meter), self.lp.objective
            if passes:
                self.lp.undo_trial()
                self.lp.begin_trial()
                self.schedule.impose()
                passes = self.lp.solve(INFINITY, False, MAX_TRIAL_PIVOTS, meter) == OPTIMAL
        if passes:
            self.lp.keep_trial()
            self.schedule.commit()
            self.current = fixed + value
        else:
            self.lp.undo_trial()
            self.schedule.discard()

    cdef void harvest(self, Meter* meter) noexcept nogil:
        """Records the setups, if they beat the best with no violation and in whole units."""
        cdef double cutoff, relaxed, allowance
        cdef int attempt
        cdef bint is_whole, is_done = self.schedule.forbidden
        for attempt in range(3):
            if is_done:
                return
            cutoff = self.best_cost - self.schedule.setup_cost
            self.lp.begin_trial()
            is_done = not self.size_within_limits(cutoff, meter)
            if not is_done:
                relaxed = self.lp.objective
                allowance = SLIGHT_LOSS * (relaxed + self.schedule.setup_cost)
                if not self.data.discrete:
                    is_whole = True
                elif attempt == (1 if self.lp.rows > ROWS_FOR_A_QUICK_DIVE else 0):
                    is_whole = self.round_lots(cutoff, meter)
                    allowance = INFINITY
                else:
                    is_whole = self.round_ahead(
                        1 if attempt == 2 else LEAST_RESERVE, cutoff + allowance, meter
                    )
                if is_whole and self.lp.objective <= cutoff:
                    self.record()
                    self.rounding_loss = self.lp.objective - relaxed
                elif attempt == 2:
                    self.rounding_loss = max(self.rounding_loss, cutoff - relaxed)
                is_done = is_whole and self.lp.objective <= relaxed + allowance
            self.lp.undo_trial()

    cdef bint size_within_limits(self, double cutoff, Meter* meter) noexcept nogil:
        cdef int column
        self.list_violations()
        if self.violation_count or self.data.discrete:
            for column in range(self.first_penalty, self.lp.columns):
                self.lp.set_bounds(column, 0, 0)
        return self.lp.solve(cutoff, True, MAX_TRIAL_PIVOTS + self.lp.rows, meter) == OPTIMAL

    cdef void record(self) noexcept nogil:
        cdef int slot, position, cell, cells = self.data.routes * self.data.periods
        cdef const Slot* setups
        self.best_cost, self.best_total = self.lp.objective + self.schedule.setup_cost, 0
        for slot in range(self.data.machines * self.data.periods):
            setups = self.schedule.slots + slot
            self.best_counts[slot] = setups.count
            for position in range(setups.count):
                self.best_lots[self.best_total] = (
                    line_of(self.schedule, slot).first + unmarked(setups.lots[position])
                )
                self.best_total += 1
        for cell in range(cells):
            self.best_made[cell] = self.lp.variables[cell].value
        self.lp.factor.work += 3 * cells

    cdef bint round_lots(self, double cutoff, Meter* meter) noexcept nogil:
        """Dives to whole units, within a trial: each fraction goes the way that costs less."""
        cdef int cells = self.data.routes * self.data.periods, position = 0, column, clean = 0
        cdef int64_t dives = 20 + 2 * <int64_t>self.lp.rows
        cdef double unit, units, below, low, high, before, down
        cdef Variable* variable
        while clean < self.lp.rows:
            position, clean = (position + 1) % self.lp.rows, clean + 1
            column = self.lp.basis[position]
            self.lp.factor.work += 6
            if column >= cells:
                continue
            variable = self.lp.variables + column
            unit = self.data.unit[self.data.product_of[column // self.data.periods]]
            units = variable.value / unit
            if fabs(units - floor(units + 0.5)) <= 1e-7 + 1e-13 * units:
                continue
            dives -= 1
            if dives < 0:
                return False
            clean, below, before = 0, floor(units) * unit, self.lp.objective
            low, high = variable.low, variable.high
            down = self.cost_within(column, low, below, cutoff, meter)
            if down <= before + 1e-9:
                continue
            if self.cost_within(column, below + unit, high, min(down, cutoff), meter) < INFINITY:
                continue
            if down == INFINITY or self.cost_within(column, low, below, cutoff, meter) == INFINITY:
                return False
        return True

    cdef bint round_ahead(self, double share, double cutoff, Meter* meter) noexcept nogil:
        """Rounds up what has been made so far, within a trial. No lot gains a whole unit.

        A dive can strand among full slots. Here each first holds back time for that gain.
        """
        cdef int periods = self.data.periods, product, period, index, cell
        cdef int64_t pivots = MAX_TRIAL_PIVOTS + self.lp.rows
        cdef double made, whole, unit, units
        cdef const Variable* lot
        self.reserve_time(share)
        if self.lp.solve(cutoff, True, pivots, meter) != OPTIMAL:
            return False
        for product in range(self.data.products):
            made, whole, unit = 0, 0, self.data.unit[product]
            for period in range(periods):
                for index in range(
                    self.data.product_start[product], self.data.product_start[product + 1]
                ):
                    cell = self.data.by_product[index] * periods + period
                    lot = self.lp.variables + cell
                    made += lot.value / unit
                    units = ceil(made - 1e-7 - 1e-13 * made) - whole
                    units = min(max(units, lot.low / unit), floor(lot.high / unit))
                    whole += units
                    self.lp.set_bounds(cell, units * unit, units * unit)
        self.reserve_time(0)
        return self.lp.solve(cutoff, True, pivots, meter) == OPTIMAL

    cdef void reserve_time(self, double share) noexcept nogil:
        """Keeps free, in each slot, this share of the time for one unit of each of its lots."""
        cdef int slot, route, row
        cdef double left, spare, reserve, unit
        cdef const Line* line
        cdef const Variable* lot
        for slot in range(self.data.machines * self.data.periods):
            if self.data.capacity[slot] == INFINITY:
                continue
            line, row = line_of(self.schedule, slot), capacity_variable(self.schedule, slot)
            left = spare = self.data.capacity[slot] - self.schedule.slots[slot].time
            reserve = 0
            for route in range(line.first, line.first + line.count):
                lot = self.lp.variables + route * self.data.periods + slot % self.data.periods
                spare -= self.data.unit_time[route] * lot.low
                if lot.high > lot.low:
                    unit = self.data.unit[self.data.product_of[route]]
                    reserve += self.data.unit_time[route] * unit
            left = (left - max(min(share * reserve, spare), 0)) / self.schedule.time_scale[slot]
            self.lp.set_bounds(
                row, self.lp.variables[row].low, max(left, self.lp.variables[row].low)
            )
        self.lp.factor.work += 10 * self.data.routes * self.data.periods

    cdef double cost_within(
        self, int column, double low, double high, double cutoff, Meter* meter
    ) noexcept nogil:
        if low > high:
            return INFINITY
        self.lp.set_bounds(column, low, high)
        if self.lp.solve(cutoff, True, MAX_TRIAL_PIVOTS, meter) != OPTIMAL:
            return INFINITY
        return self.lp.objective
