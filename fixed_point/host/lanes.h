/* The vector kernels, written once over `vec`. Each 32-bit lane holds one symbol's sample or bin,
 * real part low, so the FFT is the scalar one and every twiddle is a broadcast.
 *
 * The including file supplies LANES, `vec`, and these instructions:
 *   multiply_pairs, multiply_rounded, multiply_low_words, average, magnitudes, larger_halves,
 *   larger_words, shift_words_down, high_halves, quarter_turn, transpose, add_across, any_above */

typedef uint16_t halves __attribute__((vector_size(sizeof(vec))));
typedef int16_t signed_halves __attribute__((vector_size(sizeof(vec))));
typedef int32_t words __attribute__((vector_size(sizeof(vec))));
typedef uint64_t longs __attribute__((vector_size(sizeof(vec)), may_alias));
typedef float floats __attribute__((vector_size(sizeof(vec))));

#define CACHE_LINE 64u

typedef vec point;
typedef struct {
    vec for_re, for_im;
} twiddle;
typedef struct {
    int32_t for_re, for_im; /* (re, -im) and (im, re) */
} stored_twiddle;
typedef struct {
    halves up;
    vec down;
} scaling;

PSQ_INLINE vec splat(int32_t word) { return (vec)((words){0} + word); }
PSQ_INLINE vec splat_half(uint16_t half) { return (vec)((halves){0} + half); }
PSQ_INLINE vec add(vec a, vec b) { return (vec)((halves)a + (halves)b); }
PSQ_INLINE vec subtract(vec a, vec b) { return (vec)((halves)a - (halves)b); }
PSQ_INLINE vec plus(vec a, vec b, uint32_t bits) { return (void)bits, add(a, b); }
PSQ_INLINE vec minus(vec a, vec b, uint32_t bits) { return (void)bits, subtract(a, b); }
PSQ_INLINE vec halve(vec x, uint32_t bits) {
    return (void)bits, multiply_rounded(x, splat_half(0x4000));
}

PSQ_INLINE vec scale(vec x, scaling by, uint32_t bits) {
    return (void)bits, multiply_rounded((vec)((halves)x * by.up), by.down);
}

PSQ_INLINE vec load(const void *from) {
    vec x;
    __builtin_memcpy(&x, from, sizeof x);
    return x;
}

PSQ_INLINE twiddle fetch_twiddle(const stored_twiddle *table, size_t index) {
    twiddle w = {splat(table[index].for_re), splat(table[index].for_im)};
    return w;
}

PSQ_INLINE vec rotate(vec x, twiddle w, uint32_t bits) {
    (void)bits;
    return high_halves((vec)((words)multiply_pairs(x, w.for_re) + 0x8000),
                       (vec)((words)multiply_pairs(x, w.for_im) + 0x8000));
}

/* x86 averages only unsigned halves, and rounds up. So both inputs are raised by 2^15, one of them
 * by 1 less. Then (u - v) >> 1 is ((u + v) >> 1) - v. */
PSQ_INLINE void combine(vec *x, size_t stride, vec t0, vec t1, vec t2, vec t3, uint32_t bits) {
    vec raise = splat_half(0x8000);
    (void)bits;
    t0 = add(t0, splat_half(0x7FFF));
    t1 ^= raise;
    vec c = add(t1, t3), d = quarter_turn(subtract(t1, t3));
    vec even = average(add(t0, t2), c), odd = average(subtract(t0, t2), d);
    x[0] = even ^ raise;
    x[stride] = subtract(even, c);
    x[2 * stride] = odd ^ raise;
    x[3 * stride] = subtract(odd, d);
}

#include "../src/stages.h"

/* The words hold `size` points, `size` partial sums and the twiddles, after alignment. */
#define WORDS_PER_BIN (2 * LANES + 3)

PSQ_INLINE vec *points_in(int32_t *memory) {
    return (vec *)(memory + (0 - (uintptr_t)memory) % sizeof(vec) / sizeof *memory);
}

static void prepare(const psq_fft *fft, int32_t *memory) {
    stored_twiddle *table = (stored_twiddle *)(points_in(memory) + 2 * fft->size);
    const int16_t *pair = fft->twiddles;
    for (uint32_t i = 0; i < fft->size / 4 * 3; i++, pair += 2) {
        table[i].for_re = (int32_t)((0u - (uint32_t)pair[1]) << 16 | (uint16_t)pair[0]);
        table[i].for_im = pair[0] * 65536 | (uint16_t)pair[1];
    }
}

/* Returns each lane's peak. Lanes beyond `count` repeat the first symbol. */
PSQ_INLINE words gather_lanes(const int16_t *first, size_t stride, uint32_t count, uint32_t size,
                              vec *x) {
    vec peaks = splat(0);
    for (size_t at = 0; at < size; at += LANES) {
        vec rows[LANES];
        UNROLLED for (size_t lane = 0; lane < LANES; lane++) {
            rows[lane] = load(first + (lane < count ? lane * stride : 0) + 2 * at);
        }
        transpose(rows);
        UNROLLED for (size_t i = 0; i < LANES; i++) {
            x[at + i] = rows[i];
            peaks = larger_halves(peaks, magnitudes(rows[i]));
        }
    }
    return (words)larger_words((vec)((words)peaks & 0xFFFF), shift_words_down(peaks, splat(16)));
}

/* Returns how many values of the first `count` lanes were at the limits. */
static uint64_t clip_lanes(vec *x, const psq_fft *fft, uint32_t count) {
    signed_halves top = (signed_halves){0} + (int16_t)((1 << (fft->input_bits - 1)) - 1);
    words found = {0};
    for (uint32_t i = 0; i < fft->size; i++) {
        signed_halves value = (signed_halves)x[i], high = value >= top, low = value <= ~top;
        x[i] = (vec)((value & ~(high | low)) | (top & high) | (~top & low));
        found += (words)multiply_pairs((vec)(high | low), (vec)(high | low));
    }
    uint64_t total = 0;
    for (uint32_t lane = 0; lane < count; lane++)
        total += (uint64_t)found[lane];
    return total;
}

PSQ_INLINE words at_least(words a, int32_t lowest) {
    return (words)larger_words((vec)a, splat(lowest));
}

/* Each lane's shift. Floats order like their bits, which gives floor(log2(limit / peak)).
 */
PSQ_INLINE words shifts_to_fill(const psq_fft *fft, words peaks) {
    words limit = (words)splat((int32_t)psq_headroom_limit(fft));
    return ((words) __builtin_convertvector(limit, floats) -
            (words) __builtin_convertvector(at_least(peaks, 1), floats)) >>
           23;
}

PSQ_INLINE void transform_lanes(vec *x, const psq_fft *fft, words shifts) {
    scaling by = {(halves)(((words)splat(0x10001)) << at_least(shifts + 1, 0)),
                  (vec)((words)splat(0x40004000) >> at_least(-shifts - 1, 0))};
    uint32_t group = first_stage(x, fft->size, by, fft->data_bits);
    later_stages(x, fft->size, group, (const stored_twiddle *)(x + 2 * fft->size), fft->data_bits);
}

/* Each 64-bit lane of `partial` sums two symbols' powers. A unit of 0 drops a lane.
 * Meanwhile, the next symbols are fetched, from `ahead` on. */
PSQ_INLINE void add_lanes(const vec *x, uint32_t size, words exponents, words used, longs *partial,
                          uintptr_t ahead, bool rounding) {
    words units = (((words){0} + 1) << at_least(exponents, 0)) & used;
    words drops = at_least(-at_least(exponents, -31), 0);
    words half = (words)shift_words_down(splat(1 << 30), (vec)(31 - drops));
    vec odd_units = (vec)((longs)units >> 32);
    for (const vec *end = x + size; x < end; x += 4, partial += 4, ahead += 4 * sizeof(vec)) {
        UNROLLED for (size_t at = 0; at < 4 * sizeof(vec); at += CACHE_LINE) {
            __builtin_prefetch((const void *)(ahead + at));
        }
        UNROLLED for (size_t i = 0; i < 4; i++) {
            vec powers = multiply_pairs(x[i], x[i]);
            if (rounding)
                powers = shift_words_down((vec)((words)powers + half), (vec)drops);
            partial[i] += (longs)multiply_low_words(powers, (vec)units) +
                          (longs)multiply_low_words((vec)((longs)powers >> 32), odd_units);
        }
    }
}

static uint64_t add_symbols(const psq_fft *shared, const psq_symbols *symbols, uint64_t *sums,
                            int32_t *memory) {
    const psq_fft fft = *shared;
    vec *x = points_in(memory);
    longs *partial = (longs *)(x + fft.size);
    int32_t top = (1 << (fft.input_bits - 1)) - 1;
    uint64_t clipped = 0;
    words lanes;
    for (int32_t lane = 0; lane < LANES; lane++)
        lanes[lane] = lane;
    __builtin_memset(partial, 0, fft.size * sizeof *partial);
    for (uint32_t done = 0; done < symbols->count; done += LANES) {
        uint32_t count = symbols->count - done < LANES ? symbols->count - done : LANES;
        const int16_t *first = symbols->first + done * symbols->stride;
        words peaks = count == LANES ? gather_lanes(first, symbols->stride, LANES, fft.size, x)
                                     : gather_lanes(first, symbols->stride, count, fft.size, x);
        if (any_above((vec)peaks, splat(top - 1))) {
            clipped += clip_lanes(x, &fft, count);
            peaks = -at_least(-peaks, -top);
        }
        words shifts = shifts_to_fill(&fft, peaks);
        words exponents = symbols->power_bits - 2 * (shifts + (int32_t)fft.input_bits);
        uintptr_t next = (uintptr_t)first + LANES * symbols->stride * sizeof *first;
        transform_lanes(x, &fft, shifts);
        if (any_above(splat(0), (vec)exponents))
            add_lanes(x, fft.size, exponents, lanes < (int32_t)count, partial, next, true);
        else
            add_lanes(x, fft.size, exponents, lanes < (int32_t)count, partial, next, false);
    }
    for (uint32_t i = 0; i < fft.size; i += LANES / 2) {
        longs total = (longs)load(sums + i) + (longs)add_across((const vec *)partial + i);
        __builtin_memcpy(sums + i, &total, sizeof total);
    }
    return clipped;
}

/* A lane is a width. Past the last bin, the prefix holds PSQ_PAST_THE_END. */
static void best_sums(const int32_t *prefix, uint32_t size, uint32_t width, int32_t *best) {
    vec tops[PSQ_WIDTHS_AT_ONCE / LANES] = {0};
    for (const int32_t *last = prefix + (size - width); prefix <= last; prefix += 2) {
        UNROLLED for (size_t i = 0; i < PSQ_WIDTHS_AT_ONCE / LANES; i++) {
            const int32_t *ends = prefix + width + i * LANES;
            tops[i] = larger_words(tops[i], larger_words((vec)((words)load(ends) - prefix[0]),
                                                         (vec)((words)load(ends + 1) - prefix[1])));
        }
    }
    __builtin_memcpy(best, tops, sizeof tops);
}

static const psq_vector_kernels kernels = {WORDS_PER_BIN, prepare, add_symbols, best_sums};
