/* The kernels in plain C: a vector of one lane. They take every FFT size. */
#include <string.h>

#include "compiler.h"
#include "kernels.h"

#define KERNELS ps_kernels_scalar
#define NARROWER NULL
#define SMALLEST 16
#define LANES 1
#define LANE_BITS 0
#define WIDEST_RADIX 4
#define FUSED_BUTTERFLY 0
#define PARITY_BIT 0
typedef float vec;

INLINE vec splat(float value) { return value; }
INLINE vec madd(vec a, vec b, vec c) { return a * b + c; }
INLINE vec nmadd(vec a, vec b, vec c) { return c - a * b; }
INLINE vec msub(vec a, vec b, vec c) { return a * b - c; }
INLINE vec larger(vec a, vec b) { return a > b ? a : b; }
INLINE float largest_lane(vec a) { return a; }
INLINE float lane_sum(vec a) { return a; }
INLINE void store_f32(float *to, vec a) { *to = a; }
INLINE vec load_s8(const void *from) { return *(const signed char *)from; }
INLINE vec load_u8(const void *from) { return *(const unsigned char *)from; }

INLINE vec load_f32(const void *from) {
    float value;
    memcpy(&value, from, sizeof value);
    return value;
}

INLINE vec load_s16(const void *from) {
    int16_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

INLINE void swap_lane_bit(vec *a, vec *b, unsigned bit) { (void)a, (void)b, (void)bit; }

#include "all.h"
