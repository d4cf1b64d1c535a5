# Moves that cut an order into pieces, pass quantity between them, and join them again.
from libc.math cimport INFINITY, ceil, floor


cdef inline const Way* way_at_home(const Plan* plan, const Piece* piece) noexcept nogil:
    """On the machine that the piece names."""
    return way_of(plan, plan.orders[piece.order].product, piece.machine)


cdef bint resize(Plan* plan, int piece, double share) noexcept nogil:
    """Changes a share, but not its slot. False if the order then has too many lots."""
    cdef Piece* own = edited(plan, piece)
    own.share = share
    cdef double lots = lots_to_hold(share, way_at_home(plan, own).largest)
    if lots > plan.orders[own.order].max_lots:
        return False
    own.lots = <int>lots
    return spare_lots(plan, piece) >= 0


cdef bint join(Plan* plan, int taker, int donor) noexcept nogil:
    """Gives all of a piece that has no slot to a sibling. The donor is not the order's first."""
    cdef int before = taker, order = plan.pieces[donor].order
    while plan.pieces[before].sibling != donor:
        before = plan.pieces[before].sibling
        plan.steps += 2
    edited(plan, before).sibling = plan.pieces[donor].sibling
    edited(plan, donor).order = UNUSED
    plan.extra_pieces -= 1
    plan.change -= plan.split_price
    if is_split(plan, taker):
        return resize(plan, taker, plan.pieces[taker].share + plan.pieces[donor].share)
    promise(plan, order, -INFINITY)
    return resize(plan, taker, plan.orders[order].quantity)


cdef double some_amount(Plan* plan, int donor, double corner) noexcept nogil:
    """A quantity to take from a piece: `corner` if that is possible, or else a random one."""
    cdef const Piece* own = plan.pieces + donor
    cdef const Way* way = way_at_home(plan, own)
    cdef double amount = corner
    if not 0 < amount < own.share:
        amount = own.share * uniform(plan)
        while below(plan, 4) == 0:
            amount *= 0.2
        if own.lots > 1 and below(plan, 4):  # whole lots, or the one that is not full
            amount = way.largest * below(plan, own.lots - 1)
            amount += own.share - way.largest * (own.lots - 1) if below(plan, 2) else way.largest
    if plan.discrete:
        amount = max(floor(amount), 1) if below(plan, 2) else ceil(amount)
    return min(amount, own.share)


cdef double time_to_gain(Plan* plan, const Sequence* sequence, int position) noexcept nogil:
    """How much sooner a slot, or a random late one behind it, would have to end to be on time."""
    cdef const Slot* slot = sequence.slots + position
    if not slot.late_cost or below(plan, 2):
        slot += below(plan, sequence.length + 2 - position)
        while not slot.late_cost and slot.product != NO_PRODUCT:
            slot += 1
    return slot.end - slot.due


cdef void cut(Plan* plan, int donor, double allowance) noexcept nogil:
    """Moves a part of a piece to its cheapest place: at times a least lot, to bridge two others."""
    cdef const Piece* own = plan.pieces + donor
    cdef const Sequence* sequence = plan.sequences + own.machine
    cdef const Way* way = way_at_home(plan, own)
    cdef int order = own.order, choice = below(plan, 8), taker
    cdef double corner = 0, amount
    if choice < 2 and way.unit_time:
        corner = time_to_gain(plan, sequence, own.position) / way.unit_time
    elif choice == 2:
        corner = own.share / 2
    elif choice == 3:
        corner = own.share - way.smallest
    amount = some_amount(plan, donor, corner)
    if choice == 4 or amount == own.share:
        amount = max(min(way.smallest, own.share - way.smallest), 0)
    taker = new_piece(plan, order, amount)
    if taker < 0 or not resize(plan, donor, own.share - amount):
        undo(plan)
        return
    plan.pieces[taker].machine, plan.pieces[taker].position = own.machine, own.position
    redescribe(plan, donor)
    # Up to the donor's end, the new piece makes its order no later.
    cdef double promised = own.promised
    cdef double end = real_time(sequence, sequence.slots[own.position].end)
    plan.pieces[taker].promised = max(promised, end)
    if not insert_run(plan, &taker, 1, allowance - plan.change):
        undo(plan)
        return
    plan.pieces[taker].promised = promised
    redescribe(plan, taker)
    settle(plan, order)
    keep_within(plan, allowance)


cdef void transfer(Plan* plan, int donor, int taker, double allowance) noexcept nogil:
    """Passes some or all of a piece's quantity to a sibling, often so that a cost just ends."""
    cdef Piece* giving = plan.pieces + donor
    cdef Piece* taking = plan.pieces + taker
    cdef Sequence* source = plan.sequences + giving.machine
    cdef Sequence* target = plan.sequences + taking.machine
    cdef const Slot* given = slot_of(plan, donor)
    cdef const Slot* taken = slot_of(plan, taker)
    cdef const Way* way = way_of(plan, given.product, source.index)
    cdef const Way* other = way_of(plan, given.product, target.index)
    cdef double paces = way.unit_time + other.unit_time, corner = 0, amount
    cdef int order = giving.order, choice = below(plan, 10)
    if choice == 0:
        corner = giving.share - way.smallest
    elif choice == 1 and paces:  # both pieces end together
        corner = (given.end - same_time(target, source, taken.end)) / paces
    elif choice == 2 and paces:  # both machines do
        corner = (last_end(source) - last_end(target)) / paces
    elif choice == 3 and way.unit_time:
        corner = time_to_gain(plan, source, giving.position) / way.unit_time
    elif choice == 4 and other.unit_time:  # the taker uses up its slack
        corner = taken.slack / other.unit_time
    elif choice == 5:  # its lots are full, or no longer under their minimum
        corner = (other.smallest if below(plan, 2) else other.largest) * taking.lots - taking.share
    amount = giving.share if choice >= 8 else some_amount(plan, donor, corner)
    cdef bint fits
    if choice < 7 or amount < giving.share:
        fits = resize(plan, donor, giving.share - amount)
        fits = resize(plan, taker, taking.share + amount) and fits
        if fits:
            redescribe(plan, donor)
    else:
        splice(plan, source, giving.position, 1, NULL, 0)
        if donor == order:  # the first piece is always in use, so it takes the taker's slot
            touch(plan, target)
            edited(plan, donor).machine = taking.machine
            giving.position = locate(plan, taker)
            target.slots[giving.position].piece = donor
            donor, taker = taker, donor
        fits = join(plan, taker, donor)
    if not fits:
        undo(plan)
        return
    redescribe(plan, taker)
    if is_split(plan, order):
        settle(plan, order)
    keep_within(plan, allowance)


cdef int some_sibling(Plan* plan, int piece) noexcept nogil:
    """Any of a piece's ring, itself included."""
    cdef int count = 1, other = plan.pieces[piece].sibling, _
    while other != piece:
        count, other = count + 1, plan.pieces[other].sibling
    for _ in range(below(plan, count)):
        other = plan.pieces[other].sibling
    plan.steps += 3 * count
    return other


cdef void resize_some(Plan* plan, double allowance) noexcept nogil:
    """Changes an order that is split already, or may be, and preferably one that is late."""
    cdef int order = plan.splittable[below(plan, plan.splittable_count)], other, _
    if plan.extra_pieces and below(plan, 2):
        other = plan.order_count + below(plan, plan.piece_count - plan.order_count)
        if plan.pieces[other].order != UNUSED:
            order = plan.pieces[other].order
    else:
        for _ in range(below(plan, 8)):
            other = plan.splittable[below(plan, plan.splittable_count)]
            if slot_of(plan, other).slope * plan.shortest[other] > (
                slot_of(plan, order).slope * plan.shortest[order]
            ):
                order = other
    plan.steps += 60
    cdef int donor = some_sibling(plan, order)
    cdef int taker = some_sibling(plan, order)
    if donor != taker and below(plan, 4):
        transfer(plan, donor, taker, allowance)
    else:
        cut(plan, donor, allowance)


cdef void recut(Plan* plan) noexcept nogil:
    """After a ruin: lets removed pieces take in a sibling, and now and then cuts one in two."""
    cdef int index, piece, other
    cdef double amount
    if plan.extra_pieces:
        for index in range(plan.removed_count):
            piece = plan.removed[index]
            other = plan.pieces[piece].sibling
            if other != piece and chance(plan, plan.tuning.merge):
                take_in(plan, index, other)
    if not (plan.removed_count and chance(plan, plan.tuning.split)):
        return
    index = below(plan, plan.removed_count)
    other = below(plan, plan.removed_count)
    if least_work_price(plan, plan.removed[other]) > least_work_price(plan, plan.removed[index]):
        index = other
    piece = plan.removed[index]
    cdef Piece* own = plan.pieces + piece
    amount = some_amount(plan, piece, own.share * (0.2 + 0.6 * uniform(plan)) * (own.lots == 1))
    cdef double largest = way_at_home(plan, own).largest
    cdef double lots = lots_to_hold(amount, largest) + lots_to_hold(own.share - amount, largest)
    if lots > own.lots + spare_lots(plan, piece):
        return
    other = new_piece(plan, own.order, amount)
    if other >= 0:
        plan.pieces[other].machine, plan.pieces[other].position = own.machine, own.position
        resize(plan, piece, own.share - amount)
        resize(plan, other, amount)
        plan.removed[plan.removed_count], plan.joins[plan.removed_count] = other, False
        plan.removed_count += 1


cdef void take_in(Plan* plan, int index, int other) noexcept nogil:
    """Joins a removed piece with a sibling that is in its place, if the lots allow it."""
    cdef int piece = plan.removed[index]
    cdef Piece* own = plan.pieces + piece
    cdef const Piece* sibling = plan.pieces + other
    cdef double largest = way_at_home(plan, own).largest
    if not is_in_place(plan, other) or (
        lots_to_hold(own.share + sibling.share, largest) > own.lots + sibling.lots
    ):
        return
    splice(plan, plan.sequences + sibling.machine, locate(plan, other), 1, NULL, 0)
    if other == own.order:
        edited(plan, other).machine = own.machine
        plan.pieces[other].removed_in = plan.edit
        piece, other = other, piece
        plan.removed[index] = piece
    join(plan, piece, other)
