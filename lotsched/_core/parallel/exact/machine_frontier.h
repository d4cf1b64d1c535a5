/* The inner loop of machine_frontier.pxi, with and without AVX2. */
#ifndef LOTSCHED_PARALLEL_MACHINE_FRONTIER_H
#define LOTSCHED_PARALLEL_MACHINE_FRONTIER_H

#include "common/platform.h"

LS_INLINE void frontier_raise_loop(int32_t *LS_RESTRICT out, const int32_t *LS_RESTRICT in,
                                   int32_t gain, int64_t count) {
    for (int64_t k = 0; k < count; k++) out[k] = in[k] + gain > out[k] ? in[k] + gain : out[k];
}

LS_AVX2 static void frontier_raise_avx2(int32_t *out, const int32_t *in, int32_t gain,
                                        int64_t count) {
    frontier_raise_loop(out, in, gain, count);
}

/* out[k] = max(out[k], in[k] + gain); the two may not overlap. */
static void frontier_raise(int32_t *out, const int32_t *in, int32_t gain, int64_t count, int avx2) {
    if (avx2)
        frontier_raise_avx2(out, in, gain, count);
    else
        frontier_raise_loop(out, in, gain, count);
}

#endif
