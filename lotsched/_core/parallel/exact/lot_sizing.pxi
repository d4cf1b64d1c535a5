"""The second stage: lot sizes for fixed routes, by the paper's program (2) to (5) and (10).

    min  T   such that   each last lot ends by due + T,   each product's extras sum to its remainder

A product on one machine has no choice, so only the split ones are variables, each as a share of
what the minimum lots leave of its demand. A dual simplex on a dense tableau starts from no shares
at all. Discrete lots come from rounding the running totals, which keeps minimum lots and
precedence; the search closes what that loses.
"""
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.parallel.data cimport CAPACITY, ProblemData
from lotsched._core.parallel.exact.model cimport BRIDGE, PRODUCT


cdef struct RoutePlan:
    int* length  # by machine
    uint8_t* route  # [machine][data.longest]
    double* extra  # [machine][product]: what the last lot has above the minimum
    double value


cdef struct Tableau:  # a row reads: its variable = entry 0 - the other entries times theirs
    int rows, width
    double* cells  # row 0 is minus the objective
    int* basic  # by row
    int* free  # by column


cdef bint open_plan(RoutePlan* plan, ProblemData* data, Arena arena) noexcept nogil:
    plan.length = <int*>arena.take(data.m, sizeof(int))
    plan.route = <uint8_t*>arena.take(data.m, data.longest)
    plan.extra = <double*>arena.take(data.m * data.n, sizeof(double))
    plan.value = INFINITY
    return plan.length != NULL and plan.route != NULL and plan.extra != NULL


cdef void copy_plan(RoutePlan* copy, RoutePlan* plan, ProblemData* data) noexcept nogil:
    memcpy(copy.length, plan.length, data.m * sizeof(int))
    memcpy(copy.route, plan.route, <size_t>data.m * data.longest)
    memcpy(copy.extra, plan.extra, data.m * data.n * sizeof(double))
    copy.value = plan.value


cdef inline int lot_at(RoutePlan* plan, ProblemData* data, int machine, int place) noexcept nogil:
    return plan.route[<int64_t>machine * data.longest + place]


cdef inline double quantity(
    RoutePlan* plan, ProblemData* data, int machine, int lot
) noexcept nogil:
    cdef int cell = machine * data.n + (lot & PRODUCT)
    return data.min_lot[cell] + (plan.extra[cell] if lot < BRIDGE else 0)


cdef inline double lot_end(
    RoutePlan* plan, ProblemData* data, int machine, int place, double clock
) noexcept nogil:
    cdef int n = data.n, lot = lot_at(plan, data, machine, place)
    cdef int last = lot_at(plan, data, machine, place - 1) & PRODUCT if place else n
    clock += data.setup[(<int64_t>machine * (n + 1) + last) * n + (lot & PRODUCT)]
    cdef double unit_time = data.unit_time[machine * n + (lot & PRODUCT)]
    return clock + unit_time * quantity(plan, data, machine, lot)


cdef double route_value(RoutePlan* plan, ProblemData* data, int machine) noexcept nogil:
    cdef double clock = 0, worst = -INFINITY
    cdef int place
    for place in range(plan.length[machine]):
        clock = lot_end(plan, data, machine, place, clock)
        worst = max(worst, clock - data.due[lot_at(plan, data, machine, place) & PRODUCT])
    return worst


cdef double plan_value(RoutePlan* plan, ProblemData* data) noexcept nogil:
    cdef double worst = -INFINITY
    cdef int machine
    for machine in range(data.m):
        worst = max(worst, route_value(plan, data, machine))
    return worst


cdef bint find_remainders(
    RoutePlan* plan, ProblemData* data, double* remainder, int* hosts
) noexcept nogil:
    """Finds the demand that each product's minimum lots leave. False if no sizes can meet it."""
    cdef int machine, place, lot, j
    for j in range(data.n):
        remainder[j], hosts[j] = 0, 0
    for machine in range(data.m):
        for place in range(plan.length[machine]):
            lot = lot_at(plan, data, machine, place)
            remainder[lot & PRODUCT] += data.min_lot[machine * data.n + (lot & PRODUCT)]
            hosts[lot & PRODUCT] += lot < BRIDGE
    for j in range(data.n):
        if remainder[j] > data.max_quantity[j] * (1 if data.discrete else 1 + 1e-12):
            return False
        remainder[j] = max(0.0, data.demand[j] - remainder[j])
        if remainder[j] > 0 and not hosts[j]:
            return False
    return True


cdef void finish_plan(RoutePlan* plan, ProblemData* data) noexcept nogil:
    """Scales and rounds the extras to meet demand exactly; the value is infinite if that fails."""
    cdef double remainder[CAPACITY]
    cdef double total[CAPACITY]
    cdef double running[CAPACITY]
    cdef double given[CAPACITY]
    cdef int hosts[CAPACITY]
    cdef int machine, place, j, n = data.n
    cdef double due_so_far
    plan.value = INFINITY
    if not find_remainders(plan, data, remainder, hosts):
        return
    for j in range(n):
        total[j] = running[j] = given[j] = 0
    for machine in range(data.m):
        for place in range(plan.length[machine]):
            j = lot_at(plan, data, machine, place)
            if j < BRIDGE:
                total[j] += plan.extra[machine * n + j]
    for machine in range(data.m):
        for place in range(plan.length[machine]):
            j = lot_at(plan, data, machine, place)
            if j >= BRIDGE:
                continue
            running[j] += plan.extra[machine * n + j]
            hosts[j] -= 1
            due_so_far = remainder[j] * (running[j] / total[j] if total[j] > 0 else 1)
            if data.discrete:
                # Not a half, which is where programs' solutions tend to fall.
                due_so_far = floor(due_so_far + 0.4921)
            due_so_far = min(due_so_far, remainder[j]) if hosts[j] else remainder[j]
            plan.extra[machine * n + j], given[j] = due_so_far - given[j], due_so_far
    if keeps_precedence(plan, data):
        plan.value = plan_value(plan, data)


cdef bint keeps_precedence(RoutePlan* plan, ProblemData* data) noexcept nogil:
    cdef int pair, machine, place, lot
    cdef double lead
    for pair in range(data.pairs):
        lead = 0
        for machine in range(data.m):
            for place in range(plan.length[machine]):
                lot = lot_at(plan, data, machine, place)
                lead += direction(data, pair, lot) * quantity(plan, data, machine, lot)
                if lead < 0:
                    return False
    return True


cdef inline int direction(ProblemData* data, int pair, int lot) noexcept nogil:
    cdef int j = lot & PRODUCT
    return (j == data.precedence[2 * pair]) - (j == data.precedence[2 * pair + 1])


cdef void size_lots(
    RoutePlan* plan, ProblemData* data, double cutoff, Arena arena, Meter* meter
) noexcept nogil:
    """Sets good lot sizes, the best if continuous; or an infinite value, if not under `cutoff`."""
    cdef double remainder[CAPACITY]
    cdef int hosts[CAPACITY]
    cdef int machine, place, j, cell, n = data.n, width = 2, rows = 1 + 2 * n
    plan.value = INFINITY
    meter.spent += 10 * data.m * n
    if not find_remainders(plan, data, remainder, hosts):
        return
    for machine in range(data.m):
        rows += plan.length[machine] + data.pairs
        for j in range(n):
            plan.extra[machine * n + j] = remainder[j] if hosts[j] == 1 else 0
    cdef double least = plan_value(plan, data)
    if least >= cutoff:
        return
    cdef int* column = <int*>arena.take(2 * data.m * n + rows + 2, sizeof(int))
    if column == NULL:
        return
    cdef double span = 0  # the unit of time
    for machine in range(data.m):
        for place in range(plan.length[machine]):
            j = lot_at(plan, data, machine, place)
            if j < BRIDGE and hosts[j] > 1 and remainder[j] > 0:
                column[machine * n + j] = width
                width += 1
                span = max(span, data.unit_time[machine * n + j] * remainder[j])
    span = min(span, cutoff - least) if span > 0 else 1
    cdef Tableau tableau
    tableau.rows, tableau.width = 1, width
    tableau.cells = <double*>arena.take(<int64_t>(rows + 1) * width, sizeof(double))
    tableau.basic = column + data.m * n
    tableau.free = tableau.basic + rows
    if tableau.cells:
        add_tableau_rows(&tableau, plan, data, column, remainder, least, span)
        if solve(&tableau, (cutoff - least) / span, meter):
            for j in range(width):
                tableau.cells[j] = 0
            for j in range(1, tableau.rows):
                if tableau.basic[j] < width:
                    tableau.cells[tableau.basic[j]] = tableau.cells[<int64_t>j * width]
            for cell in range(data.m * n):
                if column[cell]:
                    plan.extra[cell] = max(0.0, tableau.cells[column[cell]])
            finish_plan(plan, data)
    arena.release(tableau.cells)
    arena.release(column)


cdef inline double* open_row(Tableau* tableau) noexcept nogil:
    return tableau.cells + <int64_t>tableau.rows * tableau.width


cdef inline double* keep_row(Tableau* tableau) noexcept nogil:
    """Keeps the open row, and opens a copy of it."""
    cdef double* row = open_row(tableau)
    memcpy(row + tableau.width, row, tableau.width * sizeof(double))
    tableau.rows += 1
    return row + tableau.width


cdef inline double* clear_row(Tableau* tableau) noexcept nogil:
    return <double*>memset(open_row(tableau), 0, tableau.width * sizeof(double))


cdef void add_tableau_rows(
    Tableau* tableau, RoutePlan* plan, ProblemData* data, const int* column,
    const double* remainder, double least, double span,
) noexcept nogil:
    """Column 1 is how far the objective lies above `least`; the shares follow."""
    cdef int machine, place, lot, pair, j, k, sign, n = data.n
    cdef double clock, work, lead
    cdef double* row
    cdef bint grown
    tableau.cells[1] = 1
    for machine in range(data.m):
        row, clock, grown = clear_row(tableau), 0, False
        row[1] = -1
        for place in range(plan.length[machine]):
            lot = lot_at(plan, data, machine, place)
            clock = lot_end(plan, data, machine, place, clock)
            if lot < BRIDGE and column[machine * n + lot]:
                work = data.unit_time[machine * n + lot] * remainder[lot] / span
                row[column[machine * n + lot]], grown = work, True
            if grown:
                row[0] = (least + data.due[lot & PRODUCT] - clock) / span
                # A later lot that is due no later makes this row needless.
                if place + 1 == plan.length[machine] or (
                    data.due[lot_at(plan, data, machine, place + 1) & PRODUCT]
                    > data.due[lot & PRODUCT]
                ):
                    row = keep_row(tableau)
    for j in range(n):
        for sign in range(-1, 2, 2):
            if sign > 0 and not data.pairs:  # only a line limits the total from both sides
                continue
            row = clear_row(tableau)
            for machine in range(data.m):
                if column[machine * n + j]:
                    row[0] = row[column[machine * n + j]] = sign
            if row[0]:
                keep_row(tableau)
    for pair in range(data.pairs):
        row, lead = clear_row(tableau), max(1.0, data.demand[data.precedence[2 * pair]])
        for machine in range(data.m):
            for place in range(plan.length[machine]):
                lot = lot_at(plan, data, machine, place)
                sign = direction(data, pair, lot)
                row[0] += sign * quantity(plan, data, machine, lot) / lead
                if sign and column[machine * n + lot]:
                    row[column[machine * n + lot]] = -sign * remainder[lot] / lead
                if sign < 0:
                    row = keep_row(tableau)
    for k in range(tableau.width):
        tableau.free[k] = k
    for k in range(tableau.rows):
        tableau.basic[k] = tableau.width + k


cdef bint solve(Tableau* tableau, double cutoff, Meter* meter) noexcept nogil:
    """The dual simplex. False if there is no solution under `cutoff`, or it could not finish."""
    cdef int64_t width = tableau.width
    cdef int pivots, r, k, leaving, entering, patience = 4 * (tableau.rows + width)
    cdef double* cost = tableau.cells
    cdef double* source
    cdef double* row
    cdef double factor, step
    cdef bint cautious  # Bland's rule, which cannot cycle
    for pivots in range(10 * patience):
        leaving, entering, cautious = 0, 0, pivots > patience
        for r in range(1, tableau.rows):
            if cost[r * width] < -1e-13 and (not leaving or (
                tableau.basic[r] < tableau.basic[leaving] if cautious
                else cost[r * width] < cost[leaving * width]
            )):
                leaving = r
        if not leaving:
            return True
        source, step = cost + leaving * width, INFINITY
        for k in range(1, width):
            if source[k] < -1e-11:
                step = min(step, (max(0.0, cost[k]) + 1e-14) / -source[k])
        for k in range(1, width):
            if source[k] < -1e-11 and cost[k] <= step * -source[k] and (not entering or (
                tableau.free[k] < tableau.free[entering] if cautious
                else fabs(source[k]) > fabs(source[entering])
            )):
                entering = k
        if not entering or -cost[0] > cutoff or poll(meter, tableau.rows * (4 + width // 2)):
            return False
        factor, source[entering] = 1 / source[entering], 1
        for k in range(width):
            source[k] *= factor
        for r in range(tableau.rows):
            row = cost + r * width
            if r != leaving and row[entering] != 0:
                factor, row[entering] = row[entering], 0
                for k in range(width):
                    row[k] -= factor * source[k]
        k = tableau.free[entering]
        tableau.free[entering], tableau.basic[leaving] = tableau.basic[leaving], k
    return False
