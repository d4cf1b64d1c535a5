from libc.stdint cimport int8_t, int32_t, int64_t


cdef enum:
    SLOTS = 128  # for a machine's lots, the depot and one lot on trial
    NONE = -1
    MAX_SETUP = 1 << 19  # longer ones, and forbidden ones, are cut to this
    MAX_TOTAL = 1 << 20  # of the setups on a tour that is worth looking for

cdef struct Assignment:  # a successor for each slot; they may form several cycles
    int32_t total
    int32_t dual[SLOTS]  # by successor
    int8_t before[SLOTS]
    int8_t after[SLOTS]

cdef struct Tour:  # a machine's lots, in slots that have no order; slot 0 is the depot
    int count, stride
    int32_t* setups  # from and to slots
    int32_t product[SLOTS]
    int32_t row_dual[SLOTS]
    Assignment assignment  # the shortest

cdef struct Change:  # a tour on trial, with a lot less or more, or both
    Tour* tour
    int leaving  # a slot, or NONE
    int entering  # a product, or NONE. It takes the first free slot.
    const float* out_of  # its setups, by product
    const float* into
    float scale  # from those to whole numbers
    int32_t row_dual, dual  # its duals, at first
    int32_t total  # of the setups: a lower bound, and after `sequence` a tour's
    Assignment assignment
    int8_t after[SLOTS]  # that tour
    bint avx2
    int64_t work


cdef void reset(Tour* tour, int depot) noexcept nogil
cdef void estimate(Change* change) noexcept nogil
cdef bint assign(Change* change, int32_t limit) noexcept nogil
cdef bint sequence(Change* change, int32_t limit, int branches) noexcept nogil
cdef void commit(Change* change) noexcept nogil
