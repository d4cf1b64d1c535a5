/* The inner loops of multipliers.pyx, eight floats at a time, with and without AVX2. They only
   add, multiply and take minima, lane by lane, so both give the same bits. Each may run up to seven
   lanes past its end. This file includes itself once for each variant. */
#ifndef VECTOR
#ifndef LOTSCHED_BATCH_MULTIPLIERS_H
#define LOTSCHED_BATCH_MULTIPLIERS_H

#include <math.h>
#include <string.h>

#include "common/platform.h"

/* The changeovers from one family into a block of eight that take the same time. */
typedef struct {
    float cost[8];  /* infinite for those that take another time */
    int64_t offset; /* of the family's `leave` node, from the present row of such nodes */
} bp_link;

typedef struct {
    void (*finish)(float *, const float *, const float *, const float *, const float *, int, float,
                   float);
    void (*leave)(float *, const float *, const float *, const float *, int);
    void (*change)(float *, float *, const float *, const float *, float, const bp_link *,
                   const int64_t *, int, int);
    void (*stay)(float *, const float *, const float *, const float *, float, int);
} bp_loops;

typedef struct {
    float lane[8];
} bp_lanes;

#define BP_LANEWISE(name, parameters, value)         \
    LS_INLINE bp_lanes name parameters {             \
        bp_lanes out;                                \
        for (int i = 0; i < 8; i++) out.lane[i] = value; \
        return out;                                  \
    }
BP_LANEWISE(bp_load, (const float *at), at[i])
BP_LANEWISE(bp_spread, (float x), x)
BP_LANEWISE(bp_add, (bp_lanes a, bp_lanes b), a.lane[i] + b.lane[i])
BP_LANEWISE(bp_sub, (bp_lanes a, bp_lanes b), a.lane[i] - b.lane[i])
BP_LANEWISE(bp_mul, (bp_lanes a, bp_lanes b), a.lane[i] * b.lane[i])
BP_LANEWISE(bp_min, (bp_lanes a, bp_lanes b), a.lane[i] < b.lane[i] ? a.lane[i] : b.lane[i])
BP_LANEWISE(bp_max, (bp_lanes a, bp_lanes b), a.lane[i] > b.lane[i] ? a.lane[i] : b.lane[i])
LS_INLINE void bp_store(float *at, bp_lanes x) { memcpy(at, x.lane, sizeof x.lane); }

/* The running minimum, continued from `least`, which all lanes hold and which is brought up to date. */
LS_INLINE bp_lanes bp_scan(bp_lanes x, bp_lanes *least) {
    float low = least->lane[0];
    for (int i = 0; i < 8; i++) x.lane[i] = low = x.lane[i] < low ? x.lane[i] : low;
    *least = bp_spread(low);
    return x;
}

#define VECTOR bp_lanes
#define TARGET
#define NAME(name) bp_plain_##name
#define V(operation) bp_##operation
#include "batch/multipliers.h"

#if LS_CAN_AVX2
#include <immintrin.h>
#define bp_avx_load _mm256_loadu_ps
#define bp_avx_store _mm256_storeu_ps
#define bp_avx_spread _mm256_set1_ps
#define bp_avx_add _mm256_add_ps
#define bp_avx_sub _mm256_sub_ps
#define bp_avx_mul _mm256_mul_ps
#define bp_avx_min _mm256_min_ps
#define bp_avx_max _mm256_max_ps
LS_AVX2 LS_INLINE __m256 bp_avx_scan(__m256 x, __m256 *least) {
    x = _mm256_min_ps(x, _mm256_permute_ps(x, _MM_SHUFFLE(2, 2, 0, 0)));
    x = _mm256_min_ps(x, _mm256_permute_ps(x, _MM_SHUFFLE(1, 1, 1, 0)));
    x = _mm256_min_ps(x, _mm256_permutevar8x32_ps(x, _mm256_setr_epi32(0, 1, 2, 3, 3, 3, 3, 3)));
    __m256 before = *least;
    *least = _mm256_min_ps(before, _mm256_permutevar8x32_ps(x, _mm256_set1_epi32(7)));
    return _mm256_min_ps(x, before);
}
#define VECTOR __m256
#define TARGET LS_AVX2
#define NAME(name) bp_vector_##name
#define V(operation) bp_avx_##operation
#include "batch/multipliers.h"
#endif

static const bp_loops *bp_choose(int avx2) {
#if LS_CAN_AVX2
    if (avx2) return &bp_vector_loops;
#endif
    (void)avx2;
    return &bp_plain_loops;
}

#endif
#else /* one variant */

/* done = min(on, off + start - clock) + slope * max(0, early - t) */
TARGET static void NAME(finish)(float *done, const float *on, const float *off, const float *start,
                                const float *clock, int count, float early, float slope) {
    static const float ramp[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    VECTOR ahead = V(sub)(V(spread)(early), V(load)(ramp));
    for (int t = 0; t < count; t += 8, ahead = V(sub)(ahead, V(spread)(8))) {
        VECTOR begun = V(add)(V(load)(off + t), V(sub)(V(load)(start + t), V(load)(clock + t)));
        VECTOR holding = V(mul)(V(spread)(slope), V(max)(ahead, V(spread)(0)));
        V(store)(done + t, V(add)(V(min)(V(load)(on + t), begun), holding));
    }
}

/* off = the running minimum of on + end + clock */
TARGET static void NAME(leave)(float *off, const float *on, const float *end, const float *clock,
                               int count) {
    VECTOR least = V(spread)(INFINITY);
    for (int t = 0; t < count; t += 8) {
        VECTOR left = V(add)(V(load)(on + t), V(add)(V(load)(end + t), V(load)(clock + t)));
        V(store)(off + t, V(scan)(left, &least));
    }
}

/* leave = on - end - clock, then enter = the least of leave + changeover. With `idle`, the lane of
   that number is the idle machine, which any family may leave for. */
TARGET static void NAME(change)(float *enter, float *leave, const float *on, const float *end,
                                float clock, const bp_link *links, const int64_t *first_link,
                                int width, int idle) {
    for (int j = 0; j < width; j += 8)
        V(store)(leave + j, V(sub)(V(load)(on + j), V(add)(V(load)(end + j), V(spread)(clock))));
    if (idle) {
        float least = leave[idle - width];
        for (int j = 0; j < idle; j++) least = leave[j] < least ? leave[j] : least;
        leave[idle] = least;
    }
    for (int j = 0; j < width; j += 8) {
        const bp_link *link = links + first_link[j / 8], *stop = links + first_link[j / 8 + 1];
        VECTOR even = V(spread)(INFINITY), odd = even;
        for (; link < stop; link += 2) {
            even = V(min)(even, V(add)(V(spread)(leave[link[0].offset]), V(load)(link[0].cost)));
            odd = V(min)(odd, V(add)(V(spread)(leave[link[1].offset]), V(load)(link[1].cost)));
        }
        V(store)(enter + j, V(min)(even, odd));
    }
}

/* next = min(on, enter - start + clock) */
TARGET static void NAME(stay)(float *next, const float *on, const float *enter, const float *start,
                              float clock, int width) {
    for (int j = 0; j < width; j += 8) {
        VECTOR begun = V(sub)(V(load)(enter + j), V(sub)(V(load)(start + j), V(spread)(clock)));
        V(store)(next + j, V(min)(V(load)(on + j), begun));
    }
}

static const bp_loops NAME(loops) = {NAME(finish), NAME(leave), NAME(change), NAME(stay)};

#undef VECTOR
#undef TARGET
#undef NAME
#undef V
#endif
