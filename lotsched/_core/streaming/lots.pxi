"""Trietsch's lot sizes for one part: machines of which the first and last never pause.

With A the unit time of all its machines but the last and B of all but the first, lots that end
at S_1 < S_2 < ... let the last machine start D after the first, where D = max(A S_b - B S_{b-1}).

    Feasibility:  S_b = floor((D + B S_{b-1}) / A), each lot as large as D allows.
    Optimising:   the least D that reaches the batch in k lots. A failure moves the lower end to
                  the next jump point, as in the paper; halving keeps the trials logarithmic.

In the second procedure each lot is a parent, split at every stage as a batch of its own.
Time is linear in the lots for each trial, and does not depend on the units.
"""
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.elementary cimport portable_exp, portable_expm1, portable_log


cdef struct Batch:
    double units, min_lot
    bint exact  # all times are whole numbers
    Meter* meter


cdef struct Offset:  # D of the best lots found
    double bound  # no lots have less
    double reached


cdef inline double first_share(double ahead, double behind, double count) noexcept nogil:
    """The first of `count` geometric lots that sum to 1, at the ratio behind / ahead."""
    if count == 1 or ahead == 0 or behind == 0:
        return 1
    cdef double growth = portable_log(behind / ahead)
    return portable_expm1(growth) / portable_expm1(count * growth) if growth != 0 else 1 / count


cdef inline double relaxed(
    double ahead, double behind, double count, double units, double min_lot
) noexcept nogil:
    """D for fractional lots of at least `min_lot`."""
    cdef double fast = min(ahead, behind)
    cdef double smallest = max(min_lot, units * first_share(fast, max(ahead, behind), count))
    return (ahead - fast) * units + fast * smallest


def relaxed_offsets(
    const double[::1] ahead, const double[::1] behind, const double[::1] counts,
    double units, double min_lot, double[::1] offsets,
):
    cdef Py_ssize_t k
    with nogil:
        for k in range(counts.shape[0]):
            offsets[k] = relaxed(ahead[k], behind[k], counts[k], units, min_lot)


cdef int64_t feasible(
    double ahead, double behind, int64_t max_lots, Batch* batch, double* offset, double* cut
) noexcept nogil:
    """The lots used, with `offset` lowered to their D; or 0, with it raised to the next jump."""
    cdef double start = 0, end, reached = 0, jump = INFINITY, units = batch.units
    cdef int64_t b, count = 0
    cut[0] = 0
    while start < units and count < max_lots:
        end = units
        if ahead * units > offset[0] + behind * start:
            # Every offset tried allows the smallest lot, but the quotient may round to less.
            end = max(floor((offset[0] + behind * start) / ahead), start + batch.min_lot)
            end = min(end, units)
            jump = min(jump, ahead * (end + 1) - behind * start)
        count += 1
        cut[count] = start = end
    batch.meter.spent += 8 * count + 10
    if start < units or count * batch.min_lot > units:
        offset[0] = jump
        return 0
    for b in range(count, 0, -1):
        if b > 1:
            cut[b - 1] = min(cut[b - 1], cut[b] - batch.min_lot)
        reached = max(reached, ahead * cut[b] - behind * cut[b - 1])
    offset[0] = reached
    return count


cdef int64_t optimise(
    double ahead, double behind, int64_t max_lots, Batch* batch, Offset* best, double* cut
) noexcept nogil:
    """Puts the best lots in `cut` and their D in `best`, and counts them."""
    cdef double units = batch.units, min_lot = batch.min_lot
    cdef double low = max(ahead * min_lot, ahead * units - behind * (units - min_lot))
    cdef double high = ahead * units, enough = high, trial, offset
    cdef double precision = 1 if batch.exact else 2e-15 * max(ahead, behind) * units
    cdef double guess = relaxed(ahead, behind, max_lots, units, min_lot)
    cdef int trials = 0
    while high - low >= precision > 0:
        # Rounding the relaxed lots costs less than a unit's time, so look there first.
        trial = guess + min(ahead, behind) if trials == 0 else guess if trials == 1 else INFINITY
        if not low <= trial < high:
            trial = (low + high) / 2
        if batch.exact:
            trial = floor(trial)
        offset = trial
        trials += 1
        if feasible(ahead, behind, max_lots, batch, &offset, cut):
            high, enough = min(offset, trial), trial
        else:
            low = max(offset, trial + precision) if batch.exact else trial + precision / 2
        if poll(batch.meter, 20):
            break
    best.bound, best.reached = min(low, high), enough
    cdef int64_t count = feasible(ahead, behind, max_lots, batch, &best.reached, cut)
    if not count:  # rounding refused even the whole batch
        count, cut[1], best.reached = 1, units, ahead * units
    return count


def whole_lots(
    double ahead, double behind, int64_t max_lots, double units, double min_lot, bint exact,
    Control control,
):
    """The cuts of at most `max_lots` lots with the least D, and a lower bound on D."""
    cdef Batch batch = Batch(units, min_lot, exact, &control.meter)
    cdef Offset found
    cdef int64_t b, count
    cdef Arena arena = Arena(INFINITY)  # the caller sizes `max_lots` by the memory limit
    cdef double* cut = <double*>arena.need(max_lots + 1, sizeof(double))
    with nogil:
        count = optimise(ahead, behind, max_lots, &batch, &found, cut)
    return [<int64_t>cut[b] for b in range(1, count + 1)], found.bound


def allocate_greedily(
    parts, useful, const double[::1] setup, double units, double min_lot, double spare,
    Control control,
):
    """Lots for each part: the next goes where it buys most for its cost on the longest chain.

    A part is (its machines, A, B, transit, cost of a lot, room), and follows the parts that feed
    it. It gains nothing from more than its `useful` lots.
    """
    cdef int p, best, machine, size = len(parts), n = setup.shape[0]
    cdef Arena arena = Arena(INFINITY)
    cdef Part* part = <Part*>arena.need(size, sizeof(Part))
    cdef double* ready = <double*>arena.need(n, sizeof(double))
    cdef int* cause = <int*>arena.need(n, sizeof(int))
    for p in range(size):
        machines, part[p].ahead, part[p].behind, part[p].transit, part[p].cost, _ = parts[p]
        part[p].first, part[p].last = machines[0], machines[len(machines) - 1]
        part[p].useful = useful[p]
        part[p].count = part[p].useful if part[p].cost == 0 or spare == INFINITY else 1
        reprice(&part[p], units, min_lot)
    with nogil:
        while not poll(&control.meter, 60 + 4 * n):
            for machine in range(n):
                ready[machine], cause[machine] = setup[machine], -1
            for p in range(size):
                if ready[part[p].first] + part[p].offset > ready[part[p].last]:
                    ready[part[p].last] = ready[part[p].first] + part[p].offset
                    cause[part[p].last] = p
            best, p = -1, cause[n - 1]
            while p >= 0:
                if part[p].count < part[p].useful and part[p].cost <= spare:
                    if best < 0 or part[p].yields > part[best].yields:
                        best = p
                p = cause[part[p].first]
            if best < 0:
                break
            spare -= part[best].cost
            part[best].count += 1
            reprice(&part[best], units, min_lot)
    return [<int64_t>part[p].count for p in range(size)]


cdef struct Part:
    int first, last
    double ahead, behind, transit, cost, useful, count, offset, yields


cdef void reprice(Part* part, double units, double min_lot) noexcept nogil:
    cdef double now = relaxed(part.ahead, part.behind, part.count, units, min_lot)
    cdef double then = relaxed(part.ahead, part.behind, part.count + 1, units, min_lot)
    part.offset = now + part.transit
    part.yields = (now - then) / part.cost if part.cost > 0 else INFINITY


cdef inline double series(double ratio, double terms) noexcept nogil:
    if fabs(ratio - 1) < 1e-9:
        return terms
    return portable_expm1(terms * portable_log(ratio)) / (ratio - 1)


cdef class Grouping:
    """The second operating procedure on one part.

    Sub-lot transfers are ranked by the greedy rule on the maximal partition. At `level` t, a
    parent has the first t of them. With `extras` in all, the levels of the parents differ by at
    most one, and the higher go to the end that has the larger parents.
    """
    cdef Arena arena
    cdef int stages, levels
    cdef double* unit
    cdef double* price  # [level] of one parent
    cdef double* lead  # [level, machine]: when a parent of size 1 starts there
    cdef int64_t* splits  # [level, stage]: its sub-lots
    cdef double* max_lots

    def __init__(self, unit, cost, max_lots, int levels, memory_limit):
        cdef int s, t, best, stages = len(cost), n = len(unit)
        cdef double gain, best_gain
        cdef double* time
        cdef int64_t* split
        self.arena = Arena(memory_limit)
        self.stages, self.levels = stages, 0
        self.unit = time = <double*>self.arena.need(3 * n, sizeof(double))
        self.max_lots = time + n
        cdef double* costs = time + 2 * n
        self.price = <double*>self.arena.need(levels + 1, sizeof(double))
        self.lead = <double*>self.arena.need((levels + 1) * <int64_t>n, sizeof(double))
        self.splits = <int64_t*>self.arena.need((levels + 1) * <int64_t>n, sizeof(int64_t))
        time[stages] = unit[stages]
        for s in range(stages):
            time[s], costs[s], self.max_lots[s], self.splits[s] = unit[s], cost[s], max_lots[s], 1
        for t in range(levels):
            split, best, best_gain = self.splits + t * n, -1, 0
            self.levels = t + 1
            for s in range(stages):
                gain = time[s] * first_share(time[s], time[s + 1], split[s])
                self.lead[t * n + s + 1] = self.lead[t * n + s] + gain
                self.price[t] += costs[s] * split[s]
                gain -= time[s] * first_share(time[s], time[s + 1], split[s] + 1)
                if gain > 1e-9 * time[s] and split[s] < self.max_lots[s]:
                    gain /= max(costs[s], 1e-100)
                    if gain > best_gain:
                        best, best_gain = s, gain
                split[n + s] = split[s]
            if best < 0:
                break
            split[n + best] += 1

    cdef int level(self, int64_t parent, int64_t parents, int64_t extras) noexcept nogil:
        if self.unit[0] < self.unit[self.stages]:
            parent = parents - 1 - parent
        return <int>(extras // parents + (parent < extras % parents))

    cdef double growth(self, int before, int after) noexcept nogil:
        """The ratio of neighbouring parents at these levels; 0 if they conflict, by (15)."""
        cdef int k, n = self.stages + 1
        cdef double* early = self.lead + before * n
        cdef double* late = self.lead + after * n
        if late[n - 1] == 0:
            return 0
        cdef double ratio = (early[n - 1] + self.unit[n - 1] - self.unit[0]) / late[n - 1]
        for k in range(1, n - 1):
            if self.unit[0] + ratio * late[k] < (early[k] + self.unit[k]) * (1 - 1e-12):
                return 0
        return max(ratio, 0)

    cdef double offset(self, int64_t parents, int64_t extras) noexcept nogil:
        """D for a batch of 1 and lots of any size; infinite if the grouping is rejected."""
        cdef int s, n = self.stages + 1
        cdef int first = self.level(0, parents, extras)
        cdef int last = self.level(parents - 1, parents, extras)
        cdef int64_t leading = extras % parents if first > last else parents - extras % parents
        cdef int64_t trailing = parents - leading
        for s in range(self.stages):
            if (
                leading * self.splits[first * n + s] + trailing * self.splits[last * n + s]
                > self.max_lots[s]
            ):
                return INFINITY
        cdef double early = self.growth(first, first) if leading > 1 else 1
        cdef double across = self.growth(first, last) if trailing > 0 else 1
        cdef double late = self.growth(last, last) if trailing > 1 else 1
        if early == 0 or across == 0 or late == 0:
            return INFINITY
        cdef double total = series(early, leading)
        if trailing:
            across *= portable_exp((leading - 1) * portable_log(early))
            total += across * series(late, trailing)
        return self.lead[first * n + n - 1] / total

    def options(self, parent_counts, double spare, Control control):
        """Rows (cost beyond one lot a stage, D for a batch of 1, parents, extras)."""
        cdef int64_t parents, extras, base
        cdef double cost, offset, best
        rows = []
        for parents in parent_counts:
            extras, best = 0, INFINITY
            while extras <= parents * (self.levels - 1):
                base = extras // parents
                cost = parents * self.price[base] - self.price[0]
                if extras % parents:
                    cost += (extras % parents) * (self.price[base + 1] - self.price[base])
                if cost > spare or poll(&control.meter, 150 + 5 * self.stages):
                    break
                offset = self.offset(parents, extras)
                if offset < best:
                    best = offset
                    rows.append((cost, offset, parents, extras))
                extras += 1 + extras // 48
        return rows

    cdef double span(self, int level, double size, Batch* batch, double* cut) noexcept nogil:
        """When a parent of `size` whole units can start on the last machine."""
        cdef Batch parent = Batch(size, batch.min_lot, batch.exact, batch.meter)
        cdef Offset found
        cdef double total = 0
        cdef int s
        for s in range(self.stages):
            optimise(
                self.unit[s], self.unit[s + 1], self.splits[level * (self.stages + 1) + s],
                &parent, &found, cut,
            )
            total += found.reached
        return total

    cdef int64_t fit(
        self, int64_t parents, int64_t extras, double offset, Batch* batch, double* end, double* cut
    ) noexcept nogil:
        """The extended feasibility procedure: the parents used, or 0."""
        cdef int level, n = self.stages + 1
        cdef int64_t parent
        cdef double allowed, fits, too_many, size, stride, lead
        for parent in range(parents):
            level = self.level(parent, parents, extras)
            allowed = offset + (self.unit[n - 1] - self.unit[0]) * end[parent]
            fits, stride = batch.min_lot - 1, 1
            size, lead = max(batch.units - end[parent], batch.min_lot), self.lead[level * n + n - 1]
            too_many = 1 + (min(size, floor(allowed / lead * (1 + 1e-13))) if lead > 0 else size)
            while too_many - fits > 1:
                size = max(too_many - stride, floor((fits + too_many) / 2))
                stride *= 2
                if self.span(level, size, batch, cut) <= allowed:
                    fits = size
                else:
                    too_many = size
            if fits < batch.min_lot or poll(batch.meter, 20):
                return 0
            end[parent + 1] = min(end[parent] + fits, batch.units)
            if end[parent + 1] == batch.units:
                return parent + 1 if (parent + 1) * batch.min_lot <= batch.units else 0
        return 0

    def whole_lots(
        self, int64_t parents, int64_t extras, double units, double min_lot, bint exact,
        Control control,
    ):
        """The extended optimising procedure: the cuts of each stage, or None at a limit."""
        cdef Batch batch = Batch(units, min_lot, exact, &control.meter)
        cdef double* end = <double*>self.arena.need(2 * (parents + 1), sizeof(double))
        cdef double* best = end + parents + 1
        cdef double* cut = <double*>self.arena.need(self.levels + 2, sizeof(double))
        cdef Offset found
        cdef double low = units * self.offset(parents, extras), high = INFINITY, trial
        cdef double whole = units * self.lead[self.stages]
        cdef double precision = 1 if exact else 1e-13 * (whole or 1), stride = precision
        cdef int64_t b, parent, count, used = 0
        cdef int s, level
        low = floor(low) - 1 if exact else low - precision
        with nogil:
            while high - low > 1.5 * precision and low <= 2 * whole and not poll(batch.meter, 20):
                trial = min(low + stride, (low + high) / 2)
                trial = floor(trial) if exact else trial
                stride *= 4
                count = self.fit(parents, extras, trial, &batch, end, cut)
                if count:
                    high, used = trial, count
                    for parent in range(count + 1):
                        best[parent] = end[parent]
                else:
                    low = trial
        if not used:
            return None
        for parent in range(used - 1, 0, -1):
            best[parent] = min(best[parent], best[parent + 1] - min_lot)
        cuts = [[] for _ in range(self.stages)]
        for parent in range(used):
            level = self.level(parent, parents, extras)
            batch.units = best[parent + 1] - best[parent]
            for s in range(self.stages):
                count = self.splits[level * (self.stages + 1) + s]
                count = optimise(self.unit[s], self.unit[s + 1], count, &batch, &found, cut)
                for b in range(1, count + 1):
                    cuts[s].append(<int64_t>(best[parent] + cut[b]))
        return cuts
