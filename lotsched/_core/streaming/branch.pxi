"""Exact search for given numbers of lots, at any quantity: branch and bound on linear programs.

At the root a lot waits only for its feeder's first lot, and a last lot for all. If the program's
cuts have a longer path than it knows, some lot b on that path waits for a lot a that the program
ignores. One branch ends b before a begins; the other makes b wait for a. Once the program is right
about its cuts, the search branches on a fractional one. Nodes grow exponentially with the lots.
"""
from libc.math cimport INFINITY, fabs, floor
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Control, Meter, poll
from lotsched._core.streaming.data cimport Plan, ProblemData


cdef enum:
    MAX_DEPTH = 160  # a deeper node keeps its bound, unresolved


cdef class BranchAndBound:
    """`tolerance` is the share by which a plan must improve on a line that is not exact."""
    cdef ProblemData data
    cdef LotSizeLP program
    cdef Plan trial, best
    cdef Arena arena
    cdef double** saved  # [depth], allocated when first reached
    cdef int* actual
    cdef double cutoff, bound, tolerance
    cdef bint whole, improved, stopped

    def __init__(
        self, ProblemData data, counts, double base, bint whole, double tolerance, memory_limit
    ):
        cdef int i, b, j, variables = sum(counts) - len(counts)
        self.data, self.whole, self.tolerance = data, whole, tolerance
        self.arena = Arena(memory_limit / 2)
        blank = [[data.units] * count for count in counts]
        self.trial, self.best = Plan(data, blank), Plan(data, blank)
        cdef LotSizeLP program = LotSizeLP(
            data, base, variables, sum(counts) + 1, max(counts), MAX_DEPTH, memory_limit / 2
        )
        self.program = program
        program.lay_out(self.trial.count)
        self.saved = <double**>self.arena.need(MAX_DEPTH, sizeof(double*))
        self.actual = <int*>self.arena.need(program.links, sizeof(int))
        variables = 0
        for i in range(data.n - 1):
            for b in range(1, program.count[i]):
                program.variable[program.first[i] + b] = variables
                variables += 1
            j = data.successor[i]
            for b in range(1, program.count[j]):
                program.needs[program.first_link[i] + b] = 1
            program.needs[program.first_link[i] + program.count[j]] = program.count[i]
        program.start(variables, 1e-13)

    def search(self, double cutoff, Control control):
        """(cuts, bound): the best plan at or under `cutoff`, or None, and a bound on all others.

        The bound is None if the search was stopped. A tree is searched once.
        """
        self.cutoff, self.bound = cutoff, INFINITY
        with nogil:
            self.visit(0, &control.meter)
        return self.best.cuts() if self.improved else None, None if self.stopped else self.bound

    cdef void visit(self, int depth, Meter* meter) noexcept nogil:
        cdef Outcome outcome = self.program.solve(self.cutoff + 1e-10 * self.program.scale, meter)
        cdef double bound = self.program.certify(outcome)
        if outcome == ABOVE and bound <= self.cutoff:
            outcome = self.program.solve(INFINITY, meter)
            bound = self.program.certify(outcome)
        self.stopped = poll(meter, 400 + 2 * self.program.state_size())
        if self.stopped:
            return
        if bound <= self.cutoff and outcome == SOLVED and depth < MAX_DEPTH:
            if self.branch_on_link(depth, meter):
                return
            self.try_rounding()
            if bound <= self.cutoff and self.whole and self.branch_on_cut(depth, meter):
                return
        self.bound = min(self.bound, bound)

    cdef bint branch_on_link(self, int depth, Meter* meter) noexcept nogil:
        cdef int i, j, a, b, f, link, stage = -1, lot = 0, waiting = 0
        cdef double loss, worst = 0
        cdef double* x = self.program.x
        cdef int* variable = self.program.variable
        cdef int* first = self.program.first
        cdef int* needs = self.program.needs
        for i in range(self.data.n - 1):
            j, a = self.data.successor[i], 1
            for b in range(1, self.program.count[j] + 1):
                link = self.program.first_link[i] + b
                a = max(a, needs[link])
                while a < self.program.count[i] and (
                    x[variable[first[i] + a]] < x[variable[first[j] + b]] - 1e-10
                ):
                    a += 1
                self.actual[link] = a
        if self.program.longest(self.actual) <= self.program.value() + 1e-11 * self.program.scale:
            return False
        i, b = self.data.n - 1, 1
        while self.program.through[first[i] + b] >= 0:
            f = self.program.through[first[i] + b]
            link = self.program.first_link[f] + b
            a = self.program.source[first[f] + self.actual[link]]
            loss = self.program.lag[first[f] + a] - self.program.lag[first[f] + needs[link]]
            if loss > worst:
                worst, stage, lot, waiting = loss, f, a, b
            i, b = f, a
        if stage < 0 or not self.save(depth):
            return False
        j = self.data.successor[stage]
        cdef int begins = variable[first[stage] + lot - 1], ends = variable[first[j] + waiting]
        self.explore(depth, begins, ends, 0, meter)
        if not self.stopped:
            self.restore(depth)
            for b in range(waiting, self.program.count[j]):
                link = self.program.first_link[stage] + b
                needs[link] = max(needs[link], lot)
            self.explore(depth, ends, begins, 1 / self.data.units if self.whole else 0, meter)
        return True

    cdef bint branch_on_cut(self, int depth, Meter* meter) noexcept nogil:
        cdef int v, chosen = -1, zero = self.program.zero
        cdef double units = self.data.units, position, distance, worst = 1e-11 * units
        for v in range(self.program.size - 1):
            position = self.program.x[v] * units
            distance = fabs(position - floor(position + 0.5))
            if distance > worst:
                worst, chosen = distance, v
        if chosen < 0 or not self.save(depth):
            return False
        position = floor(self.program.x[chosen] * units)
        self.explore(depth, zero, chosen, -position / units, meter)
        if not self.stopped:
            self.restore(depth)
            self.explore(depth, chosen, zero, (position + 1) / units, meter)
        return True

    cdef void explore(self, int depth, int high, int low, double gap, Meter* meter) noexcept nogil:
        self.program.require(high, low, gap)
        self.visit(depth + 1, meter)
        self.program.differences -= 1

    cdef void try_rounding(self) noexcept nogil:
        self.program.round_into(self.trial, self.actual, 0.5)
        cdef double value = self.trial.evaluate()
        if value <= self.cutoff:
            self.best.copy(self.trial)
            self.improved = True
            self.cutoff = value - 1 if self.tolerance == 0 else value * (1 - self.tolerance)

    cdef bint save(self, int depth) noexcept nogil:
        cdef int64_t size = self.program.state_size()
        if self.saved[depth] == NULL:
            self.saved[depth] = <double*>self.arena.take(size + self.program.links, sizeof(double))
            if self.saved[depth] == NULL:
                return False
        memcpy(self.saved[depth], self.program.state, size * sizeof(double))
        memcpy(self.saved[depth] + size, self.program.needs, self.program.links * sizeof(int))
        return True

    cdef void restore(self, int depth) noexcept nogil:
        cdef int64_t size = self.program.state_size()
        memcpy(self.program.state, self.saved[depth], size * sizeof(double))
        memcpy(self.program.needs, self.saved[depth] + size, self.program.links * sizeof(int))
