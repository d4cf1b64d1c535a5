from libc.stdint cimport int32_t, int64_t, uint8_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.common.control cimport Meter


cdef enum:
    LANES = 8


cdef struct Row:  # a family with its first k jobs made, and the last of them
    int64_t base  # tables hold time t at `base + t`, from `earliest - 1` to `until + LANES`
    int32_t earliest, latest  # when the job can end
    int32_t until  # when the next job must start
    int32_t duration
    bint may_wait  # whether the machine can idle, still set up, once the job ends at `latest`
    double due, slope  # ending at t costs slope * max(0, due - t)


cdef class Grid:
    cdef Arena arena
    cdef readonly int32_t families, horizon
    cdef readonly int64_t cells
    cdef int32_t stretch, latest_start, earliest_end
    cdef int32_t busy_until  # no plan can idle before this
    cdef int32_t* owed  # by time
    cdef bint resets
    cdef int32_t* first  # family i has the rows from first[i] to before first[i + 1]
    cdef Row* rows
    cdef uint8_t* idle  # by cell: whether it is free when all work is done as late as it can be
    cdef const int64_t[:, ::1] setup_time
    cdef const double[:, ::1] setup_cost
    cdef void add_up_load(self) noexcept nogil
    cdef void open_windows(self, int family, int32_t* room, Meter* meter) noexcept nogil


cdef struct Cell:  # a family's share of a bound, at one time and count of its jobs
    double off  # if another family's job starts now
    double ready  # if its own next job does; includes the machine's share


cdef struct Bounds:
    Row* row  # by the problem's slot
    Cell* before  # on the cost up to a start, its setup included
    double* pulled  # the least `ready` at or before, plus holding; NULL if the grid keeps setups
    Cell* after  # on the cost from then on; NULL until wanted
    double* surplus  # by the number of jobs before: see moves.pxi; NULL until known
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
