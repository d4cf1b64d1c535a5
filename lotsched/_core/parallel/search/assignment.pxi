"""A machine's best order after it loses or gains a lot, from the assignment problem.

The tour keeps the shortest assignment of successors, with its duals. A change is valued in three
steps, each dearer than the last, and given up as soon as its setups must pass a limit:

    estimate  the duals give a lower bound, in O(k) for k lots
    assign    one shortest augmenting path for each lot gives the new assignment, in O(k^2)
    sequence  depth-first branch and bound breaks its subtours (Carpaneto and Toth)

Setups are scaled to whole numbers. Duals stay within BLOCKED of that of the depot, which is 0, and
a search moves them by less than FAR, so no sum overflows.
"""
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy, memset


cdef enum:
    SLOTS = 128  # for a machine's lots, the depot and one lot on trial
    NONE = -1
    MAX_SETUP = 1 << 19  # longer ones, and forbidden ones, are cut to this
    MAX_TOTAL = 1 << 20  # of the setups on a tour that is worth looking for

cdef struct Assignment:  # a successor for each slot; they may form several cycles
    int32_t total
    int32_t dual[SLOTS]  # by successor
    int8_t before[SLOTS]
    int8_t after[SLOTS]

cdef struct Tour:  # a machine's lots, in slots that have no order; slot 0 is the depot
    int count, stride
    int32_t* setups  # from and to slots
    int32_t product[SLOTS]
    int32_t row_dual[SLOTS]
    Assignment assignment  # the shortest

cdef struct Change:  # a tour on trial, with a lot less or more, or both
    Tour* tour
    int leaving  # a slot, or NONE
    int entering  # a product, or NONE. It takes the first free slot.
    const float* out_of  # its setups, by product
    const float* into
    float scale  # from those to whole numbers
    int32_t row_dual, dual  # its duals, at first
    int32_t total  # of the setups: a lower bound, and after `sequence` a tour's
    Assignment assignment
    int8_t after[SLOTS]  # that tour
    bint avx2
    int64_t work


cdef extern from "parallel/search/assignment.h" nogil:
    int32_t relax_plain "assignment_relax_plain"(
        int32_t* distance, int32_t* via, const int32_t* costs, const int32_t* duals,
        int32_t offset, int32_t row, int width,
    ) noexcept
    int32_t relax_avx2 "assignment_relax_avx2"(
        int32_t* distance, int32_t* via, const int32_t* costs, const int32_t* duals,
        int32_t offset, int32_t row, int width,
    ) noexcept


cdef enum:
    BLOCKED = 1 << 21  # the setup from a slot to itself, or one that a branch rules out
    FAR = 1 << 23  # beyond any augmenting path
    CLOSED = -(1 << 27)  # the dual of a slot that no path may enter


cdef inline int32_t whole(Change* change, float setup) noexcept nogil:
    return <int32_t>min(setup * change.scale, <float>MAX_SETUP)


cdef inline int width_of(Tour* tour) noexcept nogil:
    """The slots that a change may use, in whole vectors."""
    return (tour.count + 8) & ~7


cdef inline void copy_assignment(Assignment* copy, Assignment* source, int width) noexcept nogil:
    cdef int at
    copy.total = source.total
    for at in range(0, width, 8):
        memcpy(copy.dual + at, source.dual + at, 8 * sizeof(int32_t))
        memcpy(copy.before + at, source.before + at, 8)
        memcpy(copy.after + at, source.after + at, 8)


cdef void reset(Tour* tour, int depot) noexcept nogil:
    """Leaves only the depot, on a loop so long that it does not outlast the first lot."""
    cdef int slot
    for slot in range(SLOTS):
        tour.assignment.dual[slot], tour.assignment.after[slot] = CLOSED, NONE
    tour.count, tour.product[0] = 1, depot
    tour.assignment.dual[0] = tour.assignment.before[0] = tour.assignment.after[0] = 0
    tour.setups[0] = tour.row_dual[0] = tour.assignment.total = MAX_SETUP


cdef void estimate(Change* change) noexcept nogil:
    cdef Tour* tour = change.tour
    cdef int32_t* dual = tour.assignment.dual
    cdef int32_t row_dual = FAR, own_dual = FAR
    cdef int slot, product
    change.total = tour.assignment.total
    if change.leaving != NONE:
        change.total -= tour.row_dual[change.leaving] + dual[change.leaving]
    if change.entering == NONE:
        return
    for slot in range(tour.count):
        if slot != change.leaving:
            product = tour.product[slot]
            row_dual = min(row_dual, whole(change, change.out_of[product]) - dual[slot])
            own_dual = min(own_dual, whole(change, change.into[product]) - tour.row_dual[slot])
    change.row_dual, change.dual = row_dual, own_dual
    change.total += row_dual + own_dual
    change.work += 20 + 2 * tour.count


cdef bint augment(
    Change* change, Assignment* assignment, int start, int32_t row_dual, int32_t limit
) noexcept nogil:
    """Finds a successor for `start`, whose dual is in the total; false if that passes `limit`."""
    cdef Tour* tour = change.tour
    cdef int32_t distance[SLOTS]
    cdef int32_t via[SLOTS]
    cdef int32_t dual[SLOTS]
    cdef int32_t reached[SLOTS]  # keys, as from `relax`
    cdef int32_t key, length, offset = -row_dual
    cdef int row = start, column, count = 0, width = width_of(tour), at
    cdef const int32_t* costs
    for column in range(width):
        distance[column], via[column], dual[column] = FAR, NONE, assignment.dual[column]
    while True:
        costs = tour.setups + row * tour.stride
        if change.avx2:
            key = relax_avx2(distance, via, costs, dual, offset, row, width)
        else:
            key = relax_plain(distance, via, costs, dual, offset, row, width)
        change.work += 16 + width // 4
        length, column = key >> 7, key & (SLOTS - 1)
        if length == FAR or assignment.total + length > limit:
            return False
        row = assignment.before[column]
        if row == NONE:
            break
        offset = length - (tour.setups[row * tour.stride + column] - dual[column])
        reached[count], distance[column], dual[column] = key, FAR, CLOSED
        count += 1
    for at in range(count):
        assignment.dual[reached[at] & (SLOTS - 1)] -= length - (reached[at] >> 7)
    assignment.total += length
    while row != start:
        row = assignment.before[column] = via[column]
        assignment.after[row], column = column, assignment.after[row]
    return True


cdef bint assign(Change* change, int32_t limit) noexcept nogil:
    """Solves the assignment problem after `estimate`; false if none is within `limit`."""
    cdef Tour* tour = change.tour
    cdef Assignment* own = &change.assignment
    cdef int slot, product, loose = NONE, new = tour.count
    copy_assignment(own, &tour.assignment, width_of(tour))
    own.total = change.total
    change.work += 30 + 2 * tour.count
    if change.leaving != NONE:
        loose = own.before[change.leaving]
        own.before[own.after[change.leaving]] = NONE
        own.after[loose] = own.after[change.leaving] = NONE
        own.dual[change.leaving] = CLOSED
    if change.entering != NONE:
        for slot in range(new):
            product = tour.product[slot]
            tour.setups[new * tour.stride + slot] = whole(change, change.out_of[product])
            tour.setups[slot * tour.stride + new] = whole(change, change.into[product])
        tour.setups[new * tour.stride + new] = BLOCKED
        own.dual[new], own.before[new], own.after[new] = change.dual, NONE, NONE
        if not augment(change, own, new, change.row_dual, limit):
            return False
    if loose != NONE and not augment(change, own, loose, tour.row_dual[loose], limit):
        return False
    change.total = own.total
    return True


cdef int smallest_subtour(Assignment* assignment, int slots) noexcept nogil:
    """A slot on the cycle with the fewest setups left to branch on; NONE if there is one cycle."""
    cdef char seen[SLOTS]
    cdef int first, slot, size, cycles = 0, best = NONE, best_size = SLOTS
    memset(seen, 0, SLOTS)
    for first in range(slots):
        if seen[first] or assignment.after[first] == NONE:
            continue
        slot, size = first, 0
        while not seen[slot]:
            seen[slot] = True
            size += assignment.dual[slot] != CLOSED
            slot = assignment.after[slot]
        cycles += 1
        if size < best_size:
            best, best_size = first, size
    return best if cycles > 1 else NONE


cdef void branch(Change* change, Assignment* assignment, int* branches) noexcept nogil:
    """Looks for tours under `change.total`. Each branch drops one setup, and keeps those before."""
    cdef Tour* tour = change.tour
    cdef int first = smallest_subtour(assignment, tour.count + 1), slot = first, successor
    cdef int32_t setup
    cdef int32_t* cell
    cdef Assignment child
    change.work += 30 + 3 * tour.count
    if first == NONE:
        change.total = assignment.total
        memcpy(change.after, assignment.after, SLOTS)
        return
    while assignment.total < change.total and branches[0] > 0:
        successor = assignment.after[slot]
        if assignment.dual[successor] != CLOSED:
            branches[0] -= 1
            change.work += 30
            copy_assignment(&child, assignment, width_of(tour))
            child.after[slot] = child.before[successor] = NONE
            cell = tour.setups + slot * tour.stride + successor
            setup, cell[0] = cell[0], BLOCKED
            if augment(change, &child, slot, setup - child.dual[successor], change.total - 1):
                branch(change, &child, branches)
            cell[0], assignment.dual[successor] = setup, CLOSED
        slot = successor
        if slot == first:
            return


cdef bint sequence(Change* change, int32_t limit, int branches) noexcept nogil:
    """Seeks the shortest tour in so many branches, after `assign`; false if none is in `limit`."""
    cdef Assignment root
    if change.total > limit:
        return False
    copy_assignment(&root, &change.assignment, width_of(change.tour))
    change.total = limit + 1
    branch(change, &root, &branches)
    return change.total <= limit


cdef void commit(Change* change) noexcept nogil:
    """Makes the change, after `assign`. The last slot moves into one that falls free."""
    cdef Tour* tour = change.tour
    cdef Assignment* own = &tour.assignment
    cdef int slot, last, hole = change.leaving, stride = tour.stride
    copy_assignment(own, &change.assignment, width_of(tour))
    if change.entering != NONE:
        tour.product[tour.count] = change.entering
        tour.count += 1
    if hole != NONE:
        tour.count = last = tour.count - 1
        if hole != last:
            for slot in range(last):
                tour.setups[hole * stride + slot] = tour.setups[last * stride + slot]
                tour.setups[slot * stride + hole] = tour.setups[slot * stride + last]
            tour.setups[hole * stride + hole] = BLOCKED
            tour.product[hole], own.dual[hole] = tour.product[last], own.dual[last]
            own.before[hole], own.after[hole] = own.before[last], own.after[last]
            own.after[own.before[hole]] = own.before[own.after[hole]] = hole
        own.dual[last], own.after[last] = CLOSED, NONE
    for slot in range(tour.count - 1, -1, -1):
        own.dual[slot] -= own.dual[0]
    for slot in range(tour.count):
        last = own.after[slot]
        tour.row_dual[slot] = tour.setups[slot * stride + last] - own.dual[last]
    change.work += 30 + 5 * tour.count
