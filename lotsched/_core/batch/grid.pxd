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
