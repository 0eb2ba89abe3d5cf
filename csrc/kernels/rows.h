/* The monitor's loops over rows of bin powers. Sizes are multiples of LANES. */

INLINE void peak_and_energy_as(const unsigned char *symbol, size_t values, ps_format format,
                               float *results) {
    vec peak[2] = {splat(0), splat(0)}, energy[2] = {splat(0), splat(0)};
    for (size_t i = 0; i < values; i += 2 * LANES) {
        UNROLLED for (unsigned chain = 0; chain < 2; chain++) {
            vec x = load_values(symbol, i + chain * LANES, format);
            if (format == PS_CU8)
                x -= splat(128);
            x *= x;
            peak[chain] = larger(peak[chain], x);
            energy[chain] += x;
        }
    }
    results[0] = largest_lane(larger(peak[0], peak[1]));
    results[1] = lane_sum(energy[0] + energy[1]);
}

static void peak_and_energy(const void *symbol, size_t values, ps_format format, float *results) {
    if (format == PS_CS16)
        peak_and_energy_as(symbol, values, PS_CS16, results);
    else if (format == PS_CS8)
        peak_and_energy_as(symbol, values, PS_CS8, results);
    else if (format == PS_CU8)
        peak_and_energy_as(symbol, values, PS_CU8, results);
    else
        peak_and_energy_as(symbol, values, PS_CF32, results);
}

static void weigh_rows(const ps_rows *rows, const float *weights, float *totals) {
    for (size_t row = 0; row < rows->count; row++) {
        const float *powers = rows->first + row * rows->stride;
        vec sum = splat(0);
        for (size_t i = 0; i < rows->size; i += LANES)
            sum = madd(load_f32(powers + i), load_f32(weights + i), sum);
        totals[row] = lane_sum(sum);
    }
}

#define MIXED_VECTORS (LANES < 8 ? 4 : 32 / LANES) /* what the smallest FFT of the path holds */

static void mix_rows(const ps_rows *shared, const float *shares, float *mixed) {
    const ps_rows rows = *shared;
    for (size_t i = 0; i < rows.size; i += MIXED_VECTORS * LANES) {
        vec sum[MIXED_VECTORS];
        UNROLLED for (unsigned v = 0; v < MIXED_VECTORS; v++) { sum[v] = splat(0); }
        for (size_t row = 0; row < rows.count; row++) {
            if (shares[row] == 0) /* it may hold NaN */
                continue;
            const float *powers = rows.first + row * rows.stride + i;
            UNROLLED for (unsigned v = 0; v < MIXED_VECTORS; v++) {
                sum[v] = madd(load_f32(powers + v * LANES), splat(shares[row]), sum[v]);
            }
        }
        UNROLLED for (unsigned v = 0; v < MIXED_VECTORS; v++) {
            store_f32(mixed + i + v * LANES, sum[v]);
        }
    }
}

static float to_excess(float *values, const float *weights, const float *trust, size_t size,
                       float level, float offset) {
    vec squares = splat(0);
    for (size_t i = 0; i < size; i += LANES) {
        vec z =
            msub(load_f32(values + i), load_f32(weights + i), splat(level)) * load_f32(trust + i);
        store_f32(values + i, z);
        z = larger(z - splat(offset), splat(0));
        squares = madd(z, z, squares);
    }
    return lane_sum(squares);
}

static float largest_sum(const float *prefix, size_t size, size_t width) {
    vec best = splat(0);
    for (size_t i = 0; i + width <= size; i += LANES)
        best = larger(best, load_f32(prefix + i + width) - load_f32(prefix + i));
    return largest_lane(best);
}
