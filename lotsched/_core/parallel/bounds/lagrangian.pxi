"""The Lagrangian subproblem: the cheapest machine and predecessor for every product.

With weight w[l][j] on the time that product j takes on machine l, and potential u[l][i] on the
balance of lots into and out of i (n is the start), a lot of j after i costs

    link(l, i, j) = w[l][j] * setup[l][i][j] + u[l][i] - u[l][j]

and a product's main lot costs w[l][j] * work[l][j] more, as does every lot of one with no demand.
A product that can be split may have any number of further lots, so the total bounds a plan only
once `settle` has left none of them negative. Until then each negative one is taken once, a penalty
that steers the multipliers away from them.

Products choose independently, in about O(m n) with the nearest predecessors listed first. As a
tree, the first lots of the products must also hang together from the starts: a least arborescence
(Edmonds, by Tarjan's path growing), in O(m n^2).
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.parallel.data cimport Setups, setup_time


cdef enum:
    NEAREST = 32  # predecessors listed for each product; the rest are seldom looked at
    NONE = -1

cdef struct Link:
    double cost
    int32_t machine, source

cdef struct Predecessor:
    double setup
    int32_t source

cdef struct Component:  # a product, or a cycle of groups contracted into one
    double cost  # of its cheapest way in,
    int32_t source, target  # and that link's ends
    int32_t row, parent
    bint on_path, rooted, opened


cdef class LinkSubproblem:
    """`work` is infinite where not eligible; `splits` marks the products with room for two lots."""

    cdef Arena arena
    cdef Setups setups
    cdef const double[:, ::1] work, weight, potential
    cdef const unsigned char[::1] wanted, splits
    cdef double[:, ::1] balance, load
    cdef int m, n, listed
    cdef int64_t steps
    cdef bint tree
    cdef Predecessor* nearest  # by machine and product, NEAREST each, by rising setup
    cdef double* lowest  # each machine's least potential
    cdef Link* main
    cdef double* costs  # the tree's matrix, by target and source
    cdef int32_t* targets
    cdef int32_t* owner
    cdef int32_t* path
    cdef Component* groups

    def __init__(
        self,
        Setups setups not None,
        const double[:, ::1] work,
        const unsigned char[::1] wanted,
        const unsigned char[::1] splits,
        bint tree,
        memory_limit,
    ):
        cdef int64_t m = work.shape[0], n = work.shape[1]
        self.setups, self.work, self.wanted, self.splits = setups, work, wanted, splits
        self.m, self.n, self.tree = m, n, tree
        self.arena = Arena(memory_limit)
        self.nearest = <Predecessor*>self.arena.need(m * n * NEAREST, sizeof(Predecessor))
        self.lowest = <double*>self.arena.need(m, sizeof(double))
        self.main = <Link*>self.arena.need(n, sizeof(Link))
        if tree:
            self.costs = <double*>self.arena.need(n * (n + 1), sizeof(double))
            self.targets = <int32_t*>self.arena.need(n * (n + 1), sizeof(int32_t))
            self.owner = <int32_t*>self.arena.need(n + 1, sizeof(int32_t))
            self.path = <int32_t*>self.arena.need(n, sizeof(int32_t))
            self.groups = <Component*>self.arena.need(2 * n + 1, sizeof(Component))

    def prepare(self, const double[:, ::1] shortest_into, Control control):
        """Lists the nearest predecessors; False if `control` stopped it, to be called again."""
        cdef int machine, j, seen
        with nogil:
            while self.listed < self.m * self.n:
                machine, j = self.listed // self.n, self.listed % self.n
                seen = self.list_nearest(machine, j, shortest_into[machine, j])
                self.listed += 1
                if poll(&control.meter, 100 + 8 * seen):
                    break
        return self.listed == self.m * self.n

    def choose(
        self,
        const double[:, ::1] weight,
        const double[:, ::1] potential,
        double[:, ::1] balance,
        double[:, ::1] load,
        double[::1] prices,
        Control control,
    ):
        """The least total cost: inf if a product has no way in, None if `control` stopped it.

        Fills `balance` (lots out less lots in), `load` (time by machine and product) and `prices`
        (each product's own least cost).
        """
        cdef double total = 0
        cdef int j
        cdef bint stopped = False
        self.weight, self.potential, self.balance, self.load = weight, potential, balance, load
        with nogil:
            balance[:, :] = 0
            load[:, :] = 0
            self.steps = 3 * <int64_t>self.m * self.n
            for j in range(self.m):
                self.find_lowest(j)
            for j in range(self.n):
                total += self.choose_lots(j)
                prices[j] = self.main[j].cost
                if self.tree:
                    self.fill_row(j)
                else:
                    total += prices[j]
                    if self.main[j].machine != NONE:
                        self.take(self.main[j], j, True)
                stopped = self.must_stop(&control.meter)
                if stopped:
                    break
            if self.tree and not stopped:
                total += self.span_tree()
                self.must_stop(&control.meter)
        return None if stopped else total

    def settle(self, const double[:, ::1] weight, double[:, ::1] potential, Control control):
        """Lowers potentials until no split product has a negative link (Bellman and Ford)."""
        cdef int machine, j
        cdef double reach, work
        cdef int32_t source
        cdef bint changed, stopped = False
        self.weight, self.potential = weight, potential
        with nogil:
            for machine in range(self.m):
                self.find_lowest(machine)
                changed = True
                while changed and not stopped:
                    changed = False
                    for j in range(self.n):
                        if self.splits[j] and self.work[machine, j] < INFINITY:
                            work = self.further_work(machine, j)
                            reach = self.cheapest(machine, j, potential[machine, j] - work, &source)
                            reach += work
                            if source != NONE and reach < potential[machine, j]:
                                potential[machine, j], changed = reach, True
                                self.lowest[machine] = min(self.lowest[machine], reach)
                    stopped = self.must_stop(&control.meter)
        return not stopped

    cdef inline bint must_stop(self, Meter* meter) noexcept nogil:
        cdef int64_t steps = self.steps
        self.steps = 0
        return poll(meter, steps)

    cdef int list_nearest(self, int machine, int j, double shortest) noexcept nogil:
        """Returns how many products it looked at: few, where many tie for the shortest setup."""
        cdef Predecessor* near = self.nearest + (<int64_t>machine * self.n + j) * NEAREST
        cdef int i, at
        cdef double setup
        for at in range(NEAREST):
            near[at].setup = INFINITY
        for i in range(self.n):
            setup, at = setup_time(self.setups, machine, i, j), NEAREST - 1
            if setup < near[at].setup:
                while at and setup < near[at - 1].setup:
                    near[at] = near[at - 1]
                    at -= 1
                near[at].setup, near[at].source = setup, i
                if near[NEAREST - 1].setup <= shortest:
                    return i + 1
        return self.n

    cdef void find_lowest(self, int machine) noexcept nogil:
        cdef int i
        self.lowest[machine] = INFINITY
        for i in range(self.n):
            self.lowest[machine] = min(self.lowest[machine], self.potential[machine, i])

    cdef inline double cheapest(
        self, int machine, int j, double best, int32_t* source
    ) noexcept nogil:
        """The least w * setup + u over the predecessors of j, if it is below `best`."""
        cdef const Predecessor* near = self.nearest + (<int64_t>machine * self.n + j) * NEAREST
        cdef const double* potential = &self.potential[machine, 0]
        cdef double weight = self.weight[machine, j], cost
        cdef double setup = setup_time(self.setups, machine, self.n, j)
        cdef int at, i
        source[0] = NONE
        if setup < INFINITY and weight * setup + potential[self.n] < best:
            best, source[0] = weight * setup + potential[self.n], self.n
        for at in range(NEAREST):
            if near[at].setup == INFINITY or weight * near[at].setup + self.lowest[machine] >= best:
                self.steps += 12 + 2 * at
                return best
            cost = weight * near[at].setup + potential[near[at].source]
            if cost < best:
                best, source[0] = cost, near[at].source
        self.steps += 2 * NEAREST + 4 * self.n
        for i in range(self.n):
            # Most are ruled out without a look at the matrix, whose columns are slow to read.
            if weight * near[NEAREST - 1].setup + potential[i] < best:
                setup = setup_time(self.setups, machine, i, j)
                if setup < INFINITY and weight * setup + potential[i] < best:
                    best, source[0] = weight * setup + potential[i], i
        return best

    cdef double choose_lots(self, int j) noexcept nogil:
        """Finds the main lot of j; takes its negative links, and returns their sum."""
        cdef Link link
        cdef Link* main = &self.main[j]
        cdef double own, extra = 0
        cdef int machine
        main.cost, main.machine = (INFINITY if self.wanted[j] else 0), NONE
        if self.wanted[j]:
            # A good first guess lets most machines be passed over at a glance.
            link.cost = INFINITY
            for machine in range(self.m):
                if self.work[machine, j] < INFINITY:
                    own = self.weight[machine, j] * self.work[machine, j]
                    if own < link.cost:
                        link.cost, link.machine = own, machine
            if link.cost < INFINITY:
                self.try_main(link.machine, j)
        for machine in range(self.m):
            if self.work[machine, j] == INFINITY:
                continue
            if self.wanted[j]:
                self.try_main(machine, j)
            if self.splits[j]:
                link.machine = machine
                own = self.potential[machine, j] - self.further_work(machine, j)
                link.cost = self.cheapest(machine, j, own, &link.source) - own
                if link.source != NONE:
                    extra += link.cost
                    self.take(link, j, not self.wanted[j])
        return extra

    cdef inline double further_work(self, int machine, int j) noexcept nogil:
        """The weighted time of a further lot. A main lot has paid for all of a demand."""
        return 0 if self.wanted[j] else self.weight[machine, j] * self.work[machine, j]

    cdef inline void try_main(self, int machine, int j) noexcept nogil:
        cdef Link* main = &self.main[j]
        cdef double own = self.weight[machine, j] * self.work[machine, j]
        cdef int32_t source
        own -= self.potential[machine, j]
        own += self.cheapest(machine, j, main.cost - own, &source)
        if source != NONE:
            main.cost, main.machine, main.source = own, machine, source

    cdef inline void take(self, Link link, int j, bint with_work) noexcept nogil:
        self.balance[link.machine, link.source] += 1
        self.balance[link.machine, j] -= 1
        self.load[link.machine, j] += setup_time(self.setups, link.machine, link.source, j)
        if with_work:
            self.load[link.machine, j] += self.work[link.machine, j]

    cdef inline Link first_lot(self, int i, int j, bint* is_main) noexcept nogil:
        """The cheapest lots of j if its first follows i: the main lot, or one more before it."""
        cdef Link best
        cdef int machine
        cdef double link, cost
        best.cost, best.machine, best.source = INFINITY, NONE, i
        for machine in range(self.m):
            link = setup_time(self.setups, machine, i, j)
            if link < INFINITY:
                link *= self.weight[machine, j]
                link += self.potential[machine, i] - self.potential[machine, j]
                cost = link + self.weight[machine, j] * self.work[machine, j]
                if cost < best.cost:
                    best.cost, best.machine, is_main[0] = cost, machine, True
                cost = max(link, 0) + self.main[j].cost
                if self.splits[j] and cost < best.cost:
                    best.cost, best.machine, is_main[0] = cost, machine, False
        return best

    cdef void fill_row(self, int j) noexcept nogil:
        cdef int64_t row = <int64_t>j * (self.n + 1)
        cdef int i
        cdef bint is_main
        for i in range(self.n + 1):
            self.targets[row + i] = j
            if self.wanted[j]:
                self.costs[row + i] = self.first_lot(i, j, &is_main).cost
            else:  # it need not be made, so it hangs from the start for nothing
                self.costs[row + i] = 0 if i == self.n else INFINITY
        self.steps += (2 + 3 * self.m) * <int64_t>self.n

    cdef double span_tree(self) noexcept nogil:
        cdef int n = self.n, count = n + 1, first, group, depth, i
        cdef double total = 0
        cdef Component* groups = self.groups
        for group in range(2 * n + 1):
            groups[group].row, groups[group].parent = group, NONE
            groups[group].on_path = groups[group].rooted = groups[group].opened = False
        for i in range(n + 1):
            self.owner[i] = i
        groups[n].rooted = True
        for first in range(n):
            group, depth = self.owner[first], 0
            while not groups[group].rooted:
                if groups[group].on_path:
                    depth = self.contract(group, depth, count)
                    group = count
                    count += 1
                total += self.enter(group)
                if total == INFINITY:
                    return total
                groups[group].on_path, self.path[depth] = True, group
                depth += 1
                group = self.owner[groups[group].source]
            for i in range(depth):
                groups[self.path[i]].rooted = True
        self.expand(count)
        return total

    cdef double enter(self, int group) noexcept nogil:
        cdef Component* own = &self.groups[group]
        cdef int64_t row = <int64_t>own.row * (self.n + 1)
        cdef double best = INFINITY
        cdef int i
        for i in range(self.n + 1):
            if self.costs[row + i] < best and self.owner[i] != group:
                best, own.source, own.target = self.costs[row + i], i, self.targets[row + i]
        own.cost = best
        self.steps += 4 * self.n
        return best

    cdef int contract(self, int bottom, int depth, int cycle) noexcept nogil:
        """Makes the path from `bottom` up into the group `cycle`; returns the depth left."""
        cdef Component* member
        cdef int64_t row, into = <int64_t>self.groups[bottom].row * (self.n + 1)
        cdef int i
        self.groups[cycle].row, self.groups[bottom].parent = self.groups[bottom].row, cycle
        for i in range(self.n + 1):
            self.costs[into + i] -= self.groups[bottom].cost
        while self.path[depth - 1] != bottom:
            depth -= 1
            member = &self.groups[self.path[depth]]
            member.parent, row = cycle, <int64_t>member.row * (self.n + 1)
            for i in range(self.n + 1):
                if self.costs[row + i] - member.cost < self.costs[into + i]:
                    self.costs[into + i] = self.costs[row + i] - member.cost
                    self.targets[into + i] = self.targets[row + i]
        for i in range(self.n):
            if self.groups[self.owner[i]].parent == cycle:
                self.owner[i] = cycle
        return depth - 1

    cdef void expand(self, int count) noexcept nogil:
        """Takes each group's way in, unless that of a group around it lands inside it."""
        cdef int group, inner, j
        cdef bint is_main = True
        cdef Link link
        for group in range(count - 1, -1, -1):
            if group == self.n or self.groups[group].opened:
                continue
            inner = j = self.groups[group].target
            while inner != group:
                self.groups[inner].opened = True
                inner = self.groups[inner].parent
            if self.wanted[j]:
                link = self.first_lot(self.groups[group].source, j, &is_main)
                self.take(link, j, is_main)
                if not is_main:
                    self.take(self.main[j], j, True)
