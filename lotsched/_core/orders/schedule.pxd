from libc.stdint cimport int64_t

from lotsched._core.common.arena cimport Arena
from lotsched._core.orders.data cimport Clock, ProblemData


cdef struct Lot:
    double share  # of the order's quantity; a minimum lot may make the lot itself larger
    double duration, release, late_after, due, deadline
    double tardiness_cost, late_cost  # 0 unless this lot ends its order
    int order, product
    int machine, position  # the machine is -1 while the lot is not in use
    int follows  # the lot before it, or -1 - machine
    bint is_queued


cdef struct Slot:  # a lot in its sequence, with sums up to and including it
    Clock clock
    double setup  # this lot's own; 0 in the slot after the last
    double busy  # setup and processing time
    double fixed  # the costs that do not depend on when
    double timed  # those that do, with the penalty for missed deadlines
    double slope  # what `timed` grows by if all ends one unit later
    double on_time_until, weight  # infinite and 0 for a lot that is late already
    int lot, product


cdef enum:
    BEST  # of all plans
    CYCLE_BEST  # since the search last started afresh
    KEPT  # the plan that a failed kick goes back to
    COPIES


cdef struct Copy:  # of a sequence
    int* lots
    double* shares
    int length
    bint differs


cdef struct Sequence:  # slots 1 to `length` hold lots; slot 0 is the machine at its start
    Slot* slots
    int* saved  # the lots before the current edit
    Copy copies[3]
    int length, saved_length, capacity
    int changed_from  # in the current edit; 0 if untouched
    int faults  # the first position that breaks a rule, or 0


cdef struct Segment:  # positions `first` to `last` of a machine's sequence as it stands
    int machine, first, last


cdef struct Draft:  # a machine's proposed sequence: its lots up to `kept`, then the segments
    int machine, kept, count
    Segment segments[4]
    double fixed, timed, busy, end  # from `kept` on; `timed` and `end` are lower bounds
    double shifts[4]  # how much later each segment's first lot ends, if it stays on its machine
    double timed_before[4]  # the part of `timed` that lies before each segment


cdef struct SavedShare:
    int lot
    double share


cdef class Schedule:
    cdef ProblemData data
    cdef Arena arena
    cdef Lot* lots
    cdef Sequence* sequences
    cdef int* first_lot  # an order's lots are first_lot[order] to first_lot[order + 1] - 1
    cdef int* last_lot  # the one that ends each order, and carries its lateness cost
    cdef int* touched
    cdef int* scratch
    cdef int* queue  # lots whose neighbours have changed
    cdef int64_t* settled_in
    cdef SavedShare* saved_shares
    cdef int lot_count, touched_count, saved_count, queued, queued_before_edit, faults
    cdef int64_t edit, steps
    cdef double cost, makespan, best_cost
    cdef double penalty  # for each unit of time past a deadline
    cdef double fault_time  # a broken rule counts as this much more of such time
    cdef bint has_steps

    cdef bint estimate(self, Draft* draft) noexcept nogil
    cdef double newly_late(self, const Draft* draft, double limit) noexcept nogil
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
    cdef void save(self, int copy) noexcept nogil
    cdef void restore(self, int copy) noexcept nogil
    cdef void enqueue(self, int lot) noexcept nogil
    cdef int dequeue(self) noexcept nogil
    cdef void retime(self, int machine, int position) noexcept nogil
    cdef bint reserve(self, int machine, int length) noexcept nogil
    cdef void touch(self, int machine, int position) noexcept nogil
    cdef void update(self) noexcept nogil
    cdef void settle(self, int order) noexcept nogil
    cdef void end_edit(self) noexcept nogil
