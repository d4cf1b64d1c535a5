"""Finds the inequalities that a relaxed plan breaks, and adds them to its linear program.

All hold for the whole problem: rows of the model that were held back, subtour elimination, and
Barany, Van Roy and Wolsey's (l, S) inequalities, here for several machines, carry-over and backlog.
"""
cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t

from lotsched._core.capacitated.data cimport ProblemData
from lotsched._core.capacitated.simplex cimport Simplex
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Alarm

cdef int64_t STEPS_PER_LOOK = 1000000
cdef double EMPTY = 1e-9
cdef double USEFUL = 1e-3  # a cut's least violation, over the length of its normal


cdef struct Graph:  # a machine's changeovers; columns are by period, then by node or arc
    int nodes, arcs
    const int* tail
    const int* head
    const int* flow
    const int* entered
    const int* begins


@cython.final
cdef class Separator:
    """`lotsched.capacitated.exact.formulation` describes the columns, graphs and lazy rows."""

    cdef ProblemData data
    cdef Simplex lp
    cdef const int* opened  # this and the next two are columns by route and period
    cdef const int* begins
    cdef const int* ends
    cdef const int* stock  # this and the next two are columns by product and period, or -1
    cdef const int* backlog
    cdef const int* late
    cdef Graph* graphs
    cdef int lazy_count
    cdef const int* lazy_start
    cdef const int* lazy_column
    cdef const double* lazy_value
    cdef const double* lazy_high

    cdef double* value
    cdef int* cut_column
    cdef double* cut_value
    cdef int* cut_place
    cdef int cut_count, added
    cdef double least_violation
    cdef int64_t next_look
    cdef double* alone
    cdef double* joined
    cdef double* covered
    cdef double* residual
    cdef double* supply
    cdef int* neighbours
    cdef int* degree
    cdef int* queue
    cdef int* toward
    cdef int* support
    cdef bint* is_cut_off

    def __init__(
        self, ProblemData data, Simplex lp, columns, graphs, arrays, int first_lazy, Arena arena
    ):
        self.data, self.lp = data, lp
        self.opened, self.begins = data.ints(columns["opened"]), data.ints(columns["begins"])
        self.ends, self.stock = data.ints(columns["ends"]), data.ints(columns["stock"])
        self.backlog, self.late = data.ints(columns["backlog"]), data.ints(columns["late"])
        self.lazy_count = len(arrays["row_high"]) - first_lazy
        self.lazy_start = data.ints(arrays["starts"][first_lazy:])
        self.lazy_high = data.floats(arrays["row_high"][first_lazy:])
        self.lazy_column = data.ints(arrays["columns"])
        self.lazy_value = data.floats(arrays["coefficients"])
        self.graphs = <Graph*>arena.need(data.machines, sizeof(Graph))
        cdef int64_t nodes = 1, arcs = 1, most_routes = data.machines
        for machine, graph in enumerate(graphs):
            if graph is not None:
                self.graphs[machine] = Graph(
                    graph.entered.shape[1], len(graph.tail), data.ints(graph.tail),
                    data.ints(graph.head), data.ints(graph.flow), data.ints(graph.entered),
                    data.ints(graph.begins),
                )
                nodes, arcs = max(nodes, graph.entered.shape[1]), max(arcs, len(graph.tail))
        self.value = <double*>arena.need(lp.columns, sizeof(double))
        self.cut_column = <int*>arena.need(lp.columns, sizeof(int))
        self.cut_place = <int*>arena.need(lp.columns, sizeof(int))
        self.cut_value = <double*>arena.need(lp.columns, sizeof(double))
        self.alone = <double*>arena.need(most_routes * (data.periods + 1), sizeof(double))
        self.joined = <double*>arena.need(most_routes * (data.periods + 1), sizeof(double))
        self.covered = <double*>arena.need(data.periods + 1, sizeof(double))
        self.residual = <double*>arena.need(nodes * nodes, sizeof(double))
        self.neighbours = <int*>arena.need(2 * nodes * nodes, sizeof(int))
        self.supply = <double*>arena.need(nodes, sizeof(double))
        self.degree = <int*>arena.need(nodes, sizeof(int))
        self.queue = <int*>arena.need(nodes, sizeof(int))
        self.toward = <int*>arena.need(nodes, sizeof(int))
        self.is_cut_off = <bint*>arena.need(nodes, sizeof(bint))
        self.support = <int*>arena.need(arcs, sizeof(int))

    cdef int separate(self, bint is_integral, Alarm alarm) noexcept nogil:
        """Adds cuts and counts them, or returns -1 if the alarm has rung.

        An integral point gets none only if it is a plan.
        """
        cdef int index, entry, period
        cdef double activity
        self.next_look = STEPS_PER_LOOK
        self.added, self.least_violation = 0, 2e-10 if is_integral else USEFUL
        for index in range(self.lp.columns):
            self.value[index] = self.lp.variables[index].value
        for index in range(self.lazy_count):
            activity = 0
            for entry in range(self.lazy_start[index], self.lazy_start[index + 1]):
                activity += self.lazy_value[entry] * self.value[self.lazy_column[entry]]
            if activity > self.lazy_high[index] + self.least_violation:
                for entry in range(self.lazy_start[index], self.lazy_start[index + 1]):
                    self.add_term(self.lazy_column[entry], self.lazy_value[entry])
                self.add_cut(self.lazy_high[index])
        self.lp.factor.work += 2 * self.lp.columns + 8 * self.lazy_count
        self.least_violation = USEFUL
        for index in range(self.data.machines):
            if self.graphs[index].arcs:
                for period in range(self.data.periods):
                    if not self.subtour_cuts(index, period, alarm):
                        return -1
        if is_integral:
            return self.added
        for index in range(self.data.products):
            for period in range(self.data.periods):
                if self.must_stop(alarm):
                    return -1
                if self.data.demand[index * self.data.periods + period] > 0:
                    self.lot_sizing_cut(index, period, -1)
                    if self.data.backlog_cost[index] < INFINITY:
                        self.lot_sizing_cut(index, period, 1)
        return self.added

    cdef inline bint must_stop(self, Alarm alarm) noexcept nogil:
        """Looks at the alarm after each so much work. A limit on work waits for the whole round."""
        if self.lp.factor.work < self.next_look:
            return False
        self.next_look = self.lp.factor.work + STEPS_PER_LOOK
        return alarm.rings()

    cdef void add_term(self, int column, double value) noexcept nogil:
        if column < 0 or value == 0 or self.lp.ceiling[column] == 0:
            return
        if not self.cut_place[column]:
            self.cut_column[self.cut_count], self.cut_value[self.cut_count] = column, 0
            self.cut_count += 1
            self.cut_place[column] = self.cut_count
        self.cut_value[self.cut_place[column] - 1] += value

    cdef void add_cut(self, double high) noexcept nogil:
        """Adds `terms <= high` if it is violated enough, scaled by a power of two."""
        cdef int entry, count = 0
        cdef double largest = 0, activity = 0, scale = 1
        for entry in range(self.cut_count):
            self.cut_place[self.cut_column[entry]] = 0
            largest = max(largest, fabs(self.cut_value[entry]))
            activity += self.cut_value[entry] * self.value[self.cut_column[entry]]
        while largest * scale > 2:
            scale /= 2
        for entry in range(self.cut_count):
            self.cut_column[count] = self.cut_column[entry]
            self.cut_value[count] = scale * self.cut_value[entry]
            count += self.cut_value[count] != 0
        self.lp.factor.work += 15 * self.cut_count
        self.cut_count = 0
        if scale * (activity - high) > self.least_violation:
            self.added += self.lp.add_row(
                count, self.cut_column, self.cut_value, -INFINITY, scale * high
            )

    cdef void lot_sizing_cut(self, int product, int anchor, int direction) noexcept nogil:
        """The most violated cut on the periods from `anchor` back, or onward, to some other.

        Back: what is due in them and not late comes from earlier stock, or from their lots.
        Onward: what is due in them and late is still owed at their end, or came from their lots.
        A lot gives at most its quantity, and at most the demand that it could serve if its product
        is open. In a row of such periods, an inner one counts only if the product was not carried.
        """
        cdef int periods = self.data.periods, base = product * periods
        cdef int first = self.data.product_start[product]
        cdef int routes = self.data.product_start[product + 1] - first
        cdef int span = anchor + 1 if direction < 0 else periods - anchor
        cdef const int* carried = self.begins if direction < 0 else self.ends
        cdef int step, period, route, cell, at, best = -1, edge
        cdef double due = 0, need = 0, given, excess, most = USEFUL, made, opened
        # `alone` is the least that the periods from this one to the anchor give; `joined` is the
        # same where the period beyond is counted by its demand.
        for route in range(routes):
            self.alone[route * (periods + 1)] = self.joined[route * (periods + 1)] = 0
        for step in range(span):
            period = anchor + direction * step
            self.covered[step] = due + (self.data.demand[base + period] if direction < 0 else 0)
            due += self.data.demand[base + period]
            need += self.data.demand[base + period] if direction < 0 else 0
            if self.late[base + period] >= 0:
                need += direction * self.value[self.late[base + period]]
            edge = outer_column(self, base, period, direction)
            given = self.value[edge] if edge >= 0 else 0
            excess = need - given
            for route in range(routes):
                cell = self.data.by_product[first + route] * periods + period
                at = route * (periods + 1) + step
                made = self.value[cell] + self.alone[at]
                opened = self.covered[step] * self.value[self.opened[cell]] + self.joined[at]
                self.alone[at + 1] = min(made, opened)
                if carried[cell] >= 0:
                    opened -= self.covered[step] * self.value[carried[cell]]
                self.joined[at + 1] = min(made, opened)
                excess -= self.alone[at + 1]
            if excess > most * sqrt(step + 1.0):
                best, most = step, excess / sqrt(step + 1.0)
        self.lp.factor.work += span * (6 + 6 * routes)
        if best < 0:
            return

        cdef bint is_inner
        for route in range(routes):
            is_inner = False
            for step in range(best, -1, -1):
                cell = self.data.by_product[first + route] * periods + anchor + direction * step
                at = route * (periods + 1) + step
                made = self.value[cell] + self.alone[at]
                opened = self.covered[step] * self.value[self.opened[cell]] + self.joined[at]
                if is_inner and carried[cell] >= 0:
                    opened -= self.covered[step] * self.value[carried[cell]]
                if made < opened - EMPTY:
                    self.add_term(cell, -1)
                    is_inner = False
                else:
                    self.add_term(self.opened[cell], -self.covered[step])
                    self.add_term(carried[cell] if is_inner else -1, self.covered[step])
                    is_inner = True
        for step in range(best + 1):
            self.add_term(self.late[base + anchor + direction * step], direction)
        self.add_term(outer_column(self, base, anchor + direction * best, direction), -1)
        self.add_cut(-self.covered[best] if direction < 0 else 0)

    cdef bint subtour_cuts(self, int machine, int period, Alarm alarm) noexcept nogil:
        """Adds a slot's cuts, and says whether it got to the end.

        A product is open only if the machine begins in, or enters, every set that holds it.
        """
        cdef const Graph* graph = self.graphs + machine
        cdef int nodes = graph.nodes, used = 0, arc, tail, head, target, node, size, opened
        cdef const int* flow = graph.flow + period * graph.arcs
        cdef const int* begins = graph.begins + period * nodes
        cdef bint inside, from_outside
        for node in range(nodes):
            self.degree[node], self.is_cut_off[node] = 0, False
        for arc in range(graph.arcs):
            if self.value[flow[arc]] > EMPTY:
                tail, head = graph.tail[arc], graph.head[arc]
                self.support[used] = arc
                used += 1
                self.neighbours[2 * nodes * head + self.degree[head]] = tail
                self.neighbours[2 * nodes * tail + self.degree[tail]] = head
                self.degree[head] += 1
                self.degree[tail] += 1
        self.lp.factor.work += graph.arcs
        for target in range(self.data.lines[machine].count):
            opened = self.data.lines[machine].first + target
            opened = self.opened[opened * self.data.periods + period]
            if self.is_cut_off[target] or self.value[opened] < 10 * USEFUL:
                continue
            if self.must_stop(alarm):
                return False
            for node in range(nodes):
                self.supply[node] = self.value[begins[node]]
            for arc in range(used):
                tail, head = graph.tail[self.support[arc]], graph.head[self.support[arc]]
                self.residual[head * nodes + tail] = 0
            for arc in range(used):
                tail, head = graph.tail[self.support[arc]], graph.head[self.support[arc]]
                self.residual[tail * nodes + head] = self.value[flow[self.support[arc]]]
            self.lp.factor.work += 6 * used + nodes
            size = self.reach_back(nodes, target, self.value[opened] - 5 * USEFUL)
            if not size:
                continue
            from_outside = 2 * size > nodes  # whichever form has fewer arcs
            self.add_term(opened, 1)
            for node in range(size):
                node = self.queue[node]
                self.is_cut_off[node] = True
                self.add_term(begins[node], -1)
                if not from_outside:
                    self.add_term(graph.entered[period * nodes + node], -1)
            for arc in range(graph.arcs):
                inside = self.toward[graph.tail[arc]] >= 0
                if self.toward[graph.head[arc]] >= 0 and inside != from_outside:
                    self.add_term(flow[arc], 1 if inside else -1)
            self.lp.factor.work += 2 * graph.arcs
            self.add_cut(0)
        return True

    cdef int reach_back(self, int nodes, int target, double wanted) noexcept nogil:
        """Sends flow from the supplies to the target, along shortest paths.

        If less than is wanted arrives, it returns the number of nodes that still reach the target.
        They are in `queue`, and have a `toward`.
        """
        cdef int done, size, node, other, index, source
        cdef double amount
        while wanted > 0:
            for node in range(nodes):
                self.toward[node] = -1
            self.queue[0], self.toward[target], done, size, source = target, target, 0, 1, -1
            while done < size and source < 0:
                node = self.queue[done]
                done += 1
                if self.supply[node] > EMPTY:
                    source = node
                for index in range(self.degree[node]):
                    other = self.neighbours[2 * nodes * node + index]
                    if self.toward[other] < 0 and self.residual[other * nodes + node] > EMPTY:
                        self.toward[other], self.queue[size] = node, other
                        size += 1
            self.lp.factor.work += nodes + 25 * done
            if source < 0:
                return size
            amount, node = self.supply[source], source
            while node != target:
                amount = min(amount, self.residual[node * nodes + self.toward[node]])
                node = self.toward[node]
            self.supply[source] -= amount
            wanted, node = wanted - amount, source
            while node != target:
                self.residual[node * nodes + self.toward[node]] -= amount
                self.residual[self.toward[node] * nodes + node] += amount
                node = self.toward[node]
        return 0


cdef inline int outer_column(
    Separator separator, int base, int period, int direction
) noexcept nogil:
    """The stock before a period, or the backlog after it."""
    if direction > 0:
        return separator.backlog[base + period]
    return separator.stock[base + period - 1] if period else -1
