"""The networks of the Lagrangian bound: a batch problem on a short clock, with time windows.

A family's network has a row for each count k of its jobs, and in it two nodes for each time t: the
machine is `on` the family, or `off` it. The machine's network knows only the family it is on.
multipliers.pxi gives the recurrences. A job cannot end so early that the family's work would
crowd out what the others owe by then; that window is most of what keeps the rows short.
"""
from libc.stdint cimport int32_t, int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll


cdef class Grid:
    """Jobs come by family, last at least one cell, and would meet their deadlines without setups.

    Under `resets`, a job may be followed by up to `stretch` cells of idle time that keep the setup.
    If `control` stops it, the grid is of no use.
    """

    def __init__(
        self,
        const int64_t[::1] counts,
        const int64_t[::1] deadline,
        const int64_t[::1] duration,
        const double[::1] due,
        const double[::1] slope,
        const int64_t[:, ::1] setup_time,
        const double[:, ::1] setup_cost,
        int horizon,
        bint resets,
        int stretch,
        memory_limit,
        Control control,
    ):
        cdef int n = counts.shape[0], family, at, job, t
        cdef Row* row
        self.arena = Arena(memory_limit)
        self.families, self.horizon, self.resets, self.stretch = n, horizon, resets, stretch
        self.setup_time, self.setup_cost = setup_time, setup_cost
        self.first = <int32_t*>self.arena.need(n + 1, sizeof(int32_t))
        self.rows = <Row*>self.arena.need(deadline.shape[0] + n, sizeof(Row))
        self.idle = <uint8_t*>self.arena.need(horizon + 1, 1)
        self.owed = <int32_t*>self.arena.need(horizon + 1, sizeof(int32_t))
        cdef int32_t* room = <int32_t*>self.arena.need(horizon + 1, sizeof(int32_t))
        with nogil:
            for family in range(n):
                self.first[family + 1] = self.first[family] + counts[family] + 1
                t = horizon
                for at in reversed(range(self.first[family], self.first[family + 1])):
                    row, job = self.rows + at, at - family - 1
                    row.until = t
                    if at > self.first[family]:
                        row.latest, row.duration = min(t, deadline[job]), duration[job]
                        row.due, row.slope = due[job], slope[job]
                        self.owed[row.latest] += row.duration
                        t = row.latest - row.duration
            self.add_up_load()
            for family in range(n):
                self.open_windows(family, room, &control.meter)

    cdef void add_up_load(self) noexcept nogil:
        """Turns the work due at each time into the work due by then."""
        cdef int t, backlog = 0
        for t in reversed(range(self.horizon)):
            backlog += self.owed[t + 1]
            self.idle[t] = backlog == 0
            backlog -= backlog > 0
        self.latest_start = self.horizon
        for t in range(1, self.horizon + 1):
            self.owed[t] += self.owed[t - 1]
            if self.owed[t]:
                self.latest_start = min(self.latest_start, t - self.owed[t])
            if self.owed[t] == t:
                self.busy_until = t

    cdef void open_windows(self, int family, int32_t* room, Meter* meter) noexcept nogil:
        """Sets the earliest end of each of the family's jobs, and lays out its rows."""
        cdef int at = self.first[family] + 1, work = 0, t
        cdef Row* row
        if poll(meter, self.horizon):
            return
        for t in range(self.horizon + 1):
            if at < self.first[family + 1] and self.rows[at].latest == t:
                at, work = at + 1, work + self.rows[at].duration
            room[t] = t - self.owed[t] + work
        work = 0
        for at in range(self.first[family], self.first[family + 1]):
            row = self.rows + at
            if at > self.first[family]:
                work += row.duration
                t = row.latest
                while t > (row - 1).earliest + row.duration and room[t - 1] >= work:
                    t -= 1
                row.earliest = t
                row.may_wait = not self.resets and row.latest >= self.busy_until
                self.earliest_end = max(self.earliest_end, t)
            row.base = self.cells + 1 - row.earliest
            self.cells += row.until - row.earliest + 2 + LANES
            if poll(meter, 20 + (row.until - row.earliest) // 2):
                return
