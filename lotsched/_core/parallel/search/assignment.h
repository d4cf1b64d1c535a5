/* The inner loop of assignment.pxi: one step of Dijkstra's method on a dense matrix. */
#ifndef LOTSCHED_PARALLEL_ASSIGNMENT_H
#define LOTSCHED_PARALLEL_ASSIGNMENT_H

#include "common/platform.h"

#define ASSIGNMENT_SLOTS 128

/* Shortens the distances by way of `row`, and returns the least times the slots, plus its column. */
LS_INLINE int32_t assignment_relax_plain(int32_t *__restrict distance, int32_t *__restrict via,
                                         const int32_t *costs, const int32_t *duals, int32_t offset,
                                         int32_t row, int width) {
    int32_t least = INT32_MAX;
    for (int32_t column = 0; column < (width & ~7); column++) {
        int32_t length = costs[column] - duals[column] + offset, known = distance[column];
        int32_t source = via[column];
        via[column] = length < known ? row : source;
        distance[column] = length = length < known ? length : known;
        length = length * ASSIGNMENT_SLOTS + column;
        least = length < least ? length : least;
    }
    return least;
}

LS_AVX2 static int32_t assignment_relax_avx2(int32_t *__restrict distance, int32_t *__restrict via,
                                             const int32_t *costs, const int32_t *duals,
                                             int32_t offset, int32_t row, int width) {
    return assignment_relax_plain(distance, via, costs, duals, offset, row, width);
}

#endif
