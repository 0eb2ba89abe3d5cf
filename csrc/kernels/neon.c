/* The kernels for AArch64 NEON. */
#include "kernels.h"

#if PS_HAVE_NEON
#include <arm_neon.h>
#include <string.h>

#include "compiler.h"

#define KERNELS ps_kernels_neon
#define NARROWER &ps_kernels_scalar
#define SMALLEST 16
#define LANES 4
#define LANE_BITS 1
#define WIDEST_RADIX 8
#define FUSED_BUTTERFLY 0
#define PARITY_BIT 1
typedef float vec __attribute__((vector_size(16), may_alias));

INLINE vec splat(float value) { return vdupq_n_f32(value); }
INLINE vec madd(vec a, vec b, vec c) { return vfmaq_f32(c, a, b); }
INLINE vec nmadd(vec a, vec b, vec c) { return vfmsq_f32(c, a, b); }
INLINE vec msub(vec a, vec b, vec c) { return vfmaq_f32(-c, a, b); }
INLINE vec larger(vec a, vec b) { return vmaxq_f32(a, b); }
INLINE float largest_lane(vec a) { return vmaxvq_f32(a); }
INLINE float lane_sum(vec a) { return vaddvq_f32(a); }
INLINE void store_f32(float *to, vec a) { vst1q_f32(to, a); }
INLINE vec load_f32(const void *from) { return vreinterpretq_f32_u8(vld1q_u8(from)); }

INLINE vec load_s16(const void *from) {
    return vcvtq_f32_s32(vmovl_s16(vreinterpret_s16_u8(vld1_u8(from))));
}

INLINE uint8x8_t load_four_bytes(const void *from) {
    uint32_t bytes;
    memcpy(&bytes, from, sizeof bytes);
    return vcreate_u8(bytes);
}

INLINE vec load_s8(const void *from) {
    int16x8_t wide = vmovl_s8(vreinterpret_s8_u8(load_four_bytes(from)));
    return vcvtq_f32_s32(vmovl_s16(vget_low_s16(wide)));
}

INLINE vec load_u8(const void *from) {
    return vcvtq_f32_u32(vmovl_u16(vget_low_u16(vmovl_u8(load_four_bytes(from)))));
}

INLINE void swap_lane_bit(vec *a, vec *b, unsigned bit) {
    vec x = *a, y = *b;
    (void)bit;
    *a = vuzp1q_f32(x, y);
    *b = vuzp2q_f32(x, y);
}

#include "all.h"
#endif
