from lotsched._core.common.arena cimport Arena
from lotsched._core.parallel.search.routes cimport Plant, Relation


cdef class Tables:
    cdef Plant plant
    cdef Arena arena
    cdef tuple arrays  # keeps alive what `plant` points to
    cdef int* order  # in which to place the products in a first plan
    cdef double typical_lot  # the time of an average product and its best setup
    cdef double rough_bound  # where to begin looking for a target; not proved
    cdef double rank_machines(self) noexcept nogil
    cdef void estimate_times(self) noexcept nogil
    cdef void copy_setups(self, const double* setup) noexcept nogil
    cdef void relate(self, Relation* relation, pairs) except *
