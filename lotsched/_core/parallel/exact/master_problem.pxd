from libc.stdint cimport uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


cdef struct Master:
    int links, size  # the linking rows; those and one row for each machine
    int slots, width  # columns, and the most entries in one
    int* entries  # by slot: how many; 0 for a slot that is not in use
    int* row  # [slot][entry]
    double* coefficient
    double* goal  # by row
    double* weight  # the cost of a linking row's shortfall
    uint8_t* in_basis  # by slot
    int* basic  # by position: a slot, or a row's surplus or shortfall, which are negative
    double* level  # by position
    double* inverse
    double* dual
    double* direction
    double* edge  # Devex's squared lengths: by slot, then by row
    double shortfall


cdef bint open_master(
    Master* master, int links, int machines, int slots, int width, Arena arena
) noexcept nogil
cdef void start_basis(Master* master, const int* slots) noexcept nogil
cdef bint minimise(Master* master, double enough, Meter* meter) noexcept nogil
