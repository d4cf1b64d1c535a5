from libc.stdint cimport int64_t, uint8_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter
from lotsched._core.common.platform cimport lowest_bit
from lotsched._core.common.sorting cimport Ranked


cdef enum Outcome:
    SOLVED
    ABOVE  # the objective passed the cutoff
    EMPTY  # the core has no solution
    UNFINISHED

cdef enum:
    NONBASIC = -1
    PENDING = -2  # basic, but not yet in the inverse that is being rebuilt
    CUT = -1  # the owner of a row that holds at every node
    # A vertex's part in a row, which sums the arcs from its tails to its heads.
    TAIL = 1
    HEAD = 2

cdef struct Variable:
    double cost, lower, upper, value, reduced
    int tail, head
    int sign  # of its coefficients
    int position  # in the basis
    int arc  # a column's index in the pool, or -1 once it has left that

cdef struct Row:
    double most  # no walk gives it a greater sum
    int owner  # the node that branches on it
    int idle

cdef struct Incidence:  # of the rows after the degree rows, as `stride` words of bits a vertex
    int vertices, stride, words
    uint64_t* tails
    uint64_t* heads
    uint64_t* nonzero  # the rows that count in `column_sum`

cdef struct Entry:
    double value
    int64_t index


cdef inline double column_sum(
    const Incidence* rows, const double* weights, int tail, int head
) noexcept nogil:
    """The sum of an arc's rows' weights, which must be those last given to `TourLP.focus`."""
    cdef double total = weights[tail] + weights[rows.vertices + head]
    cdef uint64_t bits
    cdef int word
    for word in range(rows.words):
        bits = rows.tails[tail * rows.stride + word] & rows.heads[head * rows.stride + word]
        bits &= rows.nonzero[word]
        while bits:
            total += weights[2 * rows.vertices + 64 * word + lowest_bit(bits)]
            bits &= bits - 1
    return total


cdef class TourLP:
    cdef Arena arena
    cdef Incidence incidence
    cdef int vertices, rows, max_rows, end, max_end, rebuilding
    cdef int64_t pivots, rebuilt_at, steps
    cdef double objective, tolerance, least_tolerance, shortfall
    cdef bint is_stale, is_probing
    cdef const double* most_visits
    cdef Variable* variables  # a slack for each of `max_rows` rows, then columns up to `end`
    cdef Row* row
    cdef int* basis
    cdef int* members
    cdef double* inverse
    cdef double* norms
    cdef double* ray
    cdef double* work
    cdef Entry* pivot_row
    cdef double* pivot_column
    cdef Entry* inverse_row
    cdef Ranked* ranked
    cdef Variable* saved_variables
    cdef int* saved_basis
    cdef double* saved_norms
    cdef double* etas  # the transformed column of each of a probe's pivots
    cdef int* eta_positions
    cdef int eta_count

    cdef void add_column(
        self, int arc, int tail, int head, int sign, double cost, double upper
    ) noexcept nogil
    cdef void shed_columns(self, bint halve) noexcept nogil
    cdef int add_row(self, const uint8_t* parts, int owner, double least) noexcept nogil
    cdef void limit_row(self, int row, double least, double most) noexcept nogil
    cdef void remove_row(self, int row) noexcept nogil
    cdef void shed_rows(self, int max_idle) noexcept nogil
    cdef void focus(self, const double* weights) noexcept nogil
    cdef void duals(self, double* into, double along_ray) noexcept nogil
    cdef Outcome solve(self, double cutoff, int64_t last_pivot, Meter* meter) noexcept nogil
    cdef double probe(
        self, int row, double least, double most, double enough, int pivots
    ) noexcept nogil
    cdef int64_t take_steps(self) noexcept nogil
