"""The pricing problem: one machine's most valuable column for each length of time.

Time is counted in cells, backwards from the latest deadline, so due dates become release times
and one pass serves every value of the objective. A route is a walk of lots. It may repeat a
product, but one that comes back after a single other lot is only a bridge of minimum size.

    entry[j][t] = max(0, max over i of done[i][t - step[j][i]] not reached from j),  t >= release[j]
    done[j][t]  = max(first[j] + max over 0 <= x <= cells[j] of entry[j][t - x] + x * rate[j],
                      bridge[j] + max over i of done[i][t - step[j][i]] reached from j)
    value[t]    = max(0, max over j of done[j][t - finish[j]])

A step is a changeover and a minimum lot, and takes at least one cell; x is the rest of the lot.
Cut duals add to the value of each lot of j, and take from that of each step from i to j.
Each state keeps its best label, and its best from another product. The maximum over x slides in
constant time (van Herk; Gil and Werman). Long steps are taken for eight cells at once. Sources
are tried by rising step, until even the best label of that time could not enter the best two. The
cost is O(n^2) a cell at worst.

A label is one integer: a value in fixed point, rounded up, and in its lowest bits a tag, the node
of the lot before. So labels are compared without branches, and traced back by exact equality.
"""
from libc.math cimport ceil, floor
from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll


cdef extern from "parallel/bounds/pricing.h" nogil:
    enum:
        LANES "PRICING_LANES"
    const int64_t TAG "PRICING_TAG"
    const int64_t NOBODY "PRICING_TAG"  # as a tag: the route begins here
    const int64_t UNIT "(PRICING_TAG + INT64_C(1))"
    const int64_t MAX_UNITS "(INT64_C(1) << 46)"  # in the value of any route
    const int64_t ZERO "(INT64_C(1) << 61)"
    const int64_t NO_LABEL "((INT64_C(1) << 60) + PRICING_TAG)"

    ctypedef struct Arc "pricing_arc":
        const int64_t* labels
        int64_t change, step

    int64_t follow "pricing_follow"(
        const Arc* arc, int64_t stride, int64_t node, int64_t cell
    ) noexcept
    int64_t enter_plain "pricing_enter_plain"(
        int64_t* best, int64_t* other, const Arc* arcs, int64_t count, const int64_t* peak,
        int64_t stride, int64_t node, int64_t cell,
    ) noexcept
    int64_t enter_avx2 "pricing_enter_avx2"(
        int64_t* best, int64_t* other, const Arc* arcs, int64_t count, const int64_t* peak,
        int64_t stride, int64_t node, int64_t cell,
    ) noexcept


cdef enum:
    FIRST = 0  # columns of `shares`: the part of a demand in a minimum lot,
    RATE = 1  # in each further cell,
    RETURN = 2  # and in a bridge (negative if the product may not return)

cdef enum:
    RELEASE = 0  # columns of `timing`: the first cell of a lot,
    CELLS = 1  # the most cells beyond its minimum,
    FINISH = 2  # and its initial setup

cdef struct BestTwo:
    int64_t best, other

cdef struct Bridge:
    int64_t change, step  # as in an arc, with the bridge's own value

cdef struct GridNode:
    int64_t first, rate
    int64_t wear  # how much less it seems worth, for lying on routes already traced
    int32_t release, cells, finish, position
    int32_t source_count, near_count
    int32_t reached  # sources whose step fits in the time so far
    Arc* sources  # by rising step; the near ones take fewer cells than there are lanes
    int64_t* done
    BestTwo recent  # over the window's current block
    BestTwo* window  # the previous block's suffix maxima, overwritten by this block's entries
    int64_t best[LANES]  # the entries by far sources
    int64_t other[LANES]


cdef inline BestTwo merged(BestTwo one, BestTwo two) noexcept nogil:
    cdef int64_t worse = min(one.best, two.best) & -<int64_t>((one.best ^ two.best) & TAG != 0)
    return BestTwo(max(one.best, two.best), max(one.other, two.other, worse))


cdef inline BestTwo raised(BestTwo pair, int64_t value) noexcept nogil:
    return BestTwo(pair.best + value, pair.other + value)


cdef class GridPricer:
    """Tables for machines of up to `max_nodes` products and `max_cells` cells of time."""

    cdef Arena arena
    cdef GridNode* nodes
    cdef Arc* sources
    cdef Bridge* bridges  # by source, then node
    cdef int64_t* labels  # for each node, a row of best labels by time and a row of others
    cdef BestTwo* windows
    cdef int64_t* peak  # at each time, from -LANES: no label is above it
    cdef int32_t* members  # each node's product
    cdef int32_t* node_of
    cdef int count, horizon
    cdef int64_t stride  # of a row, which starts with LANES cells before time 0
    cdef int64_t work  # of tracing
    cdef double scale  # units in a value of 1
    cdef readonly int max_nodes, max_cells

    def __init__(self, int max_nodes, int max_cells, memory_limit):
        cdef int64_t at, nodes = max_nodes, times = max_cells + <int64_t>1
        if max_nodes > NOBODY:
            raise ValueError("too many products for a tag")
        self.max_nodes, self.max_cells = max_nodes, max_cells
        self.arena = Arena(memory_limit)
        self.nodes = <GridNode*>self.arena.need(nodes, sizeof(GridNode))
        self.sources = <Arc*>self.arena.need(nodes * nodes, sizeof(Arc))
        self.bridges = <Bridge*>self.arena.need(nodes * nodes, sizeof(Bridge))
        self.labels = <int64_t*>self.arena.need(2 * nodes * (times + 3 * LANES), sizeof(int64_t))
        self.windows = <BestTwo*>self.arena.need(nodes * (times + 2), sizeof(BestTwo))
        self.peak = <int64_t*>self.arena.need(times + LANES, sizeof(int64_t)) + LANES
        for at in range(LANES):
            self.peak[-1 - at] = NO_LABEL
        self.members = <int32_t*>self.arena.need(nodes, sizeof(int32_t))
        self.node_of = <int32_t*>self.arena.need(nodes, sizeof(int32_t))

    def price(
        self,
        const int32_t[:, ::1] order,
        const int32_t[:, ::1] steps,
        const int32_t[:, ::1] timing,
        const double[:, ::1] shares,
        const double[::1] prices,
        const double[::1] lot_duals,
        const double[:, ::1] arc_duals,
        const unsigned char[::1] active,
        int level,
        double variety,
        double[::1] values,
        double[:, ::1] covers,
        int32_t[:, ::1] walks,
        Control control,
    ):
        """Fills `values` by length of time, and describes good routes of length `level`.

        The first is the best. To the others, a product seems worth less by `variety` times the
        best value for each earlier route that has it. `covers` gets their shares of each demand,
        and `walks` their products in running order, padded with -1.

        Row j of `order` lists the products by rising `steps` before j; a row of `timing` is a
        product's release, cells and finish. Prices and duals are not negative, and a bridge's
        share is at most a minimum lot's. Only `active` products are used. Returns False if
        `control` stopped it.
        """
        cdef int route, horizon = values.shape[0] - 1
        cdef int64_t wear
        cdef bint complete
        if order.shape[0] > self.max_nodes or not 0 <= level <= horizon <= self.max_cells:
            raise ValueError("the machine does not fit the tables")
        if walks.shape[0] != covers.shape[0] or walks.shape[1] <= level:
            raise ValueError("a walk may have a lot in every cell")
        with nogil:
            self.horizon = horizon
            self.load_nodes(timing, shares, prices, lot_duals, active)
            self.load_arcs(order, steps, shares, prices, lot_duals, arc_duals)
            poll(&control.meter, self.count * (4 * order.shape[0] + 2 * self.stride))
            complete = self.sweep(&control.meter)
            if complete:
                wear = UNIT * <int64_t>(variety * (max(self.peak[level] - ZERO, 0) // UNIT))
                self.work = 0
                covers[:, :] = 0
                walks[:, :] = -1
                for route in range(covers.shape[0]):
                    self.trace(level, wear, shares, covers[route], &walks[route, 0])
                self.evaluate(&values[0])
                poll(&control.meter, self.work)
        return complete

    cdef inline int64_t prize(self, double value) noexcept nogil:
        return UNIT * <int64_t>ceil(value * self.scale)

    cdef void load_nodes(
        self,
        const int32_t[:, ::1] timing,
        const double[:, ::1] shares,
        const double[::1] prices,
        const double[::1] lot_duals,
        const unsigned char[::1] active,
    ) noexcept nogil:
        cdef int product, j
        cdef int64_t at
        cdef double share, most = 1e-200  # that one cell can earn
        cdef GridNode* node
        self.count = 0
        for product in range(timing.shape[0]):
            self.node_of[product] = -1
            if active[product] and timing[product, <int>RELEASE] <= self.horizon:
                self.node_of[product], self.members[self.count] = self.count, product
                self.count += 1
                share = max(shares[product, <int>FIRST], shares[product, <int>RATE])
                most = max(most, prices[product] * share + lot_duals[product])
        self.scale = MAX_UNITS / (most * (self.horizon + 2))
        # An odd number of cache lines spreads the rows over the cache.
        self.stride = LANES * ((self.horizon // LANES + 2) | 1)
        for at in range(2 * self.count * self.stride):
            self.labels[at] = NO_LABEL
        for j in range(self.count):
            node, product = &self.nodes[j], self.members[j]
            node.first = self.prize(
                prices[product] * shares[product, <int>FIRST] + lot_duals[product]
            )
            node.rate = self.prize(prices[product] * shares[product, <int>RATE])
            node.release = timing[product, <int>RELEASE]
            node.finish = timing[product, <int>FINISH]
            node.cells = min(timing[product, <int>CELLS], self.horizon + 1) if node.rate else 0
            node.done = self.labels + 2 * j * self.stride + LANES
            node.window = self.windows + j * (<int64_t>self.horizon + 3)
            node.position = node.wear = 0
            node.recent = BestTwo(NO_LABEL, NO_LABEL)
            for at in range(node.cells + 2):
                node.window[at] = node.recent

    cdef void load_arcs(
        self,
        const int32_t[:, ::1] order,
        const int32_t[:, ::1] steps,
        const double[:, ::1] shares,
        const double[::1] prices,
        const double[::1] lot_duals,
        const double[:, ::1] arc_duals,
    ) noexcept nogil:
        cdef int product, j, rank, source, step
        cdef int64_t change, bridge
        cdef double share, dual
        cdef GridNode* node
        for j in range(self.count):
            node, product = &self.nodes[j], self.members[j]
            node.sources = self.sources + <int64_t>j * self.count
            node.source_count = node.near_count = 0
            share = shares[product, <int>RETURN]
            bridge = self.prize(prices[product] * max(share, 0.0) + lot_duals[product])
            for rank in range(order.shape[0]):
                source, step = self.node_of[order[product, rank]], steps[product, rank]
                if source < 0:
                    continue
                dual = min(arc_duals[product, order[product, rank]] * self.scale, <double>MAX_UNITS)
                change = source - UNIT * <int64_t>floor(dual)
                self.bridges[source * self.count + j] = Bridge(
                    change + bridge, step if share >= 0 else self.horizon + 1
                )
                if source != j and step <= self.horizon:
                    node.sources[node.source_count] = Arc(self.nodes[source].done, change, step)
                    node.source_count += 1
                    node.near_count += step < LANES
            node.reached = node.near_count

    cdef bint sweep(self, Meter* meter) noexcept nogil:
        cdef int t, j
        cdef int64_t work, peak
        cdef GridNode* node
        for t in range(self.horizon + 1):
            peak, work = NO_LABEL, 20
            if t % LANES == 0:
                for j in range(self.count):
                    if self.nodes[j].release < t + LANES:
                        work += self.enter_from_afar(j, t, meter.avx2)
            for j in range(self.count):
                node = &self.nodes[j]
                if t >= node.release:
                    work += self.extend(node, j, t)
                    peak = max(peak, node.done[t])
            self.peak[t] = peak | TAG
            if poll(meter, work):
                return False
        return True

    cdef inline int enter_from_afar(self, int j, int t, bint avx2) noexcept nogil:
        """Fills the node's lanes from t on, and returns the work."""
        cdef GridNode* node = &self.nodes[j]
        cdef const Arc* far = node.sources + node.near_count
        cdef int64_t lane, count = node.reached - node.near_count
        while node.near_count + count < node.source_count and far[count].step < t + LANES:
            count += 1
        node.reached = node.near_count + count
        for lane in range(LANES):
            node.best[lane] = node.other[lane] = ZERO + NOBODY
        if avx2:
            count = enter_avx2(node.best, node.other, far, count, self.peak, self.stride, j, t)
        else:
            count = enter_plain(node.best, node.other, far, count, self.peak, self.stride, j, t)
        return 30 + 5 * count // 2

    cdef inline int extend(self, GridNode* node, int j, int t) noexcept nogil:
        """Completes the node's labels at t, and returns the work."""
        cdef BestTwo pair = BestTwo(node.best[t % LANES], node.other[t % LANES])
        cdef int64_t label, via, stride = self.stride
        cdef int rank = 0
        while rank < node.near_count and self.peak[t - node.sources[rank].step] > pair.other:
            label = follow(&node.sources[rank], stride, j, t)
            rank += 1
            pair = BestTwo(max(pair.best, label), max(pair.other, min(pair.best, label)))
        if node.cells:
            pair = slide(node, t, pair)
        pair = merged(raised(pair, node.first), BestTwo(node.done[t], node.done[t + stride]))
        node.done[t], node.done[t + stride] = pair.best, pair.other
        via = pair.best & TAG
        if via != NOBODY:
            self.lay_bridge(j, via, t, pair.best)
        self.lay_bridge(j, j, t, pair.best)  # by way of a product that was folded into the step
        return 2 * rank + (10 if node.cells else 6)

    cdef inline void lay_bridge(self, int source, int64_t j, int t, int64_t label) noexcept nogil:
        cdef Bridge bridge = self.bridges[source * self.count + j]
        if not self.nodes[j].release <= t + bridge.step <= self.horizon:
            return
        cdef int64_t* done = self.nodes[j].done + t + bridge.step
        cdef BestTwo pair = BestTwo((label & ~TAG) + bridge.change, NO_LABEL)
        pair = merged(pair, BestTwo(done[0], done[self.stride]))
        done[0], done[self.stride] = pair.best, pair.other

    cdef void evaluate(self, double* values) noexcept nogil:
        cdef int t, j
        cdef GridNode* node
        for t in range(self.horizon + 1):
            self.peak[t] = ZERO
        for j in range(self.count):
            node = &self.nodes[j]
            for t in range(self.horizon + 1 - node.finish):
                self.peak[t + node.finish] = max(self.peak[t + node.finish], node.done[t])
        for t in range(self.horizon + 1):
            values[t] = (self.peak[t] - ZERO) // UNIT / self.scale

    cdef void trace(
        self, int t, int64_t wear, const double[:, ::1] shares, double[::1] cover, int32_t* walk
    ) noexcept nogil:
        """Adds up a good route, and adds `wear` to the node of each of its lots."""
        cdef int j = NOBODY, i, product, size, avoid = -1
        cdef int64_t label, best = 0
        cdef const Arc* arc
        cdef GridNode* node
        for i in range(self.count):
            node = &self.nodes[i]
            label = node.done[t - node.finish] if node.finish <= t else NO_LABEL
            if label > ZERO + TAG and label - node.wear > best:
                j, best = i, label - node.wear
        if j != NOBODY:
            t -= self.nodes[j].finish
        cdef int32_t* first = walk
        while j != NOBODY:
            node, product = &self.nodes[j], self.members[j]
            walk[0] = product
            walk += 1
            label = node.done[t + self.stride if node.done[t] & TAG == avoid else t]
            i = label & TAG
            arc = self.arc(i, j)
            size = self.lot_size(j, t, label, arc) if i != j else -1
            if size < 0:
                cover[product] += shares[product, <int>RETURN]
                t, j, avoid = t - self.bridges[i * self.count + j].step, i, -1
                continue
            cover[product] += shares[product, <int>FIRST] + shares[product, <int>RATE] * size
            if not arc:
                break
            self.work += 20 + 2 * node.source_count + node.cells
            arc = self.least_worn(j, t - size, avoid, arc)
            t, j, avoid = t - size - arc.step, arc.change & TAG, j
        for i in range(walk - first):
            node = &self.nodes[self.node_of[first[i]]]
            node.wear = min(node.wear + wear, UNIT * MAX_UNITS)

    cdef const Arc* arc(self, int source, int j) noexcept nogil:
        cdef int rank
        for rank in range(self.nodes[j].source_count):
            if self.nodes[j].sources[rank].change & TAG == source:
                return &self.nodes[j].sources[rank]
        return NULL

    cdef const Arc* least_worn(self, int j, int t, int avoid, const Arc* chosen) noexcept nogil:
        """The best way into j at t but from `avoid`, once wear is counted; or else `chosen`."""
        cdef const Arc* arc
        cdef int rank
        cdef int64_t label, best = follow(chosen, self.stride, j, t)
        best -= self.nodes[best & TAG].wear
        for rank in range(self.nodes[j].source_count):
            arc = &self.nodes[j].sources[rank]
            if arc.step > t or self.peak[t - arc.step] <= best:
                break
            label = follow(arc, self.stride, j, t)
            if label < ZERO or label & TAG == avoid:
                continue
            if label - self.nodes[label & TAG].wear > best:
                chosen, best = arc, label - self.nodes[label & TAG].wear
        return chosen

    cdef int lot_size(self, int j, int t, int64_t label, const Arc* arc) noexcept nogil:
        """The cells beyond its minimum in the lot that has this label; -1 for a bridge."""
        cdef GridNode* node = &self.nodes[j]
        cdef int size, longest = min(node.cells, t - node.release)
        if not arc:
            return longest
        for size in range(min(longest, <int>(t - arc.step)), -1, -1):
            if follow(arc, self.stride, j, t - size) + node.first + size * node.rate == label:
                return size
        return -1


cdef inline BestTwo slide(GridNode* node, int t, BestTwo entry) noexcept nogil:
    """The best of the entry at t and the last `cells` before it, grown at the rate."""
    cdef int position = node.position, at
    cdef int64_t offset = node.rate * (t - node.release)
    cdef BestTwo* window = node.window
    window[position] = raised(entry, -offset)
    node.recent = merged(node.recent, window[position])
    entry = merged(node.recent, window[position + 1])
    node.position += 1
    if position == node.cells:
        for at in range(node.cells - 1, 0, -1):
            window[at] = merged(window[at], window[at + 1])
        node.recent, node.position = BestTwo(NO_LABEL, NO_LABEL), 0
    return raised(entry, offset)
