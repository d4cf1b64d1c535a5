"""Whole lot sizes where branching on single amounts would not end.

If two machines share two products in the same ratio of speeds, they can trade one for the other at
no cost. A branch on one amount then only moves the fraction to another, once for every unit.
So the sizes that meet the target on the node's routes are handed to lattice.pxi. Its whole point is
tried as a plan, and the search branches on a *sum*: whole multiples of amounts, such as a machine's
load over the common divisor of its unit times. The branch is a row of the master problem.

Any such sum is whole in every plan, whatever its routes, so a poor choice loses none.
"""
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.model cimport (
    BRIDGE,
    MAX_SUMS,
    PRODUCT,
    NodeRules,
    SumRow,
    Sums,
    bit,
    least_lots_total,
)
from lotsched._core.parallel.exact.tuning cimport MAX_LATTICE_LOTS

cdef double WHOLE_SUM = 1e-4  # a sum this near a whole number is not branched on
cdef double MAX_SIZE = 1e12  # of a sum in which the master can still tell units apart


cdef struct Sizing:  # a node whose master solution has settled on routes
    ProblemData* data
    NodeRules* rules
    Sums* sums
    RoutePlan* plan
    const double* amount  # [machine][product]
    double target


cdef void set_sum_rows(Sums* sums, Decision* decisions, int count) noexcept nogil:
    """One row for each side of each sum; a later decision is tighter."""
    cdef int k, r, sign
    sums.count = 0
    for k in range(count):
        if decisions[k].kind == SUM_EXCEEDS:
            r, sign = 0, 1 if decisions[k].holds else -1
            while r < sums.count and (
                sums.rows[r].slot != decisions[k].other or sums.rows[r].sign != sign
            ):
                r += 1
            sums.rows[r] = SumRow(decisions[k].other, sign, decisions[k].amount + (sign > 0))
            sums.count += r == sums.count


cdef inline double* multiples(Sizing* node, int slot) noexcept nogil:
    return node.sums.multiples + <int64_t>slot * node.data.m * node.data.n


cdef double sum_value(Sizing* node, int slot) noexcept nogil:
    cdef double total = 0
    cdef int cell
    for cell in range(node.data.m * node.data.n):
        total += multiples(node, slot)[cell] * node.amount[cell]
    return total


cdef bint propose_sum(Sizing* node, int slot, Decision* choice) noexcept nogil:
    """Replaces the choice if the sum is fractional, and both sides would narrow the node."""
    cdef Sums* sums = node.sums
    cdef double value = sum_value(node, slot), part = value - floor(value)
    cdef int r
    if not WHOLE_SUM < part < 1 - WHOLE_SUM or sums.count == sums.room:
        return False
    for r in range(sums.count):
        if sums.rows[r].slot == slot and sums.rows[r].sign * (value - sums.rows[r].limit) < 0:
            return False
    choice.kind, choice.other = SUM_EXCEEDS, slot
    choice.amount, choice.holds = floor(value), part > 0.5
    return True


cdef void size_by_lattice(Sizing* node, Decision* choice, Arena arena, Meter* meter) noexcept nogil:
    """Sizes the plan's lots, and replaces the choice if a thin direction gives a branch."""
    cdef int cells[MAX_LATTICE_LOTS]
    cdef Polytope polytope
    cdef int k, machine, size = list_free_lots(node, cells)
    cdef int rows = 3 * size + node.sums.count
    for machine in range(node.data.m):
        rows += node.plan.length[machine]
    node.plan.value = INFINITY
    if not size:
        return
    if not open_polytope(&polytope, size, rows, arena):
        return
    add_polytope_rows(node, cells, &polytope)
    if reduce_basis(&polytope, meter):
        set_extras(node, cells, &polytope)
        finish_plan(node.plan, node.data)
        for k in reversed(range(size)):
            if propose_direction(node, cells, polytope.direction + k * size, size, choice):
                break
    arena.release(polytope.basis)


cdef inline uint8_t* route_of(Sizing* node, int machine) noexcept nogil:
    return node.plan.route + <int64_t>machine * node.data.longest


cdef int list_free_lots(Sizing* node, int* cells) noexcept nogil:
    """Lists the split products' amounts that may be in a sum, and counts them; 0 if too many."""
    cdef int hosts[CAPACITY]
    cdef int machine, place, j, count = 0, n = node.data.n
    cdef NodeRules* rules
    memset(hosts, 0, sizeof(hosts))
    for machine in range(node.data.m):
        for place in range(node.plan.length[machine]):
            j = route_of(node, machine)[place]
            hosts[j & PRODUCT] += j < BRIDGE
    for machine in range(node.data.m):
        rules = &node.rules[machine]
        for place in range(node.plan.length[machine]):
            j = route_of(node, machine)[place]
            if j >= BRIDGE or hosts[j] < 2 or rules.least[j] >= rules.useful[j]:
                continue
            # The master counts an amount only up to `useful`, which several minimum lots may pass.
            if rules.returning & bit(j) and least_lots_total(node.data, j) > node.data.demand[j]:
                continue
            if count == MAX_LATTICE_LOTS:
                return 0
            cells[count] = machine * n + j
            count += 1
    return count


cdef inline double* add_row(Polytope* polytope, double slack, double margin) noexcept nogil:
    """Returns its entries, which lie `room` apart. The margin gives the polytope an inside."""
    polytope.slack[polytope.rows] = max(0.0, slack) + margin
    polytope.rows += 1
    return polytope.basis + polytope.rows - 1


cdef void add_polytope_rows(Sizing* node, const int* cells, Polytope* polytope) noexcept nogil:
    """Bounds, demands, the sums branched on, and deadlines. No margin is worth a tick of time."""
    cdef int k, other, j, machine, r, n = node.data.n, size = polytope.size, room = polytope.room
    cdef const double* amount = node.amount
    cdef double slack, tick = 1 if node.data.integral else 0, slowest = 0
    cdef double* row
    cdef SumRow* branch
    for k in range(size):
        polytope.point[k] = amount[cells[k]]
        slowest = max(slowest, node.data.unit_time[cells[k]])
    tick = tick or 1e-4 * slowest or 1
    cdef double margin = 0.1 * tick / max(slowest, tick)
    for k in range(size):
        slack = amount[cells[k]] - node.rules[cells[k] // n].least[cells[k] % n]
        add_row(polytope, slack, margin)[k * room] = 1
    cdef uint64_t seen = 0
    for k in range(size):
        j = cells[k] % n
        slack = node.rules[cells[k] // n].useful[j] - amount[cells[k]]
        add_row(polytope, slack, margin)[k * room] = -1
        if not seen & bit(j):
            seen, slack = seen | bit(j), -node.data.demand[j]
            for machine in range(node.data.m):
                slack += amount[machine * n + j]
            row = add_row(polytope, slack, margin)
            for other in range(k, size):
                row[other * room] = cells[other] % n == j
    for r in range(node.sums.count):
        branch = &node.sums.rows[r]
        row = add_row(polytope, branch.sign * (sum_value(node, branch.slot) - branch.limit), margin)
        for k in range(size):
            row[k * room] = branch.sign * multiples(node, branch.slot)[cells[k]]
    for machine in range(node.data.m):
        add_deadlines(node, machine, cells, polytope, 0.1 * tick)


cdef void add_deadlines(
    Sizing* node, int machine, const int* cells, Polytope* polytope, double margin
) noexcept nogil:
    cdef NodeRules* rules = &node.rules[machine]
    cdef const uint8_t* route = route_of(node, machine)
    cdef const double* due = node.data.due
    cdef double made[CAPACITY]
    cdef double size, clock = 0
    cdef double* row
    cdef int k, place, j, n = node.data.n, last = n, length = node.plan.length[machine]
    cdef uint64_t done = 0
    memset(made, 0, sizeof(made))
    for place in range(length):
        j = route[place] & PRODUCT
        size = rules.min_lot[j]
        if route[place] < BRIDGE:
            size, done = max(size, node.amount[machine * n + j] - made[j]), done | bit(j)
        made[j] += size
        clock += rules.setup[last * n + j] + rules.unit_time[j] * size
        node.plan.extra[machine * n + j], last = size - rules.min_lot[j], j
        if place + 1 == length or due[route[place + 1] & PRODUCT] > due[j]:
            row = add_row(polytope, node.target + due[j] - clock, margin)
            for k in range(polytope.size):
                if cells[k] // n == machine and done & bit(cells[k] % n):
                    row[k * polytope.room] = -node.data.unit_time[cells[k]]


cdef void set_extras(Sizing* node, const int* cells, Polytope* polytope) noexcept nogil:
    """Moves the extras, which `add_deadlines` left at the master's amounts, to the whole point."""
    cdef double* extra = node.plan.extra
    cdef int k
    for k in range(polytope.size):
        extra[cells[k]] += polytope.point[k] - node.amount[cells[k]]
        if not 0 < extra[cells[k]] < MAX_SIZE * MAX_SIZE:
            extra[cells[k]] = 0


cdef bint propose_direction(
    Sizing* node, const int* cells, const double* direction, int size, Decision* choice
) noexcept nogil:
    cdef Sums* sums = node.sums
    cdef int k, r, slot, cell = 0, terms = 0, n = node.data.n
    cdef size_t length = node.data.m * n * sizeof(double)
    cdef double* fresh = <double*>memset(multiples(node, MAX_SUMS), 0, length)
    cdef NodeRules* rules
    cdef double sign = 0, total = 0, value = 0
    for k in range(size):
        if direction[k]:
            cell, terms, sign = cells[k], terms + 1, sign or (1 if direction[k] > 0 else -1)
            fresh[cell] = sign * direction[k]
            total += fabs(fresh[cell]) * max(node.data.demand[cell % n], node.data.min_lot[cell])
            value += fresh[cell] * node.amount[cell]
    if not (total < MAX_SIZE and WHOLE_SUM < value - floor(value) < 1 - WHOLE_SUM):
        return False
    if terms == 1:
        value, rules = node.amount[cell], &node.rules[cell // n]
        if not rules.least[cell % n] < value < rules.useful[cell % n]:
            return False
        choice.kind, choice.machine, choice.product = EXCEEDS, cell // n, cell % n
        choice.amount, choice.holds = floor(value), value - floor(value) > 0.5
        return True
    for slot in range(MAX_SUMS):
        if memcmp(fresh, multiples(node, slot), length) == 0:
            return propose_sum(node, slot, choice)
    cdef uint64_t in_use = 0
    for r in range(sums.count):
        in_use |= bit(sums.rows[r].slot)
    if sums.count == sums.room:
        return False
    while in_use & bit(sums.hand):
        sums.hand = (sums.hand + 1) % MAX_SUMS
    slot, sums.hand = sums.hand, (sums.hand + 1) % MAX_SUMS
    memcpy(multiples(node, slot), fresh, length)
    sums.size[slot] = total
    return propose_sum(node, slot, choice)
