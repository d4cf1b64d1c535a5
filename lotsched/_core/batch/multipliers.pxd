from libc.stdint cimport int32_t, int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.batch.grid cimport Grid
from lotsched._core.common.control cimport Meter


cdef struct EventMultipliers:  # multipliers on one kind of event, laid out for both networks
    float* by_family  # [family][time], `length` to a row
    float* by_time  # [time][family], `width` to a row


cdef struct Event:
    int32_t family, time
    bint is_start
    float sign  # 1 on a family's path, -1 on the machine's


cdef struct Window:  # the ends that a step tries for one job
    int32_t earliest
    int32_t seen[2]  # the earliest on a path, in the present run of steps and the one before


cdef class Multipliers:
    cdef Arena arena
    cdef Grid grid
    cdef double unit  # the cost that a multiplier of 1 stands for
    cdef int64_t length, width
    cdef EventMultipliers start, end
    cdef double* clock
    cdef float* rounded_clock
    cdef double* excess
    cdef double* smoothed
    cdef float* on
    cdef float* off
    cdef float* machine_on
    cdef float* enter
    cdef float* leave
    cdef float* change_cost  # [to][from]
    cdef void* links
    cdef int64_t* first_link
    cdef Window* windows
    cdef Event* events
    cdef int64_t event_count
    cdef void link_changeovers(self) except *
    cdef void set_windows(self, int family, int64_t turn, int margin) noexcept nogil
    cdef void solve_family(self, int family, Meter* meter) noexcept nogil
    cdef void trace_family(self, int family) noexcept nogil
    cdef int stretched_end(self, int at, const float* start, int t) noexcept nogil
    cdef void solve_machine(self, Meter* meter) noexcept nogil
    cdef bint trace_machine(self) noexcept nogil
    cdef void note(self, int family, int time, bint is_start, float sign) noexcept nogil
    cdef void move_events(self, double step, int spread) noexcept nogil
    cdef void move_clock(self, double step, double reach, double idle_reach) noexcept nogil
