"""The local search of an order book: ruin and recreate under simulated annealing.

Only the sequences are decided. Every lot is made as early as its place allows.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_log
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
    MOVES_AT_ONE_HEAT = 16  # more in a large book, as setting a heat takes time for each order
    CONSTRUCTION_REACH = 2

# The kernel counts in units of about so many nanoseconds.
cdef double NANOSECONDS = 1.5


@cython.final
cdef class Annealer:
    """One thread's search. `lotsched.orders.search.worker.Setting` works out its arguments."""

    cdef Plan plan
    cdef Cycle cycle
    cdef Population population
    cdef Saved scratch
    cdef int moves_at_one_heat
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
        self.scratch = no_plan(plan, self.arena)
        for index in range(THRESHOLDS):
            self.cycle.thresholds[index] = <float>-portable_log((index + 0.5) / <double>THRESHOLDS)
        self.moves_at_one_heat = max(MOVES_AT_ONE_HEAT, plan.order_count // 16)
        self.cycle.severity = 1
        plan.penalty = least_penalty(plan, &self.cycle)
        clear(plan)
        renew_dates(plan)

    @property
    def cost(self):
        """Of the best plan; infinite while every plan has broken a rule."""
        return INFINITY if self.plan.record.fault else self.plan.record.cost

    @property
    def memory(self):
        return self.arena.used

    def construct(self):
        """Makes a first plan, whatever the limits."""
        cdef bint fits
        with nogil:
            fits = construct(&self.plan, self.plan.by_date, CONSTRUCTION_REACH)
        require_room(fits)
        note_best(&self.plan)
        self.charged = self.plan.steps

    def adopt(
        self, const int64_t[::1] machines, const int64_t[::1] orders, const double[::1] quantities,
        double cost,
    ):
        """Takes a feasible plan as its best, unless that has more pieces than it has room for."""
        cdef double[::1] missing = np.empty(self.plan.order_count)
        if gather(&self.plan, machines, orders, quantities, missing, &self.scratch):
            self.scratch.cost, self.scratch.fault = cost, 0
            copy_saved(&self.plan.record, &self.scratch)
            self.population.awaits_record = True

    def best_lots(self):
        """The machine, order and quantity of each lot of the best plan or the closest attempt."""
        cdef const Entry* entry
        cdef const Way* way
        cdef Py_ssize_t count = 0
        cdef int index, lots_left
        cdef double missing
        for index in range(self.plan.record.count):
            count += lots_of(&self.plan, self.plan.record.entries + index)
        places, quantities = np.empty((2, count), np.int64), np.empty(count)
        cdef int64_t[:, ::1] place = places
        cdef double[::1] quantity = quantities
        count = 0
        for index in range(self.plan.record.count):
            entry = self.plan.record.entries + index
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
        self.resume(&self.plan.record)
        with nogil:
            start_cycle(plan, &self.cycle, first_heat, plan.tuning.grace)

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
            note_best(&self.plan)
        return total / weights if weights else -INFINITY

    def finish(self):
        """Ends the cycle."""
        with nogil:
            end_cycle(&self.plan, &self.cycle)

    cdef bint make_some_moves(self, Meter* meter) noexcept nogil:
        """Says whether to stop."""
        cdef int64_t steps
        cdef int _
        self.plan.avx2 = meter.avx2
        for _ in range(self.moves_at_one_heat):
            make_moves(&self.plan, &self.cycle)
            steps, self.charged = self.plan.steps - self.charged, self.plan.steps
            if poll(meter, <int64_t>(NANOSECONDS * steps)):
                return True
        return False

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
        require_room(fits)

    def learn_from(self, Annealer other):
        """Takes the other's best plan if it is better, and offers its population to this one's."""
        cdef const Saved* theirs = &other.plan.record
        if is_better(theirs.cost, theirs.fault, &self.plan.record):
            copy_saved(&self.plan.record, theirs)
        if self.population.size:
            with nogil:
                absorb(&self.plan, &self.population, &other.population)

    def found_population(self):
        """Makes room for breeding, unless there is."""
        if not self.population.size:
            found_population(&self.plan, &self.population, self.arena)

    def breed(self, Control control, double enough):
        """Anneals founders and children until the control says to stop, or one costs `enough`."""
        cdef Plan* plan = &self.plan
        cdef Population* population = &self.population
        cdef Meter* meter = &control.meter
        cdef bint stops = False, fits = True
        with nogil:
            while not stops and (plan.record.fault or plan.record.cost > enough):
                if population.moves >= population.moves_in_all:
                    fits = next_child(plan, &self.cycle, population)
                    if not fits:
                        break
                cool_to(plan, &self.cycle, population.moves / population.moves_in_all)
                stops = self.make_some_moves(meter)
                population.moves += self.moves_at_one_heat
                note_best(plan)
        require_room(fits)
