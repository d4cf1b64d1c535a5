"""Branch and cut for the cheapest closed walk from a depot that visits each vertex enough.

A node's relaxation (`simplex`) is solved, cut (`separation`) and priced (`pricing`) until nothing
changes, and is then split (`branching`). The search takes the least bound first, and of equal
bounds the newest. All nodes share one basis and its cuts. Now and then it dives from a node for a
good walk, by rounding up one arc after another.

With several machines, the walk visits one vertex of each group, and further rows balance the
machines' loads.

Costs are scaled so that a difference under 1 does not matter. However a node ends, its proved bound
stays in `closed`. So the search's bound holds even where rounding or a lack of room ends a node.
"""
from libc.math cimport INFINITY, ceil, rint
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.parallel.tour.tuning cimport (
    DIVE_PERCENT,
    FIRST_ARCS,
    MAX_DIVE_PERCENT,
    MAX_IDLE,
    PIVOTS_PER_NODE,
)

include "simplex.pxi"
include "pricing.pxi"
include "separation.pxi"
include "branching.pxi"

# The simplex method stops this far past the target, which as a rule covers its noise.
cdef double PAST_TARGET = 0.02


cdef enum Phase:
    CHOOSING
    SOLVING
    BRANCHING
    FOUND  # the relaxation's solution is a walk
    OUT_OF_MEMORY

cdef struct Node:
    double bound
    Branch branch  # its own, once it has children
    int parent, depth
    bint is_up
    bint is_dive  # a copy of a node, or a child of one, which the proof does not need


cdef class BranchAndCut:
    """The search for a walk that costs at most a target, which may only fall.

    `graph` has the fields that `parallel/exact/graph.py` describes, and costs count in `unit`s.
    """

    cdef Arena arena
    cdef tuple arrays  # keeps alive what the parts point to
    cdef TourLP lp
    cdef ArcPool pool
    cdef SubtourSeparator separator
    cdef Brancher brancher
    cdef Node* tree
    cdef int* heap
    cdef int size, capacity, waiting, current
    cdef Phase phase
    cdef double target, cutoff, closed
    cdef double grain  # bounds that round up to the same multiple of this count as equal
    cdef int64_t last_pivot, steps, dive_steps
    cdef readonly int64_t nodes

    def __init__(self, graph, double unit, memory_limit):
        least_visits, most_visits, groups = graph.least_visits, graph.most_visits, graph.groups
        # All the noise on a solution's arcs stays well under the costs' unit.
        noise = 1 / (8 * most_visits.sum())
        self.arena, self.arrays = Arena(memory_limit), (least_visits, most_visits, groups)
        self.grain = max(graph.machine_count, 1)
        self.lp = TourLP(
            least_visits, most_visits, groups, graph.machine_count, noise / 256, self.arena
        )
        self.pool = ArcPool(
            self.lp, graph.tails, graph.heads, graph.signs, graph.costs / unit, graph.uppers,
            graph.machines, graph.loads, noise, self.arena,
        )
        self.separator = SubtourSeparator(self.lp, least_visits, groups, self.arena)
        self.brancher = Brancher(self.lp, graph.clusters(), self.arena)
        self.capacity = 256
        self.tree = <Node*>self.arena.need(self.capacity, sizeof(Node))
        self.heap = <int*>self.arena.need(self.capacity, sizeof(int))
        self.tree[0].bound, self.tree[0].parent = -INFINITY, -1
        self.size = self.waiting = 1
        self.phase, self.target, self.closed = CHOOSING, INFINITY, INFINITY

    @property
    def bound(self):
        """A proved bound on the cost of the walks within the target."""
        cdef double bound = self.closed
        cdef int at
        if self.phase != CHOOSING and not self.tree[self.current].is_dive:
            bound = min(bound, self.tree[self.current].bound)
        for at in range(self.waiting):
            bound = min(bound, self.tree[self.heap[at]].bound)
        return bound

    @property
    def exhausted(self):
        return self.phase == CHOOSING and not self.waiting

    def advance(self, Control control, double target):
        """Works until told to stop, exhausted, or at a walk, whose arcs but loops it returns."""
        cdef Meter* meter = &control.meter
        cdef int64_t steps
        cdef bint is_dive
        self.target = min(self.target, target)
        with nogil:
            while self.phase < FOUND and not poll(meter, 200):
                steps, is_dive = -meter.spent, self.tree[self.current].is_dive
                if self.phase == SOLVING:
                    self.solve(meter)
                elif self.phase == BRANCHING:
                    self.branch()
                elif self.waiting:
                    self.enter(self.pop())
                else:
                    break
                poll(meter, self.lp.take_steps())
                steps += meter.spent
                self.steps += steps
                if is_dive:
                    self.dive_steps += steps
        if self.phase == OUT_OF_MEMORY:
            raise MemoryError(f"its tree has outgrown {self.arena.limit:,} bytes")
        if self.phase != FOUND:
            return None
        self.close()
        return self.walk()

    cdef list walk(self):
        cdef int index
        cdef const Variable* column
        arcs = []
        for index in range(self.lp.max_rows, self.lp.end):
            column = &self.lp.variables[index]
            if is_arc(column):
                arcs += [(column.tail, column.head)] * <int>rint(column.value)
        return arcs

    cdef void enter(self, int node) noexcept nogil:
        """Makes the relaxation that of a node."""
        cdef int row
        self.current, self.phase = node, SOLVING
        if self.tree[node].bound > self.target:
            self.close()
            return
        if not node:
            for _ in range(FIRST_ARCS):
                self.pool.bound(0, INFINITY)
                self.pool.extend_core()
        self.nodes += not self.tree[node].is_dive
        self.cutoff = INFINITY if not node else self.target + PAST_TARGET
        self.last_pivot = self.lp.pivots + <int64_t>PIVOTS_PER_NODE * self.lp.rows
        self.pool.eliminate(self.target)
        for row in range(self.lp.fixed_rows, self.lp.rows):
            if self.lp.row[row].owner != CUT:
                self.lp.limit_row(row, 0, INFINITY)
        self.limit_rows(False)
        cdef bint has_room = self.lp.rows + self.tree[node].depth < self.lp.max_rows
        self.lp.shed_rows(MAX_IDLE if has_room else 0)
        if not self.limit_rows(True):
            self.close()

    cdef bint limit_rows(self, bint may_add) noexcept nogil:
        """Imposes the branches above the current node, and says whether all have a row."""
        cdef const Node* child = &self.tree[self.current]
        cdef const Branch* branch
        cdef int row
        cdef bint is_complete = True
        while child.parent >= 0:
            branch, row = &self.tree[child.parent].branch, self.lp.fixed_rows
            while row < self.lp.rows and self.lp.row[row].owner != child.parent:
                row += 1
            self.lp.steps += row - self.lp.fixed_rows
            if row == self.lp.rows:
                row = self.brancher.add_row(branch, child.parent) if may_add else -1
            if row < 0:
                is_complete = False
            elif child.is_up:
                self.lp.limit_row(row, branch.floor + 1, INFINITY)
            else:
                self.lp.limit_row(row, 0, branch.floor)
            child = &self.tree[child.parent]
        return is_complete

    cdef void solve(self, Meter* meter) noexcept nogil:
        """One round: the simplex method, then cuts, or else pricing, or else the node's end."""
        cdef Node* node = &self.tree[self.current]
        cdef Outcome outcome = self.lp.solve(self.cutoff, self.last_pivot, meter)
        cdef double along_ray = 0, bound
        cdef int cuts = 0
        if outcome == UNFINISHED:
            if self.lp.pivots >= self.last_pivot:
                self.close()
            return
        self.last_pivot -= 1
        if outcome == SOLVED:
            if self.lp.rows + self.lp.vertices // 4 > self.lp.max_rows:
                self.lp.shed_rows(0)
            cuts = self.separator.add_cuts()
            if cuts > 0 and self.current:
                return
        elif outcome == EMPTY:
            along_ray = 2 * (max(self.target - self.lp.objective, 0) + 1) / self.lp.shortfall

        bound = self.pool.bound(along_ray, -4 * self.lp.tolerance)
        node.bound = max(node.bound, bound)
        if node.bound > self.target:
            self.close()
        elif self.pool.extend_core() or cuts > 0:
            return
        elif outcome == ABOVE:
            self.cutoff = INFINITY
        elif outcome == EMPTY:
            self.close()
        elif self.brancher.list_candidates():
            if not self.current:
                self.pool.keep_as_root(bound)
            self.phase = BRANCHING
        elif cuts:
            self.close()
        else:
            self.phase = FOUND

    cdef void branch(self) noexcept nogil:
        """Tries one candidate, and splits the node after the last."""
        if self.tree[self.current].bound > self.target:
            self.close()
        elif self.size + 3 > self.capacity and not self.grow():
            self.phase = OUT_OF_MEMORY
        elif self.tree[self.current].is_dive:
            if 100 * self.dive_steps > MAX_DIVE_PERCENT * self.steps:
                self.close()
                return
            self.tree[self.current].branch = self.brancher.nearest_to_ceiling
            self.enter(self.add_child(True))
        elif self.brancher.tried < self.brancher.count:
            self.brancher.try_next(max(self.target - self.lp.objective, 0) + PAST_TARGET)
        else:
            self.split()

    cdef void split(self) noexcept nogil:
        cdef Node* node = &self.tree[self.current]
        cdef bint up_is_better = self.brancher.up_gain <= self.brancher.down_gain
        node.branch = self.brancher.best
        self.push(self.add_child(not up_is_better))
        self.push(self.add_child(up_is_better))
        self.phase = CHOOSING
        if 100 * self.dive_steps <= DIVE_PERCENT * self.steps:
            self.tree[self.size] = node[0]
            self.tree[self.size].is_dive = True
            self.size += 1
            self.enter(self.size - 1)

    cdef int add_child(self, bint is_up) noexcept nogil:
        cdef Node* child = &self.tree[self.size]
        child[0] = self.tree[self.current]
        child.parent, child.depth, child.is_up = self.current, child.depth + 1, is_up
        self.size += 1
        return self.size - 1

    cdef void close(self) noexcept nogil:
        if not self.tree[self.current].is_dive:
            self.closed = min(self.closed, self.tree[self.current].bound)
        self.phase = CHOOSING

    cdef bint grow(self) noexcept nogil:
        if self.capacity >= 1 << 30:
            return False
        cdef Node* tree = <Node*>self.arena.resize(self.tree, 2 * self.capacity, sizeof(Node))
        if tree == NULL:
            return False
        self.tree = tree
        cdef int* heap = <int*>self.arena.resize(self.heap, 2 * self.capacity, sizeof(int))
        if heap == NULL:
            return False
        self.heap, self.capacity = heap, 2 * self.capacity
        return True

    cdef bint precedes(self, int one, int other) noexcept nogil:
        cdef double difference = ceil(self.tree[one].bound / self.grain)
        difference -= ceil(self.tree[other].bound / self.grain)
        if difference != 0:
            return difference < 0
        return one > other

    cdef void push(self, int node) noexcept nogil:
        cdef int at = self.waiting
        self.waiting += 1
        while at and self.precedes(node, self.heap[(at - 1) // 2]):
            self.heap[at], at = self.heap[(at - 1) // 2], (at - 1) // 2
        self.heap[at] = node

    cdef int pop(self) noexcept nogil:
        cdef int first = self.heap[0], at = 0, child = 1
        self.waiting -= 1
        cdef int last = self.heap[self.waiting]
        while child < self.waiting:
            if child + 1 < self.waiting and self.precedes(self.heap[child + 1], self.heap[child]):
                child += 1
            if not self.precedes(self.heap[child], last):
                break
            self.heap[at] = self.heap[child]
            at, child = child, 2 * child + 1
        self.heap[at] = last
        return first
