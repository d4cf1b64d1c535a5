from lotsched._core.capacitated.factory cimport Factory
from lotsched._core.capacitated.simplex cimport Simplex


cdef struct Graph:  # a machine's changeovers; columns are by period, then by node or arc
    int nodes, arcs
    const int* tail
    const int* head
    const int* flow
    const int* entered
    const int* begins


cdef class Separator:
    cdef Factory factory
    cdef Simplex lp
    cdef const int* opened  # this and the next two are columns by route and period
    cdef const int* begins
    cdef const int* ends
    cdef const int* stock  # this and the next two are columns by product and period, or -1
    cdef const int* backlog
    cdef const int* late
    cdef Graph* graphs
    cdef int lazy_count
    cdef const int* lazy_start
    cdef const int* lazy_column
    cdef const double* lazy_value
    cdef const double* lazy_high

    cdef double* value
    cdef int* cut_column
    cdef double* cut_value
    cdef int* cut_place
    cdef int cut_count, added
    cdef double least_violation
    cdef double* alone
    cdef double* joined
    cdef double* covered
    cdef double* residual
    cdef double* supply
    cdef int* neighbours
    cdef int* degree
    cdef int* queue
    cdef int* toward
    cdef int* support
    cdef bint* is_cut_off

    cdef int separate(self, bint is_integral) noexcept nogil
    cdef void add_term(self, int column, double value) noexcept nogil
    cdef void add_cut(self, double high) noexcept nogil
    cdef void lot_sizing_cut(self, int product, int anchor, int direction) noexcept nogil
    cdef void subtour_cuts(self, int machine, int period) noexcept nogil
    cdef int reach_back(self, int nodes, int target, double wanted) noexcept nogil
