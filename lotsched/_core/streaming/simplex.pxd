from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.streaming.line cimport Line, Plan


cdef enum Outcome:
    SOLVED
    ABOVE  # the value passed the cutoff
    EMPTY  # the differences contradict each other
    STALLED


cdef struct Difference:  # x[high] - x[low] >= gap
    int high, low
    double gap


cdef class LotSizeLP:
    cdef Line line
    cdef Arena arena
    cdef int size, capacity, differences, max_differences, links, zero, one
    cdef double base, scale, noise, entering_limit
    cdef int *count
    cdef int *first  # [stage]: where its cuts begin in `variable`, `lag` and `source`
    cdef int *first_link  # [stage]: where its successor's cuts begin in `needs`
    cdef int *variable
    cdef int *needs
    cdef int *source
    cdef int *through
    cdef int *touched
    cdef Difference *difference
    cdef double *lag
    cdef double *entering
    cdef double *alpha
    cdef double *state  # x, dual, limit, inverse and active, in one block for saving
    cdef double *x
    cdef double *dual
    cdef double *limit
    cdef double *inverse
    cdef double *active
    cdef void lay_out(self, int64_t* count) noexcept nogil
    cdef bint start(self, int variables, double perturbation) noexcept nogil
    cdef int64_t state_size(self) noexcept nogil
    cdef void require(self, int high, int low, double gap) noexcept nogil
    cdef double longest(self, int* needs) noexcept nogil
    cdef double separate(self) noexcept nogil
    cdef Outcome solve(self, double cutoff, Meter* meter) noexcept nogil
    cdef double value(self) noexcept nogil
    cdef double certify(self, Outcome outcome) noexcept nogil
    cdef void round_into(self, Plan plan, int* needs, double offset) noexcept nogil
