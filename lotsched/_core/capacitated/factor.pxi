"""A sparse LU factorisation of a simplex basis, with updates in product form.

Pivots follow Markowitz's rule. A solve walks a bit set of the nonzeros, so it takes time for
those alone. An update is undone by lowering `eta_count`, which makes trials cheap.
"""
from libc.math cimport fabs
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memset

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.platform cimport lowest_bit

cdef double NEGLIGIBLE = 1e-14
cdef double MIN_FACTOR_PIVOT = 1e-11
cdef double PIVOT_SHARE = 0.1  # of the largest entry in its column
cdef int COLUMNS_SEARCHED = 3
cdef int DENSE = 8  # a solve does without the bit set if the last one had a nonzero in so many


cdef class Factor:
    def __init__(self, Arena arena, int max_size, int64_t nonzeros):
        cdef int64_t size = max_size + 2
        cdef Triangle* triangle
        cdef int index
        self.arena = arena
        self.lower, self.lower_transposed = self.triangles, self.triangles + 1
        self.upper, self.upper_transposed = self.triangles + 2, self.triangles + 3
        self.pending, self.between = self.new_vector(max_size), self.new_vector(max_size)
        for index in range(4):
            triangle = self.triangles + index
            triangle.start = <int*>arena.need(size, sizeof(int))
            triangle.target = <int*>arena.need(size, sizeof(int))
            triangle.scale = <double*>arena.need(size, sizeof(double))
        self.row_rank = <int*>arena.need(size, sizeof(int))
        self.position_rank = <int*>arena.need(size, sizeof(int))
        self.replacement = <int*>arena.need(size, sizeof(int))
        self.eta_room = min(20 * size + 2000, 2**30)
        self.eta_index = <int*>arena.need(self.eta_room, sizeof(int))
        self.eta_value = <double*>arena.need(self.eta_room, sizeof(double))
        self.columns = <Span*>arena.need(size, sizeof(Span))
        self.rows = <Span*>arena.need(size, sizeof(Span))
        self.row_count = <int*>arena.need(size, sizeof(int))
        self.first_of_count = <int*>arena.need(size, sizeof(int))
        self.next_alike = <int*>arena.need(size, sizeof(int))
        self.previous_alike = <int*>arena.need(size, sizeof(int))
        self.singletons = <int*>arena.need(size, sizeof(int))
        self.mark = <int*>arena.need(size, sizeof(int))
        self.multiplier = <double*>arena.need(size, sizeof(double))
        if not self.reserve(min(nonzeros, 4 * size) + 64):
            raise MemoryError("the linear program's factors do not fit")

    cdef Vector new_vector(self, int size) except *:
        return Vector(
            <double*>self.arena.need(size + 1, sizeof(double)),
            <uint64_t*>self.arena.need(size // 64 + 1, sizeof(uint64_t)),
            <int*>self.arena.need(size + 1, sizeof(int)),
            0,
        )

    cdef bint reserve(self, int64_t room) noexcept nogil:
        """Takes a new block for all that grows with the fill, and loses the old contents."""
        cdef int index
        self.arena.release(self.lower_entries)
        self.lower_entries, self.room = NULL, 0
        if room < 1 << 30:
            self.lower_entries = <Entry*>self.arena.take(
                room, 2 * sizeof(Entry) + 5 * sizeof(double) + 6 * sizeof(int)
            )
        if self.lower_entries == NULL:
            return False
        self.room, self.upper_entries = <int>room, self.lower_entries + room
        self.column_value = <double*>(self.upper_entries + room)
        self.column_row = <int*>(self.column_value + 5 * room)
        self.row_position = self.column_row + room
        for index in range(4):
            self.triangles[index].value = self.column_value + (index + 1) * room
            self.triangles[index].index = self.row_position + (index + 1) * room
        return True

    cdef Factoring factorise(
        self, const Columns* matrix, const int* basis, int size
    ) noexcept nogil:
        self.drop_pending()
        self.size, self.words = size, (size + 63) // 64
        self.eta_count = self.eta_work = 0
        cdef int64_t before = self.work
        cdef Factoring outcome = self.decompose(matrix, basis) if self.room else NO_MEMORY
        while outcome == CRAMPED:
            if not self.reserve(2 * <int64_t>self.room):
                return NO_MEMORY
            outcome = self.decompose(matrix, basis)
        self.factor_work = self.work - before
        return outcome

    cdef Factoring decompose(self, const Columns* matrix, const int* basis) noexcept nogil:
        cdef int rank = self.load(matrix, basis), position, row = 0
        cdef Entry pivot
        if rank < 0:
            return CRAMPED
        while True:
            pivot = self.choose_pivot()
            if pivot.row < 0:
                break
            self.row_rank[pivot.row] = self.position_rank[pivot.position] = rank
            self.upper_transposed.scale[rank] = 1 / pivot.value
            rank += 1
            if not self.eliminate(pivot):
                return CRAMPED
        self.work += 45 * <int64_t>self.size + 16 * (<int64_t>self.lower_count + self.upper_count)
        if rank == self.size:
            self.build_triangles()
            return FACTORED
        for position in range(self.size):
            self.replacement[position] = -1
            if self.position_rank[position] < 0:
                while self.row_rank[row] >= 0:
                    row += 1
                self.replacement[position] = row
                row += 1
        return SINGULAR

    cdef int load(self, const Columns* matrix, const int* basis) noexcept nogil:
        """Pivots on the unit vectors and lists the rest. Returns their number; -1 if cramped."""
        cdef int rank = 0, position, row, entry, end = 0, uppers = 0
        cdef Span* span
        for row in range(self.size):
            self.row_rank[row] = self.position_rank[row] = self.first_of_count[row + 1] = -1
            self.row_count[row] = self.mark[row] = 0
        self.first_of_count[0] = -1
        for position in range(self.size):
            row = basis[position] - matrix.count
            if row >= 0:
                self.row_rank[row] = self.position_rank[position] = rank
                self.upper_transposed.scale[rank] = -1
                rank += 1
        for position in range(self.size):
            if self.position_rank[position] >= 0:
                continue
            span = self.columns + position
            span.start = end
            for entry in range(matrix.start[basis[position]], matrix.start[basis[position] + 1]):
                row = matrix.row[entry]
                if max(end, uppers) == self.room:
                    return -1
                if self.row_rank[row] >= 0:
                    self.upper_entries[uppers] = Entry(row, position, matrix.value[entry])
                    uppers += 1
                else:
                    self.column_row[end], self.column_value[end] = row, matrix.value[entry]
                    self.row_count[row] += 1
                    end += 1
            span.count = span.room = end - span.start
            link(self, position)
        self.column_end, self.upper_count = end, uppers
        self.row_end = self.lower_count = self.singleton_count = 0
        for row in range(self.size):
            self.rows[row] = Span(self.row_end, 0, self.row_count[row])
            self.row_end += self.row_count[row]
            note_singleton(self, row)
        for position in range(self.size):
            if self.position_rank[position] < 0:
                span = self.columns + position
                for entry in range(span.start, span.start + span.count):
                    row = self.column_row[entry]
                    self.row_position[self.rows[row].start + self.rows[row].count] = position
                    self.rows[row].count += 1
        return rank

    cdef Entry choose_pivot(self) noexcept nogil:
        """Chooses by Markowitz's rule; the row is -1 once no pivot is left."""
        cdef Entry best = Entry(-1, -1, 0)
        cdef int row, position, entry, count, searched = 0
        cdef int64_t fill, least_fill = 1LL << 62
        cdef double least
        cdef Span* span
        while self.singleton_count and self.first_of_count[1] < 0:
            self.singleton_count -= 1
            row = self.singletons[self.singleton_count]
            if self.row_rank[row] >= 0 or self.row_count[row] != 1:
                continue
            entry = self.rows[row].start
            while self.position_rank[self.row_position[entry]] >= 0:
                entry += 1
            position = self.row_position[entry]
            entry = entry_of(self, row, position)
            # Nothing is subtracted from other columns, so a smaller pivot does no harm.
            least = max(1e-3 * largest(self, position), MIN_FACTOR_PIVOT)
            if fabs(self.column_value[entry]) >= least:
                return Entry(row, position, self.column_value[entry])
        for count in range(1, self.size + 1):
            position = self.first_of_count[count]
            while position >= 0:
                span = self.columns + position
                least = max(PIVOT_SHARE * largest(self, position), MIN_FACTOR_PIVOT)
                for entry in range(span.start, span.start + count):
                    fill = <int64_t>(count - 1) * (self.row_count[self.column_row[entry]] - 1)
                    if fill < least_fill and fabs(self.column_value[entry]) >= least:
                        best = Entry(self.column_row[entry], position, self.column_value[entry])
                        least_fill = fill
                searched += 1
                self.work += 4 * count
                if least_fill <= 1 or (best.row >= 0 and searched >= COLUMNS_SEARCHED):
                    return best
                position = self.next_alike[position]
        return best

    cdef bint eliminate(self, Entry pivot) noexcept nogil:
        """Clears the pivot's row and column; false if cramped."""
        cdef Span* span = self.columns + pivot.position
        cdef int first = self.lower_count, entry, row, position, place, last
        cdef double value
        if max(first + span.count, self.upper_count + self.row_count[pivot.row]) > self.room:
            return False
        unlink(self, pivot.position)
        for entry in range(span.start, span.start + span.count):
            row = self.column_row[entry]
            if row != pivot.row:
                self.multiplier[row] = self.column_value[entry] / pivot.value
                self.lower_entries[self.lower_count] = Entry(
                    row, pivot.position, self.multiplier[row]
                )
                self.lower_count += 1
                self.row_count[row] -= 1
                self.mark[row] = 1
        for place in range(self.rows[pivot.row].count):
            position = self.row_position[self.rows[pivot.row].start + place]
            if self.position_rank[position] >= 0:
                continue
            unlink(self, position)
            span, entry = self.columns + position, entry_of(self, pivot.row, position)
            value = self.column_value[entry]
            self.upper_entries[self.upper_count] = Entry(pivot.row, position, value)
            self.upper_count += 1
            span.count -= 1
            last = span.start + span.count
            self.column_row[entry] = self.column_row[last]
            self.column_value[entry] = self.column_value[last]
            if self.lower_count > first:
                for entry in range(span.start, last):
                    row = self.column_row[entry]
                    if self.mark[row]:
                        self.column_value[entry] -= self.multiplier[row] * value
                        self.mark[row] = 2
                for entry in range(first, self.lower_count):
                    row = self.lower_entries[entry].row
                    if self.mark[row] == 1:
                        if not self.fill_in(row, position, -self.multiplier[row] * value):
                            return False
                    self.mark[row] = 1
                self.work += 4 * span.count
            link(self, position)
        for entry in range(first, self.lower_count):
            self.mark[self.lower_entries[entry].row] = 0
            note_singleton(self, self.lower_entries[entry].row)
        return True

    cdef bint fill_in(self, int row, int position, double value) noexcept nogil:
        cdef Span* column = self.columns + position
        cdef Span* across = self.rows + row
        cdef int entry
        if max(self.column_end + 2 * column.count, self.row_end + 2 * across.count) + 4 > self.room:
            return False
        if column.count == column.room:
            for entry in range(column.count):
                self.column_row[self.column_end + entry] = self.column_row[column.start + entry]
                self.column_value[self.column_end + entry] = self.column_value[column.start + entry]
            column.start, column.room = self.column_end, 2 * column.count + 4
            self.column_end += column.room
        if across.count == across.room:
            for entry in range(across.count):
                self.row_position[self.row_end + entry] = self.row_position[across.start + entry]
            across.start, across.room = self.row_end, 2 * across.count + 4
            self.row_end += across.room
        self.column_row[column.start + column.count] = row
        self.column_value[column.start + column.count] = value
        self.row_position[across.start + across.count] = position
        column.count += 1
        across.count += 1
        self.row_count[row] += 1
        return True

    cdef void build_triangles(self) noexcept nogil:
        cdef int last = self.size - 1, index, rank
        cdef Entry* entry
        for index in range(self.size):
            self.lower.target[index] = self.upper_transposed.target[index] = last - index
            self.upper.target[last - self.position_rank[index]] = index
            self.lower_transposed.target[last - self.row_rank[index]] = index
            self.upper.scale[last - index] = self.upper_transposed.scale[index]
            self.lower.scale[index] = self.lower_transposed.scale[index] = 1
        for index in range(self.lower_count):
            entry = self.lower_entries + index
            rank = self.position_rank[entry.position]
            entry.row, entry.position = self.row_rank[entry.row], rank
        for index in range(self.upper_count):  # transposed, so that both are lower triangles
            entry = self.upper_entries + index
            rank = self.position_rank[entry.position]
            entry.position = self.row_rank[entry.row]
            entry.row = rank
        fill(self.lower, self.lower_transposed, self.lower_entries, self.lower_count, self.size)
        fill(self.upper_transposed, self.upper, self.upper_entries, self.upper_count, self.size)

    cdef void solve(self, Vector* result) noexcept nogil:
        """Solves for the pending right side. The result is by position in the basis."""
        cdef int eta, entry, work = 0
        cdef double value
        cdef bint dense = DENSE * result.count > self.size
        clear(result)
        self.substitute_twice(self.lower, self.upper, result, dense)
        for eta in range(self.eta_count):
            value = result.value[self.eta_position[eta]]
            if fabs(value) > NEGLIGIBLE:
                value *= self.eta_scale[eta]
                result.value[self.eta_position[eta]] = value
                if dense:
                    subtract(
                        result.value, value, self.eta_index, self.eta_value, self.eta_start + eta
                    )
                else:
                    for entry in range(self.eta_start[eta], self.eta_start[eta + 1]):
                        add_at(result, self.eta_index[entry], -value * self.eta_value[entry])
                work += self.eta_start[eta + 1] - self.eta_start[eta] + 8
        self.list_nonzeros(result, dense)
        self.eta_work += work + self.eta_count
        self.work += work + self.eta_count + 2 * result.count

    cdef void solve_transposed(self, Vector* vector) noexcept nogil:
        """Takes a vector that is listed by position, and leaves it by row. Nothing is pending."""
        cdef int eta, entry, position
        cdef double value
        for eta in range(self.eta_count - 1, -1, -1):
            position = self.eta_position[eta]
            value = vector.value[position]
            for entry in range(self.eta_start[eta], self.eta_start[eta + 1]):
                value -= self.eta_value[entry] * vector.value[self.eta_index[entry]]
            if vector.value[position] == 0:
                if fabs(value) <= NEGLIGIBLE:
                    continue
                vector.index[vector.count] = position
                vector.count += 1
            value *= self.eta_scale[eta]
            vector.value[position] = value if value != 0 else 1e-300  # it stays listed
        for entry in range(vector.count):
            position = vector.index[entry]
            add_at(&self.pending, self.position_rank[position], vector.value[position])
        clear(vector)
        cdef bint dense = DENSE * self.last_row_count > self.size
        self.substitute_twice(self.upper_transposed, self.lower_transposed, vector, dense)
        self.list_nonzeros(vector, dense)
        self.last_row_count = vector.count
        self.eta_work += self.eta_start[self.eta_count] + 6 * self.eta_count
        self.work += self.eta_start[self.eta_count] + 6 * self.eta_count + 2 * vector.count

    cdef void substitute_twice(
        self, const Triangle* first, const Triangle* second, Vector* result, bint dense
    ) noexcept nogil:
        if dense:
            memset(self.pending.bits, 0, self.words * sizeof(uint64_t))
            self.work += sweep(first, self.pending.value, self.between.value, self.size)
            self.work += sweep(second, self.between.value, result.value, self.size)
        else:
            self.work += substitute(first, &self.pending, &self.between, self.words)
            self.work += substitute(second, &self.between, result, self.words)

    cdef void list_nonzeros(self, Vector* vector, bint dense) noexcept nogil:
        cdef int index, count = 0
        cdef bint counts
        if not dense:
            gather(vector, self.words)
            return
        for index in range(self.size):
            counts = fabs(vector.value[index]) > NEGLIGIBLE
            vector.value[index] *= counts
            vector.index[count] = index
            count += counts
        vector.count = count

    cdef void update(self, const Vector* column, int position) noexcept nogil:
        """Puts a solved column in this position of the basis. The factor must not be full."""
        cdef int end = self.eta_start[self.eta_count], entry
        for entry in range(column.count):
            if column.index[entry] != position:
                self.eta_index[end] = column.index[entry]
                self.eta_value[end] = column.value[column.index[entry]]
                end += 1
        self.eta_position[self.eta_count] = position
        self.eta_scale[self.eta_count] = 1 / column.value[position]
        self.eta_count += 1
        self.eta_start[self.eta_count] = end

    cdef void drop_pending(self) noexcept nogil:
        gather(&self.pending, self.words)
        clear(&self.pending)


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


cdef inline void link(Factor factor, int position) noexcept nogil:
    """Files a column under its number of entries."""
    cdef int* first = factor.first_of_count + factor.columns[position].count
    factor.next_alike[position], factor.previous_alike[position] = first[0], -1
    if first[0] >= 0:
        factor.previous_alike[first[0]] = position
    first[0] = position


cdef inline void unlink(Factor factor, int position) noexcept nogil:
    cdef int before = factor.previous_alike[position], after = factor.next_alike[position]
    if before < 0:
        factor.first_of_count[factor.columns[position].count] = after
    else:
        factor.next_alike[before] = after
    if after >= 0:
        factor.previous_alike[after] = before


cdef inline void note_singleton(Factor factor, int row) noexcept nogil:
    if factor.row_count[row] == 1 and factor.singleton_count < factor.size:
        factor.singletons[factor.singleton_count] = row
        factor.singleton_count += 1


cdef inline int entry_of(Factor factor, int row, int position) noexcept nogil:
    cdef int entry = factor.columns[position].start
    while factor.column_row[entry] != row:
        entry += 1
    return entry


cdef inline double largest(Factor factor, int position) noexcept nogil:
    cdef Span* span = factor.columns + position
    cdef double most = 0
    cdef int entry
    for entry in range(span.start, span.start + span.count):
        most = max(most, fabs(factor.column_value[entry]))
    return most


cdef void fill(
    Triangle* plain, Triangle* mirrored, const Entry* entries, int count, int size
) noexcept nogil:
    """Stores a lower triangle by column, and its transpose with both indices reversed."""
    cdef int index, place, last = size - 1
    cdef Entry entry
    memset(plain.start, 0, (size + 2) * sizeof(int))
    memset(mirrored.start, 0, (size + 2) * sizeof(int))
    for index in range(count):
        plain.start[entries[index].position + 2] += 1
        mirrored.start[last - entries[index].row + 2] += 1
    for index in range(2, size + 2):
        plain.start[index] += plain.start[index - 1]
        mirrored.start[index] += mirrored.start[index - 1]
    for index in range(count):
        entry = entries[index]
        place = plain.start[entry.position + 1]
        plain.start[entry.position + 1] += 1
        plain.index[place], plain.value[place] = entry.row, entry.value
        place = mirrored.start[last - entry.row + 1]
        mirrored.start[last - entry.row + 1] += 1
        mirrored.index[place], mirrored.value[place] = last - entry.position, entry.value


cdef inline int64_t substitute(
    const Triangle* triangle, Vector* source, Vector* result, int words
) noexcept nogil:
    """Empties `source` into `result`, and returns the work."""
    cdef int word, rank, entry, index
    cdef int64_t work = 10 + words
    cdef double value
    cdef double* values = source.value
    cdef uint64_t* bits = source.bits
    for word in range(words):
        while bits[word]:
            rank = 64 * word + lowest_bit(bits[word])
            bits[word] &= bits[word] - 1
            value = values[rank] * triangle.scale[rank]
            values[rank] = 0
            if fabs(value) > NEGLIGIBLE:
                for entry in range(triangle.start[rank], triangle.start[rank + 1]):
                    index = triangle.index[entry]
                    values[index] -= value * triangle.value[entry]
                    bits[index >> 6] |= <uint64_t>1 << (index & 63)
                add_at(result, triangle.target[rank], value)
                work += 8 + triangle.start[rank + 1] - triangle.start[rank]
    return work


cdef inline int64_t sweep(
    const Triangle* triangle, double* source, double* result, int size
) noexcept nogil:
    """The same as `substitute`, by a visit to every place."""
    cdef int rank
    cdef int64_t work = size
    cdef double value
    for rank in range(size):
        value = source[rank] * triangle.scale[rank]
        source[rank] = 0
        if triangle.start[rank] < triangle.start[rank + 1] and fabs(value) > NEGLIGIBLE:
            subtract(source, value, triangle.index, triangle.value, triangle.start + rank)
            work += 6 + triangle.start[rank + 1] - triangle.start[rank]
        result[triangle.target[rank]] = value
    return work


cdef inline void subtract(
    double* values, double times, const int* index, const double* column, const int* span
) noexcept nogil:
    cdef int entry
    for entry in range(span[0], span[1]):
        values[index[entry]] -= times * column[entry]


cdef inline void gather(Vector* vector, int words) noexcept nogil:
    cdef int word, index, count = 0
    cdef uint64_t bits
    for word in range(words):
        bits, vector.bits[word] = vector.bits[word], 0
        while bits:
            index = 64 * word + lowest_bit(bits)
            bits &= bits - 1
            if fabs(vector.value[index]) > NEGLIGIBLE:
                vector.index[count] = index
                count += 1
            else:
                vector.value[index] = 0
    vector.count = count
