"""Branch and cut: the best open node first, each followed by a short depth-first plunge.

Branching is by pseudo-costs, which strong branching starts. Costs are perturbed against stalling,
but every node is closed on a bound or a ray that is verified under the true ones. A node that can
be neither closed nor branched on keeps its bound in the result.
"""
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t, uint64_t

from lotsched._core.capacitated.simplex cimport (
    CUT_OFF,
    INFEASIBLE,
    OPTIMAL,
    OUT_OF_MEMORY,
    PAUSED,
    Outcome,
    Simplex,
    Variable,
)
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Alarm, Control, Meter, poll
from lotsched._core.common.rng cimport random_unit
from lotsched._core.common.sorting cimport Ranked, by_falling_key, stable_sort

include "separation.pxi"

cdef enum:
    MAX_PLUNGE = 200
    ROOT_ROUNDS = 200  # of cuts
    ROOT_PATIENCE = 6  # rounds that may gain next to nothing

cdef int NODE_ROUNDS = 1
cdef int RELIABLE = 2  # observations of each side, after which a pseudo-cost is trusted
cdef int PROBE_PIVOTS = 25, LOOKAHEAD = 4
cdef int MAX_AGE = 15  # solves for which a cut may be slack
cdef double PERTURBATION = 5e-7
cdef double DIVE = 0.25  # of the gap, within which a plunge goes on
cdef int FULL_DIVE = 8  # one plunge in so many goes on to a leaf
NO_ROOM_FOR_TREE = "the tree of branch and cut does not fit"


cdef enum Event:
    GO_ON
    STOPPED
    CANDIDATE
    FINISHED
    NO_ROOM


cdef struct Change:  # a node's bounds are a chain of these, which nodes share
    int parent, users, column
    double low, high


cdef struct Node:
    double bound
    double parent_value, distance  # for the pseudo-cost; the distance is negative if it went down
    int tip, column


cdef struct PseudoCost:
    double[2] total
    int64_t[2] count


cdef class Tree:
    """An integer column has a positive `step`. The lowest `priority` is branched on first."""

    cdef Arena arena
    cdef Alarm alarm  # that of the last `advance`
    cdef Simplex lp
    cdef Separator separator
    cdef const double* step
    cdef const int* priority
    cdef int* integers
    cdef int integer_count, fixed_rows
    cdef int* ages
    cdef double* perturbed
    cdef double* low  # with `high`, the bounds that hold in every node
    cdef double* high
    cdef double* root_reduced
    cdef double* node_low  # with `node_high`, the bounds of the node that is being selected
    cdef double* node_high
    cdef PseudoCost* pseudo
    cdef PseudoCost average
    cdef Ranked* candidates

    cdef Change* changes
    cdef int change_room, change_count, free_change
    cdef Node* heap
    cdef int heap_room, heap_count, stack_count, plunge
    cdef Node[MAX_PLUNGE + 4] stack
    cdef Node node
    cdef bint is_active, is_exact, was_offered, was_restarted, may_stop_early, has_child
    cdef int64_t plunges
    cdef readonly int side_nodes  # those that the side search may still take
    cdef readonly bint side_ended_early
    cdef int rounds, idle_rounds
    cdef double last_value, cutoff, root_bound, unresolved
    cdef readonly int64_t nodes

    def __init__(self, Separator separator, step, priority, Arena arena):
        cdef Simplex lp = separator.lp
        cdef int column, columns = lp.columns
        cdef uint64_t rng = 0
        self.arena, self.lp, self.separator, self.fixed_rows = arena, lp, separator, lp.rows
        self.step, self.priority = separator.data.floats(step), separator.data.ints(priority)
        self.integers = <int*>arena.need(columns, sizeof(int))
        self.ages = <int*>arena.need(lp.max_rows + 1, sizeof(int))
        self.perturbed = <double*>arena.need(columns, sizeof(double))
        self.low = <double*>arena.need(columns, sizeof(double))
        self.high = <double*>arena.need(columns, sizeof(double))
        self.root_reduced = <double*>arena.need(columns, sizeof(double))
        self.node_low = <double*>arena.need(columns, sizeof(double))
        self.node_high = <double*>arena.need(columns, sizeof(double))
        self.pseudo = <PseudoCost*>arena.need(columns, sizeof(PseudoCost))
        self.candidates = <Ranked*>arena.need(columns, 2 * sizeof(Ranked))
        self.change_room, self.heap_room, self.free_change = 256, 256, -1
        self.changes = <Change*>arena.need(self.change_room, sizeof(Change))
        self.heap = <Node*>arena.need(self.heap_room, sizeof(Node))
        for column in range(columns):
            self.low[column], self.high[column] = lp.floor[column], lp.ceiling[column]
            self.perturbed[column] = lp.true_cost[column] + (
                PERTURBATION * (1 + random_unit(&rng)) * (1 + lp.true_cost[column])
            )
            if self.step[column] > 0 and self.low[column] < self.high[column]:
                self.integers[self.integer_count] = column
                self.integer_count += 1
        self.use_costs(False)
        self.node, self.is_active = Node(0, 0, 0, -1, -1), True
        self.cutoff = self.unresolved = INFINITY
        self.last_value = self.root_bound = -INFINITY
        self.may_stop_early = True

    @property
    def bound(self):
        """The least cost of any plan that beats the cutoff; infinite once there is none."""
        cdef double bound = min(self.unresolved, self.node.bound if self.is_active else INFINITY)
        cdef int index
        for index in range(self.stack_count):
            bound = min(bound, self.stack[index].bound)
        bound = min(bound, self.heap[0].bound if self.heap_count else INFINITY)
        return bound if bound < self.cutoff else INFINITY

    @property
    def open_nodes(self):
        return self.heap_count + self.stack_count + self.is_active

    def search_aside(self, const int64_t[::1] columns, const double[::1] values, int nodes):
        """Searches some nodes depth first with these columns fixed, for plans alone."""
        cdef double bound = self.bound
        cdef int index, tip = -1
        if self.is_active:
            self.stack[self.stack_count] = self.node
            self.stack_count, self.is_active = self.stack_count + 1, False
        if not self.shelve(0):
            raise MemoryError(NO_ROOM_FOR_TREE)
        for index in range(columns.shape[0]):
            tip = self.extend(tip, columns[index], values[index], values[index])
            if tip < 0:
                raise MemoryError(NO_ROOM_FOR_TREE)
        self.stack[0], self.stack_count, self.side_nodes = Node(bound, 0, 0, tip, -1), 1, nodes

    def advance(self, Control control, double cutoff, int64_t max_nodes=2**62):
        """Seeks a plan under the cutoff, and says whether the program now holds one.

        It also returns when a side search ends.
        """
        cdef Event event = GO_ON
        cdef bint aside = self.side_nodes > 0
        self.cutoff, self.alarm = min(self.cutoff, cutoff), control.alarm
        with nogil:
            self.fix_by_root()
            while event == GO_ON and self.nodes < max_nodes and (self.side_nodes or not aside):
                if not self.is_active:
                    event = self.select()
                else:
                    event = self.process(&control.meter)
        if event == NO_ROOM:
            raise MemoryError(NO_ROOM_FOR_TREE)
        return event == CANDIDATE

    cdef Event process(self, Meter* meter) noexcept nogil:
        """Solves the node's program once, and then cuts, branches or closes it."""
        cdef int64_t pivots = 2000 + 20 * <int64_t>self.lp.rows
        cdef double near = past(self.cutoff) if self.may_stop_early else INFINITY
        cdef Outcome outcome = self.lp.solve(near, False, pivots, meter)
        if outcome == OUT_OF_MEMORY:
            return NO_ROOM
        if outcome == INFEASIBLE and self.lp.proves_infeasible():
            self.learn(max(self.cutoff if self.cutoff < INFINITY else 0, self.lp.objective))
            return self.close()
        cdef double bound = self.lp.safe_bound()
        self.node.bound = max(self.node.bound, bound)
        if outcome == PAUSED:
            return STOPPED
        self.learn(self.lp.objective)
        if self.node.bound >= self.cutoff:
            return self.close()
        if outcome == CUT_OFF:
            self.may_stop_early = False
            return GO_ON
        if outcome != OPTIMAL:
            if self.was_restarted:
                return self.give_up()
            self.was_restarted = True
            self.lp.restart()
            return GO_ON

        cdef int fractions = self.list_fractions()
        cdef int cuts = self.add_cuts(fractions == 0) if self.wants_cuts(fractions) else 0
        if cuts:
            return GO_ON if cuts > 0 else STOPPED
        if not self.is_exact and (not fractions or self.lp.objective >= self.cutoff):
            self.use_costs(True)
            return GO_ON
        if not fractions:
            if self.was_offered:
                return self.give_up()
            self.was_offered = True
            return CANDIDATE
        if not self.fix_by_reduced_cost(bound):
            return NO_ROOM
        return self.branch(fractions, meter)

    cdef bint wants_cuts(self, int fractions) noexcept nogil:
        cdef double gain = self.lp.objective - self.last_value
        self.last_value = self.lp.objective
        if not fractions:
            return self.rounds < 10 * ROOT_ROUNDS
        if self.nodes:
            return self.rounds < NODE_ROUNDS
        self.idle_rounds = self.idle_rounds + 1 if gain < 2e-5 * self.lp.objective else 0
        return self.rounds < ROOT_ROUNDS and self.idle_rounds < ROOT_PATIENCE

    cdef int add_cuts(self, bint is_integral) noexcept nogil:
        """Replaces old cuts by new ones, and counts those; -1 if the alarm has rung."""
        cdef int row, old = 0, before = self.lp.rows, oldest = MAX_AGE if self.nodes else 1
        if before > 0.8 * self.lp.max_rows:
            oldest = 0
        if self.lp.row_start[before] > 0.8 * self.lp.max_nonzeros:
            oldest = 0
        for row in range(self.fixed_rows, self.lp.rows):
            self.ages[row] = (
                self.ages[row] + 1 if self.lp.variables[self.lp.columns + row].position >= 0 else 0
            )
            old += self.ages[row] > oldest
        self.rounds += 1
        cdef int added = self.separator.separate(is_integral, self.alarm)
        for row in range(before, self.lp.rows):
            self.ages[row] = 0
        if added > 0 and old:
            self.lp.drop_rows(self.ages, oldest)
        return added

    cdef void use_costs(self, bint exact) noexcept nogil:
        cdef int column
        for column in range(self.lp.columns):
            self.lp.cost[column] = self.lp.true_cost[column] if exact else self.perturbed[column]
        self.is_exact, self.lp.needs_factors = exact, True

    cdef int list_fractions(self) noexcept nogil:
        """Ranks the fractional columns of the first priority that has any."""
        cdef int position, column, count = 0, first = 1 << 30
        cdef double part, down, up
        for position in range(self.lp.rows):
            column = self.lp.basis[position]
            if column >= self.lp.columns or self.step[column] == 0 or self.priority[column] > first:
                continue
            part = self.fraction(column)
            if min(part, 1 - part) * self.step[column] > 2e-10 and min(part, 1 - part) > 1e-13 * (
                self.lp.variables[column].value / self.step[column]
            ):
                if self.priority[column] < first:
                    count, first = 0, self.priority[column]
                down, up = part * self.unit_gain(column, 0), (1 - part) * self.unit_gain(column, 1)
                self.candidates[count] = Ranked(score(down, up), column)
                count += 1
        self.lp.factor.work += 5 * self.lp.rows + 50 * count
        return count

    cdef inline double fraction(self, int column) noexcept nogil:
        cdef double units = self.lp.variables[column].value / self.step[column]
        return units - floor(units)

    cdef inline double unit_gain(self, int column, int side) noexcept nogil:
        cdef const PseudoCost* known = self.pseudo + column
        if not known.count[side]:
            known = &self.average
        return known.total[side] / known.count[side] if known.count[side] else 1

    cdef void observe(self, int column, double distance, double gain) noexcept nogil:
        cdef int side = distance > 0
        gain = max(gain, 0) / max(fabs(distance), 1e-3)
        self.pseudo[column].total[side] += gain
        self.pseudo[column].count[side] += 1
        self.average.total[side] += gain
        self.average.count[side] += 1

    cdef void learn(self, double value) noexcept nogil:
        if self.node.column >= 0:
            value = min(value, self.cutoff) - self.node.parent_value
            self.observe(self.node.column, self.node.distance, value)
            self.node.column = -1

    cdef bint fix_by_reduced_cost(self, double bound) noexcept nogil:
        """Narrows the columns that cannot rise far without passing the cutoff."""
        cdef int index, column
        cdef double high
        cdef Variable* variable
        if self.nodes == 0:
            self.root_bound = bound
            for column in range(self.lp.columns):
                self.root_reduced[column] = self.lp.safe_reduced[column]
        self.lp.factor.work += 2 * self.integer_count
        for index in range(self.integer_count):
            column = self.integers[index]
            if self.lp.safe_reduced[column] <= 0:
                continue
            variable = self.lp.variables + column
            high = self.reach(column, variable.low, self.lp.safe_reduced[column], bound)
            if high < variable.high and variable.side > 0:
                if self.nodes == 0:
                    self.high[column] = high
                else:
                    self.node.tip = self.extend(self.node.tip, column, variable.low, high)
                    if self.node.tip < 0:
                        return False
                self.lp.set_bounds(column, variable.low, high)
        return True

    cdef inline double reach(
        self, int column, double low, double reduced, double bound
    ) noexcept nogil:
        cdef double steps = (self.cutoff - bound) / (reduced * self.step[column])
        return low + self.step[column] * floor(max(steps, 0) * (1 + 1e-9))

    cdef void fix_by_root(self) noexcept nogil:
        """Narrows all later nodes by the root's reduced costs, as a better plan allows."""
        cdef int index, column
        for index in range(self.integer_count):
            column = self.integers[index]
            if self.root_reduced[column] > 0:
                self.high[column] = min(self.high[column], self.reach(
                    column, self.low[column], self.root_reduced[column], self.root_bound
                ))

    cdef Event branch(self, int count, Meter* meter) noexcept nogil:
        cdef int rank, column, side, best = -1, since_best = 0
        cdef double value = self.lp.objective, part, merit, best_merit = -1
        cdef double[2] gains
        cdef double[2] bounds
        cdef double[2] best_gains
        cdef double[2] best_bounds
        stable_sort(self.candidates, count, sizeof(Ranked), by_falling_key, self.candidates + count)
        for rank in range(count):
            column = self.candidates[rank].index
            part = self.fraction(column)
            for side in range(2):
                bounds[side] = self.node.bound
                gains[side] = fabs(side - part) * self.unit_gain(column, side)
            if min(self.pseudo[column].count[0], self.pseudo[column].count[1]) < RELIABLE:
                for side in range(2):
                    gains[side] = self.probe(column, side, &bounds[side], meter) - value
                    self.observe(column, side - part, gains[side])
                # Probes that were cut short count too, or short slices would repeat them for ever.
                if poll(meter, 0):
                    return STOPPED
            merit = score(gains[0], gains[1])
            if max(bounds[0], bounds[1]) >= self.cutoff:
                merit = INFINITY
            since_best += 1
            if merit > best_merit or best < 0:
                best, best_merit, since_best = column, merit, 0
                best_gains, best_bounds = gains, bounds
            if merit == INFINITY or since_best >= LOOKAHEAD:
                break

        cdef Variable* variable = self.lp.variables + best
        cdef double below = floor(variable.value / self.step[best]) * self.step[best]
        cdef int first = best_gains[1] <= best_gains[0], tip
        cdef double bound = max(self.node.bound, min(best_bounds[0], best_bounds[1]))
        part = self.fraction(best)
        for rank in range(2):
            side = first if rank else 1 - first
            if best_bounds[side] >= self.cutoff:
                continue
            if self.node.tip >= 0:
                self.changes[self.node.tip].users += 1
            if side:
                tip = self.extend(self.node.tip, best, below + self.step[best], variable.high)
            else:
                tip = self.extend(self.node.tip, best, variable.low, below)
            if tip < 0:
                return NO_ROOM
            self.stack[self.stack_count] = Node(
                max(bound, best_bounds[side]), value, side - part, tip, best
            )
            self.stack_count += 1
            self.has_child = True
        return self.close()

    cdef double probe(self, int column, int side, double* bound, Meter* meter) noexcept nogil:
        """Makes a few pivots on one branch, raises its bound, and returns the value reached."""
        cdef Variable* variable = self.lp.variables + column
        cdef double below = floor(variable.value / self.step[column]) * self.step[column]
        cdef double low = below + self.step[column] if side else variable.low
        cdef double high = variable.high if side else below, value
        self.lp.begin_trial()
        self.lp.set_bounds(column, low, high)
        if self.lp.solve(past(self.cutoff), False, PROBE_PIVOTS, meter) == INFEASIBLE:
            if self.lp.proves_infeasible():
                bound[0] = INFINITY
            value = self.cutoff if self.cutoff < INFINITY else 2 * self.lp.objective
        else:
            bound[0] = max(bound[0], self.lp.safe_bound())
            value = min(self.lp.objective, self.cutoff)
        self.lp.undo_trial()
        return value

    cdef Event give_up(self) noexcept nogil:
        self.unresolved = min(self.unresolved, self.node.bound)
        return self.close()

    cdef Event close(self) noexcept nogil:
        self.release(self.node.tip)
        self.is_active = False
        self.nodes += 1
        return GO_ON

    cdef Event select(self) noexcept nogil:
        """Takes the next node, and gives the program its bounds."""
        cdef int index, column
        cdef const Change* change
        cdef bint kept
        self.plunge += 1
        if self.side_nodes:
            self.side_nodes -= 1
            if not self.side_nodes or not 0 < self.stack_count < MAX_PLUNGE:
                self.side_ended_early = not self.stack_count
                for index in range(self.stack_count):
                    self.release(self.stack[index].tip)
                self.side_nodes = self.stack_count = 0
        elif self.plunge >= min(4 + self.nodes // 100, MAX_PLUNGE):
            kept = self.has_child and self.may_dive(self.stack[self.stack_count - 1].bound)
            if not self.shelve(kept):
                return NO_ROOM
        self.has_child = False
        if self.stack_count:
            self.stack_count -= 1
            self.node = self.stack[self.stack_count]
        elif self.heap_count and self.heap[0].bound < self.cutoff:
            self.node, self.plunge = self.pop(), 0
            self.plunges += 1
        else:
            self.heap_count = 0
            return FINISHED
        if self.node.bound >= self.cutoff:
            return self.close()
        for index in range(self.integer_count):
            column = self.integers[index]
            self.node_low[column] = self.low[column]
            self.node_high[column] = self.high[column]
        index = self.node.tip
        while index >= 0:
            change = self.changes + index
            column, index = change.column, change.parent
            self.node_low[column] = max(self.node_low[column], change.low)
            self.node_high[column] = min(self.node_high[column], change.high)
            if self.node_low[column] > self.node_high[column]:
                return self.close()
        for index in range(self.integer_count):
            column = self.integers[index]
            if (
                self.node_low[column] != self.lp.variables[column].low
                or self.node_high[column] != self.lp.variables[column].high
            ):
                self.lp.set_bounds(column, self.node_low[column], self.node_high[column])
        self.lp.factor.work += 6 * self.integer_count
        if self.is_exact:
            self.use_costs(False)
        self.is_active = self.may_stop_early = True
        self.was_offered = self.was_restarted = self.rounds = 0
        return GO_ON

    cdef bint shelve(self, int kept) noexcept nogil:
        """Moves the stack, but for its top if that is kept, to the heap."""
        cdef int index
        for index in range(self.stack_count - kept):
            if not self.push(self.stack[index]):
                return False
        if kept:
            self.stack[0] = self.stack[self.stack_count - 1]
        self.stack_count = kept
        return True

    cdef bint may_dive(self, double bound) noexcept nogil:
        """Whether a plunge that is over goes on to a child, in search of a plan."""
        if self.cutoff == INFINITY or not self.heap_count or self.plunges % FULL_DIVE == 0:
            return True
        return bound - self.heap[0].bound < DIVE * (self.cutoff - self.heap[0].bound)

    cdef int extend(self, int tip, int column, double low, double high) noexcept nogil:
        """A chain with one more change, which takes over a use of `tip`; -1 if there is no room."""
        cdef int index = self.free_change
        cdef void* grown
        if index >= 0:
            self.free_change = self.changes[index].parent
        else:
            if self.change_count == self.change_room:
                grown = grow(self.arena, self.changes, &self.change_room, sizeof(Change))
                if grown == NULL:
                    return -1
                self.changes = <Change*>grown
            index = self.change_count
            self.change_count += 1
        self.changes[index] = Change(tip, 1, column, low, high)
        return index

    cdef void release(self, int tip) noexcept nogil:
        cdef int parent
        while tip >= 0:
            self.changes[tip].users -= 1
            if self.changes[tip].users:
                return
            parent = self.changes[tip].parent
            self.changes[tip].parent, self.free_change = self.free_change, tip
            tip = parent

    cdef bint push(self, Node node) noexcept nogil:
        cdef int place = self.heap_count
        cdef void* grown
        if place == self.heap_room:
            grown = grow(self.arena, self.heap, &self.heap_room, sizeof(Node))
            if grown == NULL:
                return False
            self.heap = <Node*>grown
        while place and self.heap[(place - 1) // 2].bound > node.bound:
            self.heap[place] = self.heap[(place - 1) // 2]
            place = (place - 1) // 2
        self.heap[place] = node
        self.heap_count += 1
        return True

    cdef Node pop(self) noexcept nogil:
        self.heap_count -= 1
        cdef Node best = self.heap[0], last = self.heap[self.heap_count]
        cdef int place = 0, child = 1
        while child < self.heap_count:
            if child + 1 < self.heap_count:
                child += self.heap[child + 1].bound < self.heap[child].bound
            if last.bound <= self.heap[child].bound:
                break
            self.heap[place] = self.heap[child]
            place, child = child, 2 * child + 1
        self.heap[place] = last
        return best


cdef inline double past(double cutoff) noexcept nogil:
    """A perturbed value at which the true one has most likely passed the cutoff."""
    return cutoff + 20 * PERTURBATION * (cutoff + 1)


cdef inline double score(double down, double up) noexcept nogil:
    return max(down, 1e-6) * max(up, 1e-6)


cdef void* grow(Arena arena, void* items, int* room, int64_t item_size) noexcept nogil:
    if room[0] >= 1 << 29:
        return NULL
    items = arena.resize(items, 2 * room[0], item_size)
    if items != NULL:
        room[0] *= 2
    return items
