from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.parallel.search.routes cimport Eligible, Relation, SearchData
from lotsched._core.parallel.setups cimport Setups


cdef class SearchTables:
    cdef SearchData data
    cdef Arena arena
    cdef tuple arrays  # keeps alive what `data` points to
    cdef int* order  # in which to place the products in a first plan
    cdef double typical_lot  # the time of an average product and its best setup
    cdef double rough_bound  # where to begin looking for a target; not proved
    cdef int64_t lay_out(self, Setups setups) noexcept nogil
    cdef double rank_machines(self, Eligible* scratch) noexcept nogil
    cdef void estimate_times(self, Setups setups, const double* shortest_into) noexcept nogil
    cdef void copy_setups(self, Setups setups) noexcept nogil
    cdef void relate(self, Relation* relation, pairs) except *
