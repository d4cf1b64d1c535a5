# Moves of blocks that keep their order: Or-opt, cross exchange, and swaps of neighbouring segments.
from libc.string cimport memcpy

from lotsched._core.orders.data cimport setup_time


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


cdef inline double shift_block(
    const Plan* plan, const Sequence* sequence, Walk* walk, const Slot* first, const Slot* stop
) noexcept nogil:
    """Adds the changeover to some of a sequence's own slots, and says how much later they start.

    Waits between them count as if they stayed.
    """
    cdef Changeover step = changeover(plan, sequence, walk.product, first.product)
    cdef double shift = walk.free + step.time - first.start
    walk.value += plan.setup_price * (step.time - first.setup) + (step.cost - first.setup_cost)
    walk.free, walk.product = (stop - 1).end + shift, (stop - 1).product
    return shift


cdef inline bint may_rearrange(
    Plan* plan, const Sequence* sequence, int first, int second, int third, int stop,
    double allowance,
) noexcept nogil:
    """False if the changeovers and a bound on the lateness add more than `allowance`."""
    cdef const Slot* a = sequence.slots + first
    cdef const Slot* b = sequence.slots + second
    cdef const Slot* c = sequence.slots + third
    cdef const Slot* d = sequence.slots + stop
    cdef Walk walk = walk_after(a - 1)
    cdef double slopes = 0, delay = 0
    if c < d:
        slopes += shift_block(plan, sequence, &walk, c, d) * (c.slope - d.slope)
    if b < c:
        slopes += shift_block(plan, sequence, &walk, b, c) * (b.slope - c.slope)
    if a < b:
        delay = shift_block(plan, sequence, &walk, a, b)
    cdef double shift = shift_block(plan, sequence, &walk, d, d + 1)
    plan.steps += 15
    if plan.has_releases or not sequence.is_linear:
        return walk.value - all_lateness(sequence) <= allowance
    cdef double value = walk.value + slopes + least_change(sequence, d, shift)
    if value + delay * (a.slope - b.slope) > allowance:
        return False
    cdef const Slot* slot = b - 1
    while slot >= a and (value <= allowance or delay < 0):
        value += slot.weight * max(slot.end + delay - slot.due, 0) - slot.late_cost
        slot -= 1
    plan.steps += b - slot
    return value <= allowance


cdef bint rearrange(
    Plan* plan, Sequence* sequence, int first, int second, int third, int stop, double allowance
) noexcept nogil:
    """Lets the slots `first` to `second` - 1 and `third` to `stop` - 1 change places."""
    if not may_rearrange(plan, sequence, first, second, third, stop, allowance):
        return False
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


cdef inline bint walk_replacement(
    Plan* plan, const Block* old, const Block* new, Slot* draft, Walk* walk
) noexcept nogil:
    """Walks through a block from elsewhere in place of a machine's own. False if it cannot."""
    cdef Sequence* sequence = old.sequence
    cdef const Slot* slots = new.sequence.slots + new.first
    cdef int index
    walk[0] = walk_after(sequence.slots + old.first - 1)
    for index in range(new.count):
        if not describe(plan, sequence, slots[index].piece, 0, draft + index):
            return False
        walk_through(plan, sequence, walk, draft + index)
    plan.steps += 10 + 5 * new.count
    walk.value -= block_value(plan, old)
    return True


cdef void cross(Plan* plan, const Block* one, const Block* two, double allowance) noexcept nogil:
    """Exchanges blocks of two machines. The second may be empty."""
    cdef Slot* for_one = plan.draft + one.count
    cdef Sequence* source = one.sequence
    cdef Sequence* target = two.sequence
    cdef int source_rest = one.first + one.count, target_rest = two.first + two.count
    cdef Walk source_walk, target_walk
    if not (
        walk_replacement(plan, two, one, plan.draft, &target_walk)
        and walk_replacement(plan, one, two, for_one, &source_walk)
    ):
        return
    cdef double left = allowance - least_rejoin(plan, source, &source_walk, source_rest)
    cdef double value = rejoin(plan, target, &target_walk, target_rest, left)
    if not value <= left:
        return
    left = allowance - value
    if (
        rejoin(plan, source, &source_walk, source_rest, left) <= left
        and reserve(plan, source, source.length + two.count)
        and reserve(plan, target, target.length + one.count)
    ):
        splice(plan, source, one.first, one.count, for_one, two.count)
        splice(plan, target, two.first, two.count, plan.draft, one.count)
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


cdef inline double changeover_time(const Sequence* sequence, int before, int after) noexcept nogil:
    return 0 if after == NO_PRODUCT else setup_time(&sequence.machine, before, after)


cdef inline bint swap_at(
    Plan* plan, Sequence* sequence, int x, int y, int z, double allowance
) noexcept nogil:
    cdef int first = min(x, y, z), stop = max(x, y, z)
    cdef int second = x + y + z - first - stop
    return stop - first <= LONGEST_SWAP and rearrange(
        plan, sequence, first, second, second, stop, allowance
    )


cdef void swap_segments(Plan* plan, double allowance) noexcept nogil:
    """Swaps two neighbouring segments of any lengths, where that adds little setup time.

    This is the 3-opt move that reverses nothing. Two of its three new changeovers are from good
    predecessors. The limit on setups is after Subramanian and Farias,
    Efficient local search limitation strategy for single machine total weighted tardiness
    scheduling with sequence-dependent setup times.
    """
    cdef int piece = some_piece(plan)
    cdef const Neighbours* neighbours = neighbours_of(plan, plan.pieces[piece].order)
    cdef int rank = below(plan, 1 + below(plan, neighbours.predecessor_count))
    cdef const Piece* own = plan.pieces + piece
    cdef const Piece* other = plan.pieces + neighbours.predecessors[rank]
    cdef Sequence* sequence = plan.sequences + own.machine
    cdef const Slot* slots = sequence.slots
    # A cut lies before a position. The slot before each of x, y and z gets the one at the next.
    cdef int x = other.position + 1, y = own.position, z
    plan.steps += 25
    if other.machine != own.machine or x == y:
        return
    cdef double most = plan.tuning.swap_setup * plan.scale.setup_time * uniform(plan)
    most += slots[x].setup + slots[y].setup
    most -= changeover(plan, sequence, slots[x - 1].product, slots[y].product).time
    if x > sequence.length:
        if y + 1 < x:
            swap_at(plan, sequence, x, y, y + 1 + below(plan, x - y - 1), allowance)
        return
    neighbours = neighbours_of(plan, plan.pieces[slots[x].piece].order)
    cdef int found[PREDECESSORS + 1]
    cdef int count = 0, into = slots[x].product, out_of = slots[y - 1].product
    cdef int choices = min(neighbours.predecessor_count, <int>plan.tuning.swap_choices)
    cdef double added
    for rank in range(choices + 1):
        z = 1
        if rank < choices:
            other = plan.pieces + neighbours.predecessors[rank]
            z = other.position + 1 if other.machine == own.machine else x
        added = changeover_time(sequence, out_of, slots[z].product) - slots[z].setup
        added += setup_time(&sequence.machine, slots[z - 1].product, into)
        found[count] = z
        count += (added <= most) & ((x < y) + (y < z) + (z < x) == 2)
    plan.steps += 3 * choices
    for rank in range(count):
        if swap_at(plan, sequence, x, y, found[rank], allowance):
            return
