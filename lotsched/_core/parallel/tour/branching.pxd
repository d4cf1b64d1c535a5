from libc.stdint cimport int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.parallel.tour.simplex cimport TourLP


cdef struct Branch:  # a sum of arcs, which is at most `floor` in one child and more in the other
    int level, first, second  # two clusters
    bint is_entry  # the arcs into their union, rather than from the first to the second
    double floor

cdef struct Candidate:
    double promise
    Branch branch


cdef class Brancher:
    cdef Arena arena
    cdef TourLP lp
    cdef const int64_t[:, ::1] clusters
    cdef double* between
    cdef double* entering
    cdef uint8_t* parts
    cdef Candidate* candidates
    cdef int count, tried
    cdef Branch best, nearest_to_ceiling
    cdef double largest_fraction, best_score, down_gain, up_gain
    cdef int list_candidates(self) noexcept nogil
    cdef void try_next(self, double gap) noexcept nogil
    cdef int add_row(self, const Branch* branch, int owner) noexcept nogil
