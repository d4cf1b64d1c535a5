# One machine's network: the nodes that its memory gives rise to, and the arcs between them.
#
#   AFTER(group, memory) --setup--> READY(group, memory) --lot--> AFTER(group, memory)
#   AFTER(group, memory) --> FAR(group) --setup--> [HUB --setup-->] READY(group, nothing)
#
# A memory is a set of orders whose main lots may not come next. A node exists only while all of its
# orders are remembered; at other times an arc leads to a stand-in that remembers less.
cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.hash_table cimport HashTable, close_table, find_or_add, open_table


cdef enum:  # within a block, a node depends only on those of earlier kinds
    READY, HUB, FAR, AFTER, KINDS

cdef enum:
    MEMORY_SIZE = 8
    MAX_SIZE = 1 << 30  # of the tables that steps index with 32 bits


cdef struct State:  # a key of three words
    int32_t kind, group
    uint16_t memory[MEMORY_SIZE]  # orders plus 1, rising; then zeros


cdef struct Node:
    State state
    int32_t first_cell, last_cell  # at which it may be entered
    int32_t earlier, later  # its stand-ins
    int32_t row  # its value at a cell is at row + cell
    int32_t first_arc, arc_count


cdef struct Arc:
    int32_t move, head
    int32_t first_cell, last_cell, row  # of the head


cdef struct Move:  # a lot, a setup, or the step from AFTER to FAR; all in cells
    int32_t length, release, last_end
    int32_t last_on_time  # the last end that costs no lateness
    int32_t order  # -1 unless it is a lot
    bint is_main
    bint is_unbroken  # whether it must lie within one stretch of working time


@cython.final
cdef class Network:
    """The moves are the lots, by group, and then the setups, by source.

    After the groups, the start is a source, and the hub is both a source and a target.
    `lotsched.orders.bounds` describes the arrays.
    """

    cdef Arena arena
    cdef const int64_t[::1] first_lot, first_setup, target, next_break, since, until
    cdef const int64_t[:, ::1] kept_through
    cdef const uint8_t[::1] carries
    cdef const int64_t[::1] group_of
    cdef Move* moves
    cdef Node* nodes
    cdef Arc* arcs
    cdef int32_t* alive  # the nodes of each block, by kind
    cdef int64_t* first_alive
    cdef int32_t* after_group  # the node after any lot of a group
    cdef int32_t* after_order  # the node after an order's main lot, or -1
    cdef HashTable known
    cdef int64_t node_capacity, arc_count, arc_capacity
    cdef int lot_count, groups, blocks, widest
    cdef bint is_full
    cdef readonly int move_count, horizon, width
    cdef readonly int64_t node_count
    cdef readonly int64_t size  # of a table by node and cell
    cdef readonly int64_t work  # the steps of all nodes in all blocks

    def __init__(self, timing, memory, carries, Control control, memory_limit):
        self.arena, self.carries = Arena(memory_limit), carries
        self.since, self.until, self.kept_through = memory.since, memory.until, memory.kept_through
        self.first_lot, self.first_setup = timing.first_lot, timing.first_setup
        self.target, self.group_of, self.next_break = timing.target, timing.group, timing.next_break
        self.horizon, self.width = timing.horizon, timing.width
        self.groups, self.blocks = self.first_lot.shape[0] - 1, (self.horizon + 1) // self.width
        self.lot_count = self.first_lot[self.groups]
        self.read_moves(timing)
        self.after_group = <int32_t*>self.arena.need(self.groups, sizeof(int32_t))
        self.after_order = <int32_t*>self.arena.need(self.since.shape[0], sizeof(int32_t))
        self.first_alive = <int64_t*>self.arena.need(self.blocks + 2, sizeof(int64_t))
        cdef Meter* meter = &control.meter
        with nogil:
            if self.connect(meter):
                self.lay_out(meter)
        if self.is_full:
            raise MemoryError(f"the bound's network needs more than {self.arena.limit:,} bytes")

    @property
    def bytes(self):
        return self.arena.used

    cdef read_moves(self, timing):
        cdef const int64_t[::1] length = timing.length, release = timing.release
        cdef const int64_t[::1] last_end = timing.last_end, last_on_time = timing.last_on_time
        cdef const int64_t[::1] order = timing.order
        cdef const uint8_t[::1] is_main = timing.is_main, is_unbroken = timing.is_unbroken
        cdef int move
        self.move_count = length.shape[0]
        self.moves = <Move*>self.arena.need(self.move_count + 1, sizeof(Move))
        for move in range(self.move_count):
            self.moves[move] = Move(
                length[move], release[move], last_end[move], last_on_time[move], order[move],
                is_main[move], is_unbroken[move],
            )
        self.moves[self.move_count] = Move(0, 0, self.horizon, MAX_SIZE, -1, False, False)

    cdef bint connect(self, Meter* meter) noexcept nogil:
        """Finds all nodes and arcs. Node 0 is the start."""
        cdef State state
        cdef int group, move
        cdef int64_t node = 0
        if not open_table(&self.known, self.arena, sizeof(State) // 8, sizeof(int32_t), 256, 1):
            self.is_full = True
            return False
        self.find(blank(AFTER, self.groups))
        for group in range(self.groups):
            self.after_group[group] = self.find(blank(AFTER, group))
        memset(self.after_order, -1, self.since.shape[0] * sizeof(int32_t))
        for group in range(self.groups):
            for move in range(self.first_lot[group], self.first_lot[group + 1]):
                if self.moves[move].is_main:
                    state = self.after_lot(blank(READY, group), move, 0)
                    self.after_order[self.moves[move].order] = self.find(state)
        while node < self.node_count and not self.is_full:
            self.expand(node)
            if poll(meter, 100 + 45 * self.nodes[node].arc_count):
                return False
            node += 1
        close_table(&self.known, self.arena)
        return not self.is_full

    cdef void expand(self, int64_t index) noexcept nogil:
        cdef Node node = self.nodes[index]  # a copy, as the nodes may move
        cdef State state = node.state
        cdef int place, order, move, target, newest = -1, oldest = -1
        cdef int source = self.groups + 1 if state.kind == HUB else state.group
        node.first_cell, node.last_cell = 0, 0 if source == self.groups else self.horizon
        for place in range(memory_size(&state)):
            order = state.memory[place] - 1
            if self.since[order] > node.first_cell:
                node.first_cell, newest = self.since[order], place
            if self.until[order] < node.last_cell:
                node.last_cell, oldest = self.until[order], place
        if newest >= 0:
            node.earlier = self.find(without(state, newest))
        if oldest >= 0:
            node.later = self.find(without(state, oldest))
        node.first_arc = self.arc_count
        if node.first_cell > node.last_cell:
            pass
        elif state.kind == READY:
            for move in range(self.first_lot[source], self.first_lot[source + 1]):
                if self.may_run(&node, move):
                    self.add_arc(move, self.after_lot(state, move, node.first_cell))
        else:
            for move in range(self.first_setup[source], self.first_setup[source + 1]):
                target = self.target[move]
                if self.carries[move] == (state.kind == AFTER):
                    self.add_arc(
                        self.lot_count + move,
                        blank(HUB, 0) if target > self.groups
                        else self.after_setup(state, target, node.first_cell),
                    )
            if state.kind == AFTER:
                self.add_arc(self.move_count, blank(FAR, source))
        node.arc_count = self.arc_count - node.first_arc
        self.nodes[index] = node

    cdef bint may_run(self, const Node* node, int move) noexcept nogil:
        cdef const Move* lot = self.moves + move
        cdef int place
        for place in range(memory_size(&node.state)):
            if lot.is_main and node.state.memory[place] == lot.order + 1:
                return False
        return max(node.first_cell, lot.release) + lot.length <= lot.last_end

    cdef State after_lot(self, State state, int move, int earliest) noexcept nogil:
        cdef State after = blank(AFTER, state.group)
        cdef int order = self.moves[move].order, place, other, count = 0
        cdef bint is_main = self.moves[move].is_main
        earliest = max(earliest, self.moves[move].release) + self.moves[move].length
        for place in range(memory_size(&state)):
            other = state.memory[place] - 1
            if self.until[other] >= earliest and (not is_main or self.is_kept(other, order)):
                after.memory[count] = other + 1
                count += 1
        if is_main and self.until[order] >= max(earliest, self.since[order]):
            place = min(count, MEMORY_SIZE - 1)
            while place and after.memory[place - 1] > order + 1:
                after.memory[place] = after.memory[place - 1]
                place -= 1
            after.memory[place] = order + 1
        return after

    cdef State after_setup(self, State state, int group, int earliest) noexcept nogil:
        cdef State ready = blank(READY, group)
        cdef int place, order, count = 0
        for place in range(memory_size(&state)):
            order = state.memory[place] - 1
            if self.until[order] >= earliest and self.is_kept_in(order, group):
                ready.memory[count] = order + 1
                count += 1
        return ready

    cdef bint is_kept(self, int order, int through) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(self.kept_through.shape[1]):
            if self.kept_through[order, place] == through:
                return True
        return False

    cdef bint is_kept_in(self, int order, int group) noexcept nogil:
        cdef Py_ssize_t place
        for place in range(self.kept_through.shape[1]):
            if self.kept_through[order, place] < 0:
                break
            if self.group_of[self.kept_through[order, place]] == group:
                return True
        return self.group_of[order] == group

    cdef int32_t find(self, State state) noexcept nogil:
        """A state's node, which is added if it is new."""
        cdef int32_t* number = <int32_t*>find_or_add(&self.known, self.arena, <uint64_t*>&state)
        if number == NULL or not self.make_room(
            <void**>&self.nodes, self.node_count, &self.node_capacity, sizeof(Node)
        ):
            self.is_full = True
            return 0
        if not number[0]:
            self.nodes[self.node_count].state = state
            self.node_count += 1
            number[0] = self.node_count
        return number[0] - 1

    cdef void add_arc(self, int move, State head) noexcept nogil:
        if self.make_room(<void**>&self.arcs, self.arc_count, &self.arc_capacity, sizeof(Arc)):
            self.arcs[self.arc_count] = Arc(move, self.find(head), 0, 0, 0)
            self.arc_count += 1

    cdef bint make_room(
        self, void** items, int64_t count, int64_t* capacity, int64_t size
    ) noexcept nogil:
        cdef void* moved
        if count == capacity[0]:
            moved = self.arena.resize(items[0], 2 * count + 64, size) if count < MAX_SIZE else NULL
            if moved == NULL:
                self.is_full = True
                return False
            items[0], capacity[0] = moved, 2 * count + 64
        return True

    cdef void lay_out(self, Meter* meter) noexcept nogil:
        """Gives each node a row, with a dead end after it, and lists the nodes of each block."""
        cdef int64_t index, block, first, last, padding = (LANES + self.width - 1) // self.width
        cdef Node* node
        cdef Arc* arc
        cdef int kind
        for index in range(self.node_count):
            node = self.nodes + index
            if node.first_cell <= node.last_cell and not self.is_full:
                first, last = node.first_cell // self.width, self.last_block(node)
                node.row = self.size - first * self.width
                self.size += (last + 1 - first + padding) * self.width
                self.work += (last + 1 - first) * (node.arc_count + 4)
                self.widest = max(self.widest, node.arc_count)
                self.is_full = self.size > MAX_SIZE
                for block in range(first, last + 1):
                    self.first_alive[block + 2] += 1
        for block in range(self.blocks):
            self.first_alive[block + 2] += self.first_alive[block + 1]
        self.alive = <int32_t*>self.arena.take(self.first_alive[self.blocks + 1], sizeof(int32_t))
        if self.is_full or self.alive == NULL:
            self.is_full = True
            return
        for kind in range(KINDS):
            for index in range(self.node_count):
                node = self.nodes + index
                if node.state.kind == kind and node.first_cell <= node.last_cell:
                    for block in range(node.first_cell // self.width, self.last_block(node) + 1):
                        self.alive[self.first_alive[block + 1]] = index
                        self.first_alive[block + 1] += 1
        for index in range(self.arc_count):
            arc = self.arcs + index
            node = self.nodes + arc.head
            arc.first_cell, arc.last_cell, arc.row = node.first_cell, node.last_cell, node.row
        meter.spent += 4 * self.first_alive[self.blocks] + 5 * self.arc_count

    cdef inline int last_block(self, const Node* node) noexcept nogil:
        """A step that enters at the last cell reads a block's width of cells from there."""
        return min((node.last_cell + self.width - 1) // self.width, self.blocks - 1)

    cdef inline const Node* stand_in(self, int32_t index, int cell) noexcept nogil:
        cdef const Node* node = self.nodes + index
        while not node.first_cell <= cell <= node.last_cell:
            node = self.nodes + (node.later if cell > node.last_cell else node.earlier)
        return node

    cdef inline Entry steps_of(self, const Node* node, int cell, Step* steps) noexcept nogil:
        """Lists a node's steps for the block that starts at a cell."""
        cdef const Arc* arc = self.arcs + node.first_arc
        cdef const Arc* last = arc + node.arc_count
        cdef const Move* move
        cdef int count = 0, start, end, row, stop = -1
        while arc < last:
            move = self.moves + arc.move
            start = max(cell, move.release)
            if move.is_unbroken and start + move.length > self.next_break[start]:
                start = self.next_break[start]
            end = start + move.length
            if end <= move.last_end:
                row = arc.row
                if not arc.first_cell <= end <= arc.last_cell:
                    row = self.stand_in(arc.head, end).row
                steps[count] = Step(
                    row + end, arc.move, end, min(start - cell, LANES),
                    end + LANES > move.last_on_time,
                )
                count += 1
            arc += 1
        if node.state.kind == AFTER:
            stop = 0 if node == self.nodes else LANES + cell
        return Entry(node.row + cell, 0, count, stop)


cdef inline State blank(int kind, int group) noexcept nogil:
    cdef State state
    memset(&state, 0, sizeof(State))
    state.kind, state.group = kind, group
    return state


cdef inline int memory_size(const State* state) noexcept nogil:
    cdef int count = 0
    while count < MEMORY_SIZE and state.memory[count]:
        count += 1
    return count


cdef inline State without(State state, int place) noexcept nogil:
    cdef int later
    for later in range(place + 1, MEMORY_SIZE):
        state.memory[later - 1] = state.memory[later]
    state.memory[MEMORY_SIZE - 1] = 0
    return state
