/* The FFT, fused with the power sum.
 *
 * Each radix-2 stage turns the top bit of the time index into the next bit of the frequency, with
 * a +- w b. The twiddle w depends only on the frequency bits found so far. Nothing is reordered:
 * bins stay in the FFT's own order, which ../fft.c works out, until the end of a block.
 *
 * Data is an array of complex vectors: LANES real parts, then LANES imaginary parts.
 *  1. Loading applies the window and does the first stage. Lane bit 0, which told I from Q, becomes
 *     frequency bit 0.
 *  2. Stages between whole vectors follow, up to PASS_BITS of them in each pass over the data.
 *  3. The time bits that are left lie across lanes. In each leaf (LANES / 2 vectors) they trade
 *     places with the vector index, and the last stages are again between whole vectors.
 * With 16 lanes, 128 points are one leaf, and never leave the registers. 64 points are half a leaf,
 * which has room to trade all but one time bit, and trades that one afterwards. */

typedef struct {
    vec re, im;
} cvec;

#define LEAF (1u << LANE_BITS)
#define CACHE_LINE 64u
#define FETCH_AHEAD 2048u /* bytes */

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

/* What is transformed, and what becomes of it. It is a constant in each copy of the loops. */
typedef struct {
    ps_format format;
    enum { PLAIN, PADDED, UNCACHED } input; /* PADDED: the late half of the samples is zero */
    enum { STORE, ADD_POWERS, WEIGH_POWERS } ending;
    bool windowed;
} fft_job;

typedef struct {
    cvec *data;          /* scratch, and with STORE the spectrum */
    vec *sums;           /* one for each vector with ADD_POWERS, and one in all with WEIGH_POWERS */
    const cvec *weights; /* their real parts */
} destination;

INLINE cvec load_samples(const unsigned char *symbol, size_t vector, size_t vectors, fft_job job) {
#if LANES == 1
    (void)vectors;
    cvec x = {load_values(symbol, 2 * vector, job.format),
              load_values(symbol, 2 * vector + 1, job.format)};
    if (job.format == PS_CU8)
        x.im -= splat(128);
#else
    vec early = load_values(symbol, vector * LANES, job.format);
    vec late = load_values(symbol, (vector + vectors) * LANES, job.format);
    if (job.format == PS_CF32) { /* x86 repeats lanes for free as it loads them */
        cvec x = {evens_twice(early), odds_twice(early)};
        if (job.input != PADDED)
            x = (cvec){plus_and_minus(splat(1), x.re, evens_twice(late)),
                       plus_and_minus(splat(1), x.im, odds_twice(late))};
        return x;
    }
    cvec x = {early + late, early - late};
#endif
    if (job.format == PS_CU8) /* the offset cancels in the difference */
        x.re -= splat(LANES == 1 ? 128 : 256);
    swap_lane_bit(&x.re, &x.im, 0);
    return x;
}

INLINE cvec load_windowed(const unsigned char *symbol, size_t vector, size_t vectors,
                          ps_format format, const float *window) {
    vec weights = load_f32(window + vector * LANES);
#if LANES == 1
    cvec x = load_samples(symbol, vector, vectors, (fft_job){.format = format});
    return (cvec){x.re * weights, x.im * weights};
#else
    vec early = load_values(symbol, vector * LANES, format), early_weights = evens_twice(weights);
    vec late = load_values(symbol, (vector + vectors) * LANES, format);
    vec late_weights = odds_twice(weights);
    if (format == PS_CF32)
        return (cvec){
            plus_and_minus(early_weights, evens_twice(early), late_weights * evens_twice(late)),
            plus_and_minus(early_weights, odds_twice(early), late_weights * odds_twice(late))};
    if (format == PS_CU8) { /* first, while it is exact: silence must stay zero */
        early -= splat(128);
        late -= splat(128);
    }
    late *= late_weights;
    cvec x = {madd(early_weights, early, late), msub(early_weights, early, late)};
    swap_lane_bit(&x.re, &x.im, 0);
    return x;
#endif
}

INLINE cvec load(const ps_fft_tables *tables, const unsigned char *symbol, size_t vector,
                 size_t vectors, fft_job job) {
    return job.windowed ? load_windowed(symbol, vector, vectors, job.format, tables->window)
                        : load_samples(symbol, vector, vectors, job);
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

/* Lane bit `bit` trades places with the bit of the vector index whose value is `distance`.
 * swap_lane_bit(a, b, n) exchanges the lanes of a whose index has bit n set with the lanes of b
 * whose index has it clear. */
INLINE void trade(cvec *x, unsigned count, unsigned distance, unsigned bit) {
    UNROLLED for (unsigned i = 0; i < count; i++) {
        if (!(i & distance)) {
            swap_lane_bit(&x[i].re, &x[i + distance].re, bit);
            swap_lane_bit(&x[i].im, &x[i + distance].im, bit);
        }
    }
}

/* The last stages of one leaf of 2^bits vectors. */
INLINE void finish_leaf(cvec *x, unsigned bits, const ps_fft_tables *tables, size_t leaves,
                        size_t leaf) {
    const cvec *lane_twiddles = (const cvec *)tables->lane_twiddles + leaf * LEAF;
    run_stages(x, bits, (const cvec *)tables->twiddles, leaves + leaf);
    UNROLLED for (unsigned i = 0; i < bits; i++) {
        trade(x, 1u << bits, 1u << i, i + 1 + LANE_BITS - bits);
    }
    run_stages(x, bits, lane_twiddles, 1);
    if (bits != LANE_BITS) {
        trade(x, 1u << bits, 1, 1);
        UNROLLED for (unsigned i = 0; i < 1u << bits; i += 2) {
            butterfly(&x[i], &x[i + 1], lane_twiddles[(1u << bits) + i], false);
        }
    }
}

INLINE void emit_leaf(const cvec *x, unsigned bits, size_t leaf, fft_job job, destination to) {
    UNROLLED for (unsigned i = 0; i < 1u << bits; i++) {
        size_t vector = leaf * LEAF + i;
        if (job.ending == ADD_POWERS)
            to.sums[vector] = madd(x[i].im, x[i].im, madd(x[i].re, x[i].re, to.sums[vector]));
        else if (job.ending == WEIGH_POWERS)
            *to.sums =
                madd(madd(x[i].re, x[i].re, x[i].im * x[i].im), to.weights[vector].re, *to.sums);
        else
            to.data[vector] = x[i];
    }
}

/* Symbols of one leaf each. They go by faster than the processor fetches from memory by itself. */
INLINE void only_leaves(const ps_fft_tables *tables, const ps_symbols *shared, unsigned bits,
                        fft_job job, destination to) {
    const ps_symbols symbols = *shared;
    size_t bytes = ps_sample_bytes(job.format) * LANES << bits;
    for (size_t n = 0; n < symbols.count; n++) {
        const unsigned char *symbol = symbols.first + n * symbols.stride;
        if (job.input == UNCACHED) {
            UNROLLED for (size_t at = 0; at < bytes; at += CACHE_LINE) {
                PREFETCH((uintptr_t)symbol + FETCH_AHEAD / bytes * symbols.stride + at);
            }
        }
        cvec x[LEAF];
        UNROLLED for (unsigned i = 0; i < 1u << bits; i++) {
            x[i] = load(tables, symbol, i, 1u << bits, job);
        }
        finish_leaf(x, bits, tables, 1, 0);
        emit_leaf(x, bits, 0, job, to);
    }
}

INLINE void first_pass(const ps_fft_tables *tables, const unsigned char *symbol, fft_job job,
                       unsigned bits, cvec *restrict data) {
    size_t vectors = (size_t)1 << tables->vector_bits, stride = vectors >> bits;
    const cvec *twiddles = (const cvec *)tables->twiddles;
    for (size_t column = 0; column < stride; column++) {
        cvec x[1u << PASS_BITS];
        UNROLLED for (unsigned i = 0; i < 1u << bits; i++) {
            x[i] = load(tables, symbol, column + i * stride, vectors, job);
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
INLINE void later_passes(const ps_fft_tables *tables, unsigned stages_done, fft_job job,
                         destination to) {
    unsigned leaf_bits = tables->vector_bits - LANE_BITS;
    size_t leaves = (size_t)1 << leaf_bits;
    for (size_t leaf = 0; leaf < leaves; leaf++) {
        for (unsigned left = leaf_bits - stages_done; left > 0; left -= PASS_BITS) {
            if (leaf % ((size_t)1 << left) == 0)
                middle_pass((const cvec *)tables->twiddles, (leaves + leaf) >> left,
                            to.data + leaf * LEAF, (size_t)LEAF << (left - PASS_BITS));
        }
        cvec x[LEAF];
        UNROLLED for (unsigned i = 0; i < LEAF; i++) { x[i] = to.data[leaf * LEAF + i]; }
        finish_leaf(x, LANE_BITS, tables, leaves, leaf);
        emit_leaf(x, LANE_BITS, leaf, job, to);
    }
}

INLINE void any_only_leaves(const ps_fft_tables *tables, const ps_symbols *symbols, fft_job job,
                            destination to) {
#if SMALLEST < LANES * LANES / 2
    if (tables->vector_bits < LANE_BITS) {
        only_leaves(tables, symbols, LANE_BITS - 1, job, to);
        return;
    }
#endif
    only_leaves(tables, symbols, LANE_BITS, job, to);
}

INLINE void any_first_pass(const ps_fft_tables *tables, const unsigned char *symbol, fft_job job,
                           unsigned bits, cvec *restrict data) {
    if (bits == PASS_BITS)
        first_pass(tables, symbol, job, PASS_BITS, data);
    else if (bits == 1)
        first_pass(tables, symbol, job, 1, data);
    else
        first_pass(tables, symbol, job, 2, data);
}

/* Only the loops that load samples have a second copy for the window. */
INLINE void run_symbols(const ps_fft_tables *shared, const ps_symbols *symbols, fft_job job,
                        destination to) {
    const ps_fft_tables tables = *shared;
    const unsigned char *first = symbols->first;
    size_t count = symbols->count, stride = symbols->stride;
    bool windowed = job.input != PADDED && tables.window;
    fft_job with_window = {job.format, job.input, job.ending, true};
    if (LANES > 1 && tables.vector_bits <= LANE_BITS) {
        if (windowed)
            any_only_leaves(&tables, symbols, with_window, to);
        else
            any_only_leaves(&tables, symbols, job, to);
        return;
    }
    unsigned leaf_bits = tables.vector_bits - LANE_BITS;
    unsigned first_bits = (leaf_bits - 1) % PASS_BITS + 1; /* the middle passes are all full */
    for (size_t n = 0; n < count; n++) {
        if (windowed)
            any_first_pass(&tables, first + n * stride, with_window, first_bits, to.data);
        else
            any_first_pass(&tables, first + n * stride, job, first_bits, to.data);
        later_passes(&tables, first_bits, job, to);
    }
}

INLINE void run_any_format(const ps_fft_tables *tables, const ps_symbols *symbols, fft_job any,
                           destination to) {
    if (symbols->format == PS_CS16)
        run_symbols(tables, symbols, (fft_job){PS_CS16, PLAIN, any.ending, false}, to);
    else if (symbols->format == PS_CS8)
        run_symbols(tables, symbols, (fft_job){PS_CS8, PLAIN, any.ending, false}, to);
    else if (symbols->format == PS_CU8)
        run_symbols(tables, symbols, (fft_job){PS_CU8, PLAIN, any.ending, false}, to);
    else if (symbols->uncached && any.ending == ADD_POWERS)
        run_symbols(tables, symbols, (fft_job){PS_CF32, UNCACHED, any.ending, false}, to);
    else
        run_symbols(tables, symbols, (fft_job){PS_CF32, PLAIN, any.ending, false}, to);
}

static void transform(const ps_fft_tables *tables, const void *symbol, ps_format format,
                      float *spectrum) {
    ps_symbols one = {symbol, 1, 0, format, false};
    run_any_format(tables, &one, (fft_job){.ending = STORE},
                   (destination){.data = (cvec *)spectrum});
}

static void add_powers(const ps_fft_tables *tables, const ps_symbols *symbols, float *restrict sums,
                       float *restrict scratch) {
    run_any_format(tables, symbols, (fft_job){.ending = ADD_POWERS},
                   (destination){.data = (cvec *)scratch, .sums = (vec *)sums});
}

static void weighted_powers(const ps_fft_tables *tables, const ps_forms *forms, float *results) {
    float *padded = forms->padded;
    size_t values = 2 * forms->length, whole = values - values % LANES;
    ps_symbols one = {(const unsigned char *)padded, 1, 0, PS_CF32, false};
    for (size_t row = 0; row < forms->count; row++) {
        const float *y = forms->rows + row * values;
        /* Stored as whole vectors, which the FFT's loads can follow at once. */
        for (size_t i = 0; i < whole; i += LANES)
            store_f32(padded + i, load_f32(y + i));
        for (size_t i = whole; i < values; i++)
            padded[i] = y[i];
        vec total = splat(0);
        destination to = {(cvec *)forms->scratch, &total, (const cvec *)forms->weights};
        run_symbols(tables, &one, (fft_job){PS_CF32, PADDED, WEIGH_POWERS, false}, to);
        results[row] = lane_sum(total);
    }
}
