"""Theorem 3 for a trial value, with every rule: max_quantity, one lot per machine, precedence.

A state z counts the units made of each product, on earlier machines and so far on this one.

    time[z][j] = the least time on this machine to reach z with a lot of j running
               = min(time[z - 1 of j][j] + unit_time[j],
                     min over i of time[z - min_lot of j][i] + setup[i][j] + that lot's time)

where i may also be the start, at time 0, if earlier machines reach that state. A time past
due[j] + target is dropped, as is a state in which `after` leads `before`; so the paper's time
coordinate is not needed. A product without max_quantity stops counting at its demand. With one lot
per machine a label also has a bit for each product that could otherwise return.

A machine may idle, so one array says how many machines each state needs, and the plan is traced by
sweeping those machines again. A trial takes O(m n labels) time and 12 bytes a label.
"""
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.parallel.data cimport CAPACITY, ProblemArrays, ProblemData


cdef enum:
    UNREACHED = 0x7fffffff
    STRETCH = 4096  # states cleared between two polls

cdef enum StateStage:
    CLEARING
    SWEEPING
    ARRIVED  # at the state that is being traced
    MET
    MISSED

MAX_LABELS = 2**31 - 1


cdef class StateTrial:
    """`begin` sets a target, and `advance` says whether some plan meets it, once it knows.

    `limits` has each product's greatest count, and `once` says which products need a bit.
    """

    cdef Arena arena
    cdef ProblemArrays arrays
    cdef list plan
    cdef ProblemData data
    cdef int64_t limit[CAPACITY]
    cdef int64_t stride[CAPACITY]
    cdef int64_t count[CAPACITY]  # the coordinates of `state`
    cdef int64_t flag[CAPACITY]
    cdef int64_t states, masks, state, sought
    cdef double* time  # by label: (state, mask, product)
    cdef int32_t* parent  # by label: a label, or -1 - the state in which the machine starts
    cdef int32_t* machines_needed  # by state
    cdef uint8_t* is_clear  # by state: whether all its times are infinite
    cdef StateStage stage
    cdef int machine
    cdef double target

    def __init__(self, ProblemArrays arrays not None, limits, once, memory_limit):
        self.arrays, self.data, self.arena = arrays, arrays.data, Arena(memory_limit)
        states = masks = 1
        for j in range(self.data.n):
            self.limit[j], self.stride[j], self.flag[j] = limits[j], states, masks * once[j]
            states, masks = states * (limits[j] + 1), masks * (1 + once[j])
            if states * masks * self.data.n > MAX_LABELS:
                raise MemoryError("machine_dp needs more than 2**31 labels")
        self.states, self.masks, self.stage = states, masks, MISSED
        self.time = <double*>self.arena.need(states * masks * self.data.n, sizeof(double))
        self.parent = <int32_t*>self.arena.need(states * masks * self.data.n, sizeof(int32_t))
        self.machines_needed = <int32_t*>self.arena.need(states, sizeof(int32_t))
        self.is_clear = <uint8_t*>self.arena.need(states, 1)

    def begin(self, double target):
        self.target, self.sought, self.machine = target, -1, 0
        self.plan = [[] for _ in range(self.data.m)]
        self.stage, self.state = CLEARING, 0

    def advance(self, Control control):
        """None if it was stopped first."""
        cdef Meter* meter = &control.meter
        while self.stage < MET and not poll(meter, 0):
            with nogil:
                while self.stage == CLEARING and not poll(meter, 0):
                    self.clear_some(meter)
                while self.stage == SWEEPING and not poll(meter, 0):
                    self.visit_state(meter)
            if self.stage == ARRIVED:
                self.trace_machine()
        return None if self.stage < MET else self.stage == MET

    def lots(self):
        return self.plan

    cdef void clear_some(self, Meter* meter) noexcept nogil:
        """Removes what an unfinished sweep left; a whole one clears up as it goes."""
        cdef int64_t state
        cdef int64_t end = min(self.states, self.state + 1 + STRETCH // self.masks)
        for state in range(self.state, end):
            if not self.is_clear[state]:
                self.clear(state)
                meter.spent += self.masks * self.data.n
            if self.sought < 0:
                self.machines_needed[state] = UNREACHED if state else 0
        meter.spent += end - self.state
        self.state = end
        if end == self.states:
            self.start_machine(self.machine)

    cdef inline void clear(self, int64_t state) noexcept nogil:
        cdef int64_t label, width = self.masks * self.data.n
        for label in range(state * width, (state + 1) * width):
            self.time[label] = INFINITY
        self.is_clear[state] = True

    cdef void start_machine(self, int machine) noexcept nogil:
        """Turns to the first machine from this one on that can finish any lot in time."""
        cdef int j
        while machine < self.data.m and not self.can_work(machine):
            machine += 1
        self.machine, self.state = machine, 0
        self.stage = SWEEPING if machine < self.data.m else MISSED
        for j in range(self.data.n):
            self.count[j] = 0

    cdef inline bint can_work(self, int machine) noexcept nogil:
        cdef int j, n = self.data.n, own = machine * self.data.n
        cdef const double* initial = self.data.setup + <int64_t>own * (n + 1) + n * n
        for j in range(n):
            if (
                initial[j] + self.data.unit_time[own + j] * self.data.min_lot[own + j]
                <= self.target + self.data.due[j]
            ):
                return True
        return False

    cdef inline void visit_state(self, Meter* meter) noexcept nogil:
        cdef int j, n = self.data.n
        cdef int64_t mask, first, state = self.state
        cdef bint running, starts = self.machines_needed[state] <= self.machine
        meter.spent += 5
        if starts or not self.is_clear[state]:
            for mask in range(self.masks):
                first, running = (state * self.masks + mask) * n, False
                for j in range(n):
                    running |= self.time[first + j] < INFINITY
                meter.spent += n
                if running or (starts and not mask):
                    meter.spent += n * (n + 3)
                    while self.start_lots(mask, starts and not mask):
                        pass
                    self.continue_lots(first)
            if not starts:
                self.machines_needed[state] = self.machine + 1
                if state == self.sought or (self.sought < 0 and self.meets_demand()):
                    self.stage = ARRIVED
                    return
            self.clear(state)
        self.state += 1
        for j in range(n):
            self.count[j] += 1
            if self.count[j] <= self.limit[j]:
                return
            self.count[j] = 0
        self.start_machine(self.machine + 1)

    cdef inline bint start_lots(self, int64_t mask, bint starts) noexcept nogil:
        """Changes over to each product. Says whether a lot that counts for nothing came sooner."""
        cdef int i, j, n = self.data.n, own = self.machine * self.data.n
        cdef const double* setup = self.data.setup + <int64_t>own * (n + 1)
        cdef int64_t units, label, parent, first = (self.state * self.masks + mask) * n
        cdef double time, min_lot
        cdef bint again = False
        for j in range(n):
            min_lot, units = self.data.min_lot[own + j], self.limit[j] - self.count[j]
            if min_lot <= units:
                units = <int64_t>min_lot
            elif self.data.max_quantity[j] < INFINITY:
                continue
            if mask & self.flag[j]:
                continue
            time, parent = setup[n * n + j] if starts else INFINITY, -1 - self.state
            for i in range(n):
                if self.time[first + i] + setup[i * n + j] < time:
                    time, parent = self.time[first + i] + setup[i * n + j], first + i
            if time < INFINITY:
                label = first + (units * self.stride[j] * self.masks + self.flag[j]) * n + j
                time += self.data.unit_time[own + j] * min_lot
                again |= self.push(label, time, parent, j, units) and label == first + j
        return again

    cdef inline void continue_lots(self, int64_t first) noexcept nogil:
        cdef int j, n = self.data.n
        for j in range(n):
            if self.count[j] < self.limit[j] and self.time[first + j] < INFINITY:
                self.push(
                    first + self.stride[j] * self.masks * n + j,
                    self.time[first + j] + self.data.unit_time[self.machine * n + j],
                    first + j, j, 1,
                )

    cdef inline bint push(
        self, int64_t label, double time, int64_t parent, int j, int64_t units
    ) noexcept nogil:
        cdef const int64_t* pairs = self.data.precedence
        cdef int pair
        if time > self.target + self.data.due[j] or time >= self.time[label]:
            return False
        for pair in range(self.data.pairs):
            if pairs[2 * pair + 1] == j and self.count[pairs[2 * pair]] < self.count[j] + units:
                return False
        self.time[label], self.parent[label] = time, <int32_t>parent
        self.is_clear[self.state + units * self.stride[j]] = False
        return True

    cdef inline bint meets_demand(self) noexcept nogil:
        cdef int j
        for j in range(self.data.n):
            if self.count[j] < self.data.demand[j]:
                return False
        return True

    cdef trace_machine(self):
        """Reads off this machine's lots, and turns to the one that reaches their starting state."""
        cdef int n = self.data.n
        cdef int64_t k, first = self.state * self.masks * n, label = first
        cdef double quantity = 0
        for k in range(first, first + self.masks * n):
            if self.time[k] < self.time[label]:
                label = k
        while label >= 0:
            k = self.parent[label]
            if k >= 0 and k % n == label % n:
                quantity += 1
            else:
                quantity += self.data.min_lot[self.machine * n + label % n]
                self.plan[self.machine].append((label % n, quantity))
                quantity = 0
            label = k
        self.plan[self.machine].reverse()
        self.sought = -1 - label
        if self.sought:
            self.machine = self.machines_needed[self.sought] - 1
            self.stage, self.state = CLEARING, 0
        else:
            self.stage = MET
