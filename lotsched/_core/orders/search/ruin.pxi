# Ruin and recreate: strings of pieces are taken out, and each is put back at its cheapest place.
#
# After Christiaens and Vanden Berghe, Slack induction by string removals for vehicle routing
# problems. What a move may add is drawn beforehand, so it prunes places and ends hopeless moves.
from libc.math cimport INFINITY

from lotsched._core.common.sorting cimport Ranked, by_rising_key, stable_sort


cdef enum:
    LONGEST_EJECTION = 25
    TRIES_TO_REMOVE = 30


cdef inline bint is_in_place(const Plan* plan, int piece) noexcept nogil:
    """Whether the current edit has left a piece on its machine."""
    return plan.pieces[piece].removed_in != plan.edit


cdef void remove_string(
    Plan* plan, Sequence* sequence, int position, int count, double joining
) noexcept nogil:
    """Pieces stay together the likelier, the shorter their setup is than `joining`."""
    cdef const Slot* slot
    cdef int index, run = 0
    for index in range(count):
        slot = sequence.slots + position + index
        run += 1
        if not (index and joining and run <= LONGEST_RUN and slot.setup < joining * uniform(plan)):
            run = 1
        plan.removed[plan.removed_count], plan.joins[plan.removed_count] = slot.piece, run > 1
        plan.removed_count += 1
        plan.pieces[slot.piece].removed_in = plan.edit
    splice(plan, sequence, position, count, NULL, 0)


cdef void remove_around(
    Plan* plan, Sequence* sequence, int position, int most, double joining
) noexcept nogil:
    """Removes a string of random length that has this position in it."""
    cdef int count = min(1 + <int>(uniform(plan) * plan.tuning.longest_string), most)
    count = min(count, sequence.length)
    cdef int low = max(position - count + 1, 1), high = min(position, sequence.length - count + 1)
    remove_string(plan, sequence, low + below(plan, high - low + 1), count, joining)


cdef int awkward_piece(Plan* plan) noexcept nogil:
    """A long piece, or now and then one that is late."""
    cdef int piece = some_piece(plan), other, position, _
    cdef const Sequence* sequence = plan.sequences + plan.pieces[piece].machine
    cdef double rest
    if sequence.late_cost > 0 and chance(plan, 0.2):
        rest, position = sequence.late_cost * uniform(plan), 1
        while position < sequence.length and rest > sequence.slots[position].late_cost:
            rest -= sequence.slots[position].late_cost
            position += 1
        return sequence.slots[position].piece
    for _ in range(<int>plan.tuning.awkward):
        other = some_piece(plan)
        if plan.shortest[plan.pieces[other].order] > plan.shortest[plan.pieces[piece].order]:
            piece = other
    plan.steps += 60
    return piece


cdef double force(Plan* plan, int piece, double joining) noexcept nogil:
    """Moves a piece to a random time between its dates, and removes what was there.

    The cheapest place alone would never make room for a long piece. Returns the time of the place
    that it took or left, on its former machine's clock.
    """
    cdef Sequence* home = plan.sequences + plan.pieces[piece].machine
    cdef Sequence* target = some_maker(plan, piece)
    cdef Sequence* other = some_maker(plan, piece)
    cdef Slot slot = slot_of(plan, piece)[0]
    cdef double was = slot.end
    if way_of(plan, slot.product, other.index).unit_time < (
        way_of(plan, slot.product, target.index).unit_time
    ):
        target = other
    if not (reserve(plan, target, target.length + 1) and describe(plan, target, piece, 0, &slot)):
        target = home
    cdef double now = same_time(home, target, was)
    cdef double last = target.slots[target.length].end + slot.length
    cdef double low = max(slot.release, target.slots[0].end) + slot.length
    cdef double high = max(low, min(slot.due, last), now)
    cdef double end = low + uniform(plan) * (high - low)
    if target != home and chance(plan, 0.3):
        end = max(low, now)
    elif chance(plan, 0.05):
        end = high + uniform(plan) * max(last - high, 0)
    splice(plan, home, plan.pieces[piece].position, 1, NULL, 0)
    plan.pieces[piece].removed_in = plan.edit
    cdef int position = last_ending_by(target, end - slot.length) + 1
    cdef int count = min(last_ending_by(target, end) + 1, target.length) + 1 - position
    remove_string(plan, target, position, min(count, LONGEST_EJECTION), joining)
    splice(plan, target, position, 0, &slot, 1)
    return same_time(target, home, end) if chance(plan, 0.5) else was


cdef void ruin(Plan* plan) noexcept nogil:
    """Removes strings around a piece: at its relatives, or at its time on its other machines."""
    cdef double joining = 0
    if chance(plan, plan.tuning.keep_runs):
        joining = plan.scale.setup_time if plan.machine_count > 1 else INFINITY
    cdef bint by_relatives = plan.order_count > 1 and chance(plan, plan.tuning.by_relatives)
    cdef bint forces = chance(plan, plan.tuning.force)
    cdef int seed = awkward_piece(plan) if forces else some_piece(plan)
    cdef Sequence* home = plan.sequences + plan.pieces[seed].machine
    cdef double time = slot_of(plan, seed).end
    cdef double earliest = max(slot_of(plan, seed).release, home.slots[0].end)
    cdef double latest = min(slot_of(plan, seed).due, home.slots[home.length].end)
    cdef int wanted = 2 + <int>(uniform(plan) * (2 * plan.tuning.mean_removed - 3))
    plan.removed_count = 0
    if forces:
        time = force(plan, seed, joining)
        wanted = plan.removed_count + wanted // 2 - 1
    else:
        remove_around(plan, home, plan.pieces[seed].position, wanted - 1, joining)
    wanted = min(wanted, MOST_REMOVED // 2)

    cdef const Neighbours* neighbours = NULL
    cdef Sequence* sequence
    cdef double moment
    cdef int rank = 0, position, piece, _
    if by_relatives:
        neighbours = neighbours_of(plan, plan.pieces[seed].order)
    for _ in range(TRIES_TO_REMOVE):
        if plan.removed_count >= wanted:
            return
        plan.steps += 15
        if chance(plan, plan.tuning.anywhere):
            sequence = plan.sequences + below(plan, plan.machine_count)
            position = 1 + below(plan, sequence.length)
        elif by_relatives:
            rank += below(plan, 3)
            if rank >= neighbours.relative_count:
                return
            piece = neighbours.relatives[rank]
            rank += 1
            if not is_in_place(plan, piece):
                continue
            sequence, position = plan.sequences + plan.pieces[piece].machine, locate(plan, piece)
        else:
            sequence, moment = some_maker(plan, seed), time
            if sequence.is_touched:
                moment = earliest + uniform(plan) * (max(time, latest) - earliest)
            position = last_ending_by(sequence, same_time(home, sequence, moment)) + 1
        if sequence.length:
            position = min(position, sequence.length)
            remove_around(plan, sequence, position, wanted - plan.removed_count, joining)


cdef inline double least_work_price(const Plan* plan, int piece) noexcept nogil:
    cdef const Piece* own = plan.pieces + piece
    return plan.work_price * plan.shortest[own.order] * (
        own.share / plan.orders[own.order].quantity if own.sibling != piece else 1
    )


cdef inline int run_length(const Plan* plan, int first) noexcept nogil:
    cdef int stop = first + 1
    while stop < plan.removed_count and plan.joins[stop]:
        stop += 1
    return stop - first


cdef double insertion_key(Plan* plan, int rule, int first) noexcept nogil:
    """Sorts runs at random, by length, by due date, by Smith's ratio, or latest first."""
    if rule < 3:
        return uniform(plan)
    cdef const Order* order
    cdef double length = 0, weight = TOKEN_WEIGHT
    cdef int index
    for index in range(first, first + run_length(plan, first)):
        order = plan.orders + plan.pieces[plan.removed[index]].order
        length += plan.shortest[plan.pieces[plan.removed[index]].order]
        weight += order.tardiness_cost
    order = plan.orders + plan.pieces[plan.removed[first]].order
    if rule < 5:
        return -length
    if rule < 8:
        return urgency(order)
    return length / weight if rule == 8 else -urgency(order)


cdef bint recreate(Plan* plan, double allowance) noexcept nogil:
    """Puts the removed pieces back. False as soon as that must add more than `allowance`."""
    cdef Ranked runs[MOST_REMOVED]
    cdef Ranked scratch[MOST_REMOVED]
    cdef int rule = below(plan, 10), count = 0, index, first, length, member
    cdef double owed = 0  # for the work that is yet to be placed
    for index in range(plan.removed_count):
        owed += least_work_price(plan, plan.removed[index])
        if not plan.joins[index]:
            runs[count] = Ranked(insertion_key(plan, rule, index), index)
            count += 1
    stable_sort(runs, count, sizeof(Ranked), by_rising_key, scratch)
    plan.steps += 25 * plan.removed_count
    for index in range(count):
        first = <int>runs[index].index
        length = run_length(plan, first)
        for member in range(first, first + length):
            owed -= least_work_price(plan, plan.removed[member])
        if not insert_run(plan, plan.removed + first, length, allowance - plan.change - owed):
            return False
    return True


cdef void ruin_and_recreate(Plan* plan, double allowance) noexcept nogil:
    cdef int index
    ruin(plan)
    if plan.splittable_count:
        recut(plan)
    # A plan that comes back as it was must not fail by rounding.
    allowance += 1e-9 * plan.scale.cost
    if not recreate(plan, allowance):
        undo(plan)
        return
    if plan.extra_pieces:
        for index in range(plan.removed_count):
            if is_split(plan, plan.removed[index]):
                settle(plan, plan.pieces[plan.removed[index]].order)
    keep_within(plan, allowance)
