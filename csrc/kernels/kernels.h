/* The table of hot loops. One source (all.h) is compiled once for each instruction set. */
#ifndef PYSENSE_KERNELS_H
#define PYSENSE_KERNELS_H

#include <limits.h>

#include "pysense/search.h"

/* Every file of the library includes this one. Programs that call it may use any options. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(_M_FP_FAST) ||              \
    (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error                                                                                             \
    "the float core marks a bad block by NaN, which fast math drops: add -fno-fast-math for csrc/"
#endif
#if CHAR_BIT != 8 || INT_MAX < 0x7FFFFFFF
#error "the float core needs an 8-bit char and a 32-bit int; the integer core takes a 16-bit int"
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define PS_HAVE_X86 1
#else
#define PS_HAVE_X86 0
#endif
#if defined(__GNUC__) && defined(__aarch64__) && !defined(__AARCH64EB__)
#define PS_HAVE_NEON 1
#else
#define PS_HAVE_NEON 0
#endif
#ifdef __has_builtin
#if __has_builtin(__builtin_shufflevector) && __has_builtin(__builtin_convertvector)
#define PS_HAVE_VECTORS
#endif
#endif
#ifdef PS_HAVE_VECTORS
#define PS_KERNELS_PORTABLE (&ps_kernels_portable)
#else
#define PS_KERNELS_PORTABLE (&ps_kernels_scalar)
#endif

#define PS_TILE 32u /* the window search takes this many first bins by this many last bins */

#define PS_CACHED_BYTES (2u << 20)
#define PS_MOST_LANES 16u

#define PS_MOST_PASSES 10u /* 2 * 3^9 points take as many */

/* One stage between whole vectors, in each of `groups` runs of radix * stride of them. */
typedef struct {
    uint32_t radix, stride, groups; /* the groups of one part */
    const float *twiddles;
} ps_fft_pass;

/* What the FFT kernels need to know; fft.h explains the layout. */
typedef struct {
    uint32_t vectors;       /* fft_size / lanes */
    uint32_t parts, leaves; /* that the first pass leaves, and in each of them */
    const float *leaf_twiddles;
    const float *window;                    /* a weight for each I and Q, or NULL for none */
    ps_fft_pass passes[PS_MOST_PASSES + 1]; /* until a radix of 0 */
} ps_fft_tables;

static inline uint32_t ps_twiddle_count(uint32_t radix) { return radix == 8 ? 4 : radix - 1; }

/* Symbols, without their guards. */
typedef struct {
    const unsigned char *first;
    size_t count, stride; /* the stride is in bytes */
    ps_format format;
    bool uncached; /* they are part of at least PS_CACHED_BYTES, so it pays to fetch ahead */
} ps_symbols;

/* Vectors of complex values, each at most half as long as the FFT. */
typedef struct {
    const float *rows;
    size_t count, length;
    const float *weights; /* a spectrum */
    float *padded;        /* a symbol that is zero from `length` on */
    float *scratch;
} ps_forms;

/* A search for polynomial fits, from the first bin of a tile on; fits.h explains it. */
typedef struct {
    const float *values;    /* [widest + PS_TILE] */
    const float *penalties; /* [widest + PS_TILE] 0, or hugely negative past the last value */
    const float *rotations; /* [widest][order + 1] cosine and sine */
    uint32_t order, narrowest, widest;
} ps_fit_job;

/* `count` rows of `size` bin powers, `stride` floats apart. */
typedef struct {
    const float *first;
    size_t count, stride, size;
} ps_rows;

typedef struct {
    const float *shares;          /* of each row */
    const float *weights, *trust; /* of each bin */
    float level, offset;
} ps_excess_job;

typedef struct {
    float *early, *late;      /* the excess in two halves of a window */
    const float *kept, *seen; /* 1 or 0; and the blocks that the floor is the mean of */
    float doubt, offset;
} ps_pair_job;

typedef struct {
    const float *quiet, *shape, *seen;
    const float *kept, *free; /* 1 or 0; a bin measures the gain if both are 1 */
    float *sum, *blocks;
    float fewest; /* bins that can measure it */
} ps_learning_job;

typedef struct ps_kernels {
    uint32_t lanes, smallest, widest_radix, parity_bit;
    /* Takes the FFT sizes other than `smallest` and the multiples of a leaf, lanes^2 / 2. */
    const struct ps_kernels *narrower;

    /* One symbol's unscaled spectrum, in the FFT's own order. */
    void (*transform)(const ps_fft_tables *tables, const void *symbol, ps_format format,
                      float *spectrum);
    /* Add the symbols' unscaled bin powers to `sums`, one symbol after another. */
    void (*add_powers)(const ps_fft_tables *tables, const ps_symbols *symbols, float *sums,
                       float *scratch);
    /* powers[bin] = sums[slots[bin]] * scale, and the sums are cleared. */
    void (*take_powers)(float *sums, const uint32_t *slots, size_t size, float scale,
                        float *powers);
    /* best[e] = the largest (ends[e] - starts[s]) * gains[e - s] over s, and at least 0, for e and
     * s below PS_TILE. Returns the largest of those. */
    float (*search_tile)(const float *starts, const float *ends, const float *gains, float *best);
    /* The same, with best[w] = the largest (starts[s + w + 1] - starts[s]) * gains[w]. */
    float (*search_narrow)(const float *starts, const float *gains, float *best);
    /* The extremes of PS_TILE values. */
    float (*tile_lowest)(const float *values);
    float (*tile_highest)(const float *values);
    /* The largest ends[e] - starts[s] - slope * (e - s), for e and s below `count`, a multiple of
     * PS_TILE. */
    float (*tilted_rise)(const float *starts, const float *ends, uint32_t count, float slope);
    /* For each row, the sum over bins of |spectrum|^2 times the real part of the weight. */
    void (*weighted_powers)(const ps_fft_tables *tables, const ps_forms *forms, float *results);
    /* best[s] = the largest energy of a polynomial fit that starts at s, for s below PS_TILE. */
    void (*fit_tile)(const ps_fit_job *job, float *best);

    /* The largest square among each symbol's unscaled I and Q values, and the sum of them. */
    void (*peaks_and_energies)(const ps_symbols *symbols, size_t values, float *peaks,
                               float *energies);
    /* A row for each symbol, to the bit as add_powers and then take_powers make it. */
    void (*powers_of_each)(const ps_fft_tables *tables, const ps_symbols *symbols,
                           const uint32_t *slots, float scale, float *rows, float *sums,
                           float *scratch);
    /* totals[row] = the sum over bins of power * weight. */
    void (*weigh_rows)(const ps_rows *rows, const float *weights, float *totals);
    /* mixed[bin] = the sum over rows of power * share. The rows have all of the FFT's bins. */
    void (*mix_rows)(const ps_rows *rows, const float *shares, float *mixed);
    /* excess = (mixed * weights - level) * trust. Returns the sum of the squares of what it has
     * over `offset`. */
    float (*excess_of_rows)(const ps_rows *rows, const ps_excess_job *job, float *excess);
    /* For each width, the largest prefix[i + width] - prefix[i], and at least 0. PS_MOST_LANES
     * hugely negative values follow prefix[size]. */
    void (*largest_sums)(const float *prefix, size_t size, const uint32_t *widths, size_t count,
                         float *sums);
    /* For each whole 8 rows, a row of `sums`. The three rows of `peaks` get each bin's largest sum
     * over the first 2, 4 and 8 rows, the next 2, 4 and 8, and so on. */
    void (*fold_rows)(const ps_rows *rows, float *sums, float *peaks);
    /* In the kept bins, `late` becomes the mean of both halves, and `early` what `late` was.
     * excess = mean * seen / (seen + doubt). Returns the squares, as excess_of_rows does. */
    float (*excess_of_pair)(const ps_pair_job *job, size_t size, float *excess);
    /* The sum of the values that are above 0. */
    float (*positive_sum)(const float *values, size_t size);
    /* inverses = 1 / (gain * values + least). */
    void (*invert)(const float *values, size_t size, float gain, float least, float *inverses);
    /* Returns the gain of `quiet` over `shape`, with bins weighted by `seen`, or 0 if there is
     * none. If there is, each kept bin adds quiet / gain to its sum, and 1 to its blocks. */
    float (*learn_bins)(const ps_learning_job *job, size_t size);
} ps_kernels;

extern const ps_kernels ps_kernels_scalar, ps_kernels_portable, ps_kernels_neon, ps_kernels_avx2,
    ps_kernels_avx512;

/* NULL if the processor lacks the path. */
const ps_kernels *ps_kernels_for(ps_path path);

static inline size_t ps_sample_bytes(ps_format format) {
    return format == PS_CF32 ? 8 : format == PS_CS16 ? 4 : 2;
}

#endif
