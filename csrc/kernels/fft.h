/* The FFT, fused with the power sum.
 *
 * Each radix-2 stage turns the top bit of the time index into the next bit of the frequency, with
 * a +- w b. The twiddle w depends only on the frequency bits found so far. Nothing is reordered:
 * bins stay in the FFT's own order, which ../fft.c works out, until the end of a block.
 *
 * Data is an array of complex vectors: LANES real parts, then LANES imaginary parts.
 *  1. Loading does the first stage. Lane bit 0, which told I from Q, becomes frequency bit 0.
 *  2. Stages between whole vectors follow, up to PASS_BITS of them in each pass over the data.
 *  3. The time bits that are left lie across lanes. In each leaf (LANES / 2 vectors) they trade
 *     places with the vector index, and the last stages are again between whole vectors.
 * With 16 lanes, 128 points are one leaf, and never leave the registers. */

typedef struct {
    vec re, im;
} cvec;

#define LEAF (1u << LANE_BITS)

INLINE vec load_values(const unsigned char *symbol, size_t index, ps_format format) {
    switch (format) {
    case PS_CS16:
        return load_s16(symbol + 2 * index);
    case PS_CS8:
        return load_s8(symbol + index);
    case PS_CU8:
        return load_u8(symbol + index);
    default:
        return load_f32(symbol + 4 * index);
    }
}

INLINE cvec load_samples(const unsigned char *symbol, size_t vector, size_t vectors,
                         ps_format format) {
#if LANES == 1
    (void)vectors;
    cvec x = {load_values(symbol, 2 * vector, format), load_values(symbol, 2 * vector + 1, format)};
    if (format == PS_CU8)
        x.im -= splat(128);
#else
    vec early = load_values(symbol, vector * LANES, format);
    vec late = load_values(symbol, (vector + vectors) * LANES, format);
    cvec x = {early + late, early - late};
#endif
    if (format == PS_CU8) /* the offset cancels in the difference */
        x.re -= splat(LANES == 1 ? 128 : 256);
    swap_lane_bit(&x.re, &x.im, 0);
    return x;
}

/* (a, b) = (a + w b, a - w b) in six fused operations. `quarter_turn` uses -j w for w. */
INLINE void butterfly(cvec *a, cvec *b, cvec w, bool quarter_turn) {
    cvec sum;
    if (quarter_turn) {
        sum.re = madd(w.re, b->im, madd(w.im, b->re, a->re));
        sum.im = nmadd(w.re, b->re, madd(w.im, b->im, a->im));
    } else {
        sum.re = nmadd(w.im, b->im, madd(w.re, b->re, a->re));
        sum.im = madd(w.im, b->re, madd(w.re, b->im, a->im));
    }
    b->re = msub(splat(2), a->re, sum.re);
    b->im = msub(splat(2), a->im, sum.im);
    *a = sum;
}

/* `bits` stages on 2^bits vectors. Twiddles form a binary heap: after node n's butterflies, the
 * sums go on with node 2n and the differences with node 2n + 1, a quarter turn further. */
INLINE void run_stages(cvec *x, unsigned bits, const cvec *twiddles, size_t node) {
    UNROLLED for (unsigned stage = 0; stage < bits; stage++) {
        unsigned half = 1u << (bits - 1 - stage);
        UNROLLED for (unsigned pair = 0; pair < (1u << bits) / 2; pair++) {
            unsigned group = pair / half, upper = pair + group * half;
            butterfly(&x[upper], &x[upper + half], twiddles[(node << stage) + (group & ~1u)],
                      group & 1u);
        }
    }
}

/* The last stages of one leaf. swap_lane_bit(a, b, n) exchanges the lanes of a whose index has bit
 * n set with the lanes of b whose index has it clear. */
INLINE void finish_leaf(cvec *x, const ps_fft_tables *tables, size_t leaves, size_t leaf) {
    run_stages(x, LANE_BITS, (const cvec *)tables->twiddles, leaves + leaf);
    UNROLLED for (unsigned bit = 1; bit <= LANE_BITS; bit++) {
        unsigned distance = 1u << (bit - 1);
        UNROLLED for (unsigned i = 0; i < LEAF; i++) {
            if (!(i & distance)) {
                swap_lane_bit(&x[i].re, &x[i + distance].re, bit);
                swap_lane_bit(&x[i].im, &x[i + distance].im, bit);
            }
        }
    }
    run_stages(x, LANE_BITS, (const cvec *)tables->lane_twiddles + leaf * LEAF, 1);
}

/* Add a finished leaf's powers to `sums`, or with no sums, store it. */
INLINE void emit_leaf(const cvec *x, size_t leaf, cvec *spectrum, vec *sums, bool summing) {
    UNROLLED for (unsigned i = 0; i < LEAF; i++) {
        size_t vector = leaf * LEAF + i;
        if (summing)
            sums[vector] = madd(x[i].im, x[i].im, madd(x[i].re, x[i].re, sums[vector]));
        else
            spectrum[vector] = x[i];
    }
}

INLINE void first_pass(const ps_fft_tables *tables, const unsigned char *symbol, ps_format format,
                       unsigned bits, cvec *restrict data) {
    size_t vectors = (size_t)1 << tables->vector_bits, stride = vectors >> bits;
    const cvec *twiddles = (const cvec *)tables->twiddles;
    for (size_t column = 0; column < stride; column++) {
        cvec x[1u << PASS_BITS];
        UNROLLED for (unsigned i = 0; i < 1u << bits; i++) {
            x[i] = load_samples(symbol, column + i * stride, vectors, format);
        }
        run_stages(x, bits, twiddles, 1);
        UNROLLED for (unsigned i = 0; i < 1u << bits; i++) { data[column + i * stride] = x[i]; }
    }
}

static void middle_pass(const cvec *twiddles, size_t node, cvec *restrict data, size_t stride) {
    for (size_t column = 0; column < stride; column++) {
        cvec x[1u << PASS_BITS];
        UNROLLED for (unsigned i = 0; i < 1u << PASS_BITS; i++) {
            x[i] = data[column + i * stride];
        }
        run_stages(x, PASS_BITS, twiddles, node);
        UNROLLED for (unsigned i = 0; i < 1u << PASS_BITS; i++) {
            data[column + i * stride] = x[i];
        }
    }
}

/* Everything after the first pass, depth first so that each part is finished while in cache. */
INLINE void later_passes(const ps_fft_tables *shared, unsigned stages_done, cvec *data, vec *sums,
                         bool summing) {
    const ps_fft_tables tables = *shared;
    unsigned leaf_bits = tables.vector_bits - LANE_BITS;
    size_t leaves = (size_t)1 << leaf_bits;
    for (size_t leaf = 0; leaf < leaves; leaf++) {
        for (unsigned left = leaf_bits - stages_done; left > 0; left -= PASS_BITS) {
            if (leaf % ((size_t)1 << left) == 0)
                middle_pass((const cvec *)tables.twiddles, (leaves + leaf) >> left,
                            data + leaf * LEAF, (size_t)LEAF << (left - PASS_BITS));
        }
        cvec x[LEAF];
        UNROLLED for (unsigned i = 0; i < LEAF; i++) { x[i] = data[leaf * LEAF + i]; }
        finish_leaf(x, &tables, leaves, leaf);
        emit_leaf(x, leaf, data, sums, summing);
    }
}

INLINE void run_symbols(const ps_fft_tables *shared, const ps_symbols *symbols, ps_format format,
                        cvec *data, vec *restrict sums, bool summing) {
    const ps_fft_tables tables = *shared;
    const unsigned char *first = symbols->first;
    size_t count = symbols->count, stride = symbols->stride;
    unsigned leaf_bits = tables.vector_bits - LANE_BITS;
    if (leaf_bits == 0) {
        for (size_t n = 0; n < count; n++) {
            cvec x[LEAF];
            UNROLLED for (unsigned i = 0; i < LEAF; i++) {
                x[i] = load_samples(first + n * stride, i, LEAF, format);
            }
            finish_leaf(x, &tables, 1, 0);
            emit_leaf(x, 0, data, sums, summing);
        }
        return;
    }
    unsigned first_bits = (leaf_bits - 1) % PASS_BITS + 1; /* the middle passes are all full */
    for (size_t n = 0; n < count; n++) {
        if (first_bits == PASS_BITS)
            first_pass(&tables, first + n * stride, format, PASS_BITS, data);
        else if (first_bits == 1)
            first_pass(&tables, first + n * stride, format, 1, data);
        else
            first_pass(&tables, first + n * stride, format, 2, data);
        later_passes(&tables, first_bits, data, sums, summing);
    }
}

/* Makes the format a constant in each copy of the loop. */
INLINE void run_any_format(const ps_fft_tables *tables, const ps_symbols *symbols, cvec *data,
                           vec *sums, bool summing) {
    if (symbols->format == PS_CS16)
        run_symbols(tables, symbols, PS_CS16, data, sums, summing);
    else if (symbols->format == PS_CS8)
        run_symbols(tables, symbols, PS_CS8, data, sums, summing);
    else if (symbols->format == PS_CU8)
        run_symbols(tables, symbols, PS_CU8, data, sums, summing);
    else
        run_symbols(tables, symbols, PS_CF32, data, sums, summing);
}

static void transform(const ps_fft_tables *tables, const void *symbol, ps_format format,
                      float *spectrum) {
    ps_symbols one = {symbol, 1, 0, format};
    run_any_format(tables, &one, (cvec *)spectrum, NULL, false);
}

static void add_powers(const ps_fft_tables *tables, const ps_symbols *symbols, float *sums,
                       float *scratch) {
    run_any_format(tables, symbols, (cvec *)scratch, (vec *)sums, true);
}

static float weighted_power(const ps_fft_tables *tables, const float *spectrum,
                            const float *weights) {
    const cvec *x = (const cvec *)spectrum, *w = (const cvec *)weights;
    vec chains[4] = {0}; /* there are always at least four vectors */
    for (size_t vector = 0; vector < (size_t)1 << tables->vector_bits; vector += 4) {
        UNROLLED for (unsigned i = 0; i < 4; i++) {
            cvec bin = x[vector + i];
            chains[i] = madd(madd(bin.re, bin.re, bin.im * bin.im), w[vector + i].re, chains[i]);
        }
    }
    return lane_sum((chains[0] + chains[1]) + (chains[2] + chains[3]));
}
