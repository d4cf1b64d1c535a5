# The declarations of sweeps.h, which explains them.
from libc.stdint cimport int16_t, int32_t, int64_t, uint64_t


cdef extern from "orders/sweeps.h" nogil:
    enum:
        LANES "LS_LANES"
    const float NEVER "LS_NEVER"

    ctypedef struct Step "ls_step":
        int32_t head, move, end
        int16_t wait, is_late

    ctypedef struct Entry "ls_entry":
        int32_t at, first, count, stop

    ctypedef struct SoftCost "ls_soft_cost":
        float value, weight, due, late_cost, last

    ctypedef struct ExactCost "ls_exact_cost":
        double value, weight, due, late_after, late_cost, last

    ctypedef struct Soft "ls_soft":
        float* values
        float* flows
        const float* moments
        const float* stop_moments
        const SoftCost* costs
        float* used
        float* ends
        float* shares
        float end_price
        int32_t width

    ctypedef struct Exact "ls_exact":
        double* values
        const double* moments
        const double* stop_moments
        const ExactCost* costs
        double end_price
        int32_t width

    ctypedef struct Sweeps "ls_sweeps":
        void (*soften)(const Soft*, const Entry*, int64_t, const Step*) noexcept nogil
        void (*spread)(const Soft*, const Entry*, int64_t, const Step*) noexcept nogil
        void (*share)(const Soft*, const Entry*, const Step*) noexcept nogil
        int32_t (*sift)(const Soft*, const Entry*, Step*, float, float, uint64_t*) noexcept nogil
        void (*minimize)(const Exact*, const Entry*, const Step*) noexcept nogil

    const Sweeps* choose_sweeps "ls_choose_sweeps"(int bits) noexcept
    float lane_sum "ls_lane_sum"(const float* lanes) noexcept
