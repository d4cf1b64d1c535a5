from libc.stdint cimport int64_t

from lotsched._core.parallel.search.routes cimport Route, SearchState


cdef double precedence_violation(SearchState* s) noexcept nogil
cdef void find_allowances(SearchState* s, int product) noexcept nogil
cdef bint may_overtake(
    SearchState* s, Route* route, int first, int middle, int last
) noexcept nogil


cdef inline double* allowances(SearchState* s, int machine) noexcept nogil:
    return s.allowance + <int64_t>machine * s.data.stride
