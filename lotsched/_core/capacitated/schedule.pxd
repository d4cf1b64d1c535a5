from lotsched._core.capacitated.factory cimport Factory, Line
from lotsched._core.capacitated.simplex cimport Simplex


cdef struct Slot:  # a machine in a period
    int* lots  # its setups in order; one that only bridges two others is complemented
    int count
    int state_in, state_out
    int forbidden  # changeovers that have no bridge
    double time, cost


cdef class Schedule:
    cdef Factory factory
    cdef Simplex lp
    cdef const double* most  # by route and period
    cdef const double* time_scale  # by slot
    cdef double base_time_price
    cdef double* guide  # by route and period: how far a relaxed plan has it open
    cdef int strays  # from `impose`: the lots opened or closed against the whole guide
    cdef Slot* slots
    cdef Slot* drafts
    cdef bint* is_drafted
    cdef int* drafted  # in order
    cdef int draft_count
    cdef int* tally
    cdef int* buffer
    cdef double setup_cost, draft_setup_cost
    cdef int forbidden, draft_forbidden

    cdef Slot* draft(self, int slot) noexcept nogil
    cdef int best_position(self, int slot, int first, int last, bint may_end) noexcept nogil
    cdef bint measure(self, bint keep_continued, bint is_move) noexcept nogil
    cdef bint has_changed(self) noexcept nogil
    cdef bint expand(self, const Line* line, Slot* draft) noexcept nogil
    cdef void impose(self) noexcept nogil
    cdef void commit(self) noexcept nogil
    cdef void discard(self) noexcept nogil


cdef inline const Line* line_of(Schedule schedule, int slot) noexcept nogil:
    return schedule.factory.lines + slot // schedule.factory.periods


cdef inline const Slot* latest(Schedule schedule, int slot) noexcept nogil:
    return (schedule.drafts if schedule.is_drafted[slot] else schedule.slots) + slot


cdef inline int unmarked(int lot) noexcept nogil:
    return lot if lot >= 0 else ~lot


cdef inline int capacity_variable(Schedule schedule, int slot) noexcept nogil:
    return schedule.lp.columns + schedule.factory.products * schedule.factory.periods + slot


cdef inline double time_price(Schedule schedule, int slot) noexcept nogil:
    cdef double dual = schedule.lp.variables[capacity_variable(schedule, slot)].reduced
    return schedule.base_time_price - dual / schedule.time_scale[slot]


cdef inline int find(const Slot* slot, int lot) noexcept nogil:
    cdef int position
    for position in range(slot.count):
        if slot.lots[position] == lot:
            return position
    return -1


cdef inline void remove(Slot* slot, int position, int length) noexcept nogil:
    slot.count -= length
    for position in range(position, slot.count):
        slot.lots[position] = slot.lots[position + length]


cdef inline void insert(const Line* line, Slot* slot, int position, int lot) noexcept nogil:
    """A draft has room for one more than its line's width, which is enough to be refused."""
    cdef int later
    if slot.count <= line.width:
        for later in range(slot.count, position, -1):
            slot.lots[later] = slot.lots[later - 1]
        slot.lots[position] = lot
        slot.count += 1
