from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.cyclic.data cimport Data, ProblemData, Share
from lotsched._core.cyclic.interval cimport Chord


cdef class Ascent:
    cdef Arena arena
    cdef int size, strides, calm
    cdef int64_t turns
    cdef double step, promise
    cdef double* point
    cdef double* metric
    cdef double* direction
    cdef double* image
    cdef double* axis
    cdef void start(self, const double* point, double step) noexcept nogil
    cdef int64_t move(self, const double* slope, double precision) noexcept nogil
    cdef void turn(self, const double* slope) noexcept nogil
    cdef bint settled(self) noexcept nogil


cdef class Relaxation:
    cdef ProblemData problem
    cdef Arena arena
    cdef const Data* data
    cdef bint boxed  # cycles lie in intervals; otherwise each item has its own
    cdef int ends, corners
    cdef int64_t steps  # the work of one `value`
    cdef const double* low
    cdef const double* high
    cdef Chord* chords
    cdef double* term  # [machine][end][item]; infinite where the machine is too slow
    cdef double* least  # [machine][item]: the least term on this machine or a later one
    cdef Share* sums  # what each machine takes at the lowest corner
    cdef double* slope
    cdef void set_box(self, const double* low, const double* high) noexcept nogil
    cdef void fill(self, const double* price) noexcept nogil
    cdef int end_at(self, int corner, int i) noexcept nogil
    cdef double total_at(self, int corner, int changed) noexcept nogil
    cdef double value(self, const double* price) noexcept nogil
    cdef double loss(self, const double* price, int* worst) noexcept nogil
