"""Shor's r-algorithm, which maximises the concave, piecewise linear Lagrangian bounds.

It strides along B B' g until the slope g turns against it, then shrinks the metric B along the
change in slope, which straightens the ridge just crossed. The caller evaluates `point` and passes
the slope to `move`. A stride costs O(d) and a turn O(d^2), in d dimensions.
"""
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from lotsched._core.common.arena cimport Arena


# Tuning.
cdef enum:
    MAX_STRIDES = 200  # along one direction
    MAX_CALM_TURNS = 50  # in a row without gain end the ascent; fewer in fewer dimensions
    MAX_TURNS_PER_DIMENSION = 100

cdef double SHRINK = 1 / 2.5 - 1  # each turn dilates space by 2.5
cdef double STEP_GROWTH = 1.3  # from the third stride in one direction on
cdef double STEP_DECAY = 0.95  # after a direction that lasted one stride


cdef inline double dot(const double* a, const double* b, int size) noexcept nogil:
    cdef double first = 0, second = 0, third = 0, fourth = 0
    cdef int k, whole = size - size % 4
    for k in range(0, whole, 4):
        first += a[k] * b[k]
        second += a[k + 1] * b[k + 1]
        third += a[k + 2] * b[k + 2]
        fourth += a[k + 3] * b[k + 3]
    for k in range(whole, size):
        first += a[k] * b[k]
    return (first + second) + (third + fourth)


cdef inline void add_multiple(double* a, double factor, const double* b, int size) noexcept nogil:
    cdef int k
    for k in range(size):
        a[k] += factor * b[k]


cdef class Ascent:
    def __init__(self, int size, Arena arena):
        self.arena, self.size = arena, size
        self.metric = <double*>arena.need(<int64_t>size * size, sizeof(double))
        self.point = <double*>arena.need(4 * <int64_t>size, sizeof(double))
        self.direction = self.point + size
        self.image = self.direction + size  # B' g at the last turn
        self.axis = self.image + size

    cdef void start(self, const double* point, double step) noexcept nogil:
        cdef int64_t k
        memcpy(self.point, point, self.size * sizeof(double))
        memset(self.metric, 0, self.size * sizeof(double) * self.size)
        for k in range(self.size):
            self.metric[k * self.size + k] = 1
        self.step, self.strides, self.turns, self.calm = step, 0, 0, 0

    cdef int64_t move(self, const double* slope, double precision) noexcept nogil:
        """Moves `point`, and returns the work. Gains below `precision` count towards settling."""
        cdef int64_t work = 20 + 2 * self.size
        if 0 < self.strides < MAX_STRIDES and dot(self.direction, slope, self.size) > 0:
            self.strides += 1
            if self.strides > 2:
                self.step *= STEP_GROWTH
        else:
            if self.strides:
                self.calm = self.calm + 1 if self.strides * self.promise <= precision else 0
            if self.strides == 1:
                self.step *= STEP_DECAY
            self.turn(slope)
            self.strides = 1
            work += 40 + 2 * <int64_t>self.size * self.size
        add_multiple(self.point, self.step, self.direction, self.size)
        return work

    cdef void turn(self, const double* slope) noexcept nogil:
        cdef int size = self.size
        cdef int64_t k
        cdef double* row
        cdef double length, factor = 0
        memcpy(self.axis, self.image, size * sizeof(double))
        memset(self.image, 0, size * sizeof(double))
        for k in range(size):
            add_multiple(self.image, slope[k], self.metric + k * size, size)
        if self.turns:
            add_multiple(self.axis, -1, self.image, size)
            length = dot(self.axis, self.axis, size)
            factor = SHRINK / length if length > 1e-250 else 0
            add_multiple(self.image, factor * dot(self.axis, self.image, size), self.axis, size)
        self.turns += 1
        length = sqrt(dot(self.image, self.image, size))
        self.promise = self.step * length
        if not (length > 1e-125 and self.step < 1e150):
            self.calm, self.step = self.size + 1, 0
            return
        for k in range(size):
            row = self.metric + k * size
            if factor:
                add_multiple(row, factor * dot(row, self.axis, size), self.axis, size)
            self.direction[k] = dot(row, self.image, size) / length

    cdef bint settled(self) noexcept nogil:
        return (
            self.calm > min(self.size, MAX_CALM_TURNS)
            or self.turns > MAX_TURNS_PER_DIMENSION * (<int64_t>self.size + 1)
        )
