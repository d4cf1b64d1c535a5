"""Subgradient ascent on the Lagrangian multipliers that tie the families' paths to the machine's.

A family pays v[i][t] to start a batch at t and u[i][t] to end one; the machine earns both.

    done[k][t] = min(on[k-1][t-p], off[k-1][t-p] + v[t-p]) + holding(k, t)
    on[k][t]   = done[k][t], or done[k][latest] while the machine waits after a job that is on time
    off[k][t]  = min(off[k][t-1], on[k][t] + u[t])

    leave[t][i] = on[t][i] - u[i][t]
    enter[t][j] = min over i of leave[t - setup_time[i][j]][i] + setup_cost[i][j]
    on[t+1][j]  = min(on[t][j], enter[t][j] - v[j][t])

The shortest paths add up to a lower bound for any multipliers. Each has two parts:
v = start - clock and u = end + clock. `start` and `end` move where a family's path and the
machine's disagree. `clock` is the running total of a multiplier on machine time. Its subgradient,
the excess of families that are on, is smoothed over many jobs, so that it charges for stock rather
than for single periods. Without that, a machine at full load is far from its best bound after
thousands of steps.

Single precision only steers the ascent: tables.pxi proves the bound. A step costs
at most O(grid cells + horizon * families**2), eight lanes at a time.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from lotsched._core.batch.tuning cimport FAR_EVERY, MEMORY_STEPS
from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll


cdef extern from "batch/multipliers.h" nogil:
    ctypedef struct Link "bp_link":
        float cost[8]
        int64_t offset

    ctypedef struct Loops "bp_loops":
        void (*finish)(
            float*, const float*, const float*, const float*, const float*, int, float, float
        ) noexcept nogil
        void (*leave)(float*, const float*, const float*, const float*, int) noexcept nogil
        void (*change)(
            float*, float*, const float*, const float*, float, const Link*, const int64_t*, int, int
        ) noexcept nogil
        void (*stay)(float*, const float*, const float*, const float*, float, int) noexcept nogil

    const Loops* choose_loops "bp_choose"(int avx2) noexcept


cdef struct EventMultipliers:  # multipliers on one kind of event, laid out for both networks
    float* by_family  # [family][time], `length` to a row
    float* by_time  # [time][family], `width` to a row


cdef struct Event:
    int32_t family, time
    bint is_start
    float sign  # 1 on a family's path, -1 on the machine's


cdef struct Window:  # the ends that a step tries for one job
    int32_t earliest
    int32_t seen[2]  # the earliest on a path, in the present run of steps and the one before


cdef inline float capped(double cost) noexcept nogil:
    """Keeps every path's length finite in single precision."""
    return <float>min(cost, 1e12)


cdef inline void fill(float* cells, int64_t count, float value) noexcept nogil:
    cdef int64_t at
    for at in range(count):
        cells[at] = value


cdef class Multipliers:
    """Multipliers for a grid, all 0 at first."""

    cdef Arena arena
    cdef Grid grid
    cdef double unit  # the cost that a multiplier of 1 stands for
    cdef int64_t length, width
    cdef EventMultipliers start, end
    cdef double* clock
    cdef float* rounded_clock
    cdef double* excess
    cdef double* smoothed
    cdef float* on
    cdef float* off
    cdef float* machine_on
    cdef float* enter
    cdef float* leave
    cdef float* change_cost  # [to][from]
    cdef void* links
    cdef int64_t* first_link
    cdef Window* windows
    cdef Event* events
    cdef int64_t event_count

    def __init__(self, Grid grid, double unit, memory_limit):
        cdef int64_t n = grid.families, times = grid.horizon + 2
        cdef Arena arena = Arena(memory_limit)
        cdef const Row* row
        cdef int family
        self.arena, self.grid, self.unit = arena, grid, unit
        self.length = times + LANES
        self.width = (n + grid.resets + LANES - 1) // LANES * LANES
        self.start.by_family = <float*>arena.need(n * self.length, sizeof(float))
        self.end.by_family = <float*>arena.need(n * self.length, sizeof(float))
        self.start.by_time = <float*>arena.need(times * self.width, sizeof(float))
        self.end.by_time = <float*>arena.need(times * self.width, sizeof(float))
        self.clock = <double*>arena.need(times, sizeof(double))
        self.rounded_clock = <float*>arena.need(self.length, sizeof(float))
        self.excess = <double*>arena.need(times, sizeof(double))
        self.smoothed = <double*>arena.need(times, sizeof(double))
        self.windows = <Window*>arena.need(grid.first[n], sizeof(Window))
        self.on = <float*>arena.need(grid.cells, sizeof(float))
        self.off = <float*>arena.need(grid.cells, sizeof(float))
        self.machine_on = <float*>arena.need(times * self.width, sizeof(float))
        self.enter = <float*>arena.need(times * self.width, sizeof(float))
        self.events = <Event*>arena.need(2 * (grid.first[n] + times), sizeof(Event))
        self.link_changeovers()
        fill(self.machine_on, self.width, INFINITY)
        for family in range(n):
            row = grid.rows + grid.first[family]
            fill(self.on + row.base, row.until + 1, INFINITY)

    cdef void link_changeovers(self) except *:
        """Groups the changeovers into vectors, and puts rows of infinity before `leave`."""
        cdef Grid grid = self.grid
        cdef int64_t n = grid.families, count = 0, own, at, lag, longest = 1
        cdef int block, source, target
        cdef Link* links = <Link*>self.arena.need((n + 2) * self.width, sizeof(Link))
        self.links = links
        self.first_link = <int64_t*>self.arena.need(self.width // LANES + 1, sizeof(int64_t))
        self.change_cost = <float*>self.arena.need(n * (n + 1), sizeof(float))
        for block in range(self.width // LANES):
            for source in range(n + 1):
                own = count
                for target in range(block * LANES, min(n, (block + 1) * LANES)):
                    lag = grid.setup_time[source, target]
                    self.change_cost[target * (n + 1) + source] = capped(
                        grid.setup_cost[source, target] / self.unit
                    )
                    if target == source or lag > grid.horizon or source == n and not grid.resets:
                        continue
                    at = own
                    while at < count and links[at].offset != source - lag * self.width:
                        at += 1
                    if at == count:
                        fill(links[at].cost, LANES, INFINITY)
                        links[at].offset = source - lag * self.width
                        count, longest = count + 1, max(longest, lag)
                    links[at].cost[target % LANES] = self.change_cost[target * (n + 1) + source]
            if count % 2:
                links[count] = links[count - 1]
                count += 1
            self.first_link[block + 1] = count
        self.leave = <float*>self.arena.need((longest + grid.horizon + 1) * self.width, 4)
        fill(self.leave, longest * self.width, INFINITY)
        self.leave += longest * self.width

    @property
    def bytes_used(self):
        return self.arena.used + self.grid.arena.used

    def copy_from(self, Multipliers coarser, double ratio):
        """Starts from those of a grid whose cells are `ratio` times as long."""
        cdef int family, t, at
        cdef double share
        for t in range(self.grid.horizon + 1):
            at = min(<int>(t / ratio), coarser.grid.horizon)
            share = t / ratio - at if at < coarser.grid.horizon else 0
            self.clock[t] = (1 - share) * coarser.clock[at] + share * coarser.clock[at + 1]
            self.rounded_clock[t] = <float>self.clock[t]
            for family in range(self.grid.families):
                self.start.by_time[t * self.width + family] = self.start.by_family[
                    family * self.length + t
                ] = coarser.start.by_family[family * coarser.length + at]
                self.end.by_time[t * self.width + family] = self.end.by_family[
                    family * self.length + t
                ] = coarser.end.by_family[family * coarser.length + at]

    def ascend(
        self,
        int64_t steps,
        double step,
        double decay,
        int spread,
        double clock_share,
        double reach,
        double idle_reach,
        Control control,
    ):
        """Takes steps that shrink by `decay`.

        An event moves the multipliers up to `spread` cells away. The clock moves by `clock_share`
        of a step, on a subgradient smoothed over about `reach` cells, or `idle_reach` of those in
        which the machine has nothing to do.
        """
        cdef Meter* meter = &control.meter
        cdef int64_t turn, machine_work = (self.grid.horizon + 1) * (
            20 + self.first_link[self.width // LANES] // 2
        )
        cdef int family
        with nogil:
            for turn in range(steps):
                if poll(meter, machine_work):
                    break
                self.event_count = 0
                self.solve_machine(meter)
                if not self.trace_machine():
                    break
                for family in range(self.grid.families):
                    self.set_windows(family, turn, <int>(reach / 4))
                    self.solve_family(family, meter)
                    self.trace_family(family)
                self.move_events(step, spread)
                self.move_clock(step * clock_share, reach, idle_reach)
                step *= decay

    cdef void set_windows(self, int family, int64_t turn, int margin) noexcept nogil:
        """A step skips the ends that are far earlier than any that a path has had of late."""
        cdef int64_t back = margin
        if turn == 0 or (turn + family) % FAR_EVERY == 0:
            back *= FAR_EVERY
        cdef const Row* row
        cdef Window* window
        cdef int at
        for at in range(self.grid.first[family] + 1, self.grid.first[family + 1]):
            row, window = self.grid.rows + at, self.windows + at
            if turn % MEMORY_STEPS == 0:
                window.seen[1] = window.seen[0] if turn else row.latest
                window.seen[0] = row.latest
            window.earliest = max(row.earliest, min(window.seen[0], window.seen[1]) - back)

    cdef void solve_family(self, int family, Meter* meter) noexcept nogil:
        cdef const Loops* loops = choose_loops(meter.avx2)
        cdef const float* start = self.start.by_family + family * self.length
        cdef const float* end = self.end.by_family + family * self.length
        cdef const Row* row
        cdef float* on
        cdef int at, first, begin, t, count
        cdef int64_t before
        for at in range(self.grid.first[family] + 1, self.grid.first[family + 1]):
            row, first = self.grid.rows + at, self.windows[at].earliest
            on, begin = self.on + (row.base + first), first - row.duration
            before, count = (row - 1).base + begin, row.latest - first + 1
            loops.finish(
                on, self.on + before, self.off + before, start + begin, self.rounded_clock + begin,
                count, <float>(row.due - first), capped(row.slope / self.unit),
            )
            fill(on + count, row.until - row.latest, on[count - 1] if row.may_wait else INFINITY)
            count = row.until - first + 1
            for _ in range(self.grid.stretch):
                for t in reversed(range(1, count)):
                    on[t] = min(on[t], on[t - 1])
            loops.leave(
                self.off + (row.base + first), on, end + first, self.rounded_clock + first, count
            )
            meter.spent += 50 + count // 2

    cdef void trace_family(self, int family) noexcept nogil:
        cdef const float* start = self.start.by_family + family * self.length
        cdef const Row* row
        cdef Window* window
        cdef int t = self.grid.horizon, at, low, span, half
        cdef int64_t before
        cdef float least
        cdef bint is_on = False
        for at in reversed(range(self.grid.first[family] + 1, self.grid.first[family + 1])):
            row, window = self.grid.rows + at, self.windows + at
            if not is_on:  # the batch ended when the running minimum reached its present value
                low, span, least = window.earliest, t - window.earliest + 1, self.off[row.base + t]
                while span > 1:
                    half = span // 2
                    low += half * (self.off[row.base + low + half - 1] > least)
                    span -= half
                t = low
                self.note(family, t, False, 1)
            t = self.stretched_end(at, start, t) if self.grid.stretch else min(t, row.latest)
            window.seen[0] = min(window.seen[0], t)
            t -= row.duration
            before = (row - 1).base + t
            is_on = self.on[before] < self.off[before] + (start[t] - self.rounded_clock[t])
            if not is_on:
                self.note(family, t, True, 1)

    cdef int stretched_end(self, int at, const float* start, int t) noexcept nogil:
        """When a row's job ended, given that the machine is still on the family at t."""
        cdef const Row* row = self.grid.rows + at
        cdef int end, begin, last = min(t, row.latest), best = last
        cdef double cost, least = INFINITY
        for end in range(max(self.windows[at].earliest, t - self.grid.stretch), last + 1):
            begin = end - row.duration
            cost = self.off[(row - 1).base + begin] + (start[begin] - self.rounded_clock[begin])
            cost = min(cost, self.on[(row - 1).base + begin])
            cost += row.slope / self.unit * max(0.0, row.due - end)
            if cost < least:
                least, best = cost, end
        return best

    cdef void solve_machine(self, Meter* meter) noexcept nogil:
        cdef const Loops* loops = choose_loops(meter.avx2)
        cdef int64_t n = self.grid.families, at
        cdef int t, family
        for t in range(self.grid.horizon + 1):
            at = t * self.width
            loops.change(
                self.enter + at, self.leave + at, self.machine_on + at, self.end.by_time + at,
                self.rounded_clock[t], <Link*>self.links, self.first_link, self.width,
                n if self.grid.resets else 0,
            )
            if t <= self.grid.latest_start:
                for family in range(n):
                    if t >= self.grid.setup_time[n, family]:
                        self.enter[at + family] = min(
                            self.enter[at + family], self.change_cost[family * (n + 1) + n]
                        )
            loops.stay(
                self.machine_on + at + self.width, self.machine_on + at, self.enter + at,
                self.start.by_time + at, self.rounded_clock[t], self.width,
            )

    cdef bint trace_machine(self) noexcept nogil:
        """Notes the events on the machine's path, and says whether it has one."""
        cdef int64_t n = self.grid.families, width = self.width, lag
        cdef int t = 0, family = -1, other, time, source
        cdef float least = INFINITY, cost
        for time in range(self.grid.earliest_end, self.grid.horizon + 1):
            for other in range(n):
                if self.leave[time * width + other] < least:
                    least, t, family = self.leave[time * width + other], time, other
        if family < 0:
            return False
        while True:
            self.note(family, t, False, -1)
            t -= 1
            while self.machine_on[(t + 1) * width + family] == self.machine_on[t * width + family]:
                t -= 1
            self.note(family, t, True, -1)
            least, source = INFINITY, -1
            if self.grid.setup_time[n, family] <= t <= self.grid.latest_start:
                least = self.change_cost[family * (n + 1) + n]
            for other in range(n + self.grid.resets):
                lag = self.grid.setup_time[other, family]
                if other != family and lag <= t:
                    cost = self.leave[(t - lag) * width + other]
                    cost += self.change_cost[family * (n + 1) + other]
                    if cost < least:
                        least, source = cost, other
            if source < 0:
                return True
            t, family = t - self.grid.setup_time[source, family], source
            if family == n:  # idle, since some family was left
                while self.leave[(t - 1) * width + n] == self.leave[t * width + n]:
                    t -= 1
                family = 0
                while self.leave[t * width + family] != self.leave[t * width + n]:
                    family += 1

    cdef void note(self, int family, int time, bint is_start, float sign) noexcept nogil:
        self.events[self.event_count] = Event(family, time, is_start, sign)
        self.event_count += 1

    cdef void move_events(self, double step, int spread) noexcept nogil:
        cdef const Event* event
        cdef EventMultipliers* moved
        cdef float* multiplier
        cdef int64_t at
        cdef int t, distance
        cdef float share = <float>(step / (spread + 1))
        memset(self.excess, 0, (self.grid.horizon + 1) * sizeof(double))
        for at in range(self.event_count):
            event = self.events + at
            moved = &self.start if event.is_start else &self.end
            self.excess[event.time] += event.sign if event.is_start else -event.sign
            for t in range(
                max(0, event.time - spread), min(self.grid.horizon, event.time + spread) + 1
            ):
                multiplier = moved.by_family + event.family * self.length + t
                distance = max(t - event.time, event.time - t)
                multiplier[0] += event.sign * share * (spread + 1 - distance)
                moved.by_time[t * self.width + event.family] = multiplier[0]

    cdef void move_clock(self, double step, double reach, double idle_reach) noexcept nogil:
        """Smooths the excess in both directions, and adds it up into the clock."""
        # The small constant keeps a fading sum away from subnormal numbers, which are slow.
        cdef double total = 0, fading = 0, tiny = 1e-30
        cdef double[2] keep = [reach / (reach + 1), idle_reach / (idle_reach + 1)]
        cdef const uint8_t* idle = self.grid.idle
        cdef int t, horizon = self.grid.horizon
        for t in range(horizon):
            total += self.excess[t]
            self.excess[t] = total + tiny
            fading = fading * keep[idle[t]] + self.excess[t]
            self.smoothed[t] = fading
        fading = 0
        for t in reversed(range(horizon)):
            self.smoothed[t] += fading
            fading = (fading + self.excess[t]) * keep[idle[t]]
        total = 0
        for t in range(horizon):
            total += step * self.smoothed[t]
            self.clock[t + 1] += total
            self.rounded_clock[t + 1] = <float>self.clock[t + 1]
