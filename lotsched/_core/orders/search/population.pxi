# Good plans that differ from each other, and new plans made from two of them.
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.elementary cimport portable_exp


cdef enum:
    LARGEST_POPULATION = 64
    FEWEST_TO_COUNT = 12  # a cycle is as long as for so many orders, at least

# The best plan of all joins a population at this share of its life; sooner, it would take over.
cdef double RECORD_JOINS = 0.7


cdef struct Member:
    Saved saved
    double* ends  # by order: when it ends, in real time
    int* follows  # by order: the order before it, or -1 - its machine


cdef struct Population:
    Member members[LARGEST_POPULATION + 1]  # the last is room for a newcomer
    int count, size
    int64_t children  # since it last started afresh
    int generation  # the times that it has started afresh
    bint awaits_record  # the next cycle starts from the best plan of all
    double moves, moves_in_all  # of the current cycle
    int64_t* shuffled  # the orders, as the last founder took them


cdef void found_population(Plan* plan, Population* population, Arena arena) except *:
    cdef Member* member
    cdef int index
    for index in range(LARGEST_POPULATION + 1):
        member = population.members + index
        member.saved = no_plan(plan, arena)
        member.ends = <double*>arena.need(plan.order_count, sizeof(double))
        member.follows = <int*>arena.need(plan.order_count, sizeof(int))
    population.shuffled = <int64_t*>arena.need(plan.order_count, sizeof(int64_t))
    memcpy(population.shuffled, plan.by_date, plan.order_count * sizeof(int64_t))
    population.size, population.awaits_record = <int>plan.tuning.population, True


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


cdef void absorb(Plan* plan, Population* own, const Population* other) noexcept nogil:
    """Offers the members of another thread's population, unless that has yet to start afresh."""
    cdef int index
    if own.generation < other.generation:
        own.count = own.children = 0
        own.size, own.generation = other.size, other.generation
    if own.generation == other.generation:
        own.children = max(own.children, other.children)
        for index in range(other.count):
            admit(plan, own, &other.members[index].saved)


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


cdef bint found(Plan* plan, Population* population) noexcept nogil:
    """Makes the plan at hand from the orders in a random sequence. False if there is no room."""
    cdef int64_t* orders = population.shuffled
    cdef int index, other
    for index in range(plan.order_count):
        other = below(plan, index + 1)
        orders[index], orders[other] = orders[other], orders[index]
    return construct(plan, orders, WIDEST_REACH)


cdef bint next_child(Plan* plan, Cycle* cycle, Population* population) noexcept nogil:
    """Ends a cycle and starts the next. False if memory has run out."""
    cdef const Tuning* tuning = &plan.tuning
    if population.moves_in_all:
        end_cycle(plan, cycle)
        admit(plan, population, &plan.best)
        population.children += 1
        if population.children == <int64_t>(RECORD_JOINS * lifetime(plan, population)):
            population.awaits_record = True
    if population.children > lifetime(plan, population):
        population.count = population.children = 0
        population.generation += 1
        population.size = min(<int>(population.size * tuning.growth), LARGEST_POPULATION)

    cdef double heat = tuning.child_heat, moves = tuning.child_moves
    cdef bint is_made = False
    cdef int first, second
    if population.awaits_record:
        population.awaits_record = False
    elif population.children < population.size or population.count < 2:
        is_made, heat, moves = found(plan, population), tuning.founder_heat, tuning.founder_moves
    else:
        first = below(plan, population.count)
        second = (first + 1 + below(plan, population.count - 1)) % population.count
        is_made = cross_over(plan, population.members + first, population.members + second)
        heat *= portable_exp(tuning.heat_spread * (2 * uniform(plan) - 1))
    if not (is_made or load(plan, &plan.record)):
        return False
    start_cycle(plan, cycle, heat, tuning.child_grace * uniform(plan))
    population.moves, population.moves_in_all = 0, moves * max(plan.order_count, FEWEST_TO_COUNT)
    return True
