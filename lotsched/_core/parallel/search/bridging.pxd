from lotsched._core.parallel.search.routes cimport SearchState


cdef bint rebuild_bridges(SearchState* s, int machine) noexcept nogil
