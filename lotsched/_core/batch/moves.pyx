"""The moves of the bounded DP: from a group of labels with the same jobs, place one more job.

A child (jobs, family, time) has one parent group, so merging and dominance need no look-up, and a
group's bound at a time is one sum that all its children share. A group costs O(families * labels).

Backwards, labels are tails (shop.pyx), ranked by a lower bound on any plan that has them:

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

from lotsched._core.batch.grid cimport Row
from lotsched._core.batch.shop cimport (
    Family,
    Label,
    Plant,
    Setup,
    Slot,
    backlog_cost,
    extend,
    keep_if_efficient,
    must_continue,
    rounded_down,
    setups_into,
)
from lotsched._core.batch.tables cimport Bounds, Cell


cdef inline int64_t unpack(Bench* bench) noexcept nogil:
    """Reads the group's key, and returns the least time that the jobs which it counts take."""
    cdef const Plant* plant = bench.rules.plant
    cdef const Family* fields = plant.family
    cdef const Slot* jobs = plant.slot
    cdef const uint64_t* key = bench.key
    cdef int32_t* counts = bench.counts
    cdef int32_t* slots = bench.slots
    cdef int64_t need = 0, family, count, slot
    for family in range(plant.families):
        count = key[fields[family].word] >> fields[family].shift & fields[family].mask
        slot = fields[family].first + count
        counts[family], slots[family] = <int32_t>count, <int32_t>slot
        need += jobs[slot].need
    return need


cdef void expand_backwards(Bench* bench) noexcept nogil:
    cdef const Plant* plant = bench.rules.plant
    cdef const Slot* job
    cdef const Label* tail
    cdef Label[2] ways
    cdef Outlook latest
    cdef int64_t need = unpack(bench), time = 0, at, count, spare
    cdef int family, way, choice, choices = 0
    cdef double rank
    for family in range(plant.families):
        bench.choices[choices] = family
        choices += (bench.counts[family] > 0) & (plant.slot[bench.slots[family]].deadline >= need)
    bench.work += 4 * plant.families + choices * (18 + 8 * bench.parent_count)
    if bench.rules.bounds != NULL:
        for at in range(bench.parent_count):
            time = max(time, bench.parents[at].time - plant.shortest_job)
        latest = outlook_at(bench, cell_of(bench.rules.bounds, time))[0]

    for choice in range(choices):
        family, count = bench.choices[choice], 0
        job = plant.slot + bench.slots[family]
        for at in range(bench.parent_count):
            tail = bench.parents + at
            if family != tail.family and must_continue(plant, tail, bench.counts):
                continue
            for way in range(extend(plant, tail, family, job, ways)):
                if ways[way].time + job.duration >= need:
                    count = keep_if_efficient(plant, bench.efficient, count, ways + way)
        for at in range(count):
            tail = bench.efficient + at
            if not bench.rules.jobs_before:
                complete(bench, tail)
            elif bench.rules.bounds != NULL:
                rank = priced_bound(bench, tail, need - job.duration, &latest)
                if rank <= bench.rules.limit:
                    offer(bench, tail, rank)
            else:
                rank = simple_bound(bench, tail)
                if rank <= bench.rules.limit:
                    if bench.rules.hurried:
                        spare = tail.time - need + job.need - (job - 1).need
                        rank -= (bench.rules.limit + 1) * spare
                    offer(bench, tail, rank)


cdef inline void complete(Bench* bench, const Label* tail) noexcept nogil:
    cdef const Plant* plant = bench.rules.plant
    cdef const Setup* initial = setups_into(plant, tail.family) + plant.families
    cdef double cost = tail.cost + initial.cost
    if tail.time >= initial.time and cost <= bench.rules.limit and cost < bench.best.cost:
        bench.best = tail[0]
        bench.best.cost = cost


cdef inline double simple_bound(Bench* bench, const Label* tail) noexcept nogil:
    """The tail's cost, one setup for each family left, and the holding that is certain."""
    cdef const Plant* plant = bench.rules.plant
    cdef int64_t time = plant.horizon if bench.rules.hurried else tail.time
    cdef Outlook* outlook = bench.outlooks + time % OUTLOOKS
    cdef int family, left = bench.counts[tail.family]
    if outlook.group != bench.group or outlook.time != time:
        outlook[0] = Outlook(bench.group, time, 0, 0, 0)
        for family in range(plant.families):
            if bench.counts[family]:
                outlook.before += plant.family[family].entry_cost
                outlook.before += backlog_cost(plant, family, bench.counts[family], time)
        bench.work += 4 * plant.families
    return (
        rounded_down(tail.cost + outlook.before + backlog_cost(plant, tail.family, left - 1, time))
        - backlog_cost(plant, tail.family, left, time)
    )


cdef inline double priced_bound(
    Bench* bench, const Label* tail, int64_t earliest, const Outlook* latest
) noexcept nogil:
    """The least bound over the starts that the tail may be pulled to, not before `earliest`.

    The other families' share only grows as the start moves earlier, so its last known value, at
    first that in `latest`, rules out most starts without another sum.
    """
    cdef const Plant* plant = bench.rules.plant
    cdef const Bounds* bounds = bench.rules.bounds
    cdef const Setup* reset = setups_into(plant, tail.family) + plant.families
    cdef const Row* row = bounds.row + bench.slots[tail.family]
    cdef const Row* previous = row - 1
    cdef const Outlook* outlook
    cdef int64_t t = cell_of(bounds, tail.time), pull = 0, own, at
    cdef double rounding = bounds.margin + 1e-12 * tail.cost
    cdef double hopeless = min(bench.rules.limit, bench.cutoff) + 2 * rounding
    cdef double others = (
        latest.before - bounds.before[row.base + max(latest.time, row.earliest - 1)].off
    )
    cdef double least = INFINITY, cost = tail.cost, bound, after
    while t >= previous.earliest:
        at = previous.base + t
        bound = cost + others + bounds.before[at].ready
        if bound <= hopeless and bound < least:
            outlook = outlook_at(bench, t)
            if outlook.blocked > (t < row.earliest):
                break
            own = row.base + max(t, row.earliest - 1)
            others = outlook.before - bounds.before[own].off
            bound = cost + others + bounds.before[at].ready
            if bounds.surplus != NULL:
                after = outlook.after - bounds.after[own].off + bounds.after[at].ready
                bound = max(
                    bound, (cost + bound - after) / 2 + bounds.surplus[bench.rules.jobs_before]
                )
        least = min(least, bound)
        if bounds.pulled == NULL:
            break
        t -= 1
        pull = tail.time - ((t + 1) * bounds.cell_length - 1)
        cost = tail.cost + tail.weight * pull
        bench.work += 5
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


cdef inline const Outlook* outlook_at(Bench* bench, int64_t t) noexcept nogil:
    cdef Outlook* outlook = bench.outlooks + (t & (OUTLOOKS - 1))
    if outlook.group == bench.group and outlook.time == t:
        return outlook
    cdef const Plant* plant = bench.rules.plant
    cdef const Bounds* bounds = bench.rules.bounds
    cdef const Row* row
    cdef const int32_t* slots = bench.slots
    cdef double before = 0, after = 0
    cdef int family, blocked = 0
    cdef int64_t at
    for family in range(plant.families):
        row = bounds.row + slots[family]
        at = row.base + max(t, row.earliest - 1)  # that cell holds 0
        blocked += t < row.earliest
        before += bounds.before[at].off
        if bounds.after != NULL:
            after += bounds.after[at].off
    outlook[0] = Outlook(bench.group, t, before, after, blocked)
    bench.work += 3 * plant.families
    return outlook


cdef void expand_forwards(Bench* bench) noexcept nogil:
    """Here a label is a head: its last family, its end and its cost. A cell is a unit of time."""
    cdef const Plant* plant = bench.rules.plant
    cdef const Bounds* bounds = bench.rules.bounds
    cdef const Row* row
    cdef const Cell* cell
    cdef const Outlook* outlook
    cdef Label* head
    cdef Label child
    cdef int64_t urgent = plant.horizon, next_urgent = plant.horizon, first = plant.horizon
    cdef int64_t last = 0, at, t, end
    cdef int family, choice, choices
    cdef double cheapest = INFINITY, cost, before, after, room
    unpack(bench)
    for family in range(plant.families):
        t = bounds.row[bench.slots[family]].until
        next_urgent = min(next_urgent, max(urgent, t))
        urgent = min(urgent, t)
    for at in range(bench.parent_count):
        head = bench.parents + at
        head.weight = head.family == plant.families  # marks the heads that may wait
        if head.family < plant.families:
            row = bounds.row + bench.slots[head.family]
            head.weight = row.may_wait and head.time == row.latest
        first, cheapest = min(first, head.time), min(cheapest, head.cost)
        last = max(last, urgent if head.weight or plant.resets else head.time + plant.longest_setup)
    if bench.parents.family == plant.families:
        last = bounds.latest_start

    for t in range(first, min(last, urgent) + 1):
        outlook = outlook_at(bench, t)
        room = bench.rules.limit + bounds.margin - outlook.after
        choices = 0
        for family in range(plant.families):
            cell = bounds.after + (bounds.row[bench.slots[family]].base + t)
            bench.choices[choices] = family
            choices += rounded_down(cheapest) + (cell.ready - cell.off) <= room
        bench.work += 3 * plant.families + choices * (8 + 3 * bench.parent_count)
        for choice in range(choices):
            family = bench.choices[choice]
            row = bounds.row + bench.slots[family]
            end, at = t + (row + 1).duration, row.base + t
            if end > (next_urgent if row.until == urgent else urgent):
                continue
            cost = cheapest_arrival(bench, family, t)
            after = bounds.after[at].ready - bounds.after[at].off
            before = outlook.before - bounds.before[at].off + bounds.before[at].ready
            if rounded_down(cost) + after <= room and before < INFINITY:
                child = Label(cost + (row + 1).slope * ((row + 1).due - end), 0, end, family, 0)
                offer(bench, &child, rounded_down(cost) + (outlook.after + after - before) / 2)


cdef inline double cheapest_arrival(const Bench* bench, int family, int64_t t) noexcept nogil:
    """The least cost at which a head of the group is set up for the family at exactly t."""
    cdef const Plant* plant = bench.rules.plant
    cdef const Setup* setups = setups_into(plant, family)
    cdef const Label* head
    cdef double least = INFINITY
    cdef int64_t at, wait
    for at in range(bench.parent_count):
        head = bench.parents + at
        wait = t - head.time - setups[head.family].time
        if wait == 0 or wait > 0 and head.weight:
            least = min(least, head.cost + setups[head.family].cost)
        if plant.resets and t - head.time >= setups[plant.families].time:
            least = min(least, head.cost + setups[plant.families].cost)
    return least


cdef inline void offer(Bench* bench, const Label* label, double rank) noexcept nogil:
    if rank >= bench.cutoff:
        bench.dropped = min(bench.dropped, rank)
        return
    cdef Child* child = bench.children + bench.child_count
    child.label, child.rank, child.key = label[0], rank, bench.key
    bench.child_count += 1
    if bench.child_count == 2 * bench.quota:
        keep_best(bench, bench.quota)


cdef void keep_best(Bench* bench, int64_t count) noexcept nogil:
    """Drops all but the `count` children of least rank; of equals, the first stay."""
    cdef int64_t at, ties = count, kept = 0
    cdef double rank
    if bench.child_count <= count:
        return
    for at in range(bench.child_count):
        bench.ranks[at] = bench.children[at].rank
    cdef double cutoff = nth_least(bench.ranks, bench.child_count, count)
    for at in range(bench.child_count):
        ties -= bench.children[at].rank < cutoff
    for at in range(bench.child_count):
        rank = bench.children[at].rank
        bench.children[kept] = bench.children[at]
        kept += (rank < cutoff) | ((rank == cutoff) & (ties > 0))
        ties -= rank == cutoff
    bench.work += 10 * bench.child_count
    bench.child_count, bench.cutoff, bench.dropped = kept, cutoff, min(bench.dropped, cutoff)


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
