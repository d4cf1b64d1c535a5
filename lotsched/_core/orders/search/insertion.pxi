# The cheapest place for a run of pieces.
#
# Vector code bounds all places at once, from what a delay costs at the slot after each. Those with
# the least bounds are then valued exactly.
from libc.float cimport FLT_MAX
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from lotsched._core.common.elementary cimport portable_log
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.orders.data cimport Order


cdef enum:
    WIDEST_REACH = 32  # groups of places on one machine
    MOST_CANDIDATES = 256

cdef double NOISE = 1e-5  # of a bound in single precision


cdef struct Place:
    double value
    int machine, after


cdef struct Run:  # described slots that follow each other on one machine
    const Slot* slots
    int count
    double length  # with the setups between them
    double earliest_end  # as their releases allow
    double price  # all that does not depend on the place


cdef inline bint blinks(Plan* plan) noexcept nogil:
    """Whether to overlook a place, so that the same ruin is not always rebuilt alike."""
    plan.until_blink -= 1
    if plan.until_blink > 0:
        return False
    plan.until_blink = 1 - <int>(portable_log(uniform(plan)) / plan.tuning.blink)
    return True


cdef int spare_lots(Plan* plan, int piece) noexcept nogil:
    """The lots that a piece's order may still take."""
    cdef int lots = plan.pieces[piece].lots, other = plan.pieces[piece].sibling
    while other != piece:
        lots, other = lots + plan.pieces[other].lots, plan.pieces[other].sibling
        plan.steps += 2
    return <int>plan.orders[plan.pieces[piece].order].max_lots - lots


cdef inline bint draft_run(
    Plan* plan, const Sequence* sequence, const int* pieces, int count, int spare, Run* run
) noexcept nogil:
    """Describes pieces in `plan.draft`. False if the machine cannot make them all."""
    cdef Slot* slot
    cdef Changeover step = Changeover(0, 0)
    cdef int index
    run[0] = Run(plan.draft, count, 0, -INFINITY, 0)
    for index in range(count):
        slot = plan.draft + index
        plan.steps += 6
        if not describe(plan, sequence, pieces[index], spare, slot):
            return False
        if index:
            step = changeover(plan, sequence, (slot - 1).product, slot.product)
        run.length += step.time + slot.length
        run.earliest_end = max(run.earliest_end + step.time, slot.release) + slot.length
        run.price += plan.setup_price * step.time + step.cost
        run.price += plan.work_price * slot.length + slot.making_cost
    return True


cdef inline int last_group_by(const Sequence* sequence, double time) noexcept nogil:
    """The last group whose first place begins by a time of `places`, or else the first."""
    cdef int low = 0, count = sequence.length // LANES + 1, half
    while count > 1:
        half = count >> 1
        low += half if sequence.places[low + half].free[0] <= time else 0
        count -= half
    return low


cdef inline void bound_window(
    Plan* plan, Sequence* sequence, const Run* run, double spare_cost, Window* window
) noexcept nogil:
    """Bounds the places from a run's release until its lateness would exceed `spare_cost`."""
    cdef const Slot* head = run.slots
    cdef double per_time = plan.per_time, per_cost = plan.per_cost
    cdef double latest
    cdef Probe probe
    probe.price = <float>(run.price * per_cost)
    probe.setup_price = <float>max(plan.setup_price * plan.scale.duration * per_cost, 1e-9)
    probe.length = <float>(run.length * per_time)
    probe.earliest_end = <float>((run.earliest_end - sequence.origin) * per_time)
    probe.release = <float>((head.release - sequence.origin) * per_time)
    probe.latest_start = <float>((head.due - head.length - sequence.origin) * per_time)
    probe.weight = <float>(head.weight * plan.scale.duration * per_cost)
    if sequence.stale_from <= sequence.length:
        renew_places(plan, sequence)
    cdef int first = 0, last = sequence.length // LANES, centre
    if last > 1:
        first = last_group_by(sequence, probe.release - 2 * plan.scale.setup_time * per_time)
        if probe.weight > 0:
            latest = probe.latest_start + spare_cost * per_cost / probe.weight
            last = max(first, last_group_by(sequence, latest))
    if last - first >= plan.reach:
        centre = position_at_home(plan, sequence, head.piece) // LANES
        last = min(max(centre + plan.reach // 2, first + plan.reach - 1), last)
        first = last + 1 - plan.reach
    window.machine, window.first, window.count = sequence.index, first, last + 1 - first
    aim_probe(plan, sequence, window, head.product, head[run.count - 1].product, &probe)
    window.least = bound_places(sequence.places + first, window.count, &probe, plan.avx2)
    plan.steps += 20 + 5 * window.count


cdef int position_at_home(const Plan* plan, const Sequence* sequence, int piece) noexcept nogil:
    """The position at about the time that a piece had; the last if it never had one."""
    cdef const Piece* own = plan.pieces + piece
    if own.machine < 0:
        return sequence.length
    cdef const Sequence* home = plan.sequences + own.machine
    cdef double time = home.slots[min(own.position, home.length)].end
    return last_ending_by(sequence, same_time(home, sequence, time))


cdef inline int list_candidates(
    Plan* plan, const Window* window, float limit, int count
) noexcept nogil:
    """Adds the places whose bounds are at most `limit` to the `count` candidates so far."""
    cdef const Places* places = plan.sequences[window.machine].places
    cdef int group, lane
    cdef unsigned within
    for group in range(window.first, window.first + window.count):
        within = places_within(places + group, limit, plan.avx2)
        while within and count < MOST_CANDIDATES:
            lane, within = lowest_bit(within), within & (within - 1)
            plan.candidates[count] = Candidate(
                places[group].bound[lane], window.machine, group * LANES + lane
            )
            count += 1
    plan.steps += 5 + 2 * window.count
    return count


cdef void try_place(
    Plan* plan, const int* pieces, int count, const Candidate* place, Place* best
) noexcept nogil:
    cdef const Sequence* sequence = plan.sequences + place.machine
    cdef Walk walk = walk_after(sequence.slots + place.after)
    cdef int index
    plan.sequences[place.machine].places[place.after // LANES].bound[place.after % LANES] = INFINITY
    if blinks(plan):
        return
    for index in range(count):
        describe(plan, sequence, pieces[index], ANY_LOTS, plan.draft)
        walk_through(plan, sequence, &walk, plan.draft)
    cdef double value = rejoin(plan, sequence, &walk, place.after + 1, best.value)
    plan.steps += 25
    if value < best.value:
        best[0] = Place(value, place.machine, place.after)


cdef inline float bound_to_beat(const Plan* plan, const Place* best) noexcept nogil:
    """Ties with a place that was found are not worth valuing, but those with the budget are."""
    cdef double value = best.value * plan.per_cost
    if value >= FLT_MAX:
        return FLT_MAX
    return <float>(value + NOISE * (1 + fabs(value)) * (1 if best.machine < 0 else -1))


cdef Place cheapest_place(Plan* plan, const int* pieces, int count, double budget) noexcept nogil:
    """Where a run of pieces adds least; its machine is -1 if none adds less than `budget`."""
    cdef const Order* order = plan.orders + plan.pieces[pieces[0]].order
    cdef const int* makers = plan.makers + <int64_t>order.product * plan.machine_count
    cdef int choices = plan.maker_counts[order.product], spare = 0
    if order.machine >= 0:
        makers, choices = &order.machine, 1
    if count == 1 and is_split(plan, pieces[0]):
        spare = spare_lots(plan, pieces[0])
    # What a place may save by changeovers that are shorter than the one that they replace.
    cdef double leeway = 0.3 * plan.setup_price * plan.scale.setup_time
    cdef Place best = Place(budget, -1, 0)
    cdef Sequence* sequence
    cdef Window* window = plan.windows
    cdef Window* lowest = plan.windows
    cdef Run run
    cdef int turn = below(plan, choices), index, listed, _
    for _ in range(choices):
        sequence = plan.sequences + makers[turn]
        turn = turn + 1 if turn + 1 < choices else 0
        if draft_run(plan, sequence, pieces, count, spare, &run) and (
            run.price - leeway < budget or sequence.is_touched or sequence.fault
            or is_split(plan, pieces[0])
        ):
            bound_window(plan, sequence, &run, max(budget - run.price + leeway, 0), window)
            lowest = window if window.least < lowest.least else lowest
            window += 1
    cdef float limit = bound_to_beat(plan, &best)
    if window == plan.windows or not lowest.least <= limit:
        return best
    # Of equal places the last leaves most room for other orders.
    listed = list_candidates(plan, lowest, lowest.least, 0)
    try_place(plan, pieces, count, plan.candidates + listed - 1, &best)
    limit, listed = bound_to_beat(plan, &best), 0
    while window > plan.windows:
        window -= 1
        if window.least <= limit:
            listed = list_candidates(plan, window, limit, listed)
    cdef Candidate* first
    while listed:
        first = plan.candidates
        for index in range(listed):
            if plan.candidates[index].bound <= first.bound:
                first = plan.candidates + index
        plan.steps += listed
        if first.bound > bound_to_beat(plan, &best):
            break
        try_place(plan, pieces, count, first, &best)
        listed -= 1
        first[0] = plan.candidates[listed]
    return best


cdef bint insert_run(Plan* plan, const int* pieces, int count, double budget) noexcept nogil:
    """Puts a run of pieces at its cheapest place, if that adds less than `budget`."""
    cdef Place best = cheapest_place(plan, pieces, count, budget)
    if best.machine < 0:
        return False
    cdef Sequence* sequence = plan.sequences + best.machine
    if not reserve(plan, sequence, sequence.length + count):
        return False
    cdef Run run
    draft_run(plan, sequence, pieces, count, ANY_LOTS, &run)
    splice(plan, sequence, best.after + 1, 0, plan.draft, count)
    return True


cdef bint construct(Plan* plan, const int64_t* orders, int reach) noexcept nogil:
    """A first plan: each order in turn takes its cheapest place near the end of a machine.

    False if memory has run out.
    """
    cdef Sequence* sequence
    cdef Slot* slot
    cdef Place best
    cdef int index, order
    plan.work_price = plan.tuning.first_price * plan.scale.cost * plan.per_time
    plan.setup_price = plan.setup_time_cost + plan.work_price
    plan.makespan_target, plan.until_blink, plan.reach = 0, NEVER, reach
    clear(plan)
    time_all(plan)
    for index in range(plan.order_count):
        order = <int>orders[index]
        best = cheapest_place(plan, &order, 1, INFINITY)
        if best.machine < 0:
            best = any_last_place(plan, order)
        sequence = plan.sequences + best.machine
        if not reserve(plan, sequence, sequence.length + 1):
            return False
        make_way(sequence, best.after + 1, 0, 1)
        slot = sequence.slots + best.after + 1
        describe(plan, sequence, order, 0, slot)
        retime(plan, sequence, best.after + 1, best.after + 2, max(best.after - LANES * reach, 1))
    plan.until_blink, plan.reach = 1, WIDEST_REACH
    refresh(plan)
    return True


cdef Place any_last_place(Plan* plan, int order) noexcept nogil:
    """The end of the shortest sequence that can take a whole order, as its roomiest machine can."""
    cdef Place best = Place(INFINITY, -1, 0)
    cdef const Sequence* sequence
    cdef int machine
    for machine in range(plan.machine_count):
        sequence = plan.sequences + machine
        if sequence.length < best.value and describe(plan, sequence, order, 0, plan.draft):
            best = Place(sequence.length, machine, sequence.length)
    return best
