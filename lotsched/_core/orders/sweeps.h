/* The inner loops of paths.pyx. Each handles one node for a block of up to 16 cells, its lanes.

   sweeps_lanes.h is compiled once for each instruction set. Lanes never mix, except in sums of a
   fixed order, so every set gives the same bits. */
#ifndef LOTSCHED_ORDERS_SWEEPS_H
#define LOTSCHED_ORDERS_SWEEPS_H

#include <math.h>
#include <string.h>

#include "common/platform.h"

#define LS_LANES 16
#define LS_AHEAD 12 /* entries between a prefetch and its use */
#define LS_NEVER 1e30f /* the soft value of a dead end */

typedef struct {  /* an arc, for one block */
    int32_t head; /* where the values of the first lane's arrival are */
    int32_t move;
    int32_t end;     /* the cell of that arrival */
    int16_t wait;    /* the first so many lanes after it arrive at the same cell */
    int16_t is_late; /* whether some lane may end after the move's due date or last cell */
} ls_step;

typedef struct {  /* a node, for one block */
    int32_t at;   /* where its values are */
    int32_t first, count; /* its steps */
    int32_t stop; /* where the moments are at which a path may stop here, or -1 */
} ls_entry;

typedef struct { float value, weight, due, late_cost, last; } ls_soft_cost;
typedef struct { double value, weight, due, late_after, late_cost, last; } ls_exact_cost;

/* Soft values are in units of temperature / ln 2, so that a path's weight is 2 ** -value. */
typedef struct {
    float *values, *flows;
    const float *moments;      /* by cell, on the scale of `due` */
    const float *stop_moments; /* on the scale of `end_price` */
    const ls_soft_cost *costs; /* by move */
    float *used;               /* the flow by move and lane */
    float *ends;               /* by lane: the flow that stops, times its moment */
    float *shares;             /* by step and lane, for the current entry; then that of stopping */
    float end_price;
    int32_t width; /* the lanes in use */
} ls_soft;

typedef struct {
    double *values;
    const double *moments, *stop_moments;
    const ls_exact_cost *costs;
    double end_price;
    int32_t width;
} ls_exact;

typedef struct {
    /* Backwards: sets the entries' values to the soft minimum over their steps. */
    void (*soften)(const ls_soft *, const ls_entry *, int64_t count, const ls_step *);
    /* Forwards: passes the entries' flows on, and adds up `used` and `ends`. */
    void (*spread)(const ls_soft *, const ls_entry *, int64_t count, const ls_step *);
    /* Sets `shares` to the chances of an entry's steps. */
    void (*share)(const ls_soft *, const ls_entry *, const ls_step *);
    /* Keeps the steps that `marks` has or that carry more than a trickle, with every chance taken
       as at least `floor`. Marks them, passes the flow on, and returns their number. */
    int32_t (*sift)(const ls_soft *, const ls_entry *, ls_step *, float trickle, float floor,
                    uint64_t *marks);
    /* Sets an entry's exact values to the minimum over its steps. */
    void (*minimize)(const ls_exact *, const ls_entry *, const ls_step *);
} ls_sweeps;

static const float ls_lane_numbers[LS_LANES] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                8, 9, 10, 11, 12, 13, 14, 15};

LS_INLINE float ls_lane_sum(const float *lanes) {
    float sums[4];
    for (int k = 0; k < 4; k++) sums[k] = (lanes[k] + lanes[k + 4]) + (lanes[k + 8] + lanes[k + 12]);
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

#define NAME(name) ls_plain_##name
#define TARGET
#define FLOATS_SIZE 1
#define DOUBLES_SIZE 1
#define FLOATS float
#define DOUBLES double
#define BITS uint32_t
#define ALL(x) (x)
#define ALL_DOUBLES(x) (x)
#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define LEAST_DOUBLES LEAST
#define MOST(a, b) ((a) > (b) ? (a) : (b))
#define IF_LESS(a, b, yes, no) ((a) < (b) ? (yes) : (no))
#define IF_LESS_DOUBLES IF_LESS
#define ANY_LESS(a, b) ((a) < (b))
#include "orders/sweeps_lanes.h"

#if LS_CAN_AVX2
#include <immintrin.h>

typedef uint32_t ls_bits8 __attribute__((vector_size(32)));
#define NAME(name) ls_avx2_##name
#define TARGET LS_AVX2
#define FLOATS_SIZE 8
#define DOUBLES_SIZE 4
#define FLOATS __m256
#define DOUBLES __m256d
#define BITS ls_bits8
#define ALL _mm256_set1_ps
#define ALL_DOUBLES _mm256_set1_pd
#define LEAST _mm256_min_ps
#define LEAST_DOUBLES _mm256_min_pd
#define MOST _mm256_max_ps
#define IF_LESS(a, b, yes, no) _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ))
#define IF_LESS_DOUBLES(a, b, yes, no) _mm256_blendv_pd(no, yes, _mm256_cmp_pd(a, b, _CMP_LT_OQ))
#define ANY_LESS(a, b) _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_LT_OQ))
#include "orders/sweeps_lanes.h"

typedef uint32_t ls_bits16 __attribute__((vector_size(64)));
#define NAME(name) ls_avx512_##name
#define TARGET __attribute__((target("avx512f")))
#define FLOATS_SIZE 16
#define DOUBLES_SIZE 8
#define FLOATS __m512
#define DOUBLES __m512d
#define BITS ls_bits16
#define ALL _mm512_set1_ps
#define ALL_DOUBLES _mm512_set1_pd
#define LEAST _mm512_min_ps
#define LEAST_DOUBLES _mm512_min_pd
#define MOST _mm512_max_ps
#define IF_LESS(a, b, yes, no) _mm512_mask_blend_ps(_mm512_cmp_ps_mask(a, b, _CMP_LT_OQ), no, yes)
#define IF_LESS_DOUBLES(a, b, yes, no) \
    _mm512_mask_blend_pd(_mm512_cmp_pd_mask(a, b, _CMP_LT_OQ), no, yes)
#define ANY_LESS(a, b) _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ)
#include "orders/sweeps_lanes.h"
#endif

/* The widest code that the processor has, with vectors of at most so many bits. */
static const ls_sweeps *ls_choose_sweeps(int bits) {
#if LS_CAN_AVX2
    if (bits >= 512 && __builtin_cpu_supports("avx512f")) return &ls_avx512_sweeps;
    if (bits >= 256 && ls_has_avx2()) return &ls_avx2_sweeps;
#endif
    (void)bits;
    return &ls_plain_sweeps;
}

#endif
