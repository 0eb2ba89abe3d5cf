/* The kernels in the compiler's own vector types, for any processor. */
#include "kernels.h"

#ifdef PS_HAVE_VECTORS
#include <string.h>

#include "compiler.h"

#define KERNELS ps_kernels_portable
#define NARROWER &ps_kernels_scalar
#define SMALLEST 16
#define LANES 4
#define LANE_BITS 1
#define WIDEST_RADIX 4
#define FUSED_BUTTERFLY 0
#define PARITY_BIT 1
typedef float vec __attribute__((vector_size(16), may_alias));
typedef int32_t words __attribute__((vector_size(16)));
typedef int16_t halves __attribute__((vector_size(16)));
typedef int8_t octets __attribute__((vector_size(16)));
typedef int64_t longs __attribute__((vector_size(16)));

INLINE vec splat(float value) { return (vec){value, value, value, value}; }
INLINE vec madd(vec a, vec b, vec c) { return a * b + c; }
INLINE vec nmadd(vec a, vec b, vec c) { return c - a * b; }
INLINE vec msub(vec a, vec b, vec c) { return a * b - c; }
INLINE float lane_sum(vec a) { return (a[0] + a[2]) + (a[1] + a[3]); }
INLINE void store_f32(float *to, vec a) { memcpy(to, &a, sizeof a); }

INLINE vec larger(vec a, vec b) {
#ifdef __SSE__
    return __builtin_ia32_maxps(a, b);
#else
    words greater = a > b;
    return (vec)((greater & (words)a) | (~greater & (words)b));
#endif
}

INLINE float largest_lane(vec a) {
    a = larger(a, __builtin_shufflevector(a, a, 2, 3, 0, 1));
    return larger(a, __builtin_shufflevector(a, a, 1, 0, 3, 2))[0];
}

INLINE vec load_f32(const void *from) {
    vec values;
    memcpy(&values, from, sizeof values);
    return values;
}

/* An integer is widened by repeating it and shifting, which is the same in either byte order. */
INLINE words repeat_halves(halves a) {
    return (words)__builtin_shufflevector(a, a, 0, 0, 1, 1, 2, 2, 3, 3);
}

INLINE words load_repeated_bytes(const void *from) {
    int32_t four;
    memcpy(&four, from, sizeof four);
    octets a = (octets)(words){four};
    return repeat_halves(
        (halves)__builtin_shufflevector(a, a, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7));
}

INLINE vec load_s16(const void *from) {
    int64_t four;
    memcpy(&four, from, sizeof four);
    return __builtin_convertvector(repeat_halves((halves)(longs){four}) >> 16, vec);
}

INLINE vec load_s8(const void *from) {
    return __builtin_convertvector(load_repeated_bytes(from) >> 24, vec);
}

INLINE vec load_u8(const void *from) {
    return __builtin_convertvector(load_repeated_bytes(from) & 255, vec);
}

INLINE void swap_lane_bit(vec *a, vec *b, unsigned bit) {
    vec x = *a, y = *b;
    (void)bit;
    *a = __builtin_shufflevector(x, y, 0, 2, 4, 6);
    *b = __builtin_shufflevector(x, y, 1, 3, 5, 7);
}

#include "all.h"
#endif
