# Good plans that differ from each other, and new plans made from two of them.
from libc.math cimport INFINITY, fabs


cdef enum:
    LARGEST_POPULATION = 64


cdef struct Member:
    Saved saved
    double* ends  # by order: when it ends, in real time
    int* follows  # by order: the order before it, or -1 - its machine


cdef struct Population:
    Member members[LARGEST_POPULATION + 1]  # the one after the last is the newcomer
    int count, size
    int failures  # children since the last that was the best
    int generation  # the times that it has started afresh


cdef void survey(Plan* plan, Member* member) noexcept nogil:
    """Fills in a member's ends and predecessors."""
    cdef const Entry* entry
    cdef int index
    for index in range(plan.order_count):
        member.ends[index] = -INFINITY
    for index in range(member.saved.count):
        entry = member.saved.entries + index
        member.ends[entry.order] = max(
            member.ends[entry.order], real_time(plan.sequences + entry.machine, entry.end)
        )
        member.follows[entry.order] = -1 - entry.machine
        if index and (entry - 1).machine == entry.machine:
            member.follows[entry.order] = (entry - 1).order
    plan.steps += 8 * member.saved.count


cdef int distance(Plan* plan, const Member* one, const Member* two) noexcept nogil:
    """The orders that follow different ones or, without setups, that end far apart."""
    cdef int order, count = 0
    for order in range(plan.order_count):
        if plan.scale.setup_time:
            count += one.follows[order] != two.follows[order]
        else:
            count += fabs(one.ends[order] - two.ends[order]) > 3 * plan.scale.duration
    plan.steps += plan.order_count
    return count


cdef inline bint beats(const Member* one, const Member* two) noexcept nogil:
    return is_better(one.saved.cost, one.saved.fault, &two.saved)


cdef bint admit(Plan* plan, Population* population, const Saved* saved) noexcept nogil:
    """Offers a plan in place of a member that it is like, or else the worst. True if it leads."""
    cdef Member* members = population.members
    cdef Member* newcomer = members + population.count
    cdef int index, worst = 0, nearest = 0, least = plan.order_count + 1, apart
    cdef bint leads = True
    copy_saved(&newcomer.saved, saved)
    survey(plan, newcomer)
    for index in range(population.count):
        apart = distance(plan, newcomer, members + index)
        if apart < least:
            nearest, least = index, apart
        if beats(members + worst, members + index):
            worst = index
        leads = leads and beats(newcomer, members + index)
    if population.count < population.size and least:
        population.count += 1
        return leads
    index = nearest if least <= plan.tuning.min_distance * plan.order_count else worst
    if beats(newcomer, members + index):
        members[index], newcomer[0] = newcomer[0], members[index]
    return leads


cdef bint cross_over(Plan* plan, const Member* one, const Member* two) noexcept nogil:
    """Makes the plan at hand from a window of time of one plan, and the other orders of a second.

    False, leaving no plan, if there is no room for it.
    """
    cdef double first = INFINITY, last = -INFINITY
    cdef int index, position = 0, machine = -1
    for index in range(plan.order_count):
        first, last = min(first, one.ends[index]), max(last, one.ends[index])
    cdef double width = 0.2 + 0.5 * uniform(plan)
    cdef double opens = first + (last - first) * (uniform(plan) * (1.2 - width) - 0.1)
    cdef double closes = opens + (last - first) * width
    cdef const Entry* entry
    cdef const Sequence* sequence
    clear(plan)
    for index in range(two.saved.count):
        entry = two.saved.entries + index
        if not (opens < one.ends[entry.order] <= closes) and not put(
            plan, entry, plan.sequences[entry.machine].length + 1
        ):
            return False
    time_all(plan)
    for index in range(one.saved.count):
        entry = one.saved.entries + index
        if not opens < one.ends[entry.order] <= closes:
            continue
        if entry.machine != machine:
            machine, sequence = entry.machine, plan.sequences + entry.machine
            position = 0
            if index and (entry - 1).machine == machine:
                position = last_ending_by(sequence, (entry - 1).end + 0.5 * plan.scale.duration)
        position += 1
        if not put(plan, entry, position):
            return False
    refresh(plan)
    return True
