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
constant time (van Herk; Gil and Werman). All values grow with t, so a few steps ahead the sources
that cannot enter the best two are known and skipped. The cost is O(n^2) a cell at worst, and
nearer O(n) in practice.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll


cdef enum:
    LOOK_AHEAD = 8  # cells for which one shortlist of sources serves; a power of two
    NOBODY = -1  # as `via`: the route begins here
    BRIDGE = -1  # as `entered`
    FIRST = 0  # columns of `shares`: the part of a demand in a minimum lot,
    RATE = 1  # in each further cell,
    RETURN = 2  # and in a bridge (negative if the product may not return)

cdef struct GridLabel:
    double value
    int32_t via  # the product of the lot before, in backward time
    int32_t entered  # when the minimum lot was complete

cdef struct BestTwo:
    GridLabel best, other

cdef struct Arc:
    double dual
    int32_t node, step

cdef struct GridNode:
    double first, rate, bridge
    int32_t release, cells, finish, source_count, live_count, position
    Arc* sources  # by rising step
    Arc* live
    BestTwo entry, recent  # `recent` covers the window's current block
    BestTwo* window  # the previous block's suffix maxima, overwritten by this block's entries


cdef inline void clear(BestTwo* pair) noexcept nogil:
    pair.best.value = pair.other.value = -INFINITY
    pair.best.via = pair.other.via = NOBODY
    pair.best.entered = pair.other.entered = 0


cdef inline void keep(BestTwo* pair, double value, int32_t via, int32_t entered) noexcept nogil:
    if value > pair.best.value:
        if via != pair.best.via:
            pair.other = pair.best
        pair.best.value, pair.best.via, pair.best.entered = value, via, entered
    elif value > pair.other.value and via != pair.best.via:
        pair.other.value, pair.other.via, pair.other.entered = value, via, entered


cdef inline void merge(BestTwo* pair, const BestTwo* more) noexcept nogil:
    if more.best.value > pair.other.value:
        keep(pair, more.best.value, more.best.via, more.best.entered)
        keep(pair, more.other.value, more.other.via, more.other.entered)


cdef class GridPricer:
    """Tables for machines of up to `max_nodes` products and `max_cells` cells of time."""

    cdef Arena arena
    cdef GridNode* nodes
    cdef Arc* sources
    cdef BestTwo* done  # by time, then node
    cdef BestTwo* windows
    cdef double* peak  # the best of `done` at each time
    cdef int32_t* members  # each node's product
    cdef int32_t* node_of
    cdef int count
    cdef readonly int max_nodes, max_cells

    def __init__(self, int max_nodes, int max_cells, memory_limit):
        cdef int64_t nodes = max_nodes, times = max_cells + <int64_t>1
        self.max_nodes, self.max_cells = max_nodes, max_cells
        self.arena = Arena(memory_limit)
        self.nodes = <GridNode*>self.arena.need(nodes, sizeof(GridNode))
        self.sources = <Arc*>self.arena.need(2 * nodes * nodes, sizeof(Arc))
        self.done = <BestTwo*>self.arena.need(nodes * times, sizeof(BestTwo))
        self.windows = <BestTwo*>self.arena.need(nodes * (times + 1), sizeof(BestTwo))
        self.peak = <double*>self.arena.need(times, sizeof(double))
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
        double[::1] values,
        double[:, ::1] covers,
        int32_t[:, ::1] walks,
        Control control,
    ):
        """Fills `values` by length of time, and describes the best routes of length `level`.

        These start with different products, the best first. `covers` gets their shares of each
        demand, and `walks` their products in running order, padded with -1.

        Row j of `order` lists the products by rising `steps` before j; a row of `timing` is a
        product's release, cells and finish. Prices and duals are not negative. Only `active`
        products are used. Returns False if `control` stopped it.
        """
        cdef int route, horizon = values.shape[0] - 1
        cdef bint complete
        if order.shape[0] > self.max_nodes or not 0 <= level <= horizon <= self.max_cells:
            raise ValueError("the machine does not fit the tables")
        if walks.shape[0] != covers.shape[0] or walks.shape[1] <= level:
            raise ValueError("a walk may have a lot in every cell")
        with nogil:
            self.load(order, steps, timing, shares, prices, lot_duals, arc_duals, active, horizon)
            poll(&control.meter, 2 * <int64_t>self.count * order.shape[0])
            complete = self.sweep(horizon, &values[0], &control.meter)
            if complete:
                covers[:, :] = 0
                walks[:, :] = NOBODY
                for route in range(covers.shape[0]):
                    self.trace(level, shares, covers[route], &walks[route, 0])
        return complete

    cdef void load(
        self,
        const int32_t[:, ::1] order,
        const int32_t[:, ::1] steps,
        const int32_t[:, ::1] timing,
        const double[:, ::1] shares,
        const double[::1] prices,
        const double[::1] lot_duals,
        const double[:, ::1] arc_duals,
        const unsigned char[::1] active,
        int horizon,
    ) noexcept nogil:
        cdef int product, j, rank, source, total = order.shape[0]
        cdef GridNode* node
        self.count = 0
        for product in range(total):
            self.node_of[product] = NOBODY
            if active[product] and timing[product, 0] <= horizon:
                self.node_of[product], self.members[self.count] = self.count, product
                self.count += 1
        for j in range(self.count):
            node, product = &self.nodes[j], self.members[j]
            node.first = prices[product] * shares[product, <int>FIRST] + lot_duals[product]
            node.rate = prices[product] * shares[product, <int>RATE]
            node.bridge = prices[product] * shares[product, <int>RETURN] + lot_duals[product]
            if shares[product, <int>RETURN] < 0:
                node.bridge = -INFINITY
            node.release, node.finish = timing[product, 0], timing[product, 2]
            node.cells = min(timing[product, 1], horizon + 1) if node.rate > 0 else 0
            node.sources = self.sources + 2 * <int64_t>j * self.count
            node.live = node.sources + self.count
            node.window = self.windows + j * (<int64_t>horizon + 2)
            node.source_count = node.position = 0
            for rank in range(total):
                if steps[product, rank] > horizon:
                    break
                source = self.node_of[order[product, rank]]
                if source != NOBODY:
                    node.sources[node.source_count].node = source
                    node.sources[node.source_count].step = steps[product, rank]
                    node.sources[node.source_count].dual = arc_duals[product, order[product, rank]]
                    node.source_count += 1
            clear(&node.entry)
            clear(&node.recent)
            node.entry.best.value = 0

    cdef bint sweep(self, int horizon, double* values, Meter* meter) noexcept nogil:
        cdef int t, j, count = self.count
        cdef int64_t work
        cdef double peak
        cdef GridNode* node
        cdef BestTwo* row
        for t in range(horizon + 1):
            row, peak, work = self.done + <int64_t>t * count, -INFINITY, 20
            for j in range(count):
                node = &self.nodes[j]
                if t < node.release:
                    clear(&row[j])
                    continue
                if t % LOOK_AHEAD == 0 or t == node.release:
                    work += 2 * self.shortlist(node, t, t | (LOOK_AHEAD - 1))
                self.extend(node, j, t, &row[j])
                peak = max(peak, row[j].best.value)
                work += 3 * node.live_count + (24 if node.cells else 8)
            self.peak[t] = peak
            values[t] = 0
            for j in range(count):
                if self.nodes[j].finish <= t:
                    values[t] = max(
                        values[t], row[j - <int64_t>self.nodes[j].finish * count].best.value
                    )
            if poll(meter, work):
                return False
        return True

    cdef inline int shortlist(self, GridNode* node, int now, int until) noexcept nogil:
        """Lists the sources that may matter up to `until`; returns how many it looked at."""
        cdef int rank = 0, left, live = 0
        cdef double reach, needed = node.entry.other.value
        cdef Arc source
        for rank in range(node.source_count):
            source = node.sources[rank]
            left = until - source.step
            if left < now:
                if left < 0 or self.peak[left] <= needed:
                    break
                reach = self.done[<int64_t>left * self.count + source.node].best.value
                if reach - source.dual <= needed:
                    continue
            node.live[live] = source
            live += 1
        node.live_count = live
        return rank

    cdef inline void extend(self, GridNode* node, int j, int t, BestTwo* result) noexcept nogil:
        cdef int rank, i
        cdef double value
        cdef const BestTwo* row = self.done + <int64_t>t * self.count
        cdef const BestTwo* before
        cdef BestTwo entry = node.entry, returned
        clear(&returned)
        for rank in range(node.live_count):
            if node.live[rank].step > t:
                break
            i = node.live[rank].node
            before = row + (i - <int64_t>node.live[rank].step * self.count)
            value = before.best.value - node.live[rank].dual
            if value <= entry.other.value:
                continue
            if before.best.via != j and i != j:
                keep(&entry, value, i, 0)
                continue
            keep(&returned, value + node.bridge, i, BRIDGE)
            if i != j:
                keep(&entry, before.other.value - node.live[rank].dual, i, 0)
        node.entry = entry
        entry.best.entered = entry.other.entered = t
        if node.cells:
            slide(node, t, &entry)
        entry.best.value += node.first
        entry.other.value += node.first
        merge(&entry, &returned)
        result[0] = entry

    cdef void trace(
        self, int t, const double[:, ::1] shares, double[::1] cover, int32_t* walk
    ) noexcept nogil:
        """Adds up the best route whose end has not been traced yet."""
        cdef int j = NOBODY, i, rank, product, avoid = NOBODY
        cdef double best = 0
        cdef const BestTwo* pair
        cdef GridLabel label
        for i in range(self.count):
            if self.nodes[i].finish <= t:
                pair = &self.done[<int64_t>(t - self.nodes[i].finish) * self.count + i]
                if pair.best.value > best:
                    j, best = i, pair.best.value
        if j != NOBODY:
            self.nodes[j].finish, t = t + 1, t - self.nodes[j].finish
        while j != NOBODY:
            pair, product = &self.done[<int64_t>t * self.count + j], self.members[j]
            walk[0] = product
            walk += 1
            label = pair.other if avoid != NOBODY and pair.best.via == avoid else pair.best
            if label.entered == BRIDGE:
                cover[product] += shares[product, <int>RETURN]
                avoid = NOBODY
            else:
                cover[product] += shares[product, <int>FIRST]
                cover[product] += shares[product, <int>RATE] * (t - label.entered)
                t, avoid = label.entered, j
            for rank in range(self.nodes[j].source_count):
                if self.nodes[j].sources[rank].node == label.via:
                    t -= self.nodes[j].sources[rank].step
                    break
            j = label.via


cdef inline void slide(GridNode* node, int t, BestTwo* entry) noexcept nogil:
    """Replaces the entry at t by the best over the last `cells` entries, grown at the rate."""
    cdef int position = node.position, at
    cdef double offset = node.rate * (t - node.release)
    entry.best.value -= offset
    entry.other.value -= offset
    node.window[position] = entry[0]
    merge(&node.recent, entry)
    entry[0] = node.recent
    if position < node.cells:
        if t - node.release > node.cells:
            merge(entry, &node.window[position + 1])
        node.position += 1
    else:
        for at in range(node.cells - 1, 0, -1):
            merge(&node.window[at], &node.window[at + 1])
        clear(&node.recent)
        node.position = 0
    entry.best.value += offset
    entry.other.value += offset
