from libc.stdint cimport int64_t, uint64_t

from lotsched._core.common.arena cimport Arena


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


cdef inline void add_at(Vector* vector, int index, double value) noexcept nogil:
    vector.value[index] += value
    vector.bits[index >> 6] |= <uint64_t>1 << (index & 63)


cdef inline void clear(Vector* vector) noexcept nogil:
    cdef int entry
    for entry in range(vector.count):
        vector.value[vector.index[entry]] = 0
    vector.count = 0


cdef inline void add_to_right_side(Factor factor, int row, double value) noexcept nogil:
    """Builds the vector that the next `solve` takes."""
    add_at(&factor.pending, factor.row_rank[row], value)


cdef inline bint is_full(Factor factor) noexcept nogil:
    return (
        factor.eta_count == MAX_ETAS
        or factor.eta_start[factor.eta_count] + factor.size > factor.eta_room
    )


cdef inline bint is_worn(Factor factor) noexcept nogil:
    """Whether the updates have cost more than a new factorisation would, or room is short."""
    return (
        factor.eta_work > factor.factor_work
        or 4 * factor.eta_count > 3 * MAX_ETAS
        or 2 * factor.eta_start[factor.eta_count] > factor.eta_room
    )
