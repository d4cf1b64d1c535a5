"""Random edits of a schedule's setups. One that cannot be made leaves its drafts as they were."""
from libc.stdint cimport uint64_t

from lotsched._core.capacitated.data cimport Line
from lotsched._core.common.rng cimport random_below, random_unit

# How often a new lot ends its period, so that the next may continue it, or is put anywhere.
cdef double AT_END = 0.2, ANYWHERE = 0.05
cdef double OTHER_MACHINE = 0.35  # how often a lot that moves seeks another machine
cdef double FURTHER = 0.3  # the chance of each further period in a shift, or lot in a run


cdef enum Move:
    DROP
    ADD
    SHIFT
    REPLACE
    SWAP
    RESEQUENCE
    LINK
    CROSS_BOUNDARY
    RESPACE
    SHIFT_RUN
    EXCHANGE_MACHINES
    MOVE_COUNT


cdef void make_move(Schedule schedule, Move move, int slot, int lot, uint64_t* rng) noexcept nogil:
    """Edits a slot. `lot` is a product of its line, for the moves that bring one in."""
    cdef Slot* draft = schedule.draft(slot)
    cdef int position = random_below(rng, draft.count), other
    if move == LINK:
        link(schedule, slot, lot, rng)
    elif move == CROSS_BOUNDARY:
        cross_boundary(schedule, slot, rng)
    elif move == RESPACE:
        respace(schedule, slot, lot, rng)
    elif move == EXCHANGE_MACHINES:
        exchange_machines(schedule, slot, lot, rng)
    elif move == ADD or not draft.count:
        place(schedule, slot, lot, rng)
    elif move == DROP:
        remove(draft, position, run_length(draft.count - position, rng))
    elif move == REPLACE:
        replace(schedule, slot, position, lot, rng)
    elif move == RESEQUENCE:
        shift_run(schedule, slot, position, slot, rng)
    elif move == SHIFT_RUN:
        other = other_slot(schedule, slot, draft.lots[position], rng)
        shift_run(schedule, slot, position, other, rng)
    else:
        shift(schedule, slot, position, move == SWAP, rng)


cdef int nearby_period(int period, int periods, uint64_t* rng) noexcept nogil:
    cdef int distance = run_length(periods, rng)
    period += distance if random_below(rng, 2) else -distance
    return max(0, min(period, periods - 1))


cdef inline int run_length(int most, uint64_t* rng) noexcept nogil:
    cdef int length = 1
    while length < most and random_unit(rng) < FURTHER:
        length += 1
    return length


cdef inline int on_line(Schedule schedule, int slot, int lot, int other) noexcept nogil:
    """The same product as a lot of the other slot; negative if that cannot make it."""
    cdef int product = schedule.data.product_of[line_of(schedule, slot).first + lot]
    cdef Py_ssize_t machine = other // schedule.data.periods
    cdef int route = schedule.data.route_of[machine * schedule.data.products + product]
    return route - line_of(schedule, other).first


cdef inline int some_machine(Schedule schedule, int slot, int lot, uint64_t* rng) noexcept nogil:
    """One that can make the lot's product."""
    cdef int product = schedule.data.product_of[line_of(schedule, slot).first + lot]
    cdef const int* start = schedule.data.product_start + product
    cdef int route = schedule.data.by_product[start[0] + random_below(rng, start[1] - start[0])]
    return schedule.data.machine_of[route]


cdef int other_slot(Schedule schedule, int slot, int lot, uint64_t* rng) noexcept nogil:
    cdef int periods = schedule.data.periods, machine = slot // periods, period = slot % periods
    if random_unit(rng) < OTHER_MACHINE:
        machine = some_machine(schedule, slot, lot, rng)
    if machine == slot // periods or random_below(rng, 2):
        period = nearby_period(period, periods, rng)
    return machine * periods + period


cdef void place(Schedule schedule, int slot, int lot, uint64_t* rng) noexcept nogil:
    """Has the slot make this lot."""
    cdef const Line* line = line_of(schedule, slot)
    cdef Slot* draft = schedule.draft(slot)
    cdef double draw = random_unit(rng)
    cdef int position = find(draft, lot)
    cdef bint was_empty = draft.count == 0
    if draw < ANYWHERE:
        insert(line, draft, random_below(rng, draft.count + 1), lot)
    elif draw < ANYWHERE + AT_END and schedule.data.carry_over:
        if position >= 0:
            remove(draft, position, 1)
        insert(line, draft, draft.count, lot)
    elif position < 0 and lot != draft.state_in:
        insert(line, draft, schedule.best_position(slot, lot, lot, False), lot)
        if was_empty and draft.state_in < line.count and draw > 0.75:  # it interrupts a campaign
            insert(line, draft, 1, draft.state_in)


cdef void replace(Schedule schedule, int slot, int position, int lot, uint64_t* rng) noexcept nogil:
    cdef Slot* draft = schedule.draft(slot)
    if find(draft, lot) < 0 and random_below(rng, 3) == 0:
        draft.lots[position] = lot
    else:
        remove(draft, position, 1)
        place(schedule, slot, lot, rng)


cdef void shift(Schedule schedule, int slot, int position, bint swap, uint64_t* rng) noexcept nogil:
    """Moves a lot to another slot, and to `swap` one from there takes its place."""
    cdef Slot* source = schedule.draft(slot)
    cdef int lot = source.lots[position], other = other_slot(schedule, slot, lot, rng)
    cdef Slot* target = schedule.draft(other)
    cdef int there = random_below(rng, target.count), returning = -1
    if other == slot:
        source.lots[position], source.lots[there] = source.lots[there], lot
        return
    if swap and target.count:
        returning = on_line(schedule, other, target.lots[there], slot)
    if returning >= 0:
        replace(schedule, slot, position, returning, rng)
        replace(schedule, other, there, on_line(schedule, slot, lot, other), rng)
    else:
        remove(source, position, 1)
        place(schedule, other, on_line(schedule, slot, lot, other), rng)


cdef void shift_run(
    Schedule schedule, int slot, int position, int other, uint64_t* rng
) noexcept nogil:
    """Moves neighbouring lots, such as a family's, to the best place in a slot."""
    cdef Slot* source = schedule.draft(slot)
    cdef Slot* target = schedule.draft(other)
    cdef int length = 1 + random_below(rng, source.count - position), count = 0, index, lot
    cdef int* run = schedule.buffer
    if other != slot:
        length = min(length, 1 + run_length(source.count, rng) + random_below(rng, 3))
    for index in range(position, position + length):
        run[count] = on_line(schedule, slot, source.lots[index], other)
        count += run[count] >= 0
    remove(source, position, length)
    for index in range(count):
        lot = find(target, run[index])
        if lot >= 0 and other != slot:
            remove(target, lot, 1)
    if random_unit(rng) < ANYWHERE:
        for index in range(count // 2):
            run[index], run[count - 1 - index] = run[count - 1 - index], run[index]
    if random_unit(rng) < (0.5 if other == slot else AT_END):
        position = random_below(rng, target.count + 1)
    else:
        position = schedule.best_position(other, run[0], run[count - 1], random_below(rng, 2))
    for index in range(count):
        insert(line_of(schedule, other), target, min(position + index, target.count), run[index])


cdef void link(Schedule schedule, int slot, int lot, uint64_t* rng) noexcept nogil:
    """Ends a period with one of the next one's products, which then needs no setup there."""
    cdef Slot* draft = schedule.draft(slot)
    cdef Slot* following
    cdef int position
    if (slot + 1) % schedule.data.periods:
        following = schedule.draft(slot + 1)
        if following.count:
            lot = following.lots[random_below(rng, following.count)]
    position = find(draft, lot)
    if position >= 0:
        remove(draft, position, 1)
    elif draft.count and random_below(rng, 2):
        draft.count -= 1
    insert(line_of(schedule, slot), draft, draft.count, lot)


cdef void cross_boundary(Schedule schedule, int slot, uint64_t* rng) noexcept nogil:
    """Moves the end of a period, or of several in a row, along the machine's sequence."""
    cdef int periods = schedule.data.periods, count
    cdef int boundaries = run_length(periods, rng)
    cdef bint later = random_below(rng, 2)
    cdef const Line* line = line_of(schedule, slot)
    cdef Slot* early
    cdef Slot* late
    for slot in range(slot, slot + min(boundaries, periods - 1 - slot % periods)):
        early, late = schedule.draft(slot), schedule.draft(slot + 1)
        count = run_length(line.width, rng)
        for _ in range(min(count, early.count if later else late.count)):
            if later:
                early.count -= 1
                insert(line, late, 0, early.lots[early.count])
            else:
                insert(line, early, early.count, late.lots[0])
                remove(late, 0, 1)


cdef void respace(Schedule schedule, int slot, int lot, uint64_t* rng) noexcept nogil:
    """Spreads a product's setups over some periods anew, with one more or one fewer or as many."""
    cdef int periods = schedule.data.periods, first = slot % periods
    cdef int length = min(2 + random_below(rng, 7), periods - first), count = 0, index, position
    cdef int other = slot
    if random_unit(rng) < OTHER_MACHINE:
        other = some_machine(schedule, slot, lot, rng) * periods + first
    for index in range(slot, slot + length):
        if find(latest(schedule, index), lot) >= 0:
            position = find(schedule.draft(index), lot)
            remove(schedule.draft(index), position, 1)
            count += 1
    count = min(count - 1 + random_below(rng, 3), length)
    cdef double offset = 1 - random_unit(rng)
    for index in range(count):
        position = min(<int>((index + offset) * length / count), length - 1)
        place(schedule, other + position, on_line(schedule, slot, lot, other), rng)


cdef void exchange_machines(Schedule schedule, int slot, int lot, uint64_t* rng) noexcept nogil:
    """Two machines swap, for some periods, the lots that both can make."""
    cdef int periods = schedule.data.periods, first = slot % periods, period, side, index, moved
    cdef int other = some_machine(schedule, slot, lot, rng) * periods + first
    cdef int length = min(1 + random_below(rng, 6), periods - first)
    cdef int[2] slots
    cdef int[2] counts
    cdef int[2] ends
    cdef int* lots = schedule.buffer
    cdef Slot* draft
    if other == slot:
        return
    for period in range(length):
        slots[0], slots[1], ends[1] = slot + period, other + period, 0
        for side in range(2):
            draft = schedule.draft(slots[side])
            if period == 0 and draft.state_in < line_of(schedule, slots[side]).count:
                insert(line_of(schedule, slots[side]), draft, 0, draft.state_in)
            counts[side] = 0
            for index in range(draft.count):
                moved = on_line(schedule, slots[side], draft.lots[index], slots[1 - side])
                if moved >= 0:
                    lots[ends[1]] = moved
                    ends[1] += 1
                else:
                    draft.lots[counts[side]] = draft.lots[index]
                    counts[side] += 1
            draft.count, ends[side] = counts[side], ends[1]
        for index in range(ends[1]):
            side = index < ends[0]
            draft = schedule.draft(slots[side])
            insert(line_of(schedule, slots[side]), draft, draft.count, lots[index])
