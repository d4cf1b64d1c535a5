"""A whole point near the middle of a polytope, and the directions in which the polytope is thin.

This is the step of Lenstra's algorithm for integer programs. With each row divided by its slack at
the analytic centre, the polytope is about a ball. The whole points are a lattice, whose basis is
reduced as by Lenstra, Lenstra and Lovász. Then either Babai's rounding of the centre lies inside,
or few layers of the lattice along its last vectors meet the polytope at all.

Both results are only proposals, so rounding errors can cost time and nothing else.
"""
from libc.math cimport fabs, rint
from libc.string cimport memcpy

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter, poll


cdef struct Polytope:  # its first `size` rows are the variables' lower bounds, in order
    int size, rows, room  # variables, rows, and the most rows
    double* basis  # [vector][room]: what a step along it adds to each row's slack
    double* slack  # by row, at `point`; positive
    double* point
    double* direction  # [vector][size]: the sum of variables that counts the steps along it
    double* orthogonal  # [vector][room]
    double* square  # by vector: of the length of that
    double* weight  # by row
    double* offset
    double* scratch


cdef enum:
    NEWTON_STEPS = 40
    DOUBLINGS = 40  # of one step's length
    SWAPS_PER_PAIR = 50  # of vectors; rounding could make the reduction circle


cdef bint open_polytope(Polytope* polytope, int size, int room, Arena arena) noexcept nogil:
    """Starts with no rows. `basis` is the one block to release."""
    polytope.size, polytope.rows, polytope.room = size, 0, room
    polytope.basis = <double*>arena.take((2 * size + 4) * room + size * (size + 2), sizeof(double))
    if polytope.basis == NULL:
        return False
    polytope.orthogonal = polytope.basis + size * room
    polytope.slack = polytope.orthogonal + size * room
    polytope.weight = polytope.slack + room
    polytope.offset = polytope.weight + room
    polytope.scratch = polytope.offset + room
    polytope.point = polytope.scratch + room
    polytope.square = polytope.point + size
    polytope.direction = polytope.square + size
    return True


cdef bint reduce_basis(Polytope* polytope, Meter* meter) noexcept nogil:
    """Makes `point` whole and fills `direction`, the thinnest last. False if stopped."""
    cdef int k, r, size = polytope.size, rows = polytope.rows
    cdef double* offset = polytope.offset  # in slack, from the whole point to the centre
    memcpy(offset, polytope.slack, rows * sizeof(double))
    if not centre(polytope, meter):
        return False
    for r in range(rows):
        offset[r] = polytope.slack[r] - offset[r]
    for k in range(size):
        polytope.direction[k * size + k] = 1
        add(offset, vector(polytope, k), polytope.point[k] - rint(polytope.point[k]), rows)
        polytope.point[k] = rint(polytope.point[k])

    cdef double lean, shorter
    k = 0
    for _ in range(SWAPS_PER_PAIR * size * size):
        if k == size:
            break
        if poll(meter, 20 + 3 * k * rows):
            return False
        shorten(polytope, vector(polytope, k), k, polytope.direction + k * size)
        lean = orthogonalise(polytope, k)
        shorter = polytope.square[k - 1] * (0.9 - lean * lean) if k else 0
        if polytope.square[k] < shorter:
            swap(vector(polytope, k), vector(polytope, k - 1), rows)
            swap(polytope.direction + k * size, polytope.direction + (k - 1) * size, size)
            k -= 1
        else:
            k += 1

    add(polytope.point, offset, 1, size)
    shorten(polytope, offset, k, NULL)
    for k in range(size):
        polytope.point[k] = rint(polytope.point[k] - offset[k])
    return True


cdef bint centre(Polytope* polytope, Meter* meter) noexcept nogil:
    """Moves `slack` to where the product of its entries is greatest, by Newton's method."""
    cdef int k, r, rows = polytope.rows
    cdef double* growth = polytope.scratch  # of each slack, as a share of it
    cdef double* axis
    cdef double total, length
    for _ in range(NEWTON_STEPS):
        if poll(meter, polytope.size * (polytope.size + 8) * rows):
            return False
        for r in range(rows):
            polytope.weight[r], growth[r] = 1 / polytope.slack[r], 0
        for k in range(polytope.size):
            orthogonalise(polytope, k)
            axis, total = polytope.orthogonal + k * polytope.room, 0
            for r in range(rows):
                total += axis[r]
            add(growth, axis, total / polytope.square[k], rows)
        if not dot(growth, growth, rows) > 0.1:
            break
        length = 1
        for r in range(rows):
            length = min(length, 1 / (1 + fabs(growth[r])))
        for _ in range(DOUBLINGS):
            if not still_rises(growth, 2 * length, rows):
                break
            length *= 2
        for r in range(rows):
            polytope.slack[r] *= 1 + length * growth[r]
    return True


cdef inline bint still_rises(const double* growth, double length, int rows) noexcept nogil:
    cdef double slope = 0
    cdef int r
    for r in range(rows):
        if 1 + length * growth[r] <= 0:
            return False
        slope += growth[r] / (1 + length * growth[r])
    return slope > 0


cdef double orthogonalise(Polytope* polytope, int k) noexcept nogil:
    """One step of Gram and Schmidt. Returns how far the vector leans along the one before."""
    cdef double* own = polytope.orthogonal + k * polytope.room
    cdef double* other
    cdef double lean = 0
    cdef int j, r, rows = polytope.rows
    for r in range(rows):
        own[r] = polytope.weight[r] * vector(polytope, k)[r]
    for j in range(k):
        other = polytope.orthogonal + j * polytope.room
        lean = dot(own, other, rows) / polytope.square[j]
        add(own, other, -lean, rows)
    polytope.square[k] = dot(own, own, rows)
    return lean


cdef void shorten(Polytope* polytope, double* own, int count, double* direction) noexcept nogil:
    """Takes from `own` the nearest point of the lattice of the first vectors, plane by plane."""
    cdef double* axis
    cdef double steps
    cdef int j, r, rows = polytope.rows
    for j in reversed(range(count)):
        axis, steps = polytope.orthogonal + j * polytope.room, 0
        for r in range(rows):
            steps += polytope.weight[r] * own[r] * axis[r]
        steps = rint(steps / polytope.square[j])
        if steps:
            add(own, vector(polytope, j), -steps, rows)
            if direction:
                add(polytope.direction + j * polytope.size, direction, steps, polytope.size)


cdef inline double* vector(Polytope* polytope, int k) noexcept nogil:
    return polytope.basis + k * polytope.room


cdef inline double dot(const double* one, const double* other, int count) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(count):
        total += one[k] * other[k]
    return total


cdef inline void add(double* total, const double* step, double times, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        total[k] += times * step[k]


cdef inline void swap(double* one, double* other, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        one[k], other[k] = other[k], one[k]
