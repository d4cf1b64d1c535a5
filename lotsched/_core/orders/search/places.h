/* Lower bounds on what a run of pieces adds at each of eight places, in single precision.
 *
 * Times are in typical durations and costs in typical costs. The vector code does the same
 * operations in the same order as the baseline, so both give the same bounds.
 */
#ifndef LOTSCHED_ORDERS_PLACES_H
#define LOTSCHED_ORDERS_PLACES_H

#include <math.h>

#include "common/platform.h"

#if LS_CAN_AVX2
#include <immintrin.h>
#endif

#define LS_LANES 8

/* A place lies between two slots. */
typedef struct {
    float free[LS_LANES];       /* the end of the slot before it */
    float start[LS_LANES];      /* this and the next five are of the slot after it */
    float setup[LS_LANES];
    float setup_cost[LS_LANES]; /* minus infinity where there is no place */
    float slope[LS_LANES], offset[LS_LANES], steep[LS_LANES];
    int before[LS_LANES], after[LS_LANES]; /* their products, as indices of a probe's rows */
    float bound[LS_LANES];                 /* the result */
} ls_places;

/* A run of pieces on one machine. */
typedef struct {
    const float *time_into, *time_out; /* changeovers to its first product, and from its last */
    const float *cost_into, *cost_out; /* both null if the machine has no setup costs */
    float price;                       /* all that does not depend on the place */
    float setup_price;
    float length, earliest_end;
    float release, latest_start, weight; /* of its first piece */
} ls_probe;

static inline float ls_larger(float a, float b) { return a > b ? a : b; }

static float ls_bound_places_baseline(ls_places *places, int count, const ls_probe *probe) {
    float least = INFINITY;
    for (ls_places *own = places; own < places + count; own++)
        for (int lane = 0; lane < LS_LANES; lane++) {
            float into = probe->time_into[own->before[lane]];
            float out = probe->time_out[own->after[lane]];
            float ready = own->free[lane] + into;
            float late = ls_larger(ls_larger(ready, probe->release) - probe->latest_start, 0);
            float delay = ls_larger(ready + probe->length, probe->earliest_end)
                          + (out - own->start[lane]);
            float bound = (probe->price - own->setup_cost[lane])
                          + probe->setup_price * ((into + out) - own->setup[lane]);
            if (probe->cost_into)
                bound += probe->cost_into[own->before[lane]] + probe->cost_out[own->after[lane]];
            bound += probe->weight * late
                     + ls_larger(own->slope[lane] * delay,
                                 own->offset[lane] + own->steep[lane] * delay);
            own->bound[lane] = bound;
            least = bound < least ? bound : least;
        }
    return least;
}

#if LS_CAN_AVX2
LS_AVX2 static float ls_bound_places_avx2(ls_places *places, int count, const ls_probe *probe) {
    const __m256 price = _mm256_set1_ps(probe->price), length = _mm256_set1_ps(probe->length);
    const __m256 setup_price = _mm256_set1_ps(probe->setup_price);
    const __m256 earliest_end = _mm256_set1_ps(probe->earliest_end);
    const __m256 release = _mm256_set1_ps(probe->release), weight = _mm256_set1_ps(probe->weight);
    const __m256 latest_start = _mm256_set1_ps(probe->latest_start);
    __m256 least = _mm256_set1_ps(INFINITY);
    for (ls_places *own = places; own < places + count; own++) {
        __m256i before = _mm256_loadu_si256((const __m256i *)own->before);
        __m256i after = _mm256_loadu_si256((const __m256i *)own->after);
        __m256 into = _mm256_i32gather_ps(probe->time_into, before, 4);
        __m256 out = _mm256_i32gather_ps(probe->time_out, after, 4);
        __m256 ready = _mm256_add_ps(_mm256_loadu_ps(own->free), into);
        __m256 late = _mm256_max_ps(
            _mm256_sub_ps(_mm256_max_ps(ready, release), latest_start), _mm256_setzero_ps());
        __m256 delay = _mm256_add_ps(_mm256_max_ps(_mm256_add_ps(ready, length), earliest_end),
                                     _mm256_sub_ps(out, _mm256_loadu_ps(own->start)));
        __m256 added = _mm256_sub_ps(_mm256_add_ps(into, out), _mm256_loadu_ps(own->setup));
        __m256 bound = _mm256_add_ps(_mm256_sub_ps(price, _mm256_loadu_ps(own->setup_cost)),
                                     _mm256_mul_ps(setup_price, added));
        if (probe->cost_into)
            bound = _mm256_add_ps(bound,
                                  _mm256_add_ps(_mm256_i32gather_ps(probe->cost_into, before, 4),
                                                _mm256_i32gather_ps(probe->cost_out, after, 4)));
        __m256 pushed = _mm256_max_ps(
            _mm256_mul_ps(_mm256_loadu_ps(own->slope), delay),
            _mm256_add_ps(_mm256_loadu_ps(own->offset),
                          _mm256_mul_ps(_mm256_loadu_ps(own->steep), delay)));
        bound = _mm256_add_ps(bound, _mm256_add_ps(_mm256_mul_ps(weight, late), pushed));
        _mm256_storeu_ps(own->bound, bound);
        least = _mm256_min_ps(bound, least);
    }
    __m128 half = _mm_min_ps(_mm256_castps256_ps128(least), _mm256_extractf128_ps(least, 1));
    half = _mm_min_ps(half, _mm_movehl_ps(half, half));
    return _mm_cvtss_f32(_mm_min_ss(half, _mm_movehdup_ps(half)));
}
#endif

/* Fills in the bounds of `count` groups of places, and returns the least that is a number. */
static inline float ls_bound_places(ls_places *places, int count, const ls_probe *probe, int avx2) {
#if LS_CAN_AVX2
    if (avx2) return ls_bound_places_avx2(places, count, probe);
#endif
    return ls_bound_places_baseline(places, count, probe);
}

static unsigned ls_places_within_baseline(const ls_places *places, float limit) {
    unsigned mask = 0;
    for (int lane = 0; lane < LS_LANES; lane++)
        mask |= (unsigned)(places->bound[lane] <= limit) << lane;
    return mask;
}

#if LS_CAN_AVX2
LS_AVX2 static unsigned ls_places_within_avx2(const ls_places *places, float limit) {
    __m256 bounds = _mm256_loadu_ps(places->bound);
    return (unsigned)_mm256_movemask_ps(_mm256_cmp_ps(bounds, _mm256_set1_ps(limit), _CMP_LE_OQ));
}
#endif

/* A bit for each of a group's places whose bound is at most `limit`. */
static inline unsigned ls_places_within(const ls_places *places, float limit, int avx2) {
#if LS_CAN_AVX2
    if (avx2) return ls_places_within_avx2(places, limit);
#endif
    return ls_places_within_baseline(places, limit);
}

#endif
