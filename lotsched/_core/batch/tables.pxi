"""The recurrences of multipliers.pxi in double precision, kept as tables for the search.

If a job of family j starts at t, after k[i] jobs of each family i, all that precedes it costs

    at least  ready[j][k[j]][t] + the sum over i != j of off[i][k[i]][t]

in the `before` tables. The `after` tables, from the same networks run backwards, bound the rest
in the same way. Both hold for any multipliers, and both are consistent: a step along a schedule
changes them by no more than it costs.

This is the certificate: it takes nothing from the ascent but the multipliers, tries every time
that the ascent's windows skip, and takes off a margin for its own rounding.
"""
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll


cdef inline double holding(const Row* row, int end) noexcept nogil:
    return row.slope * max(0.0, row.due - end)


cdef inline double larger_size(double largest, double value) noexcept nogil:
    return max(largest, fabs(value)) if value < INFINITY else largest


cdef inline double usable(double multiplier) noexcept nogil:
    """Any multipliers give a bound, so one that has overflowed or is NaN can be replaced by 0."""
    return multiplier if fabs(multiplier) < 1e30 else 0


cdef class Tables:
    """Bounds at the given multipliers, of no use if `control` stops them.

    `bound` is for the whole problem. `rows` gives the grid's row for each of the problem's slots.
    """

    def __init__(
        self,
        Multipliers multipliers,
        const int64_t[::1] rows,
        int64_t cell_length,
        memory_limit,
        Control control,
    ):
        cdef Arena arena = Arena(memory_limit)
        cdef int64_t n = multipliers.grid.families, times = multipliers.grid.horizon + 2, at
        cdef int family, t
        cdef double total
        self.arena, self.grid = arena, multipliers.grid
        self.bounds.cell_length, self.bounds.latest_start = cell_length, self.grid.latest_start
        self.bounds.row = <Row*>arena.need(rows.shape[0], sizeof(Row))
        self.bounds.before = <Cell*>arena.need(self.grid.cells, sizeof(Cell))
        if self.grid.resets:
            self.bounds.pulled = <double*>arena.need(self.grid.cells, sizeof(double))
        self.start = <double*>arena.need(times * n, sizeof(double))
        self.end = <double*>arena.need(times * n, sizeof(double))
        self.machine_on = <double*>arena.need(times * n, sizeof(double))
        self.enter = <double*>arena.need(times * n, sizeof(double))
        self.scratch = <double*>arena.need(times * (n + 1), sizeof(double))
        with nogil:
            for at in range(rows.shape[0]):
                self.bounds.row[at] = self.grid.rows[rows[at]]
            for t in range(times - 1):
                for family in range(n):
                    at = t * multipliers.width + family
                    self.start[t * n + family] = multipliers.unit * usable(
                        multipliers.start.by_time[at] - multipliers.clock[t]
                    )
                    self.end[t * n + family] = multipliers.unit * usable(
                        multipliers.end.by_time[at] + multipliers.clock[t]
                    )
                    self.largest = larger_size(self.largest, self.start[t * n + family])
                    self.largest = larger_size(self.largest, self.end[t * n + family])
            total = self.machine_forwards(&control.meter)
            for family in range(n):
                total += self.family_forwards(family, &control.meter)
        self.set_margin()
        self.bound = -INFINITY if control.poll() else total - self.bounds.margin

    @property
    def bytes_used(self):
        return self.arena.used

    def add_after(self, Control control):
        """Fills the `after` tables, on a grid that is the problem itself, unless stopped."""
        if self.bounds.after != NULL:
            return
        cdef Cell* after = <Cell*>self.arena.need(self.grid.cells, sizeof(Cell))
        cdef int family
        with nogil:
            self.machine_backwards(&control.meter)
            for family in range(self.grid.families):
                self.family_backwards(family, after, &control.meter)
        if not control.poll():
            self.bounds.after = after
            self.set_margin()

    cdef void set_margin(self) noexcept:
        """Each operation along the paths, and in adding them up, is off by 2**-53 of its size."""
        cdef double n = self.grid.families, steepest = 0
        cdef int at, rows = self.grid.first[self.grid.families]
        for at in range(rows):
            steepest = max(steepest, self.grid.rows[at].slope)
        cdef double operations = 8.0 * (rows + self.grid.horizon) + (n + 2) * (n + 2)
        self.bounds.margin = 2.0**-50 * (
            operations * self.largest + steepest * self.grid.horizon * rows
        )

    cdef double machine_forwards(self, Meter* meter) noexcept nogil:
        cdef int64_t n = self.grid.families, lag, at
        cdef double* leave = self.scratch  # [time][family], then the idle machine
        cdef double least, idle = INFINITY, shortest = INFINITY
        cdef int t, family, source
        for family in range(n):
            self.machine_on[family] = INFINITY
        for t in range(self.grid.horizon + 1):
            if poll(meter, n * (n + 4)):
                break
            for family in range(n):
                least = self.machine_on[t * n + family] - self.end[t * n + family]
                leave[t * (n + 1) + family], idle = least, min(idle, least)
                if t >= self.grid.earliest_end:
                    shortest = min(shortest, least)
            leave[t * (n + 1) + n] = idle
            for family in range(n):
                at, least = t * n + family, INFINITY
                if self.grid.setup_time[n, family] <= t <= self.grid.latest_start:
                    least = self.grid.setup_cost[n, family]
                for source in range(n + self.grid.resets):
                    lag = self.grid.setup_time[source, family]
                    if source != family and lag <= t:
                        least = min(
                            least,
                            leave[(t - lag) * (n + 1) + source]
                            + self.grid.setup_cost[source, family],
                        )
                self.enter[at] = least
                self.machine_on[at + n] = min(self.machine_on[at], least - self.start[at])
                self.largest = larger_size(self.largest, least)
                self.largest = larger_size(self.largest, self.machine_on[at + n])
        return shortest

    cdef double family_forwards(self, int family, Meter* meter) noexcept nogil:
        cdef int64_t n = self.grid.families
        cdef Cell* cells = self.bounds.before
        cdef double* pulled = self.bounds.pulled
        cdef int64_t cell
        cdef double* on = self.scratch  # the present row, by time
        cdef double* go = self.scratch + self.grid.horizon + 1  # ready to start the next job
        cdef const Row* row
        cdef double off = 0, largest = self.largest
        cdef int at, t
        for at in range(self.grid.first[family], self.grid.first[family + 1]):
            row = self.grid.rows + at
            if poll(meter, 6 * (row.until - row.earliest + 4)):
                break
            for t in range(row.earliest, row.until + 1):
                if at > self.grid.first[family] and t <= row.latest:
                    on[t] = go[t - row.duration] + holding(row, t)
                else:
                    on[t] = on[t - 1] if row.may_wait else INFINITY
            for _ in range(self.grid.stretch):
                for t in reversed(range(row.earliest + 1, row.until + 1)):
                    on[t] = min(on[t], on[t - 1])
            off = INFINITY if at > self.grid.first[family] else 0
            cells[row.base + row.earliest - 1] = Cell(0, INFINITY)
            for t in range(row.earliest, row.until + 1):
                off = min(off, on[t] + self.end[t * n + family])
                go[t] = min(on[t], off + self.start[t * n + family])
                cells[row.base + t] = Cell(
                    off,
                    min(on[t] + self.machine_on[t * n + family], off + self.enter[t * n + family]),
                )
                largest = larger_size(max(largest, fabs(off)), on[t])
            if pulled != NULL and at + 1 < self.grid.first[family + 1]:
                pulled[row.base + row.earliest - 1] = INFINITY
                for cell in range(row.base + row.earliest, row.base + row.until + 1):
                    pulled[cell] = min(cells[cell].ready, pulled[cell - 1] + (row + 1).slope)
        self.largest = largest
        return off

    cdef void machine_backwards(self, Meter* meter) noexcept nogil:
        """Overwrites `machine_on` and `enter` with the costs from there to the end."""
        cdef int64_t n = self.grid.families, lag, at
        cdef double least, idle = INFINITY
        cdef int t, family, target, horizon = self.grid.horizon
        for family in range(n):
            self.machine_on[(horizon + 1) * n + family] = INFINITY
        for t in reversed(range(horizon + 1)):
            if poll(meter, n * (n + 4)):
                break
            for at in range(t * n, (t + 1) * n):
                self.enter[at] = self.machine_on[at + n] - self.start[at]
            for family in reversed(range(n + self.grid.resets)):
                least = min(idle, 0.0) if t >= self.grid.earliest_end and family < n else idle
                for target in range(n):
                    lag = self.grid.setup_time[family, target]
                    if target != family and lag <= horizon - t:
                        least = min(
                            least,
                            self.grid.setup_cost[family, target]
                            + self.enter[(t + lag) * n + target],
                        )
                self.largest = larger_size(self.largest, least)
                if family == n:
                    idle = least
                else:
                    at = t * n + family
                    self.machine_on[at] = min(self.machine_on[at + n], least - self.end[at])

    cdef void family_backwards(self, int family, Cell* after, Meter* meter) noexcept nogil:
        cdef int64_t n = self.grid.families
        cdef double* on = self.scratch  # the present row, by time
        cdef double* done = self.scratch + self.grid.horizon + 1  # the next job, by its end
        cdef const Row* row
        cdef double off, later, go, largest = self.largest
        cdef int at, t
        cdef bint is_last
        for at in reversed(range(self.grid.first[family], self.grid.first[family + 1])):
            row, is_last = self.grid.rows + at, at + 1 == self.grid.first[family + 1]
            if poll(meter, 6 * (row.until - row.earliest + 4)):
                break
            off = 0 if is_last else INFINITY
            for t in reversed(range(row.earliest, row.until + 1)):
                go = INFINITY
                if not is_last and t + (row + 1).duration >= (row + 1).earliest:
                    go = done[t + (row + 1).duration]
                later, off = off, min(off, self.start[t * n + family] + go)
                on[t] = min(go, self.end[t * n + family] + off)
                # While another job takes up this cell, the family cannot start in it.
                after[row.base + t] = Cell(
                    later if t < row.until else off, go + self.machine_on[(t + 1) * n + family]
                )
                largest = larger_size(max(largest, fabs(off)), go)
            if row.may_wait:
                for t in range(row.latest + 1, row.until + 1):
                    on[row.latest] = min(on[row.latest], on[t])
            for t in range(row.earliest, row.latest + 1):
                done[t] = holding(row, t) + on[t]
        self.largest = largest
