/* The inner loop of pricing.pxi: the two best ways into a lot, for eight cells at once. */
#ifndef LOTSCHED_PARALLEL_PRICING_H
#define LOTSCHED_PARALLEL_PRICING_H

#include "common/platform.h"

#if LS_CAN_AVX2
#include <immintrin.h>
#endif

#define PRICING_LANES 8
#define PRICING_BATCH 4   /* arcs between two looks at the peak */
#define PRICING_TAG 0xfff /* the bits of a label that name a node */

typedef struct {
    const int64_t *labels; /* the source's best, by cell; its others lie `stride` further on */
    int64_t change;        /* to a label without its tag: the source's tag, less the arc's dual */
    int64_t step;
} pricing_arc;

/* The label that an arc gives `node` at a cell. A route may not come straight back. */
LS_INLINE int64_t pricing_follow(const pricing_arc *arc, int64_t stride, int64_t node,
                                 int64_t cell) {
    int64_t best = arc->labels[cell - arc->step], other = arc->labels[cell - arc->step + stride];
    return (((best & PRICING_TAG) == node ? other : best) & ~(int64_t)PRICING_TAG) + arc->change;
}

/* Raises the lanes of `best` and `other` by arcs from different sources, in order of their steps.
   Stops once even the peak is too low for the rest, and returns how many arcs it took. */
static int64_t pricing_enter_plain(int64_t *best, int64_t *other, const pricing_arc *arcs,
                                   int64_t count, const int64_t *peak, int64_t stride,
                                   int64_t node, int64_t cell) {
    int64_t rank = 0;
    for (; rank < count; rank++) {
        int is_open = rank % PRICING_BATCH != 0;
        for (int lane = 0; lane < PRICING_LANES && !is_open; lane++)
            is_open = peak[cell - arcs[rank].step + lane] > other[lane];
        if (!is_open)
            break;
        for (int lane = 0; lane < PRICING_LANES; lane++) {
            int64_t label = pricing_follow(&arcs[rank], stride, node, cell + lane);
            int64_t worse = label < best[lane] ? label : best[lane];
            other[lane] = worse > other[lane] ? worse : other[lane];
            best[lane] = label > best[lane] ? label : best[lane];
        }
    }
    return rank;
}

#if LS_CAN_AVX2
LS_AVX2 static inline __m256i pricing_load(const int64_t *labels) {
    return _mm256_loadu_si256((const __m256i *)labels);
}

/* AVX2 has no maximum of 64-bit integers. Read as doubles, labels are positive and normal, and so
   keep their order. */
LS_AVX2 static int64_t pricing_enter_avx2(int64_t *best, int64_t *other, const pricing_arc *arcs,
                                          int64_t count, const int64_t *peak, int64_t stride,
                                          int64_t node, int64_t cell) {
    const __m256i tag = _mm256_set1_epi64x(PRICING_TAG), own = _mm256_set1_epi64x(node);
    __m256d first[2], second[2];
    for (int half = 0; half < 2; half++) {
        first[half] = (__m256d)pricing_load(best + 4 * half);
        second[half] = (__m256d)pricing_load(other + 4 * half);
    }
    int64_t rank = 0;
    for (; rank < count; rank++) {
        int64_t at = cell - arcs[rank].step;
        if (rank % PRICING_BATCH == 0 &&
            !_mm256_movemask_pd((__m256d)((pricing_load(peak + at) > (__m256i)second[0]) |
                                          (pricing_load(peak + at + 4) > (__m256i)second[1]))))
            break;
        const int64_t *from = arcs[rank].labels + at;
        __m256i label[2] = {pricing_load(from), pricing_load(from + 4)};
        __m256i returns[2] = {(label[0] & tag) == own, (label[1] & tag) == own};
        if (_mm256_movemask_pd((__m256d)(returns[0] | returns[1])))
            for (int half = 0; half < 2; half++)
                label[half] = _mm256_blendv_epi8(
                    label[half], pricing_load(from + stride + 4 * half), returns[half]);
        for (int half = 0; half < 2; half++) {
            __m256d value = (__m256d)((label[half] & ~tag) + _mm256_set1_epi64x(arcs[rank].change));
            second[half] = _mm256_max_pd(second[half], _mm256_min_pd(first[half], value));
            first[half] = _mm256_max_pd(first[half], value);
        }
    }
    for (int half = 0; half < 2; half++) {
        _mm256_storeu_si256((__m256i *)(best + 4 * half), (__m256i)first[half]);
        _mm256_storeu_si256((__m256i *)(other + 4 * half), (__m256i)second[half]);
    }
    return rank;
}
#else
#define pricing_enter_avx2 pricing_enter_plain
#endif

#endif
