"""Theorem 3 for a trial value, where making more never harms: only maximal quantities count.

The product with the largest demand is the value, and the others are coordinates z.

    most[l][z] = the most of that product that machines 1..l make beside at least z of the others
               = max over machine l's patterns (a, v) of most[l - 1][max(z - a, 0)] + v

A pattern is a maximal vector of amounts that some route makes by the deadlines, due + target.
Routes have bridges as in route_pricing.pxi. There is one int32 layer per machine, so time and
memory are linear in their number, and a trial takes O(m patterns cells).

Precedence, and max_quantity across machines, are ignored: with them a trial is a relaxation.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.parallel.data cimport ProblemArrays, ProblemData
from lotsched._core.parallel.exact.model cimport BRIDGE, PRODUCT, bit, has_shortcut


cdef extern from "parallel/exact/machine_frontier.h" nogil:
    void frontier_raise(
        int32_t* out, const int32_t* source, int32_t gain, int64_t count, int avx2
    ) noexcept

cdef enum:
    AXES = 8
    LONGEST = 36  # lots in a route: AXES (AXES + 1) / 2
    NEVER = -(1 << 30)

cdef enum FrontierStage:
    LISTING
    COMBINING
    TRACING
    FRONTIER_MET
    FRONTIER_MISSED

MAX_FRONTIER_PRODUCTS = AXES
MAX_DEMAND = 2**29
MAX_CELLS = 2**25  # in a layer, which is copied between two polls


cdef struct MachineRoute:  # one machine's part in the plan
    int length
    uint8_t route[LONGEST]
    double quantity[LONGEST]


cdef class FrontierTrial:
    """`begin` sets a target, and `advance` says whether some plan meets it, once it knows."""

    cdef Arena arena
    cdef ProblemArrays arrays
    cdef ProblemData data
    cdef Meter* meter
    cdef int axes, valued
    cdef int product[AXES]  # by axis; the first is contiguous
    cdef int64_t extent[AXES]  # by axis: the demand
    cdef int64_t reach[AXES]  # by axis: the greatest coordinate that is not NEVER
    cdef int64_t stride[AXES]  # by product
    cdef int64_t cells, goal, position
    cdef int32_t wanted
    cdef int32_t* layers
    cdef int32_t** before  # by machine: its predecessors' layer; an idle machine adds none
    cdef int32_t* gain  # by cell: 1 + the most of the valued product in a pattern there
    cdef int32_t* patterns  # the cells with a gain
    cdef int64_t pattern_count
    cdef MachineRoute* plan
    cdef FrontierStage stage
    cdef int machine
    cdef double target
    cdef bint seeking  # a route for the trace, rather than all patterns
    cdef bint found
    cdef int64_t sought
    cdef uint8_t route[LONGEST]
    cdef int bridges[AXES]
    cdef readonly int64_t lost  # at most these steps are repeated after a stop

    def __init__(self, ProblemArrays arrays not None, memory_limit):
        self.arrays, self.data, self.arena = arrays, arrays.data, Arena(memory_limit)
        demand = [self.data.demand[j] for j in range(self.data.n)]
        if self.data.n > AXES or max(demand) > MAX_DEMAND:
            raise ValueError("too many products or units")
        order = sorted(range(self.data.n), key=demand.__getitem__, reverse=True)
        self.valued, self.axes, self.cells = order[0], max(1, self.data.n - 1), 1
        for axis, j in enumerate(order[1:]):
            self.product[axis], self.extent[axis], self.stride[j] = j, int(demand[j]), self.cells
            self.cells *= self.extent[axis] + 1
            if self.cells > MAX_CELLS:
                raise MemoryError(f"machine_dp needs more than {MAX_CELLS:,} cells a machine")
        self.layers = <int32_t*>self.arena.need((self.data.m + 2) * self.cells, sizeof(int32_t))
        self.gain = self.layers + self.data.m * self.cells
        self.patterns = self.gain + self.cells
        self.before = <int32_t**>self.arena.need(self.data.m, sizeof(int32_t*))
        self.plan = <MachineRoute*>self.arena.need(self.data.m, sizeof(MachineRoute))
        self.stage = FRONTIER_MISSED

    def begin(self, double target):
        cdef int64_t k
        self.target, self.stage, self.machine, self.before[0] = target, LISTING, 0, self.layers
        self.goal, self.wanted = self.cells - 1, <int32_t>self.data.demand[self.valued]
        for k in range(self.axes):
            self.reach[k] = 0
        for k in range(self.data.m):
            self.plan[k].length = 0
        if not self.layers[self.cells - 1]:
            for k in range(1, self.cells):
                self.layers[k] = NEVER

    def advance(self, Control control):
        """None if it was stopped first."""
        self.meter = &control.meter
        cdef int64_t started = self.meter.spent
        with nogil:
            while self.stage < FRONTIER_MET and not poll(self.meter, 50):
                started = self.meter.spent
                if self.stage == LISTING:
                    self.start_machine()
                elif self.stage == COMBINING:
                    self.combine()
                else:
                    self.trace_machine()
        self.lost = self.meter.spent - started
        return None if self.stage < FRONTIER_MET else self.stage == FRONTIER_MET

    def lots(self):
        cdef int machine, k
        return [
            [
                (self.plan[machine].route[k] & PRODUCT, self.plan[machine].quantity[k])
                for k in range(self.plan[machine].length)
            ]
            for machine in range(self.data.m)
        ]

    cdef bint list_patterns(self) noexcept nogil:
        """Fills `patterns` for this machine, less those that a neighbouring cell beats."""
        cdef int64_t k, cell, step, kept = 0
        cdef int axis
        for k in range(self.pattern_count):
            self.gain[self.patterns[k]] = 0
        self.pattern_count, self.seeking, self.found = 0, False, False
        self.grow(0, 0, INFINITY, 0, 0, 0)
        if poll(self.meter, 20 * self.pattern_count):
            return False
        for k in range(self.pattern_count):
            cell, step = self.patterns[k], 1
            for axis in range(self.axes):
                if (
                    cell // step % (self.extent[axis] + 1) < self.extent[axis]
                    and self.gain[cell + step] >= self.gain[cell]
                ):
                    self.patterns[k] = <int32_t>(-1 - cell)
                    break
                step *= self.extent[axis] + 1
        for k in range(self.pattern_count):
            if self.patterns[k] < 0:
                self.gain[-1 - self.patterns[k]] = 0
            else:
                self.patterns[kept] = self.patterns[k]
                kept += 1
        self.pattern_count = kept
        return True

    cdef void grow(
        self, int length, double time, double slack, int64_t cell, uint64_t done, uint64_t bridged
    ) noexcept nogil:
        """Extends a route by every lot and amount. The valued product's lot takes the slack."""
        cdef int j, n = self.data.n, first = self.machine * self.data.n
        cdef int last = self.route[length - 1] & PRODUCT if length else n
        cdef const double* setup = self.data.setup + <int64_t>first * (n + 1)
        cdef double ready, end, deadline, total, unit_time, min_lot
        if length and not bridged & ~done:
            self.record(length, slack, cell, done)
        for j in range(n):
            if self.found or poll(self.meter, 4):
                return
            if done & bit(j) or setup[last * n + j] == INFINITY:
                continue
            unit_time, min_lot = self.data.unit_time[first + j], self.data.min_lot[first + j]
            ready = end = time + setup[last * n + j] + unit_time * min_lot
            deadline, total = self.target + self.data.due[j], (self.bridges[j] + 1) * min_lot
            if end > deadline or has_shortcut(setup, n, self.route, length, j):
                continue
            if self.data.may_return[first + j] and total + min_lot <= self.data.max_quantity[j]:
                self.route[length] = j + BRIDGE
                self.bridges[j] += 1
                self.grow(length + 1, ready, slack, cell, done, bridged | bit(j))
                self.bridges[j] -= 1
            self.route[length] = j
            while end <= deadline and not (self.found or poll(self.meter, 10)):
                self.grow(
                    length + 1, end,
                    min(slack, deadline - end) if (done | bit(j)) & bit(self.valued) else slack,
                    cell + <int64_t>min(total, self.data.demand[j]) * self.stride[j],
                    done | bit(j), bridged,
                )
                if j == self.valued or total >= self.data.demand[j]:
                    break
                total += 1
                end = ready + unit_time * (total - (self.bridges[j] + 1) * min_lot)

    cdef inline void record(
        self, int length, double slack, int64_t cell, uint64_t done
    ) noexcept nogil:
        cdef int at = self.machine * self.data.n + self.valued
        cdef double units = 0, unit_time = self.data.unit_time[at]
        if done & bit(self.valued):
            units = floor(slack / unit_time) if unit_time else INFINITY
            if unit_time and units * unit_time > slack:
                units -= 1
            units += (self.bridges[self.valued] + 1) * self.data.min_lot[at]
        cdef int32_t gain = 1 + <int32_t>min(units, self.data.demand[self.valued])
        if self.seeking:
            if cell == self.sought and gain == self.gain[cell]:
                self.found, self.plan[self.machine].length = True, length
                memcpy(self.plan[self.machine].route, self.route, length)
        elif gain > self.gain[cell]:
            if not self.gain[cell]:
                self.patterns[self.pattern_count] = <int32_t>cell
                self.pattern_count += 1
            self.gain[cell] = gain

    cdef inline int64_t without(self, int64_t cell, int64_t pattern) noexcept nogil:
        """max(cell - pattern, 0), by coordinate."""
        cdef int64_t size, step = 1, rest = 0
        cdef int axis
        for axis in range(self.axes):
            size = self.extent[axis] + 1
            rest += max(0, cell % size - pattern % size) * step
            cell, pattern, step = cell // size, pattern // size, step * size
        return rest

    cdef int64_t pattern_to_goal(self) noexcept nogil:
        """A pattern that, with the earlier machines, makes what is wanted; -1 if there is none."""
        cdef int32_t* layer = self.before[self.machine]
        cdef int64_t k, cell
        for k in range(self.pattern_count):
            cell = self.patterns[k]
            if layer[self.without(self.goal, cell)] + self.gain[cell] > self.wanted:
                return cell
        return -1

    cdef void start_machine(self) noexcept nogil:
        if not self.list_patterns():
            return
        cdef int32_t* layer = self.before[self.machine]
        if self.pattern_to_goal() >= 0:
            self.stage = TRACING
        elif self.machine == self.data.m - 1:
            self.stage = FRONTIER_MISSED
        elif not self.pattern_count:
            self.machine += 1
            self.before[self.machine] = layer
        else:
            memcpy(layer + self.cells, layer, self.cells * sizeof(int32_t))
            self.meter.spent += self.cells
            self.stage, self.position = COMBINING, 0

    cdef void combine(self) noexcept nogil:
        """Adds the next pattern to the new layer, or closes the layer after the last."""
        cdef int32_t* layer = self.before[self.machine]
        cdef int64_t box[AXES]
        cdef int64_t cell, rest, size
        cdef int axis
        if self.position == self.pattern_count:
            self.close_layer(layer + self.cells)
            self.machine += 1
            self.before[self.machine], self.stage = layer + self.cells, LISTING
            return
        cell = rest = self.patterns[self.position]
        for axis in range(self.axes):
            size = self.extent[axis] + 1
            box[axis] = 1 + min(self.reach[axis], self.extent[axis] - rest % size)
            rest //= size
        self.raise_box(layer + self.cells + cell, layer, self.gain[cell] - 1, box, self.axes - 1)
        self.position += 1

    cdef void raise_box(
        self, int32_t* out, const int32_t* source, int32_t gain, const int64_t* box, int axis
    ) noexcept nogil:
        cdef int64_t k, step = self.stride[self.product[axis]]
        if axis == 0:
            frontier_raise(out, source, gain, box[0], self.meter.avx2)
            self.meter.spent += 8 + box[0] // 6
            return
        for k in range(box[axis]):
            if source[k * step] < 0:  # layers fall along every axis
                break
            self.raise_box(out + k * step, source + k * step, gain, box, axis - 1)

    cdef void close_layer(self, int32_t* layer) noexcept nogil:
        """Makes "exactly z" into "at least z", caps the values, and notes the new reach."""
        cdef int64_t start, k, step = 1, block
        cdef int32_t best, wanted = self.wanted
        cdef int axis
        for axis in range(self.axes):
            block, start = step * (self.extent[axis] + 1), 0
            while start < self.cells:
                if axis == 0:
                    best = NEVER
                    for k in range(start + block - 1, start - 1, -1):
                        best = max(best, layer[k])
                        layer[k] = min(best, wanted) if best >= 0 else NEVER
                else:
                    for k in range(self.extent[axis] - 1, -1, -1):
                        frontier_raise(
                            layer + start + k * step, layer + start + (k + 1) * step, 0, step,
                            self.meter.avx2,
                        )
                start += block
            step = block
        step = 1
        for axis in range(self.axes):
            k = self.reach[axis]
            while k < self.extent[axis] and layer[(k + 1) * step] >= 0:
                k += 1
            self.reach[axis] = k
            step *= self.extent[axis] + 1
        self.meter.spent += 2 * self.cells

    cdef void trace_machine(self) noexcept nogil:
        """Gives this machine its part of what is still wanted, and steps back to the one before."""
        cdef MachineRoute* work = &self.plan[self.machine]
        cdef const double* min_lot = self.data.min_lot + self.machine * self.data.n
        cdef double needed[AXES]
        cdef int64_t rest
        cdef int axis, k, j
        if self.before[self.machine][self.goal] < self.wanted:
            if not self.list_patterns():
                return
            self.sought, self.seeking = self.pattern_to_goal(), True
            self.grow(0, 0, INFINITY, 0, 0, 0)
            if not self.found:
                return
            rest = self.without(self.goal, self.sought)
            for axis in range(self.data.n - 1):
                j = self.product[axis]
                needed[j] = (self.goal - rest) // self.stride[j] % (self.extent[axis] + 1)
            needed[self.valued] = min(self.wanted, self.gain[self.sought] - 1)
            self.goal, self.wanted = rest, self.wanted - <int32_t>needed[self.valued]
            for k in range(work.length):
                j = work.route[k] & PRODUCT
                work.quantity[k] = max(min_lot[j], needed[j] if work.route[k] < BRIDGE else 0)
                needed[j] -= work.quantity[k]
        self.machine -= 1
        if self.machine < 0:
            self.stage = FRONTIER_MET
