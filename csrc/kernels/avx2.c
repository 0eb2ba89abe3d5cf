/* The kernels for AVX2 with FMA. */
#include "kernels.h"

#if PS_HAVE_X86
#include <immintrin.h>

#include "compiler.h"

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#pragma GCC optimize("schedule-insns", "sched-pressure") /* interleaves the butterflies */
#endif

#define KERNELS ps_kernels_avx2
#define NARROWER PS_KERNELS_PORTABLE
#define SMALLEST 32
#define LANES 8
#define LANE_BITS 2
#define WIDEST_RADIX 4
#define FUSED_BUTTERFLY 1
#define PARITY_BIT 1
typedef __m256 vec;

INLINE vec splat(float value) { return _mm256_set1_ps(value); }
INLINE vec madd(vec a, vec b, vec c) { return _mm256_fmadd_ps(a, b, c); }
INLINE vec nmadd(vec a, vec b, vec c) { return _mm256_fnmadd_ps(a, b, c); }
INLINE vec msub(vec a, vec b, vec c) { return _mm256_fmsub_ps(a, b, c); }
INLINE vec larger(vec a, vec b) { return _mm256_max_ps(a, b); }
INLINE void store_f32(float *to, vec a) { _mm256_storeu_ps(to, a); }
INLINE vec load_f32(const void *from) { return _mm256_loadu_ps(from); }

INLINE float largest_lane(vec a) {
    a = larger(a, _mm256_permute2f128_ps(a, a, 1));
    a = larger(a, _mm256_permute_ps(a, 0x4E));
    return larger(a, _mm256_permute_ps(a, 0xB1))[0];
}

INLINE float lane_sum(vec a) {
    a += _mm256_permute2f128_ps(a, a, 1);
    a += _mm256_permute_ps(a, 0x4E);
    return a[0] + a[1];
}

INLINE vec load_s16(const void *from) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi16_epi32(_mm_loadu_si128(from)));
}

INLINE vec load_s8(const void *from) {
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadu_si64(from)));
}

INLINE vec load_u8(const void *from) {
    return _mm256_cvtepi32_ps(_mm256_cvtepu8_epi32(_mm_loadu_si64(from)));
}

INLINE void swap_lane_bit(vec *a, vec *b, unsigned bit) {
    vec x = *a, y = *b;
    if (bit < 2) {
        *a = _mm256_shuffle_ps(x, y, 0x88);
        *b = _mm256_shuffle_ps(x, y, 0xDD);
    } else {
        *a = _mm256_permute2f128_ps(x, y, 0x20);
        *b = _mm256_permute2f128_ps(x, y, 0x31);
    }
}

/* a + j b and a - j b, where lanes are I and Q in turn. */
INLINE vec plus_j(vec a, vec b) { return _mm256_addsub_ps(a, _mm256_permute_ps(b, 0xB1)); }
INLINE vec minus_j(vec a, vec b) {
    return _mm256_fmsubadd_ps(splat(1), a, _mm256_permute_ps(b, 0xB1));
}

INLINE void transpose_pairs(vec *x) {
    UNROLLED for (unsigned i = 0; i < 4; i += 2) {
        vec low = _mm256_shuffle_ps(x[i], x[i + 1], 0x44);
        x[i + 1] = _mm256_shuffle_ps(x[i], x[i + 1], 0xEE);
        x[i] = low;
    }
    swap_lane_bit(&x[0], &x[2], 2);
    swap_lane_bit(&x[1], &x[3], 2);
}

#include "all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
