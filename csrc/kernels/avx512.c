/* The kernels for AVX-512F. */
#include "kernels.h"

#if PS_HAVE_X86
#include "compiler.h"

#ifdef PS_AVX512_IN_PLAIN_C /* for `make avx512`, which checks this file on any x86-64 with AVX2   \
                             */
#include "plain_avx512.h"
#else
#include <immintrin.h>
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx512f,avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx512f,avx2,fma")
#endif
#endif

#define KERNELS ps_kernels_avx512
#define NARROWER &ps_kernels_avx2
#define SMALLEST 64
#define LANES 16
#define LANE_BITS 3
#define WIDEST_RADIX 8
#define FUSED_BUTTERFLY 1
#define PARITY_BIT 0
typedef __m512 vec;

INLINE vec splat(float value) { return _mm512_set1_ps(value); }
INLINE vec madd(vec a, vec b, vec c) { return _mm512_fmadd_ps(a, b, c); }
INLINE vec nmadd(vec a, vec b, vec c) { return _mm512_fnmadd_ps(a, b, c); }
INLINE vec msub(vec a, vec b, vec c) { return _mm512_fmsub_ps(a, b, c); }
INLINE vec larger(vec a, vec b) { return _mm512_max_ps(a, b); }
INLINE float largest_lane(vec a) { return _mm512_reduce_max_ps(a); }
INLINE float lane_sum(vec a) { return _mm512_reduce_add_ps(a); }
INLINE vec evens_twice(vec a) { return _mm512_moveldup_ps(a); }
INLINE vec odds_twice(vec a) { return _mm512_movehdup_ps(a); }
INLINE vec plus_and_minus(vec w, vec a, vec b) { return _mm512_fmsubadd_ps(w, a, b); }
INLINE void store_f32(float *to, vec a) { _mm512_storeu_ps(to, a); }
INLINE vec load_f32(const void *from) { return _mm512_loadu_ps(from); }

INLINE vec load_s16(const void *from) {
    return _mm512_cvtepi32_ps(_mm512_cvtepi16_epi32(_mm256_loadu_si256(from)));
}

INLINE vec load_s8(const void *from) {
    return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128(from)));
}

INLINE vec load_u8(const void *from) {
    return _mm512_cvtepi32_ps(_mm512_cvtepu8_epi32(_mm_loadu_si128(from)));
}

INLINE void swap_lane_bit(vec *a, vec *b, unsigned bit) {
    vec x = *a, y = *b;
    if (bit == 0) {
        *a = _mm512_mask_moveldup_ps(x, 0xAAAA, y);
        *b = _mm512_mask_movehdup_ps(y, 0x5555, x);
    } else if (bit == 1) {
        *a = _mm512_shuffle_ps(x, y, 0x44);
        *b = _mm512_shuffle_ps(x, y, 0xEE);
    } else { /* bit 3 is always traded just after bit 2, and doing this twice has the same effect */
        *a = _mm512_shuffle_f32x4(x, y, 0x88);
        *b = _mm512_shuffle_f32x4(x, y, 0xDD);
    }
}

#include "all.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
