/* The operations that every stage is built from. Rounding is defined here, once. */
#ifndef PSQ_ARITHMETIC_H
#define PSQ_ARITHMETIC_H

#include <limits.h>

#include "psq.h"

/* An int and a size_t may have 16 bits. So a constant that is shifted states its width. */
#if CHAR_BIT != 8
#error "the integer core counts word lengths in 8-bit bytes, and this compiler's char is wider"
#endif

/* C leaves this to the compiler, so refuse one that differs. */
typedef char psq_right_shift_rounds_down[(-3 >> 1) == -2 && (INT64_C(-3) >> 1) == -2 ? 1 : -1];

#if defined(__GNUC__)
#define PSQ_INLINE static inline __attribute__((always_inline))
#define PSQ_SELDOM(condition) __builtin_expect((condition), 0)
#else
#define PSQ_INLINE static inline
#define PSQ_SELDOM(condition) (condition)
#endif

#if (defined(__clang__) || defined(__GNUC__) && __GNUC__ >= 8) && !defined(__OPTIMIZE_SIZE__)
#define PSQ_UNROLLED _Pragma("GCC unroll 4")
#else
#define PSQ_UNROLLED
#endif

#if defined(__ARM_FEATURE_SIMD32) && defined(__GNUC__) && !defined(__ARM_BIG_ENDIAN) &&            \
    !defined(PSQ_CHECKED) && !defined(PSQ_PORTABLE)
#define PSQ_ARM_DSP
#endif

/* PSQ_FITS(value, bits) is `value`, which must fit a signed word of that many bits. */
#ifdef PSQ_CHECKED
static inline int64_t psq_checked(int64_t value, uint32_t bits, const char *file, int line) {
    if (value >> (bits - 1) != 0 && value >> (bits - 1) != -1)
        psq_range_failure(file, line);
    return value;
}
#define PSQ_FITS(value, bits) psq_checked((value), (bits), __FILE__, __LINE__)
#else
#define PSQ_FITS(value, bits) ((void)(bits), (value))
#endif
#define PSQ_WORD(value, bits) ((int32_t)PSQ_FITS(value, bits))

#define PSQ_MANTISSA_BITS 24u
#define PSQ_RATIO_BITS 18u /* a ratio of 1 is 2^18 */
#define PSQ_MAX_RATIO ((UINT64_C(1) << 46) - 1)
#define PSQ_MAX_PRODUCT ((UINT64_C(1) << 62) - 1)

static inline uint32_t psq_mantissa(psq_factor factor) { return factor & 0xFFFFFFu; }
static inline uint32_t psq_shift(psq_factor factor) { return factor >> PSQ_MANTISSA_BITS; }

static inline psq_factor psq_make_factor(uint32_t mantissa, uint32_t shift) {
    return shift << PSQ_MANTISSA_BITS | mantissa;
}

/* Keep the top `bits` bits of the mantissa. */
static inline psq_factor psq_shorten(psq_factor factor, uint32_t bits) {
    return factor & (UINT32_MAX << (PSQ_MANTISSA_BITS - bits));
}

static inline uint64_t psq_magnitude(int64_t value) {
    return value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
}

static inline uint32_t psq_width(psq_band band) { return band.last - band.first + 1; }

/* value / 2^shift, to nearest, with halves up. `shift` is at most 62. */
static inline int64_t psq_round(int64_t value, uint32_t shift) {
    return (value + (INT64_C(1) << shift >> 1)) >> shift;
}

/* value * 2^exponent, rounded like psq_round. The result must fit. */
static inline int64_t psq_rescale(int64_t value, int32_t exponent) {
    if (exponent >= 0)
        return value * (INT64_C(1) << exponent);
    return psq_round(value, exponent < -62 ? 62u : (uint32_t)-exponent);
}

static inline int64_t psq_clamp(int64_t value, int64_t lowest, int64_t highest) {
    return value < lowest ? lowest : value > highest ? highest : value;
}

/* Counts stop at their largest value. */
static inline void psq_count(uint32_t *count, uint32_t more) {
    *count = more > UINT32_MAX - *count ? UINT32_MAX : *count + more;
}

/* value * factor, rounded down, and at most `limit`, which is below 2^63. The product is exact. */
static inline uint64_t psq_multiply(uint64_t value, psq_factor factor, uint64_t limit) {
    uint32_t shift = psq_shift(factor);
    uint64_t low = (value & UINT32_MAX) * psq_mantissa(factor);
    uint64_t product = (value >> 32) * psq_mantissa(factor) + (low >> 32);
    if (shift >= 32)
        product = shift < 96 ? product >> (shift - 32) : 0;
    else if (product >> 31 >> shift)
        return limit;
    else
        product = product << (32 - shift) | (uint32_t)low >> shift;
    return product < limit ? product : limit;
}

/* Callers compare a status with PSQ_ERROR_PLAN, so that stands for all of its causes. A bad size
 * has always been PSQ_ERROR_FRAME. */
static inline psq_status psq_without_cause(psq_status status) {
    if (status == PSQ_BAD_FFT_SIZE)
        return PSQ_ERROR_FRAME;
    return status >= PSQ_BAD_POSITIONS ? PSQ_ERROR_PLAN : status;
}

/* Refuses arrays that this processor cannot address. */
static inline psq_status psq_set_counts(psq_memory *memory, uint64_t longs, uint64_t words) {
    if (longs > SIZE_MAX / sizeof *memory->longs || words > SIZE_MAX / sizeof *memory->words)
        return PSQ_ERROR_MEMORY;
    memory->long_count = (size_t)longs;
    memory->word_count = (size_t)words;
    return PSQ_OK;
}

/* 0 for 0, 1 for 1, 2 for 2 and 3, and so on. */
int32_t psq_bit_length(uint64_t value);

static inline int32_t psq_log2_ceiling(uint32_t value) { return psq_bit_length(value - 1u); }

/* The largest power of two that divides `value`. */
static inline uint32_t psq_even_part(uint32_t value) { return value & (0u - value); }

/* value / count, rounded down, where count is a power of two or 3 times one. */
uint64_t psq_divide(uint64_t value, uint32_t count);

/* The weight that turns `power` into a ratio of 1. */
psq_factor psq_reciprocal(uint64_t power);

#endif
