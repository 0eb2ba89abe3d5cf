/* One tile of the window search. Lanes are neighbouring last bins; each first bin is broadcast. */

#define TILE_VECTORS (PS_TILE / LANES)
#define TILE_CHAINS (TILE_VECTORS < 4 ? 4 / TILE_VECTORS : 1) /* hides the latency of `larger` */

static float search_tile(const float *starts, const float *ends, const float *gains, float *best) {
    vec end[TILE_VECTORS], top[TILE_CHAINS][TILE_VECTORS];
    UNROLLED for (unsigned v = 0; v < TILE_VECTORS; v++) {
        end[v] = load_f32(ends + v * LANES);
        UNROLLED for (unsigned chain = 0; chain < TILE_CHAINS; chain++) {
            top[chain][v] = splat(0);
        }
    }
    for (size_t first = 0; first < PS_TILE; first += TILE_CHAINS) {
        UNROLLED for (unsigned chain = 0; chain < TILE_CHAINS; chain++) {
            vec start = splat(starts[first + chain]);
            const float *row = gains - (first + chain);
            UNROLLED for (unsigned v = 0; v < TILE_VECTORS; v++) {
                top[chain][v] = larger(top[chain][v], (end[v] - start) * load_f32(row + v * LANES));
            }
        }
    }
    vec overall = splat(0);
    UNROLLED for (unsigned v = 0; v < TILE_VECTORS; v++) {
        vec column = larger(top[0][v], top[TILE_CHAINS - 1][v]);
        store_f32(best + v * LANES, column);
        overall = larger(overall, column);
    }
    return largest_lane(overall);
}

#define TILE_RUNS (LANES >= 8 ? TILE_VECTORS : 1) /* first bins that share their loads */

/* Here lanes are widths, so each gain is applied once, at the end. */
static float search_narrow(const float *starts, const float *gains, float *best) {
    vec top[TILE_VECTORS], overall = splat(0);
    UNROLLED for (unsigned v = 0; v < TILE_VECTORS; v++) { top[v] = overall; }
    for (const float *stop = starts + PS_TILE / TILE_RUNS; starts < stop; starts++) {
        UNROLLED for (size_t v = 0; v < TILE_VECTORS; v++) {
            vec sum = load_f32(starts + 1 + v * LANES) - splat(starts[0]);
            UNROLLED for (size_t at = LANES; at < TILE_RUNS * LANES; at += LANES) {
                sum = larger(sum, load_f32(starts + 1 + at + v * LANES) - splat(starts[at]));
            }
            top[v] = larger(top[v], sum);
        }
    }
    UNROLLED for (unsigned v = 0; v < TILE_VECTORS; v++) {
        vec scores = top[v] * load_f32(gains + v * LANES);
        store_f32(best + v * LANES, scores);
        overall = larger(overall, scores);
    }
    return largest_lane(overall);
}

INLINE float highest_times(const float *values, float sign) {
    vec top = splat(sign) * load_f32(values);
    UNROLLED for (unsigned v = 1; v < TILE_VECTORS; v++) {
        top = larger(top, splat(sign) * load_f32(values + v * LANES));
    }
    return largest_lane(top);
}

static float tile_lowest(const float *values) { return -highest_times(values, -1); }
static float tile_highest(const float *values) { return highest_times(values, 1); }

static float tilted_rise(const float *starts, const float *ends, uint32_t count, float slope) {
    static const float steps[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    vec index = load_f32(steps), tilt = splat(slope);
    vec high = splat(ends[0]), low = splat(-starts[0]);
    for (uint32_t i = 0; i < count; i += LANES, index += splat(LANES)) {
        high = larger(high, nmadd(tilt, index, load_f32(ends + i)));
        low = larger(low, msub(tilt, index, load_f32(starts + i)));
    }
    return largest_lane(high) + largest_lane(low);
}
