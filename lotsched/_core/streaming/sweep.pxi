"""Exact search over whole units: is there a plan within a makespan and a budget?

The search sweeps along the batch on all stages at once. A state holds, for each machine, the
units it has shipped and its delay (it ends unit x at T x + delay), and the money spent. The most
downstream machine with undecided units either ships a lot that ends at x,

    shipped_i = x,  delay_j = max(delay_j, delay_i + T_i x + transit_i - T_j * old shipped_i),

or passes, and so waits for its feeder's next lot. A state is dropped if the lots that it still
needs cost too much, or if a failed state had shipped as much with no more delay and money.
That is sound although the failed state may have passed more units: lots are tried before passing,
so whatever it could no longer do had failed already. Failures stay true as the limits fall.

The states grow as units ** stages at worst; memory is only a cache.
"""
from libc.math cimport INFINITY, floor
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.common.hash_table cimport (
    Cursor,
    HashTable,
    add_value,
    cursor_at,
    make_room,
    move_to_front,
    next_value,
    open_table,
    remove_value,
)
from lotsched._core.streaming.data cimport ProblemData


cdef enum:
    MAX_FAILURES = 1 << 22  # growing a larger table would hold up a time limit


cdef struct Progress:  # one machine in a state
    double shipped, passed, delay, lots


cdef struct Frame:
    double spent, end  # `end` is the next lot to try
    int stage


cdef struct Reach:  # what unit lots allow from a machine on, and up to it
    double transit, ramp, slowest, lead
    double delay, bump  # of its next lot, and what that passes on; set by `viable`
    int pace  # the slowest machine upstream, or -1; a unit takes `lead` from there to here


cdef class Sweep:
    """`rates[i][b]` bounds the time a unit from machine i to the end, with b cells of budget.

    `counted` marks the stages whose limit on lots does not follow from the budget.
    """
    cdef ProblemData data
    cdef Arena arena
    cdef Frame* frame
    cdef Progress* state
    cdef Reach* reach
    cdef double* rate
    cdef double* figures
    cdef bint* counted
    cdef HashTable failures  # from `describe`'s key to the figures of undominated failed states
    cdef int64_t depth, steps
    cdef int cells, width, keyed
    cdef double cell, limit, spare
    cdef readonly bint exhausted

    def __init__(
        self, ProblemData data, counted, rates, double cell, int64_t total_lots, memory_limit
    ):
        cdef int i, j, b, n = data.n
        cdef double lead
        self.data, self.arena, self.cell = data, Arena(memory_limit), cell
        # With no minimum lot, having shipped more is better. Using that on more stages than the
        # last makes the lists too long to pay.
        self.keyed = n - 1 - (data.min_lot == 1)
        self.cells, self.limit = len(rates[0]), INFINITY
        self.width = n + sum(counted) + n - 1 - self.keyed
        self.frame = <Frame*>self.arena.need(total_lots + 2, sizeof(Frame))
        self.state = <Progress*>self.arena.need((total_lots + 2) * n, sizeof(Progress))
        self.reach = <Reach*>self.arena.need(n, sizeof(Reach))
        self.rate = <double*>self.arena.need(n * self.cells + self.width, sizeof(double))
        self.figures = self.rate + n * self.cells
        self.counted = <bint*>self.arena.need(n, sizeof(bint))
        if not open_table(&self.failures, self.arena, 1, self.width * sizeof(double), 256, 1):
            raise MemoryError("the sweep has no room for its failed states")
        self.failures.max_capacity = MAX_FAILURES
        cdef Reach* reach = self.reach
        for i in range(n - 1, -1, -1):
            reach[i].ramp = reach[i].slowest = data.unit[i]
            reach[i].pace, j = -1, data.successor[i]
            if j >= 0:
                self.counted[i] = counted[i]
                reach[i].transit = data.transit[i] + reach[j].transit
                reach[i].ramp += reach[j].ramp
                reach[i].slowest = max(data.unit[i], reach[j].slowest)
            for b in range(self.cells):
                self.rate[i * self.cells + b] = rates[i][b]
        for i in range(n - 1):
            j, b, lead = data.successor[i], reach[i].pace, reach[i].lead
            if b < 0 or data.unit[i] >= data.unit[b]:
                b, lead = i, 0
            if reach[j].pace < 0 or data.unit[b] > data.unit[reach[j].pace]:
                reach[j].pace, reach[j].lead = b, lead + data.transit[i] + data.unit[j]

    def find(self, double limit, double spare, Control control):
        """The cuts of a plan within both limits, which never rise from one call to the next.

        None if there is none, which sets `exhausted`, or if stopped; a further call resumes.
        """
        cdef int i, n = self.data.n
        cdef int64_t level
        cdef bint found
        if limit != self.limit or spare != self.spare:
            self.limit, self.spare = limit, spare
            self.restart()
        with nogil:
            found = self.search(&control.meter)
        self.exhausted = self.depth < 0
        if not found:
            return None
        cuts = [[] for _ in range(n - 1)]
        for level in range(self.depth + 1):
            i = self.frame[level].stage
            cuts[i].append(<int64_t>self.state[(level + 1) * n + i].shipped)
        self.restart()
        return cuts

    cdef void restart(self) noexcept nogil:
        cdef int i, last = self.data.n - 1
        for i in range(last + 1):
            self.state[i] = Progress(0, 0, self.data.setup[i], 0)
        # The last machine may as well start as late as the limit allows.
        self.state[last].delay = self.limit - self.data.unit[last] * self.data.units
        self.frame.spent, self.depth = 0, -1
        if self.state[last].delay >= self.data.setup[last] and self.viable(self.state, self.spare):
            self.depth = 0
            self.choose(self.frame, self.state)

    cdef bint search(self, Meter* meter) noexcept nogil:
        cdef int i, j, n = self.data.n
        cdef double units = self.data.units, min_lot = self.data.min_lot, end, lag, arrived
        cdef Frame* frame
        cdef Progress* now
        cdef Progress* then
        while self.depth >= 0 and not poll(meter, 30 * n + self.steps + 8 * self.failures.probes):
            self.steps = self.failures.probes = 0
            frame, now = self.frame + self.depth, self.state + self.depth * n
            i, end, then = frame.stage, frame.end, now + n
            if end <= now[i].passed or end < now[i].shipped + min_lot:
                now[i].passed = arrived = self.arrived(now, i)
                if arrived < units and self.viable(now, self.spare - frame.spent):
                    self.choose(frame, now)
                else:
                    self.remember(now, frame.spent)
                    self.depth -= 1
                continue
            frame.end = min(end - 1, units - min_lot)
            if units - min_lot < end < units:
                continue
            j = self.data.successor[i]
            lag = now[i].delay + self.data.unit[i] * end + self.data.transit[i]
            lag -= self.data.onward[i] * now[i].shipped
            if lag <= now[j].delay and min_lot == 1:
                frame.end = 0  # a smaller lot would gain nothing
            elif lag > now[j].delay and j == n - 1:
                continue
            memcpy(then, now, n * sizeof(Progress))
            then[i] = Progress(end, end, now[i].delay, now[i].lots + 1)
            then[j].delay = max(now[j].delay, lag)
            frame[1].spent = frame.spent + (self.data.cost[i] if end < units else 0)
            if j == n - 1 and self.arrived(then, j) == units:
                return True
            if self.viable(then, self.spare - frame[1].spent):
                if not self.has_failed(then, frame[1].spent):
                    self.choose(frame + 1, then)
                    self.depth += 1
        return False

    cdef inline double arrived(self, Progress* state, int i) noexcept nogil:
        cdef double units = self.data.units
        cdef int f = self.data.feeder[i]
        while f >= 0:
            units = min(units, state[f].shipped)
            f = self.data.sibling[f]
        return units

    cdef void choose(self, Frame* frame, Progress* state) noexcept nogil:
        """Finds the machine that decides next, and its largest lot."""
        cdef int f, i = self.data.n - 1
        cdef double arrived = self.arrived(state, i)
        while i == self.data.n - 1 or state[i].passed >= arrived:
            f = self.data.feeder[i]
            while state[f].shipped > arrived:
                f = self.data.sibling[f]
            i, arrived = f, self.arrived(state, f)
        cdef double due = self.due(i, state[i].shipped, self.cell_of(self.spare - frame.spent))
        frame.stage = i
        frame.end = min(arrived, made_by(due - state[i].delay, self.data.unit[i]))

    cdef inline int cell_of(self, double spare) noexcept nogil:
        return <int>min(spare / self.cell + 1e-9, self.cells - 1)

    cdef inline double due(self, int i, double start, int cell) noexcept nogil:
        """When a lot of stage i that begins at `start` must leave."""
        cdef int j = self.data.successor[i]
        cdef double left = self.data.units - start
        return self.limit - self.reach[i].transit - max(
            self.reach[j].ramp + self.reach[j].slowest * (left - 1),
            self.rate[j * self.cells + cell] * left,
        )

    cdef bint viable(self, Progress* state, double spare) noexcept nogil:
        """False if the stages need more lots than are left, even with the others' help."""
        cdef int i, f, cell, pace
        cdef double units = self.data.units, unit, start, end, due, lots, delay
        cdef Reach* reach = self.reach
        if spare < 0:
            return False
        for i in range(self.data.n - 1):
            start, delay, unit = state[i].shipped, state[i].delay, self.data.unit[i]
            reach[i].bump = 0
            if start == units:
                continue
            cell, pace, lots = self.cell_of(spare), reach[i].pace, state[i].lots
            due = self.limit - reach[i].transit - self.rate[i * self.cells + cell] * (units - start)
            if delay + unit * start > due:
                return False
            # The least delay that the next lot will pass on.
            end = max(state[i].passed + 1, start + self.data.min_lot)
            f = self.data.feeder[i]
            if f >= 0 and end > state[f].shipped:
                delay = max(delay, reach[f].bump)
            reach[i].delay = delay
            reach[i].bump = delay + unit * end + self.data.transit[i] - self.data.onward[i] * start
            while True:
                due = self.due(i, start, cell)
                end = made_by(due - delay, unit)
                if f >= 0:
                    end = min(
                        end,
                        max(state[f].shipped, made_by(due - reach[f].bump, unit)),
                        max(state[pace].shipped, made_by(
                            due - reach[i].lead - state[pace].delay, self.data.unit[pace]
                        )),
                    )
                lots += 1
                self.steps += 18
                if end <= max(start, state[i].passed) or lots > self.data.max_lots[i]:
                    return False
                if end >= units:
                    break
                start = end
                spare -= self.data.cost[i]
                if spare < 0:
                    return False
        return True

    cdef inline uint64_t describe(self, Progress* state, double spent, bint ahead) noexcept nogil:
        """Returns a state's key, and puts in `figures` all that is better when lower.

        With `ahead`, the delays are those that `viable` found the next lots must have.
        """
        cdef uint64_t key = 0
        cdef int i, size = 1
        cdef bint finished
        self.figures[0] = spent if self.spare < INFINITY else 0
        for i in range(self.data.n - 1):
            if i < self.keyed:
                key = key * (<uint64_t>self.data.units + 1) + <uint64_t>state[i].shipped
            else:
                self.figures[size] = -state[i].shipped
                size += 1
            finished = state[i].shipped == self.data.units
            self.figures[size] = (
                0 if finished else self.reach[i].delay if ahead else state[i].delay
            )
            size += 1
            if self.counted[i]:
                self.figures[size] = 0 if finished else state[i].lots
                size += 1
        return key

    cdef bint has_failed(self, Progress* state, double spent) noexcept nogil:
        cdef uint64_t key = self.describe(state, spent, True)
        cdef Cursor cursor = cursor_at(&self.failures, &key)
        while next_value(&self.failures, &cursor):
            if covers(<double*>cursor.value, self.figures, self.width):
                move_to_front(&self.failures, &cursor)  # the next states will be much alike
                return True
        return False

    cdef void remember(self, Progress* state, double spent) noexcept nogil:
        """Records a failed state in place of those that it dominates, if there is room."""
        make_room(&self.failures, self.arena)
        cdef uint64_t key = self.describe(state, spent, False)
        cdef Cursor cursor = cursor_at(&self.failures, &key)
        while next_value(&self.failures, &cursor):
            if covers(self.figures, <double*>cursor.value, self.width):
                remove_value(&self.failures, &cursor)
        cdef void* figures = add_value(&self.failures, &cursor)
        if figures != NULL:
            memcpy(figures, self.figures, self.width * sizeof(double))


cdef inline double made_by(double time, double unit) noexcept nogil:
    if unit > 0:
        return floor(time / unit)
    return INFINITY if time >= 0 else -1


cdef inline bint covers(double* lower, double* higher, int width) noexcept nogil:
    cdef int k
    for k in range(width):
        if lower[k] > higher[k]:
            return False
    return True
