"""The branch and bound of Jordan and Drexl: depth first, from the last job to the first.

A node is a sequence of families, with a label for each efficient size of its first block (see
data.pyx). A label is dropped if

    the jobs left, with one setup a family, do not fit before its start;
    its cost, one setup a family and group, and the holding that is certain exceed the limit; or
    a remembered label of the same jobs dominates it.

Labels are remembered in a chained hash table by the counts of jobs left. When that is full the
search goes on without adding to it, so time is exponential but memory is whatever is allowed.
"""
import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.batch.data cimport (
    Data,
    Family,
    Label,
    ProblemData,
    Setup,
    Slot,
    backlog_cost,
    dominates,
    empty_tail,
    extend,
    groups_cost,
    keep_if_efficient,
    must_continue,
    rounded_down,
    setups_into,
)
from lotsched._core.batch.tuning cimport MAX_REMEMBERED
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.hash_table cimport (
    Cursor,
    HashTable,
    add_value,
    cursor_at,
    entry_size_for,
    next_value,
    open_table,
)


cdef enum:
    LABEL_BYTES = 28  # all but the link, whose place the hash table uses for its own


cdef struct Node:
    int64_t first, labels  # its labels on the stack
    int64_t need  # the least time that the jobs left take
    int32_t children, tried


@cython.final
cdef class Tree:
    """A search that can be resumed. `sequence` is the last plan that it found."""

    cdef ProblemData problem
    cdef Arena arena
    cdef const Data* data
    cdef Node* nodes
    cdef Label* stack
    cdef int64_t stack_size
    cdef int32_t* order  # by depth: the children to try
    cdef double* scores
    cdef int32_t* left
    cdef int32_t* path
    cdef uint64_t* key
    cdef Setup* detours  # [a][b]: the most that entering a takes and costs beyond entering b
    cdef HashTable memory
    cdef int depth, prepared
    cdef bint short_of_memory
    cdef readonly bint finished
    cdef readonly object sequence

    def __init__(self, ProblemData problem, memory_limit):
        cdef const Data* data = &problem.data
        cdef int64_t n = data.families
        cdef int family
        cdef double states = 4 * n
        self.problem, self.data, self.arena = problem, data, Arena(memory_limit)
        self.nodes = <Node*>self.arena.need(data.jobs + 1, sizeof(Node))
        self.stack_size = 2 * data.jobs + 8
        self.stack = <Label*>self.arena.need(self.stack_size, sizeof(Label))
        self.order = <int32_t*>self.arena.need(data.jobs * n, sizeof(int32_t))
        self.scores = <double*>self.arena.need(n, sizeof(double))
        self.left = <int32_t*>self.arena.need(n, sizeof(int32_t))
        self.path = <int32_t*>self.arena.need(data.jobs, sizeof(int32_t))
        self.key = <uint64_t*>self.arena.need(data.words, sizeof(uint64_t))
        self.detours = <Setup*>self.arena.need(n * n, sizeof(Setup))
        self.stack[0], self.nodes[0] = empty_tail(data), Node(0, 1, 0, -1, 0)
        for family in range(n):
            self.move(family, data.family[family].jobs)
            self.nodes[0].need += self.last_job(family).need
            states = min(states * (self.left[family] + 1), <double>MAX_REMEMBERED)
        cdef int64_t entry_size = entry_size_for(data.words, LABEL_BYTES)
        cdef double room = 0.75 * (self.arena.limit - self.arena.used) / (entry_size + 2)
        cdef int64_t capacity = <int64_t>min(states, room)
        if not open_table(&self.memory, self.arena, data.words, LABEL_BYTES, capacity, 2):
            raise MemoryError(f"it needs more than {self.arena.limit:,} bytes")

    def advance(self, double limit, Control control):
        """Searches until it has a plan that costs at most `limit`, and says whether it has."""
        cdef bint found
        with nogil:
            found = self.prepare(&control.meter) and self.search(limit, &control.meter)
        if self.short_of_memory:
            raise MemoryError(f"it needs more than {self.arena.limit:,} bytes")
        if found:
            self.sequence = np.array([self.path[at] for at in range(self.data.jobs)], np.int32)
        return found

    cdef bint prepare(self, Meter* meter) noexcept nogil:
        """Fills `detours`, which stand in for the paper's triangle inequality."""
        cdef int64_t n = self.data.families
        cdef int other, before
        cdef const Setup* into = NULL
        cdef const Setup* into_other
        cdef Setup* detour
        while self.prepared < n:
            if poll(meter, n * n):
                return False
            into = setups_into(self.data, self.prepared)
            for other in range(n):
                into_other = setups_into(self.data, other)
                detour = self.detours + self.prepared * n + other
                for before in range(n + 1):
                    detour.time = max(detour.time, into[before].time - into_other[before].time)
                    detour.cost = max(detour.cost, into[before].cost - into_other[before].cost)
            self.prepared += 1
        return True

    cdef bint search(self, double limit, Meter* meter) noexcept nogil:
        cdef const Data* data = self.data
        cdef Node* node
        cdef int family
        while not self.finished and not poll(meter, 40 + 6 * data.families):
            node = self.nodes + self.depth
            if node.children < 0:
                self.order_children(node)
            if node.tried == node.children:
                self.finished = self.depth == 0
                if self.depth:
                    self.depth -= 1
                    self.move(self.path[data.jobs - 1 - self.depth], 1)
                continue
            if not self.reserve(node.first + 3 * node.labels):
                return False
            family = self.order[<int64_t>self.depth * data.families + node.tried]
            node.tried += 1
            self.path[data.jobs - 1 - self.depth] = family
            self.branch(node, family, limit, meter)
            if node[1].labels and self.depth + 1 < data.jobs:
                self.depth += 1
                continue
            self.move(family, 1)
            if node[1].labels:
                return True
        return False

    cdef void order_children(self, Node* node) noexcept nogil:
        """Lists the families whose last job fits, those that can end latest first."""
        cdef const Data* data = self.data
        cdef int32_t* order = self.order + <int64_t>self.depth * data.families
        cdef const Label* tail = self.stack + node.first
        cdef const Setup* setups = setups_into(data, tail.family)
        cdef int family, place
        cdef int64_t at
        cdef double score
        cdef bint forced = True
        for at in range(node.labels):
            forced = forced and must_continue(data, tail + at, self.left)
        node.children = 0
        for family in range(data.families):
            if not self.left[family] or self.last_job(family).deadline < node.need:
                continue
            if forced and family != tail.family:
                continue
            score = min(self.last_job(family).deadline, tail.time - setups[family].time)
            score += 1 / (2 + setups[family].cost)  # breaks ties by cost
            place = node.children  # few enough to insert as they come
            while place and self.scores[place - 1] < score:
                self.scores[place], order[place] = self.scores[place - 1], order[place - 1]
                place -= 1
            self.scores[place], order[place] = score, family
            node.children += 1

    cdef void branch(self, Node* node, int family, double limit, Meter* meter) noexcept nogil:
        """Schedules the family's last job, and leaves the surviving labels in the next node."""
        cdef const Data* data = self.data
        cdef const Slot* job = self.last_job(family)
        cdef Node* child = node + 1
        cdef Label* labels = self.stack + node.first + node.labels
        cdef Label[2] ways
        cdef int64_t at, count = 0
        cdef int way
        for at in range(node.first, node.first + node.labels):
            for way in range(extend(data, self.stack + at, family, job, ways)):
                if ways[way].time + job.duration >= node.need:
                    count = keep_if_efficient(data, labels, count, ways + way)
        cdef double entries = groups_cost(data, self.key)
        self.move(family, -1)
        child[0] = Node(node.first + node.labels, 0, node.need - job.need + (job - 1).need, -1, 0)
        for at in range(count):
            if self.bound(labels + at, entries) > limit:
                continue
            if self.depth + 1 == data.jobs or self.remember(labels + at, meter):
                labels[child.labels] = labels[at]
                child.labels += 1

    cdef double bound(self, const Label* tail, double entries) noexcept nogil:
        cdef const Data* data = self.data
        cdef const Setup* initial = setups_into(data, tail.family) + data.families
        cdef double total = tail.cost
        cdef int family
        if self.depth + 1 == data.jobs:
            return total + initial.cost if tail.time >= initial.time else INFINITY
        for family in range(data.families):
            if self.left[family] or family == tail.family:
                total += data.family[family].entry_cost
                total += backlog_cost(data, family, self.left[family], tail.time)
        return rounded_down(total + entries)

    cdef bint remember(self, const Label* tail, Meter* meter) noexcept nogil:
        """Says whether the label is undominated, and then stores it if there is room."""
        cdef Cursor cursor = cursor_at(&self.memory, self.key)
        cdef Label* known
        cdef void* target = NULL
        cdef bint dominated = False
        self.memory.probes = 0
        while not dominated and next_value(&self.memory, &cursor):
            known = <Label*>cursor.value
            dominated = self.replaces(known, tail)
            if not dominated and known.family == tail.family and dominates(self.data, tail, known):
                target = known
        meter.spent += 20 * self.memory.probes
        if dominated:
            return False
        if target == NULL:
            target = add_value(&self.memory, &cursor)
        if target != NULL:
            memcpy(target, tail, LABEL_BYTES)
        return True

    cdef inline bint replaces(self, const Label* a, const Label* b) noexcept nogil:
        """The paper's two dominance rules: for the same first family, and for different ones."""
        cdef const Data* data = self.data
        if a.family == b.family:
            return dominates(data, a, b)
        cdef const Setup* extra = self.detours + <int64_t>a.family * data.families + b.family
        if data.resets:
            extra = setups_into(data, a.family) + data.families
        return a.time - extra.time >= b.time and a.cost + extra.cost <= b.cost

    cdef inline const Slot* last_job(self, int family) noexcept nogil:
        return self.data.slot + self.data.family[family].first + self.left[family]

    cdef inline void move(self, int family, int jobs) noexcept nogil:
        """Adds to the jobs that a family has left."""
        cdef const Family* field = self.data.family + family
        self.left[family] += jobs
        self.key[field.word] += <uint64_t><int64_t>jobs << field.shift

    cdef bint reserve(self, int64_t labels) noexcept nogil:
        cdef void* larger
        if labels > self.stack_size:
            larger = self.arena.resize(self.stack, 2 * labels, sizeof(Label))
            self.short_of_memory = larger == NULL
            if self.short_of_memory:
                return False
            self.stack, self.stack_size = <Label*>larger, 2 * labels
        return True
