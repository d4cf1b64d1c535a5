from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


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


cdef bint open_polytope(Polytope* polytope, int size, int room, Arena arena) noexcept nogil
cdef bint reduce_basis(Polytope* polytope, Meter* meter) noexcept nogil
