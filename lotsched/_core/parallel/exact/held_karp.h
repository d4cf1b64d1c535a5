/* One block of the Held-Karp recurrence, for three widths, with and without AVX2.
   held_karp.pyx explains the layout. This file includes itself once for each variant. */
#ifndef CELL
#ifndef LOTSCHED_PARALLEL_HELD_KARP_H
#define LOTSCHED_PARALLEL_HELD_KARP_H

#include <math.h>
#include <string.h>

#include "common/platform.h"

#define HK_MAX 32
#define HK_LANES 16
/* "Forbidden" is half the range, so that adding two cells cannot overflow. */
#define HK_NEVER_16 0x7fff
#define HK_NEVER_32 0x3fffffff

typedef struct {
    int count, inner;        /* products in all (at least 4), and those that vary in a block */
    uint64_t outer;          /* the other products that this block's sets hold */
    const void *setup;       /* [to][from], HK_MAX + 1 to a row; the last column is the start */
    void *entering[HK_MAX]; /* by product: read if it is in the set, written if it is not */
    double *totals;          /* by set within the block, or NULL */
    double scale;            /* divides the totals */
    int lanes;               /* fewer than HK_LANES if products were added to make up 4 */
    double ends[HK_MAX];    /* for the block's largest set: the least time by last product */
} hk_block;

#define HK_JOIN_(a, b) a##b
#define HK_JOIN(a, b) HK_JOIN_(a, b)
#if defined(__GNUC__) || defined(__clang__)
#define HK_UNROLL _Pragma("GCC unroll 16")
#else
#define HK_UNROLL
#endif

#define CELL uint16_t
#define NEVER HK_NEVER_16
#define NAME hk_block_16
#include "parallel/exact/held_karp.h"
#define CELL int32_t
#define NEVER HK_NEVER_32
#define NAME hk_block_32
#include "parallel/exact/held_karp.h"
#define CELL double
#define NEVER INFINITY
#define NAME hk_block_64
#include "parallel/exact/held_karp.h"

#if LS_CAN_AVX2
#include <immintrin.h>
#define CELL uint16_t
#define NEVER HK_NEVER_16
#define NAME hk_block_16_avx2
#define VECTOR __m256i
#define SPREAD(x) _mm256_set1_epi16((short)(x))
#define RELAX(best, a, b) _mm256_min_epu16(best, _mm256_add_epi16(a, b))
#include "parallel/exact/held_karp.h"
#define CELL int32_t
#define NEVER HK_NEVER_32
#define NAME hk_block_32_avx2
#define VECTOR __m256i
#define SPREAD(x) _mm256_set1_epi32(x)
#define RELAX(best, a, b) _mm256_min_epi32(best, _mm256_add_epi32(a, b))
#include "parallel/exact/held_karp.h"
#define CELL double
#define NEVER INFINITY
#define NAME hk_block_64_avx2
#define VECTOR __m256d
#define SPREAD(x) _mm256_set1_pd(x)
#define RELAX(best, a, b) _mm256_min_pd(best, _mm256_add_pd(a, b))
#include "parallel/exact/held_karp.h"
#endif

static void hk_solve_block(hk_block *block, int width, int avx2) {
#if LS_CAN_AVX2
    if (avx2) {
        (width == 2 ? hk_block_16_avx2 : width == 4 ? hk_block_32_avx2 : hk_block_64_avx2)(block);
        return;
    }
#endif
    (void)avx2;
    (width == 2 ? hk_block_16 : width == 4 ? hk_block_32 : hk_block_64)(block);
}

#endif
#else /* one variant */

#define LEAST HK_JOIN(NAME, _least)

/* out[lane] = min over k of at[k][lane] + setup[member[k]] */
#ifdef VECTOR
#define TARGET LS_AVX2
#define PARTS (int)(HK_LANES * sizeof(CELL) / sizeof(VECTOR))
TARGET LS_INLINE void LEAST(CELL *out, const CELL **at, const int *member, int size,
                            const CELL *setup) {
    VECTOR best[PARTS];
    for (int part = 0; part < PARTS; part++) best[part] = SPREAD(NEVER);
    for (int k = 0; k < size; k++) {
        VECTOR change = SPREAD(setup[member[k]]);
        for (int part = 0; part < PARTS; part++) {
            VECTOR times;
            memcpy(&times, (const char *)at[k] + part * sizeof times, sizeof times);
            best[part] = RELAX(best[part], times, change);
        }
    }
    for (int part = 0; part < PARTS; part++) {
        VECTOR times = best[part];
        memcpy((char *)out + part * sizeof times, &times, sizeof times);
    }
}
#else
#define TARGET
LS_INLINE void LEAST(CELL *out, const CELL **at, const int *member, int size, const CELL *setup) {
    CELL best[HK_LANES];
    for (int lane = 0; lane < HK_LANES; lane++) best[lane] = NEVER;
    for (int k = 0; k < size; k++) {
        const CELL *times = at[k], change = setup[member[k]];
        for (int lane = 0; lane < HK_LANES; lane++) {
            CELL time = (CELL)(times[lane] + change);
            best[lane] = time < best[lane] ? time : best[lane];
        }
    }
    memcpy(out, best, sizeof best);
}
#endif

TARGET static void NAME(hk_block *block) {
    static const CELL no_setup[HK_MAX] = {0};
    const CELL(*setup)[HK_MAX + 1] = (const CELL(*)[HK_MAX + 1])block->setup;
    const uint64_t everything = (((uint64_t)1 << block->count) - 1) & ~(uint64_t)15;
    const CELL *at[HK_MAX];
    int member[HK_MAX], size = 0;
    CELL from_others[4][HK_LANES], in_lane[4][HK_LANES], least[HK_LANES];
    for (int j = 0; j < 4; j++)
        for (int lane = 0; lane < HK_LANES; lane++) in_lane[j][lane] = NEVER;

    for (uint64_t first = 0; first < (uint64_t)1 << block->inner; first += HK_LANES) {
        const uint64_t set = block->outer | first;
        size = 0;
        for (uint64_t rest = set; rest; rest &= rest - 1) {
            int j = member[size] = ls_lowest_bit(rest);
            at[size++] = (const CELL *)block->entering[j] + (first & ~((uint64_t)1 << j));
        }

        /* Products 0 to 3 choose the lane, so their lanes depend on one another. */
        for (int j = 0; j < 4; j++) {
            LEAST(from_others[j], at, member, size, setup[j]);
            if (!set) from_others[j][0] = setup[j][HK_MAX];
        }
        HK_UNROLL for (int lane = 1; lane < HK_LANES; lane++) {
            HK_UNROLL for (int j = 0; j < 4; j++) {
                if (!(lane >> j & 1)) continue;
                const int before = lane ^ (1 << j);
                CELL best = from_others[j][before];
                HK_UNROLL for (int i = 0; i < 4; i++) {
                    if (!(before >> i & 1)) continue;
                    CELL time = (CELL)(in_lane[i][before] + setup[j][i]);
                    best = time < best ? time : best;
                }
                in_lane[j][lane] = best;
            }
        }
        for (int j = 0; j < 4; j++) member[size] = j, at[size++] = in_lane[j];

        for (uint64_t rest = everything & ~set; rest; rest &= rest - 1) {
            const int j = ls_lowest_bit(rest);
            CELL *out = (CELL *)block->entering[j] + first;
            LEAST(out, at, member, size, setup[j]);
            if (!set) out[0] = setup[j][HK_MAX];
        }

        if (block->totals) {
            double *totals = block->totals + first;
            LEAST(least, at, member, size, no_setup);
            if (!set) least[0] = 0;
            for (int lane = 0; lane < block->lanes; lane++)
                totals[lane] = least[lane] == NEVER ? INFINITY : (double)least[lane];
            if (block->scale != 1)
                for (int lane = 0; lane < block->lanes; lane++) totals[lane] /= block->scale;
        }
    }
    for (int k = 0; k < size; k++) {
        CELL time = at[k][block->lanes - 1];
        block->ends[member[k]] = time == NEVER ? INFINITY : (double)time;
    }
}

#undef CELL
#undef NEVER
#undef NAME
#undef LEAST
#undef TARGET
#undef PARTS
#undef VECTOR
#undef SPREAD
#undef RELAX
#endif
