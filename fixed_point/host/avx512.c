/* The vector kernels for AVX-512BW. */
#include "psq_host.h"

#include "../src/kernels.h"

#if PSQ_HAVE_X86
#include <immintrin.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx512bw"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx512f,avx512bw")
#endif

#define UNROLLED _Pragma("GCC unroll 16")
#define LANES 16
typedef __m512i vec;

PSQ_INLINE vec multiply_pairs(vec a, vec b) { return _mm512_madd_epi16(a, b); }
PSQ_INLINE vec multiply_rounded(vec a, vec b) { return _mm512_mulhrs_epi16(a, b); }
PSQ_INLINE vec multiply_low_words(vec a, vec b) { return _mm512_mul_epu32(a, b); }
PSQ_INLINE vec average(vec a, vec b) { return _mm512_avg_epu16(a, b); }
PSQ_INLINE vec magnitudes(vec a) { return _mm512_abs_epi16(a); }
PSQ_INLINE vec larger_halves(vec a, vec b) { return _mm512_max_epu16(a, b); }
PSQ_INLINE vec larger_words(vec a, vec b) { return _mm512_max_epi32(a, b); }
PSQ_INLINE vec shift_words_down(vec a, vec by) { return _mm512_srlv_epi32(a, by); }
PSQ_INLINE bool any_above(vec a, vec b) { return _mm512_cmpgt_epi32_mask(a, b) != 0; }

PSQ_INLINE vec swapping_halves(void) {
    return _mm512_set4_epi32(0x0D0C0F0E, 0x09080B0A, 0x05040706, 0x01000302);
}

PSQ_INLINE vec high_halves(vec re, vec im) {
    return _mm512_mask_shuffle_epi8(im, 0x3333333333333333, re, swapping_halves());
}

/* Times -j. */
PSQ_INLINE vec quarter_turn(vec a) {
    vec swapped = _mm512_shuffle_epi8(a, swapping_halves());
    return _mm512_mask_sub_epi16(swapped, 0xAAAAAAAA, _mm512_setzero_si512(), swapped);
}

/* Interleaving row i with row i + 8, four times over, is a transposition. */
PSQ_INLINE void transpose(vec *rows) {
    vec early = _mm512_set_epi32(23, 7, 22, 6, 21, 5, 20, 4, 19, 3, 18, 2, 17, 1, 16, 0);
    vec late = _mm512_add_epi32(early, _mm512_set1_epi32(8));
    UNROLLED for (unsigned round = 0; round < 4; round++) {
        vec mixed[LANES];
        UNROLLED for (unsigned i = 0; i < 8; i++) {
            mixed[2 * i] = _mm512_permutex2var_epi32(rows[i], early, rows[i + 8]);
            mixed[2 * i + 1] = _mm512_permutex2var_epi32(rows[i], late, rows[i + 8]);
        }
        UNROLLED for (unsigned i = 0; i < LANES; i++) { rows[i] = mixed[i]; }
    }
}

PSQ_INLINE vec add_neighbours(vec a, vec b) {
    vec even = _mm512_set_epi64(14, 12, 10, 8, 6, 4, 2, 0),
        odd = _mm512_set_epi64(15, 13, 11, 9, 7, 5, 3, 1);
    return _mm512_add_epi64(_mm512_permutex2var_epi64(a, even, b),
                            _mm512_permutex2var_epi64(a, odd, b));
}

/* The sum of each of eight vectors' 64-bit lanes. */
PSQ_INLINE vec add_across(const vec *x) {
    return add_neighbours(add_neighbours(add_neighbours(x[0], x[1]), add_neighbours(x[2], x[3])),
                          add_neighbours(add_neighbours(x[4], x[5]), add_neighbours(x[6], x[7])));
}

#include "lanes.h"

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

const psq_vector_kernels *psq_vector_avx512(void) {
    return __builtin_cpu_supports("avx512bw") ? &kernels : NULL;
}
#else
const psq_vector_kernels *psq_vector_avx512(void) { return NULL; }
#endif
