/* From symbols to rows: the level of their samples, and their powers in the order of the bins. */
#include <string.h>

#if LANES >= 8 && !defined(PS_AVX512_IN_PLAIN_C)
/* As integers, 32 at a time. A size of 128 fits a signed byte only when it is negated. */
INLINE void measure_bytes(const unsigned char *symbol, size_t values, ps_format format, float *peak,
                          float *energy) {
    __m256i zero = _mm256_setzero_si256(), peaks = zero, sums = zero;
    for (size_t i = 0; i < values; i += 64) {
        UNROLLED for (size_t at = 0; at < 64; at += 32) {
            __m256i x = _mm256_loadu_si256((const void *)(symbol + i + at));
            x = _mm256_abs_epi8(x ^ _mm256_set1_epi8(format == PS_CU8 ? -128 : 0));
            peaks = _mm256_max_epu8(peaks, x);
            __m256i negated_squares = _mm256_maddubs_epi16(x, _mm256_sub_epi8(zero, x));
            sums =
                _mm256_add_epi32(sums, _mm256_madd_epi16(negated_squares, _mm256_set1_epi16(-1)));
        }
    }
    __m128i gaps = ~_mm_max_epu8(_mm256_castsi256_si128(peaks), _mm256_extracti128_si256(peaks, 1));
    gaps = _mm_minpos_epu16(_mm_min_epu8(gaps, _mm_srli_epi16(gaps, 8)));
    int largest = 255 - (_mm_cvtsi128_si32(gaps) & 255);
    __m128i sum = _mm_add_epi32(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0x4E));
    sum = _mm_add_epi32(sum, _mm_shuffle_epi32(sum, 0xB1));
    *peak = (float)(largest * largest);
    *energy = (float)(uint32_t)_mm_cvtsi128_si32(sum);
}
#else
#define measure_bytes measure_values
#endif

INLINE void measure_values(const unsigned char *symbol, size_t values, ps_format format,
                           float *peak, float *energy) {
    vec peaks[2] = {splat(0), splat(0)}, sums[2] = {splat(0), splat(0)};
    for (size_t i = 0; i < values; i += 2 * MIXED_VECTORS * LANES) {
        UNROLLED for (unsigned v = 0; v < 2 * MIXED_VECTORS; v++) {
            vec x = load_values(symbol, i + v * LANES, format);
            if (format == PS_CU8)
                x -= splat(128);
            x *= x;
            peaks[v % 2] = larger(peaks[v % 2], x);
            sums[v % 2] += x;
        }
    }
    *peak = largest_lane(larger(peaks[0], peaks[1]));
    *energy = lane_sum(sums[0] + sums[1]);
}

static void peaks_and_energies(const ps_symbols *shared, size_t values, float *peaks,
                               float *energies) {
    const ps_symbols symbols = *shared;
    for (size_t n = 0; n < symbols.count; n++) {
        const unsigned char *symbol = symbols.first + n * symbols.stride;
        if (symbols.format == PS_CU8)
            measure_bytes(symbol, values, PS_CU8, peaks + n, energies + n);
        else if (symbols.format == PS_CS8)
            measure_bytes(symbol, values, PS_CS8, peaks + n, energies + n);
        else if (symbols.format == PS_CS16)
            measure_values(symbol, values, PS_CS16, peaks + n, energies + n);
        else
            measure_values(symbol, values, PS_CF32, peaks + n, energies + n);
    }
}

#if LANES == 8
/* A vector of sums holds four pairs of bins, `apart` bins from each other. So four vectors,
 * transposed, are four runs of eight bins. */
INLINE void take_transposed(float *sums, const uint32_t *slots, size_t size, float scale,
                            float *powers) {
    size_t apart = size / (LEAF * LEAF);
    for (size_t first = 0; first < apart; first += LANES) {
        UNROLLED for (size_t quarter = 0; quarter < LEAF; quarter++) {
            size_t bin = first + quarter * LEAF * apart;
            vec x[LEAF];
            UNROLLED for (size_t i = 0; i < LEAF; i++) {
                float *from = sums + slots[bin + 2 * i];
                x[i] = load_f32(from) * splat(scale);
                store_f32(from, splat(0));
            }
            transpose_pairs(x);
            UNROLLED for (size_t i = 0; i < LEAF; i++) {
                store_f32(powers + bin + i * apart, x[i]);
            }
        }
    }
}
#endif

/* With several lanes, bins 2k and 2k + 1 are neighbours among the sums too. */
static void take_powers(float *restrict sums, const uint32_t *restrict slots, size_t size,
                        float scale, float *restrict powers) {
#if LANES == 8
    if (size % (LEAF * LEAF * LANES) == 0) {
        take_transposed(sums, slots, size, scale, powers);
        return;
    }
#endif
    const size_t run = LANES > 1 ? 2 : 1;
    const size_t step = MIXED_VECTORS * LANES;
    for (size_t i = 0; i < size; i += step) {
        UNROLLED for (size_t v = 0; v < step; v += LANES) {
            store_f32(sums + i + v, load_f32(sums + i + v) * splat(scale));
        }
    }
    for (size_t bin = 0; bin < size; bin += step) {
        UNROLLED for (size_t i = 0; i < step; i += run) {
            memcpy(powers + bin + i, sums + slots[bin + i], run * sizeof(float));
        }
    }
    for (size_t i = 0; i < size; i += step) {
        UNROLLED for (size_t v = 0; v < step; v += LANES) { store_f32(sums + i + v, splat(0)); }
    }
}

#if LANES == 8
/* As add_batches does, but each symbol's powers go to a row of their own. */
INLINE void powers_of_batch(const ps_fft_tables *tables, const ps_symbols symbols,
                            const uint32_t *slots, float scale, float *rows) {
    _Alignas(CACHE_LINE) cvec data[BATCH_VECTORS];
    size_t vectors = tables->vectors, end = symbols.count * vectors, size = vectors * LANES;
    any_first_pass(tables, symbols.first, symbols.count, symbols.stride, symbols.format, data);
    for (size_t at = 0; tables->passes[1].radix && at < end; at += vectors)
        middle_passes(tables, 0, data + at);
    const cvec *twiddles = (const cvec *)tables->leaf_twiddles;
    uintptr_t ahead = (uintptr_t)symbols.first + symbols.count * symbols.stride;
    uintptr_t written = (uintptr_t)rows;
    size_t step = symbols.stride / tables->leaves;
    for (size_t leaf = 0; leaf < vectors; leaf += LEAF, twiddles += 2 * ps_twiddle_count(LEAF)) {
        cvec x[LEAF];
        for (cvec *at = data + leaf; at < data + end; at += vectors, ahead += step) {
            UNROLLED for (unsigned i = 0; i < LEAF; i++) {
                x[i] = at[i];
                PREFETCH(ahead + i * CACHE_LINE);
            }
            begin_leaf(x, LANE_BITS, twiddles);
            UNROLLED for (unsigned i = 0; i < LEAF; i++) { at[i] = x[i]; }
        }
        for (cvec *at = data + leaf; at < data + end; at += vectors, written += 2 * CACHE_LINE) {
            PREFETCH(written);
            PREFETCH(written + CACHE_LINE);
            UNROLLED for (unsigned i = 0; i < LEAF; i++) { x[i] = at[i]; }
            finish_leaf(x, LANE_BITS, twiddles);
            UNROLLED for (unsigned i = 0; i < LEAF; i++) {
                at[i].re = madd(x[i].im, x[i].im, x[i].re * x[i].re);
            }
        }
    }
    size_t apart = size / (LEAF * LEAF);
    for (size_t first = 0; first < apart; first += LANES) {
        for (size_t bin = first; bin < size; bin += LEAF * apart) {
            size_t from[LEAF];
            UNROLLED for (size_t i = 0; i < LEAF; i++) { from[i] = slots[bin + 2 * i] / LANES; }
            float *to = rows + bin;
            for (const cvec *at = data; at < data + end; at += vectors, to += size) {
                vec x[LEAF];
                UNROLLED for (size_t i = 0; i < LEAF; i++) { x[i] = at[from[i]].re * splat(scale); }
                transpose_pairs(x);
                UNROLLED for (size_t i = 0; i < LEAF; i++) { store_f32(to + i * apart, x[i]); }
            }
        }
    }
}
#endif

static void powers_of_each(const ps_fft_tables *tables, const ps_symbols *symbols,
                           const uint32_t *slots, float scale, float *rows, float *sums,
                           float *scratch) {
    size_t size = tables->vectors * LANES;
#if LANES == 8
    if (size % (LEAF * LEAF * LANES) == 0 && symbols->count * tables->vectors <= BATCH_VECTORS) {
        powers_of_batch(tables, *symbols, slots, scale, rows);
        return;
    }
#endif
    ps_symbols one = *symbols;
    one.count = 1;
    for (size_t n = 0; n < symbols->count; n++) {
        one.first = symbols->first + n * symbols->stride;
        add_powers(tables, &one, sums, scratch);
        take_powers(sums, slots, size, scale, rows + n * size);
    }
}
