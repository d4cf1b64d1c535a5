"""The networks of the Lagrangian bound: a batch problem on a short clock, with time windows.

A family's network has a row for each count k of its jobs, and in it two nodes for each time t: the
machine is `on` the family, or `off` it. The machine's network knows only the family it is on.
batch_prices.pyx gives the recurrences. A job cannot end so early that the family's work would
crowd out what the others owe by then; that window is most of what keeps the rows short.
"""
from libc.stdint cimport int32_t, int64_t

from lotsched._core.arena cimport Arena
from lotsched._core.control cimport Control, poll


cdef class Grid:
    """Jobs come by family, last at least one cell, and would meet their deadlines without setups.

    Under `resets`, a job may be followed by up to `stretch` cells of idle time that keep the setup.
    If `control` stops it, the grid has no cells.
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
        cdef int n = counts.shape[0], family, at, job, t, work, idle_from = 0
        cdef int64_t cells = 0
        cdef Row* row
        self.arena = Arena(memory_limit)
        self.families, self.horizon, self.resets, self.stretch = n, horizon, resets, stretch
        self.setup_time, self.setup_cost = setup_time, setup_cost
        self.first = <int32_t*>self.arena.need(n + 1, sizeof(int32_t))
        self.rows = <Row*>self.arena.need(deadline.shape[0] + n, sizeof(Row))
        cdef int32_t* owed = <int32_t*>self.arena.need(horizon + 1, sizeof(int32_t))
        cdef int32_t* room = <int32_t*>self.arena.need(horizon + 1, sizeof(int32_t))

        for family in range(n):
            self.first[family + 1] = self.first[family] + counts[family] + 1
            t = horizon
            for at in reversed(range(self.first[family], self.first[family + 1])):
                row, job = self.rows + at, at - family - 1
                row.until = t
                if at > self.first[family]:
                    row.latest, row.duration = min(t, deadline[job]), duration[job]
                    row.due, row.slope = due[job], slope[job]
                    owed[row.latest] += row.duration
                    t = row.latest - row.duration
        self.latest_start = horizon
        for t in range(1, horizon + 1):
            owed[t] += owed[t - 1]
            if owed[t]:
                self.latest_start = min(self.latest_start, t - owed[t])
            if owed[t] == t:
                idle_from = t

        for family in range(n):
            at, work = self.first[family] + 1, 0
            for t in range(horizon + 1):
                if at < self.first[family + 1] and self.rows[at].latest == t:
                    at, work = at + 1, work + self.rows[at].duration
                room[t] = t - owed[t] + work
            work = 0
            for at in range(self.first[family], self.first[family + 1]):
                row = self.rows + at
                if at > self.first[family]:
                    work += row.duration
                    t = row.latest
                    while t > (row - 1).earliest + row.duration and room[t - 1] >= work:
                        t -= 1
                    row.earliest = t
                    row.may_wait = not resets and row.latest >= idle_from
                    self.earliest_end = max(self.earliest_end, t)
                row.base = cells + 1 - row.earliest
                cells += row.until - row.earliest + 2 + LANES
                if poll(&control.meter, 20 + (row.until - row.earliest) // 2):
                    return
        self.cells = cells
