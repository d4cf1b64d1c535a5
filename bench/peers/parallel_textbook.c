/* Held and Karp's recurrence as it is usually written: a table by set and last product. */
#include <stdint.h>
#include <stdlib.h>

#define NEVER 0x3fffffff

int subset_setup_times(int n, const int32_t *setup, const int32_t *initial, int32_t *totals) {
    int32_t *ending = malloc(sizeof(int32_t) * n << n);
    if (!ending) return 1;
    totals[0] = 0;
    for (size_t set = 1; set < (size_t)1 << n; set++) {
        int32_t total = NEVER;
        for (int j = 0; j < n; j++) {
            if (!(set >> j & 1)) continue;
            size_t before = set ^ (size_t)1 << j;
            int32_t best = before ? NEVER : initial[j];
            for (int i = 0; i < n; i++) {
                if (!(before >> i & 1)) continue;
                int32_t time = ending[before * n + i] + setup[i * n + j];
                if (time < best) best = time;
            }
            ending[set * n + j] = best;
            if (best < total) total = best;
        }
        totals[set] = total;
    }
    free(ending);
    return 0;
}
