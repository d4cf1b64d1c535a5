"""The moves of the local search. Each is kept if it adds at most `allowance` to the cost.

Sequences change by moving or exchanging blocks of lots (Or-opt and cross exchange). Sizes change by
splitting a lot, passing quantity between two lots of an order, or placing a whole order afresh.
"""
cimport cython
from libc.math cimport INFINITY, ceil, floor
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.rng cimport random_below, random_unit
from lotsched._core.orders.schedule cimport Draft, Lot, Schedule, Segment, Sequence, Slot
from lotsched._core.orders.data cimport Machine, Order, largest_lot, setup_time


cdef enum:
    STEPS_TO_PROPOSE = 50
    STEPS_TO_ESTIMATE = 40
    LONGEST_SCAN = 48


cdef inline void start_draft(Draft* draft, int machine, int kept) noexcept nogil:
    draft.machine, draft.kept, draft.count = machine, kept, 0


cdef inline void append(Draft* draft, int machine, int first, int last) noexcept nogil:
    if first <= last:
        draft.segments[draft.count] = Segment(machine, first, last)
        draft.count += 1


@cython.final
cdef class Moves:
    def __init__(
        self, Schedule schedule, by_product, similar, splittable, double time_scale, tuning,
        uint64_t seed,
    ):
        self.schedule, self.data, self.tuning, self.random = schedule, schedule.data, tuning, seed
        self.by_product, self.similar, self.splittable = by_product, similar, splittable
        self.time_scale = self.added_time = time_scale
        cdef int index, product, count = 0
        cdef int products = self.data.product_count, machines = self.data.machine_count
        self.first_order = <int*>schedule.arena.need(products + 1, sizeof(int))
        for index in range(self.data.order_count):
            self.first_order[self.data.orders[index].product + 1] += 1
        self.first_maker = <int*>schedule.arena.need(products + 1, sizeof(int))
        self.makers = <int*>schedule.arena.need(<int64_t>products * machines, sizeof(int))
        for product in range(products):
            for index in range(machines):
                if self.data.machines[index].largest[product] >= 0:
                    self.makers[count] = index
                    count += 1
            self.first_maker[product + 1] = count
            self.first_order[product + 1] += self.first_order[product]

    cdef void propose(self, double allowance) noexcept nogil:
        cdef double draw = random_unit(&self.random)
        self.schedule.steps += STEPS_TO_PROPOSE
        if draw <= self.tuning.resize:
            self.resize(allowance)
        elif draw <= self.tuning.resize + self.tuning.scan:
            self.swap_segments(allowance)
        else:
            self.resequence(allowance)

    cdef bint swap_segments(self, double allowance) noexcept nogil:
        """Swaps two neighbouring segments on a machine: the 3-opt move that reverses nothing.

        A cut lies after a position. With cuts x, y, z in cyclic order, the new changeovers are
        x to y + 1, y to z + 1 and z to x + 1. The first is chosen to be short, and every z is tried
        that adds little setup time.
        """
        cdef const Lot* lot = self.schedule.lots + self.some_lot(self.below(self.data.order_count))
        cdef int index = lot.machine, y = lot.position - 1, x = y, other, _
        cdef const Machine* machine = self.data.machines + index
        cdef const Slot* slots = self.schedule.sequences[index].slots
        cdef int length = self.schedule.sequences[index].length
        cdef int low = max(y - LONGEST_SCAN, 0), high = min(y + LONGEST_SCAN, length)
        cdef double added = INFINITY, candidate, limit
        for _ in range(1 + self.below(6)):
            other = low + self.below(high - low)
            other += other >= y
            candidate = setup_time(machine, slots[other].product, lot.product)
            candidate -= slots[other + 1].setup
            if candidate < added:
                x, added = other, candidate
        if x == y:
            return False
        if x > y:
            low, high = y + 1, x - 1
        elif self.below(length - y + x) < x:
            low, high = max(x - LONGEST_SCAN, 0), x - 1
        else:
            low = y + 1
        limit = INFINITY if self.chance(self.tuning.filter_escape) else self.added_time
        return self.scan_cuts(index, x, y, low, high, limit, allowance)

    cdef bint scan_cuts(
        self, int index, int x, int y, int low, int high, double limit, double allowance
    ) noexcept nogil:
        """Tries each third cut from `low` to `high` with which setups grow by at most `limit`."""
        cdef const Machine* machine = self.data.machines + index
        cdef const Slot* slots = self.schedule.sequences[index].slots
        cdef int length = self.schedule.sequences[index].length, count = high + 1 - low
        if count <= 0:
            return False
        limit += slots[x + 1].setup + slots[y + 1].setup
        limit -= setup_time(machine, slots[x].product, slots[y + 1].product)
        self.schedule.steps += 3 * count
        cdef Draft draft
        cdef double added
        cdef bint is_linear = self.is_linear(machine, slots + length)
        cdef int first, middle, last, _, z = low + self.below(count)
        for _ in range(count):
            z = z + 1 if z < high else low
            added = -slots[z + 1].setup
            if z < length:
                added += setup_time(machine, slots[y].product, slots[z + 1].product)
            if x < length:
                added += setup_time(machine, slots[z].product, slots[x + 1].product)
            if added > limit:
                continue
            first, last = min(x, y, z), max(x, y, z)
            middle = x + y + z - first - last
            if is_linear and (
                self.least_change(machine, slots, first, middle, last, length) > allowance
            ):
                continue
            start_draft(&draft, index, first)
            append(&draft, index, middle + 1, last)
            append(&draft, index, first + 1, middle)
            append(&draft, index, last + 1, length)
            if self.attempt(&draft, &draft, allowance, True):
                return True
        return False

    cdef bint is_linear(self, const Machine* machine, const Slot* last) noexcept nogil:
        """Whether the machine never waits, and a delay costs only tardiness and setup time."""
        return not (
            machine.has_breaks or machine.has_setup_costs or self.schedule.has_steps
            or self.schedule.faults or self.data.makespan_cost
        ) and last.clock.now - machine.begin <= last.busy * (1 + 1e-9)

    cdef double least_change(
        self, const Machine* machine, const Slot* slots, int first, int middle, int last, int length
    ) noexcept nogil:
        """`Schedule.estimate` for swapping the segments between three cuts on such a machine."""
        cdef const Slot* a = slots + first
        cdef const Slot* b = slots + middle
        cdef const Slot* c = slots + last
        cdef double into_second = setup_time(machine, a.product, b[1].product) - b[1].setup
        cdef double into_first = setup_time(machine, c.product, a[1].product) - a[1].setup
        cdef double added = into_second + into_first
        cdef double change = (c.busy - b.busy + added) * (b.slope - a.slope)
        change += max((a.busy - b.busy + into_second) * (c.slope - b.slope), b.timed - c.timed)
        if last < length:
            added += setup_time(machine, b.product, c[1].product) - c[1].setup
        self.schedule.steps += 8
        return change + added * (slots[length].slope - c.slope + self.data.setup_time_cost)

    cdef bint improve_at(self, int index) noexcept nogil:
        """Makes the first improving move that gives a lot a new predecessor, if there is one."""
        cdef const Lot* lot = self.schedule.lots + index
        cdef int source = lot.machine, y = lot.position - 1, x, _, target, place, maker
        cdef const Machine* machine = self.data.machines + source
        cdef const Slot* slots = self.schedule.sequences[source].slots
        cdef int length = self.schedule.sequences[source].length
        cdef int low = max(y - LONGEST_SCAN, 0), high = min(y + LONGEST_SCAN, length)
        cdef double gain = -1e-12 * self.schedule.cost - 1e-300, limit, added
        x = low + self.below(high + 1 - low)
        self.schedule.steps += 8 * (high - low)
        for _ in range(high + 1 - low):
            x = x + 1 if x < high else low
            if x == y:
                continue
            limit = INFINITY if self.chance(self.tuning.filter_escape) else self.added_time
            added = setup_time(machine, slots[x].product, lot.product) - slots[y + 1].setup
            if added <= self.tuning.first_share * limit:
                if x > y:
                    if self.scan_cuts(source, x, y, y + 1, x - 1, limit, gain):
                        return True
                elif self.scan_cuts(source, x, y, y + 1, high, limit, gain) or self.scan_cuts(
                    source, x, y, low, x - 1, limit, gain
                ):
                    return True
                if x < length and self.relocate(
                    Segment(source, y + 1, y + 1), source, x + 1, x + 1, gain
                ):
                    return True
        cdef int last = y + 1
        while last < length and slots[last + 1].product == lot.product:
            last += 1
        for maker in range(self.first_maker[lot.product], self.first_maker[lot.product + 1]):
            target = self.makers[maker]
            if target != source:
                for _ in range(8):
                    place = self.position_near(target, slots[y + 1].clock.now)
                    x = last if self.below(2) else y + 1
                    if self.relocate(Segment(source, y + 1, x), target, place + 1, place, gain):
                        return True
                    if place and self.relocate(
                        Segment(source, y + 1, x), target, self.block_end(target, place, -1), place,
                        gain,
                    ):
                        return True
        return False

    cdef bint resequence(self, double allowance) noexcept nogil:
        """Takes a block of lots to another place, alone or in exchange for the block there."""
        cdef const Sequence* sequences = self.schedule.sequences
        cdef const Lot* lots = self.schedule.lots
        cdef const Lot* lot = lots + self.some_lot(self.below(self.data.order_count))
        cdef int source = lot.machine, target = source, place = -1, other
        # The block grows from `lot` in this direction, so that `lot` meets its new neighbour.
        cdef int direction = 2 * self.below(2) - 1
        if self.data.order_count > 1 and self.chance(self.tuning.related):
            other = self.relative(lot.order, direction)
            if other >= 0:
                target, place = lots[other].machine, lots[other].position - (direction < 0)
        if place < 0:
            if self.data.machine_count > 1 and not self.chance(self.tuning.same_machine):
                target = self.some_machine(lot.order)
            place = self.position_near(target, sequences[source].slots[lot.position].clock.now)
        other = self.block_end(source, lot.position, direction)
        cdef int first = min(lot.position, other), last = max(lot.position, other)
        cdef int length = sequences[target].length
        # The block replaces positions `low` to `high`, or goes between them if high < low.
        cdef int low = place + 1, high = place
        if self.chance(self.tuning.exchange):
            if direction > 0 and low <= length:
                high = self.block_end(target, low, 1)
            elif direction < 0 and high >= 1:
                low = self.block_end(target, high, -1)

        if target != source and direction > 0 and self.chance(self.tuning.tails):
            last, high = sequences[source].length, length
        return self.relocate(Segment(source, first, last), target, low, high, allowance)

    cdef bint relocate(
        self, Segment block, int target, int low, int high, double allowance
    ) noexcept nogil:
        """Exchanges a block with positions `low` to `high` of a machine, which may be none."""
        cdef const Sequence* sequences = self.schedule.sequences
        cdef int source = block.machine, first = block.first, last = block.last
        cdef int length = sequences[target].length
        cdef Draft one, two
        if target != source:
            start_draft(&one, source, first - 1)
            append(&one, target, low, high)
            append(&one, source, last + 1, sequences[source].length)
            start_draft(&two, target, low - 1)
            append(&two, source, first, last)
            append(&two, target, high + 1, length)
            return self.attempt(&two, &one, allowance, False)
        if high < first:
            first, last, low, high = low, high, first, last
        if low <= last or (low == last + 1 and (high < low or last < first)):
            return False
        start_draft(&one, source, first - 1)
        append(&one, source, low, high)
        append(&one, source, last + 1, low - 1)
        append(&one, source, first, last)
        append(&one, source, high + 1, length)
        return self.attempt(&one, &one, allowance, False)

    cdef bint attempt(
        self, Draft* first, Draft* second, double allowance, bint filtered
    ) noexcept nogil:
        cdef double limit = self.schedule.cost + allowance, added_time = 0
        cdef const Sequence* sequence
        cdef const Slot* kept
        cdef const Slot* last
        cdef Draft* draft = first
        while True:
            self.schedule.steps += STEPS_TO_ESTIMATE
            if not self.schedule.estimate(draft):
                return False
            sequence = self.schedule.sequences + draft.machine
            kept, last = sequence.slots + draft.kept, sequence.slots + sequence.length
            allowance += (last.fixed - kept.fixed - draft.fixed) + (
                last.timed - kept.timed - draft.timed
            )
            added_time += draft.busy - (last.busy - kept.busy)
            if draft == second:
                break
            draft = second
        if self.data.makespan_cost:
            allowance += self.data.makespan_cost * (
                self.schedule.makespan - self.schedule.makespan_with(first, second)
            )
        if allowance < 0:
            return False
        cdef double late = self.schedule.newly_late(first, allowance)
        if late <= allowance and second != first:
            late += self.schedule.newly_late(second, allowance - late)
        if late > allowance:
            return False
        allowance += first.timed - self.schedule.simulate(first, allowance + first.timed)
        if allowance >= 0 and second != first:
            allowance += second.timed - self.schedule.simulate(second, allowance + second.timed)
        if allowance < 0 or not self.schedule.adopt_drafts(first, second):
            return False
        cdef double before = self.schedule.cost
        if not self.schedule.commit(limit):
            return False
        # Subramanian and Farias's filter, with a limit that follows the moves that are accepted.
        if filtered and self.schedule.cost != before:
            if added_time > self.added_time:
                self.added_time *= 1 + 0.01 * self.tuning.filter_pass / self.tuning.filter_escape
            elif self.added_time > 1e-3 * self.time_scale:
                self.added_time *= 1 - 0.01 * (1 - self.tuning.filter_pass)
        return True

    cdef bint resize(self, double allowance) noexcept nogil:
        cdef int order = <int>self.splittable[self.below(<int>self.splittable.shape[0])]
        cdef int donor = self.some_lot(order)
        cdef int taker = self.some_lot(order)
        cdef double limit = self.schedule.cost + allowance
        cdef bint changed
        if self.below(8) == 0:
            changed = self.regroup(donor)
        elif taker != donor:
            changed = self.transfer(donor, taker)
        else:
            changed = self.split(donor)
        if changed:
            return self.schedule.commit(limit)
        if self.schedule.touched_count:
            self.schedule.undo()
        return False

    cdef bint transfer(self, int donor, int taker) noexcept nogil:
        """Passes some or all of one lot's quantity to another lot of its order."""
        cdef const Lot* giving = self.schedule.lots + donor
        cdef const Lot* taking = self.schedule.lots + taker
        cdef double room = self.data.machines[taking.machine].largest[taking.product] - taking.share
        cdef double amount = giving.share
        if amount <= room and self.below(3) == 0:
            self.schedule.set_share(taker, taking.share + amount)
            self.schedule.remove(donor)
            return True
        amount = min(room, self.some_amount(
            donor, taking.machine,
            self.schedule.sequences[taking.machine].slots[taking.position].clock.now,
        ))
        if not amount > 0:
            return False
        self.schedule.set_share(taker, taking.share + amount)
        self.schedule.set_share(donor, giving.share - amount)
        return True

    cdef bint split(self, int donor) noexcept nogil:
        """Makes a new lot from a part of this one."""
        cdef const Lot* lots = self.schedule.lots
        cdef const Lot* giving = lots + donor
        cdef int taker = self.schedule.first_lot[giving.order], place, other
        while lots[taker].machine >= 0:
            taker += 1
            self.schedule.steps += 1
            if taker == self.schedule.first_lot[giving.order + 1]:
                return False
        cdef int machine = self.some_machine(giving.order)
        cdef double end = self.schedule.sequences[giving.machine].slots[giving.position].clock.now
        place = self.position_near(machine, end - giving.duration)
        if self.chance(self.tuning.related):
            other = self.relative(giving.order, 1)
            if other >= 0:
                machine, place = lots[other].machine, lots[other].position
        cdef const Machine* maker = self.data.machines + machine
        cdef double largest = largest_lot(maker, machine, self.data.orders + giving.order)
        if largest < 0:
            return False
        cdef double amount = self.some_amount(
            donor, machine, self.schedule.sequences[machine].slots[place].clock.now
        )
        amount = min(max(amount, maker.smallest[giving.product]), largest, giving.share)
        self.schedule.set_share(taker, amount)
        self.schedule.set_share(donor, giving.share - amount)
        return self.schedule.insert(taker, machine, place + 1)

    cdef bint regroup(self, int lot) noexcept nogil:
        """Makes a whole order in one place, in the fewest lots that the machine there allows."""
        cdef const Lot* lots = self.schedule.lots
        cdef int order = lots[lot].order, machine = self.some_machine(order)
        cdef int first = self.schedule.first_lot[order], stop = self.schedule.first_lot[order + 1]
        cdef double missing = self.data.orders[order].quantity
        cdef double largest = self.data.machines[machine].largest[lots[lot].product]
        if missing > largest * (stop - first) or (stop - first) * self.below(64) > 1024:
            return False
        cdef int place = self.position_near(
            machine, self.schedule.sequences[lots[lot].machine].slots[lots[lot].position].clock.now
        )
        for lot in range(first, stop):
            if lots[lot].machine >= 0:
                place -= lots[lot].machine == machine and lots[lot].position <= place
                self.schedule.remove(lot)
        for lot in range(first, stop):
            place += 1
            self.schedule.set_share(lot, min(missing, largest))
            missing -= lots[lot].share
            if not self.schedule.insert(lot, machine, place):
                return False
            if missing <= 1e-13 * self.data.orders[order].quantity:
                break
        return True

    cdef double some_amount(self, int donor, int machine, double taker_end) noexcept nogil:
        """A quantity to take from a lot: often one at which the cost has a corner."""
        cdef const Lot* lot = self.schedule.lots + donor
        cdef const Sequence* sequence = self.schedule.sequences + lot.machine
        cdef const Machine* own = self.data.machines + lot.machine
        cdef double pace = own.unit_time[lot.product]
        cdef double other_pace = self.data.machines[machine].unit_time[lot.product]
        cdef double amount = 0, end = sequence.slots[lot.position].clock.now
        cdef const Slot* later
        cdef const Order* order
        cdef int choice = self.below(8)
        if choice == 0:
            amount = lot.share - own.smallest[lot.product]
        elif choice == 1 and pace + other_pace:  # both lots end together
            amount = (end - taker_end) / (pace + other_pace)
        elif choice == 2 and pace + other_pace:  # both machines do
            later = self.schedule.sequences[machine].slots + self.schedule.sequences[machine].length
            amount = (sequence.slots[sequence.length].clock.now - later.clock.now) / (
                pace + other_pace
            )
        elif choice == 3 and pace:  # a later lot is just in time
            later = sequence.slots + lot.position + self.below(sequence.length + 1 - lot.position)
            order = self.data.orders + self.schedule.lots[later.lot].order
            amount = (later.clock.now - min(order.due, order.deadline)) / pace
        elif choice == 4 and other_pace:  # the taker is
            amount = (min(lot.due, lot.deadline) - taker_end) / other_pace
        if not 0 < amount < INFINITY:
            amount = lot.share * random_unit(&self.random)
            while self.below(3) == 0:
                amount *= 0.1
        if self.data.discrete:
            amount = max(floor(amount), 1) if self.below(2) else ceil(amount)
        return min(amount, lot.share)

    cdef bint chance(self, double probability) noexcept nogil:
        return random_unit(&self.random) <= probability

    cdef int below(self, int count) noexcept nogil:
        return random_below(&self.random, count)

    cdef int some_lot(self, int order) noexcept nogil:
        cdef int first = self.schedule.first_lot[order], stop = self.schedule.first_lot[order + 1]
        if stop - first == 1:
            return first
        cdef int lot = first + self.below(stop - first)
        while self.schedule.lots[lot].machine < 0:
            lot = lot + 1 if lot + 1 < stop else first
            self.schedule.steps += 1
        return lot

    cdef int some_machine(self, int order) noexcept nogil:
        cdef const Order* own = self.data.orders + order
        if own.machine >= 0:
            return own.machine
        cdef int first = self.first_maker[own.product]
        return self.makers[first + self.below(self.first_maker[own.product + 1] - first)]

    cdef int relative(self, int order, int direction) noexcept nogil:
        """A lot with a nearby date that the order can cheaply follow (1) or precede (-1), or -1."""
        cdef const Order* orders = self.data.orders
        cdef int product = orders[order].product, choices
        if self.chance(self.tuning.similar_product) or (
            self.first_order[product + 1] - self.first_order[product] == 1
        ):
            choices = 1 + self.below(<int>self.similar.shape[2])
            product = <int>self.similar[<int>(direction < 0), product, self.below(choices)]
        cdef int first = self.first_order[product], stop = self.first_order[product + 1]
        cdef int rank = first, count = stop - first, half, reach = 1 << self.below(4)
        cdef double date = min(orders[order].due, orders[order].deadline)
        cdef const Order* other
        if date < INFINITY:
            while count > 1:
                half = count >> 1
                other = orders + self.by_product[rank + half]
                rank += half if min(other.due, other.deadline) <= date else 0
                count -= half
            first, stop = max(first, rank + 1 - reach), min(stop, rank + 1 + reach)
        cdef int found = <int>self.by_product[first + self.below(stop - first)]
        cdef int lot = self.some_lot(found)
        return -1 if found == order and lot == self.schedule.last_lot[order] else lot

    cdef int position_near(self, int machine, double moment) noexcept nogil:
        """A place in the sequence, as the number of lots before it; mostly one near a moment."""
        cdef const Sequence* sequence = self.schedule.sequences + machine
        cdef int low = 0, count = sequence.length + 1, half
        if count <= 6 or self.chance(self.tuning.far):
            return self.below(count)
        while count > 1:
            half = count >> 1
            low += half if sequence.slots[low + half].clock.now < moment else 0
            count -= half
        cdef int reach = 2 << self.below(4)
        cdef int first = max(low - reach, 0)
        return first + self.below(min(low + reach, sequence.length) + 1 - first)

    cdef int block_end(self, int machine, int position, int direction) noexcept nogil:
        """The far end of a block from a position: one lot, a run of one product, or more."""
        cdef const Sequence* sequence = self.schedule.sequences + machine
        cdef int room = sequence.length - position if direction > 0 else position - 1
        cdef double draw = random_unit(&self.random)
        cdef int reach = 0
        if draw > self.tuning.single_lot + self.tuning.whole_run:
            draw = random_unit(&self.random)
            reach = min(1 + <int>(draw * draw * self.tuning.longest_block), room)
        elif draw <= self.tuning.single_lot:
            return position
        position, room = position + direction * reach, room - reach
        while room and (
            sequence.slots[position + direction].product == sequence.slots[position].product
        ):
            position, room = position + direction, room - 1
            self.schedule.steps += 1
        return position
