from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.parallel.tour.simplex cimport TourLP


cdef struct Residual:  # an arc of the solution at an even index, and its reverse at the next
    double room
    int tail, next  # the next one with the same head


cdef class SubtourSeparator:
    cdef Arena arena
    cdef TourLP lp
    cdef const double* least_visits
    cdef Residual* residuals
    cdef int* first
    cdef int* toward
    cdef int* queue
    cdef uint8_t* is_source
    cdef uint8_t* parts
    cdef int add_cuts(self) noexcept nogil
