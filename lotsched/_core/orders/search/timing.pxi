# The times and costs of slots: one at a time, along a sequence, and for a change that is tried.
from libc.math cimport INFINITY, ceil
from libc.stdint cimport int64_t

from lotsched._core.orders.data cimport (
    Clock, Order, run_lot, setup_cost, setup_time, time_at, with_slack, work_at
)

# A forbidden changeover, or a lot that fits no stretch, counts as missing a deadline by so many
# typical durations. Any missed deadline counts a little more than its time.
cdef double FORBIDDEN = 1, MISSED = 0.25
# The weight of an order that pays only once for being late, so that its slot has a slope.
cdef double TOKEN_WEIGHT = 1e-100


cdef struct Changeover:
    double time, cost


cdef struct Outcome:
    double start, end, late_cost, fault


cdef struct Walk:  # along a sequence that is only tried
    double free  # when the machine is
    double value  # of the slots so far
    int product


cdef inline double real_time(const Sequence* sequence, double time) noexcept nogil:
    if sequence.timing == WORKING_CLOCK:
        return time_at(&sequence.machine.calendar, time)
    return time


cdef inline double clock_time(const Sequence* sequence, double moment) noexcept nogil:
    if sequence.timing == WORKING_CLOCK and moment >= sequence.machine.begin:
        return work_at(&sequence.machine.calendar, moment)
    if sequence.timing == WORKING_CLOCK:
        return moment - sequence.machine.begin
    return moment


cdef inline double same_time(
    const Sequence* source, const Sequence* target, double time
) noexcept nogil:
    """A time of one sequence on the clock of another."""
    return time if source.clock == target.clock else clock_time(target, real_time(source, time))


cdef inline int last_ending_by(const Sequence* sequence, double time) noexcept nogil:
    """A position; 0 if no piece ends by then."""
    cdef int low = 0, count = sequence.length + 1, half
    while count > 1:
        half = count >> 1
        low += half if sequence.slots[low + half].end <= time else 0
        count -= half
    return low


cdef inline Changeover changeover(
    const Plan* plan, const Sequence* sequence, int before, int after
) noexcept nogil:
    if after == NO_PRODUCT:
        return Changeover(0, sequence.idle_credit if before == NO_PRODUCT else 0)
    cdef double time = setup_time(&sequence.machine, before, after)
    if time == INFINITY:
        return Changeover(0, FORBIDDEN * plan.penalty)
    if sequence.machine.has_setup_costs:
        return Changeover(time, setup_cost(&sequence.machine, before, after))
    return Changeover(time, 0)


cdef inline double charged_from(const Plan* plan, int piece) noexcept nogil:
    """The moment after which a piece pays for its own lateness."""
    return max(plan.orders[plan.pieces[piece].order].due + plan.grace, plan.pieces[piece].promised)


cdef inline double lateness(const Plan* plan, const Order* order, double end) noexcept nogil:
    cdef double due = order.due + plan.grace
    return order.tardiness_cost * (end - due) + order.late_cost if end > with_slack(due) else 0


cdef Dates dates_on(const Plan* plan, const Sequence* sequence, int piece) noexcept nogil:
    cdef const Order* order = plan.orders + plan.pieces[piece].order
    cdef double due = charged_from(plan, piece), weight = order.tardiness_cost
    cdef double limit = min(order.deadline, sequence.machine.until)
    if order.late_cost:
        weight = max(weight, TOKEN_WEIGHT)
    elif not weight:
        due = INFINITY
    if limit < INFINITY and limit <= with_slack(due):
        due, weight = limit, plan.penalty / plan.scale.duration
    return Dates(clock_time(sequence, order.release), clock_time(sequence, due), weight)


cdef inline double lots_to_hold(double quantity, double largest) noexcept nogil:
    """Infinite if none can."""
    if quantity <= largest:
        return 1
    if largest <= 0:
        return INFINITY
    cdef double lots = quantity / largest
    return ceil(lots - min(1e-13 * lots, 0.25 / max(largest, 1)))


cdef inline double next_lot(const Way* way, double missing, int lots_left) noexcept nogil:
    """As large as can be, while the lots after it still reach their minimum."""
    return max(min(missing - (lots_left - 1) * way.smallest, way.largest), way.smallest)


cdef inline bint describe(
    const Plan* plan, const Sequence* sequence, int piece, int spare_lots, Slot* slot
) noexcept nogil:
    """Fills in all of a slot that does not depend on its place. False if the piece does not fit.

    A piece of a split order may take `spare_lots` more lots than it has.
    """
    cdef const Piece* own = plan.pieces + piece
    cdef const Order* order = plan.orders + own.order
    cdef const Way* way = way_of(plan, order.product, sequence.index)
    cdef double lots = lots_to_hold(own.share, way.largest)
    if lots > (own.lots + spare_lots if own.sibling != piece else order.max_lots) or (
        order.machine >= 0 and order.machine != sequence.index
    ):
        return False
    cdef double quantity = max(own.share, lots * way.smallest)
    slot.product, slot.piece, slot.lots = order.product, piece, <int>lots
    slot.length, slot.making_cost = way.unit_time * quantity, way.unit_cost * quantity
    cdef Changeover between
    if lots > 1:
        between = changeover(plan, sequence, order.product, order.product)
        slot.length += (lots - 1) * between.time
        slot.making_cost += (lots - 1) * (between.cost + plan.setup_time_cost * between.time)
    cdef Dates dates = plan.dates[<int64_t>own.order * plan.clock_count + sequence.clock]
    if own.sibling != piece and own.promised > order.due:
        dates = dates_on(plan, sequence, piece)
    slot.release, slot.due, slot.weight = dates.release, dates.due, dates.weight
    return True


cdef void charge(Plan* plan, const Sequence* sequence, int piece, Outcome* outcome) noexcept nogil:
    """Adds what a piece pays for ending after its first date."""
    cdef double end = real_time(sequence, outcome.end)
    plan.steps += 12
    if piece == plan.piece_limit:
        outcome.late_cost = plan.makespan_cost * max(end - plan.makespan_target, 0)
        return
    cdef const Order* order = plan.orders + plan.pieces[piece].order
    cdef double limit = min(order.deadline, sequence.machine.until)
    if end > limit:
        outcome.fault += MISSED + (end - limit) / plan.scale.duration
    outcome.late_cost = lateness(plan, order, end)
    if is_split(plan, piece):
        outcome.late_cost -= min(
            lateness(plan, order, plan.pieces[piece].promised), outcome.late_cost
        )
    outcome.late_cost += plan.penalty * outcome.fault


cdef Outcome outcome_between_breaks(
    Plan* plan, const Sequence* sequence, const Slot* slot, double free, double setup
) noexcept nogil:
    cdef Clock clock = Clock(free, -1)
    cdef Outcome outcome = Outcome(free, free, 0, 0)
    cdef const Way* way
    cdef double missing, quantity
    cdef double between = setup
    cdef int lots_left
    if slot.product != NO_PRODUCT:
        way, missing = way_of(plan, slot.product, sequence.index), plan.pieces[slot.piece].share
        for lots_left in range(slot.lots, 0, -1):
            quantity = next_lot(way, missing, lots_left)
            run_lot(&sequence.machine, &clock, between, slot.release, way.unit_time * quantity)
            missing -= quantity
            if lots_left > 1:
                between = changeover(plan, sequence, slot.product, slot.product).time
        plan.steps += 20 * slot.lots
        if clock.now == INFINITY:
            clock.now, outcome.fault = max(free + setup, slot.release) + slot.length, FORBIDDEN
        outcome.start, outcome.end = clock.now - slot.length, clock.now
    if outcome.end > slot.due or outcome.fault:
        charge(plan, sequence, slot.piece, &outcome)
    return outcome


cdef inline Outcome outcome_after(
    Plan* plan, const Sequence* sequence, const Slot* slot, double free, double setup
) noexcept nogil:
    """Times a slot whose setup can begin at `free`."""
    if sequence.timing == BETWEEN_BREAKS:
        return outcome_between_breaks(plan, sequence, slot, free, setup)
    cdef double start = max(free + setup, slot.release)
    cdef Outcome outcome = Outcome(start, start + slot.length, 0, 0)
    if sequence.is_linear:
        outcome.late_cost = slot.weight * max(outcome.end - slot.due, 0)
    elif outcome.end > slot.due:
        charge(plan, sequence, slot.piece, &outcome)
    return outcome


cdef inline double slot_value(const Plan* plan, const Slot* slot) noexcept nogil:
    return (
        (plan.setup_price * slot.setup + slot.setup_cost)
        + (plan.work_price * slot.length + slot.making_cost)
        + slot.late_cost
    )


cdef void retime(Plan* plan, Sequence* sequence, int first, int last, int lowest) noexcept nogil:
    """Brings a sequence and `plan.change` up to date after slots `first` to `last` have changed.

    The costs of a delay are renewed down to position `lowest`.
    """
    cdef Slot* slots = sequence.slots
    cdef Slot* slot
    cdef Changeover step
    cdef Outcome outcome
    cdef double change = 0, free = slots[first - 1].end
    cdef int position
    for position in range(first, last + 1):
        slot = slots + position
        step = changeover(plan, sequence, (slot - 1).product, slot.product)
        change += plan.setup_price * (step.time - slot.setup) + (step.cost - slot.setup_cost)
        slot.setup, slot.setup_cost = step.time, step.cost
    slot = slots + first
    cdef const Slot* changed = slots + last
    cdef const Slot* final = slots + sequence.length + 1
    while slot <= final:
        outcome = outcome_after(plan, sequence, slot, free, slot.setup)
        if outcome.end == slot.end and slot > changed and outcome.fault == slot.fault:
            break
        change += outcome.late_cost - slot.late_cost
        slot.start, slot.end, slot.late_cost = outcome.start, outcome.end, outcome.late_cost
        slot.fault, free = <float>outcome.fault, outcome.end
        slot += 1
    position = <int>(slot - slots)
    plan.change += change
    plan.steps += 12 + 2 * (position - first)
    price_delays(plan, sequence, position - 1, first, lowest)


cdef inline void price_delays(
    Plan* plan, Sequence* sequence, int position, int first, int lowest
) noexcept nogil:
    """Works out what a delay costs at each slot, backwards from `position`.

    The steep line counts the slots that a typical delay makes late. Below `first` the pass ends as
    soon as nothing changes.
    """
    cdef Slot* slot = sequence.slots + position + 1
    cdef double slope = slot.slope, offset = slot.offset, steep = slot.steep, slack = slot.slack
    cdef double typical = plan.tuning.typical_delay * plan.scale.duration, wait, room, weight
    cdef double late_slack = INFINITY if sequence.is_linear else 0
    cdef int highest = position
    while position >= lowest:
        slot -= 1
        wait = slot[1].start - (slot.end + slot[1].setup)
        if wait > 0:
            slack, slope = wait if slope else slack + wait, 0
            if wait < typical:
                offset -= steep * wait
            else:
                offset = steep = 0
        room = slot.due - slot.end
        if room < 0:
            slope, steep, slack = slope + slot.weight, steep + slot.weight, min(slack, late_slack)
        else:
            weight = slot.weight * <int>(room < typical)  # a branch here could not be predicted
            offset, steep = offset - weight * min(room, typical), steep + weight
            slack = min(slack, room)
        if position < first and (
            (slot.slack == slack) & (slot.offset == offset) & (slot.slope == slope)
            & (slot.steep == steep)
        ):
            break
        slot.slope, slot.offset, slot.steep, slot.slack = slope, offset, steep, slack
        position -= 1
    sequence.stale_from = min(sequence.stale_from, position)
    sequence.edited_from = min(sequence.edited_from, position)
    plan.steps += 2 * (highest - position)


cdef inline Walk walk_after(const Slot* slot) noexcept nogil:
    return Walk(slot.end, 0, slot.product)


cdef inline void walk_through(
    Plan* plan, const Sequence* sequence, Walk* walk, const Slot* slot
) noexcept nogil:
    """Adds a slot that was described for this sequence."""
    cdef Changeover step = changeover(plan, sequence, walk.product, slot.product)
    cdef Outcome outcome = outcome_after(plan, sequence, slot, walk.free, step.time)
    walk.value += (plan.setup_price * step.time + step.cost) + (
        plan.work_price * slot.length + slot.making_cost
    ) + outcome.late_cost
    walk.free, walk.product = outcome.end, slot.product
    plan.steps += 4


cdef inline double all_lateness(const Sequence* sequence) noexcept nogil:
    """What a sequence pays for the ends of its slots, between edits."""
    return sequence.late_cost + sequence.slots[sequence.length + 1].late_cost


cdef inline double least_change(
    const Sequence* sequence, const Slot* slot, double delay
) noexcept nogil:
    """What the slots from this one on change by, at least, if it starts so much later."""
    if delay < 0 and not sequence.is_linear:
        return -all_lateness(sequence)
    return max(slot.slope * delay, slot.offset + slot.steep * delay)


cdef inline double least_rejoin(
    const Plan* plan, const Sequence* sequence, const Walk* walk, int position
) noexcept nogil:
    """A bound on `rejoin` in constant time, between edits."""
    cdef const Slot* slot = sequence.slots + position
    cdef Changeover step = changeover(plan, sequence, walk.product, slot.product)
    cdef double delay = max(walk.free + step.time, slot.release) - slot.start
    cdef double price = plan.setup_price * (step.time - slot.setup) + (step.cost - slot.setup_cost)
    return walk.value + price + least_change(sequence, slot, delay)


cdef double rejoin(
    Plan* plan, const Sequence* sequence, const Walk* walk, int position, double limit
) noexcept nogil:
    """A walk's value, with what the slots from `position` on gain or lose by following it.

    A result above `limit` may be less than the true one.
    """
    cdef const Slot* slot = sequence.slots + position
    cdef const Slot* last = sequence.slots + sequence.length + 1
    cdef Changeover step = changeover(plan, sequence, walk.product, slot.product)
    cdef double value = walk.value + plan.setup_price * (step.time - slot.setup)
    value += step.cost - slot.setup_cost
    cdef double free = walk.free, setup = step.time, delay, least
    cdef bint adds_up = sequence.timing != BETWEEN_BREAKS
    cdef Outcome outcome
    while True:
        plan.steps += 4
        delay = max(free + setup, slot.release) - slot.start
        if delay > 0:
            if delay <= slot.slack and adds_up:
                return value + slot.slope * delay
            least = value + max(slot.slope * delay, slot.offset + slot.steep * delay)
            if least > limit:
                return least
        elif adds_up:
            if not (delay and slot.slope):
                return value
            least = value + slot.slope * delay
            if least > limit and sequence.is_linear:
                return least
        outcome = outcome_after(plan, sequence, slot, free, setup)
        value += outcome.late_cost - slot.late_cost
        if slot == last or outcome.end == slot.end:
            return value
        slot += 1
        free, setup = outcome.end, slot.setup
