# Edits of the plan at hand, which are kept or undone as a whole, and the best plan so far.
#
# A split order's lateness is that of its last piece. To keep the machines apart, the order pays for
# a promised end, and each piece for its own time beyond that. With the second latest end as the
# promise, this is the true cost, and after any change it is no less.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memmove, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.orders.data cimport Order, setup_time


cdef enum:
    GUARD_SLOTS = 3
    STEPS_BETWEEN_SAVES = 20  # for each piece


cdef bint reserve(Plan* plan, Sequence* sequence, int length) noexcept nogil:
    """Makes room for so many pieces. False if memory has run out."""
    if length <= sequence.capacity:
        return True
    cdef int capacity = length + length // 2 + 4
    cdef void* moved = (<Arena>plan.arena).resize(
        sequence.slots, capacity + GUARD_SLOTS, sizeof(Slot)
    )
    if moved == NULL:
        return False
    sequence.slots = <Slot*>moved
    moved = (<Arena>plan.arena).resize(sequence.backup, capacity + GUARD_SLOTS, sizeof(Slot))
    if moved == NULL:
        return False
    sequence.backup = <Slot*>moved
    moved = (<Arena>plan.arena).resize(sequence.places, capacity // LANES + 1, sizeof(Places))
    if moved == NULL:
        return False
    sequence.places, sequence.capacity = <Places*>moved, capacity
    return True


cdef inline void touch(Plan* plan, Sequence* sequence) noexcept nogil:
    """Saves a sequence before the edit first changes it."""
    if not sequence.is_touched:
        sequence.is_touched, sequence.backup_length = True, sequence.length
        sequence.edited_from = sequence.length
        memcpy(sequence.backup, sequence.slots, (sequence.length + GUARD_SLOTS) * sizeof(Slot))
        plan.touched[plan.touched_count] = sequence.index
        plan.touched_count += 1
        plan.steps += 10 + sequence.length


cdef inline Piece* edited(Plan* plan, int piece) noexcept nogil:
    """A piece to change, saved first."""
    cdef Piece* own = plan.pieces + piece
    if own.logged_in != plan.edit:
        plan.log[plan.logged_count].index, plan.log[plan.logged_count].piece = piece, own[0]
        plan.logged_count += 1
        own.logged_in = plan.edit
    return own


cdef inline void make_way(Sequence* sequence, int position, int count, int added) noexcept nogil:
    """Replaces `count` slots by `added` that are yet to be filled in."""
    cdef Slot* slot = sequence.slots + position
    if added != count:
        memmove(
            slot + added, slot + count,
            (sequence.length + GUARD_SLOTS - position - count) * sizeof(Slot),
        )
        sequence.length += added - count


cdef void splice(
    Plan* plan, Sequence* sequence, int position, int count, const Slot* draft, int added
) noexcept nogil:
    """Replaces `count` slots by `added` described ones, for which there must be room."""
    cdef Slot* slot
    cdef int index
    touch(plan, sequence)
    for index in range(position, position + count):
        plan.change -= slot_value(plan, sequence.slots + index)
    make_way(sequence, position, count, added)
    plan.steps += 15 + (sequence.length - position) + 4 * (count + added)
    for index in range(added):
        slot = sequence.slots + position + index
        slot[0] = draft[index]
        slot.setup = slot.setup_cost = slot.late_cost = 0
        plan.change += slot_value(plan, slot)
        if is_split(plan, slot.piece):
            edited(plan, slot.piece).machine = sequence.index
            plan.pieces[slot.piece].lots = slot.lots
    retime(plan, sequence, position, position + added, 1)


cdef inline int locate(const Plan* plan, int piece) noexcept nogil:
    """The position of a piece that is on the machine it names, during an edit."""
    cdef const Sequence* sequence = plan.sequences + plan.pieces[piece].machine
    cdef int position = min(plan.pieces[piece].position, sequence.length)
    while position and sequence.slots[position].piece != piece:
        position -= 1
    while sequence.slots[position].piece != piece:
        position += 1
    return position


cdef void redescribe(Plan* plan, int piece) noexcept nogil:
    """Renews a piece's slot after its share or its promise has changed. It must still fit."""
    cdef Sequence* sequence = plan.sequences + plan.pieces[piece].machine
    cdef Slot slot
    describe(plan, sequence, piece, 0, &slot)
    splice(plan, sequence, locate(plan, piece), 1, &slot, 1)


cdef void promise(Plan* plan, int order, double moment) noexcept nogil:
    """Gives an order's pieces a promised end, without touching their slots."""
    cdef const Order* own = plan.orders + order
    cdef int piece = order
    plan.change += lateness(plan, own, moment) - lateness(plan, own, plan.pieces[order].promised)
    while True:
        edited(plan, piece).promised = moment
        piece = plan.pieces[piece].sibling
        if piece == order:
            return


cdef void settle(Plan* plan, int order) noexcept nogil:
    """Promises the second latest end of an order whose pieces are all in place, if that is late."""
    cdef double latest = -INFINITY, second = -INFINITY, end
    cdef const Sequence* sequence
    cdef int piece = order
    if plan.orders[order].due == INFINITY:
        return
    while True:
        sequence = plan.sequences + plan.pieces[piece].machine
        end = real_time(sequence, sequence.slots[locate(plan, piece)].end)
        latest, second = max(latest, end), max(second, min(latest, end))
        plan.steps += 20
        piece = plan.pieces[piece].sibling
        if piece == order:
            break
    if not lateness(plan, plan.orders + order, second):
        second = -INFINITY
    if second != plan.pieces[order].promised:
        promise(plan, order, second)
        while True:
            redescribe(plan, piece)
            piece = plan.pieces[piece].sibling
            if piece == order:
                return


cdef void account(Plan* plan, Sequence* sequence) noexcept nogil:
    """Tells a sequence's pieces their places, and sums its costs afresh, so that none drifts."""
    cdef const Slot* slot
    cdef Piece* piece
    cdef double cost = 0, setups = 0, late_cost = 0, fault = 0
    cdef int position
    for position in range(1, sequence.length + 1):
        slot = sequence.slots + position
        piece = plan.pieces + slot.piece
        piece.machine, piece.position, piece.lots = sequence.index, position, slot.lots
        cost += slot.setup_cost + slot.making_cost
        setups += slot.setup
        late_cost += slot.late_cost
        fault += slot.fault
        if slot.setup_cost > 0 and (
            setup_time(&sequence.machine, (slot - 1).product, slot.product) == INFINITY
        ):
            fault += FORBIDDEN
        if slot.lots > 1 and setup_time(&sequence.machine, slot.product, slot.product) == INFINITY:
            fault += FORBIDDEN * (slot.lots - 1)
    sequence.cost = cost + plan.setup_time_cost * setups + late_cost
    sequence.late_cost, sequence.fault = late_cost, fault
    plan.steps += 5 + 2 * sequence.length


cdef inline void end_edit(Plan* plan) noexcept nogil:
    while plan.touched_count:
        plan.touched_count -= 1
        plan.sequences[plan.touched[plan.touched_count]].is_touched = False
    plan.edit, plan.change, plan.logged_count = plan.edit + 1, 0, 0
    plan.extra_pieces_before = plan.extra_pieces


cdef void keep(Plan* plan) noexcept nogil:
    cdef const Sequence* sequence
    cdef int index, position, piece
    if plan.extra_pieces:
        for index in range(plan.touched_count):
            sequence = plan.sequences + plan.touched[index]
            plan.steps += sequence.length
            for position in range(1, sequence.length + 1):
                piece = sequence.slots[position].piece
                if is_split(plan, piece) and (
                    sequence.slots[position].late_cost or plan.pieces[piece].promised > -INFINITY
                ):
                    settle(plan, plan.pieces[piece].order)
    for index in range(plan.touched_count):
        account(plan, plan.sequences + plan.touched[index])
    end_edit(plan)
    if plan.steps >= plan.next_save:
        save_if_best(plan)


cdef void undo(Plan* plan) noexcept nogil:
    cdef Sequence* sequence
    cdef int index
    for index in range(plan.touched_count):
        sequence = plan.sequences + plan.touched[index]
        sequence.slots, sequence.backup = sequence.backup, sequence.slots
        sequence.length = sequence.backup_length
        sequence.stale_from = min(sequence.stale_from, sequence.edited_from)
    for index in range(plan.logged_count):
        plan.pieces[plan.log[index].index] = plan.log[index].piece
    plan.extra_pieces = plan.extra_pieces_before
    end_edit(plan)


cdef inline bint keep_within(Plan* plan, double allowance) noexcept nogil:
    """Ends an edit, which is kept if it adds at most `allowance`, and says whether it was."""
    if plan.change <= allowance:
        keep(plan)
        return True
    undo(plan)
    return False


cdef inline double last_end(const Sequence* sequence) noexcept nogil:
    return real_time(sequence, sequence.slots[sequence.length].end) if sequence.length else 0


cdef inline bint is_better(double cost, double fault, const Saved* other) noexcept nogil:
    """A plan that breaks rules is judged by its faults alone."""
    return fault < other.fault if fault or other.fault else cost < other.cost * (1 - 1e-13)


cdef double promised_cost(Plan* plan) noexcept nogil:
    """What split orders pay beside their slots."""
    cdef double cost = 0
    cdef int order
    if plan.extra_pieces:
        for order in range(plan.order_count):
            cost += lateness(plan, plan.orders + order, plan.pieces[order].promised)
        plan.steps += 2 * plan.order_count
    return cost


cdef void save_if_best(Plan* plan) noexcept nogil:
    cdef const Sequence* sequence
    cdef double cost = 0, fault = 0, makespan = 0
    cdef int index
    if plan.grace:
        return
    for index in range(plan.machine_count):
        sequence = plan.sequences + index
        cost, fault = cost + sequence.cost, fault + sequence.fault
        if plan.makespan_cost:
            makespan = max(makespan, last_end(sequence))
    cost += plan.makespan_cost * makespan
    plan.steps += 2 * plan.machine_count
    if is_better(cost, fault, &plan.best):
        cost += promised_cost(plan)
    if is_better(cost, fault, &plan.best):
        save(plan, &plan.best)
        plan.best.cost, plan.best.fault = cost, fault
        plan.steps += 3 * plan.best.count
        if plan.piece_count > 64:
            plan.next_save = plan.steps + STEPS_BETWEEN_SAVES * <int64_t>plan.piece_count


cdef void save(const Plan* plan, Saved* saved) noexcept nogil:
    """Puts the sequences aside, but not their cost."""
    cdef const Slot* slot
    cdef const Piece* piece
    cdef int machine, position
    saved.count = 0
    for machine in range(plan.machine_count):
        for position in range(1, plan.sequences[machine].length + 1):
            slot = plan.sequences[machine].slots + position
            piece = plan.pieces + slot.piece
            saved.entries[saved.count] = Entry(machine, piece.order, piece.share, slot.end)
            saved.count += 1


cdef inline void copy_saved(Saved* target, const Saved* source) noexcept nogil:
    memcpy(target.entries, source.entries, source.count * sizeof(Entry))
    target.count, target.cost, target.fault = source.count, source.cost, source.fault


cdef inline void note_best(Plan* plan) noexcept nogil:
    if is_better(plan.best.cost, plan.best.fault, &plan.record):
        copy_saved(&plan.record, &plan.best)


cdef int new_piece(Plan* plan, int order, double share) noexcept nogil:
    """One more piece of an order, on no machine yet and with no lots; -1 if none is left."""
    cdef int piece = plan.order_count
    if plan.order_count + plan.extra_pieces == plan.piece_count:
        piece = plan.piece_count
    while piece < plan.piece_count and plan.pieces[piece].order != UNUSED:
        piece += 1
        plan.steps += 1
    if piece == plan.piece_limit:
        return -1
    if piece == plan.piece_count:
        plan.pieces[piece].order, plan.piece_count = UNUSED, piece + 1
    cdef Piece* first = edited(plan, order)
    cdef Piece* own = edited(plan, piece)
    own.share, own.promised, own.order, own.lots = share, first.promised, order, 0
    own.machine, own.position = first.machine, first.position
    own.sibling, first.sibling = first.sibling, piece
    plan.extra_pieces += 1
    plan.change += plan.split_price
    return piece


cdef void clear(Plan* plan) noexcept nogil:
    """Empties every machine, between edits. `put` and then `refresh` make a plan again."""
    cdef Sequence* sequence
    cdef Slot* slots
    cdef Piece* piece
    cdef int index
    end_edit(plan)
    for index in range(plan.order_count):
        piece = plan.pieces + index
        piece.share, piece.promised, piece.machine = plan.orders[index].quantity, -INFINITY, -1
        piece.order = piece.sibling = index
    plan.piece_count, plan.extra_pieces = plan.order_count, 0
    for index in range(plan.machine_count):
        sequence = plan.sequences + index
        slots, sequence.length, sequence.stale_from = sequence.slots, 0, 0
        memset(slots, 0, GUARD_SLOTS * sizeof(Slot))
        slots[0].product = slots[1].product = NO_PRODUCT
        slots[0].piece = slots[1].piece = plan.piece_limit
        slots[0].end = clock_time(sequence, sequence.machine.begin)
        slots[1].release = slots[2].start = -INFINITY
        slots[1].due = slots[2].slack = INFINITY
    plan.steps += 3 * plan.order_count + 20 * plan.machine_count


cdef bint put(Plan* plan, const Entry* entry, int position) noexcept nogil:
    """Adds a piece without timing it. False if there is no room for it."""
    cdef Sequence* sequence = plan.sequences + entry.machine
    cdef int piece = entry.order
    if plan.pieces[piece].machine >= 0:
        piece = new_piece(plan, entry.order, entry.share)
    if piece < 0 or not reserve(plan, sequence, sequence.length + 1):
        return False
    cdef Piece* own = plan.pieces + piece
    own.share, own.machine, own.position = entry.share, entry.machine, position
    own.lots = <int>lots_to_hold(
        entry.share, way_of(plan, plan.orders[entry.order].product, entry.machine).largest
    )
    make_way(sequence, position, 0, 1)
    sequence.slots[position].piece = piece
    plan.steps += 20 + sequence.length - position
    return True


cdef bint load(Plan* plan, const Saved* saved) noexcept nogil:
    """Makes a saved plan the one at hand. False, leaving none, if there is no room for it."""
    cdef const Entry* entry
    cdef int index
    clear(plan)
    for index in range(saved.count):
        entry = saved.entries + index
        if not put(plan, entry, plan.sequences[entry.machine].length + 1):
            return False
    refresh(plan)
    return True


cdef void renew_dates(Plan* plan) noexcept nogil:
    """After the grace or the penalty has changed, and before a `refresh`."""
    cdef Piece* piece
    cdef double promised
    cdef int order, clock
    for order in range(plan.order_count):
        piece = plan.pieces + order
        promised, piece.promised = piece.promised, -INFINITY
        for clock in range(plan.clock_count):
            plan.dates[<int64_t>order * plan.clock_count + clock] = dates_on(
                plan, plan.sequences + plan.clock_machines[clock], order
            )
        piece.promised = promised
    plan.steps += 15 * <int64_t>plan.order_count * plan.clock_count


cdef void renew_end(Plan* plan, Sequence* sequence) noexcept nogil:
    """Lets the end of a machine pay for its time beyond the makespan's target."""
    cdef Slot* slot = sequence.slots + sequence.length + 1
    if plan.makespan_cost:
        slot.due, slot.weight = clock_time(sequence, plan.makespan_target), plan.makespan_cost
        sequence.idle_credit = plan.makespan_cost * min(
            plan.makespan_target - sequence.machine.begin, 0
        )


cdef void time_all(Plan* plan) noexcept nogil:
    cdef Sequence* sequence
    cdef int index, position
    for index in range(plan.machine_count):
        sequence = plan.sequences + index
        for position in range(1, sequence.length + 1):
            describe(plan, sequence, sequence.slots[position].piece, 0, sequence.slots + position)
        renew_end(plan, sequence)
        retime(plan, sequence, 1, sequence.length + 1, 1)
        account(plan, sequence)
        plan.steps += 10 * sequence.length


cdef void refresh(Plan* plan) noexcept nogil:
    """Works out everything from the pieces' places, between edits."""
    cdef int order
    time_all(plan)
    if plan.extra_pieces:
        for order in range(plan.order_count):
            if is_split(plan, order):
                settle(plan, order)
    plan.next_save = 0
    keep(plan)
