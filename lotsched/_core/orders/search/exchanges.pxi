# Moves of blocks that keep their order: Or-opt, cross exchange, and swaps of neighbouring segments.
from libc.math cimport INFINITY
from libc.string cimport memcpy


cdef enum:
    LONGEST_SWAP = 128  # the most slots that a move on one machine rearranges


cdef struct Block:  # slots of a sequence
    Sequence* sequence
    int first, count


cdef inline double block_value(Plan* plan, const Block* block) noexcept nogil:
    cdef double value = 0
    cdef int position
    for position in range(block.first, block.first + block.count):
        value += slot_value(plan, block.sequence.slots + position)
    plan.steps += 2 * block.count
    return value


cdef inline double junction_price(
    const Plan* plan, const Sequence* sequence, const Slot* before, const Slot* after
) noexcept nogil:
    """What it adds to let a slot follow another in place of its present predecessor."""
    cdef Changeover step = changeover(plan, sequence, before.product, after.product)
    return plan.setup_price * (step.time - after.setup) + (step.cost - after.setup_cost)


cdef bint rearrange(
    Plan* plan, Sequence* sequence, int first, int second, int third, int stop, double allowance
) noexcept nogil:
    """Lets the slots `first` to `second` - 1 and `third` to `stop` - 1 change places."""
    cdef const Slot* slots = sequence.slots
    cdef Block whole = Block(sequence, first, stop - first)
    cdef Walk walk = walk_after(slots + first - 1)
    cdef double limit = allowance + block_value(plan, &whole)
    cdef int position
    for position in range(third, stop):
        walk_through(plan, sequence, &walk, slots + position)
    for position in range(second, third):
        walk_through(plan, sequence, &walk, slots + position)
    for position in range(first, second):
        walk_through(plan, sequence, &walk, slots + position)
    if not rejoin(plan, sequence, &walk, stop, limit) <= limit:
        return False
    memcpy(plan.draft, slots + third, (stop - third) * sizeof(Slot))
    memcpy(plan.draft + stop - third, slots + second, (third - second) * sizeof(Slot))
    memcpy(plan.draft + stop - second, slots + first, (second - first) * sizeof(Slot))
    splice(plan, sequence, first, stop - first, plan.draft, stop - first)
    keep(plan)
    return True


cdef double replacement_value(
    Plan* plan, const Block* old, const Block* new, Slot* draft, double limit
) noexcept nogil:
    """What a machine's value changes by if a block from elsewhere replaces one of its own."""
    cdef Sequence* sequence = old.sequence
    cdef const Slot* slots = new.sequence.slots + new.first
    cdef Walk walk = walk_after(sequence.slots + old.first - 1)
    cdef int index
    for index in range(new.count):
        if not describe(plan, sequence, slots[index].piece, 0, draft + index):
            return INFINITY
        walk_through(plan, sequence, &walk, draft + index)
    plan.steps += 10 + 5 * new.count
    walk.value -= block_value(plan, old)
    return rejoin(plan, sequence, &walk, old.first + old.count, limit)


cdef void cross(Plan* plan, const Block* one, const Block* two, double allowance) noexcept nogil:
    """Exchanges blocks of two machines. The second may be empty."""
    cdef Slot* for_one = plan.draft + one.count
    cdef const Sequence* source = one.sequence
    cdef const Slot* end = source.slots + source.length + 1
    # The first machine can hardly gain more than its lateness, its block and one changeover.
    cdef double gain = block_value(plan, one) + source.late_cost + end.late_cost
    gain += slot_value(plan, source.slots + one.first + one.count)
    cdef double value = replacement_value(plan, two, one, plan.draft, allowance + gain)
    if not value <= allowance + gain:
        return
    value += replacement_value(plan, one, two, for_one, allowance - value)
    if value <= allowance and reserve(plan, one.sequence, source.length + two.count) and reserve(
        plan, two.sequence, two.sequence.length + one.count
    ):
        splice(plan, one.sequence, one.first, one.count, for_one, two.count)
        splice(plan, two.sequence, two.first, two.count, plan.draft, one.count)
        keep(plan)


cdef inline int block_size(Plan* plan) noexcept nogil:
    if chance(plan, 0.5):
        return 1
    cdef double size = uniform(plan)
    size *= uniform(plan)
    return 1 + <int>(size * (12 if plan.scale.setup_time else 4))


cdef void exchange_blocks(Plan* plan, double allowance) noexcept nogil:
    """Moves a block behind a good predecessor or to its time elsewhere, often in exchange."""
    cdef int piece = some_piece(plan), other
    cdef const Neighbours* neighbours
    cdef const Piece* own = plan.pieces + piece
    cdef Block one = Block(plan.sequences + own.machine, own.position, 0)
    cdef Block two
    plan.steps += 50
    if plan.scale.setup_time and plan.order_count > 1 and chance(plan, 0.5):
        neighbours = neighbours_of(plan, plan.pieces[piece].order)
        other = neighbours.predecessors[below(plan, neighbours.predecessor_count)]
        two = Block(plan.sequences + plan.pieces[other].machine, plan.pieces[other].position + 1, 0)
    else:
        two = Block(some_maker(plan, piece), 0, 0)
        if chance(plan, 0.25):
            two.first = 1 + below(plan, two.sequence.length + 1)
        else:
            two.first = last_ending_by(
                two.sequence,
                same_time(one.sequence, two.sequence, one.sequence.slots[one.first - 1].end),
            )
            two.first = min(max(two.first + below(plan, 5) - 1, 1), two.sequence.length + 1)
    one.count = min(block_size(plan), one.sequence.length + 1 - one.first)
    if chance(plan, 0.5):
        two.count = min(block_size(plan), two.sequence.length + 1 - two.first)
    if one.sequence != two.sequence:
        if chance(plan, 0.05 if plan.scale.setup_time else 0.3):  # all that follows goes along
            one.count = one.sequence.length + 1 - one.first
            two.count = two.sequence.length + 1 - two.first
        if one.count + two.count <= LONGEST_SWAP:
            cross(plan, &one, &two, allowance)
        return
    if two.first < one.first:
        one, two = two, one
    cdef int between = two.first - one.first - one.count, stop = two.first + two.count
    if (between > 0 or (between == 0 and one.count and two.count)) and (
        stop - one.first <= LONGEST_SWAP
    ):
        rearrange(plan, one.sequence, one.first, one.first + one.count, two.first, stop, allowance)


cdef inline double least_swap_value(
    Plan* plan, const Sequence* sequence, int first, int second, int stop, double limit
) noexcept nogil:
    """What swapping two neighbouring segments adds to the cost of lateness, at least.

    It holds on a linear sequence in which no slot waits.
    """
    cdef const Slot* a = sequence.slots + first
    cdef const Slot* b = sequence.slots + second
    cdef const Slot* c = sequence.slots + stop
    cdef double advance = (a - 1).end + changeover(plan, sequence, (a - 1).product, b.product).time
    advance -= b.start
    cdef double delay = (c - 1).end + advance - a.start
    delay += changeover(plan, sequence, (c - 1).product, a.product).time
    cdef double shift = (b - 1).end + delay - c.start
    shift += changeover(plan, sequence, (b - 1).product, c.product).time
    cdef double value = advance * (b.slope - c.slope)
    value += max(c.slope * shift, c.offset + c.steep * shift)
    cdef const Slot* slot = b - 1
    while slot >= a and value <= limit:
        value += slot.weight * max(slot.end + delay - slot.due, 0) - slot.late_cost
        slot -= 1
    plan.steps += 12 + (b - slot)
    return value


cdef void swap_segments(Plan* plan, double allowance) noexcept nogil:
    """Swaps two neighbouring segments of any lengths, where that adds little setup time."""
    cdef int piece = some_piece(plan)
    cdef Sequence* sequence = plan.sequences + plan.pieces[piece].machine
    cdef const Slot* slots = sequence.slots
    cdef int first = plan.pieces[piece].position, second, stop, count = 0, index
    cdef int last = min(sequence.length, first + LONGEST_SWAP - 1)
    cdef int found[LONGEST_SWAP + 1]
    cdef double most = plan.tuning.swap_setup * plan.scale.setup_time * uniform(plan)
    cdef double added, opening
    plan.steps += 30 + 2 * (last - first)
    for second in range(first + 1, last + 1):
        found[count] = second
        added = changeover(plan, sequence, slots[first - 1].product, slots[second].product).time
        count += added - slots[first].setup <= most
    if not count:
        return
    second = found[below(plan, count)]
    opening = changeover(plan, sequence, slots[first - 1].product, slots[second].product).time
    opening -= slots[first].setup + slots[second].setup
    count = 0
    for stop in range(second + 1, last + 2):
        found[count] = stop
        added = changeover(plan, sequence, slots[stop - 1].product, slots[first].product).time
        added += changeover(plan, sequence, slots[second - 1].product, slots[stop].product).time
        count += opening + added - slots[stop].setup <= most
    cdef int turn = below(plan, count + 1)
    cdef double price
    for index in range(min(count, 4)):
        stop = found[(index + turn) % count]
        if sequence.is_linear and not plan.has_releases:
            price = junction_price(plan, sequence, slots + first - 1, slots + second)
            price += junction_price(plan, sequence, slots + stop - 1, slots + first)
            price += junction_price(plan, sequence, slots + second - 1, slots + stop)
            if least_swap_value(plan, sequence, first, second, stop, allowance - price) > (
                allowance - price
            ):
                continue
        if rearrange(plan, sequence, first, second, second, stop, allowance):
            return
