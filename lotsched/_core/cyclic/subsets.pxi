"""The exact assignment for few items, by dynamic programming over sets of items.

    best[i][U] = min over S within U of  best[i - 1][U - S] + cost_i(S)

Costs are reduced by item prices and by each machine's least reduced cost, which leaves none
negative, so a set or a state that uses up the gap is dropped. Any prices are valid; good ones drop
nearly everything. Sets are bit masks. It takes 2^n (28 + 4 m) bytes and at most m 3^n steps.

A common cycle couples the machines. There cost_i is the holding rate of a set that fits a limit on
the cycle, and the limit falls from pass to pass until no shorter cycle can pay.
"""
from array import array

from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint32_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.platform cimport lowest_bit, popcount
from lotsched._core.cyclic.data cimport (
    COMMON,
    PROOF_TOLERANCE,
    RELAXED,
    Data,
    ProblemData,
    Scratch,
    Share,
    assignment_cost,
    cycle_cost,
    item_on,
    nothing,
    plus,
    priced_capacity,
    relaxed_cost,
    share_of,
    shortest_cycle,
)


cdef enum:
    ITEM_CAPACITY = 22

MAX_ITEMS = ITEM_CAPACITY

# Prices that add up to more than this many times the best cost would drown it in rounding.
cdef double MAX_PRICE_WEIGHT = 100


cdef struct Part:  # sums over a set within the low or the high half of the items
    Share share
    double price


cdef class SubsetDP:
    cdef Arena arena
    cdef const Data* data
    cdef Meter* meter
    cdef Scratch scratch
    cdef uint32_t everything
    cdef int half
    cdef double limit  # on a common cycle
    cdef double price[ITEM_CAPACITY]
    cdef int machine[ITEM_CAPACITY]
    cdef Part* parts[2]
    cdef double* cost
    cdef double* before
    cdef double* after
    cdef double* floor  # each machine's least reduced cost
    cdef uint32_t* useful
    cdef uint32_t* choice  # [machine][state]

    def __init__(self, ProblemData problem, memory_limit):
        cdef int n = problem.data.n
        if n > ITEM_CAPACITY:
            raise ValueError("too many items")
        cdef int64_t sets = 1 << n
        self.arena, self.data = Arena(memory_limit), &problem.data
        self.everything, self.half, self.limit = sets - 1, (n + 1) // 2, INFINITY
        self.scratch = problem.scratch(self.arena)
        self.parts[0] = <Part*>self.arena.need(2 << self.half, sizeof(Part))
        self.parts[1] = self.parts[0] + (1 << self.half)
        self.floor = <double*>self.arena.need(problem.data.m, sizeof(double))
        self.cost = <double*>self.arena.need(3 * sets, sizeof(double))
        self.before, self.after = self.cost + sets, self.cost + 2 * sets
        self.useful = <uint32_t*>self.arena.need((problem.data.m + 1) * sets, sizeof(uint32_t))
        self.choice = self.useful + sets

    cdef void sum_halves(self, int i) noexcept nogil:
        """Fills `parts` for machine i, or with the items at speed 1 if i is negative."""
        cdef int side, j, items
        cdef uint32_t members
        cdef Part* parts
        cdef Share share
        for side in range(2):
            parts = self.parts[side]
            items = self.data.n - self.half if side else self.half
            for members in range(1, 1 << items):
                j = side * self.half + lowest_bit(members)
                if i < 0:
                    share = self.data.items[j]
                elif self.data.slowest[j] <= i:
                    share = share_of(self.data, i, j)
                else:
                    share = Share(2, 0, 0, 0)
                parts[members].share = plus(parts[members & (members - 1)].share, share)
                parts[members].price = parts[members & (members - 1)].price + self.price[j]

    cdef inline Part sums_of(self, uint32_t members) noexcept nogil:
        cdef Part part = self.parts[0][members & ((1 << self.half) - 1)]
        part.share = plus(part.share, self.parts[1][members >> self.half].share)
        part.price += self.parts[1][members >> self.half].price
        return part

    cdef double relaxed(self, int i, uint32_t members) noexcept nogil:
        cdef int j, head = -1
        cdef double price
        poll(self.meter, 40 * popcount(members))
        while members:
            j = lowest_bit(members)
            self.scratch.following[j], head = head, j
            members &= members - 1
        return relaxed_cost(self.data, i, head, self.scratch.following, &price)

    cdef double tabulate(self, int i) noexcept nogil:
        """Fills `cost` for machine i, less the prices, and returns its least entry."""
        cdef uint32_t members
        cdef double cost, shortest, least = 0
        cdef Part part
        self.sum_halves(i)
        for members in range(self.everything + 1):
            if poll(self.meter, 5):
                break
            part = self.sums_of(members)
            shortest = shortest_cycle(part.share)
            if shortest == INFINITY or shortest > self.limit:
                cost = INFINITY
            elif self.data.model == COMMON:
                cost = part.share.holding
            elif self.data.model == RELAXED:
                cost = self.relaxed(i, members)
            else:
                cost = cycle_cost(part.share, shortest)
            self.cost[members] = cost - part.price
            least = min(least, cost - part.price)
        return least

    cdef inline void extend(self, int i, uint32_t state, uint32_t members) noexcept nogil:
        cdef double value = self.before[state] + self.cost[members]
        if value < self.after[state | members]:
            self.after[state | members] = value
            self.choice[i * (<int64_t>self.everything + 1) + (state | members)] = members

    cdef void add_machine(self, int i, double gap) noexcept nogil:
        """Turns `before` into `after`, where `gap` marks a state that is out of reach."""
        cdef uint32_t state, rest, members, k, count = 0
        cdef double speed = 0
        cdef Share left
        cdef int later
        for later in range(i, self.data.m):
            speed += self.data.speed[later] * priced_capacity(self.data)
        self.tabulate(i)
        self.sum_halves(-1)
        for members in range(self.everything + 1):
            self.cost[members] -= self.floor[i]
            self.after[members] = gap
            self.useful[count] = members
            count += self.cost[members] < gap
        for state in range(self.everything + 1):
            if poll(self.meter, 4):
                return
            if not self.before[state] < gap:
                continue
            rest = self.everything & ~state
            left = self.sums_of(rest).share
            if left.setup_time > 0:
                left.load += left.setup_time / self.limit * self.data.speed[i]
            if left.load > speed:
                continue
            if i == self.data.m - 1:
                self.extend(i, state, rest)
            elif count < 1u << popcount(rest):
                poll(self.meter, count)
                for k in range(count):
                    if not self.useful[k] & state:
                        self.extend(i, state, self.useful[k])
            else:
                poll(self.meter, 2 << popcount(rest))
                members = rest
                while members:
                    self.extend(i, state, members)
                    members = (members - 1) & rest
                self.extend(i, state, 0)

    cdef bint solve(self, double upper) noexcept nogil:
        """Sets `machine` to the least sum of costs, and says whether that is under `upper`."""
        cdef uint32_t state, members
        cdef double gap = upper
        cdef bint same
        cdef int i, j
        for j in range(self.data.n):
            gap -= self.price[j]
        for i in range(self.data.m):
            same = i > 0 and self.data.speed[i] == self.data.speed[i - 1]
            self.floor[i] = self.floor[i - 1] if same else self.tabulate(i)
            gap -= self.floor[i]
            if poll(self.meter, 0):
                return False
        for state in range(self.everything + 1):
            self.after[state] = INFINITY if state else 0
        for i in range(self.data.m):
            self.before, self.after = self.after, self.before
            self.add_machine(i, gap)
            if poll(self.meter, 0):
                return False
        state = self.everything
        if not self.after[state] < gap:
            return False
        for i in range(self.data.m - 1, -1, -1):
            members = self.choice[i * (<int64_t>self.everything + 1) + state]
            state &= ~members
            for j in range(self.data.n):
                if members >> j & 1:
                    self.machine[j] = i
        return True


cdef double longest_cycle(Share sums, double target) noexcept nogil:
    """The longest cycle at which these sums cost at most `target`; negative if there is none."""
    cdef double square = target * target - 4 * sums.setup_cost * sums.holding
    if square <= 0:
        return -1
    return (target + sqrt(square)) / (2 * sums.holding) if sums.holding > 0 else INFINITY


def best_assignment(ProblemData problem, double upper, prices, Control control, memory_limit):
    """Returns an assignment under `upper` or None, and whether nothing beats it or `upper`.

    `prices`, one for each item, may be None; a common cycle ignores them.
    """
    cdef double weight = INFINITY if prices is None else sum([abs(price) for price in prices])
    best = None
    if weight < MAX_PRICE_WEIGHT * upper:
        best, proved = _search(problem, upper, prices, control, memory_limit)
        if best is not None:
            upper = problem.cost(array("i", best))
        if not proved or weight < MAX_PRICE_WEIGHT * upper:
            return best, proved
    found, proved = _search(problem, upper, None, control, memory_limit)
    return found or best, proved


def _search(ProblemData problem, double upper, prices, Control control, memory_limit):
    cdef SubsetDP subsets = SubsetDP(problem, memory_limit)
    cdef const Data* data = &problem.data
    cdef bint common = data.model == COMMON, found
    cdef double cost, target, shortest
    cdef Share item, total = nothing()
    cdef int i, j
    subsets.meter = &control.meter
    for j in range(data.n):
        item = item_on(data, data.slowest[j], j)
        total = plus(total, item)
        if common:
            subsets.price[j] = item.holding
        else:
            subsets.price[j] = cycle_cost(item, 0) if prices is None else prices[j]
    best = None
    while True:
        target = upper * (1 - PROOF_TOLERANCE)
        if common:
            subsets.limit = min(subsets.limit, longest_cycle(total, target))
            if subsets.limit < 0:
                return best, True
            target = target * target / (4 * total.setup_cost) if total.setup_cost else INFINITY
        with nogil:
            found = subsets.solve(target)
        if not found:
            return best, not poll(subsets.meter, 0)
        cost = assignment_cost(data, subsets.machine, &subsets.scratch)
        if cost == INFINITY:  # a load on the very edge of the tolerance, summed in another order
            return best, False
        if cost < upper:
            upper, best = cost, [subsets.machine[j] for j in range(data.n)]
        if not common:
            return best, True
        # What remains needs a shorter cycle than this assignment, and holds no less stock.
        total.holding = shortest = 0
        for i in range(data.m):
            total.holding += subsets.scratch.sums[i].holding
            shortest = max(shortest, shortest_cycle(subsets.scratch.sums[i]))
        if shortest == 0:
            return best, True
        subsets.limit = min(subsets.limit, shortest) * (1 - 1e-11)
