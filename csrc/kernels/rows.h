/* The monitor's loops over rows of bin powers. Sizes are multiples of LANES. */

#define MIXED_VECTORS (LANES > 4 ? 4 : 2) /* every FFT size that a path takes is a multiple */
#define WIDE_MIX 8                        /* enough to hide the latency, where the size allows */

INLINE void weigh_together(unsigned count, const ps_rows *rows, size_t row, const float *weights,
                           float *totals) {
    const float *powers = rows->first + row * rows->stride;
    vec sum[4] = {0};
    for (size_t i = 0; i < rows->size; i += LANES) {
        UNROLLED for (unsigned r = 0; r < count; r++) {
            sum[r] = madd(load_f32(powers + r * rows->stride + i), load_f32(weights + i), sum[r]);
        }
    }
    UNROLLED for (unsigned r = 0; r < count; r++) { totals[row + r] = lane_sum(sum[r]); }
}

static void weigh_rows(const ps_rows *rows, const float *weights, float *totals) {
    size_t row = 0;
    for (; row + 4 <= rows->count; row += 4)
        weigh_together(4, rows, row, weights, totals);
    for (; row < rows->count; row++)
        weigh_together(1, rows, row, weights, totals);
}

static void fold_rows(const ps_rows *shared, float *sums, float *peaks) {
    const ps_rows rows = *shared;
    for (size_t first = 0; first + 8 <= rows.count; first += 8, sums += rows.size) {
        const float *powers = rows.first + first * rows.stride;
        for (size_t i = 0; i < rows.size; i += LANES) {
            vec x[8];
            UNROLLED for (size_t row = 0; row < 8; row++) {
                x[row] = load_f32(powers + row * rows.stride + i);
            }
            UNROLLED for (size_t level = 0; level < 3; level++) {
                float *to = peaks + level * rows.size + i;
                vec peak = x[0] += x[1];
                UNROLLED for (size_t k = 1; k < 4u >> level; k++) {
                    peak = larger(peak, x[k] = x[2 * k] + x[2 * k + 1]);
                }
                store_f32(to, first ? larger(peak, load_f32(to)) : peak);
            }
            store_f32(sums + i, x[0]);
        }
    }
}

INLINE void mix_part(const ps_rows *rows, const float *shares, size_t bin, unsigned vectors,
                     vec *sum) {
    UNROLLED for (unsigned v = 0; v < vectors; v++) { sum[v] = splat(0); }
    for (size_t row = 0; row < rows->count; row++) {
        if (!(shares[row] > 0)) /* it may hold NaN */
            continue;
        const float *powers = rows->first + row * rows->stride + bin;
        UNROLLED for (unsigned v = 0; v < vectors; v++) {
            sum[v] = madd(load_f32(powers + v * LANES), splat(shares[row]), sum[v]);
        }
    }
}

INLINE void mix_rows_by(unsigned vectors, ps_rows rows, const float *shares, float *mixed) {
    for (size_t bin = 0; bin < rows.size; bin += vectors * LANES) {
        vec sum[WIDE_MIX];
        mix_part(&rows, shares, bin, vectors, sum);
        UNROLLED for (unsigned v = 0; v < vectors; v++) {
            store_f32(mixed + bin + v * LANES, sum[v]);
        }
    }
}

static void mix_rows(const ps_rows *rows, const float *shares, float *mixed) {
    if (rows->size % (WIDE_MIX * LANES))
        mix_rows_by(MIXED_VECTORS, *rows, shares, mixed);
    else
        mix_rows_by(WIDE_MIX, *rows, shares, mixed);
}

INLINE float excess_by(unsigned vectors, ps_rows rows, ps_excess_job job, float *excess) {
    vec squares[4] = {0};
    for (size_t bin = 0; bin < rows.size; bin += vectors * LANES) {
        vec sum[WIDE_MIX];
        mix_part(&rows, job.shares, bin, vectors, sum);
        UNROLLED for (unsigned v = 0; v < vectors; v++) {
            size_t i = bin + v * LANES;
            vec z =
                msub(sum[v], load_f32(job.weights + i), splat(job.level)) * load_f32(job.trust + i);
            store_f32(excess + i, z);
            z = larger(z - splat(job.offset), splat(0));
            squares[v % 4] = madd(z, z, squares[v % 4]);
        }
    }
    return lane_sum((squares[0] + squares[1]) + (squares[2] + squares[3]));
}

static float excess_of_rows(const ps_rows *rows, const ps_excess_job *job, float *excess) {
    return rows->size % (WIDE_MIX * LANES) ? excess_by(MIXED_VECTORS, *rows, *job, excess)
                                           : excess_by(WIDE_MIX, *rows, *job, excess);
}

static void largest_sums(const float *prefix, size_t size, const uint32_t *widths, size_t count,
                         float *sums) {
    for (size_t w = 0; w < count; w++) {
        vec best = splat(0);
        for (size_t i = 0, width = widths[w]; i + width <= size; i += LANES)
            best = larger(best, load_f32(prefix + i + width) - load_f32(prefix + i));
        sums[w] = largest_lane(best);
    }
}
