"""The exact search: a labeling algorithm that fills one machine after another, lot by lot.

A *state* is the machine, its last product, the finished orders and, for each order that may be
split, the lots used and the quantity missing. Its *labels* are partial plans. One dominates
another if it is free no later and costs no more, whatever follows. Labels that a lower bound puts
above the cutoff are dropped. With a finite width this is beam search, and the least bound among the
labels left out still bounds the optimum.

A lot that does not finish its order takes its size from an interval: it is timed at the low end
and credited at the high end. That is a relaxation until the intervals used are single points.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.hash_table cimport (
    Cursor, HashTable, add_value, close_table, cursor_at, key_at, make_room, next_value,
    open_table, remove_value, value_at
)
from lotsched._core.common.sorting cimport Ranked, by_rising_key, stable_sort
from lotsched._core.orders.data cimport (
    Clock, Machine, Order, ProblemData, largest_lot, lateness_cost, run_lot, setup_cost, setup_time,
    work,
)

import numpy as np


cdef enum:  # how an order may come back on a machine
    FREELY, NOT_IN_A_ROW, NEVER


cdef struct Step:  # a lot, and the step before it
    int64_t previous
    int machine, order
    double low, high


cdef struct Label:  # followed by the lateness cost paid so far by each order that may be split
    double time
    double cost  # without that of the makespan
    double makespan  # of the earlier machines
    double worked  # the working time used, had the machine paused
    double bound  # infinite once dominated
    Step step


cdef struct Open:  # two words of the key, for an order that may be split
    uint64_t missing  # the bits of a double
    int lots
    int is_here  # whether it has a lot on this machine, where it may have only one


cdef struct Completions:  # one machine's table from paths.pyx
    const double* table
    const int64_t* row  # by order
    int64_t horizon
    double origin, cell
    double from_start  # the best values of this and all later machines, from their start
    double closed_price  # of the earlier machines' makespan


@cython.final
cdef class Labeling:
    """One search, which can be paused.

    `lots_allowed`, `twin` and `first_size` are by order, and `sizes` holds the ends of all
    intervals. `entry_cost` is by product, `stand_in` by machine and product, and the other arrays
    by machine and order. `Structure` and `QuickBounds` in `lotsched.orders` explain them.
    """

    cdef ProblemData data
    cdef Arena arena
    cdef object arrays
    cdef const int64_t[::1] lots_allowed, split, first_size, twin
    cdef const double[::1] sizes, entry_cost
    cdef const double[::1] whole_price, rest_price, cover_price, uncounted, cut_prices
    cdef const double[:, ::1] least_cost, least_setup, release_work
    cdef const int64_t[:, ::1] stand_in
    cdef const uint8_t[:, ::1] in_cut, witnesses, repeats
    cdef double[:, ::1] least_pace  # by machine and order, on that machine or a later one
    cdef Completions* completions  # NULL without prices
    cdef bint bridging, machines_are_alike, full
    cdef int order_words, key_words, split_count, machine, layer, last_layer
    cdef int64_t label_size, width, queued, done, step_count, step_capacity
    cdef HashTable* layers  # by lots decided; then the same for the next machine
    cdef Ranked* queue
    cdef Step* steps
    cdef Step best_step
    cdef uint64_t* key  # of the label being made
    cdef Label* child
    cdef double* order_bound
    cdef uint8_t* product_waits
    cdef int* cut_witnesses
    cdef double paid  # by the label being extended, for orders that are not finished
    cdef double margin
    cdef readonly double cutoff, best, left_out

    def __init__(
        self, ProblemData data, *,
        lots_allowed, first_size, sizes, least_cost, least_setup, entry_cost,
        release_work, repeats, twin, stand_in, bint bridging, bint machines_are_alike,
        double cutoff, width, memory_limit,
    ):
        self.data, self.arena, self.bridging = data, Arena(memory_limit), bridging
        self.lots_allowed, self.first_size, self.sizes = lots_allowed, first_size, sizes
        self.least_cost, self.least_setup, self.entry_cost = least_cost, least_setup, entry_cost
        self.release_work, self.repeats = release_work, repeats
        self.twin, self.stand_in, self.machines_are_alike = twin, stand_in, machines_are_alike
        self.cutoff, self.width, self.best, self.left_out = cutoff, width, INFINITY, INFINITY
        self.split = np.where(lots_allowed > 1, np.cumsum(lots_allowed > 1) - 1, -1)
        self.split_count, self.last_layer = np.count_nonzero(lots_allowed > 1), lots_allowed.sum()
        self.order_words = (data.order_count + 63) // 64
        self.key_words = self.order_words + 1 + 2 * self.split_count
        self.label_size = sizeof(Label) + self.split_count * sizeof(double)
        self.layers = <HashTable*>self.arena.need(2 * self.last_layer, sizeof(HashTable))
        self.key = <uint64_t*>self.arena.need(self.key_words, sizeof(uint64_t))
        self.child = <Label*>self.arena.need(1, self.label_size)
        self.order_bound = <double*>self.arena.need(data.order_count, sizeof(double))
        self.product_waits = <uint8_t*>self.arena.need(data.product_count, 1)
        cdef int order, machine
        cdef const Order* own
        self.least_pace = np.full((data.machine_count + 1, data.order_count), INFINITY)
        for order in range(data.order_count):
            own = data.orders + order
            for machine in reversed(range(data.machine_count)):
                self.least_pace[machine, order] = self.least_pace[machine + 1, order]
                if largest_lot(data.machines + machine, machine, own) >= 0:
                    self.least_pace[machine, order] = min(
                        self.least_pace[machine, order],
                        data.machines[machine].unit_time[own.product],
                    )
            if self.split[order] >= 0:
                self.open_in(self.key, order).missing = bits_of(data.orders[order].quantity)
        self.child[0] = Label(data.machines[0].begin, 0, 0, 0, 0, Step(-1, -1, -1, 0, 0))
        self.layer = -1
        self.store(self.layers)

    def use_prices(self, prices):
        """Bounds labels by the `Completions` of a Lagrangian bound too."""
        cdef const double[:, ::1] table
        cdef const int64_t[::1] row
        cdef int machine, count = len(prices.machines)
        self.arrays, self.margin = prices, prices.margin
        self.whole_price, self.rest_price = prices.whole_price, prices.rest_price
        self.cover_price, self.uncounted = prices.cover_price, prices.uncounted
        self.cut_prices, self.in_cut = prices.cut_prices, prices.in_cut
        self.witnesses = prices.witnesses
        self.cut_witnesses = <int*>self.arena.need(len(prices.cut_prices), sizeof(int))
        self.completions = <Completions*>self.arena.need(count + 1, sizeof(Completions))
        for machine in reversed(range(count)):
            own = prices.machines[machine]
            table, row = own.table, own.row
            self.completions[machine] = Completions(
                &table[0, 0], &row[0], table.shape[1] - 1, own.origin, own.cell,
                own.value + self.completions[machine + 1].from_start,
                sum([earlier.end_price for earlier in prices.machines[:machine]]),
            )

    def advance(self, Control control):
        """Says whether the search has ended."""
        cdef Meter* meter = &control.meter
        cdef bint ended = False
        with nogil:
            while not (ended or self.full or poll(meter, 0)):
                if self.done < self.queued:
                    self.done += 1
                    meter.spent += self.extend(self.queue[self.done - 1].index)
                else:
                    ended = not self.next_layer(meter)
        if self.full:
            raise MemoryError(f"the exact search needs more than {self.arena.limit:,} bytes")
        return ended

    def best_lots(self):
        """The machines and orders of the best plan's lots, and the ends of their intervals."""
        rows = []
        cdef Step step = self.best_step
        while step.previous >= 0:
            if step.order >= 0:
                rows.append((step.machine, step.order, step.low, step.high))
            step = self.steps[step.previous]
        return tuple([np.array(column) for column in zip(*rows[::-1])])

    cdef bint next_layer(self, Meter* meter) noexcept nogil:
        """Queues the next layer's labels, the best first if some must be left out."""
        if self.layer >= 0:
            close_table(self.current(), self.arena)
        self.layer += 1
        if self.layer == self.last_layer:
            self.machine, self.layer = self.machine + 1, 0
        if self.machine == self.data.machine_count:
            return False
        cdef HashTable* table = self.current()
        cdef int64_t entry
        cdef double bound
        self.arena.release(self.queue)
        self.queue = <Ranked*>self.arena.take(2 * table.used, sizeof(Ranked))
        self.queued = self.done = 0
        self.full |= self.queue == NULL
        if self.full:
            return True
        for entry in range(1, table.used + 1):
            bound = (<Label*>value_at(table, entry)).bound
            if bound < self.cutoff:
                self.queue[self.queued] = Ranked(bound, entry)
                self.queued += 1
        meter.spent += 50 + 10 * table.used
        if self.queued > self.width:
            stable_sort(
                self.queue, self.queued, sizeof(Ranked), by_rising_key, self.queue + self.queued
            )
            meter.spent += 60 * self.queued
            self.left_out, self.queued = min(self.left_out, self.queue[self.width].key), self.width
        return True

    cdef int64_t extend(self, int64_t entry) noexcept nogil:
        """Puts each next lot after a label, or closes its machine. Returns the steps taken."""
        cdef const uint64_t* key = key_at(self.current(), entry)
        cdef const Label* label = <Label*>value_at(self.current(), entry)
        cdef int64_t steps = 50 + 12 * self.data.order_count
        cdef double ahead = self.bound_ahead(key, label), earnings = 0
        cdef double span = 0
        cdef int order
        if self.data.makespan_cost:
            span = self.data.makespan_cost * self.least_makespan(key, label)
        if label.cost + span + ahead >= self.cutoff or not self.keep_step(&label.step):
            return steps
        if self.completions != NULL:
            earnings = self.earnings(key)
            steps += self.cut_prices.shape[0] * self.data.order_count
        for order in range(self.data.order_count):
            if not is_done(key, order) and (self.twin[order] < 0 or is_done(key, self.twin[order])):
                steps += self.extend_by(key, label, order, ahead, earnings)
        if self.machine + 1 < self.data.machine_count:
            self.close_machine(key, label, earnings)
        return steps

    cdef int64_t extend_by(
        self, const uint64_t* key, const Label* label, int index, double ahead, double earnings
    ) noexcept nogil:
        cdef const Machine* machine = self.data.machines + self.machine
        cdef const Order* order = self.data.orders + index
        cdef double largest = largest_lot(machine, self.machine, order)
        cdef double smallest = machine.smallest[order.product], low, high
        cdef double missing = self.missing_in(key, index)
        cdef int64_t steps = 0, size
        if largest < 0 or setup_time(machine, self.product_of(key), order.product) == INFINITY:
            return 0
        cdef int repeats = self.repeats[self.machine, index]
        if self.split[index] >= 0 and (
            self.open_in(key, index).is_here or key[self.order_words] >> 32 == <uint64_t>index + 1
        ):
            return 0
        if missing <= largest + (0 if self.data.discrete else 1e-13 * order.quantity):
            low = max(missing, smallest)
            steps += self.place(key, label, index, low, low, True, ahead, earnings)
        if self.split[index] < 0 or (
            self.open_in(key, index).lots + 1 >= self.lots_allowed[index]
        ):
            return steps
        if repeats == NEVER and self.least_pace[self.machine + 1, index] == INFINITY:
            return steps
        if missing <= smallest:
            if self.bridging:
                steps += self.place(key, label, index, smallest, smallest, False, ahead, earnings)
            return steps
        for size in range(self.first_size[index], self.first_size[index + 1] - 1):
            low = max(self.sizes[size] + self.data.discrete, smallest)
            high = min(self.sizes[size + 1], largest)
            if low >= missing:
                break
            if low <= high:
                steps += self.place(key, label, index, low, high, False, ahead, earnings)
        return steps

    cdef int64_t place(
        self, const uint64_t* key, const Label* label, int index, double low, double high,
        bint finishes, double ahead, double earnings,
    ) noexcept nogil:
        cdef const Machine* machine = self.data.machines + self.machine
        cdef const Order* order = self.data.orders + index
        cdef int before = self.product_of(key), product = order.product, layer = self.layer + 1
        cdef double setup = setup_time(machine, before, product)
        cdef double duration = machine.unit_time[product] * low
        cdef Clock clock = Clock(label.time, -1 if machine.has_breaks else INFINITY)
        run_lot(machine, &clock, setup, order.release, duration)
        if not (clock.now < INFINITY and clock.now <= min(order.deadline, machine.until)):
            return 15
        cdef double lateness = lateness_cost(order, clock.now), paid = 0, unpaid = self.paid
        if self.split[index] >= 0:
            paid = paid_in(label)[self.split[index]]
            lateness = max(lateness, paid)
            unpaid += (0 if finishes else lateness) - paid
        cdef double cost = label.cost + (lateness - paid) + setup_cost(machine, before, product)
        cost += self.data.setup_time_cost * setup + machine.unit_cost[product] * low
        cdef double bound = cost + self.data.makespan_cost * max(label.makespan, clock.now)
        cdef double total = bound, missing = 0
        ahead -= self.order_bound[index] + (self.entry_cost[product] if product != before else 0)
        bound += max(ahead * (1 - 1e-12) - 1e-12 * self.order_bound[index], 0)
        cdef double worked = max(label.worked + setup, self.release_work[self.machine, index])
        worked += duration
        if not finishes:
            missing = max(self.missing_in(key, index) - high, 0)
        if self.completions != NULL and bound < self.cutoff:
            earnings -= self.earning(key, index)
            if not finishes:
                earnings += self.rest_earning(index, missing)
            bound = max(bound, cost - unpaid + earnings + self.completion(label, index, worked))
        if bound >= self.cutoff:
            return 25

        memcpy(self.key, key, self.key_words * sizeof(uint64_t))
        memcpy(self.child, label, self.label_size)
        self.key[self.order_words] = self.stand_in[self.machine, product] + 1
        self.key[index >> 6] |= <uint64_t>finishes << (index & 63)
        if self.split[index] >= 0:
            paid_in(self.child)[self.split[index]] = 0 if finishes else lateness
            self.open_in(self.key, index).missing = bits_of(missing)
            self.open_in(self.key, index).lots += 1
            if finishes:
                layer += self.lots_allowed[index] - self.open_in(self.key, index).lots
                self.open_in(self.key, index).lots = 0
            elif self.repeats[self.machine, index] == NEVER:
                self.open_in(self.key, index).is_here = True
            elif self.repeats[self.machine, index] == NOT_IN_A_ROW:
                self.key[self.order_words] |= <uint64_t>(index + 1) << 32
        self.child[0] = Label(
            clock.now, cost, label.makespan, worked, max(bound, label.bound),
            Step(self.step_count - 1, self.machine, index, low, high),
        )
        if layer < self.last_layer:
            return 100 + self.store(self.layers + self.machine % 2 * self.last_layer + layer)
        self.best = self.cutoff = total
        self.best_step = self.child.step
        return 25

    cdef void close_machine(
        self, const uint64_t* key, const Label* label, double earnings
    ) noexcept nogil:
        cdef int following = self.machine + 1, order
        cdef double makespan = self.makespan_of(key, label)
        cdef double bound = label.cost + self.data.makespan_cost * makespan
        # Machines that are alike can be ordered so that each makes the first order that is left.
        if self.machines_are_alike and self.machine < self.data.order_count:
            if not is_done(key, self.machine):
                return
        for order in range(self.data.order_count):
            if self.is_waiting(key, order):
                bound += self.least_cost[following, order]
            elif not is_done(key, order) and self.least_pace[following, order] == INFINITY:
                return
        if self.completions != NULL:
            bound = max(bound, (
                label.cost - self.paid + earnings + self.cut_earnings(-1) - self.margin
                + self.completions[following].from_start
                + self.completions[following].closed_price * makespan
            ))
        if bound < self.cutoff:
            memcpy(self.key, key, self.key_words * sizeof(uint64_t))
            memcpy(self.child, label, self.label_size)
            self.key[self.order_words] = 0
            for order in range(self.data.order_count):
                if self.split[order] >= 0:
                    self.open_in(self.key, order).is_here = False
            self.child[0] = Label(
                self.data.machines[following].begin, label.cost, makespan, 0,
                max(bound, label.bound), Step(self.step_count - 1, -1, -1, 0, 0),
            )
            self.store(self.layers + following % 2 * self.last_layer + self.layer)

    cdef double bound_ahead(self, const uint64_t* key, const Label* label) noexcept nogil:
        """What the orders not yet begun cost, each as if it came next, and the setups for all."""
        cdef const Machine* machine = self.data.machines + self.machine
        cdef const Order* order
        cdef double total = 0, least, quantity
        cdef Clock clock
        cdef int index, current = self.product_of(key)
        self.paid = 0
        for index in range(self.data.order_count):
            self.product_waits[self.data.orders[index].product] = False
        for index in range(self.data.order_count):
            if is_done(key, index):
                continue
            order = self.data.orders + index
            if order.product != current and not self.product_waits[order.product]:
                self.product_waits[order.product] = True
                total += self.entry_cost[order.product]
            if self.split[index] >= 0:
                self.paid += paid_in(label)[self.split[index]]
                least = 0 if self.open_in(key, index).lots else self.least_cost[self.machine, index]
                least = max(least, self.least_to_finish(key, label, index))
            else:
                least = self.least_cost[self.machine + 1, index]
                if order.quantity * (1 - 1e-13) <= largest_lot(machine, self.machine, order):
                    quantity = max(order.quantity, machine.smallest[order.product])
                    clock = Clock(label.time, -1 if machine.has_breaks else INFINITY)
                    if order.product != current:
                        clock.now += self.least_setup[self.machine, index]
                    run_lot(
                        machine, &clock, 0, order.release,
                        machine.unit_time[order.product] * quantity,
                    )
                    if clock.now < INFINITY and clock.now <= min(order.deadline, machine.until):
                        least = min(
                            least,
                            lateness_cost(order, clock.now)
                            + machine.unit_cost[order.product] * quantity,
                        )
            self.order_bound[index] = least
            total += least
        return total

    cdef double least_to_finish(
        self, const uint64_t* key, const Label* label, int index
    ) noexcept nogil:
        """The lateness still to pay for a split order, if no later machine can help."""
        cdef const Machine* machine = self.data.machines + self.machine
        cdef const Order* order = self.data.orders + index
        if self.least_pace[self.machine + 1, index] < INFINITY:
            return 0
        cdef Clock clock = Clock(max(label.time, order.release), -1)
        cdef double length = machine.unit_time[order.product] * self.missing_in(key, index)
        if machine.pauses:
            work(machine, &clock, length * (1 - 1e-12))
        else:
            clock.now += length * (1 - 1e-12)
        if not (clock.now < INFINITY and clock.now <= min(order.deadline, machine.until)):
            return INFINITY
        return lateness_cost(order, clock.now) - paid_in(label)[self.split[index]]

    cdef double least_makespan(self, const uint64_t* key, const Label* label) noexcept nogil:
        """This machine and the later ones share what is missing, each order at its fastest."""
        cdef double busy = 0, own = 0, length
        cdef int order
        for order in range(self.data.order_count):
            if not is_done(key, order) and self.least_pace[self.machine, order] < INFINITY:
                length = self.least_pace[self.machine, order] * self.missing_in(key, order)
                busy += length
                own += length if self.least_pace[self.machine + 1, order] == INFINITY else 0
        cdef double start = label.time if own or key[self.order_words] else 0
        busy = (start + busy) / (self.data.machine_count - self.machine)
        return max(label.makespan, max(start + own, busy) * (1 - 1e-12))

    cdef double earnings(self, const uint64_t* key) noexcept nogil:
        """The prices that the paths from here must earn back. Counts each cut's witnesses too."""
        cdef double total = 0
        cdef int order
        cdef Py_ssize_t cut
        for cut in range(self.cut_prices.shape[0]):
            self.cut_witnesses[cut] = 0
        for order in range(self.data.order_count):
            if not is_done(key, order):
                total += self.earning(key, order)
                if self.is_waiting(key, order):
                    for cut in range(self.cut_prices.shape[0]):
                        self.cut_witnesses[cut] += self.witnesses[order, cut]
        return total

    cdef inline double earning(self, const uint64_t* key, int order) noexcept nogil:
        if self.is_waiting(key, order):
            return self.whole_price[order]
        return self.rest_earning(order, self.missing_in(key, order))

    cdef inline double rest_earning(self, int order, double missing) noexcept nogil:
        cdef double share = missing / self.data.orders[order].quantity - self.uncounted[order]
        return self.rest_price[order] + self.cover_price[order] * max(share, 0)

    cdef inline double cut_earnings(self, int product) noexcept nogil:
        """The prices of the sets of products that must still be entered, from a product or -1."""
        cdef double total = 0
        cdef Py_ssize_t cut
        for cut in range(self.cut_prices.shape[0]):
            if self.cut_witnesses[cut] and (product < 0 or not self.in_cut[product, cut]):
                total += self.cut_prices[cut]
        return total

    cdef inline double completion(
        self, const Label* label, int order, double worked
    ) noexcept nogil:
        cdef const Completions* own = self.completions + self.machine
        cdef double cell = min(max((worked - own.origin) / own.cell + 1e-10, 0), own.horizon)
        return (
            own.table[own.row[order] * (own.horizon + 1) + <int64_t>cell]
            + own[1].from_start
            + own.closed_price * label.makespan
            + self.cut_earnings(self.data.orders[order].product)
            - self.margin
        )

    cdef int64_t store(self, HashTable* table) noexcept nogil:
        """Files `child` under `key`, unless it is dominated. Returns the steps taken."""
        if not (
            make_room(table, self.arena) if table.capacity
            else open_table(table, self.arena, self.key_words, self.label_size, 16, 1)
        ):
            self.full = True
            return 0
        cdef Cursor cursor = cursor_at(table, self.key)
        table.probes = 0
        while next_value(table, &cursor):
            if self.dominates(<Label*>cursor.value, self.child):
                return 15 * table.probes
            if self.dominates(self.child, <Label*>cursor.value):
                (<Label*>cursor.value).bound = INFINITY
                remove_value(table, &cursor)
        memcpy(add_value(table, &cursor), self.child, self.label_size)
        return 40 + 15 * table.probes

    cdef inline bint dominates(self, const Label* label, const Label* other) noexcept nogil:
        if label.time > other.time or label.cost > other.cost:
            return False
        cdef double cost = label.cost
        cdef int index
        cost += self.data.makespan_cost * max(label.makespan - other.makespan, 0)
        for index in range(self.split_count):
            cost += max(paid_in(other)[index] - paid_in(label)[index], 0)
        return cost <= other.cost

    cdef bint keep_step(self, const Step* step) noexcept nogil:
        cdef void* moved
        if self.step_count == self.step_capacity:
            moved = self.arena.resize(self.steps, 2 * self.step_count + 256, sizeof(Step))
            if moved == NULL:
                self.full = True
                return False
            self.steps, self.step_capacity = <Step*>moved, 2 * self.step_count + 256
        self.steps[self.step_count] = step[0]
        self.step_count += 1
        return True

    cdef inline HashTable* current(self) noexcept nogil:
        return self.layers + self.machine % 2 * self.last_layer + self.layer

    cdef inline int product_of(self, const uint64_t* key) noexcept nogil:
        return <int>(key[self.order_words] & 0x7FFFFFFF) - 1

    cdef inline Open* open_in(self, const uint64_t* key, int order) noexcept nogil:
        return <Open*>(key + self.order_words + 1) + self.split[order]

    cdef inline bint is_waiting(self, const uint64_t* key, int order) noexcept nogil:
        """Whether it has no lot yet."""
        return not (is_done(key, order) or self.split[order] >= 0 and self.open_in(key, order).lots)

    cdef inline double missing_in(self, const uint64_t* key, int order) noexcept nogil:
        if self.split[order] < 0:
            return self.data.orders[order].quantity
        cdef double missing
        memcpy(&missing, &self.open_in(key, order).missing, sizeof(double))
        return missing

    cdef inline double makespan_of(self, const uint64_t* key, const Label* label) noexcept nogil:
        return max(label.makespan, label.time) if key[self.order_words] else label.makespan


cdef inline bint is_done(const uint64_t* key, int order) noexcept nogil:
    return key[order >> 6] >> (order & 63) & 1


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits


cdef inline double* paid_in(const Label* label) noexcept nogil:
    return <double*>(label + 1)
