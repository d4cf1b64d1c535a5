from libc.stdint cimport int64_t, uint64_t

from lotsched._core.orders.schedule cimport Draft, Schedule, Segment, Slot
from lotsched._core.orders.data cimport Machine, ProblemData


cdef struct MoveTuning:  # `lotsched.orders.search.tuning` explains each
    double same_machine, related, similar_product, whole_run, exchange, tails, single_lot
    double longest_block, far, resize, scan, first_share, filter_pass, filter_escape


cdef class Moves:
    cdef Schedule schedule
    cdef ProblemData data
    cdef MoveTuning tuning
    cdef uint64_t random
    cdef const int64_t[::1] by_product  # the orders by product, then by date
    cdef const int64_t[::1] splittable
    cdef const int64_t[:, :, ::1] similar  # the cheapest to come from, and to go to, by product
    cdef int* first_order  # of each product in `by_product`
    cdef int* makers  # the machines that can make each product
    cdef int* first_maker
    cdef double added_time  # moves that add more machine time than this are seldom accepted
    cdef double time_scale

    cdef void propose(self, double allowance) noexcept nogil
    cdef bint swap_segments(self, double allowance) noexcept nogil
    cdef bint scan_cuts(
        self, int machine, int x, int y, int low, int high, double limit, double allowance
    ) noexcept nogil
    cdef bint is_linear(self, const Machine* machine, const Slot* last) noexcept nogil
    cdef double least_change(
        self, const Machine* machine, const Slot* slots, int first, int middle, int last, int length
    ) noexcept nogil
    cdef bint improve_at(self, int lot) noexcept nogil
    cdef bint relocate(
        self, Segment block, int target, int low, int high, double allowance
    ) noexcept nogil
    cdef bint resequence(self, double allowance) noexcept nogil
    cdef bint resize(self, double allowance) noexcept nogil
    cdef bint chance(self, double probability) noexcept nogil
    cdef int below(self, int count) noexcept nogil
    cdef int some_lot(self, int order) noexcept nogil
    cdef int some_machine(self, int order) noexcept nogil
    cdef int relative(self, int order, int direction) noexcept nogil
    cdef int position_near(self, int machine, double moment) noexcept nogil
    cdef int block_end(self, int machine, int position, int direction) noexcept nogil
    cdef bint attempt(
        self, Draft* first, Draft* second, double allowance, bint filtered
    ) noexcept nogil
    cdef bint transfer(self, int donor, int taker) noexcept nogil
    cdef bint split(self, int donor) noexcept nogil
    cdef bint regroup(self, int lot) noexcept nogil
    cdef double some_amount(self, int donor, int machine, double taker_end) noexcept nogil
