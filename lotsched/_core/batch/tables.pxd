from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.batch.grid cimport Grid, Row
from lotsched._core.common.control cimport Meter


cdef struct Cell:  # a family's share of a bound, at one time and count of its jobs
    double off  # if another family's job starts now
    double ready  # if its own next job does; includes the machine's share


cdef struct Bounds:
    Row* row  # by the shop's slot
    Cell* before  # on the cost up to a start, its setup included
    double* pulled  # the least `ready` at or before, plus holding; NULL if the grid keeps setups
    Cell* after  # on the cost from then on; NULL until wanted
    double* surplus  # by the number of jobs before: see moves.pyx; NULL until known
    double margin  # covers the rounding in any sum of cells
    int64_t cell_length
    int64_t latest_start  # of the first job


cdef class Tables:
    cdef Bounds bounds
    cdef Arena arena
    cdef Grid grid
    cdef double* start
    cdef double* end
    cdef double* machine_on
    cdef double* enter
    cdef double* scratch
    cdef double largest
    cdef readonly double bound
    cdef double machine_forwards(self, Meter* meter) noexcept nogil
    cdef double family_forwards(self, int family, Meter* meter) noexcept nogil
    cdef void machine_backwards(self, Meter* meter) noexcept nogil
    cdef void family_backwards(self, int family, Cell* after, Meter* meter) noexcept nogil
    cdef void set_margin(self) noexcept
