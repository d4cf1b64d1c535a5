from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


cdef class Line:
    cdef Arena arena
    cdef readonly int n
    cdef readonly double units, min_lot, spare
    cdef readonly bint exact
    cdef double *unit
    cdef double *onward  # the successor's unit time; 0 for the last machine
    cdef double *setup
    cdef double *transit
    cdef double *cost
    cdef double *max_lots
    cdef int *successor
    cdef int *feeder  # the first of the machines that feed this one, or -1
    cdef int *sibling  # the next machine with the same successor, or -1


cdef class Plan:
    cdef Line line
    cdef Arena arena
    cdef int64_t *count
    cdef int64_t *room
    cdef int64_t *cursor
    cdef double **cut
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
