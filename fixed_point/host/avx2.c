/* The vector kernels for AVX2. */
#include "psq_host.h"

#include "../src/kernels.h"

#if PSQ_HAVE_X86
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2")
#endif

#define UNROLLED _Pragma("GCC unroll 16")
#define LANES 8
typedef __m256i vec;

PSQ_INLINE vec multiply_pairs(vec a, vec b) { return _mm256_madd_epi16(a, b); }
PSQ_INLINE vec multiply_rounded(vec a, vec b) { return _mm256_mulhrs_epi16(a, b); }
PSQ_INLINE vec multiply_low_words(vec a, vec b) { return _mm256_mul_epu32(a, b); }
PSQ_INLINE vec average(vec a, vec b) { return _mm256_avg_epu16(a, b); }
PSQ_INLINE vec magnitudes(vec a) { return _mm256_abs_epi16(a); }
PSQ_INLINE vec larger_halves(vec a, vec b) { return _mm256_max_epu16(a, b); }
PSQ_INLINE vec larger_words(vec a, vec b) { return _mm256_max_epi32(a, b); }
PSQ_INLINE vec shift_words_down(vec a, vec by) { return _mm256_srlv_epi32(a, by); }
PSQ_INLINE bool any_above(vec a, vec b) {
    return _mm256_movemask_epi8(_mm256_cmpgt_epi32(a, b)) != 0;
}

PSQ_INLINE vec swap_halves(vec a) {
    return _mm256_shuffle_epi8(a, _mm256_broadcastsi128_si256(_mm_set_epi32(
                                      0x0D0C0F0E, 0x09080B0A, 0x05040706, 0x01000302)));
}

PSQ_INLINE vec high_halves(vec re, vec im) { return _mm256_blend_epi16(swap_halves(re), im, 0xAA); }

/* Times -j. */
PSQ_INLINE vec quarter_turn(vec a) {
    return _mm256_sign_epi16(swap_halves(a), _mm256_set1_epi32(-65535));
}

PSQ_INLINE void transpose(vec *rows) {
    vec fours[LANES];
    UNROLLED for (unsigned i = 0; i < LANES; i += 4) {
        vec a = _mm256_unpacklo_epi32(rows[i], rows[i + 1]),
            b = _mm256_unpacklo_epi32(rows[i + 2], rows[i + 3]);
        vec c = _mm256_unpackhi_epi32(rows[i], rows[i + 1]),
            d = _mm256_unpackhi_epi32(rows[i + 2], rows[i + 3]);
        fours[i] = _mm256_unpacklo_epi64(a, b);
        fours[i + 1] = _mm256_unpackhi_epi64(a, b);
        fours[i + 2] = _mm256_unpacklo_epi64(c, d);
        fours[i + 3] = _mm256_unpackhi_epi64(c, d);
    }
    UNROLLED for (unsigned i = 0; i < 4; i++) {
        rows[i] = _mm256_permute2x128_si256(fours[i], fours[i + 4], 0x20);
        rows[i + 4] = _mm256_permute2x128_si256(fours[i], fours[i + 4], 0x31);
    }
}

/* The sum of each of four vectors' 64-bit lanes. */
PSQ_INLINE vec add_across(const vec *x) {
    vec a = _mm256_add_epi64(_mm256_unpacklo_epi64(x[0], x[1]), _mm256_unpackhi_epi64(x[0], x[1]));
    vec b = _mm256_add_epi64(_mm256_unpacklo_epi64(x[2], x[3]), _mm256_unpackhi_epi64(x[2], x[3]));
    return _mm256_add_epi64(_mm256_permute2x128_si256(a, b, 0x20),
                            _mm256_permute2x128_si256(a, b, 0x31));
}

#include "lanes.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

const psq_vector_kernels *psq_vector_avx2(void) {
    return __builtin_cpu_supports("avx2") ? &kernels : NULL;
}
#else
const psq_vector_kernels *psq_vector_avx2(void) { return NULL; }
#endif
