cimport cython
from libc.stdint cimport int64_t

from lotsched._core.common.control cimport Meter
from lotsched._core.single_product.scaled_problem cimport ScaledProblem
from lotsched._core.single_product.wide cimport Wide


cdef struct Source:  # a machine that may share the demand with others
    double time  # first, as the key to sort by
    double low, top
    double handover  # the most that the machines after it need ever make
    Py_ssize_t machine


cdef struct Choice:  # some lots on a source, and the totals of the choices before it
    Py_ssize_t source
    double lots
    double left, room
    Wide cost


@cython.final
cdef class Search:
    cdef readonly ScaledProblem data
    cdef Source* sources  # fastest first
    cdef Choice* stack
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t critical, depth, upcoming
    cdef readonly double need
    cdef double gap
    cdef double drift  # the most that rounding moves a sum over the machines, as a share of it
    cdef Wide best, bound
    cdef readonly int64_t improvements

    cdef Wide cutoff(self, double gap) noexcept nogil
    cdef bint is_settled(self) noexcept nogil
    cdef void lift(self, Wide bound) noexcept nogil
    cdef double* new_plan(self, Wide cost, Meter* meter) noexcept nogil
    cdef bint gather(self, Meter* meter) noexcept nogil
    cdef bint relax(self) noexcept nogil
    cdef void step(self, Meter* meter) noexcept nogil
    cdef void close(self, Choice* last, Meter* meter) noexcept nogil
    cdef void mend(self) noexcept nogil


cdef inline double common_divisor(double first, double second) noexcept nogil:
    cdef int64_t a = <int64_t>first, b = <int64_t>second
    while b:
        a, b = b, a % b
    return <double>a
