from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena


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
