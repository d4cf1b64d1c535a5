"""The local search of an order book: ruin and recreate under simulated annealing.

Only the sequences are decided. Every lot is made as early as its place allows.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_log
from lotsched._core.orders.data cimport ProblemData

import numpy as np

include "state.pxi"
include "timing.pxi"
include "edits.pxi"
include "places.pxi"
include "insertion.pxi"
include "neighbours.pxi"
include "ruin.pxi"
include "sizing.pxi"
include "exchanges.pxi"
include "annealing.pxi"
include "population.pxi"
include "tables.pxi"


cdef enum:
    MOVES_AT_ONE_HEAT = 16
    FEWEST_TO_COUNT = 12  # a cycle is as long as for so many orders, at least
    CONSTRUCTION_REACH = 2


# The best plan of all joins a population at this share of its life; sooner, it would take over.
cdef double RECORD_JOINS = 0.7


@cython.final
cdef class Annealer:
    """One thread's search. `lotsched.orders.search` describes the arguments."""

    cdef Plan plan
    cdef Cycle cycle
    cdef Population population
    cdef Saved record  # the best plan of all cycles
    cdef Saved scratch
    cdef bint has_news  # a record from elsewhere, which the population has not seen
    cdef int64_t moves, moves_in_all  # of the cycle that breeding is in
    cdef int64_t* shuffled
    cdef int64_t charged  # the steps that controls have been told of
    cdef ProblemData data
    cdef Arena arena
    cdef const int64_t[::1] by_date

    def __init__(
        self, ProblemData data, by_date, const double[::1] most_lots, int piece_limit, scale,
        tuning, uint64_t seed, memory_limit, int64_t table_bytes,
    ):
        cdef Plan* plan = &self.plan
        cdef int index
        self.data, self.by_date, self.arena = data, by_date, Arena(memory_limit)
        plan.scale, plan.tuning, plan.random = scale, tuning, seed
        plan.per_time, plan.per_cost = 1 / plan.scale.duration, 1 / plan.scale.cost
        plan.piece_limit, plan.by_date = piece_limit, &self.by_date[0]
        lay_out(plan, data, &most_lots[0], self.arena)
        tabulate_changeovers(plan, self.arena, table_bytes // sizeof(float))
        self.record, self.scratch = no_plan(plan, self.arena), no_plan(plan, self.arena)
        for index in range(THRESHOLDS):
            self.cycle.thresholds[index] = <float>-portable_log((index + 0.5) / <double>THRESHOLDS)
        self.cycle.severity = 1
        plan.penalty = least_penalty(plan, &self.cycle)
        clear(plan)
        renew_dates(plan)

    @property
    def cost(self):
        """Of the best plan; infinite while every plan has broken a rule."""
        return INFINITY if self.record.fault else self.record.cost

    @property
    def memory(self):
        return self.arena.used

    def construct(self):
        """Makes a first plan, whatever the limits."""
        cdef bint fits
        with nogil:
            fits = self.build(self.plan.by_date, CONSTRUCTION_REACH)
        if not fits:
            raise MemoryError("a copy of the plan does not fit")
        self.note_best()
        self.charged = self.plan.steps

    cdef bint build(self, const int64_t* orders, int reach) noexcept nogil:
        cdef Plan* plan = &self.plan
        plan.work_price = plan.tuning.first_price * plan.scale.cost / plan.scale.duration
        plan.setup_price = plan.setup_time_cost + plan.work_price
        plan.makespan_target, plan.until_blink = 0, ANY_LOTS
        cdef bint fits = construct(plan, orders, reach)
        plan.until_blink = 1
        return fits

    def adopt(
        self, const int64_t[::1] machines, const int64_t[::1] orders, const double[::1] quantities,
        double cost,
    ):
        """Takes a feasible plan as its best, unless that has more pieces than it has room for."""
        cdef double[::1] missing = np.empty(self.plan.order_count)
        if gather(&self.plan, machines, orders, quantities, missing, &self.scratch):
            self.scratch.cost, self.scratch.fault = cost, 0
            copy_saved(&self.record, &self.scratch)
            self.has_news = True

    def best_lots(self):
        """The machine, order and quantity of each lot of the best plan or the closest attempt."""
        cdef const Entry* entry
        cdef const Way* way
        cdef Py_ssize_t count = 0
        cdef int index, lots_left
        cdef double missing
        for index in range(self.record.count):
            count += lots_of(&self.plan, self.record.entries + index)
        places, quantities = np.empty((2, count), np.int64), np.empty(count)
        cdef int64_t[:, ::1] place = places
        cdef double[::1] quantity = quantities
        count = 0
        for index in range(self.record.count):
            entry = self.record.entries + index
            way = way_of(&self.plan, self.plan.orders[entry.order].product, entry.machine)
            missing = entry.share
            for lots_left in range(lots_of(&self.plan, entry), 0, -1):
                place[0, count], place[1, count] = entry.machine, entry.order
                quantity[count] = next_lot(way, missing, lots_left)
                missing -= quantity[count]
                count += 1
        return places[0], places[1], quantities

    def start(self, double first_heat):
        """Begins a cycle from the best plan."""
        cdef Plan* plan = &self.plan
        self.resume(&self.record)
        with nogil:
            start_cycle(plan, &self.cycle, first_heat, self.last_heat(), plan.tuning.grace)

    def anneal(self, Control control, double progress, double enough):
        """Cools to this share of the cycle within the control's steps, or to a cost of `enough`.

        Returns the mean value of its plans, the later ones weighing more.
        """
        cdef Meter* meter = &control.meter
        cdef double begin = self.cycle.progress, spent = meter.spent, steps = max(control.left, 1)
        cdef bint stops = False
        cdef double weight = 0, weights = 0, total = 0, done
        with nogil:
            while not stops and (self.plan.best.fault or self.plan.best.cost > enough):
                done = min((meter.spent - spent) / steps, 1)
                cool_to(&self.plan, &self.cycle, min(begin + (progress - begin) * done, 1))
                stops = self.make_some_moves(meter)
                weight += 1
                weights, total = weights + weight, total + weight * plan_value(&self.plan)
            self.cycle.progress = min(progress, 1)
            self.note_best()
        return total / weights if weights else -INFINITY

    def finish(self):
        with nogil:
            end_cycle(&self.plan, &self.cycle)
            self.note_best()

    cdef bint make_some_moves(self, Meter* meter) noexcept nogil:
        """Says whether to stop."""
        cdef int64_t steps
        cdef int _
        self.plan.avx2 = meter.avx2
        for _ in range(max(MOVES_AT_ONE_HEAT, self.plan.order_count // 16)):
            make_moves(&self.plan, &self.cycle)
            steps, self.charged = self.plan.steps - self.charged, self.plan.steps
            if poll(meter, steps):
                return True
        return False

    cdef double last_heat(self) noexcept nogil:
        """Colder if orders cost little in the best plan, as when nobody pays the high costs."""
        cdef const Plan* plan = &self.plan
        cdef double each = self.record.cost * plan.per_cost / plan.order_count
        return max(min(plan.tuning.last_heat, plan.tuning.last_share * each), 1e-12)

    cdef void note_best(self) noexcept nogil:
        if is_better(self.plan.best.cost, self.plan.best.fault, &self.record):
            copy_saved(&self.record, &self.plan.best)

    def follow(self, Annealer leader):
        """Takes the leader's cycle and its plan at hand, to go on from there by other moves."""
        cdef Plan* plan = &self.plan
        save(&leader.plan, &self.scratch)
        copy_saved(&plan.best, &leader.plan.best)
        self.cycle, plan.makespan_target = leader.cycle, leader.plan.makespan_target
        if plan.grace != leader.plan.grace or plan.penalty != leader.plan.penalty:
            plan.grace, plan.penalty = leader.plan.grace, leader.plan.penalty
            renew_dates(plan)
        self.resume(&self.scratch)

    cdef void resume(self, const Saved* saved) except *:
        cdef bint fits
        with nogil:
            fits = load(&self.plan, saved)
        if not fits:
            raise MemoryError("a copy of the plan does not fit")

    def learn_from(self, Annealer other):
        """Takes the other's best plan, and offers its population to this one's."""
        cdef Population* own = &self.population
        cdef const Population* theirs = &other.population
        cdef int index
        if is_better(other.record.cost, other.record.fault, &self.record):
            copy_saved(&self.record, &other.record)
        if not own.size:
            return
        if own.generation < theirs.generation:
            own.count = own.children = 0
            own.size, own.generation = theirs.size, theirs.generation
        if own.generation == theirs.generation:
            own.children = max(own.children, theirs.children)
            with nogil:
                for index in range(theirs.count):
                    admit(&self.plan, own, &theirs.members[index].saved)

    def found_population(self):
        """Makes room for breeding."""
        cdef Plan* plan = &self.plan
        cdef Member* member
        cdef int index
        if self.population.size:
            return
        for index in range(LARGEST_POPULATION + 1):
            member = self.population.members + index
            member.saved = no_plan(plan, self.arena)
            member.ends = <double*>self.arena.need(plan.order_count, sizeof(double))
            member.follows = <int*>self.arena.need(plan.order_count, sizeof(int))
        self.shuffled = <int64_t*>self.arena.need(plan.order_count, sizeof(int64_t))
        memcpy(self.shuffled, plan.by_date, plan.order_count * sizeof(int64_t))
        self.population.size = <int>plan.tuning.population
        self.has_news = True

    def breed(self, Control control, double enough):
        """Anneals founders and children until the control says to stop, or one costs `enough`."""
        cdef Meter* meter = &control.meter
        cdef bint stops = False
        with nogil:
            while not stops and (self.record.fault or self.record.cost > enough):
                if self.moves >= self.moves_in_all and not self.next_child():
                    with gil:
                        raise MemoryError("a copy of the plan does not fit")
                cool_to(&self.plan, &self.cycle, self.moves / <double>self.moves_in_all)
                stops = self.make_some_moves(meter)
                self.moves += MOVES_AT_ONE_HEAT
                self.note_best()

    cdef bint next_child(self) noexcept nogil:
        """Ends a cycle and starts the next. False if memory has run out."""
        cdef Plan* plan = &self.plan
        cdef const Tuning* tuning = &plan.tuning
        cdef Population* population = &self.population
        cdef int64_t* orders = self.shuffled
        cdef int first, second, index
        if self.moves_in_all:
            end_cycle(plan, &self.cycle)
            self.note_best()
            admit(plan, population, &plan.best)
            population.children += 1
            if population.children == <int64_t>(RECORD_JOINS * lifetime(plan, population)):
                self.has_news = True
        if population.children > lifetime(plan, population):
            population.count = population.children = 0
            population.generation += 1
            population.size = min(<int>(population.size * tuning.growth), LARGEST_POPULATION)
        cdef double heat = tuning.founder_heat, moves = tuning.founder_moves
        cdef bint fits
        if self.has_news:
            self.has_news, fits = False, False
            heat, moves = tuning.child_heat, tuning.child_moves
        elif population.children < population.size or population.count < 2:
            for index in range(plan.order_count):
                first = below(plan, index + 1)
                orders[index], orders[first] = orders[first], orders[index]
            fits = self.build(orders, WIDEST_REACH)
        else:
            first = below(plan, population.count)
            second = (first + 1 + below(plan, population.count - 1)) % population.count
            fits = cross_over(plan, population.members + first, population.members + second)
            heat = tuning.child_heat * portable_exp(tuning.heat_spread * (2 * uniform(plan) - 1))
            moves = tuning.child_moves
        if not (fits or load(plan, &self.record)):
            return False
        start_cycle(plan, &self.cycle, heat, self.last_heat(), tuning.child_grace * uniform(plan))
        self.moves, self.moves_in_all = 0, <int64_t>(moves * max(plan.order_count, FEWEST_TO_COUNT))
        return True
