# One cycle of simulated annealing, from its first temperature to its last.
#
# Where few lots are late, nothing rewards a move that frees time on a machine. So while it is hot
# the search also pays for processing and setup time, and gives due dates some grace. Both fade.
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t

from lotsched._core.common.elementary cimport portable_exp, portable_log


cdef enum:
    STAGES = 32  # at which the crowding, the grace and the penalty may change
    THRESHOLDS = 1024
    # A cycle ends with so many changes of size for each extra piece, within so many steps.
    LAST_RESIZES = 40
    STEPS_TO_RESIZE = 2000000


cdef struct Cycle:
    double first_heat, last_heat
    double unit  # the cost that a heat of 1 stands for
    double grace  # in typical durations at a heat of 1
    double progress  # from 0 to 1
    int stage
    double crowding  # the late slots behind a typical one, on average of late
    double temperature
    double severity  # multiplies the penalty, and the first heat, while cycles end with faults
    float thresholds[THRESHOLDS]  # quantiles of the exponential distribution


cdef double crowding_now(Plan* plan) noexcept nogil:
    """The late slots that a delay at a random place would reach."""
    cdef const Sequence* sequence
    cdef const Slot* slot
    cdef double total = 0, behind
    cdef int index, position
    for index in range(plan.machine_count):
        sequence, behind = plan.sequences + index, 0
        for position in range(sequence.length + 1, 0, -1):
            slot = sequence.slots + position
            behind += slot.late_cost > 0
            total += behind
            if slot.start > (slot - 1).end + slot.setup:
                behind = 0
    plan.steps += 2 * plan.piece_count
    return total / (plan.order_count + plan.extra_pieces + plan.machine_count)


cdef double plan_value(Plan* plan) noexcept nogil:
    """What the search minimises."""
    cdef const Sequence* sequence
    cdef double value = plan.makespan_cost * plan.makespan_target
    cdef int index, position
    for index in range(plan.machine_count):
        sequence = plan.sequences + index
        for position in range(1, sequence.length + 2):
            value += slot_value(plan, sequence.slots + position)
    plan.steps += 2 * plan.piece_count
    return value + promised_cost(plan) + plan.split_price * plan.extra_pieces


cdef void aim_makespan(Plan* plan, double pull) noexcept nogil:
    """Sets the target between the two latest ends, less up to `pull` typical durations.

    With no pull only the last machine pays, as it truly does, and the next has room to take over
    some of its work, even at a slower pace. A pull makes those close behind pay too.
    """
    cdef Sequence* sequence
    cdef double latest = 0, second = 0, total = 0, end
    cdef int index, used = 0
    for index in range(plan.machine_count):
        end = last_end(plan.sequences + index)
        latest, second = max(latest, end), max(second, min(latest, end))
        total, used = total + end, used + (plan.sequences[index].length > 0)
    cdef double lead = max(second - total / max(used, 1), 0)
    plan.makespan_target = (latest + second) / 2 - min(pull * plan.scale.duration, lead)
    for index in range(plan.machine_count):
        sequence = plan.sequences + index
        renew_end(plan, sequence)
        retime(plan, sequence, sequence.length + 1, sequence.length + 1, 1)
    plan.change = 0


cdef inline bint has_faults(const Plan* plan) noexcept nogil:
    cdef int index
    for index in range(plan.machine_count):
        if plan.sequences[index].fault:
            return True
    return False


cdef void set_rules(Plan* plan, double grace, double penalty) noexcept nogil:
    if grace != plan.grace or penalty != plan.penalty:
        plan.grace, plan.penalty = grace, penalty
        renew_dates(plan)
        refresh(plan)


cdef inline double least_penalty(const Plan* plan, const Cycle* cycle) noexcept nogil:
    return plan.tuning.penalty * cycle.severity * plan.scale.cost


cdef void start_cycle(Plan* plan, Cycle* cycle, double first_heat, double grace) noexcept nogil:
    """Begins to anneal the plan at hand, which becomes the cycle's best."""
    # Where nobody pays the typical costs, what is left to gain is much smaller than those.
    cdef double each = plan.record.cost * plan.per_cost / plan.order_count
    cycle.last_heat = max(min(plan.tuning.last_heat, plan.tuning.last_share * each), 1e-12)
    cycle.first_heat = max(first_heat * cycle.severity, cycle.last_heat)
    cycle.unit = plan.scale.cost
    if plan.record.fault:  # only the penalties matter until there is a plan
        cycle.first_heat, cycle.last_heat = first_heat, plan.tuning.last_heat
        cycle.unit = plan.tuning.rescue_heat * least_penalty(plan, cycle)
    cycle.grace, cycle.progress, cycle.stage = grace, 0, -1
    cycle.crowding = crowding_now(plan)
    plan.best.cost = plan.best.fault = INFINITY
    set_rules(plan, 0, least_penalty(plan, cycle))
    save_if_best(plan)


cdef void end_cycle(Plan* plan, Cycle* cycle) noexcept nogil:
    cdef int64_t last_step = plan.steps + STEPS_TO_RESIZE
    cdef int resizes = LAST_RESIZES * plan.extra_pieces
    set_rules(plan, 0, plan.penalty)
    while resizes and plan.steps < last_step:
        resize_some(plan, 0)
        resizes -= 1
    save_if_best(plan)
    note_best(plan)
    if has_faults(plan) and not plan.record.fault:
        cycle.severity = min(2 * cycle.severity, 1e30)
    else:
        cycle.severity = max(cycle.severity / 1.5, 1)


cdef void begin_stage(Plan* plan, Cycle* cycle, double heat) noexcept nogil:
    cdef double grace = cycle.grace * plan.scale.duration * min(heat, 3)
    grace *= min(max((plan.tuning.grace_end - cycle.progress) / 0.2, 0), 1)
    cdef double penalty = plan.penalty
    if plan.record.fault and plan.best.fault:  # due dates would only hide the deadlines
        grace = INFINITY
    elif has_faults(plan) and cycle.progress > 0.5:
        penalty *= 1.5
    cycle.crowding += 0.4 * (crowding_now(plan) - cycle.crowding)
    set_rules(plan, grace, penalty)


cdef void cool_to(Plan* plan, Cycle* cycle, double progress) noexcept nogil:
    """Sets the temperature and the prices for this share of the cycle."""
    cdef const Tuning* tuning = &plan.tuning
    cdef double first = portable_log(cycle.first_heat)
    cdef double level = first + progress * (portable_log(cycle.last_heat) - first)
    cdef double heat = portable_exp(level), left = 1 - progress
    cycle.progress = progress
    cycle.temperature = cycle.unit * heat * min(10 * left, 1)
    cdef int stage = <int>floor(progress * STAGES)
    if stage != cycle.stage:
        cycle.stage = stage
        begin_stage(plan, cycle, heat)
    cdef double price = cycle.unit / plan.scale.duration * min(left / tuning.price_fade, 1)
    price *= portable_exp(tuning.price_power * level)
    cdef double share = tuning.crowding * cycle.crowding
    plan.work_price = tuning.work_price * price * min(share, 1)
    plan.setup_price = tuning.setup_price * price * min(tuning.least_setup_share + share, 1)
    plan.setup_price += plan.setup_time_cost
    plan.split_price = tuning.split_price * cycle.temperature + 1e-7 * plan.scale.cost
    if plan.makespan_cost:
        aim_makespan(plan, tuning.makespan_pull * min(left / tuning.price_fade, 1))
    plan.steps += 100


cdef inline double allowance(Plan* plan, const Cycle* cycle) noexcept nogil:
    """What the next move may add, by Metropolis's rule."""
    return cycle.temperature * cycle.thresholds[below(plan, THRESHOLDS)]


cdef inline int how_many(Plan* plan, double mean) noexcept nogil:
    """Rounds at random, so that the mean is kept."""
    return <int>(mean + 1 - uniform(plan))


cdef void make_moves(Plan* plan, const Cycle* cycle) noexcept nogil:
    """One ruin, and each of the lighter moves at its rate."""
    cdef int _
    ruin_and_recreate(plan, allowance(plan, cycle))
    for _ in range(how_many(plan, plan.tuning.exchanges)):
        exchange_blocks(plan, allowance(plan, cycle))
    for _ in range(how_many(plan, plan.tuning.swaps)):
        swap_segments(plan, allowance(plan, cycle))
    for _ in range(how_many(plan, plan.tuning.resizes)):
        resize_some(plan, allowance(plan, cycle))
    if plan.grace == INFINITY and not has_faults(plan):
        set_rules(plan, 0, plan.penalty)
