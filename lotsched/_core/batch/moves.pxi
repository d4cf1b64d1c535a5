"""The moves of the bounded DP: from a group of labels with the same jobs, place one more job.

A child (jobs, family, time) has one parent group, so merging and dominance need no look-up, and a
group's bound at a time is one sum that all its children share. A group costs O(families * labels).

Backwards, labels are tails (data.pyx), ranked by a lower bound on any plan that has them:

    tail + before

That leaves each tail the whole of the duality gap to wander in, although most of the gap arises
far earlier in the plan. A forward pass over heads measures that part. It ranks them by

    head + (after - before) / 2

which never falls along a schedule, so the least such rank, kept or dropped, holds for every head
with that many jobs. Call it the surplus; then a second bound on a plan is

    tail + (before - after) / 2 + surplus

and each direction has to close only half the gap.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from lotsched._core.batch.bounds cimport Bounds, Cell, Row
from lotsched._core.batch.data cimport (
    Data,
    Family,
    Label,
    Setup,
    Slot,
    backlog_cost,
    extend,
    groups_cost,
    keep_if_efficient,
    must_continue,
    rounded_down,
    setups_into,
)
from lotsched._core.batch.tuning cimport CACHED_SUMS


cdef struct Child:
    Label label
    double rank
    const uint64_t* key  # of its parents


cdef struct BoundSums:  # the bounds' sums over all families, for one group at one time
    int64_t group, time
    double before, after
    int blocked  # the number of families whose jobs cannot be done by then


cdef struct SimpleSums:  # likewise, for the simple bound
    int64_t group, time
    double holding, setups
    int due  # how many of the group's earliest jobs are due by then


cdef union CachedSums:  # a pass uses one bound or the other
    BoundSums lagrangian
    SimpleSums simple


cdef struct Rules:  # the same for all of a layer
    const Data* data
    const Bounds* bounds  # NULL for the simple bound
    bint slack_first  # with the simple bound: rank by spare time first
    double limit  # plans that cost more are of no interest
    int jobs_before  # the job that is being placed


cdef struct Workspace:  # one thread's work in hand
    Rules rules
    const uint64_t* key
    int64_t group  # counts the groups, so that old sums are seen to be stale
    int32_t prefix  # how many of the earliest deadlines are all among the group's jobs
    Label* parents
    int64_t parent_count
    Label* efficient
    int32_t* counts
    int32_t* slots  # by family, for its count
    int32_t* choices
    CachedSums* cached_sums
    Child* children  # room for twice the quota
    double* ranks
    int64_t child_count, quota
    double cutoff  # children of this rank or above are dropped
    double dropped  # the least rank dropped
    Label best  # the best whole plan; its cost is infinite if there is none
    int64_t steps  # of work, since the owner last polled


cdef inline int64_t unpack(Workspace* work) noexcept nogil:
    """Reads the group's key, and returns the least time that the jobs which it counts take."""
    cdef const Data* data = work.rules.data
    cdef const Family* fields = data.family
    cdef const Slot* jobs = data.slot
    cdef const uint64_t* key = work.key
    cdef int32_t* counts = work.counts
    cdef int32_t* slots = work.slots
    cdef int64_t need = 0, family, count, slot
    for family in range(data.families):
        count = key[fields[family].word] >> fields[family].shift & fields[family].mask
        slot = fields[family].first + count
        counts[family], slots[family] = <int32_t>count, <int32_t>slot
        need += jobs[slot].need
    return need


cdef void expand_backwards(Workspace* work) noexcept nogil:
    cdef const Data* data = work.rules.data
    cdef const Slot* job
    cdef const Label* tail
    cdef Label[2] ways
    cdef BoundSums latest = BoundSums(0, 0, 0, 0, 0)
    cdef int64_t need = unpack(work), time = 0, at, count, spare
    cdef int family, way, choice, choices = 0
    cdef double rank
    for family in range(data.families):
        work.choices[choices] = family
        choices += (work.counts[family] > 0) & (data.slot[work.slots[family]].deadline >= need)
    work.steps += 4 * data.families + choices * (18 + 8 * work.parent_count)
    if work.rules.bounds != NULL:
        for at in range(work.parent_count):
            time = max(time, work.parents[at].time - data.shortest_job)
        latest = sums_at(work, cell_of(work.rules.bounds, time))[0]
    elif data.floors != NULL:
        work.prefix = data.jobs
        for family in range(data.families):
            work.prefix = min(work.prefix, data.slot[work.slots[family]].next_turn)

    for choice in range(choices):
        family, count = work.choices[choice], 0
        job = data.slot + work.slots[family]
        for at in range(work.parent_count):
            tail = work.parents + at
            if family != tail.family and must_continue(data, tail, work.counts):
                continue
            for way in range(extend(data, tail, family, job, ways)):
                if ways[way].time + job.duration >= need:
                    count = keep_if_efficient(data, work.efficient, count, ways + way)
        for at in range(count):
            tail = work.efficient + at
            if not work.rules.jobs_before:
                complete(work, tail)
            elif work.rules.bounds != NULL:
                rank = lagrangian_bound(work, tail, need - job.duration, &latest)
                if rank <= work.rules.limit:
                    offer(work, tail, rank)
            else:
                rank = simple_bound(work, tail)
                if rank <= work.rules.limit:
                    if work.rules.slack_first:
                        spare = tail.time - need + job.need - (job - 1).need
                        rank -= (work.rules.limit + 1) * spare
                    offer(work, tail, rank)


cdef inline void complete(Workspace* work, const Label* tail) noexcept nogil:
    cdef const Data* data = work.rules.data
    cdef const Setup* initial = setups_into(data, tail.family) + data.families
    cdef double cost = tail.cost + initial.cost
    if tail.time >= initial.time and cost <= work.rules.limit and cost < work.best.cost:
        work.best = tail[0]
        work.best.cost = cost


cdef inline double simple_bound(Workspace* work, const Label* tail) noexcept nogil:
    """The tail's cost, the holding that is certain, and one setup for each family and group left.

    Or, in place of those setups, the floor under the jobs that are due before the tail.
    """
    cdef const Data* data = work.rules.data
    cdef int64_t time = data.horizon if work.rules.slack_first else tail.time
    cdef SimpleSums* sums = &work.cached_sums[time % CACHED_SUMS].simple
    cdef int family, prefix, left = work.counts[tail.family]
    if sums.group != work.group or sums.time != time:
        sums[0] = SimpleSums(work.group, time, 0, groups_cost(data, work.key), work.prefix)
        for family in range(data.families):
            if work.counts[family]:
                sums.setups += data.family[family].entry_cost
                sums.holding += backlog_cost(data, family, work.counts[family], time)
        while sums.due and data.deadlines[sums.due - 1] > time:
            sums.due -= 1
        work.steps += 4 * data.families
    cdef double held = sums.holding + backlog_cost(data, tail.family, left - 1, time)
    cdef double placed = backlog_cost(data, tail.family, left, time)
    cdef double bound = rounded_down(tail.cost + sums.setups + held) - placed
    if not work.prefix:
        return bound
    cdef double cost = tail.cost + (data.family[tail.family].entry_cost if left == 1 else 0)
    prefix = min(work.prefix, data.slot[work.slots[tail.family]].turn)
    return max(
        bound,
        rounded_down(cost + data.floors[prefix]),
        rounded_down(cost + data.floors[min(prefix, sums.due)] + held) - placed,
    )


cdef inline double lagrangian_bound(
    Workspace* work, const Label* tail, int64_t earliest, const BoundSums* latest
) noexcept nogil:
    """The least bound over the starts that the tail may be pulled to, not before `earliest`.

    The other families' share only grows as the start moves earlier, so its last known value, at
    first that in `latest`, rules out most starts without another sum.
    """
    cdef const Data* data = work.rules.data
    cdef const Bounds* bounds = work.rules.bounds
    cdef const Setup* reset = setups_into(data, tail.family) + data.families
    cdef const Row* row = bounds.row + work.slots[tail.family]
    cdef const Row* previous = row - 1
    cdef const BoundSums* sums
    cdef int64_t t = cell_of(bounds, tail.time), pull = 0, own, at
    cdef double rounding = bounds.margin + 1e-12 * tail.cost
    cdef double hopeless = min(work.rules.limit, work.cutoff) + 2 * rounding
    cdef double others = (
        latest.before - bounds.before[row.base + max(latest.time, row.earliest - 1)].off
    )
    cdef double least = INFINITY, cost = tail.cost, bound, after
    while t >= previous.earliest:
        at = previous.base + t
        bound = cost + others + bounds.before[at].ready
        if bound <= hopeless and bound < least:
            sums = sums_at(work, t)
            if sums.blocked > (t < row.earliest):
                break
            own = row.base + max(t, row.earliest - 1)
            others = sums.before - bounds.before[own].off
            bound = cost + others + bounds.before[at].ready
            if bounds.surplus != NULL:
                after = sums.after - bounds.after[own].off + bounds.after[at].ready
                bound = max(
                    bound, (cost + bound - after) / 2 + bounds.surplus[work.rules.jobs_before]
                )
        least = min(least, bound)
        if bounds.pulled == NULL:
            break
        t -= 1
        pull = tail.time - ((t + 1) * bounds.cell_length - 1)
        cost = tail.cost + tail.weight * pull
        work.steps += 5
        # From here on, staying behind a reset is no worse than being pulled.
        if tail.time - pull < earliest or pull >= reset.time and tail.weight * pull >= reset.cost:
            break
        bound = cost + others + bounds.pulled[at - 1]
        if bound > hopeless or bound >= least:
            least = min(least, bound)
            break
    return least - rounding


cdef inline int64_t cell_of(const Bounds* bounds, int64_t time) noexcept nogil:
    return time if bounds.cell_length == 1 else time // bounds.cell_length


cdef inline const BoundSums* sums_at(Workspace* work, int64_t t) noexcept nogil:
    cdef BoundSums* sums = &work.cached_sums[t & (CACHED_SUMS - 1)].lagrangian
    if sums.group == work.group and sums.time == t:
        return sums
    cdef const Data* data = work.rules.data
    cdef const Bounds* bounds = work.rules.bounds
    cdef const Row* row
    cdef const int32_t* slots = work.slots
    cdef double before = 0, after = 0
    cdef int family, blocked = 0
    cdef int64_t at
    for family in range(data.families):
        row = bounds.row + slots[family]
        at = row.base + max(t, row.earliest - 1)  # that cell holds 0
        blocked += t < row.earliest
        before += bounds.before[at].off
        if bounds.after != NULL:
            after += bounds.after[at].off
    sums[0] = BoundSums(work.group, t, before, after, blocked)
    work.steps += 3 * data.families
    return sums


cdef void expand_forwards(Workspace* work) noexcept nogil:
    """Here a label is a head: its last family, its end and its cost. A cell is a unit of time."""
    cdef const Data* data = work.rules.data
    cdef const Bounds* bounds = work.rules.bounds
    cdef const Row* row
    cdef const Cell* cell
    cdef const BoundSums* sums
    cdef Label* head
    cdef Label child
    cdef int64_t urgent = data.horizon, next_urgent = data.horizon, first = data.horizon
    cdef int64_t last = 0, at, t, end
    cdef int family, choice, choices
    cdef double cheapest = INFINITY, cost, before, after, room
    unpack(work)
    for family in range(data.families):
        t = bounds.row[work.slots[family]].until
        next_urgent = min(next_urgent, max(urgent, t))
        urgent = min(urgent, t)
    for at in range(work.parent_count):
        head = work.parents + at
        head.weight = head.family == data.families  # marks the heads that may wait
        if head.family < data.families:
            row = bounds.row + work.slots[head.family]
            head.weight = row.may_wait and head.time == row.latest
        first, cheapest = min(first, head.time), min(cheapest, head.cost)
        last = max(last, urgent if head.weight or data.resets else head.time + data.longest_setup)
    if work.parents.family == data.families:
        last = bounds.latest_start

    for t in range(first, min(last, urgent) + 1):
        sums = sums_at(work, t)
        room = work.rules.limit + bounds.margin - sums.after
        choices = 0
        for family in range(data.families):
            cell = bounds.after + (bounds.row[work.slots[family]].base + t)
            work.choices[choices] = family
            choices += rounded_down(cheapest) + (cell.ready - cell.off) <= room
        work.steps += 3 * data.families + choices * (8 + 3 * work.parent_count)
        for choice in range(choices):
            family = work.choices[choice]
            row = bounds.row + work.slots[family]
            end, at = t + (row + 1).duration, row.base + t
            if end > (next_urgent if row.until == urgent else urgent):
                continue
            cost = cheapest_arrival(work, family, t)
            after = bounds.after[at].ready - bounds.after[at].off
            before = sums.before - bounds.before[at].off + bounds.before[at].ready
            if rounded_down(cost) + after <= room and before < INFINITY:
                child = Label(cost + (row + 1).slope * ((row + 1).due - end), 0, end, family, 0)
                offer(work, &child, rounded_down(cost) + (sums.after + after - before) / 2)


cdef inline double cheapest_arrival(const Workspace* work, int family, int64_t t) noexcept nogil:
    """The least cost at which a head of the group is set up for the family at exactly t."""
    cdef const Data* data = work.rules.data
    cdef const Setup* setups = setups_into(data, family)
    cdef const Label* head
    cdef double least = INFINITY
    cdef int64_t at, wait
    for at in range(work.parent_count):
        head = work.parents + at
        wait = t - head.time - setups[head.family].time
        if wait == 0 or wait > 0 and head.weight:
            least = min(least, head.cost + setups[head.family].cost)
        if data.resets and t - head.time >= setups[data.families].time:
            least = min(least, head.cost + setups[data.families].cost)
    return least


cdef inline void offer(Workspace* work, const Label* label, double rank) noexcept nogil:
    if rank >= work.cutoff:
        work.dropped = min(work.dropped, rank)
        return
    cdef Child* child = work.children + work.child_count
    child.label, child.rank, child.key = label[0], rank, work.key
    work.child_count += 1
    if work.child_count == 2 * work.quota:
        keep_best(work, work.quota)


cdef void keep_best(Workspace* work, int64_t count) noexcept nogil:
    """Drops all but the `count` children of least rank; of equals, the first stay."""
    cdef int64_t at, ties = count, kept = 0
    cdef double rank
    if work.child_count <= count:
        return
    for at in range(work.child_count):
        work.ranks[at] = work.children[at].rank
    cdef double cutoff = nth_least(work.ranks, work.child_count, count)
    for at in range(work.child_count):
        ties -= work.children[at].rank < cutoff
    for at in range(work.child_count):
        rank = work.children[at].rank
        work.children[kept] = work.children[at]
        kept += (rank < cutoff) | ((rank == cutoff) & (ties > 0))
        ties -= rank == cutoff
    work.steps += 10 * work.child_count
    work.child_count, work.cutoff, work.dropped = kept, cutoff, min(work.dropped, cutoff)


cdef double nth_least(double* values, int64_t count, int64_t index) noexcept nogil:
    """Quickselect, with partitions that do not branch on the data."""
    cdef double pivot, a, b
    cdef int64_t below, equal
    while True:
        a, b = values[count // 4], values[count // 2]
        pivot = max(min(a, b), min(max(a, b), values[3 * count // 4]))
        below = partition(values, count, pivot, False)
        if index < below:
            count = below
            continue
        equal = 0 if below else partition(values, count, pivot, True)
        if index < equal:
            return pivot
        values, count, index = values + below + equal, count - below - equal, index - below - equal


cdef inline int64_t partition(
    double* values, int64_t count, double pivot, bint or_equal
) noexcept nogil:
    """Moves the values below the pivot to the front, and counts them."""
    cdef int64_t at, front = 0
    cdef double value
    for at in range(count):
        value = values[at]
        values[at] = values[front]
        values[front] = value
        front += value <= pivot if or_equal else value < pivot
    return front
