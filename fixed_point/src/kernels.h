/* The loops that run for every symbol. All implementations give the same bits. */
#ifndef PSQ_KERNELS_H
#define PSQ_KERNELS_H

#include "arithmetic.h"

#define PSQ_WIDTHS_AT_ONCE 16u                 /* that a scan's kernel takes */
#define PSQ_PAST_THE_END (-(INT32_C(1) << 30)) /* a prefix sum at which no window wants to end */

/* `symbol` is 2 * size words, in a layout that only its kernels know. */
struct psq_kernels {
    uint32_t sample_bytes; /* of I and Q together */
    /* Copy samples to the symbol from index `at` on. Returns the largest |I| or |Q|. */
    uint32_t (*gather)(const void *samples, uint32_t count, int32_t *symbol, uint32_t at);
    /* Clip, scale, apply any window, and transform in place. Returns the scale. */
    int32_t (*transform)(const psq_fft *fft, int32_t *symbol, uint32_t peak, uint32_t *clipped);
    /* sums[position] += power * 2^exponent, rounded. The exponent is at most 30. */
    void (*add_powers)(const int32_t *symbol, uint32_t size, int32_t exponent, uint64_t *sums);
    psq_complex (*read)(const int32_t *symbol, uint32_t position);
    bool windowed;
    bool thirds; /* the size is 3 times a power of two */
    /* psq_divide for such a size, or else NULL, so that other images leave it out. */
    uint64_t (*divide)(uint64_t value, uint32_t size);
};

/* Whole int16 symbols, without their guards. */
typedef struct {
    const int16_t *first;
    uint32_t count;
    size_t stride; /* in int16 values */
    int32_t power_bits;
} psq_symbols;

/* Stand-ins for psq_kernels_16 and the scan, which take many symbols or widths at once. */
struct psq_vector_kernels {
    size_t words_per_bin;
    void (*prepare)(const psq_fft *fft, int32_t *words);
    /* Returns the number of clipped values. */
    uint64_t (*add_symbols)(const psq_fft *fft, const psq_symbols *symbols, uint64_t *sums,
                            int32_t *words);
    /* The largest window sum, or 0, of PSQ_WIDTHS_AT_ONCE widths from `width` on. */
    void (*best_sums)(const int32_t *prefix, uint32_t size, uint32_t width, int32_t *best);
};

/* The largest |I| or |Q| that may enter the FFT. Then no magnitude reaches 2^(data_bits - 1). */
static inline uint32_t psq_headroom_limit(const psq_fft *fft) {
    return (UINT32_C(11) << (fft->data_bits - 6)) - 4;
}

/* Whether the vector kernels have this FFT. Their scan takes any size. */
static inline bool psq_has_vector_fft(const psq_fft *fft) {
    return fft->vector && !fft->kernels->thirds;
}

psq_status psq_check_fft(const psq_fft *fft);

#endif
