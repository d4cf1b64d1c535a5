/* The inner loop of prices.pyx. Four running sums in both versions give equal results. */
#ifndef LOTSCHED_CYCLIC_PRICES_H
#define LOTSCHED_CYCLIC_PRICES_H

#include "common/platform.h"

#if LS_CAN_AVX2
#include <immintrin.h>
#endif

/* Columns for one speed, padded to a multiple of four items. */
typedef struct {
    int count;
    double *load, *holding, *setup_cost, *setup_time, *price;
} ls_offers;

/* The sum of the negative reduced costs at one end of a chord, and the time those items take. */
static void ls_take_plain(const ls_offers *o, double length, double rate, double price,
                          double *value, double *time) {
    double values[4] = {0, 0, 0, 0}, times[4] = {0, 0, 0, 0};
    for (int block = 0; block < o->count; block += 4) {
        for (int lane = 0; lane < 4; lane++) {
            int j = block + lane;
            double weight = o->load[j] + o->setup_time[j] * rate;
            double cost = o->setup_cost[j] * rate + o->holding[j] * length;
            double reduced = (cost - o->price[j]) + price * weight;
            values[lane] += reduced < 0 ? reduced : 0;
            times[lane] += reduced < 0 ? weight : 0;
        }
    }
    *value = (values[0] + values[1]) + (values[2] + values[3]);
    *time = (times[0] + times[1]) + (times[2] + times[3]);
}

#if LS_CAN_AVX2
LS_AVX2 static void ls_take_avx2(const ls_offers *o, double length, double rate, double price,
                                 double *value, double *time) {
    __m256d zero = _mm256_setzero_pd(), values = zero, times = zero;
    for (int j = 0; j < o->count; j += 4) {
        __m256d weight = _mm256_loadu_pd(o->load + j) + _mm256_loadu_pd(o->setup_time + j) * rate;
        __m256d cost =
            _mm256_loadu_pd(o->setup_cost + j) * rate + _mm256_loadu_pd(o->holding + j) * length;
        __m256d reduced = (cost - _mm256_loadu_pd(o->price + j)) + price * weight;
        __m256d taken = _mm256_cmp_pd(reduced, zero, _CMP_LT_OQ);
        values += _mm256_and_pd(taken, reduced);
        times += _mm256_and_pd(taken, weight);
    }
    *value = (values[0] + values[1]) + (values[2] + values[3]);
    *time = (times[0] + times[1]) + (times[2] + times[3]);
}
#else
#define ls_take_avx2 ls_take_plain
#endif

#endif
