"""The least makespan of one product, by bisection.

A makespan T is feasible when the machines' capacities by T add up to the demand:

    capacity_i(T) = the largest volume of machine i that is at most T / time_i.

The search keeps `low` <= optimum <= `high`. A machine with the same capacity at both ends leaves
the search. With discrete quantities each end moves on to the nearest time at which a capacity
changes, so the ends meet, exactly. With continuous ones they close to neighbouring doubles; as the
sum loses nothing, the error is that of changing each unit time in its last place.

Cost: O(m) a trial, and about log2(demand / m) trials, or 55 with continuous quantities.
"""
from libc.math cimport INFINITY, fabs, ldexp, rint, sqrt

from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.single_product.data cimport Machine, ProblemData, least_from, most_within
from lotsched._core.single_product.wide cimport (
    Wide,
    accumulate,
    greater,
    less,
    lesser,
    normal,
    plus,
    round_down,
    round_up,
    times,
    wide,
)


cdef enum:
    STEPS_PER_MACHINE = 12


cdef struct Open:  # a machine whose capacity differs between the ends
    const Machine* machine
    double at_low, at_high, at_trial


cdef inline double capacity(const Machine* machine, Wide time, bint discrete) noexcept nogil:
    if not discrete:
        if machine.time * machine.limit <= time.head:
            return machine.limit
        if machine.time * machine.low > time.head:
            return 0
        return most_within(machine, max(machine.low, time.head / machine.time))
    if not less(time, times(machine.time, machine.limit)):
        return machine.limit
    cdef double units = min(machine.limit, round_down(time.head / machine.time))
    while less(time, times(machine.time, units)):
        units -= 1
    while not less(time, times(machine.time, units + 1)):
        units += 1
    return most_within(machine, units)


cdef Wide empty_balance(ProblemData data) noexcept nogil:
    """Made less demanded, with nothing made. Off the grid it allows for the data's rounding."""
    return wide(-data.demand, 0 if data.on_grid else ldexp(data.demand, -51))


cdef Wide fill(ProblemData data, Wide time) noexcept nogil:
    """Sets every machine to its capacity, and returns the surplus."""
    cdef Wide balance = empty_balance(data)
    cdef Py_ssize_t i
    for i in range(data.count):
        data.volume[i] = capacity(&data.machines[i], time, data.discrete)
        accumulate(&balance, data.volume[i])
    return normal(balance)


cdef Wide plan_within(ProblemData data, Wide time) noexcept nogil:
    """Makes the plan for a feasible time, with no surplus that can go. Returns its makespan."""
    cdef Wide surplus = fill(data, time), makespan = wide(0, 0)
    cdef double noise = 0 if data.discrete else ldexp(data.demand, -49)
    cdef double crumb = min(noise, 0.001) if data.on_grid else noise
    cdef double spare, kept
    cdef Py_ssize_t i
    if not data.on_grid:
        accumulate(&surplus, -empty_balance(data).tail)
    for i in range(data.count - 1, -1, -1):
        spare = normal(surplus).head
        if spare > noise and data.volume[i] > 0:
            kept = data.volume[i] - spare
            kept = least_from(&data.machines[i], kept, data.allowance) if kept > crumb else 0
            if kept < data.volume[i]:
                accumulate(&surplus, -data.volume[i])
                accumulate(&surplus, kept)
                data.volume[i] = kept
        makespan = greater(makespan, times(data.machines[i].time, data.volume[i]))
    return makespan


cdef Wide continuous_plan(ProblemData data, double optimum) noexcept nogil:
    """Makes the plan, and returns its makespan, free of rounding noise where that is whole."""
    if data.whole and optimum < ldexp(1, 44):
        if fabs(rint(optimum) - optimum) <= ldexp(optimum, -51):
            optimum = rint(optimum)
    cdef Wide makespan = plan_within(data, wide(optimum, 0))
    # It ends sooner only if its last lot made no more difference than rounding does.
    return makespan if makespan.head < optimum * (1 - 1e-12) else wide(optimum, 0)


cdef bint bracket(ProblemData data, Wide* low, Wide* high) noexcept nogil:
    """Sets the first ends, and says whether there is a plan."""
    cdef Wide balance = empty_balance(data), free = balance
    cdef Wide alone = wide(INFINITY, 0), slowest = wide(0, 0), busy
    cdef double rate = 0
    cdef const Machine* machine
    cdef Py_ssize_t i
    for i in range(data.count):
        machine = &data.machines[i]
        accumulate(&balance, machine.limit)
        if machine.time == 0:
            accumulate(&free, machine.limit)
        elif machine.limit > 0:
            rate += 1 / machine.time
            busy = times(machine.time, machine.limit)
            slowest = greater(slowest, busy)
            if machine.limit >= data.demand:
                alone = lesser(alone, busy)
    low[0] = high[0] = wide(0, 0)
    if normal(balance).head < 0:
        return False
    if normal(free).head < 0:
        # The margin covers the rounding of `rate` over any number of machines that fits in memory.
        low.head = -normal(free).head / rate * (1 - 1e-7)
        if data.discrete and data.whole:
            low.head = round_up(low.head)
        high[0] = lesser(alone, slowest)
    return True


cdef inline Wide between(Wide low, Wide high, bint discrete) noexcept nogil:
    if high.head > 4 * low.head:
        return wide(sqrt(low.head * high.head), 0)
    cdef Wide both = plus(low, high)
    cdef Wide middle = wide(both.head / 2, both.tail / 2 if discrete else 0)
    return middle if less(middle, high) else low


cdef bint close_in(
    ProblemData data, Open* machines, Wide* low, Wide* high, Meter* meter
) noexcept nogil:
    """Narrows the ends, and says whether they met before a limit."""
    cdef Wide settled = empty_balance(data), balance, trial, edge
    cdef Py_ssize_t i, kept, count = data.count
    cdef bint feasible, discrete = data.discrete
    cdef Open one
    if not discrete:
        low.tail = high.tail = 0
    for i in range(count):
        machines[i].machine = &data.machines[i]
        machines[i].at_low = 0
        machines[i].at_high = capacity(&data.machines[i], high[0], discrete)
    while less(low[0], high[0]):
        trial = between(low[0], high[0], discrete)
        if not discrete and trial.head == low.head:
            break
        if poll(meter, STEPS_PER_MACHINE * count):
            return False
        balance = settled
        for i in range(count):
            machines[i].at_trial = capacity(machines[i].machine, trial, discrete)
            accumulate(&balance, machines[i].at_trial)
        feasible = normal(balance).head >= 0

        edge = low[0] if feasible else high[0]
        kept = 0
        for i in range(count):
            one = machines[i]
            if feasible:
                one.at_high = one.at_trial
            else:
                one.at_low = one.at_trial
            if one.at_low == one.at_high:
                accumulate(&settled, one.at_low)
                continue
            machines[kept] = one
            kept += 1
            if discrete and feasible:
                edge = greater(edge, times(one.machine.time, one.at_high))
            elif discrete:
                edge = lesser(
                    edge, times(one.machine.time, least_from(one.machine, one.at_low + 1, 1))
                )
        count = kept
        if feasible:
            high[0] = edge if discrete else trial
        else:
            low[0] = edge if discrete else trial
    return True


def bisect(ProblemData data not None, Control control not None):
    """Leaves the plan in `data`, and returns its makespan and a bound; None if there is none."""
    cdef Open* machines = <Open*>data.arena.need(data.count, sizeof(Open))
    cdef Wide low, high, makespan
    cdef bint feasible, finished = False
    with nogil:
        feasible = bracket(data, &low, &high)
        if feasible:
            finished = close_in(data, machines, &low, &high, &control.meter)
            if finished and not data.discrete:
                makespan = continuous_plan(data, high.head)
            else:
                makespan = plan_within(data, high)
        data.arena.release(machines)
    if not feasible:
        return None
    cdef bint whole = data.whole and data.discrete
    value = data.to_user(makespan, whole)
    return value, value if finished else min(value, data.to_user(low, whole))


def is_feasible(ProblemData data not None, double time):
    """Whether the demand can be met by this scaled time."""
    cdef Wide surplus
    with nogil:
        surplus = fill(data, wide(time, 0))
    return surplus.head >= 0


def adopt(ProblemData data not None, double time):
    """Leaves in `data` the plan for the scaled continuous optimum, and returns the user's."""
    cdef Wide makespan
    with nogil:
        makespan = continuous_plan(data, time)
    return data.to_user(makespan, False)
