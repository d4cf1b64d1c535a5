"""One cycle of the local search: simulated annealing, then iterated local search.

Temperatures are multiples of what a typical extra setup would cost in the plan at hand, the delay
to all later lots included. Broken rules are allowed at a penalty, which rises while one is broken.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_log
from lotsched._core.common.rng cimport random_below
from lotsched._core.orders.moves cimport Moves
from lotsched._core.orders.schedule cimport BEST, CYCLE_BEST, KEPT, Schedule, Sequence, Slot
from lotsched._core.orders.data cimport (
    Clock, Machine, Order, ProblemData, largest_lot, lateness_cost, run_lot, setup_cost, setup_time
)


cdef enum:
    BATCH = 32  # proposals between two adjustments of the temperature
    THRESHOLDS = 512


cdef struct Cooling:  # `lotsched.orders.search.tuning` explains each
    double cold, kick_heat
    int kick_size


@cython.final
cdef class Annealer:
    cdef Schedule schedule
    cdef ProblemData data
    cdef Moves moves
    cdef Cooling cooling
    cdef double thresholds[THRESHOLDS]  # quantiles of the exponential distribution
    cdef double temperature, cooling_factor, least_penalty, time_step, fixed_step
    cdef int64_t batches_left, quench_batches, steps_to_review, kicks_left, patience
    cdef double kept_cost, step_cost
    cdef readonly double cycle_cost

    def __init__(self, Moves moves, double time_step, double fixed_step, cooling):
        self.moves, self.schedule, self.data = moves, moves.schedule, moves.data
        self.cooling, self.time_step, self.fixed_step = cooling, time_step, fixed_step
        cdef int index
        for index in range(THRESHOLDS):
            self.thresholds[index] = -portable_log((index + 0.5) / <double>THRESHOLDS)
        self.least_penalty = 0.1 * fixed_step / time_step
        self.schedule.penalty = 100 * self.least_penalty
        self.schedule.fault_time = 0.25 * moves.time_scale
        self.cycle_cost = INFINITY

    @property
    def best_cost(self):
        return self.schedule.best_cost

    def construct(self, const int64_t[::1] orders):
        """A first plan: each order in turn goes where it adds least, at the end of a machine."""
        cdef Py_ssize_t index
        cdef bint fits = True
        with nogil:
            self.schedule.clear()
            for index in range(orders.shape[0]):
                fits = fits and self.append_order(<int>orders[index])
        if not fits:
            raise MemoryError("a copy of the plan does not fit")
        self.schedule.commit(INFINITY)
        self.schedule.steps = 0

    cdef bint append_order(self, int index) noexcept nogil:
        cdef const Order* order = self.data.orders + index
        cdef int lot, machine, chosen, stop = self.schedule.first_lot[index + 1]
        cdef double missing = order.quantity, roomiest = 0, largest, score, best_score
        for machine in range(self.data.machine_count):
            roomiest = max(roomiest, largest_lot(self.data.machines + machine, machine, order))
        roomiest = min(roomiest, missing)
        for lot in range(self.schedule.first_lot[index], stop):
            chosen, best_score = -1, INFINITY
            for machine in range(self.data.machine_count):
                largest = largest_lot(self.data.machines + machine, machine, order)
                if largest >= roomiest or (
                    largest > 0 and largest >= missing - roomiest * (stop - lot - 1)
                ):
                    score = self.score(machine, order, min(missing, largest))
                    if chosen < 0 or score < best_score:
                        chosen, best_score = machine, score
            largest = self.data.machines[chosen].largest[order.product]
            self.schedule.lots[lot].share = min(missing, largest)
            missing -= self.schedule.lots[lot].share
            if not self.schedule.insert(lot, chosen, self.schedule.sequences[chosen].length + 1):
                return False
            self.schedule.retime(chosen, self.schedule.sequences[chosen].length)
            if missing <= 1e-13 * order.quantity:
                break
        return True

    cdef double score(self, int index, const Order* order, double share) noexcept nogil:
        """For each unit of a lot put last on a machine: its cost, and the time that it takes up."""
        cdef const Machine* machine = self.data.machines + index
        cdef const Sequence* sequence = self.schedule.sequences + index
        cdef const Slot* last = sequence.slots + sequence.length
        cdef double quantity = max(share, machine.smallest[order.product])
        cdef double setup = setup_time(machine, last.product, order.product)
        cdef double duration = machine.unit_time[order.product] * quantity
        cdef Clock clock = last.clock
        run_lot(machine, &clock, setup, order.release, duration)
        if clock.now == INFINITY:
            return INFINITY
        cdef double cost = lateness_cost(order, clock.now) + self.data.makespan_cost * clock.now
        cost += 100 * self.schedule.penalty * max(clock.now - min(order.deadline, machine.until), 0)
        cost += self.least_penalty * (clock.now - order.release)
        return cost + order.quantity / share * (
            setup_cost(machine, last.product, order.product)
            + self.data.setup_time_cost * setup
            + machine.unit_cost[order.product] * quantity
            + 10 * self.least_penalty * (setup + duration)
        )

    def start_cycle(self, double proposals, double heat, int64_t patience):
        """Plans a cycle from the current plan: annealing, then kicks until so many have failed."""
        self.step_cost = self.fixed_step + self.time_step * self.mean_slope()
        self.temperature = self.step_cost * max(heat, 2 * self.cooling.cold)
        self.batches_left = <int64_t>(proposals / <double>BATCH)
        self.cooling_factor = portable_exp(
            portable_log(self.cooling.cold * self.step_cost / self.temperature)
            / (self.batches_left + 1)
        )
        self.quench_batches = self.batches_left // 16
        self.kicks_left = self.patience = max(patience, 1)
        self.kept_cost = self.cycle_cost = INFINITY

    def restore_best(self):
        if self.schedule.best_cost < INFINITY:
            self.schedule.restore(BEST)

    def advance(self, Control control, double enough):
        """Says whether the cycle has ended. It pauses at a limit, or at a cost of `enough`."""
        cdef Meter* meter = &control.meter
        with nogil:
            while self.kicks_left and self.schedule.best_cost > enough and not poll(meter, 0):
                if self.batches_left > 0:
                    self.run_batch()
                    self.batches_left -= 1
                else:
                    self.iterate()
                self.steps_to_review -= self.schedule.steps
                if self.steps_to_review <= 0:
                    self.review_penalty()
                meter.spent += self.schedule.steps + 10
                self.schedule.steps = 0
        return not self.kicks_left

    cdef void iterate(self) noexcept nogil:
        """One step of iterated local search: of a descent, or else its verdict and a kick."""
        cdef int lot, _, kicks
        if self.schedule.queued:
            lot = self.schedule.dequeue()
            if self.schedule.lots[lot].machine >= 0:
                self.moves.improve_at(lot)
            return
        self.kicks_left -= 1
        if self.schedule.cost < self.cycle_cost * (1 - 1e-9) and not self.schedule.faults:
            self.cycle_cost, self.kicks_left = self.schedule.cost, self.patience
            self.schedule.save(CYCLE_BEST)
        cdef double allowance = self.cooling.kick_heat * self.step_cost * self.threshold()
        if self.schedule.cost <= self.kept_cost + allowance:
            self.kept_cost = self.schedule.cost
            self.schedule.save(KEPT)
        else:
            self.schedule.restore(KEPT)
            self.kept_cost = self.schedule.cost  # the penalty may have changed
            while self.schedule.queued:
                self.schedule.dequeue()
        kicks = 1 + random_below(&self.moves.random, self.cooling.kick_size)
        for _ in range(8 * kicks if self.kicks_left else 0):
            self.schedule.steps += 60
            kicks -= self.moves.resequence(1e200)
            if not kicks:
                break

    cdef inline double threshold(self) noexcept nogil:
        return self.thresholds[random_below(&self.moves.random, THRESHOLDS)]

    cdef double mean_slope(self) noexcept nogil:
        """What it costs to hold up a machine for one unit of time, at a typical place."""
        cdef const Sequence* sequence
        cdef double total = 0
        cdef int machine, position, count = 0
        for machine in range(self.data.machine_count):
            sequence = self.schedule.sequences + machine
            count += sequence.length
            for position in range(sequence.length):
                total += sequence.slots[sequence.length].slope - sequence.slots[position].slope
        return total / count

    cdef void run_batch(self) noexcept nogil:
        cdef double temperature = self.temperature
        cdef int _
        if self.batches_left <= self.quench_batches:
            temperature *= <double>(self.batches_left - 1) / (self.quench_batches + 1)
        for _ in range(BATCH):
            self.moves.propose(temperature * self.threshold())
        self.temperature *= self.cooling_factor

    cdef void review_penalty(self) noexcept nogil:
        cdef double penalty = self.schedule.penalty * (1.1 if self.schedule.faults else 0.97)
        self.steps_to_review = 30000 + 1000 * self.data.order_count
        self.schedule.penalty = min(max(penalty, self.least_penalty), 1e7 * self.least_penalty)
        if self.schedule.faults:
            self.schedule.revalue()
