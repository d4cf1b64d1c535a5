from lotsched._core.parallel.search.routes cimport SearchState


cdef void improve_order(SearchState* s, int machine) noexcept nogil
