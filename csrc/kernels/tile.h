/* One tile of the window search. Lanes are neighbouring last bins; each first bin is broadcast. */

#define TILE_VECTORS (PS_TILE / LANES)
#define TILE_CHAINS (TILE_VECTORS < 4 ? 4 / TILE_VECTORS : 1) /* hides the latency of `larger` */
#define TILE_RUNS                                                                                  \
    (LANES == 8 ? TILE_VECTORS : 1) /* of first bins, side by side: they share gains */

/* On the `diagonal`, a run skips the vectors of last bins that come before it. */
INLINE float search_runs(const float *starts, const float *ends, const float *gains, bool diagonal,
                         float *best) {
    vec end[TILE_VECTORS], top[TILE_CHAINS][TILE_VECTORS];
    UNROLLED for (unsigned v = 0; v < TILE_VECTORS; v++) {
        end[v] = load_f32(ends + v * LANES);
        UNROLLED for (unsigned chain = 0; chain < TILE_CHAINS; chain++) {
            top[chain][v] = splat(0);
        }
    }
    for (size_t first = 0; first < PS_TILE / TILE_RUNS; first += TILE_CHAINS) {
        UNROLLED for (size_t i = 0; i < TILE_RUNS * TILE_CHAINS; i++) {
            size_t run = i / TILE_CHAINS, chain = i % TILE_CHAINS;
            vec start = splat(starts[first + chain + run * LANES]);
            const float *row = gains - first - (chain + run * LANES);
            UNROLLED for (size_t v = 0; v < TILE_VECTORS; v++) {
                if (!diagonal || v >= run)
                    top[chain][v] =
                        larger(top[chain][v], (end[v] - start) * load_f32(row + v * LANES));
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

static float search_tile(const float *starts, const float *ends, const float *gains, float *best) {
    if (TILE_RUNS > 1 && ends == starts + 1)
        return search_runs(starts, ends, gains, true, best);
    return search_runs(starts, ends, gains, false, best);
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
