/* The FFT, fused with the power sum.
 *
 * Each stage turns the top digit of the time index into the next digit of the frequency. Its
 * twiddles depend only on the frequency digits found so far. Nothing is reordered: bins stay in the
 * FFT's own order, which ../fft.c works out, until the end of a block.
 *
 * Data is an array of complex vectors: LANES real parts, then LANES imaginary parts.
 *  1. Loading applies the window, and with several lanes does a radix-2 stage. The frequency's
 *     parity goes to lane bit PARITY_BIT, in place of the bit that told I from Q.
 *  2. Stages between whole vectors follow, one in each pass over the data.
 *  3. The time bits that are left lie across lanes. In each leaf (LANES / 2 vectors) they trade
 *     places with the vector index, and the last stage is again between whole vectors.
 * With 16 lanes, 128 points are one leaf, and never leave the registers. 64 points are half a leaf,
 * which has room to trade all but one time bit, and trades that one afterwards.
 * With 8 lanes, up to 512 points, each pass takes a batch of symbols. The bits are the same. */

#define LEAF (1u << LANE_BITS)
#define CACHE_LINE 64u
#define FETCH_AHEAD 2048u  /* bytes */
#define BATCH_VECTORS 128u /* 8 KiB of stack */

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
    uintptr_t next;      /* the next symbol, which AVX2 fetches while it adds powers */
} destination;

/* Two vectors of neighbouring frequencies, whose lanes are I and Q in turn, as a complex vector. */
INLINE cvec unzip(vec even, vec odd) {
    swap_lane_bit(&even, &odd, 0);
    return (cvec){even, odd};
}

/* If `zipped`, the result is the radix-2 stage's sum and difference, which `unzip` would take. */
INLINE cvec load(const float *window, const unsigned char *symbol, size_t vector, size_t vectors,
                 fft_job job, bool zipped) {
    size_t at = LANES > 1 ? vector * LANES : 2 * vector;
    size_t later = at + (LANES > 1 ? vectors * LANES : 1);
    vec early = load_values(symbol, at, job.format), late = load_values(symbol, later, job.format);
    vec weights = job.windowed ? load_f32(window + at) : splat(1);
    vec late_weights = job.windowed ? load_f32(window + later) : splat(1);
#if LANES > 1 && PARITY_BIT == 0
    if (job.format == PS_CF32) { /* lanes are repeated for free as they are loaded */
        cvec x = {evens_twice(early), odds_twice(early)};
        if (job.input == PADDED)
            return x;
        return (cvec){plus_and_minus(weights, x.re, late_weights * evens_twice(late)),
                      plus_and_minus(weights, x.im, late_weights * odds_twice(late))};
    }
#endif
    bool offset_first = LANES == 1 || job.windowed; /* while it is exact: silence must stay zero */
    if (job.format == PS_CU8 && offset_first) {
        early -= splat(128);
        late -= splat(128);
    }
    if (LANES == 1)
        return (cvec){early * weights, late * weights};
    late *= late_weights;
    bool fused = job.windowed && LANES != 8; /* there, it would hold up the stores */
    cvec x = loaded_once((cvec){weights * early, late});
    x = job.input == PADDED ? (cvec){early, early}
        : fused             ? (cvec){madd(weights, early, late), msub(weights, early, late)}
                            : (cvec){x.re + x.im, x.re - x.im};
    if (job.format == PS_CU8 && !offset_first) /* it cancels in the difference */
        x.re -= splat(256);
    return zipped ? x : unzip(x.re, x.im);
}

/* Lane bit `bit` trades places with the bit of the vector index whose value is `distance`.
 *
 * swap_lane_bit(a, b, n) exchanges the lanes of a whose index has bit n set with the lanes of b
 * whose index has it clear. If PARITY_BIT is 1, then for n of 0 and 1 it is the cheaper unzip: in
 * each four lanes, a gets the even ones of a and b, and b the odd. Two of those do the same. */
INLINE void trade(cvec *x, unsigned count, unsigned distance, unsigned bit) {
    UNROLLED for (unsigned i = 0; i < LEAF; i++) {
        if (i < count && !(i & distance)) {
            swap_lane_bit(&x[i].re, &x[i + distance].re, bit);
            swap_lane_bit(&x[i].im, &x[i + distance].im, bit);
        }
    }
}

/* The last two stages of one leaf of 2^bits vectors. */
INLINE void begin_leaf(cvec *x, unsigned bits, const cvec *twiddles) {
    if (LANES == 8)
        radix_4(x, twiddles[0], twiddles[1], twiddles[2], true);
    else
        run_stage(x, 1u << bits, twiddles);
    UNROLLED for (unsigned turn = 0; turn < bits; turn++) {
        unsigned i = LANES == 8 ? bits - 1 - turn : turn; /* there, the slower trade goes first */
        trade(x, 1u << bits, 1u << i, i + 1 + LANE_BITS - bits);
    }
}

INLINE void finish_leaf(cvec *x, unsigned bits, const cvec *twiddles) {
    unsigned radix = 1u << bits;
    const cvec *w = twiddles + ps_twiddle_count(radix);
    if (LANES == 8)
        radix_4(x, loaded_once(w[0]), loaded_once(w[1]), loaded_once(w[2]), true);
    else
        run_stage(x, radix, w);
    if (bits != LANE_BITS) {
        trade(x, radix, 1, 1);
        UNROLLED for (unsigned i = 0; i < radix; i += 2) {
            run_stage(x + i, 2, twiddles + 2 * ps_twiddle_count(radix) + i / 2);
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
    const float *window = tables->window;
    const cvec *twiddles = (const cvec *)tables->leaf_twiddles;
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
            x[i] = load(window, symbol, i, 1u << bits, job, false);
        }
        begin_leaf(x, bits, twiddles);
        finish_leaf(x, bits, twiddles);
        emit_leaf(x, bits, 0, job, to);
    }
}

INLINE bool is_one_leaf(const ps_fft_tables *tables) {
    return LANES * LEAF >= SMALLEST && tables->vectors <= LEAF;
}

INLINE void any_only_leaves(const ps_fft_tables *tables, const ps_symbols *symbols, fft_job job,
                            destination to) {
#if SMALLEST < LANES * LANES / 2
    if (tables->vectors < LEAF) {
        only_leaves(tables, symbols, LANE_BITS - 1, job, to);
        return;
    }
#endif
    only_leaves(tables, symbols, LANE_BITS, job, to);
}

/* Load one column, and do the first stage. */
INLINE void load_column(cvec *x, unsigned radix, const cvec *twiddles, const float *window,
                        const unsigned char *symbol, size_t column, size_t stride, fft_job job) {
#if LANES == 8
    if (radix % 2 == 0) { /* with the loading's stage, a DFT of 4 or 8 points, without twiddles */
        vec sum[4], gap[4];
        UNROLLED for (unsigned i = 0; i < radix; i++) {
            cvec both = load(window, symbol, column + i * stride, radix * stride, job, true);
            sum[i] = both.re;
            gap[i] = both.im;
        }
        unsigned half = radix / 2;
        vec a = sum[0] + sum[half], b = minus_j(gap[0], gap[half]);
        vec c = sum[0] - sum[half], d = plus_j(gap[0], gap[half]);
        if (radix == 2) {
            x[0] = unzip(a, b);
            x[1] = unzip(c, d);
            return;
        }
        vec root = splat(0.70710678119f), u = gap[1] - gap[3], v = gap[1] + gap[3];
        vec e = sum[1] + sum[3], f = minus_j(u, v), g = sum[1] - sum[3], h = plus_j(u, v);
        x[0] = unzip(a + e, madd(root, f, b));
        x[2] = unzip(a - e, nmadd(root, f, b));
        x[1] = unzip(minus_j(c, g), nmadd(root, h, d));
        x[3] = unzip(plus_j(c, g), madd(root, h, d));
        return;
    }
#endif
    UNROLLED for (unsigned i = 0; i < radix; i++) {
        x[i] = load(window, symbol, column + i * stride, radix * stride, job, false);
    }
    run_stage(x, radix, twiddles);
}

/* The spectra of `count` symbols, `step` bytes apart, follow each other in `data`. */
INLINE void first_pass(const ps_fft_tables *tables, const unsigned char *symbol, size_t count,
                       size_t step, fft_job job, unsigned radix, size_t stride,
                       cvec *restrict data) {
    const cvec *twiddles = (const cvec *)tables->passes[0].twiddles;
    const float *window = tables->window;
    for (size_t n = 0; n < count; n++, symbol += step, data += radix * stride) {
        size_t column = 0;
        do {
            cvec x[8];
            load_column(x, radix, twiddles, window, symbol, column, stride, job);
            UNROLLED for (unsigned i = 0; i < radix; i++) { data[column + i * stride] = x[i]; }
        } while (++column < stride);
    }
}

INLINE void middle_pass(const ps_fft_pass *pass, unsigned radix, size_t part, cvec *restrict data) {
    size_t stride = pass->stride, groups = pass->groups;
    const cvec *twiddles = (const cvec *)pass->twiddles + part * groups * ps_twiddle_count(radix);
    do {
        cvec *end = data + stride;
        do {
            cvec x[8];
            UNROLLED for (unsigned i = 0; i < radix; i++) { x[i] = data[i * stride]; }
            run_stage(x, radix, twiddles);
            UNROLLED for (unsigned i = 0; i < radix; i++) { data[i * stride] = x[i]; }
        } while (++data < end);
        data += (radix - 1) * stride;
        twiddles += ps_twiddle_count(radix);
    } while (--groups);
}

/* Run `statement` with `radix` as a constant, so that its loops unroll. */
#define WITH_RADIX(value, statement)                                                               \
    do {                                                                                           \
        if ((value) == WIDEST_RADIX) {                                                             \
            const unsigned radix = WIDEST_RADIX;                                                   \
            statement;                                                                             \
        } else if ((value) == 2) {                                                                 \
            const unsigned radix = 2;                                                              \
            statement;                                                                             \
        } else if ((value) == 3) {                                                                 \
            const unsigned radix = 3;                                                              \
            statement;                                                                             \
        } else if (WIDEST_RADIX > 4 && (value) == 4) {                                             \
            const unsigned radix = 4;                                                              \
            statement;                                                                             \
        } else {                                                                                   \
            const unsigned radix = 5;                                                              \
            statement;                                                                             \
        }                                                                                          \
    } while (0)

static void middle_passes(const ps_fft_tables *tables, size_t part, cvec *data) {
    for (const ps_fft_pass *pass = tables->passes + 1; pass->radix; pass++)
        WITH_RADIX(pass->radix, middle_pass(pass, radix, part, data));
}

/* With 8 lanes, a leaf's worth of samples is at most LEAF lines. */
INLINE void fetch_leaf(uintptr_t samples) {
    UNROLLED for (unsigned i = 0; i < LEAF; i++) { PREFETCH(samples + i * CACHE_LINE); }
}

INLINE void leaf_pass(const ps_fft_tables *tables, size_t leaf, size_t end, bool begins,
                      bool finishes, fft_job job, destination to) {
    const cvec *twiddles = (const cvec *)tables->leaf_twiddles + leaf * 2 * ps_twiddle_count(LEAF);
    do {
        cvec x[LEAF];
        UNROLLED for (unsigned i = 0; i < LEAF; i++) { x[i] = to.data[leaf * LEAF + i]; }
        if (LANES == 8 && finishes && job.ending == ADD_POWERS)
            fetch_leaf(to.next + leaf * LEAF * LANES * ps_sample_bytes(job.format));
        if (begins)
            begin_leaf(x, LANE_BITS, twiddles);
        if (finishes)
            finish_leaf(x, LANE_BITS, twiddles);
        emit_leaf(x, LANE_BITS, leaf, finishes ? job : (fft_job){.ending = STORE}, to);
        twiddles += 2 * ps_twiddle_count(LEAF);
    } while (++leaf < end);
}

/* Everything after the first pass. Each part is finished while it is in cache. */
INLINE void later_passes(const ps_fft_tables *tables, fft_job job, destination to) {
    const bool split = LANES == 8; /* there, two short loops overlap better than a long one */
    size_t part = 0, leaves = tables->leaves;
    do {
        size_t leaf = part * leaves;
        if (tables->passes[1].radix)
            middle_passes(tables, part, to.data + leaf * LEAF);
        if (split)
            leaf_pass(tables, leaf, leaf + leaves, true, false, job, to);
        leaf_pass(tables, leaf, leaf + leaves, !split, true, job, to);
    } while (++part < tables->parts);
}

/* Run `statement` with `job`, a copy of `any` whose format, and window in `tables`, are constants.
 */
#define WITH_WINDOW(kind, statement)                                                               \
    do {                                                                                           \
        if (tables->window) {                                                                      \
            const fft_job job = {kind, any.input, any.ending, true};                               \
            statement;                                                                             \
        } else {                                                                                   \
            const fft_job job = {kind, any.input, any.ending, false};                              \
            statement;                                                                             \
        }                                                                                          \
    } while (0)
#define WITH_JOB(statement)                                                                        \
    do {                                                                                           \
        if (any.format == PS_CF32)                                                                 \
            WITH_WINDOW(PS_CF32, statement);                                                       \
        else if (any.format == PS_CU8)                                                             \
            WITH_WINDOW(PS_CU8, statement);                                                        \
        else if (any.format == PS_CS16)                                                            \
            WITH_WINDOW(PS_CS16, statement);                                                       \
        else                                                                                       \
            WITH_WINDOW(PS_CS8, statement);                                                        \
    } while (0)

static void any_first_pass(const ps_fft_tables *tables, const unsigned char *symbol, size_t count,
                           size_t step, ps_format format, cvec *data) {
    const fft_job any = {.format = format};
    const ps_fft_pass *pass = tables->passes;
    if (LANES == 8 && pass->radix == 4 && pass->stride == LEAF) /* 128 points, the usual size */
        WITH_JOB(first_pass(tables, symbol, count, step, job, 4, LEAF, data));
    else
        WITH_JOB(WITH_RADIX(
            pass->radix, first_pass(tables, symbol, count, step, job, radix, pass->stride, data)));
}

/* A copy of the first pass costs time to compile, and saves a few percent except with AVX2. */
INLINE void long_symbols(const ps_fft_tables *tables, const ps_symbols *shared, fft_job job,
                         bool copied, destination to) {
    const ps_symbols symbols = *shared;
    size_t bytes = ps_sample_bytes(job.format) * LANES * tables->vectors;
    size_t fetched = symbols.uncached && bytes <= FETCH_AHEAD ? bytes : 0;
    for (size_t n = 0; n < symbols.count; n++) {
        const unsigned char *symbol = symbols.first + n * symbols.stride;
        for (size_t at = 0; at < fetched; at += CACHE_LINE)
            PREFETCH((uintptr_t)symbol + 2 * symbols.stride + at);
        if (copied)
            WITH_RADIX(tables->passes[0].radix, first_pass(tables, symbol, 1, 0, job, radix,
                                                           tables->passes[0].stride, to.data));
        else
            any_first_pass(tables, symbol, 1, 0, job.format, to.data);
        to.next = (uintptr_t)symbol + symbols.stride;
        later_passes(tables, job, to);
    }
}

#if LANES == 8
/* The same leaf of each spectrum among `end` vectors. Its sums stay in registers. Meanwhile, the
 * next batch is fetched from `ahead` on, in its order, which memory delivers fastest. */
INLINE void add_leaves(cvec *data, size_t end, size_t vectors, const cvec *twiddles,
                       uintptr_t ahead, size_t step, vec *sums) {
    cvec x[LEAF];
    size_t at = 0;
    do {
        UNROLLED for (unsigned i = 0; i < LEAF; i++) { x[i] = data[at + i]; }
        fetch_leaf(ahead);
        ahead += step;
        begin_leaf(x, LANE_BITS, twiddles);
        UNROLLED for (unsigned i = 0; i < LEAF; i++) { data[at + i] = x[i]; }
    } while ((at += vectors) < end);
    vec totals[LEAF];
    UNROLLED for (unsigned i = 0; i < LEAF; i++) { totals[i] = sums[i]; }
    at = 0;
    do {
        UNROLLED for (unsigned i = 0; i < LEAF; i++) { x[i] = data[at + i]; }
        finish_leaf(x, LANE_BITS, twiddles);
        emit_leaf(x, LANE_BITS, 0, (fft_job){.ending = ADD_POWERS}, (destination){.sums = totals});
        __asm__("" ::: "memory"); /* or GCC copies the twiddles to the stack */
    } while ((at += vectors) < end);
    UNROLLED for (unsigned i = 0; i < LEAF; i++) { sums[i] = totals[i]; }
}

/* A short symbol's loops end before they are up to speed, so each pass takes a batch of them. */
__attribute__((noinline)) static void add_batches(const ps_fft_tables *tables,
                                                  const ps_symbols *shared, vec *sums) {
    _Alignas(CACHE_LINE) cvec data[BATCH_VECTORS];
    const ps_symbols symbols = *shared;
    size_t vectors = tables->vectors, most = BATCH_VECTORS / vectors;
    size_t step = symbols.stride / tables->leaves;
    for (size_t done = 0, count; done < symbols.count; done += count) {
        const unsigned char *first = symbols.first + done * symbols.stride;
        count = symbols.count - done < most ? symbols.count - done : most;
        any_first_pass(tables, first, count, symbols.stride, symbols.format, data);
        for (size_t n = 0; tables->passes[1].radix && n < count; n++)
            middle_passes(tables, 0, data + n * vectors);
        const cvec *twiddles = (const cvec *)tables->leaf_twiddles;
        uintptr_t ahead = (uintptr_t)first + count * symbols.stride;
        for (size_t at = 0; at < vectors; at += LEAF, ahead += count * step) {
            add_leaves(data + at, count * vectors, vectors, twiddles, ahead, step, sums + at);
            twiddles += 2 * ps_twiddle_count(LEAF);
        }
    }
}
#endif

INLINE void run_symbols(const ps_fft_tables *tables, const ps_symbols *symbols, fft_job any,
                        destination to) {
    if (!is_one_leaf(tables)) {
        if (LANES > 1 && LANES != 8 && any.format == PS_CF32 && any.ending == ADD_POWERS)
            WITH_WINDOW(PS_CF32, long_symbols(tables, symbols, job, true, to));
        else
            long_symbols(tables, symbols, any, false, to);
    } else if (any.format == PS_CF32 && symbols->uncached && any.ending == ADD_POWERS) {
        any.input = UNCACHED;
        WITH_WINDOW(PS_CF32, any_only_leaves(tables, symbols, job, to));
    } else {
        WITH_JOB(any_only_leaves(tables, symbols, job, to));
    }
}

static void transform(const ps_fft_tables *tables, const void *symbol, ps_format format,
                      float *spectrum) {
    ps_symbols one = {symbol, 1, 0, format, false};
    run_symbols(tables, &one, (fft_job){format, .ending = STORE},
                (destination){.data = (cvec *)spectrum});
}

static void add_powers(const ps_fft_tables *tables, const ps_symbols *symbols, float *restrict sums,
                       float *restrict scratch) {
#if LANES == 8
    if (symbols->count > 1 && !is_one_leaf(tables) && 2 * tables->vectors <= BATCH_VECTORS) {
        add_batches(tables, symbols, (vec *)sums);
        return;
    }
#endif
    run_symbols(tables, symbols, (fft_job){symbols->format, .ending = ADD_POWERS},
                (destination){.data = (cvec *)scratch, .sums = (vec *)sums});
}

static void weighted_powers(const ps_fft_tables *tables, const ps_forms *forms, float *results) {
    const fft_job job = {PS_CF32, PADDED, WEIGH_POWERS, false};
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
        destination to = {(cvec *)forms->scratch, &total, (const cvec *)forms->weights, 0};
        if (is_one_leaf(tables))
            any_only_leaves(tables, &one, job, to);
        else
            long_symbols(tables, &one, job, true, to);
        results[row] = lane_sum(total);
    }
}
