from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


cdef class ProblemData:
    cdef Arena arena
    cdef readonly int n  # machines; the arrays have an entry for each
    cdef readonly double units, min_lot
    cdef readonly double spare  # the budget left after one lot a stage
    cdef readonly bint exact  # whether all times are whole, and doubles hold their sums
    cdef double *unit  # the time for one unit
    cdef double *onward  # the successor's unit time; 0 for the last machine
    cdef double *setup
    cdef double *transit  # the time to move a lot to the successor
    cdef double *cost  # of moving one lot
    cdef double *max_lots
    cdef int *successor  # -1 for the last machine
    cdef int *feeder  # the first of the machines that feed this one, or -1
    cdef int *sibling  # the next machine with the same successor, or -1


cdef class Plan:
    cdef ProblemData data
    cdef Arena arena
    cdef int64_t *count  # by stage: its lots
    cdef int64_t *room  # by stage: the most lots that its arrays hold
    cdef int64_t *cursor  # by stage: the lot reached in a pass
    cdef double **cut  # [stage][lot], as are `lag` and `tail`
    cdef double **lag
    cdef double **tail
    cdef double *scratch
    cdef void copy(self, Plan source) noexcept nogil
    cdef int64_t size(self) noexcept nogil
    cdef double extra_cost(self) noexcept nogil
    cdef void mend(self, int i) noexcept nogil
    cdef void advance(self, int i) noexcept nogil
    cdef double evaluate(self) noexcept nogil
    cdef void find_tails(self) noexcept nogil
    cdef void rewind(self, int i) noexcept nogil
    cdef double delay(self, int i, double position) noexcept nogil
    cdef double beyond(self, int i, double start) noexcept nogil
    cdef double longest(self, int i, double* cut, int64_t count) noexcept nogil
    cdef int64_t fill(self, int i, double target, int64_t max_lots) noexcept nogil
    cdef void adopt(self, int i, int64_t count) noexcept nogil
    cdef void drop_idle_cuts(self, int i, double target) noexcept nogil
    cdef double tighten(self, Meter* meter) noexcept nogil
