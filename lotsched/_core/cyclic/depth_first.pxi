"""Depth-first search of one box for every assignment whose bound is under a cutoff.

Machines are filled in turn, slowest first, by taking or leaving each remaining item. At each
corner of the box the bound starts at the relaxation's value, and grows by

    max(0, regret) for an item taken,  max(0, -regret) for an item left,
    the machine's price for time that it can no longer fill.

A finished machine counts at its true cost. Items with the largest regret come first, so the search
branches near its leaves. The state is a stack of m (n + 1) levels, which lets it pause; a node
costs O(corners).
"""
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll
from lotsched._core.common.sorting cimport by_falling_key, stable_sort
from lotsched._core.cyclic.bounds cimport Relaxation
from lotsched._core.cyclic.data cimport (
    COMMON,
    LOAD_TOLERANCE,
    MACHINE,
    PROOF_TOLERANCE,
    RELAXED,
    Data,
    Scratch,
    Share,
    assignment_cost,
    cycle_cost,
    evaluation_steps,
    item_on,
    nothing,
    plus,
    priced_capacity,
    relaxed_cost,
    share_of,
    shortest_cycle,
)


# Tuning: items are ranked by their regret plus this share of the price of their load.
cdef double LOAD_WEIGHT = 0.02


cdef struct Choice:
    double key
    int item
    bint wanted  # whether taking it is the cheaper branch


# The state before one item is taken or left.
cdef struct Level:
    Share sums
    double left_out  # the load left to later machines, at speed 1
    double within_reach  # the most time that this item and those after it could fill
    Choice choice
    int tried


cdef struct Stage:
    int width  # the corners that remain to tell apart
    int count  # the items that earlier machines left
    int floor  # no item below this may be taken
    double price, low, high
    double fastest_rate  # 1 / low, but finite
    double rebate  # the price of this machine's capacity and all later ones'
    double later_speed
    double closed[2]  # the cost of the earlier machines, at each end of a common cycle
    Choice* ranking
    Level* levels
    double* bounds  # [level][corner]
    double* least  # [item][corner]
    double* regret  # [item][corner]: its term here less its least on a later machine


cdef class DepthFirstSearch:
    cdef Relaxation relaxation
    cdef Arena arena
    cdef const Data* data
    cdef Scratch scratch
    cdef Stage* stages
    cdef void* sorting_room
    cdef int* twin
    cdef int* machine
    cdef int* best
    cdef int stage, depth
    cdef bint found
    cdef double upper, cutoff, lowest_cut
    cdef int64_t work

    def __init__(self, Relaxation relaxation, Arena arena):
        self.relaxation, self.arena, self.data = relaxation, arena, relaxation.data
        cdef int64_t n = self.data.n
        cdef int i, m = self.data.m
        cdef Stage* stage
        self.upper = INFINITY
        self.scratch = relaxation.problem.scratch(arena)
        self.twin = <int*>arena.need(3 * n, sizeof(int))
        self.machine, self.best = self.twin + n, self.twin + 2 * n
        self.sorting_room = arena.need(n, sizeof(Choice))
        self.stages = <Stage*>arena.need(m, sizeof(Stage))
        for i in range(m - 1, -1, -1):
            stage = &self.stages[i]
            stage.width = relaxation.corners >> i if relaxation.corners > 2 else relaxation.corners
            stage.ranking = <Choice*>arena.need(n, sizeof(Choice))
            stage.levels = <Level*>arena.need(n + 1, sizeof(Level))
            stage.bounds = <double*>arena.need((3 * n + 1) * stage.width, sizeof(double))
            stage.least = stage.bounds + (n + 1) * stage.width
            stage.regret = stage.least + n * stage.width
            if i + 1 < m:
                stage.later_speed = self.stages[i + 1].later_speed + self.data.speed[i + 1]
        with nogil:
            self.find_twins()

    cdef void find_twins(self) noexcept nogil:
        """Links each item to an identical earlier one, which may never go on a later machine."""
        cdef Choice* ranking = self.stages[0].ranking
        cdef const Share* items = self.data.items
        cdef int j, k
        for j in range(self.data.n):
            ranking[j].item, self.twin[j] = j, -1
            ranking[j].key = items[j].load + 0.7 * items[j].holding + 0.3 * items[j].setup_cost
            ranking[j].key += 0.1 * items[j].setup_time
        self.sort(ranking)
        for k in range(1, self.data.n):
            if not memcmp(&items[ranking[k].item], &items[ranking[k - 1].item], sizeof(Share)):
                self.twin[ranking[k].item] = ranking[k - 1].item

    cdef void start(self, const double* price, double cutoff) noexcept nogil:
        """Begins on the relaxation's box, whose terms must be filled at these prices."""
        cdef int64_t n = self.data.n
        cdef int i, j, corner, ends = self.relaxation.ends, m = self.data.m
        cdef double term, later, rebate = 0
        cdef const double* row
        cdef Stage* stage
        self.cutoff, self.lowest_cut = cutoff, INFINITY
        for i in range(m - 1, -1, -1):
            stage = &self.stages[i]
            rebate += price[i] * priced_capacity(self.data)
            stage.price, stage.rebate = price[i], rebate
            stage.low, stage.high = self.relaxation.low[i], self.relaxation.high[i]
            stage.fastest_rate = 1 / stage.low if stage.low > 0 else 1e150
            for corner in range(stage.width):
                row = self.relaxation.term + (i * ends + corner * ends // stage.width) * n
                for j in range(n):
                    term, later = row[j], INFINITY
                    if i + 1 < m:
                        later = stage[1].least[j * stage[1].width + (corner & stage[1].width - 1)]
                    stage.least[j * stage.width + corner] = min(term, later)
                    stage.regret[j * stage.width + corner] = term - later
            self.rank(i)
            self.work += n * (60 + 4 * stage.width)
        for j in range(n):
            self.machine[j] = m - 1  # until another machine takes it
        self.stage, self.depth = 0 if self.open(0) else -1, 0

    cdef void rank(self, int i) noexcept nogil:
        cdef Stage* stage = &self.stages[i]
        cdef int j, corner
        cdef double regret, load, key
        for j in range(self.data.n):
            regret, load = 0, self.data.items[j].load / self.data.speed[i]
            for corner in range(stage.width):
                regret += stage.regret[j * stage.width + corner] / stage.width
            if self.cutoff == INFINITY:  # any packing will do, and large items are the hardest
                stage.ranking[j] = Choice(load, j, True)
            else:
                key = fabs(regret) + LOAD_WEIGHT * stage.price * load
                stage.ranking[j] = Choice(key, j, regret <= 0)
        if i + 1 < self.data.m:
            self.sort(stage.ranking)

    cdef void sort(self, Choice* ranking) noexcept nogil:
        stable_sort(ranking, self.data.n, sizeof(Choice), by_falling_key, self.sorting_room)

    cdef bint resume(self, Meter* meter, double steps) noexcept nogil:
        """Searches for at most `steps` or until it finds a plan; says whether the box is done."""
        cdef int i = self.stage, depth = self.depth
        cdef double upper = self.upper, until = meter.spent + steps
        cdef Level* level
        self.cutoff = min(self.cutoff, upper * (1 - PROOF_TOLERANCE))
        while i >= 0 and self.upper == upper and meter.spent < until:
            if poll(meter, self.work + 8 + self.stages[i].width):
                self.work = 0
                break
            self.work = 0
            level = &self.stages[i].levels[depth]
            level.tried += 1
            if depth == self.stages[i].count:
                if level.tried == 1 and self.close(i) and self.open(i + 1):
                    i, depth = i + 1, 0
                    continue
            elif level.tried <= 2:
                if self.branch(i, depth, level.choice.wanted == (level.tried == 1)):
                    depth += 1
                continue
            else:
                self.machine[level.choice.item] = self.data.m - 1
            depth -= 1
            if depth < 0:
                i -= 1
                depth = self.stages[i].count if i >= 0 else 0
        self.stage, self.depth = i, depth
        return i < 0

    cdef bint cuts(self, double bound) noexcept nogil:
        if not self.cutoff <= bound < INFINITY:  # an overflow or a NaN prunes nothing
            return False
        self.lowest_cut = min(self.lowest_cut, bound)
        return True

    cdef bint branch(self, int i, int depth, bint take) noexcept nogil:
        """Takes or leaves the item at this depth, and says whether to go on below it."""
        cdef Stage* stage = &self.stages[i]
        cdef Level* level = &stage.levels[depth]
        cdef int corner, width = stage.width, j = level.choice.item
        cdef const double* regret = stage.regret + j * width
        cdef double* bounds = stage.bounds + depth * width
        cdef double idle, bound = INFINITY, sign = 1 if take else -1, left_out = level.left_out
        cdef Share sums = level.sums
        if take:
            if self.data.slowest[j] > i or j < stage.floor:
                return False
            if self.twin[j] >= 0 and self.machine[self.twin[j]] > i:
                return False
            sums = plus(sums, share_of(self.data, i, j))
            if sums.load + sums.setup_time / stage.high > priced_capacity(self.data):
                return False
        else:
            left_out += self.data.items[j].load
            if left_out > stage.later_speed * priced_capacity(self.data):
                return False
        for corner in range(width):
            bounds[width + corner] = bounds[corner] + max(0.0, sign * regret[corner])
            bound = min(bound, bounds[width + corner])
        idle = 1 - sums.load - sums.setup_time * stage.fastest_rate - level[1].within_reach
        if self.cuts(bound + stage.price * max(0.0, idle - LOAD_TOLERANCE)):
            return False
        self.machine[j] = i if take else self.data.m - 1
        level[1].sums, level[1].left_out, level[1].tried = sums, left_out, 0
        return True

    cdef bint close(self, int i) noexcept nogil:
        """Charges machine i for its set, and says whether the set belongs to this box."""
        cdef Stage* stage = &self.stages[i]
        cdef Share sums = stage.levels[stage.count].sums
        cdef double shortest = shortest_cycle(sums), cost, cycle, idle, rate, price
        cdef int depth, j, end, head = -1, first = self.data.n
        if shortest == INFINITY:
            return False
        for depth in range(stage.count):
            j = stage.levels[depth].choice.item
            if self.machine[j] == i:
                self.scratch.following[j], head, first = head, j, min(first, j)
        self.work += 20 + 2 * stage.count
        # Equal machines are in order of their first items, unless the box orders their cycles.
        stage[1].floor = 0
        if self.data.speed[i] == self.data.speed[i + 1] and self.relaxation.corners <= 2:
            stage[1].floor = first
        if self.data.model == COMMON:
            idle = max(0.0, 1 - sums.load - sums.setup_time * stage.fastest_rate)
            for end in range(2):
                rate = self.relaxation.chords[i].rate[end]
                cost = sums.setup_cost * rate + sums.holding * self.relaxation.chords[i].length[end]
                cost += stage.price * (
                    sums.load + sums.setup_time * rate + idle - priced_capacity(self.data)
                )
                stage[1].closed[end] = stage.closed[end] + cost
            return True
        if self.data.model == MACHINE and (sums.holding > 0 or sums.setup_cost > 0):
            cycle = sqrt(sums.setup_cost / sums.holding) if sums.holding > 0 else INFINITY
            if not stage.low * (1 - 1e-9) <= max(cycle, shortest) <= stage.high * (1 + 1e-9):
                return False
        if self.data.model == RELAXED:
            cost = relaxed_cost(self.data, i, head, self.scratch.following, &price)
            self.work += 30 * stage.count
        else:
            cost = cycle_cost(sums, shortest)
        stage[1].closed[0] = stage[1].closed[1] = stage.closed[0] + cost
        return True

    cdef bint open(self, int i) noexcept nogil:
        """Lists the items left for machine i, and says whether to search them."""
        cdef Stage* stage = &self.stages[i]
        cdef int k, j, corner, count = 0, last = self.data.m - 1
        cdef double cost, bound = INFINITY
        cdef Share item
        for corner in range(stage.width):
            stage.bounds[corner] = stage.closed[corner & 1] - stage.rebate
        for k in range(self.data.n):
            j = stage.ranking[k].item
            if self.machine[j] == last:
                stage.levels[count].choice = stage.ranking[k]
                count += 1
                for corner in range(stage.width):
                    stage.bounds[corner] += stage.least[j * stage.width + corner]
        for corner in range(stage.width):
            bound = min(bound, stage.bounds[corner])
        self.work += 2 * self.data.n + count * (3 + stage.width)
        if self.cuts(bound):
            return False
        if i == last:
            cost = assignment_cost(self.data, self.machine, &self.scratch)
            self.work += evaluation_steps(self.data)
            if cost < self.upper:
                self.upper, self.found = cost, True
                memcpy(self.best, self.machine, self.data.n * sizeof(int))
            return False
        stage.count, stage.levels[count].within_reach = count, 0
        for k in range(count - 1, -1, -1):
            j = stage.levels[k].choice.item
            stage.levels[k].within_reach = stage.levels[k + 1].within_reach
            if self.data.slowest[j] <= i and stage.floor <= j:
                item = item_on(self.data, i, j)
                stage.levels[k].within_reach += item.load + item.setup_time * stage.fastest_rate
        stage.levels[0].sums, stage.levels[0].left_out, stage.levels[0].tried = nothing(), 0, 0
        return True
