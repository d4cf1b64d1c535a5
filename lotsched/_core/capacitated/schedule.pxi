"""The setups of every machine and period, tied to the linear program that sizes their lots.

A move edits drafts of some slots. `measure` then bridges forbidden changeovers and passes each
machine's state on, and `impose` turns the drafts into bounds: a lot is at least its minimum where
its product is set up, nothing where it is not, and setups take their time from the capacity.
"""
cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp

from lotsched._core.capacitated.data cimport ProblemData, Line, way
from lotsched._core.capacitated.simplex cimport Simplex
from lotsched._core.common.arena cimport Arena


cdef struct Slot:  # a machine in a period
    int* lots  # its setups in order; one that only bridges two others is complemented
    int count
    int state_in, state_out
    int forbidden  # changeovers that have no bridge
    double time, cost


@cython.final
cdef class Schedule:
    """Starts empty and cold.

    The program's first columns are the quantities by route and period, all fixed at 0. Its rows
    from `first_capacity_row` on are the slots' capacities.
    """

    cdef ProblemData data
    cdef Simplex lp
    cdef const double* most  # by route and period
    cdef const double* time_scale  # by slot
    cdef int first_capacity_row
    cdef double base_time_price
    cdef double* guide  # by route and period: how far a relaxed plan has it open
    cdef int strays  # from `impose`: the lots opened or closed against the whole guide
    cdef Slot* slots
    cdef Slot* drafts
    cdef bint* is_drafted
    cdef int* drafted  # in order
    cdef int draft_count
    cdef int* tally
    cdef int* buffer
    cdef double setup_cost, draft_setup_cost
    cdef int forbidden, draft_forbidden

    def __init__(
        self, ProblemData data, Simplex lp, int first_capacity_row, most, time_scale,
        base_time_price, Arena arena,
    ):
        cdef int count = data.machines * data.periods, slot, widest = 0
        cdef const Line* line
        self.data, self.lp, self.base_time_price = data, lp, base_time_price
        self.first_capacity_row = first_capacity_row
        self.most, self.time_scale = data.floats(most), data.floats(time_scale)
        self.slots = <Slot*>arena.need(count, sizeof(Slot))
        self.drafts = <Slot*>arena.need(count, sizeof(Slot))
        self.is_drafted = <bint*>arena.need(count, sizeof(bint))
        self.drafted = <int*>arena.need(count, sizeof(int))
        self.guide = <double*>arena.need(data.routes * data.periods + 1, sizeof(double))
        self.tally = <int*>arena.need(data.products + 2, sizeof(int))
        cdef int* lots = NULL
        for slot in range(count):
            line = line_of(self, slot)
            widest = max(widest, line.width + 1)
            if slot % data.periods == 0:
                lots = <int*>arena.need(data.periods, 2 * (line.width + 1) * sizeof(int))
            self.slots[slot] = Slot(lots, 0, line.count + 1, line.count + 1, 0, 0, 0)
            self.drafts[slot].lots = lots + line.width + 1
            lots += 2 * (line.width + 1)
        self.buffer = <int*>arena.need(2 * widest, sizeof(int))

    cdef Slot* draft(self, int slot) noexcept nogil:
        """The slot's setups to edit, without bridges."""
        cdef Slot* draft = self.drafts + slot
        cdef const Slot* source = self.slots + slot
        cdef int position = self.draft_count
        if self.is_drafted[slot]:
            return draft
        while position and self.drafted[position - 1] > slot:
            self.drafted[position] = self.drafted[position - 1]
            position -= 1
        self.drafted[position], self.is_drafted[slot] = slot, True
        self.draft_count += 1
        draft.count, draft.state_in, draft.state_out = 0, source.state_in, source.state_out
        for position in range(source.count):
            draft.lots[draft.count] = source.lots[position]
            draft.count += source.lots[position] >= 0
        self.lp.factor.work += 40 + 8 * source.count
        return draft

    cdef int best_position(self, int slot, int first, int last, bint may_end) noexcept nogil:
        """The cheapest place in a draft for a run of lots; the end only if it may or must be."""
        cdef const Line* line = line_of(self, slot)
        cdef const Slot* draft = self.drafts + slot
        cdef int position, best = draft.count, before = draft.state_in, after
        cdef double price = time_price(self, slot), least = INFINITY, added
        for position in range(draft.count):
            after = draft.lots[position]
            added = way(line, before, first, price) + way(line, last, after, price)
            added -= way(line, before, after, price)
            if added < least:
                best, least = position, added
            before = after
        self.lp.factor.work += 5 * draft.count
        added = way(line, before, first, price)
        if self.data.carry_over and (slot + 1) % self.data.periods:
            if not may_end:
                return best
            if latest(self, slot + 1).count:
                after = unmarked(latest(self, slot + 1).lots[0])
                added += way(line, last, after, price) - way(line, before, after, price)
        return draft.count if added < least else best

    cdef bint measure(self, bint keep_continued, bint is_move) noexcept nogil:
        """Completes the drafts; false if one has too many lots, or a move has changed nothing.

        With `keep_continued`, a lot that is no longer continued from the last period gets a setup.
        """
        cdef int index = 0, slot, period, state, position, periods = self.data.periods
        cdef const Line* line
        cdef const Slot* old
        cdef Slot* draft
        self.draft_setup_cost, self.draft_forbidden = self.setup_cost, self.forbidden
        while index < self.draft_count:
            slot = self.drafted[index]
            line, period = line_of(self, slot), slot % periods
            old, draft = self.slots + slot, self.drafts + slot
            if period == 0:
                draft.state_in = line.initial
            elif self.data.carry_over:
                draft.state_in = latest(self, slot - 1).state_out
            state = old.state_in
            if is_move and draft.state_in != state and state < line.count:
                position = find(draft, draft.state_in)
                if 0 <= position < draft.count - 1:
                    remove(draft, position, 1)
                if (
                    keep_continued
                    and self.lp.variables[(line.first + state) * periods + period].value > 1e-9
                    and find(draft, state) < 0
                ):
                    insert(line, draft, self.best_position(slot, state, state, False), state)
            if not self.expand(line, draft):
                return False
            self.draft_setup_cost += draft.cost - old.cost
            self.draft_forbidden += draft.forbidden - old.forbidden
            if self.data.carry_over and period + 1 < periods:
                if draft.state_out != self.slots[slot + 1].state_in:
                    self.draft(slot + 1)
            index += 1
        return not is_move or self.has_changed()

    cdef bint has_changed(self) noexcept nogil:
        cdef int index
        cdef const Slot* old
        cdef const Slot* draft
        for index in range(self.draft_count):
            old, draft = self.slots + self.drafted[index], self.drafts + self.drafted[index]
            if old.count != draft.count or memcmp(old.lots, draft.lots, old.count * sizeof(int)):
                return True
        return False

    cdef bint expand(self, const Line* line, Slot* draft) noexcept nogil:
        cdef int position, lot, step, count = 0, state = draft.state_in
        cdef Py_ssize_t cell
        draft.time = draft.cost = draft.forbidden = 0
        for position in range(draft.count):
            lot = draft.lots[position]
            while state != lot:
                if count == line.width:
                    return False
                cell = <Py_ssize_t>state * line.count
                step = line.hop[cell + lot] if line.hop != NULL else lot
                if line.time[cell + step] < INFINITY:
                    draft.time += line.time[cell + step]
                    draft.cost += line.cost[cell + step]
                else:
                    draft.forbidden += 1
                self.buffer[count], state = lot if step == lot else ~step, step
                count += 1
        draft.count, draft.state_out = count, state
        for position in range(count):
            draft.lots[position] = self.buffer[position]
        return True

    cdef void impose(self) noexcept nogil:
        cdef int index, slot, position, lot, cell, variable, periods = self.data.periods
        cdef double least, left
        cdef const Line* line
        cdef const Slot* old
        cdef const Slot* draft
        cdef int* tally = self.tally  # twice the setups, plus one if the product is continued
        self.strays = 0
        for index in range(self.draft_count):
            slot = self.drafted[index]
            line, old, draft = line_of(self, slot), self.slots + slot, self.drafts + slot
            tally[draft.state_in] = draft.count < self.data.max_lots
            for position in range(draft.count):
                tally[unmarked(draft.lots[position])] += 2
            cell = line.first * periods + slot % periods
            for position in range(-1, old.count):
                lot = unmarked(old.lots[position]) if position >= 0 else old.state_in
                if not tally[lot] and lot < line.count:
                    variable = cell + lot * periods
                    if self.lp.variables[variable].high > 0:
                        self.strays += self.guide[variable] > 0.99
                    self.lp.set_bounds(variable, 0, 0)
            for position in range(-1, draft.count):
                lot = unmarked(draft.lots[position]) if position >= 0 else draft.state_in
                if tally[lot] and lot < line.count:
                    least = (tally[lot] >> 1) * self.data.min_lot[line.first + lot]
                    variable = cell + lot * periods
                    if self.lp.variables[variable].high == 0:
                        self.strays += self.guide[variable] < 0.01
                    self.lp.set_bounds(variable, least, max(least, self.most[variable]))
                tally[lot] = 0
            if self.data.capacity[slot] < INFINITY:
                variable = capacity_variable(self, slot)
                left = (self.data.capacity[slot] - draft.time) / self.time_scale[slot]
                least = self.lp.variables[variable].low
                self.lp.set_bounds(variable, least, max(left, least))

    cdef void commit(self) noexcept nogil:
        cdef int index, slot
        for index in range(self.draft_count):
            slot = self.drafted[index]
            self.slots[slot], self.drafts[slot] = self.drafts[slot], self.slots[slot]
        self.setup_cost, self.forbidden = self.draft_setup_cost, self.draft_forbidden
        self.discard()

    cdef void discard(self) noexcept nogil:
        cdef int index
        for index in range(self.draft_count):
            self.is_drafted[self.drafted[index]] = False
        self.draft_count = 0


cdef inline const Line* line_of(Schedule schedule, int slot) noexcept nogil:
    return schedule.data.lines + slot // schedule.data.periods


cdef inline const Slot* latest(Schedule schedule, int slot) noexcept nogil:
    return (schedule.drafts if schedule.is_drafted[slot] else schedule.slots) + slot


cdef inline int unmarked(int lot) noexcept nogil:
    return lot if lot >= 0 else ~lot


cdef inline int capacity_variable(Schedule schedule, int slot) noexcept nogil:
    return schedule.lp.columns + schedule.first_capacity_row + slot


cdef inline double time_price(Schedule schedule, int slot) noexcept nogil:
    cdef double dual = schedule.lp.variables[capacity_variable(schedule, slot)].reduced
    return schedule.base_time_price - dual / schedule.time_scale[slot]


cdef inline int find(const Slot* slot, int lot) noexcept nogil:
    cdef int position
    for position in range(slot.count):
        if slot.lots[position] == lot:
            return position
    return -1


cdef inline void remove(Slot* slot, int position, int length) noexcept nogil:
    slot.count -= length
    for position in range(position, slot.count):
        slot.lots[position] = slot.lots[position + length]


cdef inline void insert(const Line* line, Slot* slot, int position, int lot) noexcept nogil:
    """A draft has room for one more than its line's width, which is enough to be refused."""
    cdef int later
    if slot.count <= line.width:
        for later in range(slot.count, position, -1):
            slot.lots[later] = slot.lots[later - 1]
        slot.lots[position] = lot
        slot.count += 1
