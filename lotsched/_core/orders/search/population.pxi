# Good plans that differ from each other, and new plans made from two of them.
from libc.math cimport INFINITY, fabs


cdef enum:
    LARGEST_POPULATION = 64


cdef struct Member:
    Saved saved
    double* ends  # by order: when it ends, in real time
    int* follows  # by order: the order before it, or -1 - its machine


cdef struct Population:
    Member members[LARGEST_POPULATION + 1]  # the last is room for a newcomer
    int count, size
    int64_t children  # since it last started afresh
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


cdef inline double lifetime(const Plan* plan, const Population* population) noexcept nogil:
    """The children after which it starts afresh."""
    return plan.tuning.patience * population.size * population.size


cdef void admit(Plan* plan, Population* population, const Saved* saved) noexcept nogil:
    """Offers a plan in place of the members that it is like, or else of the worst.

    Plans must differ much at first and ever less, so that the population closes in by its end.
    """
    cdef Member* members = population.members
    cdef Member* newcomer = members + LARGEST_POPULATION
    cdef double left = max(1 - population.children / lifetime(plan, population), 0)
    cdef double alike = plan.tuning.min_distance * plan.order_count * left
    cdef bint is_like[LARGEST_POPULATION]
    cdef int index, worst = 0
    copy_saved(&newcomer.saved, saved)
    survey(plan, newcomer)
    for index in range(population.count):
        is_like[index] = distance(plan, newcomer, members + index) <= alike
        if is_like[index] and not beats(newcomer, members + index):
            return
    for index in range(population.count - 1, -1, -1):
        if is_like[index]:
            population.count -= 1
            members[index], members[population.count] = members[population.count], members[index]
    for index in range(population.count):
        if beats(members + worst, members + index):
            worst = index
    if population.count < population.size:
        worst = population.count
        population.count += 1
    elif not beats(newcomer, members + worst):
        return
    members[worst], newcomer[0] = newcomer[0], members[worst]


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
