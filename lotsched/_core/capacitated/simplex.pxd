from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


cdef enum:
    MAX_ETAS = 200


cdef enum Factoring:
    FACTORED
    SINGULAR  # `replacement` says which columns must give way
    CRAMPED
    NO_MEMORY


cdef struct Vector:
    double* value  # dense
    uint64_t* bits  # where it may not be zero, while it is being computed
    int* index  # where it is not zero, afterwards
    int count


cdef struct Triangle:  # by column, in an order in which every entry points ahead
    int* start
    int* index
    double* value
    double* scale
    int* target  # each result's place in the next vector


cdef struct Entry:
    int row, position
    double value


cdef struct Span:  # a list in a pool, with room to grow
    int start, count, room


cdef struct Columns:  # a matrix; a column past `count` is minus a unit vector
    int count
    int* start
    int* row
    double* value


cdef class Factor:
    cdef Arena arena
    cdef int size, words, room, last_row_count
    cdef int64_t work, eta_work, factor_work
    cdef Vector pending, between
    cdef Triangle[4] triangles
    cdef Triangle* lower
    cdef Triangle* upper
    cdef Triangle* lower_transposed
    cdef Triangle* upper_transposed
    cdef int* row_rank
    cdef int* position_rank
    cdef int* replacement  # by position: the row whose unit vector takes it, or -1

    cdef int eta_count, eta_room
    cdef int[MAX_ETAS + 1] eta_start
    cdef int[MAX_ETAS] eta_position
    cdef double[MAX_ETAS] eta_scale
    cdef int* eta_index
    cdef double* eta_value

    # The part of the matrix that is still to be eliminated
    cdef Span* columns
    cdef Span* rows
    cdef int* column_row
    cdef double* column_value
    cdef int* row_position
    cdef int column_end, row_end
    cdef int* row_count
    cdef int* first_of_count
    cdef int* next_alike
    cdef int* previous_alike
    cdef int* singletons
    cdef int* mark
    cdef int singleton_count, lower_count, upper_count
    cdef double* multiplier
    cdef Entry* lower_entries
    cdef Entry* upper_entries

    cdef Vector new_vector(self, int size) except *
    cdef bint reserve(self, int64_t room) noexcept nogil
    cdef Factoring factorise(self, const Columns* matrix, const int* basis, int size) noexcept nogil
    cdef Factoring decompose(self, const Columns* matrix, const int* basis) noexcept nogil
    cdef int load(self, const Columns* matrix, const int* basis) noexcept nogil
    cdef Entry choose_pivot(self) noexcept nogil
    cdef bint eliminate(self, Entry pivot) noexcept nogil
    cdef bint fill_in(self, int row, int position, double value) noexcept nogil
    cdef void build_triangles(self) noexcept nogil
    cdef void solve(self, Vector* result) noexcept nogil
    cdef void solve_transposed(self, Vector* vector) noexcept nogil
    cdef void substitute_twice(
        self, const Triangle* first, const Triangle* second, Vector* result, bint dense
    ) noexcept nogil
    cdef void list_nonzeros(self, Vector* vector, bint dense) noexcept nogil
    cdef void update(self, const Vector* column, int position) noexcept nogil
    cdef void drop_pending(self) noexcept nogil


cdef enum Outcome:
    OPTIMAL
    CUT_OFF  # the objective has passed the cutoff
    INFEASIBLE
    PAUSED  # by the meter
    UNFINISHED  # out of iterations, or lost to rounding
    OUT_OF_MEMORY


cdef struct Variable:  # a column, or after those a row's activity, whose reduced cost is its dual
    double low, high, value, reduced
    double weight  # of the steepest edge
    int position  # in the basis, or -1
    int side  # 1 at `low` and -1 at `high`, if it could enter the basis; else 0
    int64_t trial  # the last one that saved it


cdef struct Saved:
    Variable variable
    int index


cdef struct Breakpoint:
    int index
    double pivot, slack


cdef class Simplex:
    cdef Arena arena
    cdef Factor factor
    cdef readonly int columns, rows
    cdef readonly int64_t iterations
    cdef int max_rows, max_nonzeros
    cdef bint steepest_edge
    cdef double objective
    cdef Variable* variables
    cdef int* basis
    cdef double* cost  # may be changed, if `needs_factors` is then set
    cdef double* true_cost
    cdef double* floor  # with `ceiling`, the widest bounds that a column ever has
    cdef double* ceiling
    cdef double* safe_reduced  # from `safe_bound`

    # The matrix both ways. In a row, the columns that could enter come first, up to `priced_end`.
    cdef Columns matrix
    cdef int* column_twin
    cdef int* row_start
    cdef int* priced_end
    cdef int* row_column
    cdef double* row_value
    cdef int* row_twin

    cdef bint rows_changed, needs_factors, has_pending
    cdef uint64_t* suspects  # the positions that may be out of bounds
    cdef Vector inverse_row, column, spare
    cdef double* pivot_row
    cdef int* pivot_columns
    cdef int pivot_count, ray_sign
    cdef Breakpoint* breakpoints
    cdef double* duals

    cdef bint in_trial, refactored_in_trial
    cdef int64_t trial
    cdef Saved* saved
    cdef int saved_count, saved_etas
    cdef double saved_objective

    cdef bint add_row(
        self, int count, const int* columns, const double* values, double low, double high
    ) noexcept nogil
    cdef void drop_rows(self, int* ages, int oldest) noexcept nogil
    cdef void set_bounds(self, int index, double low, double high) noexcept nogil
    cdef void restart(self) noexcept nogil
    cdef void begin_trial(self) noexcept nogil
    cdef void keep_trial(self) noexcept nogil
    cdef void undo_trial(self) noexcept nogil
    cdef Outcome solve(
        self, double cutoff, bint hasty, int64_t iterations, Meter* meter
    ) noexcept nogil
    cdef double safe_bound(self) noexcept nogil
    cdef bint proves_infeasible(self) noexcept nogil

    cdef void index_columns(self) noexcept nogil
    cdef bint refresh(self) noexcept nogil
    cdef bint factorise(self) noexcept nogil
    cdef void settle(self) noexcept nogil
    cdef int choose_leaving(self) noexcept nogil
    cdef int price(self, int position, int sign) noexcept nogil
    cdef int ratio_test(self, int count, double slope, int* flips, double* gain) noexcept nogil
    cdef bint pivot(self, int position, int sign, int chosen, int flips) noexcept nogil
    cdef double dual_value(self, double cost_share) noexcept nogil


cdef inline double reduced_cost(Simplex lp, int column) noexcept nogil:
    """Computed afresh, as it is not kept for a fixed column."""
    cdef double reduced = lp.cost[column]
    cdef int entry
    for entry in range(lp.matrix.start[column], lp.matrix.start[column + 1]):
        reduced -= lp.matrix.value[entry] * lp.variables[lp.columns + lp.matrix.row[entry]].reduced
    return reduced
