"""The pricing problem of the Lagrangian bound: one machine's shortest path through time.

Time is the machine's working clock in cells. A path takes *moves*, which are lots and setups:

    value[node, t] = min(stopping at t, min over arcs: the move's value + its lateness at e
                         + value[head, e]),  where e = max(t, release) + length

No lot is shorter than a block of cells, so a block is worked on as one vector. `shortest` gives the
minimum in double precision, and only that is a bound. The ascent follows a soft minimum in single
precision, -T log sum exp(-value / T) over all paths, whose gradient is the expected use of each
move. Few arcs carry any weight, so `record` puts those on a *tape*, which `replay` then sweeps.
"""
cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.platform cimport prefetch
from lotsched._core.common.rng cimport random_unit
from lotsched._core.orders.data cimport with_slack

import numpy as np

include "sweeps.pxi"
include "network.pxi"

cdef enum:
    CYCLE_SIZE = 10  # the most lots in a cycle that is reported

cdef double LN2 = 0.6931471805599453
cdef double HUGE = 1e15  # soft costs are cut off here, so that their sums stay under NEVER
cdef float LOT_FLOOR = 1e-3  # a lot is taped as if it had this chance, so that no order is lost


@cython.final
cdef class Sweep:
    """How far a sweep over a whole network has come."""

    cdef int blocks_left, sifted


cdef class Tables:
    """Room for the values of one network at a time: doubles, or floats and their flows."""

    cdef Arena arena
    cdef void* cells
    cdef int64_t size
    cdef int vector_bits
    cdef Sweep user

    def __init__(self, memory_limit, vector_bits=512):
        self.arena, self.vector_bits = Arena(memory_limit), vector_bits

    cdef make_room(self, int64_t size):
        """Grows with some to spare where it can, as fresh pages are dear."""
        size += 2 * LANES
        if size <= self.size:
            return
        if size > self.arena.limit // 8:
            raise MemoryError(f"the bound's tables need more than {self.arena.limit:,} bytes")
        self.arena.release(self.cells)
        self.cells, self.size, self.user = NULL, 0, None
        size = min(3 * size // 2, self.arena.limit // 8)
        self.cells = self.arena.need(size, sizeof(double))
        self.size = size


@cython.final
cdef class Paths:
    """The sweeps over a network.

    Those that take a `Sweep` return None if their control stops them, and go on when they are
    called again with the same arguments.
    """

    cdef Network network
    cdef Tables tables
    cdef Arena arena
    cdef const Sweeps* sweeps
    cdef Soft soft
    cdef Exact exact
    cdef SoftCost* soft_costs
    cdef ExactCost* exact_costs
    cdef Step* scratch
    cdef double time_scale, temperature
    # The tape, in the order of time. Its tables hold only the blocks that it touches.
    cdef Entry* entries
    cdef Step* steps
    cdef int32_t* entry_at  # by block of those tables
    cdef uint64_t* marks  # by node and block: the taped moves, modulo 64
    cdef int64_t entry_count, entry_capacity, step_count, step_capacity, taped_size

    def __init__(self, Network network, timing, Tables tables, memory_limit):
        self.network, self.tables, self.arena = network, tables, Arena(memory_limit)
        cdef int moves = network.move_count + 1
        tables.make_room(network.size)
        self.scratch = <Step*>self.arena.need(network.widest + 1, sizeof(Step))
        self.soft_costs = <SoftCost*>self.arena.need(moves, sizeof(SoftCost))
        self.exact_costs = <ExactCost*>self.arena.need(moves, sizeof(ExactCost))
        self.soft.used = <float*>self.arena.need((moves + 1) * LANES, sizeof(float))
        self.soft.ends = self.soft.used + moves * LANES
        self.soft.shares = <float*>self.arena.need((network.widest + 1) * LANES, sizeof(float))
        self.soft.costs, self.exact.costs = self.soft_costs, self.exact_costs
        self.soft.width = self.exact.width = network.width
        self.read_times(timing)

    cdef read_times(self, timing):
        """Soft moments are shares of the horizon. The start's stops come before all others."""
        cdef const double[::1] moments = timing.moments, due = timing.due
        cdef const double[::1] weight = timing.tardiness_cost, late_cost = timing.late_cost
        cdef int64_t count = self.network.horizon + 1 + 2 * LANES, cell, move
        cdef double* exact = <double*>self.arena.need(2 * count, sizeof(double))
        cdef float* soft = <float*>self.arena.need(2 * count, sizeof(float))
        cdef double moment, first = moments[0], least_makespan = timing.least_makespan
        self.time_scale = moments[self.network.horizon] - first or 1
        for cell in range(count):
            exact[count + cell] = moments[min(cell, self.network.horizon)]
            exact[cell] = least_makespan
            if cell >= LANES:
                exact[cell] = max(exact[count + cell - LANES], least_makespan)
            soft[cell] = exact[cell] / self.time_scale
            soft[count + cell] = (exact[count + cell] - first) / self.time_scale
        self.exact.stop_moments, self.exact.moments = exact, exact + count
        self.soft.stop_moments, self.soft.moments = soft, soft + count
        for move in range(due.shape[0]):
            self.exact_costs[move] = ExactCost(
                0, weight[move], due[move], with_slack(due[move]), late_cost[move],
                self.network.moves[move].last_end,
            )
            moment = (self.exact_costs[move].late_after - first) / self.time_scale
            self.soft_costs[move].due = min(max(moment, -1e9), 2)
            self.soft_costs[move].last = self.network.moves[move].last_end

    @property
    def tape_work(self):
        """The steps on the tape, counted as in `Network.work`."""
        return self.step_count + 4 * self.entry_count

    def shortest(self, const double[::1] values, double end_price, Sweep sweep, Control control):
        """The value of the best path, where stopping costs `end_price` for each unit of time."""
        cdef Network network = self.network
        cdef Meter* meter = &control.meter
        cdef int64_t index
        cdef Entry entry
        cdef bint is_new = self.take_tables(sweep, meter)
        self.exact.values, self.exact.end_price = <double*>self.tables.cells, end_price
        with nogil:
            if is_new:
                for index in range(network.move_count):
                    self.exact_costs[index].value = values[index]
                self.close_rows(True)
            while sweep.blocks_left and not poll(meter, 0):
                sweep.blocks_left -= 1
                for index in range(
                    network.first_alive[sweep.blocks_left],
                    network.first_alive[sweep.blocks_left + 1],
                ):
                    entry = network.steps_of(
                        network.nodes + network.alive[index], sweep.blocks_left * network.width,
                        self.scratch,
                    )
                    prefetch(self.exact.values + max(entry.at - LANES, 0))
                    prefetch(self.exact.values + max(entry.at - LANES // 2, 0))
                    self.sweeps.minimize(&self.exact, &entry, self.scratch)
                    meter.spent += 5 * (entry.count + 4)
        return None if sweep.blocks_left else self.exact.values[0]

    def completions(self, const uint8_t[::1] is_split):
        """After `shortest`: the best value still to come, by the last lot's order and end."""
        cdef Network network = self.network
        table = np.empty((network.group_of.shape[0], network.horizon + 1))
        cdef double[:, ::1] out = table
        cdef int order, cell, node
        with nogil:
            for order in range(out.shape[0]):
                node = network.after_order[order]
                if node < 0 or is_split[order]:
                    node = network.after_group[network.group_of[order]]
                for cell in range(out.shape[1]):
                    out[order, cell] = self.exact.values[network.stand_in(node, cell).row + cell]
        return table

    def record(
        self, const double[::1] values, double end_price, double temperature, double trickle,
        bint adds, Sweep sweep, Control control,
    ):
        """Tapes the arcs that carry more than a trickle, and with `adds` those taped before.

        Returns the soft minimum over the whole network. With a trickle of 0 all is taped.
        """
        cdef Network network = self.network
        cdef Meter* meter = &control.meter
        cdef bint fits = True, is_new = self.take_tables(sweep, meter)
        if self.marks == NULL:
            self.marks = <uint64_t*>self.arena.need(network.size // network.width, 8)
        with nogil:
            if is_new:
                if not adds:
                    memset(self.marks, 0, network.size // network.width * 8)
                self.set_soft_costs(&values[0], end_price, temperature)
                self.soft.values = <float*>self.tables.cells
                self.soft.flows = self.soft.values + network.size + LANES
                self.close_rows(False)
                self.entry_count = self.step_count = 0
                memset(self.soft.flows, 0, (network.size + LANES) * sizeof(float))
                self.soft.flows[0] = 1
                meter.spent += network.size // 2
            while sweep.blocks_left and not poll(meter, 0):
                sweep.blocks_left -= 1
                self.soften_block(sweep.blocks_left, meter)
            while fits and sweep.sifted < network.blocks and not poll(meter, 0):
                fits = self.sift_block(sweep.sifted, trickle, meter)
                sweep.sifted += 1
        if fits and sweep.sifted < network.blocks:
            return None
        value = self.soft.values[0] * temperature * LN2
        with nogil:
            fits = fits and self.compact(meter)
        if not fits:
            self.entry_count = self.step_count = 0
            raise MemoryError(f"the bound's paths need more than {self.arena.limit:,} bytes")
        return value

    def replay(
        self, const double[::1] values, double end_price, double temperature, double[::1] used,
        Control control,
    ):
        """The soft minimum over the taped paths, and their expected end. Sets each move's use."""
        cdef Meter* meter = &control.meter
        cdef int64_t move
        self.take_tables(Sweep(), meter)
        with nogil:
            self.set_soft_costs(&values[0], end_price, temperature)
            memset(self.soft.used, 0, (self.network.move_count + 2) * LANES * sizeof(float))
            self.soften_tape(meter)
            memset(self.soft.flows, 0, self.taped_size * sizeof(float))
            self.soft.flows[0] = 1
            self.sweeps.spread(&self.soft, self.entries, self.entry_count, self.steps)
            for move in range(self.network.move_count):
                used[move] = lane_sum(self.soft.used + move * LANES)
            meter.spent += 6 * self.step_count + 24 * self.entry_count
            meter.spent += 8 * self.network.move_count
        return self.soft.values[0] * temperature * LN2, lane_sum(self.soft.ends) * self.time_scale

    def cycles(self, int samples, uint64_t seed, Control control):
        """After `replay`: where random paths repeat an order.

        Returns the orders of each cycle, from the repeated one on and padded with -1, the cell at
        which its first lot ended, and the one at which its repeat began.
        """
        cdef Meter* meter = &control.meter
        cdef int64_t capacity = 50_000, count = 0
        found = np.full((capacity, CYCLE_SIZE), -1, np.int32), *np.empty((2, capacity), np.int32)
        cdef int32_t[:, ::1] orders = found[0]
        cdef int32_t[::1] since = found[1], until = found[2]
        cdef int32_t recent[CYCLE_SIZE]
        cdef int32_t ends[CYCLE_SIZE]
        cdef bint was_main[CYCLE_SIZE]
        cdef const Step* step
        cdef const Move* move
        cdef int at, lane, lots, back, place
        self.take_tables(Sweep(), meter)
        with nogil:
            self.soften_tape(meter)
            while samples and count < capacity:
                samples, at, lots = samples - 1, 0, 0
                while count < capacity:
                    step = self.draw_step(at, &seed, meter)
                    if step == NULL:
                        break
                    lane = max(at % self.network.width - step.wait, 0)
                    at, move = step.head + lane, self.network.moves + step.move
                    if move.order < 0:
                        continue
                    for back in range(1, min(lots, CYCLE_SIZE) + 1):
                        place = (lots - back) % CYCLE_SIZE
                        if move.is_main and was_main[place] and recent[place] == move.order:
                            for place in range(back):
                                orders[count, place] = recent[(lots - back + place) % CYCLE_SIZE]
                            since[count] = ends[(lots - back) % CYCLE_SIZE]
                            until[count] = step.end + lane - move.length
                            count += 1
                            break
                    recent[lots % CYCLE_SIZE], ends[lots % CYCLE_SIZE] = move.order, step.end + lane
                    was_main[lots % CYCLE_SIZE] = move.is_main
                    lots += 1
        return tuple([array[:count] for array in found])

    cdef const Step* draw_step(self, int at, uint64_t* seed, Meter* meter) noexcept nogil:
        """NULL if the path stops."""
        cdef int index = self.entry_at[at // self.network.width], choice
        if index < 0:
            return NULL
        cdef const Entry* entry = self.entries + index
        cdef double left = random_unit(seed)
        self.sweeps.share(&self.soft, entry, self.steps)
        meter.spent += 90 + 6 * entry.count
        for choice in range(entry.count):
            left -= self.soft.shares[choice * LANES + at % self.network.width]
            if left <= 0:
                return self.steps + entry.first + choice
        return NULL

    cdef bint take_tables(self, Sweep sweep, const Meter* meter) except -1:
        """Says whether a sweep starts afresh, as it is new or another has used the tables since."""
        self.sweeps = choose_sweeps(self.tables.vector_bits if meter.avx2 else 0)
        if self.tables.user is sweep:
            return False
        self.tables.make_room(self.network.size)
        self.tables.user = sweep
        sweep.blocks_left, sweep.sifted = self.network.blocks, 0
        return True

    cdef void set_soft_costs(
        self, const double* values, double end_price, double temperature
    ) noexcept nogil:
        cdef double scale = 1 / (temperature * LN2)
        cdef int move
        for move in range(self.network.move_count):
            self.soft_costs[move].value = min(max(values[move] * scale, -HUGE), HUGE)
        for move in range(self.network.lot_count):
            self.soft_costs[move].late_cost = min(self.exact_costs[move].late_cost * scale, HUGE)
            self.soft_costs[move].weight = min(
                self.exact_costs[move].weight * self.time_scale * scale, HUGE
            )
        self.soft.end_price = min(end_price * self.time_scale * scale, HUGE)

    cdef void close_rows(self, bint is_exact) noexcept nogil:
        """Puts a dead end after each row, for the lanes that pass the horizon."""
        cdef const Node* node
        cdef int64_t index, at, end
        for index in range(self.network.node_count):
            node = self.network.nodes + index
            if node.first_cell <= node.last_cell:
                end = node.row + (self.network.last_block(node) + 1) * self.network.width
                for at in range(end, end + LANES):
                    if is_exact:
                        self.exact.values[at] = INFINITY
                    else:
                        self.soft.values[at] = NEVER

    cdef void soften_tape(self, Meter* meter) noexcept nogil:
        """All machines use the same tables, which then stay in the cache."""
        cdef int64_t at
        cdef float* values = <float*>self.tables.cells
        self.soft.values, self.soft.flows = values, values + self.taped_size
        for at in range(self.taped_size):
            values[at] = NEVER
        self.sweeps.soften(&self.soft, self.entries, self.entry_count, self.steps)
        meter.spent += 3 * self.step_count + 15 * self.entry_count + self.taped_size // 8

    cdef void soften_block(self, int block, Meter* meter) noexcept nogil:
        cdef int64_t index
        cdef Entry entry
        for index in range(self.network.first_alive[block], self.network.first_alive[block + 1]):
            entry = self.network.steps_of(
                self.network.nodes + self.network.alive[index], block * self.network.width,
                self.scratch,
            )
            prefetch(self.soft.values + max(entry.at - LANES, 0))
            self.sweeps.soften(&self.soft, &entry, 1, self.scratch)
            meter.spent += 7 * (entry.count + 4)

    cdef bint sift_block(self, int block, float trickle, Meter* meter) noexcept nogil:
        """Says whether the tape fits in memory."""
        cdef int32_t width = self.network.width, at
        cdef int64_t index
        cdef const Node* node
        cdef Entry entry
        for index in range(
            self.network.first_alive[block + 1] - 1, self.network.first_alive[block] - 1, -1
        ):
            node = self.network.nodes + self.network.alive[index]
            at = node.row + block * width
            prefetch(self.soft.flows + at + width)
            meter.spent += 14
            if not (self.marks[at // width] or has_flow(self.soft.flows + at, width)):
                continue
            if not self.make_room(node.arc_count):
                return False
            entry = self.network.steps_of(node, block * width, self.steps + self.step_count)
            meter.spent += 8 * (entry.count + 6)
            entry.first = self.step_count
            entry.count = self.sweeps.sift(
                &self.soft, &entry, self.steps, trickle,
                1 if not trickle else LOT_FLOOR if node.state.kind == READY else 0,
                self.marks + at // width,
            )
            self.entries[self.entry_count] = entry
            self.entry_count += 1
            self.step_count += entry.count
        return True

    cdef bint make_room(self, int64_t steps) noexcept nogil:
        """For one more entry on the tape."""
        cdef int64_t wanted
        cdef void* moved
        if self.entry_count == self.entry_capacity:
            wanted = 2 * self.entry_count + 1024
            moved = self.arena.resize(self.entries, wanted, sizeof(Entry))
            if moved == NULL:
                return False
            self.entries, self.entry_capacity = <Entry*>moved, wanted
        if self.step_count + steps >= self.step_capacity:
            wanted = 2 * (self.step_count + steps) + 4096
            moved = NULL
            if wanted < MAX_SIZE:
                moved = self.arena.resize(self.steps, wanted, sizeof(Step))
            if moved == NULL:
                return False
            self.steps, self.step_capacity = <Step*>moved, wanted
        return True

    cdef bint compact(self, Meter* meter) noexcept nogil:
        """Moves the tape to tables of its own, in which a step's two blocks stay neighbours."""
        cdef int32_t width = self.network.width, slot
        cdef int64_t blocks = self.network.size // width + 1, index, count = 0
        cdef int32_t* slots = <int32_t*>self.tables.cells
        memset(slots, 0, blocks * sizeof(int32_t))
        for index in range(self.entry_count):
            slots[self.entries[index].at // width] = 1
        for index in range(self.step_count):
            slot = self.steps[index].head // width
            slots[slot] = slots[slot + 1] = 1
        for index in range(blocks):
            count += slots[index]
            slots[index] = count - 1
        self.arena.release(self.entry_at)
        self.taped_size = count * width + LANES
        self.entry_at = <int32_t*>self.arena.take(count, sizeof(int32_t))
        if self.entry_at == NULL:
            return False
        memset(self.entry_at, -1, count * sizeof(int32_t))
        for index in range(self.entry_count):
            slot = slots[self.entries[index].at // width]
            self.entries[index].at, self.entry_at[slot] = slot * width, index
        for index in range(self.step_count):
            slot = self.steps[index].head // width
            self.steps[index].head += (slots[slot] - slot) * width
        meter.spent += blocks + 5 * self.step_count
        return True


cdef inline bint has_flow(const float* flows, int64_t width) noexcept nogil:
    cdef int64_t lane
    cdef int found = 0
    for lane in range(width):
        found |= flows[lane] > 0
    return found
