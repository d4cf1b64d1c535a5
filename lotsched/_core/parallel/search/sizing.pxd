from lotsched._core.parallel.search.routes cimport SearchState


cdef void size_touched(SearchState* s) noexcept nogil
cdef void size_all(SearchState* s) noexcept nogil
cdef bint split_for_relief(SearchState* s) noexcept nogil
