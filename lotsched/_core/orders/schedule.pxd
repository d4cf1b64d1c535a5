from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.orders.shop cimport Clock, Shop


cdef struct Lot:
    double share  # of the order's quantity; a minimum lot may make the lot itself larger
    double duration, release, late_after, due, deadline
    double tardiness_cost, late_cost  # 0 unless this lot ends its order
    int order, product
    int machine, position  # the machine is -1 while the lot is not in use


cdef struct Slot:  # a lot in its sequence, with sums up to and including it
    Clock clock
    double setup  # this lot's own; 0 in the slot after the last
    double busy  # setup and processing time
    double fixed  # the costs that do not depend on when
    double timed  # those that do, with the penalty for missed deadlines
    double slope  # what `timed` grows by if all ends one unit later
    int lot, product


cdef struct Sequence:  # slots 1 to `length` hold lots; slot 0 is the machine at its start
    Slot* slots
    int* saved  # the lots before the current edit
    int* best
    double* best_shares
    int length, saved_length, best_length, capacity
    int changed_from  # in the current edit; 0 if untouched
    int faults  # the first position that breaks a rule, or 0
    bint differs_from_best


cdef struct Segment:  # positions `first` to `last` of a machine's sequence as it stands
    int machine, first, last


cdef struct Draft:  # a machine's proposed sequence: its lots up to `kept`, then the segments
    int machine, kept, count
    Segment segments[4]
    double fixed, timed, busy, end  # from `kept` on; `timed` and `end` are lower bounds


cdef struct SavedShare:
    int lot
    double share


cdef class Schedule:
    cdef Shop shop
    cdef Arena arena
    cdef Lot* lots
    cdef Sequence* sequences
    cdef int* first_lot  # an order's lots are first_lot[order] to first_lot[order + 1] - 1
    cdef int* last_lot  # the one that ends each order, and carries its lateness cost
    cdef int* touched
    cdef int* scratch
    cdef int64_t* settled_in
    cdef SavedShare* saved_shares
    cdef int lot_count, touched_count, saved_count, faults
    cdef int64_t edit, steps
    cdef double cost, makespan, best_cost
    cdef double penalty  # for each unit of time past a deadline
    cdef double fault_time  # a broken rule counts as this much more of such time
    cdef bint has_steps

    cdef bint estimate(self, Draft* draft) noexcept nogil
    cdef double simulate(self, const Draft* draft, double limit) noexcept nogil
    cdef double makespan_with(self, const Draft* first, const Draft* second) noexcept nogil
    cdef bint adopt_drafts(self, const Draft* first, const Draft* second) noexcept nogil
    cdef bint insert(self, int lot, int machine, int position) noexcept nogil
    cdef void remove(self, int lot) noexcept nogil
    cdef void set_share(self, int lot, double share) noexcept nogil
    cdef bint commit(self, double limit) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void revalue(self) noexcept nogil
    cdef void save_best(self) noexcept nogil
    cdef void restore_best(self) noexcept nogil
    cdef void retime(self, int machine, int position) noexcept nogil
    cdef bint reserve(self, int machine, int length) noexcept nogil
    cdef void touch(self, int machine, int position) noexcept nogil
    cdef void update(self) noexcept nogil
    cdef void settle(self, int order) noexcept nogil
    cdef void end_edit(self) noexcept nogil
