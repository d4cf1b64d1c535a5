"""A batch problem as the searches see it, and the timetable of a given sequence.

Schedules grow backwards. A tail is a label (latest start, cost, weight of its first block). A job
of family g with duration p, deadline d and weight w goes before a tail of family i as

    end   = min(d, start - setup_time[g][i])
    cost' = cost + setup_cost[g][i] + w (d - end) + weight (start - setup_time[g][i] - end)

where the last term pulls the first block up to the job. If idling keeps the setup the weight is 0
and that is all. If it resets, the job may instead end a block of its own, ahead of i's initial
setup. Keeping the efficient labels at each position is the block recursion of Jordan and Drexl.

Times are whole. The caller has checked that all the jobs and setups in `need` fit the horizon,
which is below 2**53, so no sum of times overflows.
"""
import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memset

from lotsched._core.batch.tuning cimport MAX_GROUPS
from lotsched._core.common.arena cimport Arena


cdef class ProblemData:
    """Jobs come by family, in running order. Matrices are [from][to], the idle machine last."""

    def __init__(
        self,
        const int64_t[::1] counts,
        const int64_t[::1] deadline,
        const int64_t[::1] duration,
        const double[::1] weight,
        const int64_t[:, ::1] setup_time,
        const double[:, ::1] setup_cost,
        bint resets,
        bint regenerative,
    ):
        cdef Data* data = &self.data
        cdef int n = counts.shape[0], family, before, k, job = 0, bits, used = 0
        cdef int64_t need
        cdef Family* entry
        self.arena = Arena(INFINITY)
        data.families, data.jobs, data.words = n, deadline.shape[0], 1
        data.resets, data.regenerative, data.shortest_job = resets, regenerative, duration[0]
        data.family = <Family*>self.arena.need(n, sizeof(Family))
        data.slot = <Slot*>self.arena.need(data.jobs + n, sizeof(Slot))
        data.setups = <Setup*>self.arena.need(<int64_t>(n + 1) * (n + 1), sizeof(Setup))
        for family in range(n):
            entry = data.family + family
            entry.first, entry.jobs = job + family, counts[family]
            need, entry.entry_cost = setup_time[n, family], setup_cost[n, family]
            for before in range(n + 1):
                data.setups[<int64_t>family * (n + 1) + before] = Setup(
                    setup_time[before, family], setup_cost[before, family]
                )
                data.longest_setup = max(data.longest_setup, setup_time[before, family])
                if before != family:
                    need = min(need, setup_time[before, family])
                    entry.entry_cost = min(entry.entry_cost, setup_cost[before, family])
            for k in range(1, entry.jobs + 1):
                need += duration[job]
                data.slot[entry.first + k] = Slot(
                    deadline[job], duration[job], need, weight[job], 0, 0
                )
                data.horizon = max(data.horizon, deadline[job])
                data.shortest_job = min(data.shortest_job, duration[job])
                job += 1
            bits = 1
            while entry.jobs >> bits:
                bits += 1
            if used + bits > 64:
                data.words, used = data.words + 1, 0
            entry.word, entry.shift, entry.mask = data.words - 1, used, (<uint64_t>1 << bits) - 1
            used += bits
        data.group_keys = <uint64_t*>self.arena.need(MAX_GROUPS * data.words, sizeof(uint64_t))
        self.find_groups()

    cdef void find_groups(self) except *:
        """Edmonds's algorithm for the cheapest arborescence from the idle machine.

        Families whose cheapest setups come from each other form a group, which a plan must also
        enter from outside. That costs at least the least that is left of any setup into it.
        """
        cdef int n = self.data.families, group, other, before
        cdef Arena arena = Arena(INFINITY)
        cdef double* rest = <double*>arena.need(<int64_t>n * (n + 1), sizeof(double))
        cdef int32_t* leader = <int32_t*>arena.need(2 * n + 1, sizeof(int32_t))
        cdef int32_t* source = leader + n + 1  # by leader: where its cheapest setup comes from
        cdef double* into
        cdef double* into_other
        cdef double cost
        cdef bint merged
        with nogil:
            for group in range(n + 1):
                leader[group] = group
            for group in range(n):
                into, merged = rest + <int64_t>group * (n + 1), False
                for before in range(n + 1):
                    into[before] = setups_into(&self.data, group)[before].cost
                while True:
                    source[group] = n
                    for before in range(n):
                        if leader[before] != group and into[before] < into[source[group]]:
                            source[group] = before
                    cost = into[source[group]]
                    for before in range(n + 1):
                        into[before] -= cost
                    if merged:
                        self.keep_group(leader, group, cost)
                    # Only earlier groups have a source, and they form no circle without this one.
                    other = leader[source[group]]
                    while other < group:
                        other = leader[source[other]]
                    if other != group:
                        break
                    merged, other = True, leader[source[group]]
                    while other != group:
                        into_other = rest + <int64_t>other * (n + 1)
                        for before in range(n + 1):
                            into[before] = min(into[before], into_other[before])
                            if leader[before] == other:
                                leader[before] = group
                        other = leader[source[other]]

    cdef void keep_group(self, const int32_t* leader, int group, double cost) noexcept nogil:
        cdef Data* data = &self.data
        cdef int at, family, place = data.groups
        cdef const Family* field
        self.all_groups_cost += cost
        if place == MAX_GROUPS:
            place = 0
            for at in range(data.groups):
                if data.group_cost[at] < data.group_cost[place]:
                    place = at
        if cost <= data.group_cost[place]:
            return
        data.groups, data.group_cost[place] = max(data.groups, place + 1), cost
        cdef uint64_t* key = data.group_keys + place * data.words
        memset(key, 0, data.words * sizeof(uint64_t))
        for family in range(data.families):
            if leader[family] == group:
                field = data.family + family
                key[field.word] |= field.mask << field.shift

    @property
    def key_bytes(self):
        return 8 * self.data.words

    def set_floors(self, const int64_t[::1] turns, const double[::1] floors):
        """Takes each job's place in the order of deadlines, and `floors` for 0 to all jobs."""
        cdef Data* data = &self.data
        cdef int family, k, job = 0
        cdef Slot* slot
        if turns.shape[0] != data.jobs or floors.shape[0] != data.jobs + 1:
            raise ValueError("expected a turn for each job, and one floor more")
        if data.deadlines == NULL:
            data.floors = <double*>self.arena.need(data.jobs + 1, sizeof(double))
            data.deadlines = <int64_t*>self.arena.need(data.jobs, sizeof(int64_t))
        for k in range(data.jobs + 1):
            data.floors[k] = floors[k]
        for family in range(data.families):
            slot = data.slot + data.family[family].first
            for _ in range(data.family[family].jobs):
                slot.next_turn, slot = turns[job], slot + 1
                slot.turn, data.deadlines[turns[job]] = turns[job], slot.deadline
                job += 1
            slot.next_turn = data.jobs

    def timetable(self, const int32_t[::1] sequence):
        """The cheapest timing of a sequence of families, which must hold every job once.

        Returns the cost and, by position, the job, its start and its setup time; or None.
        """
        cdef const Data* data = &self.data
        cdef Arena arena = Arena(INFINITY)
        cdef int n = data.families, family, way
        cdef int32_t* left = <int32_t*>arena.need(n, sizeof(int32_t))
        cdef int64_t capacity = data.jobs + 8, first = 0, count = 1, found, at, position
        cdef Label* labels = <Label*>arena.need(capacity, sizeof(Label))
        cdef Label[2] ways
        cdef const Setup* setup
        columns = np.empty((3, data.jobs), np.int64)
        cdef int64_t[:, ::1] view = columns
        cdef int64_t* jobs = &view[0, 0]  # holds slots until the last loop
        cdef int64_t* starts = jobs + data.jobs
        cdef int64_t* setup_times = starts + data.jobs
        for family in range(n):
            left[family] = data.family[family].jobs
        labels[0] = empty_tail(data)
        for position in reversed(range(data.jobs)):
            if first + 3 * count > capacity:
                capacity = 2 * (first + 3 * count)
                labels = <Label*>arena.resize(labels, capacity, sizeof(Label))
                if labels == NULL or capacity >> 31:
                    raise MemoryError("the timetable has too many blocks")
            family, found = sequence[position], 0
            jobs[position] = data.family[family].first + left[family]
            left[family] -= 1
            for at in range(first, first + count):
                for way in range(
                    extend(data, labels + at, family, data.slot + jobs[position], ways)
                ):
                    ways[way].link = <uint32_t>(2 * at + way)
                    if ways[way].time >= 0:
                        found = keep_if_efficient(data, labels + first + count, found, ways + way)
            first, count = first + count, found

        cdef const Label* label = NULL
        for at in range(first, first + count):
            setup = setups_into(data, labels[at].family) + n
            if labels[at].time >= setup.time and (label == NULL or labels[at].cost < label.cost):
                label = labels + at
        if label == NULL:
            return None
        cdef double cost = label.cost + setup.cost
        cdef int64_t end = 0
        family = n
        for position in range(data.jobs):
            setup = setups_into(data, label.family) + family
            starts[position] = end + setup.time if data.resets and family < n else label.time
            setup_times[position] = setup.time
            end = starts[position] + data.slot[jobs[position]].duration
            jobs[position] -= label.family + 1
            family = n if label.link & 1 else label.family
            label = labels + (label.link >> 1)
        return cost, columns

    def simple_bound(self, const int64_t[::1] by_deadline, const int64_t[::1] family_of):
        """The cheapest setups that reach all families, and the holding if jobs could be split.

        With no setup times, the machine then works backwards on the stock that is dearest to hold.
        """
        cdef const Data* data = &self.data
        cdef Arena arena = Arena(INFINITY)
        cdef int n = data.families, family, dearest
        cdef int64_t* backlog = <int64_t*>arena.need(n, sizeof(int64_t))
        cdef double* rate = <double*>arena.need(n, sizeof(double))
        cdef double setups = self.all_groups_cost, held = 0, in_process = 0, waiting
        cdef int64_t position, time, earlier, span
        cdef const Slot* job
        with nogil:
            for family in range(n):
                setups += data.family[family].entry_cost
            for position in reversed(range(data.jobs)):
                family = family_of[by_deadline[position]]
                job = data.slot + by_deadline[position] + family + 1
                time, earlier = job.deadline, -data.horizon
                if position:
                    earlier = by_deadline[position - 1]
                    earlier = data.slot[earlier + family_of[earlier] + 1].deadline
                if job.duration:
                    backlog[family] += job.duration
                    rate[family] = job.weight / job.duration
                    in_process += job.weight * job.duration / 2
                while time > earlier:
                    dearest, waiting = -1, 0
                    for family in range(n):
                        waiting += rate[family] * backlog[family]
                        if backlog[family] and (dearest < 0 or rate[family] > rate[dearest]):
                            dearest = family
                    if dearest < 0:
                        break
                    span = min(time - earlier, backlog[dearest])
                    held += (waiting - rate[dearest] * span / 2) * span
                    backlog[dearest] -= span
                    time -= span
        return rounded_down(setups + max(0.0, held * (1 - 1e-9) - in_process))
