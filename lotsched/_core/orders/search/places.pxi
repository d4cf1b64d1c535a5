# The places of a sequence and the changeovers of a run, as the vector code in places.h reads them.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from lotsched._core.orders.data cimport setup_cost, setup_time


cdef enum:
    TIME_INTO, TIME_OUT, COST_INTO, COST_OUT

cdef double FORBIDDEN_TIME = 1e12  # in typical durations; infinity times a price of 0 is no number


cdef void renew_places(Plan* plan, Sequence* sequence) noexcept nogil:
    cdef double per_time = plan.per_time, per_cost = plan.per_cost
    cdef double per_rate = plan.scale.duration * per_cost, origin = sequence.origin
    cdef const Slot* slot = sequence.slots + sequence.stale_from
    cdef Places* group
    cdef unsigned place, lane, last = sequence.length
    for place in range(<unsigned>sequence.stale_from, last + 1):
        group, lane = sequence.places + place // LANES, place % LANES
        group.free[lane] = <float>((slot.end - origin) * per_time)
        group.before[lane] = slot.product
        slot += 1
        group.after[lane] = slot.product
        group.start[lane] = <float>((slot.start - origin) * per_time)
        group.setup[lane] = <float>(slot.setup * per_time)
        group.setup_cost[lane] = <float>(slot.setup_cost * per_cost)
        group.slope[lane] = <float>(slot.slope * per_rate)
        group.steep[lane] = <float>(slot.steep * per_rate)
        group.offset[lane] = <float>(slot.offset * per_cost)
    group = sequence.places + last // LANES
    sequence.places[0].before[0] = plan.product_count + sequence.index
    group.after[last % LANES] = plan.product_count
    for lane in range(last % LANES + 1, <unsigned>LANES):
        group.setup_cost[lane], group.before[lane], group.after[lane] = -INFINITY, 0, 0
    plan.steps += 10 + 2 * (sequence.length - sequence.stale_from)
    sequence.stale_from = NEVER


cdef inline void set_changeover(
    const Plan* plan, const Sequence* sequence, float* rows, int row, int index, int before,
    int after,
) noexcept nogil:
    """Fills in one entry of a row of times, and of the row of costs that goes with it."""
    cdef double time = setup_time(&sequence.machine, before, after) * plan.per_time
    rows[row * plan.row_length + index] = <float>min(time, FORBIDDEN_TIME)
    if sequence.machine.has_setup_costs:
        rows[(row + COST_INTO) * plan.row_length + index] = <float>(
            setup_cost(&sequence.machine, before, after) * plan.per_cost
        )


cdef inline int64_t table_stride(const Plan* plan, const Sequence* sequence) noexcept nogil:
    return <int64_t>plan.row_length * (4 if sequence.machine.has_setup_costs else 2)


cdef void fill_table(
    const Plan* plan, const Sequence* sequence, float* table, bint is_new
) noexcept nogil:
    """A table has the rows of each product. Machines that share one add only their first setups."""
    cdef float* rows
    cdef int start = plan.product_count + sequence.index, product, other
    for product in range(plan.product_count):
        rows = table + product * table_stride(plan, sequence)
        set_changeover(plan, sequence, rows, TIME_INTO, start, NO_PRODUCT, product)
        if is_new:
            for other in range(plan.product_count):
                set_changeover(plan, sequence, rows, TIME_INTO, other, other, product)
                set_changeover(plan, sequence, rows, TIME_OUT, other, product, other)


cdef inline void aim_probe(
    Plan* plan, const Sequence* sequence, const Window* window, int head, int tail, Probe* probe
) noexcept nogil:
    """Gives a probe the changeovers to the product `head` and from `tail`, for these places."""
    cdef const float* into = plan.rows
    cdef const float* out = plan.rows
    cdef int start = plan.product_count + sequence.index, position, last, product
    if sequence.changeovers:
        into = sequence.changeovers + head * table_stride(plan, sequence)
        out = sequence.changeovers + tail * table_stride(plan, sequence)
    else:
        set_changeover(plan, sequence, plan.rows, TIME_INTO, start, NO_PRODUCT, head)
        last = min((window.first + window.count) * LANES, sequence.length)
        for position in range(max(window.first * LANES, 1), last + 1):
            product = sequence.slots[position].product
            set_changeover(plan, sequence, plan.rows, TIME_INTO, product, product, head)
            set_changeover(plan, sequence, plan.rows, TIME_OUT, product, tail, product)
        plan.steps += 80 * window.count
    probe.time_into, probe.time_out = into, out + TIME_OUT * plan.row_length
    probe.cost_into = probe.cost_out = NULL
    if sequence.machine.has_setup_costs:
        probe.cost_into = into + COST_INTO * plan.row_length
        probe.cost_out = out + COST_OUT * plan.row_length
