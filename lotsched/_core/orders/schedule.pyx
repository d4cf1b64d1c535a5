"""The plan that the local search edits: quick values for proposed changes, and edits with undo.

A proposal passes up to four tests, each a lower bound on its cost and each dearer than the last:
`estimate` shifts whole segments in constant time, `newly_late` adds the lots that this makes late,
`simulate` times lot after lot, and `commit` makes the change and undoes it if it is too dear.

Only the lot that now ends an order carries its lateness cost. Another may end it after a change,
which can only add cost, so the first tests stay lower bounds while they look at one machine.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.orders.data cimport (
    Clock, Machine, Order, ProblemData, largest_lot, run_lot, setup_cost, setup_time
)

import numpy as np


cdef enum:
    STEPS_TO_TIME_A_LOT = 5
    STEPS_TO_STORE_A_LOT = 12


cdef inline double timed_cost(
    const Lot* lot, double end, double until, double penalty, double fault_time
) noexcept nogil:
    cdef double cost = 0, limit = min(lot.deadline, until)
    if end > lot.late_after:
        cost = lot.tardiness_cost * (end - lot.due) + lot.late_cost
    if end > limit:
        cost += penalty * (end - limit + fault_time)
    return cost


cdef inline double quantity_on(const Machine* machine, const Lot* lot) noexcept nogil:
    return max(lot.share, machine.smallest[lot.product])


cdef bint grow(Arena arena, void** array, int64_t count, int64_t item_size) noexcept nogil:
    cdef void* moved
    memcpy(&moved, array, sizeof(void*))
    moved = arena.resize(moved, count, item_size)
    if moved != NULL:
        memcpy(array, &moved, sizeof(void*))
    return moved != NULL


@cython.final
cdef class Schedule:
    def __init__(self, ProblemData data, const int64_t[::1] lots_per_order, memory_limit):
        cdef int order, lot, machine, count = data.order_count
        cdef const Order* own
        self.data, self.arena = data, Arena(memory_limit)
        self.first_lot = <int*>self.arena.need(count + 1, sizeof(int))
        for order in range(count):
            self.first_lot[order + 1] = self.first_lot[order] + <int>lots_per_order[order]
        self.lot_count = self.first_lot[count]
        self.last_lot = <int*>self.arena.need(count, sizeof(int))
        self.settled_in = <int64_t*>self.arena.need(count, sizeof(int64_t))
        self.lots = <Lot*>self.arena.need(self.lot_count, sizeof(Lot))
        self.scratch = <int*>self.arena.need(self.lot_count, sizeof(int))
        self.queue = <int*>self.arena.need(self.lot_count, sizeof(int))
        self.saved_shares = <SavedShare*>self.arena.need(2 * self.lot_count, sizeof(SavedShare))
        self.touched = <int*>self.arena.need(data.machine_count, sizeof(int))
        self.sequences = <Sequence*>self.arena.need(data.machine_count, sizeof(Sequence))
        self.best_cost, self.edit = INFINITY, 1
        for order in range(count):
            own, self.last_lot[order] = data.orders + order, self.first_lot[order]
            for lot in range(self.first_lot[order], self.first_lot[order + 1]):
                self.lots[lot] = Lot(
                    0, 0, own.release, own.late_after, own.due, own.deadline, 0, 0,
                    order, own.product, -1, 0, 0, False,
                )
            self.lots[self.last_lot[order]].tardiness_cost = own.tardiness_cost
            self.lots[self.last_lot[order]].late_cost = own.late_cost
            self.has_steps |= own.late_cost > 0
        for machine in range(data.machine_count):
            if not self.reserve(machine, 8):
                raise MemoryError("a copy of the plan does not fit")
            self.sequences[machine].slots[0] = Slot(
                Clock(data.machines[machine].begin, -1), 0, 0, 0, 0, 0, INFINITY, 0, -1, -1
            )

    cdef bint estimate(self, Draft* draft) noexcept nogil:
        """Fills in the draft's figures. False if the machine cannot make one of its lots."""
        cdef const Machine* machine = self.data.machines + draft.machine
        cdef const Slot* slots = self.sequences[draft.machine].slots
        cdef const Slot* first
        cdef const Slot* last
        cdef const Lot* lot
        cdef const Segment* segment
        cdef double now = slots[draft.kept].clock.now, fixed = 0, timed = 0, busy = 0
        cdef double setup, quantity, duration, shift, inner, old
        cdef int before = slots[draft.kept].product, index, position
        cdef bint linear = not (machine.has_breaks or self.has_steps or self.faults)
        for index in range(draft.count):
            segment = &draft.segments[index]
            draft.shifts[index], draft.timed_before[index] = 0, timed
            for position in range(segment.first, segment.last + 1):
                first = self.sequences[segment.machine].slots + position
                lot = self.lots + first.lot
                if segment.machine != draft.machine and lot.share > largest_lot(
                    machine, draft.machine, self.data.orders + lot.order
                ):
                    return False
                setup = setup_time(machine, before, first.product)
                if setup == INFINITY:
                    setup, fixed = 0, fixed + 2 * self.penalty * self.fault_time
                quantity = quantity_on(machine, lot)
                duration = machine.unit_time[first.product] * quantity
                fixed += setup_cost(machine, before, first.product)
                fixed += self.data.setup_time_cost * setup
                fixed += machine.unit_cost[first.product] * quantity
                busy += setup + duration
                now, before = max(now + setup, lot.release) + duration, first.product
                timed += timed_cost(lot, now, machine.until, self.penalty, self.fault_time)
                if segment.machine != draft.machine:
                    self.steps += STEPS_TO_TIME_A_LOT
                    continue
                # The rest of the segment keeps its setups, and moves with its first lot.
                last = slots + segment.last
                shift, inner, old = now - first.clock.now, last.busy - first.busy, (
                    last.timed - first.timed
                )
                if shift >= 0:
                    draft.shifts[index] = shift
                    shift = max(now + inner - last.clock.now, 0)
                    now = last.clock.now + shift
                    timed += old + shift * (last.slope - first.slope)
                elif linear:
                    now = last.clock.now + shift
                    timed += max(old + shift * (last.slope - first.slope), 0)
                else:
                    now += inner
                fixed, busy, before = fixed + (last.fixed - first.fixed), busy + inner, last.product
                break
        draft.fixed, draft.timed, draft.busy = fixed, timed, busy
        draft.end = now if before >= 0 else 0
        return True

    cdef double newly_late(self, const Draft* draft, double limit) noexcept nogil:
        """What delayed lots that were on time add to the estimate; it stops above `limit`."""
        cdef const Slot* slots = self.sequences[draft.machine].slots
        cdef const Slot* slot
        cdef const Slot* first
        cdef double added = 0, origin
        cdef int index
        for index in range(draft.count):
            if draft.shifts[index]:
                first = slots + draft.segments[index].first
                slot = slots + draft.segments[index].last
                origin = first.clock.now + draft.shifts[index] - first.busy
                self.steps += slot - first
                while slot > first and added <= limit:
                    added += slot.weight * max(origin + slot.busy - slot.on_time_until, 0)
                    slot -= 1
        return added

    cdef double simulate(self, const Draft* draft, double limit) noexcept nogil:
        """A closer lower bound on the draft's `timed`; it stops once that is above `limit`."""
        cdef const Machine* machine = self.data.machines + draft.machine
        cdef const Sequence* sequence = self.sequences + draft.machine
        cdef const Slot* slot
        cdef const Slot* last
        cdef const Lot* lot
        cdef const Segment* segment
        cdef Clock clock = sequence.slots[draft.kept].clock
        cdef double timed = 0, setup, duration, earlier, rest, later
        cdef int before = sequence.slots[draft.kept].product, index, position
        cdef bint native, is_tail
        for index in range(draft.count):
            segment = &draft.segments[index]
            native = segment.machine == draft.machine
            is_tail = native and index == draft.count - 1
            last = self.sequences[segment.machine].slots + segment.last
            later = draft.timed - draft.timed_before[index + 1] if index + 1 < draft.count else 0
            for position in range(segment.first, segment.last + 1):
                slot = self.sequences[segment.machine].slots + position
                lot = self.lots + slot.lot
                duration = lot.duration
                if not native:
                    duration = machine.unit_time[slot.product] * quantity_on(machine, lot)
                setup, earlier = setup_time(machine, before, slot.product), clock.now
                run_lot(machine, &clock, setup if setup < INFINITY else 0, lot.release, duration)
                if clock.now == INFINITY:
                    clock = Clock(earlier + duration, -1)
                    timed += 2 * self.penalty * self.fault_time
                timed += timed_cost(lot, clock.now, machine.until, self.penalty, self.fault_time)
                before = slot.product
                self.steps += STEPS_TO_TIME_A_LOT
                if timed + later > limit:
                    return timed + later
                if native:
                    rest = last.timed - slot.timed
                    if clock.now == slot.clock.now:
                        timed, clock, before = timed + rest, last.clock, last.product
                        break
                    if clock.now > slot.clock.now and timed + rest + later > limit:
                        return timed + rest + later
                    if is_tail and not rest and clock.now < slot.clock.now:
                        break
        return timed

    cdef double makespan_with(self, const Draft* first, const Draft* second) noexcept nogil:
        cdef double makespan = max(first.end, second.end)
        cdef const Sequence* sequence
        cdef int machine
        for machine in range(self.data.machine_count):
            sequence = self.sequences + machine
            if machine != first.machine and machine != second.machine and sequence.length:
                makespan = max(makespan, sequence.slots[sequence.length].clock.now)
        self.steps += self.data.machine_count
        return makespan

    cdef bint adopt_drafts(self, const Draft* first, const Draft* second) noexcept nogil:
        """Starts an edit that makes one or two drafts real. For one, pass it twice."""
        cdef const Draft* drafts[2]
        cdef const Segment* segment
        cdef Sequence* sequence
        cdef int ends[2]
        cdef int side, index, position, count = 0, sides = 1 + (first != second)
        drafts[0], drafts[1] = first, second
        for side in range(sides):
            for index in range(drafts[side].count):
                segment = &drafts[side].segments[index]
                for position in range(segment.first, segment.last + 1):
                    self.scratch[count] = self.sequences[segment.machine].slots[position].lot
                    count += 1
            ends[side] = count
            if not self.reserve(drafts[side].machine, drafts[side].kept + count - side * ends[0]):
                return False
        count = 0
        for side in range(sides):
            self.touch(drafts[side].machine, drafts[side].kept + 1)
            sequence = self.sequences + drafts[side].machine
            sequence.length = drafts[side].kept
            while count < ends[side]:
                sequence.length += 1
                sequence.slots[sequence.length].lot = self.scratch[count]
                count += 1
        return True

    cdef bint insert(self, int lot, int machine, int position) noexcept nogil:
        """Puts an unused lot at a position. False, with no change, if memory has run out."""
        cdef Sequence* sequence = self.sequences + machine
        cdef int later
        if not self.reserve(machine, sequence.length + 1):
            return False
        self.touch(machine, position)
        sequence.length += 1
        for later in range(sequence.length, position, -1):
            sequence.slots[later].lot = sequence.slots[later - 1].lot
            self.lots[sequence.slots[later].lot].position = later
        sequence.slots[position].lot = lot
        self.lots[lot].machine, self.lots[lot].position = machine, position
        self.steps += 2 * (sequence.length - position)
        return True

    cdef void remove(self, int lot) noexcept nogil:
        cdef Sequence* sequence = self.sequences + self.lots[lot].machine
        cdef int later
        self.touch(self.lots[lot].machine, self.lots[lot].position)
        for later in range(self.lots[lot].position, sequence.length):
            sequence.slots[later].lot = sequence.slots[later + 1].lot
            self.lots[sequence.slots[later].lot].position = later
        self.steps += 2 * (sequence.length - self.lots[lot].position)
        sequence.length -= 1
        self.lots[lot].machine = -1

    cdef void set_share(self, int lot, double share) noexcept nogil:
        """At most twice for each lot in one edit."""
        self.saved_shares[self.saved_count] = SavedShare(lot, self.lots[lot].share)
        self.saved_count += 1
        self.lots[lot].share = share
        if self.lots[lot].machine >= 0:
            self.touch(self.lots[lot].machine, self.lots[lot].position)

    cdef bint commit(self, double limit) noexcept nogil:
        """Ends an edit: keeps it if the cost is then at most `limit`, and says whether it did."""
        self.update()
        if not self.cost <= limit:
            self.undo()
            return False
        self.end_edit()
        if not self.faults and self.cost < self.best_cost * (1 - 1e-13):
            self.best_cost = self.cost
            self.save(BEST)
        return True

    cdef void undo(self) noexcept nogil:
        cdef Sequence* sequence
        cdef int index, position
        while self.saved_count:
            self.saved_count -= 1
            index = self.saved_shares[self.saved_count].lot
            self.lots[index].share = self.saved_shares[self.saved_count].share
        for index in range(self.touched_count):
            sequence = self.sequences + self.touched[index]
            for position in range(sequence.changed_from, sequence.length + 1):
                self.lots[sequence.slots[position].lot].machine = -1
            sequence.length = sequence.saved_length
            for position in range(sequence.changed_from, sequence.length + 1):
                sequence.slots[position].lot = sequence.saved[position]
        self.update()
        self.end_edit()
        while self.queued > self.queued_before_edit:
            self.dequeue()

    cdef void clear(self) noexcept nogil:
        """Starts an edit with every machine empty."""
        cdef int index
        for index in range(self.lot_count):
            self.lots[index].machine = -1
        for index in range(self.data.machine_count):
            self.touch(index, 1)
            self.sequences[index].length = 0

    cdef void revalue(self) noexcept nogil:
        """After the penalty has changed."""
        cdef int machine
        for machine in range(self.data.machine_count):
            self.touch(machine, 1)
        self.commit(INFINITY)

    cdef void save(self, int copy) noexcept nogil:
        cdef Sequence* sequence
        cdef Copy* own
        cdef int machine, position
        for machine in range(self.data.machine_count):
            sequence = self.sequences + machine
            own = &sequence.copies[copy]
            if own.differs:
                own.differs, own.length = False, sequence.length
                for position in range(1, sequence.length + 1):
                    own.lots[position] = sequence.slots[position].lot
                    own.shares[position] = self.lots[own.lots[position]].share
                self.steps += 2 * sequence.length

    cdef void restore(self, int copy) noexcept nogil:
        cdef Sequence* sequence
        cdef const Copy* own
        cdef int machine, position, index
        for machine in range(self.data.machine_count):
            sequence = self.sequences + machine
            if sequence.copies[copy].differs:
                self.touch(machine, 1)
                for position in range(1, sequence.length + 1):
                    self.lots[sequence.slots[position].lot].machine = -1
        for index in range(self.touched_count):
            sequence = self.sequences + self.touched[index]
            own, sequence.copies[copy].differs = &sequence.copies[copy], False
            sequence.length = own.length
            for position in range(1, sequence.length + 1):
                sequence.slots[position].lot = own.lots[position]
                self.lots[own.lots[position]].share = own.shares[position]
        self.commit(INFINITY)

    cdef void enqueue(self, int lot) noexcept nogil:
        if not self.lots[lot].is_queued:
            self.lots[lot].is_queued, self.queue[self.queued] = True, lot
            self.queued += 1

    cdef int dequeue(self) noexcept nogil:
        self.queued -= 1
        self.lots[self.queue[self.queued]].is_queued = False
        return self.queue[self.queued]

    cdef void retime(self, int index, int start) noexcept nogil:
        """Works out a machine's slots from a position on."""
        cdef const Machine* machine = self.data.machines + index
        cdef Sequence* sequence = self.sequences + index
        cdef Slot running = sequence.slots[start - 1]
        cdef double setup, quantity, earlier, fault = 2 * self.penalty * self.fault_time
        cdef Lot* lot
        cdef int position, follows
        if sequence.faults >= start:
            sequence.faults = 0
        for position in range(start, sequence.length + 1):
            follows = running.lot if position > 1 else -1 - index
            running.lot = sequence.slots[position].lot
            lot = self.lots + running.lot
            if lot.follows != follows:
                lot.follows = follows
                self.enqueue(running.lot)
            quantity = quantity_on(machine, lot)
            lot.machine, lot.position = index, position
            lot.duration = machine.unit_time[lot.product] * quantity
            setup, earlier = setup_time(machine, running.product, lot.product), running.clock.now
            if setup == INFINITY:
                setup, running.fixed = 0, running.fixed + fault
                sequence.faults = sequence.faults or position
            run_lot(machine, &running.clock, setup, lot.release, lot.duration)
            if running.clock.now == INFINITY:
                running.clock = Clock(earlier + lot.duration, -1)
                running.timed += fault
                sequence.faults = sequence.faults or position
            running.setup, running.busy = setup, running.busy + setup + lot.duration
            running.fixed += (
                setup_cost(machine, running.product, lot.product)
                + self.data.setup_time_cost * setup
                + machine.unit_cost[lot.product] * quantity
            )
            running.timed += timed_cost(
                lot, running.clock.now, machine.until, self.penalty, self.fault_time
            )
            running.on_time_until, running.weight = lot.late_after, lot.tardiness_cost
            if running.clock.now > lot.late_after:
                running.slope += lot.tardiness_cost
                running.on_time_until, running.weight = INFINITY, 0
            if running.clock.now > min(lot.deadline, machine.until):
                running.slope += self.penalty
                sequence.faults = sequence.faults or position
            running.product = lot.product
            sequence.slots[position] = running
        sequence.slots[sequence.length + 1].setup = 0
        self.steps += STEPS_TO_STORE_A_LOT * (sequence.length + 2 - start)

    cdef bint reserve(self, int machine, int length) noexcept nogil:
        cdef Sequence* sequence = self.sequences + machine
        cdef int64_t size = 2 * <int64_t>length + 2
        cdef int copy
        if length <= sequence.capacity:
            return True
        for copy in range(COPIES):
            if not (
                grow(self.arena, <void**>&sequence.copies[copy].lots, size, sizeof(int))
                and grow(self.arena, <void**>&sequence.copies[copy].shares, size, sizeof(double))
            ):
                return False
        if grow(self.arena, <void**>&sequence.slots, size, sizeof(Slot)) and grow(
            self.arena, <void**>&sequence.saved, size, sizeof(int)
        ):
            sequence.capacity = 2 * length
        return length <= sequence.capacity

    cdef void touch(self, int machine, int position) noexcept nogil:
        """Saves a machine's lots from a position on, before the edit changes them."""
        cdef Sequence* sequence = self.sequences + machine
        cdef int copy
        if not self.touched_count:
            self.queued_before_edit = self.queued
        if not sequence.changed_from:
            self.touched[self.touched_count] = machine
            self.touched_count += 1
            sequence.changed_from, sequence.saved_length = sequence.length + 1, sequence.length
            for copy in range(COPIES):
                sequence.copies[copy].differs = True
        while sequence.changed_from > position:
            sequence.changed_from -= 1
            sequence.saved[sequence.changed_from] = sequence.slots[sequence.changed_from].lot

    cdef void update(self) noexcept nogil:
        cdef const Sequence* sequence
        cdef const Slot* last
        cdef int index, position
        self.edit += 1
        for index in range(self.touched_count):
            self.retime(self.touched[index], self.sequences[self.touched[index]].changed_from)
        if self.lot_count > self.data.order_count:
            for index in range(self.touched_count):
                sequence = self.sequences + self.touched[index]
                for position in range(sequence.changed_from, sequence.length + 1):
                    self.settle(self.lots[sequence.slots[position].lot].order)
        self.cost = self.makespan = self.faults = 0
        for index in range(self.data.machine_count):
            sequence = self.sequences + index
            if sequence.length:
                last = sequence.slots + sequence.length
                self.cost += last.fixed + last.timed
                self.makespan = max(self.makespan, last.clock.now)
                self.faults += sequence.faults > 0
        self.cost += self.data.makespan_cost * self.makespan
        self.steps += 2 * self.data.machine_count

    cdef void settle(self, int order) noexcept nogil:
        """Hands an order's lateness cost to the lot that ends it."""
        cdef int index, latest = -1, first = self.first_lot[order], stop = self.first_lot[order + 1]
        cdef double end, latest_end = -INFINITY
        cdef Lot* lot
        if stop - first == 1 or self.settled_in[order] == self.edit:
            return
        self.settled_in[order] = self.edit
        self.steps += 3 * (stop - first)
        for index in range(first, stop):
            lot = self.lots + index
            if lot.machine >= 0:
                end = self.sequences[lot.machine].slots[lot.position].clock.now
                if end > latest_end or (end == latest_end and index == self.last_lot[order]):
                    latest, latest_end = index, end
        if latest == self.last_lot[order]:
            return
        cdef Lot* former = self.lots + self.last_lot[order]
        lot, self.last_lot[order] = self.lots + latest, latest
        lot.tardiness_cost, lot.late_cost = former.tardiness_cost, former.late_cost
        former.tardiness_cost = former.late_cost = 0
        if latest_end > lot.late_after:
            if former.machine >= 0:
                self.retime(former.machine, former.position)
            self.retime(lot.machine, lot.position)

    cdef void end_edit(self) noexcept nogil:
        while self.touched_count:
            self.touched_count -= 1
            self.sequences[self.touched[self.touched_count]].changed_from = 0
        self.saved_count = 0

    def best_lots(self, bint of_cycle=False):
        """The machine, order and share of each lot of the best plan, in running order."""
        cdef const Copy* copy
        cdef int machine, position, count = 0, which = CYCLE_BEST if of_cycle else BEST
        for machine in range(self.data.machine_count):
            count += self.sequences[machine].copies[which].length
        places, shares = np.empty((2, count), np.int64), np.empty(count)
        cdef int64_t[:, ::1] place = places
        cdef double[::1] share = shares
        count = 0
        for machine in range(self.data.machine_count):
            copy = &self.sequences[machine].copies[which]
            for position in range(1, copy.length + 1):
                place[0, count], place[1, count] = machine, self.lots[copy.lots[position]].order
                share[count] = copy.shares[position]
                count += 1
        return places[0], places[1], shares

    def load(
        self, const int64_t[::1] machines, const int64_t[::1] orders, const double[::1] quantities
    ):
        """Makes a plan the current one. False, with no change, if it has too many lots."""
        cdef int order, lot, machine
        cdef Py_ssize_t index
        cdef double missing
        self.clear()
        for order in range(self.data.order_count):
            self.scratch[order] = self.first_lot[order]
        for index in range(machines.shape[0]):
            order, machine = <int>orders[index], <int>machines[index]
            lot = self.scratch[order]
            if lot == self.first_lot[order + 1] or not self.insert(
                lot, machine, self.sequences[machine].length + 1
            ):
                self.undo()
                return False
            self.set_share(lot, min(quantities[index], self.data.machines[machine].largest[
                self.lots[lot].product
            ]))
            self.scratch[order] += 1
        for order in range(self.data.order_count):
            missing = self.data.orders[order].quantity
            for lot in range(self.first_lot[order], self.scratch[order]):
                self.lots[lot].share = min(self.lots[lot].share, missing)
                missing -= self.lots[lot].share
        return self.commit(INFINITY)
