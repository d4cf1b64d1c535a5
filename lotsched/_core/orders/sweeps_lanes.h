/* The loops that sweeps.h declares, for vectors of FLOATS_SIZE floats. It defines the macros used here. */

#define PARTS (LS_LANES / FLOATS_SIZE)
#define EACH_PART for (int part = 0, lane = 0; part < PARTS; part++, lane += FLOATS_SIZE)
#define DOUBLE_PARTS (LS_LANES / DOUBLES_SIZE)
#define EACH_DOUBLE_PART \
    for (int part = 0, lane = 0; part < DOUBLE_PARTS; part++, lane += DOUBLES_SIZE)
#define HELPER TARGET LS_INLINE
#define LOAD NAME(load)
#define STORE NAME(store)
#define LOAD_DOUBLES NAME(load_doubles)
#define IN_USE(width, yes, no) IF_LESS(LOAD(ls_lane_numbers + lane), ALL((float)(width)), yes, no)

HELPER FLOATS LOAD(const float *from) {
    FLOATS x;
    memcpy(&x, from, sizeof x);
    return x;
}

HELPER void STORE(float *to, FLOATS x) { memcpy(to, &x, sizeof x); }

HELPER DOUBLES LOAD_DOUBLES(const double *from) {
    DOUBLES x;
    memcpy(&x, from, sizeof x);
    return x;
}

/* 2 ** y to 5 digits, for y up to about 0. It stops at 2 ** -60, far from the slow denormals. */
HELPER FLOATS NAME(exp2)(FLOATS y) {
    const float shifter = 12582912.0f; /* adding it leaves the nearest integer in the low bits */
    y = MOST(y, ALL(-60.0f));
    FLOATS shifted = y + shifter, f = y - (shifted - shifter);
    FLOATS power = (((f * 0.0096181f + 0.0558f) * f + 0.2402265f) * f + 0.69313f) * f + 1.0f;
    BITS bits, exponent;
    memcpy(&bits, &power, sizeof bits);
    memcpy(&exponent, &shifted, sizeof bits);
    bits += exponent << 23;
    memcpy(&power, &bits, sizeof bits);
    return power;
}

/* To 5 digits, by the series of atanh on the mantissa. */
HELPER FLOATS NAME(log2)(FLOATS x) {
    BITS bits;
    FLOATS mantissa, exponent;
    memcpy(&bits, &x, sizeof bits);
    BITS low = (bits & 0x007FFFFFu) | 0x3F800000u, high = (bits >> 23) | 0x4B000000u;
    memcpy(&mantissa, &low, sizeof bits);
    memcpy(&exponent, &high, sizeof bits); /* 2 ** 23 + 127 more than it should be */
    FLOATS s = (mantissa - 1.0f) / (mantissa + 1.0f), z = s * s;
    FLOATS series = ((z * 0.45f + 0.577078f) * z + 0.9617967f) * z + 2.88539f;
    return (exponent - 8388735.0f) + s * series;
}

/* The value of taking a step and going on from there. */
HELPER void NAME(through)(const ls_soft *soft, const ls_step *step, FLOATS *x) {
    const ls_soft_cost *cost = soft->costs + step->move;
    EACH_PART x[part] = LOAD(soft->values + step->head + lane) + cost->value;
    if (step->is_late) EACH_PART {
        FLOATS zero = ALL(0.0f), late = LOAD(soft->moments + step->end + lane) - cost->due;
        x[part] += IF_LESS(zero, late, late * cost->weight + cost->late_cost, zero);
        x[part] = IN_USE(cost->last + 1 - step->end, x[part], ALL(LS_NEVER));
    }
    if (step->wait) {
        float lanes[2 * LS_LANES], first;
        memcpy(&first, x, sizeof first);
        if (step->wait >= LS_LANES - 1) {
            EACH_PART x[part] = ALL(first);
            return;
        }
        EACH_PART STORE(lanes + lane, ALL(first)), STORE(lanes + LS_LANES + lane, x[part]);
        EACH_PART x[part] = LOAD(lanes + LS_LANES - step->wait + lane);
    }
}

HELPER FLOATS NAME(stopping)(const ls_soft *soft, const ls_entry *entry, int lane) {
    if (entry->stop < 0) return ALL(LS_NEVER);
    return LOAD(soft->stop_moments + entry->stop + lane) * soft->end_price;
}

TARGET static void NAME(soften)(const ls_soft *shared, const ls_entry *entries, int64_t count,
                                const ls_step *steps) {
    const ls_soft own = *shared, *soft = &own;
    for (const ls_entry *entry = entries + count; entry-- > entries;) {
        FLOATS least[PARTS], sum[PARTS], x[PARTS];
        if (entry - entries >= LS_AHEAD) ls_prefetch(soft->values + entry[-LS_AHEAD].at);
        EACH_PART least[part] = NAME(stopping)(soft, entry, lane);
        for (int k = 0; k < entry->count; k++) {
            NAME(through)(soft, steps + entry->first + k, x);
            EACH_PART {
                STORE(soft->shares + k * LS_LANES + lane, x[part]);
                least[part] = LEAST(least[part], x[part]);
            }
        }
        EACH_PART sum[part] = NAME(exp2)(least[part] - NAME(stopping)(soft, entry, lane));
        for (int k = 0; k < entry->count; k++)
            EACH_PART sum[part] += NAME(exp2)(least[part] - LOAD(soft->shares + k * LS_LANES + lane));
        float *values = soft->values + entry->at;
        EACH_PART {
            FLOATS value = least[part] - NAME(log2)(sum[part]);
            if (soft->width < LS_LANES) value = IN_USE(soft->width, value, LOAD(values + lane));
            STORE(values + lane, value);
        }
    }
}

/* Sets `shares` to the weights of an entry's steps and of stopping, and divides `flow` by their sum. */
HELPER void NAME(weigh)(const ls_soft *soft, const ls_entry *entry, const ls_step *steps,
                        FLOATS *flow) {
    FLOATS value[PARTS], sum[PARTS], x[PARTS];
    EACH_PART {
        value[part] = LOAD(soft->values + entry->at + lane);
        sum[part] = NAME(exp2)(LEAST(value[part] - NAME(stopping)(soft, entry, lane), ALL(0.0f)));
        STORE(soft->shares + entry->count * LS_LANES + lane, sum[part]);
    }
    for (int k = 0; k < entry->count; k++) {
        NAME(through)(soft, steps + entry->first + k, x);
        EACH_PART {
            FLOATS weight = NAME(exp2)(LEAST(value[part] - x[part], ALL(0.0f)));
            STORE(soft->shares + k * LS_LANES + lane, weight);
            sum[part] += weight;
        }
    }
    EACH_PART flow[part] /= sum[part];
}

/* Takes the flow out of an entry, and says whether there was more than `least` in some lane. */
HELPER int NAME(drain)(const ls_soft *soft, const ls_entry *entry, float least, FLOATS *flow) {
    int any = 0;
    EACH_PART {
        FLOATS zero = ALL(0.0f), there = LOAD(soft->flows + entry->at + lane);
        STORE(soft->flows + entry->at + lane, IN_USE(soft->width, zero, there));
        flow[part] = IN_USE(soft->width, IF_LESS(ALL(least), there, there, zero), zero);
        any |= ANY_LESS(zero, flow[part]);
    }
    return any;
}

HELPER void NAME(pour)(const ls_soft *soft, const ls_step *step, const FLOATS *flow) {
    float *head = soft->flows + step->head;
    if (!step->wait) {
        EACH_PART STORE(head + lane, LOAD(head + lane) + flow[part]);
        return;
    }
    float lanes[2 * LS_LANES];
    EACH_PART STORE(lanes + lane, IN_USE(step->wait + 1, flow[part], ALL(0.0f)));
    float waiting = ls_lane_sum(lanes);
    if (step->wait < LS_LANES - 1) {
        EACH_PART {
            STORE(lanes + lane, IN_USE(step->wait + 1, ALL(0.0f), flow[part]));
            STORE(lanes + LS_LANES + lane, ALL(0.0f));
        }
        EACH_PART STORE(head + lane, LOAD(head + lane) + LOAD(lanes + step->wait + lane));
    }
    head[0] += waiting;
}

TARGET static void NAME(spread)(const ls_soft *shared, const ls_entry *entries, int64_t count,
                                const ls_step *steps) {
    const ls_soft own = *shared, *soft = &own;
    for (const ls_entry *entry = entries; entry < entries + count; entry++) {
        FLOATS flow[PARTS], taken[PARTS];
        if (entries + count - entry > LS_AHEAD) {
            ls_prefetch(soft->values + entry[LS_AHEAD].at);
            ls_prefetch(soft->flows + entry[LS_AHEAD].at);
        }
        if (!NAME(drain)(soft, entry, 1e-9f, flow)) continue;
        NAME(weigh)(soft, entry, steps, flow);
        for (int k = 0; k < entry->count; k++) {
            const ls_step *step = steps + entry->first + k;
            float *used = soft->used + (int64_t)step->move * LS_LANES;
            int any = 0;
            EACH_PART {
                taken[part] = flow[part] * LOAD(soft->shares + k * LS_LANES + lane);
                any |= ANY_LESS(ALL(1e-10f), taken[part]);
            }
            if (!any) continue;
            EACH_PART STORE(used + lane, LOAD(used + lane) + taken[part]);
            NAME(pour)(soft, step, taken);
        }
        if (entry->stop >= 0) EACH_PART {
            FLOATS stops = flow[part] * LOAD(soft->shares + entry->count * LS_LANES + lane);
            FLOATS moments = LOAD(soft->stop_moments + entry->stop + lane);
            STORE(soft->ends + lane, LOAD(soft->ends + lane) + stops * moments);
        }
    }
}

TARGET static void NAME(share)(const ls_soft *soft, const ls_entry *entry, const ls_step *steps) {
    FLOATS scale[PARTS];
    EACH_PART scale[part] = ALL(1.0f);
    NAME(weigh)(soft, entry, steps, scale);
    for (float *shares = soft->shares; shares <= soft->shares + entry->count * LS_LANES;
         shares += LS_LANES)
        EACH_PART STORE(shares + lane, LOAD(shares + lane) * scale[part]);
}

TARGET static int32_t NAME(sift)(const ls_soft *shared, const ls_entry *entry, ls_step *steps,
                                 float trickle, float floor, uint64_t *marks) {
    const ls_soft own = *shared, *soft = &own;
    FLOATS flow[PARTS], taken[PARTS];
    uint64_t marked = *marks;
    int32_t kept = 0;
    NAME(drain)(soft, entry, 0, flow);
    NAME(weigh)(soft, entry, steps, flow);
    steps += entry->first;
    for (int k = 0; k < entry->count; k++) {
        uint64_t mark = (uint64_t)1 << steps[k].move % 64;
        int any = (marked & mark) != 0;
        EACH_PART {
            FLOATS weight = MOST(LOAD(soft->shares + k * LS_LANES + lane), ALL(floor));
            taken[part] = flow[part] * weight;
            any |= ANY_LESS(ALL(trickle), taken[part]);
            /* Floors add flow, which must not grow without end; nor may it sink to denormals. */
            taken[part] = IF_LESS(ALL(1e-18f), taken[part], LEAST(taken[part], ALL(1.0f)), ALL(0.0f));
        }
        if (!any) continue;
        *marks |= mark;
        NAME(pour)(soft, steps + k, taken);
        steps[kept++] = steps[k];
    }
    return kept;
}

TARGET static void NAME(minimize)(const ls_exact *exact, const ls_entry *entry,
                                  const ls_step *steps) {
    static const double numbers[LS_LANES] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    const DOUBLES never = ALL_DOUBLES((double)INFINITY), zero = ALL_DOUBLES(0.0);
    DOUBLES least[DOUBLE_PARTS], x[DOUBLE_PARTS];
    EACH_DOUBLE_PART {
        least[part] = never;
        if (entry->stop >= 0)
            least[part] = LOAD_DOUBLES(exact->stop_moments + entry->stop + lane) * exact->end_price;
    }
    for (const ls_step *step = steps; step < steps + entry->count; step++) {
        const ls_exact_cost *cost = exact->costs + step->move;
        EACH_DOUBLE_PART x[part] = LOAD_DOUBLES(exact->values + step->head + lane) + cost->value;
        if (step->is_late) EACH_DOUBLE_PART {
            DOUBLES end = LOAD_DOUBLES(exact->moments + step->end + lane);
            DOUBLES lateness = (end - cost->due) * cost->weight + cost->late_cost;
            x[part] += IF_LESS_DOUBLES(ALL_DOUBLES(cost->late_after), end, lateness, zero);
            DOUBLES last = ALL_DOUBLES(cost->last - step->end);
            x[part] = IF_LESS_DOUBLES(last, LOAD_DOUBLES(numbers + lane), never, x[part]);
        }
        if (step->wait) {
            double lanes[2 * LS_LANES], first;
            memcpy(&first, x, sizeof first);
            EACH_DOUBLE_PART {
                DOUBLES all = ALL_DOUBLES(first);
                memcpy(lanes + lane, &all, sizeof all);
                memcpy(lanes + LS_LANES + lane, x + part, sizeof all);
                if (step->wait >= LS_LANES - 1) x[part] = all;
            }
            if (step->wait < LS_LANES - 1)
                EACH_DOUBLE_PART x[part] = LOAD_DOUBLES(lanes + LS_LANES - step->wait + lane);
        }
        EACH_DOUBLE_PART least[part] = LEAST_DOUBLES(least[part], x[part]);
    }
    double *values = exact->values + entry->at;
    EACH_DOUBLE_PART {
        DOUBLES width = ALL_DOUBLES((double)exact->width), old = LOAD_DOUBLES(values + lane);
        DOUBLES value = IF_LESS_DOUBLES(LOAD_DOUBLES(numbers + lane), width, least[part], old);
        memcpy(values + lane, &value, sizeof value);
    }
}

static const ls_sweeps NAME(sweeps) = {NAME(soften), NAME(spread), NAME(share), NAME(sift),
                                       NAME(minimize)};

#undef NAME
#undef TARGET
#undef FLOATS_SIZE
#undef DOUBLES_SIZE
#undef FLOATS
#undef DOUBLES
#undef BITS
#undef ALL
#undef ALL_DOUBLES
#undef LEAST
#undef LEAST_DOUBLES
#undef MOST
#undef IF_LESS
#undef IF_LESS_DOUBLES
#undef ANY_LESS
