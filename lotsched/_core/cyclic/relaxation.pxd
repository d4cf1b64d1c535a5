from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.cyclic.interval cimport Chord
from lotsched._core.cyclic.plant cimport Data, CyclicPlant, Share


cdef class Relaxation:
    cdef CyclicPlant plant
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
