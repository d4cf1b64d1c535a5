/* The inner loop of paths.pyx: the best and second best next group, for four cells at once. */
#ifndef LOTSCHED_ORDERS_PATHS_H
#define LOTSCHED_ORDERS_PATHS_H

#include "common/platform.h"

#if LS_CAN_AVX2
#include <immintrin.h>
#endif

/* By group and cell. `second` is the best value whose tag differs from that of `first`. */
typedef struct {
    double *first, *second, *tag;
} ls_labels;

typedef struct {
    double cost, group;
    int64_t row, shift; /* where the group's cells begin, and the cells that the setup takes */
} ls_arc;

/* Lowers out[at..at+3] by each arc from `cell`. Cells from `beyond` on hold infinity. */
static void ls_relax_plain(ls_labels out, int64_t at, ls_labels in, const ls_arc *arcs,
                           int64_t count, int64_t cell, int64_t beyond, double barred) {
    for (int64_t lane = 0; lane < 4; lane++) {
        double first = out.first[at + lane], second = out.second[at + lane];
        double tag = out.tag[at + lane];
        for (const ls_arc *arc = arcs; arc < arcs + count; arc++) {
            int64_t to = arc->row + (cell + arc->shift < beyond ? cell + arc->shift : beyond) + lane;
            double value = (in.tag[to] == barred ? in.second[to] : in.first[to]) + arc->cost;
            double worse = first > value ? first : value;
            second = second < worse ? second : worse;
            tag = value < first ? arc->group : tag;
            first = value < first ? value : first;
        }
        out.first[at + lane] = first, out.second[at + lane] = second, out.tag[at + lane] = tag;
    }
}

#if LS_CAN_AVX2
LS_AVX2 static void ls_relax_avx2(ls_labels out, int64_t at, ls_labels in, const ls_arc *arcs,
                                  int64_t count, int64_t cell, int64_t beyond, double barred) {
    __m256d first = _mm256_loadu_pd(out.first + at), second = _mm256_loadu_pd(out.second + at);
    __m256d tag = _mm256_loadu_pd(out.tag + at), bar = _mm256_set1_pd(barred);
    for (const ls_arc *arc = arcs; arc < arcs + count; arc++) {
        int64_t to = arc->row + (cell + arc->shift < beyond ? cell + arc->shift : beyond);
        __m256d is_barred = _mm256_cmp_pd(_mm256_loadu_pd(in.tag + to), bar, _CMP_EQ_OQ);
        __m256d value = _mm256_blendv_pd(_mm256_loadu_pd(in.first + to),
                                         _mm256_loadu_pd(in.second + to), is_barred) + arc->cost;
        second = _mm256_min_pd(second, _mm256_max_pd(first, value));
        tag = _mm256_blendv_pd(tag, _mm256_set1_pd(arc->group),
                               _mm256_cmp_pd(value, first, _CMP_LT_OQ));
        first = _mm256_min_pd(value, first);
    }
    _mm256_storeu_pd(out.first + at, first);
    _mm256_storeu_pd(out.second + at, second);
    _mm256_storeu_pd(out.tag + at, tag);
}
#else
#define ls_relax_avx2 ls_relax_plain
#endif

#endif
