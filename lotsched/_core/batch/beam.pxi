"""Beam search: a pass of the DP, a job at a time, that keeps at most `width` labels in a layer.

A record is a label and its key, which packs the count of jobs by family. The key's hash assigns it
to one of up to 256 buckets. A bucket is the unit of work: it gathers its records from every
bucket's output of the layer before, groups them by key in a table that fits the cache, expands the
groups (moves.pxi), keeps its share of the best children, and writes them sorted by bucket.
Threads share nothing within a layer, and the result does not depend on how many there are.

A backward pass also keeps four bytes a label to trace the plan, and frees those that have no
living descendant whenever they fill their share of the memory.
"""
import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from lotsched._core.batch.bounds cimport Tables
from lotsched._core.batch.data cimport Data, Family, Label, ProblemData, empty_tail
from lotsched._core.batch.tuning cimport CACHED_SUMS, MAX_BUCKETS, MAX_TRACED, MIN_QUOTA
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Barrier, Control, Meter, break_barrier, meet, poll
from lotsched._core.common.hash_table cimport hash_key, same_key


cdef struct Stage:  # a layer as its parents' buckets wrote it
    char* records  # a quota for each writer
    uint32_t* offsets  # [writer][reader], and the writer's total


cdef struct Outcome:  # of one bucket in one layer
    double dropped, least
    Label best


cdef struct Member:
    const Label* record
    int32_t next  # in its group, or -1


cdef struct Trace:  # of one layer; a link is the parent's place * families + the job's family
    uint32_t* links
    int64_t count


cdef class Worker:
    """One thread's scratch space."""

    cdef Arena arena
    cdef Workspace work
    cdef int64_t capacity  # the most records in a bucket that it has room for
    cdef char* block
    cdef Member* members
    cdef int32_t* table
    cdef int32_t* leaders
    cdef uint8_t* readers
    cdef bint short_of_memory

    def __init__(self, int families, int64_t quota, memory_limit):
        self.arena = Arena(memory_limit)
        self.work.quota = quota
        self.work.counts = <int32_t*>self.arena.need(families, sizeof(int32_t))
        self.work.slots = <int32_t*>self.arena.need(families, sizeof(int32_t))
        self.work.choices = <int32_t*>self.arena.need(families + 1, sizeof(int32_t))
        self.work.cached_sums = <CachedSums*>self.arena.need(CACHED_SUMS, sizeof(CachedSums))
        self.work.children = <Child*>self.arena.need(2 * quota, sizeof(Child))
        self.work.ranks = <double*>self.arena.need(2 * quota, sizeof(double))
        self.readers = <uint8_t*>self.arena.need(quota, 1)

    cdef bint reserve(self, int64_t records) noexcept nogil:
        if records <= self.capacity:
            return True
        self.arena.release(self.block)
        self.capacity = max(2 * records, 64)
        self.block = <char*>self.arena.take(self.capacity, 3 * sizeof(Label) + sizeof(Member) + 20)
        self.short_of_memory = self.block == NULL
        if self.short_of_memory:
            return False
        self.work.parents = <Label*>self.block
        self.work.efficient = self.work.parents + self.capacity
        self.members = <Member*>(self.work.efficient + 2 * self.capacity)
        self.leaders = <int32_t*>(self.members + self.capacity)
        self.table = self.leaders + self.capacity
        return True


cdef class BeamSearch:
    """A pass over all the jobs. Call `advance` for narrow layers and `share` for wide ones.

    Once a label has been dropped, those that rank above it can no longer raise the bound. A layer
    keeps them, in the hope of a plan, only to make up `min_width` labels. A `ceiling` counts as
    the rank of a label that was dropped at the start.

    A backward pass has a `sequence` if it found a plan that costs at most `limit`. In either
    direction an infinite `bound` proves that there is no other plan to find.

    With `slack_first`, labels rank by spare time before cost. That is the likeliest way to find a
    plan, but a finite `bound` then means nothing.
    """

    cdef ProblemData problem
    cdef Tables tables
    cdef Arena arena
    cdef list workers
    cdef Barrier barrier
    cdef Rules rules
    cdef bint forwards, short_of_memory
    cdef int buckets, layer
    cdef int64_t quota, min_quota, record_size, traced, trace_limit
    cdef Stage source, target
    cdef int64_t* first_place  # of each bucket in the layer
    cdef Outcome* outcomes
    cdef Trace* traces
    cdef uint32_t* places
    cdef double* surplus
    cdef Label best
    cdef double dropped
    cdef readonly bint finished
    cdef readonly int64_t labels  # in all layers so far

    def __init__(
        self,
        ProblemData problem,
        Tables tables,
        double limit,
        int64_t width,
        int64_t min_width,
        int threads,
        memory_limit,
        bint forwards=False,
        bint slack_first=False,
        double ceiling=INFINITY,
    ):
        cdef const Data* data = &problem.data
        cdef int family
        if width < 1 or width * data.families >> 32 or width >> 30:
            raise MemoryError("a layer cannot hold so many labels")
        if forwards and (tables is None or tables.bounds.after == NULL):
            raise ValueError("a forward pass needs the tables in both directions")
        self.problem, self.tables, self.forwards = problem, tables, forwards
        self.rules = Rules(data, NULL, slack_first, limit, 0)
        if tables is not None:
            self.rules.bounds = &tables.bounds
        self.buckets = max(1, min(<int64_t>MAX_BUCKETS, width // MIN_QUOTA))
        self.quota, self.min_quota = width // self.buckets, min(width, min_width) // self.buckets
        self.record_size = sizeof(Label) + 8 * data.words
        self.dropped, self.best.cost = ceiling, INFINITY

        threads = min(threads, self.buckets)
        scratch = min(memory_limit / 2 / threads, 2**16 + 12 * data.families + 1000 * self.quota)
        if memory_limit > 64 * threads * scratch:
            scratch = memory_limit / 64 / threads
        self.workers = [Worker(data.families, self.quota, scratch) for _ in range(threads)]
        self.arena = Arena(memory_limit - threads * scratch)
        self.source, self.target = self.new_stage(), self.new_stage()
        self.first_place = <int64_t*>self.arena.need(self.buckets + 1, sizeof(int64_t))
        self.outcomes = <Outcome*>self.arena.need(self.buckets, sizeof(Outcome))
        self.traces = <Trace*>self.arena.need(data.jobs, sizeof(Trace))
        self.surplus = <double*>self.arena.need(data.jobs, sizeof(double))
        self.places = <uint32_t*>self.arena.need(width, sizeof(uint32_t))
        self.trace_limit = min(<int64_t>MAX_TRACED, (self.arena.limit - self.arena.used) // 8)

        cdef Label* root = <Label*>self.target.records
        root[0] = empty_tail(data)
        if forwards:
            root.time = 0
        else:
            for family in range(data.families):
                (<uint64_t*>(root + 1))[data.family[family].word] += (
                    <uint64_t>data.family[family].jobs << data.family[family].shift
                )
        for family in range(self.buckets):
            self.target.offsets[family + 1] = 1
        self.open_layer()

    cdef Stage new_stage(self) except *:
        return Stage(
            <char*>self.arena.need(self.buckets * self.quota, self.record_size),
            <uint32_t*>self.arena.need(self.buckets * (self.buckets + 1), sizeof(uint32_t)),
        )

    @property
    def threads(self):
        return len(self.workers)

    @property
    def bound(self):
        """The least rank of a label that was dropped or is still open."""
        return self.surplus[self.layer - 1] if self.layer else -INFINITY

    @property
    def sequence(self):
        if self.best.cost == INFINITY:
            return None
        cdef uint32_t n = self.rules.data.families, link = self.best.link + self.best.family
        cdef int position, jobs = self.rules.data.jobs
        sequence = np.empty(jobs, np.int32)
        cdef int32_t[::1] families = sequence
        for position in range(jobs):
            families[position] = link % n
            link = self.traces[jobs - 1 - position].links[link // n]
        return sequence

    def advance(self, int64_t most, Control control):
        """Does layers on this thread until the end, a limit, or one of more than `most` labels."""
        cdef Worker worker = self.workers[0]
        with nogil:
            while not self.finished and self.first_place[self.buckets] <= most:
                if not self.expand_buckets(worker, 0, 1, &control.meter) or not self.close_layer():
                    break
        self.check_memory()

    def share(self, int thread, int64_t fewest, Control control):
        """Does one thread's buckets of each layer, down to one of fewer than `fewest` labels.

        All `threads` must be in here at once. False if one was stopped; then only `advance` works.
        """
        cdef Worker worker = self.workers[thread]
        cdef Meter* meter = &control.meter
        cdef int threads = len(self.workers)
        cdef bint stopped = False
        with nogil:
            while not stopped and not self.finished and self.first_place[self.buckets] >= fewest:
                if not self.expand_buckets(worker, thread, threads, meter):
                    break_barrier(&self.barrier)
                    stopped = True
                elif meet(&self.barrier, threads, meter):
                    stopped = True
                else:
                    if thread == 0:
                        self.close_layer()
                    stopped = meet(&self.barrier, threads, meter)
        return not stopped

    def check_memory(self):
        cdef Worker worker
        for worker in self.workers:
            self.short_of_memory |= worker.short_of_memory
        if self.short_of_memory:
            raise MemoryError(f"its labels need more than {self.arena.limit:,} bytes")

    def publish(self):
        """Hands the surplus of a finished forward pass to the tables."""
        cdef int layer, jobs = self.rules.data.jobs
        if self.tables.bounds.surplus == NULL:
            self.tables.bounds.surplus = <double*>self.tables.arena.need(jobs, sizeof(double))
        for layer in range(jobs):
            self.tables.bounds.surplus[layer] = (
                self.surplus[layer] if layer < self.layer else self.dropped
            ) - 2 * self.tables.bounds.margin

    cdef bint expand_buckets(self, Worker worker, int first, int step, Meter* meter) noexcept nogil:
        cdef Workspace* work = &worker.work
        cdef int bucket = first
        cdef int64_t group, groups, count
        cdef int32_t member
        work.rules = self.rules
        while bucket < self.buckets:
            count = self.first_place[bucket + 1] - self.first_place[bucket]
            if not worker.reserve(count) or poll(meter, 20 + 2 * self.buckets + 30 * count):
                return False
            groups = self.gather(worker, bucket, count) if count else 0
            work.child_count, work.dropped, work.best.cost = 0, INFINITY, INFINITY
            work.cutoff = INFINITY if self.min_quota else self.dropped
            for group in range(groups):
                member = worker.leaders[group]
                work.key = <const uint64_t*>(worker.members[member].record + 1)
                work.group, work.parent_count, work.steps = work.group + 1, 0, 0
                while member >= 0:
                    work.parents[work.parent_count] = worker.members[member].record[0]
                    work.parents[work.parent_count].link = <uint32_t>(
                        (self.first_place[bucket] + member) * self.rules.data.families
                    )
                    work.parent_count += 1
                    member = worker.members[member].next
                if self.forwards:
                    expand_forwards(work)
                else:
                    expand_backwards(work)
                if poll(meter, work.steps):
                    return False
            self.select(work, self.outcomes + bucket)
            self.scatter(worker, bucket)
            bucket += step
        return True

    cdef int64_t gather(self, Worker worker, int bucket, int64_t count) noexcept nogil:
        """Chains the bucket's records by key, notes their links, and counts the groups.

        The shared hash table would copy every key. This one holds four-byte indices to records
        that stay where they are, and so fits the cache.
        """
        cdef int words = self.rules.data.words, writer
        cdef int64_t size = 4, groups = 0
        cdef int32_t member = 0, leader
        cdef uint32_t at
        cdef uint64_t probe
        cdef const uint32_t* offsets
        cdef const Label* record
        cdef const uint64_t* key
        cdef uint32_t* links = self.traces[self.layer].links
        while size < 2 * count:
            size *= 2
        memset(worker.table, 255, size * sizeof(int32_t))
        for writer in range(self.buckets):
            offsets = self.source.offsets + writer * (self.buckets + 1) + bucket
            for at in range(offsets[0], offsets[1]):
                record = <Label*>(
                    self.source.records + (writer * self.quota + at) * self.record_size
                )
                key = <const uint64_t*>(record + 1)
                if links != NULL:
                    links[self.first_place[bucket] + member] = record.link + record.family
                probe = hash_key(key, words) >> 24
                while True:
                    probe &= size - 1
                    leader = worker.table[probe]
                    if leader < 0 or same_key(
                        key, <const uint64_t*>(worker.members[leader].record + 1), words
                    ):
                        break
                    probe += 1
                if leader < 0:
                    worker.members[member] = Member(record, -1)
                    worker.table[probe] = worker.leaders[groups] = member
                    groups += 1
                else:
                    worker.members[member] = Member(record, worker.members[leader].next)
                    worker.members[leader].next = member
                member += 1
        return groups

    cdef void select(self, Workspace* work, Outcome* outcome) noexcept nogil:
        cdef int64_t at, useful = 0
        cdef double least = INFINITY
        for at in range(work.child_count):
            useful += work.children[at].rank < self.dropped
            least = min(least, work.children[at].rank)
        keep_best(work, min(self.quota, max(useful, self.min_quota)))
        outcome.dropped, outcome.least, outcome.best = work.dropped, least, work.best

    cdef void scatter(self, Worker worker, int bucket) noexcept nogil:
        """Writes the children with their own keys, sorted by the bucket that will read them."""
        cdef const Workspace* work = &worker.work
        cdef const Data* data = self.rules.data
        cdef uint32_t* offsets = self.target.offsets + bucket * (self.buckets + 1)
        cdef char* records = self.target.records + bucket * self.quota * self.record_size
        cdef uint32_t[MAX_BUCKETS] cursor
        cdef Label* record
        cdef int64_t at
        cdef int reader
        memset(offsets, 0, (self.buckets + 1) * sizeof(uint32_t))
        for at in range(work.child_count):
            reader = 0
            if self.buckets > 1:
                self.write_key(<uint64_t*>records, work.children + at)
                reader = (hash_key(<uint64_t*>records, data.words) >> 48) * self.buckets >> 16
            worker.readers[at] = reader
            offsets[reader + 1] += 1
        for reader in range(self.buckets):
            cursor[reader] = offsets[reader]
            offsets[reader + 1] += offsets[reader]
        for at in range(work.child_count):
            record = <Label*>(records + cursor[worker.readers[at]] * self.record_size)
            cursor[worker.readers[at]] += 1
            record[0] = work.children[at].label
            self.write_key(<uint64_t*>(record + 1), work.children + at)

    cdef inline void write_key(self, uint64_t* key, const Child* child) noexcept nogil:
        cdef const Family* field = self.rules.data.family + child.label.family
        cdef uint64_t unit = <uint64_t>1 << field.shift
        cdef int word
        if not self.forwards:
            unit = 0 - unit
        for word in range(self.rules.data.words):
            key[word] = child.key[word] + (unit if word == field.word else 0)

    cdef bint close_layer(self) noexcept nogil:
        cdef double least = INFINITY
        cdef int bucket
        for bucket in range(self.buckets):
            self.dropped = min(self.dropped, self.outcomes[bucket].dropped)
            least = min(least, self.outcomes[bucket].least)
            if self.outcomes[bucket].best.cost < self.best.cost:
                self.best = self.outcomes[bucket].best
        self.surplus[self.layer] = min(least, self.dropped)
        self.layer += 1
        self.finished = self.layer == self.rules.data.jobs or least == INFINITY
        return self.finished or self.open_layer()

    cdef bint open_layer(self) noexcept nogil:
        cdef int bucket, writer
        cdef const uint32_t* offsets
        self.source, self.target = self.target, self.source
        memset(self.first_place, 0, (self.buckets + 1) * sizeof(int64_t))
        for writer in range(self.buckets):
            offsets = self.source.offsets + writer * (self.buckets + 1)
            for bucket in range(self.buckets + 1):
                self.first_place[bucket] += offsets[bucket]
        cdef int64_t count = self.first_place[self.buckets]
        self.labels += count
        self.rules.jobs_before = self.rules.data.jobs - 1 - self.layer
        if self.forwards:
            return True
        if self.traced + count > self.trace_limit and self.layer:
            self.free_dead_links()
        self.traces[self.layer] = Trace(<uint32_t*>self.arena.take(count, sizeof(uint32_t)), count)
        self.traced += count
        self.short_of_memory = self.finished = self.traces[self.layer].links == NULL
        return not self.short_of_memory

    cdef void free_dead_links(self) noexcept nogil:
        """Keeps the last layer done and its ancestors, and renumbers these."""
        cdef uint32_t n = self.rules.data.families, kept
        cdef Trace* children
        cdef Trace* parents
        cdef void* smaller
        cdef int64_t at
        cdef int layer
        for layer in reversed(range(1, self.layer)):
            children, parents = self.traces + layer, self.traces + layer - 1
            memset(self.places, 0, parents.count * sizeof(uint32_t))
            for at in range(children.count):
                self.places[children.links[at] // n] = 1
            kept = 0
            for at in range(parents.count):
                if self.places[at]:
                    parents.links[kept], self.places[at] = parents.links[at], kept
                    kept += 1
            if kept == parents.count:
                continue
            for at in range(children.count):
                children.links[at] = (
                    self.places[children.links[at] // n] * n + children.links[at] % n
                )
            smaller = self.arena.resize(parents.links, kept, sizeof(uint32_t))
            if smaller != NULL:
                parents.links = <uint32_t*>smaller
            self.traced -= parents.count - kept
            parents.count = kept
        self.trace_limit = max(self.trace_limit, self.traced + self.traced // 4)
