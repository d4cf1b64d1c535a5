# The search's tables, made from the problem's data, and its pieces from and to lots.
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.orders.data cimport Machine, Order, ProblemData


cdef void require_room(bint fits) except *:
    if not fits:
        raise MemoryError("a copy of the plan does not fit")


cdef Saved no_plan(const Plan* plan, Arena arena) except *:
    """Room for a plan, which any other beats."""
    return Saved(<Entry*>arena.need(plan.piece_limit, sizeof(Entry)), 0, INFINITY, INFINITY)


cdef void lay_out(Plan* plan, ProblemData data, const double* most_lots, Arena arena) except *:
    cdef int orders = data.order_count, machines = data.machine_count, index
    cdef int64_t products = data.product_count
    cdef Order* own = <Order*>arena.need(orders, sizeof(Order))
    memcpy(own, data.orders, orders * sizeof(Order))
    plan.orders, plan.order_count, plan.machine_count = own, orders, machines
    plan.setup_time_cost, plan.makespan_cost = data.setup_time_cost, data.makespan_cost
    plan.discrete, plan.arena = data.discrete, <void*>arena
    plan.ways = <Way*>arena.need(products * machines, sizeof(Way))
    plan.makers = <int*>arena.need(products * machines, sizeof(int))
    plan.maker_counts = <int*>arena.need(products, sizeof(int))
    plan.clock_machines = <int*>arena.need(machines, sizeof(int))
    plan.shortest = <double*>arena.need(orders, sizeof(double))
    plan.date_ranks = <int*>arena.need(orders, sizeof(int))
    plan.splittable = <int*>arena.need(orders, sizeof(int))
    plan.neighbours = <Neighbours*>arena.need(orders, sizeof(Neighbours))
    plan.sequences = <Sequence*>arena.need(machines, sizeof(Sequence))
    plan.pieces = <Piece*>arena.need(plan.piece_limit + 1, sizeof(Piece))
    plan.log = <LoggedPiece*>arena.need(plan.piece_limit, sizeof(LoggedPiece))
    plan.touched = <int*>arena.need(machines, sizeof(int))
    plan.draft = <Slot*>arena.need(LONGEST_SWAP, sizeof(Slot))
    plan.best, plan.record = no_plan(plan, arena), no_plan(plan, arena)
    plan.product_count, plan.row_length = data.product_count, data.product_count + machines
    plan.windows = <Window*>arena.need(machines, sizeof(Window))
    plan.candidates = <Candidate*>arena.need(MOST_CANDIDATES, sizeof(Candidate))
    plan.rows = <float*>arena.need(4 * <int64_t>plan.row_length, sizeof(float))
    plan.pieces[plan.piece_limit].sibling = plan.piece_limit
    plan.edit, plan.reach = 1, WIDEST_REACH

    cdef bint is_linear = True
    cdef double first_release = INFINITY
    for index in range(orders):
        first_release = min(first_release, own[index].release)
        own[index].max_lots = most_lots[index]
        plan.date_ranks[plan.by_date[index]] = index
        plan.has_releases |= own[index].release > 0
        is_linear &= own[index].deadline == INFINITY and not own[index].late_cost
        if most_lots[index] > 1:
            plan.splittable[plan.splittable_count] = index
            plan.splittable_count += 1
    for index in range(machines):
        add_machine(plan, data.machines + index, index, products, is_linear)
        plan.sequences[index].origin = clock_time(
            plan.sequences + index, max(first_release, data.machines[index].begin)
        )
        require_room(reserve(plan, plan.sequences + index, 1 + orders // machines))
    plan.dates = <Dates*>arena.need(<int64_t>orders * plan.clock_count, sizeof(Dates))
    for index in range(orders):
        plan.shortest[index] = shortest_duration(plan, own + index)


cdef void tabulate_changeovers(Plan* plan, Arena arena, int64_t room) noexcept:
    """Gives the machines tables for their probes, of `room` entries in all."""
    cdef int64_t size
    cdef Sequence* sequence
    cdef const Machine* other
    cdef int index, earlier
    for index in range(plan.machine_count):
        sequence = plan.sequences + index
        for earlier in range(index):
            other = &plan.sequences[earlier].machine
            if other.setup_time.cells == sequence.machine.setup_time.cells and (
                other.setup_cost.cells == sequence.machine.setup_cost.cells
                and other.has_setup_costs == sequence.machine.has_setup_costs
            ):
                sequence.changeovers = plan.sequences[earlier].changeovers
                break
        size = plan.product_count * table_stride(plan, sequence)
        if sequence.changeovers:
            fill_table(plan, sequence, <float*>sequence.changeovers, False)
        elif size <= room:
            sequence.changeovers, room = <float*>arena.take(size, sizeof(float)), room - size
            if sequence.changeovers:
                fill_table(plan, sequence, <float*>sequence.changeovers, True)


cdef void add_machine(
    Plan* plan, const Machine* machine, int index, int64_t products, bint is_linear
) noexcept nogil:
    cdef Sequence* sequence = plan.sequences + index
    cdef const Sequence* other
    cdef int* makers
    cdef int product, rank
    cdef double pace
    cdef bint takes_time = True
    sequence.machine, sequence.index = machine[0], index
    for product in range(products):
        plan.ways[product * <int64_t>plan.machine_count + index] = Way(
            machine.unit_time[product], machine.unit_cost[product], machine.smallest[product],
            machine.largest[product],
        )
        if machine.largest[product] < 0:
            continue
        pace = machine.unit_time[product]
        takes_time &= pace > 0
        makers = plan.makers + product * <int64_t>plan.machine_count
        rank = plan.maker_counts[product]
        while rank and way_of(plan, product, makers[rank - 1]).unit_time > pace:
            makers[rank] = makers[rank - 1]
            rank -= 1
        makers[rank] = index
        plan.maker_counts[product] += 1
    sequence.timing = UNBROKEN
    if machine.has_breaks:
        # The working clock cannot tell on which side of a break a lot of no length lies.
        sequence.timing = WORKING_CLOCK if machine.pauses and takes_time else BETWEEN_BREAKS
    sequence.is_linear = is_linear and sequence.timing == UNBROKEN and machine.until == INFINITY
    for rank in range(plan.clock_count):
        other = plan.sequences + plan.clock_machines[rank]
        if other.timing == sequence.timing and other.machine.until == machine.until and (
            other.machine.calendar.start == machine.calendar.start
        ):
            sequence.clock = rank
            return
    sequence.clock, plan.clock_machines[plan.clock_count] = plan.clock_count, index
    plan.clock_count += 1


cdef double shortest_duration(const Plan* plan, const Order* order) noexcept nogil:
    cdef int machine = order.machine
    if machine < 0:
        machine = plan.makers[<int64_t>order.product * plan.machine_count]
    return way_of(plan, order.product, machine).unit_time * order.quantity


cdef inline int lots_of(const Plan* plan, const Entry* entry) noexcept nogil:
    cdef const Way* way = way_of(plan, plan.orders[entry.order].product, entry.machine)
    return <int>lots_to_hold(entry.share, way.largest)


cdef bint gather(
    const Plan* plan, const int64_t[::1] machines, const int64_t[::1] orders,
    const double[::1] quantities, double[::1] missing, Saved* saved,
) noexcept nogil:
    """Turns lots into pieces; False if those are too many.

    A lot joins the piece before it if that leaves their times alone.
    """
    cdef Entry* entry = NULL
    cdef const Way* way
    cdef double share, lots = 0
    cdef Py_ssize_t lot
    for lot in range(plan.order_count):
        missing[lot] = plan.orders[lot].quantity
    saved.count = 0
    for lot in range(orders.shape[0]):
        way = way_of(plan, plan.orders[orders[lot]].product, <int>machines[lot])
        share = min(quantities[lot], way.largest, missing[orders[lot]])
        missing[orders[lot]] -= share
        if entry and entry.order == orders[lot] and entry.machine == machines[lot] and (
            lots_to_hold(entry.share + share, way.largest) == lots + 1
            and (
                plan.sequences[entry.machine].timing != BETWEEN_BREAKS
                or entry.share == lots * way.largest
            )
        ):
            entry.share, lots = entry.share + share, lots + 1
        elif saved.count == plan.piece_limit:
            return False
        else:
            entry, lots = saved.entries + saved.count, 1
            entry[0] = Entry(<int>machines[lot], <int>orders[lot], share, 0)
            saved.count += 1
    return True
