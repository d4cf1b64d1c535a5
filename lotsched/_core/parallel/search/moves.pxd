from lotsched._core.parallel.search.routes cimport SearchState


cdef void merge_neighbours(SearchState* s, int machine) noexcept nogil
cdef bint propose(SearchState* s, double bridge_share, double kick_share) noexcept nogil
