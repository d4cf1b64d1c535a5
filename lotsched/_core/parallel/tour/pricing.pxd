from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.sorting cimport Ranked
from lotsched._core.parallel.tour.simplex cimport TourLP


cdef struct Arc:
    double cost
    double at_root  # no more than its reduced cost in the root's best bound
    int tail, head
    float upper
    short sign, noise


cdef class ArcPool:
    cdef Arena arena
    cdef TourLP lp
    cdef Arc* arcs
    cdef int count
    cdef double noise, root_bound, eliminated_for
    cdef uint8_t* in_core
    cdef double* duals
    cdef Ranked* cheapest  # outside the core: from each vertex, then to each
    cdef double bound(self, double along_ray, double below) noexcept nogil
    cdef void keep_as_root(self, double bound) noexcept nogil
    cdef int extend_core(self) noexcept nogil
    cdef void eliminate(self, double target) noexcept nogil
